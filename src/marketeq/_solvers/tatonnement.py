r"""Tâtonnement: raise the price of what is scarce, and lower the price of what is left over.

With z = demand / supply - 1, iteration k = 1, 2, ... sets p_j ← p_j (1 + move_j), where

    move_j = z_j / ((k + 1) max|z|)    by the paper's rule,
    move_j = step · min(z_j, 1)        by the constant rule.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _compiled, _judge
from .._checks import Array, Indices, is_number
from .._markets.base import Model
from ._shared.contract import CONVERGED, STALLED, Answer, Limits

MAX_ITER = 100_000
_LEVELS = 10.0 ** -np.arange(16)  # a run notes when the residual first reaches each
_BATCH_SECONDS = 0.02  # compiled code sees neither the clock nor Ctrl-C
_PAPER = 0.0
_HUGE = 1e300  # stands in for an infinite excess demand

StepRule = Callable[[int, Array, Array], Any]


@dataclass
class _Run:
    prices: Array
    best: Array
    reached: Indices  # the iteration for each level; -1 until then
    residual: float = np.inf  # of the best
    done: int = 0


def solve(
    market: Model, start: Array, limits: Limits, *, step: str | float | StepRule = "paper"
) -> Answer:
    """Run tâtonnement.

    ``step`` is ``"paper"``, a constant in (0, 1), or a function of the iteration count, the prices
    and the excess demand as a share of supply, which returns the next prices.
    """
    if not market.demand.single_valued:
        raise ValueError("tatonnement needs single-valued demand; for Linear use method='auto'")
    if not (callable(step) or step == "paper" or (is_number(step) and 0 < float(step) < 1)):
        raise ValueError(f"step must be 'paper', a number between 0 and 1 or a function: {step!r}")
    run, tol = _Run(start.copy(), start.copy(), np.full(_LEVELS.size, -1, np.intp)), limits.tol
    status, message = _advance(market, run, limits, step)
    # The residual falls so slowly that it can stop within rounding of the judge's line.
    while status == CONVERGED and run.residual and _judged(market, run.best) > tol:
        stricter = replace(limits, tol=np.nextafter(run.residual, 0))
        status, message = _advance(market, run, stricter, step)
    first_reached = {10.0**-d: int(k) for d, k in enumerate(run.reached) if k >= 0}
    return Answer(run.best, run.done, status, message, details={"first_reached": first_reached})


def _judged(market: Model, prices: Array) -> float:
    return _judge.residual(market, market.normalised(prices))


def _advance(market: Model, run: _Run, limits: Limits, step: Any) -> tuple[str, str]:
    constant = _PAPER if callable(step) or step == "paper" else float(step)
    if callable(step):
        ended = _follow_rule(market, run, limits, step, until=lambda: None)
    else:
        ended = _follow_rule(market, run, limits, partial(_moved, constant), market.demand.layout)
    return ended or (_compiled_steps(market, run, limits, constant), "")


def _moved(constant: float, iteration: int, prices: Array, excess: Array) -> Array:
    if constant != _PAPER:
        return prices * (1 + constant * np.minimum(excess, 1.0))
    excess = np.minimum(excess, _HUGE)
    return prices * (1 + excess / ((iteration + 1) * float(np.abs(excess).max())))


def _follow_rule(
    market: Model, run: _Run, limits: Limits, rule: StepRule, until: Callable[[], Any]
) -> tuple[str, str] | None:
    """Return the status and its cause, or None as soon as the compiled loop can take over."""
    while until() is None:
        excess = market.relative_excess(run.prices)
        if (residual := _judge.uncleared(excess, run.prices)) < run.residual:
            run.best, run.residual = run.prices.copy(), residual
            run.reached[(run.reached < 0) & (residual <= _LEVELS)] = run.done
        if status := limits.stop(run.done, run.residual, MAX_ITER):
            return status, ""
        run.done += 1
        prices = np.array(rule(run.done, run.prices, excess), dtype=float)
        if prices.shape != excess.shape:
            raise ValueError(f"step must return a price for each good, not shape {prices.shape}")
        if not (prices.min() >= 0 and 0 < prices.max() < np.inf):
            return STALLED, "the step rule gave a negative or undefined price"
        run.prices = prices
        limits.visit(run.done, prices)
    return None


def _compiled_steps(market: Model, run: _Run, limits: Limits, constant: float) -> str:
    loops, batch, status = _compiled.loops, 0, None
    while status is None:
        began = time.perf_counter()
        before, last = run.done, min(run.done + batch, limits.iterations(MAX_ITER))
        run.done, run.residual, stuck = loops.tatonnement_steps(
            market.demand.layout(), loops.NO_SHARES, run.prices, run.done, last, constant,
            limits.tol, run.best, run.residual, run.reached,
        )  # fmt: skip
        if run.done > before:
            limits.visit(run.done, run.prices)
        status = limits.stop(run.done, run.residual, MAX_ITER) or (STALLED if stuck else None)
        if limits.on_visit:
            batch = 1
        elif time.perf_counter() - began < _BATCH_SECONDS or not batch:
            batch = 2 * batch + 1
    return status

r"""The paper's second method (§4): raise the price of what is scarce, and lower that of the rest.

With z = demand / supply - 1, iteration k = 1, 2, ... sets p_j ← p_j (1 + move_j), where

    move_j = z_j / ((k + 1) max|z|)    by the paper's rule,
    move_j = step · min(z_j, 1)        by the constant rule.

``_steps_in_numpy`` is the algorithm. ``_compiled.steps`` has the same loop for speed.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _compiled
from .._support.arrays import HUGE, Array, Indices
from .._support.inputs import is_number
from .market import MarketModel
from .method import CONVERGED, STALLED, Answer, Limits
from .residual import are_valid, complementarity_residual, residual

MAX_ITER = 100_000
_LEVELS = 10.0 ** -np.arange(16)  # a run notes when the residual first reaches each
_BATCH_SECONDS = 0.02  # compiled code sees neither the clock nor Ctrl-C, so it returns this often

StepRule = Callable[[int, Array, Array], Any]


@dataclass
class _State:
    prices: Array
    best: Array
    first_reached: Indices  # the iteration for each of the levels; -1 until then
    best_residual: float = np.inf
    iterations: int = 0
    message: str = ""


def solve(
    market: MarketModel, start: Array, limits: Limits, *, step: str | float | StepRule = "paper"
) -> Answer:
    """Run tâtonnement.

    ``step`` is ``"paper"``, a constant in (0, 1), or a function of the iteration count, the prices
    and the excess demand as a share of supply, which returns the next prices.
    """
    if not market.demand.single_valued:
        raise ValueError("tatonnement needs single-valued demand; for Linear use method='auto'")
    if not (callable(step) or step == "paper" or (is_number(step) and 0 < float(step) < 1)):
        raise ValueError(f"step must be 'paper', a number between 0 and 1 or a function: {step!r}")
    state = _State(start.copy(), start.copy(), np.full(_LEVELS.size, -1, np.intp))

    def run(limits: Limits) -> str:
        status = _steps_in_numpy(market, state, limits, step)
        return status or _compiled_steps(market, state, limits, step)

    status = run(limits)
    # The run's own residual falls so slowly that it can stop within rounding of the tolerance,
    # while the recomputed one is still above it.
    while (
        status == CONVERGED
        and state.best_residual > 0
        and residual(market, market.normalised(state.best)) > limits.tol
    ):
        status = run(replace(limits, tol=np.nextafter(state.best_residual, 0)))
    reached = {10.0**-digits: int(k) for digits, k in enumerate(state.first_reached) if k >= 0}
    return Answer(
        state.best, state.iterations, status, state.message, details={"first_reached": reached}
    )


def _next_prices(step: Any, k: int, prices: Array, excess: Array) -> Array:
    if callable(step):
        return np.array(step(k, prices, excess), dtype=float)
    if step == "paper":
        excess = np.minimum(excess, HUGE)
        return prices * (1 + excess / ((k + 1) * float(np.abs(excess).max())))
    return prices * (1 + float(step) * np.minimum(excess, 1.0))


def _steps_in_numpy(market: MarketModel, state: _State, limits: Limits, step: Any) -> str | None:
    """Iterate, and return the status; or None as soon as the compiled loop can take over."""
    while callable(step) or market.demand.compiled_market() is None:
        excess = market.relative_excess(state.prices)
        error = complementarity_residual(excess, state.prices)
        if error < state.best_residual:
            state.best, state.best_residual = state.prices.copy(), error
            state.first_reached[(state.first_reached < 0) & (error <= _LEVELS)] = state.iterations
        if status := limits.reason_to_stop(state.iterations, state.best_residual, MAX_ITER):
            return status
        state.iterations += 1
        prices = _next_prices(step, state.iterations, state.prices, excess)
        if prices.shape != excess.shape:
            raise ValueError(f"step must return a price for each good, not shape {prices.shape}")
        if not are_valid(prices):
            state.message = "the step rule gave a negative or undefined price"
            return STALLED
        state.prices = prices
        limits.report(state.iterations, prices)
    return None


def _compiled_steps(market: MarketModel, state: _State, limits: Limits, step: Any) -> str:
    """Iterate in batches, which grow until one takes a noticeable time. Return the status."""
    batch = 0
    while True:
        began, before = time.perf_counter(), state.iterations
        state.iterations, state.best_residual, is_stuck = _compiled.loops.tatonnement_steps(
            market.demand.compiled_market(),
            _compiled.loops.NO_SHARES,
            state.prices,
            state.iterations,
            min(state.iterations + batch, limits.iterations(MAX_ITER)),
            0.0 if step == "paper" else float(step),
            limits.tol,
            state.best,
            state.best_residual,
            state.first_reached,
        )
        if state.iterations > before:
            limits.report(state.iterations, state.prices)
        status = limits.reason_to_stop(state.iterations, state.best_residual, MAX_ITER)
        if status or is_stuck:
            return status or STALLED
        if limits.on_iterate:
            batch = 1
        elif batch == 0 or time.perf_counter() - began < _BATCH_SECONDS:
            batch = 2 * batch + 1

r"""The default method for CES and nested CES: Newton steps in log prices, and a global search.

It tries the cheapest scheme first, and moves on when one stops making progress:

1. on a large market, matrix-free steps;
2. damped Newton steps, which solve most markets;
3. the flow and continuation, in turns. The flow is quick among many equilibria, where the curve
   winds for ever, and the curve reaches an equilibrium around which the flow circles.

The last two solve for the balance of trade B = log(purchases / sales), which leaves out what owners
buy back. Where traders consume nearly all that they own, log(demand / supply) is nearly flat.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ..._demand.slopes import MAX_DENSE_GOODS
from ..._markets.base import Model
from .._shared.contract import STALLED, Answer, Limits
from . import continuation, damped, flow, matrix_free
from .iterate import Iterate

MAX_ITER = 50_000
_LARGE = 3e6  # n²(m + n), the work of a dense step, from which matrix-free steps come first
_HUGE = 1e10  # and from which they come second too
_FLOWS, _CURVES = 100, 4  # the most starts
_TURN = {"pseudo-transient": 60, "homotopy": 20}  # steps of about equal cost
_ROUNDING = 1e-11  # a residual that may be all rounding, where prices lie far apart
_MARGIN = 1.05  # for rounding between log prices and the prices that are judged
_LOG_RANGE = -math.log(np.finfo(float).tiny)
_RUNAWAY = 4 * _LOG_RANGE  # a run that spreads log prices this far is given up
_MOST_RUNAWAYS = 4


@dataclass
class _Progress:
    log_prices: Array  # the best so far
    residual: float = np.inf
    scheme: str = ""
    iterations: int = 0
    runaways: int = 0


def solve(market: Model, start: Array, limits: Limits) -> Answer:
    """Run the schemes in turn, keeping the best point that any of them finds."""
    best = _Progress(_levelled(market, np.log(start)))
    status = limits.stop(0, np.inf, MAX_ITER) or _run(market, best, limits)
    log_prices, message = _levelled(market, best.log_prices), ""
    if best.runaways or np.abs(log_prices).max() > _LOG_RANGE:
        message = "the search leads to prices that are too far apart for floating point"
        log_prices = log_prices.clip(-_LOG_RANGE, _LOG_RANGE)
    elif status == STALLED and start.size > MAX_DENSE_GOODS:
        message = f"matrix-free steps stalled, and dense ones stop at {MAX_DENSE_GOODS:,} goods"
    prices = np.exp(log_prices)
    return Answer(prices, best.iterations, status, message, details={"scheme": best.scheme})


def _levelled(market: Model, log_prices: Array) -> Array:
    return log_prices - log_prices.max() if market.scale_is_free else log_prices


def _run(market: Model, best: _Progress, limits: Limits) -> str:
    for scheme, iterates in _schemes(market, best, limits):
        before = best.residual
        for log_prices, gap, steps, trail in iterates:
            if limits.on_visit:
                for k, y in enumerate([log_prices] * steps if trail is None else trail, 1):
                    y = _levelled(market, y)
                    limits.visit(best.iterations + k, np.exp(y.clip(-_LOG_RANGE, _LOG_RANGE)))
            best.iterations += steps
            residual = _MARGIN * math.expm1(min(gap, 700.0))
            if residual < best.residual:
                best.log_prices, best.residual, best.scheme = log_prices, residual, scheme
            if status := limits.stop(best.iterations, best.residual, MAX_ITER):
                return status
        if status := limits.stop(best.iterations, best.residual, MAX_ITER):
            return status
        at_rounding = best.residual < (_ROUNDING if best.residual == before else _ROUNDING / 100)
        if at_rounding or best.runaways >= _MOST_RUNAWAYS:
            break
    return STALLED


def _schemes(
    market: Model, best: _Progress, limits: Limits
) -> Iterator[tuple[str, Iterator[Iterate]]]:
    origin, n = best.log_prices, best.log_prices.size
    work = n * n * (len(market.traders.names) + n)

    def newton(log_prices: Array) -> Iterator[Iterate]:
        left = limits.iterations(MAX_ITER) - best.iterations
        return damped.iterate(market, log_prices, math.log1p(limits.tol / _MARGIN), left)

    if work > _LARGE:
        yield "Anderson", matrix_free.anderson(market, origin)
    if work > _HUGE:
        yield "Newton-Krylov", matrix_free.newton_krylov(market, best.log_prices, limits)
    if n > MAX_DENSE_GOODS:
        return
    yield "Newton", newton(best.log_prices)

    def curve(start: Array, attempt: int) -> Iterator[Iterate]:
        end = start
        for point in continuation.follow(market, start, caution=1 + attempt):
            end = point.log_prices
            yield point
        yield from newton(end)

    rng = np.random.default_rng(0)
    flows = (
        flow.follow(market, origin + 2 * noise[0], np.exp(noise[1]))
        for noise in ((k > 0) * rng.normal(size=(2, n)) for k in range(_FLOWS))
    )
    curves = (curve(origin + (k > 0) * rng.normal(size=n), k) for k in range(_CURVES))
    searches = {"pseudo-transient": _in_range(flows, best), "homotopy": _in_range(curves, best)}
    while searches:
        for scheme, search in list(searches.items()):
            if (first := next(search, None)) is None:
                del searches[scheme]
            else:
                yield scheme, itertools.chain([first], itertools.islice(search, _TURN[scheme] - 1))


def _in_range(runs: Iterator[Iterator[Iterate]], best: _Progress) -> Iterator[Iterate]:
    """One run after another, each given up if its prices run away."""
    for run in runs:
        for point in run:
            if np.ptp(point.log_prices) > _RUNAWAY:
                best.runaways += 1
                break
            yield point

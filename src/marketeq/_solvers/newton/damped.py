r"""Damped Newton steps on F(y) = log(demand / supply), with y = log prices.

A step solves J d = -F and is halved until ‖F‖ falls. While full steps shrink ‖F‖ quickly, J is
kept, with Broyden's update, since demand costs far less than its Jacobian.
An exchange market leaves the scale of prices open, so there J - 11ᵀ/n stands in for J.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ... import _compiled
from ..._checks import Array
from ..._markets.base import Model
from ..._threads import threads_for
from .iterate import LONGEST_STEP, MAX_STEPS, Iterate

_COMPILED_WORK = 3e6  # n²(m + n), beyond which the calls to NumPy cost little


def iterate(market: Model, log_prices: Array, tol: float, most: int) -> Iterator[Iterate]:
    """Yield after one or more steps, until ``tol`` or ``most`` is reached or progress ends."""
    n, most = log_prices.size, min(most, MAX_STEPS)
    work, layout = n * n * (len(market.traders.names) + n), market.demand.layout()
    if layout is None or work > _COMPILED_WORK:
        return itertools.islice(_steps(market, log_prices, tol, work), most + 1)
    y, trail, loops = log_prices.copy(), np.empty((most, n)), _compiled.loops
    steps, gap = loops.newton_steps(layout, loops.NO_SHARES, y, tol, LONGEST_STEP, trail)
    return iter([Iterate(y, gap, steps, trail[:steps])])


def _steps(market: Model, y: Array, tol: float, work: float) -> Iterator[Iterate]:
    excess = market.demand.log_excess(y)
    yield Iterate(y, np.abs(excess).max(), steps=0)
    updates: list[tuple[Array, Array]] = []
    refresh, step = True, excess
    while tol < np.abs(excess).max() < np.inf:
        with np.errstate(all="ignore"):
            if refresh:
                with threads_for(work):
                    slopes = market.demand.linearise(y)[1]
                    slopes -= market.scale_is_free / y.size
                    factors, pivots, _ = lapack.dgetrf(slopes)
                updates.clear()
            last, step = step, -lapack.dgetrs(factors, pivots, excess)[0]
            for correction, earlier in updates:
                step += correction * (earlier @ step)
            if not refresh:  # the inverse is to map the last change of F to the last step
                updates.append((step / (last @ last - last @ step), last))
                step += updates[-1][0] * (last @ step)
            length, norm = min(1.0, LONGEST_STEP / np.abs(step).max()), np.linalg.norm(excess)
            for _ in range(8 if refresh else 1):
                moved = market.demand.log_excess(y + length * step)
                if np.linalg.norm(moved) < (1 - 1e-4 * length) * norm:
                    break
                length /= 2
            else:
                if refresh:
                    return
                refresh = True
                continue
            refresh = length < 1 or np.linalg.norm(moved) > 0.5 * norm
        y, excess = y + length * step, moved
        yield Iterate(y, np.abs(excess).max())

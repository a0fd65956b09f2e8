"""Tell an equilibrium from a limit that only looks like one.

As the prices of some goods fall together, the residual can vanish though it is never zero. If a
trader needs only those goods, the limit is no equilibrium, since her demand has no bound there.
Newton's steps tell the difference: near a root they shrink, and on the way to a limit they do not.
"""

from collections.abc import Iterator

import numpy as np

from ..._checks import Array, Mask
from .._shared.corners import EXACT, ROUNDING
from .problem import Problem

_APART = 10  # a ratio of prices at which the cheaper goods may be on their way to zero
_VISIBLE = 1e-2  # a level of cheap prices at which the residual shows whether they matter
_NEGLIGIBLE = 1e-6
_SETTLED = 1e-2  # a relative step
_STEPS = 60


def settled(problem: Problem, prices: Array) -> tuple[Array, Mask | None]:
    """The equilibrium that nearly clearing prices stand for, or else the goods that vanish."""
    error = problem.candidate(prices).error
    for cheap, level in _cheap_goods(prices):
        if (problem.needs @ (prices * ~cheap)).all():
            if level < _NEGLIGIBLE and (freed := _root(problem, prices * ~cheap)) is not None:
                return freed, None
            continue
        shrunk = problem.candidate(np.where(cheap, 1e-9 * prices, prices))
        if shrunk.error < 100 * max(level, error, ROUNDING):
            root = _root(problem, np.where(cheap, prices * max(1, _VISIBLE / level), prices))
            return (prices, cheap) if root is None else (root, None)
    return prices, None


def _cheap_goods(prices: Array) -> Iterator[tuple[Mask, float]]:
    """The goods below each wide gap, from the top, and the dearest of them ÷ the next one."""
    falling = np.sort(prices[prices > 0])[::-1]
    for k in np.flatnonzero(falling[:-1] > _APART * falling[1:]):
        yield (prices > 0) & (prices < falling[k]), max(falling[k + 1] / falling[k], 1e-300)


def _root(problem: Problem, prices: Array) -> Array | None:
    priced, size = np.flatnonzero(prices), 0.0
    prices = prices.copy()
    for _ in range(_STEPS):
        shortfall = problem.shortfall(prices, priced)
        if not np.abs(shortfall).max() > ROUNDING / 10:
            break
        step = problem.step(prices, priced, shortfall)
        prices[priced] *= np.maximum(1 + step, 0.1)
        if (size := np.abs(step).max()) < EXACT:
            break
    return prices if size < _SETTLED and problem.candidate(prices).error <= EXACT else None

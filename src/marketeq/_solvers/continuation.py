r"""Follow a curve of prices from a problem that is solved at the start to the market itself.

With y = log prices and F(y) = log(demand / supply), both less their means, the curve is

    F(y) = λ (y - y0),    from λ = ∞, where y = y0, toward λ = 0, where markets clear.

This is t F(y) - (1 - t)(y - y0) + c·1 = 0 with λ = (1 - t) / t. The dearest good is never in
much excess demand and Walras' law turns equal F into zero F, so for almost every y0 the curve
ends at an equilibrium, though λ may rise on the way. Steps are therefore taken in arclength,
over (y, log λ): the logarithm keeps them long where prices drift far as λ becomes tiny.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from .._checks import Array
from .._markets import Market
from ._base import Iterate

_SMALLEST_LOG_LAMBDA = -40.0
_SHORTEST_STEP = 1e-9


def follow(market: Market, origin: Array, caution: float = 1.0) -> Iterator[Iterate]:
    """Yield the point after each attempted step, until the curve ends or is lost.

    A larger ``caution`` takes shorter steps, which are less likely to jump to another curve.
    """
    n = origin.size
    excess, slopes = market._linearise(origin)
    start = math.log(10 * (1 + np.abs(excess).max() + np.abs(slopes).sum(axis=1).max()))
    downward = np.append(np.zeros(n), -1.0)
    found = _correct(market, origin, np.append(origin, start), downward, np.inf)
    if found is None:
        return
    point, tangent, orientation, _ = found
    step = 1.0 / caution
    while step > _SHORTEST_STEP and _SMALLEST_LOG_LAMBDA < point[-1] < start + 10:
        found = _correct(market, origin, point + step * tangent, tangent, step)
        # A change of orientation or a sharp turn means that the step left the curve.
        if found is None or found[2] != orientation or found[1] @ tangent < 1 - 0.3 / caution:
            step /= 2
        else:
            point, tangent, _, corrections = found
            step *= 2 if corrections <= 2 else 1.3 if corrections == 3 else 0.9
            step = min(step, 10 / caution)
        yield _as_iterate(market, point[:-1])


def _as_iterate(market: Market, log_prices: Array) -> Iterate:
    excess = market._log_excess(log_prices)
    # In a Fisher market, raising all log prices by c lowers every F by c.
    level = excess.mean() if market._endowments is None else 0.0
    return Iterate(log_prices + level, np.abs(excess - level).max())


def _correct(
    market: Market, origin: Array, point: Array, direction: Array, step: float
) -> tuple[Array, Array, float, int] | None:
    """Return to the curve by Newton steps across ``direction``.

    Gives the point, the unit tangent, the curve's orientation and the number of steps.
    """
    n = origin.size
    system, sides = np.empty((n + 1, n + 1)), np.zeros((n + 1, 2))
    system[n], sides[n, 1] = direction, 1.0
    longest = 0.5 * step
    for count in range(1, 7):
        weight, drift = math.exp(point[-1]), point[:-1] - origin
        excess, slopes = market._linearise(point[:-1])
        if not np.isfinite(excess).all():
            return None
        # The terms in the mean of the drift hold it at zero, which fixes the scale of prices.
        system[:n, :n] = slopes - slopes.mean(axis=0) - 1 / n - weight * np.eye(n)
        system[:n, n] = -weight * drift
        sides[:n, 0] = weight * drift + drift.mean() - (excess - excess.mean())
        factors, pivots, solved, singular = lapack.dgesv(system, sides)
        length = np.linalg.norm(solved[:, 0])
        if singular or not length <= longest:
            return None
        point = point + solved[:, 0]
        if length < 1e-3 * min(step, 1.0):
            swaps = np.count_nonzero(pivots != np.arange(n + 1))
            orientation = (-1) ** swaps * np.prod(np.sign(factors.diagonal()))
            return point, solved[:, 1] / np.linalg.norm(solved[:, 1]), orientation, count
        longest = 0.6 * length
    return None

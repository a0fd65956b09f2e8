r"""Follow a curve of prices from a problem that is solved at the start to the market itself.

With y = log prices and B(y) the balance of trade, both less their means, the curve is

    B(y) = λ (y - y0),    from λ = ∞, where y = y0, toward λ = 0, where markets clear.

This is t B(y) - (1 - t)(y - y0) + c·1 = 0 with λ = (1 - t) / t. The dearest good is never in
much excess demand and Walras' law turns equal B into zero B, so for almost every y0 the curve
ends at an equilibrium, though λ may rise on the way. Steps are therefore taken in arclength,
over (y, log λ): the logarithm keeps them long where prices drift far as λ becomes tiny.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._checks import Array
from ..._markets.base import Model
from .._shared import arclength
from .iterate import Iterate

_SMALLEST_LOG_LAMBDA = -40.0


def follow(market: Model, origin: Array, caution: float = 1.0) -> Iterator[Iterate]:
    """Yield the point after each attempted step, until the curve ends or is lost."""
    n = origin.size

    @np.errstate(invalid="ignore")  # where demand is infinite, NaN makes the step fail
    def equations(point: Array) -> tuple[Array, Array]:
        weight, drift = math.exp(point[-1]), point[:-1] - origin
        balance, slopes, _ = market.demand.balance(point[:-1])
        # The terms in the mean of the drift hold it at zero, which fixes the scale of prices.
        values = balance - balance.mean() - weight * drift - drift.mean()
        slopes -= slopes.mean(axis=0) + 1 / n
        slopes.flat[:: n + 1] -= weight
        return values, np.column_stack([slopes, -weight * drift])

    balance, slopes, _ = market.demand.balance(origin)
    stiff = math.log(10 * (1 + np.abs(balance).max() + np.abs(slopes).sum(axis=1).max()))
    for point in arclength.walk(equations, np.append(origin, stiff), 1e-11, 10.0, caution):
        excess = market.demand.log_excess(point[:-1])
        # In a Fisher market, raising all log prices by c lowers every log excess by c.
        level = 0.0 if market.scale_is_free else excess.mean()
        yield Iterate(point[:-1] + level, np.abs(excess - level).max())
        if not _SMALLEST_LOG_LAMBDA < point[-1] < stiff + 10:
            return

r"""Let each price rise with its good's balance of trade B, in steps that lengthen into Newton's.

The flow is dy/dt = B(y), with y = log prices. A linearly implicit step of length h solves

    (I / h - J) d = B,

which is a step of tâtonnement for a small h, and Newton's for a large one. Where the flow repels
at the rate r, a step with h > 1 / r would go against it, and the determinant then changes its sign.
Such a step is refused, so prices slide off a fold, where Newton's steps get stuck.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ..._checks import Array
from ..._markets.base import Model
from ..._threads import threads_for
from .._shared.arclength import sign_of_determinant
from .iterate import Iterate

_LONGEST_MOVE = 10.0  # of a log price
_NEGLIGIBLE_MOVE = 1e-6  # whose error may be all rounding
_LONGEST_TIME = 1e14
_PATIENCE = 200  # steps in which the residual must halve


def follow(market: Model, y: Array, speeds: Array) -> Iterator[Iterate]:
    """Yield the point after each attempted step, for as long as the residual keeps falling.

    Each good's price moves at its own speed. That changes which equilibria attract the flow.
    """
    n, is_free = y.size, market.scale_is_free

    def field(y: Array) -> tuple[Array, Array, float]:
        with threads_for(n * n * len(market.traders.names)):
            balance, slopes, gap = market.demand.balance(y)
        return speeds * balance, speeds[:, None] * slopes, gap

    def relative(move: Array) -> Array:
        return move - is_free * move.mean()

    rates, slopes, gap = field(y)
    h, record, idle = 1 / (1 + np.abs(slopes).sum(axis=1).max()), gap, 0
    while idle < _PATIENCE:
        with np.errstate(all="ignore"):
            system = is_free / n - slopes  # the first term fixes the scale of prices
            system.flat[:: n + 1] += 1 / h
            with threads_for(n**3):
                factors, pivots, move, _ = lapack.dgesv(system, rates)
            move, error = relative(move), np.inf
            size = np.abs(move).max()
            if size < _LONGEST_MOVE and sign_of_determinant(factors, pivots) > 0:
                there = field(y + move)
                # By how much the step would change, had it known what the tangent missed.
                missed = lapack.dgetrs(factors, pivots, there[0] - rates - slopes @ move)[0]
                error = np.abs(relative(missed)).max() / max(size, _NEGLIGIBLE_MOVE)
        if error < 1:
            y, (rates, slopes, gap) = y + move, there
        h = min(h * (2 if error < 0.5 else 1 if error < 1 else 0.5), _LONGEST_TIME)
        record, idle = (gap, 0) if gap < record / 2 else (record, idle + 1)
        yield Iterate(y, gap)

"""The default method for Leontief utilities.

A Fisher market is a convex program, which ``interior`` solves. An exchange market is PPAD-hard
and may have no equilibrium, so ``exchange`` searches: for one by ``homotopy``, and for a proof
that there is none by ``obstacles``. ``problem`` holds the finish that gives slack goods a price
of exactly zero.
"""

import numpy as np

from ..._checks import Array
from ..._markets import Market
from ..._utilities import dense
from .._base import Answer, Limits
from .._corners import best_of, ownership, require_dense
from . import exchange, interior
from .problem import Problem

MAX_ITER = 300  # for a Fisher market


def solve(market: Market, start: Array, limits: Limits) -> Answer:
    """Find prices. Only exchange markets, which can have isolated equilibria, use ``start``."""
    require_dense(market)
    with np.errstate(all="ignore"):
        needs = dense(market._utility._base) / market._utility._row_max[:, None] / market._supply
        needs /= needs.max(axis=1, keepdims=True)
        if (owns := ownership(market)) is not None:
            return exchange.solve(market, needs, owns, start, limits)
        scale = market._budgets.max()
        problem = Problem(needs, market._budgets / scale)
        best, iterations, status = best_of(interior.candidates(problem), limits, MAX_ITER)
        return Answer(best.prices * scale / market._supply, iterations, status)

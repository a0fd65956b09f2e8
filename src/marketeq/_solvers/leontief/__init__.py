"""The default method for Leontief utilities.

A Fisher market is a convex program, which ``interior`` solves. An exchange market is PPAD-hard
and may have no equilibrium, so ``exchange`` searches: for one by ``homotopy``, and for a proof
that there is none by ``obstacles``. ``problem`` holds the finish that gives slack goods a price
of exactly zero.
"""

import numpy as np

from ..._checks import Array, entries
from ..._markets.base import Model
from .._shared.contract import Answer, Limits
from .._shared.corners import best_of, require_size
from .._shared.links import Links
from . import exchange, interior
from .problem import Problem

MAX_ITER = 300  # for a Fisher market


def solve(market: Model, start: Array, limits: Limits) -> Answer:
    """Find prices. Only exchange markets, which can have isolated equilibria, use ``start``."""
    require_size(market)
    with np.errstate(all="ignore"):
        preferences, budgets = market.preferences, market.demand.wealth.budgets
        traders, goods, needed = entries(preferences.weights)
        links = Links(traders, goods, preferences.weights.shape)
        needed = needed / links.of_traders(preferences.row_max) / market.supply[goods]
        needed /= links.of_traders(links.by_trader(needed, np.maximum))
        if (owns := market.ownership()) is not None:
            return exchange.solve(market, links.dense(needed), owns, start, limits)

        def to_prices(found: Array) -> Array:
            return found * budgets.max() / market.supply

        candidates = interior.candidates(Problem(links.matrix(needed), budgets / budgets.max()))
        best, iterations, status = best_of(candidates, limits, MAX_ITER, to_prices)
        return Answer(to_prices(best.prices), iterations, status)

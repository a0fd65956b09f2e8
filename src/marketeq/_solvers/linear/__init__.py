"""The default method for linear utilities: interior-point steps, and an exact finish.

``central_path`` states the equations, which ``predictor_corrector`` follows quickly and, should
that stall, ``damped`` follows slowly. ``finish`` jumps from near the end to the exact equilibrium.
All solve their linear systems by ``balance``. ``exchange`` decides whether an exchange market has
an equilibrium, and joins the parts of a reducible one.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..._checks import Array, dense, entries
from ..._markets.base import Model
from ..._markets.circuits import circuits
from .._shared.contract import NO_EQUILIBRIUM, STALLED, Answer, Limits
from .._shared.corners import EXACT, Candidate, best_of, require_size
from .._shared.links import Links
from . import damped, exchange, finish, predictor_corrector
from .problem import Problem

MAX_ITER = 1000
_SMALLEST = np.finfo(float).tiny
# The gap from which to guess the tight links, and the doubt allowed. The second guess takes in
# links that carry no money, which can be all that fixes a price in an exchange market.
_GUESSES = ((1e-4, 1.0), (1e-7, 1e3))


def solve(market: Model, start: Array, limits: Limits) -> Answer:
    """Find prices and an allocation. An interior-point method has no use for ``start``."""
    require_size(market)
    weights, budgets = market.preferences.weights, market.demand.wealth.budgets
    traders, goods, values = entries(weights)
    with np.errstate(all="ignore"):
        log_values = np.log(values) + np.log(market.supply)[goods]
        if (owns := market.ownership()) is None:
            links = Links(traders, goods, weights.shape)
            problem = Problem(links, _levelled(links, log_values), budgets / budgets.max())

            def to_prices(found: Array) -> Array:
                return found * budgets.max() / market.supply
        else:
            of_trader, of_good = circuits(weights, owns > 0)
            if cause := exchange.why_no_equilibrium(market, owns, of_trader, of_good):
                return Answer(start, 0, NO_EQUILIBRIUM, cause)
            funded, inside = owns.any(axis=1), of_trader[traders] == of_good[goods]
            traders, goods, m = traders[inside], goods[inside], int(funded.sum())
            links = Links(funded.cumsum()[traders] - 1, goods, (m, start.size))
            levelled = _levelled(links, log_values[inside])
            problem = Problem(links, levelled, np.zeros(m), owns[funded], of_good)
            table = np.log(dense(weights)[funded]) + np.log(market.supply)

            def to_prices(found: Array) -> Array:
                return exchange.joined(found, table, of_trader[funded], of_good) / market.supply

        best, iterations, status = best_of(_candidates(problem), limits, MAX_ITER, to_prices)
        prices, bought = to_prices(best.prices), best.allocation * market.supply[goods]
    if sparse.issparse(weights):
        allocation = sparse.csr_array((bought, (traders, goods)), weights.shape)
        allocation.eliminate_zeros()
    else:
        allocation = np.zeros(weights.shape)
        allocation[traders, goods] = bought
    if not np.isfinite(best.error) or not _SMALLEST < prices.min() <= prices.max() < np.inf:
        return Answer(start, iterations, STALLED, "prices are too far apart for floating point")
    return Answer(prices, iterations, status, allocation=allocation)


def examine(market: Model, prices: Array) -> tuple[Array, str]:
    """An exchange market's nearly clearing prices, and a caveat if it has no equilibrium."""
    owns = dense(market.demand.wealth.owned)
    circuit = circuits(market.preferences.weights, owns > 0)
    cause = exchange.why_no_equilibrium(market, owns, *circuit)
    return prices, cause and f"the tolerance is met only as a price runs toward zero: {cause}"


def _levelled(links: Links, log_values: Array) -> Array:
    return log_values - links.of_traders(links.by_trader(log_values, np.maximum))


def _candidates(problem: Problem) -> Iterator[Candidate]:
    for point in itertools.chain(predictor_corrector.follow(problem), damped.follow(problem)):
        best = problem.candidate(point.spending)
        for near, most_doubt in _GUESSES:
            if point.gap < near and best.error > EXACT:
                spending = finish.exact_spending(problem, point, most_doubt)
                if (
                    spending is not None
                    and (exact := problem.candidate(spending)).error < best.error
                ):
                    best = exact
        yield best

"""The residual: how far an answer is from an equilibrium. It is the same for every method.

    residual = max_j |demand_j - supply_j| / supply_j,

except that a good whose price is exactly zero may be left over. It is recomputed from the answer
alone, outside the solver. Where prices do not settle who buys what, it has further terms.
"""

import numpy as np

from .._support.arrays import Array, Matrix
from .market import MarketModel


def residual(
    market: MarketModel,
    prices: Array,
    allocation: Matrix | None = None,
    levels: Array | None = None,
) -> float:
    """Return the residual of an answer, which is infinite if the answer makes no sense.

    Linear traders need an ``allocation``, and firms need their ``levels`` of activity.
    """
    if not are_valid(prices):
        return np.inf
    if market.has_firms:
        return np.inf if levels is None else _residual_with_firms(market, prices, levels)
    if market.demand.single_valued:
        return complementarity_residual(market.relative_excess(prices, independent=True), prices)
    return _residual_of_allocation(market, prices, market.demand.allocation(prices, allocation))


def are_valid(prices: Array) -> bool:
    """Say whether prices are finite, not negative, and not all zero."""
    return bool(prices.min() >= 0 and 0 < prices.max() < np.inf)


def complementarity_residual(excess: Array, prices: Array) -> float:
    """Return the largest |excess|, where a negative one is excused at a price of exactly zero."""
    if np.count_nonzero(prices) < prices.size:
        excess = np.where(prices > 0, excess, np.maximum(excess, 0))
    return _infinite_if_nan(float(np.abs(excess).max()))


@np.errstate(all="ignore")
def _residual_of_allocation(market: MarketModel, prices: Array, allocation: Matrix) -> float:
    """Also measure the share of an income that is overspent, and of a utility that is missed."""
    preferences = market.preferences
    if not allocation.min() >= 0 or _someone_is_insatiable(market, prices):
        return np.inf
    demand = allocation.sum(axis=0)
    excess = np.where(demand == 0, -1.0, demand / market.supply - 1)
    incomes, spent = market.incomes(prices), allocation @ prices
    overspent = np.where(spent > 0, spent / incomes - 1, 0)
    least_cost = preferences.utility(prices, incomes, allocation) * preferences.unit_cost(prices)
    missed = np.where(incomes > 0, 1 - least_cost / incomes, 0)
    terms = [complementarity_residual(excess, prices), overspent.max(), missed.max()]
    return _infinite_if_nan(float(np.max(terms)))


@np.errstate(all="ignore")
def _residual_with_firms(market: MarketModel, prices: Array, levels: Array) -> float:
    """Measure each market against its larger side, and each profit or loss likewise.

    Only a level of exactly zero excuses a loss. Traders spend what these prices and levels earn
    them, so a budget that the solver left unbalanced shows as a market that does not clear.
    """
    all_prices = market.economy.with_composites(prices)
    accounts = market.economy.accounts(levels, all_prices)
    if min(levels.min(), accounts.earned.min()) < 0 or _someone_is_insatiable(market, prices):
        return np.inf
    excess = _share_of_larger(accounts.bought, accounts.offered)
    profit = _share_of_larger(accounts.revenue, accounts.cost)
    return max(
        complementarity_residual(excess, all_prices), complementarity_residual(profit, levels)
    )


def _someone_is_insatiable(market: MarketModel, prices: Array) -> bool:
    return not prices.all() and market.preferences.insatiable(prices == 0).sum() > 0


def _share_of_larger(first: Array, second: Array) -> Array:
    return np.where(first == second, 0.0, (first - second) / np.maximum(first, second))


def _infinite_if_nan(value: float) -> float:
    return value if value >= 0 else np.inf

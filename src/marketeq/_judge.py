"""The one judge of every method: how far an answer is from an equilibrium."""

import numpy as np

from ._checks import Array
from ._markets import Market
from ._utilities import Linear, dense


def residual(market: Market, prices: Array, allocation: Array | None = None) -> float:
    """The largest |excess demand| / supply. Only a price of exactly zero excuses excess supply.

    Linear demand is a set, so there the allocation is judged too: by how much of an income it
    overspends, and by how much of the affordable utility it misses.
    """
    if not (prices.min() >= 0 and 0 < prices.max() < np.inf):
        return np.inf
    if isinstance(market._utility, Linear):
        return _linear(market, prices, market._demand(prices) if allocation is None else allocation)
    return uncleared(market._relative_excess(prices), prices)


def uncleared(excess: Array, prices: Array) -> float:
    if np.count_nonzero(prices) < prices.size:
        excess = np.where(prices > 0, excess, np.maximum(excess, 0))
    worst = float(np.abs(excess).max())
    return worst if worst >= 0 else np.inf


def _linear(market: Market, prices: Array, allocation: Array) -> float:
    values, supply, priced = dense(market._utility._base), market._supply, prices > 0
    if not allocation.min() >= 0 or values[:, ~priced].any():
        return np.inf
    with np.errstate(all="ignore"):
        demand = allocation.sum(axis=0)
        excess = np.where(demand == 0, -1.0, demand / supply - 1)
        incomes, spent = market._incomes(prices), allocation @ prices
        affordable = incomes * (values[:, priced] / prices[priced]).max(axis=1)
        overspent = np.where(spent > 0, spent / incomes - 1, 0)
        missed = np.where(incomes > 0, 1 - (values * allocation).sum(axis=1) / affordable, 0)
    worst = float(np.max([uncleared(excess, prices), overspent.max(), missed.max()]))
    return worst if worst >= 0 else np.inf

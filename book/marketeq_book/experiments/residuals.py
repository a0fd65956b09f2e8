"""Recompute the library's residual for the answers of solvers from outside it.

The residual is max_j |z_j(p)| / supply_j, where z is excess demand. Only a price of exactly zero
excuses excess supply.
"""

from typing import Any

import numpy as np

import marketeq as me


def residual(market: me.Market, prices: Any) -> float:
    """Return the residual, which is infinite at prices where demand is not defined."""
    if not (prices.min() >= 0 and 0 < prices.max() < np.inf):
        return np.inf
    excess = market.excess_demand(prices) / market.supply
    largest = float(np.abs(np.where(prices > 0, excess, excess.clip(min=0))).max())
    return np.inf if np.isnan(largest) else largest


def columns(
    market: me.Market, prices: Any, tol: float, otherwise: str = "stalled"
) -> dict[str, Any]:
    """Return a run's first three results. ``otherwise`` is its status if it misses ``tol``."""
    found = residual(market, prices)
    status = "converged" if found <= tol else otherwise
    return {"converged": found <= tol, "status": status, "residual": found}


def fingerprint(market: me.Market) -> float:
    """Return a number that tells markets apart: the size of excess demand at some fixed prices."""
    return float(np.linalg.norm(market.excess_demand(np.linspace(1, 2, len(market.goods)))))

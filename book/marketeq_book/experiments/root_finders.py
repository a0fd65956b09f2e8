"""Solve a market with SciPy's root finders, given the library's own demand and Jacobian.

The equations are Z(y) = 0, where y = log p and Z = log(demand / supply). An exchange market leaves
the scale of prices open, so the change in the mean of y is added to each equation to fix it.
"""

import contextlib
import time
from typing import Any

import numpy as np
from scipy import optimize

import marketeq as me

from ..arrays import Array
from . import residuals

# No method stops at a tolerance of its own, and each may go on far longer than a success takes.
_OPTIONS = {
    "hybr": {"xtol": 1e-14},
    "lm": {"xtol": 1e-14, "ftol": 1e-14, "maxiter": 1000},
    "df-sane": {"ftol": 0, "fatol": 0, "maxfev": 5000},
    "krylov": {"fatol": 0, "maxiter": 100},
}
# The residual is |exp(Z) - 1|, a little more than |Z|. So a search stops at this share of ``tol``.
_SAFETY_FACTOR = 0.95


class _Done(Exception):
    """The objective raises this to end a search, since SciPy's tests are not on the residual."""


def scipy_root(
    market: me.Market, method: str, tol: float = 1e-9, time_limit: float = np.inf
) -> dict[str, Any]:
    """Stop at the first point within ``tol``, and count evaluations of demand as iterations."""
    began = time.perf_counter()
    n = len(market.goods)
    # The start is the library's own, at which the supply of every good has the same value.
    if isinstance(market, me.FisherMarket):
        start = np.log(market.budgets.sum() / n / market.supply)
        scale_weight = 0.0
    else:
        start = np.log(1 / market.supply)
        scale_weight = 1 / n
    best, least_excess = start, np.inf
    evaluations = 0
    status = "stalled"

    # The unknown is the move from the start. MINPACK sizes its first step by the starting point
    # unless that is exactly zero, and a log price of 1e-16 would leave it no room at all.
    def objective(move: Array) -> Array:
        nonlocal best, least_excess, evaluations, status
        y = start + move
        excess = market.log_excess_demand(y)
        evaluations += 1
        if (largest := np.abs(excess).max()) < least_excess:
            best, least_excess = y, largest
        if time.perf_counter() - began > time_limit:
            status = "time limit"
        if largest < _SAFETY_FACTOR * tol or status == "time limit":
            raise _Done
        return scale_weight * move.sum() - excess

    settings: dict[str, Any] = {"options": _OPTIONS[method]}
    if method in ("hybr", "lm"):
        settings["jac"] = lambda move: scale_weight - market.log_jacobian(start + move)
    with np.errstate(all="ignore"):
        with contextlib.suppress(_Done):
            optimize.root(objective, np.zeros(n), method=method, **settings)
        prices = np.exp(best if isinstance(market, me.FisherMarket) else best - best.max())
    # The clock stops before the residual, which is slower from outside the library than within it.
    effort = {"iterations": evaluations, "seconds": time.perf_counter() - began}
    return residuals.columns(market, prices, tol, status) | effort

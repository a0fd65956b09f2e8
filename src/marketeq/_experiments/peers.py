"""SciPy's root finders on a market, with the library's own demand and Jacobian in log prices."""

import contextlib
import time
from typing import Any

import numpy as np
from scipy import optimize

from .._checks import Array
from .._markets import Market
from .._solution import Solution
from .._solve import DEFAULT_TOL, judged
from .._solvers._base import STALLED, TIME_LIMIT, Answer

SCIPY_METHODS = ("hybr", "lm", "df-sane")


# No method stops at a tolerance of its own, and each may go on far longer than a success takes.
_OPTIONS = {
    "hybr": {"xtol": 1e-14},
    "lm": {"xtol": 1e-14, "ftol": 1e-14, "maxiter": 1000},
    "df-sane": {"ftol": 0, "fatol": 0, "maxfev": 5000},
    "krylov": {"fatol": 0, "maxiter": 100},
}


class _Done(Exception):
    """SciPy's own tests for stopping are not the judge's, so the objective ends the search."""


def scipy_root(
    market: Market, method: str, tol: float = DEFAULT_TOL, time_limit: float = np.inf
) -> Solution:
    """Solve log(supply / demand) = 0, stopping at the first point within ``tol``."""
    began = time.perf_counter()
    start = np.log(market._default_start())
    # An exchange market leaves the scale of prices open; this term fixes the mean of y.
    anchor = (market._endowments is not None) / start.size
    best, best_gap, evaluations, status = start, np.inf, 0, STALLED

    # The unknown is the move from the start. MINPACK sizes its first step by the starting point
    # unless that is exactly zero, and a log price of 1e-16 would leave it no room at all.
    def objective(move: Array) -> Array:
        nonlocal best, best_gap, evaluations, status
        y = start + move
        excess = market._log_excess(y)
        evaluations += 1
        if (gap := np.abs(excess).max()) < best_gap:
            best, best_gap = y, gap
        if time.perf_counter() - began > time_limit:
            status = TIME_LIMIT
        if gap < 0.95 * tol or status == TIME_LIMIT:
            raise _Done
        return anchor * move.sum() - excess

    settings: dict[str, Any] = {"options": _OPTIONS[method]}
    if method in ("hybr", "lm"):
        settings["jac"] = lambda move: anchor - market._linearise(start + move)[1]
    with np.errstate(all="ignore"):
        with contextlib.suppress(_Done):
            optimize.root(objective, np.zeros(start.size), method=method, **settings)
        prices = np.exp(best - best.max() if anchor else best)
    return judged(market, Answer(prices, evaluations, status), f"SciPy {method}", tol, began)

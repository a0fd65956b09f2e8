"""Units in which a program's unknowns are near 1: ratios to their values at reference prices.

Weights such as a^σ span hundreds of orders of magnitude. In these units every coefficient is a
share between 0 and 1. The choice of reference changes a program's scaling, never its solution.
"""

from typing import NamedTuple, cast

import numpy as np

from ..._checks import Array, dense
from ..._markets.base import Model
from ..._utilities.ces_family import CESDemand, CESPreferences

# A term whose share is smaller is below rounding near the reference, and gets no cone.
NEGLIGIBLE = 1e-14
_LOG_RANGE = 690.0
_BALANCING_STEPS = 200
# Cones flatten as σ nears 1. Nearer than this, a program takes σ = 1 with the true shares, which
# is exact at the reference, so that solving again around each answer removes the error.
_NEARLY_ONE = 1e-4


class Reference(NamedTuple):
    """Who would spend what at the reference prices. Matrices have a row for each trader."""

    log_prices: Array
    log_excess: Array  # log(demand / supply)
    within_nest: Array  # each good's share of the spending on its nest
    of_nest: Array  # each nest's share of the trader's income
    of_good: Array  # the trader's share of the demand for each good
    of_income: Array  # each good's share of the trader's income; empty in a Fisher market


def tastes(market: Model) -> CESPreferences:
    """The programs are those of the CES family, and ``solve`` has refused any other."""
    return cast(CESPreferences, market.preferences)


@np.errstate(all="ignore")
def calibrate(market: Model, log_prices: Array) -> Reference:
    demand, nests = cast(CESDemand, market.demand), tastes(market).nests
    log_excess, (shares,) = demand.formula.shares(log_prices, demand.wealth)
    return Reference(
        log_prices,
        log_excess,
        dense(shares.within_nest),
        shares.spent @ np.eye(nests.max() + 1)[nests],
        dense(shares.of_good),
        np.empty(0) if shares.earned is None else dense(shares.earned),
    )


def balanced(market: Model, log_prices: Array) -> Array:
    """Nearby log prices at which each demand is within a factor e of its supply, if possible.

    This equilibrates a program's rows and columns in turn. It stops at the order of magnitude.
    """
    steepest = max(tastes(market).sigma_top.max(), tastes(market).sigma_bottom.max(), 1.0)
    for _ in range(_BALANCING_STEPS):
        log_excess = market.demand.log_excess(log_prices)
        if np.abs(log_excess).max() <= 1:
            break
        log_prices = log_prices + log_excess / steepest
    return log_prices


def snapped(sigma: Array) -> Array:
    return np.where(np.abs(sigma - 1) < _NEARLY_ONE, 1.0, sigma)


def to_prices(log_prices: Array) -> Array:
    return np.exp(log_prices.clip(-_LOG_RANGE, _LOG_RANGE))


def log_positive(values: Array) -> Array:
    """The logarithm of a solver's output, which rounding may have left at or below zero."""
    return np.log(np.maximum(values, NEGLIGIBLE * np.abs(values).max() + np.finfo(float).tiny))

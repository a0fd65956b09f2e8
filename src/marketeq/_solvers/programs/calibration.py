"""Units in which a program's unknowns are near 1: ratios to their values at reference prices.

Weights such as a^σ span hundreds of orders of magnitude. In these units every coefficient is a
share between 0 and 1. The choice of reference changes a program's scaling, never its solution.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._demand import formula
from ..._demand.layout import to_matrix
from ..._markets import Market
from ..._utilities import dense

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


def calibrate(market: Market, log_prices: Array) -> Reference:
    economy, m = market._economy, len(market.traders)
    shares = formula.new_shares(economy)
    log_excess = formula.log_excess(economy, log_prices, shares)
    of_income = shares.of_income
    if market._endowments is not None:
        of_income = dense(to_matrix(economy.owns, of_income, m))
    return Reference(
        log_prices,
        log_excess,
        dense(to_matrix(economy.wants, shares.within_nest, m)),
        shares.of_nest.reshape(m, -1),
        dense(to_matrix(economy.wants, shares.of_good, m)),
        of_income,
    )


def balanced(market: Market, log_prices: Array) -> Array:
    """Nearby log prices at which each demand is within a factor e of its supply, if possible.

    This equilibrates a program's rows and columns in turn. It stops at the order of magnitude.
    """
    utility = market._utility
    steepest = max(utility._sigma_top.max(), utility._sigma_bottom.max(), 1.0)
    for _ in range(_BALANCING_STEPS):
        log_excess = market._log_excess(log_prices)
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

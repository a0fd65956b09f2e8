r"""Eisenberg's (1961) program for a Fisher market, whose multipliers are the equilibrium prices.

With the budgets e and the supplies q, it is

    maximise Σ_i e_i log u_i(x_i)   subject to   Σ_i x_ij ≤ q_j.

Quantities and utilities are ratios to those at the reference prices of ``convex_cones``. A CES
utility is then a power mean of order ρ = 1 - 1/σ, weighted by the shares of spending, and a nested
one a mean of means. ``scaling`` is the exponent of ``cone_scales``, and changes only the rounding.
"""

import cvxpy as cp
import numpy as np

from .._support.arrays import Array, dense, table_of
from .convex_cones import (
    NEGLIGIBLE_SHARE,
    Terms,
    below_mean,
    cone_scales,
    log_of_output,
    reference_at,
    roughly_clearing,
    snapped_to_one,
    sum_by_group,
    to_prices,
)
from .convex_retries import ConicProgram, Program, Proposal
from .market import MarketModel

_UNRESOLVED = 3  # a good's error is its own if it is this many times the average by value


def program_for(market: MarketModel) -> Program:
    if market.demand.is_linear:
        return Program(_linear_program, scaling=0.5)
    return Program(_ces_program if market.demand.smooth else _leontief_program, scaling=1.0)


def _ces_program(market: MarketModel, log_prices: Array, scaling: float) -> ConicProgram:
    preferences = market.demand.preferences
    reference = reference_at(market, roughly_clearing(market, log_prices))
    m, n = reference.of_demand.shape
    nests = reference.nest_shares.shape[1]
    i, j = np.nonzero(np.maximum(reference.within_nest, reference.of_demand) > NEGLIGIBLE_SHARE)
    within_nest, of_demand = reference.within_nest[i, j], reference.of_demand[i, j]
    scale = cone_scales(n * np.maximum(within_nest, of_demand), scaling)
    bought = cp.multiply(1 / scale, cp.Variable(i.size))

    # A bundle is what one trader buys of one nest. With a single nest, it is her utility.
    bundles, bundle_of_entry = np.unique(i * nests + preferences.nests[j], return_inverse=True)
    owner = bundles // nests
    utilities = bundle_sizes = cp.Variable(bundles.size)
    rho = 1 - 1 / snapped_to_one(preferences.sigma_bottom)
    terms = Terms(bundle_of_entry, within_nest, scale)
    constraints = below_mean(bundle_sizes, bought, terms, rho[owner])
    if nests > 1:
        utilities = cp.Variable(m)
        rho = 1 - 1 / snapped_to_one(preferences.sigma_top)
        share = reference.nest_shares.ravel()[bundles]
        terms = Terms(owner, share, cone_scales(nests * share, scaling / 2))
        constraints += below_mean(utilities, bundle_sizes, terms, rho)
    supply = sum_by_group(j, of_demand, n) @ bought <= reference.supply

    def read() -> list[Proposal]:
        found = _log_prices(market, supply.dual_value * reference.supply)
        once = _with_cheap_goods_corrected(market, found)
        # Correcting prices within a nest moves its price index, which a second pass takes up.
        twice = _with_cheap_goods_corrected(market, once)
        return [Proposal(to_prices(each)) for each in (found, once, twice)]

    return ConicProgram(_problem(market, utilities, [supply, *constraints]), read)


def _linear_program(market: MarketModel, log_prices: Array, scaling: float) -> ConicProgram:
    """Write Eisenberg and Gale's case. An unknown's unit is the most that the trader could buy."""
    values, budgets = dense(market.preferences.weights), market.demand.wealth.budgets
    m, n = values.shape
    i, j = np.nonzero(values)
    value_of_supply = np.exp(log_prices - log_prices.max()) * market.supply
    affordable = budgets[i] / budgets.sum() * value_of_supply.sum()
    unit = np.minimum(affordable / value_of_supply[j], 1) ** scaling  # as a share of the supply
    worth = values[i, j] / market.preferences.largest_weight[i] * market.supply[j] * unit
    worth = worth / np.bincount(i, worth)[i] * np.bincount(i)[i]  # with a mean of 1 for each trader
    bought = cp.Variable(i.size, nonneg=True)
    supply = sum_by_group(j, unit, n) @ bought <= 1

    def read() -> list[Proposal]:
        prices = to_prices(_log_prices(market, supply.dual_value))
        quantities = np.asarray(bought.value).clip(0) * unit * market.supply[j]
        allocation = table_of(quantities, i, j, (m, n), as_sparse=False)
        within_budget = allocation * (budgets / (allocation @ prices))[:, None]
        return [Proposal(prices, allocation), Proposal(prices, within_budget)]

    return ConicProgram(_problem(market, sum_by_group(i, worth, m) @ bought, [supply]), read)


def _leontief_program(market: MarketModel, log_prices: Array, scaling: float) -> ConicProgram:
    """Write it in the utilities alone, since a bundle is a multiple of the requirements."""
    reference = reference_at(market, log_prices)
    use = reference.of_demand * np.exp(reference.log_excess)  # as shares of the supply
    use /= use.max(axis=1, keepdims=True) ** (1 - scaling) * use.sum(axis=0).max() ** scaling
    utilities = cp.Variable(len(use))
    supply = use.T @ utilities <= 1

    def read() -> list[Proposal]:
        prices = to_prices(_log_prices(market, supply.dual_value))
        # Of a good's slack and its multiplier, one is zero but for the solver's tolerance.
        slack = 1 - np.asarray(utilities.value) @ use
        return [Proposal(np.where(slack > supply.dual_value, 0, prices))]

    return ConicProgram(_problem(market, utilities, [supply]), read)


def _problem(
    market: MarketModel, utilities: cp.Expression, constraints: list[cp.Constraint]
) -> cp.Problem:
    budgets = market.demand.wealth.budgets
    return cp.Problem(cp.Maximize((budgets / budgets.mean()) @ cp.log(utilities)), constraints)


def _log_prices(market: MarketModel, values: Array) -> Array:
    """Find prices from the value of each good's supply, which is in units of the mean budget."""
    mean_budget = market.demand.wealth.budgets.mean()
    return log_of_output(values) + np.log(mean_budget) - np.log(market.supply)


def _with_cheap_goods_corrected(market: MarketModel, log_prices: Array) -> Array:
    """Replace the multipliers that are too small for the solver to resolve.

    Such a good hardly affects the buyers' price indices. Given those, its own optimality
    condition says that demand is proportional to p^-σ and equals supply, which gives p. The part
    of an error that a whole nest shares has the elasticity between nests.
    """
    preferences, reference = market.demand.preferences, reference_at(market, log_prices)
    bottom = preferences.sigma_bottom @ reference.of_demand  # the average over each good's buyers
    top = preferences.sigma_top @ reference.of_demand
    value = np.exp(log_prices - log_prices.max()) * market.supply
    size = np.abs(reference.log_excess)
    threshold = _UNRESOLVED * (value @ size) / value.sum()
    unresolved = size * np.minimum(bottom, top).clip(max=1) > threshold
    error = unresolved * reference.log_excess
    in_nest = np.eye(reference.nest_shares.shape[1])[preferences.nests]
    by_nest = (reference.within_nest * error) @ in_nest  # (traders, nests)
    shared = unresolved * (reference.of_demand * by_nest[:, preferences.nests]).sum(axis=0)
    return log_prices + (error - shared) / bottom + shared / top

r"""Write CES functions as cones, in units that a conic solver can cope with.

**Units.** Weights such as a^σ span hundreds of orders of magnitude. So a program's unknowns are
ratios to their values at *reference prices*, and every coefficient is a share between 0 and 1. The
choice of reference changes a program's scaling, never its solution.

**Cones.** In those units a CES function is a power mean M_r(v) = (Σ θ v^r)^(1/r), with Σ θ = 1. It
is concave for r ≤ 1 and convex for r ≥ 1. It equals t exactly when Σ θ v^r t^(1-r) = t, and each
term of that sum takes one three-dimensional power cone, with an exact exponent. At r = 0, the
geometric mean, the sum is Σ θ t log(v / t) = 0, and the cones are exponential.
"""

from typing import NamedTuple, cast

import cvxpy as cp
import numpy as np
from scipy import sparse

from .._support.arrays import LOG_RANGE, Array, Indices, dense
from .ces_demand import CESDemand
from .market import MarketModel

# A term whose share is smaller is below rounding near the reference, and gets no cone.
NEGLIGIBLE_SHARE = 1e-14
_SMALLEST_SCALE = 1e-12  # of a cone
_LOG_SUPPLY_RANGE = 50  # of supply over the reference's demand, which is a coefficient
_BALANCING_STEPS = 200
# Cones flatten as σ nears 1. Nearer than this, a program takes σ = 1 with the true shares, which
# is exact at the reference, so that solving again around each answer removes the error.
_NEARLY_ONE = 1e-4


# Units


class Reference(NamedTuple):
    """Who would spend what at the reference prices. The shares have a row for each trader."""

    log_prices: Array
    log_excess: Array  # log(demand / supply)
    within_nest: Array  # each good's share of the spending on its nest
    nest_shares: Array  # each nest's share of the income; (traders, nests)
    of_demand: Array  # the trader's share of the demand for each good
    of_earnings: Array  # each good's share of the trader's income; empty in a Fisher market

    @property
    def supply(self) -> Array:
        """Each good's supply, in units of the demand at the reference."""
        return np.exp(-self.log_excess.clip(-_LOG_SUPPLY_RANGE, _LOG_SUPPLY_RANGE))


@np.errstate(all="ignore")
def reference_at(market: MarketModel, log_prices: Array) -> Reference:
    demand = cast(CESDemand, market.demand)  # ``convex.solve`` has refused other families
    nests = demand.preferences.nests
    log_excess, (shares,) = demand.formula.shares(log_prices, demand.wealth)
    return Reference(
        log_prices,
        log_excess,
        within_nest=dense(shares.within_nest),
        nest_shares=shares.of_income @ np.eye(nests.max() + 1)[nests],
        of_demand=dense(shares.of_demand),
        of_earnings=np.empty(0) if shares.of_earnings is None else dense(shares.of_earnings),
    )


def roughly_clearing(market: MarketModel, log_prices: Array) -> Array:
    """Return nearby log prices at which each demand is within a factor e of supply, if possible.

    This equilibrates a program's rows and columns in turn. It stops at the order of magnitude.
    """
    preferences = market.demand.preferences
    steepest = max(preferences.sigma_top.max(), preferences.sigma_bottom.max(), 1.0)
    for _ in range(_BALANCING_STEPS):
        log_excess = market.demand.log_excess(log_prices)
        if np.abs(log_excess).max() <= 1:
            break
        log_prices = log_prices + log_excess / steepest
    return log_prices


def snapped_to_one(sigma: Array) -> Array:
    return np.where(np.abs(sigma - 1) < _NEARLY_ONE, 1.0, sigma)


def to_prices(log_prices: Array) -> Array:
    return np.exp(log_prices.clip(-LOG_RANGE, LOG_RANGE))


def log_of_output(values: Array) -> Array:
    """Take the logarithm of a solver's output, which rounding may have left at or below zero."""
    floor = NEGLIGIBLE_SHARE * np.abs(values).max() + np.finfo(float).tiny
    return np.log(np.maximum(values, floor))


# Cones


class Terms(NamedTuple):
    """The terms of several sums at once. Each array has an element for each term."""

    group: Indices  # the sum that it belongs to
    weight: Array  # θ
    scale: Array  # multiplies the term's cone, which leaves the cone as it is


def cone_scales(relative_shares: Array, exponent: float) -> Array:
    """Return ``Terms.scale``.

    A cone's multiplier is of the size of its share. ``exponent``, from 0 to 1, says how much of
    that size moves to the cone's own variables.
    """
    return np.maximum(relative_shares, _SMALLEST_SCALE) ** exponent


def below_mean(
    bound: cp.Expression, values: cp.Expression, terms: Terms, order: Array
) -> list[cp.Constraint]:
    """Require ``bound ≤ M_order(values)`` of each group that has terms. No order is above 1."""
    total, cones = power_sum(bound, values, terms, order[terms.group])
    # For a negative order the mean falls as the sum rises.
    slack = cp.multiply(np.where(order < 0, -1, 1), total) - cp.multiply(np.sign(order), bound)
    return [*cones, slack[np.unique(terms.group)] >= 0]


def above_mean(
    bound: cp.Expression, values: cp.Expression, terms: Terms, order: Array
) -> list[cp.Constraint]:
    """Require ``bound ≥ M_order(values)`` of each group. No order is below 1."""
    total, cones = power_sum(bound, values, terms, order[terms.group])
    return [*cones, total <= bound]


def power_sum(
    base: cp.Expression, values: cp.Expression, terms: Terms, power: Array
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Return each group's Σ θ v^r t^(1-r), where t is its ``base``, and the cones that define it.

    ``values`` (v) and ``power`` (r) have an element for each term. The cones bound the sum from
    above where it is concave (0 ≤ r < 1), and from below where it is convex.
    """
    total: cp.Expression = cp.Constant(np.zeros(base.size))
    cones: list[cp.Constraint] = []
    # Each of these cases takes another kind of cone, and at r = 1 a term is linear.
    for case in power < 0, power == 0, (power > 0) & (power < 1), power == 1, power > 1:
        k = np.flatnonzero(case)
        if k.size == 0:
            continue
        group, scale, r = terms.group[k], terms.scale[k], power[k]
        v = cp.multiply(scale, values[k])
        term: cp.Expression = v
        if r[0] != 1:
            # The cone alone would allow a concave term below 0, where Clarabel often jams.
            term = cp.Variable(k.size, nonneg=bool(0 < r[0] < 1))
            cones.append(_cone(term, v, cp.multiply(scale, base[group]), r))
        total = total + sum_by_group(group, terms.weight[k] / scale, base.size) @ term
    return total, cones


def sum_by_group(group: Indices, weights: Array, groups: int) -> sparse.csr_array:
    """Return the matrix that adds up weighted entries by group."""
    return sparse.csr_array((weights, (group, np.arange(group.size))), (groups, group.size))


def _cone(term: cp.Expression, v: cp.Expression, t: cp.Expression, r: Array) -> cp.Constraint:
    """Tie ``term`` to v^r t^(1-r). All of ``r`` are of one case."""
    if r[0] > 1:
        return _power_cone(term, t, v, 1 / r)
    if r[0] > 0:
        return _power_cone(v, t, term, r)
    if r[0] < 0:
        return _power_cone(term, v, t, 1 / (1 - r))
    return cp.ExpCone(term, t, v)


def _power_cone(x: cp.Expression, y: cp.Expression, z: cp.Expression, a: Array) -> cp.Constraint:
    """Require x^a y^(1-a) ≥ |z|."""
    # With an extreme elasticity, rounding can leave a power of exactly 0 or 1.
    return cp.PowCone3D(x, y, z, a.clip(1e-300, np.nextafter(1, 0)))

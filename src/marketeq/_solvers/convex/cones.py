r"""Weighted power means as three-dimensional cones, with exact exponents.

The mean M_r(v) = (Σ θ v^r)^(1/r), where Σ θ = 1, is concave for r ≤ 1 and convex for r ≥ 1. It
equals t exactly when Σ θ v^r t^(1-r) = t, and each term of that sum takes one power cone. At
r = 0, the geometric mean, the sum is Σ θ t log(v / t) = 0, and the cones are exponential.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..._checks import Array, Indices

_SMALLEST_SCALE = 1e-12


class Terms(NamedTuple):
    """The terms of several sums at once, with an entry for each term."""

    group: Indices  # the sum that it belongs to
    weight: Array  # θ
    scale: Array  # multiplies the term's cone, which leaves the cone as it is


def cone_scales(relative_shares: Array, exponent: float) -> Array:
    """A cone's multiplier is of the size of its share; ``exponent`` moves that size to the cone."""
    return np.maximum(relative_shares, _SMALLEST_SCALE) ** exponent


def below_mean(
    bound: cp.Expression, values: cp.Expression, terms: Terms, order: Array
) -> list[cp.Constraint]:
    """``bound ≤ M_order(values)``, for each group that has terms. Every order is at most 1."""
    total, cones = power_sum(bound, values, terms, order[terms.group])
    # For a negative order the mean falls as the sum rises.
    slack = cp.multiply(np.where(order < 0, -1, 1), total) - cp.multiply(np.sign(order), bound)
    return [*cones, slack[np.unique(terms.group)] >= 0]


def above_mean(
    bound: cp.Expression, values: cp.Expression, terms: Terms, order: Array
) -> list[cp.Constraint]:
    """``bound ≥ M_order(values)``, for each group. Every order is at least 1."""
    total, cones = power_sum(bound, values, terms, order[terms.group])
    return [*cones, total <= bound]


def power_sum(
    base: cp.Expression, values: cp.Expression, terms: Terms, power: Array
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Each group's Σ θ v^r t^(1-r), where t is its ``base``, and the cones that define it.

    The cones bound the sum from above where it is concave (0 ≤ r < 1), and from below where it is
    convex. Terms with r = 1 are linear, and exact.
    """
    total: cp.Expression = cp.Constant(np.zeros(base.size))
    cones: list[cp.Constraint] = []
    kinds = np.sign(power) + np.sign(power - 1)
    for kind in np.unique(kinds):
        k = np.flatnonzero(kinds == kind)
        group, scale, r = terms.group[k], terms.scale[k], power[k]
        v = cp.multiply(scale, values[k])
        term: cp.Expression = v
        if r[0] != 1:
            # The cone alone would allow a concave term below 0, where Clarabel often jams.
            term = cp.Variable(k.size, nonneg=bool(0 < r[0] < 1))
            cones.append(_cone(term, v, cp.multiply(scale, base[group]), r))
        total = total + summing(group, terms.weight[k] / scale, base.size) @ term
    return total, cones


def summing(group: Indices, weights: Array, groups: int) -> sparse.csr_array:
    """The matrix that adds weighted entries up by group."""
    return sparse.csr_array((weights, (group, np.arange(group.size))), (groups, group.size))


def _cone(term: cp.Expression, v: cp.Expression, t: cp.Expression, r: Array) -> cp.Constraint:
    def power_cone(
        x: cp.Expression, y: cp.Expression, z: cp.Expression, power: Array
    ) -> cp.Constraint:
        # With an extreme elasticity, rounding can leave a power of exactly 0 or 1.
        return cp.PowCone3D(x, y, z, power.clip(1e-300, np.nextafter(1, 0)))

    if r[0] > 1:
        return power_cone(term, t, v, 1 / r)
    if r[0] > 0:
        return power_cone(v, t, term, r)
    if r[0] < 0:
        return power_cone(term, v, t, 1 / (1 - r))
    return cp.ExpCone(term, t, v)

"""The Jacobian of log demand in log prices, by the formula of ``_demand.slopes``."""

import numpy as np

from .._checks import Array
from .cache import compiled, entry
from .formula import Shares, log_excess, new_shares
from .layout import LAYOUT, VECTOR, Layout
from .rows import add_scaled, good_of


@compiled
def log_jacobian(e: Layout, shares: Shares) -> Array:
    m, n = e.power.size, e.supply.size
    if 16 * (e.wants.values.size + e.owns.values.size) < m * n:
        return _trader_by_trader(e, shares)
    return _by_matrix_products(e, shares)


@compiled
def _by_matrix_products(e: Layout, shares: Shares) -> Array:
    m, n, nests = e.power.size, e.supply.size, e.nest_count
    starts, columns, owns = e.wants.starts, e.wants.columns, e.owns
    buyers, across, inside = np.zeros((m, n)), np.zeros((m, n)), np.zeros((m * (nests > 1), n))
    for i in range(m):
        # With one nest, the two terms in t add up to (σb - 1) t, and one product is enough.
        row, top = np.uint64(i * n), e.sigma_top[i] if nests > 1 else e.sigma_bottom[i]
        first, last = starts[i * nests], starts[(i + 1) * nests]
        add_scaled(shares.of_good, columns, first, last, row, 1.0, buyers[i])
        if nests > 1:
            gap = e.sigma_bottom[i] - top
            add_scaled(shares.within_nest, columns, first, last, row, gap, inside[i])
        effect = across[i]
        add_scaled(
            shares.of_income, owns.columns, owns.starts[i], owns.starts[i + 1], row, 1.0, effect
        )
        for s in range(i * nests, (i + 1) * nests):
            factor = (top - 1) * shares.of_nest[s]
            add_scaled(shares.within_nest, columns, starts[s], starts[s + 1], row, factor, effect)
    jacobian = np.dot(buyers.T, across)
    if nests > 1:
        nested, nest_of_good = np.dot(buyers.T, inside), e.nest_of_good
        for j in range(n):
            for k in range(n):
                jacobian[j, k] += nested[j, k] * (nest_of_good[j] == nest_of_good[k])
    own_price = np.zeros(n)
    for i in range(m):
        for j in range(n):
            own_price[j] += buyers[i, j] * e.sigma_bottom[i]
    for j in range(n):
        jacobian[j, j] -= own_price[j]
    return jacobian


@compiled
def _trader_by_trader(e: Layout, shares: Shares) -> Array:
    """The same sums for sparse markets, with no m x n array."""
    n, nests = e.supply.size, e.nest_count
    starts, columns, owns = e.wants.starts, e.wants.columns, e.owns
    jacobian = np.zeros((n, n))
    for i in range(e.power.size):
        row, top, bottom = np.uint64(i * n), e.sigma_top[i], e.sigma_bottom[i]
        for own in range(i * nests, (i + 1) * nests):
            for k in range(np.intp(starts[own]), np.intp(starts[own + 1])):
                j, weight = good_of(e.wants, i, k), shares.of_good[k]
                out = jacobian[j]
                out[j] -= weight * bottom
                first, last = owns.starts[i], owns.starts[i + 1]
                add_scaled(shares.of_income, owns.columns, first, last, row, weight, out)
                for s in range(i * nests, (i + 1) * nests):
                    factor = weight * ((top - 1) * shares.of_nest[s] + (bottom - top) * (s == own))
                    first, last = starts[s], starts[s + 1]
                    add_scaled(shares.within_nest, columns, first, last, row, factor, out)
    return jacobian


@entry(LAYOUT, VECTOR)
def linearise(e: Layout, log_prices: Array) -> tuple[Array, Array]:
    shares = new_shares(e)
    excess = log_excess(e, log_prices, shares)
    return excess, log_jacobian(e, shares)

"""Where the formula for demand does not reach: free goods, and the two ends of the CES family."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._checks import Array, Matrix
from .._utilities import Utility, dense


def unbounded_wants(utility: Utility, free: NDArray[np.bool_]) -> Matrix:
    """Mark the (trader, good) pairs in which free goods alone raise utility without limit.

    Substitutes (σ > 1) do so one by one; complements (σ ≤ 1) only if all of them are free.
    """
    base, nests = utility._base, utility._nests
    membership = np.eye(nests.max() + 1)[nests]
    wants_free = base @ (membership * free[:, None]) > 0
    wants_priced = base @ (membership * ~free[:, None]) > 0
    free_nest = wants_free & ((utility._sigma_bottom > 1)[:, None] | ~wants_priced)
    every_nest = (free_nest | ~(wants_free | wants_priced)).all(axis=1)
    free_nest &= ((utility._sigma_top > 1) | every_nest)[:, None]
    traders = np.flatnonzero(free_nest.any(axis=1))
    wants = sparse.coo_array(base[traders])
    rows = traders[wants.row]
    marked = free[wants.col] & free_nest[rows, nests[wants.col]]
    return sparse.csr_array((np.ones(marked.sum()), (rows[marked], wants.col[marked])), base.shape)


def linear_demand(values: Array, incomes: Array, prices: Array) -> Array:
    """Spend each income equally on the priced goods that give the most value for money."""
    units = np.divide(1, prices, out=np.zeros(prices.size), where=prices > 0)
    value_for_money = values * units
    best = value_for_money.max(axis=1, keepdims=True)
    chosen = (value_for_money >= best * (1 - 1e-12)) & (best > 0)
    return chosen * (incomes / np.maximum(chosen.sum(axis=1), 1))[:, None] * units


def leontief_jacobian(
    requirements: Matrix, endowments: Matrix | None, incomes: Array, prices: Array
) -> Array:
    """The Jacobian in prices, which unlike the one in log prices exists where some are zero."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        cost = requirements @ prices
        per_income = sparse.diags_array(1 / cost) @ requirements
        jacobian = -dense(per_income.T @ (sparse.diags_array(incomes) @ per_income))
        return jacobian if endowments is None else jacobian + dense(per_income.T @ endowments)

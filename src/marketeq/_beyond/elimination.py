"""Solve linear equations that say money is conserved, without cancellation.

Their matrices have minus the flows of money off the diagonal, and each column sums to a known leak.
Near an equilibrium of a linear market the entries are twenty or more orders of magnitude apart, and
ordinary elimination loses the small ones. Grassmann, Taksar and Heyman's (1985) elimination finds
each pivot as the sum of its column instead, and so never subtracts.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from .._support.arrays import Array, Matrix, scaled
from .._support.threads import threads_for
from .linear_and_leontief import gram

_PANEL = 64  # rows, up to which a loop over them is faster than splitting further


def factorise(flows: Array, leak: Array) -> Callable[[Array], Array]:
    """Return a solver for the matrix with ``-flows`` off its diagonal and column sums ``leak``.

    ``flows`` is overwritten.
    """
    factors = np.asfortranarray(np.negative(flows, out=flows))
    _eliminate(factors, leak)
    no_exchanges = np.arange(leak.size, dtype=np.int32)
    return lambda right: lapack.dgetrs(factors, no_exchanges, right)[0]


def _eliminate(matrix: Array, leak: Array) -> None:
    """Find LU factors in place, by halves. What flows out of the first half is a leak for it."""
    n = leak.size
    if n <= _PANEL:
        flows = np.vstack([-matrix, leak])  # the leak is a flow to one more row
        for k in range(n):
            column = flows[k + 1 :, k]
            column += flows[k + 1 :, :k] @ flows[:k, k]
            flows[k, k + 1 :] += flows[k, :k] @ flows[:k, k + 1 :]
            flows[k, k] = -column.sum()
            column /= -flows[k, k]
        matrix[:] = -flows[:n]
        return
    one, two = slice(n // 2), slice(n // 2, n)
    _eliminate(matrix[one, one], leak[one] - matrix[two, one].sum(axis=0))
    with threads_for(n**3 / 2):
        first = np.asfortranarray(matrix[one, one])
        matrix[one, two] = upper = blas.dtrsm(1.0, first, matrix[one, two], lower=1, diag=1)
        matrix[two, one] = lower = blas.dtrsm(1.0, first, matrix[two, one], side=1)
        matrix[two, two] = blas.dgemm(-1.0, lower, upper, 1.0, matrix[two, two])
    remaining_leak = leak[two] - blas.dtrsv(first, leak[one], trans=1) @ upper
    del first, upper, lower  # or every level of the recursion would hold its copies
    _eliminate(matrix[two, two], remaining_leak)


def factorise_bipartite(
    to_rows: Matrix, to_columns: Matrix, row_leak: Array, column_leak: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """Return a solver for unknowns in two groups with no flow inside either, as traders and goods.

    With x for the rows and y for the columns, the equations are ``X x - to_rows @ y = f`` and
    ``Y y - to_columns.T @ x = g``, where X and Y are diagonal. The solver takes (f, g) to (x, y).
    The larger group is eliminated first.
    """
    is_symmetric = to_rows is to_columns
    if row_leak.size < column_leak.size:
        to_new_rows = to_columns.T
        to_new_columns = to_new_rows if is_symmetric else to_rows.T
        transposed = factorise_bipartite(to_new_rows, to_new_columns, column_leak, row_leak)
        return lambda f, g: transposed(g, f)[::-1]
    X = to_columns @ np.ones(column_leak.size) + row_leak
    if is_symmetric:
        half = scaled(to_columns, X**-0.5)
        flows = gram(half, half)
    else:
        flows = gram(to_rows, scaled(to_columns, X**-1.0))
    solve_reduced = factorise(flows.T, column_leak + (row_leak / X) @ to_rows)

    def solve(f: Array, g: Array) -> tuple[Array, Array]:
        y = solve_reduced(g + (f / X) @ to_columns)
        return (f + to_rows @ y) / X, y

    return solve

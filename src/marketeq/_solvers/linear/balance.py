"""Linear equations that say money is conserved, solved without cancellation.

Their matrices have non-positive entries off the diagonal, and each column sums to a known leak.
Near an equilibrium the entries are twenty or more orders of magnitude apart, and ordinary
elimination loses the small ones. Grassmann, Taksar and Heyman's elimination finds each pivot as
the sum of its column instead, and so never subtracts.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from ..._checks import Array, Matrix
from ..._threads import threads_for
from .._shared.links import gram, scaled

_PANEL = 64


def factorise(links: Array, leak: Array) -> Callable[[Array], Array]:
    """Return a solver for the matrix with ``-links`` off its diagonal and column sums ``leak``.

    ``links`` is overwritten.
    """
    factors = np.asfortranarray(np.negative(links, out=links))
    _eliminate(factors, leak)
    order = np.arange(leak.size, dtype=np.int32)
    return lambda right: lapack.dgetrs(factors, order, right)[0]


def _eliminate(matrix: Array, leak: Array) -> None:
    """LU factors in place, by halves. What flows out of the first half is a leak for it."""
    n = leak.size
    if n <= _PANEL:
        work = np.vstack([-matrix, leak])
        for k in range(n):
            column = work[k + 1 :, k]
            column += work[k + 1 :, :k] @ work[:k, k]
            work[k, k + 1 :] += work[k, :k] @ work[:k, k + 1 :]
            work[k, k] = -column.sum()
            column /= -work[k, k]
        matrix[:] = -work[:n]
        return
    one, two = slice(n // 2), slice(n // 2, n)
    _eliminate(matrix[one, one], leak[one] - matrix[two, one].sum(axis=0))
    with threads_for(n**3 / 2):
        first = np.asfortranarray(matrix[one, one])
        matrix[one, two] = upper = blas.dtrsm(1.0, first, matrix[one, two], lower=1, diag=1)
        matrix[two, one] = lower = blas.dtrsm(1.0, first, matrix[two, one], side=1)
        matrix[two, two] = blas.dgemm(-1.0, lower, upper, 1.0, matrix[two, two])
    rest = leak[two] - blas.dtrsv(first, leak[one], trans=1) @ upper
    del first, upper, lower
    _eliminate(matrix[two, two], rest)


def factorise_two_sided(
    to_rows: Matrix, to_columns: Matrix, row_leak: Array, column_leak: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """The same for unknowns in two groups with no link inside either, such as traders and goods.

    With x for the rows and y for the columns, the equations are ``X x - to_rows @ y = f`` and
    ``Y y - to_columns.T @ x = g``, where X and Y are diagonal. The larger group is eliminated.
    """
    is_symmetric = to_rows is to_columns
    if row_leak.size < column_leak.size:
        flipped = to_columns.T
        other = flipped if is_symmetric else to_rows.T
        mirrored = factorise_two_sided(flipped, other, column_leak, row_leak)
        return lambda f, g: mirrored(g, f)[::-1]
    diagonal = to_columns @ np.ones(column_leak.size) + row_leak
    left = scaled(to_columns, diagonal ** (-0.5 if is_symmetric else -1.0))
    links = gram(left, left) if is_symmetric else gram(to_rows, left)
    reduced = factorise(links.T, column_leak + (row_leak / diagonal) @ to_rows)

    def solve(f: Array, g: Array) -> tuple[Array, Array]:
        y = reduced(g + (f / diagonal) @ to_columns)
        return (f + to_rows @ y) / diagonal, y

    return solve

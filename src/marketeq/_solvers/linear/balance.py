"""Linear equations that say money is conserved, solved without cancellation.

Their matrices have non-positive entries off the diagonal, and each column sums to a known leak.
Near an equilibrium the entries are twenty or more orders of magnitude apart, and ordinary
elimination loses the small ones. Grassmann, Taksar and Heyman's elimination finds each pivot as
the sum of its column instead, and so never subtracts.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from ..._checks import Array

_PANEL = 64


def factorise(links: Array, leak: Array) -> Callable[[Array], Array]:
    """Return a solver for the matrix with ``-links`` off its diagonal and column sums ``leak``."""
    n = leak.size
    work, pivots = np.vstack([links, leak]), np.empty(n)
    for first in range(0, n, _PANEL):
        last = min(first + _PANEL, n)
        for k in range(first, last):
            column = work[k + 1 :, k]
            column += work[k + 1 :, first:k] @ work[first:k, k]
            work[k, k + 1 :] += work[k, first:k] @ work[first:k, k + 1 :]
            pivots[k] = column.sum()
            column /= pivots[k]
        work[last:, last:] += work[last:, first:last] @ work[first:last, last:]
    factors = np.asfortranarray(-work[:n])
    np.fill_diagonal(factors, pivots)
    order = np.arange(n, dtype=np.int32)
    return lambda right: lapack.dgetrs(factors, order, right)[0]


def factorise_two_sided(
    to_rows: Array, to_columns: Array, row_leak: Array, column_leak: Array
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """The same for unknowns in two groups with no link inside either, such as traders and goods.

    With x for the rows and y for the columns, the equations are ``X x - to_rows @ y = f`` and
    ``Y y - to_columns.T @ x = g``, where X and Y are diagonal. The larger group is eliminated.
    """
    if row_leak.size < column_leak.size:
        mirrored = factorise_two_sided(to_columns.T, to_rows.T, column_leak, row_leak)
        return lambda f, g: mirrored(g, f)[::-1]
    diagonal = to_columns @ np.ones(column_leak.size) + row_leak
    passed_on = to_columns / diagonal[:, None]
    reduced = factorise(passed_on.T @ to_rows, column_leak + (row_leak / diagonal) @ to_rows)

    def solve(f: Array, g: Array) -> tuple[Array, Array]:
        y = reduced(g + f @ passed_on)
        return (f + to_rows @ y) / diagonal, y

    return solve

"""The library's array types, and operations that treat dense and sparse matrices alike."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any  # a 2-D Array, or a sparse array stored by rows

MAX_DENSE_GOODS = 10_000  # an n x n matrix of 800 MB
ALWAYS_DENSE = 200  # rows, up to which a dense matrix is the faster whatever it holds

# Stands for the logarithm of a zero price. It is finite, so a formula takes its limit without NaN.
LOG_ZERO = -1e9
LOG_RANGE = 690.0  # of a logarithm whose exponential is safely a float
HUGE = 1e300  # stands for an infinite excess demand
LARGEST_FLOAT = 1.7e308
ROUNDING = 1e-14  # the error of a long sum, as a share of its terms


def log_with_zeros(prices: Array) -> Array:
    return np.log(prices, out=np.full(prices.size, LOG_ZERO), where=prices > 0)


def read_only(values: Matrix) -> Matrix:
    """Return a view for users, so that a market cannot drift from what was computed for it."""
    if sparse.issparse(values):
        parts = (read_only(values.data), read_only(values.indices), read_only(values.indptr))
        return sparse.csr_array(parts, shape=values.shape)
    view = values.view()
    view.flags.writeable = False
    return view


def dense(matrix: Matrix) -> Array:
    """Return the matrix as an array, which is a read-only view if it was one already."""
    return matrix.toarray() if sparse.issparse(matrix) else read_only(matrix)


def entries(matrix: Matrix) -> tuple[Indices, Indices, Array]:
    """Return the row, the column and the value of each entry that is not zero, row by row."""
    if sparse.issparse(matrix):
        rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
        return rows, matrix.indices.astype(np.intp), matrix.data
    positions = np.flatnonzero(matrix != 0)
    rows = positions // matrix.shape[1]
    return rows, positions - rows * matrix.shape[1], matrix.take(positions)


def table_of(
    values: Array, rows: Indices, columns: Indices, shape: tuple[int, int], as_sparse: bool
) -> Matrix:
    """Build a table from its entries, which reverses ``entries``."""
    if as_sparse:
        return sparse.csr_array((values, (rows, columns)), shape)
    table = np.zeros(shape)
    table.ravel()[rows * shape[1] + columns] = values
    return table


def submatrix(matrix: Matrix, rows: Indices, columns: Indices) -> Matrix:
    if not sparse.issparse(matrix):
        return matrix[np.ix_(rows, columns)]
    return matrix[rows][:, columns].sorted_indices()


def with_zero_columns(matrix: Matrix, count: int) -> Matrix:
    if not sparse.issparse(matrix):
        return np.pad(matrix, [(0, 0), (0, count)])
    wider = matrix.copy()
    wider.resize((matrix.shape[0], matrix.shape[1] + count))
    return wider


def scaled(matrix: Matrix, by_row: Array, by_column: Array | None = None) -> Matrix:
    """Multiply each row by its factor, and each column by its own."""
    result = matrix * by_row[:, None]
    if by_column is not None:
        result = result * by_column
    return sparse.csr_array(result) if sparse.issparse(result) else result

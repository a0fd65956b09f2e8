"""Scale and factorise the solver's square matrices, which are dense or stored by columns.

The matrices may be singular. Those that are factorised have been scaled to entries near 1.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._support.arrays import ALWAYS_DENSE, Array, Indices, Mask, Matrix

Solver = Callable[[Array], Array]  # from a right-hand side to the solution

DENSE_LIMIT = 4000  # rows
# SuperLU sets aside 30 numbers for each entry, and counts them in 32 bits.
MAX_FACTORISED = (2**31 - 1) // 30
_REMEDY = "give sums that many conditions share a variable of their own"
_MAX_SPARSE_DENSITY = 0.1

_NEGLIGIBLE = 1e-300  # an entry that scaling takes for zero
_RUIZ_PASSES, _GEOMETRIC_PASSES = 12, 10
_EQUILIBRATED = 0.2  # Ruiz's passes end once no factor's logarithm is larger

_SINGULAR = 1e-14  # reciprocal condition number
# A diagonal entry below the first is raised by the second, and any other by the third.
_WEAK_DIAGONAL, _LARGE_RIDGE, _SMALL_RIDGE = 1e-6, 1e-8, 1e-11
_REFINEMENTS = 5
_ACCURATE = 1e-6  # the share of its right side that a Newton step may leave
_ROUNDING = 1e-13  # and the share of its terms
_MOST_UNPAIRED = 0.1  # the share of conditions that may be unrelated to their own variables
_FULL_LINE = 20  # a row and column with this many times √size entries count as full
_PIVOT_ON_DIAGONAL: dict[str, Any] = {
    "permc_spec": "NATURAL",
    "diag_pivot_thresh": 0,
    "options": {"SymmetricMode": True},
}


# Operations on either form


def in_faster_form(matrix: Matrix) -> Matrix:
    size, is_sparse = matrix.shape[0], sparse.issparse(matrix)
    if size > ALWAYS_DENSE:
        entries = matrix.nnz if is_sparse else np.count_nonzero(matrix)
        if size > DENSE_LIMIT or entries <= _MAX_SPARSE_DENSITY * size**2:
            return sparse.csc_array(matrix)
    return matrix.toarray(order="C") if is_sparse else matrix


def principal_submatrix(matrix: Matrix, kept: Mask) -> Matrix:
    """Return a copy of the rows and columns that are kept."""
    if kept.all():
        return matrix.copy()
    return matrix[:, kept][kept] if sparse.issparse(matrix) else matrix[np.ix_(kept, kept)]


def column_of(matrix: Matrix, index: int) -> Array:
    if not sparse.issparse(matrix):
        return matrix[:, index]
    part = slice(matrix.indptr[index], matrix.indptr[index + 1])
    return np.bincount(matrix.indices[part], matrix.data[part], matrix.shape[0]).astype(float)


def with_last_column(matrix: Matrix, column: Array) -> Matrix:
    if not sparse.issparse(matrix):
        return np.column_stack([matrix, column])
    return sparse.hstack([matrix, sparse.csc_array(column[:, None])], format="csc")


def columns_or_identity(matrix: Matrix, kept: Mask) -> Matrix:
    """Return the columns that are kept, and the identity's in place of the others."""
    if not sparse.issparse(matrix):
        return np.where(kept, matrix, np.eye(kept.size))
    factors = kept.astype(float)
    return plus_diagonal(rescaled(matrix, np.ones(kept.size), factors), 1 - factors)


def rescaled(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """Multiply each row and each column by its factor."""
    if not sparse.issparse(matrix):
        return rows[:, None] * matrix * columns
    data = rows[matrix.indices] * matrix.data * columns.repeat(np.diff(matrix.indptr))
    return sparse.csc_array((data, matrix.indices, matrix.indptr), matrix.shape)


def plus_diagonal(matrix: Matrix, diagonal: Array | float) -> Matrix:
    if not sparse.issparse(matrix):
        total = matrix.copy()
        total.flat[:: len(total) + 1] += diagonal
        return total
    values = np.full(matrix.shape[0], diagonal)
    places = np.arange(values.size + 1, dtype=matrix.indices.dtype)
    return matrix + sparse.csc_array((values, places[:-1], places), matrix.shape)


def largest_entries(sizes: Matrix, axis: int) -> Array:
    """Return the largest entry of each column (axis 0) or row (axis 1), where none is negative."""
    if not sparse.issparse(sizes):
        return sizes.max(axis=axis)
    largest = np.zeros(sizes.shape[0])
    lines = sizes.indices if axis == 1 else np.arange(largest.size).repeat(np.diff(sizes.indptr))
    np.maximum.at(largest, lines, sizes.data)
    return largest


# Scaling


def equilibrate(matrix: Matrix) -> tuple[Array, Array]:
    """Return row and column factors that bring each largest entry near 1, by Ruiz's method."""
    sizes = abs(matrix)
    rows, columns = np.ones((2, sizes.shape[0]))
    for _ in range(_RUIZ_PASSES):
        largest = np.concatenate((largest_entries(sizes, 1), largest_entries(sizes, 0)))
        factors = np.where(largest > _NEGLIGIBLE, largest, 1.0) ** -0.5
        by_row, by_column = factors[: rows.size], factors[rows.size :]
        if sparse.issparse(sizes):
            sizes = rescaled(sizes, by_row, by_column)
        else:  # in place, since copies of a large array cost more than the arithmetic
            sizes *= by_row[:, None]
            sizes *= by_column
        rows, columns = rows * by_row, columns * by_column
        if np.abs(np.log(factors)).max() < _EQUILIBRATED:
            break
    return rows, columns


def natural_units(matrix: Matrix) -> tuple[Array, Array]:
    """Equilibrate after evening out geometric means, so that the model's units hardly matter."""
    entries = sparse.coo_array(matrix)
    size = entries.shape[0]
    counted = np.abs(entries.data) > _NEGLIGIBLE
    i, j = entries.row[counted], entries.col[counted]
    logs = np.log(np.abs(entries.data[counted]))
    in_row, in_column = (np.bincount(lines, minlength=size).clip(1) for lines in (i, j))
    log_columns = np.zeros(size)
    for _ in range(_GEOMETRIC_PASSES):
        log_rows = -(np.bincount(i, logs + log_columns[j], size) / in_row)
        log_columns = -(np.bincount(j, logs + log_rows[i], size) / in_column)
    rows, columns = np.exp(log_rows), np.exp(log_columns)
    by_row, by_column = equilibrate(rescaled(matrix, rows, columns))
    return rows * by_row, columns * by_column


# Linear systems


def factorise(matrix: Matrix) -> Solver | None:
    """Return a solver by LU factors, or None if the matrix is singular to working precision."""
    if matrix.shape[0] == 0:
        return np.copy
    if sparse.issparse(matrix):
        # SuperLU prints errors, or worse, if it finds no entry at all to pivot on.
        if not (solve := _superlu(plus_diagonal(matrix, 1e-100))):
            return None
        probe = np.random.default_rng(0).uniform(-1, 1, matrix.shape[0])
        return solve if np.abs(solve(probe)).max() * _SINGULAR < 1 else None
    factors, order, _ = lapack.dgetrf(matrix)
    reciprocal_condition, _ = lapack.dgecon(factors, np.abs(matrix).sum(axis=0).max())
    if not reciprocal_condition > _SINGULAR:
        return None
    return lambda right: lapack.dgetrs(factors, order, right)[0]


def solve_if_regular(matrix: Matrix, right: Array) -> Array | None:
    solve = factorise(matrix)
    return solve(right) if solve else None


def regularised_solver(matrix: Matrix, order: Indices | None) -> Solver:
    """Return a solver that adds a little to the diagonal, which lets singular systems through.

    Pivots can then go down the diagonal in the given ``order``, and sparse factors fill in many
    times less. Rows are exchanged only if that is inaccurate. The answer is NaN if nothing serves.
    """
    matrix = sparse.csc_array(matrix)
    is_weak = np.abs(matrix.diagonal()) < _WEAK_DIAGONAL
    matrix = plus_diagonal(matrix, np.where(is_weak, _LARGE_RIDGE, _SMALL_RIDGE))
    sizes = abs(matrix)

    @functools.cache
    def factors(exchange_rows: bool) -> Solver | None:
        if exchange_rows:
            return _superlu(matrix)
        if order is None or not (solve := _superlu(matrix[:, order][order], **_PIVOT_ON_DIAGONAL)):
            return None
        back = np.argsort(order)
        return lambda right: solve(right[order])[back]

    def solve_and_refine(right: Array) -> Array:
        x = np.full_like(right, np.nan)
        for solve in filter(None, map(factors, (False, True))):
            x, unmet = np.zeros_like(right), right
            for _ in range(_REFINEMENTS):
                x += solve(unmet)
                unmet = right - matrix @ x
                allowed = _ACCURATE * np.abs(right).max() + _ROUNDING * (sizes @ np.abs(x))
                if (np.abs(unmet) <= allowed).all():
                    return x
        return x

    return solve_and_refine if matrix.shape[0] > 0 else np.copy


def diagonal_order(matrix: Matrix) -> Indices | None:
    """Return an order of pivots on the diagonal that makes little fill, by minimum degree.

    There is none if many conditions have nothing to do with their own variables, as in a system of
    equations that are listed in any order.
    """
    pattern = sparse.csc_array(matrix != 0, dtype=float)
    size = pattern.shape[0]
    if size == 0 or np.mean(pattern.multiply(pattern.T).sum(axis=0) == 0) > _MOST_UNPAIRED:
        return None
    # Nearly full lines belong at the end, and would make the search take quadratic time.
    degrees = (pattern + pattern.T).sum(axis=0)
    is_thin = degrees <= max(_FULL_LINE * np.sqrt(size), np.median(degrees))
    pattern = _with_32_bit_indices(
        plus_diagonal(principal_submatrix(pattern, is_thin), float(size))
    )
    # An incomplete factorisation that drops everything is SciPy's way to SuperLU's ordering.
    options = _PIVOT_ON_DIAGONAL | {"permc_spec": "MMD_AT_PLUS_A"}
    places = sparse.linalg.spilu(pattern, drop_tol=1, fill_factor=1, **options).perm_c
    return np.append(np.flatnonzero(is_thin)[np.argsort(places)], np.flatnonzero(~is_thin))


def damped_least_squares(matrix: Matrix, right: Array) -> Callable[[float], Array | None]:
    """Return the function of a damping d that minimises ``|matrix x - right|² + d |x|²``."""
    if not sparse.issparse(matrix):
        normal_matrix, gradient = matrix.T @ matrix, matrix.T @ right
        return lambda damping: solve_if_regular(plus_diagonal(normal_matrix, damping), gradient)
    # One full row would fill the normal matrix, so the misfit is kept as an unknown.
    size = right.size
    augmented = sparse.block_array([[None, matrix], [-matrix.T, None]], format="csc")
    order = diagonal_order(plus_diagonal(augmented, 1.0))

    def solve(damping: float) -> Array:
        system = plus_diagonal(augmented, np.repeat([1.0, damping], size))
        return regularised_solver(system, order)(np.append(right, np.zeros(size)))[size:]

    return solve


def _superlu(matrix: Matrix, **options: Any) -> Solver | None:
    if not np.isfinite(matrix.data).all():
        return None
    if matrix.nnz > MAX_FACTORISED:
        raise ValueError(
            f"a step needs the LU factors of a matrix with {matrix.nnz:,} entries that are not "
            f"zero, past the limit of {MAX_FACTORISED:,}; {_REMEDY}"
        )
    try:
        return sparse.linalg.splu(
            _with_32_bit_indices(matrix), relax=1, panel_size=4, **options
        ).solve
    except RuntimeError:  # a pivot of exactly zero
        return None
    except MemoryError:
        raise ValueError(
            f"the LU factors of a matrix with {matrix.shape[0]:,} rows fill in past what SuperLU "
            f"or the memory can hold; {_REMEDY}"
        ) from None


def _with_32_bit_indices(matrix: Matrix) -> Matrix:
    """Copy the matrix for SciPy's compiled routines, which take no others."""
    indices, starts = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csc_array((matrix.data.copy(), indices, starts), matrix.shape)

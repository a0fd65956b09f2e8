"""The pairs of a trader and a good that she wants, and arithmetic on a number for each pair."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._checks import Array, Indices, Matrix
from ..._threads import threads_for

_SMALL = 20_000  # pairs, up to which a sparse matrix costs more than it saves
_FULL = 0.25  # and the share of pairs from which it does
_SPARSE_COST = 150  # of a multiplication in a sparse product, against one in BLAS
_ROWS_AT_ONCE = 1024


class Links:
    """In order of traders and then of goods. Every trader has one or more."""

    def __init__(self, traders: Indices, goods: Indices, shape: tuple[int, int]) -> None:
        self.traders, self.goods, self.shape, self.size = traders, goods, shape, goods.size
        self.counts = np.bincount(traders, minlength=shape[0])
        self._starts = np.append(0, self.counts.cumsum())

    def of_traders(self, values: Array) -> Array:
        """For each link, its trader's value."""
        return values.repeat(self.counts)

    def by_trader(self, values: Array, combine: np.ufunc = np.add) -> Array:
        return combine.reduceat(values, self._starts[:-1])

    def by_good(self, values: Array) -> Array:
        if self.size == self.shape[0] * self.shape[1]:
            return np.ones(self.shape[0]) @ values.reshape(self.shape)
        return np.bincount(self.goods, values, self.shape[1]).astype(float, copy=False)

    def find(self, traders: Indices, goods: Indices) -> Indices:
        """The positions of these links."""
        return np.searchsorted(self._positions, traders * self.shape[1] + goods)

    def dense(self, values: Array) -> Array:
        if self.size == self.shape[0] * self.shape[1]:
            return values.reshape(self.shape)
        table = np.zeros(self.shape)
        table.ravel()[self._positions] = values
        return table

    def matrix(self, values: Array) -> Matrix:
        """Dense or sparse, whichever is faster."""
        pairs = self.shape[0] * self.shape[1]
        if pairs <= max(_SMALL, self.size / _FULL):
            return self.dense(values)
        return sparse.csr_array((values, *self._pattern), self.shape)

    @cached_property
    def _positions(self) -> Indices:
        return self.traders * self.shape[1] + self.goods

    @cached_property
    def _pattern(self) -> tuple[NDArray[np.int32], ...]:
        return self.goods.astype(np.int32), self._starts.astype(np.int32)


def scaled(matrix: Matrix, by_row: Array, by_column: Array | None = None) -> Matrix:
    result = matrix * by_row[:, None]
    if by_column is not None:
        result = result * by_column
    return sparse.csr_array(result) if sparse.issparse(result) else result


def gram(left: Matrix, right: Matrix) -> Array:
    """``left.T @ right`` as a dense matrix, at half the cost if they are one object.

    In real data a few rows hold much of a sparse matrix, and those go faster as dense ones.
    """
    m, n = left.shape
    if not sparse.issparse(left):
        with threads_for(m * n * n):
            return left.T @ right
    is_symmetric, left, right = left is right, sparse.csr_array(left), sparse.csr_array(right)
    is_heavy = np.diff(left.indptr) > n / np.sqrt(_SPARSE_COST)
    light, heavy = np.flatnonzero(~is_heavy), np.flatnonzero(is_heavy)
    product = (sparse.csr_array(left[light].T) @ right[light]).toarray()
    for first in range(0, heavy.size, _ROWS_AT_ONCE):
        block = left[rows := heavy[first : first + _ROWS_AT_ONCE]].toarray()
        product += gram(block, block if is_symmetric else right[rows].toarray())
    return product

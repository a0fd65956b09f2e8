"""What the default methods for linear and Leontief utilities share.

Both work on the bipartite graph of who wants what, in units that make every supply 1. Both yield a
candidate for each iteration, and jump to the exact equilibrium once they can guess its form.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._paper.market import MarketModel
from .._paper.method import STALLED, Limits
from .._support.arrays import MAX_DENSE_GOODS, ROUNDING, Array, Indices, Matrix, table_of
from .._support.threads import threads_for

MAX_PAIRS = 16_000_000  # some 25 arrays with a number for each are alive at once, which is 3.2 GB
EXACT = 1e-12  # a residual that a better guess of the equilibrium's form would not lower

# A sparse matrix pays only past this many pairs, and below this share of entries.
_MIN_SPARSE_PAIRS, _MAX_SPARSE_DENSITY = 20_000, 0.25
_SPARSE_COST = 150  # of a multiplication in a sparse product, against one in BLAS
_ROWS_AT_ONCE = 1024  # that are made dense


def check_size(market: MarketModel) -> None:
    """Refuse a market that would not fit in memory.

    A Fisher market keeps only its wants, and one dense matrix over its smaller side.
    """
    weights = market.preferences.weights
    m, n = weights.shape
    if market.demand.wealth.endowments is not None:
        size, limit, what = m * n, MAX_PAIRS, "pairs of a trader and a good"
    elif min(m, n) > MAX_DENSE_GOODS:
        size, limit, what = min(m, n), MAX_DENSE_GOODS, "traders or goods, whichever are fewer"
    else:
        wants = weights.nnz if sparse.issparse(weights) else np.count_nonzero(weights)
        size, limit, what = wants, MAX_PAIRS, "entries that are not zero"
    if size > limit:
        raise ValueError(
            f"this {type(market.utility).__name__} {market.kind} market has {size:,} {what}, "
            f"past the limit of {limit:,}; merge identical traders, or approximate the utilities "
            "by CES, which has no such limit: CES(weights, 50) for Linear, and "
            "CES.from_shares(requirements, 0.01), or --shares --sigma 0.01, for Leontief"
        )


class Candidate(NamedTuple):
    """A point that may be returned, in a market with one unit of each good."""

    residual: float  # as the method estimates it
    prices: Array
    allocation: Array = np.empty(0)  # for linear utilities: along each edge


def best_candidate(
    candidates: Iterable[Candidate],
    limits: Limits,
    default_max_iter: int,
    to_market_prices: Callable[[Array], Array],
) -> tuple[Candidate, int, str]:
    """Take one candidate an iteration. Return the best, the iterations and the status."""
    remaining = iter(candidates)
    best, iterations = next(remaining), 0
    # The change back to the market's units may add some rounding to a residual.
    while not (
        status := limits.reason_to_stop(iterations, best.residual + ROUNDING, default_max_iter)
    ):
        if best.residual <= ROUNDING / 10 or (candidate := next(remaining, None)) is None:
            return best, iterations, STALLED
        iterations += 1
        if limits.on_iterate:
            limits.report(iterations, to_market_prices(candidate.prices))
        if candidate.residual < best.residual:
            best = candidate
    return best, iterations, status


class Edges:
    """The pairs of a trader and a good that she wants, and arithmetic on a number for each pair.

    They are in order of traders and then of goods. Every trader has one or more.
    """

    def __init__(self, traders: Indices, goods: Indices, shape: tuple[int, int]) -> None:
        self.traders, self.goods = traders, goods
        self.shape, self.size = shape, goods.size
        self.counts = np.bincount(traders, minlength=shape[0])  # for each trader
        self._starts = np.append(0, self.counts.cumsum())
        self._is_complete = self.size == shape[0] * shape[1]

    def spread(self, by_trader: Array) -> Array:
        """Give each edge the value of its trader."""
        return by_trader.repeat(self.counts)

    def by_trader(self, values: Array, combine: np.ufunc = np.add) -> Array:
        """Sum the values of each trader's edges, or combine them in another way."""
        return combine.reduceat(values, self._starts[:-1])

    def by_good(self, values: Array) -> Array:
        """Sum the values of each good's edges."""
        if self._is_complete:
            return np.ones(self.shape[0]) @ values.reshape(self.shape)
        return np.bincount(self.goods, values, self.shape[1]).astype(float, copy=False)

    def above_least(self, values: Array) -> Array:
        """Return by how much each value exceeds the least of its trader's."""
        return values - self.spread(self.by_trader(values, np.minimum))

    def as_shares(self, values: Array) -> Array:
        """Scale each trader's values to sum to 1."""
        return values / self.spread(self.by_trader(values))

    def find(self, traders: Indices, goods: Indices) -> Indices:
        """Return the positions of these edges."""
        n = self.shape[1]
        return np.searchsorted(self.traders * n + self.goods, traders * n + goods)

    def dense(self, values: Array) -> Array:
        if self._is_complete:
            return values.reshape(self.shape)
        return table_of(values, self.traders, self.goods, self.shape, as_sparse=False)

    def matrix(self, values: Array) -> Matrix:
        """Return the values as a dense or a sparse table, whichever is faster."""
        pairs = self.shape[0] * self.shape[1]
        if pairs > _MIN_SPARSE_PAIRS and self.size < _MAX_SPARSE_DENSITY * pairs:
            return sparse.csr_array((values, *self._sparse_pattern), self.shape)
        return self.dense(values)

    @cached_property
    def _sparse_pattern(self) -> tuple[NDArray[np.int32], ...]:
        return self.goods.astype(np.int32), self._starts.astype(np.int32)


def gram(left: Matrix, right: Matrix) -> Array:
    """Return ``left.T @ right`` as a dense matrix, at half the cost if they are one object.

    In real data a few rows hold much of a sparse matrix, and those go faster as dense ones.
    """
    m, n = left.shape
    if not sparse.issparse(left):
        with threads_for(m * n * n):
            return left.T @ right
    is_symmetric = left is right
    left, right = sparse.csr_array(left), sparse.csr_array(right)
    is_heavy = np.diff(left.indptr) > n / np.sqrt(_SPARSE_COST)
    light, heavy = np.flatnonzero(~is_heavy), np.flatnonzero(is_heavy)
    product = (sparse.csr_array(left[light].T) @ right[light]).toarray()
    for first in range(0, heavy.size, _ROWS_AT_ONCE):
        rows = heavy[first : first + _ROWS_AT_ONCE]
        block = left[rows].toarray()
        product += gram(block, block if is_symmetric else right[rows].toarray())
    return product

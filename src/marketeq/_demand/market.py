"""The demand of all traders: by products if possible, and else in logarithms, block by block."""

import functools
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from .._checks import Array, Matrix
from .logarithms import Block
from .products import Products
from .slopes import Shares
from .tastes import Tastes, Wealth, logs_of

_BLOCK = 1_000_000  # entries; the formula holds some twenty arrays of this size
_LOG_RANGE = 200.0  # of prices that are worth trying in products


class Formula:
    """It serves any ``wealth`` with the endowments that it was made for."""

    def __init__(self, tastes: Tastes, owned: Matrix | None) -> None:
        self._tastes, self._owned, self._products = tastes, owned, Products.of(tastes)
        self._only_block: list[Block] = []
        # The seconds by which an evaluation, with a solver's step, is slower than a compiled one.
        size = tastes.weights.size
        self.overhead = 6e-5 + 4e-10 * size if self._products else 1e-4 + 1e-8 * size

    @np.errstate(all="ignore")
    def relative_excess(self, prices: Array, wealth: Wealth) -> Array:
        if self._products and (ratio := self._products.ratio(prices, wealth)) is not None:
            return ratio - 1
        return np.expm1(_over_supply(self._log_demand(logs_of(prices), wealth), wealth))

    @np.errstate(all="ignore")
    def log_excess(self, log_prices: Array, wealth: Wealth) -> Array:
        if self._products and np.abs(log_prices).max() < _LOG_RANGE:
            ratio = self._products.ratio(np.exp(log_prices), wealth)
            if ratio is not None:
                return np.log(ratio)
        return _over_supply(self._log_demand(log_prices, wealth), wealth)

    @np.errstate(all="ignore")
    def bundles(self, prices: Array, wealth: Wealth) -> Matrix:
        """Sparse if the weights are."""
        weights, log_prices = self._tastes.weights, logs_of(prices)
        bought = (
            (block, np.exp(block.spending(log_prices, wealth).log_bought).clip(max=1.7e308))
            for block in self._blocks()
        )
        if sparse.issparse(weights):
            return sparse.vstack([block.table(values, True) for block, values in bought], "csr")
        bundles = np.empty(weights.shape)
        for block, values in bought:
            bundles[block.traders] = block.table(values)
        return bundles

    @np.errstate(all="ignore")
    def unit_cost(self, prices: Array) -> Array:
        return np.exp(np.concatenate([b.log_unit_cost(logs_of(prices)) for b in self._blocks()]))

    @np.errstate(all="ignore")
    def linearise(self, log_prices: Array, wealth: Wealth) -> tuple[Array, Array]:
        log_excess, blocks = self.shares(log_prices, wealth)
        slopes = (shares.slopes(shares.of_good) for shares in blocks)
        return log_excess, functools.reduce(np.ndarray.__iadd__, slopes)

    @np.errstate(all="ignore")
    def balance(self, log_prices: Array, wealth: Wealth) -> tuple[Array, Array, Array]:
        """log(purchases / sales) in an exchange market, its Jacobian, and log(demand / supply)."""
        log_excess, blocks = self.shares(log_prices, wealth)
        trade = (shares.trade(wealth.supply) for shares in blocks)
        bought, sold, of_bought, of_sold = functools.reduce(_added, trade)
        slopes = of_bought / bought[:, None] - of_sold / sold[:, None]
        # A diagonal entry is a small difference of large terms, but each row must sum to zero.
        np.fill_diagonal(slopes, 0.0)
        np.fill_diagonal(slopes, -slopes.sum(axis=1))
        return log_excess + np.log(bought / sold), slopes, log_excess

    def shares(self, log_prices: Array, wealth: Wealth) -> tuple[Array, Iterator[Shares]]:
        """log(demand / supply), and who spends what on what. The caller silences warnings."""
        spent = ((block, block.spending(log_prices, wealth)) for block in self._blocks())
        first = next(spent)
        is_whole = bool(self._only_block)
        log_demand = first[1].log_demand if is_whole else self._log_demand(log_prices, wealth)
        return _over_supply(log_demand, wealth), (
            Shares(*each, log_demand, self._tastes.nests)
            for each in itertools.chain([first], spent)
        )

    def _log_demand(self, log_prices: Array, wealth: Wealth) -> Array:
        parts = (block.spending(log_prices, wealth).log_demand for block in self._blocks())
        return functools.reduce(np.logaddexp, parts)

    def _blocks(self) -> Iterable[Block]:
        """Those of a large market are made anew each time, since they outweigh its tables."""
        if self._only_block:
            return self._only_block
        sizes = _row_sizes(self._tastes.weights)
        if self._owned is not None:
            sizes = np.maximum(sizes, _row_sizes(self._owned))
        cuts = [0, *np.flatnonzero(np.diff((sizes.cumsum() - 1) // _BLOCK)) + 1, sizes.size]
        blocks = (Block(self._tastes, self._owned, slice(*c)) for c in itertools.pairwise(cuts))
        if len(cuts) == 2:
            self._only_block = list(blocks)
        return self._only_block or blocks


def _added(ones: tuple[Array, ...], others: tuple[Array, ...]) -> tuple[Array, ...]:
    return tuple(map(np.add, ones, others))


def _row_sizes(table: Matrix) -> Array:
    m, n = table.shape
    return np.diff(table.indptr) if sparse.issparse(table) else np.full(m, n)


def _over_supply(log_demand: Array, wealth: Wealth) -> Array:
    """A good with no demand may have no supply either."""
    return np.where(log_demand == -np.inf, -np.inf, log_demand - np.log(wealth.supply))

r"""The market demand of nested CES traders, and its Jacobian in log prices.

Each trader spends her income as ``ces_cost`` says, and the market's demand is the sum.

Let trader i spend the share s_ik of her income on good k, which is the share t_ik of her spending
in its nest, and draw the share ω_ik of her income from it. Her demand x_ij then has

    ∂ log x_ij / ∂ log p_k = -σb [j = k] + (σb - σt) t_ik [j, k in one nest] + (σt - 1) s_ik + ω_ik.

The market's row j averages this over traders by their shares of the demand for good j. Every term
is a share, so nothing can overflow.

Demand has three forms, and tests check that they agree. ``DemandFormula`` works in logarithms, for
any market at any prices. ``_ProductForm`` is a shortcut for most. ``_compiled.demand`` has both
again as loops, which the solvers use and the residual never does.
"""

import copy
import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse, special

from .. import _compiled
from .._support.arrays import (
    LARGEST_FLOAT,
    LOG_ZERO,
    Array,
    Matrix,
    dense,
    entries,
    log_with_zeros,
    table_of,
)
from .ces_cost import NEAR_ONE, Groups, UnitCost
from .preferences import Demand, Wealth

if TYPE_CHECKING:
    from .ces import CESPreferences

_BLOCK_ENTRIES = 1_000_000  # the formula holds some twenty arrays of this size at once
_LOWEST_LOG = -1e300  # stands for the logarithm of no demand, where -inf would give NaN
_NEARLY_FREE = 1e-100  # as a share of the dearest price

# Tables of shares are sparse if they have more pairs than this, and a smaller share of entries.
_MIN_SPARSE_PAIRS, _MAX_SPARSE_DENSITY = 10_000, 1 / 16
_NEARLY_ALL = 0.9  # past this share, 1 - share is found as the sum of the other shares
_LEAST_TRADE = 1e-15  # a share of income below which trade counts as none

# The product form is tried only within these limits.
_MOST_NESTS = 16  # each costs a pass over all the weights
_WEIGHT_RANGE = 1e20  # each trader's largest weight is within this factor of 1
_LOG_PRICE_RANGE = 200.0
_SAFE_SUM = 1e-100  # a sum above this has lost nothing that matters to terms that underflowed

# The seconds by which a solver's step is slower in NumPy than compiled: fixed, and for each weight.
_DELAY_OF_PRODUCTS, _DELAY_OF_LOGARITHMS = (6e-5, 4e-10), (1e-4, 1e-8)
_JACOBIAN_COST = 5  # in evaluations of demand


class CESDemand(Demand):
    """Evaluates demand by the compiled loops once they are in use, and until then in NumPy."""

    smooth = True
    is_ces = True

    def __init__(self, preferences: "CESPreferences", wealth: Wealth) -> None:
        super().__init__(preferences, wealth)
        self.elasticity = preferences.sigma_bottom.sum() / preferences.sigma_bottom.size
        self._compiled_market = None
        self.compiled_market()  # now, so that its cost is not charged to the first solve

    @functools.cached_property
    def formula(self) -> "DemandFormula":
        return DemandFormula(self.preferences, self.wealth.endowments)

    def bundles(self, prices: Array) -> Matrix:
        return self.formula.bundles(prices, self.wealth)

    @np.errstate(over="ignore", invalid="ignore")
    def jacobian(self, prices: Array) -> Array:
        # At a free good this gives the limit, where there is one.
        prices = np.where(prices > 0, prices, _NEARLY_FREE * prices.max())
        log_excess, log_jacobian = self.linearise(np.log(prices))
        return (np.exp(log_excess) * self.wealth.supply)[:, None] * log_jacobian / prices

    def relative_excess(self, prices: Array, independent: bool = False) -> Array:
        if independent:
            return self.formula.relative_excess(prices, self.wealth)
        if market := self.compiled_market():
            return _compiled.loops.relative_excess(market, prices, _compiled.loops.NO_SHARES)
        _compiled.note_delay(self.formula.delay)
        return self.formula.relative_excess(prices, self.wealth)

    def log_excess(self, log_prices: Array) -> Array:
        if market := self.compiled_market():
            return _compiled.loops.log_excess(market, log_prices, _compiled.loops.NO_SHARES)
        _compiled.note_delay(self.formula.delay)
        return self.formula.log_excess(log_prices, self.wealth)

    def linearise(self, log_prices: Array) -> tuple[Array, Array]:
        if market := self.compiled_market():
            return _compiled.loops.linearise(market, log_prices)
        _compiled.note_delay(_JACOBIAN_COST * self.formula.delay)
        return self.formula.linearise(log_prices, self.wealth)

    def trade_balance(self, log_prices: Array) -> tuple[Array, Array, float]:
        # Always in NumPy, so that compiling cannot change which equilibrium a search ends at.
        if self.wealth.endowments is None:
            log_excess, jacobian = self.formula.linearise(log_prices, self.wealth)
            return log_excess, jacobian, np.abs(log_excess).max()
        return self.formula.trade_balance(log_prices, self.wealth)

    def with_budgets(self, budgets: Array) -> Demand:
        """Share all that was prepared, since welfare adjustment does this at every iteration."""
        other = copy.copy(self)
        other.wealth = self.wealth._replace(budgets=budgets)
        other.formula = self.formula
        if market := self.compiled_market():
            other._compiled_market = market._replace(budgets=budgets)
        return other

    def compiled_market(self) -> Any:
        if _compiled.loops is None or not self.is_ces:
            return None
        if self._compiled_market is None:
            traders = self.preferences.compiled_traders
            self._compiled_market = _compiled.loops.with_wealth(traders, self.wealth)
        return self._compiled_market

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the compiled form, since the process that takes this may not have compiled."""
        return vars(self) | {"_compiled_market": None}


class DemandFormula:
    """Sums the traders' demand in NumPy, a block of traders at a time to bound the memory.

    It serves any ``wealth`` with the endowments that it was made for.
    """

    def __init__(self, preferences: "CESPreferences", endowments: Matrix | None) -> None:
        self._preferences, self._endowments = preferences, endowments
        self._products = _ProductForm(preferences) if _has_product_form(preferences) else None
        self._only_block: list[TraderBlock] = []
        fixed, per_weight = _DELAY_OF_PRODUCTS if self._products else _DELAY_OF_LOGARITHMS
        self.delay = fixed + per_weight * preferences.weights.size

    @np.errstate(all="ignore")
    def relative_excess(self, prices: Array, wealth: Wealth) -> Array:
        if self._products and (ratio := self._products.over_supply(prices, wealth)) is not None:
            return ratio - 1
        return np.expm1(_log_over_supply(self._log_demand(log_with_zeros(prices), wealth), wealth))

    @np.errstate(all="ignore")
    def log_excess(self, log_prices: Array, wealth: Wealth) -> Array:
        if self._products and np.abs(log_prices).max() < _LOG_PRICE_RANGE:
            ratio = self._products.over_supply(np.exp(log_prices), wealth)
            if ratio is not None:
                return np.log(ratio)
        return _log_over_supply(self._log_demand(log_prices, wealth), wealth)

    @np.errstate(all="ignore")
    def bundles(self, prices: Array, wealth: Wealth) -> Matrix:
        """Return what each trader buys, as a sparse matrix if the weights are one."""
        weights, log_prices = self._preferences.weights, log_with_zeros(prices)

        def bought_by(block: TraderBlock) -> Matrix:
            bought = np.exp(block.spending(log_prices, wealth).log_bought).clip(max=LARGEST_FLOAT)
            return block.table_of_wants(bought, sparse.issparse(weights))

        if sparse.issparse(weights):
            return sparse.vstack([bought_by(block) for block in self._blocks()], "csr")
        bundles = np.empty(weights.shape)
        for block in self._blocks():
            bundles[block.traders] = bought_by(block)
        return bundles

    @np.errstate(all="ignore")
    def unit_cost(self, prices: Array) -> Array:
        log_prices = log_with_zeros(prices)
        log_costs = [
            cost.log_cost(log_prices[cost.good]) + cost.top.log_scale_factor()
            for cost in (block.cost for block in self._blocks())
        ]
        return np.exp(np.concatenate(log_costs))

    @np.errstate(all="ignore")
    def linearise(self, log_prices: Array, wealth: Wealth) -> tuple[Array, Array]:
        log_excess, blocks = self.shares(log_prices, wealth)
        jacobians = (shares.jacobian(shares.of_demand) for shares in blocks)
        return log_excess, functools.reduce(np.ndarray.__iadd__, jacobians)  # a sum in place

    @np.errstate(all="ignore")
    def trade_balance(self, log_prices: Array, wealth: Wealth) -> tuple[Array, Array, float]:
        """Evaluate ``Demand.trade_balance`` in an exchange market."""
        log_excess, blocks = self.shares(log_prices, wealth)
        bought, sold, bought_jacobian, sold_jacobian = functools.reduce(
            lambda totals, more: tuple(map(np.add, totals, more)),
            (shares.net_trade(wealth.supply) for shares in blocks),
        )
        jacobian = bought_jacobian / bought[:, None] - sold_jacobian / sold[:, None]
        # A diagonal entry is a small difference of large terms, but each row must sum to zero.
        np.fill_diagonal(jacobian, 0.0)
        np.fill_diagonal(jacobian, -jacobian.sum(axis=1))
        return log_excess + np.log(bought / sold), jacobian, np.abs(log_excess).max()

    def shares(self, log_prices: Array, wealth: Wealth) -> tuple[Array, Iterator["ShareTables"]]:
        """Return log(demand / supply), and each block's shares. The caller silences warnings."""
        spendings = ((block, block.spending(log_prices, wealth)) for block in self._blocks())
        first = next(spendings)
        log_demand = first[1].log_demand
        if not self._only_block:
            log_demand = self._log_demand(log_prices, wealth)
        tables = (
            ShareTables(block, spending, log_demand)
            for block, spending in itertools.chain([first], spendings)
        )
        return _log_over_supply(log_demand, wealth), tables

    def _log_demand(self, log_prices: Array, wealth: Wealth) -> Array:
        parts = (block.spending(log_prices, wealth).log_demand for block in self._blocks())
        return functools.reduce(np.logaddexp, parts)

    def _blocks(self) -> Iterable["TraderBlock"]:
        """Cut the traders into blocks. Several are not cached: they would take too much memory."""
        if self._only_block:
            return self._only_block
        sizes = _row_sizes(self._preferences.weights)
        if self._endowments is not None:
            sizes = np.maximum(sizes, _row_sizes(self._endowments))
        block_of_trader = (sizes.cumsum() - 1) // _BLOCK_ENTRIES
        cuts = [0, *(np.flatnonzero(np.diff(block_of_trader)) + 1), sizes.size]
        blocks = (
            TraderBlock(self._preferences, self._endowments, slice(first, last))
            for first, last in itertools.pairwise(cuts)
        )
        if len(cuts) == 2:
            self._only_block = list(blocks)
        return self._only_block or blocks


def _row_sizes(table: Matrix) -> Array:
    m, n = table.shape
    return np.diff(table.indptr) if sparse.issparse(table) else np.full(m, n)


def _log_over_supply(log_demand: Array, wealth: Wealth) -> Array:
    # A good with no demand may have no supply either.
    return np.where(log_demand == -np.inf, -np.inf, log_demand - np.log(wealth.supply))


class Spending(NamedTuple):
    """What a block of traders buys. The first three have an element for each good wanted."""

    log_bought: Array
    share_in_nest: Array  # t
    nest_share_of_income: Array  # the nest's share of the income, s / t
    share_of_earnings: Array  # ω, for each good owned
    log_demand: Array  # (goods,)


class TraderBlock:
    """Some of the traders, with their cost function and their endowments."""

    def __init__(
        self, preferences: "CESPreferences", endowments: Matrix | None, traders: slice
    ) -> None:
        self.traders, self.nests = traders, preferences.nests
        self.cost = UnitCost.of_traders(preferences, traders)
        self.sigma_bottom = preferences.sigma_bottom[traders]
        self.shape = self.sigma_bottom.size, self.nests.size
        self.has_endowments = endowments is not None
        if endowments is not None:
            self._owner, self.owned_good, self.owned = entries(endowments[traders])
            self._by_owner = Groups(self._owner)
            self._log_owned = np.log(self.owned)

    def spending(self, log_prices: Array, wealth: Wealth) -> Spending:
        good = self.cost.good
        log_incomes, share_of_earnings = self._log_incomes(log_prices, wealth)
        log_bought, share_in_nest, nest_share_of_income = self.cost.spend(
            log_prices[good], log_incomes
        )
        largest = np.full(log_prices.size, _LOWEST_LOG)
        np.maximum.at(largest, good, log_bought)
        total = np.bincount(good, np.exp(log_bought - largest[good]), log_prices.size)
        log_demand = largest + np.log(total)
        return Spending(
            log_bought, share_in_nest, nest_share_of_income, share_of_earnings, log_demand
        )

    def table_of_wants(self, values: Array, as_sparse: bool) -> Matrix:
        """Put a value for each good wanted into a table of traders and goods."""
        return table_of(values, self.cost.buyer, self.cost.good, self.shape, as_sparse)

    def table_of_holdings(self, values: Array, as_sparse: bool) -> Matrix:
        """Do the same with a value for each good owned."""
        return table_of(values, self._owner, self.owned_good, self.shape, as_sparse)

    def _log_incomes(self, log_prices: Array, wealth: Wealth) -> tuple[Array, Array]:
        """Return the logarithm of each trader's income, and ω for each good owned."""
        if not self.has_endowments:
            return np.log(wealth.budgets[self.traders]), np.empty(0)
        by_owner = self._by_owner
        totals, shares = by_owner.log_sum_and_shares(self._log_owned + log_prices[self.owned_good])
        earns = totals > LOG_ZERO / 2  # or else all that she owns is free
        log_incomes = np.full(self.shape[0], -np.inf)
        log_incomes[self._owner[by_owner.starts[earns]]] = totals[earns]
        return log_incomes, shares * by_owner.spread(earns.astype(np.float64))


class ShareTables:
    """Who spends what on what in a block. Each table has the shape (traders, goods)."""

    def __init__(self, block: TraderBlock, spending: Spending, log_demand: Array) -> None:
        pairs, good = block.shape[0] * block.shape[1], block.cost.good
        as_sparse = pairs > _MIN_SPARSE_PAIRS and good.size < _MAX_SPARSE_DENSITY * pairs
        self._block, self._as_sparse = block, as_sparse
        self._is_nested = block.nests.any()
        # Each trader's share of the whole market's demand for each good.
        of_demand = np.exp(spending.log_bought - log_demand.clip(_LOWEST_LOG)[good])
        self.of_demand = block.table_of_wants(of_demand, as_sparse)
        self.within_nest = block.table_of_wants(spending.share_in_nest, as_sparse)  # t
        self.of_income = self.within_nest  # s
        if self._is_nested:
            of_income = spending.share_in_nest * spending.nest_share_of_income
            self.of_income = block.table_of_wants(of_income, as_sparse)
        self.of_earnings: Matrix | None = None  # ω
        if block.has_endowments:
            self.of_earnings = block.table_of_holdings(spending.share_of_earnings, as_sparse)

    def jacobian(self, weights: Matrix, incomes_move: bool = True) -> Array:
        """Return Σ_i weights_ij ∂ log x_ij / ∂ log p_k, with a row for each j."""
        nests, bottom = self._block.nests, self._block.sigma_bottom
        # With one nest, s = t, and their two terms add up to (σb - 1) s.
        top = self._block.cost.top.sigma if self._is_nested else bottom
        across_nests = self.of_income * (top - 1)[:, None]
        if incomes_move and self.of_earnings is not None:
            across_nests = across_nests + self.of_earnings
        jacobian = _transpose_times(weights, across_nests)
        if self._is_nested:
            same_nest_term = _transpose_times(weights, self.within_nest * (bottom - top)[:, None])
            same_nest_term *= nests[:, None] == nests
            jacobian += same_nest_term
        jacobian.flat[:: nests.size + 1] -= bottom @ weights  # the diagonal
        return jacobian

    def net_trade(self, supply: Array) -> tuple[Array, ...]:
        """Return purchases and sales, without what owners buy back with the same good's proceeds.

        They are Σ_i x_ij (1 - ω_ij) as a share of demand, and Σ_i w_ij (1 - s_ij) as a share of
        supply, where w is the endowment. Then come the Jacobians of each, in the same units, of
        which only the entries off the diagonal are valid.
        """
        block = self._block
        owned = block.table_of_holdings(block.owned / supply[block.owned_good], self._as_sparse)
        bought = _times_complement(self.of_demand, self.of_earnings)
        sold = _times_complement(owned, self.of_income)
        income_effect = _transpose_times(self.of_demand, self.of_earnings)
        bought_jacobian = self.jacobian(bought, incomes_move=False) + income_effect
        sold_jacobian = -self.jacobian(owned * self.of_income, incomes_move=False)
        return bought.sum(axis=0), sold.sum(axis=0), bought_jacobian, sold_jacobian


def _times_complement(weights: Matrix, shares: Matrix) -> Matrix:
    """Return weights * (1 - shares), without cancellation, where each row of shares sums to 1."""
    is_large = shares > _NEARLY_ALL
    small_shares = shares - shares * is_large
    at_large = weights * is_large
    complement = small_shares.sum(axis=1) + _LEAST_TRADE
    return (weights - at_large) - weights * small_shares + at_large * complement[:, None]


def _transpose_times(left: Matrix, right: Matrix) -> Array:
    product = left.T @ right
    return np.ascontiguousarray(dense(product) if sparse.issparse(product) else product)


def _has_product_form(preferences: "CESPreferences") -> bool:
    largest = preferences.largest_weight
    return bool(
        preferences.sigma_bottom.min() == preferences.sigma_bottom.max()
        and (preferences.power == 1).all()
        and preferences.nests.max() < _MOST_NESTS
        and 1 / _WEIGHT_RANGE < largest.min() <= largest.max() < _WEIGHT_RANGE
    )


class _ProductForm:
    """Demand as two products of a matrix and a vector, for traders who all have the same σb.

    With the weights B, a trader's nest g has D_g = Σ_{j∈g} B_j p_j^(1-σb). For each unit of money
    that she spends on the nest, she buys B_j p_j^-σb / D_g of good j.

    A nest's share of income is proportional to exp(offset + exponent · level). The level is log D,
    or near σb = 1 the logarithm of its price index. Such arrays have the shape (nests, traders).
    """

    @np.errstate(all="ignore")
    def __init__(self, preferences: "CESPreferences") -> None:
        self._weights: Matrix = preferences.weights
        self._by_good: Matrix = preferences.weights.T
        self._sigma = sigma = float(preferences.sigma_bottom[0])
        self._unwanted = None if preferences.wanted.all() else ~preferences.wanted
        nests = preferences.nests
        self._in_nest = np.eye(nests.max() + 1)[:, nests] if nests.any() else None  # (nests, goods)
        if self._in_nest is None:
            return
        self._own_nest = nests * nests.size + np.arange(nests.size)  # flat positions in that shape
        self._near_one = abs(1 - sigma) <= NEAR_ONE
        sums = self._in_nest @ self._by_good
        # A nest of which a trader wants nothing gets sums of 1, and no income.
        self._is_empty = (sums == 0).astype(float)
        self._sums = sums + self._is_empty
        log_sums = np.log(self._sums)

        self._exponents = 1 - preferences.sigma_top
        if preferences.calibrated:
            self._offsets = log_sums
        elif sigma != 1:
            self._offsets = log_sums * self._exponents / (1 - sigma)
        else:
            entropy = self._by_good.copy()
            values = entropy.data if sparse.issparse(entropy) else entropy
            special.entr(values, out=values)
            self._offsets = log_sums + self._exponents * (self._in_nest @ entropy) / self._sums
        if not self._near_one:
            self._exponents = self._exponents / (1 - sigma)
            self._offsets = self._offsets - self._exponents * log_sums
        self._offsets[sums == 0] = -np.inf

    def over_supply(self, prices: Array, wealth: Wealth) -> Array | None:
        """Return demand / supply, or None if a sum leaves the range in which it can be trusted."""
        incomes = wealth.incomes(prices)
        if self._unwanted is not None:
            prices = np.where(self._unwanted, 1.0, prices)
        powered = prices**-self._sigma
        if self._in_nest is None:
            totals = self._weights @ (powered * prices)
            over_traders = self._by_good @ (incomes / totals)
        else:
            totals = (self._in_nest * (powered * prices)) @ self._by_good + self._is_empty
            levels = self._log_index(prices) if self._near_one else np.log(totals)
            log_spent = self._offsets + self._exponents * levels
            spent = np.exp(log_spent - np.maximum.reduce(log_spent))
            spent *= incomes / np.add.reduce(spent)
            over_traders = ((spent / totals) @ self._weights).ravel()[self._own_nest]
        ratio = over_traders * powered / wealth.supply
        if self._unwanted is not None:
            over_traders[self._unwanted] = 1.0
            ratio[self._unwanted] = 0.0
        checked = np.concatenate((totals.ravel(), over_traders, powered))
        least, most = checked[checked.argmin()], checked[checked.argmax()]  # faster than min, max
        return ratio if least > _SAFE_SUM and most < 1 / _SAFE_SUM else None

    def _log_index(self, prices: Array) -> Array:
        order = 1 - self._sigma
        terms = np.log(prices) if order == 0 else np.expm1(order * np.log(prices))
        mean = (self._in_nest * terms) @ self._by_good / self._sums
        return mean if order == 0 else np.log1p(mean) / order

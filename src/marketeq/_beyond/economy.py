r"""Any market as Mathiesen (1985) and MPSGE write it: levels y, prices p and incomes I.

Each has a condition, and ⊥ says that one of the two sides is zero:

    y_k ≥ 0  ⊥  cost_k(p) - revenue_k(p) ≥ 0                  no activity makes a profit
    p_j ≥ 0  ⊥  owned_j + made_j(y) - bought_j(y, p, I) ≥ 0   markets clear
    I_i ≥ 0  ⊥  I_i - earned_i(y, p) ≥ 0                      budgets balance

Perfect substitutes have no single demand. So a linear trader or firm buys a *composite* good of her
own, and each good that she values becomes a *conversion*: an activity which makes the composite.

Arrays keep these orders. Activities: conversions, then firms. Buyers: activities, then traders.
Markets: goods, then composites. An entry is a pair of a buyer and a market in which she buys.
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._paper.ces_cost import CostTable, UnitCost
from .._paper.market import MarketModel, rationing_prices
from .._paper.preferences import Wealth
from .._support.arrays import ALWAYS_DENSE, Array, Indices, Mask, Matrix, entries, log_with_zeros

LEVELS, PRICES, INCOMES = 0, 1, 2
# The blocks that are not zero, under the variables of their rows' conditions and of their columns.
JacobianBlocks = dict[tuple[int, int], Matrix]

_WELL_FILLED = 0.2  # the share of entries from which a product is faster in dense arithmetic


class Production(NamedTuple):
    """The firms of an economy, and each trader's share of what they pay in taxes."""

    costs: CostTable
    outputs: Matrix  # (firms, goods)
    transfers: Array  # (traders,)


class Accounts(NamedTuple):
    """Both sides of each condition."""

    cost: Array  # of a unit of each activity
    revenue: Array
    offered: Array  # in each market
    bought: Array
    earned: Array  # by each trader


def economy_of(market: MarketModel) -> "Economy":
    """Return the market's economy. One that does not come with its own gets it at first use."""
    if market.economy is None:
        market.economy = Economy(market.preferences.cost_table(), market.demand.wealth)
    return market.economy


class Economy:
    """The conditions and their derivatives. The caller silences NumPy's warnings.

    ``conversions``, ``activities``, ``goods``, ``markets`` and ``traders`` are counts. Methods take
    a price for each market, unless they say otherwise.
    """

    def __init__(self, traders: CostTable, wealth: Wealth, firms: Production | None = None) -> None:
        self._wealth = wealth
        self.goods, self.traders = wealth.supply.size, traders.buyer[-1] + 1
        if firms is None:
            no_outputs = sparse.csr_array((0, self.goods))
            firms = Production(traders.select(slice(0)), no_outputs, np.zeros(self.traders))
        self._transfers = firms.transfers
        given = CostTable.stacked(firms.costs, traders.numbered_from(firms.outputs.shape[0]))

        # Replace each buyer's perfect substitutes by her composite, and add the conversions.
        substitutes = given.select(np.isinf(given.sigma_bottom))
        linear_buyers, composite = np.unique(substitutes.buyer, return_inverse=True)
        self._converts_to = self.goods + composite  # the market of each conversion's output
        self.conversions = substitutes.buyer.size
        self.activities = self.conversions + firms.outputs.shape[0]
        self.markets = self.goods + linear_buyers.size
        conversions = CostTable.of_single_goods(
            np.arange(self.conversions), substitutes.good, substitutes.log_scale
        )._replace(tax=substitutes.tax)
        composites = CostTable.of_single_goods(
            linear_buyers, np.arange(self.goods, self.markets), np.zeros(linear_buyers.size)
        )
        others = CostTable.stacked(given.select(np.isfinite(given.sigma_bottom)), composites)
        self.table = CostTable.stacked(conversions, others.numbered_from(self.conversions))
        self._bought_for = np.append(substitutes.buyer, others.buyer)  # a firm or a trader
        self._cost = UnitCost.of_table(self.table)

        self._is_small = self.activities + self.markets + self.traders <= ALWAYS_DENSE
        makers, made, amounts = entries(firms.outputs)
        self.outputs = self._matrix(
            np.append(np.ones(self.conversions), amounts),
            np.append(conversions.buyer, makers + self.conversions),
            np.append(self._converts_to, made),
            (self.activities, self.markets),
        )
        self.supply = np.append(wealth.supply, np.zeros(linear_buyers.size))
        endowments = np.zeros((1, 1)) if wealth.endowments is None else wealth.endowments
        owners, owned, amounts = entries(endowments)
        self._endowments = self._matrix(amounts, owners, owned, (self.traders, self.markets))
        # Demand has a pole at a price of zero if some buyer can substitute toward the good.
        elasticities = self._cost.bottom.entry_sigma
        self.has_pole = np.bincount(self.table.good, elasticities, self.markets) > 0
        # Whoever wants two goods ties their markets together in the Jacobian.
        pairs_of_goods = int((np.bincount(self.table.buyer) ** 2).sum())
        self.cross_price_terms = min(self.markets**2, pairs_of_goods)

    def untaxed(self) -> Self:
        other = copy.copy(self)
        other.table = self.table._replace(tax=np.zeros(self.table.tax.size))
        return other

    def with_composites(self, prices: Array) -> Array:
        """Add to the goods' prices those of the composites, which cost their cheapest source."""
        conversions = self.table.select(slice(self.conversions))
        costs = np.exp(conversions.log_scale) * (1 + conversions.tax) * prices[conversions.good]
        cheapest = np.full(self.markets, np.inf)
        np.minimum.at(cheapest, self._converts_to, costs)
        return np.append(prices, cheapest[self.goods :])

    def log_cost_and_use(self, log_prices: Array) -> tuple[Array, Array]:
        """Return the logarithms of each buyer's unit cost, with tax, and of each entry's use."""
        log_paid = log_prices[self.table.good] + np.log1p(self.table.tax)
        return self._cost.log_cost_and_gradient(log_paid)

    def accounts(self, levels: Array, prices: Array, incomes: Array | None = None) -> Accounts:
        """Evaluate the conditions. Without ``incomes``, the traders spend what they earn."""
        cost, amounts, earned = self._trades(levels, prices, incomes)
        offered = self.supply + self.outputs.T @ levels
        return Accounts(cost, self.outputs @ prices, offered, self._by_market(amounts), earned)

    def purchases(self, levels: Array, prices: Array) -> sparse.csr_array:
        """Return what each firm, and then each trader, buys of each good, at the goods' prices."""
        _, amounts, _ = self._trades(levels, self.with_composites(prices), None)
        shape = self.activities - self.conversions + self.traders, self.markets
        table = sparse.csr_array((amounts, (self._bought_for, self.table.good)), shape)
        return table[:, : self.goods]

    def levels_for(self, allocation: Matrix) -> Array:
        """Return the conversions that give linear traders this allocation, if there is no firm."""
        conversions = self.table.select(slice(self.conversions))
        bought = allocation[self._bought_for[: self.conversions], conversions.good]
        return bought / np.exp(conversions.log_scale)

    def levels_that_fill(self, prices: Array, sizes: Array) -> Array:
        """Return the level at which each activity alone would supply, or use up, some market."""
        levels = np.full(self.activities + self.traders, np.inf)
        makers, made, amounts = entries(self.outputs)
        np.minimum.at(levels, makers, sizes[made] / amounts)
        _, use = self._per_unit(prices)
        np.minimum.at(levels, self.table.buyer, sizes[self.table.good] / use)
        return levels[: self.activities]

    def may_be_free(self, levels: Array, prices: Array, surplus: Mask) -> Mask:
        """Given the goods' prices, mark goods that could all be free without drawing a buyer.

        They are among those in surplus, and what idle firms would make from them and nobody buys.
        """

        def if_free(goods: Mask) -> tuple[Mask, Accounts]:
            """Return the idle activities that would then make a profit, and the accounts."""
            accounts = self.accounts(levels, self.with_composites(prices * ~goods))
            return (accounts.revenue > accounts.cost) & (levels == 0), accounts

        would_start, accounts = if_free(surplus)
        would_be_made = (would_start.astype(float) @ self.outputs > 0) & (accounts.offered == 0)
        free = surplus | would_be_made[: self.goods]
        while True:
            would_start, accounts = if_free(free)
            in_demand = ~(accounts.bought <= accounts.offered)  # NaN counts
            starting_buyers = np.append(would_start, np.zeros(self.traders, bool))
            in_demand[self.table.good[starting_buyers[self.table.buyer]]] = True
            if not (free & in_demand[: self.goods]).any():
                return free
            free &= ~in_demand[: self.goods]

    def jacobian(self, levels: Array, prices: Array, incomes: Array) -> JacobianBlocks:
        """Differentiate cost - revenue, offered - bought, and -earned.

        Tax payments are counted as the purchases in one more market, number N, which the traders
        then earn. The own-price and substitution effects are those in ``ces_demand``.
        """
        table, cost = self.table, self._cost
        A, N = self.activities, self.markets
        buyer, good = table.buyer, table.good
        tax_market = np.full(good.size, N)
        scale = np.append(levels, incomes)  # of each buyer
        # Only an idle buyer can use an infinite amount, or the conditions would be undefined.
        use = np.nan_to_num(self._per_unit(prices)[1], posinf=0.0)
        with_tax = 1 + table.tax

        def purchases_by(group: Indices, groups: int, amounts: Array) -> Matrix:
            """Sum the entries' amounts, and the taxes on them, in the shape (groups, N + 1)."""
            values = np.append(amounts, amounts * table.tax * prices[good])
            rows, columns = np.tile(group, 2), np.append(good, tax_market)
            return self._matrix(values, rows, columns, (groups, N + 1))

        # A dearer good is bought less, and the tax on each unit of it is higher.
        own_price = -_ratio(cost.bottom.entry_sigma * scale[buyer] * use, prices[good])
        tax_base = self._matrix(scale[buyer] * use * table.tax, tax_market, good, (N + 1, N))
        by_price = purchases_by(good, N, own_price).T + tax_base
        # The rest of its nest is bought more, and so is all else that the buyer wants. But a trader
        # grows poorer, which takes 1 from her elasticity.
        owner = cost.top.labels  # of each nest
        nest_effect = (cost.bottom.sigma - cost.top.sigma[owner]) * scale[owner]
        buyer_effect = np.append(cost.top.sigma[:A], cost.top.sigma[A:] - 1) * scale
        for group, effect in (cost.bottom.labels, nest_effect), (buyer, buyer_effect):
            if effect.any():
                effect = _ratio(effect, np.bincount(group, use * with_tax * prices[good]))
                dearer = self._matrix(effect[group] * use * with_tax, group, good, (effect.size, N))
                by_price = by_price + _transpose_times(
                    purchases_by(group, effect.size, use), dearer
                )

        by_scale = purchases_by(buyer, scale.size, use).T
        inputs = self._matrix(use * with_tax, buyer, good, (scale.size, N))[:A]
        transfers = self._matrix(self._transfers, np.arange(self.traders), 0, (self.traders, 1))
        return {
            (LEVELS, PRICES): inputs - self.outputs,
            (PRICES, LEVELS): self.outputs.T - by_scale[:N, :A],
            (PRICES, PRICES): -by_price[:N],
            (PRICES, INCOMES): -by_scale[:N, A:],
            (INCOMES, LEVELS): -transfers @ by_scale[N:, :A],
            (INCOMES, PRICES): -self._endowments - transfers @ by_price[N:],
        }

    def _per_unit(self, prices: Array) -> tuple[Array, Array]:
        """Return each activity's cost, and each entry's use for a unit of level or of income."""
        log_cost, log_use = self.log_cost_and_use(log_with_zeros(prices))
        log_unit = np.append(np.zeros(self.activities), log_cost[self.activities :])
        return np.exp(log_cost[: self.activities]), np.exp(log_use - log_unit[self.table.buyer])

    def _trades(self, levels: Array, prices: Array, incomes: Array | None) -> tuple[Array, ...]:
        """Return each activity's unit cost, each entry's amount, and each trader's earnings."""
        table = self.table
        cost, use = self._per_unit(prices)

        def amounts(use: Array, incomes: Array) -> Array:
            scale = np.append(levels, incomes)[table.buyer]
            return np.where(scale == 0, 0.0, scale * use)

        earned = self._wealth.incomes(prices[: self.goods])
        if table.tax.any():  # only activities pay any, so incomes do not matter
            taxes = amounts(use, np.zeros(self.traders)) @ (table.tax * prices[table.good])
            earned = earned + self._transfers * taxes
        spent = earned if incomes is None else incomes

        def bought_at(trial: Array) -> Array:
            return self._by_market(amounts(self._per_unit(trial)[1], spent))

        if np.count_nonzero(self.has_pole & (prices == 0)) > 1:
            offered = self.supply + self.outputs.T @ levels
            _, use = self._per_unit(rationing_prices(prices, bought_at, offered))
        return cost, amounts(use, spent), earned

    def _by_market(self, amounts: Array) -> Array:
        return np.bincount(self.table.good, amounts, self.markets).astype(float)

    def _matrix(
        self, values: Array, rows: Indices, columns: Indices | int, shape: tuple[int, int]
    ) -> Matrix:
        """Sum the values into a matrix, which is dense if the economy is small."""
        if self._is_small:
            flat = np.zeros(shape[0] * shape[1])
            np.add.at(flat, rows * shape[1] + columns, values)
            return flat.reshape(shape)
        kept = values != 0
        places = rows[kept], np.broadcast_to(columns, rows.shape)[kept]
        return sparse.csr_array((values[kept], places), shape)


def _ratio(top: Array, bottom: Matrix) -> Array:
    """Divide, with 0 where the divisor is 0."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _transpose_times(left: Matrix, right: Matrix) -> Matrix:
    if sparse.issparse(right) and right.nnz > _WELL_FILLED * right.shape[0] * right.shape[1]:
        return sparse.csr_array(left.toarray().T @ right.toarray())
    return left.T @ right

"""The families of utilities beyond CES: its two limits, and lists of several kinds of trader.

Linear utility is the limit σ → ∞, where demand jumps and prices leave the bundles open. Leontief
utility is the limit σ → 0, where a wanted good can be free.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from .._paper.ces import CESPreferences
from .._paper.ces_cost import CostTable
from .._paper.ces_demand import CESDemand
from .._paper.market import MarketModel
from .._paper.preferences import (
    Demand,
    HomotheticPreferences,
    Preferences,
    Utility,
    Wealth,
    preferences_of,
)
from .._support.arrays import Array, Indices, Mask, Matrix, dense, entries, table_of
from .._support.inputs import Axis, axis_of
from . import leontief_finish, nonexistence
from .linear_and_leontief import MAX_PAIRS

_TIED = 1e-12  # goods whose value for money is within this share of the best are best buys too


# Perfect substitutes


class Linear(Utility):
    r"""Perfect substitutes: :math:`u_i(x) = \sum_j a_{ij} x_j`.

    Parameters
    ----------
    weights : array_like or DataFrame
        What a unit of each good (column) is worth to each trader (row).

    Examples
    --------
    >>> import marketeq as me
    >>> utility = me.Linear([[2, 1], [1, 2]])
    >>> market = me.FisherMarket(utility, budgets=[5, 1])
    >>> me.solve(market).prices.round(6)
    array([4., 2.])
    """

    def __init__(self, weights: Any) -> None:
        super().__init__(_LinearPreferences(weights, "weights"))


class _LinearPreferences(HomotheticPreferences):
    def demand(self, wealth: Wealth) -> Demand:
        return _LinearDemand(self, wealth)

    @np.errstate(all="ignore")
    def unit_cost(self, prices: Array) -> Array:
        traders, goods, values = entries(self.weights)
        costs = np.full(self.weights.shape[0], np.inf)
        np.minimum.at(costs, traders, prices[goods] / values)
        return costs

    def cost_table(self) -> CostTable:
        traders, goods, values = entries(self.weights)
        table = CostTable.of_single_goods(traders, goods, -np.log(values))
        return table._replace(sigma_bottom=np.full(values.size, np.inf))

    def insatiable(self, free: Mask) -> Matrix:
        return sparse.csr_array(self.weights * free) > 0

    def utility(self, prices: Array, incomes: Array, allocation: Matrix | None) -> Array:
        bundles = self.best_buys(prices, incomes) if allocation is None else allocation
        return (self.weights * bundles).sum(axis=1)

    def best_buys(self, prices: Array, incomes: Array) -> Matrix:
        """Spend each income equally on the priced goods that give the most value for money."""
        traders, goods, values = entries(self.weights)
        per_money = np.divide(1, prices, out=np.zeros(prices.size), where=prices > 0)[goods]
        best = np.zeros(incomes.size)
        np.maximum.at(best, traders, values * per_money)
        chosen = (values * per_money >= best[traders] * (1 - _TIED)) & (per_money > 0)
        traders, goods = traders[chosen], goods[chosen]
        bought = incomes[traders] / np.bincount(traders)[traders] * per_money[chosen]
        return table_of(bought, traders, goods, self.weights.shape, sparse.issparse(self.weights))


class _LinearDemand(Demand):
    default_method = "linear"
    is_linear = True
    single_valued = smooth = False

    def bundles(self, prices: Array) -> Matrix:
        return self.preferences.best_buys(prices, self.wealth.incomes(prices))

    def jacobian(self, prices: Array) -> Array:
        raise ValueError("linear demand jumps, so it has no Jacobian; use CES with a large sigma")

    def for_users(self, bundles: Matrix) -> Matrix:
        # Users' programs rely on an array, for any market of a size that one can hold.
        fits = bundles.shape[0] * bundles.shape[1] <= MAX_PAIRS
        return bundles.toarray() if fits and sparse.issparse(bundles) else bundles

    def equilibrium_near(self, market: MarketModel, prices: Array) -> tuple[Array, str]:
        return _examined(_with_gales_caveat, market, prices)


def _with_gales_caveat(market: MarketModel, prices: Array) -> tuple[Array, str]:
    cause = nonexistence.breach_of_gales_condition(market)
    caveat = f"the tolerance is met only as a price runs toward zero: {cause}"
    return prices, caveat if cause else ""


def _examined(
    examine: Callable[[MarketModel, Array], tuple[Array, str]], market: MarketModel, prices: Array
) -> tuple[Array, str]:
    """Apply a family's test to the wanted goods, in a market that can have misleading prices.

    Only pure exchange can. A market that is too large for the default method is not examined.
    """
    m, n = market.preferences.weights.shape
    if market.has_firms or not market.scale_is_free or m * n > MAX_PAIRS:
        return prices, ""
    if (parts := market.parts()) is None:
        return examine(market, prices)
    traders, goods = parts[0]  # without smooth demand, there is only one
    whole = np.zeros(n)
    whole[goods], caveat = examine(market.subset(traders, goods), prices[goods])
    return whole, caveat


# Perfect complements. The formula of CES serves for their demand, with σ = 0.


class Leontief(Utility):
    r"""Perfect complements: :math:`u_i(x) = \min_j x_j / r_{ij}` over :math:`r_{ij} > 0`.

    Parameters
    ----------
    requirements : array_like or DataFrame
        How much of each good (column) each trader (row) needs for a unit of utility.

    Examples
    --------
    >>> import marketeq as me
    >>> market = me.FisherMarket(me.Leontief([[2, 1]]), budgets=[1])
    >>> me.solve(market).prices.round(6)
    array([1., 0.])
    """

    def __init__(self, requirements: Any) -> None:
        super().__init__(_LeontiefPreferences(requirements, "requirements"))


class _LeontiefPreferences(CESPreferences):
    def demand(self, wealth: Wealth) -> Demand:
        return _LeontiefDemand(self, wealth)

    def unit_cost(self, prices: Array) -> Array:
        return self.weights @ prices


class _LeontiefDemand(CESDemand):
    default_method = "leontief"
    smooth = False

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def jacobian(self, prices: Array) -> Array:
        """Differentiate in prices directly, since log prices do not exist where some are zero."""
        requirements, endowments = self.preferences.weights, self.wealth.endowments
        per_income = sparse.diags_array(1 / (requirements @ prices)) @ requirements
        incomes = sparse.diags_array(self.wealth.incomes(prices))
        jacobian = -dense(per_income.T @ (incomes @ per_income))
        return jacobian if endowments is None else jacobian + dense(per_income.T @ endowments)

    def equilibrium_near(self, market: MarketModel, prices: Array) -> tuple[Array, str]:
        return _examined(leontief_finish.equilibrium_near, market, prices)

    def proof_of_nonexistence(self, market: MarketModel, prices: Array) -> Array | None:
        # An exchange market's parts leave out no trader, so there is nothing more to learn.
        return None if market.scale_is_free else nonexistence.stranding_prices(market, prices)


# A list of utilities, each of which answers for its own rows


class Mixed(Utility):
    """The traders of several utilities, stacked in order, over the goods of them all."""

    def __init__(self, utilities: Sequence[Utility]) -> None:
        parts = [preferences_of(utility) for utility in utilities]
        named = [part.goods for part in parts if part.goods.named]
        goods = named[0] if named else parts[0].goods
        for other in named:
            goods = goods.extended(goods.left_out(other.names))
        goods = goods._replace(partial=all(part.goods.partial for part in parts))
        parts = [
            part.in_order_of(goods, f"utility {k} of the list") for k, part in enumerate(parts)
        ]
        super().__init__(_MixedPreferences(parts, goods))


class _MixedPreferences(Preferences):
    parameters: ClassVar = {"parts": ()}  # pairs of preferences and their slice of the traders

    def __init__(self, parts: list[Preferences], goods: Axis) -> None:
        super().__init__(_stacked(part.weights for part in parts), "weights")
        ends = np.cumsum([0, *(part.weights.shape[0] for part in parts)]).tolist()
        rows = [slice(first, last) for first, last in itertools.pairwise(ends)]
        self.parts = list(zip(parts, rows, strict=True))
        self.goods = goods
        self.homothetic = all(part.homothetic for part in parts)
        if any(part.traders.named for part in parts):
            # Traders without names go by their numbers in the whole list.
            names = [
                name
                for part, own in self.parts
                for name in (part.traders.names if part.traders.named else self.traders.names[own])
            ]
            self.traders = axis_of("trader", names, len(names), "the list of utilities")

    def demand(self, wealth: Wealth) -> Demand:
        return _MixedDemand(self, wealth)

    def unit_cost(self, prices: Array) -> Array:
        return np.concatenate([part.unit_cost(prices) for part, _ in self.parts])

    def cost_table(self) -> CostTable:
        tables = (part.cost_table().numbered_from(rows.start) for part, rows in self.parts)
        return CostTable.stacked(*tables)

    def insatiable(self, free: Mask) -> Matrix:
        return _stacked(part.insatiable(free) for part, _ in self.parts)

    def utility(self, prices: Array, incomes: Array, allocation: Matrix | None) -> Array:
        utilities = [
            part.utility(prices, incomes[rows], None if allocation is None else allocation[rows])
            for part, rows in self.parts
        ]
        return np.concatenate(utilities)

    def with_unwanted(self, names: tuple[Hashable, ...]) -> Self:
        wider = super().with_unwanted(names)
        wider.parts = [(part.with_unwanted(names), rows) for part, rows in self.parts]
        return wider

    def subset(self, traders: Indices, goods: Indices) -> Self:
        parts = []
        for part, rows in self.parts:
            own = traders[(rows.start <= traders) & (traders < rows.stop)] - rows.start
            if own.size > 0:
                parts.append(part.subset(own, goods))
                parts[-1].traders = Axis("trader", range(own.size))  # the whole names them
        whole = type(self)(parts, self.goods.part(goods))
        whole.traders = self.traders.part(traders)
        return whole


class _MixedDemand(Demand):
    smooth = False  # unless every part is

    def __init__(self, preferences: _MixedPreferences, wealth: Wealth) -> None:
        super().__init__(preferences, wealth)
        self._parts = []
        for part, rows in preferences.parts:
            endowments = None if wealth.endowments is None else wealth.endowments[rows]
            self._parts.append(part.demand(Wealth(wealth.supply, wealth.budgets[rows], endowments)))
        self.single_valued = all(part.single_valued for part in self._parts)
        self.smooth = all(part.smooth for part in self._parts)
        self.elasticity = float(np.mean([part.elasticity for part in self._parts]))

    def bundles(self, prices: Array) -> Matrix:
        return _stacked(part.bundles(prices) for part in self._parts)

    def jacobian(self, prices: Array) -> Array:
        return np.sum([part.jacobian(prices) for part in self._parts], axis=0)

    def allocation(self, prices: Array, proposed: Matrix | None) -> Matrix:
        if proposed is None:
            return self.bundles(prices)
        pairs = zip(self._parts, self.preferences.parts, strict=True)
        bundles = _stacked(part.allocation(prices, proposed[rows]) for part, (_, rows) in pairs)
        return bundles if sparse.issparse(self.preferences.weights) else dense(bundles).copy()

    @np.errstate(over="ignore")
    def relative_excess(self, prices: Array, independent: bool = False) -> Array:
        ratios = [part.relative_excess(prices, independent) + 1 for part in self._parts]
        return np.sum(ratios, axis=0) - 1

    @np.errstate(all="ignore")
    def log_excess(self, log_prices: Array) -> Array:
        return np.logaddexp.reduce([part.log_excess(log_prices) for part in self._parts])

    @np.errstate(all="ignore")
    def linearise(self, log_prices: Array) -> tuple[Array, Array]:
        parts = [part.linearise(log_prices) for part in self._parts]
        total = np.logaddexp.reduce([log_excess for log_excess, _ in parts])
        # Each part counts by its share of demand. Its row is NaN for a good that it does not want.
        weighted = [np.exp(own - total)[:, None] * jacobian for own, jacobian in parts]
        return total, np.nansum(weighted, axis=0)


def _stacked(tables: Iterable[Matrix]) -> Matrix:
    """Stack tables into one, which is sparse if any of them is."""
    tables = list(tables)
    if any(map(sparse.issparse, tables)):
        return sparse.vstack([sparse.csr_array(table) for table in tables], format="csr")
    return np.vstack(tables)

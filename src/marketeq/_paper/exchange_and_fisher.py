"""The paper's two kinds of market (§2), which differ in where incomes come from.

In an exchange market, trader i owns the bundle w_i and has the income p · w_i. Only relative prices
matter. In a Fisher market she has a fixed budget, which sets the scale of prices. In both, prices
are an equilibrium if no good's demand exceeds its supply, and any good left over is free.
"""

import copy
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._support.arrays import Array, Indices, Matrix, dense, read_only, submatrix
from .._support.inputs import Axis, as_vector, matched_table
from .market import Market, MarketModel, Part
from .preferences import Utility, Wealth, as_utility, preferences_of


class ExchangeMarket(Market):
    """Traders sell what they own and buy what they prefer.

    Parameters
    ----------
    utility : CES, NestedCES, Linear, Leontief, or a list of them
        A list stacks its kinds of trader, in order.
    endowments : array_like, DataFrame or sparse matrix
        How much of each good (column) each trader (row) owns. DataFrames are matched by name.

    Examples
    --------
    >>> import marketeq as me
    >>> utility = me.CES([[1, 3], [1, 1]], sigma=1)
    >>> market = me.ExchangeMarket(utility, endowments=[[1, 0], [0, 1]])
    >>> market.excess_demand([1, 1]).round(6)
    array([-0.25,  0.25])
    """

    def __init__(self, utility: Any, endowments: Any) -> None:
        utility = as_utility(utility)
        self._model = ExchangeModel(utility, *checked_endowments(utility, endowments))

    @property
    def endowments(self) -> Matrix:
        """What each trader (row) owns of each good (column); sparse if it was given so."""
        return read_only(self._model.demand.wealth.endowments)


class FisherMarket(Market):
    """Buyers with fixed budgets share a fixed supply of goods.

    Parameters
    ----------
    utility : CES, NestedCES, Linear, Leontief, or a list of them
        A list stacks its kinds of trader, in order.
    budgets : array_like, Series or mapping
        Each buyer's money. A Series or a mapping is matched by name.
    supply : array_like, Series or mapping, optional
        The quantity of each good. By default, one unit of each.

    Examples
    --------
    >>> import marketeq as me
    >>> utility = me.CES([[1, 3]], sigma=1)
    >>> market = me.FisherMarket(utility, budgets=[8], supply=[2, 2])
    >>> market.excess_demand([1, 1]).round(6)
    array([0., 4.])
    """

    @np.errstate(over="ignore")
    def __init__(self, utility: Any, budgets: Any, supply: Any = None) -> None:
        utility = as_utility(utility)
        preferences = preferences_of(utility)
        budgets, traders = as_vector(budgets, "budgets", preferences.traders)
        if not budgets.any():
            raise ValueError("budgets are all zero; at least one trader needs money")
        if budgets.sum() == np.inf:
            raise ValueError("the budgets sum to infinity; use a larger unit of money")
        if supply is None:
            supply = np.ones(len(preferences.goods.names))
        supply, goods = as_vector(supply, "supply", preferences.goods)
        self._model = FisherModel(utility, Wealth(supply, budgets), traders, goods)

    @property
    def budgets(self) -> Array:
        """Each buyer's money."""
        return read_only(self._model.demand.wealth.budgets)


@np.errstate(over="ignore")
def checked_endowments(utility: Utility, endowments: Any) -> tuple[Wealth, Axis, Axis]:
    """Return the traders' wealth, and the names of the traders and of the goods."""
    known = preferences_of(utility)
    endowments, traders, goods = matched_table(endowments, "endowments", known.traders, known.goods)
    supply = np.ones(endowments.shape[0]) @ endowments
    if supply.max() == np.inf:
        raise ValueError(
            f"the endowments of {goods.label(supply.argmax())} sum to infinity; use larger units"
        )
    return Wealth(supply, endowments=endowments), traders, goods


class ExchangeModel(MarketModel):
    kind = "exchange"
    scale_is_free = True
    price_unit = "scaled to sum to 1"

    def normalised(self, prices: Array) -> Array:
        return prices / prices.sum()

    def default_start(self) -> Array:
        return 1 / np.where(self.supply > 0, self.supply, 1.0)

    def ownership(self) -> Array:
        return dense(self.demand.wealth.endowments) / self.supply

    def parts(self) -> list[Part] | None:
        """Split the market along its economy graph.

        With smooth demand, every edge carries some money. So a good is free if money that is paid
        for it can leave and never return, and each closed component is a market of its own.
        """
        preferences = self.preferences
        m, n = preferences.weights.shape
        if preferences.all_want_all:
            return None
        if self.demand.smooth:
            parts = _closed_components(preferences.weights, self.demand.wealth.endowments)
        else:
            parts = [Part(np.arange(m), np.flatnonzero(preferences.wanted))]
        return None if parts[0].goods.size == n else parts

    def wealth_of(self, traders: Indices, goods: Indices) -> Wealth:
        return Wealth(
            self.supply[goods], endowments=submatrix(self.demand.wealth.endowments, traders, goods)
        )


class FisherModel(MarketModel):
    kind = "Fisher"
    scale_is_free = False
    price_unit = "in units of the budgets"

    @classmethod
    def from_market(cls, market: MarketModel, budgets: Array) -> Self:
        """Give these budgets to the traders of any market, and offer them its goods."""
        return cls(market.utility, Wealth(market.supply, budgets), market.traders, market.goods)

    def with_budgets(self, budgets: Array) -> Self:
        other = copy.copy(self)
        other.demand = self.demand.with_budgets(budgets)
        other.economy = None
        return other

    def for_users(self) -> FisherMarket:
        market = FisherMarket.__new__(FisherMarket)
        market._model = self
        return market

    def normalised(self, prices: Array) -> Array:
        return prices

    def default_start(self) -> Array:
        value = self.demand.wealth.budgets.sum() / self.supply.size
        return value / np.where(self.supply > 0, self.supply, 1.0)

    def ownership(self) -> None:
        return None

    @np.errstate(over="ignore")
    def parts(self) -> list[Part] | None:
        """Leave out the buyers without money, and the goods that no other buyer wants."""
        funded = self.demand.wealth.budgets > 0
        if funded.all() and self.preferences.wanted.all():
            return None
        wanted = funded @ self.preferences.weights > 0
        return [Part(np.flatnonzero(funded), np.flatnonzero(wanted))]

    def wealth_of(self, traders: Indices, goods: Indices) -> Wealth:
        return Wealth(self.supply[goods], self.demand.wealth.budgets[traders])


# The economy graph has an edge wherever money flows: from a trader to each good that she wants,
# and from a good to each of its owners. Its nodes are the traders, and then the goods.


def strong_components(wants: Matrix, owns: Matrix) -> tuple[Indices, Indices]:
    """Return the strongly connected component of each trader, and of each good."""
    _, component = sparse.csgraph.connected_components(
        _economy_graph(wants, owns), connection="strong"
    )
    return component[: wants.shape[0]], component[wants.shape[0] :]


def _closed_components(wants: Matrix, owns: Matrix) -> list[Part]:
    """Return the strongly connected components that no money leaves."""
    m = wants.shape[0]
    graph = _economy_graph(wants, owns)
    count, component = sparse.csgraph.connected_components(graph, connection="strong")
    source, target = component[graph.row], component[graph.col]
    leaks = np.zeros(count, dtype=bool)
    leaks[source[source != target]] = True
    sizes = np.bincount(component)
    members = np.split(np.argsort(component, kind="stable"), sizes.cumsum()[:-1])
    closed = (members[c] for c in np.flatnonzero(~leaks & (sizes > 1)))
    return [Part(nodes[nodes < m], nodes[nodes >= m] - m) for nodes in closed]


def _economy_graph(wants: Matrix, owns: Matrix) -> sparse.coo_array:
    blocks = [[None, sparse.csr_array(wants)], [sparse.csr_array(owns).T, None]]
    return sparse.block_array(blocks, format="coo")

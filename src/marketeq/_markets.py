"""Exchange and Fisher markets: preferences, together with where income comes from."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._checks import Array, Indices, Matrix, align, as_matrix, as_vector, read_only
from ._demand import formula
from ._demand.corners import leontief_jacobian, linear_demand, unbounded_wants
from ._demand.jacobian import log_jacobian, require_dense_step
from ._demand.layout import lay_out, to_matrix
from ._utilities import Leontief, Linear, Utility, dense, submatrix


class Market:
    """What exchange and Fisher markets share. Private methods take checked arrays."""

    _endowments: Matrix | None = None
    _budgets: Array = np.empty(0)
    _supply: Array

    def __init__(self, utility: Utility) -> None:
        if not isinstance(utility, Utility):
            raise ValueError(
                f"utility must be CES, NestedCES, Linear or Leontief, not {type(utility).__name__}"
            )
        self._utility = utility
        self._traders, self._goods = utility._traders, utility._goods

    @property
    def traders(self) -> Sequence[Hashable]:
        """The traders' names, or their numbers from 0 if they have none."""
        return self._traders.names

    @property
    def goods(self) -> Sequence[Hashable]:
        """The goods' names, or their numbers from 0 if they have none."""
        return self._goods.names

    @property
    def supply(self) -> Array:
        """The quantity of each good."""
        return read_only(self._supply)

    def excess_demand(self, prices: Any) -> Array:
        """Return demand minus supply for each good.

        Demand without a bound, as for a wanted good that is free, is ``inf``. A trader with linear
        utility who is indifferent between goods spends equally on them.
        """
        return self._relative_excess(self._checked_prices(prices)) * self._supply

    def jacobian(self, prices: Any) -> Array:
        """Return the derivatives of each good's excess demand (rows) in each price (columns)."""
        checked = self._checked_prices(prices)
        if isinstance(self._utility, Linear):
            raise ValueError(
                "linear demand jumps, so it has no Jacobian; use CES with a large sigma"
            )
        require_dense_step(checked.size, "the Jacobian")
        if isinstance(self._utility, Leontief):
            income = self._incomes(checked)
            return leontief_jacobian(self._utility._base, self._endowments, income, checked)
        if not checked.all():
            raise ValueError(
                f"the Jacobian needs positive prices; {self._goods.label(checked.argmin())} is free"
            )
        log_excess, slopes = self._linearise(np.log(checked))
        with np.errstate(over="ignore", invalid="ignore"):
            return (np.exp(log_excess) * self._supply)[:, None] * slopes / checked

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.traders)} traders, {len(self.goods)} goods, "
            f"{type(self._utility).__name__} utilities>"
        )

    def _finish(self) -> None:
        self._economy = lay_out(self._utility, self._endowments, self._budgets, self._supply)
        lacking = self._economy.wanted & (self._supply == 0)
        if lacking.any():
            raise ValueError(
                f"{self._goods.label(lacking.argmax())} is wanted but has no supply; "
                "give it some, or remove the good"
            )

    def _checked_prices(self, prices: Any, what: str = "prices") -> Array:
        return as_vector(prices, what, self._goods)[0]

    def _incomes(self, prices: Array) -> Array:
        return self._budgets if self._endowments is None else self._endowments @ prices

    def _normalised(self, prices: Array) -> Array:
        """Prices in the units that solutions use."""
        return prices if self._endowments is None else prices / prices.sum()

    def _default_start(self) -> Array:
        """Prices at which every good's supply has the same value."""
        value = self._budgets.sum() / self._supply.size if self._endowments is None else 1.0
        return value / np.where(self._supply > 0, self._supply, 1.0)

    def _log_excess(self, log_prices: Array) -> Array:
        """log(demand / supply)."""
        return formula.log_excess(self._economy, log_prices, formula.NO_SHARES)

    def _linearise(self, log_prices: Array) -> tuple[Array, Array]:
        """log(demand / supply) and its Jacobian in log prices."""
        shares = formula.new_shares(self._economy)
        log_excess = formula.log_excess(self._economy, log_prices, shares)
        return log_excess, log_jacobian(self._economy, shares)

    def _relative_excess(self, prices: Array) -> Array:
        """demand / supply - 1, at any non-negative prices."""
        if isinstance(self._utility, Linear):
            demand = self._demand(prices).sum(axis=0)
            excess = demand / np.where(self._supply > 0, self._supply, 1.0) - 1
        else:
            excess = formula.relative_excess(self._economy, prices, formula.NO_SHARES)
        if np.count_nonzero(prices) < prices.size:
            excess[self._unbounded_goods(prices)] = np.inf
        return excess

    def _unbounded_goods(self, prices: Array) -> NDArray[np.bool_]:
        """The free goods that some trader, however poor, would take without limit."""
        return unbounded_wants(self._utility, prices == 0).sum(axis=0) > 0

    def _demand(self, prices: Array) -> Matrix:
        """Each trader's bundle; sparse if the utility's weights are."""
        base = self._utility._base
        if isinstance(self._utility, Linear):
            return linear_demand(dense(base), self._incomes(prices), prices)
        shares = formula.new_shares(self._economy)
        log_prices = np.log(prices, out=np.full(prices.size, formula.LOG_ZERO), where=prices > 0)
        log_excess = formula.log_excess(self._economy, log_prices, shares)
        of_good = to_matrix(self._economy.wants, shares.of_good, len(self.traders))
        with np.errstate(over="ignore"):
            demand = np.minimum(np.exp(log_excess) * self._supply, np.finfo(float).max)
        return (
            sparse.csr_array(of_good * demand) if sparse.issparse(base) else dense(of_good) * demand
        )

    def _subset(self, traders: Indices, goods: Indices) -> Self:
        """The market of these traders alone, in ``goods``, which hold all that they want."""
        part = copy.copy(self)
        part._utility = self._utility._subset(traders, goods)
        part._traders, part._goods = self._traders.part(traders), self._goods.part(goods)
        part._supply = self._supply[goods]
        if self._endowments is None:
            part._budgets = self._budgets[traders]
        else:
            part._endowments = submatrix(self._endowments, traders, goods)
        part._finish()
        return part


class ExchangeMarket(Market):
    """Traders sell what they own and buy what they prefer.

    Parameters
    ----------
    utility : CES, NestedCES, Linear or Leontief
    endowments : array_like, DataFrame or sparse matrix
        How much of each good (column) each trader (row) owns. DataFrames are matched by name.

    Examples
    --------
    >>> import marketeq as me
    >>> market = me.ExchangeMarket(me.CES([[1, 3], [1, 1]], sigma=1), [[1, 0], [0, 1]])
    >>> market.excess_demand([1, 1]).round(6)
    array([-0.25,  0.25])
    """

    def __init__(self, utility: Utility, endowments: Any) -> None:
        super().__init__(utility)
        matrix, traders, goods = as_matrix(endowments, "endowments", (self._traders, self._goods))
        rows, self._traders = align(traders, self._traders, "endowments")
        columns, self._goods = align(goods, self._goods, "endowments")
        if not (isinstance(rows, slice) and isinstance(columns, slice)):
            matrix = np.ascontiguousarray(matrix[rows][:, columns])
        self._endowments = matrix
        with np.errstate(over="ignore"):
            self._supply = np.ones(matrix.shape[0]) @ matrix
        if self._supply.max() == np.inf:
            good = self._goods.label(self._supply.argmax())
            raise ValueError(f"the endowments of {good} sum to infinity; use larger units")
        self._finish()


class FisherMarket(Market):
    """Buyers with fixed budgets share a fixed supply of goods.

    Parameters
    ----------
    utility : CES, NestedCES, Linear or Leontief
    budgets : array_like, Series or mapping
        Each buyer's money. A Series or a mapping is matched by name.
    supply : array_like, Series or mapping, optional
        The quantity of each good. By default, one unit of each.

    Examples
    --------
    >>> import marketeq as me
    >>> market = me.FisherMarket(me.CES([[1, 3]], sigma=1), budgets=[8], supply=[2, 2])
    >>> market.excess_demand([1, 1]).round(6)
    array([0., 4.])
    """

    def __init__(self, utility: Utility, budgets: Any, supply: Any = None) -> None:
        super().__init__(utility)
        self._budgets, self._traders = as_vector(budgets, "budgets", self._traders)
        if not self._budgets.any():
            raise ValueError("budgets are all zero; at least one trader needs money")
        with np.errstate(over="ignore"):
            if self._budgets.sum() == np.inf:
                raise ValueError("the budgets sum to infinity; use a larger unit of money")
        supply = np.ones(len(self.goods)) if supply is None else supply
        self._supply, self._goods = as_vector(supply, "supply", self._goods)
        self._finish()

    def _with_budgets(self, budgets: Array) -> Self:
        market = copy.copy(self)
        market._budgets, market._economy = budgets, self._economy._replace(budgets=budgets)
        return market

"""The contract that a family of utility functions must meet.

A family is three classes. Users hold a ``Utility``, which only wraps the ``Preferences``: the
parameters of all traders. Once a market has said what the traders have, those give a ``Demand``.

The library assumes of every family that traders spend all their income, and that doubling all
prices and incomes changes no purchase. It assumes nothing else unless the family declares it.
"""

import copy
import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._support.arrays import Array, Indices, Mask, Matrix, submatrix, with_zero_columns
from .._support.inputs import Axis, NamedTable, align, as_table, as_vector, matched_table
from .ces_cost import CostTable

if TYPE_CHECKING:
    from .market import MarketModel

_BASE_PARAMETERS = {"weights": ("trader", "good"), "largest_weight": ("trader",)}
_NEEDS_NO_DECLARATION = (Axis, bool, str, numbers.Number, np.generic, type(None))


class Wealth(NamedTuple):
    """What the traders have: money in a Fisher market, and goods in an exchange market."""

    supply: Array  # (goods,)
    budgets: Array = np.empty(0)  # (traders,), or empty
    endowments: Matrix | None = None  # (traders, goods), dense or sparse

    def incomes(self, prices: Array) -> Array:
        return self.budgets if self.endowments is None else self.endowments @ prices


class Preferences(ABC):
    """The preferences of all traders of a market.

    The library selects traders and goods, reorders goods and adds unwanted ones. To do so it must
    know every array that a family keeps, so ``parameters`` gives the axes of each by name:
    ``("trader", "good")``, ``("trader",)``, ``("good",)``, or ``()`` for something that is to be
    left alone. An attribute that is not declared is an error, unless it is a single number.

    Attributes
    ----------
    weights : (traders, goods), dense or sparse
        The first table. It names the traders and the goods, and must be positive wherever a trader
        may buy a good.
    """

    parameters: ClassVar[dict[str, tuple[str, ...]]] = {}
    homothetic = False  # whether demand is proportional to income

    def __init__(self, table: Any, what: str) -> None:
        """Check and copy the weights. ``what`` is the name of the user's argument."""
        self.weights, self.traders, self.goods = as_table(table, what)
        is_sparse = sparse.issparse(self.weights)
        largest = self.weights.max(axis=1)
        self.largest_weight: Array = largest.toarray() if is_sparse else largest
        self.all_want_all = not is_sparse and bool(self.weights.min() > 0)
        # A utility may go on to be a technology. Only our own tables say whose rows they hold.
        self.may_be_firms = not isinstance(table, NamedTable)
        if not self.largest_weight.all():
            fault = "uses no input" if self.traders.kind == "firm" else "wants nothing"
            if self.may_be_firms:
                fault += ", or is a firm with no input"
            raise ValueError(
                f"{self.traders.label(self.largest_weight.argmin())} {fault}: that row of {what} "
                "is all zero; give it a positive entry, or remove it"
            )

    # What every family must give

    @abstractmethod
    def demand(self, wealth: Wealth) -> "Demand":
        """Return the demand of these traders when they have this wealth."""

    @abstractmethod
    def utility(self, prices: Array, incomes: Array, allocation: Matrix | None) -> Array:
        """Return each trader's utility from her best bundle at these prices and incomes.

        Only a family with several best bundles should look at ``allocation``, which may be None.
        """

    @abstractmethod
    def insatiable(self, free: Mask) -> Matrix:
        """Suppose that the goods in ``free`` cost nothing, and that a trader has no income.

        Mark those of them that would raise her utility without limit, in a sparse boolean matrix
        of the shape (traders, goods).
        """

    # What a family may give

    def cost_table(self) -> CostTable:
        """Describe the family as nested CES costs, which the method "general" works with."""
        raise ValueError(
            f"{type(self).__name__} is not a case of nested CES, so it needs smooth demand, and "
            "cannot go into an economy with firms or a list with Leontief or linear traders"
        )

    def unit_cost(self, prices: Array) -> Array:
        """Return what each trader pays for a unit of utility."""
        raise ValueError(f"{type(self).__name__} is not homothetic, so utility has no unit cost")

    # What the library does for every family

    def matched(self, data: Any, what: str, axis: Axis | None = None) -> Matrix:
        """Check and copy more of the user's data, matching its names to those of the weights.

        It is a table, or a vector along ``axis``, which is ``self.traders`` or ``self.goods``.
        """
        if axis is None:
            return matched_table(data, what, self.traders, self.goods).matrix
        return as_vector(data, what, axis)[0]

    @cached_property
    @np.errstate(over="ignore")
    def wanted(self) -> Mask:
        """The goods that someone wants."""
        if self.all_want_all:
            return np.ones(self.weights.shape[1], dtype=bool)
        return np.ones(self.weights.shape[0]) @ self.weights > 0

    def subset(self, traders: Indices, goods: Indices) -> Self:
        """Return these traders' preferences over ``goods``, which hold all that they want."""
        part = copy.copy(self)
        for name, axes in self.checked_parameters().items():
            values = getattr(self, name)
            if len(axes) == 2:
                setattr(part, name, submatrix(values, traders, goods))
            elif len(axes) == 1:
                setattr(part, name, values[traders if "trader" in axes else goods])
        part.traders, part.goods = self.traders.part(traders), self.goods.part(goods)
        return part

    def with_unwanted(self, names: tuple[Hashable, ...]) -> Self:
        """Add goods at the end that none of these traders wants. Their parameters are all 0."""
        wider = copy.copy(self)
        for name, axes in self.checked_parameters().items():
            if len(axes) == 2:
                setattr(wider, name, with_zero_columns(getattr(self, name), len(names)))
            elif "good" in axes:
                setattr(wider, name, np.pad(getattr(self, name), (0, len(names))))
        wider.goods = self.goods.extended(names)
        wider.all_want_all = False
        return wider

    def in_order_of(self, goods: Axis, what: str) -> Self:
        """Return the same preferences, with the goods in the order of another table's."""
        if goods.named and (left_out := self.goods.left_out(goods.names)):
            return self.with_unwanted(left_out).in_order_of(goods, what)
        order, _ = align(self.goods, goods, what)
        m, n = self.weights.shape
        ordered = self.subset(np.arange(m), np.arange(n)[order])
        ordered.traders, ordered.goods = self.traders, goods
        return ordered

    def checked_parameters(self) -> dict[str, tuple[str, ...]]:
        """Return the axes of every array, or refuse one that ``subset`` would get wrong."""
        family = type(self).__name__
        declared = _BASE_PARAMETERS | self.parameters
        for name in vars(self).keys() - declared:
            if not (
                isinstance(getattr(self, name), _NEEDS_NO_DECLARATION) or self._is_cached(name)
            ):
                raise TypeError(f"{family}.parameters must give the axes of {name!r}")
        m, n = self.weights.shape
        shapes = {("trader", "good"): (m, n), ("trader",): (m,), ("good",): (n,)}
        for name, axes in self.parameters.items():
            values: Any = getattr(self, name, None)
            is_array = isinstance(values, np.ndarray | sparse.csr_array)
            if axes and not (is_array and values.shape == shapes.get(tuple(axes))):
                raise TypeError(
                    f"{family}.{name} is declared with the axes {axes}. They must be one of "
                    f"{list(shapes)}, and it must be an array of that shape, as self.matched gives"
                )
        return declared

    def __getstate__(self) -> dict[str, Any]:
        """Leave cached properties out of copies and pickles, where they would be stale."""
        return {name: value for name, value in vars(self).items() if not self._is_cached(name)}

    def _is_cached(self, name: str) -> bool:
        return isinstance(getattr(type(self), name, None), cached_property)


class HomotheticPreferences(Preferences):
    """Preferences under which twice the income buys twice the bundle, and twice the utility."""

    homothetic = True

    @abstractmethod
    def unit_cost(self, prices: Array) -> Array:
        """Return what each trader pays for a unit of utility."""

    @np.errstate(all="ignore")
    def utility(self, prices: Array, incomes: Array, allocation: Matrix | None) -> Array:
        return np.where(incomes > 0, incomes / self.unit_cost(prices), 0.0)


class Demand(ABC):
    """The demand of a market's traders, as a function of prices. Its methods take checked arrays.

    A family gives ``smooth``, ``bundles`` and ``jacobian``. The rest follows from those, and is
    overridden only for speed or accuracy.
    """

    single_valued = True  # or else prices leave the bundles open, and an answer needs an allocation
    is_ces = False  # there are compiled loops for it, and convex programs
    is_linear = False  # there is a convex program for it, and its equilibria are a convex set
    elasticity = 1.0  # a typical one, which sets the length of a first step

    def __init__(self, preferences: Any, wealth: Wealth) -> None:
        self.preferences, self.wealth = preferences, wealth

    @property
    @abstractmethod
    def smooth(self) -> bool:
        """Whether demand is continuous, and explodes as a wanted good becomes free.

        Every wanted good then has a positive price, and methods can work in log prices.
        """

    @abstractmethod
    def bundles(self, prices: Array) -> Matrix:
        """Return what each trader buys, in the shape (traders, goods)."""

    @abstractmethod
    def jacobian(self, prices: Array) -> Array:
        """Return the derivatives of each good's total demand (rows) in each price (columns).

        They include the effect of prices on incomes, if ``wealth`` has endowments.
        """

    @property
    def default_method(self) -> str:
        """The method that "auto" stands for."""
        return "newton" if self.smooth else "general"

    def relative_excess(self, prices: Array, independent: bool = False) -> Array:
        """Return demand / supply - 1 for each good.

        The residual asks for a formula that is ``independent`` of the solvers', if there is one.
        """
        supply = self.wealth.supply
        return self.bundles(prices).sum(axis=0) / np.where(supply > 0, supply, 1.0) - 1

    @np.errstate(all="ignore")
    def log_excess(self, log_prices: Array) -> Array:
        """Return log(demand / supply) for each good."""
        return np.log(self.bundles(np.exp(log_prices)).sum(axis=0) / self.wealth.supply)

    @np.errstate(all="ignore")
    def linearise(self, log_prices: Array) -> tuple[Array, Array]:
        """Return log(demand / supply), and its Jacobian in log prices."""
        prices, log_excess = np.exp(log_prices), self.log_excess(log_prices)
        demand = np.exp(log_excess) * self.wealth.supply
        return log_excess, self.jacobian(prices) * prices / demand[:, None]

    def trade_balance(self, log_prices: Array) -> tuple[Array, Array, float]:
        """Return log(purchases / sales) of each good, its Jacobian, and max|log(demand / supply)|.

        A family may leave out of both sides what owners buy back. The roots stay the same.
        """
        log_excess, jacobian = self.linearise(log_prices)
        return log_excess, jacobian, np.abs(log_excess).max()

    def with_budgets(self, budgets: Array) -> "Demand":
        return self.preferences.demand(self.wealth._replace(budgets=budgets))

    def allocation(self, prices: Array, proposed: Matrix | None) -> Matrix:
        """Return the bundles. A solver's ``proposed`` ones count only if prices leave them open."""
        return self.bundles(prices) if self.single_valued or proposed is None else proposed

    def for_users(self, bundles: Matrix) -> Matrix:
        """Return the bundles in the form, dense or sparse, that users get."""
        return bundles

    def compiled_market(self) -> Any:
        """Return the market as the compiled loops take it, or None while they are not in use."""
        return None

    # Where demand is not smooth, prices that nearly clear the market can mislead

    def equilibrium_near(self, market: "MarketModel", prices: Array) -> tuple[Array, str]:
        """Return the equilibrium that nearly clearing prices stand for, and a caveat if none."""
        return prices, ""

    def proof_of_nonexistence(self, market: "MarketModel", prices: Array) -> Array | None:
        """Given an equilibrium of the traders with an income, see if the others rule one out.

        If they do, return prices that show it.
        """
        return None


class Utility:
    """The utility functions of all traders of a market."""

    def __init__(self, preferences: Preferences) -> None:
        preferences.checked_parameters()
        self._preferences = preferences

    @classmethod
    def _of(cls, preferences: Preferences) -> Self:
        """Make one without the arguments that its own class takes from users."""
        utility = cls.__new__(cls)
        Utility.__init__(utility, preferences)
        return utility

    def __repr__(self) -> str:
        m, n = self._preferences.weights.shape
        return f"<{type(self).__name__} utilities: {m} traders, {n} goods>"


def as_utility(utility: Any) -> Utility:
    """Stack a list of utilities into one. Anything else is returned as it is."""
    if not isinstance(utility, list | tuple):
        return utility
    if not utility:
        raise ValueError("the list of utilities is empty; give at least one")
    from .._beyond.utilities import Mixed

    return utility[0] if len(utility) == 1 else Mixed(utility)


def preferences_of(utility: Any, what: str = "utility") -> Preferences:
    if not isinstance(utility, Utility):
        raise ValueError(
            f"{what} must be CES, NestedCES, Linear or Leontief, not {type(utility).__name__}"
        )
    return utility._preferences


def with_preferences(utility: Utility, preferences: Preferences) -> Utility:
    other = copy.copy(utility)
    other._preferences = preferences
    return other


def with_goods(utility: Utility, names: Iterable[Hashable], what: str = "utility") -> Utility:
    """If the utility came from a dict, add those of these goods that the dict left out."""
    preferences = preferences_of(utility, what)
    left_out = preferences.goods.left_out(names)
    return with_preferences(utility, preferences.with_unwanted(left_out)) if left_out else utility

"""The contract that a kind of market must meet.

A market is preferences together with a source of income. Users hold a ``Market``, which checks what
they pass. The residual and the solvers see only its ``MarketModel``, whose methods take checked
arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._support.arrays import LARGEST_FLOAT, MAX_DENSE_GOODS, Array, Indices, Matrix, read_only
from .._support.inputs import Axis, as_vector
from .preferences import Utility, Wealth, preferences_of, with_preferences

# The search of ``rationing_prices``
_VANISHING = 1e-150  # a price as a share of the dearest
_RATIONING_STEPS = 200
_SHORTEST_STEP = 0.01
_LARGEST_LOG_EXCESS = 5  # that a step responds to
_LARGEST_LOG_RATIO = 100  # between vanishing prices, so that they stay negligible


class Part(NamedTuple):
    """Traders and goods that form a market of their own."""

    traders: Indices
    goods: Indices


class MarketModel(ABC):
    """A market as the solvers see it. A kind of market gives the abstract members."""

    methods: tuple[str, ...] | None = None  # the only ones that apply to this kind, if not all
    described_as = ""  # in the refusal of another method
    firms = Axis("firm", ())
    technology: Matrix = None  # the firms' weights
    economy: Any = None  # see ``_beyond.economy.economy_of``

    def __init__(self, utility: Utility, wealth: Wealth, traders: Axis, goods: Axis) -> None:
        self.utility, self.preferences = utility, preferences_of(utility)
        self.traders, self.goods = traders, goods
        self.supply = wealth.supply
        self.has_firms = len(self.firms.names) > 0
        lacking = self.preferences.wanted & (self.supply == 0)
        if lacking.any() and not self.has_firms:
            raise ValueError(
                f"{goods.label(lacking.argmax())} is wanted but has no supply; "
                "give it some, or remove the good"
            )
        self.demand = self.preferences.demand(wealth)
        self.default_method = "general" if self.has_firms else self.demand.default_method
        # Whether prices alone settle what is bought and sold.
        self.has_excess_demand = self.demand.single_valued and not self.has_firms

    @property
    @abstractmethod
    def kind(self) -> str:
        """The name that summaries give this kind of market."""

    @property
    @abstractmethod
    def scale_is_free(self) -> bool:
        """Whether only relative prices matter."""

    @property
    @abstractmethod
    def price_unit(self) -> str:
        """How ``normalised`` scales prices, in words."""

    @abstractmethod
    def normalised(self, prices: Array) -> Array:
        """Return prices in the units that solutions use."""

    @abstractmethod
    def default_start(self) -> Array:
        """Return prices at which every good's supply has the same value."""

    @abstractmethod
    def ownership(self) -> Array | None:
        """Return each trader's share of each good's supply, or None if incomes are fixed."""

    @abstractmethod
    def parts(self) -> list[Part] | None:
        """Return the independent parts that hold every priced good, or None if all is one part.

        A solver sees one part at a time, so every good that it sees is wanted.
        """

    @abstractmethod
    def wealth_of(self, traders: Indices, goods: Indices) -> Wealth:
        """Return what these traders have of these goods, or of money."""

    def incomes(self, prices: Array) -> Array:
        return self.demand.wealth.incomes(prices)

    def relative_excess(self, prices: Array, independent: bool = False) -> Array:
        """Return ``Demand.relative_excess``, also where some prices are zero."""
        excess = self.demand.relative_excess(self.purchase_prices(prices), independent)
        if np.count_nonzero(prices) < prices.size:
            excess[self.preferences.insatiable(prices == 0).sum(axis=0) > 0] = np.inf
        return excess

    def purchase_prices(self, prices: Array) -> Array:
        """Return the prices at which to compute demand: these, unless a whole nest is free."""
        if self.default_method != "general" or not self.demand.single_valued:
            return prices

        def total_demand(trial: Array) -> Array:
            return (self.demand.relative_excess(trial, independent=True) + 1) * self.supply

        return rationing_prices(prices, total_demand, self.supply)

    def subset(self, traders: Indices, goods: Indices) -> Self:
        """Return the market of these traders alone, in ``goods``, which hold all that they want."""
        utility = with_preferences(self.utility, self.preferences.subset(traders, goods))
        wealth = self.wealth_of(traders, goods)
        return type(self)(utility, wealth, self.traders.part(traders), self.goods.part(goods))

    def likely_cause_of_failure(self) -> str:
        """Say what may keep a solver from an equilibrium, as far as the market's data show it."""
        return ""


class Market:
    """What every kind of market offers. Build one of its subclasses."""

    _model: MarketModel

    @property
    def traders(self) -> Sequence[Hashable]:
        """The traders' names, or their numbers from 0 if they have none."""
        return self._model.traders.names

    @property
    def goods(self) -> Sequence[Hashable]:
        """The goods' names, or their numbers from 0 if they have none."""
        return self._model.goods.names

    @property
    def supply(self) -> Array:
        """The quantity of each good."""
        return read_only(self._model.supply)

    @property
    def utility(self) -> Utility:
        """The traders' utility functions, which can go into another market."""
        return self._model.utility

    def demand(self, prices: Any) -> Matrix:
        """Return what each trader (row) asks for of each good (column); sparse as an allocation is.

        Demand without a bound, as for a wanted good that is free, is ``inf``. A trader with linear
        utility who is indifferent between goods spends equally on them.

        Examples
        --------
        >>> import marketeq as me
        >>> market = me.FisherMarket(me.CES([[1, 3]], sigma=1), budgets=[8])
        >>> market.demand([1, 2]).round(6)
        array([[2., 3.]])
        """
        model = self._model
        prices = self._checked(prices)
        bundles = model.demand.for_users(model.demand.bundles(model.purchase_prices(prices)))
        free = prices == 0
        if free.any():
            amounts = bundles.data if sparse.issparse(bundles) else bundles
            amounts[amounts >= LARGEST_FLOAT] = np.inf  # where a formula has capped them
            bundles[model.preferences.insatiable(free).nonzero()] = np.inf
            if model.demand.smooth:
                wants = sparse.csr_array(model.preferences.weights)
                has_income = model.incomes(prices) > 0
                bundles[(wants * free * has_income[:, None]).nonzero()] = np.inf
        return bundles

    def excess_demand(self, prices: Any) -> Array:
        """Return the traders' total :meth:`demand`, less supply, for each good."""
        return self._model.relative_excess(self._checked(prices)) * self._model.supply

    def jacobian(self, prices: Any) -> Array:
        """Return the derivatives of each good's excess demand (rows) in each price (columns)."""
        prices = self._checked(prices)
        _check_jacobian_size(prices.size)
        if self._model.demand.smooth and not prices.all():
            good = self._model.goods.label(prices.argmin())
            raise ValueError(f"the Jacobian needs positive prices; {good} is free")
        return self._model.demand.jacobian(prices)

    def log_excess_demand(self, log_prices: Any) -> Array:
        """Return log(demand / supply) for each good, as a function of the logarithms of prices.

        This is the function to give a root finder. For CES it neither underflows nor overflows,
        however far apart the prices are.

        Examples
        --------
        >>> import marketeq as me
        >>> market = me.FisherMarket(me.CES([[1, 1]], sigma=1), budgets=[2])
        >>> market.log_excess_demand([1000, -1000]).round(6)
        array([-1000.,  1000.])
        """
        return self._model.demand.log_excess(self._checked_logs(log_prices))

    def log_jacobian(self, log_prices: Any) -> Array:
        """Return the derivatives of :meth:`log_excess_demand` (rows) in each log price."""
        _check_jacobian_size(len(self.goods))
        return self._model.demand.linearise(self._checked_logs(log_prices))[1]

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.traders)} traders, {len(self.goods)} goods, "
            f"{type(self.utility).__name__} utilities>"
        )

    def _checked(self, prices: Any) -> Array:
        return as_vector(prices, "prices", self._model.goods)[0]

    def _checked_logs(self, log_prices: Any) -> Array:
        """Let a root finder's own arrays pass at once. NaN in them gives NaN, as it expects."""
        goods = self._model.goods
        is_plain = type(log_prices) is np.ndarray and log_prices.dtype == np.float64
        if is_plain and log_prices.flags.carray and log_prices.shape == (len(goods.names),):
            return log_prices
        return as_vector(log_prices, "log_prices", goods, signed=True)[0]


def model_of(market: Any) -> MarketModel:
    if not isinstance(market, Market):
        raise ValueError(
            "market must be an ExchangeMarket or a FisherMarket, a CustomMarket or a "
            f"ProductionEconomy, not {type(market).__name__}"
        )
    return market._model


@np.errstate(all="ignore")
def rationing_prices(prices: Array, bought_at: Callable[[Array], Array], offered: Array) -> Array:
    """Choose among the equally good bundles of a buyer for whom a whole nest of goods is free.

    She needs a fixed amount of the nest, and any mix of its goods costs nothing. The formula of
    demand picks the mix for equal prices, which may use more of one good than there is. Other mixes
    are those for other ratios among vanishing prices, and tâtonnement on those ratios seeks one
    that fits. Return such prices in place of the zeros, or ``prices`` if none are needed or found.
    """
    free = prices == 0
    if np.count_nonzero(free) < 2:
        return prices
    bought = bought_at(prices)
    if (bought <= offered)[free].all() or not np.isfinite(bought).all():
        return prices
    log_ratios = np.zeros(prices.size)
    step, worst_before = 1.0, np.inf
    for _ in range(_RATIONING_STEPS):
        trial = np.where(free, _VANISHING * prices.max() * np.exp(log_ratios), prices)
        rationed = bought_at(trial)
        excess = np.nan_to_num(np.log(rationed / offered))
        excess = excess.clip(-_LARGEST_LOG_EXCESS, _LARGEST_LOG_EXCESS)
        worst = excess[free].max()
        if worst <= 0:
            others_unmoved = np.allclose(rationed[~free], bought[~free], rtol=1e-9, atol=0)
            return trial if others_unmoved else prices
        if worst >= worst_before:
            step /= 2
        if step < _SHORTEST_STEP:  # no mix fits, or nobody substitutes among these goods
            break
        worst_before = worst
        log_ratios = (log_ratios + step * excess).clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
    return prices


def _check_jacobian_size(goods: int) -> None:
    if goods > MAX_DENSE_GOODS:
        raise ValueError(
            f"the Jacobian needs a dense matrix over {goods:,} goods, past the limit of "
            f"{MAX_DENSE_GOODS:,}; method='auto' takes matrix-free steps"
        )

"""A market that is given by its excess demand alone.

The rest of the library sees it as an exchange market with one trader, who owns everything and buys
the supply plus that excess.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .._complementarity.inputs import UserFunctions
from .._paper.exchange_and_fisher import ExchangeModel
from .._paper.market import Market
from .._paper.preferences import Demand, Preferences, Utility, Wealth
from .._support.arrays import Array, Mask, Matrix, dense
from .._support.inputs import Axis, as_vector
from .._support.numerics import DIFFERENCE_STEP, central_difference, one_sided_difference
from .economy import INCOMES, PRICES, Accounts, Economy, JacobianBlocks

_LAWS_HOLD = 1e-6  # the error allowed in them, relative to the quantities traded
_JACOBIAN_AGREES = 0.05  # the error allowed in a row of the user's, relative to its terms


class CustomMarket(Market):
    r"""A market with an excess demand of your own.

    It has one trader, ``"everyone"``, who owns the supply. Her utility is not known.

    Parameters
    ----------
    excess_demand : callable
        From a NumPy vector of prices to demand less supply. It may be given prices of 0, and may
        return NaN or infinity where demand is undefined. It must be homogeneous of degree 0 and
        obey Walras' law, :math:`p \cdot z(p) = 0`. Both are checked at once, at a few prices.
    supply : array_like, Series or mapping
        The positive quantity of each good. Its labels name the goods.
    jacobian : callable, optional
        The derivatives of each good's excess demand (rows) in each price. It is checked too. By
        default, differences.

    Examples
    --------
    >>> import marketeq as me
    >>> def excess_demand(prices):
    ...     return prices.sum() / prices * [0.25, 0.75] - 1
    >>> market = me.CustomMarket(excess_demand, supply=[1, 1])
    >>> me.solve(market).prices.round(6)
    array([0.25, 0.75])
    """

    def __init__(
        self,
        excess_demand: Callable[[Array], Any],
        supply: Any,
        jacobian: Callable[[Array], Any] | None = None,
    ) -> None:
        size = len(supply) if isinstance(supply, Mapping) or np.ndim(supply) > 0 else 0
        supply, goods = as_vector(supply, "supply", Axis("good", range(size)))
        if supply.size == 0 or not supply.all():
            raise ValueError(
                "supply must be positive for every good, since it is the unit of excess demand"
            )
        if not callable(excess_demand) or not (jacobian is None or callable(jacobian)):
            raise ValueError("excess_demand, and jacobian if given, must be functions of prices")
        functions = UserFunctions(excess_demand, jacobian, goods, movable=0, name="excess_demand")
        demand = _CustomDemand(functions, Wealth(supply, endowments=supply[None]))
        prices = _check_laws(demand, goods)
        if jacobian is not None:
            _check_jacobian(demand, prices, goods)
        utility, everyone = Unknown(_UnknownPreferences(demand)), Axis("trader", ("everyone",))
        self._model = _CustomModel(utility, demand.wealth, everyone, goods)
        self._model.economy = _CustomEconomy(demand)


class Unknown(Utility):
    """The utility of a custom market's one trader."""


class _UnknownPreferences(Preferences):
    parameters: ClassVar = {"_demand": ()}

    def __init__(self, demand: Demand) -> None:
        super().__init__(np.ones((1, demand.wealth.supply.size)), "supply")
        self._demand = demand

    def demand(self, wealth: Wealth) -> Demand:
        if wealth is not self._demand.wealth:
            raise ValueError("a CustomMarket has no utilities that could go into another market")
        return self._demand

    def utility(self, prices: Array, incomes: Array, allocation: Matrix | None) -> Array:
        return np.full(1, np.nan)

    def insatiable(self, free: Mask) -> Matrix:
        return sparse.csr_array(self.weights.shape, dtype=bool)


class _CustomDemand(Demand):
    smooth = False  # for all that is known

    def __init__(self, functions: UserFunctions, wealth: Wealth) -> None:
        super().__init__(None, wealth)
        self._functions = functions

    @np.errstate(all="ignore")
    def excess(self, prices: Array) -> Array:
        if not 0 < prices.max() < np.inf:
            return np.full(prices.size, np.nan)
        return self._functions.F(prices.copy()).copy()

    def relative_excess(self, prices: Array, independent: bool = False) -> Array:
        return self.excess(prices) / self.wealth.supply

    def bundles(self, prices: Array) -> Matrix:
        return (self.excess(prices) + self.wealth.supply)[None]

    @np.errstate(all="ignore")
    def jacobian(self, prices: Array) -> Array:
        supply, excess = self.wealth.supply, self.excess(prices)
        given = self._functions.jacobian(prices.copy()) if np.isfinite(excess).all() else None
        if given is not None:
            return np.array(dense(given))
        # A free good's step is relative to the price at which it would have the average value.
        usual = np.where(prices > 0, prices, prices @ supply / supply.size / supply)
        return np.column_stack(
            [
                one_sided_difference(self.excess, prices, excess, j, [raised])
                for j, raised in enumerate(prices + DIFFERENCE_STEP * usual)
            ]
        )


class _CustomModel(ExchangeModel):
    kind = "custom"
    methods = ("auto", "path", "tatonnement")
    described_as = "a CustomMarket, which has no utilities"

    def purchase_prices(self, prices: Array) -> Array:
        return prices


class _CustomEconomy(Economy):
    """No activities, and one trader who owns all and spends any income as the market does."""

    conversions = activities = 0
    traders = 1

    def __init__(self, demand: Demand) -> None:
        self._demand, self.supply = demand, demand.wealth.supply
        self.goods = self.markets = self.supply.size
        self.has_pole = np.ones(self.goods, bool)
        self.cross_price_terms = self.goods**2

    def with_composites(self, prices: Array) -> Array:
        return prices

    def levels_that_fill(self, prices: Array, sizes: Array) -> Array:
        return np.empty(0)

    def may_be_free(self, levels: Array, prices: Array, surplus: Mask) -> Mask:
        still_left_over = (self._demand.relative_excess(prices * ~surplus)[surplus] <= 0).all()
        return surplus & still_left_over

    def accounts(self, levels: Array, prices: Array, incomes: Array | None = None) -> Accounts:
        earned = np.array([prices @ self.supply])
        bought = self._demand.bundles(prices)[0] * (1.0 if incomes is None else incomes / earned)
        return Accounts(np.empty(0), np.empty(0), self.supply, bought, earned)

    def jacobian(self, levels: Array, prices: Array, incomes: Array) -> JacobianBlocks:
        earned = prices @ self.supply
        per_income = self._demand.bundles(prices).T / earned
        by_price = (self._demand.jacobian(prices) - per_income * self.supply) * incomes / earned
        return {
            (PRICES, PRICES): -by_price,
            (PRICES, INCOMES): -per_income,
            (INCOMES, PRICES): -self.supply[None],
        }


@np.errstate(all="ignore")
def _check_laws(demand: _CustomDemand, goods: Axis) -> Array:
    """Check homogeneity and Walras' law, and return some prices at which they hold.

    The prices that are tried lie around equal values of the supplies, and around equal prices.
    """
    supply, random = demand.wealth.supply, np.random.default_rng(0)
    trials = [base * random.uniform(0.7, 1.4, supply.size) for base in (1 / supply, 1.0) * 2]
    defined = [prices for prices in trials if np.isfinite(demand.excess(prices)).all()]
    if not defined:
        raise ValueError(
            "excess_demand is NaN or infinite at all the positive prices that were tried"
        )
    for prices in defined:
        faults = []
        excess = demand.excess(prices)
        sizes = np.abs(excess) + supply
        change = np.abs(demand.excess(3 * prices) - excess) / sizes
        if not change.max() <= _LAWS_HOLD:
            faults.append(
                f"is not homogeneous of degree 0: tripling all prices changes that of "
                f"{goods.label(change.argmax())}. Incomes must be the value of what is owned"
            )
        if abs(share := prices @ excess / (prices @ sizes)) > _LAWS_HOLD:
            faults.append(
                f"breaks Walras' law: its value is {share:+.1e} of all trade, and not 0. Every "
                "income must be spent, and the supply must be subtracted"
            )
        if faults:
            raise ValueError("excess_demand " + "; and it ".join(faults))
    return prices


@np.errstate(all="ignore")
def _check_jacobian(demand: _CustomDemand, prices: Array, goods: Axis) -> None:
    """Compare the user's Jacobian with a difference along one random direction."""
    step = 100 * DIFFERENCE_STEP * prices * np.random.default_rng(0).uniform(-1, 1, prices.size)
    jacobian = demand.jacobian(prices)
    errors = np.abs(central_difference(demand.excess, prices, step, 1.0) - jacobian @ step)
    noise = DIFFERENCE_STEP * (np.abs(demand.excess(prices)) + demand.wealth.supply)
    errors /= np.abs(jacobian) @ np.abs(step) + noise
    if errors.max() > _JACOBIAN_AGREES:
        raise ValueError(
            f"jacobian disagrees with differences in the row of {goods.label(errors.argmax())}; "
            "that row must hold the derivatives of its excess demand, or pass None"
        )

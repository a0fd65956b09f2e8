"""Economies with firms, and taxes on what they buy: what users build, and the checks on it.

``economy`` has the conditions of their equilibrium. Some technologies allow none, because a good
cannot be made or because firms can make something from nothing. Those are refused here.
"""

import copy
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NoReturn, Self

import numpy as np
from scipy import sparse

from .._complementarity.linear_algebra import natural_units
from .._paper.ces import calibrated_technology
from .._paper.exchange_and_fisher import ExchangeModel, checked_endowments
from .._paper.market import Market
from .._paper.preferences import Utility, Wealth, as_utility, preferences_of, with_goods
from .._support.arrays import LOG_ZERO, Array, Mask, Matrix, entries, read_only, with_zero_columns
from .._support.inputs import Axis, align, as_table, as_vector, goods_named_in, matched_table
from .._support.text import counted, first_names
from .economy import Economy, Production

_BALANCED = 1e-6  # by how much a firm's sales may differ from its costs, as a share
_SUMS_TO_ONE = 1e-9

_COST_PASSES = 30  # in which costs spread along the chains of supply
_LOG_START_RANGE = 100  # of a made good's starting price beyond those of the owned ones
_LOG_INFINITE = -LOG_ZERO  # the logarithm of the price of what cannot be had
# A log price beyond these is a weighted mean with one of the two stand-ins among its terms.
_LOG_NEARLY_FREE, _LOG_UNAFFORDABLE = LOG_ZERO / 1e6, _LOG_INFINITE / 1e5
_LEAST_MARGIN = 1e-9  # a smaller profit is rounding

# The search for something from nothing
_LINEAR_PROGRAMS = 10
_LEAST_GAIN = 1e-7  # as a share of a technique's cost
_UNUSED = 1e-12  # a level in the linear program's answer
# A mix may lack the first share of a good's turnover, and must have the second left of some good.
_SHORTFALL, _SURPLUS = 1e-10, 1e-6
_LONGEST_STEP = 5  # of a log price


class Firms:
    """Firms with constant returns. Each breaks even, or is idle.

    Parameters
    ----------
    technology : CES, NestedCES, Linear, Leontief, or a list of them
        With a row for each firm. The utility of its inputs is the firm's level, so the scale of
        the weights matters, and it jumps at an elasticity of 1: ``CES.from_shares([[0.4, 0.6]],
        σ)`` makes 100 from inputs of 40 and 60 at σ = 0.999, but 51 at σ = 1. To calibrate firms
        to what they buy and sell, use :meth:`from_benchmark`.
    outputs : array_like, DataFrame or sparse matrix
        How much of each good (column) each firm (row) makes for a unit of level.
    taxes : array_like, DataFrame or sparse matrix, optional
        The rate that each firm pays on top of the price of each input. A subsidy is a rate between
        -1 and 0.

    Warns
    -----
    UserWarning
        If a good has a rate, but only for firms that do not buy it.

    Examples
    --------
    >>> import marketeq as me
    >>> technology = me.Leontief([[0, 1, 1]])
    >>> me.Firms(technology, outputs=[[2, 0, 0]], taxes=[[0, 0, 0.5]])
    <Firms: 1 firm, 3 goods, Leontief technology>
    """

    def __init__(self, technology: Any, outputs: Any, taxes: Any = None) -> None:
        self._set_technology(technology, outputs)
        self._set_taxes(taxes)

    @classmethod
    def from_benchmark(
        cls,
        inputs: Any,
        outputs: Any,
        sigma: Any,
        sigma_bottom: Any = None,
        nests: Any = None,
        taxes: Any = None,
    ) -> Self:
        """Calibrate firms to their accounts, as in a social accounting matrix.

        When every price is 1, and under these taxes, a level of 1 uses just ``inputs`` and makes
        just ``outputs``. The technology is continuous in each elasticity, also at 0 and 1.

        Parameters
        ----------
        inputs, outputs : array_like, DataFrame or sparse matrix
            What each firm (row) buys of each good (column), before tax, and what it sells.
        sigma : float or array_like
            The elasticity between inputs, or between nests, for all firms or for each. 0 is
            Leontief, and 1 is Cobb-Douglas.
        sigma_bottom : float or array_like, optional
            The elasticity within nests. By default it is ``sigma``, and nests make no difference.
        nests : sequence or mapping, optional
            As for :class:`NestedCES`. They are needed with ``sigma_bottom``.
        taxes : array_like, DataFrame or sparse matrix, optional
            The rates that are paid on the inputs in these accounts.

        Raises
        ------
        ValueError
            Also for a firm whose sales differ from its costs, with taxes, by over a millionth.

        Examples
        --------
        >>> import marketeq as me
        >>> inputs, outputs = [[0, 40, 60]], [[100, 0, 0]]
        >>> mill = me.Firms.from_benchmark(inputs, outputs, sigma=1)
        >>> utility = me.CES([[1, 0, 0]], sigma=1)
        >>> economy = me.ProductionEconomy(utility, [[0, 40, 60]], mill)
        >>> solution = me.solve(economy, numeraire=1)
        >>> solution.prices.round(6), solution.activity.round(6)
        (array([1., 1., 1.]), array([1.]))
        """
        if sigma_bottom is not None and nests is None:
            raise ValueError("sigma_bottom is the elasticity within nests; give the nests too")
        inputs = as_table(inputs, "inputs", kind="firm")
        firms = cls.__new__(cls)
        firms._set_technology(calibrated_technology(inputs, sigma, sigma_bottom, nests), outputs)
        firms._set_taxes(taxes)
        table = firms._costs
        quantities = preferences_of(firms._technology).weights[table.buyer, table.good]
        costs = np.bincount(table.buyer, quantities * (1 + table.tax))
        sales = firms._outputs.sum(axis=1)
        unbalanced = np.abs(sales - costs) > _BALANCED * costs
        if unbalanced.any():
            firm = unbalanced.argmax()
            remedy = "list any profit as an input of a fixed factor, and any tax as a rate"
            if costs[firm] > sales[firm]:
                remedy = "give inputs before tax, and taxes as rates and not as amounts"
            raise ValueError(
                f"the accounts of {firms._firms.label(firm)} do not balance: it sells "
                f"{sales[firm]:.10g}, but its inputs cost {costs[firm]:.10g} with taxes; {remedy}"
            )
        firms._costs = table.calibrated_to(quantities)
        return firms

    def with_taxes(self, taxes: Any) -> Self:
        """Return the same technology under these rates, which replace all others. None is no tax.

        Examples
        --------
        >>> import marketeq as me
        >>> mill = me.Firms.from_benchmark(
        ...     [[0, 80]], [[100, 0]], sigma=0, taxes=[[0, 0.25]]
        ... )
        >>> untaxed = mill.with_taxes(None)
        >>> utility = me.CES([[1, 0]], sigma=1)
        >>> economy = me.ProductionEconomy(utility, [[0, 80]], untaxed)
        >>> me.solve(economy, numeraire=1).prices.round(6)
        array([0.8, 1. ])
        """
        firms = copy.copy(self)
        firms._set_taxes(taxes)
        return firms

    def _set_technology(self, technology: Any, outputs: Any) -> None:
        self._technology = with_goods(as_utility(technology), goods_named_in(outputs), "technology")
        preferences = preferences_of(self._technology)
        self._costs = preferences.cost_table()
        self._outputs, self._firms, self._goods = matched_table(
            outputs, "outputs", preferences.traders._replace(kind="firm"), preferences.goods
        )

    def _set_taxes(self, taxes: Any) -> None:
        table = self._costs
        if taxes is None or (isinstance(taxes, Mapping) and not taxes):
            self._costs = table._replace(tax=np.zeros(table.buyer.size))
            return
        rates, self._firms, self._goods = matched_table(
            taxes, "taxes", self._firms, self._goods, signed=True
        )
        firms, goods, values = entries(rates)
        is_valid = (values > -1) & (values < np.inf)
        if not is_valid.all():
            bad = is_valid.argmin()
            raise ValueError(
                f"taxes: the rate for {self._firms.label(firms[bad])} and "
                f"{self._goods.label(goods[bad])} is {values[bad]}; "
                "it must be a finite number above -1"
            )
        self._costs = table._replace(tax=rates[table.buyer, table.good])
        never_levied = np.setdiff1d(goods, table.good[self._costs.tax != 0])
        if never_levied.size > 0:
            warnings.warn(
                f"taxes: the rate on {self._goods.label(never_levied[0])} touches no purchase, "
                "since taxes are on inputs; to tax an output, let another firm buy it, and tax "
                "that one",
                stacklevel=3,
            )

    def _production(self, goods: Axis, transfers: Array) -> tuple[Production, Axis]:
        """Put the firms' goods in an economy's order. Also return the names of the goods."""
        own_goods, outputs = self._goods, sparse.csr_array(self._outputs)
        if goods.named and (left_out := own_goods.left_out(goods.names)):
            own_goods = own_goods.extended(left_out)
            outputs = with_zero_columns(outputs, len(left_out))
        order, goods = align(own_goods, goods, "the firms' technology")
        order = np.arange(len(goods.names))[order]
        costs = self._costs._replace(good=np.argsort(order)[self._costs.good])
        return Production(costs, outputs[:, order].sorted_indices(), transfers), goods

    @property
    def names(self) -> Sequence[Hashable]:
        """The firms' names, or their numbers from 0 if they have none."""
        return self._firms.names

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.names), 'firm')}, {counted(len(self._goods.names), 'good')}"
        return f"<Firms: {sizes}, {type(self._technology).__name__} technology>"


class ProductionEconomy(Market):
    """Traders sell what they own, to one another and to firms, and share the taxes that firms pay.

    At given prices, a firm that breaks even may run at any level. So there is no function of excess
    demand, and the methods that need one raise ``ValueError``. With taxes, ``demand`` does too.

    Parameters
    ----------
    utility : CES, NestedCES, Linear, Leontief, or a list of them
    endowments : array_like, DataFrame or sparse matrix
        How much of each good (column) each trader (row) owns.
    firms : Firms
    transfers : array_like, Series or mapping, optional
        Each trader's share of the revenue from taxes. By default, equal shares.

    Raises
    ------
    ValueError
        Also for a good that nobody owns or can make, and for firms that together make something
        from nothing.

    Examples
    --------
    >>> import marketeq as me
    >>> bakery = me.Firms(me.Leontief([[0, 1]]), outputs=[[2, 0]])
    >>> utility = me.CES([[1, 1]], sigma=1)
    >>> economy = me.ProductionEconomy(utility, [[0, 10]], bakery)
    >>> solution = me.solve(economy, numeraire=1)
    >>> solution.prices.round(6), solution.activity.round(6)
    (array([0.5, 1. ]), array([5.]))
    """

    def __init__(self, utility: Any, endowments: Any, firms: Firms, transfers: Any = None) -> None:
        if not isinstance(firms, Firms):
            raise ValueError(
                f"firms must be Firms, not {type(firms).__name__}; without any, use ExchangeMarket"
            )
        utility = with_goods(as_utility(utility), firms._goods.names if firms._goods.named else ())
        wealth, traders, goods = checked_endowments(utility, endowments)
        if not wealth.supply.any():
            raise ValueError("endowments are all zero; at least one trader must own something")
        production, goods = firms._production(goods, _checked_transfers(transfers, traders))
        self._firms, self._transfers = firms, production.transfers
        self._model = _ProductionModel(utility, wealth, traders, goods, production, firms)

    @property
    def endowments(self) -> Matrix:
        """What each trader (row) owns of each good (column); sparse if it was given so."""
        return read_only(self._model.demand.wealth.endowments)

    @property
    def firms(self) -> Firms:
        """The firms, which can go into another economy."""
        return self._firms

    @property
    def transfers(self) -> Array:
        """Each trader's share of the revenue from taxes."""
        return read_only(self._transfers)

    def demand(self, prices: Any) -> Matrix:
        if self._firms._costs.tax.any():
            raise ValueError(
                "with taxes, incomes depend on the firms' levels too; use a solution's allocation"
            )
        return super().demand(prices)

    def _has_no_function(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            "with firms, prices do not settle excess demand; solve the economy, and see the "
            "solution's residual"
        )

    excess_demand = jacobian = log_excess_demand = log_jacobian = _has_no_function


class _ProductionModel(ExchangeModel):
    kind = "production"
    methods = ("auto", "path")
    described_as = "an economy with firms, whose levels prices alone do not settle"

    def __init__(
        self,
        utility: Utility,
        wealth: Wealth,
        traders: Axis,
        goods: Axis,
        production: Production,
        firms: Firms,
    ) -> None:
        self.firms, self.technology = firms._firms, preferences_of(firms._technology).weights
        super().__init__(utility, wealth, traders, goods)
        self.economy = Economy(self.preferences.cost_table(), wealth, production)
        self._start = _checked_start(self.economy, goods, self.firms)

    def default_start(self) -> Array:
        return self._start.copy()

    def parts(self) -> None:
        return None

    @np.errstate(all="ignore")
    def likely_cause_of_failure(self) -> str:
        """Name the firms, if any, whose subsidies give them a joint profit at any prices."""
        if not (self.economy.table.tax < 0).any():
            return ""
        log_prices = np.log(self.economy.with_composites(self._start))
        names = _firms_with_free_lunch(self.economy, log_prices, self.firms, after_tax=True)
        message = (
            f"with their subsidies, the firms {names} together make a profit at any prices, and "
            "would grow without limit; lower the subsidies"
        )
        return "" if names is None else message


def _checked_transfers(transfers: Any, traders: Axis) -> Array:
    if transfers is None:
        return np.full(len(traders.names), 1 / len(traders.names))
    shares, _ = as_vector(transfers, "transfers", traders)
    if abs(shares.sum() - 1) > _SUMS_TO_ONE:
        raise ValueError(
            f"transfers sum to {shares.sum():.10g}; as shares of the revenue, they must sum to 1"
        )
    return shares / shares.sum()


# What the firms can make, and at roughly what prices


@np.errstate(all="ignore")
def _checked_start(economy: Economy, goods: Axis, firms: Axis) -> Array:
    """Return prices at which what is owned has equal values, and what is made costs its price."""
    is_owned = economy.supply > 0
    lacking = _cannot_be_made(economy, is_owned)[: economy.goods]
    if lacking.any():
        good = goods.label(lacking.argmax())
        if not (_cannot_be_made(economy.untaxed(), is_owned)[: economy.goods] & lacking).any():
            raise ValueError(
                f"nobody owns {good}, and with the tax on their inputs no firm could make it "
                "without a loss, at any prices; lower the tax"
            )
        raise ValueError(
            f"nobody owns {good}, and no firm can make more of it than is used up; give someone "
            "an endowment of it, add a firm, or remove the good"
        )
    ceiling = -np.log(economy.supply)  # infinite for a good that nobody owns
    of_owned = ceiling[is_owned]
    log_prices = np.where(is_owned, ceiling, np.median(of_owned))
    for _ in range(_COST_PASSES):
        change = np.nan_to_num(_least_log_loss(economy, log_prices), posinf=0)
        log_prices = np.minimum(log_prices + change, ceiling)
    log_prices = log_prices.clip(
        of_owned.min() - _LOG_START_RANGE, of_owned.max() + _LOG_START_RANGE
    )
    if (names := _firms_with_free_lunch(economy, log_prices, firms)) is not None:
        raise ValueError(
            "a mix of activities makes something from nothing: its outputs cover all its inputs, "
            f"with some left over. Its firms are {names}; "
            "check their numbers, or give one an input that no firm makes"
        )
    return np.exp(log_prices[: economy.goods])


def _least_log_loss(economy: Economy, log_prices: Array) -> Array:
    """Return for each market the least log(cost / revenue) among its makers; infinity if none."""
    makers, made, amounts = entries(economy.outputs)
    log_revenue = np.full(economy.activities, -np.inf)
    np.logaddexp.at(log_revenue, makers, np.log(amounts) + log_prices[made])
    log_cost, _ = economy.log_cost_and_use(log_prices)
    least = np.full(economy.markets, np.inf)
    np.minimum.at(least, made, log_cost[makers] - log_revenue[makers])
    return least


def _cannot_be_made(economy: Economy, is_owned: Mask) -> Mask:
    """Mark goods that no firm would gain from making, at some prices, though all else were free."""
    log_prices = np.where(is_owned, LOG_ZERO, 0.0)
    for _ in range(_COST_PASSES):
        fall = _least_log_loss(economy, log_prices).clip(max=0)
        log_prices = np.maximum(log_prices + fall, LOG_ZERO)
    lacking = log_prices > _LOG_NEARLY_FREE
    while True:
        log_loss = _least_log_loss(economy, np.where(lacking, log_prices, LOG_ZERO))
        profitable = lacking & (log_loss < -_LEAST_MARGIN)
        if not profitable.any():
            return lacking
        lacking &= ~profitable


def _self_sufficient(economy: Economy, log_prices: Array) -> tuple[Mask, Mask]:
    """Mark the activities that can run on one another's outputs alone, and those outputs."""
    able = np.ones(economy.activities, bool)
    while True:
        made = able @ economy.outputs > 0
        log_cost, _ = economy.log_cost_and_use(np.where(made, log_prices, _LOG_INFINITE))
        still_able = able & (log_cost[: able.size] < _LOG_UNAFFORDABLE)
        if np.array_equal(still_able, able):
            return able, made
        able = still_able


def _firms_with_free_lunch(
    economy: Economy, log_prices: Array, firms: Axis, after_tax: bool = False
) -> str | None:
    """Name the firms of a mix of activities that makes something from nothing, if one is found.

    This is column generation. A linear program seeks the mix among the techniques seen so far. If
    there is none, it gives prices at which none of them gains, and the best techniques at those
    prices are added. An input counts as its quantity, or ``after_tax`` as that times 1 + its rate.
    """
    able, made = _self_sufficient(economy, log_prices)
    if not able.any():
        return None
    from scipy.optimize import linprog

    table, all_outputs = economy.table, sparse.csr_array(economy.outputs)
    new_outputs = all_outputs[able][:, made]
    log_prices = np.where(made, log_prices, _LOG_INFINITE)
    outputs = inputs = sparse.csr_array((0, made.sum()))  # a row for each technique so far
    for _ in range(_LINEAR_PROGRAMS):
        prices = np.exp(log_prices[made])
        use = np.exp(economy.log_cost_and_use(log_prices)[1])
        if after_tax:
            use *= 1 + table.tax
        new_inputs = sparse.csr_array((use, (table.buyer, table.good)))
        new_inputs.resize(all_outputs.shape)
        new_inputs = new_inputs[able][:, made]
        if not (new_outputs @ prices > (1 + _LEAST_GAIN) * (new_inputs @ prices)).any():
            break
        outputs = sparse.vstack([outputs, new_outputs], "csr")
        inputs = sparse.vstack([inputs, new_inputs], "csr")
        by_row, by_good = _even_units(outputs + inputs)
        net = (outputs - inputs) * by_row[:, None] * by_good
        if not np.isfinite(net.data).all():
            break
        best = linprog(-net.sum(axis=1), -net.T, np.zeros(prices.size), bounds=(0, 1))
        if not best.success:
            break
        mix = np.where(best.x > _UNUSED, by_row * best.x, 0.0)
        # The program's tolerance must not pass a small input off as none.
        surplus, turnover = mix @ (outputs - inputs), mix @ (outputs + inputs)
        if (surplus >= -_SHORTFALL * turnover).all() and (surplus > _SURPLUS * turnover).any():
            used = np.flatnonzero(able)[mix.reshape(-1, able.sum()).any(axis=0)]
            used_firms = used[used >= economy.conversions] - economy.conversions
            return first_names(firms.part(used_firms).names)
        change = np.log(by_good * (1 - best.ineqlin.marginals) / prices)
        log_prices[made] += (change - np.median(change)).clip(-_LONGEST_STEP, _LONGEST_STEP)
    return None


def _even_units(table: Matrix) -> tuple[Array, Array]:
    """Return factors for the rows and the columns, from a square matrix that holds the table."""
    square = sparse.csc_array(table, copy=True)
    square.resize((max(table.shape), max(table.shape)))
    rows, columns = natural_units(square)
    return rows[: table.shape[0]], columns[: table.shape[1]]

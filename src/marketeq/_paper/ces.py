"""Utilities with a constant elasticity of substitution, on one level or two (the paper's §2).

    u(x) = (Σ_j a_j x_j^ρ)^(1/ρ),    ρ = (σ - 1) / σ.

Nested CES applies that to the goods of each nest, and again to the nests. The coefficients a are
the paper's *desires*. This file has the utilities and their parameters. ``ces_cost`` has the cost
function that is dual to them, and ``ces_demand`` the demand that follows.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from .. import _compiled
from .._support.arrays import Array, Indices, Mask, Matrix
from .._support.inputs import Axis, NamedTable, align, as_elasticities, as_pandas
from .ces_cost import NEAR_ONE, CostTable
from .ces_demand import CESDemand, DemandFormula
from .preferences import Demand, HomotheticPreferences, Utility, Wealth

_LOG_WEIGHT_RANGE = 600  # a float ends at e^709, and sums need some room


class CES(Utility):
    r"""Constant elasticity of substitution.

    .. math:: u_i(x) = \Big(\sum_j a_{ij} x_j^\rho\Big)^{1/\rho}, \qquad \rho = (\sigma-1)/\sigma

    Parameters
    ----------
    weights : array_like, DataFrame or sparse matrix
        The coefficients :math:`a`, a row for each trader and a column for each good.
    sigma : float or array_like
        The elasticity, for all traders or for each. 1 is Cobb-Douglas,
        :math:`\prod_j x_j^{a_{ij} / \sum_k a_{ik}}`.

    Examples
    --------
    >>> import marketeq as me
    >>> market = me.FisherMarket(me.CES([[3, 1]], sigma=1), budgets=[4])
    >>> me.solve(market).prices.round(6)
    array([3., 1.])
    """

    def __init__(self, weights: Any, sigma: Any) -> None:
        preferences = CESPreferences.plain(weights, "weights", sigma)
        preferences.raise_weights_to(preferences.sigma_bottom)
        super().__init__(preferences)

    @classmethod
    def from_shares(cls, shares: Any, sigma: Any) -> Self:
        r"""The textbook form, in which demand is proportional to ``shares`` :math:`= a^\sigma`.

        Examples
        --------
        >>> import marketeq as me
        >>> utility = me.CES.from_shares([[9, 1]], sigma=2)
        >>> market = me.FisherMarket(utility, budgets=[4])
        >>> me.solve(market).prices.round(6)
        array([3., 1.])
        """
        return cls._of(CESPreferences.plain(shares, "shares", sigma))


class NestedCES(Utility):
    r"""Two-level CES: a CES function of bundles, each a CES function of the goods in one nest.

    .. math:: u_i(x) = \Big(\sum_g \big(\sum_{j \in g} a_{ij} x_j^{\rho_b}\big)^{\rho_t/\rho_b}
              \Big)^{1/\rho_t}

    At ``sigma_bottom=1`` this has no limit. A nest is then Cobb-Douglas, with exponents
    :math:`a_{ij} / \sum_{k \in g} a_{ik}` and the weight :math:`\sum_{k \in g} a_{ik}` at the top.
    At ``sigma_bottom=0`` a nest is :class:`Leontief`, with its weights as the requirements. At
    ``sigma_top=0`` utility is the least of the bundles.

    Parameters
    ----------
    weights : array_like, DataFrame or sparse matrix
        The coefficients :math:`a`, a row for each trader and a column for each good.
    sigma_top, sigma_bottom : float or array_like
        The elasticities between and within nests, for all traders or for each. Each gives its
        :math:`\rho = (\sigma-1)/\sigma`.
    nests : sequence or mapping, optional
        A label for each good, or a list of nests, each a list of goods. By default, the first,
        middle and last third of the goods.

    Examples
    --------
    >>> import marketeq as me
    >>> nests = ["food", "food", "fuel"]
    >>> utility = me.NestedCES([[1, 1, 1]], 1, 2, nests)
    >>> me.solve(me.FisherMarket(utility, budgets=[4])).prices.round(6)
    array([1., 1., 2.])
    """

    def __init__(self, weights: Any, sigma_top: Any, sigma_bottom: Any, nests: Any = None) -> None:
        preferences = CESPreferences.nested(weights, "weights", sigma_top, sigma_bottom, nests)
        sigma = preferences.sigma_bottom
        preferences.raise_weights_to(np.where(sigma > 0, sigma, 1.0))  # requirements stay as given
        super().__init__(preferences)

    @classmethod
    def from_shares(cls, shares: Any, sigma_top: Any, sigma_bottom: Any, nests: Any = None) -> Self:
        r"""The calibrated share form: at unit prices, spending is proportional to ``shares``.

        With :math:`\theta_g = \sum_{j \in g} \theta_j`, nest :math:`g` has the price index

        .. math:: P_g = \Big(\sum_{j \in g} \frac{\theta_j}{\theta_g} p_j^{1-\sigma_b}
                  \Big)^{1/(1-\sigma_b)},

        a geometric mean at ``sigma_bottom=1``, and takes a share of income proportional to
        :math:`\theta_g P_g^{1-\sigma_t}`. Demand is continuous in both elasticities. Utility
        is that of :meth:`CES.from_shares` with the shares :math:`\theta_g`, over bundles that
        cost :math:`P_g`; with equal elasticities, it is that of ``CES.from_shares(shares, ...)``.

        Examples
        --------
        >>> import marketeq as me
        >>> nests = ["food", "food", "fuel"]
        >>> utility = me.NestedCES.from_shares([[5, 3, 2]], 0.5, 2, nests)
        >>> market = me.FisherMarket(utility, [10], supply=[5, 3, 2])
        >>> me.solve(market).prices.round(6)
        array([1., 1., 1.])
        """
        preferences = CESPreferences.nested(shares, "shares", sigma_top, sigma_bottom, nests)
        preferences.calibrated = True
        return cls._of(preferences)


def calibrated_technology(inputs: NamedTable, sigma: Any, sigma_bottom: Any, nests: Any) -> Utility:
    """Make firms' technology in the share form, plain or nested. Any elasticity may be 0."""
    bottom = sigma if sigma_bottom is None else sigma_bottom
    preferences = CESPreferences.nested(inputs, "inputs", sigma, bottom, nests, top_name="sigma")
    preferences.calibrated = True
    return (CES if sigma_bottom is None else NestedCES)._of(preferences)


class CESPreferences(HomotheticPreferences):
    """The parameters of nested CES. Made from a table alone, it is Leontief.

    Attributes
    ----------
    power : (traders,)
        Demand is proportional to B = ``weights ** power``, which is a^σb for the coefficients a.
        Keeping base and power apart lets demand work in logarithms where B would underflow.
    sigma_top, sigma_bottom : (traders,)
    nests : (goods,)
        Each good's nest, numbered from 0.
    calibrated : bool
        Whether this is the share form, in which a nest weighs as much as its goods together.
    """

    parameters: ClassVar = {
        "power": ("trader",),
        "sigma_top": ("trader",),
        "sigma_bottom": ("trader",),
        "nests": ("good",),
    }

    def __init__(self, table: Any, what: str) -> None:
        super().__init__(table, what)
        m, n = self.weights.shape
        self.power = np.ones(m)
        self.sigma_top = self.sigma_bottom = np.zeros(m)
        self.nests: Indices = np.zeros(n, dtype=np.intp)
        self.calibrated = False

    @classmethod
    def plain(cls, table: Any, what: str, sigma: Any) -> Self:
        preferences = cls(table, what)
        preferences.sigma_top = preferences.sigma_bottom = preferences._elasticities(sigma, "sigma")
        return preferences

    @classmethod
    def nested(
        cls, table: Any, what: str, top: Any, bottom: Any, nests: Any, top_name: str = "sigma_top"
    ) -> Self:
        preferences = cls(table, what)
        preferences.sigma_top = preferences._elasticities(top, top_name, or_zero=True)
        preferences.sigma_bottom = preferences._elasticities(bottom, "sigma_bottom", or_zero=True)
        nest_of_good = _numbered_nests(nests, preferences.goods)
        # With equal elasticities, nests make no difference.
        if not np.array_equal(preferences.sigma_top, preferences.sigma_bottom):
            preferences.nests = nest_of_good
        return preferences

    def raise_weights_to(self, power: Array) -> None:
        """Take the power in place, which saves a matrix, unless an entry would leave the range."""
        values = self.weights.data if sparse.issparse(self.weights) else self.weights
        if power.min() == power.max() and _stays_in_range(values, power[0]):
            values **= float(power[0])
            self.largest_weight **= float(power[0])
        else:
            self.power = power

    def demand(self, wealth: Wealth) -> Demand:
        if self.sigma_top.all() and self.sigma_bottom.all():
            return CESDemand(self, wealth)
        return _DemandWithLeontiefNests(self, wealth)

    def unit_cost(self, prices: Array) -> Array:
        return DemandFormula(self, None).unit_cost(prices)

    def cost_table(self) -> CostTable:
        return CostTable.of_traders(self)

    def insatiable(self, free: Mask) -> Matrix:
        """Mark free substitutes (σ > 1) one by one, and complements only if all are free.

        That rule applies to the goods of each nest, and again to each trader's nests.
        """
        weights, nests = self.weights, self.nests
        in_nest = np.eye(nests.max() + 1)[nests]  # (goods, nests)
        wants_free = weights @ (in_nest * free[:, None]) > 0  # (traders, nests)
        wants_priced = weights @ (in_nest * ~free[:, None]) > 0
        nest_is_free = wants_free & ((self.sigma_bottom > 1)[:, None] | ~wants_priced)
        nest_is_wanted = wants_free | wants_priced
        all_are_free = (nest_is_free | ~nest_is_wanted).all(axis=1)
        unlimited = nest_is_free & ((self.sigma_top > 1) | all_are_free)[:, None]

        traders = np.flatnonzero(unlimited.any(axis=1))
        wants = sparse.coo_array(weights[traders])
        rows, goods = traders[wants.row], wants.col
        marked = free[goods] & unlimited[rows, nests[goods]]
        return sparse.csr_array((marked[marked], (rows[marked], goods[marked])), weights.shape)

    def subset(self, traders: Indices, goods: Indices) -> Self:
        part = super().subset(traders, goods)
        _, part.nests = np.unique(part.nests, return_inverse=True)  # numbered from 0 again
        return part

    @cached_property
    def compiled_traders(self) -> Any:
        """These traders as the compiled loops take them. Markets with other wealth share it."""
        return _compiled.loops.flattened(self, NEAR_ONE)

    def _elasticities(self, sigma: Any, what: str, or_zero: bool = False) -> Array:
        try:
            return as_elasticities(sigma, what, self.traders, or_zero)
        except ValueError as error:
            if self.may_be_firms and "trader" in str(error):
                raise ValueError(f"{error} (in a technology, read firm for trader)") from None
            raise


class _DemandWithLeontiefNests(CESDemand):
    """Demand where some elasticity is 0, so that a wanted good may be free in an equilibrium."""

    smooth = False
    is_ces = False


def _stays_in_range(values: Array, power: float) -> bool:
    if power <= 1:  # no positive float underflows or overflows under such a power
        return True
    smallest = values.min() or values.min(where=values > 0, initial=np.inf)
    return bool(power * np.abs(np.log([smallest, values.max()])).max() < _LOG_WEIGHT_RANGE)


def _numbered_nests(nests: Any, goods: Axis) -> Indices:
    """Read any of the forms that ``NestedCES`` takes, and number the nests as they appear."""
    n = len(goods.names)
    nests = as_pandas(nests)
    labels: list[Hashable]
    if nests is None:
        labels = [0 if j < n // 3 else 1 if j < 2 * n // 3 else 2 for j in range(n)]
    elif isinstance(nests, str) or not hasattr(nests, "__len__"):
        raise ValueError(f"nests must be a label for each good or a list of nests, not {nests!r}")
    elif isinstance(nests, Mapping) or hasattr(nests, "reindex"):  # a dict or a Series
        labels = _labels_in_order(list(nests.items()), goods)
    elif all(np.iterable(nest) and not isinstance(nest, str) for nest in nests):
        labels = _labels_in_order([(j, g) for g, nest in enumerate(nests) for j in nest], goods)
    else:
        labels = list(nests)
        align(Axis("good", range(len(labels))), goods, "nests")  # which checks their number
    number = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    return np.array([number[label] for label in labels], dtype=np.intp)


def _labels_in_order(pairs: list[tuple[Any, Hashable]], goods: Axis) -> list[Hashable]:
    """Return each good's nest from pairs of a good, by name or by position, and its nest."""
    position: dict[Hashable, int] = {j: j for j in range(len(goods.names))}
    position |= {name: j for j, name in enumerate(goods.names)}
    labels: dict[int, Hashable] = {}
    for good, label in pairs:
        if good not in position:
            if goods.partial:  # which nobody in this table wants
                continue
            raise ValueError(f"nests has an unknown good {good!r}")
        if position[good] in labels:
            raise ValueError(
                f"nests lists {goods.label(position[good])} twice; a good has one nest"
            )
        labels[position[good]] = label
    for j in range(len(goods.names)):
        if j not in labels:
            raise ValueError(f"nests lacks {goods.label(j)}; every good needs a nest")
    return [labels[j] for j in range(len(goods.names))]

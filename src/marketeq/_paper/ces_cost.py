r"""The cost function of nested CES, from which its demand follows.

For the coefficients a of a trader's utility, let B = a^σb, and let θ_j be good j's share of the sum
of B over its nest. Nest g has the price index P_g, a power mean:

    P_g^(1-σb) = Σ_{j∈g} θ_j p_j^(1-σb).

A unit of the nest costs C_g = A_g P_g, with the scale factor A_g = (Σ_{j∈g} B_j)^(1/(1-σb)). Up to
another such factor, which cancels from demand, a unit of utility costs the power mean c with

    c^(1-σt) = Σ_g Θ_g C_g^(1-σt),

where the nests have equal shares Θ_g. In the share form, B is given, A_g = 1, and Θ_g is the nest's
share of all B.

Each term's share of such a sum is also its share of spending. By Shephard's lemma, a unit uses

    ∂c / ∂p_j = Θ_g (c / C_g)^σt · A_g · θ_j (P_g / p_j)^σb.

Plain CES is the case of one nest, Cobb-Douglas is σ = 1, and Leontief σ = 0. A firm's technology
has the same form, so a *buyer* here is a trader or a firm. An *entry* is a pair of a buyer and a
good that she wants. All is in logarithms, so that nothing overflows or underflows.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from scipy import special

from .._support.arrays import Array, Indices, Mask, entries

if TYPE_CHECKING:
    from .ces import CESPreferences

# Within this of σ = 1, a price index would lose digits to the division by 1 - σ.
NEAR_ONE = 0.01
_CANCELS = 0.1  # a logarithm below this is of a sum so near 1 that log1p keeps more digits
_STEEP = 100.0  # past this σ, the product σ log p would lose digits that a share keeps


class Groups:
    """Consecutive entries that have the same label, such as the goods of one buyer's nest."""

    def __init__(self, labels: Indices) -> None:
        self.labels = labels
        self.starts = np.flatnonzero(np.diff(labels, prepend=-1))
        self._sizes = np.diff(self.starts, append=labels.size)

    def spread(self, by_group: Array) -> Array:
        """Give each entry the value of its group."""
        return by_group.repeat(self._sizes)

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def log_sum_and_shares(self, logs: Array) -> tuple[Array, Array]:
        """From logarithms of terms, return that of each group's sum, and each term's share."""
        largest = np.maximum.reduceat(logs, self.starts)
        terms = np.exp(logs - self.spread(largest))
        total = self.sum(terms)
        return largest + np.log(total), terms / self.spread(total)


class PowerMean(Groups):
    """In each group, the mean P with P^(1-σ) = Σ θ p^(1-σ), where θ are the weights' shares.

    ``labels`` and ``log_weights`` have an element for each entry, and ``sigma`` one for each group.
    """

    def __init__(self, labels: Indices, log_weights: Array, sigma: Array) -> None:
        super().__init__(labels)
        self.log_total_weight, self._shares = self.log_sum_and_shares(log_weights)
        self.log_shares = log_weights - self.spread(self.log_total_weight)
        self.sigma, self.entry_sigma = sigma, self.spread(sigma)
        self._order = 1 - sigma
        self._any_near_one = (np.abs(self._order) <= NEAR_ONE).any()

    def log_terms(self, log_prices: Array) -> Array:
        """Return log(θ p^(1-σ)) for each entry."""
        return self.log_shares + (1 - self.entry_sigma) * log_prices

    def log_index(self, log_prices: Array, log_sum: Array | None = None) -> Array:
        """Return log P for each group. ``log_sum`` is log Σ θ p^(1-σ), if that is known."""
        if log_sum is None:
            log_sum, _ = self.log_sum_and_shares(self.log_terms(log_prices))
        if not self._any_near_one:
            return log_sum / self._order
        precise = np.log1p(self.sum(self._shares * np.expm1((1 - self.entry_sigma) * log_prices)))
        log_sum = np.where((np.abs(log_sum) < _CANCELS) & np.isfinite(precise), precise, log_sum)
        log_geometric_mean = self.sum(self._shares * log_prices)
        return np.where(self._order == 0, log_geometric_mean, log_sum / self._order)

    def log_gradient(self, log_prices: Array, log_index: Array) -> Array:
        """Return log(∂P / ∂p) = log(θ (P / p)^σ) for each entry."""
        return self.log_shares + self.entry_sigma * (self.spread(log_index) - log_prices)

    def log_scale_factor(self) -> Array:
        """Return log(unit cost / P) for each group, which the weights' own sum gives rise to.

        At σ = 1 that has no limit, and the unit is that of Π x^θ.
        """
        if self._order.all():
            return self.log_total_weight / self._order
        entropy = self.sum(special.entr(self._shares))
        return np.where(self._order == 0, entropy, self.log_total_weight / self._order)


class UnitCost(NamedTuple):
    """The unit cost function of nested CES, and its gradient by Shephard's lemma.

    Prices have the shape (entries,): each buyer may pay her own, because of taxes. Entries are in
    order of buyer and nest. The caller silences NumPy's warnings.
    """

    buyer: Indices  # of each entry
    good: Indices
    bottom: PowerMean  # over the goods of each nest
    top: PowerMean  # over the nests of each buyer
    log_scale: Array  # log A, for each nest

    @classmethod
    def of_traders(cls, preferences: "CESPreferences", traders: slice = slice(None)) -> Self:
        """Build it for some traders, whose true unit costs also have the top's scale factor."""
        trader, good, weights = entries(preferences.weights[traders])
        nest = trader * (preferences.nests.max() + 1) + preferences.nests[good]
        if (np.diff(preferences.nests) < 0).any():
            order = np.argsort(nest, kind="stable")
            nest, good, weights = nest[order], good[order], weights[order]
        log_weights = preferences.power[traders][trader] * np.log(weights)
        owner = trader[np.flatnonzero(np.diff(nest, prepend=-1))]  # of each nest
        sigma_top = preferences.sigma_top[traders]
        bottom = PowerMean(nest, log_weights, preferences.sigma_bottom[traders][owner])

        log_scale = bottom.log_scale_factor()
        is_cobb_douglas = bottom.sigma == 1
        if preferences.calibrated:
            log_nest_weights = bottom.log_total_weight
            # A nest costs its price index. With both elasticities 1, the unit is plain CES's.
            log_scale = np.where(is_cobb_douglas & (sigma_top[owner] == 1), log_scale, 0.0)
        else:
            # Nests have the weight 1, but a Cobb-Douglas nest has the sum of its coefficients.
            raised = sigma_top[owner] * bottom.log_total_weight
            log_nest_weights = np.where(is_cobb_douglas, raised, 0.0)
        return cls(trader, good, bottom, PowerMean(owner, log_nest_weights, sigma_top), log_scale)

    @classmethod
    def of_table(cls, table: "CostTable") -> Self:
        """Build it for buyers none of whom has perfect substitutes."""
        nest, first = table.numbered_nests()
        owner = table.buyer[first]
        # An elasticity among one thing means nothing, and must not make demand for a free good
        # infinite. So a lone good takes the elasticity above it, and a lone nest the one below.
        has_rivals = np.bincount(owner)[owner] > 1
        between = np.where(has_rivals, table.sigma_top[first], 0.0)
        sigma_bottom = np.where(np.bincount(nest) > 1, table.sigma_bottom[first], between)
        sigma_top = np.zeros(owner[-1] + 1)
        sigma_top[owner] = np.where(has_rivals, between, sigma_bottom)
        bottom = PowerMean(nest, table.log_share, sigma_bottom)
        top = PowerMean(owner, table.log_nest_share[first], sigma_top)
        return cls(table.buyer, table.good, bottom, top, table.log_scale[first])

    def log_cost(self, log_prices: Array) -> Array:
        """Return log c for each buyer."""
        return self.top.log_index(self.bottom.log_index(log_prices) + self.log_scale)

    def log_cost_and_gradient(self, log_prices: Array) -> tuple[Array, Array]:
        """Return log c for each buyer, and log(∂c / ∂p) for each entry."""
        log_index = self.bottom.log_index(log_prices)
        log_nest_cost = log_index + self.log_scale
        log_cost = self.top.log_index(log_nest_cost)
        log_nest_use = self.top.log_gradient(log_nest_cost, log_cost) + self.log_scale
        log_use = self.bottom.spread(log_nest_use) + self.bottom.log_gradient(log_prices, log_index)
        return log_cost, log_use

    def spend(self, log_prices: Array, log_incomes: Array) -> tuple[Array, Array, Array]:
        """Spend each buyer's income. This is the gradient times income / c, found from shares.

        Scale factors, which are huge near σ = 1, then cancel exactly. For each entry, return
        log(quantity bought), its share of the spending on its nest, and that nest's of the income.
        """
        bottom, top = self.bottom, self.top
        log_sum, share_in_nest = bottom.log_sum_and_shares(bottom.log_terms(log_prices))
        log_spent, nest_share_of_income = log_incomes, np.ones(log_sum.size)  # for each nest
        if log_sum.size > log_incomes.size:  # some buyer has several nests
            terms = top.log_terms(bottom.log_index(log_prices, log_sum) + self.log_scale)
            log_top_sum, nest_share_of_income = top.log_sum_and_shares(terms)
            log_spent = top.spread(log_incomes) + (terms - top.spread(log_top_sum))
        # In this form, Leontief demand does not lose its digits to the logarithm of a zero price.
        log_bought = bottom.spread(log_spent - log_sum) + (
            bottom.log_shares - bottom.entry_sigma * log_prices
        )
        if bottom.sigma.max() > _STEEP:
            log_share = bottom.log_terms(log_prices) - bottom.spread(log_sum)
            from_shares = bottom.spread(log_spent) + log_share - log_prices
            log_bought = np.where(bottom.entry_sigma > _STEEP, from_shares, log_bought)
        return log_bought, share_in_nest, bottom.spread(nest_share_of_income)


class CostTable(NamedTuple):
    """The parameters of many buyers' cost functions, in a form that can be cut and stacked.

    Each column has an element for each entry, in order of buyer and nest. For perfect substitutes,
    ``sigma_bottom`` is infinite, and the quantity A of any one good makes a unit.
    """

    buyer: Indices
    good: Indices
    nest: Indices
    log_share: Array  # log θ
    log_nest_share: Array  # log Θ
    log_scale: Array  # log A
    sigma_bottom: Array
    sigma_top: Array
    tax: Array  # the rate that the buyer pays on top of the price

    @classmethod
    @np.errstate(all="ignore")
    def of_traders(cls, preferences: "CESPreferences") -> Self:
        buyer, good, bottom, top, log_scale = UnitCost.of_traders(preferences)
        return cls(
            buyer,
            good,
            nest=preferences.nests[good],
            log_share=bottom.log_shares,
            log_nest_share=bottom.spread(top.log_shares),
            log_scale=bottom.spread(log_scale + top.spread(top.log_scale_factor())),
            sigma_bottom=preferences.sigma_bottom[buyer],
            sigma_top=preferences.sigma_top[buyer],
            tax=np.zeros(buyer.size),
        )

    @classmethod
    def of_single_goods(cls, buyer: Indices, good: Indices, log_quantity: Array) -> Self:
        """Describe buyers who each use a fixed quantity of one good for a unit."""
        zero = np.zeros(buyer.size)
        return cls(buyer, good, np.zeros_like(buyer), zero, zero, log_quantity, zero, zero, zero)

    @classmethod
    def stacked(cls, *tables: "CostTable") -> Self:
        whole = cls(*map(np.concatenate, zip(*tables, strict=True)))
        return whole.select(np.argsort(whole.buyer, kind="stable"))

    def select(self, which: Indices | Mask | slice) -> Self:
        columns: list[Any] = [column[which] for column in self]
        return type(self)(*columns)

    def numbered_from(self, first_buyer: int) -> Self:
        return self._replace(buyer=self.buyer + first_buyer)

    def numbered_nests(self) -> tuple[Indices, Indices]:
        """Return each entry's nest, counted through all buyers, and each nest's first entry."""
        begins = (np.diff(self.buyer, prepend=-1) != 0) | (np.diff(self.nest, prepend=-1) != 0)
        return np.cumsum(begins) - 1, np.flatnonzero(begins)

    @np.errstate(invalid="ignore", divide="ignore")  # in the branch that σ = 1 does not take
    def calibrated_to(self, quantities: Array) -> Self:
        """Set the shares and scales so that a unit uses ``quantities`` when every price is 1.

        That holds under the present taxes. The shares make each entry's use right relative to the
        others, and the scale makes each nest cost what the buyer's whole unit does.
        """
        nest, first = self.numbered_nests()
        log_paid = np.log1p(self.tax)
        log_weights = np.log(quantities) + self.sigma_bottom * log_paid
        bottom = PowerMean(nest, log_weights, self.sigma_bottom[first])
        spent = quantities * (1 + self.tax)
        spent_by_buyer = np.bincount(self.buyer, spent)[self.buyer]
        return self._replace(
            log_share=bottom.log_shares,
            log_nest_share=np.log(np.bincount(nest, spent)[nest] / spent_by_buyer),
            log_scale=np.log(spent_by_buyer) - bottom.spread(bottom.log_index(log_paid)),
        )

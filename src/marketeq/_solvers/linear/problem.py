"""A linear market with one unit of each good, in terms of who spends how much on what."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._checks import Array, Indices, Mask
from .._shared.corners import Candidate
from .._shared.links import Links
from .balance import factorise_two_sided


@dataclass(frozen=True)
class Problem:
    """Every trader has an income. In an exchange market, no link joins two circuits."""

    links: Links
    log_values: Array  # for each link; each trader's largest is 0
    budgets: Array  # zero in an exchange market
    owns: Array | None = None  # shares of the supply
    circuit: Indices | None = None  # of each good

    @cached_property
    def values(self) -> Array:
        return np.exp(self.log_values)

    @cached_property
    def buyers(self) -> Array:
        """How many traders want each good."""
        return self.links.by_good(np.ones(self.links.size))

    def incomes(self, prices: Array) -> Array:
        return self.budgets if self.owns is None else self.owns @ prices

    def leak(self, prices: Array) -> Array:
        """The money paid for each good that does not return as income.

        In an exchange market there is none, and each circuit's prices have a free scale. A leak
        at the dearest good of each fixes that scale.
        """
        return prices if self.circuit is None else prices * largest_in_group(prices, self.circuit)

    def prices_paid(self, shares: Array, near: Array) -> Array:
        """The prices at which spending these shares of the incomes pays for every good exactly.

        In an exchange market that is a stationary distribution, which takes its scale from
        ``near``.
        """
        links = self.links
        if self.owns is None:
            return links.by_good(links.of_traders(self.budgets) * shares)
        nothing, anchors = np.zeros(links.shape[0]), self.leak(near)
        solve = factorise_two_sided(self.owns * near, links.dense(shares), nothing, anchors)
        return near * solve(nothing, anchors)[1]

    def candidate(self, spending: Array) -> Candidate:
        """Price each good at what is spent on it, so that only budgets and choices can be off."""
        links = self.links
        prices = links.by_good(spending)
        paid, incomes = prices[links.goods], self.incomes(prices)
        for_money = self.values / paid
        affordable = incomes * links.by_trader(for_money, np.maximum)
        missed = 1 - links.by_trader(for_money * spending) / affordable
        error = np.maximum(missed, links.by_trader(spending) / incomes - 1).max()
        return Candidate(float(error) if np.isfinite(error) else np.inf, prices, spending / paid)


def largest_in_group(sizes: Array, groups: Indices) -> Mask:
    """Mark one largest entry of each group."""
    order = np.argsort(-sizes, kind="stable")
    marked = np.zeros(sizes.size, dtype=bool)
    marked[order[np.unique(groups[order], return_index=True)[1]]] = True
    return marked

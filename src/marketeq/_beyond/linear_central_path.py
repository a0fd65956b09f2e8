r"""The central path of a linear market, Fisher or exchange, and two ways to follow it.

Trader i spends the share f_ij of her income e_i on good j, whose log price is y_j, and pays exp z_i
for a unit of utility. The slack s_ij = y_j - z_i - log a_ij says how bad a buy the good is. The
path has f > 0, s > 0 and

    Σ_i e_i f_ij = exp y_j,    Σ_j f_ij = 1,    f_ij s_ij = μ κ_ij,

and it ends in an equilibrium as the duality gap μ falls to 0. The weight κ_ij is the share that the
edge would have if the trader's income, or else the good's price, were split evenly over its edges,
whichever is less. So cheap goods converge with the rest, and a trader who wants thousands of goods
is no further from her best buy than one who wants ten.

For fixed weights these are the equations of a market of gross substitutes, whose Jacobian is never
singular. Eliminating f and z leaves a system in the prices alone.

``long_steps`` is quick, and has no guarantee. ``damped_steps`` is slow and sure.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array, Indices, Mask
from .._support.numerics import (
    Direction,
    Patience,
    backtrack,
    falls_enough,
    halvings,
    mehrotra_directions,
)
from .elimination import factorise_bipartite
from .linear_and_leontief import Candidate, Edges

_SMALLEST_GAP = 1e-17  # at which rounding ends the path
_LEAST_FIRST_SHARE = 1e-100

# Long steps
_NEAR_THE_END = 1e-4  # the duality gap from which Mehrotra's steps take over from whole ones
_WHOLE_STEP_PATIENCE, _MEHROTRA_PATIENCE = 8, 30  # steps in which the duality gap must halve
_AIM = 0.2  # the share of the duality gap that a whole step is to leave
_KEPT = 0.1  # and the least share of an edge's spending or slack that it does leave
_LONGEST_WHOLE_STEP = 3.0  # change of a log price

# Damped steps
_CORRECTIONS = 60  # for each duality gap
_CENTRED = 1e-13, 1e-2  # corrections end at an error of the duality gap, kept between these
_LONGEST_CORRECTION = 5.0  # change of a log price
_HALVINGS = 40
_ROUNDING = 1e-11  # an error so small that only a full step is tried
_DECREASE = 0.1  # the share of its promise that a correction must deliver
_ROOT_STEPS, _ROOT_ACCURACY = 50, 1e-13


@dataclass(frozen=True)
class LinearMarket:
    """A linear market with one unit of each good, in which every trader has an income.

    In an exchange market, no edge joins two strongly connected components.
    """

    edges: Edges
    log_values: Array  # log a for each edge; each trader's largest is 0
    budgets: Array  # zero in an exchange market
    ownership: Array | None = None  # (traders, goods): shares of the supply
    component: Indices | None = None  # of each good

    @cached_property
    def values(self) -> Array:
        return np.exp(self.log_values)

    @cached_property
    def buyers(self) -> Array:
        """How many traders want each good."""
        return self.edges.by_good(np.ones(self.edges.size))

    def incomes(self, prices: Array) -> Array:
        return self.budgets if self.ownership is None else self.ownership @ prices

    def slacks(self, prices: Array) -> Array:
        """Return s for each edge, if every trader pays the least that she can for utility."""
        return self.edges.above_least(np.log(prices)[self.edges.goods] - self.log_values)

    def leak(self, prices: Array) -> Array:
        """Return the money paid for each good that does not come back as income.

        In an exchange market there is none, and each component's prices have a free scale. A leak
        at the dearest good of each fixes that scale.
        """
        if self.component is None:
            return prices
        return prices * largest_in_group(prices, self.component)

    def prices_paid(self, shares: Array, near: Array) -> Array:
        """Return the prices at which these shares of the incomes pay for every good exactly.

        In an exchange market that is a stationary distribution, with the scale of ``near``.
        """
        edges = self.edges
        if self.ownership is None:
            return edges.by_good(edges.spread(self.budgets) * shares)
        nothing, leak = np.zeros(edges.shape[0]), self.leak(near)
        solve = factorise_bipartite(self.ownership * near, edges.dense(shares), nothing, leak)
        return near * solve(nothing, leak)[1]

    def candidate(self, spending: Array) -> Candidate:
        """Price each good at what is spent on it, so that only budgets and choices can be off."""
        edges = self.edges
        prices = edges.by_good(spending)
        paid, incomes = prices[edges.goods], self.incomes(prices)
        value_for_money = self.values / paid
        affordable = incomes * edges.by_trader(value_for_money, np.maximum)
        missed = 1 - edges.by_trader(value_for_money * spending) / affordable
        overspent = edges.by_trader(spending) / incomes - 1
        worst = np.maximum(missed, overspent).max()
        return Candidate(float(worst) if np.isfinite(worst) else np.inf, prices, spending / paid)


def largest_in_group(sizes: Array, groups: Indices) -> Mask:
    """Mark one largest entry of each group."""
    order = np.argsort(-sizes, kind="stable")
    _, first_of_each = np.unique(groups[order], return_index=True)
    marked = np.zeros(sizes.size, dtype=bool)
    marked[order[first_of_each]] = True
    return marked


# The path


class PathPoint(NamedTuple):
    """A point near the path. Prices have an element for each good, other arrays for each edge."""

    shares: Array  # f
    slacks: Array  # s
    log_prices: Array  # y
    prices: Array  # what the shares bring in for each good; exp(y) on the path
    spending: Array
    products: Array  # f s / κ
    duality_gap: float  # μ, their mean


def _weights(market: LinearMarket, prices: Array) -> Array:
    """Return κ."""
    edges = market.edges
    of_good = (prices / market.buyers)[edges.goods] / edges.spread(market.incomes(prices))
    return np.minimum(of_good, edges.spread(1 / edges.counts), out=of_good)


def _start(market: LinearMarket) -> PathPoint:
    """Guess prices from spending in proportion to values, and centre the shares on them."""
    shares = market.edges.as_shares(np.maximum(market.values, _LEAST_FIRST_SHARE))
    prices = market.prices_paid(shares, np.ones(market.edges.shape[1]))
    slacks = market.slacks(prices) + 1
    return _point(market, _weights(market, prices) / slacks, slacks, np.log(prices))


def _point(market: LinearMarket, shares: Array, slacks: Array, log_prices: Array) -> PathPoint:
    """Complete a point, scaling each trader's shares to sum to 1."""
    shares = market.edges.as_shares(shares)
    prices = market.prices_paid(shares, np.exp(log_prices))
    products = shares * slacks
    products /= _weights(market, prices)
    spending = shares * market.edges.spread(market.incomes(prices))
    return PathPoint(shares, slacks, log_prices, prices, spending, products, float(products.mean()))


def _linearise(market: LinearMarket, point: PathPoint) -> Callable[[Array], Direction]:
    """Return Newton's direction as a function of the relative change wanted in each product.

    Its primal part is that of the shares, its dual of the slacks, and its free of the log prices.
    """
    edges, spending, prices = market.edges, point.spending, point.prices
    overpaid = prices * (np.log(prices) - point.log_prices)
    if market.ownership is None:
        to_rows = to_columns = edges.matrix(spending / point.slacks)
        income_errors = np.empty(0)
    else:  # the relative change of each income is one more unknown
        responses = edges.dense(spending / point.slacks)
        to_rows = np.vstack([responses, market.ownership * prices])
        to_columns = np.vstack([responses, edges.dense(spending)])
        income_errors = -(market.ownership @ overpaid)
    solve = factorise_bipartite(
        to_rows, to_columns, np.zeros(to_rows.shape[0]), market.leak(prices)
    )

    def direction_for(change: Array) -> Direction:
        shift = spending * change
        of_traders = np.append(-edges.by_trader(shift), income_errors)
        dz, dy = solve(of_traders, overpaid + edges.by_good(shift))
        of_slacks = dy[edges.goods] - edges.spread(dz[: edges.shape[0]])
        of_slacks /= point.slacks
        return Direction(change - of_slacks, of_slacks, dy)

    return direction_for


# Long steps


def long_steps(market: LinearMarket) -> Iterator[PathPoint]:
    """Yield the start and then each iterate, for as long as the duality gap keeps falling.

    Mehrotra's step ends where the first share or slack nears zero. Among a million edges, some
    always do so at once. So the first steps go the whole way and hold those edges back, which
    leaves an error for the next step to mend. Near the end, where ties are told apart, no such
    error can be afforded.
    """
    point = _start(market)
    yield point
    for step, last_gap, patience in (
        (_whole_step, _NEAR_THE_END, Patience(_WHOLE_STEP_PATIENCE)),
        (_mehrotra_step, _SMALLEST_GAP, Patience(_MEHROTRA_PATIENCE)),
    ):
        while point.duality_gap > last_gap:
            point = step(market, point)
            yield point
            if not patience.lasts(point.duality_gap):
                break


def _whole_step(market: LinearMarket, point: PathPoint) -> PathPoint:
    edges, direction_for = market.edges, _linearise(market, point)
    change = _AIM * point.duality_gap / point.products - 1
    predictor = direction_for(change)
    move = direction_for(change - np.clip(predictor.primal * predictor.dual, -1, 1))
    length = _LONGEST_WHOLE_STEP / max(_LONGEST_WHOLE_STEP, np.abs(move.free).max())
    slacks = point.slacks * (1 + length * move.dual)
    # A trader's slacks can only rise together, by a fall in what she pays for utility.
    slacks += edges.spread(edges.by_trader(_KEPT * point.slacks - slacks, np.maximum).clip(0))
    shares = point.shares * np.maximum(1 + length * move.primal, _KEPT)
    return _point(market, shares, slacks, point.log_prices + length * move.free)


def _mehrotra_step(market: LinearMarket, point: PathPoint) -> PathPoint:
    _, move, _ = mehrotra_directions(_linearise(market, point), point.products, point.duality_gap)
    length = move.safe_step()
    return _point(
        market,
        point.shares * (1 + length * move.primal),
        point.slacks * (1 + length * move.dual),
        point.log_prices + length * move.free,
    )


# Damped steps


def damped_steps(market: LinearMarket) -> Iterator[PathPoint]:
    """Yield each iterate, from μ = 1 until rounding ends the path.

    Long steps can circle where groups of traders exchange only a trickle of their wealth. Here
    every trader is put exactly on the path at the current prices, so the only error left is between
    log prices and the logarithm of what is paid. A line search lowers that error at every step,
    and μ falls tenfold once it is small.
    """
    point, mu = _start(market), 1.0
    while mu > _SMALLEST_GAP and np.isfinite(point.duality_gap):
        targets = mu * _weights(market, point.prices)
        point = _predicted(market, point, targets)
        yield point
        for _ in range(_CORRECTIONS):
            is_centred = _price_error(market, point) < np.clip(mu, *_CENTRED)
            if is_centred or (better := _corrected(market, point, targets)) is None:
                break
            point = better
            yield point
        mu /= 10


def _predicted(market: LinearMarket, point: PathPoint, targets: Array) -> PathPoint:
    """Follow the tangent to the new targets for f s, unless keeping the prices is better."""
    move = _linearise(market, point)(targets / (point.shares * point.slacks) - 1)
    lengths = 0.0, 1 / max(1.0, np.abs(move.free).max())
    trials = (_moved(market, point, move, length, targets) for length in lengths)
    return min(trials, key=lambda trial: _price_error(market, trial))


def _corrected(market: LinearMarket, point: PathPoint, targets: Array) -> PathPoint | None:
    move = _linearise(market, point)(np.zeros_like(targets))
    error = _price_error(market, point)
    longest = 1 / max(1.0, np.abs(move.free).max() / _LONGEST_CORRECTION)
    found = backtrack(
        lambda length: _moved(market, point, move, length, targets),
        halvings(longest, _HALVINGS if error > _ROUNDING else 1),
        lambda length, trial: falls_enough(_price_error(market, trial), error, length, _DECREASE),
    )
    return None if found is None else found[1]


def _moved(
    market: LinearMarket, point: PathPoint, move: Direction, length: float, targets: Array
) -> PathPoint:
    """Move the prices, and find each trader's least slack t from Σ target / (above + t) = 1."""
    edges = market.edges
    above = edges.above_least(point.slacks * (1 + length * move.dual))
    t = edges.by_trader(targets - above, np.maximum)
    # The reciprocal of the sum is concave, so Newton's steps on it rise to the root.
    for _ in range(_ROOT_STEPS):
        slacks = above + edges.spread(t)
        shares = targets / slacks
        total = edges.by_trader(shares)
        if not total.max() > 1 + _ROOT_ACCURACY:
            break
        t += total * (total - 1) / edges.by_trader(shares / slacks)
    return _point(market, shares, slacks, point.log_prices + length * move.free)


def _price_error(market: LinearMarket, point: PathPoint) -> float:
    mismatch = np.log(point.prices) - point.log_prices
    if (component := market.component) is not None:  # whose scale is free
        mismatch -= np.bincount(component, mismatch)[component] / np.bincount(component)[component]
    return float(np.linalg.norm(mismatch))

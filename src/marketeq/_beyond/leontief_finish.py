r"""Go from prices that nearly clear a Leontief market to the exact equilibrium, if there is one.

With the requirements r, trader i pays c_i = Σ_j r_ij p_j for a unit of utility, and so reaches
u_i = income_i / c_i. An equilibrium has every c_i > 0, and each good's demand Σ_i u_i r_ij at most
its supply of 1, and exactly 1 unless the good is free. So the finish guesses the free goods, and
clears the others by Newton's steps.

In an exchange market, the residual can also vanish as some prices fall together, though it is never
zero. If a trader needs only those goods, the limit is no equilibrium, since her demand has no bound
there. Newton's steps tell the difference: near a root they shrink, and toward a limit they do not.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from .._paper.market import MarketModel
from .._paper.residual import complementarity_residual
from .._support.arrays import ROUNDING, Array, Indices, Mask, Matrix, dense, entries, scaled
from .._support.threads import threads_for
from .linear_and_leontief import EXACT, Candidate, Edges, gram

_FINISHING_STEPS = 12
_FLAT = 1e-12  # a derivative, as a share of the largest, along which prices count as not unique
_WIPED_OUT = 1e-2  # a step that leaves less of a price shows a good that just clears when free

_WIDE_RATIO = 10  # of two prices, at which the cheaper goods may be on their way to zero
_NEGLIGIBLE = 1e-6  # the ratio below which they are tried at zero
_VISIBLE = 1e-2  # and that at which the residual shows whether they matter
_FAR_LOWER = 1e-9  # their fall in the test of a limit, which may raise the residual so many times
_LIMIT_TOLERANCE = 100
_ROOT_STEPS = 60
_LEAST_FACTOR = 0.1  # by which one of those steps may multiply a price
_SETTLED = 1e-2  # the last of them must be a smaller relative change


@dataclass(frozen=True)
class LeontiefMarket:
    """A Leontief market with one unit of each good."""

    requirements: Matrix  # (traders, goods), each row's largest 1; sparse only in a Fisher market
    budgets: Array  # the largest is 1; zero in an exchange market
    ownership: Array | None = None  # (traders, goods): shares of the supply

    @classmethod
    def of(cls, market: MarketModel) -> Self:
        preferences, budgets = market.preferences, market.demand.wealth.budgets
        traders, goods, needed = entries(preferences.weights)
        edges = Edges(traders, goods, preferences.weights.shape)
        needed = needed / edges.spread(preferences.largest_weight) / market.supply[goods]
        needed /= edges.spread(edges.by_trader(needed, np.maximum))
        if (ownership := market.ownership()) is None:
            return cls(edges.matrix(needed), budgets / budgets.max())
        return cls(edges.dense(needed), np.zeros(len(ownership)), ownership)

    def utilities(self, prices: Array) -> Array:
        incomes = self.budgets if self.ownership is None else self.ownership @ prices
        return incomes / (self.requirements @ prices)

    def demand(self, prices: Array) -> Array:
        return self.utilities(prices) @ self.requirements

    def candidate(self, prices: Array) -> Candidate:
        return Candidate(complementarity_residual(self.demand(prices) - 1, prices), prices)

    def utility_jacobian(self, prices: Array) -> Array:
        """Differentiate each trader's utility (rows) in each log price, in an exchange market."""
        net_supply = self.ownership - self.utilities(prices)[:, None] * self.requirements
        return net_supply * prices / (self.requirements @ prices)[:, None]

    def newton_step(self, prices: Array, priced: Indices, left_over: Array) -> Array:
        """Return the relative change of the priced goods' prices that would leave none over.

        It is the shortest such step, since prices need not be unique.
        """
        requirements = self.requirements[:, priced]
        if self.ownership is not None:
            by_price = self.utility_jacobian(prices)[:, priced]
            return _shortest_solution(requirements.T, by_price, left_over)
        # In a Fisher market the Jacobian is -AᵀA, for changes and quantities weighted by √p.
        roots = np.sqrt(prices[priced])
        A = scaled(requirements, np.sqrt(self.budgets) / (self.requirements @ prices), roots)
        solve = solver_on_smaller_side(A, ridge=_FLAT)
        if solve is None:
            return np.zeros(priced.size)
        # Applied twice, with AᵀA once, the ridge leaves out the flat directions.
        if A.shape[0] < A.shape[1]:
            return -solve(solve(A @ (roots * left_over))) @ A / roots
        return -solve(A @ solve(roots * left_over) @ A) / roots


def finished(market: LeontiefMarket, prices: Array, slack: Array) -> Candidate:
    """Make free the goods whose slack outweighs their price, and clear the others exactly.

    A price weighs as much as its largest share in a trader's cost. A second, stricter guess also
    frees the goods whose price and slack vanish together.
    """
    per_cost = scaled(market.requirements, 1 / (market.requirements @ prices))
    weight = prices * dense(per_cost.max(axis=0))
    likely_priced = weight > slack
    surely_priced = weight > np.maximum(slack, 0.0) ** 0.25
    best = _cleared(market, prices * likely_priced, market.candidate(prices))
    if best.residual > EXACT and (likely_priced != surely_priced).any():
        best = _cleared(market, prices * surely_priced, best)
    return best


def _cleared(market: LeontiefMarket, prices: Array, best: Candidate) -> Candidate:
    """Take Newton steps on the priced goods while each halves the error. Return the best point."""
    last_error = np.inf
    for _ in range(_FINISHING_STEPS):
        best = min(best, market.candidate(prices), key=lambda each: each.residual)
        priced = np.flatnonzero(prices)
        left_over = 1 - market.demand(prices)[priced]
        error = np.abs(left_over).max(initial=0.0)
        if not ROUNDING / 10 < error < last_error / 2:
            break
        factor = 1 + market.newton_step(prices, priced, left_over)
        stays_priced = factor > _WIPED_OUT
        last_error = error if stays_priced.all() else np.inf
        prices = prices.copy()
        prices[priced] *= np.where(stays_priced, factor, 0.0)
    return best


def solver_on_smaller_side(
    A: Matrix, ridge: float, stretch: float = 0.0
) -> Callable[[Array], Array] | None:
    """Factorise AᵀA, or AAᵀ if that is smaller. Return None if Cholesky's method fails.

    The diagonal is first multiplied by 1 + ``stretch``, and raised by ``ridge``.
    """
    tall = A.T if A.shape[0] < A.shape[1] else A
    product = gram(tall, tall)
    np.fill_diagonal(product, ridge + product.diagonal() * (1 + stretch))
    with threads_for(len(product) ** 3 / 3):
        factor, failed = linalg.lapack.dpotrf(product.T, overwrite_a=True)
    return None if failed else lambda right: linalg.lapack.dpotrs(factor, right)[0]


def _shortest_solution(left: Array, right: Array, target: Array) -> Array:
    """Solve ``left @ right @ x = target`` by least squares, without a product of low rank."""
    if left.shape[0] > left.shape[1]:
        basis, left = np.linalg.qr(left)
        target = target @ basis
    matrix = left @ right
    if not np.isfinite(matrix).all():
        return np.zeros(matrix.shape[1])
    return linalg.lstsq(matrix, target, cond=_FLAT, lapack_driver="gelsy")[0]


# Telling an equilibrium from a limit that only looks like one


@np.errstate(all="ignore")
def equilibrium_near(market: MarketModel, prices: Array) -> tuple[Array, str]:
    """Return the equilibrium that an exchange market's prices stand for, or else a caveat."""
    scaled_market = LeontiefMarket.of(market)
    values, vanishing = equilibrium_or_limit(scaled_market, prices * market.supply)
    if vanishing is None:
        return values / market.supply, ""
    trader = market.traders.label((scaled_market.requirements @ (values * ~vanishing)).argmin())
    good = market.goods.label(vanishing.argmax())
    return prices, (
        f"the tolerance is met only because the price of {good} runs toward zero, and the limit "
        f"is no equilibrium: {trader} would then take all that she needs without limit"
    )


def equilibrium_or_limit(market: LeontiefMarket, prices: Array) -> tuple[Array, Mask | None]:
    """Return the equilibrium that nearly clearing prices stand for, and None.

    If they are on their way to a limit, return them, and the goods whose prices vanish.
    """
    residual = market.candidate(prices).residual
    for cheap, ratio in _cheap_goods(prices):
        if (market.requirements @ (prices * ~cheap)).all():  # nobody needs only those
            if ratio < _NEGLIGIBLE and (root := _root_near(market, prices * ~cheap)) is not None:
                return root, None
            continue
        further = market.candidate(np.where(cheap, _FAR_LOWER * prices, prices))
        if further.residual < _LIMIT_TOLERANCE * max(ratio, residual, ROUNDING):
            root = _root_near(market, np.where(cheap, prices * max(1, _VISIBLE / ratio), prices))
            return (prices, cheap) if root is None else (root, None)
    return prices, None


def _cheap_goods(prices: Array) -> Iterator[tuple[Mask, float]]:
    """Yield the goods below each wide drop in price, from the top, with the ratio across it."""
    falling = np.sort(prices[prices > 0])[::-1]
    for k in np.flatnonzero(falling[:-1] > _WIDE_RATIO * falling[1:]):
        yield (prices > 0) & (prices < falling[k]), max(falling[k + 1] / falling[k], 1e-300)


def _root_near(market: LeontiefMarket, prices: Array) -> Array | None:
    """Take Newton steps on the priced goods, and return where they settle, if they do."""
    priced = np.flatnonzero(prices)
    prices = prices.copy()
    last_step = 0.0
    for _ in range(_ROOT_STEPS):
        left_over = 1 - market.demand(prices)[priced]
        if not np.abs(left_over).max() > ROUNDING / 10:
            break
        step = market.newton_step(prices, priced, left_over)
        prices[priced] *= np.maximum(1 + step, _LEAST_FACTOR)
        if (last_step := np.abs(step).max()) < EXACT:
            break
    return prices if last_step < _SETTLED and market.candidate(prices).residual <= EXACT else None

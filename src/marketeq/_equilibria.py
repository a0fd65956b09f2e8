"""Search a small market for all its equilibria, and classify each by its index and stability.

By the index theorem (Dierker, 1972), the indices of all equilibria of a regular economy sum to +1.
A search that has found another sum is therefore incomplete, and goes on.
"""

import dataclasses
import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ._beyond.economy import INCOMES, LEVELS, PRICES, economy_of
from ._beyond.mpsge import Formulation
from ._beyond.newton import damped_newton
from ._paper.exchange_and_fisher import strong_components
from ._paper.market import Market, MarketModel, model_of
from ._paper.method import CONVERGED, NO_EQUILIBRIUM, Answer, Limits, positive_start, solve_by_parts
from ._solution import Solution, prices_and_levels
from ._solve import DEFAULT_TOL, as_solution, checked_limits, solve
from ._support.arrays import LOG_RANGE, Array, dense
from ._support.threads import OneThread

MAX_GOODS = 100
# The search ends after the first number of starts find nothing new, if the indices sum to 1, and
# after the second in any case. Where a start needs pivots, it costs much more.
_STARTS, _STARTS_WITH_PIVOTS = (300, 5_000), (100, 500)
_FULL_METHOD_EVERY = 25  # starts; the others take plain Newton steps
_NEWTON_STEPS, _FULL_METHOD_STEPS, _STEPS_WITH_PIVOTS = 60, 500, 20  # from one start
_LOCATED = 1e-2  # the longest Newton step, in log prices, that may be left at an equilibrium
_LEAST_RADIUS, _MOST_RADIUS = 1e-6, 0.1  # within which two sets of prices may be the same
_FLAT = 1e-13  # a singular value or an eigenvalue this small is rounding
_TIED = 1e-8


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Equilibrium(Solution):
    r"""A :class:`Solution` from :func:`find_equilibria`.

    Attributes
    ----------
    index : int
        The sign of the determinant of minus the Jacobian, without a numeraire's row and column.
        0 if that matrix is singular, as on a continuum of equilibria. With linear utilities, 1 if
        the prices are unique and otherwise 0. With firms, or linear traders among others, the
        matrix is that of all the conditions that hold with equality.
    stable : bool
        Whether the tâtonnement :math:`\dot p_j / p_j = z_j / q_j` returns from any small
        displacement. False with firms or linear utilities, whose supply or demand jumps.
    """

    index: int
    stable: bool

    def __repr__(self) -> str:
        stability = "stable" if self.stable else "not stable"
        return f"{super().__repr__()[:-1]}, index {self.index:+d}, {stability}>"


class _Found(NamedTuple):
    """An equilibrium, and what is needed to tell it from others."""

    equilibrium: Equilibrium
    prices: Array  # without those that nothing settles
    radius: float  # in relative prices: how far from the true one a residual this small can be
    newton_step: float  # the same by Newton's estimate, from the residual that is left


def find_equilibria(
    market: Market, *, tol: float = DEFAULT_TOL, time_limit: float | None = None, seed: Any = 0
) -> list[Equilibrium]:
    """Return the distinct equilibria of a market of up to 100 goods, unstable ones included.

    Newton's method runs from many starts. The indices of all equilibria of a regular CES market
    sum to +1, so the search goes on, up to 5,000 starts, while those found do not. With firms, or
    with linear traders among others, the default method runs from up to 500. A sum of +1 does not
    prove the list complete: a pair of opposite indices may be missing. Fisher markets, linear
    markets and a continuum of equilibria each give one representative. Prices that meet ``tol``
    with no equilibrium beside them are left out.

    Returns
    -------
    list of Equilibrium
        In order of prices. Empty if none was found.

    Warns
    -----
    UserWarning
        If the search was cut short, or its result shows that the list may be incomplete.

    Examples
    --------
    >>> import marketeq as me
    >>> utility = me.CES.from_shares([[4, 1], [1, 4]], sigma=0.2)
    >>> market = me.ExchangeMarket(utility, [[12, 1], [1, 12]])
    >>> for found in me.find_equilibria(market):
    ...     print(found.prices.round(3), found.index, found.stable)
    [0.113 0.887] 1 True
    [0.5 0.5] -1 False
    [0.887 0.113] 1 True
    """
    model = model_of(market)
    limits = checked_limits(tol, None, time_limit)
    if len(market.goods) > MAX_GOODS:
        raise ValueError(
            f"find_equilibria takes up to {MAX_GOODS} goods, not {len(market.goods)}; "
            "use solve for one equilibrium"
        )
    with OneThread(), np.errstate(all="ignore"):
        found, doubt = _search(market, model, limits, np.random.default_rng(seed))
    if doubt:
        warnings.warn(f"the list of equilibria may be incomplete: {doubt}", stacklevel=2)
    return sorted((each.equilibrium for each in found), key=lambda e: tuple(e.prices.round(9)))


# The search


def _search(
    market: Market, model: MarketModel, limits: Limits, rng: np.random.Generator
) -> tuple[list[_Found], str]:
    """Return the equilibria, and a reason to doubt that they are all, if there is one."""

    def by_default_method(**options: Any) -> Solution:
        return solve(market, tol=limits.tol, time_limit=max(limits.seconds_left(), 0.0), **options)

    solution = first = by_default_method()
    if first.status == NO_EQUILIBRIUM:
        return [], ""
    if not model.scale_is_free or _is_linear(model):
        if not first.converged:
            return [], f"the default method ended with the status {first.status!r}"
        # With homothetic preferences, these equilibria solve a convex program.
        doubt = "a Fisher market is not searched, and without homothetic utilities it can have more"
        return [_classified(model, first)], "" if model.preferences.homothetic else doubt

    found: list[_Found] = []
    patience, most = _STARTS if model.has_excess_demand else _STARTS_WITH_PIVOTS
    starts = _starts(model, found, rng)
    since_last_find, limit_point = 0, ""
    for count in range(most):
        if (candidate := _located(model, solution, limits.tol)) and _is_new(candidate, found):
            found.append(candidate)
            since_last_find = 0
        indices = [each.equilibrium.index for each in found]
        adds_up = sum(indices) == 1 or indices == [0]
        if since_last_find >= patience and adds_up:
            return found, ""
        if solution.converged and solution.message:
            limit_point = solution.message
        if since_last_find >= patience and limit_point:
            return found, f"some prices were left out, at which {limit_point}"
        if limits.seconds_left() <= 0:
            return found, f"the time limit ended the search after {count:,} starts"
        since_last_find += 1
        log_start = next(starts)
        start = np.exp((log_start - log_start.max()).clip(-LOG_RANGE))
        # Plain Newton steps reach unstable equilibria as well; the full method reaches far ones.
        if not model.has_excess_demand:
            solution = by_default_method(start=start, max_iter=_STEPS_WITH_PIVOTS)
        elif count % _FULL_METHOD_EVERY == 0:
            solution = by_default_method(start=start, max_iter=_FULL_METHOD_STEPS)
        else:
            solution = _by_newton(model, start, limits.tol)
    if not found:
        return found, "; ".join(filter(None, ["none was found", first.message]))
    if adds_up:
        return found, f"the last of {most:,} starts were still finding new ones"
    return found, f"the indices of the {len(found):,} found sum to {sum(indices)}, and not to 1"


def _is_linear(market: MarketModel) -> bool:
    return market.demand.is_linear and not market.has_firms


def _starts(market: MarketModel, found: list[_Found], rng: np.random.Generator) -> Iterator[Array]:
    """Yield log prices around the default, around each equilibrium, and between two of them."""
    default = np.log(market.default_start())
    while True:
        known = [np.log(each.equilibrium.prices.clip(1e-300)) for each in found] or [default]
        one, other = (known[k] for k in rng.integers(len(known), size=2))
        noise = rng.normal(size=(3, default.size)) * 10 ** rng.uniform(-1.5, 1.2)  # 0.03 to 16
        yield default + noise[0]
        yield one + noise[1]
        yield one + rng.random() * (other - one) + 0.01 * noise[2]


def _by_newton(market: MarketModel, start: Array, tol: float) -> Solution:
    began = time.perf_counter()
    answer = solve_by_parts(_plain_newton, market, start, Limits(tol))
    return as_solution(market, answer, "newton", tol, began)


def _plain_newton(market: MarketModel, start: Array, limits: Limits) -> Answer:
    """Go on to rounding error, past ``tol``, since close equilibria are told apart by distance."""
    log_prices, steps = np.log(start), 0
    for point in damped_newton(market, log_prices, tol=5e-16, most=_NEWTON_STEPS):
        log_prices = point.log_prices
        steps += point.steps
    return Answer(np.exp(log_prices - log_prices.max()), steps, CONVERGED)


def _located(market: MarketModel, solution: Solution, tol: float) -> _Found | None:
    """Go on to the equilibrium itself, if there is one beside prices that meet the tolerance."""
    if not solution.converged or solution.message:
        return None
    prices = solution.prices
    began = time.perf_counter() - solution.seconds
    if market.demand.smooth:
        polished = _by_newton(market, positive_start(market, prices), tol)
        prices = polished.prices if polished.converged else prices
    if market.has_excess_demand:
        prices, _ = market.demand.equilibrium_near(market, prices)
        answer = Answer(prices, solution.iterations, CONVERGED)
        solution = as_solution(market, answer, solution.method, tol, began)
    found = _classified(market, solution) if solution.converged else None
    return found if found and found.newton_step < _LOCATED else None


def _is_new(candidate: _Found, found: list[_Found]) -> bool:
    for other in found:
        if candidate.equilibrium.index == other.equilibrium.index == 0:  # taken for one continuum
            return False
        radius = min(other.radius + candidate.radius, _MOST_RADIUS)
        larger = np.maximum(candidate.prices, other.prices)
        if (np.abs(candidate.prices - other.prices) <= radius * larger).all():
            return False
    return True


# Index and stability


def _classified(market: MarketModel, solution: Solution) -> _Found:
    index, stable = 1, False
    prices = solution.prices
    flattest, newton_step = np.inf, 0.0  # the least response of the conditions to prices
    if market.has_excess_demand:
        excess, jacobian = _linearised_without_numeraire(market, prices)
        flattest = np.linalg.svd(jacobian, compute_uv=False).min(initial=1.0)
        index = int(np.linalg.slogdet(-jacobian).sign) if flattest > _FLAT else 0
        # Without smooth demand, a market can sit exactly on the edge of stability, where the
        # residual would decide.
        edge = _FLAT if market.demand.smooth else _FLAT + 10 * solution.residual
        stable = bool((np.linalg.eigvals(jacobian).real < -edge).all())
        if index != 0 and jacobian.size > 0:
            newton_step = np.abs(np.linalg.solve(jacobian, excess)).max()
    elif market.scale_is_free and _is_linear(market):
        index = 1 if _has_unique_prices(market, prices) else 0
    elif market.scale_is_free:
        index, flattest, prices = _index_with_levels(market, solution)
    radius = _LEAST_RADIUS + 100 * max(solution.residual, 1e-15) / max(flattest, 1e-300)
    fields = {field.name: getattr(solution, field.name) for field in dataclasses.fields(solution)}
    return _Found(Equilibrium(**fields, index=index, stable=stable), prices, radius, newton_step)


def _linearised_without_numeraire(market: MarketModel, prices: Array) -> tuple[Array, Array]:
    """Return the priced goods' relative excess demand, and its Jacobian in log prices.

    Where the scale of prices is free, they are measured against the good of the greatest value.
    """
    priced = np.flatnonzero(prices)
    if market.demand.smooth:
        part = market
        if priced.size < prices.size:
            part = market.subset(np.flatnonzero(market.incomes(prices)), priced)
        excess, jacobian = part.demand.linearise(np.log(prices[priced]))
    else:
        excess = market.relative_excess(prices)[priced]
        jacobian = market.demand.jacobian(prices)[np.ix_(priced, priced)]
        jacobian *= prices[priced] / market.supply[priced, None]
    if not market.scale_is_free:
        return excess, jacobian
    numeraire = (prices * market.supply)[priced].argmax()
    others = np.arange(priced.size) != numeraire
    excess, jacobian = excess - excess[numeraire], jacobian - jacobian[numeraire]
    return excess[others], jacobian[np.ix_(others, others)]


def _has_unique_prices(market: MarketModel, prices: Array) -> bool:
    """Say whether a linear exchange market has no other prices than these.

    That is so if best buys and ownership join all priced goods in one strongly connected component.
    Or else some goods are a best buy only for those who live on them, and can grow dearer together.
    """
    priced = prices > 0
    value_for_money = dense(market.preferences.weights)[:, priced] / prices[priced]
    is_best = value_for_money >= (1 - _TIED) * value_for_money.max(axis=1, keepdims=True)
    _, of_good = strong_components(is_best, dense(market.demand.wealth.endowments)[:, priced])
    return bool(of_good.min() == of_good.max())


def _index_with_levels(market: MarketModel, solution: Solution) -> tuple[int, float, Array]:
    """Return the index, the least response to prices, and the prices of the goods that are traded.

    Firms that tie leave their levels open, and a good that nobody trades leaves its price open.
    Neither makes another equilibrium.
    """
    economy = economy_of(market)
    prices, levels = prices_and_levels(solution)
    traded = economy.accounts(levels, economy.with_composites(prices)).offered > 0
    form = Formulation(market, prices, levels)
    kind = np.repeat([LEVELS, PRICES, INCOMES], [levels.size, traded.size, economy.traders + 1])
    # The small term settles the levels of firms that tie.
    jacobian = form.jacobian(form.x0).toarray() + np.diag(np.where(kind == LEVELS, 1e-9, 0.0))
    counts = np.ones(kind.size, bool)
    counts[kind == PRICES] = traded
    signs, flattest = set(), 1.0
    # Where a variable and its condition are both zero, a continuum may begin on either side.
    is_positive = form.x0 > _TIED
    is_binding = np.abs(form.F(form.x0)) < 100 * max(solution.residual, _TIED)
    for movable in is_positive, is_binding:
        kept = (movable & counts) | (kind == INCOMES)
        block, are_prices = jacobian[np.ix_(kept, kept)], kind[kept] == PRICES
        sign = int(np.linalg.slogdet(block).sign)
        signs.add(sign)
        response = 1e300
        if sign != 0:
            response = np.abs(np.linalg.inv(block)[np.ix_(are_prices, are_prices)]).max(initial=1.0)
        flattest = min(flattest, 1 / response)
    settled = prices * traded[: prices.size]
    index = signs.pop() if len(signs) == 1 and flattest > 100 * _TIED else 0
    return index, flattest, settled / settled.sum()

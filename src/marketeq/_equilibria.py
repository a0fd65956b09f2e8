"""Search a small market for all its equilibria, and say which ones tâtonnement can reach."""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ._checks import Array
from ._markets.base import Market, Model, model_of
from ._solution import Solution
from ._solve import DEFAULT_TOL, checked_limits, judged, solve
from ._solvers._shared.contract import CONVERGED, NO_EQUILIBRIUM, Answer, Limits
from ._solvers._shared.dispatch import solve_parts
from ._solvers.newton import damped

MAX_GOODS = 100
_QUIET_STARTS = 300  # the search ends after so many find nothing new, if the indices sum to 1
_MOST_STARTS = 5_000
_FLAT = 1e-13  # a slope or an eigenvalue this small is rounding


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Equilibrium(Solution):
    r"""A :class:`Solution` from :func:`find_equilibria`.

    Attributes
    ----------
    index : int
        The sign of the determinant of minus the Jacobian, without a numeraire's row and column.
        0 if that matrix is singular, as on a continuum of equilibria.
    stable : bool
        Whether the tâtonnement :math:`\dot p_j / p_j = z_j / q_j` returns from any small
        displacement. False for linear utilities, whose demand jumps.
    """

    index: int
    stable: bool

    def __repr__(self) -> str:
        stability = "stable" if self.stable else "not stable"
        return f"{super().__repr__()[:-1]}, index {self.index:+d}, {stability}>"


class _Found(NamedTuple):
    equilibrium: Equilibrium
    radius: float  # in relative prices: how far from the true one a residual this small can be


def find_equilibria(
    market: Market, *, tol: float = DEFAULT_TOL, time_limit: float | None = None, seed: Any = 0
) -> list[Equilibrium]:
    """Return the distinct equilibria of a market of up to 100 goods, unstable ones included.

    Newton's method runs from many starts. The indices of all equilibria of a regular CES market
    sum to +1, so the search goes on, up to 5,000 starts, while those found do not. A sum of +1
    does not prove the list complete: a pair of opposite indices may be missing. Fisher markets,
    linear markets and a continuum of equilibria each give one representative.

    Returns
    -------
    list of Equilibrium
        In order of prices. Empty if none was found.

    Examples
    --------
    >>> import marketeq as me
    >>> utility = me.CES.from_shares([[4, 1], [1, 4]], sigma=0.2)
    >>> for found in me.find_equilibria(me.ExchangeMarket(utility, [[12, 1], [1, 12]])):
    ...     print(found.prices.round(3), found.index, found.stable)
    [0.113 0.887] 1 True
    [0.5 0.5] -1 False
    [0.887 0.113] 1 True
    """
    model, limits = model_of(market), checked_limits(tol, None, time_limit)
    if len(market.goods) > MAX_GOODS:
        raise ValueError(
            f"find_equilibria takes up to {MAX_GOODS} goods, not {len(market.goods)}; "
            "use solve for one equilibrium"
        )
    first = solve(market, tol=tol, time_limit=time_limit)
    found = [_classify(model, first)] if first.converged else []
    is_convex = not (model.scale_is_free and model.demand.single_valued)
    if is_convex or first.status == NO_EQUILIBRIUM:
        return [each.equilibrium for each in found]
    rng, quiet = np.random.default_rng(seed), 0
    for count, start in enumerate(_starts(model, found, rng)):
        indices = [each.equilibrium.index for each in found]
        complete = quiet >= _QUIET_STARTS and (sum(indices) == 1 or 0 in indices)
        if complete or count == _MOST_STARTS or limits.seconds_left() <= 0:
            break
        quiet += 1
        solution = _search_from(market, start, tol, global_search=count % 25 == 0)
        if solution.converged and _is_new(candidate := _classify(model, solution), found):
            found.append(candidate)
            quiet = 0
    return sorted((each.equilibrium for each in found), key=lambda e: tuple(e.prices.round(9)))


def _slopes(market: Model, prices: Array) -> Array:
    """The Jacobian of log demand in the log prices of priced goods, relative to the dearest."""
    priced = np.flatnonzero(prices)
    if not market.demand.smooth:
        slopes = market.demand.jacobian(prices)[np.ix_(priced, priced)]
        slopes *= prices[priced] / market.supply[priced, None]
    else:
        part = market
        if priced.size < prices.size:
            part = market.subset(np.flatnonzero(market.incomes(prices)), priced)
        slopes = part.demand.linearise(np.log(prices[priced]))[1]
    if not market.scale_is_free:
        return slopes
    numeraire = (prices * market.supply)[priced].argmax()
    return np.delete(np.delete(slopes - slopes[numeraire], numeraire, 0), numeraire, 1)


def _classify(market: Model, solution: Solution) -> _Found:
    index, stable, radius = 1, False, 1e-6
    if market.demand.single_valued:
        slopes = _slopes(market, solution.prices)
        flattest = np.linalg.svd(slopes, compute_uv=False).min(initial=1.0)
        index = int(np.linalg.slogdet(-slopes).sign) if flattest > _FLAT else 0
        # Leontief markets can sit exactly on the edge of stability, where the residual decides.
        edge = _FLAT + (not market.demand.smooth) * 10 * solution.residual
        stable = bool((np.linalg.eigvals(slopes).real < -edge).all())
        radius += 100 * max(solution.residual, 1e-15) / max(flattest, 1e-300)
    fields = {field.name: getattr(solution, field.name) for field in dataclasses.fields(solution)}
    return _Found(Equilibrium(**fields, index=index, stable=stable), radius)


def _is_new(candidate: _Found, found: list[_Found]) -> bool:
    ours = candidate.equilibrium
    for other, radius in found:
        larger = np.maximum(ours.prices, other.prices)
        distance = np.abs(ours.prices - other.prices)
        if ours.index == other.index == 0:
            return False
        if (distance <= min(radius + candidate.radius, 0.1) * larger).all():
            return False
    return True


def _starts(market: Model, found: list[_Found], rng: np.random.Generator) -> Iterator[Array]:
    """Log prices at many scales, around the default, around each equilibrium and between two."""
    default = np.log(market.default_start())
    while True:
        known = [np.log(each.equilibrium.prices.clip(1e-300)) for each in found] or [default]
        one, other = (known[k] for k in rng.integers(len(known), size=2))
        noise = rng.normal(size=(3, default.size)) * 10 ** rng.uniform(-1.5, 1.2)
        yield default + noise[0]
        yield one + noise[1]
        yield one + rng.random() * (other - one) + 0.01 * noise[2]


def _search_from(market: Market, log_start: Array, tol: float, global_search: bool) -> Solution:
    """Plain Newton steps reach unstable equilibria as well; the full method reaches far ones."""
    began, start = time.perf_counter(), np.exp((log_start - log_start.max()).clip(-690))
    if global_search:
        return solve(market, tol=tol, start=start, max_iter=2_000)
    model = model_of(market)
    return judged(
        model, solve_parts(_plain_newton, model, start, Limits(tol)), "newton", tol, began
    )


def _plain_newton(market: Model, start: Array, limits: Limits) -> Answer:
    """Go on to rounding error, past ``tol``, since close equilibria are told apart by distance."""
    log_prices, steps = np.log(start), 0
    for point in damped.iterate(market, log_prices, tol=1e-14, most=60):
        log_prices, steps = point.log_prices, steps + point.steps
    return Answer(np.exp(log_prices - log_prices.max()), steps, CONVERGED)

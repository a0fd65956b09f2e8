"""The entry point ``solve``: check the options, run a method, and recompute its residual."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from . import _compiled
from ._paper.market import Market, MarketModel, model_of
from ._paper.method import (
    CONVERGED,
    METHODS,
    SETTLED,
    STALLED,
    Answer,
    Limits,
    function_of,
    options_of,
    positive_start,
    resolve_auto,
    solve_by_parts,
)
from ._paper.residual import residual
from ._solution import Solution
from ._support.arrays import Array
from ._support.inputs import as_vector, is_number
from ._support.text import progress_line
from ._support.threads import OneThread

DEFAULT_TOL = 1e-9
_SHARED_OPTIONS = ("tol", "start", "max_iter", "time_limit", "progress", "numeraire", "callback")


def solve(
    market: Market,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    start: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    progress: bool = False,
    numeraire: Hashable | None = None,
    callback: Callable[[int, Array], Any] | None = None,
    **options: Any,
) -> Solution:
    """Find equilibrium prices.

    Parameters
    ----------
    market : ExchangeMarket, FisherMarket, CustomMarket or ProductionEconomy
    method : {"auto", "path", "tatonnement", "welfare", "convex"}
        A named method is never rescued by another.
    tol : float
        The residual to reach.
    start : array_like, optional
        Prices to start from. By default, every good's supply has the same value, and a good that
        firms make is priced at its cost.
    max_iter : int, optional
        By default, the method's own limit.
    time_limit : float, optional
        In seconds.
    progress : bool
        Show a progress line on standard error once a solve has taken a second.
    numeraire : name or position, optional
        The good whose price is to be 1. That changes the unit of prices and nothing else, so in a
        Fisher market they are no longer in units of the budgets. A name goes before a position.
    callback : callable, optional
        ``callback(iteration, prices)`` gets the start as iteration 0, and then each iterate, in
        the units of the solution. It does not change the run. The conic form of ``"convex"``
        reports only the end of each call of its solver. Independent parts of a market are solved
        in turn, and the count runs on through them.
    **options
        The method's own options.

    Returns
    -------
    Solution
        The best point found, also when the method gave up.

    Raises
    ------
    ValueError
        For bad input, an unknown option, a method that does not apply to the market, or a
        numeraire that is free in the equilibrium.

    Examples
    --------
    >>> import marketeq as me
    >>> utility = me.CES([[1, 3], [1, 1]], sigma=1)
    >>> market = me.ExchangeMarket(utility, endowments=[[1, 0], [0, 1]])
    >>> solution = me.solve(market)
    >>> solution.converged, solution.prices.round(6)
    (True, array([0.4, 0.6]))
    """
    model = model_of(market)
    if model.demand.is_ces:
        # Before the clock starts, or a short time limit would never allow it.
        _compiled.load_if_worthwhile()
    began = time.perf_counter()
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    limits = checked_limits(tol, max_iter, time_limit)
    name = resolve_auto(model, method)
    if unknown := sorted(options.keys() - options_of(name)):
        choices = ", ".join([*_SHARED_OPTIONS, *options_of(name)])
        raise ValueError(f"unknown option {unknown[0]!r} for method {method!r}; it takes {choices}")
    start = model.default_start() if start is None else _checked_start(model, start)
    unit = None if numeraire is None else _checked_numeraire(model, numeraire)
    if callback is not None:
        limits = dataclasses.replace(limits, on_iterate=_in_users_terms(callback, model, unit))
        limits.report(0, start)

    line = progress_line() if progress else contextlib.nullcontext()
    outer_deadline = _compiled.deadline.set(limits.deadline)
    try:
        with OneThread(), line as show_progress:
            limits = dataclasses.replace(limits, on_progress=show_progress)
            run = functools.partial(function_of(name), **options)
            solution = as_solution(
                model, solve_by_parts(run, model, start, limits), name, tol, began
            )
    finally:
        _compiled.deadline.reset(outer_deadline)
    return solution if unit is None else _in_units_of(unit, model, solution)


def as_solution(
    market: MarketModel, answer: Answer, method: str, tol: float, began: float
) -> Solution:
    """Recompute an answer's residual, and let that overrule what the method said of it."""
    prices = market.normalised(answer.prices)
    error = residual(market, prices, answer.allocation, answer.levels)
    if error > tol:
        status = STALLED if answer.status == CONVERGED else answer.status
        message = answer.message
    else:
        status = SETTLED if answer.status == SETTLED else CONVERGED
        _, message = market.demand.equilibrium_near(market, prices)
    return Solution(
        prices=prices,
        residual=error,
        converged=bool(error <= tol),
        status=status,
        message=message,
        method=method,
        iterations=int(answer.iterations),
        seconds=time.perf_counter() - began,
        details=answer.details,
        _market=market,
        _allocation=answer.allocation,
        _levels=answer.levels,
    )


def checked_limits(tol: Any, max_iter: Any, time_limit: Any) -> Limits:
    if not (is_number(tol) and 0 < tol < np.inf):
        raise ValueError(f"tol must be a positive, finite number, not {tol!r}")
    if max_iter is not None and not (
        is_number(max_iter) and 0 <= max_iter < np.inf and max_iter == int(max_iter)
    ):
        raise ValueError(f"max_iter must be a whole number, 0 or more, not {max_iter!r}")
    if time_limit is not None and not (is_number(time_limit) and time_limit >= 0):
        raise ValueError(f"time_limit must be a number of seconds, 0 or more, not {time_limit!r}")
    deadline = np.inf if time_limit is None else time.perf_counter() + time_limit
    return Limits(float(tol), None if max_iter is None else int(max_iter), deadline)


def _checked_start(market: MarketModel, start: Any) -> Array:
    prices, _ = as_vector(start, "start", market.goods)
    if not prices.any():
        raise ValueError("start is all zero; at least one price must be positive")
    return positive_start(market, prices)


def _checked_numeraire(market: MarketModel, numeraire: Any) -> int:
    if (position := market.goods.position(numeraire)) is None:
        raise ValueError(
            f"the numeraire {numeraire!r} is not a good of this market; give a name from "
            f"market.goods, or a position from 0 to {market.supply.size - 1}"
        )
    return position


@np.errstate(all="ignore")
def _relative_to(good: int, prices: Array) -> Array | None:
    """Return the prices in units of this good, or None if it is free."""
    relative = prices / prices[good]
    return relative if np.isfinite(relative).all() else None


def _in_units_of(good: int, market: MarketModel, solution: Solution) -> Solution:
    if (prices := _relative_to(good, solution.prices)) is not None:
        price = float(solution.prices[good])
        return dataclasses.replace(solution, prices=prices, _numeraire=good, _numeraire_price=price)
    cause = f"{market.goods.label(good)} is free at these prices, so it cannot be the numeraire"
    if solution.converged:
        raise ValueError(
            f"{cause}; choose another, such as {market.goods.label(solution.prices.argmax())}"
        )
    return dataclasses.replace(solution, message="; ".join(filter(None, [solution.message, cause])))


def _in_users_terms(
    callback: Any, market: MarketModel, numeraire: int | None
) -> Callable[[int, Array], None]:
    """Wrap the user's callback, so that it gets a copy of the prices in the solution's units."""
    if not callable(callback):
        raise ValueError(f"callback must be a function of (iteration, prices), not {callback!r}")
    users_warnings = np.geterr()  # some methods switch NumPy's warnings off

    def wrapped(iteration: int, prices: Array) -> None:
        with np.errstate(all="ignore"):
            shown = np.array(market.normalised(prices))
        relative = None if numeraire is None else _relative_to(numeraire, shown)
        with np.errstate(**users_warnings):
            callback(int(iteration), shown if relative is None else relative)

    return wrapped

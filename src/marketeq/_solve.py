"""The entry point: check the options, run a method, and hand its answer to the judge."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _judge
from ._checks import Array, is_number
from ._markets import Market
from ._solution import Solution
from ._solvers._base import CONVERGED, SETTLED, STALLED, Answer, Limits
from ._solvers._dispatch import load, pick, positive_start, solve_parts

METHODS = ("auto", "path", "tatonnement", "welfare", "convex")
DEFAULT_TOL = 1e-9


def solve(
    market: Market,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    start: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    progress: bool = False,
    **options: Any,
) -> Solution:
    """Find equilibrium prices.

    Parameters
    ----------
    market : ExchangeMarket or FisherMarket
    method : {"auto", "path", "tatonnement", "welfare", "convex"}
        A named method is never rescued by another.
    tol : float
        The residual to reach.
    start : array_like, optional
        Prices to start from. By default, every good's supply has the same value.
    max_iter : int, optional
        By default, the method's own limit.
    time_limit : float, optional
        In seconds.
    progress : bool
        Show a progress line on standard error once a solve has taken a second.
    **options
        The method's own options.

    Returns
    -------
    Solution
        The best point found, also when the method gave up.

    Raises
    ------
    ValueError
        For bad input, an unknown option, or a method that does not apply to the market.

    Examples
    --------
    >>> import marketeq as me
    >>> market = me.ExchangeMarket(me.CES([[1, 3], [1, 1]], sigma=1), [[1, 0], [0, 1]])
    >>> solution = me.solve(market)
    >>> solution.converged, solution.prices.round(6)
    (True, array([0.4, 0.6]))
    """
    began = time.perf_counter()
    require_market(market)
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    limits = checked_limits(tol, max_iter, time_limit)
    name = pick(market, method)
    run, known = load(name)
    if unknown := sorted(options.keys() - known):
        choices = ", ".join(["tol", "start", "max_iter", "time_limit", "progress", *known])
        raise ValueError(f"unknown option {unknown[0]!r} for method {method!r}; it takes {choices}")
    run = functools.partial(run, **options)
    prices = market._default_start() if start is None else _checked_start(market, start)
    if progress:
        answer = _with_progress(lambda shown: solve_parts(run, market, prices, shown), limits)
    else:
        answer = solve_parts(run, market, prices, limits)
    return judged(market, answer, name, tol, began)


def judged(market: Market, answer: Answer, method: str, tol: float, began: float) -> Solution:
    prices = market._normalised(answer.prices)
    residual = _judge.residual(market, prices, answer.allocation)
    status = answer.status
    if residual > tol:
        status = STALLED if status == CONVERGED else status
    elif status != SETTLED:
        status = CONVERGED
    return Solution(
        prices=prices,
        residual=residual,
        converged=bool(residual <= tol),
        status=status,
        message="" if status == CONVERGED else answer.message,
        method=method,
        iterations=int(answer.iterations),
        seconds=time.perf_counter() - began,
        details=answer.details,
        _market=market,
        _allocation=answer.allocation,
    )


def require_market(market: Any) -> None:
    if not isinstance(market, Market):
        raise ValueError(
            f"market must be an ExchangeMarket or a FisherMarket, not {type(market).__name__}"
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


def _checked_start(market: Market, start: Any) -> Array:
    prices = market._checked_prices(start, "start")
    if not prices.any():
        raise ValueError("start is all zero; at least one price must be positive")
    return positive_start(market, prices)


def _with_progress(run: Callable[[Limits], Answer], limits: Limits) -> Answer:
    from tqdm import tqdm

    with tqdm(desc="solving", delay=1, leave=False, miniters=0) as line:

        def show(iteration: int, residual: float) -> None:
            line.set_postfix_str(f"residual {residual:.1e}", refresh=False)
            line.update(max(0, iteration - line.n))

        return run(dataclasses.replace(limits, on_progress=show))

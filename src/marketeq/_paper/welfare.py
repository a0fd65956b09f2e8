r"""The paper's third method (§5): welfare adjustment, as the iterative Fisher algorithm.

Give each trader the value of her endowment as money, solve that Fisher market, and repeat. With the
budgets e and the endowments W,

    p ← Fisher prices for the budgets e,    e ← e + damping · (W p - e).

The paper's algorithm is damping = 1.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.inputs import is_number
from .exchange_and_fisher import FisherMarket, FisherModel
from .market import MarketModel
from .method import (
    METHODS,
    SETTLED,
    STALLED,
    TIME_LIMIT,
    Answer,
    Limits,
    function_of,
    positive_start,
    resolve_auto,
    solve_by_parts,
)
from .residual import are_valid, residual

MAX_ITER = 2_000
# A Fisher market is solved this many times more accurately than the tolerance, as rounding allows.
_INNER_ACCURACY, _TIGHTEST_TOL = 100, 1e-13

BlackBox = Callable[[FisherMarket], Any]


def solve(
    market: MarketModel,
    start: Array,
    limits: Limits,
    *,
    fisher: str | BlackBox = "auto",
    damping: float = 1.0,
    price_tol: float | None = None,
) -> Answer:
    """Run the iterative Fisher algorithm.

    ``fisher`` is the black box: a method's name, or a function from a Fisher market to a solution
    or to prices. ``price_tol`` replaces the stop at ``tol`` by the paper's rule: stop when
    successive prices, on the scale of ``start``, are closer than this.
    """
    _check_options(fisher, damping, price_tol)
    budgets = market.incomes(start)
    fisher_market = FisherModel.from_market(market, budgets)
    # No residual meets a negative tolerance, so the paper's rule alone then ends the run.
    outer = limits if price_tol is None else dataclasses.replace(limits, tol=-1.0)
    best, best_residual = Answer(start, 0, STALLED), residual(market, start)
    prices, iterations = start, 0
    while not (status := outer.reason_to_stop(iterations, best_residual, MAX_ITER)):
        answer = _solve_fisher(fisher, fisher_market.with_budgets(budgets), prices, limits)
        iterations += 1
        if not are_valid(answer.prices):
            return dataclasses.replace(
                best, iterations=iterations, message="the Fisher solver failed"
            )
        limits.report(iterations, answer.prices)
        if price_tol is not None and np.linalg.norm(answer.prices - prices) < price_tol:
            return Answer(answer.prices, iterations, SETTLED, allocation=answer.allocation)
        prices = answer.prices
        if (error := residual(market, prices, answer.allocation)) < best_residual:
            best, best_residual = answer, error
        adjusted = (1 - damping) * budgets + damping * market.incomes(prices)
        if price_tol is None and best_residual > limits.tol and np.array_equal(adjusted, budgets):
            # A Fisher solver that has run out of time leaves the prices as they were, too.
            status = TIME_LIMIT if limits.seconds_left() <= 0 else STALLED
            break
        budgets = adjusted
    return Answer(best.prices, iterations, status, allocation=best.allocation)


def _solve_fisher(
    fisher: str | BlackBox, market: FisherModel, start: Array, limits: Limits
) -> Answer:
    if not callable(fisher):
        inner = Limits(max(limits.tol / _INNER_ACCURACY, _TIGHTEST_TOL), deadline=limits.deadline)
        method = function_of(resolve_auto(market, fisher))
        return solve_by_parts(method, market, positive_start(market, start), inner)
    result = fisher(market.for_users())
    prices = np.array(getattr(result, "prices", result), dtype=float)
    if prices.shape != start.shape:
        raise ValueError(f"fisher must return a price for each good, not shape {prices.shape}")
    allocation = None if market.demand.single_valued else getattr(result, "allocation", None)
    return Answer(prices, 0, STALLED, allocation=allocation)


def _check_options(fisher: Any, damping: Any, price_tol: Any) -> None:
    names = [name for name in METHODS if name != "welfare"]
    if not callable(fisher) and fisher not in names:
        raise ValueError(f"fisher must be a function or one of {', '.join(names)}, not {fisher!r}")
    if not (is_number(damping) and 0 < damping <= 1):
        raise ValueError(f"damping must be above 0 and at most 1, not {damping!r}")
    if price_tol is not None and not (is_number(price_tol) and 0 < price_tol < np.inf):
        raise ValueError(f"price_tol must be a positive number, not {price_tol!r}")

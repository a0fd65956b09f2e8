"""The contract that a method must meet, the list of methods, and how one is run on a market.

A method is a function ``solve(market, start, limits, *, options...) -> Answer``. Its keyword-only
parameters are the options that ``marketeq.solve`` accepts for it. Every good of ``market`` is
wanted, and ``start`` is positive. It raises ``ValueError`` for a market that it does not apply to.
``market`` is a ``MarketModel``, and not the object that users hold.
After each iteration it calls ``limits.report``, and asks ``limits.reason_to_stop`` whether to end.
"""

import functools
import inspect
import pkgutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._support.arrays import Array, Indices, Mask, Matrix, entries, table_of
from .market import MarketModel

# Each is imported when it is first used, which keeps cvxpy out of ``import marketeq``.
_NAMED_METHODS = {
    "path": "marketeq._paper.path:solve",
    "tatonnement": "marketeq._paper.tatonnement:solve",
    "welfare": "marketeq._paper.welfare:solve",
    "convex": "marketeq._paper.convex:solve",
}
# Users cannot name these. The first four are what "auto" may stand for.
_OTHER_METHODS = {
    "newton": "marketeq._beyond.newton:solve",
    "linear": "marketeq._beyond.linear:solve",
    "leontief": "marketeq._beyond.leontief:solve",
    "general": "marketeq._beyond.mpsge:solve_with_fallback",
    "mpsge": "marketeq._beyond.mpsge:solve",
}
METHODS = ("auto", *_NAMED_METHODS)

CONVERGED = "converged"
ITERATION_LIMIT = "iteration limit"
TIME_LIMIT = "time limit"
STALLED = "stalled"
NO_EQUILIBRIUM = "no equilibrium"
SETTLED = "prices settled"

_NEARLY_FREE = 1e-12  # a starting price in place of zero, relative to the others


@dataclass
class Answer:
    """A method's best point. The residual, not ``status``, decides whether it is an equilibrium."""

    prices: Array  # on any scale in an exchange market; in units of the budgets in a Fisher market
    iterations: int
    status: str
    message: str = ""
    allocation: Matrix | None = None  # needed for linear utilities, where prices leave it open
    details: dict[str, Any] = field(default_factory=dict)
    levels: Array | None = None  # of the activities of an economy with firms


@dataclass(frozen=True)
class Limits:
    """When a method must stop, and who watches it."""

    tol: float
    max_iter: int | None = None  # None: the method's own default
    deadline: float = float("inf")  # on the clock of time.perf_counter
    on_progress: Callable[[int, float], None] | None = None
    on_iterate: Callable[[int, Array], None] | None = None

    def report(self, iteration: int, prices: Array) -> None:
        """Pass an iterate, on the scale of an ``Answer``, to the user's callback."""
        if self.on_iterate is not None:
            self.on_iterate(iteration, prices)

    def reason_to_stop(self, iteration: int, residual: float, default_max_iter: int) -> str | None:
        """Show progress, and return the status with which to end after this iteration, if any."""
        if self.on_progress is not None:
            self.on_progress(iteration, residual)
        if residual <= self.tol:
            return CONVERGED
        if iteration >= self.iterations(default_max_iter):
            return ITERATION_LIMIT
        return TIME_LIMIT if self.seconds_left() <= 0 else None

    def iterations(self, default: int) -> int:
        return default if self.max_iter is None else self.max_iter

    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def for_part(self, goods: Indices, prices: Array, done: int = 0) -> Self:
        """Adapt the reports to a solve in ``goods`` alone, after ``done`` iterations.

        The other goods keep their ``prices``.
        """

        def report_whole(iteration: int, part: Array) -> None:
            whole = prices.copy()
            whole[goods] = part
            self.report(done + iteration, whole)

        return self if self.on_iterate is None else replace(self, on_iterate=report_whole)


def resolve_auto(market: MarketModel, method: str) -> str:
    """Return the name of the method to run, or refuse one that the kind of market rules out."""
    if market.methods and method not in market.methods:
        raise ValueError(
            f"method {method!r} does not apply to {market.described_as}; "
            f"use method={' or '.join(map(repr, market.methods))}"
        )
    return market.default_method if method == "auto" else method


@functools.cache
def function_of(method: str) -> Callable[..., Answer]:
    return pkgutil.resolve_name((_NAMED_METHODS | _OTHER_METHODS)[method])


@functools.cache
def options_of(method: str) -> tuple[str, ...]:
    parameters = inspect.signature(function_of(method)).parameters.values()
    return tuple(each.name for each in parameters if each.kind is each.KEYWORD_ONLY)


def positive_start(market: MarketModel, prices: Array) -> Array:
    """Raise zero prices a little, since methods move prices by factors."""
    default = market.default_start()
    return np.where(prices > 0, prices, _NEARLY_FREE * default * (prices / default).max())


def solve_by_parts(
    method: Callable[..., Answer], market: MarketModel, start: Array, limits: Limits
) -> Answer:
    """Run a method on each independent part of the market. The goods in no part are free."""
    parts = market.parts()
    if parts is None:
        return method(market, start, limits)
    priced = np.zeros(start.size, dtype=bool)
    priced[np.concatenate([part.goods for part in parts])] = True
    whole = Answer(start * priced, 0, CONVERGED)
    done = 0
    for traders, goods in parts:
        answer = method(
            market.subset(traders, goods), start[goods], limits.for_part(goods, whole.prices, done)
        )
        # Nothing ties the scales of several parts together, so each keeps that of its start.
        scale = start[goods].sum() / answer.prices.sum() if len(parts) > 1 else 1.0
        whole.prices[goods] = answer.prices * scale
        done += answer.iterations
        whole.iterations = max(whole.iterations, answer.iterations)
        if whole.status == CONVERGED:  # the first part to fail gives the status
            whole.status, whole.message = answer.status, answer.message
            whole.details = answer.details
        if answer.allocation is not None:  # markets with linear utilities have a single part
            whole.allocation = in_whole_market(answer.allocation, traders, goods, market)

    if found := _first_insatiable(market, ~priced):
        trader, good = found
        whole.status = NO_EQUILIBRIUM
        whole.message = (
            f"{good} must be free, since no trader with a lasting income wants it, "
            f"but then {trader} would take it without limit"
        )
    elif whole.status == CONVERGED:
        if (proof := market.demand.proof_of_nonexistence(market, whole.prices)) is not None:
            whole.prices, whole.status = proof, NO_EQUILIBRIUM
        if found := _first_insatiable(market, whole.prices == 0):
            trader, good = found
            whole.message = f"{trader} has no money, and would take the free {good} without limit"
    return whole


def in_whole_market(part: Matrix, traders: Indices, goods: Indices, market: MarketModel) -> Matrix:
    """Place the allocation of some traders and goods in a table of them all."""
    rows, columns, values = entries(part)
    shape = market.preferences.weights.shape
    return table_of(values, traders[rows], goods[columns], shape, sparse.issparse(part))


def _first_insatiable(market: MarketModel, free: Mask) -> tuple[str, str] | None:
    """Name a trader who would take a free good without limit, and the good."""
    traders, goods = market.preferences.insatiable(free).nonzero()
    if traders.size == 0:
        return None
    return market.traders.label(traders[0]), market.goods.label(goods[0])

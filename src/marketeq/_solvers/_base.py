"""What every method takes and returns.

A method is a function ``solve(market, start, limits, *, options...) -> Answer``. Its keyword-only
parameters are the options that ``marketeq.solve`` accepts for it. It raises ``ValueError`` for a
market that it does not apply to. Every good of ``market`` is wanted, and ``start`` is positive.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._checks import Array

CONVERGED = "converged"
ITERATION_LIMIT = "iteration limit"
TIME_LIMIT = "time limit"
STALLED = "stalled"
NO_EQUILIBRIUM = "no equilibrium"
SETTLED = "prices settled"


@dataclass(frozen=True)
class Limits:
    tol: float
    max_iter: int | None = None  # None: the method's own default
    deadline: float = float("inf")  # on the clock of time.perf_counter
    on_progress: Callable[[int, float], None] | None = None

    def iterations(self, default: int) -> int:
        return default if self.max_iter is None else self.max_iter

    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def stop(self, iteration: int, residual: float, default_max_iter: int) -> str | None:
        """Report progress, and return the reason to stop after this many iterations, if any."""
        if self.on_progress is not None:
            self.on_progress(iteration, residual)
        if residual <= self.tol:
            return CONVERGED
        if iteration >= self.iterations(default_max_iter):
            return ITERATION_LIMIT
        return TIME_LIMIT if self.seconds_left() <= 0 else None


@dataclass
class Answer:
    """A method's best point. The judge, not ``status``, decides whether it is an equilibrium."""

    prices: Array  # exchange: on any scale. Fisher: in units of the budgets
    iterations: int
    status: str
    message: str = ""
    allocation: Array | None = None  # needed for linear utilities, where prices leave it open
    details: dict[str, Any] = field(default_factory=dict)


class Iterate(NamedTuple):
    """A point that one of the default method's schemes has reached."""

    log_prices: Array
    gap: float  # max|log(demand / supply)|
    steps: int = 1  # since the last point

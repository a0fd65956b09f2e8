"""Solve a conic program with Clarabel again and again, until the market's residual is small.

An interior-point solver's errors are absolute, so the program is written anew in the units of each
answer. When that gains nothing, the next of several settings is tried. A ``Search`` keeps the point
of least residual, whatever the solvers say of their own.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from .._support.arrays import Array
from .convex_cones import log_of_output
from .market import MarketModel
from .method import STALLED, Answer, Limits
from .residual import residual

MAX_ITER = 20_000  # of the underlying solvers, over all attempts
_CLARABEL_ITERATIONS = 120  # of one attempt
_MAX_ATTEMPTS = 16
_PROGRESS = 0.3  # an attempt must cut the residual to this fraction for its settings to be kept
# Clarabel's tolerance starts below the first, and falls a hundredfold each time to the second.
_LOOSEST, _TIGHTEST = 1e-4, 1e-13
_FAR = 0.01  # above this residual, a better reference can have a worse residual
# Below this residual, so many attempts in a row without progress end the search.
_NEAR_ROUNDING, _FAILURES_NEAR_ROUNDING = 1e-7, 3


class Proposal(NamedTuple):
    """Prices that were read from a solver's answer, with an allocation for linear utilities."""

    prices: Array
    allocation: Array | None = None


class ConicProgram(NamedTuple):
    """A program that is written around one reference."""

    problem: cp.Problem
    read: Callable[[], list[Proposal]]  # once it is solved: the ways to read prices from it


class Program(NamedTuple):
    """A kind of program. ``write`` takes reference log prices and the exponent of cone_scales."""

    write: Callable[[MarketModel, Array, float], ConicProgram]
    scaling: float  # the exponent that suits it best


class Retry(NamedTuple):
    scaling: float | None  # None: the program's own
    settings: dict[str, float]  # Clarabel's


# After a step shorter than the switch, Clarabel keeps close to the central path. Only there are
# the multipliers as accurate as the duality gap, and not as its square root. But a switch that
# comes too early can jam it, and no one choice suits every market.
_STEP, _SWITCH = "max_step_fraction", "min_switch_step_length"
RETRIES = (
    Retry(None, {_STEP: 0.8, _SWITCH: 0.3, "iterative_refinement_enable": False}),
    Retry(0.5, {_STEP: 0.9, _SWITCH: 0.1}),
    Retry(1.0, {_STEP: 0.8, _SWITCH: 1.0}),
    Retry(0.0, {_STEP: 0.8, _SWITCH: 0.01, "min_terminate_step_length": 1e-6}),
    Retry(0.5, {_STEP: 0.7, _SWITCH: 0.5, "equilibrate_enable": False}),
)


class Search:
    """The record of one run of the convex method: its best point, its attempts and its time."""

    def __init__(self, market: MarketModel, start: Array, limits: Limits, form: str) -> None:
        self.market, self.limits = market, limits
        self.best = Proposal(start)
        self.best_residual = self.residual_of(self.best)
        self.iterations = 0
        self._source_of_best = {"form": form, "solver": "none"}
        self._attempts: list[dict[str, Any]] = []
        self._seconds = {"modelling_seconds": 0.0, "solver_seconds": 0.0}

    def residual_of(self, proposal: Proposal) -> float:
        return residual(self.market, proposal.prices, proposal.allocation)

    def reason_to_stop(self, more_iterations: int = 0, reached: float = np.inf) -> str | None:
        """Ask the limits, counting also what an attempt that is still running has done."""
        least = min(self.best_residual, reached)
        return self.limits.reason_to_stop(self.iterations + more_iterations, least, MAX_ITER)

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        """Count the block's time as ``"modelling"`` or as ``"solver"``."""
        began = time.perf_counter()
        yield
        self._seconds[f"{activity}_seconds"] += time.perf_counter() - began

    def record(
        self, form: str, solver: str, status: str, iterations: int, proposal: Proposal | None
    ) -> None:
        """Note one attempt, and keep its point if it is the best so far."""
        source = {"form": form, "solver": solver}
        error = np.inf if proposal is None else self.residual_of(proposal)
        self.iterations += iterations
        self._attempts.append(
            {**source, "status": status, "iterations": iterations, "residual": error}
        )
        if proposal is not None and error < self.best_residual:
            self.best, self.best_residual, self._source_of_best = proposal, error, source

    def answer(self) -> Answer:
        status = self.reason_to_stop() or STALLED
        message = (
            f"the convex solvers reached a residual of {self.best_residual:.1e} and no less; "
            'raise tol, or use method="auto"'
        )
        return Answer(
            self.best.prices,
            self.iterations,
            status,
            message if status == STALLED else "",
            self.best.allocation,
            details=self._source_of_best | {"attempts": self._attempts} | self._seconds,
        )


def solve_with_retries(search: Search, program: Program) -> None:
    """Improve ``search`` until it says stop, or no settings make progress."""
    reference = search.best
    accuracy = min(search.limits.tol, _LOOSEST)
    turn = failures = 0
    for _ in range(_MAX_ATTEMPTS):
        before = search.best_residual
        allowed = _FAILURES_NEAR_ROUNDING if before < _NEAR_ROUNDING else len(RETRIES)
        if search.reason_to_stop() or failures == allowed:
            return
        accuracy = max(accuracy / 100, _TIGHTEST)
        optimum = _attempt(search, program, RETRIES[turn], reference.prices, accuracy)
        reference = optimum if optimum and search.best_residual > _FAR else search.best
        if search.best_residual < _PROGRESS * before:
            failures = 0
        else:
            failures += 1
            turn = (turn + 1) % len(RETRIES)


def _attempt(
    search: Search, program: Program, retry: Retry, prices: Array, accuracy: float
) -> Proposal | None:
    """Write the program around these prices, solve it and record the result.

    Return the point if Clarabel took it for the optimum.
    """
    log_prices = np.log(prices) if prices.all() else log_of_output(prices)
    scaling = program.scaling if retry.scaling is None else retry.scaling
    with np.errstate(all="ignore"):  # a failed solve can hold any numbers; the residual sorts them
        with search.timing("modelling"):
            problem, read = program.write(search.market, log_prices, scaling)
        status, iterations, has_point = _run_clarabel(problem, retry.settings, accuracy, search)
        proposal = min(read(), key=search.residual_of) if has_point else None
    settings = ", ".join(f"{name}={value}" for name, value in retry.settings.items())
    search.record("conic", f"Clarabel({settings})", status, iterations, proposal)
    if proposal is None:
        return None
    if iterations > 0:  # Clarabel does not show its iterates
        search.limits.report(search.iterations, proposal.prices)
    is_optimal = status in ("Solved", "AlmostSolved") and search.residual_of(proposal) < np.inf
    return proposal if is_optimal else None


def _run_clarabel(
    problem: cp.Problem, settings: dict[str, float], accuracy: float, search: Search
) -> tuple[str, int, bool]:
    """Return Clarabel's status, its iterations, and whether ``problem`` now holds its last point.

    ``Problem.solve`` raises on a stalled solver and drops a point that is often good enough. It
    also gives no way to stop Clarabel, and no split between modelling time and solver time.
    """
    with search.timing("modelling"):
        data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
    iterations_left = search.limits.iterations(MAX_ITER) - search.iterations
    options = {
        **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy),
        **settings,
        "max_iter": min(_CLARABEL_ITERATIONS, iterations_left),
        "max_threads": 1,
    }
    with search.timing("solver"):
        solver = clarabel.DefaultSolver(
            sparse.csc_array((data["c"].size, data["c"].size)),  # no quadratic term
            data["c"],
            data["A"],
            data["b"],
            dims_to_solver_cones(data["dims"]),
            chain.solver.parse_solver_opts(False, options),
        )
        result = _solve_interruptibly(solver, search.limits)
    status, x, z = str(result.status), np.array(result.x), np.array(result.z)
    has_point = "Infeasible" not in status and bool(np.isfinite(x).all() and np.isfinite(z).all())
    if has_point:
        with search.timing("modelling"):
            last = SimpleNamespace(status="Solved", x=x, z=z, obj_val=0, solve_time=0, iterations=0)
            problem.unpack(chain.invert(last, inverse))
    return status, result.iterations, has_point


def _solve_interruptibly(solver: Any, limits: Limits) -> Any:
    """Run Clarabel in a thread, since it would swallow a Ctrl-C raised in its own callback."""
    abandoned = threading.Event()
    solver.set_termination_callback(lambda _: abandoned.is_set() or limits.seconds_left() <= 0)
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(solver.solve).result()
        finally:
            abandoned.set()

"""A whole run of the solver: a crash, Newton iterations, and restarts if those fail.

A *crash* guesses the active bounds cheaply, so that few pivots are needed later.

Each phase is a generator. It yields its steps until it makes no more progress, and returns the
point to go on from. ``Run`` chains the phases, logs the steps and keeps the best point.
"""

from collections import deque
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._support.arrays import Array
from .._support.numerics import Patience
from .diagnosis import WrongEntry, find_wrong_entry, is_rounding
from .interior import InteriorPoint
from .problem import NO_SOLUTION_FOUND, ComplementarityProblem, LimitReached, Point
from .steps import Linearisation, Step, crash_step, gradient_step, newton_step, proximal_step

Phase = Generator[Step, None, Point]

# A phase ends after so many iterations without a fall of the merit to this share of its record.
_PROGRESS = 0.95
_PATIENCE, _INTERIOR_PATIENCE = 6, 15
_PROXIMAL_PATIENCE = 250  # those steps may climb for long before they find a solution
_RUNAWAY = 1e12  # growth of x at which they are taken to diverge

_CRASH_SIZE = 10  # on fewer variables, pivots are too cheap to be worth saving
_CRASH_STEPS = 50
_DEPTHS = (3.0, 300.0, 0.1)  # how far inside the box the interior crash starts, in turn
_EXACT = 1e-13  # the fall in merit after which little but rounding is left
_NEAR = 1e-6  # and that after which no other start of the crash is needed
# A guess of the active bounds is tried once the error has fallen so far, and so few bounds change.
_SETTLED_ERROR, _SETTLED_BOUNDS = 1e-2, 1e-3

_MEMORY = 5  # merits that the non-monotone rule looks back on
_UNCHECKED_STEPS = 3  # full steps that the watchdog lets pass
_WATCHDOG_FALL = 0.999  # the share of its merit below which they must end

_RESTARTS = 100
_REPEATS = 12  # restarts that end at the same lowest merit before it is taken for the least
_SAME_MERIT = 1.02
_RESTART_ITERATIONS = 1200
# Restarts may take this many operations. A pivot counts as (variables + overhead)² of them.
_RESTART_WORK, _PIVOT_OVERHEAD = 2e10, 300
# The same for a sparse problem, where a pivot counts as (variables + overhead).
_SPARSE_RESTART_WORK, _SPARSE_PIVOT_OVERHEAD = 50_000_000, 2000
_RANDOM_STARTS = 200  # to try where F is undefined at x0


class LogRow(NamedTuple):
    """One iteration: the kind of step, its pivots and length, and the measures where it ended."""

    iteration: int
    step: str
    pivots: int
    length: float
    merit: float
    residual: float


class Run:
    """One run of the algorithm.

    ``best`` is the point of least residual so far, and ``lowest`` that of least merit.
    The interior crash is for sparse problems, or for any if ``always_interior``. Trial points
    overflow and divide by zero as a matter of course, so NumPy's warnings are off.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        problem: ComplementarityProblem,
        x0: Array,
        check_jacobian: bool = False,
        always_interior: bool = False,
    ) -> None:
        self.problem = problem
        self._check_jacobian, self._always_interior = check_jacobian, always_interior
        self.start = self.best = self.lowest = self.latest = problem.at(x0[problem.movable])
        self.log = [LogRow(0, "start", 0, 0.0, self.start.merit, self.start.residual)]
        self.ended_in_rounding = self._is_sparse = False
        self.wrong_entry: WrongEntry | None = None
        # A fixed seed: the same problem always gets the same answer.
        self._random = np.random.default_rng(0)

    @property
    def iterations(self) -> int:
        return len(self.log) - 1

    @np.errstate(all="ignore")
    def solve(self, reason_to_stop: Callable[[int, float], str | None]) -> str:
        """Step until ``reason_to_stop(iterations, residual)`` gives a status, or none is left."""
        steps, effort = self._steps(), self.problem.effort
        pivots_logged = 0
        while not (status := reason_to_stop(self.iterations, self.best.residual)):
            try:
                kind, length, point = next(steps)
            except LimitReached as limit:
                return str(limit)
            except StopIteration as end:
                return end.value
            pivots = effort.pivots - pivots_logged
            pivots_logged = effort.pivots
            self.log.append(
                LogRow(len(self.log), kind, pivots, length, point.merit, point.residual)
            )
            self.latest = point
            self.lowest = _lower_merit(self.lowest, point)
            if point.residual < self.best.residual:
                self.best = point
        return status

    def _steps(self) -> Generator[Step, None, str]:
        """Yield the steps of every phase in turn. Return the status if all of them fail."""
        problem, safeguards = self.problem, self.problem.safeguards
        if not self.start.defined:
            self.start = self._defined_point_near(self.start.x)
            if self.start.defined:
                yield Step("repair", 0.0, self.start)
        point = self.start
        if not point.defined or point.x.size == 0:
            return "stalled"

        self._is_sparse = sparse.issparse(problem.jacobian(point))
        if safeguards.crash and (self._is_sparse or self._always_interior):
            point = yield from self._crash_from_inside()
            if status := self._incurable_failure():
                return status
        elif safeguards.crash and point.x.size >= _CRASH_SIZE:
            point = yield from _crash(problem, point)

        point = yield from _newton(problem, point)
        final_merits = [point.merit]  # of each attempt
        while not (status := self._incurable_failure(look_at_jacobian=len(final_merits) == 1)):
            if not safeguards.restarts:
                return "stalled"
            if self._is_exhausted(final_merits):
                return NO_SOLUTION_FOUND
            restarts = len(final_merits) - 1
            if self._is_sparse and restarts == 0:  # or one restart could take hours
                work_of_pivot = self.start.x.size + _SPARSE_PIVOT_OVERHEAD
                problem.effort.allow_pivots(_SPARSE_RESTART_WORK // work_of_pivot)
            point = yield from self._restart(restarts)
            final_merits.append(point.merit)
        return status

    def _crash_from_inside(self) -> Phase:
        start = self.start
        point = yield from _quick_crash(self.problem, start)
        for depth in _DEPTHS:
            if point.merit <= _EXACT * start.merit:
                break
            reached = yield from _interior_crash(self.problem, start, depth)
            point = _lower_merit(point, reached)
            if point.merit <= _NEAR * start.merit or self._incurable_failure():
                break
        return point

    def _incurable_failure(self, look_at_jacobian: bool = True) -> str | None:
        """Return a status for a cause of failure that no further attempt would remove, if any."""
        problem = self.problem
        if is_rounding(problem, self.start, self.best):
            self.ended_in_rounding = True
            return "stalled"
        if look_at_jacobian and self._check_jacobian and not self.wrong_entry:
            near_start = find_wrong_entry(problem, self.start)
            self.wrong_entry = near_start or find_wrong_entry(problem, self.best)
        # Restarts can succeed with a rough Jacobian. They are given up only for one that is
        # transposed, or where they would take long.
        entry = self.wrong_entry
        if entry and entry.serious and (entry.transposed or self._is_sparse):
            return "wrong jacobian"
        return None

    def _restart(self, count: int) -> Phase:
        """Start again: twice from x0 by other means, and after that from random points."""
        problem, safeguards = self.problem, self.problem.safeguards
        point = self.start if count < 2 else self._random_point(count)
        if not point.defined:
            return point
        yield Step("restart", 0.0, point)
        if count == 0 and safeguards.perturbation:
            point = yield from _proximal(problem, point)
        elif count % 2 == 1 and safeguards.gradient:
            point = yield from _gradient_descent(problem, point)
        else:
            return (yield from _newton(problem, point))
        return (yield from _newton(problem, point, monotone=True))

    def _is_exhausted(self, final_merits: list[float]) -> bool:
        """Say whether to give up, given the merit at which each attempt ended."""
        size, attempts = self.start.x.size, len(final_merits)
        # An iteration's factorisation costs as much as a pivot for each variable.
        work = (self.problem.effort.pivots + self.iterations * size) * (size + _PIVOT_OVERHEAD) ** 2
        is_spent = work > _RESTART_WORK or self.iterations > _RESTART_ITERATIONS
        repeats = sum(merit <= _SAME_MERIT * min(final_merits) for merit in final_merits)
        return attempts > _RESTARTS or repeats > _REPEATS or (attempts > 2 and is_spent)

    def _random_point(self, count: int) -> Point:
        """Draw a point around the start, or in every other pair of draws around the best point.

        The spread is from a third of the centre's size up to a limit that grows tenfold with
        every four draws, as far as a thousand times.
        """
        centre = self.best.x if count % 4 >= 2 else self.start.x
        lower, upper = self.problem.lower, self.problem.upper
        sizes = np.where(centre == 0, np.abs(centre).mean() or 1.0, np.abs(centre))
        spread = sizes * 10 ** self._random.uniform(-0.5, min(count / 4, 3))
        x = centre + np.minimum(spread, upper - lower) * self._random.standard_normal(centre.size)
        # Reflection keeps the point off the bounds, where F is most often undefined.
        return self.problem.at(2 * np.clip(x, lower, upper) - x)

    def _defined_point_near(self, x: Array) -> Point:
        """Move ever further into the box, and then at random, until F is defined."""
        problem = self.problem
        for distance in (1e-2, 1.0, 1e2):
            margin = np.minimum(distance, (problem.upper - problem.lower) / 2)
            inside = np.clip(x, problem.lower + margin, problem.upper - margin)
            for trial in (inside, inside + margin, inside - margin, inside / (1 + distance)):
                if (point := problem.at(trial)).defined:
                    return point
        for count in range(_RANDOM_STARTS):
            if (point := self._random_point(count)).defined:
                return point
        return self.start


# The main phase


def _newton(problem: ComplementarityProblem, point: Point, monotone: bool = False) -> Phase:
    """Search along Newton paths, for a merit below the largest of the last few.

    If that freedom leads nowhere, the watchdog goes back to the lowest merit, and from there
    requires every step to lower it.
    """
    may_go_unchecked = problem.safeguards.watchdog and not monotone
    recent_merits = deque([point.merit], maxlen=_MEMORY if may_go_unchecked else 1)
    lowest = point
    patience = Patience(_PATIENCE, _PROGRESS)
    while patience.lasts(point.merit):
        checkpoint = point
        linear = Linearisation(problem, point)
        path = linear.path()
        if may_go_unchecked and path.complete:
            point = yield from _full_steps(problem, checkpoint, path.points[-1], max(recent_merits))
            may_go_unchecked = point is not checkpoint
        if point is checkpoint:
            if not (step := newton_step(linear, path, max(recent_merits))):
                break
            yield step
            point = step.point
        recent_merits.append(point.merit)
        lowest = _lower_merit(lowest, point)
    if lowest is point:
        return point
    yield Step("watchdog", 0.0, lowest)
    return (yield from _newton(problem, lowest, monotone=True))


def _full_steps(
    problem: ComplementarityProblem, checkpoint: Point, target: Array, reference: float
) -> Phase:
    """Take a few full Newton steps on trust, and go back to the checkpoint unless they pay off."""
    unchecked = 0
    while (point := problem.at(target)).defined:
        if point.merit < _WATCHDOG_FALL * (checkpoint.merit if unchecked > 0 else reference):
            yield Step("newton", 1.0, point)
            return point
        if unchecked == _UNCHECKED_STEPS:
            break
        yield Step("unchecked", 1.0, point)
        unchecked += 1
        path = Linearisation(problem, point).path()
        if not path.complete:
            break
        target = path.points[-1]
    if unchecked > 0:
        yield Step("watchdog", 0.0, checkpoint)
    return checkpoint


# The crashes, which guess the active bounds before any pivot


def _crash(problem: ComplementarityProblem, point: Point) -> Phase:
    """Take projected Newton steps for as long as they change the set of active bounds."""
    for _ in range(_CRASH_STEPS):
        linear = Linearisation(problem, point)
        if not (step := crash_step(linear)):
            break
        yield step
        point = step.point
        if np.array_equal(problem.active(point), linear.active):
            break
    return point


def _quick_crash(problem: ComplementarityProblem, point: Point) -> Phase:
    """Take projected Newton steps for as long as each halves the merit, as near a solution."""
    while (
        step := crash_step(Linearisation(problem, point))
    ) and step.point.merit < point.merit / 2:
        yield step
        point = step.point
    return point


def _interior_crash(problem: ComplementarityProblem, start: Point, depth: float) -> Phase:
    """Close in on the active bounds from inside, and try Newton's steps on a guess that holds."""
    interior = InteriorPoint(problem, start, depth)
    patience = Patience(_INTERIOR_PATIENCE, _PROGRESS)
    lowest, last_guess = start, interior.active
    error_worth_trying = _SETTLED_ERROR * interior.error
    for length in interior.steps():
        point = interior.on_active_bounds()
        yield Step("interior", length, point if point.defined else interior.point)
        is_settled = np.mean(last_guess != interior.active) < _SETTLED_BOUNDS
        if point.defined and is_settled and interior.error < error_worth_trying:
            point = yield from _quick_crash(problem, point)
            error_worth_trying = interior.error / 10
        last_guess = interior.active
        lowest = _lower_merit(lowest, point)
        if lowest.merit <= _EXACT * start.merit or not patience.lasts(interior.error):
            break
    return lowest


# The other ways in which a restart may begin


def _proximal(problem: ComplementarityProblem, point: Point) -> Phase:
    """Follow ``dx/dt = -F``, uphill in merit if need be."""
    patience = Patience(_PROXIMAL_PATIENCE, _PROGRESS)
    shift = 1.0
    horizon = _RUNAWAY * max(np.abs(point.x).max(), 1.0)
    while patience.lasts(point.merit) and np.abs(point.x).max() < horizon:
        step, shift = proximal_step(Linearisation(problem, point), shift)
        if not step:
            break
        yield step
        point = step.point
    return point


def _gradient_descent(problem: ComplementarityProblem, point: Point) -> Phase:
    """Minimise the merit, without a pivot."""
    patience = Patience(_PATIENCE, _PROGRESS)
    while patience.lasts(point.merit) and (step := gradient_step(Linearisation(problem, point))):
        yield step
        point = step.point
    return point


def _lower_merit(old: Point, new: Point) -> Point:
    return new if new.merit < old.merit else old

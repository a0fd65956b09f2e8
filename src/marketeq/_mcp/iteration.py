"""The major iterations: a crash, Newton steps under a watchdog, and restarts."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .control import LimitReached, Safeguards
from .linear import Linearisation
from .problem import Point, Problem
from .steps import Step, crash_step, gradient_step, major_step, proximal_step

_CRASH_SIZE = 10  # on fewer variables, pivots are too cheap to be worth saving
_CRASH_STEPS = 50
_MEMORY = 5  # merits that the non-monotone rule looks back on
_LEAPS = 3  # full steps that the watchdog lets pass unchecked
_PATIENCE = 6  # iterations allowed for each fall of the merit to _PROGRESS of its record
_PROGRESS = 0.95
_PROXIMAL_PATIENCE = 60


class LogRow(NamedTuple):
    """One iteration: the kind of step, its pivots and length, and the measures where it ended."""

    iteration: int
    step: str
    pivots: int
    length: float
    merit: float
    residual: float


class Run:
    """One run of the algorithm. It keeps the log and the point of least residual."""

    def __init__(self, problem: Problem, x0: Array, safeguards: Safeguards) -> None:
        self.problem, self.safeguards = problem, safeguards
        self.start = self.best = problem.at(x0)
        self.log = [LogRow(0, "start", 0, 0.0, self.start.merit, self.start.residual)]
        # A fixed seed: the same problem always gets the same answer.
        self._random = np.random.default_rng(0)

    def solve(self, tol: float, max_iter: int) -> str:
        """Take steps until one of them ends the run, and return the status."""
        steps, effort, logged_pivots = self.steps(), self.problem.effort, 0
        try:
            while not self.best.residual <= tol:
                if len(self.log) > max_iter:
                    return "iteration limit"
                effort.check_clock()
                kind, length, point = next(steps)
                pivots, logged_pivots = effort.pivots - logged_pivots, effort.pivots
                self.log.append(
                    LogRow(len(self.log), kind, pivots, length, point.merit, point.residual)
                )
                if point.residual < self.best.residual:
                    self.best = point
        except LimitReached as limit:
            return str(limit)
        except StopIteration as end:
            return end.value
        return "converged"

    def steps(self) -> Iterator[Step]:
        """Yield the steps of every attempt in turn. Return the status if all of them fail."""
        if not self.start.defined:
            self.start = self._defined_point_near(self.start.x)
            yield Step("repair", 0.0, self.start)
        point = self.start
        if self.safeguards.crash and point.x.size >= _CRASH_SIZE:
            for step in self._crash(point):
                point = step.point
                yield step
        yield from self._newton(point, self.safeguards.watchdog)
        if not self.safeguards.restarts:
            return "stalled"
        for attempt in range(int(np.clip(3000 // point.x.size, 4, 60))):
            if self._at_rounding_level():
                return "stalled"
            yield from self._restart(attempt)
        return "no solution found"

    def _crash(self, point: Point) -> Iterator[Step]:
        """Take projected Newton steps for as long as they change the set of active bounds."""
        for _ in range(_CRASH_STEPS):
            model = self._linearise(point)
            if not (step := crash_step(model)):
                return
            yield step
            point = step.point
            if np.array_equal(self.problem.pressed(point), model.pressed):
                return

    def _newton(self, point: Point, watchdog: bool) -> Iterator[Step]:
        """Search along Newton paths until the merit stops falling."""
        recent = deque([point.merit], maxlen=_MEMORY if watchdog else 1)
        lowest, progress, may_leap = point, _Progress(point, _PATIENCE), watchdog
        while progress.continues(point):
            model = self._linearise(point)
            path = model.path()
            if may_leap and path.complete:
                landing = yield from self._leap(path.points[-1], point, max(recent))
                may_leap = landing is not None
            else:
                landing = None
            if landing is None:
                if not (step := major_step(model, path, max(recent))):
                    break
                yield step
                landing = step.point
            point = landing
            recent.append(point.merit)
            lowest = min(lowest, point, key=lambda point: point.merit)
        if watchdog and lowest is not point:
            yield Step("watchdog", 0.0, lowest)
            yield from self._newton(lowest, watchdog=False)

    def _leap(self, x: Array, checkpoint: Point, reference: float) -> Iterator[Step]:
        """Take a few full Newton steps on trust. Return where they paid off, or None."""
        for leap in range(_LEAPS + 1):
            point = self.problem.at(x)
            if point.merit < 0.999 * (checkpoint.merit if leap else reference):
                yield Step("newton", 1.0, point)
                return point
            if not point.defined or leap == _LEAPS or np.array_equal(x, checkpoint.x):
                break
            yield Step("unchecked", 1.0, point)
            path = self._linearise(point).path()
            x = path.points[-1]
            if not path.complete:
                leap += 1
                break
        if leap:
            yield Step("watchdog", 0.0, checkpoint)
        return None

    def _restart(self, attempt: int) -> Iterator[Step]:
        """Start again: twice from x0 by other means, and after that from random points."""
        point = self.start if attempt < 2 else self._random_point(attempt)
        if not point.defined:
            return
        yield Step("restart", 0.0, point)
        if attempt % 10 == 0 and self.safeguards.perturbation:
            yield from self._proximal(point)
        elif attempt % 2 and self.safeguards.gradient:
            for step in self._descend(point):
                point = step.point
                yield step
            yield from self._newton(point, watchdog=False)
        else:
            yield from self._newton(point, self.safeguards.watchdog)

    def _proximal(self, point: Point) -> Iterator[Step]:
        progress, shift = _Progress(point, _PROXIMAL_PATIENCE), 1.0
        while progress.continues(point):
            step, shift = proximal_step(self._linearise(point), shift)
            if not step:
                break
            yield step
            point = step.point
        yield from self._newton(point, watchdog=False)

    def _descend(self, point: Point) -> Iterator[Step]:
        progress = _Progress(point, _PATIENCE)
        while progress.continues(point) and (step := gradient_step(self._linearise(point))):
            yield step
            point = step.point

    def _linearise(self, point: Point) -> Linearisation:
        return Linearisation(self.problem, point, self.safeguards)

    def _random_point(self, attempt: int) -> Point:
        """Draw a point around the start or the best point, at a random distance."""
        centre = self.best.x if attempt % 4 >= 2 else self.start.x
        lower, upper = self.problem.lower, self.problem.upper
        typical = np.abs(centre).mean() or 1.0
        spread = np.where(centre == 0, typical, np.abs(centre)) * 10 ** self._random.uniform(
            -0.5, 1.5
        )
        x = centre + np.minimum(spread, upper - lower) * self._random.standard_normal(centre.size)
        # Reflection keeps the point off the bounds, where F is most often undefined.
        return self.problem.at(2 * np.clip(x, lower, upper) - x)

    def _defined_point_near(self, x: Array) -> Point:
        """Move into the box, and then at random, until F is defined."""
        lower, upper = self.problem.lower, self.problem.upper
        for distance in (1e-2, 1.0, 1e2):
            margin = np.minimum(distance, (upper - lower) / 2)
            if (point := self.problem.at(np.clip(x, lower + margin, upper - margin))).defined:
                return point
        for attempt in range(200):
            self.problem.effort.check_clock()
            if (point := self._random_point(attempt)).defined:
                return point
        raise ValueError(
            "F is NaN or infinite at x0 and at every point tried around it; "
            "start where F is defined, or give bounds that keep x there"
        )

    def _at_rounding_level(self) -> bool:
        """Say whether the best point's error is no more than rounding x would cause."""
        best = self.best
        noise = 1e-14 * np.abs(self.problem.jacobian(best)) @ np.abs(best.x)
        errors = np.abs(np.clip(best.f, best.x - self.problem.upper, best.x - self.problem.lower))
        return bool((errors <= noise + 1e-15).all() and best.residual < 1e-6 * self.start.residual)


class _Progress:
    """Tells when the merit has gone too many iterations without a real fall."""

    def __init__(self, point: Point, patience: int) -> None:
        self.record, self.patience, self.idle = point.merit, patience, 0

    def continues(self, point: Point) -> bool:
        if point.merit < _PROGRESS * self.record:
            self.record, self.idle = point.merit, 0
        self.idle += 1
        return self.idle <= self.patience

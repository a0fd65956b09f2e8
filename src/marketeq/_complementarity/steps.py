"""One iteration: linearise the problem, find a path to that one's solution, and search along it.

That is ``newton_step``. There are three other kinds. A crash step guesses many active bounds at
once. A gradient step lowers the merit where no Newton path does. A proximal step may raise it, in
order to leave a local minimum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import norm

from .._support.arrays import Array
from .._support.numerics import backtrack, falls_enough
from .linear_algebra import (
    column_of,
    damped_least_squares,
    diagonal_order,
    equilibrate,
    largest_entries,
    plus_diagonal,
    principal_submatrix,
    regularised_solver,
    rescaled,
    solve_if_regular,
)
from .pivoting import ABOVE, BELOW, WITHIN, LinearProblem, Trace, follow_path
from .problem import ComplementarityProblem, Point, fischer_burmeister

_LEMKE_HOWSON_PATHS = 10  # to try, since their lengths differ widely
_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)  # that a search tries
_CRASH_LENGTHS, _DAMPED_LENGTHS = _LENGTHS[:4], _LENGTHS[:2]  # only long steps are worth having
_SHORT = 0.05  # a step shorter than this has to compete with the other kinds
_SHIFTS = (1e-6, 1e-2, 2.0)  # perturbations of the scaled matrix, from slight to dominant
_DAMPINGS = (1e-10, 1e-4, 1e-2, 1.0)  # Levenberg and Marquardt's, likewise

_PROXIMAL_TRIES, _LEAST_SHIFT = 20, 1e-3
# A proximal step is accepted if the linear model misses less than this share of F, and the next is
# three times as long if it misses less than that.
_ACCEPTABLE_ERROR, _SMALL_ERROR = 0.7, 0.3


class Step(NamedTuple):
    """A move to ``point``. Its length is the t that it reached, where 1 is a full step."""

    kind: str
    length: float
    point: Point


@dataclass(frozen=True)
class NewtonPath:
    """A piecewise-linear path from the current point. At t = 1 it solves the linear problem."""

    t: Array  # (break points,)
    points: Array  # (break points, variables)

    @property
    def complete(self) -> bool:
        return bool(self.t[-1] == 1)

    def at(self, t: float) -> Array:
        if t >= self.t[-1]:
            return self.points[-1]
        piece = self.t.searchsorted(t, side="right") - 1
        share = (t - self.t[piece]) / (self.t[piece + 1] - self.t[piece])
        return self.points[piece] + share * (self.points[piece + 1] - self.points[piece])


class Linearisation:
    """``F(x) + J d`` in the step d, scaled so that the tolerances of pivoting mean something.

    In the scaled units it is ``matrix d + q``, between ``lower`` and ``upper``. The matrix's rows
    and columns have largest entries near 1.
    """

    def __init__(self, problem: ComplementarityProblem, point: Point) -> None:
        self.problem, self.point = problem, point
        self.jacobian = problem.jacobian(point)
        self.active = problem.active(point)
        rows, columns = equilibrate(self.jacobian)
        self.matrix = rescaled(self.jacobian, rows, columns)
        # The error that remains becomes the unit, so that tolerances shrink along with it.
        error = np.abs(rows * point.f)[~self.active].max(initial=0.0) or 1.0
        self.row_scale, self.step_unit = rows / error, columns * error
        self.q = self.row_scale * point.f
        self.lower, self.upper = ((end - point.x) / self.step_unit for end in problem.true_bounds)
        self.unbounded = np.isinf(self.lower) & np.isinf(self.upper)

    def path(self, shift: float = 0.0) -> NewtonPath:
        """Solve the linear problem, or get as far as possible.

        ``shift`` is the proximal perturbation, which is added to the matrix's diagonal. The path
        from the current basis comes first. If it ends early, a solution is sought by other paths,
        and is joined to x by a straight line.
        """
        safeguards = self.problem.safeguards
        matrix = plus_diagonal(self.matrix, shift) if shift else self.matrix
        linear = LinearProblem(matrix, self.q, self.lower, self.upper)
        origin = np.zeros_like(self.q)
        trace = Trace([0.0], [origin])
        if safeguards.warm_basis or self.unbounded.all():
            # A start from a ray takes a pivot for each variable that is off its bounds, at least.
            # So that many are worth spending on a basis that needs repair.
            off_bounds = int(((self.lower < 0) & (self.upper > 0) & ~self.unbounded).sum())
            trace = self._from_point(linear, origin, off_bounds if safeguards.basis_repair else 0)
        if trace.ending != "solution":
            for other in self._other_paths(linear):
                if other.ending == "solution":
                    trace = Trace([0.0, 1.0], [origin, other.z[-1]])
                    break
        return NewtonPath(np.array(trace.t), self._unscaled(np.array(trace.z)))

    def step_with_active_held(self) -> Array | None:
        """Return Newton's step with the active bounds held and the others ignored, if any."""
        moving = ~self.active
        matrix, right = principal_submatrix(self.matrix, moving), -self.q[moving]
        if sparse.issparse(matrix):
            solved: Array | None = regularised_solver(matrix, diagonal_order(matrix))(right)
        else:
            solved = solve_if_regular(matrix, right)
        if solved is None:
            return None
        step = np.zeros_like(self.q)
        step[moving] = solved
        return self.step_unit * step

    def _other_paths(self, linear: LinearProblem) -> Iterator[Trace]:
        safeguards = self.problem.safeguards
        if (safeguards.ray_start or not safeguards.warm_basis) and not self.unbounded.all():
            yield self._from_ray(linear)
            for start in islice(_lemke_howson_starts(linear), _LEMKE_HOWSON_PATHS):
                yield self._from_point(linear, start)

    def _from_point(self, linear: LinearProblem, x: Array, repair_pivots: int = 0) -> Trace:
        """Start at x, with a slack taking up the F of each variable at an active bound."""
        f = linear.M @ x + linear.q
        cells = np.where((x >= self.upper) & (f <= 0), ABOVE, WITHIN)
        cells = np.where((x <= self.lower) & (f >= 0), BELOW, cells)
        return self._follow(linear, np.where(cells == WITHIN, x, x - f), cells, repair_pivots)

    def _from_ray(self, linear: LinearProblem) -> Trace:
        """Start as Lemke does: every variable at a bound, and one artificial covering them all."""
        unbounded = self.unbounded
        cells = np.where(unbounded, WITHIN, np.where(-self.lower <= self.upper, BELOW, ABOVE))
        corner = np.where(unbounded, 0.0, np.where(cells == BELOW, self.lower, self.upper))
        matrix = principal_submatrix(linear.M, unbounded)
        solved = solve_if_regular(matrix, -linear.normal_map(corner)[unbounded])
        if solved is None:
            return Trace()
        corner[unbounded] = solved
        slack = np.where(unbounded, 0.0, linear.normal_map(corner))
        # BELOW is -1 and ABOVE is +1, so ``cells`` points away from the box.
        cover = 2 * max((cells * slack).max(), 0.0)
        return self._follow(linear, corner - slack + cells * cover, cells)

    def _follow(
        self, linear: LinearProblem, start: Array, cells: Array, repair_pivots: int = 0
    ) -> Trace:
        return follow_path(
            linear,
            start,
            cells.astype(np.int8),
            self.problem.effort,
            lexicographic=self.problem.safeguards.lexicographic,
            repair_pivots=repair_pivots,
        )

    def _unscaled(self, z: Array) -> Array:
        """Turn scaled steps into points, landing exactly on the bounds that they reach."""
        x = np.where(z <= self.lower, self.problem.lower, self.point.x + self.step_unit * z)
        return np.where(z >= self.upper, self.problem.upper, x)


def _lemke_howson_starts(linear: LinearProblem) -> Iterator[Array]:
    """Yield a point on each ray of Lemke and Howson, if the problem is shaped like a game.

    One strategy is played just enough to meet the other player's conditions. The best reply to it
    then meets the first player's, so that only the first strategy breaks complementarity.
    """
    M, corner = linear.M, linear.lower
    if M.diagonal().any() or M.min() < 0 or np.isinf(corner).any():
        return
    shortfall = -linear.normal_map(corner)

    def needed(strategy: int) -> Array:
        payoffs = column_of(M, strategy)
        return np.divide(shortfall, payoffs, out=np.zeros_like(payoffs), where=payoffs > 0)

    for strategy in range(corner.size):
        amounts = needed(strategy)
        reply = int(amounts.argmax())
        start = corner.copy()
        start[strategy] += amounts[reply]
        start[reply] += 2 * needed(reply).max()
        yield np.clip(start, linear.lower, linear.upper)


# The kinds of step. Each returns None if it finds no acceptable point.


def newton_step(linear: Linearisation, path: NewtonPath, reference: float) -> Step | None:
    """Search the Newton path for a merit below ``reference``.

    If that gives only a short step, try perturbed paths and the gradient too, and take the best.
    """
    here, safeguards = linear.point, linear.problem.safeguards
    step = _search_path("newton", linear, path, reference)
    if step and step.length >= _SHORT:
        return step
    found = [step]
    if safeguards.perturbation:
        for shift in _SHIFTS:
            step = _search_path("perturbed", linear, linear.path(shift), here.merit)
            found.append(step)
            if step and step.length >= _SHORT:
                break
    has_halved_merit = step is not None and step.point.merit < here.merit / 2
    if safeguards.gradient and not has_halved_merit:
        found.append(gradient_step(linear))
    return min(filter(None, found), key=lambda each: each.point.merit, default=None)


def crash_step(linear: Linearisation) -> Step | None:
    """Take a projected Newton step, which can change any number of bounds without a pivot."""
    here, step = linear.point, linear.step_with_active_held()
    if step is None:
        return None
    return _search("crash", linear, lambda t: here.x + t * step, _CRASH_LENGTHS, here.merit)


def gradient_step(linear: Linearisation) -> Step | None:
    """Descend on the merit, along its gradient bent by Levenberg and Marquardt's metric.

    The damping rises until a step is good. In the limit that is the scaled gradient itself.
    """
    problem, here = linear.problem, linear.point
    phi, by_x, by_f = fischer_burmeister(here.x, here.f, problem.lower, problem.upper)
    ones = np.ones_like(phi)
    jacobian = plus_diagonal(rescaled(linear.jacobian, by_f, ones), by_x)
    units = largest_entries(abs(jacobian), axis=0)
    units[units == 0] = 1.0
    gradient = jacobian.T @ phi / units
    held_below = (here.x <= problem.lower) & (gradient > 0)
    held = held_below | ((here.x >= problem.upper) & (gradient < 0))
    gradient[held] = 0.0
    direction_for = damped_least_squares(rescaled(jacobian, ones, ~held / units), phi)

    def search(direction: Array, lengths: tuple[float, ...]) -> Step | None:
        return _search(
            "gradient", linear, lambda t: here.x - t * direction / units, lengths, here.merit
        )

    for damping in _DAMPINGS:
        direction = direction_for(damping)
        if direction is not None and (step := search(direction, _DAMPED_LENGTHS)):
            return step
    return search(gradient, _LENGTHS)


def proximal_step(linear: Linearisation, shift: float) -> tuple[Step | None, float]:
    """Take an implicit Euler step along ``dx/dt = -F(x)``, and return the shift for the next.

    The merit is ignored, so these steps can climb out of its local minima. The shift rises until
    the linear model predicts the change in F.
    """
    problem, here = linear.problem, linear.point
    for _ in range(_PROXIMAL_TRIES):
        path = linear.path(shift)
        there = problem.at(path.points[-1])
        move = (there.x - here.x) / linear.step_unit
        # A shift that is too small moves along +F, back to the same local minimum.
        if path.complete and there.defined and move @ linear.q < 0:
            missed = linear.row_scale * (there.f - here.f) - linear.matrix @ move
            counted = ~(linear.active & problem.active(there))
            size = norm(linear.q[counted], check_finite=False)
            error = norm(missed[counted], check_finite=False) / size
            if error < _ACCEPTABLE_ERROR:
                return Step("proximal", 1.0, there), shift / 3 if error < _SMALL_ERROR else shift
        shift = max(2 * shift, _LEAST_SHIFT)
    return None, shift


def _search_path(
    kind: str, linear: Linearisation, path: NewtonPath, reference: float
) -> Step | None:
    reach = float(path.t[-1])
    if reach == 0:
        return None
    return _search(kind, linear, path.at, tuple(reach * t for t in _LENGTHS), reference)


def _search(
    kind: str,
    linear: Linearisation,
    curve: Callable[[float], Array],
    lengths: tuple[float, ...],
    reference: float,
) -> Step | None:
    """Go along the curve by the first length whose merit is far enough below the reference."""
    problem, here = linear.problem, linear.point

    def trial_at(length: float) -> Point:
        problem.effort.check_clock()
        point = problem.at(curve(length))
        if (point.x == here.x).all():
            return here
        return point if point.defined else _short_of_bounds(problem, here.x, point)

    def ends_search(length: float, point: Point) -> bool:
        # Only a long step may raise the merit: a short one that does so is going nowhere.
        ceiling = reference if length >= _SHORT else here.merit
        return point is here or falls_enough(point.merit, ceiling, length)

    found = backtrack(trial_at, lengths, ends_search)
    return None if found is None or found[1] is here else Step(kind, *found)


def _short_of_bounds(problem: ComplementarityProblem, origin: Array, point: Point) -> Point:
    """Go only nine tenths of the way to each new bound, since F may have a pole there."""
    landed = ((point.x <= problem.lower) | (point.x >= problem.upper)) & (point.x != origin)
    if not landed.any():
        return point
    return problem.at(np.where(landed, point.x + (origin - point.x) / 10, point.x))

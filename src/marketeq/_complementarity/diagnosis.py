"""Find the fault in a user's model that explains a run's end, and put it in words.

Three are recognised: rounding that hides the last digits, a wrong Jacobian, and an economy without
a numeraire. A diagnosis may add a message. It ends a search or discards a point only if certain.
"""

import contextlib
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support.arrays import ROUNDING, Array, Mask
from .._support.inputs import Axis
from .._support.numerics import central_difference
from .._support.text import counted, first_names
from .linear_algebra import damped_least_squares, largest_entries, rescaled
from .problem import NO_SOLUTION_FOUND, ComplementarityProblem, LimitReached, Point

if TYPE_CHECKING:
    from .run import Run

_SHOWN_CONDITIONS = 3

_SINGLE_PRECISION = 1e-7
_SMALL_RESIDUAL = 1e-6  # as a share of the start's, below which rounding may be the cause

_STEP = 1e-5  # of central differences, relative to each variable
_ALL_STEPS = np.geomspace(1e-8, 0.3, 16)
# A row's disagreement with differences, as a share of its terms: from the first it is looked into,
# and from the second it may be serious.
_NOTICED, _SERIOUS = 1e-3, 0.05

_VANISHED = 1e-4  # a variable's fall since the start that suggests a collapse of prices
_SAME, _DIFFERENT = 1e-10, 1e-4  # changes of F, as shares of its terms


def explained(run: "Run", status: str, tol: float, variables: Axis) -> tuple[Point, str, str]:
    """Return the point to report, its status, and what there is to say about it."""
    problem, point = run.problem, run.best
    if not point.defined:
        if status != "stalled":
            return point, status, "F is NaN or infinite at x0."
        raise ValueError(
            "F is NaN or infinite at x0 and at every point tried around it; "
            "start where F is defined, or give bounds that keep x there"
        )
    if problem.movable.size < len(variables.names):
        variables = variables.part(problem.movable)
    remarks = []
    # This test calls F far from the run, and must not cost the user an answer.
    with contextlib.suppress(Exception):
        point, status, remark = _checked_for_a_numeraire(run, status, tol, variables)
        remarks.append(remark)
    if run.ended_in_rounding and status == "stalled":
        enough = 10.0 ** math.ceil(math.log10(2 * point.residual))
        remarks.append(
            "This is the answer as nearly as rounding allows: F's terms are too large for its "
            f"error to fall below {point.residual:.1e}. Pass tol={enough:.0e}, or write the model "
            "in larger units."
        )
    if run.wrong_entry:
        if run.wrong_entry.serious and status in (NO_SOLUTION_FOUND, "stalled"):
            status = "wrong jacobian"
        remarks.append(run.wrong_entry.in_words(variables))
    remarks.append(_worst_conditions(problem, point, tol, variables))
    return point, status, " ".join(filter(None, remarks))


def _worst_conditions(
    problem: ComplementarityProblem, point: Point, tol: float, variables: Axis
) -> str:
    errors = problem.errors(point.x, point.f)
    unmet = np.flatnonzero(errors > tol)
    worst = unmet[np.argsort(-errors[unmet], kind="stable")[:_SHOWN_CONDITIONS]]
    listed = "; ".join(
        f"{variables.label(i)} has F = {point.f[i]:.3g} at x = {point.x[i]:.3g}" for i in worst
    )
    return f"The worst of {counted(unmet.size, 'unmet condition')}: {listed}." if listed else ""


# Rounding


def is_rounding(problem: ComplementarityProblem, start: Point, best: Point) -> bool:
    """Say whether the best point's error is small, and no more than rounding would cause."""
    if not best.defined:
        return False
    sizes = abs(problem.jacobian(best))
    # A point that ran off toward infinity has large terms too, so the start says what is small.
    scale = max(1.0, start.residual, _SMALL_RESIDUAL * (sizes @ np.abs(start.x)).max())
    if best.residual > _SMALL_RESIDUAL * scale:
        return False
    # The worst condition decides, since the search cannot see an error below another's rounding.
    worst = problem.errors(best.x, best.f).argmax()
    rounding = ROUNDING * (sizes @ np.abs(best.x))[worst]
    return bool(abs(best.f[worst]) <= rounding or best.residual <= ROUNDING / 10)


# A wrong Jacobian


class WrongEntry(NamedTuple):
    """An entry of the given Jacobian that differences contradict."""

    row: int
    column: int
    given: float
    by_differences: float
    transposed: bool  # the right number is across the diagonal
    serious: bool  # an approximation may still lead to a solution, and this is none

    def in_words(self, variables: Axis) -> str:
        row, column = variables.names[self.row], variables.names[self.column]
        hint = "It looks transposed: row i must hold the derivatives of F[i]. "
        return (
            f"The jacobian disagrees with F: its entry [{row!r}, {column!r}] is {self.given:.6g}, "
            f"but differences give dF[{row!r}]/dx[{column!r}] = {self.by_differences:.6g}. "
            f"{hint if self.transposed else ''}Correct it, or pass None for finite differences."
        )


def find_wrong_entry(problem: ComplementarityProblem, near: Point) -> WrongEntry | None:
    try:
        return _search_for_wrong_entry(problem, near)
    except LimitReached:
        raise
    except Exception:  # The test calls F away from the run, and must not cost the user an answer.
        return None


def _search_for_wrong_entry(problem: ComplementarityProblem, near: Point) -> WrongEntry | None:
    """Compare derivatives along a random direction, and bisect until one variable is left.

    The point is a random one a thousandth away, since runs tend to end on kinks, where no
    derivative is right.
    """
    lower, upper = problem.lower, problem.upper
    scale = np.minimum(_usual_sizes(near), upper - lower)
    shift, margin, direction = scale * np.random.default_rng(0).uniform(0.5, 1, (3, scale.size))
    point = problem.at(np.clip(near.x + shift / 1e3, lower + margin / 1e3, upper - margin / 1e3))
    if not point.defined:
        return None
    jacobian = problem.jacobian(point)
    sizes = abs(jacobian)
    rounding = ROUNDING * (np.abs(point.f) + sizes @ np.abs(point.x)) / _STEP

    def compare(columns: range) -> tuple[Array, Array, Array]:
        """Move these variables alone. Return both derivatives, and their unexplained difference."""
        problem.effort.check_clock()
        along = np.zeros_like(direction)
        along[columns.start : columns.stop] = direction[columns.start : columns.stop]
        given = jacobian @ along
        found, *coarser = (
            central_difference(problem.F, point.x, along, h) for h in (_STEP, 3 * _STEP, 10 * _STEP)
        )
        # Longer steps show how far the differences themselves can be trusted.
        doubt = rounding + 10 * np.abs(coarser - found).max(axis=0)
        doubt += np.where(found == 0, _SINGLE_PRECISION * np.abs(point.f) / _STEP, 0.0)
        return given, found, np.nan_to_num(np.abs(given - found) - doubt)

    columns = range(scale.size)
    _, found, unexplained = compare(columns)
    shares = np.nan_to_num(unexplained / (sizes @ direction + np.abs(found)))
    row = int(shares.argmax())
    if shares[row] < _NOTICED:
        return None
    while len(columns) > 1:
        halves = columns[: len(columns) // 2], columns[len(columns) // 2 :]
        columns = max(halves, key=lambda half: compare(half)[2][row])
    column = columns[0]
    given, true, error = (float(each[row] / direction[column]) for each in compare(columns))
    if error <= 0 or _some_step_agrees(problem, point, row, column, given, within=error / 2):
        return None
    transposed = abs(jacobian[column, row] - true) < error / 100
    serious = shares[row] > _SERIOUS and error > max(abs(given), abs(true)) / 3
    return WrongEntry(row, column, given, true, bool(transposed), bool(serious))


def _some_step_agrees(
    problem: ComplementarityProblem,
    point: Point,
    row: int,
    column: int,
    given: float,
    within: float,
) -> bool:
    """Try differences of every length, since F's own noise, or its rounding, swamps short ones."""
    here = point.x[column]
    for step in np.union1d(_ALL_STEPS * abs(here), _ALL_STEPS * max(abs(here), 1.0)):
        problem.effort.check_clock()
        ahead, behind = point.x.copy(), point.x.copy()
        ahead[column] = min(here + step, problem.upper[column])
        behind[column] = max(here - step, problem.lower[column])
        derivative = (problem.F(ahead) - problem.F(behind))[row] / (ahead - behind)[column]
        if abs(derivative - given) <= within:
            return True
    return False


# A missing numeraire
#
# An economy's conditions are homogeneous in prices and incomes: of degree 0 like excess supply, or
# of degree 1 like a loss. So if no price is fixed and those variables shrink together, each comes
# within the tolerance of its bound, and any ratios among them pass for a solution.


def _checked_for_a_numeraire(
    run: "Run", status: str, tol: float, variables: Axis
) -> tuple[Point, str, str]:
    """Return the best point and its status, unless it is a collapse of prices; and a remark."""
    problem, point = run.problem, run.best
    prices = _homogeneous_variables(problem, run.start) if _may_have_collapsed(run, tol) else None
    if prices is None:
        return point, status, ""
    names = first_names(variables.part(np.flatnonzero(prices)).names)
    missing = f"A numeraire is missing: only the ratios of the variables {names} matter."
    remedy = "Fix one price, by giving it equal bounds."
    restored = _scaled_back(problem, run.start, point, prices)
    # Scaling up magnifies the error of a true solution too, but by much less.
    loose_tol = max(math.sqrt(tol), tol)
    if not max(10 * point.residual, loose_tol) < restored.residual < math.inf:
        return point, status, f"{missing} {remedy}"
    if point.residual <= tol:
        # If the answer also meets the conditions as they are on the usual scale, the scale hides
        # no error. That is so for the inputs of a firm that cannot cover its costs.
        if problem.errors(point.x, restored.f).max() <= loose_tol:
            return point, status, ""
        if _is_solved_by_zeros(problem, run.start, point, prices, tol):
            remark = (
                f"The variables {names} ended at 0, and elsewhere only their ratios matter. If "
                "they are prices, a numeraire is missing: fix one, by giving it equal bounds."
            )
            return point, status, remark
    effect = "They collapsed toward 0, where any ratios pass, and are shown scaled back up."
    return restored, "no numeraire", f"{missing} {effect} {remedy}"


def _may_have_collapsed(run: "Run", tol: float) -> bool:
    """Say yes, unless some variable is fixed away from 0 and the answer seems sound."""
    best = run.best
    is_anchored = run.problem.with_fixed(np.zeros_like(best.x)).any()
    vanished = (best.x != 0) & (np.abs(best.x) < _VANISHED * np.maximum(np.abs(run.start.x), 1))
    seems_sound = best.residual <= tol and best.x.any() and not vanished.any()
    return best.x.size >= 2 and not (is_anchored and seems_sound)


def _homogeneous_variables(problem: ComplementarityProblem, start: Point) -> Mask | None:
    """Mark the variables of which only the ratios matter, if there are such."""
    first, second = _random_usual_points(start, 2)
    # Only ratios can keep F apart at two points that both close in on the origin.
    near, nearer = (
        np.abs(problem.F(size * first) - problem.F(size * second)).max() for size in (1e-6, 1e-9)
    )
    if not near / 2 < nearer < 2 * near:
        return None
    a, b = problem.at(first), problem.at(second)
    if not (a.defined and b.defined):
        return None

    # By Euler's theorem, the elasticities of F_i in those variables sum to the same at a and at b.
    terms = np.abs(a.f) + abs(problem.jacobian(a)) @ np.abs(a.x)
    changes = rescaled(problem.jacobian(a), b.f, a.x) - rescaled(problem.jacobian(b), a.f, b.x)
    ones = np.ones(a.x.size)
    sizes = largest_entries(abs(changes), axis=1) + 1e-3 * np.abs(a.f * b.f)
    changes = rescaled(changes, 1 / np.where(sizes > 0, sizes, 1), ones)
    # Of the weights under which the changes cancel, those nearest to 1 are 1 on those variables.
    distance_from_one = damped_least_squares(changes, changes @ ones)(1e-9)
    if distance_from_one is None:
        return None

    # Test each guess: halving them must leave F as it is, or halve it, and other ratios must not.
    for accuracy in np.geomspace(1e-7, 0.1, 7):
        guess = np.abs(distance_from_one) < accuracy
        at_half = problem.F(np.where(guess, a.x / 2, a.x))
        degree_zero = np.abs(at_half - a.f) <= _SAME * terms
        degree_one = np.abs(2 * at_half - a.f) <= _SAME * terms
        ratios_matter = np.abs(problem.F(np.where(guess, b.x, a.x)) - a.f) > _DIFFERENT * terms
        if (degree_zero | degree_one).all() and (degree_zero & ratios_matter).any():
            return guess
    return None


def _scaled_back(problem: ComplementarityProblem, start: Point, end: Point, prices: Mask) -> Point:
    """Undo any shrinking of the prices since the start."""
    usual = _usual_sizes(start)
    size = np.abs(end.x / usual)[prices].max()
    restored = end.x / min(size, 1) if size > 0 else usual
    return problem.at(np.where(prices, restored, end.x))


def _is_solved_by_zeros(
    problem: ComplementarityProblem, start: Point, end: Point, variables: Mask, tol: float
) -> bool:
    """Say whether F is defined where the variables are 0, and is solved there.

    That does not count if F obeys Walras' law: they are prices, and F only guards a division.
    """
    if not problem.at(np.where(variables, 0.0, end.x)).residual <= tol:
        return False
    anywhere = problem.at(_random_usual_points(start, 1)[0])
    values = anywhere.x * anywhere.f
    return bool(abs(values.sum()) > 1e-9 * np.abs(values).sum())


def _usual_sizes(point: Point) -> Array:
    return np.where(point.x == 0, 1.0, np.abs(point.x))


def _random_usual_points(start: Point, count: int) -> Array:
    return _usual_sizes(start) * np.random.default_rng(0).uniform(0.7, 1.4, (count, start.x.size))

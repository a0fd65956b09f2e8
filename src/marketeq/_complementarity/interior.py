r"""The crash for large sparse problems: find the active bounds by an interior-point method.

A pivot settles one bound, and there may be thousands to settle. So give each bound a slack s > 0,
its distance from its variable, and a multiplier w > 0, and let the multipliers balance F. A
solution has s w = 0. Newton's steps aim at s w = μ instead, while μ falls as Mehrotra's predictor
and corrector suggest. That takes a few dozen factorisations, whatever the size. A bound whose slack
falls faster than its multiplier is taken to be active.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from .._support.arrays import Array, Indices
from .._support.numerics import Direction, backtrack, halvings, mehrotra_directions
from .linear_algebra import (
    diagonal_order,
    natural_units,
    plus_diagonal,
    regularised_solver,
    rescaled,
)
from .problem import ComplementarityProblem, Point, merit

_TO_THE_BOUNDARY = 0.995  # of the longest step that keeps every slack and multiplier positive
_MOST_CENTRING = 0.9  # so that every step aims at some progress
# A step below the first length gets so many correctors, if each multiplies it by the third.
_LONG_ENOUGH, _CORRECTORS, _WORTHWHILE = 0.9, 2, 1.05
_SHORTEST_STEP, _HALVINGS = 1e-8, 27  # so many take a full step down to that
# How far F may stray from its tangent: at the start in units of the first multipliers, and in a
# step in units of the error that the step removes.
_BEND_AT_START, _BEND_IN_STEP = 100, 3.0
_START_DEPTHS = np.geomspace(1, 1e-8, 9)  # shares of the wanted depth, to try in turn
_MORE_ENTRIES = 1.01  # growth of the matrix after which the pivots are ordered anew


class InteriorPoint:
    """The state of the method, in scaled units. It has a slack and a multiplier for each bound.

    It starts ``depth`` times as far inside the box as ``start`` is from solving the problem, or
    less far if F bends too much on the way.
    """

    def __init__(self, problem: ComplementarityProblem, start: Point, depth: float) -> None:
        self.problem = problem
        jacobian = problem.jacobian(start)
        self.row_scale, self.unit = natural_units(jacobian)
        lower, upper = problem.true_bounds
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.variable = np.append(below, above)  # of each bound
        self.bound = np.append(lower[below], upper[above])
        self.sign = np.repeat([1.0, -1.0], [below.size, above.size])  # toward the inside

        x, lower, upper = start.x / self.unit, lower / self.unit, upper / self.unit
        size = depth * merit(x, self.row_scale * start.f, lower, upper) / np.sqrt(x.size)
        for distance in size * _START_DEPTHS:
            margin = np.minimum(distance, (upper - lower) / 4)
            inside = np.clip(x, lower + margin, upper - margin)
            self.point = problem.at(self.unit * inside)
            bend = self.point.f - start.f - jacobian @ (self.point.x - start.x)
            if _root_mean_square(self.row_scale * bend) <= _BEND_AT_START * size:
                break
        self.slacks = self.sign * (inside[self.variable] - self.bound / self.unit[self.variable])
        force = np.maximum(self._on_bounds(self.row_scale * self.point.f), 0)
        self.multipliers = (force + size) * distance / self.slacks
        self.active = np.zeros(self.slacks.size, bool)
        self._order: Indices | None = None
        self._entries_when_ordered = 0

    @property
    def error(self) -> float:
        """The part of F that the multipliers do not balance, plus the root of the duality gap."""
        imbalance = self.row_scale * self.point.f - self._on_variables(self.sign * self.multipliers)
        duality_gap = self.slacks @ self.multipliers / self.slacks.size
        return _root_mean_square(imbalance) + float(np.sqrt(duality_gap))

    def steps(self) -> Iterator[float]:
        """Take steps for as long as there is one, and yield their lengths."""
        while self.slacks.size > 0 and self.point.defined and (length := self._step()) > 0:
            yield length

    def on_active_bounds(self) -> Point:
        x = self.point.x.copy()
        x[self.variable[self.active]] = self.bound[self.active]
        return self.problem.at(x)

    def _step(self) -> float:
        s, w = self.slacks, self.multipliers
        f = self.row_scale * self.point.f
        jacobian = rescaled(self.problem.jacobian(self.point), self.row_scale, self.unit)
        matrix = plus_diagonal(jacobian, self._on_variables(w / s))
        if (entries := sparse.csc_array(matrix).nnz) > _MORE_ENTRIES * self._entries_when_ordered:
            self._order, self._entries_when_ordered = diagonal_order(matrix), entries
        solve = regularised_solver(matrix, self._order)

        def direction_for(change: Array) -> Direction:
            dx = solve(self._on_variables(self.sign * w * (1 + change)) - f)
            of_slacks = self._on_bounds(dx) / s
            return Direction(of_slacks, change - of_slacks, dx)

        duality_gap = s @ w / s.size
        predictor, move, centring = mehrotra_directions(
            direction_for,
            s * w,
            duality_gap,
            to_boundary=_TO_THE_BOUNDARY,
            most_centring=_MOST_CENTRING,
        )
        self.active = predictor.primal < predictor.dual
        if move.longest_step(_TO_THE_BOUNDARY) < _LONG_ENOUGH:
            move = _with_gondzios_correctors(direction_for, move, s * w, mu=centring * duality_gap)
        predicted, allowed = jacobian @ move.free, _BEND_IN_STEP * self.error

        def trial_at(length: float) -> tuple[Point, Array, float]:
            """Return the point, its multipliers, and the bend of F that those do not take up."""
            point = self.problem.at(self.point.x + length * self.unit * move.free)
            multipliers = w * (1 + length * move.dual)
            bend = self.row_scale * point.f - f - length * predicted
            taken = np.clip(self._on_bounds(bend), -multipliers / 2, multipliers)
            left = _root_mean_square(bend - self._on_variables(self.sign * taken))
            return point, multipliers + taken, left

        lengths = halvings(move.longest_step(_TO_THE_BOUNDARY), _HALVINGS)
        found = backtrack(
            trial_at,
            (length for length in lengths if length > _SHORTEST_STEP),
            accepts=lambda length, trial: trial[2] <= length * allowed,
        )
        if found is None:
            return 0.0
        length, (self.point, self.multipliers, _) = found
        self.slacks = s * (1 + length * move.primal)
        return length

    def _on_bounds(self, by_variable: Array) -> Array:
        return self.sign * by_variable[self.variable]

    def _on_variables(self, by_bound: Array) -> Array:
        return np.bincount(self.variable, by_bound, self.unit.size).astype(float)


def _with_gondzios_correctors(
    direction_for: Callable[[Array], Direction], move: Direction, products: Array, mu: float
) -> Direction:
    """Lengthen a step, by aiming the few products that cut it short back to within 10 times μ.

    Each corrector costs a solve with the same factors. They save a tenth to a fifth of the time.
    """
    for _ in range(_CORRECTORS):
        length = move.longest_step(_TO_THE_BOUNDARY)
        further = min(1.0, 1.5 * length + 0.2)  # the step that it hopes for
        reached = products * (1 + further * move.primal) * (1 + further * move.dual)
        correction = np.maximum(np.clip(reached, mu / 10, 10 * mu) - reached, -10 * mu)
        corrected = direction_for(move.primal + move.dual + correction / products)
        if not corrected.longest_step(_TO_THE_BOUNDARY) > _WORTHWHILE * length:
            break
        move = corrected
    return move


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

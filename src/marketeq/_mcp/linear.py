"""The problem linearised at a point, and the paths that lead from there to its solution."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .control import Safeguards
from .pivoting import (
    ABOVE,
    BELOW,
    WITHIN,
    LinearProblem,
    Trace,
    follow_path,
    solve_if_regular,
)
from .problem import Point, Problem


@dataclass(frozen=True)
class Path:
    """A piecewise-linear path from the current point. At t = 1 it solves the linear problem."""

    t: Array
    points: Array  # a row for each break point

    @property
    def complete(self) -> bool:
        return bool(self.t[-1] == 1)

    def at(self, t: float) -> Array:
        if t >= self.t[-1]:
            return self.points[-1]
        piece = np.searchsorted(self.t, t, side="right") - 1
        share = (t - self.t[piece]) / (self.t[piece + 1] - self.t[piece])
        return self.points[piece] + share * (self.points[piece + 1] - self.points[piece])


class Linearisation:
    """``F(x) + J d`` in the step d, scaled so that the tolerances of pivoting mean something.

    A ``shift`` is the proximal perturbation: that multiple of the identity is added to the scaled
    matrix, whose rows and columns have largest entries near 1.
    """

    def __init__(self, problem: Problem, point: Point, safeguards: Safeguards) -> None:
        self.problem, self.point, self.safeguards = problem, point, safeguards
        self.jacobian = problem.jacobian(point)
        self.pressed = problem.pressed(point)
        rows, columns = _equilibrate(self.jacobian)
        self.matrix = rows[:, None] * self.jacobian * columns
        # The error that remains becomes the unit, so that tolerances shrink along with it.
        error = np.abs(rows * point.f)[~self.pressed].max(initial=0.0) or 1.0
        self.rows, self.columns = rows / error, columns * error
        self.q = self.rows * point.f
        self.lower = (problem.lower - point.x) / self.columns
        self.upper = (problem.upper - point.x) / self.columns

    def path(self, shift: float = 0.0) -> Path:
        """Solve the linear problem, or get as far as possible.

        The path from the current basis comes first. If it ends early, a solution is sought from
        Lemke's ray and then from the path's other end, and is joined to x by a straight line.
        """
        linear = LinearProblem(self._shifted(shift), self.q, self.lower, self.upper)
        warm = self.safeguards.warm_basis
        trace = self._from_here(linear) if warm else Trace([0.0], [np.zeros_like(self.q)])
        if trace.ending != "solution":
            other = self._from_ray(linear) if self.safeguards.ray_start or not warm else Trace()
            if other.ending != "solution" and trace.ending == "ray":
                other = self._from_here(linear, backwards=True)
            if other.ending == "solution":
                trace = Trace([0.0, 1.0], [trace.z[0], other.z[-1]])
        return Path(np.array(trace.t), self._unscale(np.array(trace.z)))

    def newton_step(self, shift: float = 0.0) -> Array | None:
        """Return Newton's step with the pressed variables held and the other bounds ignored."""
        free = ~self.pressed
        solved = solve_if_regular(self._shifted(shift)[np.ix_(free, free)], -self.q[free])
        if solved is None:
            return None
        step = np.zeros_like(self.q)
        step[free] = solved
        return self.columns * step

    def _shifted(self, shift: float) -> Array:
        return self.matrix + shift * np.eye(self.q.size) if shift else self.matrix

    def _from_here(self, linear: LinearProblem, backwards: bool = False) -> Trace:
        """Start at x, with the slack of each pressed variable taking up its F."""
        cells = np.where(self.pressed, np.where(self.lower == 0, BELOW, ABOVE), WITHIN)
        return self._follow(linear, np.where(self.pressed, -self.q, 0.0), cells, backwards)

    def _from_ray(self, linear: LinearProblem) -> Trace:
        """Start as Lemke does: every variable at a bound, and one artificial covering them all."""
        free = np.isinf(self.lower) & np.isinf(self.upper)
        cells = np.where(free, WITHIN, np.where(-self.lower <= self.upper, BELOW, ABOVE))
        corner = np.where(free, 0.0, np.where(cells == BELOW, self.lower, self.upper))
        if free.all():
            return Trace() if self.safeguards.warm_basis else self._from_here(linear)
        solved = solve_if_regular(linear.M[np.ix_(free, free)], -linear.normal_map(corner)[free])
        if solved is None:
            return Trace()
        corner[free] = solved
        slack = np.where(free, 0.0, linear.normal_map(corner))
        cover = 2 * max((cells * slack).max(), 0.0)
        return self._follow(linear, corner - slack + cells * cover, cells)

    def _follow(
        self, linear: LinearProblem, start: Array, cells: Array, backwards: bool = False
    ) -> Trace:
        return follow_path(
            linear,
            start,
            cells.astype(np.int8),
            self.problem.effort,
            lexicographic=self.safeguards.lexicographic,
            backwards=backwards,
        )

    def _unscale(self, z: Array) -> Array:
        """Turn scaled steps into points, landing exactly on the bounds that they reach."""
        x = np.where(z <= self.lower, self.problem.lower, self.point.x + self.columns * z)
        return np.where(z >= self.upper, self.problem.upper, x)


def _equilibrate(matrix: Array) -> tuple[Array, Array]:
    """Return row and column factors that bring each largest entry near 1, by Ruiz's method."""
    sizes = np.abs(matrix)
    rows, columns = np.ones(len(sizes)), np.ones(len(sizes))
    for _ in range(12):
        by_row, by_column = (
            np.where(largest > 1e-300, largest, 1.0) ** -0.5
            for largest in (sizes.max(axis=1), sizes.max(axis=0))
        )
        sizes *= by_row[:, None]
        sizes *= by_column
        rows, columns = rows * by_row, columns * by_column
        if np.abs(np.log([by_row, by_column])).max() < 0.2:
            break
    return rows, columns

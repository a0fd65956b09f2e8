r"""Solve a linear complementarity problem by complementary pivoting.

Each Newton step needs such a solution, with the Jacobian for M. The problem is to find x in the box
l ≤ x ≤ u with each (M x + q)_i zero, or positive at x_i = l_i, or negative at x_i = u_i.

Write π for the projection on the box. Then x = π(z) is a solution where the *normal map*

    L(z) = M π(z) + q + z - π(z)

is zero. From any z0, the points with L(z) = (1 - t) L(z0) form a piecewise-linear path, on which
t = 1 is a solution. L is affine in each *cell*, where every z_i stays below, within or above its
bounds. Crossing into the next cell exchanges a column of M for a column of the identity, and that
is one pivot. This is Lemke's method, in the form of Dirkse and Ferris (1995).
"""

import functools
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import blas

from .. import _compiled
from .._support.arrays import Array, Matrix
from .linear_algebra import (
    Solver,
    column_of,
    columns_or_identity,
    factorise,
    plus_diagonal,
    with_last_column,
)
from .problem import Effort, projected

BELOW, WITHIN, ABOVE = -1, 0, 1
Cells = NDArray[np.int8]
Ending = Literal["solution", "ray", "loop", "singular", "pivot limit"]

_REPAIR = 1e-9  # added to the diagonal of M, whose largest entries are near 1
_REPAIRED_ERROR = 1e-6  # the share of the first error that a repaired path may leave
_KEPT = 2_000_000  # numbers in a trace, past which every other break point is forgotten
# A path may take a fixed number of pivots, and some for each variable. A sparse one, which can be
# huge, also gets no more than a few, plus the pivots that a fixed amount of work pays for.
_PIVOTS, _PIVOTS_PER_VARIABLE = 500, 20
_SPARSE_PIVOTS, _SPARSE_WORK = 200, 10_000_000


@dataclass(frozen=True)
class LinearProblem:
    """The complementarity problem of ``M x + q`` on a box."""

    M: Matrix
    q: Array
    lower: Array
    upper: Array

    def normal_map(self, z: Array) -> Array:
        x = projected(z, self.lower, self.upper)
        return self.M @ x + self.q + (z - x)

    @functools.cached_property
    def edges(self) -> Array:
        """The four ends of the three cells, in the shape (4, variables)."""
        infinite = np.full(self.q.size, np.inf)
        return np.array([-infinite, self.lower, self.upper, infinite])


@dataclass
class Trace:
    """The break points at which a path reached a higher t than ever before, and how it ended."""

    t: list[float] = field(default_factory=list)
    z: list[Array] = field(default_factory=list)
    ending: Ending = "singular"

    def add(self, t: float, z: Array) -> None:
        if len(self.z) * z.size > _KEPT:
            del self.t[1:-1:2], self.z[1:-1:2]
        self.t.append(t)
        self.z.append(z)


def follow_path(
    problem: LinearProblem,
    start: Array,
    cells: Cells,
    effort: Effort,
    *,
    lexicographic: bool = True,
    repair_pivots: int = 0,
) -> Trace:
    """Follow the path from ``start``, which lies in ``cells``.

    A singular basis is repaired, and then given ``repair_pivots``. The repair adds a little to M's
    diagonal. Columns that depend on one another then move at almost no cost in t, until one of
    them leaves the basis.
    """
    trace = Trace([0.0], [start])
    walk = _Walk(problem, start, cells, lexicographic)
    limit = _pivot_limit(problem.M)
    repaired = repair_pivots > 0 and not walk.basis
    if repaired:
        regular = replace(problem, M=plus_diagonal(problem.M, _REPAIR))
        walk = _Walk(regular, start, cells, lexicographic)
        limit = min(limit, repair_pivots)
    visited = set()
    for _ in range(limit):
        effort.check_clock()
        if not walk.basis:
            return trace
        if not walk.advance(walk.basis):
            trace.ending = "ray"
            return trace
        effort.count_pivot()
        if walk.t >= 1:
            z, error = walk.refined(problem)
            if repaired and not error <= _REPAIRED_ERROR * np.abs(walk.covering).max():
                return Trace([0.0], [start])  # only the repair held it back from infinity
            trace.add(1.0, z)
            trace.ending = "solution"
            return trace
        if walk.t > trace.t[-1]:
            trace.add(walk.t, walk.values[:-1].copy())
        # A path that did not begin on a ray may be a closed curve, even without degeneracy.
        state = hash((walk.cells.tobytes(), walk.entering))
        if state in visited:
            trace.ending = "loop"
            return trace
        visited.add(state)
        if len(visited) % walk.basis.life == 0:
            walk.factorise()  # which sheds the rounding of the updates
    trace.ending = "pivot limit"
    return trace


def _pivot_limit(M: Matrix) -> int:
    limit = _PIVOTS + _PIVOTS_PER_VARIABLE * M.shape[0]
    return min(limit, _SPARSE_PIVOTS + _SPARSE_WORK // M.shape[0]) if sparse.issparse(M) else limit


class _Walk:
    """The state of the pivoting. Variables 0 to n - 1 are z, and variable n is t."""

    def __init__(
        self, problem: LinearProblem, start: Array, cells: Cells, lexicographic: bool
    ) -> None:
        self.problem, self.size = problem, start.size
        self.cells = cells.copy()
        self.covering = problem.normal_map(start)  # Lemke's covering vector: the column of t
        self.values = np.concatenate((start, [0.0]))
        self.basic = np.arange(self.size)
        self.entering, self.direction = self.size, 1
        # The interval that each variable may cover before it leaves its cell.
        self.floor = np.concatenate((problem.edges[cells + 1, self.basic], [-np.inf]))
        self.ceiling = np.concatenate((problem.edges[cells + 2, self.basic], [1.0]))
        self.factorise()
        # The lexicographic rule breaks ties as if each variable had started a tiny way further
        # inside its cell. Pivots carry that along, so the rule costs no more than the values do.
        self.perturbation = np.zeros(self.size + 1)
        if lexicographic:
            distances = _irregular(self.size)
            self.perturbation[:-1] = np.where(start < self.ceiling[:-1], distances, -distances)

    @property
    def t(self) -> float:
        return float(self.values[-1])

    def factorise(self) -> None:
        """Factorise the basis: M's column for a variable within its bounds, and else I's."""
        columns = columns_or_identity(self.problem.M, self.cells == WITHIN)
        self.basic = np.arange(self.size)
        if self.entering < self.size:  # then t is basic, in its place
            self.basic[self.entering] = self.size
            columns = with_last_column(columns, self.covering)[:, self.basic]
        self.basis = basis_of(columns)

    def advance(self, basis: "Basis") -> bool:
        """Move to the next break point and pivot there. Return False if there is none."""
        entering = self.entering
        solved = basis.solve(self._column(entering))
        rates = np.empty(self.size + 1)  # at which each variable moves
        rates[self.basic] = -self.direction * solved
        rates[entering] = self.direction
        leaving = _compiled.fastest_kernels().ratio_test(
            rates, entering, self.values, self.perturbation, self.floor, self.ceiling
        )
        if leaving < 0:
            return False
        if leaving != entering:
            row = int((self.basic == leaving).argmax())
            basis.exchange(row, solved)
            self.basic[row] = entering
        if leaving < self.size:
            # The complementary rule: the variable that was stopped goes on into its next cell.
            self.entering = leaving
            self.direction = 1 if rates[leaving] > 0 else -1
            self.cells[leaving] = cell = int(self.cells[leaving]) + self.direction
            self.floor[leaving] = self.problem.edges[cell + 1, leaving]
            self.ceiling[leaving] = self.problem.edges[cell + 2, leaving]
        return True

    def refined(self, problem: LinearProblem) -> tuple[Array, float]:
        """Return z at t = 1 after a step of iterative refinement, and its error in ``problem``."""
        assert self.basis
        values = self.values.copy()
        values[self.basic] -= self.basis.solve(problem.normal_map(values[:-1]))
        errors = [np.abs(problem.normal_map(v[:-1])).max() for v in (values, self.values)]
        return (values if errors[0] < errors[1] else self.values)[:-1], min(errors)

    def _column(self, variable: int) -> Array:
        if variable == self.size:
            return self.covering
        if self.cells[variable] == WITHIN:
            return column_of(self.problem.M, variable)
        unit = np.zeros(self.size)
        unit[variable] = 1.0
        return unit


@functools.lru_cache(maxsize=1)
def _irregular(size: int) -> Array:
    """Return distances that fall as the lexicographic rule's powers do. No two sums tie."""
    return np.geomspace(1, 1e-8, size) * np.random.default_rng(0).uniform(1, 2, size)


# A basis solves with its columns, and exchanges one of them for another.


class DenseBasis:
    """Holds the inverse, which a pivot changes by a matrix of rank one."""

    def __init__(self, solve: Solver, size: int) -> None:
        self._inverse = np.asfortranarray(solve(np.eye(size)))
        self.life = max(100, size)  # pivots until it should be factorised afresh

    def solve(self, right: Array) -> Array:
        return self._inverse @ right

    def exchange(self, row: int, solved: Array) -> None:
        """Put in place ``row`` the column for which ``solve`` gave ``solved``."""
        pivot_row = self._inverse[row] / solved[row]
        self._inverse = blas.dger(-1.0, solved, pivot_row, a=self._inverse, overwrite_a=True)
        self._inverse[row] = pivot_row


class SparseBasis:
    """Holds sparse LU factors, and the pivots since, which every solve repeats."""

    life = 60  # pivots until it should be factorised afresh

    def __init__(self, solve: Solver) -> None:
        self._solve = solve
        self._pivots: list[tuple[int, Array]] = []

    def solve(self, right: Array) -> Array:
        x = self._solve(right)
        for row, solved in self._pivots:
            if (share := x[row] / solved[row]) != 0:
                x = blas.daxpy(solved, x, a=-share)
                x[row] = share
        return x

    def exchange(self, row: int, solved: Array) -> None:
        self._pivots.append((row, solved))


Basis = DenseBasis | SparseBasis


def basis_of(columns: Matrix) -> Basis | None:
    """Factorise a basis, or return None if its columns depend on one another."""
    if not (solve := factorise(columns)):
        return None
    return SparseBasis(solve) if sparse.issparse(columns) else DenseBasis(solve, len(columns))

r"""A mixed complementarity problem as the algorithm sees it, and the distance from solving it.

The problem is to find x in the box l ≤ x ≤ u at which each F_i is 0, or is positive with x_i = l_i,
or is negative with x_i = u_i. There are two measures of the distance from that:

    residual = max|x - clip(x - F, l, u)|,  which decides whether a point is a solution;
    merit = ‖φ(x - l, -φ(u - x, -F))‖,      which guides the search, since its square is smooth.

Here φ(a, b) = a + b - √(a² + b²) is Fischer and Burmeister's function. It is zero exactly when
a ≥ 0, b ≥ 0 and a b = 0.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from .. import _compiled
from .._compiled.kernels import cosine_and_sine
from .._support.arrays import Array, Mask, Matrix
from .._support.numerics import one_sided_difference
from .linear_algebra import DENSE_LIMIT, in_faster_form, principal_submatrix, rescaled

NO_SOLUTION_FOUND = "no solution found"

_FAR = 1e20  # many models write this for an infinite bound, and no method must start from there
_DIFFERENCE_STEP = math.sqrt(np.finfo(float).eps)  # relative to the variable
# A variable far below 1 may be on a scale of its own, but a step for less than this is all noise.
_SMALLEST_SCALE = 1e-2
_FEW_COLUMNS = 20  # up to which differences cost less than one more sparse Jacobian


@dataclass(frozen=True)
class Safeguards:
    """Switches for measuring what each part of the algorithm buys.

    Without ``warm_basis`` every linear problem is solved from a ray, whatever ``ray_start`` says.
    """

    crash: bool = True
    watchdog: bool = True
    perturbation: bool = True
    gradient: bool = True
    restarts: bool = True
    lexicographic: bool = True
    warm_basis: bool = True
    ray_start: bool = True
    basis_repair: bool = True


class LimitReached(Exception):
    """Ends a run from any depth, when its time or its pivots are spent. It holds the status."""


class Effort:
    """The time and the pivots that a run has spent."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.pivots, self._most_pivots = 0, math.inf
        self._began = time.perf_counter()
        self._time_limit = math.inf if time_limit is None else time_limit

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def check_clock(self) -> None:
        if self.seconds >= self._time_limit:
            raise LimitReached("time limit")

    def allow_pivots(self, more: int) -> None:
        self._most_pivots = self.pivots + more

    def count_pivot(self) -> None:
        self.pivots += 1
        if self.pivots > self._most_pivots:
            raise LimitReached(NO_SOLUTION_FOUND)


@dataclass(frozen=True)
class Point:
    """A point x of the box, with f = F(x). Where F is undefined, both measures are infinite."""

    x: Array
    f: Array
    merit: float
    find_residual: Callable[[Array, Array], float]  # on demand: most trial points never need it

    @cached_property
    def residual(self) -> float:
        return self.find_residual(self.x, self.f) if np.isfinite(self.f).all() else math.inf

    @property
    def defined(self) -> bool:
        return math.isfinite(self.merit)


class ComplementarityProblem:
    """F, its Jacobian and the box, over the variables whose bounds differ.

    The given functions are only ever called inside the box, on an array of their own with all the
    variables. Where they are undefined, F must hold a NaN, and the Jacobian too or be None. A
    caller's ``own_residual``, of all the variables, takes the place of the natural one.
    """

    def __init__(
        self,
        F: Callable[[Array], Array],
        jacobian: Callable[[Array], Matrix | None] | None,
        lower: Array,
        upper: Array,
        safeguards: Safeguards,
        effort: Effort,
        own_residual: Callable[[Array], float] | None = None,
    ) -> None:
        self._F, self._jacobian, self._own_residual = F, jacobian, own_residual
        self._fixed_values = lower
        self._is_movable = lower < upper
        self.movable = np.flatnonzero(self._is_movable)
        self.lower, self.upper = lower[self.movable], upper[self.movable]
        self.safeguards, self.effort = safeguards, effort
        self._latest_jacobian: tuple[Point, Matrix] | None = None

    @cached_property
    def true_bounds(self) -> tuple[Array, Array]:
        """The bounds, with those that only stand for infinity made infinite."""
        lower, upper = self.lower, self.upper
        return np.where(lower > -_FAR, lower, -np.inf), np.where(upper < _FAR, upper, np.inf)

    def with_fixed(self, x: Array) -> Array:
        """Put the fixed variables back."""
        whole = self._fixed_values.copy()
        whole[self.movable] = x
        return whole

    def at(self, x: Array) -> Point:
        """Evaluate the projection of ``x`` on the box."""
        x = projected(x, self.lower, self.upper)
        f = self._values(x)
        value = merit(x, f, self.lower, self.upper) if np.isfinite(f).all() else math.inf
        return Point(x, f, value, self._residual)

    def F(self, x: Array) -> Array:
        """Return F alone, at the projection of ``x`` on the box."""
        return self._values(projected(x, self.lower, self.upper))

    def errors(self, x: Array, f: Array) -> Array:
        """Return |x - clip(x - f, lower, upper)|, whose largest entry is the natural residual."""
        # Clipping f is the same thing, and does not lose a small f beside a huge x.
        return np.abs(projected(f, x - self.upper, x - self.lower))

    def active(self, point: Point) -> Mask:
        """Mark the variables at an active bound: one that F holds them against."""
        x, f = point.x, point.f
        return ((x <= self.lower) & (f >= 0)) | ((x >= self.upper) & (f <= 0))

    def jacobian(self, point: Point) -> Matrix:
        """Return the Jacobian, with differences for any column that is not finite."""
        self.effort.check_clock()
        if self._latest_jacobian is None or self._latest_jacobian[0] is not point:
            self._latest_jacobian = point, in_faster_form(self._completed_jacobian(point))
        return self._latest_jacobian[1]

    def _values(self, x: Array) -> Array:
        if not np.isfinite(x).all():
            return np.full(x.size, np.nan)
        return self._F(self.with_fixed(x))[self.movable]

    def _residual(self, x: Array, f: Array) -> float:
        if self._own_residual:
            return self._own_residual(self.with_fixed(x))
        return float(self.errors(x, f).max(initial=0.0))

    def _completed_jacobian(self, point: Point) -> Matrix:
        matrix, missing = self._given_jacobian(point.x)
        if not sparse.issparse(matrix):
            for column in np.flatnonzero(missing):
                matrix[:, column] = self._by_differences(point, column)
            return matrix
        if np.count_nonzero(missing) > _FEW_COLUMNS:
            # Take those columns from a point close by, on the side with more room.
            x = point.x
            step = np.where(self.upper - x >= x - self.lower, 1, -1) * _difference_step(x)
            nearby = np.where(missing, x + step, x).clip(self.lower, self.upper)
            other, still_missing = self._given_jacobian(nearby)
            if sparse.issparse(other):
                matrix += rescaled(other, np.ones(missing.size), missing.astype(float))
                missing &= still_missing
        if missing.any():
            columns = [
                sparse.csc_array(self._by_differences(point, column)[:, None])
                for column in np.flatnonzero(missing)
            ]
            matrix += sparse.hstack(columns) @ sparse.eye_array(missing.size, format="csr")[missing]
        return matrix

    def _given_jacobian(self, x: Array) -> tuple[Matrix, Mask]:
        """Return the user's, and which columns are not finite. In a sparse one, those are 0."""
        given = self._jacobian(self.with_fixed(x)) if self._jacobian else None
        if given is None:
            shape = x.size, x.size
            empty = sparse.csc_array(shape) if x.size > DENSE_LIMIT else np.empty(shape)
            return empty, np.ones(x.size, bool)
        matrix = principal_submatrix(given, self._is_movable)
        missing = ~np.isfinite(np.ones(x.size) @ matrix)
        if sparse.issparse(matrix) and missing.any():
            matrix.data[missing.repeat(np.diff(matrix.indptr))] = 0.0
        return matrix, missing

    def _by_differences(self, point: Point, column: np.intp) -> Array:
        """Estimate a column, by a step forward unless the bound is too near. It is 0 if none is."""
        self.effort.check_clock()
        here = point.x[column]
        step = _difference_step(here)
        ahead, behind = np.clip([here + step, here - step], self.lower[column], self.upper[column])
        targets = (ahead, behind) if ahead - here >= (here - behind) / 2 else (behind, ahead)
        derivatives = one_sided_difference(self._values, point.x, point.f, column, targets)
        return derivatives if np.isfinite(derivatives).all() else np.zeros_like(point.f)


def _difference_step(x: Array) -> Array:
    return _DIFFERENCE_STEP * np.maximum(np.abs(x), np.where(x == 0, 1.0, _SMALLEST_SCALE))


def projected(x: Array, lower: Array, upper: Array) -> Array:
    """Do what ``np.clip`` does, whose own overhead exceeds the arithmetic of a small problem."""
    return np.minimum(np.maximum(x, lower), upper)


def merit(x: Array, f: Array, lower: Array, upper: Array) -> float:
    if x.size == 0:
        return 0.0
    phi = _compiled.fastest_kernels().phi
    inner = f if upper.min() == np.inf else -phi(upper - x, -f)
    return float(blas.dnrm2(phi(x - lower, inner)))


def fischer_burmeister(
    x: Array, f: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """Return the vector whose norm is the merit, and each entry's derivatives in x_i and in f_i."""
    phi = _compiled.fastest_kernels().phi
    inner = -phi(upper - x, -f)
    # The derivatives of φ(a, b) are 1 - cosine and 1 - sine of the point (a, b).
    inner_by_x, inner_by_f = (1 - part for part in cosine_and_sine(upper - x, -f))
    by_slack, by_inner = (1 - part for part in cosine_and_sine(x - lower, inner))
    return phi(x - lower, inner), by_slack + by_inner * inner_by_x, by_inner * inner_by_f

"""The problem as the algorithm sees it: without fixed variables, and safe to evaluate anywhere."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._checks import Array
from .control import Effort, Safeguards
from .merit import merit, natural_map

Function = Callable[[Array], Any]

_OUTSIDE = (-2.0, -math.inf)
_DIFFERENCE_STEP = math.sqrt(np.finfo(float).eps)


@dataclass(frozen=True)
class Point:
    """A point of the box with F there. Where F is undefined, both measures are infinite."""

    x: Array
    f: Array
    merit: float
    residual: float

    @property
    def defined(self) -> bool:
        return math.isfinite(self.merit)


class Problem:
    """F, its Jacobian and the box, over the variables whose bounds differ.

    F is only ever called inside the box, and on an array of its own. A ``judge`` of the full
    vector x, if given, takes the place of the natural residual.
    """

    def __init__(
        self,
        F: Function,
        jacobian: Function | None,
        lower: Array,
        upper: Array,
        safeguards: Safeguards,
        effort: Effort,
        judge: Callable[[Array], float] | None = None,
    ) -> None:
        self._F, self._jacobian, self._judge = F, jacobian, judge
        self._template = lower
        self.movable = np.flatnonzero(lower < upper)
        self.lower, self.upper = lower[self.movable], upper[self.movable]
        self.safeguards, self.effort = safeguards, effort

    def expand(self, x: Array) -> Array:
        """Put the fixed variables back."""
        full = self._template.copy()
        full[self.movable] = x
        return full

    def at(self, x: Array) -> Point:
        """Evaluate the projection of ``x`` on the box."""
        x = np.clip(x, self.lower, self.upper)
        f = self._values(x)
        if not np.isfinite(f).all():
            return Point(x, f, math.inf, math.inf)
        box = self.lower, self.upper
        if self._judge:
            residual = self._judge(self.expand(x))
        else:
            residual = float(np.abs(natural_map(x, f, *box)).max(initial=0.0))
        return Point(x, f, merit(x, f, *box), residual)

    def jacobian(self, point: Point) -> Array:
        """Return the dense Jacobian, with differences for any column that is not finite."""
        self.effort.check_clock()
        size = self._template.size
        given = _call(self._jacobian, self.expand(point.x), "jacobian") if self._jacobian else None
        if given is None:
            matrix = np.full((point.x.size, point.x.size), np.nan)
        elif given.shape == (size, size) or given.size == size == 1:
            matrix = given.reshape(size, size)[np.ix_(self.movable, self.movable)]
        else:
            raise ValueError(
                f"jacobian returned shape {given.shape}; return a {size} x {size} matrix with "
                "dF[i]/dx[j] in row i and column j, or pass None for finite differences"
            )
        for column in np.flatnonzero(~np.isfinite(matrix).all(axis=0)):
            matrix[:, column] = self._difference(point, int(column))
        return matrix

    def pressed(self, point: Point) -> NDArray[np.bool_]:
        """Mark the variables that sit at a bound with F pressing them against it."""
        x, f = point.x, point.f
        return ((x <= self.lower) & (f >= 0)) | ((x >= self.upper) & (f <= 0))

    def _values(self, x: Array) -> Array:
        f = _call(self._F, self.expand(x), "F") if np.isfinite(x).all() else None
        size = self._template.size
        if f is None:
            return np.full(x.size, np.nan)
        if f.size != size:
            raise ValueError(
                f"F returned {f.size} values for {size} variables; return one for each entry of x0"
            )
        return f.reshape(size)[self.movable]

    def _difference(self, point: Point, column: int) -> Array:
        """Take a one-sided difference, on a side where F is defined."""
        self.effort.check_clock()
        here = point.x[column]
        # A variable far below 1 may be on a scale of its own, but too short a step is all noise.
        step = _DIFFERENCE_STEP * max(abs(here), 1e-2 if here else 1.0)
        ahead, behind = np.clip([here + step, here - step], self.lower[column], self.upper[column])
        for there in (ahead, behind) if ahead - here >= (here - behind) / 2 else (behind, ahead):
            x = point.x.copy()
            x[column] = there
            slope = (self._values(x) - point.f) / (there - here)
            if np.isfinite(slope).all():
                return slope
        return np.zeros_like(point.f)


def _call(function: Function, x: Array, name: str) -> Array | None:
    """Call the user's function. Return None where it is undefined."""
    try:
        value = function(x)
    except (ArithmeticError, np.linalg.LinAlgError):
        return None
    except ValueError as error:
        if any(words in str(error) for words in _domain_errors()):
            return None
        raise
    array = np.asarray(value.toarray() if sparse.issparse(value) else value)
    if np.iscomplexobj(array):
        array = np.where(array.imag == 0, array.real, np.nan)
    try:
        if value is not None:
            return np.asarray(array, dtype=float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} returned {type(value).__name__}; return an array of real numbers")


@functools.cache
def _domain_errors() -> set[str]:
    """How this version of the math module reports the logarithm of zero and the like."""
    names = "sqrt log log2 log10 log1p acos asin acosh atanh sin gamma lgamma"
    calls = [functools.partial(getattr(math, name), x) for name in names.split() for x in _OUTSIDE]
    messages = set()
    for call in *calls, functools.partial(math.pow, -1, 0.5), functools.partial(math.fmod, 1, 0):
        try:
            call()
        except ValueError as error:
            messages.add(str(error).split(", got")[0])
    return messages

"""Walk along the curve on which n equations in n + 1 unknowns hold.

The last unknown is the logarithm of a parameter, and falls at first. It may rise again, so each
step goes a length along the tangent, and then back to the curve by Newton steps across it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._checks import Array, Indices
from ..._threads import threads_for

# From a point to the equations' values and their n x (n + 1) Jacobian.
Equations = Callable[[Array], tuple[Array, Array]]

_ROUNDING = 1e-14


class _OnCurve(NamedTuple):
    point: Array
    tangent: Array
    orientation: float
    corrections: int


def walk(
    equations: Equations, start: Array, shortest: float, longest: float, caution: float = 1.0
) -> Iterator[Array]:
    """Yield the point after each attempted step, until the curve is lost.

    A larger ``caution`` takes shorter steps, which are less likely to jump to another curve.
    """
    downward = np.append(np.zeros(start.size - 1), -1.0)
    here, step = _correct(equations, start, downward, np.inf), 1 / caution
    while here is not None and step > shortest:
        found = _correct(equations, here.point + step * here.tangent, here.tangent, step)
        # A change of orientation or a sharp turn means that the step left the curve.
        if (
            found is not None
            and found.orientation == here.orientation
            and found.tangent @ here.tangent > 1 - 0.3 / caution
        ):
            here = found
            step *= 2 if found.corrections <= 2 else 1.3 if found.corrections == 3 else 0.9
            step = min(step, longest / caution)
        else:
            step /= 2
        yield here.point


def sign_of_determinant(factors: Array, pivots: Indices) -> float:
    """From LAPACK's LU factors."""
    swaps = np.count_nonzero(pivots != np.arange(pivots.size))
    return float((-1) ** swaps * np.prod(np.sign(factors.diagonal())))


def _correct(equations: Equations, point: Array, direction: Array, step: float) -> _OnCurve | None:
    size = point.size
    system, sides = np.empty((size, size)), np.zeros((size, 2))
    system[-1], sides[-1, 1] = direction, 1.0
    longest = 0.5 * step
    for count in range(1, 8):
        values, system[:-1] = equations(point)
        sides[:-1, 0] = -values
        with threads_for(size**3):
            factors, pivots, solved, singular = lapack.dgesv(system, sides)
        length = float(np.linalg.norm(solved[:, 0]))
        # At a fold with a tiny parameter, rounding alone calls for steps wider than the fold.
        on_curve = np.abs(values).max() < _ROUNDING
        if singular or not (on_curve or length <= longest):
            return None
        point = point if on_curve else point + solved[:, 0]
        if on_curve or length < 1e-3 * min(step, 1.0):
            orientation = sign_of_determinant(factors, pivots)
            return _OnCurve(point, solved[:, 1] / np.linalg.norm(solved[:, 1]), orientation, count)
        longest = 0.7 * length
    return None

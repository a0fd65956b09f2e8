"""The steps that several iterative methods have in common.

They are backtracking, the test for a stall, finite differences, and the predictor and corrector of
an interior-point method. Nocedal and Wright's *Numerical Optimization* is a textbook for them.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from .arrays import Array

_Trial = TypeVar("_Trial")

DIFFERENCE_STEP = 1e-7  # a relative change of prices, near the square root of rounding
ARMIJO_SHARE = 1e-4  # the usual choice: nearly any real decrease is accepted
_LEAST_CENTRING = 1e-2**3  # a step aims to leave at least this share of the duality gap
# A step goes this share of the way to the boundary: the first if blocked at once, and rising by
# the second to 0.995 for a full step.
_BOUNDARY_SHARE, _BOUNDARY_BONUS = 0.8, 0.195


# Line search


def backtrack(
    trial_at: Callable[[float], _Trial],
    lengths: Iterable[float],
    accepts: Callable[[float, _Trial], bool],
) -> tuple[float, _Trial] | None:
    """Try each step length in turn. Return the first that is accepted, with its trial point."""
    for length in lengths:
        trial = trial_at(length)
        if accepts(length, trial):
            return length, trial
    return None


def halvings(first: float, count: int) -> Iterable[float]:
    return (first / 2**k for k in range(count))


def falls_enough(merit: float, before: float, length: float, share: float = ARMIJO_SHARE) -> bool:
    """Apply Armijo's rule to a Newton step, which promises to cut the merit by ``length``.

    The step must deliver ``share`` of that. A merit of NaN fails.
    """
    return merit < (1 - share * length) * before


class Patience:
    """Detects a stall: ``steps`` in a row without the error falling to ``factor`` of its record."""

    def __init__(self, steps: int, factor: float = 0.5) -> None:
        self._steps, self._factor = steps, factor
        self._record, self._idle = np.inf, 0

    def lasts(self, error: float) -> bool:
        """Note the error after a step, and say whether to go on."""
        if error < self._factor * self._record:
            self._record, self._idle = error, 0
        else:
            self._idle += 1
        return self._idle < self._steps


# Finite differences


def one_sided_difference(
    F: Callable[[Array], Array], x: Array, f: Array, column: int | np.intp, targets: Iterable[float]
) -> Array:
    """Estimate a column of the Jacobian of F at x, where F(x) = f.

    That variable moves to each of ``targets`` in turn, until the estimate is finite.
    """
    for target in targets:
        moved = x.copy()
        moved[column] = target
        derivatives = (F(moved) - f) / (target - x[column])
        if np.isfinite(derivatives).all():
            break
    return derivatives


def central_difference(F: Callable[[Array], Array], x: Array, direction: Array, h: float) -> Array:
    """Estimate the Jacobian of F at x times ``direction``."""
    return (F(x + h * direction) - F(x - h * direction)) / (2 * h)


# Interior-point steps


class Direction(NamedTuple):
    """A Newton direction for positive pairs, like a slack and its multiplier."""

    primal: Array  # the change in the first of each pair, relative to its value
    dual: Array  # the same for the second
    free: Array  # the absolute change in any unknowns that have no bound

    def longest_step(self, to_boundary: float = 1.0) -> float:
        """Return the step, up to 1, that goes this share of the way to where a pair meets zero."""
        return to_boundary / max(to_boundary, -float(self.primal.min()), -float(self.dual.min()))

    def safe_step(self) -> float:
        """Return a step that leaves them positive. One that is blocked soon leaves more room."""
        length = self.longest_step()
        return length * (_BOUNDARY_SHARE + _BOUNDARY_BONUS * length)


def mehrotra_directions(
    direction_for: Callable[[Array], Direction],
    products: Array,
    centre: Array | float,
    goal: Array | float = 0.0,
    complementary: slice = slice(None),
    to_boundary: float = 1.0,
    most_centring: float = 1.0,
) -> tuple[Direction, Direction, float]:
    """Return Mehrotra's (1992) predictor, the corrected direction to take, and its centring.

    ``products`` has the product of each pair, which is to end at ``goal``. That is 0 for the
    ``complementary`` pairs. On the central path at the present duality gap, it would be
    ``goal + centre``. ``direction_for`` solves Newton's equations for a wanted relative change in
    each product.

    The predictor aims straight at the goal. The further it gets, the smaller the *centring*: the
    share of the gap that the corrector aims to leave. The corrector also allows for the predictor's
    second-order error.
    """
    predictor = direction_for(goal / products - 1)
    length = predictor.longest_step(to_boundary)
    second_order = predictor.primal * predictor.dual
    counted = products[complementary]
    curvature = length**2 * np.vdot(counted, second_order[complementary]) / counted.sum()
    centring = np.clip((1 - length + curvature) ** 3, _LEAST_CENTRING, most_centring)
    change = (goal + centring * centre) / products - 1 - length * second_order
    return predictor, direction_for(change), centring

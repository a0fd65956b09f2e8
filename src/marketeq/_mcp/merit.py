"""Two measures of the distance from a solution: the residual and the merit."""

import numpy as np
from scipy.linalg import norm

from .._checks import Array


def natural_map(x: Array, f: Array, lower: Array, upper: Array) -> Array:
    """Return ``x - clip(x - f, lower, upper)``, whose largest entry is the residual.

    Clipping ``f`` is the same thing, and does not lose a small ``f`` beside a huge ``x``.
    """
    return np.clip(f, x - upper, x - lower)


def merit(x: Array, f: Array, lower: Array, upper: Array) -> float:
    """Return the Euclidean norm of the Fischer-Burmeister function."""
    return float(norm(fischer_burmeister(x, f, lower, upper)[0], check_finite=False))


def fischer_burmeister(
    x: Array, f: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    r"""Return :math:`\Phi = \phi(x - l, -\phi(u - x, -f))` and its derivatives in x and in f."""
    inner, inner_by_gap, inner_by_f = _phi(upper - x, -f)
    value, by_gap, by_inner = _phi(x - lower, -inner)
    return value, by_gap + by_inner * inner_by_gap, by_inner * inner_by_f


def _phi(gap: Array, f: Array) -> tuple[Array, Array, Array]:
    """Return ``gap + f - hypot(gap, f)`` and its derivatives. At an infinite gap it is ``f``."""
    unbounded = np.isinf(gap)
    if unbounded.all():
        return f, np.zeros_like(f), np.ones_like(f)
    gap = np.where(unbounded, 0.0, gap)
    radius = np.hypot(gap, f)
    divisor = np.where(radius > 0, radius, 1.0)
    cosine, sine = gap / divisor, f / divisor
    # The plain formula cancels; these equal it, after multiplying through by a conjugate.
    value = f * np.where(f > 0, 2 * cosine / (1 + cosine + np.abs(sine)), 1 - sine / (1 + cosine))
    return (
        np.where(unbounded, f, value),
        np.where(unbounded, 0.0, 1 - cosine),
        np.where(unbounded, 1.0, 1 - sine),
    )

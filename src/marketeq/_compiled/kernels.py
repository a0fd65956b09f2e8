"""The arithmetic that the complementarity solver repeats most, on plain arrays.

On a small problem NumPy's time goes to its calls. So ``steps`` gives these very functions to Numba,
and they keep to the part of NumPy that it knows. They use only operations that round alike in both,
so a run does not depend on which it gets. The caller silences NumPy's warnings.
"""

import numpy as np

from .._support.arrays import LARGEST_FLOAT, Array

_SMALLEST_PIVOT = 1e-11  # relative to the largest entry of its column
_TIE = 1e-12  # between two variables' distances from their bounds, relative to their values


def ratio_test(
    rates: Array, entering: int, values: Array, perturbation: Array, floor: Array, ceiling: Array
) -> int:
    """Move the variables at these rates until one meets its floor or its ceiling.

    The last variable is t. ``values`` and their lexicographic ``perturbation`` change in place.
    Return the variable that stopped, or -1 on a ray.
    """
    speeds = np.abs(rates)
    speeds[entering] = 0.0
    may_stop = speeds > _SMALLEST_PIVOT * speeds.max()
    speeds[entering], may_stop[entering] = 1.0, True
    bounds = np.where(rates > 0, ceiling, floor)

    # Ties go to t, and else to whichever variable its perturbation would stop first.
    distances = np.where(may_stop, np.maximum((bounds - values) / rates, 0.0), np.inf)
    reach = np.where(may_stop, distances + _TIE * (1 + np.abs(values)) / speeds, np.inf).min()
    if not reach < np.inf:
        return -1
    perturbed = np.where(distances <= reach, -perturbation / rates, np.inf)
    leaving = values.size - 1 if distances[-1] <= reach else int(perturbed.argmin())

    values += distances[leaving] * rates
    values[leaving] = bounds[leaving]
    perturbation -= perturbation[leaving] / rates[leaving] * rates
    perturbation[leaving] = 0.0
    return leaving


def phi(slack: Array, f: Array) -> Array:
    """Return Fischer and Burmeister's ``slack + f - hypot(slack, f)``, or f at infinite slack."""
    cosine, sine = cosine_and_sine(slack, f)
    # The plain formula cancels; these equal it, after multiplying through by a conjugate.
    return f * np.where(f > 0, 2 * cosine / (1 + cosine + np.abs(sine)), 1 - sine / (1 + cosine))


def cosine_and_sine(slack: Array, f: Array) -> tuple[Array, Array]:
    """Return the direction of the point (slack, f). At the origin, both are 0."""
    finite = np.minimum(slack, LARGEST_FLOAT)
    radius = np.hypot(finite, f)
    radius = np.where(radius == 0, 1.0, radius)
    return finite / radius, f / radius

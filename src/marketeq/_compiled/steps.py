"""The steps of tâtonnement and of Newton's method as loops, and all else that Python calls.

Importing this module compiles the whole package, or loads it from the cache.
"""

import math

import numba
import numpy as np
from numba.extending import register_jitable

from .._support.arrays import HUGE, Array, Indices
from .._support.numerics import ARMIJO_SHARE
from . import kernels
from .cache import called_from_python, vectorised
from .demand import (
    NO_SHARES,
    SHARES,
    Shares,
    excess_by_products,
    excess_in_logarithms,
    linearise,
    log_excess,
    log_jacobian,
    new_scratch,
    new_shares,
    relative_excess,
)
from .layout import MARKET, VECTOR, FlatMarket, flattened, with_wealth

__all__ = [
    "NO_SHARES",
    "flattened",
    "linearise",
    "log_excess",
    "newton_steps",
    "phi",
    "ratio_test",
    "relative_excess",
    "tatonnement_steps",
    "with_wealth",
]

_INT, _FLOAT = numba.intp, numba.float64

register_jitable(error_model="numpy")(kernels.cosine_and_sine)  # so that phi may call it
ratio_test = called_from_python(VECTOR, _INT, VECTOR, VECTOR, VECTOR, VECTOR)(kernels.ratio_test)
phi = called_from_python(VECTOR, VECTOR)(kernels.phi)


@called_from_python(MARKET, SHARES, VECTOR, _INT, _INT, _FLOAT, _FLOAT, VECTOR, _FLOAT, _INT[::1])
def tatonnement_steps(
    market: FlatMarket,
    no_shares: Shares,
    prices: Array,
    iteration: int,
    last_iteration: int,
    step: float,
    tol: float,
    best: Array,
    best_residual: float,
    first_reached: Indices,
) -> tuple[int, float, bool]:
    """Run the loop of ``_paper.tatonnement``. A ``step`` of 0 is the paper's rule.

    ``prices``, ``best`` and ``first_reached`` change in place. Return the iteration, the best
    residual, and whether demand became undefined.
    """
    excess, scratch = np.empty(prices.size), new_scratch(market)
    while True:
        if not excess_by_products(market, prices, scratch, excess, no_shares):
            excess_in_logarithms(market, prices, excess, no_shares)
        residual, largest = 0.0, 0.0
        for j in range(prices.size):
            excess[j] = min(excess[j], HUGE)
            residual = max(residual, abs(excess[j]) if prices[j] > 0 else excess[j])
            largest = max(largest, abs(excess[j]))
            if math.isnan(excess[j]):
                return iteration, best_residual, True
        if residual < best_residual:
            best_residual = residual
            for j in range(prices.size):
                best[j] = prices[j]
            for digits in range(first_reached.size):
                if first_reached[digits] < 0 and residual <= 10.0**-digits:
                    first_reached[digits] = iteration
        if residual <= tol or iteration >= last_iteration:
            return iteration, best_residual, False
        iteration += 1
        for j in range(prices.size):
            if step == 0:
                prices[j] *= 1 + excess[j] / ((iteration + 1) * largest)
            else:
                prices[j] *= 1 + step * min(excess[j], 1.0)


# Linear algebra for Newton's steps. NumPy's own would allocate, and offers Numba no LU factors.


@vectorised
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for j in range(left.size):
        total += left[j] * right[j]
    return total


@vectorised
def _add(factor: float, vector: Array, out: Array) -> None:
    for j in range(vector.size):
        out[j] += factor * vector[j]


@vectorised
def _max_norm(vector: Array) -> float:
    """Return the largest magnitude, or infinity if there is a NaN."""
    largest = 0.0
    for j in range(vector.size):
        largest = np.inf if math.isnan(vector[j]) else max(largest, abs(vector[j]))
    return largest


@vectorised
def _factorise(matrix: Array, pivots: Indices) -> None:
    """Replace the matrix by its LU factors, by Gaussian elimination with row exchanges."""
    n = pivots.size
    for k in range(n):
        pivots[k] = k
        for i in range(k + 1, n):
            if abs(matrix[i, k]) > abs(matrix[pivots[k], k]):
                pivots[k] = i
        if pivots[k] != k:
            for j in range(n):
                matrix[k, j], matrix[pivots[k], j] = matrix[pivots[k], j], matrix[k, j]
        reciprocal, row = 1 / matrix[k, k], matrix[k, k + 1 :]
        for i in range(k + 1, n):
            matrix[i, k] *= reciprocal
            _add(-matrix[i, k], row, matrix[i, k + 1 :])


@vectorised
def _solve(factors: Array, pivots: Indices, us: Array, vs: Array, x: Array) -> None:
    """Multiply ``x`` in place by the inverse, and by each of Broyden's updates I + u vᵀ."""
    n = x.size
    for k in range(n):
        x[k], x[pivots[k]] = x[pivots[k]], x[k]
        x[k] -= _dot(factors[k, :k], x[:k])
    for k in range(n - 1, -1, -1):
        x[k] = (x[k] - _dot(factors[k, k + 1 :], x[k + 1 :])) / factors[k, k]
    for k in range(len(vs)):
        _add(_dot(vs[k], x), us[k], x)


@called_from_python(MARKET, SHARES, VECTOR, _FLOAT, _FLOAT, _INT, _FLOAT[:, ::1])
def newton_steps(
    market: FlatMarket,
    no_shares: Shares,
    y: Array,
    tol: float,
    longest_step: float,
    halvings: int,
    trail: Array,
) -> tuple[int, float]:
    """Run the loop of ``_beyond.newton._newton_steps``, which explains it.

    Move ``y`` in place, noting each step in a row of ``trail``. Return the steps and max|Z|.
    """
    n, most = y.size, len(trail)
    shares = new_shares(market)
    factors, pivots = np.empty((0, 0)), np.empty(n, np.intp)
    us, vs = np.empty((most, n)), np.empty((most, n))
    trial, step = np.empty(n), np.empty(n)
    excess = log_excess(market, y, shares)
    steps = updates = 0
    is_fresh = True
    while steps < most and tol < _max_norm(excess) < np.inf:
        if is_fresh:
            if steps > 0:
                log_excess(market, y, shares)  # for the shares at y
            factors, updates = log_jacobian(market, shares), 0
            if market.budgets.size == 0:  # the scale of prices is free
                for j in range(n):
                    for k in range(n):
                        factors[j, k] -= 1 / n
            _factorise(factors, pivots)
        last, u = vs[updates], us[updates]
        for j in range(n):
            last[j], step[j] = step[j], -excess[j]
        _solve(factors, pivots, us[:updates], vs[:updates], step)
        if not is_fresh:
            scale = _dot(last, last) - _dot(last, step)
            for j in range(n):
                u[j] = step[j] / scale
            _add(_dot(last, step), u, step)
            updates += 1

        length = min(1.0, longest_step / _max_norm(step))
        norm, is_better = math.sqrt(_dot(excess, excess)), False
        for _ in range(halvings if is_fresh else 1):
            for j in range(n):
                trial[j] = y[j] + length * step[j]
            moved = log_excess(market, trial, no_shares)
            is_better = math.sqrt(_dot(moved, moved)) < (1 - ARMIJO_SHARE * length) * norm
            if is_better:
                break
            length /= 2
        if not is_better:
            if is_fresh:
                break
            is_fresh = True
            continue
        is_fresh = length < 1 or math.sqrt(_dot(moved, moved)) > 0.5 * norm
        for j in range(n):
            y[j] = trail[steps, j] = trial[j]
        excess = moved
        steps += 1
    return steps, _max_norm(excess)

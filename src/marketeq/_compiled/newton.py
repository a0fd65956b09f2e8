"""The steps of ``_solvers.newton.damped``, for markets so small that calls would cost the most."""

import math

import numba
import numpy as np

from .._checks import Array, Indices
from .cache import entry, vectorised
from .formula import SHARES, Shares, log_excess, new_shares
from .jacobian import log_jacobian
from .layout import LAYOUT, TABLE, VECTOR, Layout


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
def _largest(vector: Array) -> float:
    largest = 0.0
    for j in range(vector.size):
        largest = np.inf if math.isnan(vector[j]) else max(largest, abs(vector[j]))
    return largest


@vectorised
def _factorise(matrix: Array, pivots: Indices) -> None:
    """Gaussian elimination with row exchanges, in place. Numba offers only the slower inverse."""
    n = pivots.size
    for k in range(n):
        pivots[k] = k
        for i in range(k + 1, n):
            if abs(matrix[i, k]) > abs(matrix[pivots[k], k]):
                pivots[k] = i
        for j in range(n * (pivots[k] != k)):
            matrix[k, j], matrix[pivots[k], j] = matrix[pivots[k], j], matrix[k, j]
        reciprocal, row = 1 / matrix[k, k], matrix[k, k + 1 :]
        for i in range(k + 1, n):
            matrix[i, k] *= reciprocal
            _add(-matrix[i, k], row, matrix[i, k + 1 :])


@vectorised
def _solve(factors: Array, pivots: Indices, corrections: Array, steps: Array, x: Array) -> None:
    """Multiply ``x`` in place by the inverse, with its updates."""
    n = x.size
    for k in range(n):
        x[k], x[pivots[k]] = x[pivots[k]], x[k]
        x[k] -= _dot(factors[k, :k], x[:k])
    for k in range(n - 1, -1, -1):
        x[k] = (x[k] - _dot(factors[k, k + 1 :], x[k + 1 :])) / factors[k, k]
    for k in range(len(steps)):
        _add(_dot(steps[k], x), corrections[k], x)


@entry(LAYOUT, SHARES, VECTOR, numba.float64, numba.float64, TABLE)
def newton_steps(
    layout: Layout, no_shares: Shares, y: Array, tol: float, longest: float, trail: Array
) -> tuple[int, float]:
    """Move ``y`` in place, noting each step in a row of ``trail``. Return the steps and max|F|."""
    n, shares, pivots = y.size, new_shares(layout), np.empty(y.size, np.intp)
    steps, corrections = np.empty((len(trail), n)), np.empty((len(trail), n))
    factors, trial, step = np.empty((0, 0)), np.empty(n), np.empty(n)
    excess, refresh, done, updates = log_excess(layout, y, shares), True, 0, 0
    while done < len(trail) and tol < _largest(excess) < np.inf:
        if refresh:
            if done:
                log_excess(layout, y, shares)
            factors, updates = log_jacobian(layout, shares), 0
            for j in range(n * (layout.budgets.size == 0)):
                for k in range(n):
                    factors[j, k] -= 1 / n
            _factorise(factors, pivots)
        for j in range(n):
            steps[updates, j], step[j] = step[j], -excess[j]
        _solve(factors, pivots, corrections[:updates], steps[:updates], step)
        if not refresh:
            last, correction = steps[updates], corrections[updates]
            scale = _dot(last, last) - _dot(last, step)
            for j in range(n):
                correction[j] = step[j] / scale
            _add(_dot(last, step), correction, step)
            updates += 1
        length, better = min(1.0, longest / _largest(step)), False
        norm = math.sqrt(_dot(excess, excess))
        for _ in range(8 if refresh else 1):
            for j in range(n):
                trial[j] = y[j] + length * step[j]
            moved = log_excess(layout, trial, no_shares)
            better = math.sqrt(_dot(moved, moved)) < (1 - 1e-4 * length) * norm
            if better:
                break
            length /= 2
        if not better:
            if refresh:
                break
            refresh = True
            continue
        refresh = length < 1 or math.sqrt(_dot(moved, moved)) > 0.5 * norm
        for j in range(n):
            y[j] = trail[done, j] = trial[j]
        excess, done = moved, done + 1
    return done, _largest(excess)

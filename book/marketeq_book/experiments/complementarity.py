"""Build complementarity problems: classic ones, and random families that are hard in some way.

A solution has lower ≤ x ≤ upper. Where x_i is strictly between its bounds, F_i(x) = 0. At a lower
bound F_i(x) may be positive, and at an upper bound negative.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array

Function = Callable[[Array], Any]


class MCP(NamedTuple):
    """The fields are the arguments of ``solve_mcp``, in order: call ``solve_mcp(*problem)``."""

    F: Function
    jacobian: Function | None
    x0: Any
    lower: Any = 0.0
    upper: Any = math.inf

    def violation(self, x: Array) -> float:
        """Recompute the residual of an answer."""
        return float(np.abs(np.clip(self.F(x), x - self.upper, x - self.lower)).max())


def linear(M: Array, q: Array, lower: Any = 0.0, upper: Any = math.inf) -> MCP:
    """Return the problem of F = M x + q, started at the origin."""
    return MCP(lambda x: M @ x + q, lambda x: M, np.zeros(len(q)), lower, upper)


def kojima_shindo(x0: Any = (0, 0, 0, 0)) -> MCP:
    """Return four quadratics with two solutions. Linearised at the origin, they have none."""
    constant = np.array([-6, -2, -9, -3])
    matrix = np.array([[0, 0, 1, 3], [1, 0, 10, 2], [0, 0, 2, 9], [0, 0, 2, 3]])
    squares = np.array([[3, 2, 2], [2, 0, 1], [3, 1, 2], [1, 0, 3]])

    def F(x: Array) -> Array:
        return constant + matrix @ x + squares @ [x[0] ** 2, x[0] * x[1], x[1] ** 2]

    def jacobian(x: Array) -> Array:
        return matrix + squares @ [[2 * x[0], 0, 0, 0], [x[1], x[0], 0, 0], [0, 2 * x[1], 0, 0]]

    return MCP(F, jacobian, x0)


def billups() -> MCP:
    """Return a problem of one variable, started at a local minimum of the merit function."""
    return MCP(lambda x: (x - 1) ** 2 - 1.01, lambda x: 2 * (x - 1), [0.0])


def planted(M: Array, rng: np.random.Generator, degenerate: float = 0.0) -> MCP:
    """Build a linear problem around a random solution in whole numbers.

    A share ``degenerate`` of its variables are zero together with their F.
    """
    size = len(M)
    values = rng.integers(1, 5, size)
    values[rng.random(size) < degenerate] = 0
    x = np.where(rng.random(size) < 0.5, values, 0)
    slack = values - x
    return linear(M, slack - M @ x)


def degenerate(size: int, rng: np.random.Generator) -> MCP:
    """Draw a copositive matrix of small whole numbers, with a constant q, so that ratios tie."""
    M = rng.integers(0, 3, (size, size)).astype(float)
    np.fill_diagonal(M, 1.0)
    return linear(M, -np.ones(size))


def singular(size: int, rng: np.random.Generator) -> MCP:
    """Draw a semidefinite matrix of a third of full rank, with a quarter of the variables free."""
    factor = rng.standard_normal((size, size // 3))
    M = factor @ factor.T
    x = rng.random(size)
    x[rng.random(size) >= 0.5] = 0
    free = np.arange(size) < size // 4
    slack = np.where((x == 0) & ~free, rng.random(size), 0)
    return linear(M, slack - M @ x, np.where(free, -math.inf, 0.0))


def badly_scaled(size: int, rng: np.random.Generator) -> MCP:
    """Draw a positive definite matrix, and scale its rows and its columns over six decades."""
    factor, skew = rng.standard_normal((2, size, size))
    M = factor @ factor.T / size + skew - skew.T
    rows, columns = 10 ** rng.uniform(-3, 3, (2, size))
    q = planted(M, rng).F(np.zeros(size))
    return linear(rows[:, None] * M * columns, rows * q)


def indefinite(size: int, rng: np.random.Generator) -> MCP:
    """Draw a Gaussian matrix. No pivoting method is sure to solve these: the class is NP-hard."""
    return planted(rng.standard_normal((size, size)), rng)


def bimatrix(size: int, rng: np.random.Generator) -> MCP:
    """Draw the conditions of a Nash equilibrium, on which Lemke's method meets a ray."""
    half = size // 2
    M = np.zeros((size, size))
    M[:half, half:] = rng.uniform(1, 10, (half, size - half))
    M[half:, :half] = rng.uniform(1, 10, (size - half, half))
    return linear(M, -np.ones(size))


def obstacle(size: int, rng: np.random.Generator) -> MCP:
    """Draw a loaded string between a floor and a ceiling."""
    M = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    load = rng.normal(0, 30, 4) @ np.sin(np.outer([1, 2, 3, 4], np.linspace(0, np.pi, size)))
    return linear(M, load / size**2, -rng.uniform(0.1, 0.5), rng.uniform(0.1, 0.5))


def linear_program(size: int, rng: np.random.Generator) -> MCP:
    """Draw the optimality conditions of a degenerate program with the constraints A x = b."""
    rows = size // 3
    columns = size - rows
    A = rng.integers(-3, 4, (rows, columns)).astype(float)
    x = rng.integers(1, 4, columns)
    x[rng.random(columns) >= 0.25] = 0
    cost = A.T @ rng.integers(-2, 3, rows) + np.where(x == 0, rng.integers(0, 3, columns), 0)
    M = np.block([[np.zeros((columns, columns)), -A.T], [A, np.zeros((rows, rows))]])
    return linear(M, np.append(cost, -A @ x), np.repeat([0.0, -math.inf], [columns, rows]))


FAMILIES: dict[str, Callable[[np.random.Generator], MCP]] = {
    "degenerate": lambda rng: degenerate(9, rng),
    "singular": lambda rng: singular(30, rng),
    "badly scaled": lambda rng: badly_scaled(30, rng),
    "indefinite": lambda rng: indefinite(15, rng),
    "bimatrix": lambda rng: bimatrix(20, rng),
    "linear program": lambda rng: linear_program(30, rng),
    "obstacle": lambda rng: obstacle(100, rng),
    "Kojima-Shindo": lambda rng: kojima_shindo(10 ** rng.uniform(-2, 2, 4)),
    "Billups": lambda rng: billups()._replace(x0=rng.uniform(0, 1)),
}

"""A plain sparse smoothing Newton method, as a yardstick for ``solve_mcp``.

It takes damped Newton steps on the Fischer-Burmeister equations, with their corner rounded by an
amount that shrinks with the error. Unlike ``solve_mcp``, it calls F outside the bounds.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketeq_book.arrays import Array
from marketeq_book.experiments.complementarity import MCP


@np.errstate(all="ignore")
def smoothing_newton(problem: MCP, tol: float = 1e-9, max_iter: int = 500) -> Array:
    F, jacobian, x, lower, upper = problem
    assert jacobian
    lower, upper = np.broadcast_to(lower, x.shape), np.broadcast_to(upper, x.shape)
    fixed, x = lower == upper, np.clip(x, lower, upper)

    def equations(x: Array, mu: float) -> tuple[Array, Array, Array]:
        inner, inner_by_gap, inner_by_f = _phi(upper - x, -F(x), mu)
        value, by_gap, by_inner = _phi(x - lower, -inner, mu)
        by_x, by_f = by_gap + by_inner * inner_by_gap, by_inner * inner_by_f
        return np.where(fixed, 0, value), np.where(fixed, 1, by_x), np.where(fixed, 0, by_f)

    mu = np.linalg.norm(equations(x, 0.0)[0]) / np.sqrt(x.size)
    for _ in range(max_iter):
        if problem.violation(np.clip(x, lower, upper)) <= tol:
            break
        value, by_x, by_f = equations(x, mu)
        derivatives = sparse.diags_array(by_f) @ jacobian(x) + sparse.diags_array(by_x + 1e-12)
        step, error, length = splu(derivatives.tocsc()).solve(-value), np.linalg.norm(value), 1.0
        while length > 1e-10:
            reached = np.linalg.norm(equations(x + length * step, mu)[0])
            if reached <= (1 - 1e-4 * length) * error:
                x = x + length * step
                break
            length /= 2
        mu = min(mu * (1 - 0.8 * length), np.linalg.norm(equations(x, 0.0)[0]) / np.sqrt(x.size))
    return np.clip(x, lower, upper)


def _phi(gap: Array, f: Array, mu: float) -> tuple[Array, Array, Array]:
    """The rounded function and its two derivatives. At an infinite gap it is ``f``."""
    bounded = np.isfinite(gap)
    radius = np.sqrt(gap**2 + f**2 + 2 * mu**2)
    return (
        np.where(bounded, gap + f - radius, f),
        np.where(bounded, 1 - gap / radius, 0),
        np.where(bounded, 1 - f / radius, 1),
    )

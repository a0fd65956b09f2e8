r"""A primal-dual interior-point method for Leontief Fisher markets.

The equilibrium maximises :math:`\sum_i e_i \log u_i` subject to :math:`R^\top u + s = 1` and
:math:`s \ge 0`. With prices p and costs :math:`c = R p`, that is :math:`p_j s_j = 0` for each good
and :math:`u_i c_i = e_i` for each buyer. These are the equations of a linear program's central
path, with targets other than zero. Mehrotra's predictor and corrector move all products from
their first values to their targets at one pace, solving a system in the prices or in the
utilities, whichever are fewer.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._checks import Array, Matrix
from .._shared.corners import Candidate, longest_step, short_of_boundary
from .._shared.links import scaled
from .problem import Problem, on_the_smaller_side

_NEAR = 1e-3  # the gap from which the free goods are worth guessing
_SMALLEST_GAP = 1e-22  # relative to the least budget
_STRETCH = 1e-13  # the system tends to a singular one where prices are not unique


def candidates(problem: Problem) -> Iterator[Candidate]:
    """Yield the best point that the start, and then each iterate, leads to."""
    needs, budgets = problem.needs, problem.budgets
    m, n = needs.shape
    # A positive vector for each side of the products: (u, p) times (c, s).
    costs = needs.sum(axis=1)
    utilities = 0.5 / costs / ((1 / costs) @ needs).max()
    prices = np.full(n, 2 / (utilities @ costs / m))
    primal, dual = np.append(utilities, prices), np.append(needs @ prices, 1 - utilities @ needs)
    goal = np.append(budgets, np.zeros(n))
    way = primal * dual - goal
    yield problem.candidate(prices * (budgets.sum() / prices.sum()))

    while (gap := primal[m:] @ dual[m:] / way[m:].sum()) > _SMALLEST_GAP * budgets.min():
        direction_for = _linearise(needs, primal, dual)
        if direction_for is None:
            return
        products = primal * dual
        of_primal, of_dual = direction_for(goal / products - 1)
        length = longest_step(of_primal, of_dual)
        after = products * (1 + length * of_primal) * (1 + length * of_dual)
        target = gap * np.clip(after[m:].sum() / products[m:].sum(), 1e-2, 1.0) ** 3
        change = (goal + target * way) / products - 1 - length * of_primal * of_dual
        of_primal, of_dual = direction_for(change)
        length = short_of_boundary(of_primal, of_dual)
        primal, dual = primal * (1 + length * of_primal), dual * (1 + length * of_dual)
        prices = primal[m:]
        dual[:m] = needs @ prices
        if np.abs(primal[:m] * dual[:m] / budgets - 1).max() < 1 and gap < _NEAR:
            yield problem.finished(prices, dual[m:])
        else:
            yield problem.candidate(prices)


def _linearise(
    needs: Matrix, primal: Array, dual: Array
) -> Callable[[Array], tuple[Array, Array]] | None:
    """Return the relative Newton steps as a function of the relative change in each product."""
    m, n = needs.shape
    scale = np.sqrt(primal / dual)
    root = np.sqrt(primal * dual)
    # In these units the equations are x + B y = f for the buyers and y - B'x = g for the goods.
    coupling = scaled(needs, scale[:m], scale[m:])
    if (solve := on_the_smaller_side(coupling, 1.0, _STRETCH)) is None:
        return None
    unmet = np.append(np.zeros(m), (primal[:m] @ needs + dual[m:] - 1) * scale[m:])

    def direction(change: Array) -> tuple[Array, Array]:
        f, g = np.split(root * change + unmet, [m])
        if n <= m:
            y = solve(g + f @ coupling)
            x = f - coupling @ y
        else:
            x = solve(f - coupling @ g)
            y = g + x @ coupling
        of_primal = np.append(x, y) / root
        return of_primal, change - of_primal

    return direction

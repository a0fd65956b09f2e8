r"""The central path of a linear market, Fisher or exchange, and Newton's direction toward it.

Trader i spends the share :math:`f_{ij}` of the income :math:`e_i` on good j, whose log price is
:math:`y_j`, and pays :math:`\exp z_i` for a unit of utility. The slack
:math:`s_{ij} = y_j - z_i - \log a_{ij}` says how bad a buy the good is. The path has
:math:`f, s > 0` and

.. math:: \sum_i e_i f_{ij} = \exp y_j, \qquad \sum_j f_{ij} = 1, \qquad
          f_{ij} s_{ij} = \mu\,\kappa_{ij},

and it ends in an equilibrium at :math:`\mu = 0`. The weight :math:`\kappa_{ij} = \min(1, p_j/e_i)`
is the largest share that the good could take, so that cheap goods converge with the rest.
For fixed weights these are the equations of a market of gross substitutes, whose Jacobian is
never singular. Eliminating f and z leaves a system in the prices alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from .balance import factorise_two_sided
from .problem import Problem

SMALLEST_GAP = 1e-17


class Point(NamedTuple):
    shares: Array  # f
    slack: Array  # s; of no meaning, but positive, for a good that is not wanted
    log_prices: Array  # y
    prices: Array  # what the shares bring in for each good; exp(y) on the path
    spending: Array
    products: Array  # f s / κ
    gap: float  # μ, their mean


class Direction(NamedTuple):
    shares: Array  # relative change
    slack: Array  # relative change
    log_prices: Array


def weights(problem: Problem, prices: Array) -> Array:
    """κ."""
    ratio = prices / problem.incomes(prices)[:, None]
    return np.minimum(ratio, 1.0, out=ratio)


def start(problem: Problem) -> Point:
    """Guess prices from spending in proportion to values, and centre the shares on them."""
    shares = np.maximum(problem.values, 1e-100) * problem.wants
    shares /= shares.sum(axis=1, keepdims=True)
    prices = problem.prices_paid(shares, np.ones(shares.shape[1]))
    dearness = np.log(prices) - problem.log_values
    slack = np.where(problem.wants, dearness - dearness.min(axis=1, keepdims=True) + 1, 1.0)
    return at(problem, weights(problem, prices) * problem.wants / slack, slack, np.log(prices))


def at(problem: Problem, shares: Array, slack: Array, log_prices: Array) -> Point:
    """Complete a point, scaling each trader's shares to sum to 1."""
    shares = shares / (shares @ np.ones(log_prices.size))[:, None]
    prices = problem.prices_paid(shares, np.exp(log_prices))
    products = shares * slack
    products /= weights(problem, prices)
    gap = float(products.sum() / np.count_nonzero(problem.wants))
    spending = shares * problem.incomes(prices)[:, None]
    return Point(shares, slack, log_prices, prices, spending, products, gap)


def linearise(problem: Problem, point: Point) -> Callable[[Array], Direction]:
    """Return Newton's direction as a function of the relative change wanted in each product."""
    spending, prices, owns = point.spending, point.prices, problem.owns
    m, n = spending.shape
    overpaid = prices * (np.log(prices) - point.log_prices)
    per_slack = problem.wants / point.slack
    to_rows = to_columns = spending * per_slack
    of_incomes = np.empty(0)
    if owns is not None:  # the relative change of each income is one more unknown
        to_rows, to_columns = np.vstack([to_rows, owns * prices]), np.vstack([to_columns, spending])
        of_incomes = -(owns @ overpaid)
    solve = factorise_two_sided(to_rows, to_columns, np.zeros(len(to_rows)), problem.leak(prices))

    def direction(change: Array) -> Direction:
        shift = spending * change
        of_traders = np.append(-(shift @ np.ones(n)), of_incomes)
        costs, log_prices = solve(of_traders, overpaid + np.ones(m) @ shift)
        slack = log_prices - costs[:m, None]
        slack *= per_slack
        return Direction(change - slack, slack, log_prices)

    return direction

r"""The central path of a linear market, Fisher or exchange, and Newton's direction toward it.

Trader i spends the share :math:`f_{ij}` of the income :math:`e_i` on good j, whose log price is
:math:`y_j`, and pays :math:`\exp z_i` for a unit of utility. The slack
:math:`s_{ij} = y_j - z_i - \log a_{ij}` says how bad a buy the good is. The path has
:math:`f, s > 0` and

.. math:: \sum_i e_i f_{ij} = \exp y_j, \qquad \sum_j f_{ij} = 1, \qquad
          f_{ij} s_{ij} = \mu\,\kappa_{ij},

and it ends in an equilibrium at :math:`\mu = 0`. The weight :math:`\kappa_{ij}` is the share that
the link would have if the trader's income, or else the good's price, were split evenly over its
links, whichever is less. So cheap goods converge with the rest, and a trader who wants thousands of
goods is no further from her best buy than one who wants ten.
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
    """Prices have an element for each good, and the other arrays one for each link."""

    shares: Array  # f
    slack: Array  # s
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
    links = problem.links
    of_good = (prices / problem.buyers)[links.goods] / links.of_traders(problem.incomes(prices))
    return np.minimum(of_good, links.of_traders(1 / links.counts), out=of_good)


def start(problem: Problem) -> Point:
    """Guess prices from spending in proportion to values, and centre the shares on them."""
    links, shares = problem.links, np.maximum(problem.values, 1e-100)
    shares /= links.of_traders(links.by_trader(shares))
    prices = problem.prices_paid(shares, np.ones(links.shape[1]))
    dearness = np.log(prices)[links.goods] - problem.log_values
    slack = dearness - links.of_traders(links.by_trader(dearness, np.minimum)) + 1
    return at(problem, weights(problem, prices) / slack, slack, np.log(prices))


def at(problem: Problem, shares: Array, slack: Array, log_prices: Array) -> Point:
    """Complete a point, scaling each trader's shares to sum to 1."""
    links = problem.links
    shares = shares / links.of_traders(links.by_trader(shares))
    prices = problem.prices_paid(shares, np.exp(log_prices))
    products = shares * slack
    products /= weights(problem, prices)
    spending = shares * links.of_traders(problem.incomes(prices))
    return Point(shares, slack, log_prices, prices, spending, products, float(products.mean()))


def linearise(problem: Problem, point: Point) -> Callable[[Array], Direction]:
    """Return Newton's direction as a function of the relative change wanted in each product."""
    links, owns, spending, prices = problem.links, problem.owns, point.spending, point.prices
    overpaid, of_incomes = prices * (np.log(prices) - point.log_prices), np.empty(0)
    if owns is None:
        to_rows = to_columns = links.matrix(spending / point.slack)
    else:  # the relative change of each income is one more unknown
        stiffness, of_incomes = links.dense(spending / point.slack), -(owns @ overpaid)
        to_rows = np.vstack([stiffness, owns * prices])
        to_columns = np.vstack([stiffness, links.dense(spending)])
    no_leak = np.zeros(to_rows.shape[0])
    solve = factorise_two_sided(to_rows, to_columns, no_leak, problem.leak(prices))

    def direction(change: Array) -> Direction:
        shift = spending * change
        of_traders = np.append(-links.by_trader(shift), of_incomes)
        costs, log_prices = solve(of_traders, overpaid + links.by_good(shift))
        slack = log_prices[links.goods] - links.of_traders(costs[: links.shape[0]])
        slack /= point.slack
        return Direction(change - slack, slack, log_prices)

    return direction

"""Long steps along the central path, with no guarantee.

Mehrotra's step ends where the first share or slack nears zero. Among a million links, some always
do so at once. So the first steps go the whole way and hold those links back, which leaves an error
for the next step to mend. Near the end, where ties are told apart, no such error can be afforded.
"""

from collections.abc import Iterator

import numpy as np

from .._shared.corners import longest_step, short_of_boundary
from . import central_path
from .central_path import SMALLEST_GAP, Point
from .problem import Problem

_NEAR_THE_END = 1e-4
_AIM = 0.2  # of a whole step: the share of the gap that is to be left
_KEPT = 0.1  # and the least share of a link's spending or slack that is
_LONGEST = 3.0  # change of a log price


def follow(problem: Problem) -> Iterator[Point]:
    """Yield the start and then each iterate, for as long as the gap keeps falling."""
    point = central_path.start(problem)
    yield point
    # The patience is the number of steps in which the gap must halve.
    for step, end, patience in (_whole_step, _NEAR_THE_END, 8), (_mehrotra, SMALLEST_GAP, 30):
        record, idle = np.inf, 0
        while point.gap > end and idle < patience:
            point = step(problem, point)
            record, idle = (point.gap, 0) if point.gap < record / 2 else (record, idle + 1)
            yield point


def _whole_step(problem: Problem, point: Point) -> Point:
    links, direction_for = problem.links, central_path.linearise(problem, point)
    change = _AIM * point.gap / point.products - 1
    predictor = direction_for(change)
    move = direction_for(change - np.clip(predictor.shares * predictor.slack, -1, 1))
    length = _LONGEST / max(_LONGEST, np.abs(move.log_prices).max())
    slack = point.slack * (1 + length * move.slack)
    # A trader's slacks can only rise together, by a fall in what she pays for utility.
    slack += links.of_traders(links.by_trader(_KEPT * point.slack - slack, np.maximum).clip(0))
    shares = point.shares * np.maximum(1 + length * move.shares, _KEPT)
    return central_path.at(problem, shares, slack, point.log_prices + length * move.log_prices)


def _mehrotra(problem: Problem, point: Point) -> Point:
    direction_for, products = central_path.linearise(problem, point), point.products
    predictor = direction_for(np.full(products.size, -1.0))
    length = longest_step(predictor.shares, predictor.slack)
    second_order = predictor.shares * predictor.slack
    shrinkage = 1 - length + length**2 * np.vdot(products, second_order) / products.sum()
    target = point.gap * np.clip(shrinkage, 1e-2, 1.0) ** 3

    move = direction_for(target / products - 1 - length * second_order)
    length = short_of_boundary(move.shares, move.slack)
    return central_path.at(
        problem,
        point.shares * (1 + length * move.shares),
        point.slack * (1 + length * move.slack),
        point.log_prices + length * move.log_prices,
    )

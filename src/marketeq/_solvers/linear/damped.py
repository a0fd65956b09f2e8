"""Damped Newton steps in the prices alone: the slow and sure way along the central path.

Long steps can circle where groups of traders exchange only a trickle of their wealth. Here every
trader is put exactly on the path at the current prices, so the only error left is between log
prices and the logarithm of what is paid. A line search lowers that error at every step, and μ
falls tenfold once it is small.
"""

from collections.abc import Iterator

import numpy as np

from ..._checks import Array
from . import central_path
from .central_path import SMALLEST_GAP, Direction, Point
from .problem import Problem

_STEPS_FOR_A_GAP = 60
_HALVINGS = 40
_LONGEST = 5.0  # change of a log price


def follow(problem: Problem) -> Iterator[Point]:
    """Yield each iterate, from μ = 1 until rounding ends the path."""
    point, gap = central_path.start(problem), 1.0
    while gap > SMALLEST_GAP and np.isfinite(point.gap):
        targets = gap * central_path.weights(problem, point.prices)
        point = _predicted(problem, point, targets)
        yield point
        for _ in range(_STEPS_FOR_A_GAP):
            settled = _error(problem, point) < np.clip(gap, 1e-13, 1e-2)
            if settled or (better := _corrected(problem, point, targets)) is None:
                break
            point = better
            yield point
        gap /= 10


def _predicted(problem: Problem, point: Point, targets: Array) -> Point:
    """Follow the tangent to the new targets, unless keeping the prices is better."""
    change = targets / (point.shares * point.slack) - 1
    move = central_path.linearise(problem, point)(change)
    lengths = 0.0, 1 / max(1.0, np.abs(move.log_prices).max())
    trials = (_moved(problem, point, move, length, targets) for length in lengths)
    return min(trials, key=lambda trial: _error(problem, trial))


def _corrected(problem: Problem, point: Point, targets: Array) -> Point | None:
    move = central_path.linearise(problem, point)(np.zeros_like(targets))
    error, length = _error(problem, point), 1 / max(1.0, np.abs(move.log_prices).max() / _LONGEST)
    for _ in range(_HALVINGS if error > 1e-11 else 1):
        trial = _moved(problem, point, move, length, targets)
        if _error(problem, trial) < (1 - 0.1 * length) * error:
            return trial
        length /= 2
    return None


def _moved(problem: Problem, point: Point, move: Direction, length: float, targets: Array) -> Point:
    """Move the prices, and find each trader's least slack t from Σ target / (above + t) = 1."""
    links, slack = problem.links, point.slack * (1 + length * move.slack)
    above = slack - links.of_traders(links.by_trader(slack, np.minimum))
    least = links.by_trader(targets - above, np.maximum)
    for _ in range(50):  # the reciprocal of the sum is concave, so Newton's steps rise to the root
        slack = above + links.of_traders(least)
        shares = targets / slack
        total = links.by_trader(shares)
        if not total.max() > 1 + 1e-13:
            break
        least += total * (total - 1) / links.by_trader(shares / slack)
    return central_path.at(problem, shares, slack, point.log_prices + length * move.log_prices)


def _error(problem: Problem, point: Point) -> float:
    mismatch = np.log(point.prices) - point.log_prices
    if (circuit := problem.circuit) is not None:  # whose scale is free
        mismatch -= np.bincount(circuit, mismatch)[circuit] / np.bincount(circuit)[circuit]
    return float(np.linalg.norm(mismatch))

"""What the default methods for linear and Leontief utilities share."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from .._checks import Array, Indices
from .._markets import Market
from .._utilities import dense
from ._base import STALLED, Limits

MAX_PAIRS = 16_000_000  # traders x goods; some 25 such arrays are alive at once, which is 3.2 GB
EXACT = 1e-12  # a residual that a better guess of the equilibrium's form would not lower
ROUNDING = 1e-14  # what a change of units may add to a residual

Mask = NDArray[np.bool_]


class Candidate(NamedTuple):
    """A point that may be returned, in a market with one unit of each good."""

    error: float
    prices: Array
    allocation: Array = np.empty(0)  # for linear utilities


def require_dense(market: Market) -> None:
    m, n = market._utility._base.shape
    if m * n > MAX_PAIRS:
        raise ValueError(
            f"{type(market._utility).__name__} utilities are solved with dense arrays, and "
            f"{m:,} traders x {n:,} goods is past the limit of {MAX_PAIRS:,} pairs; merge "
            "identical traders, or approximate the utilities by CES, which stays sparse"
        )


def ownership(market: Market) -> Array | None:
    """Each trader's share of each good's supply; None in a Fisher market."""
    return None if market._endowments is None else dense(market._endowments) / market._supply


def circuits(wants: Mask, owns: Mask) -> tuple[Indices, Indices]:
    """Number the traders and the goods alike if money can flow from each to the other.

    Money flows from a trader to the goods that they want, and from a good to its owners.
    """
    flows = sparse.block_array([[None, sparse.coo_array(wants)], [sparse.coo_array(owns.T), None]])
    labels = csgraph.connected_components(flows, connection="strong")[1]
    return labels[: len(wants)], labels[len(wants) :]


def longest_step(*relative_changes: Array) -> float:
    """The longest step, up to 1, that leaves positive quantities non-negative."""
    return 1 / max(1.0, *(-float(change.min()) for change in relative_changes))


def short_of_boundary(*relative_changes: Array) -> float:
    """A step that leaves them positive. The sooner it is blocked, the more room it leaves."""
    length = longest_step(*relative_changes)
    return length * (0.8 + 0.195 * length)


def best_of(
    candidates: Iterable[Candidate], limits: Limits, default_max_iter: int
) -> tuple[Candidate, int, str]:
    """Run a method, one candidate an iteration. Return the best, the iterations and the status."""
    remaining = iter(candidates)
    best, iterations = next(remaining), 0
    while not (status := limits.stop(iterations, best.error + ROUNDING, default_max_iter)):
        if best.error <= ROUNDING / 10 or (candidate := next(remaining, None)) is None:
            return best, iterations, STALLED
        iterations += 1
        if candidate.error < best.error:
            best = candidate
    return best, iterations, status

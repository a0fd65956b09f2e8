"""What the default methods for linear and Leontief utilities share."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._checks import Array
from ..._demand.slopes import MAX_DENSE_GOODS
from ..._markets.base import Model
from .contract import STALLED, Limits

MAX_PAIRS = 16_000_000  # some 25 arrays with a number for each are alive at once, which is 3.2 GB
EXACT = 1e-12  # a residual that a better guess of the equilibrium's form would not lower
ROUNDING = 1e-14  # what a change of units may add to a residual


class Candidate(NamedTuple):
    """A point that may be returned, in a market with one unit of each good."""

    error: float
    prices: Array
    allocation: Array = np.empty(0)  # for linear utilities: of each link


def require_size(market: Model) -> None:
    """A Fisher market keeps only its wants, and one dense matrix over its smaller side."""
    weights = market.preferences.weights
    m, n = weights.shape
    if market.demand.wealth.owned is not None:
        size, limit, what = m * n, MAX_PAIRS, "pairs of a trader and a good"
    elif min(m, n) > MAX_DENSE_GOODS:
        size, limit, what = min(m, n), MAX_DENSE_GOODS, "traders or goods, whichever are fewer"
    else:
        size = weights.nnz if sparse.issparse(weights) else np.count_nonzero(weights)
        limit, what = MAX_PAIRS, "entries that are not zero"
    if size > limit:
        raise ValueError(
            f"this {type(market.utility).__name__} {market.kind} market has {size:,} {what}, "
            f"past the limit of {limit:,}; merge identical traders, or approximate the utilities "
            "by CES, which has no such limit: CES(weights, 50) for Linear, and "
            "CES.from_shares(requirements, 0.01), or --shares --sigma 0.01, for Leontief"
        )


def longest_step(*relative_changes: Array) -> float:
    """The longest step, up to 1, that leaves positive quantities non-negative."""
    return 1 / max(1.0, *(-float(change.min()) for change in relative_changes))


def short_of_boundary(*relative_changes: Array) -> float:
    """A step that leaves them positive. The sooner it is blocked, the more room it leaves."""
    length = longest_step(*relative_changes)
    return length * (0.8 + 0.195 * length)


def best_of(
    candidates: Iterable[Candidate],
    limits: Limits,
    default_max_iter: int,
    to_prices: Callable[[Array], Array],
) -> tuple[Candidate, int, str]:
    """Run a method, one candidate an iteration. Return the best, the iterations and the status.

    ``to_prices`` takes a candidate's prices to the market's own units.
    """
    remaining = iter(candidates)
    best, iterations = next(remaining), 0
    while not (status := limits.stop(iterations, best.error + ROUNDING, default_max_iter)):
        if best.error <= ROUNDING / 10 or (candidate := next(remaining, None)) is None:
            return best, iterations, STALLED
        iterations += 1
        if limits.on_visit:
            limits.visit(iterations, to_prices(candidate.prices))
        if candidate.error < best.error:
            best = candidate
    return best, iterations, status

"""The search for an equilibrium of a Leontief exchange market, or for a proof that it has none."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._checks import Array
from ..._markets.base import Model
from .._shared.contract import CONVERGED, NO_EQUILIBRIUM, Answer, Limits
from .._shared.corners import EXACT, MAX_PAIRS, ROUNDING, Candidate, best_of
from . import homotopy, obstacles, vanishing
from .problem import Problem

MAX_ITER = 20_000
_ROUNDS = 30
_GUESSES = 25  # in each round
_PAST_A_LIMIT = 100  # steps in which to look for better, once a limit meets the tolerance
_NOT_FOUND = (
    "no equilibrium was found, nor a proof that there is none; a Leontief exchange market need "
    "not have one, but does if every trader needs, or if every trader owns, some of every good"
)


def solve(market: Model, problem: Problem, owns: Array, start: Array, limits: Limits) -> Answer:
    """Try the cheap proofs, then one curve, then the costly proofs, then everything else."""
    if start.size**2 > MAX_PAIRS:
        raise ValueError(
            f"a Leontief exchange market of {start.size:,} goods is past the limit of "
            f"{math.isqrt(MAX_PAIRS):,}; approximate the utilities by "
            "CES.from_shares(requirements, 0.01), or --shares --sigma 0.01"
        )

    @functools.cache
    def cause(thorough: bool) -> str:
        free = obstacles.free_goods(problem.needs, owns, limits, thorough)
        return obstacles.why_no_equilibrium(market, problem.needs, free)

    if cause(False):
        return Answer(start, 0, NO_EQUILIBRIUM, cause(False))
    values = start * market.supply
    search = _candidates(problem, values / values.sum(), lambda: bool(cause(True)))
    limit_points: list[Candidate] = []
    best, iterations, status = best_of(
        _true_ones(problem, search, limits.tol, limit_points),
        limits,
        MAX_ITER,
        lambda found: found / market.supply,
    )
    if status != CONVERGED and limit_points:
        best, status = limit_points[0], CONVERGED
    message = ""
    if status != CONVERGED and best.error > EXACT:
        status, message = (NO_EQUILIBRIUM, cause(True)) if cause(True) else (status, _NOT_FOUND)
    return Answer(best.prices / market.supply, iterations, status, message)


def _true_ones(
    problem: Problem, search: Iterator[Candidate], tol: float, limit_points: list[Candidate]
) -> Iterator[Candidate]:
    """Set aside the candidates that meet the tolerance only on their way to a limit."""
    past_a_limit = 0
    for candidate in search:
        if candidate.error + ROUNDING <= tol:
            prices, cheap = vanishing.settled(problem, candidate.prices)
            if cheap is not None:
                limit_points.append(candidate)
            candidate = problem.candidate(prices) if cheap is None else Candidate(np.inf, prices)
        yield candidate
        if (past_a_limit := past_a_limit + bool(limit_points)) > _PAST_A_LIMIT:
            return


def _candidates(
    problem: Problem, start: Array, hopeless: Callable[[], bool]
) -> Iterator[Candidate]:
    yield problem.candidate(start)
    yield problem.finished(start, 1 - problem.utilities(start) @ problem.needs)
    yield from homotopy.candidates(problem, start)
    if hopeless():
        return
    rng, n = np.random.default_rng(0), start.size
    for round_ in range(_ROUNDS):
        shares = np.exp(rng.normal(size=n) * (1 + round_ % 4))
        yield from homotopy.candidates(problem, shares / shares.sum())
        for _ in range(_GUESSES):
            yield problem.finished(_guess(problem.needs, rng), np.zeros(n))


def _guess(needs: Array, rng: np.random.Generator) -> Array:
    """Random prices on a random set of goods, of which every trader needs one.

    In a small market, Newton's steps from these reach equilibria that no curve ends in.
    """
    n: int = needs.shape[1]
    priced = rng.random(n) < rng.random()
    for row in needs[needs @ priced == 0]:
        if not row @ priced:
            priced[rng.choice(np.flatnonzero(row))] = True
    return rng.exponential(size=n) * priced

"""The search for an equilibrium of a Leontief exchange market, or for a proof that it has none."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._checks import Array
from ..._markets.base import Model
from .._shared.contract import CONVERGED, NO_EQUILIBRIUM, Answer, Limits
from .._shared.corners import EXACT, MAX_PAIRS, Candidate, best_of
from . import homotopy, obstacles
from .problem import Problem

MAX_ITER = 20_000
_ROUNDS = 30
_GUESSES = 25  # in each round
_NOT_FOUND = (
    "no equilibrium was found, nor a proof that there is none; a Leontief exchange market need "
    "not have one, but does if every trader needs, or if every trader owns, some of every good"
)


def solve(market: Model, needs: Array, owns: Array, start: Array, limits: Limits) -> Answer:
    """Try the cheap proofs, then one curve, then the costly proofs, then everything else."""
    if start.size**2 > MAX_PAIRS:
        raise ValueError(
            f"a Leontief exchange market of {start.size:,} goods is past the limit of "
            f"{math.isqrt(MAX_PAIRS):,}; approximate the utilities by "
            "CES.from_shares(requirements, 0.01)"
        )

    @functools.cache
    def cause(thorough: bool) -> str:
        free = obstacles.free_goods(needs, owns, limits, thorough)
        return obstacles.why_no_equilibrium(market, needs, free)

    if cause(False):
        return Answer(start, 0, NO_EQUILIBRIUM, cause(False))
    problem, values = Problem(needs, np.zeros(len(needs)), owns), start * market.supply
    search = _candidates(problem, values / values.sum(), lambda: bool(cause(True)))
    best, iterations, status = best_of(
        search, limits, MAX_ITER, lambda found: found / market.supply
    )
    message = ""
    if status != CONVERGED and best.error > EXACT:
        status, message = (NO_EQUILIBRIUM, cause(True)) if cause(True) else (status, _NOT_FOUND)
    return Answer(best.prices / market.supply, iterations, status, message)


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

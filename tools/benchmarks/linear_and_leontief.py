"""Linear and Leontief Fisher markets: against cvxpy, and shaped like real ratings."""

from collections.abc import Iterator

import numpy as np

import marketeq as me

from . import families
from .measuring import Row, in_a_new_process, peak_bytes_of_the_process, seconds_of


def linear_fisher(buyers: int = 3000, goods: int = 50) -> Iterator[Row]:
    import cvxpy as cp

    values = np.random.default_rng(1).integers(0, 101, size=(buyers, goods))

    def eisenberg_gale() -> str:
        x = cp.Variable((buyers, goods), nonneg=True)
        welfare = cp.sum(cp.log(cp.sum(cp.multiply(values, x), axis=1)))
        problem = cp.Problem(cp.Maximize(welfare), [cp.sum(x, axis=0) <= 1])
        try:
            problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return "failed"
        return problem.status

    ours, solution = seconds_of(lambda: me.solve(me.FisherMarket(me.Linear(values), [1] * buyers)))
    theirs, ended = seconds_of(eisenberg_gale, repeats=3)
    what = f"linear Fisher {buyers} × {goods}: speed ÷ cvxpy's"
    text = f"{theirs / ours:.0f}× ({ours:.2f} s), residual {solution.residual:.0e}"
    yield Row(what, "default", text, "10×, 1e-9", solution.converged and theirs >= 10 * ours)
    yield Row(what, "cvxpy, Clarabel", f"1× ({theirs:.2f} s), {ended}")


def ratings() -> Iterator[Row]:
    sizes = [(672, 9066, 100_000, families.KINDS, 15), (6000, 3700, 1_060_000, ["long tail"], 180)]
    for m, n, entries, kinds, most in sizes:
        for family in me.Linear, me.Leontief:
            runs = [in_a_new_process(_cost, family, kind, m, n, entries) for kind in kinds]
            seconds, products, gb, failed = np.max(runs, axis=0)
            worst = f"worst of {len(runs)} kinds" if runs[1:] else kinds[0]
            text = f"{seconds:.1f} s ({products:.0f} products), {gb:.2f} GB"
            met = not failed and seconds <= most and gb <= 2
            what = f"{family.__name__} ratings {m} × {n}, {worst}"
            yield Row(what, "default", text + ", FAILED" * int(failed), f"{most} s, 2 GB", met)


def _cost(family: type, kind: str, m: int, n: int, entries: int) -> tuple[float, ...]:
    """Also in units of a product of two dense matrices over the smaller side."""
    values, budgets = families.like_real_data(kind, m, n, entries, seed=1)
    seconds, solution = seconds_of(lambda: me.solve(me.FisherMarket(family(values), budgets)), 1)
    gb, square = peak_bytes_of_the_process() / 1e9, np.ones((2, min(m, n), min(m, n)))
    unit, _ = seconds_of(lambda: square[0] @ square[1], 3)
    return seconds, seconds / unit, gb, not solution.converged

"""``solve_mcp`` against a plain smoothing Newton method, and against PATH itself."""

import os
from collections.abc import Callable, Iterator
from functools import partial

import marketeq as me
from marketeq_book import path_runs
from marketeq_book.experiments import figures, mpsge
from marketeq_book.experiments.complementarity import MCP

from . import models
from .measuring import Row, in_a_new_process, peak_bytes_of_the_process, seconds_of
from .smoothing import smoothing_newton

_SEEDS = 3
_MODELS: list[tuple[str, Callable[[int], MCP]]] = [
    ("planning", partial(models.planning, 20, 25)),
    ("trade", partial(models.trade, 14, 11)),
    ("traffic", partial(models.traffic, 8, 8)),
    ("American put", partial(models.american_put, 100, 30)),
    ("American put", partial(models.american_put, 200, 100)),
    ("obstacle", partial(models.obstacle, 200)),
]


def sparse_problems() -> Iterator[Row]:
    for name, build in _MODELS:
        problems = [build(seed) for seed in range(_SEEDS)]
        ours, theirs = zip(*map(_race, problems), strict=True)
        ratios = [a / b for (a, _), (b, _) in zip(ours, theirs, strict=True)]
        what = f"{name}, {problems[0].x0.size:,} variables: time ÷ smoothing's, {_SEEDS} seeds"
        text = f"{min(ratios):.2f} to {max(ratios):.2f}× ({_account(ours)})"
        yield Row(what, "solve_mcp", text, "2×", max(ratios) <= 2 and all(ok for _, ok in ours))
        yield Row(what, "smoothing Newton", _account(theirs))
    size, seconds, solved, _ = in_a_new_process(_alone, partial(models.trade, 20, 17))
    text = _account(((seconds, solved),))
    yield Row(f"trade, {size:,} variables", "solve_mcp", text, "60 s", solved and seconds <= 60)
    size, seconds, solved, gb = in_a_new_process(_alone, partial(models.obstacle, 317))
    text = f"{gb:.2f} GB, {_account(((seconds, solved),))}"
    yield Row(f"obstacle, {size:,} variables", "solve_mcp", text, "2 GB", solved and gb <= 2)


def against_path() -> Iterator[Row]:
    """On the same callbacks: those of Figure 1's markets, formulated as MPSGE does."""
    if not (library := os.environ.get("MARKETEQ_PATH_LIBRARY")):
        yield Row("time an iteration ÷ PATH's", "solve_mcp", "needs MARKETEQ_PATH_LIBRARY")
        return
    solvers = {"solve_mcp": mpsge.run} | path_runs.path_solver(library, path_runs.DEMO_SIZE)
    cells = figures.table_cells("1", path_runs.DEMO_SIZE, section=[3])
    runs = me.sweep(
        me.generators.paper_market, solvers, cells, runs=2, seed=1, warm_up=True, progress=False
    )
    totals = runs.groupby("method")[["seconds", "iterations"]].sum()
    each = totals["seconds"] / totals["iterations"]
    ratio, what = (
        each["solve_mcp"] / each["PATH"],
        f"Figure 1, calibrated markets, n = {path_runs.DEMO_SIZE}",
    )
    text = f"{ratio:.2f}× ({1000 * each['solve_mcp']:.1f} ms)"
    yield Row(f"{what}: time an iteration ÷ PATH's", "solve_mcp", text, "1×", ratio < 1)
    ratio = totals["seconds"]["solve_mcp"] / totals["seconds"]["PATH"]
    yield Row(f"{what}: total time ÷ PATH's", "solve_mcp", f"{ratio:.2f}×")


def _race(problem: MCP) -> list[tuple[float, bool]]:
    solvers = (lambda: me.solve_mcp(*problem).x), (lambda: smoothing_newton(problem))
    timed = (seconds_of(solver, repeats=2) for solver in solvers)
    return [(seconds, problem.violation(x) <= 1e-9) for seconds, x in timed]


def _alone(build: Callable[[], MCP]) -> tuple[int, float, bool, float]:
    problem = build()
    seconds, result = seconds_of(lambda: me.solve_mcp(*problem), repeats=1)
    solved = problem.violation(result.x) <= 1e-9
    return result.x.size, seconds, solved, peak_bytes_of_the_process() / 1e9


def _account(runs: tuple[tuple[float, bool], ...]) -> str:
    seconds, solved = zip(*runs, strict=True)
    failed = f", {solved.count(False)} FAILED" * (not all(solved))
    return f"{sum(seconds) / len(seconds):.2f} s{failed}"

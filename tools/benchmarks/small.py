"""Markets of the paper's size and a few times that, against SciPy and plain NumPy."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import marketeq as me
from marketeq.generators import _paper_matrices, paper_market
from marketeq_book.experiments import chapters, figures, two_sets
from marketeq_book.experiments.races import scoreboard, scored
from marketeq_book.experiments.sweeps import DEFAULTS, grid

from . import families
from .measuring import PEER_SECONDS, Row, seconds_of

HARD_SECONDS = 3  # on calibrated markets, where the others' failures would use up the longer limit
_SETTINGS = DEFAULTS | {"seed": 1, "progress": sys.stderr.isatty()}


def races() -> Iterator[Row]:
    contenders = chapters.experiment("beyond").contenders
    for section, limit in (4, PEER_SECONDS), (3, HARD_SECONDS):
        name = f"Figures 1-3, {two_sets.NAMES[section]} markets"
        methods = contenders(["auto", "path"], 1e-9, limit)
        cells = figures.table_cells("123", 50, section=[section])
        race = scored(me.sweep(paper_market, methods, cells, warm_up=True, **_SETTINGS))
        yield from _failures(f"{name}, {limit} s a solve", race)
        times = scoreboard(race)["median time (ms)"]
        fastest = times[times.index.str.startswith("SciPy")].min()
        for method, ms in times.items():
            ratio = ms / fastest
            goal = ("0.5×", ratio <= 0.5) if method == "default" else ("", None)
            what = f"{name}: median time ÷ SciPy's best"
            yield Row(what, method, f"{ratio:.2f}× ({ms:.2f} ms)", *goal)
        if section == 3:
            total = race.groupby("method")["seconds"].sum()
            ratio = total["default"] / total["PATH-style"]
            text = f"{ratio:.2f}× ({total['default']:.1f} s)"
            yield Row(f"{name}: total time ÷ PATH-style's", "default", text, "1/3", ratio <= 1 / 3)
    wide = [0.05, 0.2, 0.7, 3, 10]
    cells = grid(family=race["family"].unique(), n=[30], sigma_top=wide, sigma_bottom=wide)
    methods = contenders(["auto"], 1e-9, PEER_SECONDS)
    extreme = me.sweep(paper_market, methods, cells, parallel=True, **_SETTINGS)
    yield from _failures("σ from 0.05 to 10, n = 30", extreme)


def hard_markets() -> Iterator[Row]:
    calibrated = figures.table_cells("123", 150, section=[3])
    cases: list[tuple[str, Callable[..., me.Market], list[dict[str, Any]], int]] = [
        ("Figures 1-3, calibrated markets, n = 150", paper_market, calibrated, 5),
        ("the frontier, n = 50", families.frontier, [{"n": 50}], 200),
        ("the frontier, n = 150", families.frontier, [{"n": 150}], 20),
        ("two goods a trader, n = 50", families.households, [{"n": 50}], 20),
        ("two goods a trader, n = 150", families.households, [{"n": 150}], 4),
    ]
    methods = {"default": partial(me.solve, time_limit=PEER_SECONDS)}
    for name, build, cells, runs in cases:
        table = me.sweep(build, methods, cells, parallel=True, **_SETTINGS | {"runs": runs})
        failed, times = int((~table["converged"]).sum()), table["seconds"]
        text = f"{failed} of {len(table)} fail; longest {times.max():.1f} s"
        goal = ("none", failed == 0) if build is paper_market else ("", None)
        yield Row(f"{name}, {PEER_SECONDS} s a solve", "default", text, *goal)


def _failures(what: str, runs: pd.DataFrame) -> Iterator[Row]:
    for method, group in runs.groupby("method", sort=False):
        failed = int((~group["converged"]).sum())
        goal = {"default": ("none", failed == 0), "PATH-style": ("under 46", failed < 46)}
        text = f"{failed} of {len(group)} fail"
        yield Row(what, str(method), text, *goal.get(str(method), ("", None)))


def tatonnement_loop(steps: int = 20_000, n: int = 50) -> Iterator[Row]:
    weights, owned = _paper_matrices("uniform", n, seed=1)
    for top, bottom in (1.2, 0.5), (1.1, 1.1):
        market = me.ExchangeMarket(me.NestedCES(weights, top, bottom), owned)
        compiled = partial(figures.tatonnement, market, tol=1e-300, max_iter=steps)
        plain = partial(_numpy_tatonnement, weights, owned, top, bottom, steps)
        # In turns, since a machine's speed can drift within seconds.
        turns = np.array([[seconds_of(f, 1)[0] for f in (plain, compiled)] for _ in range(5)])
        ratio = turns[:, 0].min() / turns[:, 1].min()
        what = f"iterations a second ÷ NumPy's, σt = {top}, σb = {bottom}"
        yield Row(what, "tâtonnement", f"{ratio:.1f}×", "4×", ratio >= 4)


def _numpy_tatonnement(weights: Any, owned: Any, top: float, bottom: float, steps: int) -> Any:
    n = weights.shape[1]
    powered, p = weights**bottom, np.ones(n)
    nests = np.eye(3)[np.searchsorted([n // 3, 2 * n // 3], np.arange(n), side="right")]
    for k in range(1, steps + 1):
        if top == bottom:
            demand = (owned @ p / (powered @ p ** (1 - bottom))) @ powered * p**-bottom
        else:
            totals = powered @ (nests * p[:, None] ** (1 - bottom))
            shares = totals ** ((1 - top) / (1 - bottom))
            rates = shares / totals * (owned @ p / shares.sum(axis=1))[:, None]
            demand = (powered.T @ rates * nests).sum(axis=1) * p**-bottom
        excess = demand - 1
        p = p * (1 + excess / ((k + 1) * np.abs(excess).max()))
    return p

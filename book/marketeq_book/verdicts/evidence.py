"""Gather all the runs that a build has on each claim, under the names that ``claims`` uses."""

from collections import ChainMap
from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd

from .. import path_runs
from ..experiments import figures, readings, results, tables, welfare
from ..experiments.sweeps import Settings, reseeded, select

Runs = Mapping[str, pd.DataFrame]

# These multiply the runs a cell. The cheap tables get more, since their measures vary the most.
_RUNS_MULTIPLES = {"5": 1, "6": 2, "9": 4, "10": 4}
_KEPT = ["family", "n", "sigma_top", "sigma_bottom", "beta", "seed", "run", "iterations", "failed"]


def gather(settings: Settings, runs_a_cell: int = 25, n: int = 50, welfare_n: int = 25) -> Runs:
    """Return PATH's record, the chapters' runs, and a pool of runs for each table of iterations.

    A pool has the saved runs of its table from every page, and new ones to make up the number.
    """
    pools = {}
    for figure in "5", "6":
        family = figures.FAMILIES[figure]
        saved = [
            select(results.recall(f"figure-{figure}"), n=n),
            select(
                results.recall("weights"), family=family, n=n, weights=readings.TAKEN["weights"]
            ),
            select(results.recall("diagnosis"), family=family, n=n),
        ]
        draw = partial(figures.run_table, figure, n=n)
        pools[figure] = _pool(figure, saved, _RUNS_MULTIPLES[figure] * runs_a_cell, draw, settings)
    for figure in "9", "10":
        mixes = select(results.recall("mixes"), figure=figure, n=welfare_n)
        saved = [
            select(results.recall(f"figure-{figure}"), n=welfare_n),
            select(mixes, mix="as written"),
        ]
        draw = partial(figures.run_table, figure, n=welfare_n)
        pools[figure] = _pool(figure, saved, _RUNS_MULTIPLES[figure] * runs_a_cell, draw, settings)

        saved = [
            select(results.recall(f"figure-{figure}-diluted"), n=welfare_n),
            select(mixes, mix="diluted"),
        ]
        draw = partial(welfare.diluted_columns, figure, n=welfare_n)
        diluted = _pool(figure, saved, settings["runs"], draw, settings)
        # The two mixes give the same markets at β = 0 and at β = 1.
        pools[f"{figure}-diluted"] = pd.concat(
            [pools[figure].query("beta in [0, 1]"), diluted.query("0 < beta < 1")]
        )
    return ChainMap(pools, path_runs.for_verdicts(settings), results.ChapterRuns(settings))


def _pool(
    figure: str,
    saved: list[pd.DataFrame],
    runs_a_cell: int,
    draw: Callable[[Settings], pd.DataFrame],
    settings: Settings,
) -> pd.DataFrame:
    """Join the saved runs, and ``draw`` new ones if a cell has fewer than ``runs_a_cell``."""
    parts = [runs for runs in saved if not runs.empty]
    missing = runs_a_cell - sum(runs["run"].nunique() for runs in parts)
    if missing > 0:
        parts.append(draw(reseeded(settings, "verdicts") | {"runs": missing}))
    pool = pd.concat(parts, ignore_index=True).filter(_KEPT).assign(figure=figure)
    # Chapters that were run with other seeds may have drawn the same markets.
    return pool.drop_duplicates([*tables.cell_keys(pool), "seed", "run"], ignore_index=True)

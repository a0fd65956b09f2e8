"""Describe a sweep: its cells, the settings that a chapter's sweeps share, and their seeds."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, TypedDict

import pandas as pd

Cell = dict[str, Any]  # the arguments, other than the seed, from which a market is drawn
Solver = Callable[[Any], Any]  # from a market to a solution, or to a dict of columns


class Settings(TypedDict):
    """These are the keywords of ``me.sweep`` that every sweep of a chapter shares."""

    seed: int
    runs: int
    cluster: str | None
    progress: bool


DEFAULTS = Settings(seed=2008, runs=5, cluster=None, progress=True)

# The chapters draw their markets from the build's seed. These experiments add to it, so that no
# choice is tested on the markets that it was fitted on, and the verdicts can pool their runs.
_SEED_OFFSETS = {
    "readings": 1,
    "troubled pairs": 1,  # no reading is run on these families, so the offset can be shared
    "hard markets": 2,
    "verdicts": 3,
    "step sizes": 4,
}


def reseeded(settings: Settings, experiment: str) -> Settings:
    """Return the settings with the seed of an experiment that needs markets of its own."""
    return settings | {"seed": settings["seed"] + _SEED_OFFSETS[experiment]}


def grid(**values: Iterable[Any]) -> list[Cell]:
    """Return a cell for each combination of the values. The last keyword varies fastest."""
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def select(runs: pd.DataFrame, **where: Any) -> pd.DataFrame:
    """Return the runs that have these values. A table without rows need not have the columns."""
    for column, value in where.items():
        if not runs.empty:
            runs = runs[runs[column] == value]
    return runs

"""Runs saved as CSV beside the chapters: for readers to download, and for later chapters to use."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._files.output import inert
from . import beyond, figures
from .sweep import Settings

FOLDER = Path("results")


def save(runs: pd.DataFrame, name: str) -> Path:
    FOLDER.mkdir(exist_ok=True)
    target, draft = FOLDER / f"{name}.csv", FOLDER / f".{name}.{os.getpid()}.tmp"
    try:
        runs.map(_inert).rename(columns=_inert).to_csv(draft, index=False)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target


def recall(name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """The runs that a chapter last saved here, or new ones if none did."""
    path = FOLDER / f"{name}.csv"
    return pd.read_csv(path, dtype={"figure": str}) if path.exists() else compute()


def of_chapters(settings: Settings) -> dict[str, pd.DataFrame]:
    """The runs of each figure by its number, and of all methods together as ``race``."""
    experiments: dict[str, Callable[[Settings], pd.DataFrame]] = {
        **{figure: partial(figures.path_table, figure) for figure in "123"},
        "4": figures.path_scaling,
        **{figure: partial(figures.tatonnement_table, figure) for figure in "56"},
        "7": figures.tatonnement_scaling,
        "8": figures.tatonnement_accuracy,
        **{figure: partial(figures.welfare_table, figure) for figure in ("9", "10")},
        "11": figures.convex_scaling,
        "race": beyond.race,
    }
    return {
        key: recall(f"figure-{key}" if key.isdigit() else key, partial(experiment, settings))
        for key, experiment in experiments.items()
    }


def _inert(value: Any) -> Any:
    return inert(value) if isinstance(value, str) else value

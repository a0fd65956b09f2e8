"""Save runs as CSV beside the chapters, for readers to download and for later pages to use."""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from . import chapters, convex_programs, figures, other_generators, readings, two_sets
from .sweeps import Settings, select

FOLDER = Path("results")


def save(runs: pd.DataFrame, name: str) -> Path:
    FOLDER.mkdir(exist_ok=True)
    return write(runs, FOLDER / f"{name}.csv")


def write(runs: pd.DataFrame, target: Path, digits: int | None = None) -> Path:
    """Replace ``target`` in one step, so that no reader sees half a file."""
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        text = runs.map(_escape_formula).rename(columns=_escape_formula)
        text.to_csv(draft, index=False, float_format=f"%.{digits}g" if digits else None)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target


def recall(name: str, compute: Callable[[], pd.DataFrame] = pd.DataFrame) -> pd.DataFrame:
    """Return the runs saved as ``name``, or else ``compute()``: by default, an empty table."""
    path = FOLDER / f"{name}.csv"
    return pd.read_csv(path, dtype={"figure": str}) if path.exists() else compute()


def known_failures() -> pd.DataFrame:
    """Return the saved runs on Figures 1 to 3's markets that ended with a residual above 1e-4."""
    names = ["figure-1", "figure-2", "figure-3", "tatonnement"]
    saved = [recall(name + suffix) for name in names for suffix in two_sets.SUFFIXES.values()]
    failed = [runs[runs["residual"] > figures.PAPER_TOL] for runs in saved if not runs.empty]
    return pd.concat(failed, ignore_index=True) if failed else pd.DataFrame(columns=["method"])


class ChapterRuns(dict[str, pd.DataFrame]):
    """Recall a chapter's runs when they are first asked for, or compute them if none are saved.

    A key is the name of the saved file, except that "figure-8" goes by its number, "8".
    """

    def __init__(self, settings: Settings) -> None:
        self._compute: dict[str, Callable[[], pd.DataFrame]] = {
            "7": partial(figures.tatonnement_scaling, settings),
            "8": partial(figures.tatonnement_accuracy, settings),
            "11": partial(convex_programs.figure_11, settings),
            "smooth-program": partial(convex_programs.against_path, settings),
            "elasticity-kinds": partial(convex_programs.elasticity_by_kind, settings),
            "pairs-tatonnement": partial(other_generators.by_tatonnement, settings),
            "pairs-troubled": lambda: other_generators.troubled_pairs(
                self["pairs-tatonnement"], settings
            ),
            # As in its chapter, this has five times the runs.
            "pairs-welfare": partial(
                other_generators.by_welfare, settings | {"runs": 5 * settings["runs"]}
            ),
            "floors": partial(readings.without_floor, settings),
            "meanings-figure-3": partial(readings.rivals_on_figure_3, settings),
            "meanings-tatonnement": partial(readings.rivals_by_tatonnement, settings),
        }
        # One sweep gives Figure 4 on both sets.
        both = cache(lambda: figures.path_scaling(chapters.experiment("path").methods, settings))
        for section, suffix in two_sets.SUFFIXES.items():
            self._compute |= {
                "1" + suffix: partial(figures.path_table, "1", settings, section),
                "2" + suffix: partial(figures.path_table, "2", settings, section),
                "3" + suffix: partial(figures.path_table, "3", settings, section),
                "4" + suffix: partial(lambda k: select(both(), section=k), section),
                "tatonnement" + suffix: partial(
                    figures.tatonnement_on_all, settings, section=section
                ),
            }

    def __missing__(self, key: str) -> pd.DataFrame:
        self[key] = recall(f"figure-{key}" if key[0].isdigit() else key, self._compute[key])
        return self[key]


def _escape_formula(value: Any) -> Any:
    """Quote text that a spreadsheet program would run as a formula."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value

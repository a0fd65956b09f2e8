"""Summarise runs in the shape of the paper's tables, and measure how well two tables agree."""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..arrays import Array

PAPERS_RUNS = 5  # in each cell of its tables
# A cost of zero has no logarithm, so on a log scale it counts as this.
LEAST_COST = {"seconds": 1e-9, "iterations": 1, "work": 1}


class Table(NamedTuple):
    """Both frames have σt down the rows, and σb or β across the columns."""

    mean: pd.DataFrame
    failures: pd.DataFrame


def cell_keys(runs: pd.DataFrame) -> list[str]:
    """Return the columns that place a run in a row and a column of its table."""
    has_beta = "beta" in runs and runs["beta"].notna().all()
    return ["sigma_top", "beta" if has_beta else "sigma_bottom"]


def summarise(runs: pd.DataFrame, value: str = "iterations") -> Table:
    """Return each cell's mean and failures. As in the paper, failed runs count toward the mean."""
    cells = runs.groupby(cell_keys(runs))
    return Table(cells[value].mean().unstack(), cells["failed"].sum().unstack())


@functools.cache
def published(figure: str) -> Table:
    """Return the paper's table. Its means are seconds in Figures 1 to 3, and else iterations."""
    with (resources.files(__package__) / "published.csv").open() as file:
        rows = pd.read_csv(file, dtype={"figure": str})
    rows = rows[rows["figure"] == figure]
    values = rows.groupby(["quantity", *cell_keys(rows)])["value"].first()
    mean = values["mean_seconds" if "mean_seconds" in values else "mean_iterations"].unstack()
    # Figure 9 has no table of failures, and its means are too small to hide one.
    failures = values["failures_of_5"].unstack() if "failures_of_5" in values else 0 * mean
    return Table(mean, failures.astype(int))


def ours_and_papers(runs: pd.DataFrame) -> tuple[Table, Table]:
    """Return our table and the paper's, for the runs of one figure."""
    return summarise(runs), published(runs["figure"].iloc[0])


def means_with_ranges(
    runs: pd.DataFrame, value: str = "iterations", unit: float = 1.0
) -> pd.DataFrame:
    """Write each cell as text: the mean, and then the smallest and the largest run."""

    def describe(values: pd.Series) -> str:
        mean, low, high = (
            f"{x:,.0f}" if x >= 100 else f"{x:.3g}"
            for x in values.agg(["mean", "min", "max"]) / unit
        )
        return f"{mean} ({low}–{high})"

    keys = cell_keys(runs)
    text = runs.groupby(keys)[value].agg(describe).unstack()
    return text.rename_axis(index=None, columns="σ \\ β" if "beta" in keys else "σt \\ σb")


def count(marks: pd.Series) -> str:
    """Say how many are true, as in "3 of 180"."""
    return f"{marks.sum()} of {len(marks)}"


def failures_by_side(failures: pd.DataFrame) -> dict[str, int]:
    """Count a table's failures with σt ">", "=" and "<" σb."""
    counts = failures.to_numpy()
    difference = np.subtract.outer(failures.index.to_numpy(), failures.columns.to_numpy())
    return {
        ">": int(counts[difference > 0].sum()),
        "=": int(counts[difference == 0].sum()),
        "<": int(counts[difference < 0].sum()),
    }


def failing_overlap(ours: Table, theirs: Table) -> float:
    """Divide the cells that fail in both tables by those that fail in either, or return NaN."""
    a, b = ours.failures.to_numpy() > 0, theirs.failures.to_numpy() > 0
    return float((a & b).sum() / (a | b).sum()) if (a | b).any() else np.nan


def within(ours: Table, theirs: Table, factor: float) -> pd.DataFrame:
    """Mark the cells whose two means lie within ``factor`` of each other."""
    return (ours.mean <= factor * theirs.mean) & (theirs.mean <= factor * ours.mean)


def rank_correlations(means: Array, others: Array) -> Array:
    """Return Spearman's correlation along the last axis. It is 0 for a constant row.

    Each argument has the shape (cells,) or (tables, cells).
    """
    mean_rank = (means.shape[-1] + 1) / 2
    ours, theirs = (stats.rankdata(x, axis=-1) - mean_rank for x in (means, others))
    lengths = np.linalg.norm(ours, axis=-1) * np.linalg.norm(theirs, axis=-1)
    return (ours * theirs).sum(axis=-1) / np.where(lengths > 0, lengths, 1)


def rank_with_paper(runs: pd.DataFrame) -> float:
    """Return the rank correlation of one figure's mean iterations with the paper's table."""
    ours, paper = ours_and_papers(runs)
    return float(rank_correlations(ours.mean.to_numpy().ravel(), paper.mean.to_numpy().ravel()))


def likeness_to_path(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Tabulate whether runs of Figures 1 to 3 fail and slow down where the paper's PATH did.

    There is a row for each value of the columns ``keys``, whose runs must be of one figure.
    """
    rows = []
    for values, group in runs.groupby(keys, sort=False):
        ours, paper = ours_and_papers(group)
        we_fail, paper_fails = ours.failures.to_numpy() > 0, paper.failures.to_numpy() > 0
        measures = {
            "failed runs": count(group["failed"]),
            "with σt > σb": failures_by_side(ours.failures)[">"],
            "the paper's cells": count(we_fail[paper_fails]) if paper_fails.any() else "",
            "other cells": we_fail[~paper_fails].sum(),
            "rank": f"{rank_with_paper(group):z.2f}",
        }
        rows.append(dict(zip(keys, values, strict=True)) | measures)
    return pd.DataFrame(rows)


def larger_half(means: pd.Series) -> pd.Series:
    """Return the entries from the middle of the index on, and at least two."""
    return means.iloc[max(0, min(len(means) // 2, len(means) - 2)) :]


def slope(runs: pd.DataFrame) -> float:
    """Return the exponent of mean time in n, fitted to the larger half of the sizes."""
    means = larger_half(runs.groupby("n")["seconds"].mean())
    return _fitted_slope(np.log(means.index), np.log(means.clip(lower=LEAST_COST["seconds"])))


def growth_per_digit(runs: pd.DataFrame) -> float:
    """Return the fitted factor by which mean iterations grow with each of the runs' ``digits``."""
    means = runs.groupby("digits")["iterations"].mean().clip(lower=LEAST_COST["iterations"])
    return float(np.exp(_fitted_slope(means.index, np.log(means))))


def costs(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each method's mean times at the largest size, their growth, and its failures.

    The runs need the columns ``modelling_seconds`` and ``solver_seconds``.
    """
    names = {"modelling_seconds": "modelling", "solver_seconds": "solver", "seconds": "total"}
    largest = runs[runs["n"] == runs["n"].max()].groupby("method", sort=False)
    table = (1000 * largest[list(names)].mean()).rename(columns=lambda key: f"{names[key]} (ms)")
    return table.assign(
        exponent=pd.Series({method: slope(group) for method, group in runs.groupby("method")}),
        failures=runs.groupby("method")["failed"].sum(),
    )


def _fitted_slope(x: pd.Index, y: pd.Series) -> float:
    return float(np.polyfit(x, y, 1)[0]) if len(x) > 1 else float("nan")

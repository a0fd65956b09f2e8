"""Estimate a measure of some runs, with the interval that chance leaves around it.

The interval is a percentile bootstrap's: each cell's runs are drawn again, with replacement, many
times. A *sample* is a list with an array for each cell, which holds a value for each of its runs.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..arrays import Array
from ..experiments.tables import LEAST_COST

DRAWS = 1000  # of the bootstrap
LEVEL = 0.99  # the confidence of every interval
_TAIL = (1 - LEVEL) / 2


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def by_cell(runs: pd.DataFrame, keys: Sequence[str], column: str) -> list[Array]:
    """Return the sample of one column, with its cells sorted by ``keys``."""
    return [values.to_numpy(float) for _, values in runs.groupby(list(keys))[column]]


def logs_by_cell(runs: pd.DataFrame, keys: Sequence[str], column: str) -> list[Array]:
    """Return the sample of the logarithm of a cost: "seconds", "iterations" or "work"."""
    return [np.log(values.clip(min=LEAST_COST[column])) for values in by_cell(runs, keys, column)]


def redrawn_means(sample: list[Array], runs: int | None = None, seed: int = 0) -> Array:
    """Return the cells' means in each of ``DRAWS`` tables, with the shape (draws, cells).

    A table has ``runs`` runs a cell, or by default as many as there are.
    """
    rng = np.random.default_rng(seed)
    drawn = [rng.choice(values, (DRAWS, runs or values.size)).mean(axis=1) for values in sample]
    return np.column_stack(drawn)


def estimate(
    measure: Callable[..., Array],
    *samples: list[Array],
    within: tuple[float, float] = (-math.inf, math.inf),
) -> Estimate:
    """Return a measure of the samples, and its interval, cut to the bounds ``within``.

    For each sample, ``measure`` takes the cells' means with the shape (tables, cells). It returns a
    number for each table.
    """
    means = (np.array([[values.mean() for values in sample]]) for sample in samples)
    draws = (redrawn_means(sample, seed=k) for k, sample in enumerate(samples))
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(measure(*means)[0])
        redrawn = measure(*draws)
    if not np.isfinite(value):
        return Estimate(value, value, value)
    low, high = np.quantile(redrawn[np.isfinite(redrawn)], [_TAIL, 1 - _TAIL])
    widening = _widening(min(values.size for sample in samples for values in sample))
    low, high = value - widening * max(value - low, 0), value + widening * max(high - value, 0)
    return Estimate(value, max(float(low), within[0]), min(float(high), within[1]))


def share(count: int, total: int) -> Estimate:
    """Return count / total with the exact binomial interval, which holds for a few events too."""
    if total == 0:
        return Estimate(0.0, 0.0, 0.0)
    low, high = stats.binomtest(count, total).proportion_ci(LEVEL)
    return Estimate(count / total, float(low), float(high))


def _widening(runs: int) -> float:
    """Return the factor by which a bootstrap of few runs is too narrow, by Student's t."""
    if runs < 2:
        return 1.0
    return math.sqrt(runs / (runs - 1)) * stats.t.isf(_TAIL, runs - 1) / stats.norm.isf(_TAIL)

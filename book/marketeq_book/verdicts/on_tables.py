"""Checks of our runs against the numbers in the paper's tables."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from ..arrays import Array
from ..experiments import tables
from .intervals import (
    GRID,
    by_cell,
    estimate,
    redrawn_means,
)
from .on_failures import no_failure
from .rules import PAPERS_RUNS, Check


def path_table(figure: str, runs: pd.DataFrame) -> list[Check]:
    """Figures 1 to 3. The paper gives seconds on its machine, so only their order compares."""
    return [failing_cells(figure, runs), rank_beyond_chance(figure, runs)]


def tatonnement_table(figure: str, runs: pd.DataFrame, yardstick: pd.DataFrame) -> list[Check]:
    """Figures 5 and 6. The paper counts what we count, so its table should be like one of ours.

    The thresholds are from pairs of five-run tables, drawn from the runs of ``yardstick``.
    """
    cells = by_cell(yardstick, GRID, "iterations")
    first, second = (redrawn_means(cells, PAPERS_RUNS, seed) for seed in (1, 2))
    source = f"two of our own five-run tables of Figure {yardstick['figure'].iloc[0]}"

    rank = rank_beyond_chance(figure, runs)
    own_rank = round(float(np.median(tables.rank_correlations(first, second))), 9)
    if own_rank > rank.at_least:
        rank = rank._replace(at_least=own_rank, source=f"the median between {source}")

    paper = _papers_means(figure)
    factor = Check(
        "Our mean counts differ from the paper's by a typical factor of {}.",
        estimate(
            lambda means: _typical_factor(means, paper),
            by_cell(runs, GRID, "iterations"),
            within=(1, math.inf),
        ),
        f"{source} differ by less, 99 times in 100",
        at_most=float(np.quantile(_typical_factor(first, second), 0.99)),
        is_condition=True,
    )
    return [failing_cells(figure, runs), rank, factor]


def welfare_table(figure: str, runs: pd.DataFrame) -> list[Check]:
    beta = tables.published(figure).mean.columns.to_numpy()
    return [
        _counts_within_one(figure, runs, "0 < β < 1", (beta > 0) & (beta < 1)),
        _counts_within_one(figure, runs, "β = 1", beta == 1),
        failing_cells(figure, runs),
        rank_beyond_chance(figure, runs),
    ]


def failing_cells(figure: str, runs: pd.DataFrame) -> Check:
    in_paper = tables.published(figure).failures.to_numpy().ravel() > 0
    if not in_paper.any():
        return no_failure(runs)

    def overlap(rates: Array) -> Array:
        shows = 1 - (1 - rates) ** PAPERS_RUNS  # the chance that five runs show a failure
        in_both = shows[:, in_paper].sum(axis=1)
        return in_both / (in_paper.sum() + shows[:, ~in_paper].sum(axis=1))

    measured = estimate(overlap, by_cell(runs, tables.cell_keys(runs), "failed"), within=(0, 1))
    sentence = "Our failing cells overlap the paper's by {}."
    return Check(sentence, measured, "most of the cells", at_least=0.5, style=".0%")


def rank_beyond_chance(figure: str, runs: pd.DataFrame) -> Check:
    paper = _papers_means(figure)
    cells = by_cell(runs, tables.cell_keys(runs), "iterations")
    measured = estimate(lambda means: tables.rank_correlations(means, paper), cells, within=(-1, 1))
    # The rank correlations of shuffled tables have the variance 1 / (cells - 1).
    needed = stats.norm.isf(0.001) / math.sqrt(paper.size - 1)
    theirs = "seconds" if figure in ("1", "2", "3") else "iterations"
    sentence = f"Our iterations and the paper's {theirs} have a rank correlation of {{}}."
    return Check(sentence, measured, "better than 999 of 1,000 shuffled tables", needed)


def _typical_factor(means: Array, other: Array, least: float = 10) -> Array:
    """From the root mean square of the log ratios. Figures 5 and 6 are rounded to 10 iterations."""
    log_ratios = np.log(np.maximum(means, least) / np.maximum(other, least))
    return np.exp(np.sqrt((log_ratios**2).mean(axis=1)))


def _counts_within_one(figure: str, runs: pd.DataFrame, where: str, columns: Array) -> Check:
    paper = _papers_means(figure)
    chosen = np.resize(columns, paper.size)

    def factor(means: Array) -> Array:
        return _typical_factor(means[:, chosen], paper[chosen], least=1)

    cells = by_cell(runs, tables.cell_keys(runs), "iterations")
    measured = estimate(factor, cells, within=(1, math.inf))
    sentence = f"At {where}, our counts differ from the paper's by a typical factor of {{}}."
    source = "one iteration more than the paper's usual two"
    return Check(sentence, measured, source, at_most=1.5, is_condition=True)


def _papers_means(figure: str) -> Array:
    return tables.published(figure).mean.to_numpy().ravel()

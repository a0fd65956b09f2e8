"""Check runs against the paper: how often they fail, their tables, and how their costs grow.

Each check carries the source of its threshold. Where the paper has words and no number, the
threshold is our number for those words. ``name`` and ``names`` go into a check's sentence.
"""

import math

import numpy as np
import pandas as pd
from scipy import stats

from ..arrays import Array
from ..experiments import tables
from ..experiments.sweeps import select
from ..experiments.tables import PAPERS_RUNS
from .intervals import Estimate, by_cell, estimate, logs_by_cell, redrawn_means, share
from .rules import Check

_ELASTICITIES = ["sigma_top", "sigma_bottom"]
# A ratio of two programs' costs is trusted only to this factor. Another machine changes a ratio of
# times, and an iteration of one program is not quite the work of another's.
_UNLIKE_PROGRAMS = 1.5


# How often a method fails or slows down, and where.


def no_failure(runs: pd.DataFrame) -> Check:
    """Check runs of which the paper has no failure. None in N bounds the rate by about 3 / N."""
    papers_runs = PAPERS_RUNS * runs.groupby(_cell_columns(runs)).ngroups
    source = f"the 95% upper bound after {papers_runs} runs without a failure"
    return _seldom_fails("the runs", runs, source, at_most=3 / papers_runs)


def fails_only_when_nested(runs: pd.DataFrame) -> list[Check]:
    """Check Observation 1 or 3: a method solves plain CES, and often fails in some nested cell."""
    is_plain = runs["sigma_top"] == runs["sigma_bottom"]
    nested = by_cell(runs[~is_plain], _cell_columns(runs), "failed")
    worst = estimate(lambda rates: rates.max(axis=1), nested, within=(0, 1))
    sentence = "In the worst nested cell, {} of the runs fail."
    return [
        Check(sentence, worst, _for_words("often"), at_least=0.5, style=".0%"),
        _seldom_fails("the runs on plain CES", runs[is_plain], _for_words("typically"), 0.05),
    ]


def slows_at_one(runs: pd.DataFrame, name: str = "the runs") -> list[Check]:
    """Check Observation 4: welfare adjustment is reliable for β < 1, and slower at β = 1."""
    at_one, below_one = runs[runs["beta"] == 1], runs[runs["beta"] < 1]
    counts = (by_cell(part, _cell_columns(runs), "iterations") for part in (at_one, below_one))
    slower = estimate(_ratio_of_means, *counts)
    sentence = f"At β = 1, {name} take {{}} times the iterations of those at β < 1."
    return [
        Check(sentence, slower, _for_words("significantly larger"), at_least=2, style=".1f"),
        _seldom_fails(f"{name} at β < 1", below_one, _for_words("almost always"), 0.05),
        _seldom_fails(f"{name} at β = 1", at_one, _for_words("all but a few"), 0.25),
    ]


def fails_on_its_side(method: str, runs: pd.DataFrame, side: str) -> Check:
    """Check that most failures have σt ``side`` σb, which is ">" or "<". There must be some."""
    count, total = _failures_on_side(runs, side)
    sentence = f"Of {method}'s {total} failures, {{}} lie where σt {side} σb."
    return Check(sentence, share(count, total), "most of them", at_least=0.5, style=".0%")


def slower_below_the_diagonal(runs: pd.DataFrame) -> Check:
    """Check that runs are slower where σt < σb, by geometric means, which failures hardly move."""
    cells = runs.groupby(_ELASTICITIES, as_index=False).size()
    top, bottom = cells["sigma_top"].to_numpy(), cells["sigma_bottom"].to_numpy()

    def ratio(logs: Array) -> Array:
        return np.exp(logs[:, top < bottom].mean(axis=1) - logs[:, top > bottom].mean(axis=1))

    measured = estimate(ratio, logs_by_cell(runs, _ELASTICITIES, "iterations"))
    sentence = "A typical run takes {} times as many iterations where σt < σb as where σt > σb."
    return Check(sentence, measured, "slower at all", at_least=1.01)  # so that a tie fails


def opposite_sides(path: pd.DataFrame, tatonnement: pd.DataFrame, solver: str = "PATH") -> Check:
    """Check that each method fails on the side that the paper gives it, by the lesser share."""
    above, of_path = _failures_on_side(path, ">")
    below, of_tatonnement = _failures_on_side(tatonnement, "<")
    sentence = (
        f"{above} of {solver}'s {of_path} failures lie where σt > σb, and {below} of "
        f"tâtonnement's {of_tatonnement} where σt < σb. The lesser share is {{}}."
    )
    lesser = min(share(above, of_path), share(below, of_tatonnement))
    return Check(sentence, lesser, "most of them", at_least=0.5, style=".0%")


def rescued(path: pd.DataFrame, tatonnement: pd.DataFrame, solver: str = "PATH") -> Check:
    """Check that tâtonnement solves most of the markets on which PATH fails."""
    keys = ["family", "n", *_ELASTICITIES, "seed", "run"]
    both = path.merge(tatonnement, on=keys, suffixes=("", " too"))
    solved = ~both[both["failed"]]["failed too"].to_numpy(bool)
    sentence = (
        f"Of {solver}'s failures on the same markets ({solved.size}), tâtonnement solves {{}}."
    )
    measured = share(int(solved.sum()), solved.size)
    return Check(sentence, measured, "most of them", at_least=0.5, is_condition=True, style=".0%")


def _seldom_fails(name: str, runs: pd.DataFrame, source: str, at_most: float) -> Check:
    sample = by_cell(runs, _cell_columns(runs), "failed")
    measured = estimate(lambda rates: rates.mean(axis=1), sample, within=(0, 1))
    sentence = f"{{}} of {name} fail."
    return Check(sentence, measured, source, at_most=at_most, is_condition=True, style=".1%")


def _failures_on_side(runs: pd.DataFrame, side: str) -> tuple[int, int]:
    """Count the failures with σt ``side`` σb, and all the failures."""
    return len(runs.query(f"failed and sigma_top {side} sigma_bottom")), int(runs["failed"].sum())


def _cell_columns(runs: pd.DataFrame) -> list[str]:
    known = "family", "n", "sigma_top", "sigma_bottom", "beta", "method"
    return [name for name in known if name in runs and runs[name].notna().all()]


# Our runs against the numbers in the paper's tables.


def path_table(figure: str, runs: pd.DataFrame) -> list[Check]:
    """Check Figure 1, 2 or 3. The paper has seconds on its machine, so only their order counts."""
    return [_failing_cells(figure, runs), _rank_beyond_chance(figure, runs)]


def tatonnement_table(figure: str, runs: pd.DataFrame, yardstick: pd.DataFrame) -> list[Check]:
    """Check Figure 5 or 6. The paper counts what we count, so its table should be like ours.

    The thresholds are from pairs of five-run tables, drawn from the runs of ``yardstick``.
    """
    sample = by_cell(yardstick, _ELASTICITIES, "iterations")
    first, second = (redrawn_means(sample, PAPERS_RUNS, seed) for seed in (1, 2))
    source = f"two of our own five-run tables of Figure {yardstick['figure'].iloc[0]}"

    rank = _rank_beyond_chance(figure, runs)
    own_rank = round(float(np.median(tables.rank_correlations(first, second))), 9)  # no round-off
    if own_rank > rank.at_least:
        rank = rank._replace(at_least=own_rank, source=f"the median between {source}")

    paper = _papers_means(figure)
    factor = Check(
        "Our mean counts differ from the paper's by a typical factor of {}.",
        estimate(
            lambda means: _typical_factor(means, paper),
            by_cell(runs, _ELASTICITIES, "iterations"),
            within=(1, math.inf),
        ),
        f"{source} differ by less, 99 times in 100",
        at_most=float(np.quantile(_typical_factor(first, second), 0.99)),
        is_condition=True,
    )
    return [_failing_cells(figure, runs), rank, factor]


def welfare_table(figure: str, runs: pd.DataFrame) -> list[Check]:
    """Check Figure 9 or 10, whose middle columns and last column are compared apart."""
    beta = tables.published(figure).mean.columns.to_numpy()
    return [
        _iterations_near_papers(figure, runs, "0 < β < 1", (beta > 0) & (beta < 1)),
        _iterations_near_papers(figure, runs, "β = 1", beta == 1),
        _failing_cells(figure, runs),
        _rank_beyond_chance(figure, runs),
    ]


def _failing_cells(figure: str, runs: pd.DataFrame) -> Check:
    """Check the cells that would fail in both tables, as a share of those that would in either."""
    in_paper = tables.published(figure).failures.to_numpy().ravel() > 0
    if not in_paper.any():
        return no_failure(runs)

    def overlap(rates: Array) -> Array:
        chance = 1 - (1 - rates) ** PAPERS_RUNS  # that five runs show a failure
        in_both = chance[:, in_paper].sum(axis=1)
        return in_both / (in_paper.sum() + chance[:, ~in_paper].sum(axis=1))

    measured = estimate(overlap, by_cell(runs, tables.cell_keys(runs), "failed"), within=(0, 1))
    sentence = "Our failing cells overlap the paper's by {}."
    return Check(sentence, measured, "most of the cells", at_least=0.5, style=".0%")


def _rank_beyond_chance(figure: str, runs: pd.DataFrame) -> Check:
    paper = _papers_means(figure)
    sample = by_cell(runs, tables.cell_keys(runs), "iterations")
    measured = estimate(lambda ours: tables.rank_correlations(ours, paper), sample, within=(-1, 1))
    # The rank correlations of shuffled tables have the variance 1 / (cells - 1).
    needed = stats.norm.isf(0.001) / math.sqrt(paper.size - 1)
    theirs = "seconds" if figure in ("1", "2", "3") else "iterations"
    sentence = f"Our iterations and the paper's {theirs} have a rank correlation of {{}}."
    return Check(sentence, measured, "better than 999 of 1,000 shuffled tables", at_least=needed)


def _iterations_near_papers(figure: str, runs: pd.DataFrame, where: str, columns: Array) -> Check:
    """Check the mean iterations in the columns of the table that the mask ``columns`` marks."""
    paper = _papers_means(figure)
    chosen = np.resize(columns, paper.size)  # the same in every row
    measured = estimate(
        lambda means: _typical_factor(means[:, chosen], paper[chosen], least=1),
        by_cell(runs, tables.cell_keys(runs), "iterations"),
        within=(1, math.inf),
    )
    sentence = f"At {where}, our counts differ from the paper's by a typical factor of {{}}."
    source = "one iteration more than the paper's usual two"
    return Check(sentence, measured, source, at_most=1.5, is_condition=True)


def _typical_factor(means: Array, other: Array, least: float = 10) -> Array:
    """Return exp of the root mean square of the log ratios, for each row of ``means``.

    A smaller mean counts as ``least``, which by default is the unit of Figures 5 and 6's rounding.
    """
    log_ratios = np.log(np.maximum(means, least) / np.maximum(other, least))
    return np.exp(np.sqrt((log_ratios**2).mean(axis=1)))


def _papers_means(figure: str) -> Array:
    return tables.published(figure).mean.to_numpy().ravel()


# How cost grows with size, accuracy or elasticity.


def with_work(runs: pd.DataFrame, power: int) -> pd.DataFrame:
    """Add the column ``work``: a run's iterations times n to this power."""
    return runs.assign(work=runs["iterations"].clip(lower=1) * runs["n"].astype(float) ** power)


def fast_growth(name: str, runs: pd.DataFrame, column: str = "work") -> Check:
    """Check that "work" or "seconds" grows faster than n², over the larger half of the sizes."""
    runs = _larger_half(runs)
    value, low, high = _exponent(runs, column)
    if column == "seconds":
        margin = math.log(_UNLIKE_PROGRAMS) / math.log(runs["n"].max() / runs["n"].min())
        low, high = low - margin, high + margin
    cost = "time" if column == "seconds" else "work, at n³ an iteration,"
    sentence = f"In {name}, {cost} goes as n to the power {{}}."
    source = "faster than the n² numbers of a market"
    return Check(sentence, Estimate(value, low, high), source, at_least=2)


def scales_as_well(
    names: tuple[str, str], ours: pd.DataFrame, theirs: pd.DataFrame, margin: float
) -> Check:
    """Check that the exponent of n in our ``work`` is at most theirs plus ``margin``.

    With no margin, passing earns no credit, since a constant count of iterations would pass.
    """
    measured = estimate(
        lambda a, b: _log_slopes(ours["n"], a) - _log_slopes(theirs["n"], b),
        logs_by_cell(ours, ["n"], "work"),
        logs_by_cell(theirs, ["n"], "work"),
    )
    sentence = f"The power of n in the work of {names[0]}, less that of {names[1]}, is {{}}."
    source = _for_words("scaled well" if margin == 0 else "competitive")
    return Check(sentence, measured, source, at_most=margin, is_condition=margin == 0)


def no_growth(name: str, runs: pd.DataFrame) -> Check:
    sentence = f"Over all sizes of {name}, the count goes as n to the power {{}}."
    return Check(sentence, _exponent(runs, "iterations"), _for_words("does not grow"), at_most=0.3)


def iterations_level_off(name: str, runs: pd.DataFrame) -> Check:
    measured = _exponent(_larger_half(runs), "iterations")
    sentence = f"Over the larger sizes of {name}, the count goes as n to the power {{}}."
    return Check(sentence, measured, _for_words("nearly flat"), at_least=-0.3, at_most=0.3)


def growth_per_digit(name: str, runs: pd.DataFrame) -> Check:
    """Check that each of the runs' ``digits`` of accuracy at least doubles the iterations."""

    def growth(means: Array) -> Array:
        return np.exp(np.polyfit(np.unique(runs["digits"]), np.log(means.clip(min=1)).T, 1)[0])

    measured = estimate(growth, by_cell(runs, ["digits"], "iterations"))
    sentence = f"In {name}, each digit multiplies the count by {{}}."
    return Check(sentence, measured, _for_words("rapidly"), at_least=2, style=".1f")


def mild_growth(name: str, runs: pd.DataFrame) -> Check:
    """Check that iterations at most double over the larger half of the elasticities, by a fit."""
    runs = _larger_half(runs, "sigma_top")
    low, high = runs["sigma_top"].min(), runs["sigma_top"].max()
    powers = _exponent(runs, "iterations", against="sigma_top")
    measured = Estimate(*((high / low) ** power for power in powers))
    sentence = f"On {name} markets, iterations grow {{}}-fold from σ = {low:g} to {high:g}."
    return Check(sentence, measured, _for_words("very mildly"), at_most=2, style=".1f")


def as_fast(runs: pd.DataFrame, method: str, other: str, names: tuple[str, str]) -> Check:
    """Check that ``method`` takes no longer than ``other`` at the largest size."""
    largest = (select(runs, n=runs["n"].max(), method=each) for each in (method, other))
    sentence = f"{names[0]} takes {{}} times as long as {names[1]}."
    return Check(sentence, _ratio_of_programs("seconds", *largest), "no slower", at_most=1)


def as_few_iterations(runs: pd.DataFrame, other: pd.DataFrame, names: tuple[str, str]) -> Check:
    sentence = f"{names[0]} takes {{}} times as many iterations as {names[1]}."
    return Check(sentence, _ratio_of_programs("iterations", runs, other), "no more", at_most=1)


def _ratio_of_programs(column: str, runs: pd.DataFrame, other: pd.DataFrame) -> Estimate:
    samples = (by_cell(each, ["n"], column) for each in (runs, other))
    value, low, high = estimate(_ratio_of_means, *samples, within=(0, math.inf))
    return Estimate(value, low / _UNLIKE_PROGRAMS, high * _UNLIKE_PROGRAMS)


def _exponent(runs: pd.DataFrame, column: str, against: str = "n") -> Estimate:
    """Estimate the slope of a line through the runs, on log axes."""
    sample = logs_by_cell(runs, [against], column)
    return estimate(lambda logs: _log_slopes(runs[against], logs), sample)


def _log_slopes(x: pd.Series, logs: Array) -> Array:
    """Fit each row of ``logs``, which has a column for each distinct x, to a line in log x."""
    return np.polyfit(np.log(np.unique(x)), logs.T, 1)[0]


def _larger_half(runs: pd.DataFrame, of: str = "n") -> pd.DataFrame:
    return runs[runs[of].isin(tables.larger_half(runs.groupby(of).size()).index)]


def _ratio_of_means(first: Array, second: Array) -> Array:
    return first.mean(axis=1) / second.mean(axis=1)


def _for_words(words: str) -> str:
    return f"our number for the paper's “{words}”"

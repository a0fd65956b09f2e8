"""Measure how much each *reading* of the paper matters: each choice that its text leaves open."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import marketeq as me

from ..arrays import Array
from . import figures, mpsge, tables
from .sweeps import Settings, reseeded, select

TAKEN: dict[str, Any] = {  # the readings that ``paper_market`` takes
    "floor": 1e-4,
    "weights": "coefficients",
    "favourite": "anti-diagonal",
    "owned": "0.2",
    "subset": "equal",
}
SPREADS = ("0.2", "0.1", "0.05", "0.025")  # of concentrated endowments, as values of "owned"
LITERAL = "0.8, 0.1, 0.1"  # the value of "owned" that follows the text most closely
CALIBRATED = "quantities a^σt"  # the value of "weights" that gives the calibrated markets
_SHARP_PART = 0.95  # of the paper's sharp desires; the rest is a random subset
_MOST_RIVAL_RUNS = 2  # a cell, since each cell is run under six readings


def _at_reference_prices(a: Array, top: float, bottom: float) -> me.NestedCES:
    """Return utilities that buy a unit of each good at the prices ``a``, for σb other than 1."""
    n = a.shape[1]
    nests = np.searchsorted([n // 3, 2 * n // 3], np.arange(n), side="right")
    same_nest = np.equal.outer(nests, nests)
    nest_value = a @ same_nest
    nest_weight = a**bottom @ same_nest
    # This is what she spends on each good's nest when every price is 1.
    spending = nest_value * (nest_weight / nest_value) ** ((1 - top) / (1 - bottom))
    return me.NestedCES.from_shares(spending * a**bottom / nest_weight, top, bottom)


# What the desires a could have meant, as functions of a and the top and bottom elasticities.
MEANINGS: dict[str, Callable[[Array, float, float], me.NestedCES]] = {
    CALIBRATED: lambda a, top, bottom: me.NestedCES.from_shares(a**top, top, bottom),
    "coefficients": me.NestedCES,
    "quantities a": me.NestedCES.from_shares,
    "quantities a^σb": lambda a, top, bottom: me.NestedCES.from_shares(a**bottom, top, bottom),
    "reference prices a": _at_reference_prices,
    "σt and σb swapped": lambda a, top, bottom: me.NestedCES(a, bottom, top),
    "shares": lambda a, top, bottom: me.NestedCES(a ** (1 / bottom), top, bottom),
}
RIVALS = [name for name in MEANINGS if name != "shares"]  # the six that were tried for PATH


def draw_desires(
    kind: str, n: int, rng: np.random.Generator, reading: dict[str, Any] = TAKEN
) -> Array:
    """Draw desires of shape (n, n). Under ``TAKEN``, they are those of ``paper_market``."""
    weights = me.generators.desires(kind, n, n, rng)
    if kind == "sharp":
        subset = me.generators.desires("subset", n, n, rng)
        if reading["subset"] == "random":
            subset = subset * rng.random((n, n))
            subset /= subset.sum(axis=1, keepdims=True)
        weights = me.generators.mix(weights, subset, _SHARP_PART)
    if reading["favourite"] == "good n − i, wrapped":
        weights = np.roll(weights, -1, axis=1)
    return weights if kind == "uniform" else me.generators.with_floor(weights, reading["floor"])


def draw_market(
    family: str, n: int, sigma_top: float, sigma_bottom: float, seed: Any, **changes: Any
) -> me.ExchangeMarket:
    """Draw a ``paper_market``, with some of the readings in ``TAKEN`` changed."""
    reading = TAKEN | changes
    rng = np.random.default_rng(seed)
    weights = draw_desires(family, n, rng, reading)
    owned = me.generators.endowments(family, n, n, rng)
    if reading["owned"] == "anti-diagonal":
        owned = owned[::-1]
    elif reading["owned"] == LITERAL:  # the generator of desires, with its 0.8 on the diagonal
        owned = me.generators.with_floor(me.generators.desires("concentrated", n, n, rng)[::-1]).T
    elif reading["owned"] != TAKEN["owned"]:
        owned = me.generators.endowments("concentrated", n, n, spread=float(reading["owned"]))
    return me.ExchangeMarket(MEANINGS[reading["weights"]](weights, sigma_top, sigma_bottom), owned)


def as_taken(by_floor: pd.DataFrame, figure: str, settings: Settings, n: int) -> pd.DataFrame:
    """Return Figure 5 or 6 under ``TAKEN``, from a sweep over floors if that has the runs."""
    runs = figures.part(by_floor, figure, floor=TAKEN["floor"])
    return figures.run_table(figure, settings, n) if runs.empty else runs


def vary(taken: pd.DataFrame, key: str, others: Sequence[Any], settings: Settings) -> pd.DataFrame:
    """Return the runs of ``as_taken``, and the same draws under other values of one reading."""
    figure = taken["figure"].iloc[0]
    cells = figures.table_cells([figure], int(taken["n"].iloc[0]), **{key: others})
    runs = figures.run_figure(figure, figures.TATONNEMENT, cells, settings, draw_market)
    return pd.concat([taken.assign(**{key: TAKEN[key]}), runs], ignore_index=True)


def without_floor(settings: Settings, n: int = 50) -> pd.DataFrame:
    """Run Figure 5 with no floor on desires, on the markets of readings.ipynb."""
    cells = figures.table_cells("5", n, floor=[0])
    return figures.run_figure("5", figures.TATONNEMENT, cells, reseeded(settings, "readings"))


def agreement(runs: pd.DataFrame, key: str) -> pd.DataFrame:
    """Tabulate how near each value of the reading in the column ``key`` comes to Figure 5 or 6."""
    rows = {}
    for (figure, value), group in runs.groupby(["figure", key], sort=False):
        ours, paper = tables.ours_and_papers(group)
        rows[figure, value if isinstance(value, str) else f"{value:g}"] = {
            "failed runs": tables.count(group["failed"]),
            "overlap": tables.failing_overlap(ours, paper),
            "rank": f"{tables.rank_with_paper(group):z.2f}",
            "within 3×": tables.within(ours, paper, 3).mean(axis=None),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["figure", key])


def rivals_on_figure_3(settings: Settings, n: int = 50) -> pd.DataFrame:
    """Run our solver on MPSGE's formulation of Figure 3, under each of the ``RIVALS``."""
    return _run_rivals("3", {"ours": mpsge.run}, settings, n)


def rivals_by_tatonnement(settings: Settings, n: int = 25) -> pd.DataFrame:
    """Run tâtonnement on Figure 1's family, under each of the ``RIVALS``."""
    return _run_rivals("1", figures.TATONNEMENT, settings, n)


def _run_rivals(figure: str, methods: dict[str, Any], settings: Settings, n: int) -> pd.DataFrame:
    few = settings | {"runs": min(settings["runs"], _MOST_RIVAL_RUNS)}
    cells = figures.table_cells([figure], n, weights=RIVALS)
    return figures.run_figure(figure, methods, cells, few, draw_market)


def compare_rivals(
    path: pd.DataFrame, tatonnement: pd.DataFrame, on_figure_3: pd.DataFrame
) -> pd.DataFrame:
    """Tabulate, for each rival, where both methods fail on Figure 1, and the ranks with the paper.

    Each table of runs has the rival in its column ``weights``.
    """

    def sides(runs: pd.DataFrame) -> str:
        failures = tables.failures_by_side(tables.summarise(runs).failures)
        return f"{failures['>']} and {failures['<']}"

    rows = {
        name: {
            "PATH fails": sides(select(path, weights=name)),
            "tâtonnement fails": sides(select(tatonnement, weights=name)),
            "rank, Figure 1": round(tables.rank_with_paper(select(path, weights=name)), 2),
            "rank, Figure 3": round(tables.rank_with_paper(select(on_figure_3, weights=name)), 2),
        }
        for name in RIVALS
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("reading")


def path_limits(runs: pd.DataFrame, caps: Sequence[int]) -> pd.DataFrame:
    """Count the runs of ``solve_noting_tolerances`` that fail under each tolerance and cap."""

    def failures(tol: float, cap: int) -> int:
        succeeds = runs[f"to {tol:.0e}"] <= cap  # false for NaN, a tolerance that was never met
        return int((~succeeds).sum())

    counts = {
        f"cap {cap}": {f"{tol:.0e}": failures(tol, cap) for tol in figures.TOLERANCES}
        for cap in caps
    }
    return pd.DataFrame(counts).rename_axis("tolerance")


def step_divisors(settings: Settings, n: int, max_iter: int) -> pd.DataFrame:
    """Run the plain CES cells of Figures 5 and 6 under three readings of the step's divisor."""
    run = partial(figures.tatonnement, max_iter=max_iter)
    methods = {
        "iteration, from 2": run,
        "iteration, from 1": partial(run, step=_step),
        "index of the good": partial(run, step=lambda _, p, z: _step(np.arange(1, n + 1), p, z)),
    }
    cells = [c for c in figures.table_cells("56", n) if c["sigma_top"] == c["sigma_bottom"]]
    return figures.run_figure("5 and 6", methods, cells, settings, draw_market)


def _step(divisor: Any, prices: Array, excess: Array) -> Array:
    """Take the paper's step. As a rule for ``me.solve``, it gets the iteration as its divisor."""
    with np.errstate(invalid="ignore"):  # a price of zero makes demand infinite, and ends the run
        moved = prices * (1 + excess / (divisor * np.abs(excess).max()))
        return moved / moved.max()


def outcomes(runs: pd.DataFrame, label: str) -> pd.DataFrame:
    """Tabulate each method's failures and mean iterations, under the heading ``label``."""
    methods = runs.groupby("method", sort=False)
    columns = {
        "failed runs": methods["failed"].agg(tables.count),
        "mean iterations": methods["iterations"].mean(),
    }
    return pd.DataFrame(columns).rename_axis(label)


def last_column(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate how near each of ``welfare.open_choices`` comes to the last column of Figure 10."""
    ours = runs.groupby(["method", "sigma_top"])["iterations"].mean()
    ratios = ours.div(tables.published("10").mean[1.0], level="sigma_top")
    near = ratios.between(1 / 1.5, 1.5).groupby("method").mean()
    return outcomes(runs, "choice").assign(**{"within 1.5×": near})


def middle_columns(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate how near each of ``welfare.both_mixes`` comes to the columns with 0 < β < 1."""
    rows = {}
    for (figure, mix), group in runs.groupby(["figure", "mix"], sort=False):
        ours, paper = tables.ours_and_papers(group)
        near = tables.within(ours, paper, 1.5)
        rows[figure, mix] = {
            "mean iterations": ours.mean.iloc[:, 1:-1].mean(axis=None),
            "the paper's": paper.mean.iloc[:, 1:-1].mean(axis=None),
            "share of means within 1.5×": near.iloc[:, 1:-1].mean(axis=None),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["figure", "mix"])

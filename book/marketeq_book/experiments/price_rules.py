"""Race price rules from after the paper against its own, counting evaluations of demand."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

import marketeq as me

from ..arrays import Array
from . import figures, residuals, tables, two_sets
from .sweeps import Cell, Settings, reseeded

# A rule takes a market and a ``budget`` of evaluations. It returns prices, and how many it used.
Rule = Callable[..., tuple[Array, int]]


def race(rules: Mapping[str, Rule], settings: Settings, n: int, budget: int) -> pd.DataFrame:
    """Run the rules on the markets of Figures 1 to 3, in both sets."""
    return _sweep(rules, figures.table_cells("123", n, section=[4, 3]), settings, budget)


def try_steps(
    rules: Mapping[str, Rule], steps: Sequence[float], settings: Settings, n: int, budget: int
) -> pd.DataFrame:
    """Run the race with each step size, on markets from another seed."""
    parts = []
    for step in steps:
        with_step = {name: partial(rule, step=step) for name, rule in rules.items()}
        parts.append(race(with_step, reseeded(settings, "step sizes"), n, budget).assign(step=step))
    return pd.concat(parts, ignore_index=True)


def best_steps(trials: pd.DataFrame) -> dict[str, float]:
    """Return each rule's step size with the fewest mean evaluations in ``try_steps``."""
    return trials.pivot_table("evaluations", "step", "method").idxmin().to_dict()


def on_substitutes(rule: Rule, settings: Settings, n: int, budget: int) -> pd.DataFrame:
    """Run a rule that takes ``sigma`` on the race's markets with plain CES and σ > 1."""
    cells = figures.table_cells("123", n, section=[4])
    parts = []
    for sigma in (sigma for sigma in figures.ELASTICITIES if sigma > 1):
        plain = [cell for cell in cells if cell["sigma_top"] == cell["sigma_bottom"] == sigma]
        rules = {"proportional response": partial(rule, sigma=sigma)}
        parts.append(_sweep(rules, plain, settings, budget))
    return pd.concat(parts, ignore_index=True)


def scoreboard(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each rule's failures and median evaluations in a ``race``, for each set."""
    groups = runs.groupby(["markets", "method"], sort=False)
    columns = {
        "failures": groups["failed"].agg(tables.count),
        "median evaluations": groups["evaluations"].median(),
    }
    return pd.DataFrame(columns).rename_axis(["markets", "rule"])


def _sweep(
    rules: Mapping[str, Rule], cells: list[Cell], settings: Settings, budget: int
) -> pd.DataFrame:
    methods = {name: partial(_run_rule, rule, budget) for name, rule in rules.items()}
    return two_sets.named(figures.run_figure("later rules", methods, cells, settings))


def _run_rule(rule: Rule, budget: int, market: me.Market) -> dict[str, Any]:
    prices, evaluations = rule(market, budget=budget)
    return residuals.columns(market, prices, figures.PAPER_TOL) | {"evaluations": evaluations}

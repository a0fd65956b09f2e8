"""Experiments on how much each reading of the paper matters."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import generators
from .._checks import Array
from .._markets import ExchangeMarket
from .._solve import solve
from .._utilities import NestedCES
from . import figures, tables
from .peers import scipy_root
from .sweep import Settings, sweep

TAKEN: dict[str, Any] = {
    "floor": 1e-4,
    "weights": "coefficients",
    "favourite": "anti-diagonal",
    "owned": "0.2 / (n − 1)",
    "subset": "equal",
}


def fresh(settings: Settings) -> Settings:
    """Other markets than those of the chapters, and than any that a reading was fitted on."""
    return dataclasses.replace(settings, seed=settings.seed + 1)


def read_market(
    family: str, n: int, sigma_top: float, sigma_bottom: float, seed: Any, **changes: Any
) -> ExchangeMarket:
    """``paper_market``, with some of the readings in ``TAKEN`` changed."""
    reading = TAKEN | changes
    rng = np.random.default_rng(seed)
    weights, owned = generators._paper_matrices(family, n, rng, floor=0)
    if reading["subset"] == "random":
        subset = np.clip(weights - 0.95 * np.eye(n), 0, None).round(12) * rng.random((n, n))
        weights = generators.mix(np.eye(n), subset / subset.sum(axis=1, keepdims=True), 0.95)
    if reading["favourite"] == "good n − i, wrapped":
        weights = np.roll(weights, -1, axis=1)
    if reading["owned"] == "anti-diagonal":
        owned = owned[::-1]
    elif reading["owned"] != TAKEN["owned"]:
        spread = float(reading["owned"]) * (n - 1)
        owned = generators.endowments("concentrated", n, n, spread=spread)
    weights = generators.with_floor(weights, reading["floor"])
    return ExchangeMarket(_utility(weights, sigma_top, sigma_bottom, reading["weights"]), owned)


def vary(
    figure: str, key: str, values: Sequence[Any], settings: Settings, n: int = 50
) -> pd.DataFrame:
    """Figure 5 or 6 under each value of one reading, on the same draws."""
    cells = [cell | {key: value} for value in values for cell in figures.table_cells(figure, n)]
    runs = sweep(read_market, {"tâtonnement": figures.tatonnement}, cells, settings)
    return figures.labelled(runs, figure)


def agreement(runs: pd.DataFrame, key: str) -> pd.DataFrame:
    """How near each value of a reading comes to the paper's table."""
    rows = {}
    for (figure, value), group in runs.groupby(["figure", key], sort=False):
        ours, paper = tables.summarise(group), tables.published(figure)
        rows[figure, value if isinstance(value, str) else f"{value:g}"] = {
            "failed runs": f"{group['failed'].sum()} of {len(group)}",
            "overlap of failing cells": tables.failing_overlap(ours, paper),
            "share of means within 3×": tables.share(tables.within(ours, paper, 3)),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["figure", key])


def same_markets(settings: Settings, n: int = 50, path_max_iter: int = 500) -> pd.DataFrame:
    """Newton-type solvers on Figures 1 and 2, with weights read as ours and as MPSGE's."""
    solvers = {
        "PATH-style": partial(solve, method="path", max_iter=path_max_iter),
        "SciPy hybr": partial(scipy_root, method="hybr"),
    }
    parts = []
    for figure in "12":
        cells = [
            cell | {"weights": weights}
            for weights in ("coefficients", "value shares")
            for cell in figures.table_cells(figure, n)
        ]
        parts.append(figures.labelled(sweep(read_market, solvers, cells, settings), figure))
    return pd.concat(parts, ignore_index=True)


def likeness_to_path(runs: pd.DataFrame) -> pd.DataFrame:
    """Where each solver fails under each reading, and whether it labours where PATH did."""
    rows = {}
    for (figure, method, weights), group in runs.groupby(["figure", "method", "weights"]):
        ours, paper = tables.summarise(group), tables.published(figure)
        sides = tables.failures_by_side(ours.failures)
        rows[figure, method, weights] = {
            "failures, σt > σb": sides["above"],
            "other failures": sides["equal"] + sides["below"],
            "rank correlation": tables.rank_correlation(ours.mean, paper.mean),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["figure", "solver", "weights"])


def step_divisors(settings: Settings, n: int = 50, max_iter: int = 10_000) -> pd.DataFrame:
    """The CES cells of Figures 5 and 6, under three readings of the step's divisor."""
    run = partial(figures.tatonnement, max_iter=max_iter)
    solvers = {
        "iteration, from 2": run,
        "iteration, from 1": partial(run, step=_divide_by_iteration),
        "index of the good": partial(run, step=_divide_by_good),
    }
    cells = [cell for figure in "56" for cell in figures.table_cells(figure, n)]
    cells = [cell for cell in cells if cell["sigma_top"] == cell["sigma_bottom"]]
    return figures.labelled(sweep(read_market, solvers, cells, settings), "5 and 6")


def price_scales(settings: Settings, n: int = 25) -> pd.DataFrame:
    """The last column of Figure 10, with prices that sum to n and to 1."""
    solvers = {"sum to n": figures.welfare, "sum to 1": partial(figures.welfare, start=[1 / n] * n)}
    cells = figures.welfare_cells("10", n, "as written", betas=[1.0])
    return figures.welfare_sweep("10", solvers, cells, settings)


def mixes(settings: Settings, n: int = 25) -> pd.DataFrame:
    """Figures 9 and 10 under both readings of the β mix."""
    parts = [
        figures.welfare_table(figure, settings, n, mix)
        for figure in ("9", "10")
        for mix in ("as written", "diluted")
    ]
    return pd.concat(parts, ignore_index=True)


def middle_columns(runs: pd.DataFrame) -> pd.DataFrame:
    """How near each reading of the mix comes to the paper's columns with 0 < β < 1."""
    rows = {}
    for (figure, mix), group in runs.groupby(["figure", "mix"], sort=False):
        ours, paper = tables.summarise(group), tables.published(figure)
        rows[figure, mix] = {
            "mean iterations": ours.mean.iloc[:, 1:-1].to_numpy().mean(),
            "the paper's": paper.mean.iloc[:, 1:-1].to_numpy().mean(),
            "share of means within 1.5×": tables.share(
                tables.within(ours, paper, 1.5).iloc[:, 1:-1]
            ),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["figure", "mix"])


def outcomes(runs: pd.DataFrame, label: str) -> pd.DataFrame:
    variants = runs.groupby("method", sort=False)
    failed = variants["failed"].agg(lambda failed: f"{failed.sum()} of {len(failed)}")
    table = pd.DataFrame({"failed runs": failed, "mean iterations": variants["iterations"].mean()})
    return table.rename_axis(label)


def effective_beta(beta: float, n: int) -> float:
    """The share of a good that the diluted mix gives its special owner, at the mean draw of 50."""
    return beta / (beta + (1 - beta) * 50 * n)


def _utility(weights: Array, top: float, bottom: float, reading: str) -> NestedCES:
    if reading == "coefficients":
        return NestedCES(weights, top, bottom)
    if reading == "value shares":
        # Scale each nest so that at unit prices it takes the sum of its weights.
        nests = NestedCES(weights, top, bottom)._nests
        totals = weights @ np.equal.outer(nests, nests)
        weights = weights * totals ** ((1 - bottom) / (1 - top) - 1)
    utility = NestedCES(weights, top, 1)  # as in CES.from_shares, they are raised to no power
    utility._sigma_bottom = np.full(len(weights), float(bottom))
    return utility


def _divide_by_iteration(k: int, prices: Array, excess: Array) -> Array:
    return _step(prices, excess, k)


def _divide_by_good(k: int, prices: Array, excess: Array) -> Array:
    return _step(prices, excess, np.arange(1, prices.size + 1))


def _step(prices: Array, excess: Array, divisor: Any) -> Array:
    with np.errstate(invalid="ignore"):  # a price of zero makes demand infinite, and ends the run
        moved = prices * (1 + excess / (divisor * np.abs(excess).max()))
        return moved / moved.max()

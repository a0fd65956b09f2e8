"""Vary the experiment of Figures 9 and 10, on welfare adjustment (§5 of the paper).

Endowments are β parts "one good each" and 1 - β parts proportional. *As written*, both parts hold
one unit of each good. In the *diluted* mix, which fits the paper's tables better, the proportional
part is drawn from (0, 100], and the goods are normalised only after mixing.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import marketeq as me

from . import chapters, figures
from .sweeps import Settings

_LARGEST_DRAW = 100  # of a trader's proportional endowment, in the diluted mix


def mixed_market(
    utility: Any, n: int, beta: float, mix: str, rng: np.random.Generator
) -> me.ExchangeMarket:
    """Draw endowments of n goods for n traders. ``mix`` is "as written" or "diluted"."""
    proportional = _LARGEST_DRAW * (1 - rng.random((n, 1)))
    if mix == "as written":
        proportional /= proportional.sum()
    owned = beta * np.eye(n) + (1 - beta) * proportional
    return me.ExchangeMarket(utility, owned / owned.sum(axis=0))


def diluted_market(
    family: str, n: int, sigma_top: float, sigma_bottom: float, beta: float, seed: Any
) -> me.ExchangeMarket:
    rng = np.random.default_rng(seed)
    utility = me.generators.paper_market(family, n, sigma_top, sigma_bottom, rng).utility
    return mixed_market(utility, n, beta, "diluted", rng)


def effective_beta(beta: float, n: int) -> float:
    """Return the β as written that is like this β of the diluted mix, at the mean draw."""
    return beta / (beta + (1 - beta) * (_LARGEST_DRAW / 2) * n)


def diluted_columns(figure: str, settings: Settings, n: int) -> pd.DataFrame:
    """Run the columns of Figure 9 or 10 with 0 < β < 1, under the diluted mix."""
    chapter = chapters.experiment("welfare", n=n)
    family = figures.FAMILIES[figure]
    cells = [cell for cell in chapter.cells if cell["family"] == family and 0 < cell["beta"] < 1]
    return figures.run_figure(figure, chapter.methods, cells, settings, diluted_market)


def with_diluted_mix(as_written: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return Figure 9 or 10 under the diluted mix, which is the same at β = 0 and at β = 1."""
    middle = diluted_columns(as_written["figure"].iloc[0], settings, int(as_written["n"].iloc[0]))
    ends = as_written[as_written["beta"].isin([0, 1])]
    return pd.concat([middle, ends], ignore_index=True).assign(mix="diluted")


def both_mixes(settings: Settings, n: int) -> pd.DataFrame:
    """Run Figures 9 and 10 under both mixes."""
    parts = []
    for figure in "9", "10":
        as_written = figures.run_table(figure, settings, n).assign(mix="as written")
        parts += [as_written, with_diluted_mix(as_written, settings)]
    return pd.concat(parts, ignore_index=True)


def black_boxes(settings: Settings, n: int) -> pd.DataFrame:
    """Run a sample of Figure 10's cells with each of two solvers for the Fisher markets."""
    chapter = chapters.experiment("welfare", n=n)
    eisenberg = partial(me.solve, method="convex", tol=1e-6)
    methods = {"Newton": chapter.rule, "Eisenberg": partial(chapter.rule, fisher=eisenberg)}
    sample = [
        cell
        for cell in chapter.cells
        if cell["family"] == figures.FAMILIES["10"]
        and cell["sigma_top"] in (0.3, 0.7, 1.3)
        and cell["beta"] in (0.4, 1.0)
    ]
    return figures.run_figure("10", methods, sample, settings, chapter.build).assign(
        mix="as written"
    )


def open_choices(settings: Settings, n: int) -> pd.DataFrame:
    """Run the last column of Figure 10 on the same draws, with one choice changed at a time."""
    chapter = chapters.experiment("welfare", n=n)
    column = [c for c in chapter.cells if c["family"] == figures.FAMILIES["10"] and c["beta"] == 1]

    def run(choice: str, start: Any = None, floor: float = 1e-4) -> pd.DataFrame:
        methods = {choice: partial(chapter.rule, start=start)}
        cells = [cell | {"floor": floor} for cell in column]
        return figures.run_figure("10", methods, cells, settings, chapter.build)

    random_start = np.random.default_rng(settings["seed"]).dirichlet(np.ones(n)) * n
    parts = [
        run("as taken"),
        run("prices sum to 1", start=np.full(n, 1 / n)),
        run("a random start", start=random_start),
        run("floor 1e-3", floor=1e-3),
        run("floor 1e-5", floor=1e-5),
    ]
    return pd.concat(parts, ignore_index=True).assign(mix="as written")

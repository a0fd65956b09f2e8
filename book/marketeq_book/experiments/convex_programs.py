"""Run the experiments on convex programs (§6 of the paper): against PATH, and by elasticity."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import marketeq as me

from . import chapters, mpsge, readings
from .figures import PAPER_TOL, curve_cells, run_figure
from .sweeps import Cell, Settings

MPSGE = "MPSGE formulation"  # the PATH-style solver, with incomes as variables too
KINDS = ("concentrated-uniform", "uniform", "uniform-sharp", "subset")  # desires-endowments
_SIGMAS = (1, 1.05, 1.25, 2, 3, 5, 10, 15, 20)
_RUNS_MULTIPLE = 4  # where iterations are the measure, since a count of a few is coarse

_convex = partial(me.solve, method="convex", tol=PAPER_TOL)
_timed = partial(run_figure, parallel=False, warm_up=True)


def _ipopt(market: me.ExchangeMarket) -> dict[str, Any]:
    from . import ipopt  # CasADi is slow to load, and most chapters do without it

    return ipopt.solve(market, PAPER_TOL)


def market_of_kind(
    family: str, n: int, sigma_top: float, sigma_bottom: float, seed: Any
) -> me.ExchangeMarket:
    """Draw a plain CES market, for a ``family`` that is one of ``KINDS``."""
    rng = np.random.default_rng(seed)
    kinds = family.split("-")
    utility = me.CES(readings.draw_desires(kinds[0], n, rng), sigma_top)
    return me.ExchangeMarket(utility, me.generators.endowments(kinds[-1], n, n, rng))


def figure_11(settings: Settings, **parameters: Any) -> pd.DataFrame:
    """Time both parts of Figure 11 as its chapter does, with any of the chapter's parameters."""
    chapter = chapters.experiment("convex", **parameters)
    parts = (
        _timed(figure, methods, cells, settings, build)
        for figure, (build, methods, cells) in chapter.parts.items()
    )
    return pd.concat(parts, ignore_index=True)


def fisher_by_family(settings: Settings, n: int) -> pd.DataFrame:
    """Time Figure 11a at two sizes, with each family's desires."""
    build, methods, cells = chapters.experiment("convex", sizes=[n, 2 * n]).parts["11a"]
    families = "uniform", "concentrated", "sharp"
    varied = [cell | {"family": family} for family in families for cell in cells]
    return _timed("11a", methods, varied, settings, build)


def against_path(
    settings: Settings, sizes: Sequence[int] = (50, 100, 200, 300, 400)
) -> pd.DataFrame:
    """Time the smooth program and the PATH-style solver, two ways each, on Figure 4a's markets."""
    methods: dict[str, Any] = {
        "Ipopt": _ipopt,
        "smooth form": partial(_convex, form="smooth"),
        MPSGE: partial(mpsge.run, tol=PAPER_TOL),
        "PATH-style": partial(me.solve, method="path", tol=PAPER_TOL),
    }
    return _timed("11b", methods, curve_cells("4a", sizes), settings)


def elasticity_by_solver(settings: Settings, n: int, sigmas: Sequence[float]) -> pd.DataFrame:
    """Time every solver against the elasticity (§6.2), on the markets of Figure 11b."""
    methods: dict[str, Any] = {
        "Ipopt": _ipopt,
        "smooth form": partial(_convex, form="smooth"),
        "conic form": partial(_convex, form="conic"),
    }
    return _timed("§6.2", methods, _plain_cells(KINDS[:1], n, sigmas), settings, market_of_kind)


def elasticity_by_kind(
    settings: Settings, n: int = 25, sigmas: Sequence[float] = _SIGMAS
) -> pd.DataFrame:
    """Count Ipopt's iterations against the elasticity, on every kind of market."""
    more = settings | {"runs": _RUNS_MULTIPLE * settings["runs"]}
    cells = _plain_cells(KINDS, n, sigmas)
    return run_figure("§6.2", {"Ipopt": _ipopt}, cells, more, market_of_kind)


def _plain_cells(families: Sequence[str], n: int, sigmas: Sequence[float]) -> list[Cell]:
    return [
        {"family": family, "n": n, "sigma_top": sigma, "sigma_bottom": sigma}
        for family in families
        for sigma in sigmas
    ]

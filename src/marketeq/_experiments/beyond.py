"""All methods on the same markets, and why tâtonnement fails where it does."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._equilibria import eigenvalues, find_equilibria
from .._markets import Market
from .._solution import Solution
from .._solve import solve
from ..generators import paper_market
from . import figures, tables
from .peers import SCIPY_METHODS, scipy_root
from .sweep import Settings, Solver, sweep

NAMES = {
    "auto": "default",
    "path": "PATH-style",
    "tatonnement": "tâtonnement",
    "welfare": "welfare",
    "convex": "convex",
}
NOT_APPLICABLE = "does not apply"


def contenders(tol: float, time_limit: float, methods: Sequence[str] = ()) -> dict[str, Solver]:
    limits: dict[str, Any] = {"tol": tol, "time_limit": time_limit}
    ours: dict[str, Solver] = {
        NAMES[m]: partial(_if_it_applies, method=m, **limits) for m in methods or NAMES
    }
    return {
        **ours,
        **{f"SciPy {m}": partial(scipy_root, method=m, **limits) for m in SCIPY_METHODS},
    }


def race(
    settings: Settings,
    n: int = 50,
    tol: float = figures.PAPER_TOL,
    time_limit: float = 1.0,
    methods: Sequence[str] = (),
) -> pd.DataFrame:
    """The markets of Figures 1 to 3, for ``methods`` (by default all) and SciPy's."""
    cells = [cell for figure in "123" for cell in figures.table_cells(figure, n)]
    runs = sweep(paper_market, contenders(tol, time_limit, methods), cells, settings, timed=True)
    return runs.assign(tol=tol, failed=~runs["converged"] & (runs["status"] != NOT_APPLICABLE))


def scaling(
    settings: Settings, sizes: Sequence[int] = (25, 50, 100, 200, 400), time_limit: float = 3.0
) -> pd.DataFrame:
    """The markets of Figure 4a, to which every method applies."""
    solvers = contenders(figures.PAPER_TOL, time_limit)
    runs = sweep(paper_market, solvers, figures.curve_cells("4a", sizes), settings, timed=True)
    return runs.assign(failed=~runs["converged"])


def scoreboard(runs: pd.DataFrame) -> pd.DataFrame:
    tried = runs[runs["status"] != NOT_APPLICABLE].groupby("method", sort=False)
    return pd.DataFrame(
        {
            "markets": tried.size(),
            "failures": tried["failed"].sum(),
            "median time (ms)": 1000 * tried["seconds"].median(),
        }
    )


def time_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Each method's time over the best on the same market; infinite where it did not solve it."""
    keys = ["family", "sigma_top", "sigma_bottom", "run"]
    timed = runs.assign(seconds=runs["seconds"].where(runs["converged"]))
    seconds = timed.pivot(index=keys, columns="method", values="seconds")[runs["method"].unique()]
    return seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf)


def diagnosis(settings: Settings, n: int = 50) -> pd.DataFrame:
    """The equilibria of Figures 5 and 6, each beside the fate of the paper's tâtonnement."""
    cells = [cell for figure in "56" for cell in figures.table_cells(figure, n)]
    return sweep(paper_market, {"tâtonnement": _diagnose}, cells, settings)


def price_spread(runs: pd.DataFrame, family: str) -> tables.Table:
    return tables.summarise(runs[runs["family"] == family], "orders_apart")


def reach(iterations: int) -> float:
    """The most orders of magnitude by which the paper's rule can set two prices apart.

    Step k multiplies a price by at most (k + 2) / (k + 1) and at least k / (k + 1).
    """
    return math.log10((iterations + 2) / 2 * (iterations + 1))


def _diagnose(market: Market) -> dict[str, Any]:
    run = figures.tatonnement(market)
    equilibrium: Solution = solve(market, start=run.prices)
    rates = eigenvalues(market, equilibrium.prices)
    row: dict[str, Any] = {"failed": not run.converged, "iterations": run.iterations}
    if not run.converged:
        if rates.real.max() >= 0:  # another equilibrium may be stable
            equilibrium = next((e for e in find_equilibria(market) if e.stable), equilibrium)
            rates = eigenvalues(market, equilibrium.prices)
        # The control: the same directions, with steps that do not shrink.
        constant = solve(market, "tatonnement", figures.PAPER_TOL, max_iter=100_000, step=0.5)
        row["constant_step_converged"] = constant.converged
    return row | {
        "orders_apart": _orders_apart(equilibrium),
        "largest_real_part": rates.real.max(),
        "equilibrium_residual": equilibrium.residual,
    }


def _orders_apart(solution: Solution) -> float:
    return float(np.ptp(np.log10(solution.prices)))


def _if_it_applies(market: Market, **options: Any) -> Solution | dict[str, Any]:
    try:
        return solve(market, **options)
    except ValueError as refusal:
        return {"converged": False, "status": NOT_APPLICABLE, "reason": str(refusal)}

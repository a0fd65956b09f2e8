"""Measure what each safeguard of the complementarity solver buys, by switching it off."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import marketeq as me

from ..arrays import Array
from .complementarity import FAMILIES, MCP
from .tables import count

MAX_ITER = 150  # a run that has not solved its problem by then counts as a failure
_TOL = 1e-9  # the default of ``solve_mcp``
_START_PRICE = 2.0**300  # so large that no price, however far it falls, counts as zero
SAFEGUARDS = (
    "crash",
    "watchdog",
    "perturbation",
    "gradient",
    "restarts",
    "lexicographic",
    "warm_basis",
    "ray_start",
    "basis_repair",
)


def _market(rng: np.random.Generator) -> MCP:
    """Draw a hard market of the sharp family, formulated as by ``method="path"``."""
    n = 20
    top, bottom = rng.choice([0.1, 0.3]), rng.choice([0.3, 0.5, 0.9])
    market = me.generators.paper_market("sharp", n, top, bottom, rng)
    start = np.full(n, _START_PRICE)
    numeraire = market.log_excess_demand(np.zeros(n)).argmax()

    def F(v: Array) -> Array:
        Z = market.log_excess_demand(np.log(v / start)) if v.all() else np.full(n, np.nan)
        return Z[numeraire] - Z

    def jacobian(v: Array) -> Array:
        J = market.log_jacobian(np.log(v / start)) / v
        return J[numeraire] - J

    fixed = np.arange(n) == numeraire
    return MCP(F, jacobian, start, np.where(fixed, start, 0), np.where(fixed, start, np.inf))


_FAMILIES = FAMILIES | {"market": _market}


def ablation(runs: int = 8, seed: int = 0, max_iter: int = MAX_ITER) -> pd.DataFrame:
    """Solve the same ``runs`` problems of each family with each safeguard switched off in turn."""
    variants = {"nothing": (), **{name: (name,) for name in SAFEGUARDS}, "everything": SAFEGUARDS}
    solvers = {
        label: partial(_solve, without=off, max_iter=max_iter) for label, off in variants.items()
    }
    cells = [{"family": family} for family in _FAMILIES]
    table = me.sweep(_draw, solvers, cells, runs, seed, parallel=True, progress=False)
    return table.rename(columns={"method": "switched_off"})


def _draw(seed: Any, family: str) -> MCP:
    return _FAMILIES[family](np.random.default_rng(seed))


def _solve(problem: MCP, without: tuple[str, ...], max_iter: int) -> dict[str, Any]:
    result = me.solve_mcp(*problem, max_iter=max_iter, without=without)
    solved = problem.violation(result.x) <= _TOL
    return {"solved": solved, "iterations": result.iterations, "pivots": result.pivots}


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the runs of ``ablation`` by what was switched off."""
    variants = runs.groupby(runs["switched_off"].str.replace("_", " "), sort=False)
    columns = {
        "solved": variants["solved"].agg(count),
        "mean iterations": variants["iterations"].mean(),
        "mean pivots": variants["pivots"].mean(),
    }
    return pd.DataFrame(columns).rename_axis("switched off")

"""Score the races of beyond.ipynb, in which every method gets the same markets and time limit."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import marketeq as me

from . import figures, residuals
from .sweeps import Settings, Solver

NAMES = {  # in the book, for each method of ``me.solve``
    "auto": "default",
    "path": "PATH-style",
    "tatonnement": "tâtonnement",
    "welfare": "welfare",
    "convex": "convex",
}
NOT_APPLICABLE = "does not apply"
FAILED_BEFORE = "failed before"


def solve_if_it_applies(market: me.Market, **options: Any) -> me.Solution | dict[str, Any]:
    """Call ``me.solve``, and record it if the convex programs refuse. Raise any other error."""
    try:
        return me.solve(market, **options)
    except ValueError as refusal:
        if options["method"] != "convex":
            raise
        return {"converged": False, "status": NOT_APPLICABLE, "reason": str(refusal)}


def skipping_failures(
    methods: Mapping[str, Solver], failed: pd.DataFrame, time_limit: float
) -> dict[str, Solver]:
    """Return the methods, changed to fail at once on the markets of their runs in ``failed``.

    Those runs must have a ``section``, and share one seed.
    """
    changed = dict(methods)
    for name, runs in failed[failed["method"].isin(list(methods))].groupby("method"):
        changed[name] = partial(_unless_among, methods[name], _fingerprints(runs), time_limit)
    return changed


def _fingerprints(runs: pd.DataFrame) -> frozenset[str]:
    """Draw the markets of these runs again, since a method sees only a market and not its cell."""
    keys = ["family", "n", "sigma_top", "sigma_bottom", "section"]
    runs = runs.astype({"n": int, "section": int, "run": int})
    drawn = me.sweep(
        me.generators.paper_market,
        {"": lambda market: {"fingerprint": _fingerprint(market)}},
        runs[keys].drop_duplicates().to_dict("records"),
        runs=int(runs["run"].max()) + 1,
        seed=int(runs["seed"].iloc[0]),
        progress=False,
    )
    return frozenset(drawn.merge(runs, on=[*keys, "run"])["fingerprint"])


def _fingerprint(market: me.Market) -> str:
    return f"{residuals.fingerprint(market):.12g}"  # without the digits that round-off may change


def _unless_among(method: Solver, markets: frozenset[str], time_limit: float, market: Any) -> Any:
    if _fingerprint(market) in markets:
        return {"converged": False, "status": FAILED_BEFORE, "seconds": time_limit}
    return method(market)


def scored(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``failed``. To refuse a market is not to fail on it."""
    return runs.assign(failed=~runs["converged"] & (runs["status"] != NOT_APPLICABLE))


def scaling(
    methods: Mapping[str, Solver], settings: Settings, sizes: Sequence[int]
) -> pd.DataFrame:
    """Time the methods on the markets of Figure 4a, to which all of them apply."""
    cells = figures.curve_cells("4a", sizes)
    return scored(me.sweep(me.generators.paper_market, methods, cells, warm_up=True, **settings))


def scoreboard(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each method's failures and median time, on the markets to which it applies."""
    tried = runs[runs["status"] != NOT_APPLICABLE].groupby("method", sort=False)
    return pd.DataFrame(
        {
            "markets": tried.size(),
            "failures": tried["failed"].sum(),
            "median time (ms)": 1000 * tried["seconds"].median(),
        }
    )


def scoreboards(coefficient: pd.DataFrame, calibrated: pd.DataFrame) -> pd.DataFrame:
    """Put the scoreboards of both sets of markets side by side, with times to two digits."""
    columns = {}
    for name, runs in ("coefficient", coefficient), ("calibrated", calibrated):
        board = scoreboard(runs)
        columns[name, "failures"] = (
            board["failures"].astype(str) + " of " + board["markets"].astype(str)
        )
        columns[name, "median (ms)"] = board["median time (ms)"].map(lambda ms: float(f"{ms:.2g}"))
    return pd.DataFrame(columns).rename_axis(None)


def timing_noise(first: pd.DataFrame, second: pd.DataFrame) -> float:
    """Return the median relative difference of two times of one solve.

    The arguments are races on the two sets, which have the plain CES markets in common.
    """
    keys = ["family", "sigma_top", "run", "method"]
    once, again = (
        runs[runs["converged"] & (runs["sigma_top"] == runs["sigma_bottom"])].set_index(keys)
        for runs in (first, second)
    )
    return float(np.expm1(np.log(once["seconds"] / again["seconds"]).abs().median()))


def time_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each time over the best on its market, with a row a market and a column a method.

    A ratio is infinite where the method did not solve the market.
    """
    keys = ["family", "sigma_top", "sigma_bottom", "run"]
    timed = runs.assign(seconds=runs["seconds"].where(runs["converged"]))
    seconds = timed.pivot(index=keys, columns="method", values="seconds")[runs["method"].unique()]
    return seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf)

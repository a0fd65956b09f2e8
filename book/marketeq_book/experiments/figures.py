"""Lay out the cells of the paper's figures, and run its tables and Figures 4, 7 and 8.

Figures 1 to 4 are of PATH (§3 of the paper), 5 to 8 of tâtonnement (§4), and 9 and 10 of welfare
adjustment (§5). A figure goes by its number as text, such as "5" or "7a". ``section`` is as in
``paper_market``: 4 for the coefficient markets, and 3 for the calibrated ones.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import marketeq as me

from . import chapters
from .sweeps import Cell, Settings, Solver, grid, select

ELASTICITIES = (0.1, 0.3, 0.5, 0.9, 1.3, 1.7)  # the rows and columns of Figures 1 to 3, 5 and 6
FAMILIES = {
    "1": "sharp",
    "2": "concentrated",
    "3": "uniform",
    "5": "sharp",
    "6": "concentrated",
    "9": "uniform",
    "10": "concentrated",
}
_CHAPTERS = {"5": "tatonnement", "6": "tatonnement", "9": "welfare", "10": "welfare"}
_CURVES = {  # the family, σt and σb
    "4a": ("concentrated-uniform", 1.25, 1.25),
    "4b": ("uniform", 1.5, 0.5),
    "7a": ("uniform", 1.1, 1.1),
    "7b": ("sharp", 0.1, 1.5),
    "8a": ("uniform", 1.2, 0.5),
    "8b": ("sharp", 1.0, 1.0),
    "11a": ("uniform", 0.25, 0.25),
}
PAPER_TOL = 1e-4  # the residual at which the paper stops tâtonnement
TOLERANCES = (1e-4, 1e-6, 1e-9)  # that, PATH's default, and the library's

tatonnement = partial(me.solve, method="tatonnement", tol=PAPER_TOL, max_iter=100_000)
TATONNEMENT: dict[str, Solver] = {"tâtonnement": tatonnement}


def table_cells(figures: Iterable[str], n: int, **varied: Iterable[Any]) -> list[Cell]:
    """Return the cells of some of Figures 1 to 3, 5 and 6, for each of the ``varied`` values."""
    families = [FAMILIES[figure] for figure in figures]
    cells = grid(family=families, n=[n], sigma_top=ELASTICITIES, sigma_bottom=ELASTICITIES)
    return [cell | change for change in grid(**varied) for cell in cells]


def curve_cells(figure: str, sizes: Sequence[int], **changes: Any) -> list[Cell]:
    """Return a cell for each size, for one part of Figure 4, 7, 8 or 11."""
    family, top, bottom = _CURVES[figure]
    cells = grid(family=[family], n=sizes, sigma_top=[top], sigma_bottom=[bottom])
    return [cell | changes for cell in cells]


def labelled(runs: pd.DataFrame, figure: str) -> pd.DataFrame:
    """Add the columns ``figure`` and ``failed`` to the table of a sweep.

    Runs with a ``beta`` are of welfare adjustment. As in the paper, those fail if their prices do
    not settle, whatever their residual.
    """
    failed = runs["status"] != "prices settled" if "beta" in runs else ~runs["converged"]
    return runs.assign(figure=figure, failed=failed)


def part(runs: pd.DataFrame, figure: str, **where: Any) -> pd.DataFrame:
    """Return one of the paper's tables, labelled, from a sweep over several families."""
    return labelled(select(runs, family=FAMILIES[figure], **where).reset_index(drop=True), figure)


def run_figure(
    figure: str,
    methods: Mapping[str, Solver],
    cells: Sequence[Cell],
    settings: Settings,
    build: Callable[..., me.Market] = me.generators.paper_market,
    *,
    parallel: bool = True,
    warm_up: bool = False,
) -> pd.DataFrame:
    """Run a sweep, and label its runs as those of ``figure``."""
    runs = me.sweep(build, methods, cells, parallel=parallel, warm_up=warm_up, **settings)
    return labelled(runs, figure)


def run_table(figure: str, settings: Settings, n: int = 50) -> pd.DataFrame:
    """Run Figure 5, 6, 9 or 10 as its chapter does."""
    chapter = chapters.experiment(_CHAPTERS[figure], n=n)
    cells = [cell for cell in chapter.cells if cell["family"] == FAMILIES[figure]]
    return run_figure(figure, chapter.methods, cells, settings, chapter.build)


def path_table(figure: str, settings: Settings, section: int, n: int = 50) -> pd.DataFrame:
    """Run Figure 1, 2 or 3 as its chapter does, on one set of markets."""
    chapter = chapters.experiment("path", n=n)
    cells = [
        c for c in chapter.cells if c["family"] == FAMILIES[figure] and c["section"] == section
    ]
    return run_figure(figure, chapter.methods, cells, settings, chapter.build, warm_up=True)


def solve_noting_tolerances(market: me.Market, **options: Any) -> dict[str, Any]:
    """Run the PATH-style solver, and note the iteration at which it met each of ``TOLERANCES``.

    Those columns are named as in ``to 1e-04``, and are NaN for a tolerance that it never met.
    """
    solution = me.solve(market, **options)
    measures = "converged", "status", "residual", "iterations", "seconds"
    row = {name: getattr(solution, name) for name in measures}
    for tol in TOLERANCES:
        meeting = (step.iteration for step in solution.details["log"] if step.residual <= tol)
        row[f"to {tol:.0e}"] = next(meeting, np.nan)
    return row | {"pivots": solution.details["pivots"]}


def path_scaling(
    methods: Mapping[str, Solver],
    settings: Settings,
    sizes: Sequence[int] = (25, 50, 100, 200, 400),
) -> pd.DataFrame:
    """Time Figure 4 on both sets of markets. Part (a) is plain CES, which is the same in both."""

    def timed(figure: str, section: int) -> pd.DataFrame:
        cells = curve_cells(figure, sizes, section=section)
        return run_figure(figure, methods, cells, settings, parallel=False, warm_up=True)

    plain = timed("4a", section=3)
    parts = [plain, timed("4b", section=3), plain.assign(section=4), timed("4b", section=4)]
    return pd.concat(parts, ignore_index=True)


def tatonnement_on_all(
    settings: Settings, n: int = 50, section: int = 4, known: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Run tâtonnement on the markets of Figures 1 to 3, but reuse the families in ``known``."""
    done = set() if known is None else set(known["family"])
    cells = [c for c in table_cells("123", n, section=[section]) if c["family"] not in done]
    runs = pd.concat([known, run_figure("", TATONNEMENT, cells, settings)], ignore_index=True)
    return labelled(runs.assign(section=section), "1 to 3")


def tatonnement_scaling(
    settings: Settings, sizes: Sequence[int] = (25, 50, 100, 200, 400, 700, 1000)
) -> pd.DataFrame:
    """Run Figure 7: tâtonnement's iterations against the size of the market."""
    parts = (run_figure(k, TATONNEMENT, curve_cells(k, sizes), settings) for k in ("7a", "7b"))
    return pd.concat(parts, ignore_index=True)


def tatonnement_accuracy(
    settings: Settings, n: int = 50, digits: int = 7, max_iter: int = 10_000_000
) -> pd.DataFrame:
    """Run Figure 8, with a row for each run and each tolerance ε = 10^-``digits``.

    A run that never meets a tolerance fails in that row, and counts as ``max_iter``.
    """
    methods = {"tâtonnement": partial(_iterations_by_digit, digits=digits, max_iter=max_iter)}
    runs = pd.concat(run_figure(k, methods, curve_cells(k, [n]), settings) for k in ("8a", "8b"))
    runs = runs.explode(["digits", "iterations", "reached"], ignore_index=True).infer_objects()
    return runs.assign(failed=~runs["reached"]).drop(columns=["reached", "converged"])


def _iterations_by_digit(market: me.Market, digits: int, max_iter: int) -> dict[str, Any]:
    solution = me.solve(market, "tatonnement", 10.0**-digits, max_iter=max_iter)
    counts = [solution.details["first_reached"].get(10.0**-d) for d in range(1, digits + 1)]
    return {
        "converged": solution.converged,
        "final_residual": solution.residual,
        "digits": list(range(1, digits + 1)),
        "iterations": [max_iter if count is None else count for count in counts],
        "reached": [count is not None for count in counts],
    }

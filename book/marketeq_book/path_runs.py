"""Run the real PATH solver on the paper's markets, record its runs, or read the record.

``python -m marketeq_book.path_runs LIBRARY`` writes the record anew.
"""

import argparse
import functools
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import marketeq as me

from .experiments import figures, mpsge, other_generators, readings, residuals, results, two_sets
from .experiments.sweeps import DEFAULTS, Settings, Solver, reseeded, select
from .path_adaptor import PathSolver

RECORD = Path(__file__).with_name("path_runs.csv")
DEMO_SIZE = 25  # the most goods that PATH takes without a licence
_COMMAND = "python -m marketeq_book.path_runs LIBRARY"
_BESIDE = "tatonnement-beside-path"  # the name of tâtonnement's runs on the recorded markets

_loaded = functools.cache(PathSolver)  # a worker loads its own, since it cannot be pickled


@functools.cache
def _record() -> pd.DataFrame:
    return pd.read_csv(RECORD, dtype={"figure": str, "owned": str, "weights": str})


def recorded(experiment: str) -> pd.DataFrame:
    """Return the recorded runs of "figures", "sizes", "meanings", "endowments" or "pairs"."""
    return select(_record(), experiment=experiment).dropna(axis=1, how="all")


def for_verdicts(settings: Settings) -> dict[str, pd.DataFrame]:
    """Return the record, and tâtonnement on its markets, under the names that the claims use."""
    parts = {
        **{f"path-{figure}": runs for figure, runs in recorded("figures").groupby("figure")},
        "path-4": recorded("sizes"),
        "path-pairs": recorded("pairs"),
        _BESIDE: _tatonnement_beside(settings),
    }
    return {
        name + suffix: select(runs, section=section)
        for name, runs in parts.items()
        for section, suffix in two_sets.SUFFIXES.items()
    }


def provenance(runs: pd.DataFrame, is_recorded: bool = True) -> str:
    """Say where some runs of PATH come from."""
    first = runs.iloc[0]
    how = f"were recorded by “{_COMMAND}”" if is_recorded else "were made in this build"
    return f"The runs of {first['version']}, at n = {first['n']} from seed {first['seed']}, {how}."


def run_figures(library: str | os.PathLike[str], settings: Settings, n: int) -> pd.DataFrame:
    """Run PATH on Figures 1 to 3, on both sets of markets."""
    return _on_both_sets(path_solver(library, n), "123", n, settings)


def ours_beside(real: pd.DataFrame, settings: Settings, numbers: Sequence[int]) -> pd.DataFrame:
    """Return PATH's runs ``real``, and our solver's on the same markets of these figures."""
    ours = _on_markets_of(real, {"ours": mpsge.run}, [str(k) for k in numbers], settings)
    return two_sets.named(pd.concat([real, ours], ignore_index=True))


def with_tatonnement(settings: Settings, anew: bool = False) -> pd.DataFrame:
    """Return the runs of PATH and of tâtonnement on the first markets of the recorded figures."""
    real = recorded("figures")
    tatonnement = _tatonnement_beside(settings, anew)
    shared = real[real["run"].isin(tatonnement["run"])]
    both = pd.concat([shared, tatonnement]).sort_values("section", ascending=False, kind="stable")
    return two_sets.named(both)


def _tatonnement_beside(settings: Settings, anew: bool = False) -> pd.DataFrame:
    """Recall these runs, which several pages need, or compute and save them."""
    runs = results.recall(_BESIDE)
    if anew or runs.empty:
        runs = _on_markets_of(recorded("figures"), figures.TATONNEMENT, "123", settings)
        results.save(runs, _BESIDE)
    return runs


def _on_markets_of(
    real: pd.DataFrame, methods: dict[str, Solver], numbers: Sequence[str], settings: Settings
) -> pd.DataFrame:
    """Run methods with the size and seed of ``real``, and no more runs a cell than it has."""
    runs = min(settings["runs"], real["run"].nunique())
    same = settings | {"seed": int(real["seed"].iloc[0]), "runs": runs}
    return _on_both_sets(methods, numbers, int(real["n"].iloc[0]), same)


def _on_both_sets(
    methods: dict[str, Solver], numbers: Sequence[str], n: int, settings: Settings
) -> pd.DataFrame:
    parts = (
        figures.run_figure(k, methods, figures.table_cells([k], n, section=[3, 4]), settings)
        for k in numbers
    )
    return pd.concat(parts, ignore_index=True)


def record(library: str | os.PathLike[str], settings: Settings, n: int = DEMO_SIZE) -> pd.DataFrame:
    """Run PATH on Figures 1 to 4, and with a quarter of the runs on other readings and pairs."""
    path = path_solver(library, n)
    sizes = sorted({max(3, n * fifths // 5) for fifths in range(1, 6)})  # three nests need 3 goods
    curves = (
        figures.run_figure(k, path, figures.curve_cells(k, sizes, section=section), settings)
        for k in ("4a", "4b")
        for section in (3, 4)
    )
    fewer = reseeded(settings, "readings") | {"runs": max(1, settings["runs"] // 4)}
    meanings = figures.table_cells("1", n, weights=readings.RIVALS)
    endowments = figures.table_cells(
        "2", n, weights=[readings.CALIBRATED], owned=[*readings.SPREADS, readings.LITERAL]
    )
    pairs = other_generators.cells(n, section=3) + other_generators.cells(n, section=4)
    experiments = {
        "figures": run_figures(library, settings, n),
        "sizes": pd.concat(curves),
        "meanings": figures.run_figure("1", path, meanings, fewer, readings.draw_market),
        "endowments": figures.run_figure("2", path, endowments, fewer, readings.draw_market),
        "pairs": figures.run_figure("other pairs", path, pairs, fewer, other_generators.market),
    }
    parts = (runs.assign(experiment=name) for name, runs in experiments.items())
    # Times say little of PATH, since nearly all of one is spent in Python's callbacks.
    return pd.concat(parts, ignore_index=True).drop(columns="seconds")


def path_solver(library: str | os.PathLike[str], n: int) -> dict[str, Solver]:
    """Return PATH as the methods of a sweep, or refuse at once if n is past its licence."""
    file = Path(library).expanduser().resolve()
    densest = me.generators.paper_market("uniform", n, 1, 1, seed=0)
    _loaded(file).require_licence(mpsge.structure(densest))
    return {"PATH": functools.partial(_solve, file)}


def _solve(library: Path, market: me.ExchangeMarket) -> dict[str, Any]:
    path = _loaded(library)
    row = mpsge.run(market, functools.partial(path.solve, structure=mpsge.structure(market)))
    return row | {"version": path.version, "fingerprint": residuals.fingerprint(market)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Record PATH's runs on the paper's markets.")
    parser.add_argument("library", help="your PATH shared library, such as libpath47.so")
    parser.add_argument("--n", type=int, default=DEMO_SIZE, help="above 25, PATH needs a licence")
    parser.add_argument("--runs", type=int, default=20, help="runs a cell in Figures 1 to 4")
    parser.add_argument("--output", type=Path, default=RECORD, help="by default, the book's record")
    options = parser.parse_args(arguments)
    if not options.output.parent.is_dir():
        parser.error(f"there is no folder {options.output.parent}")
    try:
        settings = DEFAULTS | {"runs": options.runs, "progress": sys.stderr.isatty()}
        runs = record(options.library, settings, options.n)
    except ValueError as error:
        parser.error(str(error))
    results.write(runs, options.output, digits=6)
    print(f"{len(runs)} runs of {runs['version'].iloc[0]} are in {options.output}")


if __name__ == "__main__":
    from marketeq_book import path_runs  # workers must find the functions under this name

    path_runs.main()

"""The adaptor for PATH, and the record of its runs.

Tests that need PATH are skipped unless MARKETEQ_PATH_LIBRARY names its shared library.
"""

import os

import numpy as np
import pandas as pd
import pytest

import marketeq as me
from marketeq_book import path_runs
from marketeq_book.experiments import complementarity, mpsge, other_generators, readings, residuals
from marketeq_book.experiments.sweeps import DEFAULTS
from marketeq_book.path_adaptor import PathSolver

LIBRARY = os.environ.get("MARKETEQ_PATH_LIBRARY")
needs_path = pytest.mark.skipif(not LIBRARY, reason="MARKETEQ_PATH_LIBRARY is not set")
CELL = ["family", "n", "sigma_top", "sigma_bottom"]


def solve(F, jacobian, x0, lower=0.0, upper=np.inf):
    box = (np.resize(np.array(values, dtype=float), len(x0)) for values in (x0, lower, upper))
    dense = np.ones((len(x0), len(x0)), dtype=bool)
    return PathSolver(LIBRARY).solve(F, jacobian, *box, structure=dense, tol=1e-10, max_iter=500)


def test_a_file_that_is_not_path_is_refused_with_the_cause(tmp_path):
    with pytest.raises(ValueError, match="there is no PATH library at"):
        PathSolver(tmp_path / "libpath47.so")
    (tmp_path / "notes.txt").write_text("no library")
    for other in tmp_path / "notes.txt", np._core._multiarray_umath.__file__:
        with pytest.raises(ValueError, match="does not load as PATH"):
            PathSolver(other)


def test_a_failed_recording_leaves_the_old_record(tmp_path, capsys):
    (tmp_path / "runs.csv").write_text("old")
    with pytest.raises(SystemExit):
        path_runs.main([str(tmp_path / "missing.so"), "--output", str(tmp_path / "runs.csv")])
    assert "there is no PATH library" in capsys.readouterr().err
    assert (tmp_path / "runs.csv").read_text() == "old"


@pytest.mark.parametrize(
    ("experiment", "build", "cells", "runs_a_cell"),
    [
        ("figures", me.generators.paper_market, 6 * 36, 20),
        ("sizes", me.generators.paper_market, 4 * 5, 20),
        ("meanings", readings.draw_market, 6 * 36, 5),
        ("endowments", readings.draw_market, 5 * 36, 5),
        ("pairs", other_generators.market, 26 * 36, 5),
    ],
)
def test_the_record_is_whole_and_is_of_the_markets_that_its_seeds_give(
    experiment, build, cells, runs_a_cell
):
    runs = path_runs.recorded(experiment)
    keys = [name for name in [*CELL, "section", "weights", "owned"] if name in runs]
    assert runs.groupby(keys).size().tolist() == [runs_a_cell] * cells
    assert runs["failed"].equals(~(runs["violation"] <= mpsge.TOL))
    sample = runs[keys].drop_duplicates().iloc[::7].to_dict("records")
    methods = {"": lambda market: {"now": residuals.fingerprint(market)}}
    drawn = me.sweep(build, methods, sample, min(runs_a_cell, 5), runs["seed"].iloc[0])
    both = drawn.merge(runs, on=[*keys, "run"])
    assert len(both) == len(drawn)
    np.testing.assert_allclose(both["now"], both["fingerprint"], rtol=1e-5)


def test_our_solver_gets_the_recorded_markets_whatever_the_chapters_seed():
    real = path_runs.recorded("figures")
    both = path_runs.ours_beside(real, DEFAULTS | {"seed": 5, "runs": 1}, [3])
    paired = both.pivot(index=[*CELL, "section", "seed", "run"], columns="method", values="failed")
    assert len(paired) == len(real)
    assert paired["ours"].count() == 72


@needs_path
def test_path_solves_textbook_problems_in_silence(capfd):
    result = solve(*complementarity.kojima_shindo())
    solutions = np.array([[1, 0, 3, 0], [np.sqrt(1.5), 0, 0, 0.5]])
    assert result.status == "solved"
    assert np.abs(result.x - solutions).max(axis=1).min() < 1e-8
    M = np.array(
        [[1.0, 0, 0], [2, 1, 0], [0, 3, 1]]
    )  # lopsided, so that a transposed one would show
    boxed = solve(*complementarity.linear(M, np.array([-5, 0, 1]), [0, -np.inf, 0], [1, 9, 9]))
    np.testing.assert_allclose(boxed.x, [1, -2, 5], atol=1e-9)
    assert boxed.iterations <= 3
    assert capfd.readouterr() == ("", "")


@needs_path
def test_path_reports_a_problem_with_no_solution():
    assert solve(lambda x: -1 - x**2, lambda x: np.diag(-2 * x), [1.0]).status != "solved"


@needs_path
def test_an_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solve(lambda x: x - 2, lambda x: 1 / 0, [1.0])


@needs_path
@pytest.mark.skipif("PATH_LICENSE_STRING" in os.environ, reason="PATH may have a licence")
def test_a_market_past_the_demonstration_limit_is_refused():
    with pytest.raises(ValueError, match="not licensed for 52 variables and 2,054 nonzeros"):
        path_runs.run_figures(LIBRARY, DEFAULTS, n=26)


@needs_path
def test_the_command_records_every_experiment(tmp_path):
    path_runs.main([LIBRARY, "--n", "4", "--runs", "1", "--output", str(tmp_path / "runs.csv")])
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs.columns.equals(pd.read_csv(path_runs.RECORD).columns)
    assert len(runs) == 36 * (6 + 6 + 5 + 26) + 4 * 2
    assert runs[runs["sigma_bottom"] > 1]["residual"].median() < 1e-6

"""The verdicts pool every saved run of a table, and count none twice."""

import pandas as pd
import pytest

from marketeq_book import path_runs
from marketeq_book.experiments import chapters, figures, results, welfare
from marketeq_book.experiments.sweeps import DEFAULTS
from marketeq_book.verdicts import evidence

SETTINGS = DEFAULTS | {"seed": 10, "runs": 1, "progress": False}


@pytest.fixture
def gather(tmp_path, monkeypatch):
    def run_at_once(figure, settings, n):
        chapter = chapters.experiment("welfare" if figure in ("9", "10") else "tatonnement", n=n)
        cells = [cell for cell in chapter.cells if cell["family"] == figures.FAMILIES[figure]]
        runs = pd.DataFrame(cells).merge(pd.DataFrame({"run": range(settings["runs"])}), "cross")
        return runs.assign(figure=figure, seed=settings["seed"], iterations=1, failed=False)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "run_table", run_at_once)
    monkeypatch.setattr(welfare, "diluted_columns", run_at_once)
    monkeypatch.setattr(path_runs, "for_verdicts", lambda settings: {})
    return lambda: evidence.gather(SETTINGS, runs_a_cell=4, n=6, welfare_n=6)


def runs_by_seed(pool):
    return (pool.groupby("seed").size() // 36).to_dict()


def test_saved_runs_are_used_and_new_ones_make_up_the_number(gather):
    results.save(figures.run_table("5", SETTINGS, 6), "figure-5")
    fresh = figures.run_table("5", SETTINGS | {"seed": 11}, 6)
    results.save(pd.concat(fresh.assign(weights=k) for k in ("coefficients", "shares")), "weights")
    assert runs_by_seed(gather()["5"]) == {10: 1, 11: 1, 13: 2}


def test_runs_at_another_size_are_left_out_and_none_counts_twice(gather):
    results.save(figures.run_table("5", SETTINGS, 7), "figure-5")
    results.save(figures.run_table("5", SETTINGS | {"seed": 13}, 6), "diagnosis")
    assert runs_by_seed(gather()["5"]) == {13: 3}


def test_the_diluted_mix_shares_only_the_first_and_last_columns(gather):
    per_column = gather()["10-diluted"].groupby("beta").size() // 7
    assert per_column.tolist() == [16, 1, 1, 1, 1, 16]

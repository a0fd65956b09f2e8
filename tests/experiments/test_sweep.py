import os

import pytest
from distributed import LocalCluster
from pandas.testing import assert_frame_equal

import marketeq as me
from marketeq._experiments.sweep import Settings, grid, sweep
from marketeq.generators import paper_market

CELLS = grid(family=["sharp", "uniform"], n=[6], sigma_top=[0.5, 1.3], sigma_bottom=[0.9])
KEYS = ["family", "sigma_top", "run"]


def outcome(cells=CELLS, solver=me.solve, timed=False, **settings):
    settings = Settings(**{"runs": 3, "progress": False} | settings)
    runs = sweep(paper_market, {"auto": solver}, cells, settings, timed)
    return runs.drop(columns="seconds").set_index(KEYS).sort_index()


@pytest.fixture(scope="module")
def serial():
    return outcome(timed=True)


def test_a_run_depends_on_its_cell_and_number_alone(serial, monkeypatch):
    monkeypatch.setenv("MARKETEQ_WORKERS", "2")
    assert_frame_equal(outcome(CELLS[::-1]), serial, check_exact=True)
    one = outcome(CELLS[2:3], runs=2, timed=True)
    assert_frame_equal(one, serial.loc[one.index], check_exact=True)
    assert not outcome(seed=1, timed=True).equals(serial)


def test_a_cluster_gives_the_same_results_though_a_worker_dies(serial, tmp_path, monkeypatch):
    def solve_but_die_once(market):
        import os

        import marketeq

        with open(tmp_path / "calls", "a") as calls:
            calls.write(f"{os.getpid()}\n")
        if len((tmp_path / "calls").read_text().split()) >= 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return marketeq.solve(market)

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        monkeypatch.setenv("MARKETEQ_CLUSTER", cluster.scheduler_address)
        assert_frame_equal(outcome(solver=solve_but_die_once), serial, check_exact=True)
    assert (tmp_path / "died").exists()
    assert str(os.getpid()) not in (tmp_path / "calls").read_text().split()


@pytest.mark.parametrize("bad", [{"runs": 0}, {"seed": -1}, {"runs": "5"}])
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Settings(**bad)

import os
import threading

import dask
import numpy as np
import pytest
from distributed import LocalCluster
from pandas.testing import assert_frame_equal

import marketeq as me
from marketeq import _sweep
from marketeq.generators import paper_market

CELLS = [
    {"family": family, "n": 6, "sigma_top": top, "sigma_bottom": 0.9}
    for family in ("sharp", "uniform")
    for top in (0.5, 1.3)
]
KEYS = ["family", "sigma_top", "run"]


def outcome(cells=CELLS, method=me.solve, runs=3, **options):
    table = me.sweep(paper_market, {"auto": method}, cells, runs, progress=False, **options)
    return table.drop(columns="seconds").set_index(KEYS).sort_index()


def local_cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **options)


@pytest.fixture(scope="module")
def serial():
    return outcome()


def test_a_run_depends_on_its_cell_and_number_alone(serial, monkeypatch):
    monkeypatch.setenv("MARKETEQ_WORKERS", "2")
    assert_frame_equal(outcome(reversed(CELLS), parallel=True), serial, check_exact=True)
    one = outcome(CELLS[2:3], runs=2)
    assert_frame_equal(one, serial.loc[one.index], check_exact=True)
    assert not outcome(seed=1).equals(serial)


def test_any_builder_and_any_method_get_a_row_and_failures_stay():
    def build(seed, buyers, sigma):
        values = np.random.default_rng(seed).lognormal(size=(buyers, 3))
        return me.FisherMarket(me.CES(values, sigma), np.ones(buyers))

    methods = {
        "cut short": lambda market: me.solve(market, max_iter=0),
        "own columns": lambda market: {"spent": market.demand([1, 1, 1])[0, 0]},
    }
    table = me.sweep(build, methods, [{"buyers": m, "sigma": 2} for m in (2, 4)], runs=2)
    assert table["method"].tolist() == list(methods) * 4
    assert table["status"][::2].tolist() == ["iteration limit"] * 4
    by_cell = table.pivot_table("spent", "run", "buyers")
    assert by_cell[2].tolist() == pytest.approx(by_cell[4].tolist())  # the cells are paired
    assert by_cell[2].nunique() == 2


def test_a_warm_up_is_one_more_call_and_no_more_rows():
    calls = []
    method = {"counted": lambda market: calls.append(market) or me.solve(market)}
    assert len(me.sweep(paper_market, method, CELLS, runs=1, warm_up=True)) == len(calls) - 1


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

    with local_cluster(2) as cluster:
        monkeypatch.setenv("MARKETEQ_CLUSTER", cluster.scheduler_address)
        assert_frame_equal(outcome(method=solve_but_die_once), serial, check_exact=True)
    assert (tmp_path / "died").exists()
    assert str(os.getpid()) not in (tmp_path / "calls").read_text().split()


def test_a_lone_worker_does_the_work_and_a_cell_that_keeps_killing_it_is_named():
    def process(size):
        import os

        return os._exit(1) if size == 13 else {"process": os.getpid()}

    def sweep(*sizes):
        cells, address = [{"size": size} for size in sizes], cluster.scheduler_address
        return me.sweep(lambda seed, size: size, {"asks": process}, cells, runs=1, cluster=address)

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        local_cluster(1) as cluster,
    ):
        assert os.getpid() not in set(sweep(1, 2)["process"])
        with pytest.raises(RuntimeError, match=r"run 0 of the cell \{'size': 13\} killed each"):
            sweep(1, 13, 2)


def test_a_cluster_whose_workers_do_not_come_back_ends_the_sweep(monkeypatch):
    def wait_for_the_end(_):
        import time

        time.sleep(30)

    monkeypatch.setattr(_sweep, "_WAIT_FOR_WORKERS", 0.5)
    with local_cluster(1) as cluster:
        threading.Timer(3, cluster.scale, [0]).start()
        with pytest.raises(RuntimeError, match="lost all its workers before run 0 of the cell"):
            outcome(method=wait_for_the_end, cluster=cluster.scheduler_address)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"runs": 0}, "runs must be"),
        ({"runs": "5"}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"cells": []}, "cells must be"),
        ({"cells": CELLS[0]}, "cells must be"),
        ({"cells": [CELLS[0] | {"seed": 1}]}, "the key 'seed'"),
        ({"build": None}, "build must be"),
        ({"methods": [me.solve]}, "methods must map"),
        ({"methods": {"auto": "auto"}}, "methods must map"),
        ({"methods": {"prices": lambda market: market.supply}}, "'prices' returned ndarray"),
    ],
)
def test_bad_arguments_are_named(bad, cause):
    with pytest.raises(ValueError, match=cause):
        me.sweep(**{"build": paper_market, "methods": {"auto": me.solve}, "cells": CELLS} | bad)


def test_a_result_does_not_overwrite_a_cells_value():
    def build(seed, scheme):
        return me.generators.paper_market("uniform", 3, 2, 0.5, seed)

    methods = {"default": me.solve, "own": lambda market: {"scheme": "theirs"}}
    table = me.sweep(build, methods, [{"scheme": "ours"}], runs=1)
    assert table["scheme"].tolist() == ["ours", "ours"]
    assert table["method_scheme"].notna().all()


def test_the_number_of_workers_may_be_left_empty_but_not_be_nonsense(monkeypatch):
    arguments = (lambda seed: None), {"none": lambda market: {}}, [{}]
    monkeypatch.setenv("MARKETEQ_WORKERS", "")
    assert len(me.sweep(*arguments, runs=1, parallel=True)) == 1
    monkeypatch.setenv("MARKETEQ_WORKERS", "all")
    with pytest.raises(ValueError, match="MARKETEQ_WORKERS must be a number"):
        me.sweep(*arguments, parallel=True)

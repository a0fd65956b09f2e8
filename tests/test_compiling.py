"""When the loops are compiled, and that nothing depends on their being so."""

import io
import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import caching

import marketeq as me
from marketeq import _compiled
from marketeq._compiled import cache
from marketeq.generators import paper_market


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def new_process(in_numpy, monkeypatch):
    """Set what the loops would have saved so far, and whether the cache holds the loops."""

    def after(seconds, cached):
        monkeypatch.delenv("MARKETEQ_COMPILE")
        monkeypatch.setattr(_compiled, "_total_delay", seconds)
        monkeypatch.setattr(_compiled, "_is_cached", cached)

    return after


def run(script, **variables):
    environment = os.environ | {"MARKETEQ_COMPILE": "auto"} | variables
    script = f"import sys, numpy as np, marketeq as me\n{script}"
    return subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )


def test_a_first_solve_does_not_even_import_numba():
    done = run(
        "market = me.generators.paper_market('sharp', 50, 1.7, 0.1, 0, section=3)\n"
        "print(me.solve(market).converged, 'numba' in sys.modules)"
    )
    assert (done.stdout, done.stderr) == ("True False\n", "")


def test_everything_works_without_numba():
    done = run(
        "sys.modules['numba'] = None\n"
        "market = me.generators.paper_market('uniform', 4, 2, 0.5, 0)\n"
        "print([me.solve(market, m, 1e-4).converged for m in ('auto', 'tatonnement', 'path')])",
        MARKETEQ_COMPILE="always",
    )
    assert done.stdout == "[True, True, True]\n"


@pytest.mark.parametrize(
    ("seconds", "cached", "left", "changes_over", "announced"),
    [
        (0.01, True, np.inf, False, False),
        (1, True, np.inf, True, False),
        (1, True, 0.5, False, False),
        (1, False, np.inf, False, False),
        (60, False, np.inf, True, True),
        (60, False, 5, False, False),
    ],
)
def test_the_change_waits_for_work_that_repays_it(
    new_process, monkeypatch, seconds, cached, left, changes_over, announced
):
    new_process(seconds, cached)
    monkeypatch.setattr(sys, "stderr", Terminal())
    _compiled.load_if_worthwhile(left)
    assert (_compiled.loops is not None) == changes_over
    assert ("compiling" in sys.stderr.getvalue()) == announced


def test_compiling_is_silent_off_a_terminal(new_process, capsys):
    new_process(60, False)
    _compiled.load_if_worthwhile()
    assert _compiled.loops is not None
    assert capsys.readouterr().err == ""


def test_a_solve_does_not_compile_its_time_limit_away(new_process):
    new_process(0, False)

    def long_run(iteration, prices):
        _compiled._total_delay = 60

    market = paper_market("uniform", 4, 2, 0.5, 0)
    me.solve(market, "tatonnement", max_iter=5, time_limit=10, callback=long_run)
    assert _compiled.loops is None
    me.solve(market, time_limit=10)  # before its clock starts
    assert _compiled.loops is not None


def test_a_long_run_changes_over_midway_and_takes_the_same_steps(new_process, monkeypatch):
    new_process(0, True)
    monkeypatch.setattr(_compiled, "_DELAY_TO_LOAD", 1e6)
    market, visits = paper_market("concentrated", 6, 1.3, 1.3, 0), []

    def watch(iteration, prices):
        visits.append((iteration, _compiled.loops is not None))
        _compiled._total_delay += 1e7 * (iteration == 20)

    mixed = me.solve(market, "tatonnement", step=0.1, callback=watch)
    compiled = me.solve(market, "tatonnement", step=0.1)
    assert visits == [(k, k > 20) for k in range(compiled.iterations + 1)]
    assert mixed.details == compiled.details
    np.testing.assert_allclose(mixed.prices, compiled.prices, rtol=1e-10)


def test_the_default_finds_the_same_one_of_many_equilibria_either_way(request):
    def solutions():
        cells = [(0.3, 0.1), (0.9, 0.1), (1.7, 0.3), (1.3, 0.9), (0.5, 1.7)]
        return [me.solve(paper_market("sharp", 20, *cell, 1, section=3)) for cell in cells]

    compiled = solutions()
    request.getfixturevalue("in_numpy")
    for ours, theirs in zip(solutions(), compiled, strict=True):
        assert (ours.iterations, ours.details) == (theirs.iterations, theirs.details)
        np.testing.assert_allclose(ours.prices, theirs.prices, rtol=1e-8)


def test_a_sweep_compiles_first_so_that_its_workers_agree(new_process):
    new_process(0, True)
    methods = {"asks": lambda market: {"compiled": _compiled.loops is not None}}
    cells = [{"family": "uniform", "n": 3, "sigma_top": 2, "sigma_bottom": 2}]
    assert me.sweep(paper_market, methods, cells, runs=1)["compiled"].all()


def test_a_market_goes_to_a_process_that_has_not_compiled(request):
    stored = pickle.dumps(paper_market("uniform", 4, 2, 0.5, 0))
    assert b"marketeq._compiled" not in stored
    request.getfixturevalue("in_numpy")
    assert me.solve(pickle.loads(stored)).converged


def test_an_unknown_setting_is_refused(in_numpy, monkeypatch):
    monkeypatch.setenv("MARKETEQ_COMPILE", "yes")
    with pytest.raises(ValueError, match="MARKETEQ_COMPILE must be auto, always or never"):
        me.solve(paper_market("uniform", 3, 2, 2, 0))


@pytest.mark.parametrize("fault", ["nowhere to write", "full disk", "damaged file", None])
def test_a_function_compiles_whatever_becomes_of_the_cache(fault, tmp_path, monkeypatch):
    def fail(error):
        def raising(*arguments):
            raise error

        return raising

    def twice(x):
        return 2 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_all_saved", True)
    if fault == "nowhere to write":
        monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", fail(PermissionError()))
    elif fault == "full disk":
        monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", fail(OSError(28, "full")))
    elif fault == "damaged file":
        monkeypatch.setattr(caching.IndexDataCacheFile, "_load_index", fail(EOFError()))
    assert not cache.is_filled()
    assert cache.called_from_python(numba.float64)(twice)(2.0) == 4
    cache.mark_filled()
    assert cache.is_filled() == (fault is None)


def test_numbas_own_switch_leaves_it_all_to_numpy():
    done = run(
        "market = me.generators.paper_market('uniform', 4, 2, 0.5, 0)\n"
        "print(me.solve(market, 'tatonnement', 1e-4).converged)",
        MARKETEQ_COMPILE="always",
        NUMBA_DISABLE_JIT="1",
    )
    assert done.stdout == "True\n"


@pytest.mark.parametrize("contents", [b"", b"\x80\x04garbage"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_noticed_and_repaired(suffix, contents, tmp_path, monkeypatch):
    def load():
        def twice(x):
            return 2 * x

        loop = cache.called_from_python(numba.float64)(twice)
        cache.mark_filled()
        return bool(loop.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_all_saved", True)
    monkeypatch.setattr(cache, "_folder", lambda: next(tmp_path.iterdir()))
    assert (load(), load(), cache.is_filled()) == (False, True, True)
    next(tmp_path.rglob(f"*.{suffix}")).write_bytes(contents)
    assert not cache.is_filled()  # so a solve with a time limit keeps to NumPy
    assert (load(), load(), cache.is_filled()) == (False, True, True)

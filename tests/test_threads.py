"""A solve has one BLAS thread, and leaves the user's setting as it found it."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_limits

import marketeq as me
from marketeq._support import threads as _threads
from marketeq.generators import paper_market

MARKET = paper_market("uniform", 4, 2, 0.5, 0)


def threads():
    """Of NumPy's BLAS and SciPy's. The one that SCS brings has no threads."""
    threaded = (each for each in _threads._libraries() if each.threading_layer != "disabled")
    return {library.get_num_threads() for library in threaded}


@pytest.fixture(autouse=True)
def _three_threads():
    if not threads():
        pytest.skip("this BLAS has no setting for threads")
    with threadpool_limits(3):
        for library in _threads._libraries():
            _threads._set(library, 3)  # so that this thread does not keep control of the setting
        yield
        assert threads() == {3}


def test_each_entry_point_has_one_thread():
    seen = []
    me.solve(MARKET, callback=lambda iteration, prices: iteration and seen.append(threads()))
    me.solve_mcp(lambda x: seen.append(threads()) or x - 1, None, [0])
    me.sweep(lambda seed: None, {"asks": lambda _: seen.append(threads()) or {}}, [{}], runs=1)
    assert len(seen) > 3
    assert all(each == {1} for each in seen)


def test_the_setting_comes_back_after_an_error():
    def interrupt(iteration, prices):
        if iteration:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        me.solve(MARKET, callback=interrupt)


def test_the_first_solve_to_start_may_be_the_first_to_end():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    seen = []

    def first(iteration, prices):
        if iteration:
            first_in.set()
            assert second_in.wait(60)

    def second(iteration, prices):
        if iteration:
            second_in.set()
            assert first_out.wait(60)
            seen.append(threads())

    with ThreadPoolExecutor(2) as pool:
        one = pool.submit(me.solve, MARKET, callback=first)
        assert first_in.wait(60)
        other = pool.submit(me.solve, MARKET, callback=second)
        assert one.result().converged
        first_out.set()
        assert other.result().converged
        assert seen[0] == {1}
        assert threads() == {3}


def test_only_a_large_operation_of_a_lone_solve_gets_the_users_threads():
    with _threads.OneThread():
        with _threads.threads_for(1e6):
            assert threads() == {1}
        with _threads.threads_for(1e12):
            assert threads() == {3}
        assert threads() == {1}
        with _threads.OneThread(), _threads.threads_for(1e12):
            assert threads() == {1}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_process_forked_during_another_threads_solve_has_the_users_setting():
    solving, forked = threading.Event(), threading.Event()

    def F(x):
        solving.set()
        forked.wait(30)
        return x - 1

    with ThreadPoolExecutor(1) as pool:
        pool.submit(me.solve_mcp, F, None, [0])
        solving.wait(30)
        if not (child := os.fork()):
            try:
                os._exit(0 if threads() == {3} else 1)
            finally:
                os._exit(2)
        forked.set()
    assert os.waitpid(child, 0)[1] == 0

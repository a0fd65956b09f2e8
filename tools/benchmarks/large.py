"""Large CES markets, against a pass over their data."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import marketeq as me
from marketeq.generators import _paper_matrices
from marketeq_book.experiments.root_finders import scipy_root

from .measuring import PEER_SECONDS, Row, in_a_new_process, peak_bytes_of_the_process, seconds_of


class Cost(NamedTuple):
    """Of building and solving a large market."""

    seconds: float
    unit_seconds: float  # of the yardstick: a pass over the data, or an evaluation of demand
    peak_bytes: int  # allocated on top of the input
    input_bytes: int
    process_bytes: int
    solved: bool
    peers: list[tuple[str, float, str]]


def dense_cost(n: int) -> Cost:
    weights, owned = _paper_matrices("uniform", n, seed=1)
    p = np.ones(n)
    return _cost(
        lambda: me.ExchangeMarket(me.NestedCES(weights, 1.5, 0.5), owned),
        lambda market: (weights @ p, p @ weights, owned @ p),
        weights.nbytes + owned.nbytes,
    )


def sparse_cost(buyers: int, goods: int = 10_000) -> Cost:
    rng = np.random.default_rng(1)
    wanted = rng.integers(goods, size=10 * buyers, dtype=np.int32)
    starts = 10 * np.arange(buyers + 1, dtype=np.int32)
    weights = sparse.csr_array((1 - rng.random(wanted.size), wanted, starts), (buyers, goods))
    budgets, p = 1 - rng.random(buyers), np.ones(goods)
    return _cost(
        lambda: me.FisherMarket(me.CES(weights, 0.7), budgets),
        lambda market: market.excess_demand(p),
        weights.data.nbytes + wanted.nbytes + starts.nbytes + budgets.nbytes,
    )


def _cost(build: Callable[[], Any], yardstick: Callable[[Any], Any], input_bytes: int) -> Cost:
    me.solve(build())  # imports
    tracemalloc.start()
    me.solve(build())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds, solved = seconds_of(lambda: me.solve(build()).converged)
    unit, _ = seconds_of(partial(yardstick, build()), repeats=15)
    process = peak_bytes_of_the_process()
    peers = []
    for method in "df-sane", "krylov":  # SciPy's others would factorise a dense n x n matrix
        run = partial(lambda m: scipy_root(build(), m, time_limit=PEER_SECONDS)["status"], method)
        peers.append((f"SciPy {method}", *seconds_of(run, repeats=3)))
    return Cost(seconds, unit, peak, input_bytes, process, solved, peers)


def large_markets() -> Iterator[Row]:
    cases: list[tuple[str, Callable[[int], Cost], tuple[int, int], str, int]] = [
        ("dense 5000 × 5000", dense_cost, (1581, 5000), "one pass", 40),
        ("sparse 1e6 × 1e4", sparse_cost, (100_000, 1_000_000), "one demand", 100),
    ]
    for name, measure, sizes, unit, most in cases:
        small, large = (in_a_new_process(measure, size) for size in sizes)
        ratio, outcome = large.seconds / large.unit_seconds, "" if large.solved else ", FAILED"
        what, text = f"{name}: time ÷ {unit}", f"{ratio:.0f}× ({large.seconds:.2f} s){outcome}"
        yield Row(what, "default", text, f"{most}×", large.solved and ratio <= most)
        for peer, seconds, ended in large.peers:
            yield Row(what, peer, f"{seconds / large.unit_seconds:.0f}×, {ended}")
        if measure is dense_cost:
            times = 1 + large.peak_bytes / large.input_bytes
            what = f"{name}: memory, with input, ÷ input"
            yield Row(what, "default", f"{times:.1f}×", "3×", times <= 3)
        else:
            gb = large.process_bytes / 1e9
            yield Row(f"{name}: memory of the process", "default", f"{gb:.2f} GB", "2 GB", gb < 2)
        growths = {"time": large.seconds / small.seconds}
        growths["memory"] = large.peak_bytes / small.peak_bytes
        for quantity, growth in growths.items():
            what = f"{name}: {quantity} ÷ that at a tenth of the entries"
            yield Row(what, "default", f"{growth:.1f}×", "about 10× (to 15×)", growth <= 15)

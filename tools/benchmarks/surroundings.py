"""A new install, and a busy machine. Each time is that of a process of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .measuring import Row, seconds_of

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PAPER = "me.generators.paper_market"
_FIRST = {
    "two traders": "me.ExchangeMarket(me.CES([[1, 3], [1, 1]], 1), [[1, 0], [0, 1]])",
    "a hard 50 × 50": f"{_PAPER}('sharp', 50, 1.7, 0.1, 1, section=3)",
}
_BUSY = {
    "default, hard, n = 150": (f"{_PAPER}('sharp', 150, 1.7, 0.1, 1, section=3)", "auto"),
    "PATH-style, n = 400": (f"{_PAPER}('concentrated-uniform', 400, 1.5, 0.5, 1)", "path"),
    "PATH-style, n = 2500": (f"{_PAPER}('uniform', 2500, 1.5, 0.5, 1)", "path"),
    "linear, 672 × 9066": ("fisher(me.Linear, 672, 9066, 100_000)", "auto"),
    "Leontief, 4000 × 3700": ("fisher(me.Leontief, 4000, 3700, 700_000)", "auto"),
}
_TIMED = """
import marketeq as me
from benchmarks.families import ratings
fisher = lambda family, m, *rest: me.FisherMarket(family(ratings(m, *rest, seed=1)), [1] * m)
market = {}
print(min(me.solve(market, {!r}).seconds for _ in range(2)))
"""
_NEIGHBOUR = "import numpy as np\na = np.ones((1000, 1000))\nwhile True: a @ a"


def first_solve() -> Iterator[Row]:
    imports = ["import numpy, scipy.linalg, scipy.sparse", "import numpy, scipy"]
    solves = [f"import marketeq as me; assert me.solve({m}).converged" for m in _FIRST.values()]
    turns = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as empty:
            runs = (partial(_run, script, NUMBA_CACHE_DIR=empty) for script in imports + solves)
            turns.append([seconds_of(run, 1)[0] for run in runs])
    full, bare, *times = np.min(turns, axis=0)
    for name, seconds in zip(_FIRST, times, strict=True):
        what = f"first solve, {name} ÷ importing NumPy, scipy.linalg and .sparse"
        text = f"{seconds / full:.1f}× ({seconds:.2f} s; {seconds / bare:.1f}× bare SciPy)"
        yield Row(what, "default", text, "6×", seconds <= 6 * full)


def busy_machine() -> Iterator[Row]:
    neighbour = subprocess.Popen([sys.executable, "-c", _NEIGHBOUR], env=_environment())
    try:
        for name, case in _BUSY.items():
            script, one = _TIMED.format(*case), dict.fromkeys(_THREADS, "1")
            usual, alone = (float(_run(script, **threads)) for threads in ({}, one))
            what = f"beside a NumPy job: {name}, time ÷ that with one thread"
            yield Row(what, "", f"{usual / alone:.1f}× ({usual:.2f} s)", "2×", usual <= 2 * alone)
    finally:
        neighbour.kill()


def _environment() -> dict[str, str]:
    return {k: v for k, v in os.environ.items() if k not in (*_THREADS, "MARKETEQ_COMPILE")}


def _run(script: str, **variables: str) -> str:
    command, tools = [sys.executable, "-c", script], Path(__file__).parent.parent
    return subprocess.check_output(command, cwd=tools, env=_environment() | variables, text=True)

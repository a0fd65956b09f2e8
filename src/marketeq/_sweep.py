"""Run methods over a grid of random markets, on this machine or on a Dask cluster."""

import contextlib
import hashlib
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _compiled
from ._paper.market import Market, model_of
from ._solution import Solution
from ._support.inputs import is_number
from ._support.threads import OneThread, controller

if TYPE_CHECKING:
    import pandas as pd

Methods = Mapping[str, Callable[[Any], Solution | Mapping[str, Any]]]

Job = Callable[[], list[dict[str, Any]]]  # one market, which gives a row for each method

_SEEDED = ("family", "n", "sigma_top", "sigma_bottom", "beta")  # the keys that change the numbers
_LABELS = ("seed", "run", "method")
_MEASURES = ("converged", "status", "residual", "iterations", "seconds")
_WAIT_FOR_WORKERS = 120.0  # seconds: enough for a cluster to restart one
_warmed_up: set[str] = set()  # the methods that this process has run


def sweep(
    build: Callable[..., Any],
    methods: Methods,
    cells: Iterable[Mapping[str, Any]],
    runs: int = 5,
    seed: int = 0,
    *,
    parallel: bool = False,
    cluster: str | None = None,
    warm_up: bool = False,
    progress: bool = True,
) -> "pd.DataFrame":
    """Give every method the same random markets, and return a table with a row for each solve.

    A market's random numbers depend on ``seed``, on the run's number, and on the cell's values of
    ``family``, ``n``, ``sigma_top``, ``sigma_bottom`` and ``beta``, where it has them. Cells that
    differ only in other keys get the same numbers, so comparisons between them are paired. Each
    solve has one thread and the compiled loops, and the methods take turns to go first.

    Parameters
    ----------
    build : callable
        ``build(seed=..., **cell)`` returns a market. That seed is for
        :func:`numpy.random.default_rng`.
    methods : mapping
        For each name, a function of a market that returns a :class:`Solution`, or a dict of
        columns of its own. An exception in one ends the sweep.
    cells : iterable of dict
    runs : int
        The markets in each cell.
    seed : int
    parallel : bool
        Use every core, or as many as the variable ``MARKETEQ_WORKERS`` says.
    cluster : str, optional
        A Dask scheduler's address; by default, the variable ``MARKETEQ_CLUSTER``. A run that keeps
        killing its worker ends the sweep with a ``RuntimeError`` that names its cell.
    warm_up : bool
        Run each method once off the record in each process, so that no time includes an import.
    progress : bool
        Show a bar on standard error once the sweep has taken a second.

    Returns
    -------
    DataFrame
        The cell's values, ``seed``, ``run`` and ``method``, and then a solution's ``converged``,
        ``status``, ``residual``, ``iterations``, ``seconds``, and those of its details that are
        numbers or text. A result with the name of a cell's key gets ``method_`` before it.

    Examples
    --------
    >>> import marketeq as me
    >>> kind = dict(family="uniform", sigma_top=2, sigma_bottom=0.5)
    >>> cells = [dict(kind, n=3), dict(kind, n=6)]
    >>> build = me.generators.paper_market
    >>> table = me.sweep(build, {"default": me.solve}, cells, runs=2)
    >>> table.groupby("n")["converged"].sum().to_dict()
    {3: 2, 6: 2}
    """
    import pandas as pd
    from tqdm import tqdm

    jobs = [
        (
            f"run {run} of the cell {cell}",
            partial(_one_market, build, methods, cell, int(seed), run, warm_up),
        )
        for cell in _checked_cells(build, methods, cells, runs, seed)
        for run in range(runs)
    ]
    if address := cluster or os.environ.get("MARKETEQ_CLUSTER"):
        results = _on_cluster(address, jobs)
    else:
        results = _on_this_machine([job for _, job in jobs], parallel)
    shown = tqdm(results, total=len(jobs), leave=False, delay=1) if progress else results
    return pd.DataFrame([row for rows in shown for row in rows])


def _checked_cells(
    build: Any, methods: Any, cells: Any, runs: Any, seed: Any
) -> list[dict[str, Any]]:
    if not callable(build):
        raise ValueError("build must be a function that takes a seed and a cell's values")
    if not (isinstance(methods, Mapping) and methods and all(map(callable, methods.values()))):
        raise ValueError("methods must map names to functions of a market, like {'auto': me.solve}")
    for name, value, least in ("runs", runs, 1), ("seed", seed, 0):
        if not (is_number(value) and isinstance(value, int | np.integer) and value >= least):
            raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    listed = list(cells) if isinstance(cells, Iterable) else []
    if not (listed and all(isinstance(cell, Mapping) for cell in listed)):
        raise ValueError("cells must be a list of one or more dicts of arguments for build")
    if taken := [name for name in _LABELS + _MEASURES if any(name in cell for cell in listed)]:
        raise ValueError(
            f"a cell has the key {taken[0]!r}, which is a column of results; rename it"
        )
    return [dict(cell) for cell in listed]


def _one_market(
    build: Callable[..., Any],
    methods: Methods,
    cell: dict[str, Any],
    seed: int,
    run: int,
    warm_up: bool,
) -> list[dict[str, Any]]:
    """Draw one market of the cell, and return a row for each method."""
    names = list(methods)
    first = run % len(names)  # they take turns, since the first finds the caches cold
    rows = {}
    # One thread: results then do not depend on the number of workers, nor times on the cores.
    with OneThread(), controller().select(user_api="openmp").limit(limits=1):
        market = build(seed=[seed, _digest(cell), run], **cell)
        # For the same reason, no process may change over to the compiled loops along the way.
        if isinstance(market, Market) and model_of(market).demand.is_ces:
            _compiled.load_if_worthwhile(needed=True)
        for name in names[first:] + names[:first]:
            if warm_up and name not in _warmed_up:
                methods[name](market)
                _warmed_up.add(name)
            # A result must not overwrite a value of the cell.
            rows[name] = {
                f"method_{key}" if key in cell else key: value
                for key, value in _columns(name, methods[name](market)).items()
            }
    return [cell | {"seed": seed, "run": run, "method": name} | rows[name] for name in names]


def _digest(cell: dict[str, Any]) -> int:
    """Hash the cell's seeded values, alike for equal numbers of any type and in every release."""

    def canonical(value: Any) -> Any:
        if value is None or isinstance(value, str):
            return str(value) if value else value
        with contextlib.suppress(TypeError, ValueError):
            return np.asarray(value, dtype=float).tolist()
        raise ValueError(f"a cell's {', '.join(_SEEDED)} must be numbers or text, not {value!r}")

    text = repr([canonical(cell.get(key, "")) for key in _SEEDED])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def _columns(method: str, result: Any) -> dict[str, Any]:
    if isinstance(result, Mapping):
        return dict(result)
    if not isinstance(result, Solution):
        raise ValueError(
            f"method {method!r} returned {type(result).__name__}; return a Solution or a dict"
        )
    details = {k: v for k, v in result.details.items() if isinstance(v, str | int | float)}
    return {measure: getattr(result, measure) for measure in _MEASURES} | details


# Where the jobs run. Both ways yield the results in order.


def _on_this_machine(jobs: Iterable[Job], parallel: bool) -> Iterator[Any]:
    import joblib

    workers = _workers() if parallel else 1
    return joblib.Parallel(workers, return_as="generator")(joblib.delayed(job)() for job in jobs)


def _workers() -> int:
    """Return the number of processes as joblib takes it: -1 is one for every core."""
    setting = os.environ.get("MARKETEQ_WORKERS", "").strip() or "-1"
    with contextlib.suppress(ValueError):
        if (workers := int(setting)) != 0:
            return workers
    raise ValueError(f"MARKETEQ_WORKERS must be a number of processes, 1 or more, not {setting!r}")


def _on_cluster(address: str, jobs: Sequence[tuple[str, Job]]) -> Iterator[Any]:
    """Run named jobs on Dask, and end with an error where waiting would be for ever."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError('a cluster needs Dask: pip install ".[cluster]"') from None
    with Client(address) as client:
        had_workers = bool(client.nthreads())
        futures = [client.submit(job, pure=False, priority=-k) for k, (_, job) in enumerate(jobs)]
        for (name, _), future in zip(jobs, futures, strict=True):
            last_seen = time.monotonic()
            while not _ends_within_a_second(future):
                if client.nthreads():
                    had_workers, last_seen = True, time.monotonic()
                # A cluster that has had no workers yet may be waiting in a queue.
                elif had_workers and time.monotonic() - last_seen > _WAIT_FOR_WORKERS:
                    raise RuntimeError(
                        f"the cluster lost all its workers before {name} was done; "
                        "see their logs, for it may need more memory than they have"
                    )
            try:
                yield future.result()
            except KilledWorker:
                raise RuntimeError(
                    f"{name} killed each worker that took it; run that cell without the cluster "
                    "to see why, for it may need more memory than a worker has"
                ) from None
            had_workers = True


def _ends_within_a_second(future: Any) -> bool:
    from distributed import wait

    try:
        wait(future, timeout=1)
    except TimeoutError:
        return False
    return True

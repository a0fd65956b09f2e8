"""Run jobs on a Dask cluster, and end with an error where waiting would be for ever."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_WITHOUT_WORKERS = 120.0  # seconds: enough for a worker to be restarted


def on_cluster(
    address: str, jobs: Sequence[tuple[str, Callable[[], _Result]]]
) -> Iterator[_Result]:
    """Yield the result of each named job, in order."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError('a cluster needs Dask: pip install ".[cluster]"') from None
    with Client(address) as client:
        had_workers = bool(client.nthreads())
        futures = [client.submit(job, pure=False, priority=-k) for k, (_, job) in enumerate(jobs)]
        for (name, _), future in zip(jobs, futures, strict=True):
            deserted_since = time.monotonic()
            while not _ends_soon(future):
                if client.nthreads():
                    had_workers, deserted_since = True, time.monotonic()
                # A cluster that has had no workers yet may be waiting in a queue.
                elif had_workers and time.monotonic() - deserted_since > _WITHOUT_WORKERS:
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


def _ends_soon(future: Any) -> bool:
    from distributed import wait

    try:
        wait(future, timeout=1)
    except TimeoutError:
        return False
    return True

"""Keep BLAS to one thread during a solve, except in operations large enough to gain from more.

Its threads wait for one another after every small step, and on a busy machine each such wait lasts
a time slice of the scheduler. Most libraries have one setting for the process, which the last solve
to end puts back. Others have one for each thread, which each solve puts back for itself.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the search for libraries)

_WORTH_THREADS = 1e10  # operations in one call: tenths of a second, beside which a wait is small

_lock = threading.RLock()
_solves_running = 0
_saved_for_process: dict[Any, int] = {}  # the user's number of threads for each library


class _ThreadState(threading.local):
    saved: Any = None  # like ``_saved_for_process``, for this thread; None outside a solve
    solves_running = 0


_this_thread = _ThreadState()


class OneThread:
    """A context in which BLAS has one thread. It may be nested, and used by many threads."""

    def __enter__(self) -> None:
        global _solves_running
        with _lock:
            self._saved_outside = _this_thread.saved
            _this_thread.saved = {}
            if self._saved_outside is None:
                _save_and_lower()
            _solves_running += 1
            _this_thread.solves_running += 1

    def __exit__(self, *_: object) -> None:
        global _solves_running
        with _lock:
            _solves_running -= 1
            _this_thread.solves_running -= 1
            _restore(_this_thread.saved)
            _this_thread.saved = self._saved_outside
            if _solves_running == 0:
                _restore(_saved_for_process)


@contextlib.contextmanager
def threads_for(operations: float) -> Iterator[None]:
    """Give the user's threads to a large operation, unless another solve or a sweep is running."""
    with _lock:
        lifted = (
            operations >= _WORTH_THREADS and _solves_running == 1 and _this_thread.saved is not None
        )
        if lifted:
            _restore(_this_thread.saved)
            _restore(_saved_for_process)
    try:
        yield
    finally:
        if lifted:
            with _lock:
                _save_and_lower()


@functools.cache
def controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@functools.cache
def _libraries() -> list[Any]:
    return controller().select(user_api="blas").lib_controllers


def _save_and_lower() -> None:
    for library in _libraries():
        if (threads := library.get_num_threads() or 1) > 1:
            _set(library, 1)
            if library.get_num_threads() == 1:  # or else a thread of the user's is in control
                layer = getattr(library, "threading_layer", None)
                is_per_thread = library.internal_api == "mkl" or layer == "openmp"
                saved = _this_thread.saved if is_per_thread else _saved_for_process
                saved[library] = threads


def _restore(saved: dict[Any, int]) -> None:
    while saved:
        _set(*saved.popitem())


def _set(library: Any, threads: int) -> None:
    library.set_num_threads(threads)
    # From threadpoolctl 3.8, only the first thread to change a setting can change it again.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


def _after_fork() -> None:
    """Forget the solves of other threads: only the thread that forked lives on."""
    global _solves_running
    _solves_running = _this_thread.solves_running
    if _solves_running == 0:
        _restore(_saved_for_process)
    _lock.release()


if hasattr(os, "register_at_fork"):  # not on Windows
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork
    )

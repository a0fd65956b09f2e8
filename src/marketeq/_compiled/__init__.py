"""Demand, Newton's steps and tâtonnement again as Numba loops, and the decision when to use them.

This package is for speed alone: everything in it has a plainer twin in NumPy, or is run as NumPy.

On a small market the loops are many times as fast as NumPy, whose time goes to its calls. But they
take seconds to compile, and most of a second to load from the cache. So a process starts in NumPy,
adds up what the loops would have saved, and changes over once that is of the order of the cost.
The savings are estimates and not times, so that a program changes over at the same step each time.
"""

import contextvars
import importlib
import math
import os
import sys
import threading
import time
from typing import Any

from . import kernels

_SETTING = "MARKETEQ_COMPILE"
# The seconds that the loops must have been able to save, before they are loaded or compiled.
_DELAY_TO_LOAD, _DELAY_TO_COMPILE = 0.1, 8.0
# The seconds that a solve must have left for either, on a slow machine.
_TIME_TO_LOAD, _TIME_TO_COMPILE = 2.0, 30.0

loops: Any = None  # the module ``steps``, once it is ready
deadline = contextvars.ContextVar("deadline", default=math.inf)  # of the solve that is running
_total_delay = 0.0
_is_cached: bool | None = None  # None until it matters, since asking imports Numba
_is_unavailable = False
_lock = threading.Lock()


def fastest_kernels() -> Any:
    """Return the complementarity solver's ``kernels``: compiled, if that is done already."""
    return loops or kernels


def note_delay(seconds: float) -> None:
    """Note that the loops would have saved about this much."""
    global _total_delay
    _total_delay += seconds
    load_if_worthwhile(deadline.get() - time.perf_counter())


def load_if_worthwhile(seconds_left: float = math.inf, needed: bool = False) -> None:
    """Make the loops ready if they are ``needed``, or if the work so far repays it."""
    global _is_cached, _is_unavailable, loops
    if loops is not None or _is_unavailable:
        return
    setting = os.environ.get(_SETTING) or "auto"
    if setting not in ("auto", "always", "never"):
        raise ValueError(f"{_SETTING} must be auto, always or never, not {setting!r}")
    needed = needed or setting == "always"
    worth_loading = _total_delay > _DELAY_TO_LOAD and seconds_left > _TIME_TO_LOAD
    if setting == "never" or not (needed or worth_loading):
        return
    if not _lock.acquire(blocking=needed):  # another thread is at it
        return
    try:
        cache = importlib.import_module(".cache", __package__)
        if cache.is_switched_off():
            _is_unavailable = True
            return
        if _is_cached is None:
            _is_cached = cache.is_filled()
        worth_compiling = _total_delay > _DELAY_TO_COMPILE and seconds_left > _TIME_TO_COMPILE
        if needed or _is_cached or worth_compiling:
            if not _is_cached and loops is None and sys.stderr and sys.stderr.isatty():
                print("marketeq: compiling its inner loops, for some seconds", file=sys.stderr)
            loops = importlib.import_module(".steps", __package__)
            cache.mark_filled()
    except ImportError:  # Numba is missing, or does not support this NumPy
        _is_unavailable = True
    finally:
        _lock.release()


def _after_fork() -> None:
    """Keep the child to NumPy if a thread was compiling: it is gone, with locks that it held."""
    global _is_unavailable
    _is_unavailable = _is_unavailable or _lock.locked()


if hasattr(os, "register_at_fork"):  # not on Windows
    os.register_at_fork(after_in_child=_after_fork)

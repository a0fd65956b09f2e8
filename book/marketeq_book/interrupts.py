"""Keep Ctrl-C working in and after solvers that are written in C."""

import contextlib
import ctypes
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def errors_held_back() -> Iterator[list[BaseException]]:
    """Yield a list for what goes wrong in callbacks, and raise its first entry at the end.

    An exception cannot cross C, which would take it for a failed step. So Ctrl-C joins the list
    too, and the callbacks tell the solver to stop once the list is not empty.
    """
    errors: list[BaseException] = []
    is_main_thread = threading.current_thread() is threading.main_thread()
    would_raise = is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if would_raise:
        signal.signal(signal.SIGINT, lambda *_: errors.append(KeyboardInterrupt()))
    try:
        with _handler_restored():
            yield errors
    finally:
        if would_raise:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if errors:
            raise errors[0]


@contextlib.contextmanager
def _handler_restored() -> Iterator[None]:
    """Restore the handler of Ctrl-C, since PATH leaves one of its own if it ends early."""
    handler_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)
    setter = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
    handler = handler_of(("PyOS_getsig", ctypes.pythonapi))(signal.SIGINT)
    try:
        yield
    finally:
        setter(("PyOS_setsig", ctypes.pythonapi))(signal.SIGINT, handler)

"""Compile a function, and keep the result on disk where that is possible."""

import contextlib
import json
import pickle
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from .._support import arrays, numerics

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# Numba renews a cached function only when its own file changes, not when one that it calls does.
# Cache files are named after their functions, so a digest of this package goes into the name, with
# the files whose constants it imports. So does Numba's version, or two environments on one clone
# would overwrite each other's files.
_SOURCES = [
    *sorted(Path(__file__).parent.glob("*.py")),
    Path(arrays.__file__),
    Path(numerics.__file__),
]
_DIGEST = zlib.crc32(b"".join([numba.__version__.encode(), *map(Path.read_bytes, _SOURCES)]))
# No folder can be written; the disk is full; a file was cut short.
_CACHE_FAULTS = (RuntimeError, OSError, EOFError, pickle.UnpicklingError)
_all_saved = True


def called_from_python(*types: Any) -> Callable[[Any], Any]:
    """Return a decorator that compiles at once, for these types of argument, and caches."""

    def compile_now(function: Any) -> Any:
        global _all_saved
        function.__qualname__ += f"_{_DIGEST:x}"
        loop: Any = None
        try:
            loop = numba.njit(function, cache=True, **_OPTIONS)
            _load_or_compile(loop, types)
        except _CACHE_FAULTS:
            _all_saved = False
            if loop is None or not loop.signatures:
                loop = compiled(function)
                loop.compile(types)
        return loop

    return compile_now


def _load_or_compile(loop: Any, types: tuple[Any, ...]) -> None:
    """Compile, removing the function's files if they are damaged: Numba would fail each time."""
    try:
        loop.compile(types)
    except Exception:  # unpickling damaged bytes can raise anything
        if loop.signatures:  # it compiled, and only the saving failed
            raise
        for file in Path(loop.stats.cache_path).glob(f"*{loop.__name__}_{_DIGEST:x}-*"):
            file.unlink(missing_ok=True)
        loop.compile(types)


def compiled(function: Any, **options: Any) -> Any:
    """Compile a function that only compiled ones call. It is cached as a part of them."""
    return numba.njit(function, **_OPTIONS, **options)


def without_allocation(function: Any) -> Any:
    """Compile one that allocates nothing, and so need not count references to its arrays."""
    return compiled(function, _nrt=False)


def vectorised(function: Any) -> Any:
    """Compile an inner loop that allocates nothing.

    Its sums may be reordered, and its arrays are not reference-counted, which would cost more
    than the arithmetic of a short row.
    """
    return compiled(function, fastmath={"reassoc", "contract"}, forceinline=True, _nrt=False)


def is_switched_off() -> bool:
    """Say whether ``NUMBA_DISABLE_JIT`` is set, under which the loops would be slow Python."""
    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def is_filled() -> bool:
    """Say whether the loops will load, and not compile: a solve with a time limit must know."""
    with contextlib.suppress(*_CACHE_FAULTS, ValueError):
        return json.loads(_marker().read_bytes()).items() <= _checksums().items()
    return False


def mark_filled() -> None:
    with contextlib.suppress(*_CACHE_FAULTS):
        if _all_saved and not is_filled():
            _marker().write_text(json.dumps(_checksums()))


def _checksums() -> dict[str, int]:
    files = _folder().glob(f"*_{_DIGEST:x}-*.nb[ic]")
    return {file.name: zlib.crc32(file.read_bytes()) for file in files}


def _folder() -> Path:
    """Ask Numba where it would cache a function of this package."""
    return Path(str(numba.njit(_folder, cache=True).stats.cache_path))


def _marker() -> Path:
    """Return a file beside the cache, named after all that Numba's own test of it looks at."""
    stamps = [source.stat().st_mtime for source in _SOURCES]
    key = repr([_DIGEST, stamps, sys.version, binding.get_host_cpu_name()])
    return _folder() / f"filled-{zlib.crc32(key.encode()):x}"

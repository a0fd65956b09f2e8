"""Call a PATH shared library that the user supplies, through the C interface of PATH 4.7."""

import ctypes
import ctypes.util
import os
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_void_p
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.ctypeslib import as_array
from numpy.typing import NDArray

from .arrays import Array
from .interrupts import errors_held_back

Function = Callable[[Array], Array]

_INTS, _DOUBLES = POINTER(c_int), POINTER(c_double)
_SIZE = CFUNCTYPE(None, c_void_p, _INTS, _INTS)
_BOUNDS = CFUNCTYPE(None, c_void_p, c_int, _DOUBLES, _DOUBLES, _DOUBLES)
_VALUES = CFUNCTYPE(c_int, c_void_p, c_int, _DOUBLES, _DOUBLES)
_JACOBIAN = CFUNCTYPE(c_int, c_void_p, c_int, _DOUBLES, c_int, _DOUBLES, *[_INTS] * 4, _DOUBLES)

_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result's type, then the arguments'
    "Path_Version": (c_char_p,),
    "Path_CheckLicense": (c_int, c_int, c_int),
    "Path_AddOptions": (None, c_void_p),
    "Path_Solve": (c_int, c_void_p, c_void_p),
    "Output_SetLog": (None, c_void_p),
    "Options_Create": (c_void_p,),
    "Options_Default": (None, c_void_p),
    "Options_Set": (c_int, c_void_p, c_char_p),
    "Options_Destroy": (None, c_void_p),
    "MCP_Create": (c_void_p, c_int, c_int),
    "MCP_SetInterface": (None, c_void_p, c_void_p),
    "MCP_GetX": (_DOUBLES, c_void_p),
    "MCP_Destroy": (None, c_void_p),
}
_STATUSES = {
    1: "solved",
    2: "no progress",
    3: "iteration limit",
    4: "pivot limit",
    5: "time limit",
    7: "bound error",
    8: "domain error",
    9: "infeasible",
}
_INTERRUPTED = 6  # the status after Ctrl-C
_INFINITY = 1e20  # PATH takes a bound of this size for no bound


class _Callbacks(ctypes.Structure):
    _fields_ = (
        ("data", c_void_p),
        ("size", _SIZE),
        ("bounds", _BOUNDS),
        ("values", _VALUES),
        ("jacobian", _JACOBIAN),
        ("optional", c_void_p * 6),
    )


class _Report(ctypes.Structure):
    _fields_ = (
        ("measures", c_double * 6),
        ("major_iterations", c_int),
        ("minor_iterations", c_int),
        ("crash_iterations", c_int),
        ("unread", c_int * 9),
        ("use_start", c_int),
        ("spare", c_int * 32),  # three more fields, and room for a later version's
    )


class PathResult(NamedTuple):
    x: Array
    status: str  # PATH's own word, which the caller should check
    iterations: int  # major and crash steps, over all restarts


class PathSolver:
    """Run PATH with its default options. This class neither reads nor sets a licence."""

    def __init__(self, library: str | os.PathLike[str]) -> None:
        self._c = _load(Path(library).expanduser().resolve())
        self._c.Output_SetLog(None)
        self.version: str = self._c.Path_Version().decode()

    def require_licence(self, structure: NDArray[np.bool_]) -> None:
        """Raise an error unless PATH takes a Jacobian with these nonzeros."""
        size, nonzeros = len(structure), int(structure.sum())
        if not self._c.Path_CheckLicense(size, nonzeros):
            raise ValueError(
                f"{self.version} is not licensed for {size:,} variables and {nonzeros:,} nonzeros. "
                "Its demonstration mode takes 300 and 2,000, which admits markets of 25 goods; "
                "use a smaller market, or give PATH your licence as its manual says"
            )

    def solve(
        self,
        F: Function,
        jacobian: Function,
        x0: Array,
        lower: Array,
        upper: Array,
        *,
        structure: NDArray[np.bool_],
        tol: float,
        max_iter: int,
    ) -> PathResult:
        """Solve the problem of ``solve_mcp``. ``structure`` marks the Jacobian's nonzeros."""
        self.require_licence(structure)
        c = self._c
        report = _Report(use_start=1)
        options = c.Options_Create()
        c.Path_AddOptions(options)
        c.Options_Default(options)
        problem = c.MCP_Create(len(x0), int(structure.sum()))
        try:
            c.Options_Set(options, f"convergence_tolerance {tol:e}".encode())
            c.Options_Set(options, f"major_iteration_limit {max_iter:d}".encode())
            with errors_held_back() as errors:
                callbacks = _callbacks(F, jacobian, [x0, lower, upper], structure, errors)
                c.MCP_SetInterface(problem, ctypes.byref(callbacks))
                code = c.Path_Solve(problem, ctypes.byref(report))
            x = as_array(c.MCP_GetX(problem), (len(x0),)).copy()
        finally:
            c.MCP_Destroy(problem)
            c.Options_Destroy(options)
        if code == _INTERRUPTED:  # PATH catches Ctrl-C itself
            raise KeyboardInterrupt
        iterations = report.major_iterations + report.crash_iterations
        return PathResult(x, _STATUSES.get(code, f"error {code}"), iterations)


def _load(file: Path) -> ctypes.CDLL:
    if not file.is_file():
        raise ValueError(
            f"there is no PATH library at {file}; give the path of your own libpath47.so, "
            "libpath47.dylib or path47.dll. It is not part of this project"
        )
    if mathematics := ctypes.util.find_library("m"):  # PATH calls it without linking to it
        ctypes.CDLL(mathematics, ctypes.RTLD_GLOBAL)
    try:
        library = ctypes.CDLL(str(file))
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError) as error:
        hint = "give PATH's shared library for this system"
        if "libgfortran" in str(error):
            hint = "put that library, or a link of its name to a newer one, on LD_LIBRARY_PATH"
        raise ValueError(f"{file} does not load as PATH ({error}); {hint}") from None
    return library


def _callbacks(
    F: Function,
    jacobian: Function,
    start_and_bounds: list[Array],
    structure: Any,
    errors: list[BaseException],
) -> _Callbacks:
    """Wrap the problem for C. An exception cannot cross C, so it is added to ``errors``."""
    columns, rows = np.nonzero(structure.T)
    lengths = structure.sum(axis=0)

    def evaluate(function: Function, x: Any, out: Any, count: int) -> bool:
        """Write the function's values to ``out``, and return whether they are undefined at x."""
        if errors:
            return True
        try:
            values = function(as_array(x, (lengths.size,)).copy())
            as_array(out, (count,))[:] = values
            return not np.isfinite(values).all()
        except BaseException as error:
            errors.append(error)
            return True

    def size(_: Any, variables: Any, nonzeros: Any) -> None:
        variables[0], nonzeros[0] = lengths.size, rows.size

    def bounds(_: Any, n: int, *vectors: Any) -> None:
        for vector, values in zip(vectors, start_and_bounds, strict=True):
            as_array(vector, (n,))[:] = np.clip(values, -_INFINITY, _INFINITY)

    def values(_: Any, n: int, x: Any, f: Any) -> int:
        return evaluate(F, x, f, n)

    def sparse_jacobian(_: Any, n: int, x: Any, wants_f: int, f: Any, *matrix: Any) -> int:
        nonzeros, column_starts, column_lengths, row_numbers, data = matrix
        nonzeros[0] = rows.size
        as_array(column_starts, (n,))[:] = 1 + lengths.cumsum() - lengths  # PATH counts from 1
        as_array(column_lengths, (n,))[:] = lengths
        as_array(row_numbers, rows.shape)[:] = 1 + rows
        # F says where the problem is defined, so it is evaluated even if PATH does not want it.
        if evaluate(F, x, f if wants_f else (c_double * n)(), n):
            return True
        return evaluate(lambda point: jacobian(point)[rows, columns], x, data, rows.size)

    return _Callbacks(
        None, _SIZE(size), _BOUNDS(bounds), _VALUES(values), _JACOBIAN(sparse_jacobian)
    )

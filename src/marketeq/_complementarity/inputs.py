"""Check what users give ``solve_mcp``, and put it in the order of the variables' names."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._support.arrays import Array, Matrix
from .._support.inputs import (
    REAL_TYPES,
    Axis,
    align,
    as_pandas,
    axis_of,
    is_frame,
    values_and_labels,
)
from .linear_algebra import DENSE_LIMIT
from .problem import Safeguards

Function = Callable[[Array], Any]

SPARSE_LIMIT = 1_000_000  # variables


def check_limits(tol: float, max_iter: int, time_limit: float | None) -> None:
    if not (isinstance(tol, numbers.Real) and 0 <= tol < math.inf):
        raise ValueError(f"tol is {tol!r}; give a finite number that is not negative, like 1e-9")
    if not (isinstance(max_iter, numbers.Real) and max_iter >= 0 and max_iter % 1 == 0):
        raise ValueError(f"max_iter is {max_iter!r}; give a whole number that is not negative")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise ValueError(f"time_limit is {time_limit!r}; give a number of seconds, or None")


def checked_safeguards(without: Collection[str]) -> Safeguards:
    known = [switch.name for switch in dataclasses.fields(Safeguards)]
    names = list(without) if np.iterable(without) and not isinstance(without, str) else [without]
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"without has {unknown[0]!r}; choose from {', '.join(known)}")
    return Safeguards(**{name: name not in names for name in known})


# The start and the bounds


def checked_box(x0: Any, lower: Any, upper: Any) -> tuple[Axis, Array, Array, Array]:
    """Return the variables' names, the start, and the lower and upper bounds."""
    start, variables = _as_vector(x0, "x0")
    if np.isinf(start).any():
        name = variables.names[int(np.isinf(start).argmax())]
        raise ValueError(f"x0[{name!r}] is infinite; give a finite start")
    lower, variables = _as_bounds(lower, "lower", 0.0, variables)
    upper, variables = _as_bounds(upper, "upper", math.inf, variables)
    is_empty = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
    if is_empty.any():
        i = is_empty.argmax()
        raise ValueError(
            f"{variables.label(i)} has lower bound {lower[i]} and upper bound {upper[i]}; "
            "give bounds with a finite number between them"
        )
    return variables, start, lower, upper


def _as_vector(data: Any, what: str) -> tuple[Array, Axis]:
    values, labels = values_and_labels(data)
    try:
        vector = np.atleast_1d(values)
        # A row of a DataFrame that also has text holds its numbers as objects.
        are_objects = vector.dtype == object and all(isinstance(x, REAL_TYPES) for x in vector.flat)
        vector = vector.astype(float, casting="unsafe" if are_objects else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{what} is not numeric; give a real number or a list of them") from None
    if vector.ndim > 1 or vector.size == 0:
        raise ValueError(f"{what} has shape {vector.shape}; give a vector with at least one entry")
    # Labels may repeat, as after ``pandas.concat``, so long as nothing is looked up by them.
    if labels is not None and len(set(labels)) < vector.size:
        axis = Axis("variable", tuple(labels))
    else:
        axis = axis_of("variable", labels, vector.size, what)
    if np.isnan(vector).any():
        raise ValueError(f"{what}[{axis.names[np.isnan(vector).argmax()]!r}] is NaN; give a number")
    return vector, axis


def _as_bounds(data: Any, what: str, default: float, variables: Axis) -> tuple[Array, Axis]:
    """Return a bound for each variable, and their names, which the bounds may be first to give."""
    size = len(variables.names)
    if isinstance(data, Mapping):
        _require_distinct(variables, "x0")
        defaults = dict.fromkeys(variables.names, default)
        if unknown := [name for name in data if name not in defaults]:
            raise ValueError(f"{what} has an unknown variable {unknown[0]!r}; use the names of x0")
        return _as_vector(defaults | dict(data), what)[0], variables
    values, given = _as_vector(data, what)
    if given.named and variables.named:
        if given.names != variables.names:
            _require_distinct(variables, "x0")
            _require_distinct(given, what)
    elif values.size == 1:
        return np.full(size, values[0]), variables
    elif values.size != size:
        raise ValueError(f"{what} has {values.size} entries; give one, or {size} as x0 has")
    order, variables = align(given, variables, what)
    return values[order], variables


def _require_distinct(variables: Axis, what: str) -> None:
    axis_of("variable", variables.names, len(variables.names), what)  # which refuses a repeat


# The functions


class UserFunctions:
    """The user's F and Jacobian, as ``ComplementarityProblem`` takes them.

    ``movable`` counts the variables that are not fixed. ``name`` is F's in error messages.
    """

    def __init__(
        self, F: Function, jacobian: Function | None, variables: Axis, movable: int, name: str = "F"
    ) -> None:
        if not callable(F):
            raise ValueError("F is not callable; for a linear problem pass lambda x: M @ x + q")
        if jacobian is not None and not callable(jacobian):
            raise ValueError(
                "jacobian is not callable; pass None, or lambda x: M if it is constant"
            )
        if movable > SPARSE_LIMIT:
            raise ValueError(
                f"x0 has {movable:,} variables that are not fixed, "
                f"past the limit of {SPARSE_LIMIT:,}"
            )
        self._F, self._jacobian, self._name = F, jacobian, name
        self._variables, self._movable = variables, movable
        if jacobian is None:
            self._check_dense_size("finite differences are")

    def F(self, x: Array) -> Array:
        """Return F(x), which is all NaN where F is undefined."""
        if (result := _result_if_defined(self._F, x, self._name)) is None:
            return np.full(x.size, np.nan)
        result, labels = values_and_labels(result)
        f = _as_real(result.toarray() if sparse.issparse(result) else result, self._name).ravel()
        order = self._order_of(labels, f"the result of {self._name}")
        if f.size != x.size:
            raise ValueError(
                f"{self._name} returned {f.size} values for {x.size} {self._variables.kind}s; "
                "return one for each"
            )
        return f[order]

    def jacobian(self, x: Array) -> Matrix | None:
        """Return the Jacobian at x, or None if it is undefined there or was not given."""
        if self._jacobian is None:
            return None
        if (result := as_pandas(_result_if_defined(self._jacobian, x, "jacobian"))) is None:
            return None
        if sparse.issparse(result) and len(result.shape) == 2:
            matrix = sparse.csc_array(result, copy=True)
            matrix.data = _as_real(matrix.data, "jacobian")
            matrix.sum_duplicates()
        else:
            self._check_dense_size("a dense Jacobian is")
            matrix = _as_real(result, "jacobian")
            if matrix.size == x.size == 1:
                matrix = matrix.reshape(1, 1)
        if matrix.shape != (x.size, x.size):
            raise ValueError(
                f"jacobian returned shape {matrix.shape}; return a {x.size} x {x.size} matrix with "
                "dF[i]/dx[j] in row i and column j, or pass None for finite differences"
            )
        if is_frame(result):
            matrix = matrix[self._order_of(result.index, "the Jacobian's index")]
            matrix = matrix[:, self._order_of(result.columns, "the Jacobian's header")]
        return matrix

    def _check_dense_size(self, subject: str) -> None:
        if self._movable > DENSE_LIMIT:
            raise ValueError(
                f"x0 has {self._movable:,} variables that are not fixed, and {subject} limited to "
                f"{DENSE_LIMIT}; pass a jacobian that returns a scipy.sparse matrix"
            )

    def _order_of(self, labels: Any, what: str) -> Any:
        """Return the index that puts labelled results in the order of the variables.

        Conditions may have names of their own, so long as none is another variable's.
        """
        variables = self._variables
        if labels is None or not (variables.named or variables.indexed):
            return slice(None)
        same_length = len(labels) == len(variables.names)
        taken = set(variables.names)
        pairs = zip(labels, variables.names, strict=False)
        if same_length and all(label == own or label not in taken for label, own in pairs):
            return slice(None)
        _require_distinct(variables, "x0")
        given = axis_of(variables.kind, labels, len(labels), what)
        return align(given, variables, what)[0] if same_length else slice(None)


def _result_if_defined(function: Function, x: Array, name: str) -> Any:
    """Call the user's function. Return None if its error says that x is outside its domain."""
    try:
        result = function(x)
    except (ArithmeticError, np.linalg.LinAlgError):
        return None
    except ValueError as error:
        if any(words in str(error) for words in _domain_errors()):
            return None
        raise
    if result is None:
        raise ValueError(f"{name} returned NoneType; return an array of real numbers")
    return result


def _as_real(result: Any, name: str) -> Array:
    array = np.asarray(result)
    if np.iscomplexobj(array):
        array = np.where(array.imag == 0, array.real, np.nan)
    try:
        return np.asarray(array, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} returned {type(result).__name__}; return an array of real numbers"
        ) from None


@functools.cache
def _domain_errors() -> set[str]:
    """Find out how this version of ``math`` words its errors for an argument outside a domain."""
    names = "sqrt log log2 log10 log1p acos asin acosh atanh sin gamma lgamma"
    calls = [(name, (x,)) for name in names.split() for x in (-2.0, -math.inf)]
    messages = set()
    for name, arguments in [*calls, ("pow", (-1, 0.5)), ("fmod", (1, 0))]:
        try:
            getattr(math, name)(*arguments)
        except ValueError as error:
            messages.add(str(error).split(", got")[0])
    return messages

"""Compiled operations on a stretch of one matrix row, dense or sparse.

Positions are unsigned: a check for negative ones would stop the loops from vectorising.
In a dense matrix, ``row`` is the position at which the row starts.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .cache import vectorised

Columns: TypeAlias = NDArray[np.uint32]


class Rows(NamedTuple):
    """A matrix cut into segments, one for each trader and nest, trader by trader."""

    values: Array
    starts: NDArray[np.uint64]  # segment s is values[starts[s]:starts[s + 1]]
    columns: Columns  # the good of each value; empty if the matrix is dense
    width: int


@vectorised
def good_of(rows: Rows, trader: int, entry: int) -> Any:
    return np.intp(rows.columns[entry]) if rows.columns.size else entry - trader * rows.width


@vectorised
def dot(values: Array, columns: Columns, begin: int, end: int, row: int, vector: Array) -> float:
    total = 0.0
    if columns.size:
        for k in range(begin, end):
            total += values[k] * vector[columns[k]]
    else:
        for k in range(begin, end):
            total += values[k] * vector[k - row]
    return total


@vectorised
def add_scaled(
    values: Array, columns: Columns, begin: int, end: int, row: int, factor: float, out: Array
) -> None:
    """Add ``factor`` times the stretch to ``out``, which has an element for each good."""
    if columns.size:
        for k in range(begin, end):
            out[columns[k]] += factor * values[k]
    else:
        for k in range(begin, end):
            out[k - row] += factor * values[k]


@vectorised
def scale(
    values: Array,
    columns: Columns,
    begin: int,
    end: int,
    row: int,
    factor: float,
    by_good: Array,
    out: Array,
) -> None:
    """Write the stretch, times ``factor`` and ``by_good``, to the same place of ``out``."""
    if columns.size:
        for k in range(begin, end):
            out[k] = factor * values[k] * by_good[columns[k]]
    else:
        for k in range(begin, end):
            out[k] = factor * values[k] * by_good[k - row]

"""Turn what users pass into checked arrays of our own, and keep the names that came with it.

Throughout, ``what`` is the name of the user's argument, for error messages.
"""

import decimal
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .arrays import Array, Indices, Matrix, submatrix

MAX_ENTRIES = 400_000_000  # stored numbers in one matrix: 3.2 GB
REAL_TYPES = (numbers.Real, np.bool_, decimal.Decimal)
_SMALL_TABLE = 250_000  # cells, up to which a table that is given entry by entry is kept dense
_SAME_NAMES = "use the same names in every table"


# Names


class Axis(NamedTuple):
    """The names of a market's traders, goods or firms. Unnamed ones are a ``range``."""

    kind: str  # "trader", "good", "firm" or "variable"
    names: Sequence[Hashable]
    indexed: bool = False  # by pandas, whose rows keep their numbers when they are sorted
    partial: bool = False  # the goods of a dict, which may leave some out

    @property
    def named(self) -> bool:
        return not isinstance(self.names, range)

    def label(self, position: Any) -> str:
        """Return the words for one of them in a message, like ``good 'tea'``."""
        return f"{self.kind} {self.names[int(position)]!r}"

    def position(self, key: Any) -> int | None:
        """Find ``key`` as a name, or else as a number from 0."""
        if isinstance(key, bool) or not isinstance(key, Hashable):
            return None
        for keys in self.names, range(len(self.names)):
            if key in keys:
                return keys.index(key)
        return None

    def left_out(self, names: Iterable[Hashable]) -> tuple[Hashable, ...]:
        """Return those of these names that a partial axis lacks."""
        own = set(self.names)
        return tuple(name for name in dict.fromkeys(names) if self.partial and name not in own)

    def extended(self, names: Iterable[Hashable]) -> "Axis":
        return self._replace(names=(*self.names, *names))

    def subset(self, positions: Indices) -> "Axis":
        """Select some. Unnamed ones are numbered afresh."""
        return self.part(positions) if self.named else Axis(self.kind, range(len(positions)))

    def part(self, positions: Indices) -> "Axis":
        """Select some. Numbers become names, so that messages speak of the whole market."""
        return Axis(self.kind, tuple(self.names[k] for k in positions.tolist()))


class NamedTable(NamedTuple):
    """A table with names that, unlike a DataFrame, can hold a sparse matrix."""

    matrix: Matrix
    traders: Axis
    goods: Axis


def axis_of(kind: str, labels: Any, size: int, what: str) -> Axis:
    """Make an axis from labels, which must differ. None and pandas' default index name nothing."""
    if labels is None:
        return Axis(kind, range(size))
    names = tuple(labels)
    if hasattr(labels, "step") and names == tuple(range(size)):
        return Axis(kind, range(size), indexed=True)
    if len(set(names)) < size:
        name = Counter(names).most_common(1)[0][0]
        raise ValueError(f"{what} has a duplicate {kind} name {name!r}; names must differ")
    return Axis(kind, names)


def align(given: Axis, known: Axis, what: str) -> tuple[Any, Axis]:
    """Return the index that puts ``given`` in the order of ``known``, and the names to keep.

    The index is a full slice if the order is the same already.
    """
    match_names = given.named and known.named
    if given.named != known.named and (given.indexed or known.indexed):
        match_names = set(given.names) == set(known.names)
    if match_names and given.names != known.names:
        position = {name: k for k, name in enumerate(given.names)}
        expected = set(known.names)
        faults = [f"lacks {known.kind} {x!r}" for x in known.names if x not in position][:1]
        faults += [f"has an unknown {known.kind} {x!r}" for x in position if x not in expected][:1]
        if faults:
            raise ValueError(f"{what} {' and '.join(faults)}; {_SAME_NAMES}")
        return np.array([position[name] for name in known.names]), known
    if len(given.names) != len(known.names):
        raise ValueError(
            f"{what} covers {len(given.names)} {known.kind}s, "
            f"but the market has {len(known.names)}: the shapes must match"
        )
    return slice(None), known if known.named else given


# Tables


def as_table(
    data: Any,
    what: str,
    known: tuple[Axis, Axis] | None = None,
    signed: bool = False,
    kind: str = "trader",
) -> NamedTable:
    """Copy an array, a sparse matrix, a data frame or a dict of dicts, with its names.

    Its numbers must be finite and non-negative, unless it is ``signed``. A table without names
    takes the ``known`` rows and goods, if its shape fits them. ``kind`` says what a row is.
    """
    data = as_pandas(data)
    if known:
        kind = known[0].kind
    if isinstance(data, Mapping):
        data = _from_dicts(data, what, known, kind)
    matrix = data.matrix if isinstance(data, NamedTable) else data
    if not hasattr(matrix, "shape"):
        matrix = _as_array(matrix, what)
    _check_shape(matrix, what, kind)

    m, n = matrix.shape
    if isinstance(data, NamedTable):
        rows, goods = data.traders, data.goods
    elif is_frame(data):
        rows, goods = axis_of(kind, data.index, m, what), axis_of("good", data.columns, n, what)
    elif known and (m, n) == (len(known[0].names), len(known[1].names)):
        rows, goods = known
    else:
        rows, goods = Axis(kind, range(m)), Axis("good", range(n))

    if not sparse.issparse(matrix):
        return NamedTable(_as_floats(matrix, what, (rows, goods), signed), rows, goods)
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.data = _as_floats(matrix.data, what, (), signed=True)
    if not signed and (bad := _first_bad(matrix.data)) is not None:
        row = np.searchsorted(matrix.indptr, bad, side="right") - 1
        place = f"{rows.label(row)} and {goods.label(matrix.indices[bad])}"
        raise _bad_entry(what, place, matrix.data[bad])
    return NamedTable(matrix, rows, goods)


def matched_table(
    data: Any, what: str, rows: Axis, goods: Axis, signed: bool = False
) -> NamedTable:
    """Copy a table as ``as_table`` does, in the order of another table's rows and goods."""
    matrix, own_rows, own_goods = as_table(data, what, (rows, goods), signed)
    row_order, rows = align(own_rows, rows, what)
    good_order, goods = align(own_goods, goods, what)
    if not (isinstance(row_order, slice) and isinstance(good_order, slice)):
        m, n = matrix.shape
        matrix = submatrix(matrix, np.arange(m)[row_order], np.arange(n)[good_order])
    return NamedTable(matrix, rows, goods)


def from_entries(rows: Any, columns: Any, values: Array, traders: Axis, goods: Axis) -> NamedTable:
    """Build a table that is sparse, unless it is so small that an array is more convenient."""
    m, n = len(traders.names), len(goods.names)
    matrix = sparse.csr_array((values, (rows, columns)), (m, n))
    return NamedTable(matrix.toarray() if m * n <= _SMALL_TABLE else matrix, traders, goods)


def goods_named_in(table: Any) -> list[Hashable]:
    """Return the goods of a dict of dicts or of a data frame. Other tables name none."""
    table = as_pandas(table)
    if isinstance(table, Mapping):
        return [good for row in table.values() if hasattr(row, "items") for good, _ in row.items()]
    return list(table.columns) if is_frame(table) else []


def _check_shape(matrix: Matrix, what: str, kind: str) -> None:
    if len(matrix.shape) != 2 or 0 in matrix.shape:
        raise ValueError(
            f"{what} must be a table with a row for each {kind} and a column for each good, "
            f"but its shape is {matrix.shape}"
        )
    m, n = matrix.shape
    stored = max(matrix.nnz, m, n) if sparse.issparse(matrix) else m * n
    if stored > MAX_ENTRIES:
        raise ValueError(
            f"{what} has {stored:,} entries, past the limit of {MAX_ENTRIES:,}; "
            "if most are zero, pass a scipy.sparse matrix"
        )


def _from_dicts(
    data: Mapping[Any, Any], what: str, known: tuple[Axis, Axis] | None, kind: str
) -> NamedTable:
    """Read ``{trader: {good: number}}``. What it leaves out is 0."""
    for trader, row in data.items():
        if not hasattr(row, "items"):
            raise ValueError(
                f"{what} must map each {kind} to a dict from goods to numbers, but {kind} "
                f"{trader!r} has a {type(row).__name__}"
            )
    triples = [(trader, good, value) for trader, row in data.items() for good, value in row.items()]
    if not triples:
        raise ValueError(f"{what} is empty; give each {kind} a dict from goods to numbers")
    trader_names, good_names, values = zip(*triples, strict=True)
    traders = Axis(kind, tuple(data))
    goods = Axis("good", tuple(dict.fromkeys(good_names)), partial=True)
    if known:
        traders, goods = _axis_within(traders, known[0], what), _axis_within(goods, known[1], what)
    for trader, good, value in triples:
        if not isinstance(value, REAL_TYPES):
            raise _bad_entry(what, f"{kind} {trader!r} and good {good!r}", repr(value))
    rows, columns = _positions(trader_names, traders), _positions(good_names, goods)
    return from_entries(rows, columns, np.array(values, float), traders, goods)


def _axis_within(given: Axis, known: Axis, what: str) -> Axis:
    """Return ``known`` if it has all the names of a dict; if it is unnamed, those may name it."""
    expected = set(known.names)
    unknown = [name for name in given.names if name not in expected]
    if unknown and known.named:
        raise ValueError(f"{what} has an unknown {given.kind} {unknown[0]!r}; {_SAME_NAMES}")
    return given if unknown else known


def _positions(names: Iterable[Hashable], axis: Axis) -> list[int]:
    position = {name: k for k, name in enumerate(axis.names)}
    return [position[name] for name in names]


# Vectors and numbers


def as_vector(data: Any, what: str, axis: Axis, signed: bool = False) -> tuple[Array, Axis]:
    """Copy a number for each name of ``axis``, in its order, and return the names to keep.

    The numbers must be finite and non-negative, unless they are ``signed``.
    """
    values, labels = values_and_labels(data)
    values = _as_array(values, what)
    if values.ndim != 1:
        raise ValueError(
            f"{what} must hold one number for each {axis.kind}, but its shape is {values.shape}"
        )
    # The keys of a dict may be the numbers of unnamed traders or goods, in any order.
    known = axis._replace(indexed=True) if isinstance(data, Mapping) else axis
    order, matched = align(axis_of(axis.kind, labels, len(values), what), known, what)
    return _as_floats(values[order], what, (matched,), signed), matched if matched.named else axis


def values_and_labels(data: Any) -> tuple[Any, Any]:
    """Split a Series or a mapping. Anything else has None for its labels."""
    if isinstance(data, Mapping):
        return list(data.values()), list(data)
    data = as_pandas(data)
    is_series = hasattr(data, "index") and hasattr(data, "dtype")
    return data, data.index if is_series else None


def as_elasticities(sigma: Any, what: str, traders: Axis, or_zero: bool = False) -> Array:
    """Return a finite, positive elasticity for each trader, from one number or from one each."""
    advice = "use Leontief for an elasticity of 0 and Linear for an infinite one"
    if isinstance(sigma, Mapping) or _as_array(sigma, what).ndim > 0:
        values, _ = as_vector(sigma, what, traders)
        if not (or_zero or values.all()):
            raise ValueError(f"{what} of {traders.label(values.argmin())} is 0; {advice}")
        return values
    is_finite = is_number(np.asarray(sigma).item()) and 0 <= sigma < np.inf
    if not is_finite or (sigma == 0 and not or_zero):
        kind = "finite number, 0 or more" if or_zero else "positive, finite number"
        raise ValueError(f"{what} must be a {kind}, not {sigma!r}; {advice}")
    return np.full(len(traders.names), float(sigma))


def is_number(value: Any) -> bool:
    return isinstance(value, (float, int, np.integer, np.floating)) and not isinstance(value, bool)


def _as_array(data: Any, what: str) -> NDArray[Any]:
    if np.ma.is_masked(data):  # NumPy would use the numbers under the mask
        return np.where(data.mask, np.nan, data.data)
    try:
        return np.asarray(data)
    except ValueError:
        raise ValueError(f"the rows of {what} differ in length: the shapes must match") from None


def _as_floats(data: Any, what: str, axes: tuple[Axis, ...], signed: bool) -> Array:
    """Copy the numbers. An error names the first bad one by its place on ``axes``."""
    given = _as_array(data, what)
    if given.dtype.kind in "cmM":  # complex numbers, durations and dates
        raise ValueError(f"{what} must hold real numbers, not {given.dtype}")
    try:
        values = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        for position, value in enumerate(given.flat):
            try:
                float(value)
            except (TypeError, ValueError, OverflowError):
                raise _bad_entry(what, _place(position, axes), repr(str(value))) from None
        raise
    if not signed and (bad := _first_bad(values)) is not None:
        raise _bad_entry(what, _place(bad, axes), values.flat[bad])
    return values


def _first_bad(values: Array) -> int | None:
    """Find the first entry that is negative, infinite or NaN."""
    # As unsigned integers, negative numbers and NaN sort above infinity: one pass finds all three.
    if not values.size or values.view(np.uint64).max() < np.float64(np.inf).view(np.uint64):
        return None
    bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    return int(bad[0]) if bad.size else None


def _place(flat_position: int, axes: tuple[Axis, ...]) -> str:
    index = np.unravel_index(flat_position, [len(axis.names) for axis in axes])
    return " and ".join(axis.label(k) for axis, k in zip(axes, index, strict=True))


def _bad_entry(what: str, place: str, value: Any) -> ValueError:
    return ValueError(
        f"{what}: the entry for {place} is {value}; it must be a finite, non-negative number"
    )


# The labelled data of other libraries


def as_pandas(data: Any) -> Any:
    """Convert an xarray, polars or Arrow table, since names are read in pandas' form only.

    Anything else is returned as it is.
    """
    if type(data) is np.ndarray:  # the usual case, in a solver's inner loop
        return data
    library = type(data).__module__.partition(".")[0]
    if library == "xarray" and getattr(data, "ndim", 0) in (1, 2):
        return data.to_pandas()
    if library == "polars" and hasattr(data, "columns"):
        return _frame_from_columns(data, data.columns)
    if library == "pyarrow" and hasattr(data, "column_names"):
        return _frame_from_columns(data, data.column_names)
    return data


def is_frame(data: Any) -> bool:
    """Say whether it has pandas' labels. ``columns`` alone would not do: CasADi has that too."""
    return hasattr(data, "index") and hasattr(data, "columns")


def _frame_from_columns(table: Any, names: list[str]) -> Any:
    """Convert a table that has no index. A lone column of text names its rows."""
    import pandas as pd

    frame = pd.DataFrame({k: np.asarray(table[name]) for k, name in enumerate(names)})
    frame.columns = pd.Index(names)
    texts = [name for name in names if pd.api.types.infer_dtype(frame[name]) == "string"]
    return frame.set_index(texts[0]) if len(texts) == 1 else frame

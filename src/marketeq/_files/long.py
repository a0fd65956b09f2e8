"""Read a table with a row for each trader and good."""

from typing import NamedTuple

import numpy as np

from .._checks import Array, Axis, Indices, from_entries
from .grid import Grid
from .table import Table
from .words import as_name, quoted


class Columns(NamedTuple):
    trader: int
    good: int
    value: int


def read_long(body: Grid, columns: Columns, extras: dict[str, int], decimal: str | None) -> Table:
    rows, traders = _numbered("trader", body, columns.trader)
    cols, goods = _numbered("good", body, columns.good)
    _require_whole_rows(body, max(*columns, *extras.values()))

    def owner(i: int, _: int = 0) -> str:
        return f" ({traders.label(rows[i])}, {goods.label(cols[i])})"

    pairs = rows * len(goods.names) + cols
    first = _first_of_its_kind(pairs)
    if (again := np.flatnonzero(first != np.arange(pairs.size))).size:
        raise ValueError(
            f"{body.row(first[again[0]])} and {body.row(again[0])} are for the same pair"
            f"{owner(again[0])}; keep one of them, or add them up"
        )
    cells = body.take(columns=[columns.value, *extras.values()])
    entries = cells.entries(decimal, owner)
    cells.take(columns=[0]).note_empty_cells()
    found = {}
    for k, role in enumerate(extras, 1):
        of_row, axis = (cols, goods) if role == "supply" else (rows, traders)
        found[role] = _one_for_each(cells.take(columns=[k]), entries[:, k], of_row, axis)
    return Table(*from_entries(rows, cols, entries[:, 0], traders, goods), found, "long")


def _numbered(kind: str, body: Grid, j: int) -> tuple[Indices, Axis]:
    """For each row the number of its name, in the order in which names first appear."""
    import pandas as pd

    if not (codes := body.codes[:, j]).all():
        raise ValueError(f"{body.row(codes.argmin())} has no {kind}'s name; name it or delete it")
    of_row, cells = pd.factorize(codes)
    of_cell, names = pd.factorize(np.array([as_name(x) for x in body.contents[cells]], object))
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.casefold().removesuffix(".0"), name)) != name:
            body.notes.append(f"{quoted(other)} and {quoted(name)} are read as two {kind}s")
            break
    return of_cell[of_row], Axis(kind, tuple(names))


def _require_whole_rows(body: Grid, last_read: int) -> None:
    """In a text file, a lost or an extra separator moves entries to other columns."""
    if body.separator is None:
        return
    lengths = body.lengths[body.rows]
    usual = max(np.bincount(lengths).argmax(), body.columns[last_read] + 1)
    beyond = body.codes[:, body.columns >= usual].any(axis=1)
    if (odd := np.flatnonzero((lengths <= body.columns[last_read]) | beyond)).size:
        raise ValueError(
            f"{body.row(odd[0])} has {lengths[odd[0]]} cells, and most rows have {usual}; "
            "look for a lost or an extra separator"
        )


def _first_of_its_kind(keys: Indices) -> Indices:
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    return first[kind]


def _one_for_each(cells: Grid, entries: Array, of_row: Indices, axis: Axis) -> Array:
    """A trader's or a good's own number, which its rows may repeat or leave empty."""
    filled = np.flatnonzero(cells.codes[:, 0])
    first = filled[_first_of_its_kind(of_row[filled])]
    if (other := np.flatnonzero(entries[first] != entries[filled])).size:
        i, k = first[other[0]], filled[other[0]]
        raise ValueError(
            f"{cells.cell(i, 0)} and {cells.cell(k, 0)} differ, but both are for "
            f"{axis.label(of_row[i])}; write one number for each {axis.kind}"
        )
    found = np.full(len(axis.names), np.nan)
    found[of_row[filled]] = entries[filled]
    if np.isnan(found).any():
        label = axis.label(np.isnan(found).argmax())
        raise ValueError(f"{cells.column(0)} is empty for {label}; write a number there, even 0")
    return found

"""Tell whether a table is wide, transposed or long, and read it so."""

import dataclasses
from typing import Any

import numpy as np

from .._checks import Named, align, entries, from_entries
from . import words
from .grid import Grid
from .header import find_body
from .keys import Candidates, Names
from .long import Columns, read_long
from .names import among, to_match
from .table import Table, read_table
from .words import quoted

LAYOUTS = ("auto", "wide", "long", "transposed")


@dataclasses.dataclass(frozen=True)
class Layout:
    """The user's options."""

    name: str = "auto"
    columns: Names = dataclasses.field(default_factory=dict)  # trader, good, value
    extras: Names = dataclasses.field(default_factory=dict)  # budgets, supply, sigma


def checked_layout(name: Any, columns: tuple[Any, ...], extras: tuple[Any, ...]) -> Layout:
    """From the options for the columns and the extras, in the order of ``Layout``'s comments."""
    if not (isinstance(name, str) and name in LAYOUTS):
        raise ValueError(f"layout must be one of {', '.join(LAYOUTS)}, not {name!r}")
    for given in *columns, *extras:
        if not isinstance(given, str | None):
            raise ValueError(f"a column or a row is named by text, such as 'B', not by {given!r}")
    roles = Columns._fields, ("budgets", "supply", "sigma")
    chosen, beside = (
        {role: given for role, given in zip(*pair, strict=True) if given is not None}
        for pair in zip(roles, (columns, extras), strict=True)
    )
    if chosen and name not in ("auto", "long"):
        raise ValueError(f"only a long table has a {min(chosen)} column; drop it, or the layout")
    return Layout(name, chosen, beside)


def read_owned(grid: Grid, values: Table, layout: str, decimal: str | None) -> Named:
    """Endowments may be laid out in any way that gives them the names of the values."""
    by_name = values.traders.named and values.goods.named
    first = "auto" if layout == "long" or values.layout != "transposed" else "transposed"
    errors, notes = list[ValueError](), len(grid.notes)
    for name in ["wide" if layout == "wide" else first, *LAYOUTS[1:] * by_name]:
        try:
            owned = read_any(grid, Layout(name), decimal)
            if errors and not (owned.traders.named and owned.goods.named):
                raise errors[0]
            matched = _with_names_of(values, owned, grid.notes)
        except ValueError as error:
            errors.append(error)
            del grid.notes[notes:]
        else:
            grid.notes.extend([f"read as {name}, which gives it the values' names"] * bool(errors))
            return matched
    raise errors[0]


def _with_names_of(values: Table, owned: Table, notes: list[str]) -> Named:
    """A long table need not list who owns nothing, nor what nobody wants."""
    if values.layout == "long" and not (owned.traders.named and owned.goods.named):
        raise ValueError("the values are a long table, so name the traders and goods here too")
    traders = to_match(owned.traders, values.traders, notes)
    goods, table = to_match(owned.goods, values.goods, notes), owned.entries
    if values.layout == "long" and (kept := among(goods, values.goods, notes)) is not None:
        goods, table = goods.subset(kept), table[:, kept]
    position = {name: k for k, name in enumerate(values.traders.names)}
    if owned.layout == "long" and set(traders.names) < position.keys():
        rows, columns, numbers = entries(table)
        rows = np.array([position[name] for name in traders.names])[rows]
        table, traders, goods = from_entries(rows, columns, numbers, values.traders, goods)
    for given, known in (traders, values.traders), (goods, values.goods):
        align(given, known, "endowments")
    return Named(table, traders, goods)


def read_any(grid: Grid, layout: Layout, decimal: str | None) -> Table:
    if layout.name in ("auto", "long") and (table := _as_long(grid, layout, decimal)):
        return table
    body, headings = find_body(grid)
    flipped = layout.name == "transposed"
    if headings and layout.name != "wide" and (j := _column_of_goods(body, headings)) is not None:
        if not flipped:
            grid.notes.append(
                f"read with a row for each good, since {body.column(j)} is headed "
                f"{quoted(headings[j])}; if its rows are traders, pass --layout wide"
            )
        flipped, headings[j] = True, "name"
    return read_table(body, headings, decimal, flipped, layout.extras, layout.name != "auto")


def _column_of_goods(body: Grid, headings: list[str]) -> int | None:
    """One that is headed like 'good' and holds names, where no other holds traders' names."""
    is_text = np.all(body.is_text, axis=0)
    for j in (j for j, heading in enumerate(headings) if words.GOOD.fullmatch(heading)):
        if j == 0 and (is_text[0] or words.are_whole_and_distinct(body.names(j=0))):
            return None if any(map(words.WHO.fullmatch, headings)) else 0
        if is_text[j] and is_text.sum() == 1:
            return j
    return None


def _as_long(grid: Grid, layout: Layout, decimal: str | None) -> Table | None:
    """None if the layout is left open, and the table is not evidently long."""
    is_given = layout.name == "long" or bool(layout.columns)
    trial = dataclasses.replace(grid, notes=[])
    try:
        body, headings = find_body(trial, is_long=True)
        headings = headings or [""] * body.columns.size
        found = Candidates(body, headings, layout.columns, layout.extras)
    except ValueError:
        if is_given:
            raise
        return None
    if not (is_given or found.is_long()):
        grid.notes.extend(filter(None, [found.doubt]))
        return None
    if found.unclear:
        raise ValueError(
            "the table has a row for each trader and good, but it is not clear which columns hold "
            f"what; name them ({', '.join(f'--{role}-column' for role in found.unclear)})"
        )
    grid.notes.extend(trial.notes)
    body = dataclasses.replace(body, notes=grid.notes)
    roles = ", ".join(
        f"{role}s in {body.column(j)}"
        for role, j in zip(found.columns._fields, found.columns, strict=True)
    )
    if not is_given:
        grid.notes.append(f"read as a long table, with {roles}; if it is wide, pass --layout wide")
    if found.skipped:
        grid.notes.append(f"skipped {' and '.join(map(body.column, found.skipped))}")
    return read_long(body, found.columns, found.extras, decimal)

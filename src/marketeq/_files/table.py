"""Read a table with a row for each trader and a column for each good, or the other way round."""

from typing import NamedTuple

import numpy as np

from .._checks import Array, Axis, Matrix
from . import words
from .grid import Grid
from .names import LONG_OPTION, named_axis, without_totals
from .words import quoted


class Table(NamedTuple):
    entries: Matrix
    traders: Axis
    goods: Axis
    extras: dict[str, Array]  # the budgets, supply or sigma that stood in the table
    layout: str


def read_table(
    body: Grid,
    headings: list[str] | None,
    decimal: str | None,
    flipped: bool,
    extras: dict[str, str],
    is_stated: bool,
) -> Table:
    """If the layout ``is_stated``, a name that only hints at budgets or supply is just a name."""
    label, columns = _sort_columns(body, headings)
    cells, headings = body.take(columns=columns), headings and [headings[j] for j in columns]
    _require_whole_rows(cells, headings)
    down, across = ("good", "trader") if flipped else ("trader", "good")
    names = None if label is None else body.names(j=label)
    traders = named_axis(down, body, names, may_be_long=True)
    goods = named_axis(across, cells.transpose(), headings)
    if headings is None and traders.named:
        body.notes.append(f"found no header, so {body.row(0)} is read as {traders.label(0)}")
    if flipped:
        cells, traders, goods = cells.transpose(), goods, traders

    def owner(i: int, j: int) -> str:
        named = [axis.label(k) for axis, k in ((traders, i), (goods, j)) if axis.named]
        return f" ({', '.join(named)})" if named else ""

    entries = cells.entries(decimal, owner)
    places = {role: _find(x, traders if role == "supply" else goods) for role, x in extras.items()}
    rows = np.delete(np.arange(len(entries)), [k for x, k in places.items() if x == "supply"])
    cols = np.delete(np.arange(len(entries.T)), [k for x, k in places.items() if x != "supply"])
    if not (rows.size and cols.size):
        raise ValueError(
            f"found no values beside the {' and '.join(extras)}; add them to the table"
        )
    part, inner = cells.take(rows, cols), entries[np.ix_(rows, cols)]
    kept_rows = rows[without_totals(part, inner, traders.subset(rows))]
    rows, cols = kept_rows, cols[without_totals(part.transpose(), inner.T, goods.subset(cols))]
    traders, goods, part = traders.subset(rows), goods.subset(cols), cells.take(rows, cols)
    _refuse_role(part, traders, "supply", is_stated)
    for role in "budgets", "sigma":
        _refuse_role(part.transpose(), goods, role, is_stated)
    part.note_empty_cells()
    found = {}
    for role, k in places.items():
        at = ([k], cols) if role == "supply" else (rows, [k])
        if empty := np.argwhere((line := cells.take(*at)).codes == 0).tolist():
            raise ValueError(f"{line.cell(*empty[0])} is empty; write a number there, even 0")
        found[role] = entries[np.ix_(*at)].ravel()
    layout = "transposed" if flipped else "wide"
    return Table(entries[np.ix_(rows, cols)], traders, goods, found, layout)


def _find(name: str, axis: Axis) -> int:
    names = [str(each).casefold() for each in axis.names] if axis.named else []
    if (wanted := words.as_name(name).casefold()) not in names:
        raise ValueError(f"{name!r} is not among the names of the {axis.kind}s; write it there")
    return names.index(wanted)


def _sort_columns(body: Grid, headings: list[str] | None) -> tuple[int | None, list[int]]:
    """Return the column of traders' names, if there is one, and the columns of goods."""
    numbers, texts = body.is_number.sum(axis=0), body.is_text.sum(axis=0)
    used = np.flatnonzero(numbers + texts + [bool(x) for x in headings or [""]]).tolist()
    labels, goods = [], []
    for j in used:
        heading = None if headings is None else headings[j]
        is_remark = words.NOTES_HEADING.fullmatch(heading or "") or (heading == "" and j > used[0])
        if is_remark and not numbers[j]:
            body.notes.append(f"skipped {body.column(j)}, which holds remarks")
        elif not numbers[j] + texts[j]:
            if not words.heads_names(heading or ""):
                goods.append(j)
        elif _holds_names(body, j, heading, j == used[0], int(texts[j])):
            labels.append(j)
        elif heading and not numbers[j] and texts[j] > 1:
            i = body.is_text[:, j].argmax()
            raise ValueError(
                f"{body.column(j)}, {quoted(heading)}, holds no numbers but text such as "
                f"{quoted(body.name(i, j))} in {body.cell(i, j)}; write plain numbers, or head it "
                f"'trader' if it holds the names, or 'notes' to skip it; {LONG_OPTION}"
            )
        else:
            goods.append(j)
    if not goods:
        raise ValueError("found names, but no column of numbers for a good")
    label = max(labels, key=lambda j: texts[j], default=None)
    for j in labels:
        if j != label:
            body.notes.append(f"skipped {body.column(j)}; the names are in {body.column(label)}")
    return label, goods


def _holds_names(body: Grid, j: int, heading: str | None, is_first: bool, texts: int) -> bool:
    mostly_text = 2 * texts > body.rows.size
    if heading is not None and words.heads_names(heading) and (is_first or mostly_text):
        return True
    is_identifier = bool(words.IDENTIFIER.fullmatch(heading or ""))
    if not (is_first or is_identifier):
        return False
    names = body.names(j=j)
    if mostly_text:
        return not words.are_quantities(names)
    if words.are_whole_and_distinct(names) if is_identifier else words.resemble_labels(names):
        raise ValueError(
            f"the numbers in {body.column(j)} could be names of traders or a good's entries; if "
            "names, make it the first column and head it 'trader', and if entries, "
            f"{'rename it' if is_identifier else 'put a column of names before it'}; " + LONG_OPTION
        )
    if heading and len(names) > 2 and words.counts(names):
        body.notes.append(
            f"{body.column(j)} is read as good {quoted(heading)}; "
            "if it numbers the traders, head it 'trader'"
        )
    return False


def _require_whole_rows(cells: Grid, headings: list[str] | None) -> None:
    """In a text file, a lost or an extra separator moves entries to other goods."""
    if cells.separator is None:
        return
    if headings is not None and "" in headings:
        j = headings.index("")
        i = (cells.codes[:, j] > 0).argmax()
        raise ValueError(
            f"{quoted(cells.name(i, j))} in {cells.cell(i, j)} has no good's name above it; "
            f"add the name, or look for an extra separator in {cells.row(i)}"
        )
    lengths, needed = cells.lengths[cells.rows], cells.columns[-1] + 1
    if (lengths < needed).any():
        i = (lengths < needed).argmax()
        raise ValueError(
            f"{cells.row(i)} has only {lengths[i]} of the table's {needed} cells; "
            "give every row a cell for each good"
        )
    if not cells.separator and " " in cells.name(0, 0):
        raise ValueError(
            f"{cells.row(0)} has spaces that may mark thousands; separate cells by commas"
        )


def _refuse_role(grid: Grid, axis: Axis, role: str, is_stated: bool) -> None:
    for i, name in enumerate(axis.names if axis.named else ()):
        if not words.NOT_ENTRIES[role].fullmatch(str(name)):
            continue
        is_plain = role in words.ROLES and words.ROLES[role].fullmatch(str(name))
        if is_plain or not is_stated:
            raise ValueError(
                f"{grid.row(i)}, {name!r}, would be read as a {axis.kind}; if it holds the "
                f"{role}, pass its name (--{role}-in), and otherwise "
                + ("rename it" if is_plain else "state the layout (--layout)")
            )

"""Read a table with a row for each trader and a column for each good."""

from typing import NamedTuple

import numpy as np

from .._checks import Array, Axis
from . import words
from .grid import Grid
from .header import find_body
from .names import named_axis, without_totals
from .words import quoted


class Table(NamedTuple):
    entries: Array
    traders: Axis
    goods: Axis


def read_table(grid: Grid, decimal: str | None) -> Table:
    body, headings = find_body(grid)
    label, columns = _sort_columns(body, headings)
    cells = body.take(columns=columns)
    _require_whole_rows(cells, headings and [headings[j] for j in columns])
    traders = named_axis("trader", body, None if label is None else body.names(j=label))
    goods = named_axis("good", cells.transpose(), headings and [headings[j] for j in columns])
    if headings is None and traders.named:
        grid.notes.append(f"found no header, so {body.row(0)} is read as {traders.label(0)}")

    def owner(i: int, j: int) -> str:
        named = [axis.label(k) for axis, k in ((traders, i), (goods, j)) if axis.named]
        return f" ({', '.join(named)})" if named else ""

    entries = cells.entries(decimal, owner)
    rows = without_totals(cells, entries, traders)
    columns = without_totals(cells.transpose(), entries.T, goods)
    _refuse_role(cells, traders, "supply")
    _refuse_role(cells.transpose(), goods, "budgets")
    cells = cells.take(rows, columns)
    if empty := np.argwhere(cells.codes == 0).tolist():
        others = f" and {len(empty) - 1:,} more are" if empty[1:] else " is"
        grid.notes.append(f"{cells.cell(*empty[0])}{others} empty, and read as 0")
    kept = np.array(rows), np.array(columns)
    return Table(entries[np.ix_(*kept)], traders.subset(kept[0]), goods.subset(kept[1]))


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
                "'trader' if it holds the names, or 'notes' to skip it"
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
            f"{'rename it' if is_identifier else 'put a column of names before it'}"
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
        raise ValueError(f"{cells.row(0)} has spaces; separate cells by commas, semicolons or tabs")


def _refuse_role(grid: Grid, axis: Axis, role: str) -> None:
    for i, name in enumerate(axis.names if axis.named else ()):
        if words.ROLES[role].fullmatch(str(name)):
            raise ValueError(
                f"{grid.row(i)}, {name!r}, would be read as a {axis.kind}; move it to a file or "
                f"sheet of its own for the {role} (--{role}), or rename it"
            )

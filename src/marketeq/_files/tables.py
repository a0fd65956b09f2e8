"""Read the names and entries of a wide table, a long table or a vector.

Totals and the extras are kept out of the values by the same guards in every layout. A second file
is matched to the names of the values.

Throughout, ``extras`` maps a role to the name that the user gave for it, ``decimal`` is the user's
decimal mark if any, and ``is_stated`` says whether the user stated the layout.
"""

import re
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._support.arrays import Array, Indices, Mask, Matrix, dense, entries, submatrix
from .._support.inputs import Axis, NamedTable, align, from_entries
from . import words
from .grid import DECIMAL_ADVICE, Grid, first_reading, first_true, is_numeral

_NAMED_TOTAL_RTOL = 0.02  # a total may have been rounded, or be the sum of rounded numbers
_UNNAMED_TOTAL_RTOL = 1e-9  # without a name to show it, only an exact sum is suspect
_MIN_ROWS_FOR_UNNAMED_TOTAL = 4  # one of three rows is often the sum of the others by chance
_STANDS_APART_RATIO = 5  # numbers this many times the largest value look like budgets or supply
_LONG_ADVICE = "if the table has a row for each trader and good, pass --layout long"


class Table(NamedTuple):
    """A table as it was read, with a row for each trader and a column for each good."""

    entries: Matrix
    traders: Axis
    goods: Axis
    extras: dict[str, Array]
    layout: str  # that of the file

    @property
    def is_named(self) -> bool:
        return self.traders.named and self.goods.named


# Wide and transposed tables


def read_wide(
    body: Grid,
    headings: list[str] | None,
    transposed: bool,
    extras: dict[str, str],
    decimal: str | None,
    is_stated: bool,
) -> Table:
    """Read a row for each trader and a column for each good, or the reverse if ``transposed``."""
    names_column, entry_columns = _classify_columns(body, headings)
    cells = body.take(columns=entry_columns)
    column_names = None if headings is None else [headings[j] for j in entry_columns]
    row_names = None if names_column is None else body.names(j=names_column)
    if body.separator is not None:
        _require_whole_wide_rows(cells, column_names)
    down = _axis_of_rows("good" if transposed else "trader", body, row_names, may_be_long=True)
    across = _axis_of_rows("trader" if transposed else "good", cells.transpose(), column_names)
    if headings is None and down.named:
        body.notes.append(f"found no header, so {body.row_place(0)} is read as {down.label(0)}")
    traders, goods = (across, down) if transposed else (down, across)
    cells = cells.transpose() if transposed else cells

    def owner(i: int, j: int) -> str:
        labels = [axis.label(k) for axis, k in ((traders, i), (goods, j)) if axis.named]
        return f" ({', '.join(labels)})" if labels else ""

    values = cells.entries(decimal, owner)
    numbers = RawTable(values, cells.codes > 0, traders, goods, cells, cells.transpose())
    kept, (rows, columns), extra_blocks = _select_values(numbers, extras, is_stated)
    cells.take(rows, columns).note_empty_cells()
    for block in extra_blocks.values():
        cells.take(*block).require_filled()
    found = {role: values[np.ix_(*block)].ravel() for role, block in extra_blocks.items()}
    return Table(
        kept.values, kept.rows, kept.columns, found, "transposed" if transposed else "wide"
    )


def _classify_columns(body: Grid, headings: list[str] | None) -> tuple[int | None, list[int]]:
    """Return the column that names the rows, if there is one, and the columns of entries."""
    numbers, texts = body.is_number.sum(axis=0), body.is_text.sum(axis=0)
    used = [j for j in range(numbers.size) if numbers[j] or texts[j] or (headings and headings[j])]
    name_columns, entry_columns = [], []
    for j in used:
        heading = None if headings is None else headings[j]
        is_unheaded = heading == "" and j > used[0]
        if (is_unheaded or words.REMARKS_HEADING.fullmatch(heading or "")) and not numbers[j]:
            body.notes.append(f"skipped {body.column_place(j)}, which holds remarks")
        elif not (numbers[j] or texts[j]):
            if not words.surely_heads_names(heading or ""):
                entry_columns.append(j)
        elif _holds_names(body, j, heading, j == used[0], texts[j] > body.rows.size / 2):
            name_columns.append(j)
        elif heading and not numbers[j] and texts[j] > 1:
            raise ValueError(
                f"{body.column_place(j)}, {words.quoted(heading)}, holds no numbers but text such "
                f"as {body.quote(body.is_text[:, j].argmax(), j)}; write plain numbers, or head it "
                f"'trader' if it holds the names, or 'notes' to skip it; {_LONG_ADVICE}"
            )
        else:
            entry_columns.append(j)
    if not entry_columns:
        raise ValueError("found names, but no column of numbers for a good")

    best = max(name_columns, key=lambda j: texts[j], default=None)
    if best is not None and words.DATE.match(body.name(0, best)):  # a form's times come first
        all_text = [j for j in name_columns if j != best and texts[j] == body.rows.size]
        best = next((j for j in all_text if len(set(body.names(j=j))) == body.rows.size), best)
    body.notes.extend(
        f"skipped {body.column_place(j)}; the names are in {body.column_place(best)}"
        for j in name_columns
        if j != best
    )
    return best, entry_columns


def _holds_names(
    body: Grid, j: int, heading: str | None, is_first: bool, is_mostly_text: bool
) -> bool:
    """Say whether column ``j`` holds names and not entries. Refuse it if that is not clear."""
    if is_first and heading and words.STAFF_HEADING.fullmatch(heading) and not is_mostly_text:
        if not body.take(columns=slice(j, None)).first_column_is_a_good(heading):
            body.notes.append(
                f"{body.column_place(j)}, {words.quoted(heading)}, is read as names; "
                "if it is a good, put a column of names before it"
            )
            return True
        could_number_rows = words.are_distinct_integers(body.names(j=j))
    else:
        if heading is not None and words.heads_names(heading) and (is_first or is_mostly_text):
            return True
        is_headed_as_ids = words.ID_HEADING.fullmatch(heading or "")
        if not (is_first or is_headed_as_ids):
            return False
        cells = body.names(j=j)
        if is_mostly_text:
            return not words.are_quantities(cells)
        are_names = words.are_distinct_integers if is_headed_as_ids else words.are_years_or_serials
        if are_names(cells):
            advice = "rename it" if is_headed_as_ids else "put a column of names before it"
            raise ValueError(
                f"the numbers in {body.column_place(j)} could be names of traders or a good's "
                "entries; if names, make it the first column and head it 'trader'; if other ids, "
                f"delete it; and if entries, {advice}; {_LONG_ADVICE}"
            )
        could_number_rows = len(cells) > 2 and words.are_consecutive(cells)
    if heading and could_number_rows:
        body.notes.append(
            f"{body.column_place(j)} is read as good {words.quoted(heading)}; "
            "if it numbers the traders, head it 'trader'"
        )
    return False


def _require_whole_wide_rows(cells: Grid, headings: list[str] | None) -> None:
    """Refuse a text file in which a lost or an extra separator has moved entries to other goods."""
    if headings is not None and "" in headings:
        j = headings.index("")
        i = (cells.codes[:, j] > 0).argmax()
        raise ValueError(
            f"{cells.quote(i, j)} has no good's name above it; "
            f"add the name, or look for an extra separator in {cells.row_place(i)}"
        )
    lengths = cells.row_lengths[cells.rows]
    needed = cells.columns[-1] + 1
    if (lengths < needed).any():
        i = (lengths < needed).argmax()
        raise ValueError(
            f"{cells.row_place(i)} has only {lengths[i]} of the table's {needed} cells; "
            "give every row a cell for each good"
        )
    if not cells.separator and " " in cells.name(0, 0):
        raise ValueError(
            f"{cells.row_place(0)} has spaces that may mark thousands; separate cells by commas"
        )


def _axis_of_rows(
    kind: str, grid: Grid, names: list[str] | None, may_be_long: bool = False
) -> Axis:
    """Return the traders or goods on the rows of ``grid``. Any ``names`` must all differ."""
    if names is None:
        return Axis(kind, range(grid.rows.size))
    first_row: dict[str, int] = {}
    for i, name in enumerate(names):
        if not name:
            raise ValueError(f"{grid.row_place(i)} has no {kind}'s name; name it or delete it")
        if first_row.setdefault(name, i) != i:
            raise ValueError(
                f"duplicate {kind} name {words.quoted(name)} in {grid.row_place(first_row[name])} "
                f"and {grid.row_place(i)}; names must differ"
                + (f"; {_LONG_ADVICE}" if may_be_long else "")
            )
    return Axis(kind, tuple(names))


# Long tables


def read_long(
    body: Grid,
    positions: dict[str, int],
    extras: dict[str, str],
    decimal: str | None,
    is_stated: bool,
) -> Table:
    """Read a row for each trader and good.

    ``positions`` has the columns of trader, good and value, and of the extras that have a column.
    Any other of the ``extras`` stands in place of a good or a trader.
    """
    trader_of_row, traders = _factorize_names("trader", body, positions["trader"])
    good_of_row, goods = _factorize_names("good", body, positions["good"])
    if body.separator is not None:
        _require_whole_long_rows(body, max(positions.values()))

    def owner(i: int, _: int = 0) -> str:
        return f" ({traders.label(trader_of_row[i])}, {goods.label(good_of_row[i])})"

    in_columns = [role for role in extras if role in positions]
    cells = body.take(columns=[positions[role] for role in ("value", *in_columns)])
    values = cells.entries(decimal, owner)
    first_row = _first_occurrences(trader_of_row * len(goods.names) + good_of_row)
    repeats = np.flatnonzero(first_row != np.arange(first_row.size))
    if repeats.size:
        raise ValueError(
            f"{body.row_place(first_row[repeats[0]])} and {body.row_place(repeats[0])} are for the "
            f"same pair{owner(repeats[0])}; keep one of them, or add them up"
        )
    cells.take(columns=[0]).note_empty_cells()

    is_filled = (cells.codes[:, 0] > 0).astype(float)
    numbers = RawTable(
        values=from_entries(trader_of_row, good_of_row, values[:, 0], traders, goods).matrix,
        filled=from_entries(trader_of_row, good_of_row, is_filled, traders, goods).matrix,
        rows=traders,
        columns=goods,
        row_sources=body.take(np.unique(trader_of_row, return_index=True)[1]),
        column_sources=body.take(np.unique(good_of_row, return_index=True)[1]),
        is_long=True,
    )
    in_rows = {role: name for role, name in extras.items() if role not in positions}
    kept, (rows, columns), extra_blocks = _select_values(numbers, in_rows, is_stated)
    found = {role: _extra_in_rows(numbers.take(*block)) for role, block in extra_blocks.items()}
    for j, role in enumerate(in_columns, 1):
        owners = (
            (goods, good_of_row, columns) if role == "supply" else (traders, trader_of_row, rows)
        )
        found[role] = _extra_in_column(cells.take(columns=[j]), values[:, j], *owners)
    return Table(kept.values, kept.rows, kept.columns, found, "long")


def _factorize_names(kind: str, body: Grid, j: int) -> tuple[Indices, Axis]:
    """Return the number of each row's name in column ``j``, and the names in order of first use."""
    import pandas as pd

    codes = body.codes[:, j]
    if not codes.all():
        raise ValueError(
            f"{body.row_place(codes.argmin())} has no {kind}'s name; name it or delete it"
        )
    # Distinct cells may still look the same, so they are factorized again as names.
    cell_of_row, distinct_codes = pd.factorize(codes)
    cells = [words.as_name(cell) for cell in body.contents[distinct_codes]]
    name_of_cell, names = pd.factorize(np.array(cells, object))
    first_spelling: dict[str, str] = {}
    for name in names:
        first = first_spelling.setdefault(words.plain_spelling(name), name)
        if first != name:
            body.notes.append(
                f"{words.quoted(first)} and {words.quoted(name)} are read as two {kind}s"
            )
            break
    return name_of_cell[cell_of_row], Axis(kind, tuple(names))


def _require_whole_long_rows(body: Grid, last_column: int) -> None:
    """Refuse a text file in which a lost or an extra separator has moved cells to other columns."""
    lengths = body.row_lengths[body.rows]
    needed = body.columns[last_column] + 1
    usual = max(np.bincount(lengths).argmax(), needed)
    is_odd = (lengths < needed) | body.codes[:, body.columns >= usual].any(axis=1)
    if is_odd.any():
        i = is_odd.argmax()
        raise ValueError(
            f"{body.row_place(i)} has {lengths[i]} cells, and most rows have {usual}; "
            "look for a lost or an extra separator"
        )


def _first_occurrences(keys: Indices) -> Indices:
    """Return, for each key, the position at which it first occurs."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


def _extra_in_rows(block: "RawTable") -> Array:
    """Return the budgets, say, that stand as each trader's value for one good."""
    is_empty = dense(block.filled) == 0
    if is_empty.any():
        i, j = first_true(is_empty)
        raise ValueError(
            f"no row has a number for {block.rows.label(i)} and {block.columns.names[j]!r}; "
            "add one, even 0"
        )
    return dense(block.values).flatten()


def _extra_in_column(
    cells: Grid, values: Array, axis: Axis, owner_of_row: Indices, wanted: Indices
) -> Array:
    """Return a number for each ``wanted`` trader or good, which its rows repeat or leave empty."""
    filled = np.flatnonzero(cells.codes[:, 0])
    first = filled[_first_occurrences(owner_of_row[filled])]
    differs = values[first] != values[filled]
    if differs.any():
        earlier, later = first[differs][0], filled[differs][0]
        raise ValueError(
            f"{cells.cell_place(earlier, 0)} and {cells.cell_place(later, 0)} differ, but both are "
            f"for {axis.label(owner_of_row[earlier])}; write one number for each {axis.kind}"
        )
    found = np.full(len(axis.names), np.nan)
    found[owner_of_row[filled]] = values[filled]
    lacking = wanted[np.isnan(found[wanted])]
    if lacking.size:
        raise ValueError(
            f"{cells.column_place(0)} is empty for {axis.label(lacking[0])}; "
            "write a number there, even 0"
        )
    return found[wanted]


# The guards that keep totals and the extras out of the values


class RawTable(NamedTuple):
    """A file's numbers, which may still include totals and the extras.

    The guards look at rows, and reach the columns through ``transpose``.
    """

    values: Matrix
    filled: Matrix  # nonzero where the file has a number
    rows: Axis
    columns: Axis
    row_sources: Grid  # its row i is where the name of row i first stands in the file
    column_sources: Grid
    is_long: bool = False

    def take(self, rows: Indices, columns: Indices) -> Self:
        if (rows.size, columns.size) == self.values.shape:
            return self
        return self._replace(
            values=submatrix(self.values, rows, columns),
            filled=submatrix(self.filled, rows, columns),
            rows=self.rows.subset(rows),
            columns=self.columns.subset(columns),
            row_sources=self.row_sources.take(rows),
            column_sources=self.column_sources.take(columns),
        )

    def transpose(self) -> Self:
        return self._replace(
            values=self.values.T,
            filled=self.filled.T,
            rows=self.columns,
            columns=self.rows,
            row_sources=self.column_sources,
            column_sources=self.row_sources,
        )

    def row(self, i: int) -> Array:
        return dense(self.values[[i]])[0]

    def row_place(self, i: int) -> str:
        place = self.row_sources.row_place(i)
        return f"each row like {place}" if self.is_long else place

    def rows_except(self, excluded: list[int]) -> Indices:
        return np.delete(np.arange(self.values.shape[0]), excluded)

    def is_full(self, i: int) -> bool:
        """Say whether row ``i`` has a number in every column that is not named like a total."""
        totals = _named_like(self.columns, words.TOTAL, words.PANDAS_MARGIN)
        return bool(np.delete(dense(self.filled[[i]])[0], totals).all())

    def sums_up(self, i: int, parts: Indices, or_averages: bool = True) -> bool:
        """Say whether row ``i`` holds the sums of the rows ``parts``, or their means."""
        unit = max(self.values.max(), 1.0)  # so that sums cannot overflow
        sums = (self.values[parts] / unit).sum(axis=0)
        summaries = [sums]
        if or_averages:  # with empty cells as 0, or left out
            summaries += [sums / parts.size, sums / self.filled[parts].sum(axis=0).clip(min=1)]
        compared = dense(self.filled[[i]])[0] > 0
        # A mean of means need not be the mean.
        compared[_named_like(self.columns, words.TOTAL, words.PANDAS_MARGIN)] = False
        return any(
            np.allclose(self.row(i)[compared] / unit, summary[compared], _NAMED_TOTAL_RTOL, atol=0)
            for summary in summaries
        )

    def ends_with_a_sum(self) -> bool:
        """Say whether the last row is the sum of the others, and so half the sum of all."""
        m, n = self.values.shape
        if m < _MIN_ROWS_FOR_UNNAMED_TOTAL or n == 1:
            return False
        unit = max(self.values.max(), 1.0)
        sums = (self.values / unit).sum(axis=0)
        last = self.row(m - 1) / unit
        return bool(sums.any() and np.allclose(2 * last, sums, _UNNAMED_TOTAL_RTOL, atol=0))

    def stands_apart(self, i: int, role: str) -> bool:
        """Say whether row ``i`` differs from the rest as the extra ``role`` would."""
        own = self.row(i)
        others = self.values[self.rows_except([i])]
        others = others.data if sparse.issparse(others) else others
        if own.size < 2 or not others.size:
            return False
        if role == "sigma":
            return bool((own % 1 > 0).all() and (others % 1 == 0).all())
        return bool(own.min() / _STANDS_APART_RATIO > others.max())


def _select_values(
    numbers: RawTable, extras: dict[str, str], is_stated: bool
) -> tuple[RawTable, tuple[Indices, Indices], dict[str, tuple[Indices, Indices]]]:
    """Leave out totals and the ``extras`` that the user named, and guard against unnamed extras.

    Return the values, their block, and the block of each of the extras. A block is a pair of rows
    and columns of ``numbers``.
    """
    # Supply stands in place of a trader, and budgets and sigma in place of a good.
    extra_rows = {
        role: _position_of(name, numbers.rows) for role, name in extras.items() if role == "supply"
    }
    extra_columns = {
        role: _position_of(name, numbers.columns)
        for role, name in extras.items()
        if role != "supply"
    }
    rows = numbers.rows_except(list(extra_rows.values()))
    columns = numbers.transpose().rows_except(list(extra_columns.values()))
    if not (rows.size and columns.size):
        raise ValueError(
            f"found no values beside the {' and '.join(extras)}; add them to the table"
        )
    with_totals = numbers.take(rows, columns)
    rows = rows[_rows_without_totals(with_totals)]
    columns = columns[_rows_without_totals(with_totals.transpose())]
    values = numbers.take(rows, columns)
    for role in "supply", "budgets", "sigma":
        _guard_against(role, values if role == "supply" else values.transpose(), is_stated)

    extra_blocks = {role: (rows, np.array([j])) for role, j in extra_columns.items()}
    extra_blocks |= {role: (np.array([i]), columns) for role, i in extra_rows.items()}
    return values, (rows, columns), extra_blocks


def _rows_without_totals(numbers: RawTable) -> Indices:
    """Return the rows to keep. One that is named like a total is dropped only if it is one."""
    notes = numbers.row_sources.notes
    kind = numbers.rows.kind
    suspects = _named_like(numbers.rows, words.TOTAL) + _pandas_margins(numbers)
    parts = numbers.rows_except(suspects)
    totals = []
    for i in suspects:
        place, name = numbers.row_place(i), numbers.rows.names[i]
        doubt = f"{place} is named {name!r}, but does not sum up the others"
        if parts.size and numbers.sums_up(i, parts) and (not numbers.is_long or numbers.is_full(i)):
            notes.append(f"skipped {place}, {name!r}, which sums up the others")
            totals.append(i)
        elif numbers.is_long:  # among thousands of names, any word turns up
            notes.append(f"{doubt}, so it is read as a {kind}")
        else:
            raise ValueError(f"{doubt}; delete it, or rename it if it is a {kind}")
    if not suspects and numbers.ends_with_a_sum():
        notes.append(
            f"{numbers.row_place(-1)} is the sum of the others, but is read as a {kind}; "
            "delete it if it is a total"
        )
    return numbers.rows_except(totals)


def _pandas_margins(numbers: RawTable) -> list[int]:
    """Find the totals that pandas calls 'All'. That is also a name, so the numbers must show it."""
    suspects = _named_like(numbers.rows, words.PANDAS_MARGIN)
    parts = numbers.rows_except(suspects + _named_like(numbers.rows, words.TOTAL))
    has_both_margins = bool(_named_like(numbers.columns, words.PANDAS_MARGIN))
    return [
        i
        for i in suspects
        if parts.size > 1 and numbers.is_full(i) and numbers.sums_up(i, parts, has_both_margins)
    ]


def _guard_against(role: str, numbers: RawTable, is_stated: bool) -> None:
    """Refuse a row that surely holds the extra ``role``, and note one whose name hints at it.

    If the layout is stated, a name that only hints at it is just a name.
    """
    for i in _named_like(numbers.rows, words.EXTRA_HINTS[role]):
        name = str(numbers.rows.names[i])
        states_role = role in words.ROLE_NAMES and words.ROLE_NAMES[role].fullmatch(name)
        row = f"{numbers.row_place(i)}, {name!r},"
        reading = f"read as a {numbers.rows.kind}; if it holds the {role}, pass its name"
        refusal = f"{row} would be {reading} (--{role}-in), and otherwise"
        if states_role and not numbers.is_long:
            raise ValueError(f"{refusal} rename it")
        if not is_stated and numbers.is_full(i) and (states_role or numbers.stands_apart(i, role)):
            raise ValueError(f"{refusal} state the layout (--layout)")
        if states_role or not is_stated:
            numbers.row_sources.notes.append(f"{row} is {reading} (--{role}-in)")


def _named_like(axis: Axis, *patterns: re.Pattern[str]) -> list[int]:
    """Return the positions of the names that match any of the patterns."""
    names = axis.names if axis.named else ()
    return [k for each in patterns for k, name in enumerate(names) if each.fullmatch(str(name))]


def _position_of(name: str, axis: Axis) -> int:
    names = [str(each).casefold() for each in axis.names] if axis.named else []
    wanted = words.as_name(name).casefold()
    if wanted not in names:
        raise ValueError(
            f"{name!r} is not among the names of the {axis.kind}s, nor a heading; write it there"
        )
    return names.index(wanted)


# Vectors: budgets or supply in a file of their own


def read_vector(grid: Grid, role: str, values: Table, decimal: str | None) -> Any:
    """Read a column or a row with a budget for each trader, or a supply of each good.

    Return a pandas Series in the order of the ``values``. Whatever is skipped as a title or a
    footnote, every trader or good must be found once.
    """
    import pandas as pd

    known = values.traders if role == "budgets" else values.goods
    known_names = {str(name).casefold() for name in known.names} if known.named else set()
    grid = _rejoin_decimal_commas(grid, known_names, len(known.names), decimal)

    def likeness_to_a_column(form: Grid) -> tuple[int, int]:
        return _is_known_name(form, known_names).sum(axis=0).max(), form.is_number.any(axis=1).sum()

    def read_column(form: Grid) -> pd.Series:
        body, headings = _find_vector_body(form, known_names)
        j = _find_vector_names(body, headings, known_names)
        cells = _find_vector_entries(body, headings, j, role, known.kind)
        given = _axis_of_rows(known.kind, body, None if j is None else body.names(j=j))

        def owner(i: int, _: int) -> str:
            axis = given if given.named else known
            return (
                f" ({axis.label(i)})" if axis.named and len(axis.names) == cells.rows.size else ""
            )

        cells.require_filled(owner)
        column = cells.entries(decimal, owner)
        if len(column) > len(known.names):
            across = Axis(role, range(1))
            numbers = RawTable(column, cells.codes > 0, given, across, cells, cells.transpose())
            kept = _rows_without_totals(numbers)
            column, given = column[kept], given.subset(kept)
        given = _spelled_as_known(given, known, grid.notes)
        if values.layout == "long":
            if not given.named:
                raise ValueError(
                    f"the values are a long table, so write each {known.kind}'s name here too"
                )
            if (listed := _positions_of_known(given, known, grid.notes)) is not None:
                column, given = column[listed], given.subset(listed)
        order, axis = align(given, known, "the file")
        return pd.Series(column[order, 0], axis.names)

    forms = sorted([grid, grid.transpose()], key=likeness_to_a_column, reverse=True)
    return first_reading(grid.notes, *(partial(read_column, form) for form in forms))


def _find_vector_body(grid: Grid, known_names: set[str]) -> tuple[Grid, list[str]]:
    """Return the rows from the first number or known name to the last, and the headings above."""
    has_name = np.any(_is_known_name(grid, known_names), axis=1)
    has_number = np.any(grid.is_number, axis=1)
    rows = np.flatnonzero(has_number | has_name)
    start, stop = rows[0], rows[-1] + 1
    above_names = has_name.argmax() - 1
    if (
        above_names > start
        and not has_number[above_names]
        and any(map(words.NAMES_HEADING.fullmatch, grid.names(above_names)))
    ):
        start = above_names + 1  # the numbers above this header belong to a title
    elif stop - start > 1 and not has_name[start] and grid.codes[start + 1, 0]:
        # pandas heads a nameless Series ",0". If no names are known, 'workers' may be the first.
        heads_names = words.heads_names if known_names else words.surely_heads_names
        if heads_names(grid.name(start, 0)):
            start += 1
    headings = grid.names(start - 1) if start > 0 else [""] * grid.columns.size
    return grid.take(slice(start, stop)), headings


def _find_vector_names(body: Grid, headings: list[str], known_names: set[str]) -> int | None:
    """Find the column with the most known names, or else with text, or else with serial numbers."""
    numbers, texts = body.is_number.sum(axis=0), body.is_text.sum(axis=0)
    numeric = np.flatnonzero(numbers > texts).tolist()
    candidates = np.flatnonzero(texts > numbers).tolist()
    if len(numeric) > 1:  # one of them may number the traders or goods
        candidates += numeric
    hits = {j: len(known_names & set(map(str.casefold, body.names(j=j)))) for j in candidates}
    if most := max(hits.values(), default=0):
        best = [j for j in candidates if hits[j] == most]
        return next((j for j in best if words.NAMES_HEADING.fullmatch(headings[j])), best[0])
    if (texts > numbers).any():
        return int(texts.argmax())
    first_holds_ids = len(numeric) == 2 and (
        words.NAMES_HEADING.fullmatch(headings[numeric[0]])
        or words.are_consecutive(body.names(j=numeric[0]))
    )
    return numeric[0] if first_holds_ids else None


def _find_vector_entries(
    body: Grid, headings: list[str], names_column: int | None, role: str, kind: str
) -> Grid:
    """Return the only column of numbers besides the names, or else the one headed for ``role``."""
    columns = [int(j) for j in np.flatnonzero(body.is_number.any(axis=0)) if j != names_column]
    if len(columns) > 1 and all(headings[j] for j in columns):
        columns = [j for j in columns if words.ROLE_NAMES[role].fullmatch(headings[j])] or columns
    if len(columns) != 1:
        places = " and ".join(body.column_place(j) for j in columns[:2])
        raise ValueError(
            f"expected one number for each {kind}, in one column or row, but found "
            + (f"numbers in {places}; keep one, or head it {role!r}" if columns else "only names")
        )
    return body.take(columns=columns)


def _rejoin_decimal_commas(
    grid: Grid, known_names: set[str], size: int, decimal: str | None
) -> Grid:
    """Undo the split of a single column of ``size`` numbers like 2,5, or refuse it if in doubt.

    Such a file has no other separator to show that its comma is not one.
    """
    rows = np.flatnonzero(grid.is_number.any(axis=1))
    if grid.separator != "," or grid.columns.tolist() != [0, 1] or rows.size != size:
        return grid
    lengths = grid.row_lengths[grid.rows]
    lines = [",".join(grid.names(i)[:length]) for i, length in enumerate(lengths)]
    has_two_headings = rows[0] > 0 and grid.codes[rows[0] - 1, 1]
    if has_two_headings or not all(is_numeral(lines[i]) for i in rows):
        return grid
    has_lone_cells = (lengths[max(rows[0] - 1, 0) : rows[-1] + 1] == 1).any()
    if known_names in (set(grid.names(rows, 0)), set(grid.names(rows[0]))):
        if not has_lone_cells and decimal != ",":
            return grid
        advice = "put names and numbers in two columns, under two headings"
    elif has_lone_cells or decimal:
        column: list[list[str]] = [[] for _ in grid.row_lengths]
        for position, line in zip(grid.rows, lines, strict=True):
            column[position] = [line]
        return Grid.from_rows(column, "", grid.notes).require_numbers()
    else:
        advice = f"add a header, or {DECIMAL_ADVICE}"
    i = next(i for i in rows if "," in lines[i])
    raise ValueError(
        f"{lines[i]!r} in {grid.row_place(i)} could be one number or two cells; {advice}"
    )


def _is_known_name(grid: Grid, known_names: set[str]) -> Mask:
    """Mark the cells of text that are among the ``known_names``, which are case-folded."""
    is_known = np.array([words.as_name(cell).casefold() in known_names for cell in grid.contents])
    return is_known[grid.codes] & grid.is_text


# Matching a second file to the names of the values


def match_endowments(owned: Table, values: Table, notes: list[str]) -> NamedTable:
    """Check that endowments have the traders and goods of the ``values``, and return them.

    A long table need not list who owns nothing, nor what nobody wants.
    """
    if values.layout == "long" and not owned.is_named:
        raise ValueError("the values are a long table, so name the traders and goods here too")
    traders = _spelled_as_known(owned.traders, values.traders, notes)
    goods = _spelled_as_known(owned.goods, values.goods, notes)
    matrix = owned.entries
    listed = _positions_of_known(goods, values.goods, notes) if values.layout == "long" else None
    if listed is not None:
        matrix, goods = matrix[:, listed], goods.subset(listed)
    position = {name: i for i, name in enumerate(values.traders.names)}
    if owned.layout == "long" and set(traders.names) < position.keys():
        rows, columns, numbers = entries(matrix)
        rows = np.array([position[name] for name in traders.names])[rows]
        matrix, traders, goods = from_entries(rows, columns, numbers, values.traders, goods)
    align(traders, values.traders, "endowments")
    align(goods, values.goods, "endowments")
    return NamedTable(matrix, traders, goods)


def _spelled_as_known(given: Axis, known: Axis, notes: list[str]) -> Axis:
    """Return a second file's names, spelled as in the first where they differ only in case."""
    if not given.named:
        return given
    if not known.named:
        serials = [str(name) for name in given.names]
        in_order = sorted(serials, key=lambda serial: (len(serial), serial))
        if words.are_consecutive(in_order) and not words.are_consecutive(serials):
            raise ValueError(
                f"the {known.kind}s are numbered out of order, but the values do not number them; "
                "sort them, or name them in both files"
            )
        notes.append(f"matched by position, since the values name no {known.kind}s")
        return given
    spelling = {str(name).casefold(): name for name in known.names}
    names = tuple(spelling.get(str(name).casefold(), name) for name in given.names)
    is_one_to_one = len(spelling) == len(known.names) and len(set(names)) == len(names)
    return Axis(given.kind, names) if is_one_to_one else given


def _positions_of_known(given: Axis, known: Axis, notes: list[str]) -> Indices | None:
    """Return where the known names are, if a second file has them all and others too."""
    names = set(known.names)
    if not (given.named and names < set(given.names)):
        return None
    first, *others = [name for name in given.names if name not in names]
    more = f" and {len(others):,} more" if others else ""
    notes.append(
        f"skipped {given.kind} {words.quoted(str(first))}{more}, for which the values have no row"
    )
    return np.flatnonzero([name in names for name in given.names])

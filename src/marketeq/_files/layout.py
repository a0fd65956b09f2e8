"""Decide how a table is laid out: where its header is, and whether it is wide, transposed or long.

The user's options decide, and otherwise the evidence does. The numbered rules are those under
"Layouts" in the manual's page on the command line.
"""

import contextlib
import dataclasses
import math
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._support.arrays import Indices, Mask
from .._support.inputs import NamedTable
from . import words
from .grid import Grid, column_letters, first_reading
from .tables import Table, match_endowments, read_long, read_wide

LAYOUTS = ("auto", "wide", "long", "transposed")
_LONG_HEADINGS = {
    "trader": words.TRADER_HEADING,
    "good": words.GOOD_HEADING,
    "value": words.VALUE_HEADING,
}

# Two levels for the chance that a wide table of numbers would repeat so few pairs.
_EVIDENTLY_LONG, _POSSIBLY_LONG = 1e-4, 0.03
# A long table repeats a pair only by mistake: at most this share of what chance would repeat.
_MAX_REPEATED_SHARE = 0.1
_MIN_ROWS_PER_TRADER = 1.5  # with fewer, sorted traders may be just a sorted column of entries
_MAX_BOOKKEEPING_COLUMNS = 4  # with more surplus columns than this, a table is hardly long
_VALUE_CANDIDATES = 4  # the first columns of numbers, among which a fractional one is preferred
_EARLIEST_UNIX_TIME = 3e8  # in seconds since 1970: the year 1979
_MAX_TITLE_ROWS = 10  # above the header of a pandas pivot
_PANDAS_SAMPLE_ROWS = 50  # enough to show whether entries are written like 1.0


@dataclasses.dataclass(frozen=True)
class Layout:
    """The user's options. The dicts map a role to the name of the column or row that has it."""

    name: str = "auto"
    columns: dict[str, str] = dataclasses.field(default_factory=dict)  # trader, good, value
    extras: dict[str, str] = dataclasses.field(default_factory=dict)  # budgets, supply, sigma

    @property
    def is_stated(self) -> bool:
        return self.name != "auto" or bool(self.columns)


def checked_layout(name: Any, columns: tuple[Any, ...], extras: tuple[Any, ...]) -> Layout:
    """Check the options, in which None stands for one that is not given.

    ``columns`` names those of trader, good and value, and ``extras`` budgets, supply and sigma.
    """
    if not (isinstance(name, str) and name in LAYOUTS):
        raise ValueError(f"layout must be one of {', '.join(LAYOUTS)}, not {name!r}")
    for given in *columns, *extras:
        if not isinstance(given, str | None):
            raise ValueError(f"a column or a row is named by text, such as 'B', not by {given!r}")

    def by_role(roles: tuple[str, ...], names: tuple[Any, ...]) -> dict[str, str]:
        return {role: given for role, given in zip(roles, names, strict=True) if given is not None}

    layout = Layout(
        name,
        by_role(("trader", "good", "value"), columns),
        by_role(("budgets", "supply", "sigma"), extras),
    )
    if layout.columns and name not in ("auto", "long"):
        raise ValueError(
            f"only a long table has a {min(layout.columns)} column; drop it, or the layout"
        )
    return layout


# Choosing the layout


def read_table(grid: Grid, layout: Layout, decimal: str | None) -> Table:
    """Read a table in the layout that the user states, or else in the one that is evident."""
    as_wide = partial(_read_as_wide, grid, layout, decimal)
    if layout.name in ("wide", "transposed"):
        return as_wide()
    try:
        # The notes on finding the roles count only if the table is read as long.
        roles = _assign_roles(dataclasses.replace(grid, notes=[]), layout)
    except ValueError:
        if layout.is_stated:
            raise
        return as_wide()

    as_long = partial(_read_as_long, grid, roles, layout, decimal)

    def as_wide_with_note() -> Table:
        grid.notes.append(f"{roles.describe_doubt()}; read as wide, unless you pass --layout long")
        return as_wide()

    if layout.is_stated:
        return as_long()
    if not roles.could_be_long():
        return as_wide()
    if not roles.looks_long():
        chance = roles.chance_if_wide(counting_order=True)
        if chance < _POSSIBLY_LONG and roles.has_nothing_else():
            raise ValueError(
                f"{roles.describe_doubt()}; pass the layout (--layout long or --layout wide)"
            )
        return as_wide_with_note() if roles.might_be_long(chance) else as_wide()
    if roles.is_surely_long():
        return as_long()
    if roles.wide_goes_first():
        with contextlib.suppress(ValueError):
            return first_reading(grid.notes, as_wide_with_note)
    return first_reading(grid.notes, as_long, as_wide_with_note)


def read_endowments(grid: Grid, values: Table, layout_name: str, decimal: str | None) -> NamedTable:
    """Read endowments in any layout that gives them the names of the ``values``."""

    def as_expected() -> NamedTable:
        name = "wide" if layout_name == "wide" else "auto"
        layout = Layout("transposed" if values.layout == "transposed" else name)
        return match_endowments(read_table(grid, layout, decimal), values, grid.notes)

    def laid_out_as(name: str) -> NamedTable:
        owned = read_table(grid, Layout(name), decimal)
        if not (owned.is_named and values.is_named):
            raise ValueError("only names could show that this is the layout")
        grid.notes.append(f"read as {name}, which gives it the values' names")
        return match_endowments(owned, values, grid.notes)

    others = (partial(laid_out_as, name) for name in ("wide", "long", "transposed"))
    return first_reading(grid.notes, as_expected, *others)


def _read_as_long(grid: Grid, roles: "ColumnRoles", layout: Layout, decimal: str | None) -> Table:
    if roles.unclear:
        raise ValueError(
            "the table has a row for each trader and good, but it is not clear which columns hold "
            f"what; name them ({', '.join(f'--{role}-column' for role in roles.unclear)})"
        )
    grid.notes.extend(roles.body.notes)
    swap = roles.is_by_position and (
        words.likeness_to_people(roles.good.heading)
        > words.likeness_to_people(roles.trader.heading)
    )
    trader, good = (roles.good, roles.trader) if swap else (roles.trader, roles.good)
    if swap or not layout.is_stated:
        grid.notes.append(
            f"read as a long table, with traders in {trader}, goods in {good} and "
            f"values in {roles.value}; to change them, pass --trader-column and --good-column"
            + ("" if layout.is_stated else ", and if the table is wide, --layout wide")
        )
    if roles.unused:
        grid.notes.append(f"skipped {' and '.join(map(str, roles.unused))}")
    grid.notes.extend(
        f"if {column} holds the {role}, pass its name (--{role}-in)"
        for column in roles.unused
        for role, hint in words.EXTRA_HINTS.items()
        if hint.fullmatch(column.heading) and not column.is_text
    )
    columns = {"trader": trader, "good": good, "value": roles.value, **roles.extras}
    return read_long(
        dataclasses.replace(roles.body, notes=grid.notes),
        {role: column.position for role, column in columns.items()},
        layout.extras,
        decimal,
        layout.is_stated,
    )


def _read_as_wide(grid: Grid, layout: Layout, decimal: str | None) -> Table:
    """Read a row for each trader, or a row for each good if the user or a heading says so."""
    body, headings = _find_body(grid)
    transposed = layout.name == "transposed"
    j = None if layout.name == "wide" else _column_of_goods(body, headings or [], transposed)
    if headings and j is not None:
        if not transposed:
            grid.notes.append(
                f"read with a row for each good, since {body.column_place(j)} is headed "
                f"{words.quoted(headings[j])}; if its rows are traders, pass --layout wide"
            )
        transposed = True
        headings[j] = "name"  # which marks it as the column of names
    return read_wide(body, headings, transposed, layout.extras, decimal, layout.is_stated)


def _column_of_goods(body: Grid, headings: list[str], is_stated: bool) -> int | None:
    """Find a column that is headed like 'good' and holds names, unless another holds traders."""
    is_text = np.all(body.is_text, axis=0)
    headed = [j for j, heading in enumerate(headings) if words.GOOD_HEADING.fullmatch(heading)]
    for j in headed:
        if j == 0 and (is_text[0] or words.are_distinct_integers(body.names(j=0))):
            is_a_good = not is_stated and body.first_column_is_a_good(headings[0])
            return None if is_a_good or any(map(words.TRADER_HEADING.fullmatch, headings)) else 0
        if is_text[j] and is_text.sum() == 1:
            return j
    return None


# The evidence that a table is long


class Column:
    """What one column of a table's body holds. Its heading is empty if it has none."""

    def __init__(self, body: Grid, position: int, heading: str) -> None:
        self.position = position
        self.heading = heading
        self._cells = body.take(columns=[position])
        self.codes: Indices = self._cells.codes[:, 0]  # equal for equal cells
        self._numbers = body.with_point[self.codes]

    def __str__(self) -> str:
        heading = f" ({words.quoted(self.heading)})" if self.heading else ""
        return f"column {self.letters}{heading}"

    @property
    def letters(self) -> str:
        return column_letters(self._cells.columns[0])

    @cached_property
    def is_text(self) -> bool:
        """Whether most cells are words, other than marks like N/A for a missing number."""
        texts = self.codes[self._cells.is_text[:, 0]]
        number_count = self._cells.is_number.sum()
        if texts.size <= number_count:
            return False
        distinct = self._cells.contents[np.unique(texts)]
        could_be_marks = number_count > 0 or distinct.size == 1
        are_marks = all(words.MISSING_NUMBER.fullmatch(words.as_name(cell)) for cell in distinct)
        return not (could_be_marks and are_marks)

    @cached_property
    def is_whole(self) -> bool:
        """Whether it has numbers, and only whole ones."""
        numbers = self._numbers[self._cells.is_number[:, 0]]
        return bool(numbers.size and (numbers == numbers.round()).all())

    @cached_property
    def is_distinct(self) -> bool:
        return np.unique(self.codes).size == self.codes.size

    @property
    def is_sorted(self) -> bool:
        return bool((np.diff(self._numbers) >= 0).all())

    @property
    def is_headed_as_ids(self) -> bool:
        return bool(words.ID_HEADING.fullmatch(self.heading))

    @property
    def is_headed_as_names(self) -> bool:
        return bool(words.NAMES_HEADING.fullmatch(self.heading))

    @property
    def is_headed_as_goods(self) -> bool:
        """Whether its heading is like 'item', or like 'movieId' but not a bare 'id' or 'no.'."""
        is_id_of_something = self.is_headed_as_ids and len(self.heading) > len("no.")
        return is_id_of_something or bool(words.GOOD_HEADING.fullmatch(self.heading))

    @property
    def counts_rows(self) -> bool:
        is_first_or_id = self.position == 0 or self.is_headed_as_ids
        return bool(is_first_or_id and (np.diff(self._numbers) == 1).all())

    @property
    def holds_ids(self) -> bool:
        is_index = self.position == 0 and not self.heading
        return (is_index or self.is_headed_as_ids) and self.is_distinct

    @property
    def holds_times(self) -> bool:
        return bool(
            words.TIME_HEADING.search(self.heading)
            or words.DATE.match(self._cells.name(0, 0))
            or self.holds_unix_times
        )

    @property
    def holds_unix_times(self) -> bool:
        return bool(self.is_whole and (self._numbers > _EARLIEST_UNIX_TIME).all())


class ColumnRoles(NamedTuple):
    """The role that each column would have if the table were long, and the evidence that it is."""

    body: Grid
    trader: Column
    good: Column
    value: Column
    extras: dict[str, Column]
    unused: list[Column]  # every column without a role
    unexplained: list[Column]  # the unused columns that are no index, id, time or remark
    unclear: list[str]  # the roles for which another column would do as well
    is_by_position: bool  # whether only their order tells traders from goods

    def could_be_long(self) -> bool:
        """Apply rule 1: it takes two columns of text or whole numbers, and one of numbers."""
        are_names = all(column.is_text or column.is_whole for column in (self.trader, self.good))
        return are_names and not self.value.is_text

    def looks_long(self) -> bool:
        """Apply rule 2 if each row has a trader of its own, and rule 3 if traders repeat."""
        if self.trader.is_distinct:
            signs = [self.good.is_text, self.good.is_headed_as_goods, self.shows_values]
            return self.shows_traders and signs.count(True) >= 2 and not self.unclear
        if self.names_from_left[1].is_text or self.count_roles_shown() >= 2:
            return True
        # An id for each row suggests a row for each trader, unless a heading shows other traders.
        has_ids = any(column.is_headed_as_ids for column in self.unused)
        ids_allow_it = not has_ids or words.likeness_to_people(self.trader.heading) > 0
        has_one_sign = self.shows_values or any(
            column.holds_unix_times and (not column.heading or "stamp" in column.heading.casefold())
            for column in self.unused
        )
        return (
            has_one_sign and ids_allow_it and not self.unexplained
        ) or self.chance_if_wide() <= _EVIDENTLY_LONG

    def might_be_long(self, chance: float) -> bool:
        """Say whether a table that does not look long deserves a note, given ``chance_if_wide``."""
        is_like_a_list = self.has_nothing_else() and self.trader.is_sorted and chance < 1
        has_hints = not (self.unexplained or self.trader.is_text) and self.count_roles_shown() >= 2
        return chance < _POSSIBLY_LONG or is_like_a_list or has_hints

    def is_surely_long(self) -> bool:
        """Apply rule 4: say whether it is long even if it has a fault, such as a repeated pair."""
        has_row_names = any(column.is_text for column in self.row_identifiers())
        return not has_row_names and (
            self.count_roles_shown() == 3 or self.chance_if_wide() <= _EVIDENTLY_LONG
        )

    def wide_goes_first(self) -> bool:
        """Apply rule 2 again: some column of text names each row, and nothing proves it long."""
        row_names = [
            column
            for column in self.row_identifiers()
            if column.is_text and not (column.is_headed_as_ids or column.holds_times)
        ]
        heads_traders = self.trader.is_headed_as_names and not self.trader.is_headed_as_ids
        if row_names == [self.good] and self.trader.position == 0 and heads_traders:
            return False  # as under user, name and rating, where each good happens to appear once
        if not row_names or self.chance_if_wide() <= _EVIDENTLY_LONG:
            return False
        return (
            any(words.heads_names(column.heading) for column in row_names if column != self.trader)
            or any(not column.is_text for column in self.unexplained)
            or not self.is_fully_headed()
        )

    def chance_if_wide(self, counting_order: bool = False) -> float:
        """Return the chance that so few rows would repeat a pair, if the names were entries.

        If the two columns are independent, the number of repeats is about Poisson. With
        ``counting_order``, multiply by the chance that sorted traders would fall in that order.
        The result is 1 where the table says nothing either way.
        """
        traders, goods = self.trader.codes, self.good.codes
        ties = _count_ties(traders) * _count_ties(goods)
        if not ties or len(self.unexplained) > 1:
            return 1.0
        expected = ties / math.comb(traders.size, 2)
        repeated = _count_ties(traders * self.body.contents.size + goods)
        if repeated > _MAX_REPEATED_SHARE * expected:
            return 1.0
        chance = float(special.pdtr(repeated, expected))
        sizes = np.unique(traders, return_counts=True)[1]
        if counting_order and self.trader.is_sorted and sizes.mean() >= _MIN_ROWS_PER_TRADER:
            chance *= math.exp(special.gammaln(sizes + 1).sum() - math.lgamma(traders.size + 1))
        return chance

    def row_identifiers(self) -> list[Column]:
        """Return the columns that give each row a name or a number of its own."""
        return [
            column
            for column in (self.trader, self.good, *self.unused)
            if (column.is_text or column.counts_rows or column.holds_ids) and column.is_distinct
        ]

    def has_nothing_else(self) -> bool:
        """Say whether no further column holds entries, and no column identifies the rows."""
        return not (self.unexplained or self.row_identifiers())

    def count_roles_shown(self) -> int:
        """Count which of traders, goods and values have a heading, or text in place of one."""
        shows_goods = self.good.is_text or self.good.is_headed_as_goods
        return [self.shows_traders, shows_goods, self.shows_values].count(True)

    def is_fully_headed(self) -> bool:
        """Say whether all three headings tell. Over numbers, a plural such as 'goods' does not."""
        of_things = self.good.is_headed_as_goods or words.likeness_to_people(self.good.heading) < 0
        has_plural = any(
            column.heading.lower().endswith("s") and not column.is_text
            for column in (self.trader, self.good)
        )
        return self.shows_traders and of_things and self.shows_values and not has_plural

    def describe_doubt(self) -> str:
        first, second = self.names_from_left
        return (
            f"column {first.letters} and column {second.letters} could name a trader and a good "
            "on each row, or belong to a wide table"
        )

    @property
    def shows_traders(self) -> bool:
        return self.trader.is_text or self.trader.is_headed_as_names

    @property
    def shows_values(self) -> bool:
        return bool(words.VALUE_HEADING.fullmatch(self.value.heading))

    @property
    def names_from_left(self) -> list[Column]:
        """The columns of traders and of goods, in the order of the file."""
        return sorted([self.trader, self.good], key=lambda column: column.position)


def _count_ties(codes: Indices) -> int:
    """Count the pairs of rows that have the same code."""
    sizes = np.unique(codes, return_counts=True)[1]
    return int(sizes @ (sizes - 1)) // 2


# Which column of a long table has which role


def _assign_roles(grid: Grid, layout: Layout) -> ColumnRoles:
    """Give each role to the column that the user names, or that is headed for it, or is next."""
    body, headings = _find_body(grid, is_long=True)
    headings = headings or [""] * body.columns.size
    columns = [Column(body, j, heading) for j, heading in enumerate(headings)]
    chosen = {role: _require_column(name, columns) for role, name in layout.columns.items()}
    # One of the extras that names no column may name a good or a trader.
    extras = {
        role: column
        for role, name in layout.extras.items()
        if (column := _find_column(name, columns))
    }
    named = [*chosen.values(), *extras.values()]
    if len(set(named)) < len(named):
        raise ValueError("two options name the same column; give each one of its own")
    others = [column for column in columns if np.any(column.codes) and column not in named]
    candidates = [column for column in others if not _holds_remarks(column, any(headings))]
    if len(candidates) + len(chosen) < len(_LONG_HEADINGS):
        raise ValueError("a long table needs three columns: traders, goods and values")

    for role in _LONG_HEADINGS:
        if role not in chosen and (headed := _column_headed_for(role, candidates)):
            chosen[role] = headed
            candidates.remove(headed)

    open_roles = [role for role in _LONG_HEADINGS if role not in chosen]
    candidates = _without_bookkeeping(candidates, len(open_roles))
    numeric = [column for column in candidates if not column.is_text]
    is_clear = len(open_roles) in (0, len(candidates)) or (
        open_roles == ["value"] and len(numeric) == 1
    )
    if "value" in open_roles:
        fractional = [column for column in numeric[:_VALUE_CANDIDATES] if not column.is_whole]
        chosen["value"] = (fractional or numeric or candidates)[-1]
        candidates.remove(chosen["value"])
    for role in "trader", "good":
        if role in open_roles:
            chosen[role] = candidates.pop(0)
    return ColumnRoles(
        body,
        **chosen,
        extras=extras,
        unused=[column for column in others if column not in chosen.values()],
        unexplained=candidates,
        unclear=[] if is_clear else open_roles,
        is_by_position="trader" in open_roles and "good" in open_roles,
    )


def _find_column(name: str, columns: list[Column]) -> Column | None:
    """Find a column by its heading, or else by its letters."""
    by_heading = [column for column in columns if column.heading.casefold() == name.casefold()]
    by_letters = [column for column in columns if column.letters.casefold() == name.casefold()]
    return next(iter(by_heading + by_letters), None)


def _require_column(name: str, columns: list[Column]) -> Column:
    if column := _find_column(name, columns):
        return column
    first_few = ", ".join(words.quoted(each.heading or each.letters) for each in columns[:20])
    raise ValueError(f"there is no column {name!r}; choose from {first_few}")


def _holds_remarks(column: Column, has_header: bool) -> bool:
    is_unheaded = has_header and column.position > 0 and not column.heading
    return bool((is_unheaded or words.REMARKS_HEADING.fullmatch(column.heading)) and column.is_text)


def _column_headed_for(role: str, columns: list[Column]) -> Column | None:
    """Find the only column headed for a role. Text is preferred for names, numbers for values."""
    headed = [column for column in columns if _LONG_HEADINGS[role].fullmatch(column.heading)]
    fitting = [column for column in headed if column.is_text == (role != "value")] or headed
    return fitting[0] if len(fitting) == 1 else None


def _without_bookkeeping(columns: list[Column], needed: int) -> list[Column]:
    """Drop an index, then times, then ids, from the right, as long as ``needed`` columns stay."""
    surplus = len(columns) - needed
    if surplus > _MAX_BOOKKEEPING_COLUMNS:
        return columns
    bookkeeping = [
        *(column for column in reversed(columns) if column.counts_rows),
        *(column for column in reversed(columns) if column.holds_times),
        *(column for column in reversed(columns) if column.holds_ids),
    ]
    dropped = list(dict.fromkeys(bookkeeping))[:surplus]
    return [column for column in columns if column not in dropped]


# Where a table begins and ends


def _find_body(grid: Grid, is_long: bool = False) -> tuple[Grid, list[str] | None]:
    """Return the rows of entries, and a heading for each column if the table has a header."""
    is_number = grid.is_number
    numeric_columns = _numeric_columns(is_number, grid.is_text)
    first_numbers = int(np.any(is_number, axis=1).argmax())
    for top in range(min(first_numbers, _MAX_TITLE_ROWS)):
        table = grid.take(slice(top, None))
        if _has_pandas_levels(table):
            corner = table.name(2, 0) if words.GOOD_HEADING.fullmatch(table.name(2, 0)) else ""
            body = _without_footnotes(table.take(slice(3, None)), numeric_columns)
            return body, [corner, *table.names(1)[1:]]

    top, has_header = _find_top(grid, numeric_columns, is_long)
    if top > 0 and (not has_header or is_number[:top].any()):
        grid.notes.append(f"skipped what is above {grid.row_place(top)} as a title")
    body = grid.take(slice(top + 1 if has_header else top, None))
    if not body.is_number.any():
        raise ValueError(f"found no numbers under the header in {grid.row_place(top)}")
    if not body.codes[0, 0] and body.is_text[0].any() and not body.is_number[0].any():
        raise ValueError(
            f"{body.row_place(0)} has neither a trader's name nor numbers; if it gives units or "
            "continues the header, delete it"
        )
    headings = grid.names(top) if has_header else None
    if headings and _is_short_header(grid, top):
        headings = ["", *headings[:-1]]
        grid.notes.append(
            f"the header is one cell short, so it is read from {grid.column_place(1)} on"
        )
    if headings and _is_pivot(grid.take(slice(top, None))):
        headings[0] = ""
    return _without_footnotes(body, numeric_columns), headings


def _numeric_columns(is_number: Mask, is_text: Mask) -> Mask:
    """Mark the columns in which a word stands out. The first may hold names, so it comes last."""
    numbers = is_number.sum(axis=0)
    is_numeric = (numbers > 0) & (numbers >= is_text[is_number.any(axis=1)].sum(axis=0))
    if not is_numeric.any():
        is_numeric = numbers > 0
    if is_numeric[1:].any():
        is_numeric[0] = False
    return is_numeric


def _find_top(grid: Grid, numeric_columns: Mask, is_long: bool) -> tuple[int, bool]:
    """Return the table's first row under any titles, and whether it is a header."""
    is_number = grid.is_number
    numbers = is_number[:, numeric_columns].sum(axis=1)
    texts = grid.is_text[:, numeric_columns].sum(axis=1)
    half = numeric_columns.sum() / 2

    # Only titles come above a header, and they may hold a number or two.
    first_entries = int((numbers > half).argmax()) if (numbers > half).any() else numbers.size
    is_wordy = (texts > half) & (texts > is_number.sum(axis=1))
    rows = [
        i
        for i in range(first_entries)
        if is_wordy[i] and not _marks_missing_entries(grid, i, numeric_columns)
    ]
    if rows:
        rows = [i for i in rows if not numbers[rows[0] + 1 : i].any()]
        return _choose_header(grid, rows, texts), True

    top = int((numbers > 0).argmax())
    if top > 0 and _is_short_header(grid, top - 1):
        return top - 1, True
    table = grid.take(slice(top, None))
    if _has_pandas_column_numbers(table) if is_long else _has_header_of_numbers(table):
        return top, True
    # Without a header, only a lone text is surely a title; the rest must pass as entries.
    while top > 0 and (is_number[top - 1].any() or np.count_nonzero(grid.codes[top - 1]) > 1):
        top -= 1
    return top, False


def _marks_missing_entries(grid: Grid, i: int, numeric_columns: Mask) -> bool:
    """Say whether a row of text stands for missing entries. Distinct words, like NA, are names."""
    cells = grid.names(i, numeric_columns)
    are_words = len(set(cells)) == len(cells) and all(map(str.isalpha, cells))
    is_header = are_words or words.NAMES_HEADING.fullmatch(grid.name(i, 0))
    return not is_header and all(words.MISSING_NUMBER.fullmatch(cell) for cell in cells if cell)


def _choose_header(grid: Grid, rows: list[int], text_counts: Indices) -> int:
    """Tell the header among ``rows`` from a title with commas, a row of groups and one of units."""

    def has_distinct_names(i: int) -> bool:
        names = [name for name in grid.names(i) if name]
        return len(set(names)) == len(names)

    most_texts = text_counts[rows].max()
    for preference in (
        lambda i: text_counts[i] == most_texts,
        lambda i: words.NAMES_HEADING.fullmatch(grid.name(i, 0)),
        has_distinct_names,
        lambda i: i + 1 < grid.rows.size and grid.rows[i + 1] == grid.rows[i] + 1,  # no gap below
    ):
        rows = [i for i in rows if preference(i)] or rows
    if len(rows) > 1:
        raise ValueError(
            f"{grid.row_place(rows[0])} and {grid.row_place(rows[1])} could each be the header; "
            "keep one row of names above the numbers"
        )
    return rows[0]


def _has_header_of_numbers(table: Grid) -> bool:
    """Say whether the first row, which holds numbers, names the goods, as years or lots may.

    Refuse the table if that is not clear.
    """
    if table.rows.size == 1:
        return False
    corner, *across = table.names(0)
    if corner:
        first_row = table.take(columns=slice(1, None)).transpose()
        is_heading = words.heads_names(corner) or bool(words.GOOD_HEADING.fullmatch(corner))
        is_header = _is_pivot(table) or (
            is_heading and not first_row.first_column_is_a_good(corner)
        )
        numbers = across if table.is_text[0, 0] else [corner, *across]
        could_be_header = words.are_years_or_serials(numbers) or _has_pandas_column_numbers(table)
    else:  # a blank corner, or a first entry of 0
        down = table.take(slice(1, None), [0])
        is_header = bool(down.is_text.any()) or all(
            words.are_consecutive(cells) or words.are_years_or_serials(cells)
            for cells in (across, down.names(j=0))
        )
        could_be_header = True

    place = table.row_place(0)
    if is_header:
        table.notes.append(f"the numbers in {place} are read as names of goods")
    elif could_be_header:
        raise ValueError(
            f"the numbers in {place} could be names of goods or a trader's entries; if "
            "names, give the table a first column headed 'trader', and if entries, add a header"
        )
    elif table.is_text[0, 0] and table.is_text[0, 1:].any():
        j = 1 + table.is_text[0, 1:].argmax()
        if table.is_number[1:, j].any():
            raise ValueError(
                f"{table.quote(0, j)} is not a number; write one there, or if {place} is the "
                "header, head the first column 'trader'"
            )
    return is_header


def _is_short_header(grid: Grid, i: int) -> bool:
    """Say whether row ``i`` names every column but the first, as R writes tables."""
    if grid.separator is None or i + 1 == grid.rows.size or grid.columns.size < 3:
        return False
    lengths = grid.row_lengths[grid.rows[i:]]
    below = grid.take(slice(i + 1, None))
    return bool(
        grid.codes[i, :-1].all()
        and lengths[0] == grid.columns[-1]
        and (lengths[1:][below.is_number.any(axis=1)] == lengths[0] + 1).all()
        and not words.surely_heads_names(grid.name(i, 0))
        and not (words.heads_names(grid.name(i, 0)) and below.is_text[0, -1])  # then a remark
        and (below.is_text[0, 0] or words.are_consecutive(below.names(j=0)))
    )


def _is_pivot(table: Grid) -> bool:
    """Say whether a word in the corner heads distinct whole numbers, both across and down."""
    corner, *across = table.names(0)
    return (
        corner[:1].isalpha()
        and not words.MISSING_NUMBER.fullmatch(corner)
        and min(table.codes.shape) >= 3
        and words.are_distinct_integers(across)
        and words.are_distinct_integers(table.names(slice(1, None), 0))
    )


def _has_pandas_column_numbers(table: Grid) -> bool:
    """Say whether the first row is the 0, 1, ... that pandas writes for columns without names."""
    corner, *across = table.names(0)
    names = [corner, *across] if corner else across
    if names != [str(j) for j in range(len(names))] or len(names) < 2:
        return False
    # Without a blank corner, the row must stand out from entries that are mostly like 1.0.
    cells = table.contents[table.codes[1 : 1 + _PANDAS_SAMPLE_ROWS].ravel()]
    unlike_header = sum(not words.as_name(cell).isdecimal() for cell in cells)
    return not corner or unlike_header > max(2, cells.size / 2)


def _has_pandas_levels(table: Grid) -> bool:
    """Say whether the header takes three rows, as that of a pandas pivot of one kind of value does.

    They hold the values' name over each column, the columns' name and labels, and the rows' name.
    """
    if table.rows.size < 4 or table.columns.size < 2:
        return False
    first, second, third = table.codes[:3]
    has_the_shape = (
        not first[0]
        and first[1]
        and (first[1:] == first[1]).all()
        and second.all()
        and third[0]
        and not third[1:].any()
    )
    # Under a plain header, the third row could be a trader with empty cells.
    across, down = table.name(1, 0), table.name(2, 0)
    third_is_heading = words.NAMES_HEADING.fullmatch(down) or words.GOOD_HEADING.fullmatch(down)
    second_is_header = words.TRADER_HEADING.fullmatch(across) or across.casefold() == "name"
    return bool(
        has_the_shape and (third_is_heading or not second_is_header) and table.is_number[3:].any()
    )


def _without_footnotes(body: Grid, numeric_columns: Mask) -> Grid:
    """Drop the text under a table. A bare name right under it is a trader with empty cells."""
    with_numbers = np.flatnonzero(body.is_number.any(axis=1)).tolist()
    while len(with_numbers) > 1 and words.FOOTNOTE.fullmatch(body.name(with_numbers[-1], 0)):
        with_numbers.pop()  # as for "Source: a survey, 2024"
    for i in range(with_numbers[-1] + 1, body.rows.size):
        text = next(name for name in body.names(i) if name)
        is_prose = words.PROSE.fullmatch(text) and not words.MISSING_NUMBER.fullmatch(text)
        follows_gap = body.rows[i] > body.rows[i - 1] + 1
        is_full = body.codes[i, numeric_columns].all() and np.count_nonzero(body.codes[i]) > 1
        if is_prose or (follows_gap and not is_full):
            body.notes.append(
                f"skipped {words.quoted(text)} and all else from {body.row_place(i)} down"
            )
            return body.take(slice(i))
    return body

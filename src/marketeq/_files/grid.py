"""Hold a file's cells, say what each holds and where it is, and read them as numbers."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence
from math import isnan, nan
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from .._support.arrays import Array, Indices, Mask
from . import words

Cell: TypeAlias = str | float  # only workbooks have cells that are numbers already
Result = TypeVar("Result")

MAX_CELLS = 10_000_000  # reading takes memory in proportion
SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384  # the limits of the xlsx format
SIZE_ADVICE = "build a larger market from arrays in Python"
DECIMAL_ADVICE = "pass the decimal mark (--decimal . or --decimal ,)"
_MAX_NUMBER_LENGTH = 400  # no float needs more, and the patterns are slow on long runs of spaces
_MAX_HEADER_DEPTH = 50  # rows within which a column's heading is looked for, under any titles


@dataclasses.dataclass(frozen=True)
class Grid:
    """The rows and columns of a file that are not empty, or a selection of them.

    Each distinct cell is parsed once. ``codes`` has the grid's shape, and indexes ``contents``,
    ``with_point`` and ``with_comma``. The code of an empty cell is 0.
    """

    codes: Indices
    contents: np.ndarray  # each distinct cell
    with_point: Array  # its value if the decimal mark is a point, or NaN
    with_comma: Array  # its value if the decimal mark is a comma, or NaN
    rows: Indices  # where each row is in the file
    columns: Indices
    row_lengths: Indices  # in cells, for every row of the file
    separator: str | None  # None for a workbook, and empty for a single column of text
    notes: list[str]  # shared with every selection
    transposed: bool = False

    @classmethod
    def from_rows(
        cls, rows: Sequence[Sequence[Cell]], separator: str | None, notes: list[str]
    ) -> Self:
        import pandas as pd

        lengths = np.fromiter(map(len, rows), np.intp, len(rows))
        used_rows = np.flatnonzero(lengths)
        columns = np.arange(lengths.max(initial=0))
        check_cell_count(used_rows.size * columns.size)

        # An empty cell goes first, so that it gets the code 0.
        cells = np.fromiter(itertools.chain([""], *rows), object, lengths.sum() + 1)
        cell_codes, contents = pd.factorize(cells)
        values = itertools.chain.from_iterable(map(parse_number, contents))
        point, comma = np.fromiter(values, float, 2 * contents.size).reshape(-1, 2).T

        # Cells that only look empty get that code too.
        new_code = np.arange(contents.size)
        texts = np.flatnonzero(np.isnan(point) & np.isnan(comma))
        new_code[[code for code in texts if not words.as_name(contents[code])]] = 0
        codes = np.zeros((used_rows.size, columns.size), np.intp)
        codes[columns < lengths[used_rows, None]] = new_code[cell_codes[1:]]
        if not codes.any():
            raise ValueError("the file is empty")
        grid = cls(codes, contents, point, comma, used_rows, columns, lengths, separator, notes)
        return grid.take(codes.any(axis=1), codes.any(axis=0))

    def take(self, rows: Any = slice(None), columns: Any = slice(None)) -> Self:
        """Select rows and columns, each by a slice, a mask or a list of positions."""
        return dataclasses.replace(
            self,
            codes=self.codes[rows][:, columns],
            rows=self.rows[rows],
            columns=self.columns[columns],
        )

    def transpose(self) -> Self:
        return dataclasses.replace(
            self,
            codes=self.codes.T,
            rows=self.columns,
            columns=self.rows,
            transposed=not self.transposed,
        )

    # What the cells hold

    @property
    def code_is_number(self) -> Mask:
        """For each distinct cell, whether it is a number under either decimal mark."""
        return ~(np.isnan(self.with_point) & np.isnan(self.with_comma))

    @property
    def is_number(self) -> Mask:
        return self.code_is_number[self.codes]

    @property
    def is_text(self) -> Mask:
        return (self.codes > 0) & ~self.is_number

    def name(self, i: Any, j: Any) -> str:
        return words.as_name(self.contents[self.codes[i, j]])

    def names(self, i: Any = slice(None), j: Any = slice(None)) -> list[str]:
        """Return the cells of row ``i`` or of column ``j`` as text."""
        return [words.as_name(cell) for cell in self.contents[self.codes[i, j]]]

    def first_column_is_a_good(self, heading: str) -> bool:
        """Say whether the first column holds entries, under a word that could also head names."""
        if not words.AMBIGUOUS_HEADING.fullmatch(heading):
            return False
        texts = self.names(self.take(columns=[0]).is_text[:, 0], 0)
        if not all(map(words.MISSING_NUMBER.fullmatch, texts)):
            return False
        largest = np.fmax.reduce(self.with_point[self.codes[:, 1:]], axis=None, initial=0.0)
        return not words.are_ids(heading, self.names(j=0), largest)

    # Where the cells are in the file, in the words of a spreadsheet program

    def row_place(self, i: Any) -> str:
        position = self.rows[i]
        return f"column {column_letters(position)}" if self.transposed else f"row {position + 1}"

    def column_place(self, j: Any) -> str:
        return self.transpose().row_place(j)

    def cell_place(self, i: Any, j: Any) -> str:
        if self.transposed:
            return self.transpose().cell_place(j, i)
        row, column = self.rows[i] + 1, column_letters(self.columns[j])
        return f"cell {column}{row}" if column.isalpha() else f"row {row}, column {column}"

    def quote(self, i: Any, j: Any) -> str:
        """Return a cell's contents and place, like ``'n/a' in cell B2``."""
        return f"{words.quoted(self.name(i, j))} in {self.cell_place(i, j)}"

    def quote_first(self, mask: Mask) -> str:
        return self.quote(*first_true(mask))

    # The cells as the entries of a market

    def require_numbers(self) -> Self:
        if not self.is_number.any():
            raise ValueError(
                "found no numbers; give a table whose cells are separated by commas, semicolons, "
                "tabs or spaces, or a workbook whose formulas have been calculated"
            )
        return self

    def require_filled(self, owner: Callable[[int, int], str] = lambda i, j: "") -> None:
        """Refuse an empty cell. ``owner`` is as for ``entries``."""
        if not self.codes.all():
            i, j = first_true(self.codes == 0)
            raise ValueError(
                f"{self.cell_place(i, j)}{owner(i, j)} is empty; write a number there, even 0"
            )

    def entries(self, decimal: str | None, owner: Callable[[int, int], str]) -> Array:
        """Return all cells as finite, non-negative numbers, with 0 for the empty ones.

        The ``decimal`` mark is detected if it is None. ``owner(i, j)`` gives the words that name a
        cell's trader and good in an error.
        """
        self._require_one_currency()
        if (is_text := self.is_text).any():
            i, j = first_true(is_text)
            advice = (
                "save the file from a spreadsheet program, which calculates formulas"
                if self.name(i, j).startswith("=")
                else "write a number there"
            )
            raise ValueError(f"{self.quote(i, j)}{owner(i, j)} is not a number; {advice}")
        mark = decimal or self._detect_decimal_mark()
        values = (self.with_point if mark == "." else self.with_comma)[self.codes]
        values[self.codes == 0] = 0
        for is_bad, fault in (
            (np.isnan(values), f"is not a number with the decimal mark {mark!r}"),
            (values < 0, "is negative; entries must be 0 or more"),
            (np.isinf(values), "is too large; entries must be finite"),
        ):
            if is_bad.any():
                raise ValueError(f"{self.quote_first(is_bad)}{owner(*first_true(is_bad))} {fault}")
        return values

    def note_empty_cells(self) -> None:
        if count := np.count_nonzero(self.codes == 0):
            place = self.cell_place(*first_true(self.codes == 0))
            others = f" and {count - 1:,} more are" if count > 1 else " is"
            self.notes.append(f"{place}{others} empty, and read as 0")

    def _detect_decimal_mark(self) -> str:
        point, comma = self.with_point[self.codes], self.with_comma[self.codes]
        needs_point = np.isnan(comma) & ~np.isnan(point)
        needs_comma = np.isnan(point) & ~np.isnan(comma)
        if needs_point.any() and needs_comma.any():
            raise ValueError(
                f"{self.quote_first(needs_point)} has a decimal point, but "
                f"{self.quote_first(needs_comma)} has a decimal comma; use one of them throughout"
            )
        if needs_point.any() or needs_comma.any():
            return "." if needs_point.any() else ","

        # What is left is 1,500 or 1.500, whose mark is decimal in the smaller of its two readings.
        has_comma, has_point = np.abs(comma) < np.abs(point), np.abs(point) < np.abs(comma)
        if not has_comma.any():
            if self.separator == "," or not has_point.any():
                return "."
            if self.separator != ";" and (has_point | (self.codes == 0)).all():
                self.notes.append(
                    f"the point in {self.quote_first(has_point)} is read as a decimal point; "
                    f"if it marks thousands, {DECIMAL_ADVICE}"
                )
                return "."
        i, j = first_true(has_comma if has_comma.any() else has_point)
        raise ValueError(
            f"{self.quote(i, j)} could be {point[i, j]:g} or {comma[i, j]:g}; {DECIMAL_ADVICE}"
        )

    def _require_one_currency(self) -> None:
        is_used = np.zeros(self.contents.size, bool)
        is_used[self.codes] = True
        numbers = self.contents[is_used & self.code_is_number]
        text = " ".join(cell for cell in numbers if isinstance(cell, str))
        without_digits = text.translate(str.maketrans("", "", "0123456789.,"))
        signs = sorted(set(_CURRENCY.findall(without_digits)))
        if len(signs) > 1:
            raise ValueError(f"the entries are in {' and '.join(signs)}; use one currency")


def check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise ValueError(f"the table is past the limit of {MAX_CELLS:,} cells; {SIZE_ADVICE}")


def column_letters(position: int) -> str:
    """Return A for column 0, and so on. Past the width of a sheet, return the number from 1."""
    from openpyxl.utils import get_column_letter

    return get_column_letter(int(position) + 1) if position < SHEET_COLUMNS else str(position + 1)


def first_true(mask: Mask) -> tuple[int, int]:
    """Return the row and the column of the first true cell, row by row."""
    return divmod(int(mask.argmax()), mask.shape[1])


def first_reading(notes: list[str], *readings: Callable[[], Result]) -> Result:
    """Try several ways to read a grid, and return the first result, or raise the first error.

    What a failed reading has added to ``notes`` is removed.
    """
    errors = []
    earlier_notes = len(notes)
    for reading in readings:
        try:
            return reading()
        except ValueError as error:
            errors.append(error)
            del notes[earlier_notes:]
    raise errors[0]


# One cell as a number


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    """Compile a pattern for numbers with this decimal ``mark`` and this mark between groups."""
    thousands = rf"[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else thousands
    return re.compile(
        rf"[+-]?(?:(?:{thousands}|{lakhs}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )


_WITH_POINT, _WITH_COMMA = _number_pattern(".", ","), _number_pattern(",", ".")
_POINT_TO_PYTHON, _COMMA_TO_PYTHON = str.maketrans("", "", ",' "), str.maketrans(",", ".", ".' ")
# Python's float and \d take the digits of every script, but not these forms of the signs.
_TO_ASCII_SIGNS = str.maketrans("−．，’\u00a0\u202f\u2009", "-.,'   ", "\u200b\u200e\u200f\ufeff")
_PLAIN_DECIMAL = re.compile(r"[0-9]+([.,])(?:[0-9]{4,}|[0-9]{1,2})")  # three digits are unclear
_FRACTION = re.compile(r" *(0|[1-9][0-9]{0,5}) ?/ ?([1-9][0-9]{0,5}) *")  # 01/02 is a date
_CURRENCY = re.compile(
    r"(?:US|[RCA])?\$|[¢-¥\u20a0-\u20c0￥円元]|zł|Kč|kr\.?|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD"
)
_AMOUNT = re.compile(
    rf"(?P<sign>[+-]?)(?:(?:{_CURRENCY.pattern}) *)?"
    r"(?P<digits>[+-]?[\d.,][\d.,' ]*?(?:[eE][+-]?\d+)?)"
    rf" *(?:(?P<percent>%)|{_CURRENCY.pattern})?"
)


def parse_number(cell: Cell) -> tuple[float, float]:
    """Return a cell's value with a decimal point and with a decimal comma, or NaN for either.

    >>> parse_number("1,500"), parse_number("€ 1.200,5"), parse_number("n/a")
    ((1500.0, 1.5), (nan, 1200.5), (nan, nan))
    """
    if not isinstance(cell, str):
        return cell, cell
    if cell.isdecimal():  # this case and the next take most cells, at a fraction of the cost
        return float(cell), float(cell)
    if plain := _PLAIN_DECIMAL.fullmatch(cell):
        return (float(cell), nan) if plain[1] == "." else (nan, float(cell.replace(",", ".")))
    text = cell.translate(_TO_ASCII_SIGNS).strip()
    if len(text) > _MAX_NUMBER_LENGTH or not (amount := _AMOUNT.fullmatch(text)):
        return nan, nan
    digits = amount["sign"] + amount["digits"]
    scale = 100 if amount["percent"] else 1
    return (
        float(digits.translate(_POINT_TO_PYTHON)) / scale if _WITH_POINT.fullmatch(digits) else nan,
        float(digits.translate(_COMMA_TO_PYTHON)) / scale if _WITH_COMMA.fullmatch(digits) else nan,
    )


def is_numeral(cell: Cell) -> bool:
    return not all(map(isnan, parse_number(cell)))


# Fractions


def parse_fraction(cell: str) -> float:
    """Return the value of a cell like 1/3, or NaN."""
    match = _FRACTION.fullmatch(cell)
    return int(match[1]) / int(match[2]) if match else nan


def with_fractions(grid: Grid) -> Grid | None:
    """Return a copy, with notes of its own, in which cells like 1/3 are numbers.

    Return None if there are none, or if they only name things, as 23/24 and 3/14 may.
    """
    values = np.full(grid.contents.size, nan)
    for code in np.flatnonzero(~grid.code_is_number).tolist():
        if "/" in grid.contents[code]:
            values[code] = parse_fraction(grid.contents[code])
    if np.isnan(values).all():
        return None

    is_fraction = ~np.isnan(values)[grid.codes]
    for j in np.flatnonzero(is_fraction.any(axis=0) & ~grid.is_number.any(axis=0)):
        if any(
            words.REMARKS_HEADING.fullmatch(cell) or words.ID_HEADING.fullmatch(cell)
            for cell in grid.names(slice(_MAX_HEADER_DEPTH), j)
        ):
            is_fraction[:, j] = False
    is_entry = _fractions_among_entries(grid, is_fraction)
    if not is_entry.any():
        return None

    # Fractions get codes of their own, since the same cell stays text in a column of remarks.
    return dataclasses.replace(
        grid,
        codes=np.where(is_fraction, grid.codes + grid.contents.size, grid.codes),
        contents=np.tile(grid.contents, 2),
        with_point=np.append(grid.with_point, values),
        with_comma=np.append(grid.with_comma, values),
        notes=[*grid.notes, f"{grid.quote_first(is_entry)} and its like are read as fractions"],
    )


def _fractions_among_entries(grid: Grid, is_fraction: Mask) -> Mask:
    """Leave out the first column, the header and the titles, which may hold names and dates."""
    is_entry = is_fraction.copy()
    has_number = np.any(grid.is_number, axis=1)
    if has_number.any() and grid.columns.size > 1:
        is_entry[:, 0] = False
        is_filled = grid.codes > 0
        last_column = np.flatnonzero(np.any(grid.is_number | is_fraction, axis=0))[-1]
        header = ((is_filled.sum(axis=1) > 1) & is_filled[:, last_column]).argmax()
        # A title is a label and a date at most, so it does not reach the third column.
        if not has_number[header] and not is_fraction[:header, 2:].any():
            is_entry[: header + 1] = False
    return is_entry

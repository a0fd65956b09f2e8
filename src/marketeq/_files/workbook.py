"""Read the rows of one sheet of an xlsx workbook.

openpyxl reads the workbook's structure, texts and styles, but the cells are read here. Its reader
is several times slower, and needs two passes to tell an uncalculated formula from an empty cell.
"""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import from_excel
from openpyxl.xml.constants import ARC_STYLE, SHEET_MAIN_NS

from .limits import SHEET_ROWS, require_bytes, require_cells
from .numbers import Cell, is_numeral
from .words import ROLES

_ROW, _VALUE, _FORMULA, _TEXT = (f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "v", "f", "t"))


def read_sheet(data: bytes, role: str, sheet: str | None) -> list[list[Cell]]:
    """Return the rows of ``sheet``, or else of the sheet that holds ``role``."""
    book = _Workbook(data)
    title = _by_title(book, sheet) if sheet is not None else _by_role(book, role)
    rows: list[list[Cell]] = []
    width = filled = 0
    for number, row in book.rows(title):
        rows += [[]] * (number - len(rows))
        rows[number - 1] = row
        width, filled = max(width, len(row)), filled + 1
        require_cells(filled * width)
    return rows


class _Workbook:
    def __init__(self, data: bytes) -> None:
        with _explained(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_bytes(size, "unzipped, the workbook")
        with _explained(), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about parts that are of no use here
            self._reader = reader = ExcelReader(io.BytesIO(data), keep_links=False)
            reader.read_manifest()
            reader.read_strings()
            reader.read_workbook()
            sheets = [x for x in reader.parser.find_sheets() if x[1].Type.endswith("worksheet")]
            self._dates: set[str] = set()  # a date is a number in one of these styles
            if ARC_STYLE in reader.valid_files:
                styles = ElementTree.fromstring(reader.archive.read(ARC_STYLE))
                self._dates = set(map(str, Stylesheet.from_tree(styles).date_formats))
        self.parts = {sheet.name: link.target for sheet, link in sheets}
        self.visible = [sheet.name for sheet, _ in sheets if sheet.state in ("visible", None)]

    def rows(self, title: str) -> Iterator[tuple[int, list[Cell]]]:
        """The rows that hold anything, each with its number from 1."""
        number = 0
        with _explained(), self._reader.archive.open(self.parts[title]) as source:
            for _, element in ElementTree.iterparse(source):
                if element.tag != _ROW:
                    continue
                number = int(element.get("r", number + 1))
                if not 0 < number <= SHEET_ROWS:
                    raise ValueError(f"no sheet has a row {number}")
                if row := self._cells(element):
                    yield number, row
                element.clear()

    def _cells(self, element: ElementTree.Element) -> list[Cell]:
        row: list[Cell] = []
        column = 0
        for cell in element:
            place = cell.get("r")
            column = column_index_from_string(place.rstrip("0123456789")) if place else column + 1
            if (value := self._value(cell)) != "":
                if column != len(row) + 1:
                    row += [""] * (column - 1 - len(row))
                row.append(value)
        return row

    def _value(self, cell: ElementTree.Element) -> Cell:
        kind, text = cell.get("t", "n"), cell.findtext(_VALUE)
        if kind == "inlineStr":
            return "".join(part.text or "" for part in cell.iter(_TEXT))
        if not text:
            formula = cell.findtext(_FORMULA)
            is_calculated = formula is None or (kind == "str" and text is not None)
            return "" if is_calculated else f"={formula}"
        if kind == "n":
            return self._date(text) if cell.get("s", "0") in self._dates else float(text)
        if kind == "s":
            return self._reader.shared_strings[int(text)]
        return ("FALSE", "TRUE")[text in ("1", "true")] if kind == "b" else text

    def _date(self, serial: str) -> str:
        try:
            return str(from_excel(float(serial), self._reader.wb.epoch)).removesuffix(" 00:00:00")
        except (OverflowError, ValueError):
            return "#####"  # as a spreadsheet program shows a date out of range


def _by_title(book: _Workbook, sheet: str) -> str:
    for title in book.parts:
        if title.casefold() == sheet.casefold():
            return title
    raise ValueError(f"there is no sheet {sheet!r}; choose from {', '.join(map(repr, book.parts))}")


def _by_role(book: _Workbook, role: str) -> str:
    """The only sheet, the one that is named for the role, or the only one with numbers."""
    titles = book.visible
    if len(titles) > 1:
        titles = [title for title in titles if ROLES[role].fullmatch(title.strip())] or [
            title
            for title in titles
            if not any(word.fullmatch(title.strip()) for word in ROLES.values())
            and _has_numbers(book, title)
        ]
    if len(titles) == 1:
        return titles[0]
    remedy = "choose one by name (--sheet)" if role == "values" else f"name that sheet {role!r}"
    choices = ", ".join(map(repr, titles or book.parts))
    raise ValueError(f"it is not clear which of the sheets {choices} holds the {role}; {remedy}")


def _has_numbers(book: _Workbook, title: str) -> bool:
    """Whether the sheet starts with two numbers or more. One of notes may hold a year."""
    cells = (cell for _, row in itertools.islice(book.rows(title), 200) for cell in row)
    numbers = (cell for cell in cells if is_numeral(cell) or str(cell).startswith("="))
    return len(list(itertools.islice(numbers, 2))) == 2


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # a damaged workbook fails in zip, zlib, XML or openpyxl's checks
        raise ValueError(
            f"this is not an xlsx workbook, or it is damaged ({error}); save it as xlsx or CSV"
        ) from None

"""Load a text file or an xlsx workbook as a grid of cells. Its content tells which it is.

Workbooks are parsed here because readers such as calamine give an error or an uncalculated formula
as an empty cell, which would be a silent 0. openpyxl needs two passes to tell them apart, and
refuses some styles that are valid. Its helpers are imported on use, since it is slow to load.
"""

import codecs
import csv
import io
import itertools
import math
import os
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from xml.etree.ElementTree import Element, fromstring, iterparse

from .grid import SHEET_ROWS, SIZE_ADVICE, Cell, Grid, check_cell_count, is_numeral, parse_fraction
from .words import ROLE_NAMES

MAX_BYTES = 250_000_000  # reading takes memory in proportion
_SAMPLE_ROWS = 200  # enough to get past any titles, when a separator or a sheet is chosen


def load(path: str, role: str, encoding: str | None, sheet: str | None) -> Grid:
    """Return a file's cells. Of a workbook, take ``sheet``, or else the sheet for ``role``."""
    data = _read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):  # the signature of an OLE compound file
        raise ValueError("this is an xls workbook or has a password; save it as plain xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):  # the signature of a zip archive
        return Grid.from_rows(_read_sheet(Workbook(data), role, sheet), separator=None, notes=[])
    if sheet is not None:
        raise ValueError(f"this is not a workbook, so it has no sheet {sheet!r}; drop the option")
    notes: list[str] = []
    return Grid.from_rows(*_split(_decode(data, encoding, notes)), notes)


def _read_bytes(path: str) -> bytes:
    if os.path.isdir(path):
        raise ValueError("this is a folder; give a CSV, TSV or xlsx file")
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            _check_byte_count(size)
            # A pipe does not tell its size, so it is read until just past the limit.
            data = file.read(-1 if size and file.seekable() else MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    _check_byte_count(len(data))
    return data


def _check_byte_count(count: int, what: str = "the file") -> None:
    if count > MAX_BYTES:
        raise ValueError(f"{what} is past the limit of {MAX_BYTES // 10**6} MB; {SIZE_ADVICE}")


# From bytes to text

_SIGNATURE_BYTES = 4096  # the start of a file, which shows whether it is binary or UTF-16
_MIN_UTF16_ZEROS = 0.25  # the share of those bytes by which zeros must favour odd or even places
_CODE_PAGE_BYTES = 1_000_000  # the start of a file, whose accented cells show the code page
_CODE_PAGE_WORDS = 999  # accented words to look at, if there are none so early
_MIN_COHERENCE = 0.5  # how well a detected code page must fit some language, from 0 to 1
_MIN_COHERENCE_LEAD = 0.2  # and by how much it must beat the next best
_ENCODING_ADVICE = "pass its encoding (--encoding)"

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xc2[\xa0-\xbf]|\xe2[\x80\x82][\x80-\xbf]")
# What text in other code pages turns into when it is read as Windows-1252.
_MOJIBAKE = re.compile(
    r"[À-ÿ]{4}|(?<![^\W\d])[À-ÿ]{2,}(?![^\W\d])|[£¥¹³¼½¾][^\W\d]|[^\W\d][£¥¹¼½¾]"
    r"|[a-z][ŠŒŽŸ‘]|[\ufffdƒ†‡ˆ‰‹›˜¤¦¨¬¯¶¸]"
)
# Central European, Turkish and Baltic letters turn into Western ones. These spellings give them
# away, since no word in the dictionaries of 16 Western languages has one. Others pass, with a note.
_NON_WESTERN_SPELLING = re.compile(
    "|".join(
        [
            r"[ìù]\w*[áíéý]\b|ù[vjz]|ì[jvkzšž]|ì\we[ck]",  # ě and ů
            r"è[áíéýk]|[áí]è|èi[æc]\b|iæ\b",  # č and ć
            r"ø[áíéý]|ò[áíéšž]|iòa\b",  # ř, ň and ņ
            r"ã[rtlncdgpv]|ãz[^\Waeiouí]|(?<![\dmn])[ºª][a-z]{2}",  # ă and ş
            r"[a-z]{3}[º³]|[^\W\d]¿|ñ[sc]",  # ł, ż and ń
            r"(?:sz|cs|zs)\w*[õû]|[õû]\w*(?:sz|cs|zs)|õs\b",  # ő and ű
            r"[ðþý]\w*[çâîûãºü]|[çâîûãºü]\w*[ðþý]|yý|ayþ|oðlu",  # ğ, ş and ı
            r"[^\Waeiouáéíóúln]ç[^\Waeiouáéíóúàèòâêôãõû]",  # ē
        ]
    ),
    re.IGNORECASE,
)


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode Unicode by its own signs, and anything else as ``encoding`` or a detected page."""
    if unicode := _detect_unicode(data):
        return _decode_as(data, unicode)
    if _CONTROL_BYTE.search(data, 0, _SIGNATURE_BYTES):
        raise ValueError("this is neither text nor a workbook; save the table as CSV or xlsx")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            encoding = _detect_code_page(data, _line_of(error))
            notes.append(
                f"not UTF-8, so read as {encoding}; if names look wrong, {_ENCODING_ADVICE}"
            )
    return _decode_as(data, encoding)


def _detect_unicode(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark states, or that of UTF-16 without a mark."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and separators are ASCII, so every other byte of a UTF-16 table is mostly zero.
    start = data[:_SIGNATURE_BYTES]
    excess_of_odd_zeros = start[1::2].count(0) - start[::2].count(0)
    if abs(excess_of_odd_zeros) <= _MIN_UTF16_ZEROS * len(start):
        return None
    return "utf-16-le" if excess_of_odd_zeros > 0 else "utf-16-be"


def _detect_code_page(data: bytes, bad_line: int) -> str:
    """Return the code page if it is clear. Else refuse ``bad_line``, which is not UTF-8."""
    cells = re.split(rb"[\t\n\r,;]+", data[:_CODE_PAGE_BYTES])
    sample = b" ".join(cell for cell in cells if not cell.isascii())
    if not sample:
        accented_words = re.findall(rb"[A-Za-z]{0,9}[\x80-\xff][A-Za-z\x80-\xff]*", data)
        sample = b" ".join(accented_words[:_CODE_PAGE_WORDS])
    # Detectors need more text than a few accented names give, so the commonest page goes first.
    western = sample.decode("cp1252", "replace")
    if _UTF8_LETTER.search(sample) or _MOJIBAKE.search(western):
        from charset_normalizer import from_bytes

        guesses = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
        if guesses and not guesses[0].chaos:
            next_best = max((guess.coherence for guess in guesses[1:]), default=0.0)
            if guesses[0].coherence > max(_MIN_COHERENCE, next_best + _MIN_COHERENCE_LEAD):
                return guesses[0].encoding
    elif not _NON_WESTERN_SPELLING.search(western):  # no detector tells Latin pages apart by names
        return "cp1252"
    raise ValueError(
        f"line {bad_line} is not UTF-8, and the file's code page is not clear; "
        f"save it as UTF-8 or {_ENCODING_ADVICE}, such as cp1250, cp1251 or cp932"
    )


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"line {_line_of(error)} is not valid {encoding}; save the file again as UTF-8"
        ) from None


def _line_of(error: UnicodeDecodeError) -> int:
    return 1 + max(error.object.count(end, 0, error.start) for end in (b"\n", b"\r"))


# From text to rows

_SAMPLE_CHARACTERS = 100_000  # after the first line, in which the separator is looked for
_MARKUP_OPENINGS = ("<!", "<?", "<h", "<t", '{"', "{\n", "{\r", "[[", "[{", "[\n")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_NUMBER_AFTER_COLONS = re.compile(r"[^\s:]::[\d.]+(?:::|\s*$)", re.MULTILINE)
# The csv module needs a separator of one character, so control characters stand in for these.
_DOUBLE_COLON, _NO_SEPARATOR = "\x1e", "\x1f"


def _split(text: str) -> tuple[list[list[str]], str]:
    """Return the rows of cells and their separator, which is empty if there is a single column."""
    text = text.replace("\0", "").rstrip("\x1a")  # padding, and the end mark of DOS
    if text.lstrip()[:2].lower() in _MARKUP_OPENINGS:
        raise ValueError("this is HTML, XML or JSON; save the table as CSV or xlsx")
    if text.startswith("```"):  # copied from Markdown with its fence
        text = re.sub(r"(?m)^```\w*", "", text)

    if declared := _DECLARED_SEPARATOR.match(text):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _detect_separator(text)
        if separator == _DOUBLE_COLON:
            text = text.replace("::", _DOUBLE_COLON)
    if separator == " ":
        text = _without_padding_and_comments(text)

    line_count = max(text.count("\n"), text.count("\r"))
    check_cell_count(line_count + (text.count(separator) if separator else 0))
    if '" ' in text:  # strict parsing catches an unclosed quote, but would refuse this padding too
        text = re.sub(rf'" +(?=[\r\n{re.escape(separator)}]|\Z)', '"', text)
    rows: list[list[str]] = []
    try:
        rows.extend(_csv_rows(text, separator, strict=True))  # an error leaves the earlier rows
    except csv.Error as error:
        raise ValueError(
            f"row {len(rows) + 1} cannot be split into cells ({error}); check its quotation marks"
        ) from None
    return rows, separator


def _detect_separator(text: str) -> str:
    """Return the separator that leaves the most text in cells that are numbers, if any does.

    ``csv.Sniffer`` looks for a character that every line has equally often, so titles and decimal
    commas mislead it.
    """
    # The sample goes on past a header of any length.
    line_end = re.compile(r"[\r\n]").search(text, _SAMPLE_CHARACTERS)
    sample = text[: _SAMPLE_CHARACTERS + (line_end.start() if line_end else _SAMPLE_CHARACTERS)]
    scores = {separator: 0 for separator in "\t;|," if separator in sample}
    for separator in scores:
        with suppress(csv.Error):  # with the wrong separator, a cell can be too long
            for row in itertools.islice(_csv_rows(sample, separator, strict=False), _SAMPLE_ROWS):
                if len(row) > 1:
                    scores[separator] += sum(len(cell.strip()) for cell in row if _is_numeric(cell))
    if any(scores.values()):
        return max(scores, key=lambda separator: scores[separator])
    if _spaces_separate_numbers(sample):
        return " "
    return _DOUBLE_COLON if _NUMBER_AFTER_COLONS.search(sample) else ""


def _spaces_separate_numbers(sample: str) -> bool:
    """Say whether spaces set numbers apart. In a single column, they mark thousands or a title."""
    lines = [line.strip() for line in sample.splitlines()[:_SAMPLE_ROWS]]
    lone_numbers = [i for i, line in enumerate(lines) if _is_numeric(line)]
    lines_of_cells = [
        line
        for line in lines[min(lone_numbers, default=0) :]
        if " " in line and _is_numeric(line.split()[-1]) and not _is_numeric(line)
    ]
    return len(lines_of_cells) > sum(" " not in lines[i] for i in lone_numbers)


def _without_padding_and_comments(text: str) -> str:
    """Tidy columns that spaces align. Keep a header that NumPy wrote as the last comment."""
    lines = [line.strip() for line in re.split(r"\r\n?|\n", text)]
    for i, (line, following) in enumerate(itertools.pairwise([*lines, ""])):
        if line.startswith("#") and not line[1:2].isdecimal():  # "#2" is a name
            names = line[1:].split()
            is_header = len(names) == len(following.split()) and not following.startswith("#")
            lines[i] = " ".join(names) if is_header and not any(map(_is_numeric, names)) else ""
    return "\n".join(lines)


def _is_numeric(cell: str) -> bool:
    return is_numeral(cell) or not math.isnan(parse_fraction(cell))


def _csv_rows(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(
        io.StringIO(text, newline=""),
        delimiter=separator or _NO_SEPARATOR,
        skipinitialspace=True,
        strict=strict,
    )


# From a workbook to rows

# The built-in formats of dates and times, with those for East Asian and Thai calendars.
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59), *range(71, 82)}
_ESCAPED_CHARACTER = re.compile(r"_x(?![dD][89a-fA-F])([0-9a-fA-F]{4})_")
_RANGE_IN_ONE_COLUMN = re.compile(r"([A-Z]+)(\d+):\1(\d+)")
_XML_TRUE = ("1", "true")


def _read_sheet(book: "Workbook", role: str, sheet: str | None) -> list[list[Cell]]:
    """Return the rows of ``sheet``, or else of the sheet that holds ``role``."""
    title = _sheet_for_role(book, role) if sheet is None else _sheet_by_title(book, sheet)
    rows: list[list[Cell]] = []
    width = 0
    for count, (number, row) in enumerate(book.rows(title), 1):
        rows += [[]] * (number - len(rows))
        rows[number - 1] = row
        width = max(width, len(row))
        check_cell_count(count * width)
    for column, first, last in book.merged_cells:
        _repeat_merged_name(rows[first - 1 : last], column - 1)
    return rows


def _sheet_by_title(book: "Workbook", sheet: str) -> str:
    for title in book.sheet_paths:
        if title.casefold() == sheet.casefold():
            return title
    choices = ", ".join(map(repr, book.sheet_paths))
    raise ValueError(f"there is no sheet {sheet!r}; choose from {choices}")


def _sheet_for_role(book: "Workbook", role: str) -> str:
    """Choose the only sheet, the one that is named for the role, or the only one with numbers."""
    titles = book.visible_titles
    if len(titles) > 1:
        named_for_role = [title for title in titles if ROLE_NAMES[role].fullmatch(title.strip())]
        titles = named_for_role or [
            title
            for title in titles
            if not any(name.fullmatch(title.strip()) for name in ROLE_NAMES.values())
            and _has_numbers(book, title)
        ]
    if len(titles) == 1:
        return titles[0]
    advice = "choose one by name (--sheet)" if role == "values" else f"name that sheet {role!r}"
    choices = ", ".join(map(repr, titles or book.sheet_paths))
    raise ValueError(f"it is not clear which of the sheets {choices} holds the {role}; {advice}")


def _has_numbers(book: "Workbook", title: str) -> bool:
    """Say whether a sheet starts with two numbers or more. A sheet of remarks may hold a year."""
    cells = (cell for _, row in itertools.islice(book.rows(title), _SAMPLE_ROWS) for cell in row)
    numbers = (cell for cell in cells if is_numeral(cell) or str(cell).startswith("="))
    return len(list(itertools.islice(numbers, 2))) == 2


def _repeat_merged_name(rows: list[list[Cell]], j: int) -> None:
    """Copy a name down the ``rows`` of its merged cell, as a long table from pandas needs."""
    if not rows or j >= len(rows[0]):
        return
    name = rows[0][j]
    is_leftmost = all(cell == "" for cell in rows[0][:j])
    for row in rows[1:]:
        if j < len(row) and row[j] == "" and (is_leftmost or isinstance(name, str)):
            row[j] = name


class Workbook:
    """An xlsx workbook, in its usual form or as Strict Open XML: a zip archive of XML parts."""

    def __init__(self, data: bytes) -> None:
        with _reporting_damage():
            self._archive = archive = zipfile.ZipFile(io.BytesIO(data))
        _check_byte_count(
            sum(each.file_size for each in archive.infolist()), "unzipped, the workbook"
        )
        # Some programs for Windows write the parts' paths with backslashes.
        self._members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        if "content.xml" in archive.namelist():
            raise ValueError("this is an ods workbook; save it as xlsx or CSV")

        self.sheet_paths: dict[str, str] = {}  # by title
        self.visible_titles: list[str] = []
        with _reporting_damage():
            book_path = dict(self._relationships("").values())["officeDocument"]
            book = self._parse(book_path)
            relationships = self._relationships(book_path)
            self._namespace = book.tag.removesuffix("workbook")
            for sheet in book.iterfind("{*}sheets/{*}sheet"):
                sheet_id = next((value for key, value in sheet.items() if key.endswith("}id")), "")
                kind, path = relationships.get(sheet_id, ("", ""))
                if kind == "worksheet":
                    title = _unescape(sheet.attrib["name"])
                    self.sheet_paths[title] = path
                    if sheet.get("state", "visible") == "visible":
                        self.visible_titles.append(title)
            paths = dict(relationships.values())  # by kind
            strings = self._stream(paths["sharedStrings"], "si") if "sharedStrings" in paths else ()
            self._shared_strings = list(map(self._text, strings))
            self._date_styles = self._find_date_styles(paths.get("styles"))
        self._counts_from_1904 = _is_set(book, "workbookPr", "date1904")
        self._asks_to_be_calculated = _is_set(book, "calcPr", "fullCalcOnLoad")

    def rows(self, title: str) -> Iterator[tuple[int, list[Cell]]]:
        """Yield the rows of a sheet that hold anything, each with its number from 1.

        Afterwards ``merged_cells`` has the column, first row and last row, all from 1, of each of
        the sheet's merged cells that is one column wide.
        """
        from openpyxl.utils import column_index_from_string

        self.merged_cells: list[tuple[int, int, int]] = []
        number = 0
        with _reporting_damage():
            for element in self._stream(self.sheet_paths[title], "row", "mergeCell"):
                if element.tag.endswith("mergeCell"):
                    if merged := _RANGE_IN_ONE_COLUMN.fullmatch(element.get("ref", "")):
                        column = column_index_from_string(merged[1])
                        self.merged_cells.append((column, int(merged[2]), int(merged[3])))
                    continue
                # A row or a cell that does not state its place follows the one before.
                number = int(element.get("r", number + 1))
                if not 0 < number <= SHEET_ROWS:
                    raise ValueError(f"no sheet has a row {number}")
                row: list[Cell] = []
                column = 0
                for cell in element:
                    at = cell.get("r")
                    column = column_index_from_string(at.rstrip("0123456789")) if at else column + 1
                    if (value := self._value(cell)) != "":
                        if column > len(row) + 1:
                            row += [""] * (column - 1 - len(row))
                        row.append(value)
                if row:
                    yield number, row

    def _value(self, cell: Element) -> Cell:
        """Return a cell's number or text. A formula without a saved result is text, like =A1."""
        kind = cell.get("t", "n")
        text = cell.findtext(self._namespace + "v")
        if kind == "inlineStr":
            return "".join(map(self._text, cell.iterfind(self._namespace + "is")))
        if text in (None, "", "0") and (formula := cell.find(self._namespace + "f")) is not None:
            is_true_zero = text == "0" and not self._was_never_calculated
            is_empty_text = text == "" and kind == "str"
            if not (is_true_zero or is_empty_text):
                return f"={formula.text or ''}"
        if not text:
            return ""
        if kind == "n":
            number = float(text)
            if math.isnan(number):
                return "NaN"
            return self._date(number) if cell.get("s", "0") in self._date_styles else number
        if kind == "s":
            return self._shared_strings[int(text)]
        if kind == "b":
            return "TRUE" if text in _XML_TRUE else "FALSE"
        return _unescape(text)

    @cached_property
    def _was_never_calculated(self) -> bool:
        """Whether all formulas are saved as 0 and await calculation, as some programs leave it."""
        return self._asks_to_be_calculated and not any(
            cell.find(self._namespace + "f") is not None
            and cell.findtext(self._namespace + "v") not in (None, "", "0")
            for path in self.sheet_paths.values()
            for row in self._stream(path, "row")
            for cell in row
        )

    def _text(self, element: Element) -> str:
        """Return a string that is plain or in runs of several styles, without phonetic guides."""
        runs = (element, *element.findall(self._namespace + "r"))
        return _unescape("".join(run.findtext(self._namespace + "t") or "" for run in runs))

    def _date(self, serial: float) -> str:
        from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900, from_excel

        epoch = CALENDAR_MAC_1904 if self._counts_from_1904 else CALENDAR_WINDOWS_1900
        try:
            return str(from_excel(serial, epoch)).removesuffix(" 00:00:00")
        except (OverflowError, ValueError):
            return "#####"  # as a spreadsheet program shows a date out of range

    def _find_date_styles(self, path: str | None) -> set[str]:
        """Return the styles that show a number as a date. Nothing else marks a date."""
        from openpyxl.styles.numbers import is_date_format

        styles = self._parse(path) if path else Element("styleSheet")
        custom = {
            each.get("numFmtId"): each.get("formatCode")
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        formats = (each.get("numFmtId", "0") for each in styles.iterfind("{*}cellXfs/{*}xf"))
        return {
            str(style)
            for style, key in enumerate(formats)
            if (is_date_format(custom[key]) if key in custom else int(key) in _DATE_FORMATS)
        }

    def _relationships(self, path: str) -> dict[str, tuple[str, str]]:
        """Return, by id, the kind and the path of each existing part that this one refers to."""
        folder, name = posixpath.split(path)
        found = {}
        for link in self._parse(posixpath.join(folder, "_rels", f"{name}.rels")):
            target = posixpath.join("/", folder, link.attrib["Target"].replace("\\", "/"))
            target = posixpath.normpath(target).lstrip("/").lower()
            if target in self._members:
                found[link.attrib["Id"]] = posixpath.basename(link.attrib["Type"]), target
        return found

    def _parse(self, path: str) -> Element:
        return fromstring(self._archive.read(self._members[path]))

    def _stream(self, path: str, *names: str) -> Iterator[Element]:
        """Yield a part's elements that have these names, and free each after use."""
        tags = {self._namespace + name for name in names}
        with self._archive.open(self._members[path]) as source:
            for _, element in iterparse(source):
                if element.tag in tags:
                    yield element
                    element.clear()


def _is_set(book: Element, tag: str, option: str) -> bool:
    return any(element.get(option) in _XML_TRUE for element in book.iterfind("{*}" + tag))


def _unescape(text: str) -> str:
    """Turn each escape like _x000D_ into its character."""
    return _ESCAPED_CHARACTER.sub(lambda x: chr(int(x[1], 16)), text) if "_x" in text else text


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # a damaged workbook fails in zip, zlib or XML, or lacks a part
        raise ValueError(
            f"this is not an xlsx workbook, or it is damaged ({error}); save it as xlsx or CSV"
        ) from None

"""The cells of an xlsx workbook, in its usual form or as Strict Open XML.

Readers such as calamine give an error or an uncalculated formula as an empty cell, which here would
be a silent 0. openpyxl needs two passes to tell them apart, and refuses some styles that are valid.
"""

import io
import math
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from openpyxl.styles.numbers import is_date_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900, from_excel

from .limits import SHEET_ROWS, require_bytes
from .numbers import Cell

# The built-in formats of dates and times, with those for East Asian and Thai calendars.
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59), *range(71, 82)}
_ESCAPE = re.compile(r"_x(?![dD][89a-fA-F])([0-9a-fA-F]{4})_")
_TRUE = ("1", "true")


class Workbook:
    def __init__(self, data: bytes) -> None:
        with _explained():
            self._archive = archive = zipfile.ZipFile(io.BytesIO(data))
        require_bytes(
            sum(member.file_size for member in archive.infolist()), "unzipped, the workbook"
        )
        if "content.xml" in archive.namelist():
            raise ValueError("this is an ods workbook; save it as xlsx or CSV")
        with _explained():
            path = dict(self._links("").values())["officeDocument"]
            book, links = self._xml(path), self._links(path)
            self._prefix = book.tag.removesuffix("workbook")  # the namespace
            self.parts: dict[str, str] = {}
            self.visible: list[str] = []
            for sheet in book.iterfind("{*}sheets/{*}sheet"):
                link = next((v for k, v in sheet.items() if k.endswith("}id")), "")
                kind, part = links.get(link, ("", ""))
                if kind == "worksheet":
                    self.parts[title := _unescaped(sheet.attrib["name"])] = part
                    self.visible += [title] * (sheet.get("state", "visible") == "visible")
            shared = dict(links.values())
            self._texts = list(self._shared_texts(shared.get("sharedStrings")))
            self._dates = _date_styles(self._xml(shared["styles"])) if "styles" in shared else set()
        is_1904 = any(x.get("date1904") in _TRUE for x in book.iterfind("{*}workbookPr"))
        self._epoch = CALENDAR_MAC_1904 if is_1904 else CALENDAR_WINDOWS_1900
        # Programs that write formulas without calculating them set this, and save 0 for each.
        self._is_raw = any(x.get("fullCalcOnLoad") in _TRUE for x in book.iterfind("{*}calcPr"))

    def rows(self, title: str) -> Iterator[tuple[int, list[Cell]]]:
        """The rows that hold anything, each with its number from 1."""
        number = 0
        with _explained():
            for element in self._each(self.parts[title], "row"):
                number = int(element.get("r", number + 1))
                if not 0 < number <= SHEET_ROWS:
                    raise ValueError(f"no sheet has a row {number}")
                if row := self._cells(element):
                    yield number, row

    def _cells(self, element: Element) -> list[Cell]:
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

    def _value(self, cell: Element) -> Cell:
        kind, text = cell.get("t", "n"), cell.findtext(self._prefix + "v")
        if kind == "inlineStr":
            return "".join(map(self._text, cell.iterfind(self._prefix + "is")))
        if not text or (self._is_raw and text == "0"):
            formula = cell.findtext(self._prefix + "f")
            gave_nothing = kind == "str" and text == ""
            if formula is not None and not gave_nothing:
                return f"={formula}"
            if not text:
                return ""
        if kind == "n":
            if math.isnan(number := float(text)):
                return "NaN"
            return self._date(number) if cell.get("s", "0") in self._dates else number
        if kind == "s":
            return self._texts[int(text)]
        return ("FALSE", "TRUE")[text in _TRUE] if kind == "b" else _unescaped(text)

    def _date(self, serial: float) -> str:
        try:
            return str(from_excel(serial, self._epoch)).removesuffix(" 00:00:00")
        except (OverflowError, ValueError):
            return "#####"  # as a spreadsheet program shows a date out of range

    def _text(self, element: Element) -> str:
        """Plain, or in runs of several styles. A phonetic guide is no part of it."""
        holders = (element, *element.findall(self._prefix + "r"))
        return _unescaped("".join(x.findtext(self._prefix + "t") or "" for x in holders))

    def _shared_texts(self, path: str | None) -> Iterator[str]:
        return map(self._text, self._each(path, "si") if path else ())

    def _each(self, path: str, tag: str) -> Iterator[Element]:
        tag = self._prefix + tag
        with self._archive.open(path) as source:
            for _, element in ElementTree.iterparse(source):
                if element.tag == tag:
                    yield element
                    element.clear()

    def _xml(self, path: str) -> Element:
        return ElementTree.fromstring(self._archive.read(path))

    def _links(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to, and that exists."""
        folder, name = posixpath.split(path)
        present = {each.lower(): each for each in self._archive.namelist()}
        found = {}
        for link in self._xml(posixpath.join(folder, "_rels", f"{name}.rels")):
            target = posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))
            if part := present.get(target.lstrip("/").lower()):
                found[link.attrib["Id"]] = posixpath.basename(link.attrib["Type"]), part
        return found


def _date_styles(styles: Element) -> set[str]:
    """A date is a number in one of these styles."""
    own = {x.get("numFmtId"): x.get("formatCode") for x in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = (x.get("numFmtId", "0") for x in styles.iterfind("{*}cellXfs/{*}xf"))
    return {
        str(style)
        for style, number in enumerate(formats)
        if (is_date_format(own[number]) if number in own else int(number) in _DATE_FORMATS)
    }


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # a damaged workbook fails in zip, zlib or XML, or lacks a part
        raise ValueError(
            f"this is not an xlsx workbook, or it is damaged ({error}); save it as xlsx or CSV"
        ) from None

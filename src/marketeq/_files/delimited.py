"""Split text into rows of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from .limits import require_cells
from .numbers import is_numeral

_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def split(text: str) -> tuple[list[list[str]], str]:
    """Return the rows and their separator, which is empty if there is a single column."""
    text = text.replace("\0", "").rstrip("\x1a")  # padding, and the end mark of DOS
    if text.lstrip()[:2].lower() in ("<!", "<?", "<h", "<t", '{"', "{\n", "{\r", "[[", "[{", "[\n"):
        raise ValueError("this is HTML, XML or JSON; save the table as CSV or xlsx")
    if text.startswith("```"):  # copied from Markdown with its fence
        text = re.sub(r"(?m)^```\w*", "", text)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:100_000])
    lines = max(text.count("\n"), text.count("\r"))
    require_cells(lines + (text.count(separator) if separator else 0))
    if '" ' in text:  # strict parsing catches an unclosed quote, but would refuse this padding too
        text = re.sub(rf'" +(?=[\r\n{re.escape(separator)}]|\Z)', '"', text)
    rows: list[list[str]] = []
    try:
        for row in _reader(text, separator, strict=True):
            rows.append(row)
    except csv.Error as error:
        raise ValueError(
            f"row {len(rows) + 1} cannot be split into cells ({error}); check its quotation marks"
        ) from None
    return rows, separator


def _separator(sample: str) -> str:
    """The separator that leaves the most text in cells that are numbers.

    ``csv.Sniffer`` looks for a character that every line has equally often, so titles and decimal
    commas mislead it.
    """

    def numerals(separator: str) -> int:
        rows = itertools.islice(_reader(sample, separator, strict=False), 200)
        return sum(len(x.strip()) for row in rows if len(row) > 1 for x in row if is_numeral(x))

    scores = {separator: numerals(separator) for separator in _SEPARATORS if separator in sample}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ""


def _reader(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    unused = "\x1f"
    return csv.reader(lines, delimiter=separator or unused, skipinitialspace=True, strict=strict)

"""Open a file, whose form is told by its content and not by its name."""

import os

from . import limits
from .decoding import decode
from .delimited import split
from .grid import Grid


def load(path: str, role: str, encoding: str | None, sheet: str | None, notes: list[str]) -> Grid:
    data = _contents(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an xls workbook or has a password; save it as plain xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        from .workbook import read_sheet  # which loads openpyxl

        return Grid.of(read_sheet(data, role, sheet), None, notes)
    if sheet is not None:
        raise ValueError(f"this is not a workbook, so it has no sheet {sheet!r}; drop the option")
    return Grid.of(*split(decode(data, encoding, notes)), notes)


def _contents(path: str) -> bytes:
    if os.path.isdir(path):
        raise ValueError("this is a folder; give a CSV, TSV or xlsx file")
    try:
        with open(path, "rb") as file:
            limits.require_bytes(size := os.fstat(file.fileno()).st_size)
            is_sized = size and file.seekable()  # a pipe does not tell its size
            data = file.read(-1 if is_sized else limits.MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    limits.require_bytes(len(data))
    return data

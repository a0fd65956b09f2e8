"""Read the rows of one sheet of an xlsx workbook."""

import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .limits import require_bytes, require_cells
from .numbers import Cell, is_numeral
from .words import ROLES


def read_sheet(data: bytes, role: str, sheet: str | None) -> list[list[Cell]]:
    """Return the rows of ``sheet``, or else of the sheet that holds ``role``."""
    with _explained(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    require_bytes(size, "unzipped, the workbook")
    book = _open(data, formulas=True)
    title = _choose(book, role, sheet)
    rows, width = [], 0
    for row in _rows(book[title]):
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        require_cells(len(rows) * width if row else 0)
    if any(_formula(value) for row in rows for value in row if type(value) not in (int, float)):
        _insert_results(rows, _open(data, formulas=False)[title])
    return [[x if type(x) in (int, float) else _text(x) for x in row] for row in rows]


def _choose(book: Any, role: str, sheet: str | None) -> str:
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        found = [title for title in titles if title.casefold() == sheet.casefold()]
        if not found:
            raise ValueError(f"there is no sheet {sheet!r}; choose from {_listed(titles)}")
        return found[0]
    titles = [title for title in titles if book[title].sheet_state == "visible"]
    if named := [title for title in titles if ROLES[role].fullmatch(title.strip())]:
        return named[0]
    free = [t for t in titles if not any(word.fullmatch(t.strip()) for word in ROLES.values())]
    tables = [title for title in free if len(titles) == 1 or _has_numbers(book[title])]
    if len(tables) == 1 or len(titles) == 1:
        return (tables or titles)[0]
    remedy = "choose one with the sheet option (--sheet)"
    raise ValueError(
        f"it is not clear which of the sheets {_listed(tables or titles)} holds the {role}; "
        f"{remedy if role == 'values' else f'name that sheet {role!r}'}"
    )


def _has_numbers(page: Any) -> bool:
    cells = itertools.chain.from_iterable(itertools.islice(_rows(page), 200))
    numbers = (
        x for x in cells if isinstance(x, str | int | float) and (_formula(x) or is_numeral(x))
    )
    return len(list(itertools.islice(numbers, 2))) == 2


def _insert_results(rows: list[list[Any]], page: Any) -> None:
    """Replace formulas by their saved results. One without a result stays, and is no number."""
    for row, results in zip(rows, _rows(page, values_only=False), strict=False):
        for column, (value, result) in enumerate(zip(row, results, strict=False)):
            if _formula(value) and (result.value is not None or result.data_type == "str"):
                row[column] = result.value


def _formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if hasattr(value, "ref"):  # an array formula
        return getattr(value, "text", None) or "=TABLE()"
    return "" if value is None else str(value)


def _open(data: bytes, formulas: bool) -> Any:
    import openpyxl

    with _explained(), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and other parts of no use here
        return openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False
        )


def _rows(page: Any, values_only: bool = True) -> Iterator[list[Any]]:
    page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    with _explained():
        yield from map(list, page.iter_rows(values_only=values_only))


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


def _listed(titles: list[str]) -> str:
    return ", ".join(map(repr, titles))

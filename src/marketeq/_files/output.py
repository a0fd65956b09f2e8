"""Write prices and allocation to a file, whole or not at all."""

import csv
import io
import json
import math
import os
import secrets
import shutil
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from .._checks import entries
from .._markets.base import Market
from .._solution import Solution, report_of
from .grid import MAX_CELLS, SHEET_COLUMNS, SHEET_ROWS

FORMATS = (".csv", ".tsv", ".xlsx", ".json")


def as_record(solution: Solution) -> dict[str, Any]:
    """The solution without its allocation, for JSON, which has no infinity or NaN."""
    report = report_of(solution)
    return {
        "prices": _by_name(report.goods, solution.prices.tolist()),
        "converged": solution.converged,
        "residual": _finite(solution.residual),
        "status": solution.status,
        "message": solution.message,
        "method": solution.method,
        "iterations": solution.iterations,
        "seconds": solution.seconds,
        "normalisation": report.price_unit,
    }


def require_writable(path: str, inputs: Iterable[str], market: Market) -> None:
    """Fail now, and not after a long solve, if ``path`` cannot take this market's solution."""
    suffix = Path(path).suffix.lower()
    if os.path.isdir(path):
        raise ValueError(f"{path}: this is a folder; give a file name for the output")
    if suffix not in FORMATS:
        raise ValueError(f"{path}: the output's name must end in one of {', '.join(FORMATS)}")
    m, n = len(market.traders), len(market.goods)
    if suffix == ".xlsx" and (m >= SHEET_ROWS or n >= SHEET_COLUMNS or m * n > MAX_CELLS):
        raise ValueError(f"{path}: the allocation does not fit on a sheet; write .csv or .json")
    if os.path.exists(path):
        if any(os.path.samefile(path, os.path.expanduser(source)) for source in inputs):
            raise ValueError(f"{path}: the output would replace an input; give it another name")
        if not (os.path.isfile(path) and os.access(path, os.W_OK)):
            raise ValueError(f"{path}: cannot be written: it is read-only or not a regular file")
    with _draft(path):
        pass


def write(solution: Solution, path: str) -> None:
    suffix = Path(path).suffix.lower()
    with _draft(path) as (file, target):
        if suffix == ".xlsx":
            _write_workbook(solution, file)
        elif suffix == ".json":
            _write_json(solution, file)
        else:
            _write_delimited(solution, file, "," if suffix == ".csv" else "\t")
        file.flush()
        os.fsync(file.fileno())
        file.close()
        if target.exists():
            shutil.copymode(target, file.name)
        os.replace(file.name, target)


@contextmanager
def _draft(path: str) -> Iterator[tuple[BinaryIO, Path]]:
    """A new file beside the one that ``path`` leads to, removed unless it has been renamed."""
    target = Path(os.path.realpath(path))
    # Not from tempfile, whose files only their owner may read.
    draft = target.with_name(f".marketeq-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file, target
    except OSError as error:
        raise ValueError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def _write_json(solution: Solution, file: BinaryIO) -> None:
    goods = report_of(solution).goods
    if _is_large(solution):
        allocation: dict[str, Any] = {str(trader): {} for trader in report_of(solution).traders}
        for trader, good, quantity, _ in _purchases(solution):
            allocation[str(trader)][str(good)] = _finite(quantity)
    else:
        allocation = {str(trader): _by_name(goods, bundle) for trader, bundle in _bundles(solution)}
    record = as_record(solution) | {"allocation": allocation}
    file.write(json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")


def _inert(name: Hashable) -> str:
    """Spreadsheet programs run a cell that starts like a formula, even in quotes."""
    return f"'{name}" if str(name).startswith(("=", "+", "-", "@")) else str(name)


def _write_delimited(solution: Solution, file: BinaryIO, separator: str) -> None:
    # Excel takes a file without the byte-order mark for the local code page.
    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    rows = csv.writer(text, delimiter=separator)
    goods, prices = report_of(solution).goods, solution.prices.tolist()
    if _is_large(solution):
        rows.writerow(["trader", "good", "quantity", _price_heading(solution)])
        rows.writerows(
            [_inert(who), _inert(what), *rest] for who, what, *rest in _purchases(solution)
        )
        unsold = np.flatnonzero(solution.allocation.sum(axis=0) == 0)
        rows.writerows(["", _inert(goods[j]), 0, prices[j]] for j in unsold.tolist())
    else:
        rows.writerow(["trader", *map(_inert, goods)])
        rows.writerow([_price_heading(solution), *prices])
        rows.writerows([_inert(trader), *bundle] for trader, bundle in _bundles(solution))
    text.detach()


def _write_workbook(solution: Solution, file: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    prices, allocation, summary = map(book.create_sheet, ("prices", "allocation", "summary"))

    def text(name: Hashable) -> Any:
        cell = WriteOnlyCell(prices, str(name))
        cell.data_type = "s"  # openpyxl takes =1+1 for a formula and #N/A for an error
        return cell

    record = as_record(solution)
    prices.append(["good", _price_heading(solution)])
    for good, price in record.pop("prices").items():
        prices.append([text(good), price])
    allocation.append(["trader", *map(text, report_of(solution).goods)])
    for trader, bundle in _bundles(solution):
        allocation.append([text(trader), *bundle])
    for item in record.items():
        summary.append(item)
    book.save(file)


def _price_heading(solution: Solution) -> str:
    return "price" if solution.converged else "price (not converged)"


def _is_large(solution: Solution) -> bool:
    """Whether a wide table would be past the limit for reading one."""
    return len(report_of(solution).traders) * solution.prices.size > MAX_CELLS


def _bundles(solution: Solution) -> Iterator[tuple[Hashable, list[float]]]:
    table = solution.allocation
    rows = table.toarray() if sparse.issparse(table) else table
    return zip(report_of(solution).traders, (row.tolist() for row in rows), strict=True)


def _purchases(solution: Solution) -> Iterator[tuple[Hashable, Hashable, float, float]]:
    report, prices = report_of(solution), solution.prices.tolist()
    for i, j, quantity in zip(*(x.tolist() for x in entries(solution.allocation)), strict=True):
        if quantity:
            yield report.traders[i], report.goods[j], quantity, prices[j]


def _by_name(goods: Iterable[Hashable], values: list[float]) -> dict[str, float | None]:
    return {str(good): _finite(value) for good, value in zip(goods, values, strict=True)}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None

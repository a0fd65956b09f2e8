"""Write prices and allocation to a file, whole or not at all."""

import csv
import io
import json
import math
import os
import shutil
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._paper.market import Market
from .._solution import Solution, labels_of
from .._support.arrays import dense, entries
from .grid import MAX_CELLS, SHEET_COLUMNS, SHEET_ROWS

FORMATS = (".csv", ".tsv", ".xlsx", ".json")


def as_record(solution: Solution) -> dict[str, Any]:
    """Return the solution without its allocation, for JSON, which has no infinity or NaN."""
    labels = labels_of(solution)
    return {
        "prices": _by_name(labels.goods, solution.prices.tolist()),
        "converged": solution.converged,
        "residual": _finite_or_none(solution.residual),
        "status": solution.status,
        "message": solution.message,
        "method": solution.method,
        "iterations": solution.iterations,
        "seconds": solution.seconds,
        "normalisation": labels.price_unit,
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
    with _draft(path):  # creating a file is the only sure test of its folder
        pass


def write(solution: Solution, path: str) -> None:
    """Write the format that the suffix names, and replace any existing file in one step."""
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
    """Yield a new open file, and the target beside it that ``path`` leads to.

    The new file is removed afterwards, unless it has been renamed.
    """
    target = Path(os.path.realpath(path))
    # Not from tempfile, whose files only their owner may read.
    draft = target.with_name(f".marketeq-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            yield file, target
    except OSError as error:
        raise ValueError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


# The formats


def _write_json(solution: Solution, file: BinaryIO) -> None:
    labels = labels_of(solution)
    if _is_large(solution):
        allocation: dict[str, Any] = {str(trader): {} for trader in labels.traders}
        for trader, good, quantity, _ in _purchases(solution):
            allocation[str(trader)][str(good)] = _finite_or_none(quantity)
    else:
        allocation = {
            str(trader): _by_name(labels.goods, bundle) for trader, bundle in _bundles(solution)
        }
    record = as_record(solution) | {"allocation": allocation}
    file.write(json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")


def _write_delimited(solution: Solution, file: BinaryIO, separator: str) -> None:
    # Excel takes a file without the byte-order mark for the local code page.
    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    writer = csv.writer(text, delimiter=separator)
    goods = labels_of(solution).goods
    prices = solution.prices.tolist()
    if _is_large(solution):
        writer.writerow(["trader", "good", "quantity", _price_heading(solution)])
        writer.writerows(
            [_escaped(trader), _escaped(good), quantity, price]
            for trader, good, quantity, price in _purchases(solution)
        )
        unsold = np.flatnonzero(solution.allocation.sum(axis=0) == 0)
        writer.writerows(["", _escaped(goods[j]), 0, prices[j]] for j in unsold.tolist())
    else:
        writer.writerow(["trader", *map(_escaped, goods)])
        writer.writerow([_price_heading(solution), *prices])
        writer.writerows([_escaped(trader), *bundle] for trader, bundle in _bundles(solution))
    text.detach()


def _write_workbook(solution: Solution, file: BinaryIO) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    prices, allocation, summary = map(book.create_sheet, ("prices", "allocation", "summary"))

    def text_cell(name: Hashable) -> Any:
        cell = openpyxl.cell.WriteOnlyCell(prices, str(name))
        cell.data_type = "s"  # openpyxl takes =1+1 for a formula and #N/A for an error
        return cell

    record = as_record(solution)
    prices.append(["good", _price_heading(solution)])
    for good, price in record.pop("prices").items():
        prices.append([text_cell(good), price])
    allocation.append(["trader", *map(text_cell, labels_of(solution).goods)])
    for trader, bundle in _bundles(solution):
        allocation.append([text_cell(trader), *bundle])
    for item in record.items():
        summary.append(item)
    book.save(file)


# The contents of cells


def _escaped(name: Hashable) -> str:
    """Keep spreadsheet programs from running a name as a formula, as they do even in quotes."""
    return f"'{name}" if str(name).startswith(("=", "+", "-", "@")) else str(name)


def _price_heading(solution: Solution) -> str:
    return "price" if solution.converged else "price (not converged)"


def _is_large(solution: Solution) -> bool:
    """Say whether a wide table would be past the limit for reading one."""
    return len(labels_of(solution).traders) * solution.prices.size > MAX_CELLS


def _bundles(solution: Solution) -> Iterator[tuple[Hashable, list[float]]]:
    """Yield each trader with the quantity of every good."""
    bundles = (row.tolist() for row in dense(solution.allocation))
    return zip(labels_of(solution).traders, bundles, strict=True)


def _purchases(solution: Solution) -> Iterator[tuple[Hashable, Hashable, float, float]]:
    """Yield the trader, good, quantity and price of each purchase that is not zero."""
    labels = labels_of(solution)
    prices = solution.prices.tolist()
    rows, columns, quantities = entries(solution.allocation)
    for i, j, quantity in zip(rows.tolist(), columns.tolist(), quantities.tolist(), strict=True):
        if quantity:
            yield labels.traders[i], labels.goods[j], quantity, prices[j]


def _by_name(goods: Iterable[Hashable], values: list[float]) -> dict[str, float | None]:
    return {str(good): _finite_or_none(value) for good, value in zip(goods, values, strict=True)}


def _finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None

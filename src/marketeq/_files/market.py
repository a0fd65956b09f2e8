"""Build a market from its files."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import Axis, is_number
from .._markets.exchange import ExchangeMarket
from .._markets.fisher import FisherMarket
from .._utilities.base import Utility
from .._utilities.ces import CES
from .._utilities.leontief import Leontief
from .._utilities.linear import Linear
from .grid import Grid
from .load import load
from .names import to_match
from .table import Table, read_table
from .vector import read_vector

FileName = str | os.PathLike[str]


def read_market(
    values: FileName,
    *,
    sigma: float | None = None,
    budgets: FileName | None = None,
    supply: FileName | None = None,
    endowments: FileName | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    shares: bool = False,
) -> FisherMarket | ExchangeMarket:
    r"""Read a market from CSV, TSV or xlsx files.

    Files are matched by the names of traders and goods, or by position where they have none. An
    empty cell is 0 in ``values`` and ``endowments``, and an error in ``budgets`` and ``supply``.

    Parameters
    ----------
    values : str or path
        The utilities' weights, with a row for each trader and a column for each good.
    sigma : float, optional
        The elasticity of CES utilities. 0 is Leontief, and infinity, the default, is linear.
    budgets, supply : str or path, optional
        A column or a row, with a number for each trader or good. By default, 1 for each.
    endowments : str or path, optional
        A table like ``values`` of what each trader owns, which makes it an exchange market.
    encoding : str, optional
        The code page of text files that are not Unicode, such as ``"cp1250"``.
    decimal : {".", ","}, optional
        The decimal mark, for files that do not show whether 1,500 is 1.5 or 1500.
    sheet : str, optional
        The name of the sheet that holds ``values``.
    shares : bool
        Read ``values`` as the shares of :meth:`CES.from_shares`, and not as coefficients.

    Returns
    -------
    FisherMarket or ExchangeMarket

    Raises
    ------
    ValueError
        If a file is missing, too large, wrong or ambiguous. The message names it and the cell.

    Warns
    -----
    UserWarning
        For what was skipped or assumed, such as a row of totals or a code page.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "values.csv")
    ...     _ = file.write_text("buyer;tea;cake\nInn;1,5;1\nPub;0;2\n")
    ...     market = read_market(file)
    >>> market.traders, market.goods
    (('Inn', 'Pub'), ('tea', 'cake'))
    """
    reader = Reader(encoding, decimal, sheet)
    market = reader.market(values, sigma, budgets, supply, endowments, shares)
    for note in reader.notes:
        warnings.warn(note, stacklevel=2)
    return market


@dataclass
class Reader:
    """Reads files with the same options, and keeps the notes on them."""

    encoding: str | None
    decimal: str | None
    sheet: str | None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if not isinstance(self.sheet, str | None):
            raise ValueError(f"sheet must be a sheet's name, not {self.sheet!r}")
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            raise ValueError(f"unknown encoding {self.encoding!r}; try one like cp1252") from None

    def market(
        self,
        values: FileName,
        sigma: float | None,
        budgets: FileName | None,
        supply: FileName | None,
        endowments: FileName | None,
        shares: bool,
    ) -> FisherMarket | ExchangeMarket:
        if sigma is not None and not (is_number(sigma) and sigma >= 0):
            raise ValueError(
                f"sigma must be a positive number, 0 (Leontief) or inf (linear), not {sigma!r}"
            )
        if shares and sigma in (None, math.inf):
            raise ValueError("shares are a form of CES utilities; give a finite sigma too")
        if endowments is not None and not (budgets is None and supply is None):
            raise ValueError(
                "endowments make an exchange market, in which they set incomes and supply; "
                "drop either them, or budgets and supply"
            )
        with self._opened(values, "values") as grid:
            table = read_table(grid, self.decimal)
            utility = _utility(table, sigma, shares)
        if endowments is not None:
            with self._opened(endowments, "endowments") as grid:
                owned = read_table(grid, self.decimal)
                traders = to_match(owned.traders, table.traders, grid.notes)
                goods = to_match(owned.goods, table.goods, grid.notes)
                return ExchangeMarket(utility, _frame(Table(owned.entries, traders, goods)))
        money = np.ones(len(table.entries))
        if budgets is not None:
            with self._opened(budgets, "budgets") as grid:
                money = self._series(grid, "budgets", table.traders)
                market = FisherMarket(utility, money)
        if supply is not None:
            with self._opened(supply, "supply") as grid:
                return FisherMarket(utility, money, self._series(grid, "supply", table.goods))
        return FisherMarket(utility, money) if budgets is None else market

    def _series(self, grid: Grid, role: str, known: Axis) -> Any:
        import pandas as pd

        entries, axis = read_vector(grid, role, known, self.decimal)
        return pd.Series(entries, axis.names)

    @contextmanager
    def _opened(self, file: FileName, role: str) -> Iterator[Grid]:
        """Load a file, and put its name before the errors and notes that arise meanwhile."""
        if not isinstance(file, str | os.PathLike):
            raise ValueError(
                f"{role} must be a file's path, not {type(file).__name__}; "
                "pass data in memory to FisherMarket or ExchangeMarket"
            )
        path, notes = os.fspath(file), list[str]()
        sheet = self.sheet if role == "values" else None
        try:
            yield load(os.path.expanduser(path), role, self.encoding, sheet, notes)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        self.notes += [f"{path}: {note}" for note in notes]


def _utility(table: Table, sigma: float | None, shares: bool) -> Utility:
    weights = _frame(table)
    if sigma is None or sigma == math.inf:
        return Linear(weights)
    if sigma == 0:
        return Leontief(weights)
    return (CES.from_shares if shares else CES)(weights, sigma)


def _frame(table: Table) -> Any:
    import pandas as pd

    return pd.DataFrame(table.entries, table.traders.names, table.goods.names, copy=False)

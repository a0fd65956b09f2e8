"""Build a market from the files of its values, budgets, supply or endowments."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._beyond.utilities import Leontief, Linear
from .._paper.ces import CES
from .._paper.exchange_and_fisher import ExchangeMarket, FisherMarket
from .._support.inputs import NamedTable, is_number
from .grid import Grid, Result, first_reading, with_fractions
from .layout import Layout, checked_layout, read_endowments, read_table
from .loading import load
from .tables import Table, read_vector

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
    layout: str = "auto",
    trader_column: str | None = None,
    good_column: str | None = None,
    value_column: str | None = None,
    budgets_in: str | None = None,
    supply_in: str | None = None,
    sigma_in: str | None = None,
) -> FisherMarket | ExchangeMarket:
    r"""Read a market from CSV, TSV or xlsx files.

    Files are matched by the names of traders and goods, or by position where they have none. An
    empty cell is 0 in ``values`` and ``endowments``, and an error in ``budgets`` and ``supply``.

    Parameters
    ----------
    values : str or path
        The utilities' weights.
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
    layout : {"auto", "wide", "long", "transposed"}
        A row for each trader, for each trader and good, or for each good. ``"auto"`` takes the one
        that is evident.
    trader_column, good_column, value_column : str, optional
        Those of a long table, by heading or by letter, where they are not clear.
    budgets_in, supply_in, sigma_in : str, optional
        The name of the column or row of ``values`` that holds these.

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
    >>> import marketeq as me
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "values.csv")
    ...     _ = file.write_text("buyer;tea;cake\nInn;1,5;1\nPub;0;2\n")
    ...     market = me.read_market(file)
    >>> market.traders, market.goods
    (('Inn', 'Pub'), ('tea', 'cake'))
    """
    reader = Reader(encoding, decimal, sheet)
    chosen_layout = checked_layout(
        layout, (trader_column, good_column, value_column), (budgets_in, supply_in, sigma_in)
    )
    market = reader.market(values, sigma, budgets, supply, endowments, shares, chosen_layout)
    for note in reader.notes:
        warnings.warn(note, stacklevel=2)
    return market


@dataclass
class Reader:
    """A reader of files that share their options. It keeps the notes on all of them."""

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
        layout: Layout,
    ) -> FisherMarket | ExchangeMarket:
        """Build the market from arguments like those of ``read_market``.

        A Fisher market is built again after each file, so that an error names the file at fault.
        """
        vector_files = {
            role: file
            for role, file in (("budgets", budgets), ("supply", supply))
            if file is not None
        }
        _check_options(sigma, set(vector_files), endowments is not None, shares, layout)
        with _naming_file(values, "values"):
            table = self._read(values, "values", partial(read_table, layout=layout))
            utility = _utility(table, table.extras.get("sigma", sigma), shares)
            vectors: dict[str, Any] = {
                "budgets": table.extras.get("budgets", np.ones(len(table.traders.names))),
                "supply": table.extras.get("supply"),
            }
            if endowments is None and (table.extras or not vector_files):
                market = FisherMarket(utility, **vectors)
        if endowments is not None:
            with _naming_file(endowments, "endowments"):
                read = partial(read_endowments, values=table, layout_name=layout.name)
                return ExchangeMarket(utility, self._read(endowments, "endowments", read))
        for role, file in vector_files.items():
            with _naming_file(file, role):
                vectors[role] = self._read(
                    file, role, partial(read_vector, role=role, values=table)
                )
                market = FisherMarket(utility, **vectors)
        return market

    def _read(self, file: FileName, role: str, read: Callable[..., Result]) -> Result:
        """Load a file, and return ``read(grid, decimal=...)``.

        Cells like 3/5 are read as fractions, or if that fails, as text.
        """

        def read_and_keep_notes(grid: Grid) -> Result:
            result = read(grid.require_numbers(), decimal=self.decimal)
            self.notes += [f"{os.fspath(file)}: {note}" for note in grid.notes]
            return result

        sheet = self.sheet if role == "values" else None
        plain = load(os.path.expanduser(file), role, self.encoding, sheet)
        grids = [grid for grid in (with_fractions(plain), plain) if grid is not None]
        return first_reading(plain.notes, *(partial(read_and_keep_notes, grid) for grid in grids))


@contextmanager
def _naming_file(file: FileName, role: str) -> Iterator[None]:
    """Put a file's name before the errors that arise meanwhile."""
    if not isinstance(file, str | os.PathLike):
        raise ValueError(
            f"{role} must be a file's path, not {type(file).__name__}; "
            "pass data in memory to FisherMarket or ExchangeMarket"
        )
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(file)}: {error}") from None


def _check_options(
    sigma: Any, vector_roles: set[str], is_exchange: bool, shares: bool, layout: Layout
) -> None:
    """Refuse options that conflict. ``vector_roles`` says which of budgets and supply are files."""
    if sigma is not None and not (is_number(sigma) and sigma >= 0):
        raise ValueError(
            f"sigma must be a positive number, 0 (Leontief) or inf (linear), not {sigma!r}"
        )
    given = vector_roles if sigma is None else vector_roles | {"sigma"}
    if twice := given & layout.extras.keys():
        raise ValueError(f"both --{min(twice)} and --{min(twice)}-in are given; drop one of them")
    if shares and sigma in (None, np.inf) and "sigma" not in layout.extras:
        raise ValueError("shares are a form of CES utilities; give a finite sigma too")
    if is_exchange and (vector_roles or layout.extras.keys() & {"budgets", "supply"}):
        raise ValueError(
            "endowments make an exchange market, in which they set incomes and supply; "
            "drop either them, or budgets and supply"
        )


def _utility(table: Table, sigma: Any, shares: bool) -> CES | Leontief | Linear:
    """Build the utilities. ``sigma`` is None, a number, or an array with one for each trader."""
    weights = NamedTable(table.entries, table.traders, table.goods)
    if sigma is None or (is_number(sigma) and sigma in (0, np.inf)):
        return Leontief(weights) if sigma == 0 else Linear(weights)
    return CES.from_shares(weights, sigma) if shares else CES(weights, sigma)

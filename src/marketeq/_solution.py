"""The one result type of every method, and how it is shown to a person."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ._beyond.economy import economy_of
from ._paper.market import MarketModel
from ._support.arrays import Array, Matrix, dense
from ._support.inputs import Axis
from ._support.text import LONGEST_NAME, counted, first_names, printable, short_name, terminal_width

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_GOODS = 20  # and firms
_SHOWN_TRADERS = 10
_LARGEST_ALLOCATION = 1_000_000  # entries: showing a solution must not cost time or memory


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A method's best prices, and how good they are.

    ``print`` gives a summary, and so does a notebook.

    Attributes
    ----------
    prices : ndarray
        They sum to 1, or in a Fisher market are in units of the budgets, unless ``solve`` was given
        a numeraire.
    residual : float
        The largest excess demand or supply as a share of supply, recomputed from the answer.
        Only a price of exactly zero excuses excess supply. With linear utilities it also covers
        the allocation's budgets and optimality. With firms it also covers each one's profit, as a
        share of revenue, and its loss, which only a level of exactly zero excuses; a market is
        then measured against its larger side, with incomes recomputed from prices and taxes.
    converged : bool
        Whether ``residual <= tol``.
    status : str
        Why the method stopped: ``"converged"``, ``"iteration limit"``, ``"time limit"``,
        ``"stalled"``, ``"no equilibrium"``, or ``"prices settled"`` for the paper's rule of
        welfare adjustment.
    message : str
        The cause behind the status, where one is known. A solution that converged has one only if
        its prices run toward a limit that is no equilibrium.
    method : str
        The method that ran; for ``"auto"``, the one that it picked.
    iterations : int
    seconds : float
    details : mapping
        The method's diagnostics. The keys are not part of the stable interface.
    """

    prices: Array
    residual: float
    converged: bool
    status: str
    message: str
    method: str
    iterations: int
    seconds: float
    details: Mapping[str, Any]
    _market: MarketModel
    _allocation: Matrix | None
    _levels: Array | None = None  # of all the economy's activities, if there are firms
    _numeraire: int | None = None
    _numeraire_price: float = 1.0  # in the market's own units

    @cached_property
    def allocation(self) -> Matrix:
        """What each trader (row) gets of each good (column).

        It is sparse if the weights are, but for linear utilities only past 16 million entries.
        """
        market, prices = self._market, self._own_prices
        if self._levels is not None:
            of_traders = self._purchases()[self.activity.size :]
            return _in_form_of(market.preferences.weights, of_traders)
        if self._allocation is None:
            prices = market.purchase_prices(prices)
        return market.demand.for_users(market.demand.allocation(prices, self._allocation))

    @cached_property
    @np.errstate(all="ignore")
    def incomes(self) -> Array:
        """Each trader's income, with any transfer, in the unit of :attr:`prices`."""
        if self._levels is None:
            return self._market.incomes(self._own_prices) / self._numeraire_price
        economy = self._market.economy
        accounts = economy.accounts(self._levels, economy.with_composites(self._own_prices))
        return accounts.earned / self._numeraire_price

    @cached_property
    def activity(self) -> Array:
        """Each firm's level; empty if there are no firms."""
        if self._levels is None:
            return np.empty(0)
        return self._levels[self._market.economy.conversions :]

    @cached_property
    def inputs(self) -> Matrix:
        """What each firm (row) buys of each good (column); sparse if its technology is."""
        if self._levels is None:
            return np.empty((0, self.prices.size))
        return _in_form_of(self._market.technology, self._purchases()[: self.activity.size])

    @cached_property
    def utilities(self) -> Array:
        """Each trader's utility from her row of :attr:`allocation`.

        Examples
        --------
        >>> import marketeq as me
        >>> utility = me.CES([[1, 1]], sigma=1)
        >>> market = me.FisherMarket(utility, budgets=[1], supply=[2, 8])
        >>> me.solve(market).utilities.round(6)
        array([4.])
        """
        incomes = self.incomes * self._numeraire_price
        allocation = self._allocation if self._levels is None else self.allocation
        return self._market.preferences.utility(self._own_prices, incomes, allocation)

    def price_table(self) -> "pd.Series":
        """Return the prices as a pandas Series, indexed by the goods' names.

        Examples
        --------
        >>> import pandas as pd
        >>> import marketeq as me
        >>> values = pd.DataFrame({"tea": [3], "cake": [1]}, index=["Inn"])
        >>> utility = me.CES(values, sigma=1)
        >>> solution = me.solve(me.FisherMarket(utility, budgets=[4]))
        >>> solution.price_table().round(6).to_dict()
        {'tea': 3.0, 'cake': 1.0}
        """
        return _series(self.prices, self._market.goods, "price")

    def allocation_table(self) -> "pd.DataFrame":
        """Return the allocation as a DataFrame, with traders as rows and goods as columns.

        Its columns are sparse if the allocation is.

        Examples
        --------
        >>> import pandas as pd
        >>> import marketeq as me
        >>> values = pd.DataFrame({"tea": [1, 1]}, index=["Inn", "Pub"])
        >>> utility = me.CES(values, sigma=1)
        >>> solution = me.solve(me.FisherMarket(utility, budgets=[3, 1]))
        >>> solution.allocation_table()["tea"].round(6).to_dict()
        {'Inn': 0.75, 'Pub': 0.25}
        """
        import pandas as pd

        traders = pd.Index(self._market.traders.names, name="trader", tupleize_cols=False)
        goods = self.price_table().index
        if not sparse.issparse(self.allocation):
            return pd.DataFrame(self.allocation, traders, goods, copy=True)
        # DataFrame.sparse.from_spmatrix would show the entries that are not stored as NaN.
        by_good = sparse.csc_array(self.allocation)
        columns = (pd.arrays.SparseArray.from_spmatrix(by_good[:, [j]]) for j in range(goods.size))
        return pd.DataFrame(dict(enumerate(columns)), traders).set_axis(goods, axis="columns")

    def activity_table(self) -> "pd.Series":
        """Return the levels as a pandas Series, indexed by the firms' names."""
        return _series(self.activity, self._market.firms, "activity")

    @property
    def _own_prices(self) -> Array:
        """The prices in the market's own units, whatever the numeraire."""
        return self.prices * self._numeraire_price

    @np.errstate(all="ignore")
    def _purchases(self) -> Matrix:
        return self._market.economy.purchases(self._levels, self._own_prices)

    def __repr__(self) -> str:
        return (
            f"<Solution: {self.status}, residual {self.residual:.1e}, "
            f"method {self.method}, {counted(self.prices.size, 'price')}>"
        )

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return _as_html(self)


class Labels(NamedTuple):
    """What a table of a solution needs beside its numbers."""

    traders: Sequence[Hashable]
    goods: Sequence[Hashable]
    price_unit: str


def labels_of(solution: Solution) -> Labels:
    market, numeraire = solution._market, solution._numeraire
    unit = (
        market.price_unit if numeraire is None else f"in units of {market.goods.label(numeraire)}"
    )
    return Labels(market.traders.names, market.goods.names, unit)


def prices_and_levels(solution: Solution) -> tuple[Array, Array]:
    """Return the answer as the market's ``Economy`` takes it."""
    if solution._levels is not None:
        return solution._own_prices, solution._levels
    return solution._own_prices, economy_of(solution._market).levels_for(solution.allocation)


def _series(values: Array, axis: Axis, name: str) -> "pd.Series":
    import pandas as pd

    index = pd.Index(axis.names, name=axis.kind, tupleize_cols=False)
    return pd.Series(values, index, name=name, copy=True)


def _in_form_of(weights: Matrix, purchases: Matrix) -> Matrix:
    return purchases if sparse.issparse(weights) else purchases.toarray()


# The summary


def _facts(solution: Solution) -> dict[str, str]:
    market = solution._market
    axes = [market.traders, market.goods, *([market.firms] if market.has_firms else [])]
    sizes = ", ".join(counted(len(axis.names), axis.kind) for axis in axes)
    status = solution.status if solution.converged else f"not converged ({solution.status})"
    effort = f"{counted(solution.iterations, 'iteration')}, {solution.seconds:.2g} s"
    return {
        "market": f"{market.kind}, {sizes}, {type(market.utility).__name__} utilities",
        **{f"{axis.kind}s": first_names(axis.names) for axis in axes[:2] if axis.named},
        "status": f"{status}: {solution.message}" if solution.message else status,
        "residual": f"{solution.residual:.1e}",
        "method": f"{solution.method} ({effort})",
    }


def _price_title(solution: Solution) -> str:
    title = "Prices" if solution.converged else "Best prices found"
    return f"{title}, {printable(labels_of(solution).price_unit)}"


def as_text(solution: Solution, shown: int | None = _SHOWN_GOODS) -> str:
    """Return the facts and the first ``shown`` prices; for None all, under their full names."""
    lines = [f"{fact + ':':<10}{printable(value)}" for fact, value in _facts(solution).items()]
    lines += ["", f"{_price_title(solution)}:"]
    lines += _listed(labels_of(solution).goods, solution.prices, shown, "price_table")
    if firms := solution._market.firms.names:
        lines += ["", "Levels:", *_listed(firms, solution.activity, shown, "activity_table")]
    return "\n".join(lines)


def _listed(keys: Sequence[Hashable], values: Array, shown: int | None, table: str) -> list[str]:
    """Return a line for each name and its value. ``table`` is the method that has them all."""
    names = [printable(str(key)) if shown is None else short_name(key) for key in keys[:shown]]
    width = min(max(map(terminal_width, names)), LONGEST_NAME)
    lines = [
        f"  {name}{' ' * (width - terminal_width(name))}  {value:.8g}"
        for name, value in zip(names, values, strict=False)
    ]
    if len(keys) > len(names):
        lines.append(f"  ... and {len(keys) - len(names):,} more in {table}()")
    return lines


def _as_html(solution: Solution) -> str:
    """Return plain tables without colours, so that the page's theme styles them."""
    traders, goods, _ = labels_of(solution)
    facts = [f"<b>{fact}:</b> {escape(value)}" for fact, value in _facts(solution).items()]
    rows = [_html_row("price", solution.prices[:_SHOWN_GOODS])]
    caption = f"{escape(_price_title(solution))}."
    if len(traders) * len(goods) <= _LARGEST_ALLOCATION:
        corner = dense(solution.allocation[:_SHOWN_TRADERS, :_SHOWN_GOODS])
        rows += [_html_row(name, bundle) for name, bundle in zip(traders, corner, strict=False)]
        cut = _how_cut(traders, _SHOWN_TRADERS, "traders")
        caption += f" Below them is what each trader gets{cut}."
    if cut := _how_cut(goods, _SHOWN_GOODS, "goods"):
        caption += f" The table is cut{cut}."
    body = f"<p>{'<br/>'.join(facts)}</p><p>{caption}</p>{_html_table(goods, rows)}"
    if firms := solution._market.firms.names:
        levels = _html_table(firms, [_html_row("level", solution.activity[:_SHOWN_GOODS])])
        body += f"<p><br/>The firms{_how_cut(firms, _SHOWN_GOODS, 'firms')}:</p>{levels}"
    # The classes keep MathJax from taking two names with dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _html_table(names: Sequence[Hashable], rows: list[str]) -> str:
    header = "".join(
        f'<th scope="col">{escape(short_name(name))}</th>' for name in names[:_SHOWN_GOODS]
    )
    return (
        '<div style="overflow-x: auto"><table class="dataframe">'
        f"<thead><tr><td></td>{header}</tr></thead><tbody>{''.join(rows)}</tbody></table></div>"
    )


def _html_row(name: Hashable, values: Iterable[float]) -> str:
    cells = "".join(f"<td>{value:.6g}</td>" for value in values)
    return f'<tr><th scope="row">{escape(short_name(name))}</th>{cells}</tr>'


def _how_cut(names: Sequence[Hashable], shown: int, plural: str) -> str:
    return f" (the first {shown} of {len(names):,} {plural})" if len(names) > shown else ""

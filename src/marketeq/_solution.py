"""The one result type of every method."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from scipy import sparse

from ._checks import Array, Matrix
from ._markets.base import Model
from ._report import Report, as_html, as_text, count, first_names

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A method's best prices, and how good they are.

    ``print`` gives a summary, and so does a notebook.

    Attributes
    ----------
    prices : ndarray
        They sum to 1 in an exchange market, and are in units of the budgets in a Fisher market,
        unless ``solve`` was given a numeraire.
    residual : float
        The largest excess demand or supply as a share of supply, recomputed from the answer.
        Only a price of exactly zero excuses excess supply. With linear utilities it also covers
        the allocation's budgets and optimality.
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
    _market: Model
    _allocation: Matrix | None
    _numeraire: int | None = None
    _numeraire_price: float = 1.0  # in the market's own units

    @cached_property
    def allocation(self) -> Matrix:
        """What each trader (row) gets of each good (column).

        It is sparse if the weights are, but for linear utilities only past 16 million entries.
        """
        demand, bundles = self._market.demand, self._allocation
        if bundles is None:
            bundles = demand.bundles(self.prices * self._numeraire_price)
        return demand.shown(bundles)

    @cached_property
    def utilities(self) -> Array:
        """Each trader's utility from her row of :attr:`allocation`.

        Examples
        --------
        >>> import marketeq as me
        >>> market = me.FisherMarket(me.CES([[1, 1]], sigma=1), budgets=[1], supply=[2, 8])
        >>> me.solve(market).utilities.round(6)
        array([4.])
        """
        market, prices = self._market, self.prices * self._numeraire_price
        return market.preferences.value(prices, market.incomes(prices), self._allocation)

    def price_table(self) -> "pd.Series":
        """Return the prices as a pandas Series, indexed by the goods' names.

        Examples
        --------
        >>> import pandas as pd
        >>> import marketeq as me
        >>> values = pd.DataFrame({"tea": [3], "cake": [1]}, index=["Inn"])
        >>> solution = me.solve(me.FisherMarket(me.CES(values, sigma=1), budgets=[4]))
        >>> solution.price_table().round(6).to_dict()
        {'tea': 3.0, 'cake': 1.0}
        """
        import pandas as pd

        goods = pd.Index(self._market.goods.names, name="good", tupleize_cols=False)
        return pd.Series(self.prices, goods, name="price", copy=True)

    def allocation_table(self) -> "pd.DataFrame":
        """Return the allocation as a DataFrame, with traders as rows and goods as columns.

        Its columns are sparse if the allocation is.

        Examples
        --------
        >>> import pandas as pd
        >>> import marketeq as me
        >>> values = pd.DataFrame({"tea": [1, 1]}, index=["Inn", "Pub"])
        >>> solution = me.solve(me.FisherMarket(me.CES(values, sigma=1), budgets=[3, 1]))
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

    def __repr__(self) -> str:
        return (
            f"<Solution: {self.status}, residual {self.residual:.1e}, "
            f"method {self.method}, {count(self.prices.size, 'price')}>"
        )

    def __str__(self) -> str:
        return as_text(report_of(self))

    def _repr_html_(self) -> str:
        return as_html(report_of(self))


def report_of(solution: Solution) -> Report:
    market, numeraire = solution._market, solution._numeraire
    traders, goods = market.traders.names, market.goods.names
    size = f"{count(len(traders), 'trader')}, {count(len(goods), 'good')}"
    status = solution.status if solution.converged else f"not converged ({solution.status})"
    effort = f"{count(solution.iterations, 'iteration')}, {solution.seconds:.2g} s"
    facts = {
        "market": f"{market.kind}, {size}, {type(market.utility).__name__} utilities",
        **{f"{x.kind}s": first_names(x.names) for x in (market.traders, market.goods) if x.named},
        "status": f"{status}: {solution.message}" if solution.message else status,
        "residual": f"{solution.residual:.1e}",
        "method": f"{solution.method} ({effort})",
    }
    unit = (
        market.price_unit if numeraire is None else f"in units of {market.goods.label(numeraire)}"
    )
    return Report(
        facts,
        solution.converged,
        unit,
        traders,
        goods,
        solution.prices,
        lambda: solution.allocation,
    )

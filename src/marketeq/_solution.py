"""The one result type of every method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ._checks import Array, Matrix
from ._markets import Market


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A method's best prices, and how good they are.

    Attributes
    ----------
    prices : ndarray
        They sum to 1 in an exchange market, and are in units of the budgets in a Fisher market.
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
        The cause behind the status, where one is known.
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
    details: Mapping[str, Any] = field(repr=False)
    _market: Market = field(repr=False)
    _allocation: Array | None = field(repr=False)

    @cached_property
    def allocation(self) -> Matrix:
        """What each trader (row) gets of each good (column); sparse if CES weights are."""
        return self._market._demand(self.prices) if self._allocation is None else self._allocation

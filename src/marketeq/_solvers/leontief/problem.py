r"""A Leontief market with one unit of each good, and the exact finish that both methods share.

Trader i pays :math:`c_i = \sum_j r_{ij} p_j` for a unit of utility and so reaches
:math:`u_i = \text{income}_i / c_i`. An equilibrium has every :math:`c_i > 0`, and each good's
demand :math:`\sum_i u_i r_{ij}` at most 1, and exactly 1 unless the good is free.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..._checks import Array, Indices, Matrix, dense
from ..._judge import uncleared
from ..._threads import threads_for
from .._shared.corners import EXACT, ROUNDING, Candidate
from .._shared.links import gram, scaled

_FINISHING_STEPS = 12
_FLAT = 1e-12  # a slope, as a share of the steepest, along which prices count as not unique


@dataclass(frozen=True)
class Problem:
    needs: Matrix  # r; each row's largest is 1. Sparse only in a Fisher market
    budgets: Array  # zero in an exchange market
    owns: Array | None = None  # shares of the supply

    def utilities(self, prices: Array) -> Array:
        incomes = self.budgets if self.owns is None else self.owns @ prices
        return incomes / (self.needs @ prices)

    def candidate(self, prices: Array) -> Candidate:
        return Candidate(uncleared(self.utilities(prices) @ self.needs - 1, prices), prices)

    def slopes(self, prices: Array) -> Array:
        """The derivatives of each trader's utility (rows) in each log price, in exchange."""
        net = self.owns - self.utilities(prices)[:, None] * self.needs
        return net * prices / (self.needs @ prices)[:, None]

    def finished(self, prices: Array, slack: Array) -> Candidate:
        """Make free the goods whose slack outweighs their price, and clear the others exactly.

        A price weighs as much as its largest share in a trader's cost. A second, stricter guess
        also frees the goods whose price and slack vanish together.
        """
        weight = prices * dense(scaled(self.needs, 1 / (self.needs @ prices)).max(axis=0))
        likely, sure = weight > slack, weight > np.maximum(slack, 0.0) ** 0.25
        best = self._cleared(prices * likely, self.candidate(prices))
        if best.error > EXACT and (likely != sure).any():
            best = self._cleared(prices * sure, best)
        return best

    def _cleared(self, prices: Array, best: Candidate) -> Candidate:
        """Take Newton steps on the priced goods: the shortest, since prices need not be unique."""
        previous = np.inf
        for _ in range(_FINISHING_STEPS):
            current = self.candidate(prices)
            if current.error < best.error:
                best = current
            priced = np.flatnonzero(prices)
            shortfall = self.shortfall(prices, priced)
            size = np.abs(shortfall).max(initial=0.0)
            if not ROUNDING / 10 < size < previous / 2:
                break
            factor = 1 + self.step(prices, priced, shortfall)
            # A price that a step all but wipes out belongs to a good that just clears when free.
            kept = factor > 1e-2
            prices, previous = prices.copy(), size if kept.all() else np.inf
            prices[priced] *= np.where(kept, factor, 0.0)
        return best

    def shortfall(self, prices: Array, priced: Indices) -> Array:
        return 1 - (self.utilities(prices) @ self.needs)[priced]

    def step(self, prices: Array, priced: Indices, shortfall: Array) -> Array:
        """Newton's relative change of the priced goods' prices."""
        needs = self.needs[:, priced]
        if self.owns is not None:
            return _shortest_solution(needs.T, self.slopes(prices)[:, priced], shortfall)
        # In a Fisher market the Jacobian is -AᵀA, for changes and shortfalls weighted by √p.
        roots = np.sqrt(prices[priced])
        half = scaled(needs, np.sqrt(self.budgets) / (self.needs @ prices), roots)
        solve = on_the_smaller_side(half, ridge=_FLAT)
        if solve is None:
            return np.zeros(priced.size)
        # Applied twice, with AᵀA once, the ridge leaves out the flat directions.
        if half.shape[0] < half.shape[1]:
            return -solve(solve(half @ (roots * shortfall))) @ half / roots
        return -solve(half @ solve(roots * shortfall) @ half) / roots


def on_the_smaller_side(
    matrix: Matrix, ridge: float, stretch: float = 0.0
) -> Callable[[Array], Array] | None:
    """A solver for AᵀA, or for AAᵀ if that is smaller, with its diagonal stretched and raised."""
    tall = matrix.T if matrix.shape[0] < matrix.shape[1] else matrix
    product = gram(tall, tall)
    np.fill_diagonal(product, ridge + product.diagonal() * (1 + stretch))
    with threads_for(len(product) ** 3 / 3):
        factor, failed = lapack.dpotrf(product.T, overwrite_a=True)
    return None if failed else lambda side: lapack.dpotrs(factor, side)[0]


def _shortest_solution(left: Array, right: Array, side: Array) -> Array:
    """Least squares for ``left @ right``, a product that is not formed if it has low rank."""
    if left.shape[0] > left.shape[1]:
        basis, left = np.linalg.qr(left)
        side = side @ basis
    matrix = left @ right
    if not np.isfinite(matrix).all():
        return np.zeros(matrix.shape[1])
    return linalg.lstsq(matrix, side, cond=_FLAT, lapack_driver="gelsy")[0]

r"""The Jacobian of log demand in log prices.

Let trader i spend the share s_ik of income on good k, which is the share t_ik of spending in its
nest, and draw the share ω_ik of income from it. Then

    ∂ log x_ij / ∂ log p_k = -σb [j = k] + (σb - σt) t_ik [j, k in one nest] + (σt - 1) s_ik + ω_ik,

and the market's row j averages this over traders by their shares of the demand for good j.
Every term is a share, so nothing can overflow.
"""

import numpy as np

from .._checks import Array, Indices, Matrix, dense
from .logarithms import Block, Spending

MAX_DENSE_GOODS = 10_000  # an n x n matrix of 800 MB
_LEAST_TRADE = 1e-15  # a share of income below which trade counts as none


def require_dense_step(goods: int, what: str) -> None:
    if goods > MAX_DENSE_GOODS:
        raise ValueError(
            f"{what} needs a dense matrix over {goods:,} goods, past the limit of "
            f"{MAX_DENSE_GOODS:,}; method='auto' takes matrix-free steps"
        )


class Shares:
    """Who spends what on what, in a block of traders. Each table has a row for each of them."""

    def __init__(self, block: Block, spending: Spending, log_demand: Array, nests: Indices) -> None:
        thin = 16 * block.goods.size < block.shape[0] * block.shape[1] > 10_000
        self._block, self._nests, self._thin = block, nests, thin
        of_good = np.exp(spending.log_bought - log_demand.clip(-1e300)[block.goods])
        self.of_good = block.table(of_good, thin)
        self.within_nest = block.table(spending.within_nest, thin)  # t
        self.spent = self.within_nest  # s
        if block.is_nested:
            self.spent = block.table(spending.within_nest * spending.of_nest, thin)
        self.earned: Matrix | None = None  # ω
        if block.log_holdings is not None:
            self.earned = block.table(spending.of_income, thin, of_holdings=True)

    def slopes(self, weights: Matrix, with_incomes: bool = True) -> Array:
        """Σ_i weights_ij ∂ log x_ij / ∂ log p_k, or the same with incomes held fixed."""
        block = self._block
        across = self.spent * ((block.top if block.is_nested else block.bottom) - 1)[:, None]
        if with_incomes and self.earned is not None:
            across = across + self.earned
        slopes = _product(weights, across)
        if block.is_nested:
            inside = _product(weights, self.within_nest * (block.bottom - block.top)[:, None])
            inside *= self._nests[:, None] == self._nests
            slopes += inside
        slopes.ravel()[:: self._nests.size + 1] -= block.bottom @ weights
        return slopes

    def trade(self, supply: Array) -> tuple[Array, ...]:
        """Demand and supply, without what owners buy back with the same good's proceeds.

        These are Σ_i x_ij (1 - ω_ij) as a share of demand, and Σ_i w_ij (1 - s_ij) as a share of
        supply. Then come the slopes of each, in the same units, which hold off the diagonal.
        """
        block = self._block
        owned = block.table(block.quantities / supply[block.held], self._thin, of_holdings=True)
        bought, sold = _times_rest(self.of_good, self.earned), _times_rest(owned, self.spent)
        of_bought = self.slopes(bought, with_incomes=False) + _product(self.of_good, self.earned)
        of_sold = -self.slopes(owned * self.spent, with_incomes=False)
        return bought.sum(axis=0), sold.sum(axis=0), of_bought, of_sold


def _times_rest(weights: Matrix, shares: Matrix) -> Matrix:
    """weights * (1 - shares). For a share near 1, the rest is the sum of the others in its row."""
    is_large = shares > 0.9
    small, at_large = shares - shares * is_large, weights * is_large
    rest = small.sum(axis=1) + _LEAST_TRADE
    return (weights - at_large) - weights * small + at_large * rest[:, None]


def _product(left: Matrix, right: Matrix) -> Array:
    product = left.T @ right
    return np.ascontiguousarray(product if isinstance(product, np.ndarray) else dense(product))

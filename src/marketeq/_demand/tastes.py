"""What the formulas need to know of a market."""

from typing import NamedTuple, Protocol

import numpy as np

from .._checks import Array, Indices, Mask, Matrix

# The logarithm of a zero price: finite, so that a formula takes its limit without any NaN.
LOG_ZERO = -1e9
# Within this of σ = 1, a price index would lose digits to the division by 1 - σ.
NEAR_ONE = 0.01


class Tastes(Protocol):
    """Nested CES preferences, whose weights of demand are B = ``weights ** power``."""

    weights: Matrix
    row_max: Array
    power: Array
    sigma_top: Array
    sigma_bottom: Array
    nests: Indices
    calibrated: bool

    @property
    def wanted(self) -> Mask: ...


class Wealth(NamedTuple):
    """What the traders have: money, or else goods."""

    supply: Array
    budgets: Array = np.empty(0)
    owned: Matrix | None = None

    def incomes(self, prices: Array) -> Array:
        return self.budgets if self.owned is None else self.owned @ prices


def logs_of(prices: Array) -> Array:
    return np.log(prices, out=np.full(prices.size, LOG_ZERO), where=prices > 0)

r"""Market demand as two products of a matrix and a vector, where the numbers allow it.

If all traders have the same σb, then nest g of a trader has D_g = Σ_{j∈g} B_j p_j^(1-σb), and she
buys B_j p_j^-σb / D_g of good j for each unit of money that she spends on the nest.
"""

from typing import Self

import numpy as np
from scipy import sparse, special

from .._checks import Array, Matrix
from .tastes import NEAR_ONE, Tastes, Wealth

_MOST_NESTS = 16  # each costs a pass over all the weights
_WEIGHTS = 1e20  # each trader's largest must be within this factor of 1
_SAFE = 1e-100  # a sum above this has lost nothing that matters to terms that underflowed


class Products:
    @classmethod
    def of(cls, tastes: Tastes) -> Self | None:
        """None for tastes that do not have this form."""
        sigma, largest = tastes.sigma_bottom, tastes.row_max
        if (
            sigma.min() < sigma.max()
            or (tastes.power != 1).any()
            or tastes.nests.max() >= _MOST_NESTS
            or not 1 / _WEIGHTS < largest.min() <= largest.max() < _WEIGHTS
        ):
            return None
        return cls(tastes)

    @np.errstate(all="ignore")
    def __init__(self, tastes: Tastes) -> None:
        self._weights: Matrix = tastes.weights
        self._by_good: Matrix = tastes.weights.T
        self._sigma, top = float(tastes.sigma_bottom[0]), tastes.sigma_top
        self._unwanted = None if tastes.wanted.all() else ~tastes.wanted
        count, n = int(tastes.nests.max()) + 1, tastes.nests.size
        self._members = None if count == 1 else np.eye(count)[:, tastes.nests]
        if self._members is None:
            return
        # Rows are nests. One's share of income is proportional to exp(offset + slope · level),
        # where the level is log D, or near σb = 1 the logarithm of its price index.
        self._own_nest = tastes.nests * n + np.arange(n)
        sums, self._near_one = self._members @ self._by_good, abs(1 - self._sigma) <= NEAR_ONE
        self._empty = None if sums.all() else 1.0 * (sums == 0)
        self._sums, self._slopes = sums + (sums == 0), 1 - top
        self._offsets = log_sums = np.log(self._sums)
        if not tastes.calibrated and self._sigma != 1:
            self._offsets = log_sums * self._slopes / (1 - self._sigma)
        elif not tastes.calibrated:
            entropy = self._by_good.copy()
            values = entropy.data if sparse.issparse(entropy) else entropy
            special.entr(values, out=values)
            self._offsets = log_sums + self._slopes * (self._members @ entropy) / self._sums
        if not self._near_one:
            self._slopes = self._slopes / (1 - self._sigma)
            self._offsets = self._offsets - self._slopes * log_sums
        self._offsets[sums == 0] = -np.inf

    def ratio(self, prices: Array, wealth: Wealth) -> Array | None:
        """demand / supply; None if a sum leaves the safe range. The caller silences warnings."""
        incomes, unwanted = wealth.incomes(prices), self._unwanted
        if unwanted is not None:
            prices = np.where(unwanted, 1.0, prices)
        scale = prices**-self._sigma
        if self._members is None:
            totals = self._weights @ (scale * prices)
            sums = self._by_good @ (incomes / totals)
        else:
            totals = (self._members * (scale * prices)) @ self._by_good
            if self._empty is not None:
                totals += self._empty
            levels = self._log_index(prices) if self._near_one else np.log(totals)
            split = self._offsets + self._slopes * levels
            split = np.exp(split - np.maximum.reduce(split))
            split *= incomes / np.add.reduce(split)
            sums = ((split / totals) @ self._weights).ravel()[self._own_nest]
        ratio = sums * scale / wealth.supply
        if unwanted is not None:
            sums[unwanted], ratio[unwanted] = 1.0, 0.0
        checked = np.concatenate((totals.ravel(), sums, scale))
        least, most = checked[checked.argmin()], checked[checked.argmax()]  # faster than min, max
        return ratio if least > _SAFE and most < 1 / _SAFE else None

    def _log_index(self, prices: Array) -> Array:
        order = 1 - self._sigma
        terms = np.expm1(order * np.log(prices)) if order else np.log(prices)
        mean = (self._members * terms) @ self._by_good / self._sums
        return np.log1p(mean) / order if order else mean

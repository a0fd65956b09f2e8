r"""Market demand, by products where the numbers allow it and in logarithms where they do not.

With B = a^σb, a trader's nest g has D_g = Σ_{j∈g} B_j p_j^(1-σb). The nest takes a share of income
proportional to D_g^((1-σt)/(1-σb)), and good j takes B_j p_j^(1-σb) / D_g of that. Plain CES is
the case of one nest, and Leontief the case σ = 0.

The share form has B = θ, and a factor for each nest that no price changes. At σb = 1, and near it
in the share form, a nest's share comes from its price index P_g^(1-σb) = D_g / Σ_{j∈g} B_j instead.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from .._checks import Array
from .._demand.tastes import LOG_ZERO
from .cache import compiled, entry, vectorised
from .layout import LAYOUT, VECTOR, Layout
from .rows import Rows, add_scaled, dot, good_of, scale

# A sum above this has lost nothing that matters to terms that underflowed.
SAFE = 1e-140


class Shares(NamedTuple):
    """Who spends what on what: all that the Jacobian needs."""

    within_nest: Array  # each want's share of its nest's spending
    of_nest: Array  # each segment's share of its trader's income
    of_good: Array  # each want's share of the market demand for its good
    of_income: Array  # each holding's share of its trader's income


NO_SHARES = Shares(*[np.empty(0)] * 4)  # for callers that want demand alone
SHARES = numba.typeof(NO_SHARES)


@compiled
def new_shares(e: Layout) -> Shares:
    wants, segments, owns = e.wants.values.size, e.nest_offset.size, e.owns.values.size
    return Shares(np.zeros(wants), np.zeros(segments), np.zeros(wants), np.zeros(owns))


@compiled
def _by_products(e: Layout, prices: Array, powered: Array, ratio: Array, shares: Shares) -> bool:
    """Write demand / supply, in one pass over the data. False if a sum left the safe range."""
    if e.weights.size == 0:
        return False
    weights, starts, columns, offsets = e.weights, e.wants.starts, e.wants.columns, e.nest_offset
    owned, owned_starts, owned_columns = e.owns.values, e.owns.starts, e.owns.columns
    n, nests, sigma, keep = prices.size, e.nest_count, e.sigma_bottom[0], shares.of_nest.size > 0
    by_index = abs(1 - sigma) <= e.near_one and nests > 1
    box_cox = np.empty(n * by_index)
    for j in range(box_cox.size):
        box_cox[j] = _box_cox(math.log(prices[j]), 1 - sigma) if e.wanted[j] else 0.0
    for j in range(n):
        ratio[j] = 0.0
        if not e.wanted[j]:
            powered[j] = 0.0
        elif not SAFE < powered[j] < 1 / SAFE or prices[j] < SAFE * SAFE:
            return False
    totals, split = np.empty(nests), np.ones(nests)
    for i in range(e.power.size):
        row = np.uint64(i * n)
        if e.budgets.size:
            income = e.budgets[i]
        else:
            income = dot(owned, owned_columns, owned_starts[i], owned_starts[i + 1], row, prices)
        if income == 0 and not keep:
            continue
        for g in range(nests):
            s = i * nests + g
            totals[g] = dot(weights, columns, starts[s], starts[s + 1], row, powered)
            if offsets[s] == -np.inf:
                totals[g], split[g] = 1.0, -np.inf
            elif totals[g] < SAFE:
                return False
            elif by_index:
                # Over D, and not over Σ B, this mean is the transform of P with the opposite power.
                mean = dot(weights, columns, starts[s], starts[s + 1], row, box_cox) / totals[g]
                split[g] = offsets[s] + (1 - e.sigma_top[i]) * _log_of_box_cox(mean, sigma - 1)
            elif nests > 1:
                split[g] = offsets[s] + (1 - e.sigma_top[i]) / (1 - sigma) * math.log(totals[g])
        if nests > 1:
            _softmax(split)
        for g in range(nests):
            s = i * nests + g
            rate = income * split[g] / totals[g]
            add_scaled(weights, columns, starts[s], starts[s + 1], row, rate, ratio)
            if keep:
                shares.of_nest[s] = split[g]
                scale(weights, columns, starts[s], starts[s + 1], row, 1 / totals[g], powered,
                       shares.within_nest)  # fmt: skip
                for k in range(starts[s], starts[s + 1]):
                    shares.of_good[k] = weights[k] * rate
        if keep:
            per_income = 1 / income if income else 0.0
            scale(owned, owned_columns, owned_starts[i], owned_starts[i + 1], row, per_income,
                   prices, shares.of_income)  # fmt: skip
    for j in range(n):
        if e.wanted[j] and not SAFE < ratio[j] < np.inf:
            return False
        spent = ratio[j] * powered[j]
        powered[j] = 1 / ratio[j] if e.wanted[j] else 0.0
        ratio[j] = spent / prices[j] / e.supply[j] if e.wanted[j] else 0.0
        if e.wanted[j] and not 0 < ratio[j] < np.inf:
            return False
    for i in range(e.power.size * keep):
        first, last, row = starts[i * nests], starts[(i + 1) * nests], np.uint64(i * n)
        scale(shares.of_good, columns, first, last, row, 1.0, powered, shares.of_good)
    return True


@compiled
def _in_logarithms(e: Layout, log_prices: Array, result: Array, shares: Shares) -> None:
    """Write log(demand / supply) entry by entry: slower, but for any prices and elasticities."""
    wants, owns, nests = e.wants, e.owns, e.nest_count
    n, keep = log_prices.size, shares.of_nest.size > 0
    terms, log_totals, split = np.empty(n), np.empty(nests), np.empty(nests)
    peak, total = np.full(n, -np.inf), np.zeros(n)  # demand so far is total * exp(peak)
    for i in range(e.power.size):
        first, last = np.intp(owns.starts[i]), np.intp(owns.starts[i + 1])
        for k in range(first, last):
            terms[k - first] = math.log(owns.values[k]) + log_prices[good_of(owns, i, k)]
        log_income = math.log(e.budgets[i]) if e.budgets.size else _log_sum(terms, 0, last - first)
        if log_income < LOG_ZERO / 2:
            log_income = -np.inf
        for k in range(first, last * keep):
            share = math.exp(terms[k - first] - log_income)
            shares.of_income[k] = share if log_income > -np.inf else 0.0

        sigma, top, first = e.sigma_bottom[i], e.sigma_top[i], np.intp(wants.starts[i * nests])
        for g in range(nests):
            s = i * nests + g
            begin, end = np.intp(wants.starts[s]), np.intp(wants.starts[s + 1])
            for k in range(begin, end):
                log_price = log_prices[good_of(wants, i, k)]
                terms[k - first] = e.power[i] * math.log(wants.values[k]) + (1 - sigma) * log_price
            log_totals[g] = _log_sum(terms, begin - first, end - first)
            split[g] = e.nest_offset[s]
            if split[g] > -np.inf and abs(1 - sigma) > e.near_one:
                split[g] += (1 - top) / (1 - sigma) * log_totals[g]
            elif split[g] > -np.inf and nests > 1:
                split[g] += (1 - top) * _log_index(
                    wants, i, s, log_prices, 1 - sigma, log_totals[g]
                )
        log_norm = _log_sum(split, 0, nests)
        for g in range(nests):
            s = i * nests + g
            if keep:
                shares.of_nest[s] = math.exp(split[g] - log_norm)
            log_rate = log_income + (split[g] - log_norm) - log_totals[g]
            for k in range(np.intp(wants.starts[s]), np.intp(wants.starts[s + 1])):
                j, bought = good_of(wants, i, k), -np.inf
                if wants.values[k] > 0:
                    # Leontief demand must not lose its digits to the logarithm of a zero price.
                    bought = log_rate + (
                        terms[k - first] - log_prices[j] if sigma else math.log(wants.values[k])
                    )
                if bought > peak[j]:
                    total[j], peak[j] = total[j] * math.exp(peak[j] - bought) + 1, bought
                elif bought > -np.inf:
                    total[j] += math.exp(bought - peak[j])
                if keep:
                    within = math.exp(terms[k - first] - log_totals[g])
                    shares.within_nest[k] = within if wants.values[k] > 0 else 0.0
                    shares.of_good[k] = bought
    for j in range(n):
        peak[j] += math.log(total[j])
        result[j] = peak[j] - math.log(e.supply[j]) if total[j] else -np.inf
    for i in range(e.power.size * keep):
        for k in range(np.intp(wants.starts[i * nests]), np.intp(wants.starts[(i + 1) * nests])):
            j = good_of(wants, i, k)
            shares.of_good[k] = math.exp(shares.of_good[k] - peak[j]) if total[j] else 0.0


@vectorised
def _log_index(
    wants: Rows, trader: int, segment: int, log_prices: Array, power: float, log_total: float
) -> float:
    """log P of a segment whose weights are its values, where ``power`` = 1 - σb is near 0."""
    weight, mean = 0.0, 0.0
    for k in range(np.intp(wants.starts[segment]), np.intp(wants.starts[segment + 1])):
        if wants.values[k] > 0:
            weight += wants.values[k]
            mean += wants.values[k] * _box_cox(log_prices[good_of(wants, trader, k)], power)
    if power and abs(log_total - math.log(weight)) > 1:  # nothing cancels, and a price may be zero
        return (log_total - math.log(weight)) / power
    return _log_of_box_cox(mean / weight, power)


@vectorised
def _box_cox(log_value: float, power: float) -> float:
    """(value^power - 1) / power, which tends to log(value) as the power tends to 0."""
    return math.expm1(power * log_value) / power if power else log_value


@vectorised
def _log_of_box_cox(transformed: float, power: float) -> float:
    return math.log1p(power * transformed) / power if power else transformed


@vectorised
def _softmax(values: Array) -> None:
    peak, total = -np.inf, 0.0
    for k in range(values.size):
        peak = max(peak, values[k])
    for k in range(values.size):
        values[k] = math.exp(values[k] - peak) if values[k] < peak else 1.0
        total += values[k]
    for k in range(values.size):
        values[k] /= total


@vectorised
def _log_sum(logs: Array, begin: int, end: int) -> float:
    peak, total = -np.inf, 0.0
    for k in range(begin, end):
        peak = max(peak, logs[k])
    if peak == -np.inf:
        return peak
    for k in range(begin, end):
        total += math.exp(logs[k] - peak)
    return peak + math.log(total)


@entry(LAYOUT, VECTOR, SHARES)
def log_excess(e: Layout, log_prices: Array, shares: Shares) -> Array:
    """Return log(demand / supply), and fill ``shares`` unless they are empty."""
    n = log_prices.size
    prices, powered, result = np.empty(n), np.empty(n), np.empty(n)
    for j in range(n):
        prices[j] = math.exp(log_prices[j])
        powered[j] = math.exp((1 - e.sigma_bottom[0]) * log_prices[j])
    if _by_products(e, prices, powered, result, shares):
        for j in range(n):
            result[j] = math.log(result[j])
    else:
        _in_logarithms(e, log_prices, result, shares)
    return result


@entry(LAYOUT, VECTOR, SHARES)
def relative_excess(e: Layout, prices: Array, shares: Shares) -> Array:
    """Return demand / supply - 1, and fill ``shares`` unless they are empty."""
    n = prices.size
    powered, result = np.empty(n), np.empty(n)
    for j in range(n):
        powered[j] = prices[j] ** (1 - e.sigma_bottom[0])
    if _by_products(e, prices, powered, result, shares):
        for j in range(n):
            result[j] -= 1
    else:
        for j in range(n):
            powered[j] = max(math.log(prices[j]), LOG_ZERO)
        _in_logarithms(e, powered, result, shares)
        for j in range(n):
            result[j] = math.expm1(result[j])
    return result

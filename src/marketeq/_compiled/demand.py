r"""Nested CES demand and its Jacobian as loops. ``_paper.ces_demand`` has the same in NumPy.

With B = a^σb, a trader's nest g has D_g = Σ_{j∈g} B_j p_j^(1-σb). The nest takes a share of income
proportional to D_g^((1-σt)/(1-σb)), and good j takes B_j p_j^(1-σb) / D_g of that. The loops use
these products where the numbers allow it, and logarithms where they do not or where the traders'
σb differ. Compiling the logarithms pays below some 50 traders and goods.

The share form has B = θ, and a factor for each nest that no price changes. At σb = 1, and near it
in the share form, a nest's share comes from its price index P_g^(1-σb) = D_g / Σ_{j∈g} B_j instead.

Throughout, i is a trader, j a good, s a segment (see ``layout``) and k an entry.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from .._support.arrays import LOG_ZERO, Array
from .cache import called_from_python, compiled, vectorised, without_allocation
from .layout import MARKET, VECTOR, FlatMarket, Rows, add_scaled, dot, good_of, write_scaled

_SAFE = 1e-140  # a sum above this has lost nothing that matters to terms that underflowed
_BATCH = 4096  # entries of the weights, which stay in the cache from one stage to the next
_MAX_SPARSE_DENSITY = 1 / 16  # below which the Jacobian is summed trader by trader


class Shares(NamedTuple):
    """Who spends what on what: all that the Jacobian needs."""

    within_nest: Array  # each want's share of its nest's spending
    nest_share: Array  # each segment's share of its trader's income
    of_demand: Array  # each want's share of the market demand for its good
    of_earnings: Array  # each holding's share of its trader's income


NO_SHARES = Shares(np.empty(0), np.empty(0), np.empty(0), np.empty(0))  # to ask for demand alone
SHARES = numba.typeof(NO_SHARES)


@compiled
def new_shares(market: FlatMarket) -> Shares:
    return Shares(
        np.zeros(market.wants.values.size),
        np.zeros(market.nest_offset.size),
        np.zeros(market.wants.values.size),
        np.zeros(market.owns.values.size),
    )


class Scratch(NamedTuple):
    """Room for ``_by_products``, which a loop of many steps allocates once."""

    powered: Array  # p^(1-σb) for each good
    box_cox: Array  # and its Box-Cox transform
    totals: Array  # D for each segment of a batch of traders
    nest_share: Array  # and its share of its trader's income


@compiled
def new_scratch(market: FlatMarket) -> Scratch:
    n = market.supply.size
    segments = market.nest_count * max(1, min(_BATCH // n, market.power.size))
    return Scratch(np.empty(n), np.empty(n), np.empty(segments), np.ones(segments))


# Transforms that keep their digits


@vectorised
def _box_cox(log_value: float, power: float) -> float:
    """Return (value^power - 1) / power, which tends to log(value) as the power tends to 0."""
    return math.expm1(power * log_value) / power if power != 0 else log_value


@vectorised
def _log_from_box_cox(transformed: float, power: float) -> float:
    return math.log1p(power * transformed) / power if power != 0 else transformed


@vectorised
def _largest(values: Array, begin: int, end: int) -> float:
    largest = -np.inf
    for k in range(begin, end):
        largest = max(largest, values[k])
    return largest


@vectorised
def _softmax(values: Array, begin: int, end: int) -> None:
    """Replace logarithms of terms by the terms' shares of their sum."""
    largest, total = _largest(values, begin, end), 0.0
    for k in range(begin, end):
        values[k] = math.exp(values[k] - largest) if values[k] < largest else 1.0
        total += values[k]
    for k in range(begin, end):
        values[k] /= total


@vectorised
def _log_sum(logs: Array, begin: int, end: int) -> float:
    largest, total = _largest(logs, begin, end), 0.0
    if largest == -np.inf:
        return largest
    for k in range(begin, end):
        total += math.exp(logs[k] - largest)
    return largest + math.log(total)


# Demand by products


@without_allocation
def _by_products(
    market: FlatMarket, prices: Array, scratch: Scratch, ratio: Array, shares: Shares
) -> bool:
    """Write demand / supply to ``ratio``, in one pass. Return False if a sum is not safe.

    The caller has filled ``scratch.powered``, which is overwritten.
    """
    if market.weights.size == 0:
        return False
    powered, wanted = scratch.powered, market.wanted
    m, n, nests = market.power.size, prices.size, market.nest_count
    if _goes_by_index(market):
        for j in range(n):
            order = 1 - market.sigma_bottom[0]
            scratch.box_cox[j] = _box_cox(math.log(prices[j]), order) if wanted[j] else 0.0
    for j in range(n):
        ratio[j] = 0.0
        if not wanted[j]:
            powered[j] = 0.0
        elif not _SAFE < powered[j] < 1 / _SAFE or prices[j] < _SAFE * _SAFE:
            return False

    # Each stage takes a batch of traders, whose arithmetic the processor can then overlap.
    batch = scratch.totals.size // nests
    for first in range(0, m, batch):
        last = min(first + batch, m)
        if not _sum_nests(market, scratch, first, last):
            return False
        if nests > 1:
            _split_incomes(market, scratch, first, last)
        _add_purchases(market, prices, scratch, first, last, ratio, shares)

    per_total = powered  # its room now takes 1 over each good's sum, which makes shares of terms
    for j in range(n):
        if wanted[j]:
            total = ratio[j]
            ratio[j] = total * powered[j] / prices[j] / market.supply[j]
            per_total[j] = 1 / total
            if not (_SAFE < total < np.inf and 0 < ratio[j] < np.inf):
                return False
        else:
            ratio[j] = 0.0
    if shares.nest_share.size > 0:
        starts, columns = market.wants.starts, market.wants.columns
        for i in range(m):
            begin, end, row = starts[i * nests], starts[(i + 1) * nests], np.uint64(i * n)
            write_scaled(
                shares.of_demand, columns, begin, end, row, 1.0, per_total, shares.of_demand
            )
    return True


@vectorised
def _goes_by_index(market: FlatMarket) -> bool:
    return abs(1 - market.sigma_bottom[0]) <= market.near_one and market.nest_count > 1


@vectorised
def _sum_nests(market: FlatMarket, scratch: Scratch, first: int, last: int) -> bool:
    """Write D for the traders from ``first`` to ``last``. Return False if one is too small."""
    starts, columns, nests = market.wants.starts, market.wants.columns, market.nest_count
    is_safe = True
    for i in range(first, last):
        row = np.uint64(i * market.supply.size)
        for s in range(i * nests, (i + 1) * nests):
            total = dot(market.weights, columns, starts[s], starts[s + 1], row, scratch.powered)
            total = 1.0 if market.nest_offset[s] == -np.inf else total  # she wants none of it
            scratch.totals[s - first * nests] = total
            is_safe &= total >= _SAFE
    return is_safe


@without_allocation
def _split_incomes(market: FlatMarket, scratch: Scratch, first: int, last: int) -> None:
    """Write the share of her income that each of these traders spends on each nest."""
    starts, columns, nests = market.wants.starts, market.wants.columns, market.nest_count
    sigma = market.sigma_bottom[0]
    for i in range(first, last):
        row, order = np.uint64(i * market.supply.size), 1 - market.sigma_top[i]
        for s in range(i * nests, (i + 1) * nests):
            total = scratch.totals[s - first * nests]
            if _goes_by_index(market):
                # Over D, and not over Σ B, this sum is the transform of P with the opposite power.
                summed = dot(
                    market.weights, columns, starts[s], starts[s + 1], row, scratch.box_cox
                )
                log_term = order * _log_from_box_cox(summed / total, sigma - 1)
            else:
                log_term = order / (1 - sigma) * math.log(total)
            scratch.nest_share[s - first * nests] = market.nest_offset[s] + log_term
    for begin in range(0, (last - first) * nests, nests):
        _softmax(scratch.nest_share, begin, begin + nests)


@vectorised
def _add_purchases(
    market: FlatMarket,
    prices: Array,
    scratch: Scratch,
    first: int,
    last: int,
    sums: Array,
    shares: Shares,
) -> None:
    """Add to ``sums`` these traders' demand for each good, divided by its p^-σb."""
    weights, nests = market.weights, market.nest_count
    starts, columns = market.wants.starts, market.wants.columns
    owned, owned_starts, owned_columns = market.owns.values, market.owns.starts, market.owns.columns
    keep_shares = shares.nest_share.size > 0
    for i in range(first, last):
        row = np.uint64(i * prices.size)
        if market.budgets.size > 0:
            income = market.budgets[i]
        else:
            income = dot(owned, owned_columns, owned_starts[i], owned_starts[i + 1], row, prices)
        for s in range(i * nests, (i + 1) * nests):
            begin, end = starts[s], starts[s + 1]
            total, nest_share = (
                scratch.totals[s - first * nests],
                scratch.nest_share[s - first * nests],
            )
            rate = income * nest_share / total
            add_scaled(weights, columns, begin, end, row, rate, sums)
            if keep_shares:
                shares.nest_share[s] = nest_share
                write_scaled(
                    weights,
                    columns,
                    begin,
                    end,
                    row,
                    1 / total,
                    scratch.powered,
                    shares.within_nest,
                )
                for k in range(begin, end):
                    shares.of_demand[k] = weights[k] * rate
        if keep_shares:
            begin, end = owned_starts[i], owned_starts[i + 1]
            per_income = 1 / income if income != 0 else 0.0
            write_scaled(
                owned, owned_columns, begin, end, row, per_income, prices, shares.of_earnings
            )


# Demand in logarithms: slower, but for any prices and elasticities


@compiled
def _in_logarithms(market: FlatMarket, log_prices: Array, result: Array, shares: Shares) -> None:
    """Write log(demand / supply) to ``result``."""
    wants, nests = market.wants, market.nest_count
    m, n = market.power.size, log_prices.size
    keep_shares = shares.nest_share.size > 0
    log_terms = np.empty(n)  # of one trader's entries: log(B p^(1-σb))
    log_totals, log_nest_terms = np.empty(nests), np.empty(nests)  # log D, and its term at the top
    largest, total = np.full(n, -np.inf), np.zeros(n)  # demand so far is total * exp(largest)
    for i in range(m):
        log_income = _log_income(market, i, log_prices, log_terms, shares)
        sigma, top = market.sigma_bottom[i], market.sigma_top[i]
        first = np.intp(wants.starts[i * nests])
        for g in range(nests):
            s = i * nests + g
            begin, end = np.intp(wants.starts[s]), np.intp(wants.starts[s + 1])
            for k in range(begin, end):
                log_weight = market.power[i] * math.log(wants.values[k])
                log_terms[k - first] = log_weight + (1 - sigma) * log_prices[good_of(wants, i, k)]
            log_totals[g] = _log_sum(log_terms, begin - first, end - first)
            log_nest_terms[g] = market.nest_offset[s]
            if log_nest_terms[g] > -np.inf and abs(1 - sigma) > market.near_one:
                log_nest_terms[g] += (1 - top) / (1 - sigma) * log_totals[g]
            elif log_nest_terms[g] > -np.inf and nests > 1:
                log_index = _log_index(wants, i, s, log_prices, 1 - sigma, log_totals[g])
                log_nest_terms[g] += (1 - top) * log_index

        log_top_sum = _log_sum(log_nest_terms, 0, nests)
        for g in range(nests):
            s = i * nests + g
            if keep_shares:
                shares.nest_share[s] = math.exp(log_nest_terms[g] - log_top_sum)
            log_rate = log_income + (log_nest_terms[g] - log_top_sum) - log_totals[g]
            for k in range(np.intp(wants.starts[s]), np.intp(wants.starts[s + 1])):
                j = good_of(wants, i, k)
                if wants.values[k] == 0:
                    log_bought = -np.inf
                elif sigma == 0:  # this form keeps its digits beside the logarithm of a zero price
                    log_bought = log_rate + math.log(wants.values[k])
                else:
                    log_bought = log_rate + (log_terms[k - first] - log_prices[j])
                if log_bought > largest[j]:
                    total[j] = total[j] * math.exp(largest[j] - log_bought) + 1
                    largest[j] = log_bought
                elif log_bought > -np.inf:
                    total[j] += math.exp(log_bought - largest[j])
                if keep_shares:
                    within_nest = math.exp(log_terms[k - first] - log_totals[g])
                    shares.within_nest[k] = within_nest if wants.values[k] > 0 else 0.0
                    shares.of_demand[k] = log_bought  # until the market's demand is known

    log_demand = largest
    for j in range(n):
        log_demand[j] += math.log(total[j])
        result[j] = log_demand[j] - math.log(market.supply[j]) if total[j] != 0 else -np.inf
    if keep_shares:
        for i in range(m):
            for k in range(
                np.intp(wants.starts[i * nests]), np.intp(wants.starts[(i + 1) * nests])
            ):
                j = good_of(wants, i, k)
                share = math.exp(shares.of_demand[k] - log_demand[j])
                shares.of_demand[k] = share if total[j] != 0 else 0.0


@without_allocation
def _log_income(
    market: FlatMarket, i: int, log_prices: Array, log_values: Array, shares: Shares
) -> float:
    """Return the logarithm of trader i's income. ``log_values`` is room for her holdings'."""
    if market.budgets.size > 0:
        return math.log(market.budgets[i])
    owns = market.owns
    begin, end = np.intp(owns.starts[i]), np.intp(owns.starts[i + 1])
    for k in range(begin, end):
        log_values[k - begin] = math.log(owns.values[k]) + log_prices[good_of(owns, i, k)]
    log_income = _log_sum(log_values, 0, end - begin)
    earns = not log_income < LOG_ZERO / 2  # or else all that she owns is free
    if shares.nest_share.size > 0:
        for k in range(begin, end):
            shares.of_earnings[k] = math.exp(log_values[k - begin] - log_income) if earns else 0.0
    return log_income if earns else -np.inf


@vectorised
def _log_index(
    wants: Rows, i: int, s: int, log_prices: Array, power: float, log_total: float
) -> float:
    """Return log P for a segment whose weights are its values, where ``power`` = 1 - σb is tiny."""
    weight, summed = 0.0, 0.0
    for k in range(np.intp(wants.starts[s]), np.intp(wants.starts[s + 1])):
        if wants.values[k] > 0:
            weight += wants.values[k]
            summed += wants.values[k] * _box_cox(log_prices[good_of(wants, i, k)], power)
    # Where nothing cancels, the plain formula serves, and it allows a price of zero.
    if power != 0 and abs(log_total - math.log(weight)) > 1:
        return (log_total - math.log(weight)) / power
    return _log_from_box_cox(summed / weight, power)


# Excess demand, by whichever form serves. Each fills ``shares`` unless they are empty.


@called_from_python(MARKET, VECTOR, SHARES)
def log_excess(market: FlatMarket, log_prices: Array, shares: Shares) -> Array:
    """Return log(demand / supply)."""
    n = log_prices.size
    prices, result, scratch = np.empty(n), np.empty(n), new_scratch(market)
    for j in range(n):
        prices[j] = math.exp(log_prices[j])
        scratch.powered[j] = math.exp((1 - market.sigma_bottom[0]) * log_prices[j])
    if _by_products(market, prices, scratch, result, shares):
        for j in range(n):
            result[j] = math.log(result[j])
    else:
        _in_logarithms(market, log_prices, result, shares)
    return result


@without_allocation
def excess_by_products(
    market: FlatMarket, prices: Array, scratch: Scratch, result: Array, shares: Shares
) -> bool:
    """Write demand / supply - 1. Return False if the numbers need logarithms."""
    for j in range(prices.size):
        # A third faster than a power, which goes to lengths for its last digit.
        scratch.powered[j] = math.exp((1 - market.sigma_bottom[0]) * math.log(prices[j]))
    if not _by_products(market, prices, scratch, result, shares):
        return False
    for j in range(prices.size):
        result[j] -= 1
    return True


@compiled
def excess_in_logarithms(market: FlatMarket, prices: Array, result: Array, shares: Shares) -> None:
    """Write demand / supply - 1."""
    log_prices = np.empty(prices.size)
    for j in range(prices.size):
        log_prices[j] = max(math.log(prices[j]), LOG_ZERO)
    _in_logarithms(market, log_prices, result, shares)
    for j in range(prices.size):
        result[j] = math.expm1(result[j])


@called_from_python(MARKET, VECTOR, SHARES)
def relative_excess(market: FlatMarket, prices: Array, shares: Shares) -> Array:
    """Return demand / supply - 1."""
    result = np.empty(prices.size)
    if not excess_by_products(market, prices, new_scratch(market), result, shares):
        excess_in_logarithms(market, prices, result, shares)
    return result


# The Jacobian of log demand in log prices, by the formula of ``_paper.ces_demand``


@compiled
def log_jacobian(market: FlatMarket, shares: Shares) -> Array:
    entries = market.wants.values.size + market.owns.values.size
    if entries < _MAX_SPARSE_DENSITY * market.power.size * market.supply.size:
        return _jacobian_trader_by_trader(market, shares)
    return _jacobian_by_matrix_products(market, shares)


@compiled
def _jacobian_by_matrix_products(market: FlatMarket, shares: Shares) -> Array:
    m, n, nests = market.power.size, market.supply.size, market.nest_count
    starts, columns, owns = market.wants.starts, market.wants.columns, market.owns
    of_demand, across_nests = np.zeros((m, n)), np.zeros((m, n))
    within_nests = np.zeros((m if nests > 1 else 0, n))
    for i in range(m):
        row, bottom = np.uint64(i * n), market.sigma_bottom[i]
        # With one nest, the two terms in t add up to (σb - 1) t, and one product is enough.
        top = market.sigma_top[i] if nests > 1 else bottom
        begin, end = starts[i * nests], starts[(i + 1) * nests]
        add_scaled(shares.of_demand, columns, begin, end, row, 1.0, of_demand[i])
        if nests > 1:
            add_scaled(shares.within_nest, columns, begin, end, row, bottom - top, within_nests[i])
        out = across_nests[i]
        add_scaled(
            shares.of_earnings, owns.columns, owns.starts[i], owns.starts[i + 1], row, 1.0, out
        )
        for s in range(i * nests, (i + 1) * nests):
            factor = (top - 1) * shares.nest_share[s]
            add_scaled(shares.within_nest, columns, starts[s], starts[s + 1], row, factor, out)

    jacobian = np.dot(of_demand.T, across_nests)
    if nests > 1:
        nested, nest_of_good = np.dot(of_demand.T, within_nests), market.nest_of_good
        for j in range(n):
            for other in range(n):
                same_nest = nest_of_good[j] == nest_of_good[other]
                jacobian[j, other] += nested[j, other] if same_nest else 0.0
    own_price = np.zeros(n)
    for i in range(m):
        for j in range(n):
            own_price[j] += of_demand[i, j] * market.sigma_bottom[i]
    for j in range(n):
        jacobian[j, j] -= own_price[j]
    return jacobian


@compiled
def _jacobian_trader_by_trader(market: FlatMarket, shares: Shares) -> Array:
    """Find the same sums for a sparse market, with no table of all traders and goods."""
    n, nests = market.supply.size, market.nest_count
    starts, columns, owns = market.wants.starts, market.wants.columns, market.owns
    jacobian = np.zeros((n, n))
    for i in range(market.power.size):
        row = np.uint64(i * n)
        top, bottom = market.sigma_top[i], market.sigma_bottom[i]
        for own_nest in range(i * nests, (i + 1) * nests):
            for k in range(np.intp(starts[own_nest]), np.intp(starts[own_nest + 1])):
                j, weight = good_of(market.wants, i, k), shares.of_demand[k]
                out = jacobian[j]
                out[j] -= weight * bottom
                begin, end = owns.starts[i], owns.starts[i + 1]
                add_scaled(shares.of_earnings, owns.columns, begin, end, row, weight, out)
                for s in range(i * nests, (i + 1) * nests):
                    within = bottom - top if s == own_nest else 0.0
                    factor = weight * ((top - 1) * shares.nest_share[s] + within)
                    add_scaled(
                        shares.within_nest, columns, starts[s], starts[s + 1], row, factor, out
                    )
    return jacobian


@called_from_python(MARKET, VECTOR)
def linearise(market: FlatMarket, log_prices: Array) -> tuple[Array, Array]:
    """Return log(demand / supply), and its Jacobian in log prices."""
    shares = new_shares(market)
    excess = log_excess(market, log_prices, shares)
    return excess, log_jacobian(market, shares)

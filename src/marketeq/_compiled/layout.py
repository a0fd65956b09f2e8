"""A market laid out in flat arrays, so that one compiled loop serves dense and sparse data.

A *segment* is one trader's entries in one nest. Segment s = i · nests + g is trader i's in nest g.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from .._support.arrays import Array, Indices, Mask, Matrix
from .cache import vectorised

if TYPE_CHECKING:
    from .._paper.ces import CESPreferences
    from .._paper.preferences import Wealth

Columns: TypeAlias = NDArray[np.uint32]

_SAMPLED_ROWS, _MAX_SPARSE_DENSITY = 16, 0.1  # in the test for endowments that are mostly zero
_LOG_WEIGHT_RANGE = 20  # of a trader's largest weight, beyond which her weights are rescaled


class Rows(NamedTuple):
    """A table of traders and goods, cut into segments."""

    values: Array
    starts: NDArray[np.uint64]  # segment s is values[starts[s]:starts[s + 1]]
    columns: Columns  # the good of each value; empty if the table is dense
    width: int  # the number of goods


class FlatMarket(NamedTuple):
    wants: Rows  # ``CESPreferences.weights``
    weights: Array  # B, entry by entry; empty if the traders' σb differ
    power: Array  # for each trader, as are the next two
    sigma_top: Array
    sigma_bottom: Array
    nest_count: int
    nest_of_good: Indices
    nest_offset: Array  # the price-free part of a segment's log share; -inf if nothing is wanted
    near_one: float  # if |1 - σb| is at most this, the offset goes with P^(1-σt) and not with D
    wanted: Mask
    owns: Rows  # one segment a trader; no values in a Fisher market
    budgets: Array  # empty in an exchange market
    supply: Array


def flattened(preferences: "CESPreferences", near_one: float) -> FlatMarket:
    """Lay out traders who have nothing yet. ``near_one`` is ``ces_cost.NEAR_ONE``."""
    m, n = preferences.weights.shape
    wants = _in_segments(preferences.weights, preferences.nests)
    sigma = preferences.sigma_bottom
    return FlatMarket(
        wants=wants,
        weights=_demand_weights(preferences, wants) if sigma.min() == sigma.max() else _EMPTY,
        power=preferences.power,
        sigma_top=preferences.sigma_top,
        sigma_bottom=sigma,
        nest_count=int(preferences.nests.max()) + 1,
        nest_of_good=preferences.nests,
        nest_offset=_nest_offsets(preferences, wants, near_one),
        near_one=near_one if preferences.calibrated else 0.0,
        wanted=preferences.wanted,
        owns=_NO_ROWS._replace(starts=np.zeros(m + 1, np.uint64), width=n),
        budgets=_EMPTY,
        supply=_EMPTY,
    )


def with_wealth(traders: FlatMarket, wealth: "Wealth") -> FlatMarket:
    owns, endowments = traders.owns, wealth.endowments
    if endowments is not None:
        # A diagonal endowment matrix would otherwise cost as much as a full one.
        if not sparse.issparse(endowments):
            sample = endowments[:: max(1, len(endowments) // _SAMPLED_ROWS)]
            if np.count_nonzero(sample) < _MAX_SPARSE_DENSITY * sample.size:
                endowments = sparse.csr_array(endowments)
        owns = _in_segments(endowments, np.zeros(endowments.shape[1], dtype=np.intp))
    return traders._replace(owns=owns, budgets=wealth.budgets, supply=wealth.supply)


def _in_segments(table: Matrix, nests: Indices) -> Rows:
    m, n = table.shape
    count = nests.max() + 1
    in_order = bool((np.diff(nests) >= 0).all())
    if in_order and not sparse.issparse(table):
        starts = np.arange(m)[:, None] * n + np.searchsorted(nests, np.arange(count))
        return Rows(table.ravel(), np.append(starts, m * n).astype(np.uint64), _NO_ROWS.columns, n)
    table = sparse.csr_array(table)
    values, columns, starts = table.data, table.indices, table.indptr
    if count > 1:
        segment = np.repeat(np.arange(m) * count, np.diff(starts)) + nests[columns]
        starts = np.append(0, np.bincount(segment, minlength=m * count).cumsum())
        if not in_order:
            order = np.argsort(segment, kind="stable")
            values, columns = values[order], columns[order]
    return Rows(values, starts.astype(np.uint64), columns.astype(np.uint32), n)


def _demand_weights(preferences: "CESPreferences", wants: Rows) -> Array:
    """Return B, rescaled row by row if it would leave the range. That leaves demand as it is."""
    power, largest = float(preferences.power[0]), preferences.largest_weight
    values = wants.values
    if power * max(-np.log(largest.min()), np.log(largest.max())) > _LOG_WEIGHT_RANGE:
        row_starts = wants.starts[:: preferences.nests.max() + 1].astype(np.intp)
        values = values / np.repeat(largest, np.diff(row_starts))
    return values if power == 1 else values**power


def _nest_offsets(preferences: "CESPreferences", wants: Rows, near_one: float) -> Array:
    top, bottom = preferences.sigma_top, preferences.sigma_bottom
    nest_count = preferences.nests.max() + 1
    if nest_count == 1:
        return np.zeros(top.size)
    totals = _segment_sums(wants, wants.values)
    offsets = np.where(totals > 0, 0.0, -np.inf)
    if preferences.calibrated:
        # θ P^(1-σt) is θ^(1-k) D^k, where k = (1 - σt) / (1 - σb).
        goes_by_sum = np.abs(1 - bottom) > near_one
        power = np.divide(top - bottom, 1 - bottom, out=np.ones(top.size), where=goes_by_sum)
        return offsets + np.repeat(power, nest_count) * np.log(np.where(totals > 0, totals, 1.0))
    cobb_douglas = np.repeat(bottom == 1, nest_count) & (totals > 0)
    if cobb_douglas.any():
        # Such a nest has the weight A = Σ a and the price index Π (p / θ)^θ, where θ = a / A.
        total = totals[cobb_douglas]
        entropy = _segment_sums(wants, special.entr(wants.values))[cobb_douglas] / total
        order = 1 - np.repeat(top, nest_count)[cobb_douglas]
        offsets[cobb_douglas] = np.log(total) + order * entropy
    return offsets


def _segment_sums(rows: Rows, values: Array) -> Array:
    starts = rows.starts.astype(np.intp)
    filled = starts[:-1] < starts[1:]
    sums = np.zeros(filled.size)
    sums[filled] = np.add.reduceat(values, starts[:-1][filled])
    return sums


# Numba's types, which it reads from an example

_EMPTY = np.empty(0)
_NO_ROWS = Rows(_EMPTY, np.empty(0, np.uint64), np.empty(0, np.uint32), 0)
VECTOR = numba.float64[::1]
MARKET = numba.typeof(
    FlatMarket(
        wants=_NO_ROWS,
        weights=_EMPTY,
        power=_EMPTY,
        sigma_top=_EMPTY,
        sigma_bottom=_EMPTY,
        nest_count=0,
        nest_of_good=np.empty(0, np.intp),
        nest_offset=_EMPTY,
        near_one=0.0,
        wanted=np.empty(0, bool),
        owns=_NO_ROWS,
        budgets=_EMPTY,
        supply=_EMPTY,
    )
)


# Operations on a stretch of one trader's entries, from ``begin`` to ``end``. Positions are
# unsigned, since a check for negative ones would stop the loops from vectorising. ``row`` is the
# position at which the trader's row starts if the table is dense.


@vectorised
def good_of(rows: Rows, trader: int, entry: int) -> Any:
    return np.intp(rows.columns[entry]) if rows.columns.size else entry - trader * rows.width


@vectorised
def dot(values: Array, columns: Columns, begin: int, end: int, row: int, vector: Array) -> float:
    """Multiply the stretch by ``vector``, which has an element for each good, and sum."""
    total = 0.0
    if columns.size:
        for k in range(begin, end):
            total += values[k] * vector[columns[k]]
    else:
        for k in range(begin, end):
            total += values[k] * vector[k - row]
    return total


@vectorised
def add_scaled(
    values: Array, columns: Columns, begin: int, end: int, row: int, factor: float, out: Array
) -> None:
    """Add ``factor`` times the stretch to ``out``, which has an element for each good."""
    if columns.size:
        for k in range(begin, end):
            out[columns[k]] += factor * values[k]
    else:
        for k in range(begin, end):
            out[k - row] += factor * values[k]


@vectorised
def write_scaled(
    values: Array,
    columns: Columns,
    begin: int,
    end: int,
    row: int,
    factor: float,
    by_good: Array,
    out: Array,
) -> None:
    """Write the stretch, times ``factor`` and ``by_good``, to the same place of ``out``."""
    if columns.size:
        for k in range(begin, end):
            out[k] = factor * values[k] * by_good[columns[k]]
    else:
        for k in range(begin, end):
            out[k] = factor * values[k] * by_good[k - row]

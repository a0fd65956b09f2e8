"""The method "linear": follow the central path, and jump from near its end to the equilibrium.

Read ``linear_central_path`` first, for the notation. An edge is a pair of a trader and a good that
she values, and it is tight if the good is a best buy for her. The jump starts from a guess of the
tight edges. Each fixes the ratio of a price to a trader's cost of utility. A spanning forest of
them thus fixes the prices in each tree up to a factor, and the factor follows from the tree's goods
being worth its traders' incomes. Spending is then adjusted, on tight edges alone, until budgets and
prices are both met. A wrong guess shows as a large residual.

In an exchange market that has an equilibrium, each strongly connected component of the economy
graph is a market of its own. Nobody buys from another once the goods there are dear enough.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._paper.exchange_and_fisher import strong_components
from .._paper.market import MarketModel
from .._paper.method import NO_EQUILIBRIUM, STALLED, Answer, Limits
from .._support.arrays import Array, Indices, dense, entries, table_of
from .elimination import factorise, factorise_bipartite
from .linear_and_leontief import EXACT, Candidate, Edges, best_candidate, check_size
from .linear_central_path import (
    LinearMarket,
    PathPoint,
    damped_steps,
    largest_in_group,
    long_steps,
)
from .nonexistence import breach_of_gales_condition

MAX_ITER = 1000
# The duality gap from which to guess the tight edges, and their largest ratio of slack to flow.
# The second guess takes in edges that carry no money, which can be all that fixes a price.
_GUESSES = ((1e-4, 1.0), (1e-7, 1e3))
_TIGHT = 1e-12  # a slack that is only rounding
_ADJUSTMENTS = 6
_UNBALANCED = 1e-8  # of the value of joined goods: no adjustment can move money between such groups
# Spending that an adjustment cuts to less than the first share is dropped. If none falls below the
# second, rounding has done no harm, and there is no further adjustment.
_DROPPED, _MILD = 1e-6, 0.5


@np.errstate(all="ignore")
def solve(market: MarketModel, start: Array, limits: Limits) -> Answer:
    """Find prices and an allocation. An interior-point method has no use for ``start``."""
    check_size(market)
    weights, budgets = market.preferences.weights, market.demand.wealth.budgets
    traders, goods, values = entries(weights)
    log_values = np.log(values) + np.log(market.supply)[goods]
    ownership = market.ownership()
    if ownership is None:
        edges = Edges(traders, goods, weights.shape)
        scaled = LinearMarket(edges, _below_best(edges, log_values), budgets / budgets.max())

        def to_market_prices(prices: Array) -> Array:
            return prices * budgets.max() / market.supply
    else:
        if cause := breach_of_gales_condition(market):
            return Answer(start, 0, NO_EQUILIBRIUM, cause)
        # Leave out the edges between components, and with them the traders who own nothing.
        of_trader, of_good = strong_components(weights, ownership > 0)
        inside = of_trader[traders] == of_good[goods]
        traders, goods = traders[inside], goods[inside]
        funded = ownership.any(axis=1)
        m = int(funded.sum())
        edges = Edges(funded.cumsum()[traders] - 1, goods, (m, start.size))
        scaled = LinearMarket(
            edges, _below_best(edges, log_values[inside]), np.zeros(m), ownership[funded], of_good
        )
        all_log_values = np.log(dense(weights)[funded]) + np.log(market.supply)

        def to_market_prices(prices: Array) -> Array:
            return _joined(prices, all_log_values, of_trader[funded], of_good) / market.supply

    best, iterations, status = best_candidate(
        _candidates(scaled), limits, MAX_ITER, to_market_prices
    )
    prices = to_market_prices(best.prices)
    are_in_range = np.finfo(float).tiny < prices.min() <= prices.max() < np.inf
    if not (np.isfinite(best.residual) and are_in_range):
        return Answer(start, iterations, STALLED, "prices are too far apart for floating point")
    bought = best.allocation * market.supply[goods]
    used = bought != 0
    allocation = table_of(
        bought[used], traders[used], goods[used], weights.shape, sparse.issparse(weights)
    )
    return Answer(prices, iterations, status, allocation=allocation)


def _below_best(edges: Edges, log_values: Array) -> Array:
    return log_values - edges.spread(edges.by_trader(log_values, np.maximum))


def _joined(prices: Array, log_values: Array, of_trader: Indices, of_good: Indices) -> Array:
    """Raise each component's prices until no trader from outside prefers its goods."""
    inside = of_trader[:, None] == of_good
    log_prices = np.log(prices / np.bincount(of_good, prices)[of_good])
    # The logarithm of each good's value for money, against the trader's best in her own component.
    appeal = log_values - log_prices
    appeal -= appeal.max(axis=1, where=inside, initial=-np.inf, keepdims=True)
    traders, goods = (~inside & (appeal > -np.inf)).nonzero()
    source, target, rise = of_trader[traders], of_good[goods], appeal[traders, goods]
    # Longest paths. The graph of components has no cycle, so they are found in a few passes.
    level = np.zeros(of_good.max() + 1)
    while (level[source] + rise > level[target]).any():
        np.maximum.at(level, target, level[source] + rise)
    log_prices += level[of_good]
    return np.exp(log_prices - log_prices.max())


def _candidates(market: LinearMarket) -> Iterator[Candidate]:
    for point in itertools.chain(long_steps(market), damped_steps(market)):
        best = market.candidate(point.spending)
        for small_gap, largest_ratio in _GUESSES:
            if point.duality_gap < small_gap and best.residual > EXACT:
                spending = _exact_spending(market, point, largest_ratio)
                if spending is not None:
                    best = min(best, market.candidate(spending), key=lambda each: each.residual)
        yield best


# The jump to the equilibrium


def _exact_spending(market: LinearMarket, point: PathPoint, largest_ratio: float) -> Array | None:
    """Return the spending that the point's tight edges imply, or None if they imply none.

    Take an edge's flow as a share of the most money that it could carry. The ratio of its slack to
    that falls like μ on an edge that carries money, rises like 1/μ on a slack one, and stays level
    on one that is tight but carries none.
    """
    edges = market.edges
    capacity = np.minimum(point.prices[edges.goods], edges.spread(market.incomes(point.prices)))
    slack_to_flow = point.slacks * capacity / point.spending
    guess = np.flatnonzero(slack_to_flow < largest_ratio)
    guessed = Edges(edges.traders[guess], edges.goods[guess], edges.shape)
    if not guessed.counts.all() or np.unique(guessed.goods).size < edges.shape[1]:
        return None
    forest = sparse.csgraph.minimum_spanning_tree(_graph(guessed, slack_to_flow[guess]))
    prices = _prices_of_forest(market, forest, point.log_prices)
    if prices is None:
        return None
    used = guess[(market.slacks(prices)[guess] <= _TIGHT) & (point.spending[guess] > 0)]
    tight = Edges(edges.traders[used], edges.goods[used], edges.shape)
    adjusted = _adjusted(tight, point.spending[used], market.incomes(prices), prices)
    if adjusted is None:
        return None
    spending = np.zeros(edges.size)
    spending[used] = adjusted
    return spending


def _graph(edges: Edges, weights: Array) -> sparse.csr_array:
    """Return the graph whose nodes are the traders and then the goods. A weight of 0 is no edge."""
    m, n = edges.shape
    kept = weights > 0
    # Before version 1.17.1, SciPy's spanning trees take no other type of index.
    ends = edges.traders[kept].astype(np.int32), (m + edges.goods[kept]).astype(np.int32)
    return sparse.csr_array((weights[kept], ends), (m + n, m + n))


def _prices_of_forest(
    market: LinearMarket, forest: sparse.csr_array, log_prices: Array
) -> Array | None:
    """Return prices that make the forest's edges tight, and each tree's goods worth its incomes."""
    m = market.edges.shape[0]
    count, tree = sparse.csgraph.connected_components(forest, directed=False)
    of_trader, of_good = tree[:m], tree[m:]
    roots = np.flatnonzero(largest_in_group(log_prices, of_good))
    prices = np.exp(_along_forest(market, forest, roots, log_prices[roots]))
    value = np.bincount(of_good, prices).astype(float)
    if market.ownership is None:
        return prices * (np.bincount(of_trader, market.budgets) / value)[of_good]

    # Trees pay one another through ownership. A closed group of them keeps the scale that it has.
    owners, goods = market.ownership.nonzero()
    payee, payer = of_trader[owners], of_good[goods]
    payments = np.zeros((count, count))
    np.add.at(payments, (payee, payer), market.ownership[owners, goods] * prices[goods])
    _, group = sparse.csgraph.connected_components(sparse.csr_array(payments), connection="strong")
    if (group[payee] != group[payer]).any():
        return None
    leak = value * largest_in_group(value, group)
    return prices * factorise(payments, leak)(leak)[of_good]


def _along_forest(
    market: LinearMarket, forest: sparse.csr_array, roots: Indices, at_roots: Array
) -> Array:
    """Return the log prices that make every edge of the forest tight, given those of its roots."""
    m, n = market.edges.shape
    _, parent, _ = sparse.csgraph.dijkstra(
        forest, False, m + roots, return_predecessors=True, unweighted=True, min_only=True
    )
    nodes = np.flatnonzero(parent >= 0)
    traders, goods = np.minimum(nodes, parent[nodes]), np.maximum(nodes, parent[nodes]) - m
    log_values = market.log_values[market.edges.find(traders, goods)]
    # A node's height is y for a good and z for a trader, measured at first from its parent's.
    # One more node, at height 0, is the parent of the roots and of itself.
    top = m + n
    height = np.zeros(top + 1)
    height[nodes] = np.where(nodes < m, -log_values, log_values)
    height[m + roots] = at_roots
    parent = np.append(np.where(parent < 0, top, parent), top)
    while (parent < top).any():  # each pass doubles the distance that is summed
        height, parent = height + height[parent], parent[parent]
    return height[m:top]


def _adjusted(edges: Edges, spending: Array, incomes: Array, prices: Array) -> Array | None:
    """Meet incomes and prices by the least relative change, dropping edges that go negative."""
    if not edges.counts.all():
        return None
    spending = spending * edges.spread(incomes / edges.by_trader(spending))
    # Most traders buy a single good, and have nothing to adjust.
    splits = edges.counts > 1
    m = int(splits.sum())
    if m == 0:
        return spending
    is_movable = splits[edges.traders]
    owed = prices - edges.by_good(spending * ~is_movable)
    flows = spending[is_movable]
    movable = Edges(
        np.arange(m).repeat(edges.counts[splits]), edges.goods[is_movable], (m, prices.size)
    )
    for _ in range(_ADJUSTMENTS):
        spent = movable.by_trader(flows)
        if not spent.all():
            return None
        _, group = sparse.csgraph.connected_components(_graph(movable, flows), directed=False)
        unpaid = np.bincount(group, np.append(-incomes[splits], owed))
        if (np.abs(unpaid) > _UNBALANCED * np.bincount(group[m:], prices)).any():
            return None
        table, leak = movable.matrix(flows), prices * largest_in_group(prices, group[m:])
        solve = factorise_bipartite(table, table, np.zeros(m), leak)
        of_trader, of_good = solve(incomes[splits] - spent, movable.by_good(flows) - owed)
        factor = 1 + movable.spread(of_trader) - of_good[movable.goods]
        is_mild = factor.min(where=flows > 0, initial=1.0) > _MILD
        flows *= np.where(factor > _DROPPED, factor, 0.0)
        if is_mild:
            break
    spending[is_movable] = flows
    return spending

"""The exact finish: from a guess of which links are tight, to prices and spending.

A tight link fixes the ratio of a price to a trader's cost of utility. A spanning forest of such
links thus fixes the prices in each tree up to a factor, and the factor follows from the tree's
goods being worth its traders' incomes. Spending is then adjusted, on tight links alone, until
budgets and prices are both met. A wrong guess shows as a large error.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._checks import Array, Indices
from .._shared.links import Links
from .balance import factorise, factorise_two_sided
from .central_path import Point
from .problem import Problem, largest_in_group

_TIGHT = 1e-12  # a slack that is only rounding
_ADJUSTMENTS = 6
_UNBALANCED = 1e-8  # of the worth of linked goods: no adjustment can move money between such groups


def exact_spending(problem: Problem, point: Point, most_doubt: float) -> Array | None:
    """Return the spending that the point's tight links imply, or None if they imply none.

    A link's doubt is its slack over its share of the most money that it could carry. It falls like
    μ on a link that carries money, rises like 1/μ on a slack one, and stays level on one that is
    tight but carries none.
    """
    links = problem.links
    most = np.minimum(point.prices[links.goods], links.of_traders(problem.incomes(point.prices)))
    doubt = point.slack * most / point.spending
    guess = np.flatnonzero(doubt < most_doubt)
    traders, goods = links.traders[guess], links.goods[guess]
    if (np.unique(traders).size, np.unique(goods).size) != links.shape:
        return None
    forest = csgraph.minimum_spanning_tree(_graph(Links(traders, goods, links.shape), doubt[guess]))
    prices = _prices(problem, forest, point.log_prices)
    if prices is None:
        return None
    dearness = np.log(prices)[links.goods] - problem.log_values
    least = links.by_trader(dearness, np.minimum)
    used = guess[(dearness[guess] <= least[traders] + _TIGHT) & (point.spending[guess] > 0)]
    tight = Links(links.traders[used], links.goods[used], links.shape)
    if (
        adjusted := _adjusted(tight, point.spending[used], problem.incomes(prices), prices)
    ) is None:
        return None
    spending = np.zeros(links.size)
    spending[used] = adjusted
    return spending


def _graph(links: Links, weights: Array) -> sparse.csr_array:
    """The graph whose nodes are the traders and then the goods. A weight of zero is no link."""
    is_link, (m, n) = weights > 0, links.shape
    # Before version 1.17.1, SciPy's spanning trees take no other type of index.
    ends = links.traders[is_link].astype(np.int32), (m + links.goods[is_link]).astype(np.int32)
    return sparse.csr_array((weights[is_link], ends), (m + n, m + n))


def _prices(problem: Problem, forest: sparse.csr_array, log_prices: Array) -> Array | None:
    m = problem.links.shape[0]
    count, tree = csgraph.connected_components(forest, directed=False)
    roots = np.flatnonzero(largest_in_group(log_prices, tree[m:]))
    prices = np.exp(_along_forest(problem, forest, roots, log_prices[roots]))
    worth = np.bincount(tree[m:], prices).astype(float)
    if problem.owns is None:
        return prices * (np.bincount(tree[:m], problem.budgets) / worth)[tree[m:]]

    # Trees pay one another through ownership. A closed group of them keeps the scale that it has.
    traders, goods = problem.owns.nonzero()
    payments = np.zeros((count, count))
    np.add.at(
        payments, (tree[traders], tree[m + goods]), problem.owns[traders, goods] * prices[goods]
    )
    group = csgraph.connected_components(sparse.csr_array(payments), connection="strong")[1]
    if (group[tree[traders]] != group[tree[m + goods]]).any():
        return None
    anchors = worth * largest_in_group(worth, group)
    return prices * factorise(payments, anchors)(anchors)[tree[m:]]


def _along_forest(
    problem: Problem, forest: sparse.csr_array, roots: Indices, at_roots: Array
) -> Array:
    """The log prices that make every link of the forest tight, given those of its root goods."""
    m, n = problem.links.shape
    parent = csgraph.dijkstra(
        forest, False, m + roots, return_predecessors=True, unweighted=True, min_only=True
    )[1]
    nodes = np.flatnonzero(parent >= 0)
    traders, goods = np.minimum(nodes, parent[nodes]), np.maximum(nodes, parent[nodes]) - m
    # One more node, at height 0, is the parent of the roots and of itself.
    height = np.zeros(m + n + 1)
    height[nodes] = (
        np.where(nodes < m, -1, 1) * problem.log_values[problem.links.find(traders, goods)]
    )
    height[m + roots] = at_roots
    parent = np.append(np.where(parent < 0, m + n, parent), m + n)
    while (parent < m + n).any():
        height, parent = height + height[parent], parent[parent]
    return height[m:-1]


def _adjusted(links: Links, spending: Array, incomes: Array, prices: Array) -> Array | None:
    """Meet incomes and prices by the least relative change, dropping links that go negative."""
    counts = np.bincount(links.traders, minlength=incomes.size)
    if not counts.all():
        return None
    spending = spending * links.of_traders(incomes / links.by_trader(spending))
    # Most traders buy a single good, and have nothing to adjust.
    splits = counts > 1
    if not (m := int(splits.sum())):
        return spending
    moving = splits[links.traders]
    owed, flows = prices - links.by_good(spending * ~moving), spending[moving]
    links = Links(np.arange(m).repeat(counts[splits]), links.goods[moving], (m, prices.size))
    for _ in range(_ADJUSTMENTS):
        spent = links.by_trader(flows)
        if not spent.all():
            return None
        part = csgraph.connected_components(_graph(links, flows), directed=False)[1]
        unpaid = np.bincount(part, np.append(-incomes[splits], owed))
        if (np.abs(unpaid) > _UNBALANCED * np.bincount(part[m:], prices)).any():
            return None
        anchors, table = prices * largest_in_group(prices, part[m:]), links.matrix(flows)
        solve = factorise_two_sided(table, table, np.zeros(m), anchors)
        of_trader, of_good = solve(incomes[splits] - spent, links.by_good(flows) - owed)
        factor = 1 + links.of_traders(of_trader) - of_good[links.goods]
        settled = factor.min(where=flows > 0, initial=1.0) > 0.5
        flows *= np.where(factor > 1e-6, factor, 0.0)
        if settled:
            break
    spending[moving] = flows
    return spending

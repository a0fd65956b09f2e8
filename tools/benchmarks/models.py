"""Seeded sparse complementarity problems of five kinds that people solve at size."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from marketeq_book.arrays import Array
from marketeq_book.experiments.complementarity import MCP, linear


def planning(products: int, periods: int, seed: int = 0) -> MCP:
    """The cheapest plan to make and store products, some of which are parts of others.

    It is a linear program with its prices. Costs are whole numbers and the same in every period,
    and some products cost nothing to store, so many plans tie.
    """
    rng = np.random.default_rng(seed)
    machines, later = max(products // 5, 1), np.arange(1, products)
    parts = _marks(rng.integers(later), (products - 1, products))
    net = sparse.eye_array(products) - sparse.vstack([sparse.csr_array((1, products)), parts]).T
    hours = _marks(rng.integers(machines, size=products), (products, machines)).T
    orders = rng.integers(0, 4, (periods, products)) * 10.0
    capacity = np.ceil(hours @ np.linalg.solve(net.toarray(), orders.mean(axis=0)))
    each = sparse.eye_array(periods)
    carried = sparse.kron(sparse.eye_array(periods, k=-1) - each, sparse.eye_array(products))
    used, overtime = sparse.kron(each, hours), sparse.eye_array(periods * machines)
    A = sparse.block_array([[sparse.kron(each, net), carried, None], [-used, None, overtime]])
    costs = rng.integers(1, 4, products), rng.integers(0, 2, products), np.full(machines, 5)
    q = np.concatenate([np.tile(c, periods) for c in costs])
    q = np.concatenate([q, -orders.ravel(), np.tile(capacity, periods)])
    return linear(sparse.block_array([[None, -A.T], [A, None]], format="csr"), q)


def trade(regions: int, goods: int, seed: int = 0) -> MCP:
    """Regions on a ring make goods from their labour, and can ship any good to any region.

    Most activities are idle. A share melts with each step of the way, so a direct shipment ties
    with one that calls at every port. The variables are levels, prices, wages and incomes.
    """
    rng = np.random.default_rng(seed)
    markets, home = regions * goods, np.arange(regions).repeat(goods)
    source, target = np.nonzero(1 - np.eye(regions))
    steps = np.minimum(abs(source - target), regions - abs(source - target))
    routes = _marks(target, (source.size, regions)) * 0.97 ** steps[:, None]
    routes -= _marks(source, routes.shape)
    made = sparse.diags_array(rng.choice([1, 1.5, 2, 3], markets))
    shipped = sparse.kron(routes, sparse.eye_array(goods))
    net = sparse.block_array([[made, -_marks(home, (markets, regions))], [shipped, None]]).T.tocsr()
    labour, shares = rng.lognormal(2, 0.7, regions), rng.dirichlet([3] * goods, regions).ravel()
    owned = sparse.hstack([sparse.csr_array((regions, markets)), sparse.diags_array(labour)])
    M = sparse.block_array(
        [[None, -net.T, None], [net, None, None], [None, -owned, sparse.eye_array(regions)]],
        format="csr",
    )
    price, wage = net.shape[1] + np.arange(markets), net.shape[1] + markets + np.arange(regions)
    income = wage[home] + regions

    def F(x: Array) -> Array:
        f = M @ x
        f[price] -= np.where(x[price] > 0, shares * x[income] / x[price], np.nan)
        f[wage] += labour
        return f

    def jacobian(x: Array) -> sparse.csr_array:
        derivatives = np.append(shares * x[income] / x[price] ** 2, -shares / x[price])
        return M + sparse.csr_array(
            (derivatives, (np.tile(price, 2), np.append(price, income))), M.shape
        )

    start = np.concatenate([np.zeros(net.shape[1]), np.ones(markets + regions), labour])
    numeraire = np.arange(start.size) == wage[0]
    return MCP(F, jacobian, start, 1.0 * numeraire, np.where(numeraire, 1, np.inf))


def traffic(side: int, destinations: int, seed: int = 0) -> MCP:
    """Drivers on a grid of streets take only quickest routes, and a street slows as it fills.

    The variables are the flow on each street to each destination, the time from each junction to
    each destination, and each street's total flow.
    """
    rng = np.random.default_rng(seed)
    line = sparse.eye_array(side - 1, side) - sparse.eye_array(side - 1, side, k=1)
    across = sparse.eye_array(side)
    one_way = sparse.vstack([sparse.kron(line, across), sparse.kron(across, line)])
    leaving = sparse.kron(sparse.eye_array(destinations), sparse.vstack([one_way, -one_way]))
    streets, junctions = 2 * one_way.shape[0], side**2
    total = sparse.hstack([sparse.eye_array(streets)] * destinations)
    trips = rng.lognormal(0, 1, destinations * junctions)
    trips *= rng.random(trips.size) < 0.4
    empty, capacity = rng.integers(1, 4, streets), rng.choice([0.5, 1], streets) * trips.sum() / 30
    M = sparse.block_array(
        [
            [None, -leaving, None],
            [leaving.T, None, None],
            [-total, None, sparse.eye_array(streets)],
        ],
        format="csr",
    )
    flows, size = total.shape[1], M.shape[0]
    street = size - streets + np.tile(np.arange(streets), destinations)
    empty, capacity = np.tile(empty, destinations), np.tile(capacity, destinations)

    def F(x: Array) -> Array:
        times = empty * (1 + 0.15 * (x[street] / capacity) ** 4)
        return M @ x + np.concatenate([times, -trips, np.zeros(streets)])

    def jacobian(x: Array) -> sparse.csr_array:
        derivatives = 0.6 * empty * x[street] ** 3 / capacity**4
        return M + sparse.csr_array((derivatives, (np.arange(flows), street)), M.shape)

    lower, upper = np.repeat([0, -np.inf], [size - streets, streets]), np.full(size, np.inf)
    ends = rng.choice(junctions, destinations, replace=False)
    upper[flows + junctions * np.arange(destinations) + ends] = 0
    return MCP(F, jacobian, np.zeros(size), lower, upper)


def american_put(prices: int, dates: int, seed: int = 0) -> MCP:
    """The value of a put with a strike of 100 and a year to run, by implicit differences."""
    rng = np.random.default_rng(seed)
    rate, volatility = rng.uniform(0.03, 0.08), rng.uniform(0.2, 0.4)
    k = np.arange(prices)
    spread, drift = (volatility * k) ** 2 / 2, rate * k / 2
    bands = [(drift - spread)[1:], dates + rate + 2 * spread, -(drift + spread)[:-1]]
    today = sparse.diags_array(bands, offsets=[-1, 0, 1]) / dates
    M = sparse.kron(sparse.eye_array(dates), today) - sparse.eye_array(dates * prices, k=-prices)
    payoff = np.maximum(100 - 300 * k / prices, 0)
    floor = np.tile(payoff, dates)
    q = np.append(-payoff, np.zeros(floor.size - prices))
    return linear(M.tocsr(), q, floor)._replace(x0=floor)


def obstacle(side: int, seed: int = 0) -> MCP:
    """A loaded square membrane between a bumpy floor and a flat ceiling."""
    rng = np.random.default_rng(seed)
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    waves = np.sin(np.pi * np.outer(np.arange(1, side + 1) / (side + 1), [1, 2, 3]))
    load, bumps = ((waves @ rng.standard_normal((3, 3)) @ waves.T).ravel() for _ in range(2))
    floor = 0.15 * bumps / abs(bumps).max() - 0.05
    return linear(sparse.kronsum(line, line).tocsr(), 10 * load / (side + 1) ** 2, floor, 0.12)


def _marks(columns: ArrayLike, shape: tuple[int, int]) -> sparse.csr_array:
    """A 1 in each row, in the given column."""
    return sparse.csr_array((np.ones(shape[0]), (np.arange(shape[0]), columns)), shape)

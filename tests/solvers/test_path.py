import itertools

import numpy as np
import pytest
from reference import nested_demand, textbook, thirds

import marketeq as me
from marketeq._paper import path


@pytest.mark.parametrize("name", ["scarf_10_goods", "kehoe_three_equilibria", "scarf_unstable"])
def test_textbook_economies(name):
    market, equilibria = textbook(name)
    solution = me.solve(market, "path", start=np.arange(1, len(market.goods) + 1))
    assert solution.converged
    assert np.abs(solution.prices - equilibria).max(axis=1).min() < 1e-7


@pytest.mark.parametrize("fisher", [False, True])
@pytest.mark.parametrize(("top", "bottom"), [(0.1, 0.9), (1.7, 0.1), (1, 1), (0.05, 0.05), (20, 5)])
def test_every_market_clears_by_an_independent_formula(top, bottom, fisher):
    rng = np.random.default_rng(0)
    weights, owned, budgets = rng.random((6, 9)), rng.random((6, 9)), rng.random(6)
    utility, supply = me.NestedCES(weights, top, bottom), owned.sum(axis=0)
    market = (
        me.FisherMarket(utility, budgets, supply) if fisher else me.ExchangeMarket(utility, owned)
    )
    prices = me.solve(market, "path").prices
    incomes = budgets if fisher else owned @ prices
    demand = nested_demand(weights, top, bottom, thirds(9), incomes, prices)
    assert demand.sum(axis=0) == pytest.approx(supply, rel=1e-8)


def test_it_fails_less_often_than_the_paper_reports_for_path():
    grid = (0.1, 0.3, 0.5, 0.9, 1.3, 1.7)
    cells = itertools.product(("sharp", "concentrated", "uniform"), grid, grid)
    markets = [
        me.generators.paper_market(f, 50, t, b, seed) for seed, (f, t, b) in enumerate(cells)
    ]
    failures = sum(not me.solve(market, "path", max_iter=100).converged for market in markets)
    assert failures / len(markets) < 46 / 540 / 2


def test_a_tiny_price_is_found_to_full_precision():
    market = me.FisherMarket(me.CES([[1, 1]], sigma=0.05), budgets=[1], supply=[1, 100])
    prices = me.solve(market, "path").prices
    assert prices[1] / prices[0] == pytest.approx(1e-40, rel=1e-6, abs=0)


@pytest.mark.parametrize("start", [[1, 1], [1e-6, 1]])
def test_a_leontief_good_in_excess_is_exactly_free(start):
    utility = me.Leontief([[1, 1], [2, 1]])
    exchange = me.ExchangeMarket(utility, [[1, 5], [1, 5]])
    assert me.solve(exchange, "path", start=start).prices.tolist() == [1, 0]
    prices = me.solve(me.FisherMarket(utility, [1, 2], [2, 10]), "path", start=start).prices
    assert prices.tolist() == [pytest.approx(1.5), 0]


def test_random_leontief_exchange_markets():
    for seed in range(10):
        needs, owned = np.random.default_rng(seed).random((2, 12, 12))
        prices = me.solve(me.ExchangeMarket(me.Leontief(needs), owned), "path").prices
        excess = (owned @ prices / (needs @ prices)) @ needs / owned.sum(axis=0) - 1
        assert excess.max() < 1e-8
        assert np.abs(excess[prices > 0]).max() < 1e-8


def test_a_single_good():
    assert me.solve(me.ExchangeMarket(me.CES([[1], [2]], 0.5), [[1], [3]]), "path").converged


@pytest.mark.parametrize(
    ("limit", "status", "iterations"),
    [({"max_iter": 2}, "iteration limit", 2), ({"time_limit": 0}, "time limit", 0)],
)
def test_limits(limit, status, iterations):
    solution = me.solve(textbook("scarf_10_goods")[0], "path", **limit)
    assert (solution.converged, solution.status, solution.iterations) == (False, status, iterations)
    assert len(solution.details["log"]) == iterations + 1


def test_linear_utilities_are_refused():
    with pytest.raises(ValueError, match="method='auto'"):
        me.solve(textbook("ye_cycle")[0], "path")


def test_too_many_goods_are_refused():
    market = me.FisherMarket(me.CES(np.ones((1, path.DENSE_LIMIT + 1)), 2), [1])
    with pytest.raises(ValueError, match="limited to 4,000 goods"):
        me.solve(market, "path")

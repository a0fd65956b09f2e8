"""The default method for linear utilities, against the conditions that define an equilibrium."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from benchmarks import families
from reference import textbook
from scipy import linalg, sparse

import marketeq as me
from marketeq._beyond import elimination, linear
from marketeq._beyond.linear_and_leontief import Edges, gram
from marketeq._beyond.linear_central_path import LinearMarket, damped_steps


def assert_equilibrium(values, incomes, supply, solution):
    """Wanted goods clear, incomes are spent, and they buy all the utility that they can."""
    prices, bundles, wanted = solution.prices, solution.allocation, values.any(axis=0)
    assert solution.converged
    assert (bundles >= 0).all()
    assert np.array_equal(prices > 0, wanted)
    np.testing.assert_allclose(bundles.sum(axis=0)[wanted], supply[wanted], rtol=1e-9)
    np.testing.assert_allclose(bundles @ prices, incomes, rtol=2e-9)
    best_buy = (values[:, wanted] / prices[wanted]).max(axis=1)
    np.testing.assert_allclose((values * bundles).sum(axis=1), incomes * best_buy, rtol=2e-9)


def solve_fisher(values, budgets=None, supply=None):
    values = np.asarray(values, dtype=float)
    budgets = np.ones(len(values)) if budgets is None else np.asarray(budgets)
    market = me.FisherMarket(me.Linear(values), budgets, supply)
    solution = me.solve(market)
    assert_equilibrium(values, budgets, market.supply, solution)
    return solution


def solve_exchange(values, endowments):
    values, endowments = np.asarray(values, dtype=float), np.asarray(endowments, dtype=float)
    solution = me.solve(me.ExchangeMarket(me.Linear(values), endowments))
    assert_equilibrium(values, endowments @ solution.prices, endowments.sum(axis=0), solution)
    return solution


def tied_table(rng, m, n, top):
    """Small integers, with something in every row."""
    table = rng.integers(0, top + 1, (m, n)).astype(float)
    table[np.arange(m), rng.integers(n, size=m)] = top
    return table


def gale_holds(values, endowments):
    """Whether every owner of a wanted good reaches it, by Warshall's transitive closure."""
    wants, owns = values > 0, (endowments > 0) & values.any(axis=0)
    reaches = (wants.astype(int) @ owns.T > 0) | np.eye(len(values), dtype=bool)
    for k in range(len(values)):
        reaches |= np.outer(reaches[:, k], reaches[k])
    return (reaches.astype(int) @ wants > 0)[owns].all()


@pytest.mark.parametrize(
    ("values", "budgets", "prices"),
    [
        ([[1, 2, 5]], [16], [2, 4, 10]),
        ([[3], [1], [7]], [1, 2, 3], [6]),
        ([[4, 4, 4]] * 6, [1] * 6, [2, 2, 2]),
        ([[2, 0, 1], [1, 0, 2]], [5, 1], [4, 0, 2]),
        ([[2, 1], [1, 2]], [0, 3], [1, 2]),
    ],
    ids=["one buyer", "one good", "all equal", "unwanted good", "no budget"],
)
def test_closed_forms(values, budgets, prices):
    np.testing.assert_allclose(solve_fisher(values, budgets).prices, prices, rtol=1e-13)


def test_a_tight_link_without_money_leaves_prices_and_zeros_exact():
    solution = solve_fisher([[1, 1], [0, 1]])
    np.testing.assert_allclose(solution.prices, [1, 1], rtol=1e-13)
    np.testing.assert_allclose(solution.allocation, np.eye(2), rtol=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_planted_prices_with_many_idle_tight_links(seed):
    rng = np.random.default_rng(seed)
    prices, bought = rng.integers(1, 5, 8).astype(float), rng.permutation(24) % 8
    values = prices * rng.choice([0, 0.5, 1], (24, 8))
    values[np.arange(24), bought] = prices[bought]
    solution = solve_fisher(values, prices[bought] / 3)
    np.testing.assert_allclose(solution.prices, prices, rtol=1e-11)


@pytest.mark.parametrize("top", [1, 3, 100])
def test_small_fisher_markets_with_ties_zeros_and_duplicates(top):
    rng = np.random.default_rng(top)
    for _ in range(40):
        m, n = rng.integers(1, 9, 2)
        values = tied_table(rng, m, n, top)[rng.integers(m, size=m + 2)]
        solve_fisher(np.hstack([values, values[:, :2]]), rng.integers(1, 4, m + 2))


@pytest.mark.parametrize("shape", [(3000, 50), (50, 3000), (130, 130)])
def test_large_fisher_markets_take_few_steps(shape):
    assert solve_fisher(np.random.default_rng(0).integers(0, 101, shape)).iterations < 40


@pytest.mark.parametrize("seed", range(10))
def test_budgets_supplies_and_values_many_orders_apart(seed):
    rng = np.random.default_rng(seed)
    solve_fisher(*(10 ** rng.uniform(-8, 8, shape) for shape in [(30, 12), 30, 12]))


def test_ye_example():
    market, (prices,) = textbook("ye_cycle")
    solution = me.solve(market, start=[2, 1])
    np.testing.assert_allclose(solution.prices, prices, rtol=1e-13)
    np.testing.assert_allclose(solution.allocation, [[0, 1], [1, 0]], rtol=1e-13)


def test_small_exchange_markets_are_solved_exactly_when_gale_says_so():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(150):
        m, n = rng.integers(1, 8, 2)
        values = tied_table(rng, m, n, 3) * (rng.random((m, n)) < 0.6)
        values[~values.any(axis=1), 0] = 1
        endowments = (tied_table(rng, n, m, 1) * (rng.random((n, m)) < 0.4)).T
        endowments[0, ~endowments.any(axis=0)] = 2
        verdicts.append(gale_holds(values, endowments))
        if verdicts[-1]:
            solve_exchange(values, endowments)
        else:
            solution = me.solve(me.ExchangeMarket(me.Linear(values), endowments))
            assert (solution.status, solution.converged) == ("no equilibrium", False)
    assert 10 < sum(verdicts) < 140


def test_no_equilibrium_names_the_trader_and_the_good():
    names = {"index": ["Inn", "Pub"], "columns": ["tea", "jam"]}
    utility = me.Linear(pd.DataFrame([[1, 0], [0, 1]], **names))
    solution = me.solve(me.ExchangeMarket(utility, [[1, 1], [0, 1]]))
    assert solution.status == "no equilibrium"
    assert "trader 'Inn' owns some of good 'jam'" in solution.message


def test_a_chain_of_self_sufficient_traders_who_covet_the_next_good():
    solution = solve_exchange(np.eye(12) + 10 * np.eye(12, k=1), np.eye(12))
    np.testing.assert_allclose(solution.allocation, np.eye(12), rtol=1e-13)


def test_prices_beyond_floating_point_are_reported():
    values = np.eye(40) + 1e10 * np.eye(40, k=1)
    solution = me.solve(me.ExchangeMarket(me.Linear(values), np.eye(40)))
    assert solution.status == "stalled"
    assert "floating point" in solution.message


@pytest.mark.parametrize("own_one_good", [True, False])
def test_a_large_exchange_market(own_one_good):
    rng = np.random.default_rng(0)
    endowments = np.eye(150) if own_one_good else rng.random((150, 150))
    solve_exchange(rng.integers(0, 101, (150, 150)), endowments)


def test_exchange_markets_many_orders_apart():
    rng = np.random.default_rng(0)
    for _ in range(25):
        values, endowments = 10 ** rng.uniform(-6, 6, (2, 7, 7)) * (rng.random((2, 7, 7)) < 0.3)
        solve_exchange(values + np.roll(np.eye(7), 1, axis=1), endowments + np.eye(7))


def trickle_market(seed):
    """Values and holdings over twenty decades, so that some traders exchange only a trickle."""
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 13)
    values = 10 ** rng.uniform(-20, 0, (n, n)) * (rng.random((n, n)) < 0.5)
    values += np.roll(np.eye(n), 1, axis=1) * 10 ** rng.uniform(-20, 0, n)
    owned = np.eye(n) + 10 ** rng.uniform(-20, 0, (n, n)) * (rng.random((n, n)) < 0.2)
    return values, owned


def count_solved(markets):
    return sum(me.solve(me.ExchangeMarket(me.Linear(v), owned)).converged for v, owned in markets)


def test_some_markets_need_the_damped_steps(monkeypatch):
    """These are the seeds below 250 on which long steps alone fail."""
    markets = [trickle_market(seed) for seed in (54, 100, 119, 139, 184, 210, 212)]
    for market in markets:
        solve_exchange(*market)
    monkeypatch.setattr(linear, "damped_steps", lambda market: iter([]))
    assert count_solved(markets) < len(markets)


def test_some_markets_need_the_elimination_that_never_subtracts(monkeypatch):
    """These are the seeds below 250 on which ordinary elimination fails."""

    def ordinary(flows, leak):
        matrix = np.diag(flows.diagonal()) - flows
        factors, pivots, _ = linalg.lapack.dgetrf(matrix + np.diag(leak - matrix.sum(axis=0)))
        return lambda right: linalg.lapack.dgetrs(factors, pivots, right)[0]

    markets = [trickle_market(seed) for seed in (107, 119, 184, 210, 222)]
    for market in markets:
        solve_exchange(*market)
    monkeypatch.setattr(linear, "factorise", ordinary)
    monkeypatch.setattr(elimination, "factorise", ordinary)
    assert count_solved([(np.array([[1, 2], [3, 1]]), np.eye(2))]) == 1
    assert count_solved(markets) < len(markets)


@pytest.mark.parametrize("exchange", [False, True])
def test_damped_steps_reach_the_equilibrium_on_their_own(exchange):
    rng = np.random.default_rng(0)
    values, owns = rng.uniform(0.1, 1, (6, 5)), rng.dirichlet(np.ones(6), 5).T
    edges, log_values = Edges(*values.nonzero(), values.shape), np.log(values).ravel()
    if exchange:
        problem = LinearMarket(edges, log_values, np.zeros(6), owns, np.zeros(5, dtype=int))
        expected = solve_exchange(values, owns).prices
    else:
        problem = LinearMarket(edges, log_values, np.ones(6))
        expected = solve_fisher(values).prices / 6
    candidates = (problem.candidate(point.spending) for point in damped_steps(problem))
    prices = next(candidate.prices for candidate in candidates if candidate.residual < 1e-10)
    np.testing.assert_allclose(prices / prices.sum(), expected, rtol=1e-8)


@pytest.mark.parametrize("exchange", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_relabelling_and_a_change_of_units(seed, exchange):
    rng = np.random.default_rng(seed)
    values, endowments = tied_table(rng, 9, 6, 3), rng.integers(1, 4, (9, 6))
    traders, goods, units = rng.permutation(9), rng.permutation(6), 10 ** rng.uniform(-9, 9, 6)
    changed = (values / units * 10 ** rng.uniform(-9, 9, (9, 1)))[traders][:, goods]
    if exchange:
        before = solve_exchange(values, endowments).prices
        after = solve_exchange(changed, (endowments * units)[traders][:, goods]).prices
        after = after / (after @ units[goods])
    else:
        before = solve_fisher(values, endowments[:, 0]).prices
        after = solve_fisher(changed, 1e12 * endowments[traders, 0], units[goods]).prices / 1e12
    np.testing.assert_allclose(after * units[goods], before[goods], rtol=1e-8)


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"max_iter": 2}, "iteration limit"),
        ({"time_limit": 0}, "time limit"),
        ({"tol": 1e-30}, "stalled"),
    ],
)
def test_giving_up_returns_a_feasible_allocation(limits, status):
    values = np.random.default_rng(0).random((20, 8))
    solution = me.solve(me.FisherMarket(me.Linear(values), np.ones(20)), **limits)
    assert (solution.status, solution.converged) == (status, False)
    np.testing.assert_allclose(solution.allocation.sum(axis=0), 1)


def test_sparse_input_is_solved_up_to_a_limit():
    def market(n):
        return me.FisherMarket(me.Linear(sparse.eye_array(n)), np.arange(1, n + 1))

    np.testing.assert_allclose(me.solve(market(4)).prices, [1, 2, 3, 4])
    with pytest.raises(ValueError, match="whichever are fewer, past the limit of 10,000"):
        me.solve(market(10_001))
    with pytest.raises(ValueError, match="past the limit of 16,000,000"):
        me.solve(me.ExchangeMarket(me.Linear(sparse.eye_array(6000)), sparse.eye_array(6000)))


@pytest.mark.parametrize("shape", [(150, 1500), (900, 500), (1500, 100)])
@pytest.mark.parametrize("kind", families.KINDS)
def test_markets_shaped_like_real_data_take_few_steps(kind, shape):
    values, budgets = families.like_real_data(kind, *shape, 20_000, seed=shape)
    solution = me.solve(me.FisherMarket(me.Linear(values), budgets))
    assert isinstance(solution.allocation, np.ndarray)
    assert_equilibrium(values.toarray(), budgets, np.ones(shape[1]), solution)
    assert solution.iterations < 45


def test_near_duplicates_at_every_scale_down_to_the_tolerance():
    rng = np.random.default_rng(0)
    for _ in range(20):
        shape = rng.integers(20, 120, 2)
        values, budgets = families.like_real_data("near duplicates", *shape, 1500, rng)
        solve_fisher(values.toarray(), budgets, rng.lognormal(0, 2, shape[1]))


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("family", [me.Linear, me.Leontief])
def test_a_sparse_fisher_market_never_holds_a_number_for_every_pair(family, flipped):
    rng, few, many = np.random.default_rng(0), 300, 60_000
    ends = rng.integers(few, size=2 * many), np.arange(2 * many) % many
    values = sparse.csr_array((rng.integers(1, 6, 2 * many), ends[::-1] if flipped else ends))
    tracemalloc.start()
    solution = me.solve(me.FisherMarket(family(values), np.ones(values.shape[0])))
    bundles, utilities, _ = solution.allocation, solution.utilities, str(solution)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.converged
    assert peak < 8 * few * many / 2
    np.testing.assert_allclose(bundles @ solution.prices, 1)
    np.testing.assert_allclose(bundles.sum(axis=0)[solution.prices > 0], 1)
    if family is me.Linear:
        np.testing.assert_allclose(utilities, (values / solution.prices).max(axis=1).toarray())


def test_a_product_of_light_and_heavy_rows():
    left = families.ratings(1200, 200, 30_000, seed=0)
    right = left.copy()
    right.data = np.random.default_rng(0).random(right.nnz)
    for other in left, right:
        np.testing.assert_allclose(gram(left, other), left.toarray().T @ other.toarray())


def test_elimination_keeps_a_leak_that_subtraction_would_lose():
    rng = np.random.default_rng(0)
    flows = rng.random((100, 100))
    leak = 1e-30 * rng.random(100)
    # With symmetric flows, equal unknowns exchange nothing and only the leak is left.
    np.testing.assert_allclose(elimination.factorise(flows + flows.T, leak)(leak), 1, rtol=1e-12)


def test_elimination_by_halves_agrees_with_lapack():
    rng = np.random.default_rng(0)
    flows, (leak, side) = rng.random((301, 301)), rng.random((2, 301))
    expected = np.linalg.solve(np.diag(flows.sum(axis=0) + leak) - flows, side)
    np.testing.assert_allclose(elimination.factorise(flows, leak)(side), expected, rtol=1e-10)

"""The default method for Leontief utilities, against the conditions that define an equilibrium."""

import numpy as np
import pandas as pd
import pytest
from benchmarks import families
from reference import textbook
from scipy import sparse

import marketeq as me
from marketeq._beyond import nonexistence
from marketeq._paper.market import model_of


def assert_clears(needs, incomes, supply, solution):
    """No good is short, and one that is left over has a price of exactly zero."""
    prices = solution.prices
    assert solution.converged
    assert (prices >= 0).all()
    assert (needs @ prices > 0).all()
    demand = (incomes / (needs @ prices)) @ needs
    assert (demand <= supply * (1 + 1e-9)).all()
    assert not prices[demand < supply * (1 - 1e-9)].any()


def solve_fisher(needs, budgets, supply=None):
    market = me.FisherMarket(me.Leontief(needs), budgets, supply)
    solution = me.solve(market)
    assert_clears(np.asarray(needs), np.asarray(budgets), market.supply, solution)
    return solution


def solve_exchange(needs, endowments, **options):
    market = me.ExchangeMarket(me.Leontief(needs), endowments)
    solution = me.solve(market, **options)
    assert_clears(np.asarray(needs), endowments @ solution.prices, market.supply, solution)
    return solution


def scattered(rng, m, n, density, top=3):
    """Small integers among zeros, with something in every row and column."""
    table = rng.integers(1, top + 1, (m, n)) * (rng.random((m, n)) < density)
    count = max(m, n)
    table[rng.permutation(count) % m, rng.permutation(count) % n] = 1
    return table


@pytest.mark.parametrize(
    ("needs", "budgets", "prices"),
    [
        ([[2, 5, 1]], [3], [0, 3, 0]),
        ([[2], [5]], [3, 4], [7]),
        ([[2, 1], [1, 2]], [4, 5], [3, 6]),
        ([[2, 1], [1, 2]], [1, 3], [0, 4]),
        ([[2, 1], [1, 2]], [1, 2], [0, 3]),
    ],
    ids=["one buyer", "one good", "both bind", "one is slack", "one just clears when free"],
)
def test_closed_forms(needs, budgets, prices):
    np.testing.assert_allclose(solve_fisher(needs, budgets).prices, prices, rtol=1e-12)


def test_prices_that_are_not_unique():
    prices = solve_fisher([[1, 1, 0], [2, 2, 1]], [1, 2]).prices
    assert prices[:2].sum() == pytest.approx(3, rel=1e-9)


@pytest.mark.parametrize("top", [1, 3, 100])
def test_small_fisher_markets_with_ties_zeros_and_duplicates(top):
    rng = np.random.default_rng(top)
    for _ in range(50):
        m, n = rng.integers(1, 9, 2)
        needs = scattered(rng, m, n, 0.5, top)[rng.integers(m, size=m + 2)]
        solve_fisher(np.hstack([needs, needs[:, :2]]), rng.integers(1, 4, m + 2))


@pytest.mark.parametrize("shape", [(5000, 50), (50, 3000)])
def test_planted_prices_in_large_fisher_markets(shape):
    rng = np.random.default_rng(0)
    needs, utilities = rng.integers(0, 101, shape), rng.uniform(1, 2, shape[0])
    prices = np.where(np.arange(shape[1]) < 20, rng.uniform(1, 2, shape[1]), 0.0)
    supply = utilities @ needs * np.where(prices > 0, 1, 1.01)
    solution = solve_fisher(needs, utilities * (needs @ prices), supply)
    np.testing.assert_allclose(solution.prices, prices, rtol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_budgets_supplies_and_needs_many_orders_apart(seed):
    rng = np.random.default_rng(seed)
    needs, budgets, supply = (10 ** rng.uniform(-8, 8, shape) for shape in [(30, 12), 30, 12])
    solve_fisher(needs * scattered(rng, 30, 12, 0.2), budgets, supply)


@pytest.mark.parametrize("start", [None, [5, 2, 1], [1e-6, 1, 1], [1, 0, 0]])
def test_scarf_example(start):
    market, (prices,) = textbook("scarf_unstable")
    solution = me.solve(market, start=start)
    assert solution.converged
    np.testing.assert_allclose(solution.prices, prices, rtol=1e-8)


@pytest.mark.parametrize("n", [2, 5, 20, 100])
@pytest.mark.parametrize("kind", ["dense", "pairing", "sparse needs"])
def test_exchange_markets_that_must_have_an_equilibrium(n, kind):
    rng = np.random.default_rng(n)
    for _ in range(3):
        needs = scattered(rng, n, n, 0.2) if kind == "sparse needs" else rng.uniform(0.1, 1, (n, n))
        solve_exchange(needs, np.eye(n) if kind == "pairing" else rng.uniform(0.1, 1, (n, n)))


def test_sparse_exchange_markets_with_a_planted_equilibrium():
    rng = np.random.default_rng(0)
    for _ in range(40):
        m, n = rng.integers(2, 9, 2)
        needs = scattered(rng, m, n, 0.3)
        # Passing goods round a ring, in equal values, keeps these bundles affordable at prices 1.
        endowments = needs.astype(float)
        for giver in range(m):
            good = rng.choice(np.flatnonzero(needs[giver]))
            endowments[giver, good] -= 1
            endowments[(giver + 1) % m, good] += 1
        solve_exchange(needs, endowments, start=rng.uniform(0.1, 1, n))


@pytest.mark.parametrize(
    ("needs", "endowments", "cause"),
    [
        ([[1, 0], [0, 1]], [[1, 1], [0, 1]], "cannot flow back"),
        ([[2, 1], [0, 1]], [[2, 4], [0, 0]], "left over"),
    ],
)
def test_no_equilibrium_names_the_trader_and_the_good(needs, endowments, cause):
    utility = me.Leontief(pd.DataFrame(needs, index=["Inn", "Pub"], columns=["tea", "jam"]))
    solution = me.solve(me.ExchangeMarket(utility, endowments))
    assert (solution.status, solution.converged) == ("no equilibrium", False)
    assert solution.message.startswith("trader 'Pub' needs only goods that must be free")
    assert "good 'jam' must be free" in solution.message
    assert cause in solution.message


@pytest.mark.parametrize("method", ["auto", "path"])
@pytest.mark.parametrize(
    ("needs", "budgets"),
    [([[1, 0], [1, 2]], [0, 1]), ([[1, 0], [2, 1], [1, 2]], [0, 1, 2])],
    ids=["left over", "just clears when free"],
)
def test_a_buyer_without_money_who_needs_only_a_free_good(needs, budgets, method):
    solution = me.solve(me.FisherMarket(me.Leontief(needs), budgets), method)
    assert (solution.status, solution.converged) == ("no equilibrium", False)
    assert solution.message.startswith("trader 0 has no money")


def test_no_proof_is_claimed_where_other_prices_would_do():
    market = me.FisherMarket(me.Leontief([[1, 0], [1, 1]]), [0, 1])
    assert not nonexistence.strands_a_buyer(model_of(market), np.array([0.0, 1.0]))
    assert me.solve(market).converged


def test_a_good_that_only_a_linear_program_shows_to_be_left_over():
    # Either of the first two traders could use 0.6 of the last good, but they share the first.
    needs = [[1, 0, 0.6], [1, 1, 0.6], [0, 0, 1]]
    solution = me.solve(me.ExchangeMarket(me.Leontief(needs), [[1, 0.5, 0], [0, 0, 1], [0, 0, 0]]))
    assert solution.status == "no equilibrium"


def test_a_failed_search_claims_no_more_than_it_knows():
    market, _ = textbook("scarf_unstable")
    solution = me.solve(market, start=[5, 2, 1], max_iter=0)
    assert solution.status == "iteration limit"
    assert "nor a proof" in solution.message
    np.testing.assert_allclose(solution.prices, [5 / 8, 2 / 8, 1 / 8])


@pytest.mark.parametrize("exchange", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_relabelling_and_a_change_of_units(seed, exchange):
    rng = np.random.default_rng(seed)
    needs, endowments = rng.uniform(0.1, 1, (2, 9, 6))
    traders, goods, units = rng.permutation(9), rng.permutation(6), 10 ** rng.uniform(-9, 9, 6)
    changed = (needs * units * 10 ** rng.uniform(-9, 9, (9, 1)))[traders][:, goods]
    if exchange:
        before = solve_exchange(needs, endowments).prices
        after = solve_exchange(changed, (endowments * units)[traders][:, goods]).prices
        after = after / (after @ units[goods])
    else:
        before = solve_fisher(needs, endowments[:, 0]).prices
        after = solve_fisher(changed, 1e12 * endowments[traders, 0], units[goods]).prices / 1e12
    np.testing.assert_allclose(after * units[goods], before[goods], rtol=1e-7)


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"max_iter": 1}, "iteration limit"),
        ({"time_limit": 0}, "time limit"),
        ({"tol": 1e-30}, "stalled"),
    ],
)
def test_giving_up(limits, status):
    needs = np.random.default_rng(0).random((200, 30))
    solution = me.solve(me.FisherMarket(me.Leontief(needs), np.ones(200)), **limits)
    assert (solution.status, solution.converged) == (status, False)
    assert np.isfinite(solution.residual)


def test_sparse_input_is_solved_up_to_a_limit():
    def market(n):
        return me.FisherMarket(me.Leontief(sparse.eye_array(n)), np.arange(1, n + 1))

    np.testing.assert_allclose(me.solve(market(4)).prices, [1, 2, 3, 4])
    with pytest.raises(ValueError, match=r"past the limit of 10,000.*from_shares"):
        me.solve(market(10_001))


@pytest.mark.parametrize("shape", [(150, 1500), (900, 500)])
@pytest.mark.parametrize("kind", families.KINDS)
@pytest.mark.parametrize("all_scarce", [False, True])
def test_markets_shaped_like_real_data(kind, shape, all_scarce):
    needs, budgets = families.like_real_data(kind, *shape, 20_000, seed=shape)
    # With just the supply that equal prices call for, no good is slack, and many prices will do.
    supply = budgets / needs.sum(axis=1) @ needs if all_scarce else np.ones(shape[1])
    solution = me.solve(me.FisherMarket(me.Leontief(needs), budgets, supply))
    assert_clears(needs, budgets, supply, solution)


def test_an_exchange_market_of_too_many_goods_is_refused():
    with pytest.raises(ValueError, match="past the limit of 4,000"):
        me.solve(me.ExchangeMarket(me.Leontief(np.ones((2, 6000))), np.ones((2, 6000))))


@pytest.mark.parametrize("method", ["auto", "path"])
def test_a_free_good_need_not_be_exactly_free_to_strand_a_buyer(either_formula, method):
    market = me.FisherMarket(me.Leontief([[1, 0], [2, 1], [1, 2]]), [0, 1, 2])
    solution = me.solve(market, method)
    assert (solution.status, solution.converged) == ("no equilibrium", False)

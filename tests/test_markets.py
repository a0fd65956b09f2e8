import numpy as np
import pytest
from reference import nested_demand, textbook, thirds
from scipy import optimize, sparse

import marketeq as me

pytestmark = pytest.mark.usefixtures("either_formula")
ELASTICITIES = [(0.5, 0.5), (1, 1), (0.1, 0.9), (1.7, 0.3), (1, 2), (3, 1), (0.02, 50), (50, 0.02)]


def draw(seed, m=6, n=8, density=0.6):
    rng = np.random.default_rng(seed)
    weights = rng.random((m, n)) * (rng.random((m, n)) < density)
    weights[np.arange(max(m, n)) % m, np.arange(max(m, n)) % n] += 0.1
    owned = rng.random((m, n)) * (rng.random((m, n)) < density)
    owned[np.arange(max(m, n)) % m, np.arange(max(m, n)) % n] += 0.1
    return rng, weights, owned


@pytest.mark.parametrize(("top", "bottom"), ELASTICITIES)
@pytest.mark.parametrize("orders", [0.5, 13, 160])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shuffled", [False, True])
def test_demand_matches_the_formula_written_out(top, bottom, orders, storage, shuffled):
    rng, weights, owned = draw(1)
    nests = rng.permutation(thirds(8)) if shuffled else thirds(8)
    prices = 10 ** (-orders * rng.random(8))
    utility = me.NestedCES(storage(weights), top, bottom, nests if shuffled else None)
    budgets, supply = rng.random(6), owned.sum(axis=0)
    for market, incomes in [
        (me.ExchangeMarket(utility, storage(owned)), owned @ prices),
        (me.FisherMarket(utility, budgets, supply), budgets),
    ]:
        bundles = nested_demand(weights, top, bottom, nests, incomes, prices)
        expected = bundles.sum(axis=0) - supply
        np.testing.assert_allclose(market.excess_demand(prices), expected, rtol=1e-8, atol=1e-9)
        ours = sparse.csr_array(market.demand(prices)).toarray()
        np.testing.assert_allclose(ours, bundles, rtol=1e-8, atol=1e-30 + 1e-30 * bundles.max())


@pytest.mark.parametrize(("top", "bottom"), [(0.5, 0.5), (1.7, 0.3), (0.4, 2), (3, 1)])
def test_demand_maximises_utility(top, bottom):
    weights, prices, nests = np.array([1, 2, 3, 1.5]), np.array([1, 2, 1.5, 0.7]), [[0, 1], [2, 3]]

    def minus_log_utility(logits):
        x = np.exp(logits) / np.exp(logits).sum() / prices
        rho, rho_top = 1 - 1 / bottom, 1 - 1 / top
        total = 0
        for g in nests:
            if bottom == 1:
                total += (
                    weights[g].sum() * np.prod(x[g] ** (weights[g] / weights[g].sum())) ** rho_top
                )
            else:
                total += (weights[g] @ x[g] ** rho) ** (rho_top / rho)
        return -np.log(total) / rho_top

    spending = np.exp(optimize.minimize(minus_log_utility, np.zeros(4), tol=1e-10).x)
    market = me.FisherMarket(me.NestedCES([weights], top, bottom, nests), [1])
    best = spending / spending.sum() / prices
    np.testing.assert_allclose(market.excess_demand(prices) + 1, best, atol=1e-5)


@pytest.mark.parametrize(("top", "bottom"), [*ELASTICITIES, ("each", "each")])
@pytest.mark.parametrize("shape", [(6, 8, 0.6), (70, 90, 0.005)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("nest_count", [1, 3])
def test_jacobian_matches_finite_differences(top, bottom, shape, storage, nest_count):
    rng, weights, owned = draw(2, *shape)
    m, n = weights.shape
    if top == "each":
        top, bottom = 0.2 + 2 * rng.random(m), 0.2 + 2 * rng.random(m)
    in_order = nest_count == 1 or storage is np.asarray
    nests = np.arange(n) * nest_count // n if in_order else np.arange(n) % nest_count
    utility = me.NestedCES(storage(weights), top, bottom, nests)
    prices = 0.5 + rng.random(n)
    for market in me.ExchangeMarket(utility, storage(owned)), me.FisherMarket(utility, np.ones(m)):
        columns = [
            (market.excess_demand(prices + h) - market.excess_demand(prices - h)) / 2e-6
            for h in 1e-6 * np.eye(n)
        ]
        np.testing.assert_allclose(market.jacobian(prices), np.transpose(columns), 1e-5, 1e-6)


def test_leontief_demand_and_jacobian_at_a_zero_price():
    _, needs, owned = draw(3, density=1)
    prices = np.array([0, 1, 2, 0, 1, 1, 3, 1.0])
    market = me.ExchangeMarket(me.Leontief(needs), owned)
    expected = (owned @ prices / (needs @ prices)) @ needs - owned.sum(axis=0)
    np.testing.assert_allclose(market.excess_demand(prices), expected, atol=1e-13)
    columns = [(market.excess_demand(prices + h) - expected) / 1e-7 for h in 1e-7 * np.eye(8)]
    np.testing.assert_allclose(market.jacobian(prices), np.transpose(columns), atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_walras_law_and_homogeneity_with_an_elasticity_for_each_trader(seed):
    rng, weights, owned = draw(seed)
    market = me.ExchangeMarket(me.CES(weights, [0.02, 0.5, 1, 2, 10, 50]), owned)
    prices = 10 ** rng.uniform(-6, 0, 8)
    excess = market.excess_demand(prices)
    assert abs(prices @ excess) < 1e-12 * (prices @ market.supply)
    for factor in 1e-200, 7, 1e200:
        np.testing.assert_allclose(market.excess_demand(factor * prices), excess, 1e-9, 1e-9)


def test_shares_that_no_weights_could_hold():
    market = me.FisherMarket(me.CES.from_shares([[1, 1e-12]], 0.02), [1])
    np.testing.assert_allclose(market.demand(np.ones(2)), [[1, 1e-12]], rtol=1e-9)


@pytest.mark.parametrize("name", ["scarf_10_goods", "kehoe_three_equilibria", "scarf_unstable"])
def test_textbook_prices_clear_their_markets(name):
    market, equilibria = textbook(name)
    for prices in equilibria:
        assert np.abs(market.excess_demand(prices)).max() < 1e-8


@pytest.mark.parametrize("sigma", [0.02, 0.5, 1, 3])
def test_a_free_good_is_demanded_without_limit_only_if_it_is_wanted(sigma):
    market = me.FisherMarket(me.CES([[1, 1, 0]], sigma), [2])
    assert market.excess_demand([1, 0, 1])[1] == np.inf
    np.testing.assert_allclose(market.excess_demand([1, 1, 0]), [0, 0, -1], atol=1e-14)


def test_totals_that_overflow_are_refused():
    utility = me.CES(np.ones((2, 2)), 2)
    with pytest.raises(ValueError, match="good 1 sum to infinity"):
        me.ExchangeMarket(utility, [[1, 1e308], [1, 1e308]])
    with pytest.raises(ValueError, match="budgets sum to infinity"):
        me.FisherMarket(utility, [1e308, 1e308])

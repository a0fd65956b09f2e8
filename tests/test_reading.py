"""What a market and a solution tell about themselves: their parts, demand and utility levels."""

import numpy as np
import pandas as pd
import pytest
from reference import thirds
from scipy import sparse

import marketeq as me

NESTS = thirds(6)


def draw(seed=0, m=4, n=6):
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(0, 1.5, (m, n)) * (rng.random((m, n)) < 0.8)
    weights[0], weights[1, 4:] = 1 + rng.random(n), 0
    return weights, rng.lognormal(0, 1, (m, n))


def ces(a, x, sigma):
    a, x = a[a > 0], x[a > 0]
    rho = 1 - 1 / sigma
    return np.prod(x ** (a / a.sum())) if sigma == 1 else (a @ x**rho) ** (1 / rho)


def nested(a, x, top, bottom):
    groups = [g == NESTS for g in range(3) if a[g == NESTS].any()]
    weights = [a[g].sum() if bottom == 1 else 1 for g in groups]
    return ces(np.array(weights), np.array([ces(a[g], x[g], bottom) for g in groups]), top)


def nested_from_shares(theta, x, top, bottom):
    """A nest's bundle is in units that cost 1 at unit prices."""
    groups = [g == NESTS for g in range(3) if theta[g == NESTS].any()]
    within = [theta[g] / theta[g].sum() for g in groups]
    bundles = [
        ces(t ** (1 / bottom), x[g], bottom) / ces(t ** (1 / bottom), t, bottom)
        for t, g in zip(within, groups, strict=True)
    ]
    return ces(np.array([theta[g].sum() for g in groups]) ** (1 / top), np.array(bundles), top)


PAIRS = [(0.5, 2), (1, 0.4), (1.5, 1), (3, 0.3)]
FAMILIES = [
    (me.Linear, (), lambda a, x: a @ x),
    (me.Leontief, (), lambda a, x: (x[a > 0] / a[a > 0]).min()),
    *((me.CES, (s,), ces) for s in (0.1, 1, 1.25, 20)),
    *((me.CES.from_shares, (s,), lambda a, x, s: ces(a ** (1 / s), x, s)) for s in (0.4, 1, 3)),
    *((me.NestedCES, pair, nested) for pair in [*PAIRS, (1, 1), (2, 2)]),
    *((me.NestedCES.from_shares, pair, nested_from_shares) for pair in [*PAIRS, (2, 2)]),
    (me.NestedCES.from_shares, (1, 1), lambda a, x, *_: ces(a, x, 1)),
]


@pytest.mark.parametrize(("family", "sigmas", "utility"), FAMILIES)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_utility_levels_are_the_formula_at_the_allocation(family, sigmas, utility, storage):
    weights, owned = draw()
    built = family(storage(weights), *sigmas)
    for market in me.ExchangeMarket(built, owned), me.FisherMarket(built, [3, 1, 0.2, 5]):
        solution = me.solve(market)
        bundles = sparse.csr_array(solution.allocation).toarray()
        expected = [utility(a, x, *sigmas) for a, x in zip(weights, bundles, strict=True)]
        np.testing.assert_allclose(solution.utilities, expected, rtol=1e-9)


def test_utility_levels_with_an_elasticity_for_each_trader_and_one_without_money():
    weights, _ = draw(1)
    sigmas = [0.05, 1, 40, 2]
    solution = me.solve(me.FisherMarket(me.CES(weights, sigmas), [1, 2, 3, 0]))
    expected = [ces(*row) for row in zip(weights, solution.allocation, sigmas, strict=True)]
    np.testing.assert_allclose(solution.utilities, expected, rtol=1e-9)
    assert solution.utilities[3] == 0


def test_the_share_forms_utility_is_continuous_in_the_bottom_elasticity():
    weights, owned = draw(2)
    levels = [
        me.solve(me.ExchangeMarket(me.NestedCES.from_shares(weights, 2, s), owned)).utilities
        for s in (1, 1 - 1e-16, 1 + 1e-12)
    ]
    np.testing.assert_allclose(levels[1:], [levels[0]] * 2, rtol=1e-8)


@pytest.mark.parametrize(("family", "sigmas", "_"), FAMILIES[::2])
def test_demand_spends_each_income_and_sums_to_excess_demand(family, sigmas, _):
    weights, owned = draw(3)
    market, prices = me.ExchangeMarket(family(weights, *sigmas), owned), np.geomspace(1, 30, 6)
    bundles = market.demand(prices)
    np.testing.assert_allclose(bundles @ prices, market.endowments @ prices)
    np.testing.assert_allclose(bundles.sum(0) - market.supply, market.excess_demand(prices))
    with np.errstate(divide="ignore"):
        expected = np.log(bundles.sum(0) / market.supply)
    np.testing.assert_allclose(market.log_excess_demand(np.log(prices)), expected)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("family", "sigmas", "free"),
    [
        (me.CES, (0.5,), [np.inf, np.inf, 0]),
        (me.CES, (2,), [np.inf, np.inf, 0]),
        (me.Linear, (), [np.inf, np.inf, 0]),
        (me.Leontief, (), [1, 1e-3, 0]),
    ],
)
def test_demand_for_a_free_good(storage, family, sigmas, free):
    market = me.FisherMarket(family(storage([[1, 1], [1e-3, 1], [0, 1]]), *sigmas), [1, 1, 1])
    bundles = sparse.csr_array(market.demand([0, 1])).toarray()
    np.testing.assert_allclose(bundles[:, 0], free)


def test_the_jacobian_in_log_prices_matches_finite_differences():
    weights, owned = draw(4)
    market, y = me.ExchangeMarket(me.NestedCES(weights, 0.3, 2), owned), np.linspace(-9, 9, 6)
    F = market.log_excess_demand
    columns = [(F(y + h) - F(y - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    np.testing.assert_allclose(market.log_jacobian(y), np.transpose(columns), atol=1e-7)


def test_a_markets_parts_are_read_only_and_build_another():
    values = pd.DataFrame([[1, 3], [1, 1]], ["Inn", "Pub"], ["tea", "cake"])
    owned = pd.DataFrame([[2, 0], [0, 1]], ["Pub", "Inn"], ["cake", "tea"])
    exchange = me.ExchangeMarket(me.CES(values, 1), owned)
    fisher = me.FisherMarket(exchange.utility, {"Pub": 6, "Inn": 4}, exchange.supply)
    assert (exchange.endowments.tolist(), fisher.budgets.tolist()) == ([[1, 0], [0, 2]], [4, 6])
    assert not hasattr(exchange, "budgets")
    assert not hasattr(fisher, "endowments")
    assert me.solve(fisher).price_table().to_dict() == pytest.approx({"tea": 4, "cake": 3})
    np.testing.assert_allclose(fisher.demand({"cake": 3, "tea": 4}), [[0.25, 1], [0.75, 1]])
    np.testing.assert_allclose(fisher.log_excess_demand({"cake": 0, "tea": 0}), np.log([4, 3]))
    for market, name in (exchange, "endowments"), (fisher, "budgets"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(market, name)[0] = 9
        for attribute in name, "utility":
            with pytest.raises(AttributeError):
                setattr(market, attribute, None)


@pytest.mark.parametrize("function", ["demand", "log_excess_demand", "log_jacobian"])
@pytest.mark.parametrize(("bad", "cause"), [(np.ones(3), "covers 3 goods"), (["a", 1], "'a'")])
def test_bad_prices_are_named(function, bad, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(me.FisherMarket(me.CES([[1, 2]], 2), [1]), function)(bad)

"""The calibrated share form of nested CES, against its definition in 60-digit arithmetic."""

from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from reference import thirds
from scipy import sparse

import marketeq as me

pytestmark = pytest.mark.usefixtures("either_formula")

NEAR_ONE = [1, 1 - 1e-16, 1 + 1e-12, 1 - 1e-7, 1.0099, 0.9899]
ELASTICITIES = [
    *((top, bottom) for top in (0.02, 1, 50) for bottom in (0.02, 0.5, 50)),
    *((top, bottom) for top in (0.3, 1, 50) for bottom in NEAR_ONE),
]


def draw(seed, m=5, n=9):
    """Shares with a long tail, zeros, rows on scales of their own, and a nest that one shuns."""
    rng = np.random.default_rng(seed)
    shares = 10 ** rng.uniform(-12, 0, (m, n)) * (rng.random((m, n)) < 0.7)
    shares[np.arange(n) % m, np.arange(n)] += 1e-3
    shares[0, 6:] = 0
    return rng, shares * 10 ** rng.uniform(-30, 30, (m, 1))


def bundle(shares, top, bottom, nests, prices):
    """What a unit of income buys."""
    with localcontext(prec=60):
        theta, p = (np.array([Decimal(float(x)) for x in row]) for row in (shares, prices))
        top, bottom = Decimal(float(top)), Decimal(float(bottom))
        bought, total = np.zeros(len(p), dtype=object), 0
        for nest in set(nests[shares > 0]):
            goods = (nests == nest) & (shares > 0)
            within = theta[goods] / theta[goods].sum()
            if bottom == 1:
                index = np.prod(p[goods] ** within)
            else:
                index = (within @ p[goods] ** (1 - bottom)) ** (1 / (1 - bottom))
            spent = theta[goods].sum() * index ** (1 - top)
            bought[goods] = spent / index * within * (index / p[goods]) ** bottom
            total += spent
        return (bought / total).astype(float)


@pytest.mark.parametrize(("top", "bottom"), ELASTICITIES)
@pytest.mark.parametrize("orders", [0, 1, 12, 290])
def test_demand_matches_the_definition(top, bottom, orders):
    rng, shares = draw(orders)
    prices = 10 ** (-orders * rng.random(9))
    for storage, nests in (np.asarray, thirds(9)), (sparse.csr_array, rng.permutation(thirds(9))):
        market = me.FisherMarket(
            me.NestedCES.from_shares(storage(shares), top, bottom, nests), np.ones(5)
        )
        expected = np.array([bundle(row, top, bottom, nests, prices) for row in shares])
        ours = sparse.csr_array(market.demand(prices)).toarray()
        np.testing.assert_allclose(ours * prices, expected * prices, rtol=1e-9, atol=1e-100)
        np.testing.assert_allclose(market.excess_demand(prices), expected.sum(0) - 1, 1e-9, 1e-10)


def test_each_trader_may_have_elasticities_of_her_own():
    rng, shares = draw(3)
    top, bottom, prices = [1, 0.02, 50, 3, 0.4], [0.5, 1, 1 + 1e-13, 50, 0.4], 0.1 + rng.random(9)
    market = me.FisherMarket(me.NestedCES.from_shares(shares, top, bottom), np.ones(5))
    rows = zip(shares, top, bottom, strict=True)
    expected = sum(bundle(*row, thirds(9), prices) for row in rows)
    np.testing.assert_allclose(market.excess_demand(prices), expected - 1, rtol=1e-11)
    columns = [
        (market.excess_demand(prices + h) - market.excess_demand(prices - h)) / 2e-6
        for h in 1e-6 * np.eye(9)
    ]
    np.testing.assert_allclose(market.jacobian(prices), np.transpose(columns), 1e-5, 1e-6)


@pytest.mark.parametrize("method", ["auto", "path", "tatonnement", "welfare", "convex"])
@pytest.mark.parametrize(("top", "bottom"), [(0.5, 2), (1, 0.4), (1.5, 1), (0.7, 1 - 1e-16)])
def test_every_method_finds_the_benchmark_that_the_shares_came_from(method, top, bottom):
    rng = np.random.default_rng(0)
    bought = rng.lognormal(0, 1, (4, 6))
    utility = me.NestedCES.from_shares(bought, top, bottom)
    market = me.FisherMarket(utility, bought.sum(axis=1), bought.sum(axis=0))
    options = {"step": 0.3} if method == "tatonnement" else {}
    solution = me.solve(market, method, tol=1e-7, **options)
    np.testing.assert_allclose(solution.prices, 1, rtol=1e-5)
    np.testing.assert_allclose(solution.allocation, bought, rtol=1e-5)


@pytest.mark.parametrize("bottom", [0.3, 0.995, 1, 1.005, 3])
def test_a_free_good_leaves_other_traders_demand_as_it_is(bottom):
    utility = me.NestedCES.from_shares([[1, 2, 0, 0], [1, 0, 1, 1]], 0.5, bottom, [0, 1, 0, 1])
    excess = me.FisherMarket(utility, [3, 1]).excess_demand([1, 1, 0, 1])
    assert excess[1:3].tolist() == [pytest.approx(1), np.inf]
    assert np.isfinite(excess[[0, 3]]).all()


def test_names_carry_through_and_errors_speak_of_shares():
    shares = pd.DataFrame([[5, 3, 2]], columns=["bread", "milk", "coal"])
    utility = me.NestedCES.from_shares(shares, 0.5, 2, [["coal"], ["milk", "bread"]])
    market = me.FisherMarket(utility, [10], {"coal": 2, "milk": 3, "bread": 5})
    assert me.solve(market).price_table().to_dict() == pytest.approx(dict.fromkeys(shares, 1))
    with pytest.raises(ValueError, match="row of shares is all zero"):
        me.NestedCES.from_shares([[1, 1], [0, 0]], 0.5, 2)

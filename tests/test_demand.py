"""The formula in NumPy and the compiled one, which were written apart, and the balance of trade."""

import numpy as np
import pytest
from scipy import sparse

import marketeq as me
from marketeq._paper import ces_demand
from marketeq._paper.market import model_of

FAMILIES = [
    lambda w, top, bottom, nests: me.CES(w, bottom),
    lambda w, top, bottom, nests: me.CES.from_shares(w, bottom),
    me.NestedCES,
    me.NestedCES.from_shares,
    lambda w, top, bottom, nests: me.Leontief(w),
]


def draw(rng, family, kind=None):
    m, n = rng.integers(2, 9, 2)
    weights, owned = rng.lognormal(0, rng.choice([1, 8]), (2, m, n)) * (rng.random((2, m, n)) < 0.6)
    weights[np.arange(m), rng.integers(n, size=m)] += 1
    owned[rng.integers(m, size=n), np.arange(n)] += 1
    top, bottom = (rng.choice([0.05, 0.5, 1, 1.005, 2, 20], rng.choice([m, None])) for _ in "tb")
    table = sparse.csr_array if rng.random() < 0.3 else np.array
    utility = family(table(weights), top, bottom, rng.integers(3, size=n))
    if (kind or rng.choice(["Fisher", "exchange"])) == "exchange":
        return model_of(me.ExchangeMarket(utility, table(owned)))
    return model_of(me.FisherMarket(utility, [1, *rng.integers(0, 3, m - 1)], owned.sum(axis=0)))


@pytest.mark.parametrize("block", [5, 1000])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_two_formulas_agree_at_any_prices(family, block, monkeypatch):
    monkeypatch.setattr(ces_demand, "_BLOCK_ENTRIES", block)
    rng = np.random.default_rng(block)
    for _ in range(60):
        market = draw(rng, family)
        demand, y = market.demand, rng.normal(0, rng.choice([1, 30, 200]), market.supply.size)
        excess, jacobian = demand.linearise(y)
        plain = demand.formula.linearise(y, demand.wealth)
        np.testing.assert_allclose(plain[0], excess, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(plain[1], jacobian, rtol=1e-8, atol=1e-8)
        np.testing.assert_allclose(demand.formula.log_excess(y, demand.wealth), excess, atol=1e-8)
        prices = np.exp(y.clip(-100, 100)) * (rng.random(y.size) < 0.85)
        np.testing.assert_allclose(
            market.relative_excess(prices, independent=True),
            market.relative_excess(prices),
            rtol=1e-9 if prices.all() else 1e-4,  # zero is taken as a limit, in a huge logarithm
            atol=1e-9,
        )


def test_the_residual_does_not_believe_the_compiled_formula():
    market = me.FisherMarket(me.CES([[1, 3]], 1), [4])
    demand = model_of(market).demand
    demand._compiled_market = demand.compiled_market()._replace(budgets=np.array([8.0]))
    solution = me.solve(market)
    np.testing.assert_allclose(solution.prices, [2, 6])
    assert (solution.converged, solution.residual) == (False, pytest.approx(0.5))


@pytest.mark.parametrize("block", [5, 1000])
@pytest.mark.parametrize("family", FAMILIES[:4])
def test_the_balance_has_the_sign_of_excess_demand_and_the_right_slopes(family, block, monkeypatch):
    monkeypatch.setattr(ces_demand, "_BLOCK_ENTRIES", block)
    rng = np.random.default_rng(block)
    whole = [m for m in (draw(rng, family, "exchange") for _ in range(40)) if m.parts() is None]
    assert len(whole) > 10
    for market in whole:
        demand, (y, move) = market.demand, rng.normal(size=(2, market.supply.size))
        (balance, jacobian, gap), excess = demand.trade_balance(y), demand.log_excess(y)
        assert gap == pytest.approx(np.abs(excess).max(), abs=1e-12)
        assert (balance * excess > -1e-13).all()
        ahead, behind = (demand.trade_balance(y + h * move)[0] for h in (1e-5, -1e-5))
        np.testing.assert_allclose(jacobian @ move, (ahead - behind) / 2e-5, rtol=1e-4, atol=1e-4)


def test_the_balance_keeps_its_digits_where_excess_demand_has_none():
    # Each spends 1e-13 or 3e-13 of her income on the other's good.
    market = me.ExchangeMarket(me.CES([[1, 1e-13], [3e-13, 1]], 1), np.eye(2))
    balance, jacobian, _ = model_of(market).demand.trade_balance(np.zeros(2))
    np.testing.assert_allclose(balance, [np.log(3), -np.log(3)], rtol=1e-2)
    np.testing.assert_allclose(jacobian, [[-1, 1], [1, -1]], rtol=2e-2)


def test_a_thin_market_has_the_slopes_of_its_full_table(in_numpy):
    rng, n = np.random.default_rng(0), 120
    weights = np.eye(n) + np.roll(np.eye(n), 1, axis=1) * rng.random(n) + np.eye(n)[::-1] / 9
    thin, full = (
        model_of(me.ExchangeMarket(me.NestedCES.from_shares(w, 1.5, 0.4), np.eye(n))).demand
        for w in (sparse.csr_array(weights), weights + 1e-200)
    )
    y = rng.normal(size=n)
    for method in "linearise", "trade_balance":
        for ours, theirs in zip(getattr(thin, method)(y), getattr(full, method)(y), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("sigma", [1e9, 1e17, 1e300])
def test_the_residual_keeps_its_digits_for_nearly_linear_utilities(sigma):
    market = model_of(me.FisherMarket(me.CES([[1, 3], [2, 1]], sigma), [5, 7]))
    excess = market.relative_excess(np.array([7.0, 4.0]) / 2, independent=True)
    np.testing.assert_allclose(excess, [7 / 3.5 - 1, 5 / 2 - 1], rtol=1e-14)

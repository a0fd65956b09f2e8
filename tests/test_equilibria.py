import numpy as np
import pytest
from reference import textbook

import marketeq as me


def test_kehoes_three_equilibria():
    market, equilibria = textbook("kehoe_three_equilibria")
    found = me.find_equilibria(market)
    np.testing.assert_allclose([e.prices for e in found], equilibria, atol=1e-7)
    assert [(e.index, e.stable) for e in found] == [(1, True), (-1, False), (1, True)]


@pytest.mark.parametrize("seed", range(6))
def test_two_good_markets_match_the_sign_changes_of_excess_demand(seed):
    rng = np.random.default_rng(seed)
    shares = np.array([[4, 1], [1, 4]]) * rng.uniform(0.97, 1.03, (2, 2))
    market = me.ExchangeMarket(
        me.CES.from_shares(shares, rng.uniform(0.05, 0.3)), [[12, 1], [1, 12]]
    )
    grid = np.linspace(-25, 25, 1001)
    signs = np.sign([market.excess_demand([np.exp(t), 1])[0] for t in grid])
    crossings = np.flatnonzero(np.diff(signs))
    found = me.find_equilibria(market)
    ratios = [np.log(e.prices[0] / e.prices[1]) for e in found]
    np.testing.assert_allclose(ratios, grid[crossings], atol=0.051)
    assert [e.index for e in found] == list(signs[crossings])


def test_a_good_that_nobody_wants_changes_nothing():
    utility = me.CES.from_shares([[4, 1, 0], [1, 4, 0]], 0.2)
    found = me.find_equilibria(me.ExchangeMarket(utility, [[12, 1, 5], [1, 12, 0]]))
    assert [(e.index, e.prices[2]) for e in found] == [(1, 0), (-1, 0), (1, 0)]


@pytest.mark.parametrize(
    ("name", "stable"), [("scarf_10_goods", True), ("scarf_unstable", False), ("ye_cycle", False)]
)
def test_a_unique_equilibrium_is_listed_once(name, stable):
    market, equilibria = textbook(name)
    (found,) = me.find_equilibria(market)
    np.testing.assert_allclose(found.prices, equilibria[0], atol=1e-7)
    assert (found.index, found.stable) == (1, stable)


def test_a_continuum_has_one_representative_of_index_zero():
    (found,) = me.find_equilibria(me.ExchangeMarket(me.CES(np.eye(2), 0.5), np.eye(2)))
    assert found.index == 0


def test_a_large_market_is_refused():
    with pytest.raises(ValueError, match="up to 100 goods"):
        me.find_equilibria(me.generators.paper_market("uniform", 101, 1, 1, seed=0))

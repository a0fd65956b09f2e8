import numpy as np
import pytest
from reference import textbook

import marketeq as me
from marketeq import _equilibria

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# At the prices (1, t), demand for the first good is 4 + t² / (1 + t), and its supply is 4.
NONE = [[1, 1], [1, 0], [0, 1]], [[2, 1], [2, 1], [0, 2]]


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


@pytest.mark.parametrize("units", [(1, 1), (1e6, 1e-3)])
@pytest.mark.parametrize(
    ("method", "tol"), [("auto", 1e-9), ("auto", 1e-4), ("path", 1e-9), ("tatonnement", 1e-3)]
)
def test_a_tolerance_that_is_met_only_toward_a_limit_says_so(method, tol, units):
    needs, owned = (np.array(table) * units for table in NONE)
    solution = me.solve(me.ExchangeMarket(me.Leontief(needs), owned), method, tol)
    assert solution.converged
    assert "good 1 runs toward zero, and the limit is no equilibrium: trader 2" in str(solution)


def test_a_limit_is_not_listed():
    needs, owned = (np.column_stack([table, [0, 0, 0]]) for table in NONE)
    with pytest.warns(UserWarning, match="runs toward zero"):
        assert me.find_equilibria(me.ExchangeMarket(me.Leontief(needs), owned)) == []


def test_linear_prices_that_meet_a_tolerance_though_gales_condition_fails():
    market = me.ExchangeMarket(me.Linear(np.eye(2)), [[1, 1e-6], [0, 1]])
    solution = me.solve(market, "welfare", tol=1e-4)
    assert solution.converged
    assert "Gale's condition fails" in solution.message


@pytest.mark.parametrize(
    ("needs", "owned", "start", "prices"),
    [
        (np.eye(2), np.eye(2), [1, 1e-12], None),  # any prices will do
        # The second trader lives on 1e-9 of the first good, and spends it all on the second.
        ([[1, 0], [0, 1]], [[1, 1], [1e-9, 0]], [1, 1], [1, 1e-9]),
    ],
)
def test_a_true_equilibrium_with_a_tiny_price_has_no_caveat(needs, owned, start, prices):
    solution = me.solve(me.ExchangeMarket(me.Leontief(needs), owned), start=start)
    assert (solution.converged, solution.message) == (True, "")
    if prices:
        np.testing.assert_allclose(solution.prices, prices, rtol=1e-5)


def test_an_equilibrium_with_a_free_good_is_listed_once_with_an_exact_zero():
    (found,) = me.find_equilibria(me.ExchangeMarket(me.Leontief([[1, 2], [1, 0]]), np.ones((2, 2))))
    assert found.prices.tolist() == [1, 0]


def test_prices_that_clear_only_because_traders_hardly_trade_are_not_listed():
    (found,) = me.find_equilibria(me.ExchangeMarket(me.CES([[1, 1e-11], [3e-11, 1]], 1), np.eye(2)))
    np.testing.assert_allclose(found.prices, [0.75, 0.25], rtol=1e-3)


def test_a_list_that_is_cut_short_or_does_not_add_up_warns(monkeypatch):
    # Any set of goods but all or none can be the dear ones, and there is the symmetric one: 255.
    market = me.ExchangeMarket(me.CES.from_shares(1 + 7 * np.eye(8), 0.2), 1 + 99 * np.eye(8))
    with pytest.warns(UserWarning, match="the time limit ended the search"):
        me.find_equilibria(market, time_limit=0)
    monkeypatch.setattr(_equilibria, "_STARTS", (300, 400))
    with pytest.warns(UserWarning, match=r"indices of the \d+ found sum to"):
        me.find_equilibria(market)
    with pytest.warns(UserWarning, match="status 'time limit'"):
        assert not me.find_equilibria(me.FisherMarket(me.CES([[1, 3]], 2), [1]), time_limit=0)


@pytest.mark.parametrize(
    ("values", "owned", "index"),
    [
        ([[2, 1], [1, 2]], np.eye(2), 0),  # no trade at any ratio from 1/2 to 2
        ([[1, 2], [2, 1]], np.eye(2), 1),
        ([[1, 1], [1, 1]], np.eye(2), 1),
        ([[1, 1], [0, 1]], np.eye(2), 0),
        ([[2, 1, 0], [1, 2, 0]], [[1, 0.1, 1], [0.1, 1, 0]], 1),
        (np.eye(4)[[1, 0, 3, 2]] + 0.1, np.eye(4), 0),  # two pairs, each of which trades
    ],
)
def test_the_index_of_a_linear_market_says_whether_its_prices_are_unique(values, owned, index):
    (found,) = me.find_equilibria(me.ExchangeMarket(me.Linear(values), owned))
    assert found.index == index

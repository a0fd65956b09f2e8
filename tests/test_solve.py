"""What every method promises."""

import _thread
import subprocess
import sys
import threading

import numpy as np
import pytest
from reference import nested_demand, textbook, thirds

import marketeq as me
from marketeq._paper.market import model_of
from marketeq._paper.residual import residual
from marketeq.generators import paper_market

TOL = {"auto": 1e-9, "path": 1e-9, "tatonnement": 1e-4, "welfare": 1e-9, "convex": 1e-6}
every_method = pytest.mark.parametrize("method", TOL)


def draw(seed, m=5, n=4):
    rng = np.random.default_rng(seed)
    return rng, 0.1 + rng.random((m, n)), 0.1 + rng.random((m, n))


@every_method
@pytest.mark.parametrize("sigma", [0.7, 1, 1.25])
def test_the_methods_agree_with_demand_written_out(method, sigma):
    rng, weights, owned = draw(0)
    budgets, supply = rng.random(5), owned.sum(axis=0)
    exchange = me.solve(me.ExchangeMarket(me.CES(weights, sigma), owned), method, TOL[method])
    fisher = me.solve(me.FisherMarket(me.CES(weights, sigma), budgets, supply), method, TOL[method])
    assert exchange.prices.sum() == pytest.approx(1)
    for solution, incomes in (exchange, owned @ exchange.prices), (fisher, budgets):
        bundles = nested_demand(weights, sigma, sigma, thirds(4) * 0, incomes, solution.prices)
        assert (solution.converged, solution.status) == (True, "converged")
        assert solution.residual == pytest.approx(
            np.abs(bundles.sum(0) / supply - 1).max(), abs=1e-13
        )
        np.testing.assert_allclose(solution.allocation, bundles)


@pytest.mark.parametrize("method", ["auto", "path", "tatonnement", "welfare"])
def test_scarfs_ten_goods(method):
    market, equilibria = textbook("scarf_10_goods")
    solution = me.solve(market, method, TOL[method])
    np.testing.assert_allclose(solution.prices, equilibria[0], atol=10 * TOL[method])


@every_method
def test_relabelling_and_a_change_of_units_leave_the_equilibrium(method):
    rng, weights, owned = draw(1)
    traders, goods, units = rng.permutation(5), rng.permutation(4), 10 ** rng.uniform(-6, 6, 4)
    plain = me.solve(me.ExchangeMarket(me.CES(weights, 2), owned)).prices
    utility = me.CES((weights * units**-0.5)[traders][:, goods], 2)
    market = me.ExchangeMarket(utility, (owned * units)[traders][:, goods])
    prices = me.solve(market, method, TOL[method]).prices * units[goods]
    np.testing.assert_allclose(prices / prices.sum(), plain[goods], atol=10 * TOL[method])


@every_method
def test_a_good_that_nobody_wants_is_exactly_free(method):
    market = me.ExchangeMarket(me.CES([[1, 3, 0], [1, 1, 0], [1, 1, 0]], 1), np.eye(3))
    solution = me.solve(market, method, TOL[method])
    assert solution.converged
    assert solution.prices[2] == 0
    np.testing.assert_allclose(solution.prices, [0.4, 0.6, 0], atol=1e-3)


@every_method
@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iter": 0}, "iteration limit"), ({"time_limit": 0}, "time limit")]
)
def test_a_method_that_gives_up_says_why(method, limit, status):
    solution = me.solve(paper_market("concentrated", 8, 1.3, 1.3, seed=0), method, **limit)
    assert (solution.converged, solution.status) == (False, status)
    assert solution.prices.sum() == pytest.approx(1)


def test_an_endless_compiled_loop_ends_at_the_time_limit_or_on_ctrl_c():
    market, _ = textbook("scarf_unstable")
    endless = {"method": "tatonnement", "start": [5, 3, 2], "max_iter": 10**15}
    assert me.solve(market, **endless, time_limit=0.1).status == "time limit"
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        me.solve(market, **endless, time_limit=60)


def test_a_tiny_price_does_not_excuse_excess_supply():
    market = me.FisherMarket(me.CES([[1, 0]], 0.5), [1])
    assert residual(model_of(market), np.array([1, 0.0])) < 1e-15
    assert residual(model_of(market), np.array([1, 1e-300])) == 1


def test_the_residual_checks_a_linear_allocation():
    market, prices = me.FisherMarket(me.Linear([[2, 1], [1, 2]]), [1, 1]), np.ones(2)
    assert residual(model_of(market), prices, np.eye(2)) == 0
    assert residual(model_of(market), prices, 1 - np.eye(2)) == pytest.approx(0.5)
    assert residual(model_of(market), prices, np.array([[1, 0.2], [0, 0.8]])) == pytest.approx(0.2)


def test_separate_circuits_are_solved_one_by_one():
    weights = np.kron(np.eye(2), [[1, 3], [1, 1]])
    prices = me.solve(me.ExchangeMarket(me.CES(weights, 1), np.eye(4))).prices
    np.testing.assert_allclose(prices[1::2] / prices[::2], 1.5)


@pytest.mark.parametrize(("sigma", "status"), [(0.5, "converged"), (2, "no equilibrium")])
def test_a_good_whose_money_drains_away_is_free(sigma, status):
    solution = me.solve(me.ExchangeMarket(me.CES([[1, 1], [0, 1]], sigma), np.eye(2)))
    assert (solution.status, list(solution.prices)) == (status, [0, 1])
    assert ("good 0" in solution.message) == (not solution.converged)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "simplex"}, "unknown method 'simplex'"),
        ({"tolerance": 1}, "unknown option 'tolerance'"),
        ({"method": "path", "damping": 0.5}, "unknown option 'damping'"),
        ({"tol": float("nan")}, "tol must be"),
        ({"max_iter": 1.5}, "max_iter must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"start": [1, 1, 1]}, "start covers 3 goods"),
        ({"start": [0, 0]}, "start is all zero"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        me.solve(textbook("kehoe_three_equilibria")[0], **options)


def test_importing_the_library_loads_no_heavy_package():
    script = "import sys, marketeq; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"cvxpy", "joblib", "matplotlib", "pandas"} & set(loaded)


def test_a_message_keeps_the_numbers_of_goods_after_an_unwanted_one():
    market = me.ExchangeMarket(me.Linear([[0, 1, 0], [0, 0, 1]]), [[1, 1, 1], [0, 0, 1]])
    assert "good 2" in me.solve(market).message


def test_a_penniless_buyer_of_a_left_over_good_is_named():
    solution = me.solve(me.FisherMarket(me.Leontief([[2, 1], [0, 1]]), budgets=[1, 0]))
    assert not solution.converged
    assert "trader 1 has no money" in solution.message

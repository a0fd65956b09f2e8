import time

import numpy as np
import pytest
from reference import textbook

import marketeq as me
from marketeq import generators


def market_with(owned, sigma=0.5):
    weights = generators.with_floor(generators.desires("concentrated", 6, 6, seed=0), 1e-2)
    return me.ExchangeMarket(me.CES(weights, sigma), owned)


def test_proportional_endowments_take_two_iterations_by_the_papers_rule():
    market = market_with(generators.endowments("uniform", 6, 6, seed=1, replicated=True))
    solution = me.solve(market, "welfare", price_tol=1e-3)
    assert (solution.iterations, solution.status, solution.converged) == (2, "prices settled", True)


def test_settled_prices_are_not_called_an_equilibrium():
    solution = me.solve(market_with(np.eye(6)), "welfare", price_tol=1e-3)
    assert (solution.status, solution.converged) == ("prices settled", False)


def test_cobb_douglas_iterates_are_powers_of_the_matrix_of_shares():
    shares = generators.desires("uniform", 4, 4, seed=2)
    market = me.ExchangeMarket(me.CES(shares, 1), np.eye(4))
    expected = np.ones(4) @ np.linalg.matrix_power(shares, 3) / 4
    np.testing.assert_allclose(me.solve(market, "welfare", max_iter=3).prices, expected)


def test_eisenbergs_program_as_the_black_box_gives_the_same_count():
    market = market_with(generators.endowments("concentrated", 6, 6, spread=1))
    boxes = ["auto", "path", lambda fisher: me.solve(fisher, "convex", tol=1e-6)]
    counts = {me.solve(market, "welfare", price_tol=1e-3, fisher=box).iterations for box in boxes}
    assert len(counts) == 1
    assert counts.pop() > 2


def test_yes_example_cycles_and_damping_cures_it():
    market, equilibria = textbook("ye_cycle")
    seen = []

    def spy(fisher):
        seen.append(me.solve(fisher))
        return seen[-1]

    assert not me.solve(market, "welfare", start=[2, 1], max_iter=4, fisher=spy).converged
    np.testing.assert_allclose([s.prices for s in seen], [[1, 2], [2, 1]] * 2, atol=1e-8)
    damped = me.solve(market, "welfare", start=[2, 1], damping=0.7)
    assert damped.converged
    np.testing.assert_allclose(damped.prices, equilibria[0], atol=1e-8)


@pytest.mark.parametrize("option", [{"damping": 0}, {"price_tol": -1}, {"fisher": "welfare"}])
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        me.solve(market_with(np.eye(6)), "welfare", **option)


def test_a_black_box_that_runs_out_of_time_is_not_taken_for_a_stall(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def gives_back_the_start(market):
        now[0] += 10
        return np.ones(6)

    options = {"start": np.ones(6), "fisher": gives_back_the_start}
    market = market_with(np.eye(6))
    assert me.solve(market, "welfare", time_limit=5, **options).status == "time limit"
    assert me.solve(market, "welfare", time_limit=50, **options).status == "stalled"

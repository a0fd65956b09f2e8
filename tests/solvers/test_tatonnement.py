import numpy as np
import pytest
from reference import nested_demand, textbook, thirds

import marketeq as me
from marketeq.generators import _paper_matrices, paper_market


@pytest.mark.parametrize(("top", "bottom"), [(1.2, 0.5), (1, 1), (0.3, 0.9)])
def test_the_loop_takes_the_steps_of_the_papers_rule(top, bottom, either_formula):
    weights, owned = _paper_matrices("concentrated", 9, seed=0)
    market = me.ExchangeMarket(me.NestedCES(weights, top, bottom), owned)
    prices, best, best_residual = np.ones(9), None, np.inf
    for k in range(41):
        excess = nested_demand(weights, top, bottom, thirds(9), owned @ prices, prices).sum(0) - 1
        if np.abs(excess).max() < best_residual:
            best, best_residual = prices / prices.sum(), np.abs(excess).max()
        solution = me.solve(market, "tatonnement", max_iter=k)
        np.testing.assert_allclose(solution.prices, best, rtol=1e-9)
        assert (solution.iterations, solution.status) == (k, "iteration limit")
        prices = prices * (1 + excess / ((k + 2) * np.abs(excess).max()))


def test_one_run_gives_the_count_for_every_tolerance():
    market = paper_market("uniform", 10, 1.2, 0.5, seed=0)
    counts = me.solve(market, "tatonnement", tol=1e-4).details["first_reached"]
    for digits in (2, 3, 4):
        assert me.solve(market, "tatonnement", 10.0**-digits).iterations == counts[10.0**-digits]


def test_a_rule_of_ones_own_takes_the_steps_of_the_built_in_one():
    market, _ = textbook("scarf_10_goods")
    built_in = me.solve(market, "tatonnement", step=0.3)
    own = me.solve(market, "tatonnement", step=lambda k, p, z: p * (1 + 0.3 * np.minimum(z, 1)))
    assert built_in.converged
    assert own.iterations == built_in.iterations
    np.testing.assert_allclose(own.prices, built_in.prices)


def test_the_middle_equilibrium_of_kehoes_economy_repels():
    market, equilibria = textbook("kehoe_three_equilibria")
    solution = me.solve(market, "tatonnement", start=[0.51, 0.49], step=0.9)
    np.testing.assert_allclose(solution.prices, equilibria[2], atol=1e-6)


def test_scarfs_orbit_is_reported_as_not_converged():
    market, _ = textbook("scarf_unstable")
    solution = me.solve(market, "tatonnement", start=[0.5, 0.3, 0.2], max_iter=5000)
    assert (solution.converged, solution.status) == (False, "iteration limit")


def test_a_rule_that_breaks_prices_stalls_and_a_bad_step_is_refused():
    market, _ = textbook("scarf_10_goods")
    assert me.solve(market, "tatonnement", step=lambda k, p, z: -p).status == "stalled"
    with pytest.raises(ValueError, match="step must be"):
        me.solve(market, "tatonnement", step="fast")

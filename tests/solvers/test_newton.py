import itertools
import tracemalloc

import numpy as np
import pytest
from benchmarks import families
from reference import nested_demand, textbook, thirds
from scipy import sparse, special

import marketeq as me
from marketeq._beyond import newton
from marketeq._beyond.continuation import homotopy, pseudo_transient
from marketeq._paper.market import model_of
from marketeq._paper.method import Limits
from marketeq.generators import _paper_matrices, paper_market


@pytest.mark.parametrize("family", ["sharp", "concentrated", "uniform"])
def test_every_cell_of_a_wide_grid_is_solved(family, either_formula):
    for seed, (top, bottom) in enumerate(itertools.product([0.05, 0.2, 0.7, 3, 10], repeat=2)):
        weights, owned = _paper_matrices(family, 15, seed)
        solution = me.solve(me.ExchangeMarket(me.NestedCES(weights, top, bottom), owned))
        prices = solution.prices
        demand = nested_demand(weights, top, bottom, thirds(15), owned @ prices, prices)
        assert solution.converged
        np.testing.assert_allclose(demand.sum(axis=0), 1, atol=1.1e-9, rtol=0)


@pytest.mark.parametrize("top", [0.3, 0.5, 0.9, 1.3, 1.7])
@pytest.mark.parametrize("bottom", [0.1, 0.3])
def test_the_hard_cells_of_section_3_are_solved(top, bottom):
    for seed in range(3):
        solution = me.solve(paper_market("sharp", 50, top, bottom, seed, section=3), max_iter=3000)
        assert solution.converged


@pytest.mark.parametrize(("family", "n"), [(families.frontier, 50), (families.households, 20)])
def test_traders_near_autarky_with_elasticities_of_their_own(family, n):
    solutions = [me.solve(family(n, seed), max_iter=5000) for seed in range(8)]
    assert all(solution.converged for solution in solutions)
    assert any(solution.details["scheme"] == "pseudo-transient" for solution in solutions)


def test_the_homotopy_reaches_an_equilibrium_around_which_pseudo_transient_steps_circle():
    exponents = ["054652", "102626", "610364", "241014", "521305", "533420"]
    shares = [[10.0 ** -int(digit) for digit in row] for row in exponents]
    utility = me.CES.from_shares(shares, [0.4, 0.1, 0.4, 0.2, 0.1, 0.4])
    market = me.ExchangeMarket(utility, np.eye(6))
    assert not any(found.stable for found in me.find_equilibria(market))
    assert (
        min(p.log_residual for p in pseudo_transient(model_of(market), np.zeros(6), np.ones(6)))
        > 1e-6
    )
    solution = me.solve(market)
    assert (solution.converged, solution.details["scheme"]) == (True, "homotopy")


def test_the_flow_leaves_an_unstable_equilibrium_that_newton_steps_go_to():
    market, (_, middle, high) = textbook("kehoe_three_equilibria")
    start = np.log(middle) + np.array([0.01, 0])
    end = next(
        p for p in pseudo_transient(model_of(market), start, np.ones(2)) if p.log_residual < 1e-12
    )
    np.testing.assert_allclose(special.softmax(end.log_prices), high, atol=1e-7)
    np.testing.assert_allclose(me.solve(market, start=np.exp(start)).prices, middle, atol=1e-7)


def test_the_flow_alone_finds_the_closed_form_of_a_fisher_market():
    market = me.FisherMarket(me.CES.from_shares([[9, 1, 4]], 2), [12])
    end = next(
        p
        for p in pseudo_transient(model_of(market), np.zeros(3), np.ones(3))
        if p.log_residual < 1e-12
    )
    np.testing.assert_allclose(np.exp(end.log_prices), [6, 2, 4], rtol=1e-9)


def test_the_homotopy_alone_finds_the_closed_form_of_a_fisher_market():
    market = me.FisherMarket(me.CES.from_shares([[9, 1, 4]], 2), [12])
    best = min(homotopy(model_of(market), np.zeros(3)), key=lambda point: point.log_residual)
    np.testing.assert_allclose(np.exp(best.log_prices), [6, 2, 4], rtol=1e-9)


@pytest.mark.parametrize("scheme", ["anderson", "newton_krylov"])
def test_each_matrix_free_scheme_agrees_with_dense_steps(scheme):
    market = paper_market("concentrated-uniform", 40, 1.5, 0.5, seed=0)
    extra = [Limits(1e-9)] if scheme == "newton_krylov" else []
    points = getattr(newton, scheme)(model_of(market), np.zeros(40), *extra)
    prices = np.exp(next(point for point in points if point.log_residual < 1e-10).log_prices)
    np.testing.assert_allclose(prices / prices.sum(), me.solve(market).prices, rtol=1e-7)


@pytest.mark.parametrize("sigma", [0.1, 0.5, 2, 20])
def test_a_sparse_market_past_the_dense_limit_is_solved_and_stays_sparse(sigma, either_formula):
    rng, m, n = np.random.default_rng(0), 30_000, 12_000
    goods = np.column_stack([np.arange(m) % n, rng.integers(n, size=(m, 4))]).ravel()
    weights = sparse.coo_array((0.5 + rng.random(5 * m), (np.repeat(np.arange(m), 5), goods)))
    tracemalloc.start()
    market = me.FisherMarket(me.CES(weights, sigma), np.ones(m))
    solution = me.solve(market)
    bundles = solution.allocation
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.converged
    assert sparse.issparse(bundles)
    assert peak < 8 * n * n / 10
    np.testing.assert_allclose(bundles @ solution.prices, 1)
    np.testing.assert_allclose(bundles.sum(axis=0), 1, atol=2e-9)
    with pytest.raises(ValueError, match="limit of 10,000"):
        market.jacobian(solution.prices)


def test_the_search_passes_a_fold_that_misses_an_equilibrium_by_a_hair():
    # Newton steps end at a local minimum of the residual, 1.5e-8, far from any equilibrium.
    assert me.solve(paper_market("sharp", 30, 0.2, 0.05, seed=[2, 0, 1, 0, 1])).converged


def test_an_equilibrium_beyond_floating_point_is_reported_with_its_cause():
    # One buyer: the ratio of prices is that of the shares to the power 1 / σ, here 1e-1000.
    solution = me.solve(me.FisherMarket(me.CES.from_shares([[1, 1e-20]], 0.02), [1]))
    assert (solution.status, solution.converged) == ("stalled", False)
    assert "floating point" in solution.message

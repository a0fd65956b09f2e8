"""The forms in which other solvers get a market: MPSGE's, and the smooth program for Ipopt."""

from types import SimpleNamespace

import numpy as np
import pytest

import marketeq as me
from marketeq._paper.convex_exchange import Margins
from marketeq._paper.market import model_of
from marketeq.generators import paper_market
from marketeq_book.experiments import ipopt, mpsge


def differences(function, x):
    return np.transpose([(function(x + h) - function(x - h)) / 2e-6 for h in 1e-6 * np.eye(x.size)])


def lopsided(sigma):
    """More goods than traders, and supplies and incomes that differ."""
    rng = np.random.default_rng(1)
    return me.ExchangeMarket(me.CES(rng.lognormal(size=(3, 5)), sigma), rng.lognormal(size=(3, 5)))


@pytest.mark.parametrize(
    "market", [lopsided(0.4), paper_market("sharp", 6, 1.7, 0.3, 0, section=3)]
)
def test_mpsges_jacobian_matches_finite_differences_and_its_structure(market):
    problem = mpsge.formulate(market)
    x = np.random.default_rng(0).uniform(0.5, 2, problem.x0.size)
    np.testing.assert_allclose(problem.jacobian(x), differences(problem.F, x), atol=1e-6)
    assert np.array_equal(problem.jacobian(x) != 0, mpsge.structure(market))


def test_mpsges_form_fixes_the_largest_income_and_has_the_closed_form_solution():
    market = me.ExchangeMarket(me.CES([[1, 3], [1, 1]], sigma=1), [[1, 0], [0, 2]])
    result = me.solve_mcp(*mpsge.formulate(market))
    np.testing.assert_allclose(result.x, [4 / 3, 1, 4 / 3, 2])


@pytest.mark.parametrize("x", [np.ones(8), np.zeros(8)])
def test_a_solvers_claim_of_success_counts_for_nothing(x):
    def boaster(*problem, **limits):
        return SimpleNamespace(x=x, status="solved", iterations=1)

    assert not mpsge.run(lopsided(2), boaster)["converged"]
    assert mpsge.run(lopsided(2))["converged"]


@pytest.mark.parametrize("sigma", [0.7, 1, 1.25, 6])
def test_ipopt_gets_the_librarys_program_with_exact_derivatives(sigma):
    market, rng = lopsided(sigma), np.random.default_rng(0)
    program = ipopt.Program(market)
    # A level's unit is its trader's bundle at unit prices.
    shift = np.append(np.zeros(5), Margins(model_of(market)).point(np.zeros(5))[5:])
    x, multipliers = rng.normal(size=(2, program.size))
    np.testing.assert_allclose(
        program.values(x)[:-1] + x[-1], Margins(model_of(market)).values(x[:-1] + shift)
    )
    jacobian, hessian = program.jacobian(x), program.hessian(x, multipliers)
    np.testing.assert_allclose(jacobian, differences(program.values, x), atol=1e-7)
    curvature = differences(lambda point: multipliers @ program.jacobian(point), x)
    np.testing.assert_allclose(hessian, curvature, atol=1e-6)
    in_jacobian, in_hessian = program.patterns()
    assert not jacobian[~in_jacobian].any()
    assert not np.triu(hessian)[~in_hessian].any()


@pytest.mark.parametrize("sigma", [0.7, 1, 1.25, 6])
def test_ipopt_finds_the_equilibrium_in_silence(sigma, capfd):
    assert ipopt.solve(lopsided(sigma), tol=1e-7)["residual"] <= 1e-7
    assert capfd.readouterr() == ("", "")


def test_ipopt_takes_a_trader_who_owns_nothing():
    market = me.ExchangeMarket(me.CES([[1, 3], [1, 1], [5, 1]], 1), [[1, 0], [0, 1], [0, 0]])
    assert ipopt.solve(market, tol=1e-8)["converged"]


def test_ipopts_residual_is_recomputed_and_it_refuses_nests():
    assert not ipopt.solve(lopsided(2), tol=1e-30)["converged"]
    with pytest.raises(ValueError, match="single elasticity"):
        ipopt.solve(paper_market("uniform", 6, 2, 3, 0), tol=1e-4)

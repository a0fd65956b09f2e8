"""The convex programs, against closed forms, planted equilibria and demand written out afresh."""

import _thread

import numpy as np
import pytest
from reference import nested_demand, textbook, thirds
from scipy import sparse
from scipy.optimize import approx_fprime

import marketeq as me
from marketeq import generators
from marketeq._paper import convex, convex_exchange, convex_retries
from marketeq._paper.market import model_of
from marketeq._paper.method import Limits

pytestmark = pytest.mark.filterwarnings("error")
FORMS = ("conic", "smooth")
FAMILIES = ("sharp", "concentrated", "uniform")


def solve(market, tol=1e-7, **options):
    return me.solve(market, "convex", tol=tol, **options)


def weights_with_zeros(rng, m, n):
    weights = rng.random((m, n)) * (rng.random((m, n)) < 0.7)
    weights[np.arange(max(m, n)) % m, np.arange(max(m, n)) % n] += 0.5
    return weights


def planted(top, bottom, m=5, n=7):
    """Weights, prices in mixed units, and the bundles bought there with unequal budgets."""
    rng = np.random.default_rng(0)
    prices, budgets = 1e3 * np.exp(rng.normal(size=n)), 1e-2 * np.exp(rng.normal(size=m))
    weights = weights_with_zeros(rng, m, n)
    rows = zip(weights, np.broadcast_to(top, m), np.broadcast_to(bottom, m), budgets, strict=True)
    bundles = [nested_demand(a[None], t, b, thirds(n), [e], prices)[0] for a, t, b, e in rows]
    return weights, prices, np.array(bundles)


def planted_exchange(sigma):
    """Endowments in which each trader owns an equal-valued mix of own bundle and total supply."""
    weights, prices, bundles = planted(sigma, sigma)
    supply = bundles.sum(axis=0)
    owned = 0.3 * bundles + 0.7 * np.outer(bundles @ prices, supply) / (supply @ prices)
    return me.ExchangeMarket(me.CES(weights, sigma), owned), prices / prices.sum()


@pytest.mark.parametrize(
    ("top", "bottom"),
    [(s, s) for s in (0.1, 0.5, 1 - 1e-6, 1, 1.001, 2, 5, [0.2, 0.9, 1, 1.5, 4])]
    + [(0.3, 2), (3, 0.5), (1, 0.4), (1, 2), (0.5, 1), (2, 1), ([0.5, 1, 2, 1, 3], 0.7)],
)
def test_eisenberg_finds_planted_prices(top, bottom):
    weights, prices, bundles = planted(top, bottom)
    utility = me.NestedCES(weights, top, bottom)
    solution = solve(me.FisherMarket(utility, bundles @ prices, bundles.sum(axis=0)), 1e-6)
    assert solution.converged
    np.testing.assert_allclose(solution.prices, prices, rtol=1e-4)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "sigma",
    [0.5, 0.8, 1 - 1e-6, 1, 1.001, 1.25, 4, [0.5, 0.6, 0.9, 1, 0.7], [1, 1.2, 3, 2, 3]],
)
def test_exchange_programs_find_planted_prices(sigma, form):
    market, prices = planted_exchange(sigma)
    solution = solve(market, form=form)
    assert solution.converged
    assert solution.details["form"] == form
    np.testing.assert_allclose(solution.prices, prices, rtol=1e-5)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("sigma", [0.5, 1.01, 2, 20])
def test_the_papers_exchange_markets_clear(family, sigma, form):
    weights, owned = generators._paper_matrices(family, 25, 1)
    market = me.ExchangeMarket(me.CES(weights, sigma), owned)
    prices = solve(market, 1e-4, form=form, start=np.linspace(1, 2, 25)).prices
    demand = nested_demand(weights, sigma, sigma, thirds(25), owned @ prices, prices)
    np.testing.assert_allclose(demand.sum(axis=0), 1, atol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("sigma", [0.1, 1.01, 5])
def test_the_papers_fisher_markets_clear_with_very_unequal_budgets(family, sigma):
    weights, budgets = generators._paper_matrices(family, 25, 1)[0], np.logspace(-4, 0, 25)
    prices = solve(me.FisherMarket(me.CES(weights, sigma), budgets), 1e-5).prices
    demand = nested_demand(weights, sigma, sigma, thirds(25), budgets, prices)
    np.testing.assert_allclose(demand.sum(axis=0), 1, atol=1e-5)


@pytest.mark.parametrize(("top", "bottom"), [(0.1, 0.1), (0.2, 0.5)])
def test_goods_too_cheap_for_a_multiplier_get_their_prices(top, bottom):
    weights, prices = np.ones((1, 4)), np.array([1, 2, 1e-20, 3e-20])
    supply = nested_demand(weights, top, bottom, np.array([0, 0, 1, 1]), [1], prices)[0]
    market = me.FisherMarket(me.NestedCES(weights, top, bottom, [0, 0, 1, 1]), [1], supply)
    np.testing.assert_allclose(solve(market, 1e-5).prices, prices, rtol=1e-3)


def test_linear_buyers_spend_their_budgets_on_their_best_goods():
    rng = np.random.default_rng(0)
    values, budgets, supply = weights_with_zeros(rng, 6, 9), rng.random(6), 100 * rng.random(9)
    solution = solve(me.FisherMarket(me.Linear(values), budgets, supply))
    prices, bundles = solution.prices, solution.allocation
    assert solution.converged
    np.testing.assert_allclose(bundles.sum(axis=0), supply, rtol=1e-6)
    np.testing.assert_allclose(bundles @ prices, budgets, rtol=1e-6)
    best = budgets * (values / prices).max(axis=1)
    np.testing.assert_allclose((values * bundles).sum(axis=1), best, rtol=1e-6)


def test_leontief_goods_in_surplus_are_exactly_free():
    market = me.FisherMarket(me.Leontief([[2, 1, 1], [1, 2, 0]]), [1, 1], [3, 3, 5])
    solution = solve(market)
    assert solution.converged
    assert solution.prices[2] == 0
    np.testing.assert_allclose(solution.prices[:2], 1 / 3, rtol=1e-5)


@pytest.mark.parametrize(
    ("utility", "prices"),
    [
        (me.CES([[1, 1], [1, 1], [1, 1]], 0.2), [32 / 33, 1 / 33]),  # p ∝ q^(-1/σ)
        (me.Linear([[3, 1], [3, 1], [1, 5]]), [3 / 4, 1 / 4]),
        (me.Leontief([[1, 1], [1, 1], [1, 0]]), [1, 0]),
    ],
)
def test_proportional_endowments_make_a_fisher_market(utility, prices):
    solution = solve(me.ExchangeMarket(utility, np.outer([0.25, 0.75, 0], [1, 2])))
    assert solution.converged
    np.testing.assert_allclose(solution.prices, prices, rtol=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_sparse_input_and_a_trader_who_owns_nothing(form):
    weights, owned = [[1, 3], [1, 1], [2, 1]], [[1, 0], [0, 1], [0, 0]]
    for convert in (np.array, sparse.csr_array):
        market = me.ExchangeMarket(me.CES(convert(weights), 1), convert(owned))
        np.testing.assert_allclose(solve(market, form=form).prices, [0.4, 0.6], rtol=1e-6)


@pytest.mark.parametrize("sigma", [0.5, 1, 3, [1, 1.2, 3, 2, 3]])
def test_the_smooth_forms_derivatives_match_finite_differences(sigma):
    margins = convex_exchange.Margins(model_of(planted_exchange(sigma)[0]))
    x = np.random.default_rng(1).normal(size=12)
    np.testing.assert_allclose(margins.jacobian(x), approx_fprime(x, margins.values), atol=1e-5)


@pytest.mark.parametrize("retry", convex_retries.RETRIES)
def test_each_retry_can_answer_and_is_named(retry, monkeypatch):
    jammed = retry._replace(settings={"min_terminate_step_length": 1.0})
    monkeypatch.setattr(convex_retries, "RETRIES", (jammed, retry))
    market, prices = planted_exchange(1.25)
    solution = solve(market, 1e-5, form="conic")
    np.testing.assert_allclose(solution.prices, prices, rtol=1e-3)
    first, *_, last = solution.details["attempts"]
    assert first["residual"] > 1e-5 >= last["residual"]
    assert solution.details["solver"] == last["solver"] != first["solver"]
    assert f"max_step_fraction={retry.settings['max_step_fraction']}" in last["solver"]


def test_by_default_the_conic_form_follows_a_smooth_one_that_misses(monkeypatch):
    market = planted_exchange(1.25)[0]
    assert solve(market).details["form"] == "smooth"
    monkeypatch.setattr(convex_exchange, "_SLSQP_ITERATIONS", 1)
    monkeypatch.setattr(convex_exchange, "_MAX_RUNS", 1)
    assert not solve(market, form="smooth").converged
    solution = solve(market)
    assert solution.converged
    assert solution.details["form"] == "conic"
    assert solution.details["attempts"][0]["form"] == "smooth"


@pytest.mark.parametrize("form", FORMS)
def test_limits_end_a_run_with_its_best_point(form):
    market = planted_exchange(1.25)[0]
    for max_iter in (0, 2):
        solution = solve(market, form=form, max_iter=max_iter)
        assert (solution.status, solution.iterations) == ("iteration limit", max_iter)
    assert solve(market, form=form, time_limit=0).status == "time limit"
    solution = solve(market, 1e-30, form=form)
    assert solution.status == "stalled"
    assert solution.residual < 1e-8
    assert min(solution.details[f"{part}_seconds"] for part in ("modelling", "solver")) > 0


def test_the_deadline_stops_clarabel_between_iterations(monkeypatch):
    market, readings = planted_exchange(1.25)[0], iter([1.0] * 4)
    monkeypatch.setattr(Limits, "seconds_left", lambda _: next(readings, 0.0))
    solution = solve(market, form="conic")
    assert solution.status == "time limit"
    assert 0 < solution.iterations <= 4


def test_ctrl_c_during_a_clarabel_run_is_not_swallowed(monkeypatch):
    market = planted_exchange(1.25)[0]
    presses = iter([lambda: None, _thread.interrupt_main])
    monkeypatch.setattr(Limits, "seconds_left", lambda _: next(presses, lambda: None)() or 1.0)
    with pytest.raises(KeyboardInterrupt):
        solve(market, form="conic")


@pytest.mark.parametrize(
    ("utility", "reason"),
    [
        (me.CES([[1, 2], [2, 1]], [0.7, 0.4]), "trader 1 has sigma = 0.4"),
        (me.CES([[1, 2], [2, 1]], [0.7, 2]), "one side of 1"),
        (me.NestedCES([[1, 2], [2, 1]], 2, 3), "not nested"),
        (me.Linear([[1, 2], [2, 1]]), "not Linear"),
        (me.Leontief([[1, 2], [2, 1]]), "not Leontief"),
    ],
)
def test_exchange_markets_outside_the_programs_are_refused(utility, reason):
    with pytest.raises(ValueError, match=f'{reason}.*method="auto"'):
        solve(me.ExchangeMarket(utility, np.eye(2)))


def test_a_market_with_three_equilibria_is_refused():
    with pytest.raises(ValueError, match="several separate equilibria"):
        solve(textbook("kehoe_three_equilibria")[0])


def test_bad_forms_and_large_markets_are_refused():
    fisher = me.FisherMarket(me.CES([[1, 2]], 2), [1])
    with pytest.raises(ValueError, match="form must be"):
        solve(fisher, form="dual")
    with pytest.raises(ValueError, match='use form="conic"'):
        solve(fisher, form="smooth")
    wide = me.CES(np.ones((2, convex.MAX_PAIRS // 2 + 1)), 2)
    with pytest.raises(ValueError, match=r"at most 250,000 pairs"):
        solve(me.FisherMarket(wide, [1, 1]))
    ones = np.ones((2, convex.MAX_SMOOTH_UNKNOWNS))
    with pytest.raises(ValueError, match="the smooth form takes at most"):
        solve(me.ExchangeMarket(me.CES(ones, 2), ones), form="smooth")


@pytest.mark.parametrize("form", [None, "conic"])
@pytest.mark.parametrize("sigma", [[1e17, 2], [1e300, 1], [1e17, 1e17], [1e-17, 2], [1e-300, 1]])
def test_an_elasticity_at_the_edge_of_rounding_gets_an_answer(sigma, form):
    utility = me.CES([[1, 2], [2, 1]], sigma)
    markets = [me.FisherMarket(utility, [1, 1]), me.ExchangeMarket(utility, [[1, 0], [0.2, 1]])]
    for market in markets[: 1 + (min(sigma) >= 1)]:
        solution = me.solve(market, "convex", form=form, time_limit=2)
        assert solution.residual >= 0
        assert (solution.prices > 0).all()

"""The measures and rules behind the book's conclusions, on runs whose answer is known."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from paper_runs import runs_from
from reference import textbook

import marketeq as me
from marketeq._paper.market import model_of
from marketeq._paper.residual import residual
from marketeq.generators import _paper_matrices, paper_market
from marketeq_book.experiments import (
    convex_programs,
    figures,
    hard_markets,
    other_generators,
    races,
    readings,
    residuals,
    results,
    root_finders,
    tables,
    welfare,
)
from marketeq_book.verdicts import sampling_error


def test_the_published_tables_hold_the_papers_totals():
    totals = {
        k: tables.published(k).failures.to_numpy().sum()
        for k in ["1", "2", "3", "5", "6", "9", "10"]
    }
    assert totals == {"1": 34, "2": 12, "3": 0, "5": 13, "6": 0, "9": 0, "10": 5}
    sides = tables.failures_by_side(tables.published("5").failures)
    assert sides == {">": 0, "=": 0, "<": 13}


def test_slopes_recover_power_laws():
    n, digits = np.array([10, 20, 40, 80]), np.arange(4)
    runs = pd.DataFrame({"n": n, "seconds": n**2.5, "digits": digits, "iterations": 7.0**digits})
    assert (tables.slope(runs), tables.growth_per_digit(runs)) == pytest.approx((2.5, 7))


def test_the_spread_covers_the_paper_only_if_our_runs_do():
    assert sampling_error.cells(runs_from("10"))["inside"].all()
    far = sampling_error.cells(runs_from("10", 2 * tables.published("10").mean))
    assert not far[far["quantity"] == "iterations"]["inside"].any()


def test_a_profile_ignores_the_time_of_a_failure():
    runs = pd.DataFrame(
        {"method": list("abc"), "seconds": [1, 2, 6], "converged": [False, True, True]}
    )
    ratios = races.time_ratios(runs.assign(family="x", sigma_top=1, sigma_bottom=1, run=0))
    assert ratios.to_numpy().tolist() == [[np.inf, 1, 3]]


def test_the_reach_of_the_step_rule_is_the_product_of_its_steps():
    divisors = np.arange(2, 1002)
    assert hard_markets.reach(1000) == pytest.approx(
        np.log10((1 + 1 / divisors) / (1 - 1 / divisors)).sum()
    )


@pytest.mark.parametrize("family", ["sharp", "concentrated"])
def test_the_readings_taken_give_the_markets_of_the_chapters(family):
    prices = np.linspace(1, 2, 9)
    taken, drawn = (f(family, 9, 0.3, 1.3, seed=4) for f in (readings.draw_market, paper_market))
    np.testing.assert_allclose(taken.excess_demand(prices), drawn.excess_demand(prices), atol=1e-13)


@pytest.mark.parametrize(("top", "bottom"), [(0.1, 0.9), (1.7, 0.1), (0.5, 0.5)])
def test_each_reading_buys_its_quantities_at_its_reference_prices(top, bottom):
    a, unit = _paper_matrices("sharp", 9, 0)[0][:1], np.ones(9)
    benchmarks = {
        "quantities a^σt": (unit, a**top),
        "quantities a^σb": (unit, a**bottom),
        "quantities a": (unit, a),
        "reference prices a": (a[0], unit[None]),
    }
    for name, (prices, bought) in benchmarks.items():
        market = me.FisherMarket(
            readings.MEANINGS[name](a, top, bottom), bought @ prices, bought[0]
        )
        np.testing.assert_allclose(market.excess_demand(prices) / bought[0], 0, atol=1e-12)


def test_other_limits_count_the_failures_that_runs_under_them_have():
    markets = [paper_market("uniform", 9, 0.9, 0.3, seed, section=3) for seed in range(6)]
    runs = pd.DataFrame(
        figures.solve_noting_tolerances(market, method="path", max_iter=30) for market in markets
    )
    table = readings.path_limits(runs, [3, 4, 30])
    assert np.unique(table).size > 1
    for (tol, cap), failures in table.stack().items():
        limits = {"tol": float(tol), "max_iter": int(cap.split()[1])}
        assert failures == sum(not me.solve(m, "path", **limits).converged for m in markets)


def test_the_diagnosis_keeps_an_unstable_equilibrium_though_a_stable_one_exists(monkeypatch):
    kehoe, _ = textbook("kehoe_three_equilibria")
    stopped = partial(figures.tatonnement, start=[0.501, 0.499], tol=1e-12, max_iter=0)
    monkeypatch.setattr(figures, "tatonnement", stopped)
    row = hard_markets.diagnose(kehoe)
    assert row["largest_real_part"] > 0
    assert row["orders_apart"] == pytest.approx(0, abs=1e-6)
    assert (row["failed"], row["equilibria"], row["stable_equilibria"]) == (True, 3, 2)


@pytest.mark.parametrize(
    ("section", "top", "bottom", "nests"), [(4, 0.1, 0.4, [0, 1]), (3, 0.6, 0.1, [0, 0])]
)
def test_stable_prices_lie_as_far_apart_as_the_gain_says(section, top, bottom, nests):
    desires = np.array([[1, 1e-3], [1e-3, 1]])
    utility = me.NestedCES(desires, top, bottom, nests)
    if section == 3:
        utility = me.NestedCES.from_shares(desires**top, top, bottom, nests)
    found = hard_markets.search(me.ExchangeMarket(utility, np.eye(2)))
    expected = 3 * hard_markets.gain(top, bottom, section)
    assert found["least_stable_spread"] == pytest.approx(expected, rel=0.02)


def test_the_likeness_to_path_counts_cells_and_sides():
    runs = pd.concat([runs_from("1").assign(case=0), runs_from("5").assign(case=1, figure="1")])
    table = tables.likeness_to_path(runs, ["case"]).drop(columns=["case", "rank"])
    assert table.to_numpy().tolist() == [
        ["34 of 180", 34, "10 of 10", 0],
        ["13 of 180", 0, "0 of 10", 3],
    ]


@pytest.mark.parametrize("family", convex_programs.KINDS)
def test_no_kind_of_market_that_is_timed_starts_at_its_equilibrium(family):
    market = convex_programs.market_of_kind(family, 25, 20, 20, seed=0)
    assert np.abs(market.excess_demand(np.ones(25))).max() > 0.1


def test_the_diluted_mix_is_the_written_one_with_a_small_beta():
    owned = welfare.diluted_market("uniform", 1000, 1, 1, 0.8, seed=0).endowments
    assert owned[0, 0] - owned[0, 1] == pytest.approx(welfare.effective_beta(0.8, 1000), rel=0.1)


@pytest.mark.parametrize("method", ["hybr", "lm", "df-sane", "krylov"])
def test_scipys_methods_are_formulated_so_that_they_can_win(method):
    market = paper_market("uniform", 50, 1.5, 0.5, seed=0)
    assert 0 < np.abs(market.supply - 1).max() < 1e-14  # a start that is zero but for rounding
    assert root_finders.scipy_root(market, method)["converged"]
    assert root_finders.scipy_root(market, method, time_limit=0)["status"] == "time limit"


@pytest.mark.parametrize("prices", [[1, 2, 3], [1, 2, 0], [0, 1, 1], [0, 0, 0], [1, np.nan, 1]])
def test_outside_solvers_get_the_librarys_residual(prices):
    market = me.FisherMarket(me.CES([[1, 3, 0], [2, 1, 0]], 0.5), [1, 2], [2, 1, 3])
    expected = residual(model_of(market), np.array(prices, dtype=float))
    assert residuals.residual(market, np.array(prices, dtype=float)) == pytest.approx(expected)


def test_saved_runs_come_back_whole_and_names_stay_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = pd.DataFrame({"figure": ["1"], "failed": [True], "slope": [-0.5], "=A1": ["=1+1"]})
    results.save(runs, "runs")
    recalled = results.recall("runs", compute=pd.DataFrame).iloc[0].to_dict()
    assert recalled == {"figure": "1", "failed": True, "slope": -0.5, "'=A1": "'=1+1"}


def test_a_race_spares_a_method_just_the_markets_on_which_it_failed():
    cells = figures.table_cells("3", 4, section=[3])[:3]
    methods = dict.fromkeys("ab", lambda market: {"converged": True, "status": "ran"})
    first = me.sweep(paper_market, methods, cells, runs=2, seed=5, progress=False)
    spared = races.skipping_failures(methods, first.iloc[[2, 9]], time_limit=1)
    second = me.sweep(paper_market, spared, cells, runs=2, seed=5, progress=False)
    assert second.index[second["status"] == races.FAILED_BEFORE].tolist() == [2, 9]
    assert not second["converged"][[2, 9]].any()


@pytest.mark.parametrize("family", ["sharp", "concentrated", "uniform"])
@pytest.mark.parametrize("section", [3, 4])
def test_other_pairs_are_made_as_the_figures_own_are(family, section):
    drawn = paper_market(family, 8, 0.3, 1.3, seed=4, section=section)
    paired = other_generators.market(f"{family} / {family}", 8, 0.3, 1.3, seed=4, section=section)
    prices = np.linspace(1, 2, 8)
    np.testing.assert_allclose(paired.demand(prices), drawn.demand(prices), atol=1e-12)

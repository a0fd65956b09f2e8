"""Lists of utilities and Leontief nests, against closed forms and against single families."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import PROBLEMS, textbook
from scipy import sparse

import marketeq as me

CASES = json.loads((Path(__file__).parents[1] / "data" / "economies.json").read_text("utf-8"))
FAMILIES = {
    "CES": lambda weights: me.CES(weights, 0.6),
    "nested": lambda weights: me.NestedCES(weights, 0.5, 2, [0, 1, 0, 1, 2]),
    "linear": me.Linear,
    "Leontief": me.Leontief,
}


def exercise(name):
    case = CASES[f"cobb_douglas_and_{name}"]
    second = {"leontief": me.Leontief, "linear": me.Linear}[name](case["weights"][1:])
    return me.ExchangeMarket([me.CES(case["weights"][:1], 1), second], case["endowments"]), case


def ratings(seed, rows=6):
    rng = np.random.default_rng(seed)
    return (
        rng.lognormal(size=(rows, 5)) * (rng.random((rows, 5)) < 0.6)
        + np.eye(rows, 5)
        + np.eye(rows, 5, -5)
    )


@pytest.mark.parametrize("method", ["auto", "path", "welfare"])
@pytest.mark.parametrize("name", ["leontief", "linear"])
def test_two_kinds_of_trader_from_exercises(name, method):
    market, case = exercise(name)
    solution = me.solve(market, method, numeraire=1)
    assert solution.converged
    assert solution.prices == pytest.approx(np.divide(case["prices"], case["prices"][1]))
    assert solution.allocation == pytest.approx(np.array(case["allocation"]))
    first, second = np.array(case["allocation"])
    own = second @ [2, 1] if name == "linear" else second[1]
    assert solution.utilities == pytest.approx([np.sqrt(first.prod()), own])


@pytest.mark.parametrize("name", ["leontief", "linear"])
def test_the_exercises_have_one_equilibrium_even_beside_an_unwanted_good(name):
    case = exercise(name)[1]
    weights, owned = np.c_[case["weights"], [0, 0]], np.c_[case["endowments"], [1, 1]]
    second = {"leontief": me.Leontief, "linear": me.Linear}[name](weights[1:])
    (found,) = me.find_equilibria(me.ExchangeMarket([me.CES(weights[:1], 1), second], owned))
    assert found.prices * sum(case["prices"]) == pytest.approx([*case["prices"], 0])
    assert found.index == 1


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_split_in_two_gives_the_same_fisher_prices(family, form):
    weights, build, budgets = ratings(1), FAMILIES[family], np.arange(1, 7)
    whole = me.solve(me.FisherMarket(build(weights), budgets))
    split = me.solve(me.FisherMarket([build(form(weights[:2])), build(weights[2:])], budgets))
    assert split.converged
    assert split.prices == pytest.approx(whole.prices, rel=1e-6)
    assert split.utilities == pytest.approx(whole.utilities, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_all_four_families_together_buy_what_each_would_alone(seed):
    utilities = [build(ratings(seed + k)) for k, build in enumerate(FAMILIES.values())]
    owned = np.random.default_rng(seed).lognormal(0, 2, (24, 5))
    solution = me.solve(me.ExchangeMarket(utilities, owned))
    p, bundles = solution.prices, solution.allocation
    assert solution.converged
    assert bundles.sum(axis=0) == pytest.approx(owned.sum(axis=0))
    assert bundles @ p == pytest.approx(owned @ p)
    for k in 0, 1, 3:
        rows = slice(6 * k, 6 * k + 6)
        alone = me.FisherMarket(utilities[k], owned[rows] @ p).demand(p)
        assert bundles[rows] == pytest.approx(alone)
    for_money = ratings(seed + 2) / p
    assert not bundles[12:18][for_money < for_money.max(axis=1)[:, None] * (1 - 1e-7)].any()


def test_a_list_of_ces_traders_has_kehoes_three_equilibria():
    case = PROBLEMS["exchange"]["kehoe_three_equilibria"]
    traders = [me.CES.from_shares([row], 0.2) for row in case["shares"]]
    found = me.find_equilibria(me.ExchangeMarket(traders, case["endowments"]))
    assert np.array([each.prices for each in found]) == pytest.approx(
        textbook("kehoe_three_equilibria")[1]
    )


def test_the_jacobian_of_a_list_exists_where_a_leontief_good_is_free():
    utilities = [me.CES([[1, 2, 0]], 0.5), me.Leontief([[1, 0, 2]])]
    market, prices = me.ExchangeMarket(utilities, [[1, 2, 3], [3, 1, 1]]), np.array([1.0, 2, 0])
    derivatives = [
        market.excess_demand(prices + h) - market.excess_demand(prices) for h in 1e-7 * np.eye(3)
    ]
    assert market.jacobian(prices) == pytest.approx(
        np.transpose(derivatives) / 1e-7, rel=1e-5, abs=1e-6
    )
    assert market.demand([0, 1, 1])[0, 0] == np.inf


def test_names_are_matched_across_the_list():
    ann = me.CES(pd.DataFrame({"x": [1], "y": [1]}, ["inn"]), 1)
    bob = me.Leontief(pd.DataFrame({"y": [1], "x": [2]}, ["pub"]))
    market = me.ExchangeMarket([ann, bob], {"pub": {"y": 3}, "inn": {"x": 3}})
    table = me.solve(market).allocation_table()
    assert table.loc["pub"].to_dict() == pytest.approx({"x": 1.5, "y": 0.75})
    assert me.FisherMarket(market.utility, [1, 1]).traders == ("inn", "pub")


@pytest.mark.parametrize(
    ("utilities", "message"),
    [
        ([], "list of utilities is empty"),
        ([me.Linear([[1, 1]]), [[1, 1]]], "utility must be CES"),
        ([me.Linear([[1, 1]]), me.Linear([[1, 1, 1]])], "utility 1 of the list covers 3 goods"),
        ([me.Linear({"inn": {"x": 1, "y": 1}})] * 2, "duplicate trader name 'inn'"),
    ],
)
def test_a_bad_list_is_named(utilities, message):
    with pytest.raises(ValueError, match=message):
        me.FisherMarket(utilities, [1, 1])


@pytest.mark.parametrize("method", ["tatonnement", "convex"])
def test_a_method_that_does_not_apply_names_one_that_does(method):
    with pytest.raises(ValueError, match=r"use method=.auto"):
        me.solve(exercise("linear")[0], method)


@pytest.mark.parametrize(("top", "bottom"), [(0, 2), (2, 0), (0, 0), (1, 0), (0, 1)])
def test_a_leontief_nest_is_the_limit_of_the_share_form(top, bottom):
    def solution(top, bottom):
        utility = me.NestedCES.from_shares(ratings(2), top, bottom, [0, 1, 0, 1, 2])
        return me.solve(me.FisherMarket(utility, np.ones(6), ratings(2).sum(axis=0)))

    exact, near = solution(top, bottom), solution(top + 1e-2, bottom + 1e-2)
    assert exact.converged
    assert exact.allocation == pytest.approx(near.allocation, abs=0.05, rel=0.05)


def test_a_leontief_nest_takes_its_weights_as_requirements_and_may_leave_a_good_free():
    utility = me.NestedCES([[2, 1, 1]], 1, 0, ["shoes", "shoes", "hats"])
    solution = me.solve(me.FisherMarket(utility, [2], [4, 9, 8]))
    assert solution.converged
    assert solution.prices == pytest.approx([1 / 4, 0, 1 / 8], abs=0, rel=1e-8)
    assert solution.allocation[0] == pytest.approx([4, 2, 8])
    assert solution.utilities == pytest.approx([4])

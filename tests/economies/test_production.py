"""Economies with firms, against textbook solutions and the definition of an equilibrium."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from benchmarks.economies import random_economy
from scipy import optimize, sparse

import marketeq as me
from marketeq._beyond.mpsge import Formulation
from marketeq._paper.market import model_of
from marketeq._paper.residual import residual

CASES = json.loads((Path(__file__).parents[1] / "data" / "economies.json").read_text("utf-8"))


def activities(net, taxes=None):
    net = np.array(net, float)
    return me.Firms(me.Leontief((-net).clip(0)), net.clip(0), taxes)


def mathiesen(labour=5, capital=3):
    firm = activities([[1, -1, -1]])
    return me.ProductionEconomy(me.CES([[0.9, 0.1, 0]], 1), [[0, labour, capital]], firm)


def scarf(units=1.0):
    case, sigma = CASES["scarf_production"], np.c_[CASES["scarf_production"]["sigma"]]
    utility = me.CES.from_shares(case["shares"] * units ** (1 - sigma), case["sigma"])
    firms = activities(np.array(case["activities"]) * units)
    return me.ProductionEconomy(utility, np.array(case["endowments"]) * units, firms)


def shoven_whalley(taxes=None, form=np.array):
    case = CASES["shoven_whalley"]
    technology = me.CES(form(case["firm_weights"]), case["firm_sigma"])
    firms = me.Firms(technology, form(np.eye(2, 4) * np.c_[case["scale"]]), taxes)
    utility = me.CES.from_shares(form(case["shares"]), case["sigma"])
    return me.ProductionEconomy(utility, form(case["endowments"]), firms, [0.4, 0.6])


def kehoe(copies=1):
    shares = [[52, 40, 4, 4], [86, 10, 2, 2], [50, 20, 29.75, 0.25], [6, 25, 0.25, 68.75]]
    firms = activities([[6, -1, -4, -1], [-1, 3, -1, -1]] * copies)
    return me.ProductionEconomy(me.CES(shares, 1), np.diag([5, 5, 40, 40]), firms)


def solved(economy, **options):
    solution = me.solve(economy, **options)
    assert (solution.converged, solution.status) == (True, "converged")
    return solution


@pytest.mark.parametrize("method", ["auto", "path"])
@pytest.mark.parametrize("units", [1.0, np.array([1e3, 1e-3, 1, 1e6, 10, 1e-2])])
def test_scarfs_activities_in_any_units(method, units):
    solution, case = solved(scarf(units), method=method), CASES["scarf_production"]
    prices = solution.prices * units
    assert prices / prices.sum() == pytest.approx(case["prices"], abs=1e-8)
    assert solution.activity == pytest.approx(case["activity"], abs=1e-7)
    assert np.array_equal(solution.activity == 0, np.array(case["activity"]) == 0)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("name", "rate"), [("no_tax", 0), ("tax", 0.5)])
def test_shoven_and_whalleys_tax(name, rate, form):
    economy = shoven_whalley(form([[0, 0, 0, rate], [0, 0, 0, 0]]), form)
    solution, case = solved(economy, numeraire=2), CASES["shoven_whalley"][name]
    assert solution.prices == pytest.approx(case["prices"], abs=1e-8)
    assert solution.activity * [1.5, 2] == pytest.approx(case["output"], abs=1e-6)
    rent = case["prices"][3]
    revenue = rate * rent * solution.inputs[0, 3]
    assert solution.incomes == pytest.approx([25 * rent + 0.4 * revenue, 60 + 0.6 * revenue])
    assert solution.allocation @ solution.prices == pytest.approx(solution.incomes)
    assert solution.inputs.sum(axis=0) == pytest.approx([0, 0, 60, 25])
    bundle = sparse.csr_array(solution.allocation).toarray()[0, :2]
    assert solution.utilities[0] == pytest.approx((0.5 ** (2 / 3) * np.cbrt(bundle).sum()) ** 3)


@pytest.mark.parametrize("rate", [0.7, -0.1])
def test_a_tax_on_every_use_of_a_factor_falls_on_its_owners(rate):
    case = CASES["shoven_whalley"]
    taxed = shoven_whalley([[0, 0, 0, rate]] * 2)
    refunded = me.ProductionEconomy(taxed.utility, taxed.endowments, taxed.firms, [1, 0])
    prices = solved(refunded, numeraire=2).prices
    assert prices * [1, 1, 1, 1 + rate] == pytest.approx(case["no_tax"]["prices"])


@pytest.mark.parametrize(
    ("capital", "prices", "level"), [(3, [6, 1, 5], 3), (6, [1, 1, 0], 4.5), (1e9, [1, 1, 0], 4.5)]
)
def test_mathiesens_economy_and_its_free_good(capital, prices, level):
    solution = solved(mathiesen(capital=capital), numeraire=1)
    assert solution.prices == pytest.approx(prices, rel=1e-8, abs=0)
    assert solution.activity == pytest.approx([level])


def test_the_owner_of_the_free_good_may_be_the_richest_at_the_start():
    utility, firm = me.CES([[1, 0, 0, 0]] * 2, 1), activities([[1, -1, -1, -1]])
    solution = solved(me.ProductionEconomy(utility, [[0, 9, 9, 0], [0, 0, 0, 1]], firm))
    assert solution.prices.tolist() == pytest.approx([0.5, 0, 0, 0.5], abs=0, rel=1e-8)
    assert solution.allocation[:, 0] == pytest.approx([0, 1])


def test_goods_that_are_made_from_one_another_cost_their_labour():
    needs, labour = np.array([[0.1, 0.4, 0], [0.5, 0, 0.3], [0.2, 0.2, 0.2]]), [1, 2, 0.5]
    firms = me.Firms(me.Leontief(np.c_[needs, labour]), np.eye(3, 4))
    solution = solved(me.ProductionEconomy(me.Leontief([[1, 0, 2, 0]]), [[0, 0, 0, 7]], firms))
    costs = np.linalg.solve(np.eye(3) - needs, labour)
    assert solution.prices[:3] / solution.prices[3] == pytest.approx(costs)
    assert solution.activity @ (np.eye(3) - needs) == pytest.approx(solution.allocation[0, :3])


def test_a_linear_firm_buys_the_input_that_is_cheapest_after_tax():
    firm = me.Firms(me.Linear([[0, 2, 1]]), [[1, 0, 0]], [[0, 3, 0]])
    solution = solved(me.ProductionEconomy(me.CES([[1, 1, 0]], 1), [[0, 1, 1]], firm), numeraire=2)
    assert solution.prices == pytest.approx([1, 1, 1])
    assert solution.inputs[0] == pytest.approx([0, 0, 1], abs=0)


@pytest.mark.parametrize("share", [0.2, 0.01])
def test_a_by_product_in_surplus_finds_a_cobb_douglas_user_at_a_tiny_price(share):
    technology = [me.Leontief([[0, 0, 1]]), me.CES([[0, share, 1 - share]], 1)]
    firms = me.Firms(technology, [[1, 1, 0], [0.5, 0, 0]])
    solution = solved(me.ProductionEconomy(me.CES([[1, 0, 0]], 1), [[0, 0, 1]], firms), numeraire=2)
    good, waste, _ = solution.prices
    assert (waste / share) ** share / (1 - share) ** (1 - share) == pytest.approx(good / 2)
    assert good + waste == pytest.approx(1)


@pytest.mark.parametrize("seed", range(12))
def test_random_economies_meet_the_definition_of_an_equilibrium(seed):
    rng, n, count = np.random.default_rng(seed), 9, 14
    weights = rng.lognormal(size=(count, n)) * (rng.random((count, n)) < 0.3) / 20
    weights[np.arange(count), rng.integers(3, size=count)] += 1
    sigma, rates = rng.choice([0.3, 0.8], (count, 1)), rng.choice([0, 0.5], (count, n))
    outputs = np.eye(n)[3 + np.arange(count) % 6] + 0.2 * np.eye(n)[rng.integers(3, n, count)]
    shares, owned = rng.dirichlet(np.ones(n - 3), 4) @ np.eye(n)[3:], rng.lognormal(2, 2, (4, 3))
    owned = owned @ np.eye(3, n)
    firms = me.Firms(me.CES.from_shares(weights, sigma[:, 0]), outputs, rates * (weights > 0))
    solution = solved(me.ProductionEconomy(me.CES(shares, 1), owned, firms))
    p, y, paid = solution.prices, solution.activity, solution.prices * (1 + rates)
    cost = (weights * paid ** (1 - sigma)).sum(axis=1, keepdims=True) ** (1 / (1 - sigma))
    running = y > 0
    inputs = (y[:, None] * weights)[running] * (cost / (paid + 1e-300))[running] ** sigma[running]
    incomes = owned @ p + (inputs * rates[running] @ p).sum() / 4
    demand = inputs.sum(axis=0) + incomes @ shares / (p + 1e-300)
    supply = owned.sum(axis=0) + y @ outputs
    assert cost[running, 0] == pytest.approx((outputs @ p)[running], rel=1e-8)
    assert np.all(cost[:, 0] >= outputs @ p * (1 - 1e-8))
    assert demand[p > 0] == pytest.approx(supply[p > 0], rel=1e-8)
    assert np.all(demand <= supply * (1 + 1e-8))


@pytest.mark.parametrize(("goods", "seed"), [(5 + 4 * k, k) for k in range(12)] + [(150, 1)])
def test_economies_of_every_family_are_solved_and_balance_their_books(goods, seed):
    solution = solved(random_economy(goods, seed))
    assert solution.allocation @ solution.prices == pytest.approx(solution.incomes)


@pytest.mark.parametrize(("goods", "seed"), [(9, 1), (12, 3), (80, 3)])
def test_the_jacobian_is_that_of_the_conditions(goods, seed):
    model, rng = model_of(random_economy(goods, seed)), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        form = Formulation(model, model.default_start())
        x, step = rng.uniform(0.5, 2, (2, form.x0.size))
        slope = (form.F(x + 1e-6 * step) - form.F(x - 1e-6 * step)) / 2e-6
        assert form.jacobian(x) @ step == pytest.approx(slope, rel=1e-5, abs=1e-7)


def test_the_residual_covers_profits_losses_and_taxes():
    prices, level = np.array([6.0, 1, 5]), np.array([3.0])
    utility, owned = mathiesen().utility, mathiesen().endowments

    def residual_of(net, levels, taxes=None):
        model = model_of(me.ProductionEconomy(utility, owned, activities(net, taxes)))
        return residual(model, prices, levels=np.array(levels, float))

    assert residual_of([[1, -1, -1]], level) < 1e-14
    assert residual_of([[1, -1, -1], [1, -2, -1]], [3, 0]) < 1e-14
    assert residual_of([[1, -1, -1], [1, -2, -1]], [3, 1e-30]) == pytest.approx(1 / 7)
    assert residual_of([[1, -1, -1], [2, -1, -1]], [3, 0]) == pytest.approx(1 / 2)
    assert residual_of([[1, -1, -1]], level, [[0, 0, 0.2]]) == pytest.approx(1 / 7)
    assert residual_of([[1, -1, -1]], [2.7]) == pytest.approx(0.1)


@pytest.mark.parametrize("copies", [1, 2])
def test_kehoes_three_equilibria_with_production(copies):
    found = me.find_equilibria(kehoe(copies))
    assert [each.index for each in found] == [1, -1, 1]
    assert found[1].prices == pytest.approx([0.25] * 4)
    for p in (each.prices for each in found):
        assert [p @ [6, -1, -4, -1], p @ [-1, 3, -1, -1]] == pytest.approx([0, 0], abs=1e-9)


def test_inputs_that_run_out_together_leave_a_continuum():
    firm = activities([[1, -1, -1]])
    economy = me.ProductionEconomy(me.CES([[1, 0, 0]], 1), [[0, 1, 1]], firm)
    assert [each.index for each in me.find_equilibria(economy)] == [0]


def test_names_are_matched_and_carried_through():
    goods = ["bread", "labour", "<oven>"]
    needs = pd.DataFrame([[0, 1, 1], [0, 9, 1]], ["bakery", "<mill>"], goods).iloc[:, ::-1]
    made = {"<mill>": {"bread": 1}, "bakery": {"bread": 1}}
    firms = me.Firms(me.Leontief(needs), made, {"<mill>": {"labour": 0.1}})
    utility = me.CES(pd.DataFrame([[0.9, 0.1, 0]], ["inn"], goods), 1)
    economy = me.ProductionEconomy(utility, {"inn": {"<oven>": 3, "labour": 5}}, firms, {"inn": 1})
    solution = pickle.loads(pickle.dumps(solved(economy, numeraire="labour")))
    assert solution.price_table().to_dict() == pytest.approx(
        dict(zip(goods, [6, 1, 5], strict=True))
    )
    assert solution.activity_table().to_dict() == pytest.approx({"bakery": 3, "<mill>": 0})
    assert "Levels:\n  bakery  3\n  <mill>  0" in str(solution)
    assert "&lt;mill&gt;" in solution._repr_html_()


def test_limits_and_a_callback_are_honoured():
    seen = []
    solution = me.solve(scarf(), max_iter=2, callback=lambda k, p: seen.append((k, p.sum())))
    assert (solution.status, solution.converged) == ("iteration limit", False)
    assert seen == [(k, pytest.approx(1)) for k in range(3)]
    assert me.solve(scarf(), time_limit=0).status == "time limit"
    assert me.solve(scarf(), tol=1e-30).status == "stalled"


@pytest.mark.parametrize("method", ["tatonnement", "welfare", "convex"])
def test_a_method_that_does_not_apply_names_one_that_does(method):
    with pytest.raises(ValueError, match=f"{method}.* firms.*use method='auto' or 'path'"):
        me.solve(mathiesen(), method)


def test_prices_alone_give_no_excess_demand():
    assert mathiesen().demand([6, 1, 5])[0] == pytest.approx([3, 2, 0])
    with pytest.raises(ValueError, match="do not settle excess demand"):
        mathiesen().excess_demand([6, 1, 5])
    with pytest.raises(ValueError, match="with taxes"):
        shoven_whalley([[0, 0, 1, 1]] * 2).demand([1, 1, 1, 1])


def economy_with(firms, transfers=None):
    return me.ProductionEconomy(me.CES([[1, 1, 1]], 1), [[0, 0, 1]], firms, transfers)


GOOD = [[1, 0, -1], [0, 1, -1]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: activities([[1, 0, -1], [0, 1, 0]]), "firm with no input"),
        (lambda: economy_with(activities(GOOD[:1])), "nobody owns good 1, and no firm can make"),
        (lambda: economy_with(activities([[1, -2, -1], [-2, 1, -1]])), "nobody owns good 0"),
        (lambda: economy_with(activities(GOOD), [0.9]), "transfers sum to 0.9"),
        (lambda: economy_with(activities([*GOOD, [2, -1, 0], [-1, 1, 0]])), "nothing.* are 2, 3"),
        (lambda: economy_with(me.Firms(me.CES([[1, 0, 1]] * 2, 2), 2 * np.eye(2, 3))), "nothing"),
        (lambda: economy_with(me.Firms(me.Linear([[2, 0, 1]] * 2), np.eye(2, 3))), "nothing"),
        (lambda: activities(GOOD, [[0, 0, -1], [0, 0, 0]]), "firm 0 and good 2 is -1.0"),
        (lambda: activities(GOOD, [[0, 0, 0], [0, 0, np.nan]]), "firm 1 and good 2 is nan"),
        (lambda: activities(GOOD, [[0, 0, 0]]), "taxes covers 1 firms"),
        (lambda: me.Firms(me.Linear([[0, 1]]), [[-1, 0]]), "outputs: the entry for firm 0"),
        (lambda: me.Firms([[0, 1]], [[1, 0]]), "technology must be CES"),
        (lambda: economy_with(activities([[1, -1]])), "technology covers 2 goods"),
        (lambda: economy_with(None), "firms must be Firms"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_free_lunch_is_refused_just_when_linear_programming_finds_one():
    outcomes = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        net = rng.integers(-2, 3, (4, 4)) * (rng.random((4, 4)) < 0.7)
        net[np.arange(4), rng.integers(4, size=4)] = -1
        expected = (
            optimize.linprog(-net.sum(axis=1), -net.T, np.zeros(4), bounds=(0, 1)).fun < -1e-9
        )
        firms = activities(net * 10 ** rng.uniform(-3, 3, 4))
        try:
            me.ProductionEconomy(me.CES(np.ones((1, 4)), 1), np.ones((1, 4)), firms)
            outcomes.add((expected, False))
        except ValueError:
            outcomes.add((expected, True))
    assert outcomes == {(True, True), (False, False)}


def test_an_economy_past_the_limit_is_refused():
    firm = me.Firms(me.Leontief(np.eye(1, 5001)), np.eye(1, 5001, 1))
    economy = me.ProductionEconomy(me.CES(np.ones((1, 5001)), 1), np.ones((1, 5001)), firm)
    with pytest.raises(ValueError, match="past the limit of 25,000,000"):
        me.solve(economy)


def one_firm(technology, owned, taxes=None):
    """It makes a unit of good 0, and the one trader wants only that."""
    first = np.eye(1, len(owned))
    return me.ProductionEconomy(me.CES(first, 1), [owned], me.Firms(technology, first, taxes))


@pytest.mark.parametrize("bottom", [0.8, 1, 3])
def test_a_whole_nest_may_be_free(bottom):
    technology = me.NestedCES.from_shares([[0, 0.25, 0.25, 0.5]], 0, bottom, [0, 1, 1, 2])
    solution = solved(one_firm(technology, [0, 100, 1, 5]), numeraire=0)
    assert solution.prices == pytest.approx([1, 0, 0, 2], abs=0, rel=1e-8)
    assert solution.activity == pytest.approx([10])
    mix, rho = solution.inputs[0, 1:3], 1 - 1 / bottom
    assert (mix <= [100, 1]).all()
    made = 2 * (mix.prod() ** 0.5 if bottom == 1 else (mix**rho).mean() ** (1 / rho))
    assert made == pytest.approx(5, rel=1e-9)


def test_a_traders_whole_nest_may_be_free_too():
    utility = me.NestedCES.from_shares([[0.25, 0.25, 0.5]], 0, 1, [0, 0, 1])
    solution = solved(me.FisherMarket(utility, [5], [100, 1, 5]))
    assert solution.prices == pytest.approx([0, 0, 1], abs=0, rel=1e-8)
    first, second, third = solution.allocation[0]
    assert (first * second, third) == pytest.approx((2.5**2, 5))
    assert first <= 100
    assert second <= 1


def test_the_residual_refuses_a_free_nest_of_which_no_mix_suffices():
    technology = me.NestedCES.from_shares([[0, 0.25, 0.25, 0.5]], 0, 1, [0, 1, 1, 2])
    model = model_of(one_firm(technology, [0, 6, 1, 5]))
    assert residual(model, np.array([1.0, 0, 0, 2]), levels=np.array([10.0])) > 0.01


def test_a_rate_that_touches_no_purchase_gets_a_warning():
    with pytest.warns(UserWarning, match="rate on good 0 touches no purchase"):
        one_firm(me.Leontief([[0, 1]]), [0, 10], [[0.2, 0]])
    with warnings.catch_warnings(action="error"):
        activities([[1, -1, 0], [1, 0, -1]], [[0, 0.2, 0.2]] * 2)


def test_a_dict_of_outputs_may_name_a_good_that_is_no_input():
    firms = me.Firms(me.Leontief({"f": {"L": 1}}), {"f": {"X": 2}})
    economy = me.ProductionEconomy(me.CES({"c": {"X": 1}}, 1), {"c": {"L": 10}}, firms)
    assert solved(economy, numeraire="L").price_table().to_dict() == pytest.approx(
        {"X": 0.5, "L": 1}
    )


def test_a_subsidy_that_leaves_a_trader_in_debt_is_named():
    solution = me.solve(shoven_whalley([[0, 0, 0, -0.9], [0, 0, 0, 0]]))
    assert not solution.converged
    assert "income of trader 1 would be negative" in solution.message


def test_firms_that_profit_from_a_subsidy_at_any_prices_are_named():
    # The goods are a traded one, foreign money and labour. Firm 1 imports, and firm 2 exports.
    net, subsidy = [[1, 0, -1], [1, -1, 0], [-1, 1, 0]], np.outer([0, 1, 0], [0, -0.05, 0])
    utility = me.CES([[1, 0, 0]], 1)
    solution = me.solve(me.ProductionEconomy(utility, [[0, 1, 9]], activities(net, subsidy)))
    assert not solution.converged
    assert "firms 1, 2 together make a profit at any prices" in solution.message


def test_a_tax_that_no_price_could_cover_is_named():
    with pytest.raises(ValueError, match="good 0, and with the tax"):
        one_firm(me.Leontief([[0.6, 1]]), [0, 10], [[1.0, 0]])

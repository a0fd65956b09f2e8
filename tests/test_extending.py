"""The guide's Stone-Geary family, a new kind of market, and the contracts that they must meet."""

import re
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime

import marketeq as me
from marketeq import _solve
from marketeq._beyond import newton
from marketeq._paper.exchange_and_fisher import ExchangeModel
from marketeq._paper.market import Market, MarketModel
from marketeq._paper.preferences import (
    Demand,
    HomotheticPreferences,
    Preferences,
    Utility,
    Wealth,
    preferences_of,
)

GUIDE = (Path(__file__).parents[1] / "book" / "extend.md").read_text("utf-8")
EXAMPLE = {}
for block in re.findall(r"```python\n(.*?)```", GUIDE, re.S):
    if "marketeq._paper" in block:  # the family, and the method
        exec(block, EXAMPLE)
StoneGeary, StoneGearyPreferences = EXAMPLE["StoneGeary"], EXAMPLE["StoneGearyPreferences"]

RNG = np.random.default_rng(0)
BETA, GAMMA = RNG.dirichlet(np.ones(4), size=3), RNG.uniform(0, 1, (3, 4))
SPARE = RNG.lognormal(size=(3, 4))  # what each trader owns beyond her subsistence
GOODS = ["bread", "tea", "coal", "wool"]
TOL = {"auto": 1e-9, "path": 1e-9, "tatonnement": 1e-4, "welfare": 1e-8}


# Each builds a family from labelled data: a table of weights, another table with the same zeros, a
# number for each trader, and a number for each good.
FAMILIES = {
    "CES": lambda weights, table, by_trader, by_good: me.CES(weights, by_trader),
    "nested CES": lambda weights, table, by_trader, by_good: me.NestedCES(
        weights, by_trader, 0.5, nests=by_good > by_good.median()
    ),
    "Stone-Geary": lambda weights, table, by_trader, by_good: StoneGeary(weights, table),
    "with vectors": lambda *data: Utility(SubsistenceFromVectors(*data)),
}


class SubsistenceFromVectors(StoneGearyPreferences):
    parameters: ClassVar = {"beta": ("trader", "good"), "size": ("trader",), "need": ("good",)}

    def __init__(self, weights, table, by_trader, by_good):
        Preferences.__init__(self, weights, "weights")
        self.beta = self.weights / self.weights.sum(axis=1, keepdims=True)
        self.size = self.matched(by_trader, "size", self.traders)
        self.need = self.matched(by_good, "need", self.goods)

    @property
    def gamma(self):
        return np.outer(self.size, self.need) / 4


def labelled_data(shuffled=False):
    rng, traders = np.random.default_rng(1), ["Ann", "Bob", "Cy"]
    data = [pd.DataFrame(table, traders, GOODS) for table in (BETA, GAMMA)]
    data += [pd.Series(rng.uniform(0.3, 2, len(names)), names) for names in (traders, GOODS)]
    if shuffled:  # all but the first, which sets the order
        data[1:] = [each.iloc[::-1] for each in (data[1].iloc[:, ::-1], *data[2:])]
    return data


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_keeps_its_budgets_and_has_the_jacobian_of_its_demand(family):
    utility, owned = FAMILIES[family](*labelled_data()), GAMMA + SPARE
    prices = np.array([1, 2, 0.5, 3])
    exchange = me.ExchangeMarket(utility, owned)
    np.testing.assert_allclose(exchange.demand(7 * prices), exchange.demand(prices))
    for market in exchange, me.FisherMarket(utility, owned @ prices, exchange.supply):
        np.testing.assert_allclose(market.demand(prices) @ prices, owned @ prices)
        by_differences = approx_fprime(prices, market.excess_demand)
        np.testing.assert_allclose(market.jacobian(prices), by_differences, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_declares_the_truth(family):
    utility = FAMILIES[family](*labelled_data())
    preferences, prices = preferences_of(utility), np.array([1, 2, 0.5, 3])
    poor, rich = (me.FisherMarket(utility, [k, k, k]).demand(prices) for k in (20, 40))
    assert preferences.homothetic == np.allclose(rich, 2 * poor)
    free = np.array([True, False, True, False])
    assert not preferences.insatiable(free).toarray()[:, ~free].any()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_buys_the_same_however_the_library_arranges_it(family):
    prices = pd.Series([1, 2, 0.5, 3, 4], [*GOODS, "salt"])
    weights, *others = labelled_data(shuffled=True)
    alone = me.FisherMarket(FAMILIES[family](*labelled_data()), [20, 30, 40]).demand(prices[GOODS])
    # The first of a list sets the order of the goods, and a dict may be given one more.
    first = me.CES({"Di": dict.fromkeys(prices.index[::-1], 1)}, 1)
    utilities = [first, FAMILIES[family](weights.to_dict("index"), *others)]
    bought = me.FisherMarket(utilities, [1, 20, 30, 40]).demand(prices)
    np.testing.assert_allclose(bought[1:, ::-1], np.column_stack([alone, np.zeros(3)]))


def test_the_guides_method_runs_under_a_name_of_its_own(monkeypatch):
    monkeypatch.setattr(_solve, "METHODS", ("own",))
    monkeypatch.setattr(_solve, "function_of", lambda name: EXAMPLE["solve"])
    monkeypatch.setattr(_solve, "options_of", lambda name: ("power",))
    solution = me.solve(me.ExchangeMarket(me.CES(BETA, 1), SPARE), "own", power=0.9)
    np.testing.assert_allclose(solution.prices, cobb_douglas_prices(BETA, SPARE), rtol=1e-7)


def test_a_demand_that_ignores_prices_does_not_lead_to_undefined_ones():
    """Nobody can afford subsistence, so the Jacobian is singular, and the bread is scarce."""
    market = me.ExchangeMarket(StoneGeary(np.ones((2, 2)), [[4, 1], [4, 1]]), [[1, 5], [1, 5]])
    seen = []
    solution = me.solve(market, max_iter=1500, callback=lambda _, prices: seen.append(prices))
    assert np.isfinite([*seen, solution.prices]).all()


def named(table):
    return pd.DataFrame(table, columns=GOODS)


def cobb_douglas_prices(exponents, owned):
    """The value of each good's supply is a stationary distribution."""
    supply = owned.sum(axis=0)
    roots, vectors = np.linalg.eig(exponents.T @ (owned / supply))
    prices = np.abs(vectors[:, roots.real.argmax()]) / supply
    return prices / prices.sum()


@pytest.mark.parametrize("method", TOL)
def test_stone_geary_traders_trade_their_spare_goods_as_cobb_douglas_traders_would(method):
    market = me.ExchangeMarket(StoneGeary(BETA, GAMMA), GAMMA + SPARE)
    solution = me.solve(market, method, TOL[method])
    assert solution.converged
    np.testing.assert_allclose(solution.prices, cobb_douglas_prices(BETA, SPARE), 100 * TOL[method])
    by_definition = np.prod((solution.allocation - GAMMA) ** BETA, axis=1)
    np.testing.assert_allclose(solution.utilities, by_definition, rtol=1e-12)


@pytest.mark.parametrize("method", TOL)
def test_a_stone_geary_fisher_market_has_the_prices_of_a_linear_system(method):
    budgets, supply = np.array([3.0, 4, 5]), (GAMMA + SPARE).sum(axis=0)
    expected = np.linalg.solve(np.diag(SPARE.sum(axis=0)) + BETA.T @ GAMMA, budgets @ BETA)
    assert (budgets > GAMMA @ expected).all()
    market = me.FisherMarket(StoneGeary(BETA, GAMMA), budgets, supply)
    solution = me.solve(market, method, TOL[method])
    np.testing.assert_allclose(solution.prices, expected, rtol=100 * TOL[method])


@pytest.mark.parametrize("form", ["frames", "dicts"])
def test_every_table_follows_when_a_list_reorders_the_goods(form):
    beta, gamma = BETA.copy(), GAMMA.copy()
    beta[1:, 2] = gamma[1:, 2] = gamma[0] = 0
    beta /= beta.sum(axis=1, keepdims=True)
    exponents = named(beta).iloc[1:, ::-1]
    subsistence = named(gamma).iloc[1:, [1, 3, 0, 2]]
    if form == "dicts":  # which leave out the good that these traders do not want
        exponents, subsistence = (
            x.drop(columns="coal").to_dict("index") for x in (exponents, subsistence)
        )
    utilities = [me.CES(named(beta[:1]), 1), StoneGeary(exponents, subsistence)]
    solution = me.solve(me.ExchangeMarket(utilities, named(gamma + SPARE)))
    np.testing.assert_allclose(solution.prices, cobb_douglas_prices(beta, SPARE), rtol=1e-7)
    by_definition = np.prod((solution.allocation - gamma) ** beta, axis=1)
    np.testing.assert_allclose(solution.utilities, by_definition, rtol=1e-9)


@pytest.mark.parametrize("table", [np.array, sparse.csr_array])
def test_every_table_follows_when_a_trader_and_a_good_drop_out(table):
    def padded(values, corner):
        return table(np.block([[corner, np.ones((1, 4))], [np.zeros((3, 1)), values]]))

    budgets, supply = [3, 4, 5], (GAMMA + SPARE).sum(axis=0)
    alone = me.solve(me.FisherMarket(StoneGeary(BETA, GAMMA), budgets, supply))
    utility = StoneGeary(padded(BETA, np.ones((1, 1))), padded(GAMMA, np.zeros((1, 1))))
    solution = me.solve(me.FisherMarket(utility, [0, *budgets], [1, *supply]))
    assert solution.converged
    np.testing.assert_allclose(solution.prices, [0, *alone.prices], rtol=1e-8)
    np.testing.assert_allclose(solution.utilities, [0, *alone.utilities], rtol=1e-7)


@pytest.mark.parametrize("is_exchange", [True, False])
def test_with_a_trader_below_subsistence_the_laws_and_the_jacobian_hold(is_exchange):
    owned, prices = (GAMMA + SPARE) * [[0.05], [1], [1]], np.array([1, 2, 0.5, 3])
    incomes, utility = owned @ prices, StoneGeary(BETA, GAMMA)
    assert (incomes < GAMMA @ prices).tolist() == [True, False, False]
    market = me.FisherMarket(utility, incomes, owned.sum(axis=0))
    if is_exchange:
        market = me.ExchangeMarket(utility, owned)
    np.testing.assert_allclose(market.demand(prices) @ prices, incomes)
    by_differences = approx_fprime(prices, market.excess_demand)
    np.testing.assert_allclose(market.jacobian(prices), by_differences, atol=1e-5)
    solution = me.solve(market)
    assert (solution.converged, solution.utilities[0]) == (True, 0)


def test_what_needs_homothetic_preferences_is_not_applied_without_them(monkeypatch):
    market = me.FisherMarket(StoneGeary(BETA, GAMMA), [3, 4, 5], (GAMMA + SPARE).sum(axis=0))
    with pytest.warns(UserWarning, match="without homothetic utilities"):
        assert len(me.find_equilibria(market)) == 1
    # The homotopy would end where all excess demands are equal, and take that for an equilibrium.
    monkeypatch.setattr(newton, "damped_newton", lambda *_: iter([]))
    monkeypatch.setitem(newton._STEPS_IN_A_TURN, "pseudo-transient", 1)
    assert me.solve(market).converged


def test_what_needs_ces_refuses_the_family_by_name():
    utility, owned = StoneGeary(BETA, GAMMA), GAMMA + SPARE
    with pytest.raises(ValueError, match="no convex program for StoneGeary"):
        me.solve(me.ExchangeMarket(utility, owned), "convex")
    with pytest.raises(ValueError, match=r"StoneGeary.* is not a case of nested CES"):
        me.solve(me.ExchangeMarket([utility, me.Linear(BETA)], np.vstack([owned, owned])))
    with pytest.raises(ValueError, match=r"StoneGeary.* is not a case of nested CES"):
        me.Firms(utility, SPARE)


def without(piece, family, base):
    kept = {name: value for name, value in vars(family).items() if name != piece}
    return type("Incomplete", (base,), kept | {"__init__": base.__init__})


@pytest.mark.parametrize("piece", ["demand", "utility", "insatiable"])
def test_preferences_without_a_piece_are_an_error(piece):
    with pytest.raises(TypeError, match=piece):
        without(piece, StoneGearyPreferences, Preferences)(BETA, "exponents")


@pytest.mark.parametrize("piece", ["smooth", "bundles", "jacobian"])
def test_a_demand_without_a_piece_is_an_error(piece):
    with pytest.raises(TypeError, match=piece):
        without(piece, EXAMPLE["StoneGearyDemand"], Demand)(None, None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"extra": GAMMA}, "must give the axes of 'extra'"),
        ({"extra": GAMMA.tolist()}, "must give the axes of 'extra'"),
        ({"gamma": GAMMA.T}, "gamma is declared with the axes"),
        ({"gamma": named(GAMMA)}, "as self.matched gives"),
    ],
)
def test_an_array_that_the_library_could_not_reorder_is_an_error(changes, message):
    preferences = StoneGearyPreferences(BETA, GAMMA)
    vars(preferences).update(changes)
    with pytest.raises(TypeError, match=message):
        Utility(preferences)
    late = StoneGeary(BETA, GAMMA)
    vars(preferences_of(late)).update(changes)
    with pytest.raises(TypeError, match=message):
        me.ExchangeMarket([me.CES(BETA, 1), late], np.vstack([SPARE, SPARE]))


def test_a_homothetic_family_gives_a_unit_cost_in_place_of_a_utility():
    class CobbDouglas(StoneGearyPreferences, HomotheticPreferences):
        utility = HomotheticPreferences.utility

        def unit_cost(self, prices):
            return np.prod((prices / self.beta) ** self.beta, axis=1)

    market = me.FisherMarket(Utility(CobbDouglas(BETA, 0 * GAMMA)), [1, 2, 3])
    (found,) = me.find_equilibria(market)
    np.testing.assert_allclose(found.utilities, np.prod(found.allocation**BETA, axis=1))


class RedistributiveMarket(Market):
    """Half of every income is taxed and shared equally, and prices have a mean of 1."""

    def __init__(self, utility, owned):
        known = preferences_of(utility)
        wealth = Wealth(owned.sum(axis=0), endowments=(owned + owned.mean(axis=0)) / 2)
        self._model = RedistributiveModel(utility, wealth, known.traders, known.goods)


class RedistributiveModel(ExchangeModel):
    kind = "redistributive"
    price_unit = "with a mean of 1"

    def normalised(self, prices):
        return prices / prices.mean()


@pytest.mark.parametrize("method", TOL)
def test_every_general_method_takes_a_new_kind_of_market(method):
    solution = me.solve(RedistributiveMarket(me.CES(BETA, 1), SPARE), method, TOL[method])
    expected = 4 * cobb_douglas_prices(BETA, (SPARE + SPARE.mean(axis=0)) / 2)
    np.testing.assert_allclose(solution.prices, expected, rtol=100 * TOL[method])


def test_the_search_for_equilibria_takes_the_new_family_in_the_new_kind():
    market = RedistributiveMarket(StoneGeary(BETA, GAMMA), GAMMA + SPARE)
    (found,) = me.find_equilibria(market)
    assert (found.index, found.stable, found.prices.mean()) == (1, True, pytest.approx(1))
    assert "redistributive, 3 traders, 4 goods, StoneGeary" in str(found)


def test_a_kind_of_market_without_a_piece_is_an_error():
    with pytest.raises(TypeError, match="scale_is_free"):
        without("scale_is_free", ExchangeModel, MarketModel)(None, None, None, None)

"""Markets given by a function, against closed forms and the library's own families."""

import math

import numpy as np
import pandas as pd
import pytest
from reference import textbook

import marketeq as me

OWNED = np.array([[9.0, 1, 200], [1, 6, 300]])
NEEDS, SHARES = np.array([[1, 0.5, 20], [0.5, 1, 40]]), np.array([[0.2, 0.5, 0.3], [0.6, 0.1, 0.3]])
SUPPLY = OWNED.sum(axis=0)


def stone_geary(p):
    return (NEEDS + SHARES * ((OWNED - NEEDS) @ p)[:, None] / p).sum(axis=0) - SUPPLY


def derivatives(p):
    spent = SHARES.T @ (OWNED - NEEDS)
    return spent / p[:, None] - np.diag(spent @ p / p**2)


@pytest.mark.parametrize("jacobian", [None, derivatives])
@pytest.mark.parametrize(("method", "tol"), [("auto", 1e-9), ("path", 1e-9), ("tatonnement", 1e-4)])
def test_stone_geary_prices_are_an_eigenvector(method, tol, jacobian):
    values, vectors = np.linalg.eig(
        SHARES.T @ (OWNED - NEEDS) / (SUPPLY - NEEDS.sum(axis=0))[:, None]
    )
    expected = vectors[:, values.real.argmax()].real
    solution = me.solve(me.CustomMarket(stone_geary, SUPPLY, jacobian), method, tol)
    assert solution.converged
    assert solution.prices == pytest.approx(expected / expected.sum(), rel=100 * tol)
    assert solution.allocation[0] == pytest.approx(SUPPLY, rel=2 * tol)


@pytest.mark.parametrize("name", ["scarf_10_goods", "kehoe_three_equilibria", "scarf_unstable"])
def test_textbook_markets_as_functions_have_their_equilibria(name):
    market, expected = textbook(name)
    custom = me.CustomMarket(market.excess_demand, market.supply)
    assert me.solve(custom, start=np.arange(1, len(market.goods) + 1)).converged
    if name != "scarf_unstable":
        found = me.find_equilibria(custom)
        assert np.array([each.prices for each in found]) == pytest.approx(expected, abs=1e-7)
        assert sum(each.index for each in found) == 1


def test_a_good_may_be_free():
    market = me.CustomMarket(lambda p: p @ [1, 2] / p.sum() - np.array([1, 2]), [1, 2])
    assert me.solve(market).prices.tolist() == [1, 0]


def test_the_default_goes_on_where_the_complementarity_solver_is_stuck():
    outcomes = set()
    for top, seed, section in (0.1, 11, 4), (0.3, 36, 3):
        hard = me.generators.paper_market("sharp", 20, top, 0.1, seed, section=section)
        custom = me.CustomMarket(hard.excess_demand, hard.supply, hard.jacobian)
        outcomes.add((me.solve(custom).converged, me.solve(custom, "path", max_iter=200).converged))
    assert {(True, False)} <= outcomes <= {(True, True), (True, False)}


def test_names_are_matched_and_the_function_may_spoil_its_argument():
    def excess(p):
        tea, cake = p
        p[:] = math.log(tea)
        return {"cake": 0.75 * (tea + cake) / cake - 1, "tea": 0.25 * (tea + cake) / tea - 1}

    solution = me.solve(me.CustomMarket(excess, pd.Series({"tea": 1, "cake": 1})))
    assert solution.price_table().to_dict() == pytest.approx({"tea": 0.25, "cake": 0.75})
    assert "tea" in str(solution)
    assert "everyone" in solution._repr_html_()


@pytest.mark.parametrize(
    ("excess", "named", "not_named"),
    [
        (lambda p: stone_geary(p) * p.sum(), "not homogeneous", "Walras"),
        (lambda p: stone_geary(p) + SUPPLY, "Walras' law", "homogeneous"),
        (lambda p: 1 / p - SUPPLY, "not homogeneous .* breaks Walras", "NaN"),
        (lambda p: p * np.nan, "NaN or infinite", "Walras"),
        (lambda p: p[:2], "returned 2 values for 3 goods", "Walras"),
        (SUPPLY, "must be functions", "Walras"),
    ],
)
def test_the_law_that_fails_is_named(excess, named, not_named):
    with pytest.raises(ValueError, match=named) as error:
        me.CustomMarket(excess, SUPPLY)
    assert not_named not in str(error.value)


@pytest.mark.parametrize("supply", [[1, 0, 1], [], 3, [1, -1, 1]])
def test_a_bad_supply_is_refused(supply):
    with pytest.raises(ValueError, match="supply"):
        me.CustomMarket(stone_geary, supply)


def test_a_transposed_jacobian_is_refused():
    with pytest.raises(ValueError, match="jacobian disagrees"):
        me.CustomMarket(stone_geary, SUPPLY, lambda p: derivatives(p).T)


@pytest.mark.parametrize("method", ["welfare", "convex"])
def test_a_method_that_needs_utilities_names_one_that_does_not(method):
    with pytest.raises(ValueError, match="no utilities; use method='auto' or"):
        me.solve(me.CustomMarket(stone_geary, SUPPLY), method)

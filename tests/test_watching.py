"""The two options of every method that change what is shown and not what is solved."""

import numpy as np
import pandas as pd
import pytest

import marketeq as me
from marketeq.generators import paper_market

pytestmark = pytest.mark.usefixtures("either_formula")
RNG = np.random.default_rng(0)
WEIGHTS, OWNED = RNG.lognormal(size=(2, 5, 4))
UNWANTED = np.column_stack([WEIGHTS[:, :3], np.zeros(5)])
PENNILESS = np.vstack([OWNED[:4], np.zeros(4)])


def exchange(utility, owned=OWNED):
    return me.ExchangeMarket(utility, owned)


def fisher(utility):
    return me.FisherMarket(utility, [5, 1, 2, 0.1, 3], OWNED.sum(axis=0))


CES = me.CES(WEIGHTS, 2)
RUNS = {
    **{f"{m}, exchange": (exchange(CES), m, {}) for m in ("auto", "path", "welfare", "convex")},
    **{f"{m}, Fisher": (fisher(CES), m, {}) for m in ("auto", "path", "welfare", "convex")},
    "the paper's steps": (exchange(CES), "tatonnement", {"tol": 1e-3}),
    "constant steps": (fisher(CES), "tatonnement", {"step": 0.3}),
    "steps of one's own": (exchange(CES), "tatonnement", {"step": lambda k, p, z: p * (1 + z / 3)}),
    "settling": (exchange(CES), "welfare", {"price_tol": 1e-8}),
    "conic": (exchange(CES), "convex", {"form": "conic"}),
    "a penniless trader": (exchange(CES, PENNILESS), "convex", {}),
    "linear exchange": (exchange(me.Linear(WEIGHTS)), "auto", {}),
    "linear Fisher": (fisher(me.Linear(WEIGHTS)), "auto", {}),
    "Leontief exchange": (exchange(me.Leontief(WEIGHTS)), "auto", {}),
    "Leontief Fisher": (fisher(me.Leontief(WEIGHTS)), "auto", {}),
    "Leontief by pivots": (fisher(me.Leontief(WEIGHTS)), "path", {}),
    "an unwanted good": (exchange(me.CES(UNWANTED, 0.7)), "auto", {}),
    "continuation": (paper_market("sharp", 12, 0.1, 0.5, seed=0), "auto", {}),
    "matrix-free": (paper_market("uniform", 150, 1.5, 0.5, seed=0), "auto", {}),
}


@pytest.mark.parametrize("case", RUNS)
def test_a_callback_sees_every_iterate_and_changes_nothing(case):
    market, method, options = RUNS[case]
    seen = {}

    def note_and_spoil(iteration, prices):
        assert iteration > max(seen, default=-1)
        seen[iteration] = prices.copy()
        prices[:] = -1
        return True

    options = {"tol": 1e-6} | options
    watched = me.solve(market, method, callback=note_and_spoil, **options)
    plain = me.solve(market, method, **options)
    assert (watched.converged, watched.iterations) == (True, plain.iterations)
    assert np.array_equal(watched.prices, plain.prices)
    if watched.details.get("form") != "conic":
        assert list(seen) == list(range(plain.iterations + 1))
    np.testing.assert_allclose(seen[plain.iterations], plain.prices, rtol=1e-12)
    np.testing.assert_allclose(seen[0] * market.supply, seen[0] @ market.supply / len(seen[0]))


def test_the_callback_shows_the_papers_steps():
    market, seen, prices = exchange(CES), [], np.ones(4)
    me.solve(market, "tatonnement", start=prices, max_iter=9, callback=lambda k, p: seen.append(p))
    for k in range(1, 10):
        z = market.excess_demand(prices) / market.supply
        prices = prices * (1 + z / ((k + 1) * np.abs(z).max()))
        np.testing.assert_allclose(seen[k], prices / prices.sum())


def test_the_count_runs_on_through_separate_circuits():
    market = me.ExchangeMarket(me.CES(np.kron(np.eye(2), [[1, 3], [1, 1]]), 2), np.eye(4))
    seen = []
    solution = me.solve(market, callback=lambda k, p: seen.append((k, p)))
    assert [k for k, _ in seen] == list(range(len(seen)))
    last = seen[-1][1]
    np.testing.assert_allclose(last[1::2] / last[::2], solution.prices[1::2] / solution.prices[::2])


@pytest.mark.parametrize("method", ["auto", "path", "tatonnement", "welfare", "convex"])
def test_an_error_in_a_callback_ends_the_solve(method):
    with pytest.raises(ZeroDivisionError):
        me.solve(exchange(CES), method, callback=lambda k, p: 1 / (1 - k))


@pytest.mark.parametrize("kind", [exchange, fisher])
@pytest.mark.parametrize("family", [lambda values: me.CES(values, 0.7), me.Linear])
@pytest.mark.parametrize("good", ["<b>", 2, np.int64(2)])
def test_a_numeraire_changes_the_unit_of_prices_alone(kind, family, good):
    market, seen = kind(family(pd.DataFrame(WEIGHTS, columns=["x", "y", "<b>", "z"]))), []
    plain = me.solve(market)
    scaled = me.solve(market, numeraire=good, callback=lambda k, p: seen.append(p[2]))
    assert {scaled.prices[2], *seen} == {1}
    np.testing.assert_allclose(scaled.prices, plain.prices / plain.prices[2])
    np.testing.assert_allclose(scaled.allocation, plain.allocation)
    np.testing.assert_allclose(scaled.utilities, plain.utilities)
    assert (scaled.converged, scaled.residual) == (True, plain.residual)
    assert "in units of good '<b>'" in str(scaled)
    assert "&lt;b&gt;&#x27;" in scaled._repr_html_()


def test_a_name_goes_before_a_position():
    market = exchange(me.CES(pd.DataFrame(WEIGHTS, columns=[3, 2020, 7, 8]), 2))
    assert [me.solve(market, numeraire=g).prices.tolist().index(1) for g in (3, 2020, 2)] == [
        0,
        1,
        2,
    ]


def test_a_free_numeraire_is_an_error_only_in_an_equilibrium():
    market = exchange(me.CES(UNWANTED, 0.7))
    with pytest.raises(ValueError, match=r"good 3 is free .* choose another"):
        me.solve(market, numeraire=3)
    unfinished = me.solve(market, numeraire=3, max_iter=0)
    assert unfinished.prices.sum() == pytest.approx(1)
    assert "cannot be the numeraire" in unfinished.message


@pytest.mark.parametrize(
    "bad", [*({"numeraire": g} for g in (4, -1, "tea", True, [0])), {"callback": 3}]
)
def test_bad_values_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        me.solve(exchange(CES), **bad)

"""Bad input through the Python interface, matching by name, and inputs left as they were."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import marketeq as me
from marketeq._paper.preferences import preferences_of

TRADERS, GOODS = ["Inn", "Pub"], ["tea", "cake", "jam"]
WEIGHTS = [[1.0, 2, 3], [4, 0, 6]]
UTILITIES = {
    "CES": lambda table: me.CES(table, 2),
    "shares": lambda table: me.CES.from_shares(table, 2),
    "nested": lambda table: me.NestedCES(table, 0.5, 2),
    "linear": me.Linear,
    "Leontief": me.Leontief,
}


def frame(table=WEIGHTS):
    return pd.DataFrame(table, TRADERS, GOODS)


def ces(table=WEIGHTS):
    return me.CES(frame(table), 2)


def with_entry(value):
    return [WEIGHTS[0], [4, 0, value]]


FORMS = [list, np.array, frame, sparse.csr_array, sparse.coo_matrix, sparse.csc_array]
every_form = pytest.mark.parametrize("form", FORMS)
every_utility = pytest.mark.parametrize("utility", UTILITIES.values(), ids=UTILITIES)
every_bad_number = pytest.mark.parametrize("bad", [-1, math.nan, math.inf, -math.inf])


@every_form
@every_bad_number
def test_a_bad_entry_names_its_trader_and_good(form, bad):
    place = "trader 'Pub' and good 'jam'" if form is frame else "trader 1 and good 2"
    for build in (*UTILITIES.values(), lambda x: me.ExchangeMarket(me.CES(WEIGHTS, 2), x)):
        with pytest.raises(ValueError, match=f"{place} is {float(bad)}"):
            build(form(with_entry(bad)))


@pytest.mark.parametrize("bad", ["many", None, pd.NA, 10**400, 1j, [1]], ids=lambda x: str(x)[:4])
def test_an_entry_that_is_no_real_number(bad):
    table = frame().astype(object)
    table.at["Pub", "jam"] = bad
    with pytest.raises(ValueError, match="trader 'Pub' and good 'jam'"):
        me.Linear(table)


def test_missing_entries_of_nullable_and_masked_tables():
    with pytest.raises(ValueError, match="trader 'Pub' and good 'jam'"):
        me.Linear(frame(with_entry(None)).astype("Int64"))
    with pytest.raises(ValueError, match="trader 1 and good 2"):
        me.Linear(np.ma.masked_equal(WEIGHTS, 6))
    with pytest.raises(ValueError, match="trader 'Pub'"):
        me.FisherMarket(ces(), np.ma.masked_equal([1, 6], 6))


@every_bad_number
def test_bad_budgets_and_supply_take_their_names_from_the_market(bad):
    for budgets in ([1, bad], {"Pub": bad, "Inn": 1}, pd.Series({"Pub": bad, "Inn": 1})):
        with pytest.raises(ValueError, match="budgets: the entry for trader 'Pub'"):
            me.FisherMarket(ces(), budgets)
    with pytest.raises(ValueError, match="supply: the entry for good 'cake'"):
        me.FisherMarket(ces(), [1, 1], [1, bad, 1])
    with pytest.raises(ValueError, match="endowments: the entry for trader 'Pub' and good 'jam'"):
        me.ExchangeMarket(ces(), frame(with_entry(bad)).iloc[::-1])


def test_negative_zero_is_zero():
    market = me.FisherMarket(me.CES([[1, -0.0]], 2), [1])
    assert me.solve(market).prices.tolist() == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: me.Linear([1, 2]), r"shape is \(2,\)"),
        (lambda: me.Linear([[]]), r"shape is \(1, 0\)"),
        (lambda: me.Linear(None), "must be a table"),
        (lambda: me.Linear("values.csv"), "must be a table"),
        (lambda: me.Linear(np.ones((2, 2, 2))), "must be a table"),
        (lambda: me.Linear([[1, 2], [3]]), "differ in length"),
        (lambda: me.Linear(np.array([[1j]])), "real numbers"),
        (lambda: me.FisherMarket(ces(), [1, 2, 3]), "covers 3 traders, but the market has 2"),
        (lambda: me.FisherMarket(ces(), 1), "one number for each trader"),
        (lambda: me.FisherMarket(ces(), [1, 1], [1, 1]), "covers 2 goods, but the market has 3"),
        (lambda: me.FisherMarket(ces(), [0, 0]), "all zero"),
        (lambda: me.FisherMarket(WEIGHTS, [1, 1]), "utility must be"),
        (lambda: me.ExchangeMarket(ces(), np.ones((3, 2))), "covers 3 traders"),
        (lambda: me.ExchangeMarket(ces(), sparse.eye_array(2)), "covers 2 goods"),
        (
            lambda: me.FisherMarket(ces(), {"Inn": 1, "Bo": 1}),
            "lacks trader 'Pub' .* unknown .*'Bo'",
        ),
        (lambda: me.ExchangeMarket(ces(), frame().drop(columns="jam")), "lacks good 'jam'"),
        (lambda: me.Linear(frame().rename(index={"Pub": "Inn"})), "duplicate trader name 'Inn'"),
        (lambda: me.Linear(frame().rename(columns={"jam": "tea"})), "duplicate good name 'tea'"),
        (lambda: me.FisherMarket(ces(), pd.Series(1, ["Inn"] * 2)), "duplicate trader name 'Inn'"),
        (lambda: me.Linear(np.broadcast_to(1.0, (10**5, 10**5))), "past the limit"),
        (lambda: me.Linear(sparse.coo_array((10**9, 2))), "past the limit"),
    ],
)
def test_shapes_names_and_sizes(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@every_form
@every_utility
def test_a_trader_who_wants_nothing(form, utility):
    with pytest.raises(ValueError, match=r"trader (1|'Pub') wants nothing"):
        utility(form([WEIGHTS[0], [0, 0, 0]]))


@every_utility
def test_a_wanted_good_with_no_supply(utility):
    with pytest.raises(ValueError, match="good 'cake' is wanted but has no supply"):
        me.FisherMarket(utility(frame()), [1, 1], [1, 0, 1])
    for form in FORMS:
        with pytest.raises(ValueError, match="good 'cake' is wanted but has no supply"):
            me.ExchangeMarket(utility(frame()), form([[1, 0, 1], [1, 0, 1]]))


@pytest.mark.parametrize("sigma", [0, -1, math.nan, math.inf, "2", None, True, 1j, [1, 2, 3]])
def test_a_bad_sigma(sigma):
    with pytest.raises(ValueError, match="sigma"):
        me.CES(WEIGHTS, sigma)
    if sigma != 0:  # a Leontief nest
        with pytest.raises(ValueError, match="sigma_bottom"):
            me.NestedCES(WEIGHTS, 1, sigma)


@pytest.mark.parametrize("bad", [0, -1, math.nan, math.inf])
def test_a_bad_sigma_names_its_trader(bad):
    with pytest.raises(ValueError, match=r"sigma.* trader 'Pub'"):
        me.CES(frame(), [1, bad])


def test_tables_and_series_are_matched_by_name():
    prices, owned = [1, 2, 3], [[1, 2, 3], [6, 5, 0]]
    plain = me.CES(WEIGHTS, [0.5, 2])
    named = me.CES(frame(), pd.Series({"Pub": 2, "Inn": 0.5}))
    pairs = [
        (me.ExchangeMarket(plain, owned), me.ExchangeMarket(named, frame(owned).iloc[::-1, ::-1])),
        (
            me.FisherMarket(plain, [1, 5], [1, 2, 3]),
            me.FisherMarket(named, {"Pub": 5, "Inn": 1}, pd.Series([3, 2, 1], GOODS[::-1])),
        ),
    ]
    for by_position, by_name in pairs:
        assert (list(by_name.traders), list(by_name.goods)) == (TRADERS, GOODS)
        shuffled = dict(zip(GOODS[::-1], prices[::-1], strict=True))
        assert np.allclose(by_name.excess_demand(shuffled), by_position.excess_demand(prices))


def test_a_default_index_is_matched_to_a_shuffled_one():
    utility = me.CES(pd.DataFrame(WEIGHTS), 2)
    for budgets in (pd.Series([1, 5]).sort_values(ascending=False), {1: 5, 0: 1}):
        market = me.FisherMarket(utility, budgets)
        assert (list(market.traders), market.budgets.tolist()) == ([0, 1], [1, 5])
    market = me.FisherMarket(me.CES(pd.DataFrame(WEIGHTS).iloc[::-1], 2), pd.Series([1, 5]))
    assert (list(market.traders), market.budgets.tolist()) == ([1, 0], [5, 1])


def test_an_array_is_matched_by_position_whatever_the_index_of_a_series():
    market = me.FisherMarket(me.CES(WEIGHTS, 2), pd.Series([5, 1], index=[1, 0]))
    assert market.budgets.tolist() == [5, 1]


@every_utility
@pytest.mark.parametrize("form", [np.array, frame, sparse.csr_array])
def test_inputs_are_neither_changed_nor_shared(utility, form):
    table, budgets, start = form(WEIGHTS), np.array([1.0, 2]), np.array([1.0, 2, 3])
    markets = me.FisherMarket(utility(table), budgets), me.ExchangeMarket(utility(table), table)
    before = [market.excess_demand([1, 2, 4]) for market in markets]
    for market in markets:
        assert me.solve(market, start=start, max_iter=5).allocation.shape == (2, 3)
    assert np.array_equal(table.toarray() if form is sparse.csr_array else table, WEIGHTS)
    assert (budgets.tolist(), start.tolist()) == ([1, 2], [1, 2, 3])
    (table.iloc if form is frame else table)[0, 0] = budgets[0] = 99
    assert np.array_equal([market.excess_demand([1, 2, 4]) for market in markets], before)


def test_a_sparse_input_keeps_its_duplicates_and_stored_zeros():
    table = sparse.csr_array(([1.0, 2, 0], [1, 1, 0], [0, 3]), shape=(1, 2))
    assert preferences_of(me.CES(table, 1)).weights.toarray().tolist() == [[0, 3]]
    assert (table.data.tolist(), table.indices.tolist()) == ([1, 2, 0], [1, 1, 0])


def test_a_dict_of_dicts_is_a_table_with_a_row_for_each_key():
    values = {"Ann": {"tea": 1, "jam": 3}, "Bob": {"jam": 1, "tea": 1}, "Cy": {"fig": 0, "tea": 1}}
    market = me.ExchangeMarket(me.CES(values, 1), {"Bob": {"jam": 1}, "Ann": {"tea": 1}})
    assert (market.traders, market.goods) == (("Ann", "Bob", "Cy"), ("tea", "jam", "fig"))
    assert me.solve(market).price_table().tolist() == pytest.approx([0.4, 0.6, 0])


def test_a_large_dict_of_dicts_stays_sparse_also_in_another_order():
    n = 3000
    wants = {f"t{k}": {f"g{(k + 1) % n}": 1} for k in range(n)}
    market = me.ExchangeMarket(
        me.CES(wants, 2), {f"t{k}": {f"g{k}": 2} for k in reversed(range(n))}
    )
    assert market.endowments.nnz == n
    assert market.endowments[5, market.goods.index("g5")] == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"Ann": [1, 2]}, "trader 'Ann' has a list"),
        ({}, "is empty"),
        ({"Ann": {"tea": None}}, "trader 'Ann' and good 'tea' is None"),
        ({"Ann": {"tea": -1}}, "trader 'Ann' and good 'tea' is -1"),
        ({"Ann": {"jam": 1}}, "unknown good 'jam'"),
    ],
)
def test_faults_of_a_dict_of_dicts(table, message):
    with pytest.raises(ValueError, match=message):
        me.ExchangeMarket(me.Linear({"Ann": {"tea": 1}}), table)

"""Names in a solution's tables, and its summaries."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import marketeq as me


def solved(traders=("Inn", "Pub"), goods=("tea", "cake")):
    weights = pd.DataFrame([[1, 3], [1, 1]], list(traders), list(goods))
    return me.solve(me.FisherMarket(me.CES(weights, sigma=1), [1, 1]))


def cells(solution):
    rows = ElementTree.fromstring(solution._repr_html_()).iter("tr")
    return [[cell.text for cell in row] for row in rows]


def test_tables_carry_the_names_and_are_copies():
    solution = solved()
    prices, allocation = solution.price_table(), solution.allocation_table()
    assert prices.to_dict() == pytest.approx({"tea": 0.75, "cake": 1.25})
    assert allocation.loc["Inn"].to_dict() == pytest.approx({"tea": 1 / 3, "cake": 0.6})
    prices.iloc[0] = allocation.iloc[0, 0] = 9
    assert (solution.prices[0], solution.allocation[0, 0]) == pytest.approx((0.75, 1 / 3))


def test_a_sparse_allocation_stays_sparse_and_shows_zeros():
    weights = sparse.csr_array([[1.0, 0], [1, 1]])
    solution = me.solve(me.FisherMarket(me.CES(weights, sigma=1), [1, 1]))
    table = solution.allocation_table()
    assert table.sparse.density == 0.75
    assert np.allclose(table.to_numpy(), [[2 / 3, 0], [1 / 3, 1]])
    assert cells(solution)[2] == ["0", "0.666667", "0"]


def test_summaries():
    solution = solved()
    assert repr(solution).startswith("<Solution: converged, residual ")
    assert "Fisher, 2 traders, 2 goods, CES utilities" in str(solution)
    assert str(solution).endswith("in units of the budgets:\n  tea   0.75\n  cake  1.25")
    assert cells(solution) == [
        [None, "tea", "cake"],
        ["price", "0.75", "1.25"],
        ["Inn", "0.333333", "0.6"],
        ["Pub", "0.666667", "0.4"],
    ]


def test_a_failure_shows_its_status_and_cause():
    failed = dataclasses.replace(solved(), converged=False, status="stalled", message="a <cause>")
    page = "".join(ElementTree.fromstring(failed._repr_html_()).itertext())
    for summary in (str(failed), page):
        assert "not converged (stalled): a <cause>" in summary
        assert "Best prices found" in summary


def test_names_stay_text():
    solution = solved(["<script>", "A & B"], ["<b>", "\x1b[2J\n"])
    assert cells(solution)[0][1:] == ["<b>", r"\x1b[2J\n"]
    assert [row[0] for row in cells(solution)[2:]] == ["<script>", "A & B"]
    assert "\x1b" not in str(solution)


def test_prices_line_up_after_wide_characters():
    assert str(solved(goods=["茶", "cake"])).endswith("  茶    0.75\n  cake  1.25")


@pytest.mark.parametrize(("traders", "rows"), [(30, 12), (1100, 2)])
def test_large_markets_are_cut_and_a_huge_allocation_is_not_computed(traders, rows):
    solution = me.solve(me.FisherMarket(me.CES(np.ones((traders, 1000)), 1), np.ones(traders)))
    assert np.shape(cells(solution)) == (rows, 21)
    assert "the first 20 of 1,000 goods" in solution._repr_html_()
    assert str(solution).endswith("and 980 more in price_table()")
    assert ("allocation" in vars(solution)) == (rows > 2)

"""What the solver says about a model that is wrong, and how it uses the model's names."""

import re

import numpy as np
import pandas as pd
import pytest
from benchmarks import models
from releases import problems as aimed

import marketeq as me
from marketeq import solve_mcp
from marketeq_book.experiments import complementarity as problems
from marketeq_book.experiments import mpsge
from marketeq_book.experiments.complementarity import MCP

START = {"level": 1, "output": 1, "labour": 1, "capital": 1}


def mathiesen(x):
    level, output, labour, capital = x
    income = 5 * labour + 3 * capital
    left = [level - 0.9 * income / output, 5 - level - 0.1 * income / labour]
    return np.array([labour + capital - output, *left, 3 - level])


def economies_without_a_numeraire(seed):
    rng = np.random.default_rng(seed)
    shares, owned = rng.dirichlet(np.ones(4), 4), rng.random((4, 4))
    market = me.ExchangeMarket(me.CES(shares, [0.3, 1, 2][seed % 3]), owned)
    guarded = lambda p: owned.sum(axis=0) - owned @ p @ shares / np.maximum(p, 1e-12)  # noqa: E731
    yield MCP(mathiesen, None, rng.uniform(0.2, 3, 4)), slice(1, None)
    yield MCP(guarded, None, np.ones(4)), slice(None)
    yield mpsge.formulate(market)._replace(lower=0, upper=np.inf), slice(None)
    yield models.trade(3, 3, seed)._replace(lower=0, upper=np.inf), slice(27, None)
    yield models.trade(7, 6, seed)._replace(lower=0, upper=np.inf), slice(294, None)


def test_a_missing_numeraire_is_named_and_a_collapse_is_no_solution():
    statuses = set()
    for problem, prices in (each for s in range(4) for each in economies_without_a_numeraire(s)):
        result = solve_mcp(*problem)
        first = range(result.x.size)[prices][0]
        assert f"numeraire is missing: only the ratios of the variables {first}," in result.message
        assert result.residual == problem.violation(result.x)
        result.x[prices] /= result.x[prices].max()
        assert result.converged == (problem.violation(result.x) < 1e-4)
        statuses.add(result.status)
    assert statuses == {"converged", "no numeraire"}


@pytest.mark.parametrize(
    "problem",
    [
        MCP(lambda x: x, None, [1, 1]),
        MCP(lambda x: 1e8 * (x - 1e-12), None, [1, 1]),
        MCP(lambda x: x**2, None, [1, 1]),
        MCP(lambda x: np.array([x[0] / x[1] - 2, x.sum() - 3e-6]), None, [1, 1]),
        MCP(mathiesen, None, [1, 1e-12, 1e-12, 1e-12], [0, 0, 1e-12, 0], [9, 9, 1e-12, 9]),
    ],
)
def test_small_solutions_are_not_taken_for_a_collapse(problem):
    result = solve_mcp(*problem)
    assert (result.status, result.message) == ("converged", "")


def test_levels_that_are_too_small_to_matter_are_not_taken_for_prices():
    F, jacobian, *box = models.trade(7, 6)
    units = np.repeat([1e10, 1, 1e10], [294, 49, 7])
    derivatives = lambda x: jacobian(x / units) / units  # noqa: E731
    result = solve_mcp(lambda x: F(x / units), derivatives, *(units * v for v in box), max_iter=1)
    assert "numeraire" not in result.message


def test_an_error_far_from_the_run_does_not_cost_the_answer():
    def F(x):
        assert x.min() > 0.1
        return x - 2

    assert solve_mcp(F, None, [1, 1]).x == pytest.approx([2, 2])


@pytest.mark.parametrize("problem", [models.trade(3, 3), models.traffic(5, 4)])
def test_a_transposed_jacobian_is_named_before_any_restart(problem):
    result = solve_mcp(*problem._replace(jacobian=lambda x: problem.jacobian(x).T))
    assert result.status == "wrong jacobian"
    assert "restart" not in {row.step for row in result.log}
    assert "transposed" in result.message
    row, column = map(int, re.search(r"entry \[(\d+), (\d+)\]", result.message).groups())
    true = problem.jacobian(np.ones(result.x.size))
    assert true[row, column] != true[column, row]


def test_one_wrong_entry_is_named_with_both_values():
    M = np.diag([1.0, 2, 3, 4])
    wrong = lambda x: M * [1, 1, 1000, 1]  # noqa: E731
    result = solve_mcp(lambda x: M @ x - 5, wrong, START, {"level": 1}, {"level": 1})
    assert "['labour', 'labour'] is 3000, but differences give" in result.message
    assert "= 3. Correct it" in result.message


def test_a_jacobian_that_is_a_little_off_is_named_and_still_gets_its_restarts():
    result = solve_mcp(*problems.billups()._replace(jacobian=lambda x: 2.2 * (x - 1)))
    assert result.converged
    assert "entry [0, 0]" in result.message


@pytest.mark.parametrize(
    ("F", "jacobian"),
    [
        (lambda x: abs(x - 1) + 1, lambda x: np.diag(np.sign(x - 1))),
        (lambda x: 1e12 + x**2, lambda x: np.diag(2 * x)),
        (lambda x: (x**2 + 1).astype(np.float32), lambda x: np.diag(2 * x)),
    ],
)
def test_kinks_and_rounding_are_not_blamed_on_the_jacobian(F, jacobian):
    result = solve_mcp(F, jacobian, [1, 3], -np.inf)
    assert not result.converged
    assert "jacobian" not in result.message


@pytest.mark.parametrize("size", [1e9 / 7, 1e13 / 7])
@pytest.mark.parametrize("problem", [models.trade(4, 4), models.trade(7, 6), models.traffic(5, 4)])
def test_rounding_is_named_with_a_tolerance_that_does(problem, size):
    F, jacobian, *box = problem
    rows = np.where(np.arange(box[0].size) < box[0].size // 2, 1, size)  # not costs, but quantities
    large = MCP(lambda x: rows * F(x), lambda x: jacobian(x) * rows[:, None], *box)
    result = solve_mcp(*large)
    assert (result.status, "rounding" in result.message) == ("stalled", True)
    tol = float(re.search(r"tol=(\S+),", result.message)[1])
    assert solve_mcp(*large, tol=tol).converged
    assert tol < 1e-11 * size


def test_a_failure_names_its_worst_conditions_in_order():
    result = solve_mcp(lambda x: [x[0] - 1, -2, 0, -7], None, START)
    assert re.search(
        "2 unmet conditions: variable 'capital' has F = -7 .*; variable 'output' has F = -2 ",
        result.message,
    )
    assert f"not converged (no solution found)\nmessage:  {result.message}" in str(result)


@pytest.mark.parametrize("start", [START, pd.Series(START)])
@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        ({"labour": 1}, {"labour": 1}),
        (pd.Series([0, 1, 0, 0], list(START)[::-1]), pd.Series([1, 9, 9, 9], np.roll([*START], 2))),
    ],
)
def test_bounds_are_matched_by_name(start, lower, upper):
    result = solve_mcp(mathiesen, None, start, lower, upper)
    assert result.x == pytest.approx([3, 6, 1, 5])
    assert result.table()["x"].to_dict() == pytest.approx(dict(zip(START, result.x, strict=True)))
    assert result.table().loc["labour", "F"] == pytest.approx(0, abs=1e-8)
    assert re.search(r"\ncapital +5 ", str(result))


def test_F_and_its_jacobian_are_matched_by_name():
    derivatives = pd.DataFrame({"b": [1, 3], "a": [0, 2]}, index=["b", "a"])
    for kind in dict, pd.Series:
        F = lambda x, kind=kind: kind({"b": x[1] - 1, "a": 2 * x[0] + 3 * x[1] - 7})  # noqa: E731
        result = solve_mcp(F, lambda x: derivatives, {"a": 5, "b": 5})
        assert (result.x.tolist(), result.iterations) == (pytest.approx([2, 1]), 1)


def test_conditions_with_names_of_their_own_go_by_position():
    result = solve_mcp(lambda x: pd.Series(x - [1, 2], ["loss", "b"]), None, {"a": 0, "b": 0})
    assert result.x == pytest.approx([1, 2])


def test_repeated_labels_go_by_position():
    twice = pd.concat([pd.Series([1.0, 2])] * 2)
    for start in twice, np.ones(4):
        result = solve_mcp(lambda x: x - 3 * twice, None, start, twice, [9, 9, 9, 4])
        assert result.x == pytest.approx([3, 6, 3, 4])


def test_an_unnamed_start_takes_the_names_of_its_bounds():
    lower, upper = pd.Series({"a": 1, "b": 2}), pd.Series({"b": 4, "a": 3})
    result = solve_mcp(lambda x: [-1, -1], None, [0, 0], lower, upper)
    assert result.table()["x"].to_dict() == {"a": 3, "b": 4}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": {"land": 1}}, "lower has an unknown variable 'land'"),
        ({"upper": pd.Series({"labour": 1})}, "upper lacks variable 'level'"),
        ({"lower": {"labour": 2}, "upper": {"labour": 1}}, "variable 'labour' has lower bound"),
        ({"x0": pd.Series([1, 1], ["a", "a"]), "lower": {"a": 1}}, "duplicate variable name 'a'"),
        ({"x0": START | {"output": np.nan}}, r"x0\['output'\] is NaN"),
        (
            {"F": lambda x: {"output": 0, "level": 0, "labour": 0, "land": 0}},
            "lacks variable 'capital'",
        ),
    ],
)
def test_names_that_do_not_match_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        solve_mcp(**{"F": mathiesen, "jacobian": None, "x0": START} | change)


def test_the_summary_is_short_and_spells_out_control_codes():
    text = str(solve_mcp(lambda x: x - 1, None, {f"\x1b[2J{k}": 0 for k in range(50)}))
    assert "\x1b" not in text
    assert text.endswith("... and 30 more in table()")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "kind",
    [aimed.cubic_beside_a_tiny_variable, aimed.in_single_precision, aimed.with_a_search_inside],
)
def test_a_true_jacobian_is_not_blamed_for_a_tiny_variable_or_for_noise(kind, seed):
    result = solve_mcp(**kind(np.random.default_rng(seed)))
    assert (result.status, result.message) == ("converged", "")
    assert result.x == pytest.approx([-1.76929, 0], abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("floor", [0, 1e-12])
def test_a_firm_that_cannot_cover_its_costs_shuts(floor, seed):
    result = solve_mcp(**aimed.firm_that_cannot_cover_its_costs(np.random.default_rng(seed), floor))
    assert result.status == "converged"
    assert "A numeraire is missing" not in result.message
    assert result.x.max() < 1e-8


def test_a_row_of_a_mixed_table_is_a_start_and_levels_of_labels_are_kept():
    row = pd.DataFrame({"case": ["base"], "a": [1], "b": [2.5]}).iloc[0, 1:]
    assert solve_mcp(lambda x: x - [2, 3], None, row).x == pytest.approx([2, 3])
    labels = pd.MultiIndex.from_product([["price"], ["tea", "jam"]], names=["kind", "good"])
    table = solve_mcp(lambda x: x - [2, 3], None, pd.Series(1.0, labels)).table()
    assert table.index.names == ["kind", "good"]
    assert table.loc["price", "x"].to_dict() == pytest.approx({"tea": 2, "jam": 3})


def test_casadi_functions_serve_as_F_and_its_jacobian():
    casadi = pytest.importorskip("casadi")
    x = casadi.SX.sym("x", 2)
    f = casadi.vertcat(x[0] ** 2 - 4, x[1] - x[0])
    F, jacobian = (casadi.Function("f", [x], [each]) for each in (f, casadi.jacobian(f, x)))
    assert solve_mcp(F, jacobian, [1, 1]).x == pytest.approx([2, 2])

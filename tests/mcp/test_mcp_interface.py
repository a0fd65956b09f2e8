import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from tqdm import tqdm

from marketeq import solve_mcp
from marketeq._complementarity import problem as problem_module
from marketeq_book.experiments import complementarity as problems

AT_ONCE = {"delay": 0, "mininterval": 0}


def test_one_variable_may_be_written_with_scalars():
    result = solve_mcp(lambda x: x[0] ** 2 - 2, lambda x: 2 * x[0], 1.0)
    assert result.x == pytest.approx([math.sqrt(2)])


def test_a_small_sparse_jacobian_gives_the_same_run():
    problem = problems.obstacle(30, np.random.default_rng(0))
    matrix = sparse.csr_array(problem.jacobian(None))
    assert solve_mcp(*problem._replace(jacobian=lambda x: matrix)).log == solve_mcp(*problem).log


@pytest.mark.parametrize("start", [0, 100])
@pytest.mark.parametrize(
    "F",
    [
        lambda x: np.log(x / 2),
        lambda x: math.log(x[0] / 2),
        lambda x: 1 - 2 / float(x[0]),
        lambda x: (float(x[0]) - 1) ** 0.5 - 1,
    ],
)
def test_it_steps_back_from_where_F_is_undefined(F, start):
    assert solve_mcp(F, None, start).x == pytest.approx([2])


def test_an_infinite_derivative_at_the_start_is_no_obstacle():
    assert solve_mcp(lambda x: np.sqrt(x) - 2, lambda x: 0.5 / np.sqrt(x), 0).x == pytest.approx(4)


def test_F_is_called_inside_the_box_and_may_spoil_its_argument():
    def F(x):
        assert np.all((x >= 0) & (x <= [1, 1e-12]))
        values = x - 5
        x[:] = np.nan
        return values

    start = np.array([7.0, -7.0])
    assert solve_mcp(F, None, start, 0, [1, 1e-12]).x[0] == 1
    assert start.tolist() == [7, -7]


def test_all_variables_may_be_fixed():
    result = solve_mcp(lambda x: x, None, [1, 2], 3, 3)
    assert (result.x.tolist(), result.status, result.iterations) == ([3, 3], "converged", 0)


def test_the_iteration_limit_returns_the_best_point_and_its_residual():
    problem = problems.kojima_shindo([100] * 4)
    result = solve_mcp(*problem, max_iter=3)
    assert (result.converged, result.status, result.iterations) == (False, "iteration limit", 3)
    assert result.residual == np.abs(np.minimum(result.x, problem.F(result.x))).max()
    assert result.residual == min(row.residual for row in result.log)
    assert [row.iteration for row in result.log] == [0, 1, 2, 3]
    assert sum(row.pivots for row in result.log) == result.pivots


def test_the_time_limit_is_honoured_between_pivots(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(problem_module, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    triangle = np.eye(9) + 2 * np.tri(9, k=-1)
    problem = problems.linear(triangle, -np.cumsum(2.0 ** np.arange(9, 0, -1)))
    result = solve_mcp(*problem, time_limit=10)
    assert (result.status, result.iterations) == ("time limit", 0)
    assert 0 < result.pivots < 10


def test_a_tolerance_below_rounding_stalls_without_restarts():
    result = solve_mcp(lambda x: 1e12 * (x**2 - 2), None, 1)
    assert (result.converged, result.status) == (False, "stalled")
    assert result.x == pytest.approx(math.sqrt(2), rel=1e-15)
    assert "restart" not in {row.step for row in result.log}


@pytest.mark.parametrize("error", [KeyboardInterrupt, KeyError, ValueError])
def test_other_errors_of_F_reach_the_caller(error):
    def F(x):
        if x[0] != 1:
            raise error("mine")
        return x

    with pytest.raises(error, match="mine"):
        solve_mcp(F, None, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"F": np.eye(2)}, "F is not callable"),
        ({"F": lambda x: [1, 2, 3]}, "3 values for 2 variables"),
        ({"F": lambda x: None}, "F returned NoneType"),
        ({"F": lambda x: x * np.nan}, "NaN or infinite at x0"),
        ({"jacobian": np.eye(2)}, "jacobian is not callable"),
        ({"jacobian": lambda x: x}, r"shape \(2,\)"),
        ({"x0": []}, "x0 has shape"),
        ({"x0": np.eye(2)}, "x0 has shape"),
        ({"x0": "ab"}, "x0 is not numeric"),
        ({"x0": [1, np.nan]}, r"x0\[1\] is NaN"),
        ({"x0": [1, np.inf]}, r"x0\[1\] is infinite"),
        ({"x0": np.ones(100_000)}, "limited to 4000"),
        ({"x0": np.ones(5000), "jacobian": np.diag}, "dense Jacobian is limited to 4000"),
        ({"x0": np.ones(1_000_001), "jacobian": sparse.diags_array}, "limit of 1,000,000"),
        ({"jacobian": lambda x: sparse.eye_array(3)}, r"shape \(3, 3\)"),
        ({"callback": 3}, "callback must be a function"),
        ({"lower": [0, 0, 0]}, "lower has 3 entries"),
        ({"upper": [1, -1]}, "variable 1 has lower bound"),
        ({"lower": np.inf}, "variable 0 has lower bound"),
        ({"tol": -1}, "tol is"),
        ({"max_iter": 1.5}, "max_iter is"),
        ({"time_limit": np.nan}, "time_limit is"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve_mcp(**{"F": lambda x: x - 3, "jacobian": None, "x0": [1, 1], **change})


@pytest.mark.parametrize("without", [["crush"], 3])
def test_an_unknown_safeguard_is_named(without):
    with pytest.raises(ValueError, match="choose from crash, watchdog"):
        solve_mcp(*problems.billups(), without=without)


@pytest.mark.parametrize(
    ("function", "outside", "inside"),
    [(math.acos, 2, 0.5), (math.atanh, 1, 0.5), (math.acosh, 0, 2), (math.log1p, -1, 1)],
)
def test_every_domain_error_of_the_math_module_is_a_step_too_far(function, outside, inside):
    def F(x):
        return [function(outside if x[0] > 3 else inside) * 0 + x[0] ** 3 - 8]

    assert solve_mcp(F, None, [0.1]).x == pytest.approx([2])


def test_fixed_variables_do_not_count_toward_the_limit_and_have_their_F():
    upper = np.append(np.full(3, np.inf), np.zeros(5000))
    result = solve_mcp(lambda x: x - 2, None, np.zeros(upper.size), 0, upper)
    assert result.x[:4] == pytest.approx([2, 2, 2, 0])
    assert pytest.approx(np.append(np.zeros(3), np.full(5000, -2)), abs=1e-9) == result.F


def test_a_callback_sees_every_iterate_and_cannot_change_the_run():
    problem, seen = problems.kojima_shindo()._replace(upper=[9, 0, 9, 9]), []

    def watch(iteration, x):
        seen.append((iteration, problem.violation(x), np.geterr()["divide"]))
        x[:] = np.nan

    result = solve_mcp(*problem, callback=watch)
    assert result.log == solve_mcp(*problem).log
    assert seen == [(row.iteration, row.residual, "warn") for row in result.log]


def test_progress_shows_the_residual_on_standard_error(monkeypatch, capsys):
    monkeypatch.setattr("tqdm.tqdm", lambda **options: tqdm(**options | AT_ONCE))
    assert solve_mcp(*problems.kojima_shindo(), progress=True).converged
    printed = capsys.readouterr()
    assert (printed.out, "residual" in printed.err) == ("", True)

"""Sparse problems, against linear programming, a binomial tree, shortest paths and closed forms."""

import tracemalloc

import numpy as np
import pytest
from benchmarks import models
from benchmarks.smoothing import smoothing_newton
from scipy import optimize, sparse
from scipy.sparse.csgraph import dijkstra

from marketeq import solve_mcp
from marketeq._complementarity import linear_algebra
from marketeq._complementarity.linear_algebra import damped_least_squares, factorise
from marketeq._complementarity.pivoting import basis_of
from marketeq_book.experiments import complementarity as problems
from marketeq_book.experiments.complementarity import MCP, linear

MODELS = {
    "planning": lambda seed=0: models.planning(10, 10, seed),
    "trade": lambda seed=0: models.trade(7, 6, seed),
    "traffic": lambda seed=0: models.traffic(5, 4, seed),
    "put": lambda seed=0: models.american_put(40, 10, seed),
    "obstacle": lambda seed=0: models.obstacle(20, seed),
}


def solved(problem, **options):
    def F(x):
        assert np.all((problem.lower <= x) & (x <= problem.upper))
        return problem.F(x)

    result = solve_mcp(*problem._replace(F=F), **options)
    assert problem.violation(result.x) <= 1e-9
    assert (result.status, result.message) == ("converged", "")
    return result


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_the_crash_leaves_few_pivots_and_lands_exactly_on_the_bounds(name, seed):
    problem = MODELS[name](seed)
    result = solved(problem)
    assert result.pivots < 20
    assert result.iterations < 40
    assert np.all((result.x == problem.lower)[result.F > 1e-6])


@pytest.mark.parametrize("name", MODELS)
def test_the_models_have_the_jacobians_of_their_F_and_the_yardstick_solves_them(name):
    problem, rng = MODELS[name](), np.random.default_rng(0)
    x, step = rng.uniform(1, 2, (2, problem.x0.size))
    slope = (problem.F(x + 1e-6 * step) - problem.F(x - 1e-6 * step)) / 2e-6
    assert problem.jacobian(x) @ step == pytest.approx(slope, rel=1e-5, abs=1e-6)
    assert problem.violation(smoothing_newton(problem)) <= 1e-9


@pytest.mark.parametrize("name", MODELS)
def test_units_that_differ_by_four_decades_are_no_obstacle(name):
    F, jacobian, *box = MODELS[name]()
    rows, columns = 10 ** np.random.default_rng(1).uniform(-2, 2, (2, box[0].size))
    derivatives = lambda x: jacobian(columns * x) * rows[:, None] * columns  # noqa: E731
    result = solved(MCP(lambda x: rows * F(columns * x), derivatives, *(v / columns for v in box)))
    assert result.iterations < 60


@pytest.mark.parametrize("without", [[], ["crash"]])
def test_the_plan_costs_what_linear_programming_says(without):
    problem, size = MODELS["planning"](), 220
    M, q = problem.jacobian(None), problem.F(problem.x0)
    least = optimize.linprog(q[:size], -M[size:, :size], q[size:]).fun
    assert q[:size] @ solved(problem, without=without).x[:size] == pytest.approx(least)


def test_drivers_take_the_times_of_the_shortest_paths():
    problem, streets = models.traffic(7, 1), 168
    result = solved(problem)
    ends = -problem.jacobian(result.x)[:streets, streets:-streets].toarray()
    times = result.x[streets:-streets]
    roads = result.F[:streets] + ends @ times, (ends.argmin(axis=1), ends.argmax(axis=1))
    shortest = dijkstra(sparse.csr_matrix(roads, (49, 49)), indices=times.argmin())
    starts = problem.F(problem.x0)[streets:-streets] < 0
    assert times[starts] == pytest.approx(shortest[starts])


def test_the_put_is_worth_what_a_binomial_tree_says():
    rng, steps = np.random.default_rng(0), 1000
    rate, up = rng.uniform(0.03, 0.08), np.exp(rng.uniform(0.2, 0.4) / steps**0.5)
    odds, values = (np.exp(rate / steps) - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        waiting = np.exp(-rate / steps) * (odds * values[1:] + (1 - odds) * values[:-1])
        values = np.maximum(waiting, 100 - 100 * up ** np.arange(-step, step + 1, 2.0))
    assert solved(models.american_put(150, 60)).x[-150 + 50] == pytest.approx(values[0], rel=0.01)


def test_a_string_sags_onto_its_floor_without_a_dense_matrix():
    size = 20_001
    M = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    place = np.arange(1, size + 1) / (size + 1)
    tracemalloc.start()
    result = solved(linear(M * size, np.full(size, 32 * size / (size + 1) ** 2), -1.0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.x == pytest.approx(np.maximum(abs(4 * place - 2) - 1, 0) ** 2 - 1, abs=1e-5)
    assert peak < size**2 / 10


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("name", ["planning", "trade", "traffic"])
def test_a_singular_basis_is_repaired_and_keeps_the_warm_start(name, dense, monkeypatch):
    problem = MODELS[name]()
    noise = 1 + 1e-6 * np.random.default_rng(0).standard_normal(problem.x0.size)
    near = problem._replace(x0=solved(problem).x * noise)
    if dense:
        monkeypatch.setattr(linear_algebra, "ALWAYS_DENSE", 4000)
    repaired, cold = (solved(near, without=["crash", *off]) for off in ([], ["basis_repair"]))
    assert repaired.pivots < 10 < 50 < cold.pivots


def test_the_sparse_basis_follows_its_exchanges():
    rng = np.random.default_rng(0)
    columns = np.eye(30) + rng.random((30, 30)) * (rng.random((30, 30)) < 0.1)
    basis, right = basis_of(sparse.csc_array(columns)), rng.random(30)
    for row in rng.integers(30, size=40):
        columns[:, row] = rng.standard_normal(30)
        basis.exchange(row, basis.solve(columns[:, row]))
    assert columns @ basis.solve(right) == pytest.approx(right)


@pytest.mark.parametrize("rows", [[[1, 1], [1, 1]], [[0, 1], [0, 1]], [[0, 0], [0, 0]]])
def test_a_singular_sparse_matrix_is_refused_in_silence(rows, capfd):
    assert factorise(sparse.csc_array(sparse.kron(np.eye(50), rows), dtype=float)) is None
    assert capfd.readouterr() == ("", "")


def test_damped_least_squares_is_the_same_sparse_and_dense():
    matrix, right = np.triu(np.random.default_rng(0).random((9, 9)), 1), np.arange(9.0)
    expected = np.linalg.lstsq(np.vstack([matrix, np.eye(9) / 10]), np.append(right, 0 * right))[0]
    for form in np.array, sparse.csc_array:
        assert damped_least_squares(form(matrix), right)(0.01) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("form", [sparse.coo_matrix, sparse.lil_array, lambda M: M.toarray()])
def test_any_form_of_a_sparse_jacobian_gives_the_same_run_and_is_not_changed(form):
    problem = MODELS["obstacle"]()
    given = form(problem.jacobian(None).astype(int))
    assert solved(problem._replace(jacobian=lambda x: given)).log == solved(problem).log
    assert abs(given - problem.jacobian(None)).max() == 0


def grid_problem(function, slope, load, start):
    M = models.obstacle(16).jacobian(None)
    load = load * np.sin(np.arange(256))
    jacobian = lambda x: M + sparse.diags_array(slope(x))  # noqa: E731
    return MCP(lambda x: M @ x + function(x) - load, jacobian, np.full(256, start))


@pytest.mark.parametrize(
    "problem",
    [
        grid_problem(np.sqrt, lambda x: 0.5 / np.sqrt(x), 1, 0.0),
        grid_problem(np.log, np.reciprocal, 15, 1.0),
        grid_problem(np.exp, np.exp, 1e4, 0.0),
        grid_problem(lambda x: -np.log(2 - x), lambda x: 1 / (2 - x), 9, 0.0),
    ],
    ids=["infinite slope", "pole", "steep", "unstated bound"],
)
def test_curved_conditions_take_few_iterations(problem):
    assert solved(problem).iterations < 40


def test_equations_may_come_in_any_order():
    F, jacobian, start, *_ = grid_problem(np.exp, np.exp, 1, 0.0)
    order = np.random.default_rng(0).permutation(256)
    assert solved(
        MCP(lambda x: F(x)[order], lambda x: jacobian(x)[order], start, -np.inf)
    ).converged


def test_pivots_take_over_where_the_interior_method_fails():
    rng = np.random.default_rng(0)
    M = sparse.block_diag([problems.degenerate(9, rng).jacobian(None) for _ in range(37)], "csr")
    assert solved(linear(M, -np.ones(333))).pivots > 0


def test_a_plan_that_cannot_be_met_is_given_up():
    problem = MODELS["planning"]()
    no_overtime = np.where(np.arange(340) // 20 == 10, 0, np.inf)
    q = problem.F(problem.x0)
    q[-20:] /= 2
    result = solve_mcp(*linear(problem.jacobian(None), q, 0, no_overtime))
    assert result.status == "no solution found"


def test_infinite_slopes_do_not_cost_a_call_of_F_each():
    calls = []

    def F(x):
        calls.append(1)
        return np.sqrt(x) - 1

    result = solve_mcp(F, lambda x: sparse.diags_array(0.5 / np.sqrt(x)), np.zeros(5000))
    assert result.x == pytest.approx(np.ones(5000))
    assert len(calls) < 500


def test_a_factorisation_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(linear_algebra, "MAX_FACTORISED", 299)
    with pytest.raises(ValueError, match=r"300 entries .* past the limit of 299"):
        solve_mcp(lambda x: x - 1, lambda x: sparse.eye_array(300), np.zeros(300))

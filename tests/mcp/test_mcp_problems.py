"""Problems of every kind, checked against the definition of a solution."""

import math

import numpy as np
import pytest
from reference import PROBLEMS

from marketeq import solve_mcp
from marketeq_book.experiments import complementarity as problems
from marketeq_book.experiments.complementarity import MCP, linear

TEXTBOOK = PROBLEMS["complementarity"]


def cournot(cost=(10, 8, 6, 4, 2), beta=(1.2, 1.1, 1, 0.9, 0.8)):
    """Firms choose outputs x. F is marginal cost less marginal revenue."""

    def F(x):
        price = (5000 / x.sum()) ** (1 / 1.1)
        return cost + (x / 5) ** (1 / np.asarray(beta)) - price * (1 - x / (1.1 * x.sum()))

    return problems.MCP(F, None, np.full(len(cost), 10.0))


def mathiesen():
    """An economy with production: x is an activity level and three prices, the second fixed."""

    def F(x):
        level, output, labour, capital = x
        income = 5 * labour + 3 * capital
        return np.array(
            [
                labour + capital - output,
                level - 0.9 * income / output,
                5 - level - 0.1 * income / labour,
                3 - level,
            ]
        )

    return problems.MCP(F, None, np.ones(4), [0, 0, 1, 0], [np.inf, np.inf, 1, np.inf])


def solved(problem):
    result = solve_mcp(*problem)
    x, f = result.x, np.asarray(problem.F(result.x))
    assert (result.converged, result.status) == (True, "converged")
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    assert np.all((f <= 1e-9) | (x <= problem.lower + np.array(1e-9)))
    assert np.all((f >= -1e-9) | (x >= problem.upper - np.array(1e-9)))
    return result


@pytest.mark.parametrize("differences", [False, True])
@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("kojima_shindo", problems.kojima_shindo()),
        ("billups", problems.billups()),
        ("cournot_5_firms", cournot()),
        ("mathiesen", mathiesen()),
    ],
)
def test_nonlinear_textbook_problems_from_every_start(name, problem, differences):
    for start in TEXTBOOK[name]["starts"]:
        jacobian = None if differences else problem.jacobian
        x = solved(problem._replace(x0=start, jacobian=jacobian)).x
        assert np.abs(x - TEXTBOOK[name]["solutions"]).max(axis=1).min() < 1e-6


@pytest.mark.parametrize("name", ["transport", "lemke_cycling", "murty_exponential"])
def test_linear_textbook_problems(name):
    M, q, (solution,) = (np.array(TEXTBOOK[name][key]) for key in ("M", "q", "solutions"))
    # All of these have a unique q·x, even where x is not unique.
    assert q[:6] @ solved(linear(M, q)).x[:6] == pytest.approx(q[:6] @ solution[:6])


@pytest.mark.parametrize("family", problems.FAMILIES)
def test_seeded_families(family):
    for seed in range(10):
        solved(problems.FAMILIES[family](np.random.default_rng(seed)))


def test_large_games_need_one_linear_solve_and_no_restart():
    for seed in range(5):
        result = solved(problems.bimatrix(80, np.random.default_rng(seed)))
        assert "restart" not in {row.step for row in result.log}


def test_every_kind_of_bound_around_a_planted_solution():
    rng = np.random.default_rng(0)
    inf = math.inf
    lower = np.array([0, 0, -inf, -inf, -1, -1, -1, -inf, 2])
    upper = np.array([inf, inf, 3, 3, 1, 1, 1, inf, 2])
    solution = np.array([0, 4, 3, -5, -1, 1, 0.5, -7, 2])
    slack = np.array([2, 0, -1, 0, 3, -2, 0, 0, 9])
    for _ in range(20):
        factor, skew = rng.standard_normal((2, 9, 9))
        M = factor @ factor.T + 3 * (skew - skew.T)
        problem = linear(M, slack - M @ solution, lower, upper)
        result = solved(problem._replace(x0=rng.normal(0, 10, 9)))
        assert result.x == pytest.approx(solution)
        assert result.iterations == 1


@pytest.mark.parametrize("form", [lambda L: L, lambda L: L.T, lambda L: L @ L.T])
def test_murty_and_fathi_problems_escape_their_exponential_paths(form):
    triangle = np.eye(40) + 2 * np.tri(40, k=-1)
    assert solved(linear(form(triangle), -np.ones(40))).pivots < 5000


def test_1e20_serves_as_infinity():
    problem = problems.linear_program(30, np.random.default_rng(1))
    far = problem._replace(lower=np.maximum(problem.lower, -1e20), upper=1e20)
    assert solved(far).pivots == solved(problem).pivots


def powell_singular(x):
    return [x[0] + 10 * x[1], x[2] - x[3], (x[1] - 2 * x[2]) ** 2, (x[0] - x[3]) ** 2]


def freudenstein_roth(x):
    return x[0] + np.array(
        [((5 - x[1]) * x[1] - 2) * x[1] - 13, ((1 + x[1]) * x[1] - 14) * x[1] - 29]
    )


def watson(x):
    offset = x - np.arange(-1, 4)
    return 2 * offset * np.exp(offset @ offset)


@pytest.mark.parametrize(
    ("problem", "solution"),
    [
        (MCP(powell_singular, None, [3, -1, 0, 1], -math.inf), [0, 0, 0, 0]),
        (MCP(freudenstein_roth, None, [0.5, -2], -math.inf), [5, 4]),
        (MCP(watson, None, [5] * 5), [0, 0, 1, 2, 3]),
        (MCP(lambda x: np.arctan(x - 10), None, [-200, 300], -math.inf), [10, 10]),
        (problems.billups()._replace(x0=1, lower=0.5), [1 + 1.01**0.5]),
        (mathiesen()._replace(x0=[0, 0, 0, 0]), [3, 6, 1, 5]),
    ],
)
def test_problems_that_defeat_plain_newton(problem, solution):
    assert solved(problem).x == pytest.approx(solution, abs=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        MCP(lambda x: -1.0, None, 0),
        MCP(lambda x: -1.0, None, 1e20),
        MCP(lambda x: x**2 + 1, None, 3, -math.inf),
        linear(np.ones((2, 2)), np.array([1, 2]), -math.inf),
        linear(np.array([[0, -1, 1], [1, 0, 0], [-1, 0, 0]]), np.array([1, -2, 1])),
    ],
)
def test_a_problem_without_a_solution_says_so(problem):
    result = solve_mcp(*problem)
    assert (result.converged, result.status) == (False, "no solution found")
    assert result.residual > 0.49

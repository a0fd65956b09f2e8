"""The pivoting and the merit, against the conditions that define them."""

import numpy as np
import pytest

from marketeq import _compiled, solve_mcp
from marketeq._compiled import kernels as in_numpy
from marketeq._complementarity.pivoting import BELOW, LinearProblem, follow_path
from marketeq._complementarity.problem import Effort, fischer_burmeister
from marketeq_book.experiments import complementarity as problems


def test_the_normal_map_shrinks_in_step_with_t_along_the_path():
    rng = np.random.default_rng(0)
    factor, q, start = rng.standard_normal((20, 20)), rng.normal(0, 9, 20), rng.normal(0, 2, 20)
    M = factor @ factor.T
    cells = (np.sign(start) * (np.abs(start) > 1)).astype(np.int8)
    trace = follow_path(LinearProblem(M, q, -np.ones(20), np.ones(20)), start, cells, Effort())
    x = np.clip(trace.z, -1, 1)
    values = x @ M + q + trace.z - x
    assert (trace.ending, trace.t[-1]) == ("solution", 1)
    assert len(trace.t) > 10
    assert values == pytest.approx(np.outer(1 - np.array(trace.t), values[0]), abs=1e-9)


def test_only_the_lexicographic_rule_never_cycles():
    endings = {True: set(), False: set()}
    for seed in range(150):
        M = problems.degenerate(7, np.random.default_rng(seed)).jacobian(None)
        problem = LinearProblem(M, -np.ones(7), np.zeros(7), np.full(7, np.inf))
        cells = np.full(7, BELOW, dtype=np.int8)
        for rule, seen in endings.items():
            seen.add(follow_path(problem, -np.ones(7), cells, Effort(), lexicographic=rule).ending)
    assert endings == {True: {"solution"}, False: {"solution", "loop"}}


def test_a_nearly_right_basis_costs_a_few_pivots():
    problem = problems.obstacle(100, np.random.default_rng(0))
    near = problem._replace(x0=solve_mcp(*problem).x, F=lambda x: problem.F(x) + 1e-5)
    warm = solve_mcp(*near, without=["crash"])
    cold = solve_mcp(*near, without={"crash", "warm_basis"})
    assert warm.x == pytest.approx(cold.x)
    assert warm.pivots <= 3 < 20 < cold.pivots


def test_the_derivatives_of_the_merit_for_every_kind_of_bound():
    rng = np.random.default_rng(0)
    box = np.tile([0, -np.inf, 0, -np.inf], 5), np.tile([np.inf, 1, 1, np.inf], 5)
    x, f, step = rng.random(20), rng.standard_normal(20), 1e-7
    value, by_x, by_f = fischer_burmeister(x, f, *box)
    assert (fischer_burmeister(x + step, f, *box)[0] - value) / step == pytest.approx(
        by_x, abs=1e-5
    )
    assert (fischer_burmeister(x, f + step, *box)[0] - value) / step == pytest.approx(
        by_f, abs=1e-5
    )


def test_the_merit_does_not_cancel_far_from_a_bound():
    f = np.array([1e-9, -1e-9])
    value = fischer_burmeister(np.full(2, 1e20), f, np.zeros(2), np.full(2, np.inf))[0]
    assert value == pytest.approx(f, rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_kernels_take_the_same_steps_as_numpys(seed):
    rng = np.random.default_rng(seed)
    rates, values = rng.integers(-2, 3, (2, 9)).astype(float)  # so that the ratio test has ties
    rates[0], nudges = 1.0, rng.random(9)
    floor, ceiling = values - rng.choice([0, 1, np.inf], 9), values + rng.choice([1, np.inf], 9)
    outcomes = []
    with np.errstate(all="ignore"):
        for kernels in in_numpy, _compiled.fastest_kernels():
            moved, nudged = values.copy(), nudges.copy()
            leaving = kernels.ratio_test(rates, 0, moved, nudged, floor, ceiling)
            outcomes.append([leaving, *moved, *nudged, *kernels.phi(ceiling - values, rates)])
    assert outcomes[1] == pytest.approx(outcomes[0], rel=1e-14)

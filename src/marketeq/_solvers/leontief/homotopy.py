r"""Follow the equilibria of a Leontief exchange market while an outsider leaves it.

The outsider brings :math:`\mu` units of every good and spends the share :math:`\pi_j` on good j,
which keeps every price positive. With prices that sum to 1 and the traders' demand d,

.. math:: d_j(p) + \mu \pi_j / p_j = 1 + \mu.

For large μ the only solution is near :math:`p = \pi`. For almost every π a curve of solutions
leads from there to :math:`\mu = 0`, though μ may rise on the way, so steps are taken in arclength
over :math:`(\log p, \log \mu)`. The curve ends in an equilibrium unless all that some trader needs
becomes free. Another π may then do better.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._checks import Array
from .._corners import Candidate
from .problem import Problem

_NEAR, _END = math.log(1e-2), math.log(1e-13)  # log μ: from where to try to finish, and until
_SHORTEST_STEP = 1e-7
_LONGEST_STEP = 3.0  # for the root mean square of the logarithms


class _OnCurve(NamedTuple):
    point: Array  # log prices, then log μ
    tangent: Array
    orientation: float
    corrections: int


def candidates(problem: Problem, shares: Array) -> Iterator[Candidate]:
    """Yield a point for each attempted step, until the curve ends or is lost."""
    n = shares.size
    first = math.log(100 * (1 + (problem.utilities(shares) @ problem.needs).max()))
    downward = np.append(np.zeros(n), -1.0)
    here = _correct(problem, shares, np.append(np.log(shares), first), downward, np.inf)
    step, next_finish = 1.0, _NEAR
    while here is not None and step > _SHORTEST_STEP and _END < here.point[-1] < first + 5:
        found = _correct(problem, shares, here.point + step * here.tangent, here.tangent, step)
        # A change of orientation or a sharp turn means that the step left the curve.
        if found and found.orientation == here.orientation and found.tangent @ here.tangent > 0.7:
            here = found
            step *= 2 if found.corrections <= 2 else 1.3 if found.corrections == 3 else 0.9
            step = min(step, _LONGEST_STEP * math.sqrt(n))
        else:
            step /= 2
        prices, log_mu = np.exp(here.point[:-1]), here.point[-1]
        if log_mu < next_finish:
            next_finish = log_mu - 1
            yield problem.finished(prices, math.exp(log_mu) * shares / prices)
        else:
            yield problem.candidate(prices)


def _correct(
    problem: Problem, shares: Array, point: Array, direction: Array, step: float
) -> _OnCurve | None:
    """Return to the curve by Newton steps across ``direction``."""
    n = shares.size
    system, sides = np.empty((n + 1, n + 1)), np.zeros((n + 1, 2))
    system[n], sides[n, 1] = direction, 1.0
    longest = 0.5 * step
    for count in range(1, 8):
        prices, mu = np.exp(point[:-1]), np.exp(point[-1])
        # Walras' law makes one equation redundant. A term in the sum of the prices takes its place.
        total = prices.sum()
        bought = mu * shares * total / prices
        demand = problem.utilities(prices) @ problem.needs + bought
        slopes = problem.needs.T @ problem.slopes(prices) - np.diag(bought)
        system[:n, :n] = slopes / demand[:, None] + np.outer(1 + bought / demand, prices / total)
        system[:n, n] = bought / demand - mu / (1 + mu)
        sides[:n, 0] = np.log((1 + mu) / (demand * total))
        factors, pivots, solved, singular = lapack.dgesv(system, sides)
        length = float(np.linalg.norm(solved[:, 0]))
        if singular or not length <= longest:
            return None
        point = point + solved[:, 0]
        if length < 1e-3 * min(step, 1.0):
            swaps = np.count_nonzero(pivots != np.arange(n + 1))
            orientation = (-1) ** swaps * np.prod(np.sign(factors.diagonal()))
            return _OnCurve(point, solved[:, 1] / np.linalg.norm(solved[:, 1]), orientation, count)
        longest = 0.7 * length
    return None

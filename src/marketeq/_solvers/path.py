r"""The market as a complementarity problem in prices, for the PATH-style solver.

Let s_j measure the excess supply of good j: log(supply / demand), or 1 - demand / supply for
Leontief utilities, where demand can vanish. A Fisher market, whose numeraire is money, is

    p_j ≥ 0  ⊥  s_j(p) ≥ 0.

An exchange market fixes the price of a numeraire k, and measures every market against that one:

    p_j ≥ 0  ⊥  s_j(p) - s_k(p) ≥ 0,    j ≠ k.

At a solution all priced goods have the same s, and Walras' law makes it zero. Merely dropping
market k gives the same solutions, but lets the other prices run off to infinity, where their
markets clear ever better while the numeraire's does not.
"""

import numpy as np

from .._checks import Array
from .._judge import residual
from .._markets import Market
from .._mcp.control import ALL_SAFEGUARDS, Effort, Safeguards
from .._mcp.interface import DENSE_LIMIT
from .._mcp.problem import Problem
from .._mcp.run import LogRow, Run
from .._utilities import Leontief, Linear
from ._base import STALLED, Answer, Limits

MAX_ITER = 1000
_ROUNDS = 4
_ROUND_ITERATIONS = 100
# The merit counts a variable far below its F as being at zero. CES prices are never zero, however
# small, so they are quoted in a unit that makes them all huge.
_CES_QUOTE = 2.0**300


def solve(market: Market, start: Array, limits: Limits) -> Answer:
    """Run the PATH-style solver. The answer's details hold its ``pivots`` and its ``log``."""
    return solve_with(ALL_SAFEGUARDS, market, start, limits)


def solve_with(safeguards: Safeguards, market: Market, start: Array, limits: Limits) -> Answer:
    """Do the work of :func:`solve`, with only the given safeguards.

    A round that fails is followed by one from the best prices, with another numeraire.
    """
    if isinstance(market._utility, Linear):
        raise ValueError("method 'path' needs single-valued demand; for Linear use method='auto'")
    if start.size > DENSE_LIMIT:
        raise ValueError(
            f"method 'path' is limited to {DENSE_LIMIT:,} goods, and this market has "
            f"{start.size:,}; use method='auto'"
        )
    effort, prices = Effort(limits.seconds_left()), start
    log: list[LogRow] = []
    tried: list[int] = []

    def stop(iterations: int, error: float) -> str | None:
        status = limits.stop(max(len(log) - 1, 0) + iterations, error, MAX_ITER)
        return status or (STALLED if iterations >= _ROUND_ITERATIONS * len(tried) else None)

    for _ in range(_ROUNDS if safeguards.restarts else 1):
        value = prices * market.supply
        value[tried] = 0.0
        tried.append(int(value.argmax() if value.any() else prices.argmax()))
        posed = _Posed(market, prices, tried[-1])
        problem = Problem(posed.F, posed.jacobian, *posed.bounds(), safeguards, effort, posed.judge)
        run = Run(problem, posed.x0)
        status = run.solve(stop)
        prices = posed.unit * problem.expand(run.best.x)
        for row in run.log[bool(log) :]:
            log.append(row._replace(iteration=len(log)))
        if status not in (STALLED, "no solution found"):
            break
        status = STALLED
    return Answer(
        prices, len(log) - 1, status, details={"pivots": effort.pivots, "log": tuple(log)}
    )


class _Posed:
    """The problem in x = prices / unit."""

    def __init__(self, market: Market, prices: Array, numeraire: int) -> None:
        self.market, self.leontief = market, isinstance(market._utility, Leontief)
        self.numeraire = None if market._endowments is None else numeraire
        if self.leontief:
            self.unit = (prices * market.supply).mean() / market.supply
        else:
            self.unit = prices / _CES_QUOTE
        self.x0 = prices / self.unit

    def bounds(self) -> tuple[Array, Array]:
        lower, upper = np.zeros(self.x0.size), np.full(self.x0.size, np.inf)
        if self.numeraire is not None:
            lower[self.numeraire] = upper[self.numeraire] = self.x0[self.numeraire]
        return lower, upper

    def F(self, x: Array) -> Array:
        prices = self.unit * x
        if self.leontief:
            return self._against_numeraire(-self.market._relative_excess(prices))
        if not prices.all():
            return np.full(x.size, np.nan)
        return self._against_numeraire(-self.market._log_excess(np.log(prices)))

    def jacobian(self, x: Array) -> Array:
        market, prices = self.market, self.unit * x
        if self.leontief:
            slopes = market.jacobian(prices) * self.unit / market.supply[:, None]
        else:
            slopes = market._linearise(np.log(prices))[1] / x
        return self._against_numeraire(-slopes)

    def judge(self, x: Array) -> float:
        return residual(self.market, self.market._normalised(self.unit * x))

    def _against_numeraire(self, rows: Array) -> Array:
        return rows if self.numeraire is None else rows - rows[self.numeraire]

r"""The paper's first method (§3): the market as a complementarity problem in prices.

The paper gives the problem to PATH. Here it goes to ``_complementarity``, a solver of that design.
Let s_j measure the excess supply of good j. A Fisher market, whose numeraire is money, is

    p_j ≥ 0  ⊥  s_j(p) ≥ 0,

where ⊥ says that one of the two is zero. In an exchange market one term c(p) is added to every s_j,
to go with the choice of a numeraire. At a solution all priced goods then have the same s, and
Walras' law makes it zero.

CES and nested CES: s = log(supply / demand), the price of one good k is fixed, and c = -s_k.
Merely dropping market k gives the same solutions, but lets the other prices run off to infinity,
where their markets clear ever better while the numeraire's does not.

Leontief: s = 1 - demand / supply. Any one good may turn out to be free, so the numeraire is the
whole supply, and c is its value less 1.

Markets with firms, with a demand of one's own, or with mixed traders not all of them CES, need
more than prices. ``_beyond.mpsge`` formulates those.
"""

import numpy as np

from .._complementarity.linear_algebra import DENSE_LIMIT
from .._complementarity.problem import NO_SOLUTION_FOUND, ComplementarityProblem, Effort, Safeguards
from .._complementarity.run import Run
from .._support.arrays import Array
from .market import MarketModel
from .method import STALLED, Answer, Limits, function_of
from .residual import residual

MAX_ITER = 500
# The solver's measure of error takes a variable that is far smaller than its F for one at zero. CES
# prices are never zero, however small, so they are quoted in a unit that makes them all huge.
_CES_QUOTE = 2.0**300


def solve(market: MarketModel, start: Array, limits: Limits) -> Answer:
    """Run the PATH-style solver. The answer's details hold its ``pivots`` and its ``log``."""
    if market.default_method == "general":
        return function_of("mpsge")(market, start, limits)
    if not market.demand.single_valued:
        raise ValueError("method 'path' needs single-valued demand; for Linear use method='auto'")
    if start.size > DENSE_LIMIT:
        raise ValueError(
            f"method 'path' is limited to {DENSE_LIMIT:,} goods, and this market has "
            f"{start.size:,}; use method='auto'"
        )
    form = _InLogarithms(market, start) if market.demand.smooth else _InLevels(market, start)
    effort = Effort(limits.seconds_left())
    problem = ComplementarityProblem(
        form.F,
        form.jacobian,
        form.lower,
        form.upper,
        Safeguards(),
        effort,
        own_residual=lambda x: residual(market, market.normalised(form.unit * x)),
    )
    run = Run(problem, form.x0)

    def reason_to_stop(iterations: int, best_residual: float) -> str | None:
        if iterations > 0 and limits.on_iterate:
            limits.report(iterations, form.unit * problem.with_fixed(run.latest.x))
        return limits.reason_to_stop(iterations, best_residual, MAX_ITER)

    status = run.solve(reason_to_stop)
    return Answer(
        form.unit * problem.with_fixed(run.best.x),
        run.iterations,
        STALLED if status == NO_SOLUTION_FOUND else status,
        details={"pivots": effort.pivots, "log": tuple(run.log)},
    )


class _InLogarithms:
    """The problem for CES, in x = prices / unit. The numeraire is the good most spent on."""

    def __init__(self, market: MarketModel, start: Array) -> None:
        self.demand = market.demand
        self.x0, self.unit = np.full(start.size, _CES_QUOTE), start / _CES_QUOTE
        self.lower, self.upper = np.zeros(start.size), np.full(start.size, np.inf)
        self.numeraire = None
        if market.scale_is_free:
            log_spending = np.log(start * market.supply) + self.demand.log_excess(np.log(start))
            self.numeraire = int(log_spending.argmax())
            self.lower[self.numeraire] = self.upper[self.numeraire] = _CES_QUOTE

    def F(self, x: Array) -> Array:
        log_prices = np.log(self.unit * x)
        if not np.isfinite(log_prices).all():
            return np.full(x.size, np.nan)
        return self._less_numeraire(-self.demand.log_excess(log_prices))

    def jacobian(self, x: Array) -> Array:
        _, log_jacobian = self.demand.linearise(np.log(self.unit * x))
        return self._less_numeraire(-log_jacobian / x)

    def _less_numeraire(self, rows: Array) -> Array:
        return rows if self.numeraire is None else rows - rows[self.numeraire]


class _InLevels:
    """The problem for Leontief, in x = prices / unit: the value of each supply, with mean 1."""

    def __init__(self, market: MarketModel, start: Array) -> None:
        self.market = market
        values = start * market.supply
        mean = values.mean() if market.scale_is_free else market.incomes(start).sum() / start.size
        self.x0, self.unit = values / mean, mean / market.supply
        self.lower, self.upper = np.zeros(start.size), np.full(start.size, np.inf)

    def F(self, x: Array) -> Array:
        prices = self.unit * x
        if not 0 < prices.max() < np.inf:
            return np.full(x.size, np.nan)
        c = x.mean() - 1 if self.market.scale_is_free else 0.0
        return c - self.market.relative_excess(prices)

    def jacobian(self, x: Array) -> Array:
        market = self.market
        derivative_of_c = 1 / x.size if market.scale_is_free else 0.0
        of_excess = market.demand.jacobian(self.unit * x) * self.unit / market.supply[:, None]
        return derivative_of_c - of_excess

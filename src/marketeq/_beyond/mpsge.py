r"""Solve an ``Economy`` as a complementarity problem, as Rutherford's modelling system MPSGE does.

This is for firms, for mixed traders and for a demand of one's own. The method "path" runs ``solve``
for them. Their default method, "general", is ``solve_with_fallback``.

Any one price or income may turn out to be zero, so the numeraire is the sum of all incomes. One
more variable λ goes with that condition, and adds to every income. Walras' law makes it zero.
A Fisher market fixes its incomes, and λ.

Everything is measured against a *benchmark*: the start, which need not be an equilibrium. Where
demand is infinite at a price of zero, that price has a floor. Most economies take one pass of the
solver. If a price ends on its floor, or the solver gets stuck orders of magnitude from the
benchmark, the problem is rescaled around the answer for another pass.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from .._complementarity.inputs import SPARSE_LIMIT
from .._complementarity.problem import NO_SOLUTION_FOUND, ComplementarityProblem, Effort, Safeguards
from .._complementarity.run import Run
from .._paper.market import MarketModel
from .._paper.method import CONVERGED, ITERATION_LIMIT, STALLED, TIME_LIMIT, Answer, Limits
from .._paper.residual import residual
from .._support.arrays import ALWAYS_DENSE, Array, Mask, Matrix, entries
from . import newton
from .economy import economy_of

MAX_ITER = 1000
_BEFORE_FALLBACK, _FALLBACK_ITERATIONS = 200, 5000
_MAX_CROSS_PRICE_TERMS = 25_000_000  # entries of the Jacobian

_MAX_PASSES = 50
_FAILURES_BEFORE_RESTART = 4  # passes in a row, after which the next starts from random prices
_PASS_ITERATIONS, _INTERIOR_PASS_ITERATIONS = 30, 80
# Pivots in a pass. In a large economy, the interior-point crash is quicker than more of them.
_PIVOTS_IF_SMALL, _PIVOTS_IF_LARGE = 30_000, 300
_SOLVED = 1e-13  # a merit, for each variable
_ROUNDING = 1e-11  # a residual that another pass would not lower

_FLOOR = 1e-4  # of a price, relative to its benchmark
_MAX_DESCENTS = 13  # passes with a price on its floor, which take it to the end of floating point
_LOWEST_PRICE = 1e-290  # as a share of the dearest
_ROUND_OFF = 1e-12  # a scaled variable below this may stand for 0


def solve_with_fallback(market: MarketModel, start: Array, limits: Limits) -> Answer:
    """Run ``solve``. If that fails where demand is a function of prices, run ``newton`` too."""
    if not market.has_excess_demand:
        return solve(market, start, limits)
    most = limits.iterations(_BEFORE_FALLBACK + _FALLBACK_ITERATIONS)
    first = solve(market, start, replace(limits, max_iter=min(most, _BEFORE_FALLBACK)))
    if first.status in (CONVERGED, TIME_LIMIT) or first.iterations >= most:
        return first
    rest = limits.for_part(np.arange(start.size), start, first.iterations)
    second = newton.solve(market, start, replace(rest, max_iter=most - first.iterations))
    best = min(first, second, key=lambda answer: residual(market, answer.prices))
    met_our_limit = second.status == ITERATION_LIMIT and limits.max_iter is None
    status = STALLED if met_our_limit else second.status
    return replace(best, iterations=first.iterations + second.iterations, status=status)


@np.errstate(all="ignore")
def solve(market: MarketModel, start: Array, limits: Limits) -> Answer:
    """Solve in passes. The answer's details hold its ``pivots``, and the last pass's ``log``."""
    _check_size(market)
    effort, random = Effort(limits.seconds_left()), np.random.default_rng(0)
    form = Formulation(market, start)
    answers = []  # each pass's residual and answer
    iterations = failures = descents = 0  # the last two count passes in a row
    in_debt = np.zeros(form.economy.traders, bool)
    for count in range(_MAX_PASSES):
        is_cold = count == 0 or failures > 0
        interior = is_cold and (form.is_large or failures % 2 == 1)
        run, status = _one_pass(form, interior, effort, limits, iterations)
        iterations += run.iterations
        answers.append(form.residual_and_answer(run.problem.with_fixed(run.best.x)))
        x = run.problem.with_fixed(run.lowest.x)
        if _is_solved(run):
            failures, in_debt = 0, form.in_debt(x)
        else:
            failures += 1
        descents = descents + 1 if form.on_floor(x).any() else 0
        is_final = failures == descents == 0 and not is_cold and answers[-1][0] < _ROUNDING
        if status != STALLED or is_final or descents > _MAX_DESCENTS:
            break
        if failures > 0 and failures % _FAILURES_BEFORE_RESTART == 0:
            form = Formulation(market, start * random.lognormal(size=start.size))
        else:
            form = form.rescaled_around(x, descents)

    _, answer = min(answers, key=lambda pair: pair[0])
    is_stuck = status == STALLED or (status == ITERATION_LIMIT and limits.max_iter is None)
    if is_stuck and (cause := market.likely_cause_of_failure()):
        answer.message = cause
    elif in_debt.any():
        answer.message = (
            f"the income of {market.traders.label(in_debt.argmax())} would be negative, since her "
            "share of the subsidies exceeds what she owns; lower them, or change the transfers"
        )
    elif descents > _MAX_DESCENTS:
        good = market.goods.label(form.on_floor(x).argmax())
        answer.message = f"{good} is left over at the least of prices, but cannot be free"
    return replace(
        answer,
        iterations=iterations,
        status=status,
        details={"pivots": effort.pivots, "log": tuple(run.log)},
    )


def _check_size(market: MarketModel) -> None:
    economy = economy_of(market)
    variables = economy.activities + economy.markets + economy.traders
    for size, limit, what in (
        (variables, SPARSE_LIMIT, "firms, goods, traders and linear weights"),
        (
            economy.cross_price_terms,
            _MAX_CROSS_PRICE_TERMS,
            "pairs of goods that one trader or firm may both want",
        ),
    ):
        if size > limit:
            raise ValueError(
                f"this economy has {size:,} {what}, past the limit of {limit:,}; merge some"
            )


def _one_pass(
    form: "Formulation", interior: bool, effort: Effort, limits: Limits, done: int
) -> tuple[Run, str]:
    """Run the solver after ``done`` iterations. The status is "stalled" if a pass may follow."""
    problem = ComplementarityProblem(
        form.F,
        form.jacobian,
        form.lower,
        form.upper,
        Safeguards(crash=interior, restarts=False),
        effort,
        own_residual=lambda x: form.residual_and_answer(x)[0],
    )
    run = Run(problem, form.x0, always_interior=True)

    def reason_to_stop(steps: int, best_residual: float) -> str | None:
        if steps > 0 and limits.on_iterate:
            _, answer = form.residual_and_answer(problem.with_fixed(run.latest.x))
            limits.report(done + steps, answer.prices)
        if status := limits.reason_to_stop(done + steps, best_residual, MAX_ITER):
            return status
        is_long = steps >= (_INTERIOR_PASS_ITERATIONS if interior else _PASS_ITERATIONS)
        return STALLED if is_long or (steps > 0 and _is_solved(run)) else None

    effort.allow_pivots(_PIVOTS_IF_LARGE if form.is_large else _PIVOTS_IF_SMALL)
    status = run.solve(reason_to_stop)
    return run, STALLED if status == NO_SOLUTION_FOUND else status


def _is_solved(run: Run) -> bool:
    """Say whether the formulation is solved. With a price on its floor, the economy is not yet."""
    return run.lowest.merit < _SOLVED * run.lowest.x.size**0.5


class Formulation:
    """An economy scaled around a benchmark. ``x`` holds levels, prices, incomes and λ.

    The benchmark is the start, with the default start's price for a free good. Without ``levels``,
    it takes all markets to have the same value. ``sizes`` are the quantities to assume for markets
    that ``levels`` leave without trade. The caller silences NumPy's warnings.
    """

    def __init__(
        self,
        market: MarketModel,
        prices: Array,
        levels: Array | None = None,
        sizes: Array | None = None,
    ) -> None:
        self.market = market
        self.economy = economy = economy_of(market)
        A, N, m = economy.activities, economy.markets, economy.traders
        self._ends = np.cumsum([A, N, m])

        # The benchmark: a positive price, quantity, unit value and income for everything.
        default = market.default_start()
        default *= (prices @ market.supply) / (default @ market.supply)
        start = economy.with_composites(prices)
        benchmark = economy.with_composites(_positive_or(prices, default))
        incomes = market.incomes(prices)
        if sizes is None:
            sizes = incomes.sum() / N / benchmark
        accounts = economy.accounts(np.zeros(A), benchmark)
        unit_values = np.maximum(accounts.cost, accounts.revenue)
        if levels is not None:
            accounts = economy.accounts(levels, start)
            sizes = _positive_or(np.maximum(accounts.offered, accounts.bought), sizes)
            unit_values = _positive_or(np.maximum(accounts.cost, accounts.revenue), unit_values)
            incomes = accounts.earned.clip(0)
        self._total_income, self._sizes = incomes.sum(), sizes
        self._benchmark_incomes = _positive_or(incomes, self._total_income / m)
        full_levels = np.minimum(
            self._total_income / unit_values, economy.levels_that_fill(benchmark, sizes)
        )
        if levels is None:  # about one activity's worth for each market
            levels = full_levels * N / max(A, 1)

        self._units = np.concatenate([full_levels, benchmark, self._benchmark_incomes, [1.0]])
        self._row_scale = 1 / np.concatenate(
            [unit_values, sizes, self._benchmark_incomes, [self._total_income]]
        )
        self.x0 = np.concatenate([levels, start, incomes, [0.0]]) / self._units
        floors = np.where(economy.has_pole & (start > 0), _FLOOR, 0.0)
        self.lower = np.concatenate([np.zeros(A), floors, np.zeros(m), [-np.inf]])
        self.upper = np.full(self.x0.size, np.inf)
        if not market.scale_is_free:
            self.lower[A + N :] = self.upper[A + N :] = self.x0[A + N :]
        self.is_large = self.x0.size > ALWAYS_DENSE

    def F(self, x: Array) -> Array:
        levels, prices, incomes, extra_income = self._unscaled(x)
        cost, revenue, offered, bought, earned = self.economy.accounts(levels, prices, incomes)
        budgets = incomes - earned - self._benchmark_incomes * extra_income
        numeraire = incomes.sum() - self._total_income
        return self._row_scale * np.concatenate(
            [cost - revenue, offered - bought, budgets, [numeraire]]
        )

    def jacobian(self, x: Array) -> Matrix:
        incomes = np.arange(self._ends[1], self._ends[2])
        last, ones = np.full(incomes.size, x.size - 1), np.ones(incomes.size)
        parts = [  # rows, columns and values
            (incomes, incomes, ones),
            (incomes, last, -self._benchmark_incomes),
            (last, incomes, ones),
        ]
        starts = [0, *self._ends]
        for (i, j), block in self.economy.jacobian(*self._unscaled(x)[:3]).items():
            rows, columns, values = entries(block.tocsr() if sparse.issparse(block) else block)
            parts.append((rows + starts[i], columns + starts[j], values))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        values *= self._row_scale[rows] * self._units[columns]
        return sparse.csc_array((values, (rows, columns)), (x.size, x.size))

    def residual_and_answer(self, x: Array) -> tuple[float, Answer]:
        """Read the market's answer from x, with or without its round-off, whichever is better.

        A level or a price that should be 0 may be slightly above, and the residual excuses only 0.
        """
        is_round_off = (x > 0) & (x < _ROUND_OFF)
        cleaned = self._read(np.where(is_round_off, 0.0, x))
        if not is_round_off[:-1].any():
            return cleaned
        return min(cleaned, self._read(x), key=lambda pair: pair[0])

    def on_floor(self, x: Array) -> Mask:
        """Mark the goods whose price is on its floor."""
        first = self.economy.activities
        return ((self.lower > 0) & (x <= self.lower))[first : first + self.economy.goods]

    def in_debt(self, x: Array) -> Mask:
        """Mark the traders whose share of the subsidies exceeds what they own."""
        levels, prices, _, _ = self._unscaled(x)
        return self.economy.accounts(levels, prices).earned < 0

    def rescaled_around(self, x: Array, descents: int) -> Self:
        """Move the benchmark to x. A price on its floor goes to 0 if it can, or else ever lower."""
        economy, on_floor = self.economy, self.on_floor(x)
        levels, prices, _, _ = self._unscaled(np.where(x < _ROUND_OFF, 0.0, x))
        prices = prices[: economy.goods]
        if on_floor.any():
            free = economy.may_be_free(levels, prices, on_floor)
            is_worthless = prices * self._sizes[: prices.size] < _ROUND_OFF * self._total_income
            negligible = economy.has_pole[: prices.size] & is_worthless
            if not free.any() and (negligible & ~on_floor).any():
                # The goods of a nest can be free only all together.
                free = economy.may_be_free(levels, prices, on_floor | negligible)
            lowered = np.maximum(prices * _FLOOR ** (descents - 1), _LOWEST_PRICE * prices.max())
            prices = np.where(free, 0.0, np.where(on_floor, lowered, prices))
        return type(self)(self.market, prices, levels, self._sizes)

    def _read(self, x: Array) -> tuple[float, Answer]:
        levels, prices, _, _ = self._unscaled(x)
        answer = Answer(prices[: self.economy.goods], 0, STALLED)
        if self.market.has_firms:
            answer.levels = levels
        elif self.economy.conversions > 0:
            answer.allocation = self.economy.purchases(levels, answer.prices)
        return residual(self.market, answer.prices, answer.allocation, answer.levels), answer

    def _unscaled(self, x: Array) -> list[Array]:
        """Return the levels, the prices, the incomes and λ, in the economy's own units."""
        return np.split(self._units * x, self._ends)


def _positive_or(values: Array, otherwise: Array | float) -> Array:
    return np.where((values > 0) & (values < np.inf), values, otherwise)

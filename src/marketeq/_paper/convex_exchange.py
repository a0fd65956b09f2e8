r"""The convex programs for CES exchange markets (Codenotti et al., 2005), in two forms.

**The smooth form** has n + m unknowns. With B = a^σ, trader i buys B_ij ℓ_i p_j^-σ of good j,
where the unknown level ℓ_i scales her bundle. So she spends ℓ_i D_i out of her income I_i, where
D_i = Σ_k B_ik p_k^(1-σ) and I_i = Σ_k w_ik p_k. With the supplies q and σ ≥ 1, the program is

    maximise μ,  with  log(demand_j / q_j) ≥ μ  and  log(I_i / (ℓ_i D_i)) ≥ μ.

For 1/2 ≤ σ ≤ 1 both logarithms are at most -μ instead. By Walras' law the optimum is μ = 0. For any
μ the constraints describe a convex set in s = p^σ and ℓ. Each bounds a ratio of a concave and a
convex function, so every local optimum is global, in any coordinates. SLSQP is given log p and
log ℓ, which keeps it in the domain, and in scale where s spans many orders of magnitude.

**The conic form** works in s and ℓ, as ratios to their values at the reference prices of
``convex_cones``, which also defines the power mean M. Take one σ for all at first. Trader i buys
ℓ_i / s_j times the reference quantity of good j. Her income to the power σ, and her cost of living
to the power σ, are

    Y_i = M_{1/σ}(s), weighted by shares of income;  C_i = M_{1/σ-1}(s), by shares of spending.

The program maximises a margin μ, with Σ s = n and every good's demand equal to its supply, which
is linear in s and ℓ, and with

    σ ≥ 1:        ℓ_i + μ ≤ Y_i^(1/σ) C_i^(1-1/σ)    (nobody overspends; Y and C are concave)
    1/2 ≤ σ ≤ 1:  Y_i ≤ (ℓ_i - μ)^σ C_i^(1-σ)        (nobody underspends; Y is convex, C concave)

Again the optimum is μ = 0, with every constraint tight. At σ = 1 it is a linear program.

With one σ_i a trader, all on one side of 1, s = p^S for the σ_i farthest from 1. The orders of the
means are 1/S and (1 - σ_i)/S, and a trader buys (ℓ_i / s_j)^(σ_i/S). Demand times s_j is then
concave (σ ≥ 1) or convex (σ ≤ 1), so demand is only bounded by supply, from below or from above.
"""

import contextlib

import cvxpy as cp
import numpy as np
from scipy import optimize, special

from .._support.arrays import Array, Indices, dense
from .convex_cones import (
    NEGLIGIBLE_SHARE,
    Reference,
    Terms,
    above_mean,
    below_mean,
    cone_scales,
    log_of_output,
    power_sum,
    reference_at,
    roughly_clearing,
    snapped_to_one,
    to_prices,
)
from .convex_retries import ConicProgram, Program, Proposal, Search
from .market import MarketModel

_SLSQP_ITERATIONS = 100  # of one run
_SLSQP_PATIENCE = 15  # iterations without a better point that end a run
_MAX_RUNS = 20
_PROGRESS = 0.5  # a run must cut the residual to this fraction to be repeated
_SMALLEST_MARGIN = 1e-12  # that is scaled up; below it is rounding
# SLSQP starts with the identity for a Hessian, so the scales of the margins and of the objective
# set how far its first steps go. Long steps cross the plateaus of markets with little trade, and
# short ones keep more digits. The next pair is tried when a run gains nothing.
_SCALES = ((10.0, 10.0), (100.0, 1.0), (1.0, 100.0), (1.0, 1.0))


# The smooth form


class Margins:
    """The n + m logarithms as functions of x = (log p, log ℓ), signed to be at least μ."""

    @np.errstate(divide="ignore")
    def __init__(self, market: MarketModel) -> None:
        preferences = market.demand.preferences
        self._sigma = preferences.sigma_bottom[:, None]
        self._sign = 1.0 if self._sigma.min() >= 1 else -1.0
        self._log_weights = preferences.power[:, None] * np.log(dense(preferences.weights))  # log B
        self._log_supply = np.log(market.supply)
        self._log_owned = np.log(dense(market.demand.wealth.endowments))

    def point(self, log_prices: Array) -> Array:
        """Return the x at which every trader spends exactly her income."""
        _, spent, earned = self._logs(np.append(log_prices, np.zeros(self._sigma.size)))
        log_levels = special.logsumexp(earned, axis=1) - special.logsumexp(spent, axis=1)
        return np.append(log_prices, log_levels)

    def values(self, x: Array) -> Array:
        bought, spent, earned = self._logs(x)
        of_goods = special.logsumexp(bought, axis=0) - self._log_supply
        of_traders = special.logsumexp(earned, axis=1) - special.logsumexp(spent, axis=1)
        return self._sign * np.append(of_goods, of_traders)

    def jacobian(self, x: Array) -> Array:
        bought, spent, earned = self._logs(x)
        of_demand = special.softmax(bought, axis=0)
        own_price = np.diag(-(self._sigma * of_demand).sum(axis=0))
        budget = special.softmax(earned, axis=1) - (1 - self._sigma) * special.softmax(spent, 1)
        return self._sign * np.block([[own_price, of_demand.T], [budget, -np.eye(len(budget))]])

    def _logs(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the logarithms of what each trader buys of, spends on and earns from each good."""
        log_prices, log_levels = np.split(x, [self._log_supply.size])
        bought = self._log_weights + log_levels[:, None] - self._sigma * log_prices
        return bought, bought + log_prices, self._log_owned + log_prices


class _Finished(Exception):
    """Ends a run of SLSQP from its callback."""


def solve_smooth_form(search: Search) -> None:
    """Improve ``search`` until it says stop, or SLSQP gets no further."""
    with search.timing("modelling"):
        margins = Margins(search.market)
    failures = 0  # runs in a row that gained nothing
    for _ in range(_MAX_RUNS):
        if search.reason_to_stop() or failures == len(_SCALES):
            return
        before = search.best_residual
        margin_scale, objective_scale = _SCALES[failures]
        with search.timing("solver"), np.errstate(all="ignore"):
            status, iterations, best = _run_slsqp(search, margins, margin_scale, objective_scale)
        solver = f"SLSQP(margin_scale={margin_scale:g}, objective_scale={objective_scale:g})"
        search.record("smooth", solver, status, iterations, best)
        failures = 0 if search.best_residual < _PROGRESS * before else failures + 1


def _run_slsqp(
    search: Search, margins: Margins, margin_scale: float, objective_scale: float
) -> tuple[str, int, Proposal]:
    """Run from the best point so far. Return SLSQP's status, its iterations and its best point.

    Its unknowns are (log p, log ℓ, μ), in a unit that makes the worst margin ``margin_scale``.
    """
    n = search.best.prices.size
    start = margins.point(roughly_clearing(search.market, np.log(search.best.prices)))
    unit = np.clip(np.abs(margins.values(start)).max(), _SMALLEST_MARGIN, 1) / margin_scale
    start = np.append(start, margins.values(start).min() / unit)
    gradient = np.append(np.zeros(start.size - 1), -objective_scale)
    mean_log_price = np.append(np.full(n, 1 / n), np.zeros(start.size - n))  # which is held fixed
    points: list[Proposal] = []
    residuals: list[float] = []

    def note(x: Array) -> None:
        points.append(Proposal(to_prices(x[:n] - x[:n].max())))
        search.limits.report(search.iterations + len(points), points[-1].prices)
        residuals.append(search.residual_of(points[-1]))
        since_best = len(residuals) - 1 - int(np.argmin(residuals))
        if search.reason_to_stop(len(points), min(residuals)) or since_best >= _SLSQP_PATIENCE:
            raise _Finished

    constraints = [
        {
            "type": "eq",
            "fun": lambda x: mean_log_price @ (x - start),
            "jac": lambda _: mean_log_price,
        },
        {
            "type": "ineq",
            "fun": lambda x: margins.values(x[:-1]) / unit - x[-1],
            "jac": lambda x: np.insert(margins.jacobian(x[:-1]) / unit, x.size - 1, -1, axis=1),
        },
    ]
    status = "stopped"
    with contextlib.suppress(_Finished):
        result = optimize.minimize(
            lambda x: gradient @ x,
            start,
            method="SLSQP",
            jac=lambda _: gradient,
            constraints=constraints,
            callback=note,
            options={"maxiter": _SLSQP_ITERATIONS, "ftol": 1e-16},
        )
        status = result.message
        note(result.x)
    return status, len(points), points[int(np.argmin(residuals))]


# The conic form


def _conic_program(market: MarketModel, log_prices: Array, scaling: float) -> ConicProgram:
    reference = reference_at(market, roughly_clearing(market, log_prices))
    sigma = snapped_to_one(market.demand.preferences.sigma_bottom)
    m, n = reference.of_demand.shape
    are_substitutes = sigma.min() >= 1
    S = sigma.max() if are_substitutes else sigma.min()
    s, level, income, cost, margin = (cp.Variable(shape) for shape in (n, m, m, m, ()))

    constraints = [cp.sum(s) == n, s >= 0, *_markets_clear(reference, s, level, sigma / S, scaling)]
    terms, goods = _terms(reference.of_earnings, scaling)
    bounded_by_mean = below_mean if are_substitutes else above_mean
    constraints += bounded_by_mean(income, s[goods], terms, np.full(m, 1 / S))
    if (sigma != 1).any():  # at σ = 1 the cost of living drops out
        terms, goods = _terms(reference.within_nest * (sigma != 1)[:, None], scaling)
        constraints += below_mean(cost, s[goods], terms, (1 - sigma) / S)

    one_term_each = Terms(np.arange(m), np.ones(m), np.ones(m))
    if are_substitutes:
        affordable, cones = power_sum(cost, income, one_term_each, 1 / sigma)
        constraints += [*cones, level + margin <= affordable]
    else:
        spending, cones = power_sum(cost, level - margin, one_term_each, sigma)
        constraints += [*cones, income <= spending]

    def read() -> list[Proposal]:
        found = reference.log_prices + log_of_output(np.asarray(s.value)) / S
        return [Proposal(to_prices(found - found.max()))]

    return ConicProgram(cp.Problem(cp.Maximize(m * margin), constraints), read)


def _markets_clear(
    reference: Reference, s: cp.Variable, level: cp.Variable, power: Array, scaling: float
) -> list[cp.Constraint]:
    """Compare demand with supply, both times s. ``power`` is σ_i / S for each trader."""
    terms, traders = _terms(reference.of_demand.T, scaling)
    demand, cones = power_sum(s, level[traders], terms, power[traders])
    supply = cp.multiply(reference.supply, s)
    if (power == 1).all():
        return [demand == supply]
    return [*cones, demand >= supply if power.min() < 1 else demand <= supply]


def _terms(shares: Array, scaling: float) -> tuple[Terms, Indices]:
    """Return the terms of a sum for each row of ``shares``, and the column of each term."""
    rows, columns = np.nonzero(shares > NEGLIGIBLE_SHARE)
    kept = shares[rows, columns]
    return Terms(rows, kept, cone_scales(shares.shape[1] * kept, scaling)), columns


CONIC_FORM = Program(_conic_program, scaling=0.0)

r"""The method "newton", the default for smooth demand: solve Z(y) = log(demand / supply) = 0.

Here y = log prices. An exchange market leaves their scale open, so there J - 11ᵀ/n stands in for
the Jacobian J. The cheapest scheme goes first, and the next takes over when one stalls:

1. on a large market, Anderson's acceleration and Newton-Krylov steps, which never form J;
2. damped Newton steps, which solve most markets;
3. the two searches of ``continuation``, in turns. The pseudo-transient one is quick when there are
   many equilibria, and the homotopy's curve winds for ever. The homotopy reaches an equilibrium
   around which the other circles.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, gmres

from .. import _compiled
from .._paper.market import MarketModel
from .._paper.method import STALLED, Answer, Limits
from .._support.arrays import LOG_RANGE, MAX_DENSE_GOODS, Array
from .._support.numerics import DIFFERENCE_STEP, Patience, backtrack, falls_enough, halvings
from .._support.threads import threads_for
from .continuation import Iterate, homotopy, pseudo_transient

MAX_ITER = 50_000
# The work of a dense step is n²(m + n). Above _LARGE, Anderson's scheme is tried first, and the
# compiled loop no longer pays. Above _VERY_LARGE, Newton-Krylov is tried next.
_LARGE, _VERY_LARGE = 3e6, 1e10
_PSEUDO_TRANSIENT_STARTS, _HOMOTOPY_STARTS = 100, 4
_STEPS_IN_A_TURN = {"pseudo-transient": 60, "homotopy": 20}  # of about equal cost
_ROUNDING = 1e-11  # a residual that may be all rounding, where prices lie far apart
_MARGIN = 1.05  # for rounding between log prices and the prices whose residual counts
_LOG_FLOAT_RANGE = -math.log(np.finfo(float).tiny)
_RUNAWAY = 4 * _LOG_FLOAT_RANGE  # a search that spreads log prices this far is given up
_MOST_RUNAWAYS = 4

_NEWTON_STEPS = 100  # from one start
_LONGEST_STEP = 5.0  # in log prices; the linearisation says little about anything further
_HALVINGS = 8

_ANDERSON_MEMORY = 20  # past steps
_ANDERSON_PATIENCE = 8  # steps allowed for each halving of ‖Z‖
_DEPENDENT = 1e-10  # past steps that are this close to dependent are left out of the mix
_KRYLOV_VECTORS, _KRYLOV_RESTARTS = 100, 3
_KRYLOV_ACCURACY = 1e-3, 0.05  # it follows max|Z| between these


@dataclass
class _Progress:
    """The best point so far, and the effort."""

    log_prices: Array
    residual: float = np.inf
    scheme: str = ""  # that found it
    iterations: int = 0
    runaways: int = 0


def solve(market: MarketModel, start: Array, limits: Limits) -> Answer:
    """Run the schemes in turn, keeping the best point that any of them finds."""
    best = _Progress(_normalised(market, np.log(start)))
    status = limits.reason_to_stop(0, np.inf, MAX_ITER) or _run_schemes(market, best, limits)
    log_prices = _normalised(market, best.log_prices)
    message = ""
    if best.runaways > 0 or np.abs(log_prices).max() > _LOG_FLOAT_RANGE:
        message = "the search leads to prices that are too far apart for floating point"
        log_prices = log_prices.clip(-_LOG_FLOAT_RANGE, _LOG_FLOAT_RANGE)
    elif status == STALLED and start.size > MAX_DENSE_GOODS:
        message = f"matrix-free steps stalled, and dense ones stop at {MAX_DENSE_GOODS:,} goods"
    return Answer(
        np.exp(log_prices), best.iterations, status, message, details={"scheme": best.scheme}
    )


def _normalised(market: MarketModel, log_prices: Array) -> Array:
    return log_prices - log_prices.max() if market.scale_is_free else log_prices


def _dense_work(market: MarketModel) -> int:
    m, n = market.preferences.weights.shape
    return n * n * (m + n)


def _run_schemes(market: MarketModel, best: _Progress, limits: Limits) -> str:
    for scheme, iterates in _schemes(market, best, limits):
        before = best.residual
        for log_prices, log_residual, steps, trail in iterates:
            if limits.on_iterate:
                visited = [log_prices] * steps if trail is None else trail
                for k, y in enumerate(visited, best.iterations + 1):
                    limits.report(
                        k, np.exp(_normalised(market, y).clip(-_LOG_FLOAT_RANGE, _LOG_FLOAT_RANGE))
                    )
            best.iterations += steps
            residual = _MARGIN * math.expm1(min(log_residual, LOG_RANGE))
            if residual < best.residual:
                best.log_prices, best.residual, best.scheme = log_prices, residual, scheme
            if status := limits.reason_to_stop(best.iterations, best.residual, MAX_ITER):
                return status
        if status := limits.reason_to_stop(best.iterations, best.residual, MAX_ITER):
            return status
        # After a scheme that still made progress, it takes a smaller residual to end the search.
        rounding = _ROUNDING if best.residual == before else _ROUNDING / 100
        if best.residual < rounding or best.runaways >= _MOST_RUNAWAYS:
            break
    return STALLED


def _schemes(
    market: MarketModel, best: _Progress, limits: Limits
) -> Iterator[tuple[str, Iterator[Iterate]]]:
    """Yield each scheme's name and its iterates. Each is made only after the one before has run."""
    origin, n = best.log_prices, best.log_prices.size

    def newton_from(log_prices: Array) -> Iterator[Iterate]:
        steps_left = limits.iterations(MAX_ITER) - best.iterations
        return damped_newton(market, log_prices, math.log1p(limits.tol / _MARGIN), steps_left)

    if _dense_work(market) > _LARGE:
        yield "Anderson", anderson(market, origin)
    if _dense_work(market) > _VERY_LARGE:
        yield "Newton-Krylov", newton_krylov(market, best.log_prices, limits)
    if n > MAX_DENSE_GOODS:
        return
    yield "Newton", newton_from(best.log_prices)

    # Each search starts first from the origin, and then from random points around it.
    random = np.random.default_rng(0)

    def pseudo_transient_run(attempt: int) -> Iterator[Iterate]:
        spread = 0.0 if attempt == 0 else 1.0
        shift, log_speeds = spread * random.normal(size=(2, n))
        return pseudo_transient(market, origin + 2 * shift, np.exp(log_speeds))

    def homotopy_run(attempt: int) -> Iterator[Iterate]:
        spread = 0.0 if attempt == 0 else 1.0
        end = origin + spread * random.normal(size=n)
        for point in homotopy(market, end, caution=1 + attempt):
            end = point.log_prices
            yield point
        yield from newton_from(end)

    runs = {"pseudo-transient": map(pseudo_transient_run, range(_PSEUDO_TRANSIENT_STARTS))}
    if market.scale_is_free or market.preferences.homothetic:
        runs["homotopy"] = map(homotopy_run, range(_HOMOTOPY_STARTS))
    searches = {scheme: _one_after_another(runs[scheme], best) for scheme in runs}
    while searches:
        for scheme, search in list(searches.items()):
            if (first := next(search, None)) is None:
                del searches[scheme]
            else:
                rest_of_turn = itertools.islice(search, _STEPS_IN_A_TURN[scheme] - 1)
                yield scheme, itertools.chain([first], rest_of_turn)


def _one_after_another(runs: Iterator[Iterator[Iterate]], best: _Progress) -> Iterator[Iterate]:
    """Chain the runs, giving up each whose prices run away."""
    for run in runs:
        for point in run:
            if np.ptp(point.log_prices) > _RUNAWAY:
                best.runaways += 1
                break
            yield point


# Damped Newton steps


def damped_newton(market: MarketModel, y: Array, tol: float, most: int) -> Iterator[Iterate]:
    """Step until max|Z| is at most ``tol``, ``most`` steps are taken, or progress ends."""
    most = min(most, _NEWTON_STEPS)
    compiled = market.demand.compiled_market()
    if compiled is None or _dense_work(market) > _LARGE:
        return itertools.islice(_newton_steps(market, y, tol), most + 1)  # the first is the start
    y, trail = y.copy(), np.empty((most, y.size))
    steps, log_residual = _compiled.loops.newton_steps(
        compiled, _compiled.loops.NO_SHARES, y, tol, _LONGEST_STEP, _HALVINGS, trail
    )
    return iter([Iterate(y, log_residual, steps, trail[:steps])])


def _newton_steps(market: MarketModel, y: Array, tol: float) -> Iterator[Iterate]:
    """Solve J d = -Z, and halve the step until ‖Z‖ falls. ``_compiled.steps`` has the same loop.

    Demand costs far less than its Jacobian. So while full steps halve ‖Z‖, J is kept, with
    Broyden's updates. Each multiplies its inverse by I + u vᵀ, where v is an earlier step.
    """
    Z = market.demand.log_excess(y)
    yield Iterate(y, np.abs(Z).max(), steps=0)
    updates: list[tuple[Array, Array]] = []
    is_fresh = True  # whether this step computes J anew
    while tol < np.abs(Z).max() < np.inf:
        with np.errstate(all="ignore"):
            if is_fresh:
                with threads_for(_dense_work(market)):
                    _, jacobian = market.demand.linearise(y)
                    if market.scale_is_free:
                        jacobian -= 1 / y.size
                    factors, pivots, _ = lapack.dgetrf(jacobian)
                updates.clear()
                step = -lapack.dgetrs(factors, pivots, Z)[0]
            else:
                last, step = step, -lapack.dgetrs(factors, pivots, Z)[0]
                for u, v in updates:
                    step += u * (v @ step)
                # The new update makes the inverse map the last change of Z to the last step.
                u = step / (last @ last - last @ step)
                updates.append((u, last))
                step += u * (last @ step)
            found = _line_search(market, y, Z, step, _HALVINGS if is_fresh else 1)
            if found is None:
                if is_fresh:
                    return
                is_fresh = True
                continue
            length, moved = found
            is_fresh = length < 1 or np.linalg.norm(moved) > 0.5 * np.linalg.norm(Z)
        y, Z = y + length * step, moved
        yield Iterate(y, np.abs(Z).max())


def _line_search(
    market: MarketModel, y: Array, Z: Array, step: Array, tries: int
) -> tuple[float, Array] | None:
    """Return a length of the step at which ‖Z‖ is smaller, and Z there."""
    if not np.isfinite(step).all():  # the Jacobian is singular
        return None
    norm = float(np.linalg.norm(Z))
    return backtrack(
        lambda length: market.demand.log_excess(y + length * step),
        halvings(_LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max()), tries),
        accepts=lambda length, moved: falls_enough(float(np.linalg.norm(moved)), norm, length),
    )


# Steps that need only evaluations of demand


def anderson(market: MarketModel, y: Array) -> Iterator[Iterate]:
    """Accelerate the update y ← y + Z / σ, which is exact where no good affects another.

    Each step mixes the latest points with the weights that make the mix of their Z smallest.
    """
    rate = 1 / market.demand.elasticity
    points: list[Array] = []
    values: list[Array] = []
    patience = Patience(_ANDERSON_PATIENCE)
    while np.isfinite(Z := market.demand.log_excess(y)).all():
        yield Iterate(y, np.abs(Z).max(), steps=1 if points else 0)
        if not patience.lasts(float(np.linalg.norm(Z))):
            return
        points = [*points[-_ANDERSON_MEMORY:], y]
        values = [*values[-_ANDERSON_MEMORY:], Z]
        moves, changes = np.diff(points, axis=0), np.diff(values, axis=0)
        sizes = np.maximum(np.linalg.norm(changes, axis=1), np.finfo(float).tiny)
        mix = np.linalg.lstsq(changes.T / sizes, Z, rcond=_DEPENDENT)[0] / sizes
        step = rate * (Z - mix @ changes) - mix @ moves
        y = y + step * _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max())


def newton_krylov(market: MarketModel, y: Array, limits: Limits) -> Iterator[Iterate]:
    """Take damped Newton steps, solved by GMRES with differences of Z in place of the Jacobian."""
    Z = market.demand.log_excess(y)
    for _ in range(_NEWTON_STEPS):
        if not np.isfinite(Z).all():
            return
        try:
            step = _krylov_step(market, y, Z, limits)
        except TimeoutError:
            return
        if (found := _line_search(market, y, Z, step, _HALVINGS)) is None:
            return
        length, Z = found
        y = y + length * step
        yield Iterate(y, np.abs(Z).max())


def _krylov_step(market: MarketModel, y: Array, Z: Array, limits: Limits) -> Array:
    def jacobian_times(direction: Array) -> Array:
        if limits.seconds_left() <= 0:
            raise TimeoutError
        h = DIFFERENCE_STEP / max(np.abs(direction).max(), 1e-300)
        product = (market.demand.log_excess(y + h * direction) - Z) / h
        return product - direction.mean() if market.scale_is_free else product

    step, _ = gmres(
        LinearOperator((y.size, y.size), jacobian_times, dtype=float),
        -Z,
        rtol=np.clip(np.abs(Z).max(), *_KRYLOV_ACCURACY),
        restart=_KRYLOV_VECTORS,
        maxiter=_KRYLOV_RESTARTS,
    )
    return step

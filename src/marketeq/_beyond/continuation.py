r"""Two global searches for an equilibrium of smooth demand, for when Newton's steps get stuck.

Both work in y = log prices, on the balance of trade B(y) = log(purchases / sales). It leaves out
what owners buy back: where traders consume nearly all that they own, log(demand / supply) is flat.

**Pseudo-transient continuation** follows dy/dt = B(y). A linearly implicit step of length h solves

    (I / h - J) d = B,

which is a step of tâtonnement for a small h, and Newton's for a large one. Where the motion repels
at the rate r, a step with h > 1 / r would go against it, and the determinant then changes its sign.
Such a step is refused, so prices slide off a fold.

**Homotopy continuation** follows a curve from a problem that is solved at the start y0 to the
market itself. With y and B both less their means, the curve is

    B(y) = λ (y - y0),    from λ = ∞, where y = y0, toward λ = 0, where markets clear.

The dearest good is never in much excess demand and Walras' law turns equal B into zero B, so for
almost every y0 the curve ends at an equilibrium. But λ may rise on the way, so steps are taken in
arclength, over (y, log λ). The logarithm keeps them long where prices drift far as λ becomes tiny.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._paper.market import MarketModel
from .._support.arrays import ROUNDING, Array, Indices
from .._support.numerics import Patience
from .._support.threads import threads_for

# Pseudo-transient continuation
_LONGEST_MOVE = 10.0  # of a log price
_NEGLIGIBLE_MOVE = 1e-6  # whose error may be all rounding
_LONGEST_TIME_STEP = 1e14  # at which the step is Newton's, to rounding
_PATIENCE = 200  # steps in which the residual must halve

# The homotopy
_SHORTEST_ARC, _LONGEST_ARC = 1e-11, 10.0
_SMALLEST_LOG_LAMBDA = -40.0
_LOG_LAMBDA_RISE = 10  # above its start, at which the curve is taken to have turned back

# Following a curve
_CORRECTIONS = 7
_SHARP_TURN = 0.3  # 1 - cosine of the angle between two tangents
_GROWTH = {1: 2.0, 2: 2.0, 3: 1.3}  # of the step after so few corrections; after more it shrinks
_SHRINKAGE = 0.9
# The first correction may be this share of the step, each other that share of the one before, and
# they end below the third share of the step.
_FIRST_CORRECTION, _CONTRACTION, _LAST_CORRECTION = 0.5, 0.7, 1e-3

# From a point to the values of n equations in n + 1 unknowns, and their Jacobian.
Equations = Callable[[Array], tuple[Array, Array]]


class Iterate(NamedTuple):
    """What each scheme of the method "newton" yields."""

    log_prices: Array
    log_residual: float  # max|log(demand / supply)|
    steps: int = 1  # since the last one
    trail: Array | None = None  # the log prices after each of those steps, if there are several


def pseudo_transient(market: MarketModel, y: Array, speeds: Array) -> Iterator[Iterate]:
    """Yield the point after each attempted step, for as long as the residual keeps falling.

    Each good's price moves at its own speed. That changes which equilibria attract the motion.
    """
    n = y.size
    # Adding this to every entry of the matrix fixes the scale of prices, where that is free.
    anchor = 1 / n if market.scale_is_free else 0.0

    def motion(y: Array) -> tuple[Array, Array, float]:
        with threads_for(n * n * len(market.traders.names)):
            balance, jacobian, log_residual = market.demand.trade_balance(y)
        return speeds * balance, speeds[:, None] * jacobian, log_residual

    def relative(move: Array) -> Array:
        return move - move.mean() if market.scale_is_free else move

    velocity, jacobian, log_residual = motion(y)
    h = 1 / (1 + np.abs(jacobian).sum(axis=1).max())
    patience = Patience(_PATIENCE)
    while patience.lasts(log_residual):
        error = np.inf  # of the step, as a share of its size
        with np.errstate(all="ignore"):
            system = anchor - jacobian
            system.flat[:: n + 1] += 1 / h
            with threads_for(n**3):
                factors, pivots, move, _ = lapack.dgesv(system, velocity)
            move = relative(move)
            size = np.abs(move).max()
            if size < _LONGEST_MOVE and _sign_of_determinant(factors, pivots) > 0:
                there = motion(y + move)
                # By how much the step would change, had it known what the tangent missed.
                missed, _ = lapack.dgetrs(factors, pivots, there[0] - velocity - jacobian @ move)
                error = np.abs(relative(missed)).max() / max(size, _NEGLIGIBLE_MOVE)
        if error < 1:
            y = y + move
            velocity, jacobian, log_residual = there
            if error < 0.5:
                h = min(2 * h, _LONGEST_TIME_STEP)
        else:
            h /= 2
        yield Iterate(y, log_residual)


def homotopy(market: MarketModel, y0: Array, caution: float = 1.0) -> Iterator[Iterate]:
    """Yield the point after each attempted step, until the curve ends or is lost.

    The scale of prices must be free, or else preferences homothetic.
    """
    n = y0.size

    @np.errstate(invalid="ignore")  # where demand is infinite, NaN makes the step fail
    def equations(point: Array) -> tuple[Array, Array]:
        y, lambda_ = point[:-1], math.exp(point[-1])
        drift = y - y0
        balance, jacobian, _ = market.demand.trade_balance(y)
        # The terms in the mean of the drift hold it at zero, which fixes the scale of prices.
        values = balance - balance.mean() - lambda_ * drift - drift.mean()
        jacobian -= jacobian.mean(axis=0) + 1 / n
        jacobian.flat[:: n + 1] -= lambda_
        return values, np.column_stack([jacobian, -lambda_ * drift])

    # Start at a λ ten times the market's own terms, where the curve is still close to y0.
    balance, jacobian, _ = market.demand.trade_balance(y0)
    first = math.log(10 * (1 + np.abs(balance).max() + np.abs(jacobian).sum(axis=1).max()))
    for point in follow_curve(
        equations, np.append(y0, first), _SHORTEST_ARC, _LONGEST_ARC, caution
    ):
        y, log_lambda = point[:-1], point[-1]
        log_excess = market.demand.log_excess(y)
        # In a Fisher market, raising all log prices by c lowers every log excess by c.
        c = 0.0 if market.scale_is_free else log_excess.mean()
        yield Iterate(y + c, np.abs(log_excess - c).max())
        if not _SMALLEST_LOG_LAMBDA < log_lambda < first + _LOG_LAMBDA_RISE:
            return


class _CurvePoint(NamedTuple):
    point: Array
    tangent: Array
    orientation: float  # the sign of the Jacobian's determinant, with the tangent as its last row
    corrections: int


def follow_curve(
    equations: Equations, start: Array, shortest: float, longest: float, caution: float = 1.0
) -> Iterator[Array]:
    """Walk along the curve on which the equations hold, by pseudo-arclength continuation.

    Each step goes a length along the tangent, and then back to the curve by Newton steps across it.
    The last unknown falls at first. Yield the point after each attempted step, until the curve is
    lost. A larger ``caution`` takes shorter steps, which are less likely to jump to another curve.
    """
    downward = np.append(np.zeros(start.size - 1), -1.0)
    here = _corrected(equations, start, downward, np.inf)
    step = 1 / caution
    while here is not None and step > shortest:
        there = _corrected(equations, here.point + step * here.tangent, here.tangent, step)
        # A change of orientation or a sharp turn means that the step left the curve.
        if (
            there is not None
            and there.orientation == here.orientation
            and there.tangent @ here.tangent > 1 - _SHARP_TURN / caution
        ):
            here = there
            step = min(step * _GROWTH.get(here.corrections, _SHRINKAGE), longest / caution)
        else:
            step /= 2
        yield here.point


def _corrected(
    equations: Equations, point: Array, across: Array, step: float
) -> _CurvePoint | None:
    """Return to the curve at a right angle to ``across``, or None if Newton's steps do not."""
    size = point.size
    system = np.empty((size, size))
    system[-1] = across
    right_sides = np.zeros((size, 2))  # for the correction, and for the tangent
    right_sides[-1, 1] = 1.0
    longest = _FIRST_CORRECTION * step
    for count in range(1, _CORRECTIONS + 1):
        values, system[:-1] = equations(point)
        right_sides[:-1, 0] = -values
        with threads_for(size**3):
            factors, pivots, solved, singular = lapack.dgesv(system, right_sides)
        correction, tangent = solved.T
        length = float(np.linalg.norm(correction))
        # At a fold with a tiny parameter, rounding alone calls for steps wider than the fold.
        is_on_curve = np.abs(values).max() < ROUNDING
        if singular or not (is_on_curve or length <= longest):
            return None
        if not is_on_curve:
            point = point + correction
        if is_on_curve or length < _LAST_CORRECTION * min(step, 1.0):
            orientation = _sign_of_determinant(factors, pivots)
            return _CurvePoint(point, tangent / np.linalg.norm(tangent), orientation, count)
        longest = _CONTRACTION * length
    return None


def _sign_of_determinant(factors: Array, pivots: Indices) -> float:
    """Read it from LAPACK's LU factors."""
    swaps = np.count_nonzero(pivots != np.arange(pivots.size))
    return float((-1) ** swaps * np.prod(np.sign(factors.diagonal())))

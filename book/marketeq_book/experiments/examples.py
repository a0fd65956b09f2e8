"""Compute small examples: two traders, the prices that a method visits, and a Newton path."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import marketeq as me

from ..arrays import Array
from .complementarity import MCP, linear


def two_traders() -> me.ExchangeMarket:
    """Return the running example, in which each trader owns most of one good."""
    return me.ExchangeMarket(me.CES([[1, 4], [1, 1]], 0.5), [[9, 2], [1, 8]])


def visited(
    market: me.Market, method: str, start: list[float], steps: int, **options: Any
) -> Array:
    """Return a row of prices for the start, and for each of up to ``steps`` iterations."""
    seen = []
    me.solve(
        market,
        method,
        tol=1e-15,  # so that it takes all the steps
        start=start,
        max_iter=steps,
        callback=lambda _, prices: seen.append(prices),
        **options,
    )
    return np.array(seen)


class PathPicture(NamedTuple):
    """This holds the first major iteration on a problem of two variables, and later iterates."""

    problem: MCP
    breaks: pd.DataFrame  # t, v1, v2 and merit at the break points of the path
    along: pd.DataFrame  # the same at many t
    iterates: pd.DataFrame  # the same at each iterate, where t is the length of the step to it
    merit: Callable[[Array, Array], Array]  # of v1 and v2, such as those of numpy.meshgrid


def path_picture() -> PathPicture:
    """Trace ``F(v) = A arctan(v - (2, 1.5))`` on v ≥ 0, where Newton's step overshoots a bound.

    The watchdog is off, so that the first iterate is the one that the path search picks.
    """
    A = np.array([[2.0, 1], [-1, 2]])
    solution = np.array([2, 1.5])
    start = np.array([2.6, 3.5])

    def F(v: Array) -> Array:
        return A @ np.arctan(v - solution)

    def jacobian(v: Array) -> Array:
        return A / (1 + (v - solution) ** 2)

    @np.vectorize
    def merit(*v: float) -> float:
        """Return the norm of the Fischer-Burmeister function."""
        f = F(np.array(v))
        return float(np.linalg.norm(np.hypot(v, f) - v - f))

    def table(lengths: Any, points: Any) -> pd.DataFrame:
        v1, v2 = np.transpose(points)
        return pd.DataFrame({"t": lengths, "v1": v1, "v2": v2, "merit": merit(v1, v2)})

    # The path follows Newton's step to the first bound, and ends at the tangent's solution.
    M = jacobian(start)
    newton = np.linalg.solve(M, -F(start))
    bend = (-start / newton)[newton < 0].min()
    end = me.solve_mcp(*linear(M, F(start) - M @ start)).x
    breaks = table([0, bend, 1], [start, (start + bend * newton).round(12), end])
    t = np.union1d(np.linspace(0, 1, 201), bend)
    along = table(t, np.transpose([np.interp(t, breaks["t"], breaks[v]) for v in ("v1", "v2")]))

    # A result has no iterates, but the solver takes the Jacobian at each of them but the last.
    points: list[Array] = []

    def recording_jacobian(v: Array) -> Array:
        points.append(v)
        return jacobian(v)

    result = me.solve_mcp(F, recording_jacobian, start, without=["watchdog"])
    iterates = table([step.length for step in result.log], [*points, result.x])
    return PathPicture(MCP(F, jacobian, start), breaks, along, iterates, merit)

"""The book's running example, and the prices that a method visits in a small market."""

import numpy as np

from .._checks import Array
from .._markets import ExchangeMarket, FisherMarket, Market
from .._solution import Solution
from .._solve import solve
from .._utilities import CES


def two_traders() -> ExchangeMarket:
    """The running example: each trader owns most of one good."""
    return ExchangeMarket(CES([[1, 4], [1, 1]], 0.5), [[9, 2], [1, 8]])


def tatonnement_path(market: Market, start: list[float], steps: int, step: float | str) -> Array:
    """The prices at each iteration, normalised to sum to 1."""
    visited = []

    def rule(k: int, prices: Array, excess: Array) -> Array:
        visited.append(prices / prices.sum())
        if step == "paper":
            return prices * (1 + excess / ((k + 1) * np.abs(excess).max()))
        return prices * (1 + float(step) * np.minimum(excess, 1))

    solve(market, "tatonnement", start=start, max_iter=steps + 1, tol=1e-15, step=rule)
    return np.array(visited)


def welfare_path(market: Market, start: list[float], steps: int, damping: float = 1.0) -> Array:
    """The prices at each iteration, normalised to sum to 1."""
    visited = [np.array(start, dtype=float)]

    def black_box(fisher: FisherMarket) -> Solution:
        solution = solve(fisher)
        visited.append(solution.prices)
        return solution

    solve(market, "welfare", start=start, max_iter=steps, fisher=black_box, damping=damping)
    return np.array(visited) / np.sum(visited, axis=1, keepdims=True)


def best_so_far(market: Market, method: str, start: list[float], steps: int) -> Array:
    """The prices that a method returns when it is allowed 0, 1, ... iterations."""
    return np.array(
        [solve(market, method, start=start, max_iter=k).prices for k in range(steps + 1)]
    )

"""Draw paths on the simplex of three prices that sum to 1. A path has the shape (points, 3)."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import marketeq as me

from ..arrays import Array
from .style import BLUE, GREEN, GREY, INK, ORANGE, RED, panel, with_legend

_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])  # prices are drawn at prices @ this


def orbit(market: me.Market, path: Array, title: str) -> Figure:
    """Draw the prices that a method visits, and the equilibrium."""
    figure, ax = _triangle(title)
    points = path @ _CORNERS
    ax.plot(*points.T, color=ORANGE, lw=0.9, label="prices")
    ax.plot(*points[0], "s", color=INK, mfc="white", label="start")
    ax.plot(*points[-1], "^", color=RED, ms=6, label="end")
    ax.plot(*me.solve(market).prices @ _CORNERS, "o", color=INK, label="equilibrium")
    return with_legend(figure, columns=4)


def scarf_walk(visited: Array, label: Callable[[Array], int]) -> Figure:
    """Draw Scarf's walk, and the ``label`` of each point of its grid.

    ``visited`` has the prices at the corners of each room, with the shape (rooms, 3, 3).
    """
    figure, ax = _triangle("Scarf's walk")
    size = round(1 / visited[0, 1, 1])  # this corner is one step of the grid from the boundary
    pairs = itertools.product(range(size + 1), repeat=2)
    grid = np.array([(a, b, size - a - b) for a, b in pairs if a + b <= size])
    points = grid / size @ _CORNERS
    labels = np.array([label(corner) for corner in grid])
    for room in visited[:-1]:
        ax.fill(*(room @ _CORNERS).T, color=GREY, alpha=0.35, lw=0.5)
    ax.fill(*(visited[-1] @ _CORNERS).T, color=RED, label="last room")
    ax.plot(*(visited.mean(axis=1) @ _CORNERS).T, color=INK, lw=1, label="the walk")
    for good, (colour, marker) in enumerate([(BLUE, "o"), (ORANGE, "s"), (GREEN, "^")]):
        ax.plot(*points[labels == good].T, marker, color=colour, ms=3.5, label=f"label {good}")
    return with_legend(figure, columns=3)


def smale_paths(market: me.Market, followed: Sequence[Array]) -> Figure:
    """Draw Smale's path from each of several starts."""
    figure, ax = _triangle("Smale's path")
    for path in followed:
        points = path @ _CORNERS
        is_first = path is followed[0]
        ax.plot(*points.T, color=ORANGE, label="prices" if is_first else None)
        ax.plot(*points[0], "s", color=INK, mfc="white", label="start" if is_first else None)
    ax.plot(*me.solve(market).prices @ _CORNERS, "o", color=INK, label="equilibrium")
    return with_legend(figure, columns=2)


def _triangle(title: str) -> tuple[Figure, Axes]:
    """Return a panel with the empty simplex."""
    figure, ax = panel(title, height=3.7, aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.1, 0.97))
    ax.fill(*_CORNERS.T, fill=False, ec=GREY)
    for good, (x, y) in enumerate(_CORNERS):
        ax.text(x, y + (0.04 if y > 0 else -0.08), f"$p_{good} = 1$", ha="center")
    ax.set_axis_off()
    return figure, ax

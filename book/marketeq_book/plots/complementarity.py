"""Draw complementarity problems: one iteration of the solver, and an American put."""

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..experiments.examples import PathPicture
from .style import BLUE, GREY, INK, ORANGE, panel, with_legend


def path_and_merit(picture: PathPicture) -> list[Figure]:
    """Draw the first path over the contours of the merit function, and the merit along it."""
    breaks, iterates = picture.breaks, picture.iterates
    plane, ax = panel("The path", height=3.7, xlabel="$v_1$", ylabel="$v_2$")
    right, top = 1.1 * breaks[["v1", "v2"]].max()
    v1, v2 = np.meshgrid(np.linspace(0, right, 50), np.linspace(0, top, 50))
    ax.contour(v1, v2, np.sqrt(picture.merit(v1, v2)), 10, colors=[GREY], linewidths=0.5)
    ax.plot([], color=GREY, lw=0.5, label="level of the merit")
    ax.plot(breaks["v1"], breaks["v2"], "s-", color=BLUE, clip_on=False, label="first path")
    ax.plot(iterates["v1"], iterates["v2"], "o:", color=ORANGE, clip_on=False, label="iterates")
    ax.plot(*iterates[["v1", "v2"]].iloc[-1], "*", color=INK, ms=11, label="solution")

    along, ax = panel("The merit along it", 3.7, xlabel="position on the path, $t$", ylabel="merit")
    ax.plot(picture.along["t"], picture.along["merit"], color=BLUE)
    ax.plot(breaks["t"], breaks["merit"], "s", color=BLUE, label="break point")
    ax.axhline(breaks["merit"].iloc[0], color=GREY, ls="--", label="merit at the start")
    ax.plot(*iterates[["t", "merit"]].iloc[1], "o", color=ORANGE, ms=7, label="accepted point")
    ax.set_ylim(bottom=0)
    return [with_legend(plane), with_legend(along)]


def american_put(prices: Array, values: Array, payoff: Array) -> list[Figure]:
    """Draw the value of a put, and where to sell it.

    ``values`` has the shape (dates, prices), from just before expiry back to a year before it.
    """
    shown = prices <= 160
    years = np.linspace(0, 1, len(values) + 1)[1:]
    across = {"xlabel": "price of the share", "xlim": (40, 160)}
    worth, ax = panel("What it is worth", 3.7, ylabel="value of the put", ylim=(0, 60), **across)
    ax.plot(prices[shown], values[-1, shown], color=BLUE, label="a year before expiry")
    ax.plot(prices[shown], payoff[shown], "--", color=ORANGE, label="payoff, the bound")

    when, ax = panel("When to sell", 3.7, ylabel="years to expiry", ylim=(0, 1), **across)
    edge = np.where((values == payoff) & (payoff > 0), prices, 0).max(axis=1)
    ax.fill_betweenx(years, 0, edge, color=ORANGE, alpha=0.5, lw=0, label="sell: at the bound")
    ax.fill_betweenx(years, edge, 160, color=BLUE, alpha=0.25, lw=0, label="wait: $F = 0$")
    return [with_legend(worth), with_legend(when)]

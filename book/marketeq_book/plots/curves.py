"""Draw runs against a size, an accuracy or an elasticity, and compare methods."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..arrays import Array
from ..experiments import races
from .style import BLUE, GREY, INK, LABELS, RED, panel, plain_log_ticks, series, with_legend


def means(runs: pd.DataFrame, x: str, y: str, title: str, by: str = "method") -> Figure:
    """Draw the column ``y`` against ``x``, with a line for each value of the column ``by``.

    A line is the mean, its band spans the smallest to the largest run, and a cross is a failure.
    """
    methods = runs[by].unique()
    label = LABELS["sigma" if x == "sigma_top" else x]
    legend_height = 0.45 if len(methods) > 3 else 0.25
    height = 3.2 if len(methods) == 1 else 3.2 + legend_height
    figure, ax = panel(title, height, xlabel=label, ylabel=LABELS[y], yscale="log")
    runs = runs.assign(**{y: runs[y].clip(lower=1 if y == "iterations" else 0)})
    for method in methods:
        values = runs[runs[by] == method].groupby(x)[y]
        (line,) = ax.plot(values.mean(), **series(method))
        low, high = values.min(), values.max()
        ax.fill_between(low.index, low, high, color=line.get_color(), alpha=0.15, lw=0)
    if runs["failed"].any():
        failed = runs[runs["failed"]]
        ax.scatter(failed[x], failed[y], 45, color=RED, marker="x", zorder=3, label="failed run")
    plain_log_ticks(ax.yaxis, *ax.get_ylim())
    if x != "digits":
        ax.set_xscale("log")
        _tick_at(ax, np.unique(runs[x]))
    ax.grid(alpha=0.4)
    if len(methods) > 1 or runs["failed"].any():
        return with_legend(figure, columns=3 if by == "method" else 2)
    return figure


def parts(
    runs: pd.DataFrame, x: str, y: str, titles: dict[str, str], by: str = "method"
) -> list[Figure]:
    """Draw the ``means`` of each part of a figure. ``titles`` is keyed by parts such as "7a"."""
    return [means(runs[runs["figure"] == part], x, y, title, by) for part, title in titles.items()]


def performance_profile(runs: pd.DataFrame, title: str) -> Figure:
    """Draw the share of markets that each method solves within a multiple of the best time."""
    ratios = races.time_ratios(runs)
    largest = np.max(ratios.to_numpy(), where=np.isfinite(ratios.to_numpy()), initial=2)
    figure, ax = panel(title, height=3.9, xlabel="time ÷ the fastest method's on that market")
    _plot_solved(ax, dict(ratios.items()), np.geomspace(1, 1.2 * largest, 200), markers=(4, 32))
    return with_legend(figure, columns=3)


def solved_within(runs: pd.DataFrame, title: str) -> Figure:
    """Draw the share of markets that each method solves within a number of ``evaluations``."""
    needed = runs["evaluations"].where(~runs["failed"], np.inf).groupby(runs["method"], sort=False)
    budgets = np.geomspace(1, max(runs["evaluations"].max(), 10), 200)
    figure, ax = panel(title, height=3.6, xlabel="evaluations of demand")
    _plot_solved(ax, dict(list(needed)), budgets, markers=(8, 24))
    return with_legend(figure)


def _plot_solved(
    ax: Axes, costs: dict[str, pd.Series], budgets: Array, markers: tuple[int, int]
) -> None:
    """Plot, for each method, the percentage of its costs that lie within each budget.

    ``markers`` has the shift of the markers from one line to the next, and their spacing.
    """
    ax.set(xscale="log", ylabel="markets solved (%)", ylim=(-2, 102))
    for k, (method, cost) in enumerate(costs.items()):
        solved = 100 * (cost.to_numpy() <= budgets[:, None]).mean(axis=1)
        ax.plot(budgets, solved, markevery=(k * markers[0], markers[1]), **series(method))
    plain_log_ticks(ax.xaxis, *ax.get_xlim())
    ax.grid(alpha=0.4)


def stability(runs: pd.DataFrame, reach: float) -> Figure:
    """Draw the stability and the spread of each equilibrium of ``hard_markets.run``."""
    figure, ax = panel(
        "Stability and distance",
        xlabel="spread of prices (orders of magnitude)",
        ylabel="largest real part of an eigenvalue",
    )
    for failed, style in (
        (False, {"s": 10, "color": BLUE, "alpha": 0.5, "lw": 0, "label": "solved"}),
        (True, {"s": 35, "color": RED, "marker": "x", "label": "failed"}),
    ):
        group = runs[runs["failed"] == failed]
        ax.scatter(group["orders_apart"], group["largest_real_part"], **style)
    ax.axhline(0, color=INK, lw=0.8, label="unstable above")
    ax.axvline(reach, color=GREY, ls="--", label="the step rule's reach")
    return with_legend(figure)


def residuals(runs: pd.DataFrame, tol: float) -> Figure:
    """Draw the residual at which the paper's rule stops each run of welfare adjustment."""
    figure, ax = panel(
        "Runs that the rule calls successes",
        xlabel="iterations",
        ylabel="residual (excess demand ÷ supply)",
        xscale="log",
        yscale="log",
    )
    settled = runs[~runs["failed"] & (runs["beta"] > 0)]
    for (name, group), marker in zip(settled.groupby("family"), "os", strict=False):
        label = f"{name} desires"
        ax.scatter(
            group["iterations"], group["residual"], 10, marker=marker, alpha=0.6, label=label
        )
    plain_log_ticks(ax.xaxis, *ax.get_xlim())
    ax.axhline(tol, color=INK, ls="--", lw=1, label="tâtonnement's tolerance")
    return with_legend(figure)


def paper_against_spread(ranges: pd.DataFrame) -> list[Figure]:
    """Draw each range of ``sampling_error.cells`` at the paper's mean, in a panel a figure."""
    panels = []
    for name, cells in ranges[ranges["quantity"] == "iterations"].groupby("figure", sort=False):
        figure, ax = panel(
            f"Figure {name}",
            xlabel="the paper's mean (iterations)",
            ylabel="range of our means (iterations)",
            xscale="log",
            yscale="log",
        )
        for inside, colour, marker in (True, BLUE, "_"), (False, RED, "x"):
            group = cells[cells["inside"] == inside]
            ax.vlines(group["paper"], group["low"], group["high"], color=colour, lw=1, alpha=0.7)
            x, y = np.tile(group["paper"], 2), np.append(group["low"], group["high"])
            label = "within" if inside else "outside"
            ax.scatter(x, y, s=14, color=colour, marker=marker, lw=1, label=label)
        span = [cells[["paper", "low"]].min(axis=None), cells[["paper", "high"]].max(axis=None)]
        ax.plot(span, span, color=INK, ls="--", lw=0.8, label="equal")
        for axis in ax.xaxis, ax.yaxis:
            plain_log_ticks(axis, *span)
        panels.append(with_legend(figure, columns=3))
    return panels


def _tick_at(ax: Axes, values: np.ndarray) -> None:
    """Label the values that were run, skipping any that would touch the one before."""
    label_width = 0.12 * np.log(values[-1] / values[0])
    kept = [values[0]]
    for value in values[1:]:
        if np.log(value / kept[-1]) > label_width:
            kept.append(value)
    ax.set_xticks(kept, [f"{value:g}" for value in kept])
    ax.xaxis.set_minor_locator(NullLocator())

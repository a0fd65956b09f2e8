"""Runs against a size, an accuracy or an elasticity, and comparisons of methods."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..experiments import races
from .style import BLUE, GREY, INK, LABELS, RED, legend_below, panel, plain_log_ticks, series


def means(runs: pd.DataFrame, x: str, y: str, title: str, by: str = "method") -> Figure:
    """Each method's mean, a band from its least run to its largest, and a cross for failures."""
    methods = runs[by].unique()
    label = LABELS["sigma" if x == "sigma_top" else x]
    height = 3.2 + 0.25 * (len(methods) > 1) + 0.2 * (len(methods) > 3)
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
        legend_below(figure, columns=3 if by == "method" else 2)
    return figure


def parts(
    runs: pd.DataFrame, x: str, y: str, titles: dict[str, str], by: str = "method"
) -> list[Figure]:
    """A panel for each part of one of the paper's figures."""
    return [means(runs[runs["figure"] == part], x, y, title, by) for part, title in titles.items()]


def profile(runs: pd.DataFrame, title: str) -> Figure:
    """The share of markets that each method solves within a multiple of the fastest one's time."""
    ratios = races.time_ratios(runs)
    figure, ax = panel(
        title,
        height=3.9,
        xlabel="time ÷ the fastest method's on that market",
        ylabel="markets solved (%)",
        xscale="log",
        ylim=(-2, 102),
    )
    largest = np.max(ratios.to_numpy(), where=np.isfinite(ratios.to_numpy()), initial=2)
    multiples = np.geomspace(1, 1.2 * largest, 200)
    for k, method in enumerate(ratios):
        solved = 100 * (ratios[method].to_numpy() <= multiples[:, None]).mean(axis=1)
        ax.plot(multiples, solved, markevery=(4 * k, 32), **series(method))
    plain_log_ticks(ax.xaxis, *ax.get_xlim())
    ax.grid(alpha=0.4)
    legend_below(figure, columns=3)
    return figure


def stability(runs: pd.DataFrame, reach: float) -> Figure:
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
    legend_below(figure)
    return figure


def residuals(runs: pd.DataFrame, tol: float) -> Figure:
    """What the paper's stopping rule leaves of excess demand."""
    figure, ax = panel(
        "Runs that the rule calls successes",
        xlabel="iterations",
        ylabel="residual (excess demand ÷ supply)",
        xscale="log",
        yscale="log",
    )
    settled = runs[~runs["failed"] & (runs["beta"] > 0)]
    for (name, group), marker in zip(settled.groupby("family"), "os", strict=False):
        points = group["iterations"], group["residual"]
        ax.scatter(*points, 10, marker=marker, alpha=0.6, label=f"{name} desires")
    plain_log_ticks(ax.xaxis, *ax.get_xlim())
    ax.axhline(tol, color=INK, ls="--", lw=1, label="tâtonnement's tolerance")
    legend_below(figure)
    return figure


def paper_against_spread(ranges: pd.DataFrame) -> list[Figure]:
    """For each table, a bar for each cell over the range of our means, at the paper's mean."""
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
            ends = np.tile(group["paper"], 2), np.append(group["low"], group["high"])
            label = "within" if inside else "outside"
            ax.scatter(*ends, s=14, color=colour, marker=marker, lw=1, label=label)
        span = [cells[["paper", "low"]].min(axis=None), cells[["paper", "high"]].max(axis=None)]
        ax.plot(span, span, color=INK, ls="--", lw=0.8, label="equal")
        for axis in ax.xaxis, ax.yaxis:
            plain_log_ticks(axis, *span)
        legend_below(figure, columns=3)
        panels.append(figure)
    return panels


def _tick_at(ax: Axes, values: np.ndarray) -> None:
    """Label the values that were run, skipping any that would touch the one before."""
    kept = [values[0]]
    for value in values[1:]:
        if np.log(value / kept[-1]) > 0.12 * np.log(values[-1] / values[0]):
            kept.append(value)
    ax.set_xticks(kept, [f"{value:g}" for value in kept])
    ax.xaxis.set_minor_locator(NullLocator())

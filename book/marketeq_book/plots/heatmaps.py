"""Draw tables as heat maps. A cell with failures is framed, and shows ✗ and a count."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from ..experiments import tables
from ..experiments.sweeps import select
from ..experiments.tables import Table
from .style import GREY, INK, LABELS, RED, panel, plain_log_ticks, short

_PAPERS_FIGURES = {"PATH": "123", "PATH-style": "123", "tâtonnement": "56"}


def times_beside_paper(
    path: pd.DataFrame, calibrated: pd.DataFrame, coefficient: pd.DataFrame
) -> list[Figure]:
    """Draw the paper's Figure 1, 2 or 3, PATH's own runs, and our solver's on both sets.

    Their costs are in different units, so each is coloured as a multiple of its table's median.
    """

    def milliseconds(runs: pd.DataFrame) -> Table:
        return tables.summarise(runs.assign(ms=1000 * runs["seconds"]), "ms")

    titled = {
        "The paper's PATH (seconds)": tables.published(calibrated["figure"].iloc[0]),
        "PATH, calibrated (iterations)": tables.summarise(path),
        "Ours, calibrated (ms)": milliseconds(calibrated),
        "Ours, coefficient (ms)": milliseconds(coefficient),
    }
    colours = {title: table.mean / np.median(table.mean) for title, table in titled.items()}
    norm = _log_scale(list(colours.values()))
    return [
        _draw(title, table, colours[title], norm, "mean ÷ the table's median")
        for title, table in titled.items()
    ]


def side_by_side(titled: dict[str, Table]) -> list[Figure]:
    """Draw tables of mean iterations on one colour scale."""
    norm = _log_scale([table.mean for table in titled.values()])
    return [_draw(title, t, t.mean, norm, "mean iterations") for title, t in titled.items()]


def one_table(title: str, table: Table, unit: str) -> Figure:
    """Draw one table, on a linear colour scale."""
    return _draw(title, table, table.mean, Normalize(0, table.mean.max(axis=None)), unit)


def failure_maps(runs: pd.DataFrame, by: str = "method") -> list[Figure]:
    """Draw the failed runs in each cell, in a panel for each value of the column ``by``."""
    most = runs.groupby([by, *tables.cell_keys(runs)]).size().max()
    panels = []
    for name, group in runs.groupby(by, sort=False):
        figure, ax = panel(f"{name}: {tables.count(group['failed'])} failed", height=2.8)
        figure.colorbar(_paint_failures(ax, group, most), label="failed runs", aspect=28, pad=0.02)
        panels.append(figure)
    return panels


def on_both_sets(runs: pd.DataFrame, with_paper: bool = False) -> Figure:
    """Draw the failures in each cell, with a row for each method and a column for each set.

    The runs need the column ``markets``. ``with_paper`` frames the cells in which the paper fails.
    """
    methods, sets = runs["method"].unique(), runs["markets"].unique()
    row_height = 2.3 if with_paper else 1.95
    figure = Figure(figsize=(5.4, 0.75 + row_height * len(methods)), layout="constrained")
    axes = figure.subplots(len(methods), len(sets), squeeze=False)
    most = runs.groupby(["method", "markets", *tables.cell_keys(runs)]).size().max()
    for (row, column), ax in np.ndenumerate(axes):
        group = select(runs, method=methods[row], markets=sets[column])
        _paint_failures(ax, group, most)
        ax.axline((0, 0), slope=1, color=GREY, lw=0.6, ls="--")
        title = f"{methods[row]}: {group['failed'].sum()} failed\n{sets[column]} markets"
        ax.set(title=title, xlabel="", ylabel="")
        if with_paper:
            theirs = sum(tables.published(k).failures for k in _PAPERS_FIGURES[methods[row]])
            _frame(ax, theirs)
    figure.supylabel(LABELS["sigma_top"], size=10)
    for ax in axes[-1]:
        ax.set_xlabel(LABELS["sigma_bottom"])
    if with_paper:
        frame = Patch(fill=False, ec=RED, lw=1.6, label="where the paper's method fails")
        figure.legend(handles=[frame], loc="outside lower center")
    return figure


def _log_scale(frames: list[pd.DataFrame]) -> LogNorm:
    values = np.concatenate([frame.to_numpy().ravel() for frame in frames])
    low = values[values > 0].min()
    return LogNorm(low, max(values.max(), 2 * low), clip=True)


def _draw(title: str, table: Table, colours: pd.DataFrame, norm: Normalize, unit: str) -> Figure:
    figure, ax = panel(title, height=3.6)
    marks = table.failures.map(lambda failed: f"\n✗{failed:.0f}" if failed else "")
    mesh = _paint(ax, table.mean.map(short) + marks, colours, norm)
    _frame(ax, table.failures)
    bar = figure.colorbar(mesh, label=unit, aspect=28, pad=0.02)
    if isinstance(norm, LogNorm):
        plain_log_ticks(bar.ax.yaxis, *bar.ax.get_ylim())
    return figure


def _paint_failures(ax: Axes, runs: pd.DataFrame, most: int) -> QuadMesh:
    failures = tables.summarise(runs).failures
    return _paint(ax, failures.map(lambda k: f"{k}" if k else ""), failures, Normalize(0, most))


def _paint(ax: Axes, texts: pd.DataFrame, colours: pd.DataFrame, norm: Normalize) -> QuadMesh:
    """Fill each cell by its value in ``colours``, write its text, and label the axes."""
    palette = sns.color_palette("mako_r", as_cmap=True)
    values = colours.to_numpy(float)
    mesh = ax.pcolormesh(values, norm=norm, cmap=palette, edgecolors="white", lw=0.5)
    for (row, column), text in np.ndenumerate(texts.to_numpy()):
        if text:
            ink = "white" if norm(values[row, column]) > 0.38 else INK  # white on the dark cells
            ax.text(column + 0.5, row + 0.5, text, c=ink, size=9, ha="center", va="center")
    across = str(colours.columns.name)
    for axis, labels in (ax.xaxis, colours.columns), (ax.yaxis, colours.index):
        axis.set_ticks(np.arange(len(labels)) + 0.5, [f"{value:g}" for value in labels])
    ax.set(xlabel=LABELS[across], ylabel=LABELS["sigma" if across == "beta" else "sigma_top"])
    ax.invert_yaxis()
    ax.tick_params(length=0)
    sns.despine(ax=ax, left=True, bottom=True)
    return mesh


def _frame(ax: Axes, failures: pd.DataFrame) -> None:
    for row, column in np.argwhere(failures.to_numpy()):
        ax.add_patch(Rectangle((column + 0.04, row + 0.04), 0.92, 0.92, fill=False, ec=RED, lw=1.6))

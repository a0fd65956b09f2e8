"""Tables as annotated heat maps. A cell with failures is hatched, and shows ✗ and a count."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from .._experiments import tables
from .._experiments.tables import Table
from .style import INK, LABELS, panel, plain_log_ticks, short


def beside_paper(runs: pd.DataFrame, value: str = "iterations") -> list[Figure]:
    """Our table and the paper's, on one colour scale.

    Times from different machines share a scale only as multiples of their own table's median.
    """
    ours, paper = tables.summarise(runs, value), tables.published(runs["figure"].iloc[0])
    if value == "iterations":
        return side_by_side({"Ours": ours, "The paper's": paper})
    titled = {
        "Ours (milliseconds)": ours._replace(mean=1000 * ours.mean),
        "The paper's PATH (seconds)": paper,
    }
    colours = {title: table.mean / np.median(table.mean) for title, table in titled.items()}
    norm = _log_scale(list(colours.values()))
    return [
        _draw(title, table, colours[title], norm, "mean time ÷ the table's median")
        for title, table in titled.items()
    ]


def side_by_side(titled: dict[str, Table]) -> list[Figure]:
    """Tables of mean iterations, on one colour scale."""
    norm = _log_scale([table.mean for table in titled.values()])
    return [_draw(title, t, t.mean, norm, "mean iterations") for title, t in titled.items()]


def one_table(title: str, table: Table, unit: str) -> Figure:
    return _draw(title, table, table.mean, Normalize(0, table.mean.max(axis=None)), unit)


def failure_maps(runs: pd.DataFrame, by: str = "method") -> list[Figure]:
    """For each group, the failed runs in each cell."""
    most = runs.groupby([by, *tables.cell_keys(runs)]).size().max()
    panels = []
    for name, group in runs.groupby(by, sort=False):
        failures = tables.summarise(group).failures
        title = f"{name}: {group['failed'].sum()} of {len(group)} failed"
        blank = Table(failures * np.nan, failures)
        panels.append(_draw(title, blank, failures, Normalize(0, most), "failed runs", height=2.8))
    return panels


def _log_scale(frames: list[pd.DataFrame]) -> LogNorm:
    values = np.concatenate([frame.to_numpy().ravel() for frame in frames])
    low = values[values > 0].min()
    return LogNorm(low, max(values.max(), 2 * low), clip=True)


def _draw(
    title: str, table: Table, colours: pd.DataFrame, norm: Normalize, unit: str, height: float = 3.6
) -> Figure:
    figure, ax = panel(title, height)
    palette = sns.color_palette("mako_r", as_cmap=True)
    mesh = ax.pcolormesh(
        colours.to_numpy(float), norm=norm, cmap=palette, edgecolors="white", lw=0.5
    )
    for (row, column), failed in np.ndenumerate(table.failures.to_numpy()):
        shade = float(norm(colours.to_numpy()[row, column]))
        ink = "white" if shade > 0.38 else INK
        mean = table.mean.to_numpy()[row, column]
        lines = [] if np.isnan(mean) else [short(mean)]
        if failed:
            lines.append(f"✗{failed:.0f}")
            ax.add_patch(Rectangle((column, row), 1, 1, fill=False, hatch="////", ec=ink, lw=0))
        backing = {"fc": palette(shade), "lw": 0, "pad": 0.5}
        text = "\n".join(lines)
        ax.text(
            column + 0.5, row + 0.5, text, c=ink, size=9, ha="center", va="center", bbox=backing
        )
    across = str(colours.columns.name)
    for axis, values in (ax.xaxis, colours.columns), (ax.yaxis, colours.index):
        axis.set_ticks(np.arange(len(values)) + 0.5, [f"{value:g}" for value in values])
    ax.set(xlabel=LABELS[across], ylabel=LABELS["sigma" if across == "beta" else "sigma_top"])
    ax.invert_yaxis()
    ax.tick_params(length=0)
    sns.despine(ax=ax, left=True, bottom=True)
    bar = figure.colorbar(mesh, label=unit, aspect=28, pad=0.02)
    if isinstance(norm, LogNorm):
        plain_log_ticks(bar.ax.yaxis, *bar.ax.get_ylim())
    return figure

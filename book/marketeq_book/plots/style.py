"""Give every picture one look. Each is a small panel, so that two fit a page and one a phone."""

from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

BLUE, ORANGE, GREEN, RED, PURPLE, BROWN, PINK, GREY, _, SKY = sns.color_palette("colorblind")
INK = "#222222"

# A method, or a kind of market, keeps its colour and its marker throughout the book.
_SERIES = {
    "default": (INK, "o"),
    "PATH-style": (BLUE, "s"),
    "tâtonnement": (ORANGE, "^"),
    "welfare": (GREEN, "D"),
    "convex": (PURPLE, "v"),
    "Eisenberg": (PURPLE, "v"),
    "conic form": (PURPLE, "v"),
    "smooth form": (BROWN, "P"),
    "MPSGE formulation": (ORANGE, "o"),
    "Ipopt": (GREEN, "X"),
    "calibrated": (BLUE, "s"),
    "coefficient": (GREY, "o"),
    "concentrated-uniform": (GREEN, "X"),
    "uniform": (BLUE, "o"),
    "uniform-sharp": (ORANGE, "^"),
    "subset": (PURPLE, "v"),
    "the paper's rule": (ORANGE, "^"),
    "constant step": (BLUE, "o"),
    "extragradient": (GREEN, "D"),
    "SciPy hybr": (SKY, "<"),
    "SciPy lm": (GREY, ">"),
    "SciPy df-sane": (PINK, "p"),
}
LABELS = {
    "sigma_top": r"elasticity between nests, $\sigma_t$",
    "sigma_bottom": r"elasticity within nests, $\sigma_b$",
    "sigma": r"elasticity, $\sigma$",
    "beta": r"distance from proportional endowments, $\beta$",
    "n": "size, $n$ (traders = goods)",
    "digits": r"digits of accuracy, $\log_{10}(1/\varepsilon)$",
    "seconds": "time (seconds)",
    "iterations": "iterations",
}


def use() -> None:
    """Set the style of all later pictures."""
    sns.set_theme(
        context="paper",
        style="ticks",
        palette="colorblind",
        rc={
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 10.5,
            "axes.titleweight": "bold",
            "font.family": "DejaVu Sans",
            "hatch.linewidth": 0.5,
            "legend.fontsize": 9,
            "xtick.labelsize": 9.5,
            "ytick.labelsize": 9.5,
            "axes.labelsize": 10,
            "legend.frameon": False,
            "lines.markersize": 4.5,
            "lines.linewidth": 1.5,
        },
    )


def panel(title: str, height: float = 3.3, **axes: Any) -> tuple[Figure, Axes]:
    """Return a figure and its one pair of axes, which get the properties ``axes``."""
    figure = Figure(figsize=(4.0, height), layout="constrained")
    ax = figure.subplots()
    ax.set(title=title, **axes)
    return figure, ax


def series(method: str) -> dict[str, Any]:
    """Return the keywords with which to plot the line of a method, or of a kind of market."""
    colour, marker = _SERIES.get(method, (BLUE, "o"))
    return {"color": colour, "marker": marker, "label": method}


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Label a log axis with ordinary numbers, and between the decades too if it spans few."""
    axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    axis.set_minor_formatter(NullFormatter())


def short(value: float) -> str:
    """Write a number in about four characters."""
    for unit, suffix in (1e6, "M"), (1e3, "k"):
        if value >= 0.9995 * unit:  # from here, it would round to 1000
            return short(value / unit) + suffix
    return f"{value:.0f}" if value >= 9.95 else f"{value:.2g}"  # 9.95 would round to 10


def with_legend(figure: Figure, columns: int = 2) -> Figure:
    """Put a legend below the figure, and return the figure."""
    figure.legend(loc="outside lower center", ncols=columns, columnspacing=1, handlelength=1.6)
    return figure

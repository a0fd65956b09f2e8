"""Draw small economies: their demand, their equilibria, and the effects of a change."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

import marketeq as me

from ..arrays import Array
from .style import BLUE, GREEN, GREY, INK, ORANGE, panel, with_legend

_SHARE = "price of good 0 (sum is 1)"


def supply_and_demand(market: me.Market) -> Figure:
    """Draw supply and demand for the first of two goods, which are called bread and wine."""
    figure, ax = panel(
        "Where demand meets supply", xlabel="price of a loaf, in bottles of wine", ylabel="loaves"
    )
    supply = market.supply[0]
    price = me.solve(market, numeraire=1).prices[0]
    prices = np.linspace(0.25 * price, 2.5 * price, 200)
    asked = [market.demand([each, 1])[:, 0].sum() for each in prices]
    ax.plot(prices, asked, color=BLUE, label="asked for")
    ax.axhline(supply, color=ORANGE, ls="--", label="in existence")
    ax.plot(price, supply, "o", color=INK, ms=7, label="equilibrium")
    ax.text(0.25 * price, 0.93 * supply, "too cheap")
    ax.text(2.5 * price, 1.03 * supply, "too dear", ha="right")
    return with_legend(figure, columns=3)


def edgeworth_box(market: me.ExchangeMarket, weights: Any, sigma: float) -> Figure:
    """Draw the box of two CES traders and two goods. Trader 0's corner is the lower left."""
    solution = me.solve(market)
    width, height = market.supply
    figure, ax = panel(
        "Edgeworth box",
        height=3.9,
        xlabel="trader 0's units of good 0",
        ylabel="trader 0's units of good 1",
        xlim=(0, width),
        ylim=(0, height),
    )
    ax.spines[:].set_visible(True)
    x, y = np.meshgrid(*(np.linspace(0.005, 0.995, 200) * side for side in market.supply))
    chosen, owned = solution.allocation[0], market.endowments[0]
    for trader, colour, dashes in (0, BLUE, "-"), (1, ORANGE, "--"):
        bundles = np.stack([x, y] if trader == 0 else [width - x, height - y], axis=-1)
        level = _log_utility(weights[trader], sigma, solution.allocation[trader])
        utility = _log_utility(weights[trader], sigma, bundles)
        ax.contour(x, y, utility, [level], colors=[colour], linestyles=dashes)
        ax.plot([], color=colour, ls=dashes, label=f"trader {trader} is indifferent")
    ax.axline(tuple(owned), slope=-solution.prices[0] / solution.prices[1], c=GREY, label="budget")
    ax.plot(*owned, "s", color=INK, mfc="white", ms=7, label="endowment")
    ax.plot(*chosen, "o", color=INK, ms=7, label="equilibrium")
    return with_legend(figure)


def excess_demand(market: me.Market, title: str = "Excess demand", window: float = 0.8) -> Figure:
    """Draw excess demand for the first of two goods, up to ±``window``, and the equilibria."""
    figure, ax = panel(title, 3.9, xlabel=_SHARE, ylabel="excess demand for good 0 ÷ supply")
    shares = np.linspace(0.01, 0.99, 300)
    excess = [market.excess_demand([p, 1 - p])[0] / market.supply[0] for p in shares]
    ax.plot(shares, excess, color=BLUE)
    ax.axhline(0, color=GREY, lw=0.8)
    found = me.find_equilibria(market)
    for stable in {each.stable for each in found}:
        prices = [each.prices[0] for each in found if each.stable == stable]
        label, face = ("stable equilibrium", INK) if stable else ("unstable equilibrium", "white")
        ax.plot(prices, np.zeros(len(prices)), "o", color=INK, mfc=face, ms=7, label=label)
    ax.set(xlim=(0, 1), ylim=(max(-window, 1.3 * min(excess)), window))
    return with_legend(figure)


def in_logarithms(market: me.Market) -> Figure:
    """Draw excess demand for two goods in logarithms, as the default method sees it."""
    figure, ax = panel(
        "In logarithms",
        height=3.9,
        xlabel=r"$y_0 - y_1 = \log(p_0 / p_1)$",
        ylabel=r"$Z_0 - Z_1$, with $Z = \log$(demand ÷ supply)",
    )
    prices = me.solve(market).prices
    log_ratios = np.linspace(-4.6, 4.6, 200)  # ratios from 1/100 to 100
    ax.plot(log_ratios, [market.log_excess_demand([y, 0]) @ [1, -1] for y in log_ratios], c=BLUE)
    ax.axhline(0, color=GREY, lw=0.8)
    ax.plot(np.log(prices[0] / prices[1]), 0, "o", color=INK, ms=7, label="equilibrium")
    return with_legend(figure)


def balance_of_trade(market: me.Market, balance: Callable[[me.Market, Array], Array]) -> Figure:
    """Draw log excess demand Z beside B = ``balance(market, log prices)``, for two goods."""
    figure, ax = panel("Near autarky", 3.9, xlabel=r"$y_0 - y_1$", ylabel="good 0 less good 1")
    roots = [np.log(each.prices[0] / each.prices[1]) for each in me.find_equilibria(market)]
    y0 = np.linspace(min(roots) - 3, max(roots) + 3, 300)
    points = np.column_stack([y0, np.zeros_like(y0)])
    ax.plot(y0, [market.log_excess_demand(y) @ [1, -1] for y in points], c=BLUE, label="$Z$")
    ax.plot(y0, [balance(market, y) @ [1, -1] for y in points], "--", c=ORANGE, label="$B$")
    ax.axhline(0, color=GREY, lw=0.8)
    ax.plot(roots, np.zeros(len(roots)), "o", color=INK, ms=7, label="equilibrium")
    return with_legend(figure)


def trajectories(market: me.Market, paths: dict[str, Array], title: str) -> Figure:
    """Draw the first price at each iteration. A path has the shape (iterations, goods)."""
    figure, ax = panel(title, xlabel="iteration", ylabel=_SHARE)
    for (label, path), marker in zip(paths.items(), "os^D", strict=False):
        ax.plot(path[:, 0], marker=marker, ms=3.5, lw=1.1, label=label)
    ax.axhline(me.solve(market).prices[0], color=INK, ls="--", lw=0.8, label="equilibrium")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return with_legend(figure)


def welfare_landscape(market: me.FisherMarket, weights: Any, sigma: float) -> Figure:
    """Draw Eisenberg's objective over the splits of two goods between two CES buyers."""
    figure, ax = panel(
        "Eisenberg's objective",
        xlabel="buyer 0's units of good 0",
        ylabel="buyer 0's units of good 1",
    )
    x, y = np.meshgrid(*(np.linspace(0.02, 0.98, 120) * side for side in market.supply))
    first = np.stack([x, y], axis=-1)
    logs = (
        _log_utility(weights[0], sigma, first),
        _log_utility(weights[1], sigma, market.supply - first),
    )
    objective = np.tensordot(market.budgets, logs, axes=1)
    levels = np.quantile(objective, [0, 0.2, 0.4, 0.55, 0.7, 0.82, 0.91, 0.97, 1])
    filled = ax.contourf(x, y, objective, levels, colors=sns.color_palette("mako_r", 11)[:8])
    figure.colorbar(filled, label="budget-weighted log utility", format="%.1f", aspect=28)
    ax.plot(*me.solve(market).allocation[0], "o", color="white", mec=INK, ms=7, label="equilibrium")
    return with_legend(figure)


def matrix(values: Array, title: str) -> Figure:
    """Draw weights of the shape (traders, goods)."""
    figure, ax = panel(title, height=3.0, xlabel="good", ylabel="trader")
    figure.colorbar(ax.imshow(values, cmap="mako_r", vmin=0), label="weight", aspect=28)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(integer=True))
    return figure


def allocation(market: me.Market, solution: me.Solution) -> Figure:
    """Draw each good as a bar, split among the traders."""
    table = solution.allocation_table()
    shares = 100 * table / market.supply
    figure, ax = panel("Who gets what", height=3.6, xlabel="share of the supply (%)", xlim=(0, 100))
    left = np.zeros(table.shape[1])
    for k, (trader, row) in enumerate(shares.iterrows()):
        hatch = ["", "///", "...", "xxx", "\\\\\\"][k % 5]
        ax.barh(table.columns.map(_escape), row, left=left, hatch=hatch, label=_escape(trader))
        left += row.to_numpy()
    ax.invert_yaxis()
    return with_legend(figure, columns=3)


def price_bars(prices: pd.DataFrame, title: str) -> Figure:
    """Draw a table with a row for each good, and a column for each of two scenarios."""
    figure, ax = panel(title, height=3.6, xlabel="price of a unit (in units of the budgets)")
    rows = np.arange(len(prices))
    thickness = 0.8 / prices.shape[1]
    styles = {"color": BLUE}, {"color": GREEN, "hatch": "///"}
    for k, (scenario, style) in enumerate(zip(prices, styles, strict=False)):
        centres = rows - 0.4 + (k + 0.5) * thickness
        ax.barh(centres, prices[scenario], thickness, label=scenario, **style)
    ax.set_yticks(rows, prices.index.map(_escape))
    ax.invert_yaxis()
    return with_legend(figure)


def one_firm(economy: me.ProductionEconomy, loaves_an_hour: float, title: str) -> Figure:
    """Draw the choice of a trader with equal Cobb-Douglas weights for bread and for time."""
    solution = me.solve(economy)
    bread, time = economy.supply
    figure, ax = panel(
        title, 3.9, xlabel="hours of rest", ylabel="loaves", xlim=(0, 1.5 * time), ylim=(0, 55)
    )
    eaten, rested = solution.allocation[0]
    hours = np.linspace(0.1, 1.5 * time, 200)
    ax.plot([0, time], [bread + loaves_an_hour * time, bread], c=BLUE, lw=3, label="can be had")
    ax.plot(hours, eaten * rested / hours, "--", color=ORANGE, label="she is indifferent")
    slope = -solution.prices[1] / solution.prices[0]
    ax.axline((time, bread), slope=slope, color=GREY, lw=1, label="budget")
    ax.plot(time, bread, "s", color=INK, mfc="white", ms=9, clip_on=False, label="endowment")
    ax.plot(rested, eaten, "o", color=INK, ms=5, label="equilibrium")
    return with_legend(figure)


def tax_incidence(table: pd.DataFrame) -> list[Figure]:
    """Draw the columns ``rich``, ``poor``, ``revenue`` and ``loss`` of a table indexed by rate."""
    gains, left = panel("Who gains, who loses", 3.7, ylabel="gain, in hours of labour")
    left.plot(table["rich"], color=BLUE, label="rich")
    left.plot(table["poor"], "--", color=ORANGE, label="poor")
    loss, right = panel("What it raises, and costs", 3.7, ylabel="hours of labour")
    right.plot(table["revenue"], color=GREEN, label="revenue")
    right.plot(table["loss"], "--", color=INK, label="dead-weight loss")
    for ax in left, right:
        ax.axhline(0, color=GREY, lw=0.8)
        ax.set_xlabel("tax on capital in manufacturing")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    return [with_legend(gains), with_legend(loss)]


def _escape(name: object) -> str:
    """Keep matplotlib from reading a user's name for something as mathematics."""
    return str(name).replace("$", r"\$")


def _log_utility(weights: Any, sigma: float, bundles: Array) -> Array:
    if sigma == 1:
        return np.log(bundles) @ weights / np.sum(weights)
    rho = 1 - 1 / sigma
    return np.log(bundles**rho @ weights) / rho

"""Sentences about results that several chapters need."""

import pandas as pd

from ..experiments import races, tables, two_sets
from ..experiments.sweeps import Settings


def bands(settings: Settings) -> str:
    return f"Lines are means, and bands span the smallest to the largest run of {settings['runs']}."


def failures(counts: pd.DataFrame, runs: int) -> str:
    """How many runs of a table fail, and on which side of its diagonal."""
    sides = tables.failures_by_side(counts)
    if not (total := sum(sides.values())):
        return f"none of {runs} runs"
    where = [
        rf"{'all' if count == total else count} with $\sigma_t {side} \sigma_b$"
        for side, count in sides.items()
        if count
    ]
    return f"{total} of {runs} runs ({', '.join(where)})"


def against_paper(runs: pd.DataFrame) -> str:
    """Figure 5 or 6."""
    figure = runs["figure"].iloc[0]
    ours, paper = tables.summarise(runs), tables.published(figure)
    near = tables.within(ours, paper, 3).to_numpy()
    return (
        f"In Figure {figure} we fail on {failed_runs(runs)}, and the paper on "
        f"{failures(paper.failures, 5 * paper.mean.size)}. In {near.sum()} of {near.size} cells, "
        "our mean is within 3× of the paper's, and the rank correlation of the two tables is "
        f"{tables.rank_with_paper(runs):.2f}."
    )


def failed_runs(runs: pd.DataFrame) -> str:
    return failures(tables.summarise(runs).failures, len(runs))


def on_each_set(runs: pd.DataFrame) -> list[str]:
    """From the runs of ``page.four_maps``."""
    lines = []
    for name, group in runs.groupby("markets", sort=False):
        is_tatonnement = group["method"] == "tâtonnement"
        path, tatonnement = group[~is_tatonnement], group[is_tatonnement]
        solver = "PATH" if (path["method"] == "PATH").all() else "our solver"
        lines.append(
            f"On the {name} markets, {solver} fails on {failed_runs(path)}, and tâtonnement on "
            f"{failed_runs(tatonnement)}. On {two_sets.failed_by_both(group)} markets both fail."
        )
    return lines


def recorded_path(runs: pd.DataFrame) -> str:
    """What PATH itself did on Figure 1, on each set of markets."""
    rows = tables.likeness_to_path(runs[runs["figure"] == "1"], ["section"]).set_index("section")
    hit, other = rows["the paper's cells"], rows["other cells"]
    return (
        f"With {runs['run'].nunique()} runs a cell on the calibrated markets, PATH fails in "
        f"{hit[3]} cells in which the paper's Figure 1 "
        f"has failures, and in {other[3]} others. On the coefficient markets, it fails in "
        f"{hit[4]}, and in {other[4]} others."
    )


def default_method(calibrated: pd.DataFrame, coefficient: pd.DataFrame, where: str) -> str:
    first, second = (
        tables.count(runs[runs["method"] == "default"]["failed"])
        for runs in (calibrated, coefficient)
    )
    return (
        f"{where}, the default method fails on {first} calibrated markets, and on {second} "
        "coefficient markets."
    )


def schemes(runs: pd.DataFrame) -> str:
    """Which of the default method's schemes finished."""
    solved = runs[(runs["method"] == "default") & runs["converged"]]
    finished = solved["scheme"].value_counts()
    return (
        f"Of the {len(solved)} markets that it solves, pseudo-transient continuation finishes "
        f"{finished.get('pseudo-transient', 0)} and homotopy continuation "
        f"{finished.get('homotopy', 0)}. The others need no global search."
    )


def against_scipy(runs: pd.DataFrame, markets: str) -> str:
    board = races.scoreboard(runs)
    peers, times = board[board.index.str.startswith("SciPy")], board["median time (ms)"]
    fastest = peers["median time (ms)"].idxmin()
    return (
        f"On the {markets} markets, SciPy's methods fail on {peers['failures'].min()} to "
        f"{peers['failures'].max()}. The default's median time is "
        f"{times['default'] / times[fastest]:.1f} of that of the fastest, {fastest}."
    )


def digit_by_digit(runs: pd.DataFrame) -> str:
    means = runs.groupby("digits")["iterations"].mean().clip(lower=1)
    factors = (means / means.shift()).dropna()
    listed = ", ".join(f"{float(f'{factor:.2g}'):g}" for factor in factors)
    return f"{listed}; a fitted line gives {tables.growth_per_digit(runs):.1f}"


def welfare_columns(runs: pd.DataFrame) -> str:
    figure = runs["figure"].iloc[0]
    ours, paper = tables.summarise(runs), tables.published(figure)
    means = [
        rf"{ours.mean[beta].mean():.1f} at $\beta = {beta:g}$ (the paper: "
        f"{paper.mean[beta].mean():.1f})"
        for beta in (0.8, 1.0)
    ]
    return (
        f"In Figure {figure}, the mean count is {' and '.join(means)}. We fail on "
        f"{runs['failed'].sum()} of {len(runs)} runs, and the paper on "
        f"{paper.failures.to_numpy().sum()} of {5 * paper.mean.size}."
    )


def on_other_pairs(runs: pd.DataFrame, subject: str) -> str:
    failed = runs[runs["failed"]]["family"].value_counts()
    text = f"{subject} fails on {failed_runs(runs)}."
    if len(failed):
        desires, endowments = str(failed.index[0]).split(" / ")
        text += f" Of those, {failed.iloc[0]} have {desires} desires and {endowments} endowments."
    return text


def diluted_columns(*by_figure: pd.DataFrame) -> str:
    parts = []
    for runs in by_figure:
        figure = runs["figure"].iloc[0]
        ours, paper = tables.summarise(runs).mean[0.8], tables.published(figure).mean[0.8]
        parts.append(f"{ours.mean():.1f} in Figure {figure} (the paper: {paper.mean():.1f})")
    return rf"At $\beta = 0.8$, the mean count is now {' and '.join(parts)}."


def why_tatonnement_fails(runs: pd.DataFrame, reach: float) -> list[str]:
    failed, solved = runs[runs["failed"]], runs[~runs["failed"]]
    found = (
        f"The default method reaches an equilibrium on {tables.count(runs['equilibrium_found'])}"
    )
    if not runs["equilibrium_found"].all():
        found += "; on the others, its best point stands in for one"
    if failed.empty:
        return [f"Tâtonnement solves all {len(runs)} markets of this build. {found}."]
    cured = failed["constant_step_converged"]
    return [
        f"The paper's rule fails on {tables.count(runs['failed'])} markets. The nearby equilibrium "
        f"is unstable in {(failed['largest_real_part'] >= 0).sum()} of them. But the search finds "
        f"{failed['equilibria'].min():.0f} to {failed['equilibria'].max():.0f} equilibria in each, "
        f"and a stable one in {(failed['stable_equilibria'] > 0).sum()}.",
        f"The constant step solves {tables.count(cured)}, so **those failures are due to the size "
        "of the steps**, and not to their direction. It fails on "
        f"{tables.count(~solved['constant_step_converged'])} markets that the paper's rule solves.",
        f"At the nearby equilibrium, prices lie a median of {failed['orders_apart'].median():.1f} "
        f"orders of magnitude apart where the rule fails, and "
        f"{solved['orders_apart'].median():.1f} where it succeeds. "
        f"In {(failed['least_stable_spread'] > reach).sum()} failures, every "
        f"stable equilibrium found is beyond the {reach:.1f} orders that the rule can reach at "
        f"all. {found}.",
    ]


def three_goods(cells: pd.DataFrame, reach: float) -> str:
    """From ``hard_markets.failing_cells``."""
    beyond_reach = cells["least_stable_spread"] > reach
    within = cells["least_stable_spread"][~beyond_reach].dropna()
    text = (
        f"In 100,000 steps, the paper's rule can set two prices at most {reach:.1f} orders apart. "
        f"In {tables.count(beyond_reach)} failing cells, every stable equilibrium lies beyond that."
    )
    if len(within):
        text += (
            f" In {len(within)} others there is one within it, {within.min():.1f} to "
            f"{within.max():.1f} orders apart. The bound does not explain those, but it is "
            "generous: it has two prices move apart at full speed in every step."
        )
    solved = tables.count(cells["constant_step_converged"])
    return f"{text} A constant step of 0.5 solves {solved}."

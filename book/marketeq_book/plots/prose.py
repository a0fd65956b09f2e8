"""Sentences about results that several chapters need."""

import pandas as pd

from ..experiments import beyond, tables, two_sets
from ..experiments.cells import Settings

_MARKETS = {"as written": "the markets as written", "§3's": "§3's markets"}


def bands(settings: Settings) -> str:
    return f"Lines are means, and bands span the smallest to the largest run of {settings['runs']}."


def failures(counts: pd.DataFrame, runs: int) -> str:
    """How many runs of a table fail, and on which side of its diagonal."""
    sides = tables.failures_by_side(counts)
    if not (total := sum(sides.values())):
        return f"none of {runs} runs"
    signs = {"above": ">", "equal": "=", "below": "<"}
    where = [
        rf"{'all' if count == total else count} with $\sigma_t {signs[side]} \sigma_b$"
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
        f"{tables.rank_correlation(ours.mean, paper.mean):.2f}."
    )


def failed_runs(runs: pd.DataFrame) -> str:
    return failures(tables.summarise(runs).failures, len(runs))


def on_each_set(runs: pd.DataFrame) -> list[str]:
    lines = []
    for name, group in runs.groupby("markets", sort=False):
        path, groping = (group[group["method"] == m] for m in ("PATH-style", "tâtonnement"))
        lines.append(
            f"On {_MARKETS[str(name)]}, the PATH-style solver fails on {failed_runs(path)}, and "
            f"tâtonnement on {failed_runs(groping)}. Both fail on "
            f"{two_sets.failed_by_both(group)} of these markets."
        )
    return lines


def recorded_path(runs: pd.DataFrame) -> str:
    """What PATH itself did on Figure 1, under each reading."""
    rows = tables.likeness_to_path(runs[runs["figure"] == "1"], ["section"]).set_index("section")
    hit, other = rows["the paper's cells"], rows["other cells"]
    return (
        f"In a recorded run of PATH itself at $n = {runs['n'].iloc[0]}$, it fails on §3's markets "
        f"in {hit[3]} cells in which the paper's Figure 1 has failures, and in {other[3]} others. "
        f"On the markets as written, it fails in {hit[4]}, and in {other[4]} others."
    )


def default_method(inferred: pd.DataFrame, as_written: pd.DataFrame, where: str) -> str:
    ours, plain = (runs[runs["method"] == "default"]["failed"] for runs in (inferred, as_written))
    text = f"{tables.count(ours)} of §3's markets, and on {tables.count(plain)} as written"
    warning = "**The library's default method does not solve every market.** " * int(ours.any())
    subject = "it" if warning else "the library's default method"
    return f"{warning}{where}, {subject} fails on {text}."


def schemes(runs: pd.DataFrame) -> str:
    """Which of the default method's schemes finished."""
    solved = runs[(runs["method"] == "default") & runs["converged"]]
    flow, curve = ((solved["scheme"] == name).sum() for name in ("flow", "continuation"))
    return (
        f"Of the {len(solved)} markets that it solves, the flow finishes {flow} and continuation "
        f"{curve}. The others need no global search."
    )


def against_scipy(runs: pd.DataFrame, markets: str) -> str:
    board = beyond.scoreboard(runs)
    peers, times = board[board.index.str.startswith("SciPy")], board["median time (ms)"]
    fastest = peers["median time (ms)"].idxmin()
    return (
        f"On {_MARKETS[markets]}, SciPy's methods fail on {peers['failures'].min()} to "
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


def outside_the_spread(ranges: pd.DataFrame) -> list[str]:
    """For each table, the means that chance does not explain."""
    lines = []
    for figure, cells in ranges[ranges["quantity"] == "iterations"].groupby("figure", sort=False):
        outside = cells[~cells["inside"]]
        if figure in ("9", "10"):
            middle = outside["column"].between(0, 1, inclusive="neither").sum()
            where = rf"{middle} of them with $0 < \beta < 1$"
        else:
            pairs = zip(outside["row"], outside["column"], strict=True)
            where = r"at $(\sigma_t, \sigma_b)$ = " + ", ".join(f"({t:g}, {b:g})" for t, b in pairs)
        listed = f", {where}" if len(outside) else ""
        lines.append(f"- Figure {figure}: {len(outside)} of {len(cells)}{listed}.")
    return ["The means that lie outside the spread:", "\n".join(lines)]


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


def effect_of_floor(runs: pd.DataFrame) -> str:
    by_floor = {floor: tables.summarise(group).failures for floor, group in runs.groupby("floor")}
    count = len(runs) // len(by_floor)
    sides = {floor: tables.failures_by_side(table) for floor, table in by_floor.items()}
    against = [f"{floor:g}" for floor, side in sides.items() if side["above"] + side["equal"]]
    low, high = min(by_floor), max(by_floor)
    claim = r"The paper's tâtonnement fails only where $\sigma_t < \sigma_b$. "
    if against:
        claim += f"That depends on the floor: it is not so at {' or '.join(against)}."
    else:
        claim += "That holds at every floor tried."
    return (
        f"With a floor of {high:g}, tâtonnement fails on {failures(by_floor[high], count)}. With "
        f"{low:g}, it fails on {failures(by_floor[low], count)}.\n\n{claim}"
    )


def one_spread(path: pd.DataFrame, tatonnement: pd.DataFrame) -> str:
    """Which spreads of concentrated endowments pass the checks on failures of both figures."""
    paper, serving = tables.published("2"), []
    for spread, runs in path.groupby("owned", sort=False):
        flawless = not tatonnement[tatonnement["owned"] == spread]["failed"].any()
        if flawless and tables.failing_overlap(tables.summarise(runs), paper) >= 0.5:
            serving.append(f"{spread} ({runs['failed'].sum()} failures of PATH)")
    if not serving:
        return "No spread tried gives both Figure 2's failing cells and Figure 6's lack of any."
    return (
        "These spreads give both Figure 2's failing cells, to an overlap of at least 0.5, and "
        f"Figure 6's lack of any: {', '.join(serving)}. The paper's PATH has "
        f"{paper.failures.to_numpy().sum()} failures, on markets of twice the size."
    )

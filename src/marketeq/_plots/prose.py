"""Sentences about results that several chapters need."""

import pandas as pd

from .._experiments import tables
from .._experiments.sweep import Settings
from .._experiments.verdicts import Finding


def bands(settings: Settings) -> str:
    return f"Lines are means, and bands span the smallest to the largest run of {settings.runs}."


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


def against_paper(runs: pd.DataFrame, value: str = "iterations") -> str:
    figure = runs["figure"].iloc[0]
    ours, paper = tables.summarise(runs, value), tables.published(figure)
    text = (
        f"In Figure {figure} we fail on {failures(ours.failures, len(runs))}, and the paper on "
        f"{failures(paper.failures, 5 * paper.mean.size)}. "
    )
    if value == "seconds":
        agreement = tables.rank_correlation(ours.mean, paper.mean)
        return text + f"The rank correlation between our times and the paper's is {agreement:.2f}."
    near = tables.within(ours, paper, 3).to_numpy()
    return text + f"In {near.sum()} of {near.size} cells, our mean is within 3× of the paper's."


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


def verdict_table(findings: list[Finding]) -> str:
    rows = [
        f"| {f.subject} | *The paper:* {f.paper} "
        f"| {'<br>'.join(map(str, f.checks))} | **{f.verdict}** |"
        for f in findings
    ]
    header = ["| claim | the paper | our checks | verdict |", "|---|---|---|---|"]
    return "\n".join(["```{div} verdicts", *header, *rows, "```"])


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
    if failed.empty:
        return [f"Tâtonnement solves all {len(runs)} markets of this build."]
    unstable = int((failed["largest_real_part"] >= 0).sum())
    cause = "instability" if 2 * unstable > len(failed) else "its step size, and not to instability"
    return [
        f"The paper's rule fails on {len(failed)} of {len(runs)} markets. In "
        f"{len(failed) - unstable} of them the equilibrium is stable, and the constant step solves "
        f"{int(failed['constant_step_converged'].sum())}. So the failures are mostly due to "
        f"**{cause}**.",
        f"Prices lie a median of {failed['orders_apart'].median():.1f} orders of magnitude apart "
        f"where it fails, and {solved['orders_apart'].median():.1f} where it succeeds. In "
        f"{(failed['orders_apart'] > reach).sum()} failures they are beyond the {reach:.1f} orders "
        "that the rule can reach at all.",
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


def effect_of_value_shares(runs: pd.DataFrame) -> list[str]:
    counts = {str(k): tables.summarise(group).failures for k, group in runs.groupby("weights")}
    ours, theirs = (tables.failures_by_side(counts[k]) for k in ("coefficients", "value shares"))
    elsewhere = theirs["equal"] + theirs["below"]
    if theirs["above"] > max(2 * ours["above"], elsewhere / 2):
        conclusion = (
            "So value shares make PATH's side of the diagonal hard. What the paper reads as two "
            "methods that complement each other may be two sets of markets. The fit is partial: "
            f"{elsewhere} failures lie where PATH had none. Without PATH and the paper's model "
            "files, this stays a hypothesis."
        )
    else:
        conclusion = (
            "So value shares do not clearly shift failures to PATH's side of the diagonal. They do "
            "change the markets, and without PATH and the paper's model files the question is open."
        )
    return [
        "With coefficients, the two solvers fail on "
        f"{failures(counts['coefficients'], len(runs) // 2)}. "
        f"With value shares, they fail on {failures(counts['value shares'], len(runs) // 2)}.",
        conclusion,
    ]

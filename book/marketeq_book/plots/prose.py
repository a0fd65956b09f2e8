"""Write the sentences that state results, from the runs themselves. They are in Markdown."""

import pandas as pd

from ..experiments import races, readings, tables, two_sets
from ..experiments.sweeps import Settings, select


def bands(settings: Settings) -> str:
    """Explain the lines and bands of ``curves.means``."""
    return f"Lines are means, and bands span the smallest to the largest run of {settings['runs']}."


def failures(counts: pd.DataFrame, runs: int) -> str:
    """Say how many of ``runs`` runs fail, and on which side of the diagonal of their table."""
    sides = tables.failures_by_side(counts)
    total = sum(sides.values())
    if total == 0:
        return f"none of {runs} runs"
    where = [
        rf"{'all' if count == total else count} with $\sigma_t {side} \sigma_b$"
        for side, count in sides.items()
        if count
    ]
    return f"{total} of {runs} runs ({', '.join(where)})"


def against_paper(runs: pd.DataFrame) -> str:
    """Compare the runs of Figure 5 or 6 with the paper's table."""
    ours, paper = tables.ours_and_papers(runs)
    near = tables.within(ours, paper, 3).to_numpy()
    return (
        f"In Figure {runs['figure'].iloc[0]} we fail on {failed_runs(runs)}, and the paper on "
        f"{failures(paper.failures, tables.PAPERS_RUNS * paper.mean.size)}. In {near.sum()} of "
        f"{near.size} cells, our mean is within 3× of the paper's, and the rank correlation of the "
        f"two tables is {tables.rank_with_paper(runs):.2f}."
    )


def failed_runs(runs: pd.DataFrame) -> str:
    """Say how many of these runs fail, and on which side of the diagonal."""
    return failures(tables.summarise(runs).failures, len(runs))


def on_each_set(runs: pd.DataFrame) -> list[str]:
    """Say where each method fails on each set, given the runs of ``page.four_maps``."""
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
    """Say where PATH itself fails in Figure 1, on each set of markets."""
    rows = tables.likeness_to_path(runs[runs["figure"] == "1"], ["section"]).set_index("section")
    hit, other = rows["the paper's cells"], rows["other cells"]
    return (
        f"With {runs['run'].nunique()} runs a cell on the calibrated markets, PATH fails in "
        f"{hit[3]} cells in which the paper's Figure 1 "
        f"has failures, and in {other[3]} others. On the coefficient markets, it fails in "
        f"{hit[4]}, and in {other[4]} others."
    )


def default_method(calibrated: pd.DataFrame, coefficient: pd.DataFrame, where: str) -> str:
    """Count the default method's failures in a race. The sentence begins with ``where``."""
    first, second = (
        tables.count(select(runs, method="default")["failed"]) for runs in (calibrated, coefficient)
    )
    return (
        f"{where}, the default method fails on {first} calibrated markets, and on {second} "
        "coefficient markets."
    )


def schemes(runs: pd.DataFrame) -> str:
    """Say how often each ``scheme`` of the default method finishes its runs."""
    solved = select(runs, method="default", converged=True)
    finished = solved["scheme"].value_counts()
    return (
        f"Of the {len(solved)} markets that it solves, pseudo-transient continuation finishes "
        f"{finished.get('pseudo-transient', 0)} and homotopy continuation "
        f"{finished.get('homotopy', 0)}. The others need no global search."
    )


def against_scipy(runs: pd.DataFrame, markets: str) -> str:
    """Compare the default method with SciPy's, in a race on one set of markets."""
    board = races.scoreboard(runs)
    scipy = board[board.index.str.startswith("SciPy")]
    times = board["median time (ms)"]
    fastest = times[scipy.index].idxmin()
    return (
        f"On the {markets} markets, SciPy's methods fail on {scipy['failures'].min()} to "
        f"{scipy['failures'].max()}. The default's median time is "
        f"{times['default'] / times[fastest]:.1f} of that of the fastest, {fastest}."
    )


def digit_by_digit(runs: pd.DataFrame) -> str:
    """List the factors by which one part of Figure 8 grows from digit to digit."""
    means = runs.groupby("digits")["iterations"].mean().clip(lower=1)
    factors = (means / means.shift()).dropna()
    listed = ", ".join(f"{float(f'{factor:.2g}'):g}" for factor in factors)
    return f"{listed}; a fitted line gives {tables.growth_per_digit(runs):.1f}"


def welfare_columns(runs: pd.DataFrame) -> str:
    """Compare the last two columns of Figure 9 or 10 with the paper's."""
    ours, paper = tables.ours_and_papers(runs)
    means = [
        rf"{ours.mean[beta].mean():.1f} at $\beta = {beta:g}$ (the paper: "
        f"{paper.mean[beta].mean():.1f})"
        for beta in (0.8, 1.0)
    ]
    return (
        f"In Figure {runs['figure'].iloc[0]}, the mean count is {' and '.join(means)}. We fail on "
        f"{runs['failed'].sum()} of {len(runs)} runs, and the paper on "
        f"{paper.failures.to_numpy().sum()} of {tables.PAPERS_RUNS * paper.mean.size}."
    )


def on_other_pairs(runs: pd.DataFrame, subject: str) -> str:
    """Say where a method fails on the other pairs of generators, and on which pair most often."""
    failed = runs[runs["failed"]]["family"].value_counts()
    text = f"{subject} fails on {failed_runs(runs)}."
    if not failed.empty:
        desires, endowments = str(failed.index[0]).split(" / ")
        text += f" Of those, {failed.iloc[0]} have {desires} desires and {endowments} endowments."
    return text


def diluted_columns(*by_figure: pd.DataFrame) -> str:
    """Compare the column β = 0.8 of each figure with the paper's."""
    parts = []
    for runs in by_figure:
        figure = runs["figure"].iloc[0]
        ours, paper = tables.summarise(runs).mean[0.8], tables.published(figure).mean[0.8]
        parts.append(f"{ours.mean():.1f} in Figure {figure} (the paper: {paper.mean():.1f})")
    return rf"At $\beta = 0.8$, the mean count is now {' and '.join(parts)}."


def why_tatonnement_fails(runs: pd.DataFrame, reach: float) -> list[str]:
    """Explain the failures in the runs of ``hard_markets.run``, in paragraphs."""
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
    """Explain the failures in the table of ``hard_markets.failing_cells``."""
    beyond_reach = cells["least_stable_spread"] > reach
    within = cells["least_stable_spread"][~beyond_reach].dropna()
    text = (
        f"In 100,000 steps, the paper's rule can set two prices at most {reach:.1f} orders apart. "
        f"In {tables.count(beyond_reach)} failing cells, every stable equilibrium lies beyond that."
    )
    if not within.empty:
        text += (
            f" In {len(within)} others there is one within it, {within.min():.1f} to "
            f"{within.max():.1f} orders apart. The bound does not explain those, but it is "
            "generous: it has two prices move apart at full speed in every step."
        )
    solved = tables.count(cells["constant_step_converged"])
    return f"{text} A constant step of 0.5 solves {solved}."


def on_figure_3(runs: pd.DataFrame) -> str:
    """Compare the ranks of the readings in ``readings.rivals_on_figure_3``."""
    ranks = pd.Series(
        {name: tables.rank_with_paper(group) for name, group in runs.groupby("weights")}
    )
    others = ranks.drop(readings.CALIBRATED)
    return (
        "On Figure 3, the calibrated markets have a rank correlation of "
        f"{_signed(ranks[readings.CALIBRATED])} with the paper's times. The five other readings "
        f"have {_signed(others.min())} to {_signed(others.max())}."
    )


def one_set_for_both(path: pd.DataFrame, tatonnement: pd.DataFrame) -> str:
    """Say whether, under any reading, both methods fail mostly on the paper's sides."""
    candidates = [name for name in readings.RIVALS if _fails_mostly(path, name, ">")]
    both = [name for name in candidates if _fails_mostly(tatonnement, name, "<")]
    named = " and ".join(f"“{name}”" for name in both)
    outcome = named if both else f"none of those {len(candidates)}"
    return (
        rf"PATH fails mostly where $\sigma_t > \sigma_b$ under {len(candidates)} of the six "
        rf"readings. Tâtonnement fails mostly where $\sigma_t < \sigma_b$ under {outcome}."
    )


def effect_of_floor(runs: pd.DataFrame) -> str:
    """Compare the failures under the highest ``floor`` and the lowest."""
    by_floor = {floor: tables.summarise(group).failures for floor, group in runs.groupby("floor")}
    count = len(runs) // len(by_floor)
    low, high = min(by_floor), max(by_floor)
    return (
        f"With a floor of {high:g}, tâtonnement fails on {failures(by_floor[high], count)}. With "
        f"a floor of {low:g}, it fails on {failures(by_floor[low], count)}."
    )


def under_each_reading(runs: pd.DataFrame, key: str) -> str:
    """Give one figure's failures and rank correlation for each value of the column ``key``."""
    parts = [
        f"With “{value}”, {tables.count(group['failed'])} runs fail, and the rank correlation "
        f"with Figure {group['figure'].iloc[0]} is {_signed(tables.rank_with_paper(group))}."
        for value, group in runs.groupby(key, sort=False)
    ]
    return " ".join(parts)


def literal_endowments(path: pd.DataFrame, tatonnement: pd.DataFrame) -> str:
    """Say how the reading ``owned`` changes the ranks of Figures 2 and 6."""

    def change(runs: pd.DataFrame) -> str:
        taken, literal = (
            _signed(tables.rank_with_paper(select(runs, owned=owned)))
            for owned in (readings.TAKEN["owned"], readings.LITERAL)
        )
        return f"from {taken} to {literal}"

    ranks = [tables.rank_with_paper(group) for _, group in tatonnement.groupby("owned")]
    return (
        f"Across our readings, the rank correlation with Figure 6 runs from {_signed(min(ranks))} "
        f"to {_signed(max(ranks))}. The most literal one takes it {change(tatonnement)}, and takes "
        f"PATH's with Figure 2 {change(path)}."
    )


def without_floor(runs: pd.DataFrame) -> str:
    return f"With no floor at all, tâtonnement fails on {failed_runs(runs)} of the sharp family."


def price_rules_outcome(race: pd.DataFrame, responses: pd.DataFrame) -> list[str]:
    """Compare each rule of ``price_rules.race`` and ``on_substitutes`` with the paper's."""
    keys = ["family", "sigma_top", "sigma_bottom", "section", "run"]
    papers = "the paper's rule"
    failed = race.pivot(index=keys, columns="method", values="failed")
    counts = race.pivot(index=keys, columns="method", values="evaluations")
    hard = failed[papers]
    lines = []
    for name in "constant step", "extragradient":
        both_solve = counts[~hard & ~failed[name]].clip(lower=1)
        lines.append(
            f"The {name} rule solves {tables.count(~failed[name][hard])} markets on which the "
            f"paper's rule fails, and fails on {failed[name][~hard].sum()} that it solves. Where "
            f"both succeed, it needs a median of "
            f"{(both_solve[name] / both_solve[papers]).median():.2g} times the evaluations."
        )
    same = counts.loc[pd.MultiIndex.from_frame(responses[keys])].median()
    rounds = responses["evaluations"].median()
    lines.append(
        f"Proportional response applies to {len(responses)} of the markets, and fails on "
        f"{responses['failed'].sum()}. It takes a median of {rounds:,.0f} "
        f"rounds, where the constant step takes {same['constant step']:,.0f} and the paper's rule "
        f"{same[papers]:,.0f}. The paper's rule has no trouble with such markets, so there is "
        "nothing for it to cure."
    )
    return lines


def _fails_mostly(runs: pd.DataFrame, reading: str, side: str) -> bool:
    sides = tables.failures_by_side(tables.summarise(select(runs, weights=reading)).failures)
    return sides[side] > sum(sides.values()) / 2


def _signed(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")

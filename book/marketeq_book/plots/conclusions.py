"""The sentences that open each reading of the paper, written from its runs."""

import pandas as pd

from ..experiments import readings, tables
from .prose import failed_runs, failures


def on_figure_3(runs: pd.DataFrame) -> str:
    """From ``readings.rivals_on_figure_3``."""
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
    """Whether, under any reading, each method fails mostly on the side that the paper gives it."""
    candidates = [name for name in readings.RIVALS if _fails_mostly(path, name, ">")]
    both = [name for name in candidates if _fails_mostly(tatonnement, name, "<")]
    outcome = (
        f"none of those {len(candidates)}"
        if not both
        else " and ".join(f"“{name}”" for name in both)
    )
    return (
        rf"PATH fails mostly where $\sigma_t > \sigma_b$ under {len(candidates)} of the six "
        rf"readings. Tâtonnement fails mostly where $\sigma_t < \sigma_b$ under {outcome}."
    )


def effect_of_floor(runs: pd.DataFrame) -> str:
    by_floor = {floor: tables.summarise(group).failures for floor, group in runs.groupby("floor")}
    count, low, high = len(runs) // len(by_floor), min(by_floor), max(by_floor)
    return (
        f"With a floor of {high:g}, tâtonnement fails on {failures(by_floor[high], count)}. With "
        f"a floor of {low:g}, it fails on {failures(by_floor[low], count)}."
    )


def in_a_line(runs: pd.DataFrame, key: str) -> str:
    """For each value of one reading of a figure, its failures and its rank correlation."""
    parts = [
        f"With “{value}”, {tables.count(group['failed'])} runs fail, and the rank correlation "
        f"with Figure {group['figure'].iloc[0]} is {_signed(tables.rank_with_paper(group))}."
        for value, group in runs.groupby(key, sort=False)
    ]
    return " ".join(parts)


def literal_endowments(path: pd.DataFrame, tatonnement: pd.DataFrame) -> str:
    def change(runs: pd.DataFrame) -> str:
        taken, literal = (
            _signed(tables.rank_with_paper(runs[runs["owned"] == owned]))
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


def _fails_mostly(runs: pd.DataFrame, reading: str, side: str) -> bool:
    sides = tables.failures_by_side(tables.summarise(runs[runs["weights"] == reading]).failures)
    return 2 * sides[side] > sum(sides.values())


def _signed(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")

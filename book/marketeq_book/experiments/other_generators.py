"""Run the methods on the pairs of the paper's generators that its figures leave out.

A pair is a family such as "sharp / uniform": the kind of desires, and then that of endowments.
"""

from typing import Any

import numpy as np
import pandas as pd

import marketeq as me

from . import chapters, figures, readings, welfare
from .sweeps import Cell, Settings, grid, reseeded

_KINDS = ("uniform", "concentrated", "sharp", "subset")
PAIRS = [
    f"{desires} / {endowments}"
    for desires in _KINDS
    for endowments in _KINDS
    if not (desires == endowments and desires in figures.FAMILIES.values())
]


def market(
    family: str, n: int, sigma_top: float, sigma_bottom: float, seed: Any, section: int = 4
) -> me.ExchangeMarket:
    """Draw a market as ``paper_market`` does, for a ``family`` that is one of ``PAIRS``."""
    rng = np.random.default_rng(seed)
    wanted, owned = family.split(" / ")
    meaning = readings.MEANINGS[readings.CALIBRATED if section == 3 else "coefficients"]
    utility = meaning(readings.draw_desires(wanted, n, rng), sigma_top, sigma_bottom)
    return me.ExchangeMarket(utility, me.generators.endowments(owned, n, n, rng))


def cells(n: int, section: int = 4) -> list[Cell]:
    sigmas = figures.ELASTICITIES
    return grid(family=PAIRS, n=[n], sigma_top=sigmas, sigma_bottom=sigmas, section=[section])


def by_tatonnement(settings: Settings, n: int = 50) -> pd.DataFrame:
    return figures.run_figure("other pairs", figures.TATONNEMENT, cells(n), settings, market)


def troubled_pairs(first: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the ``first`` runs of the pairs where tâtonnement failed, with twice as many more."""
    troubled = set(first[first["failed"]]["family"])
    if not troubled:
        return first
    chosen = [cell for cell in cells(int(first["n"].iloc[0])) if cell["family"] in troubled]
    more = reseeded(settings, "troubled pairs") | {"runs": 2 * settings["runs"]}
    again = figures.run_figure("other pairs", figures.TATONNEMENT, chosen, more, market)
    return pd.concat([first[first["family"].isin(troubled)], again], ignore_index=True)


def by_welfare(settings: Settings, n: int = 25) -> pd.DataFrame:
    """Run Figure 9 with the two kinds of desires that §5 does not show. §5 fixes the endowments."""
    chapter = chapters.experiment("welfare", n=n)
    of_figure_9 = [cell for cell in chapter.cells if cell["family"] == figures.FAMILIES["9"]]
    chosen = [cell | {"family": kind} for kind in ("sharp", "subset") for cell in of_figure_9]
    return figures.run_figure("other pairs", chapter.methods, chosen, settings, _welfare_market)


def _welfare_market(
    family: str, n: int, sigma_top: float, sigma_bottom: float, beta: float, seed: Any
) -> me.ExchangeMarket:
    rng = np.random.default_rng(seed)
    utility = me.NestedCES(readings.draw_desires(family, n, rng), sigma_top, sigma_bottom)
    return welfare.mixed_market(utility, n, beta, "as written", rng)

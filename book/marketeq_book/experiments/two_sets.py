"""Name the two sets of markets, and gather the runs of two methods on both.

Both dicts are keyed by the argument ``section`` of ``paper_market``.
"""

from collections.abc import Mapping

import pandas as pd

NAMES = {4: "coefficient", 3: "calibrated"}
SUFFIXES = {4: "", 3: "-section-3"}  # of the names under which runs are saved


def named(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``markets``, with the name of each run's ``section``."""
    return runs.assign(markets=runs["section"].map(NAMES))


def both_methods(saved: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the runs of the PATH-style solver and of tâtonnement on Figures 1 to 3's markets."""
    parts = (
        saved[name + suffix].assign(markets=NAMES[section])
        for section, suffix in SUFFIXES.items()
        for name in ("1", "2", "3", "tatonnement")
    )
    return pd.concat(parts, ignore_index=True)


def failed_by_both(runs: pd.DataFrame) -> int:
    """Count the markets on which both methods fail, given the runs of two methods on one set."""
    markets = runs.groupby(["family", "n", "sigma_top", "sigma_bottom", "seed", "run"])["failed"]
    return int((markets.sum() == 2).sum())

"""Find which differences from the paper's tables five runs a cell could give by chance."""

import numpy as np
import pandas as pd

from ..experiments import tables

_RESAMPLES = 4000  # enough for a hundred to fall in each tail
_ROUNDING = 5  # the paper prints Figures 5 and 6 to the nearest ten iterations
_ROUND_OFF = 1e-9  # so that a mean on the very edge of a range is inside it


def cells(runs: pd.DataFrame) -> pd.DataFrame:
    """Compare the paper's tables with ours, in a row for each figure, cell and quantity.

    The columns ``low`` and ``high`` bound the central 95% of our means of five runs, and
    ``inside`` says whether the number in the column ``paper`` lies between them.
    """
    parts = []
    for figure, group in runs.groupby("figure", sort=False):
        paper = tables.published(str(figure))
        group = group.assign(failures=np.where(group["failed"], tables.PAPERS_RUNS, 0))
        for quantity, theirs in ("iterations", paper.mean), ("failures", paper.failures):
            ours = _five_run_ranges(group, quantity)
            part = pd.DataFrame({"paper": theirs.stack(), "low": ours["low"], "high": ours["high"]})
            part = part.rename_axis(["row", "column"]).reset_index()
            parts.append(part.assign(figure=figure, quantity=quantity))
    table = pd.concat(parts, ignore_index=True)
    is_rounded = table["figure"].isin(["5", "6"]) & (table["quantity"] == "iterations")
    margin = np.where(is_rounded, _ROUNDING, 0) + _ROUND_OFF
    return table.assign(
        inside=table["paper"].between(table["low"] - margin, table["high"] + margin)
    )


def summary(ranges: pd.DataFrame) -> pd.DataFrame:
    """Count the rows of ``cells`` that are inside their ranges, for each figure and quantity."""
    groups = ranges.groupby(["figure", "quantity"], sort=False)["inside"]
    text = groups.agg(tables.count).unstack(sort=False)
    return text.rename(columns=lambda name: f"within our range: {name}").rename_axis(columns=None)


def _five_run_ranges(runs: pd.DataFrame, quantity: str) -> pd.DataFrame:
    rng = np.random.default_rng(0)

    def bounds(values: pd.Series) -> pd.Series:
        drawn = rng.choice(values.to_numpy(dtype=float), size=(_RESAMPLES, tables.PAPERS_RUNS))
        return pd.Series(np.quantile(drawn.mean(axis=1), [0.025, 0.975]), index=["low", "high"])

    return runs.groupby(tables.cell_keys(runs))[quantity].apply(bounds).unstack()

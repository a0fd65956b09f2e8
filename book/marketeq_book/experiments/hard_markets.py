"""Find out why tâtonnement fails where it does, for hard-markets.ipynb.

It can settle only at a stable equilibrium, and the paper's shrinking steps can move prices only so
far. The *spread* of prices is log10(dearest / cheapest), in orders of magnitude.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import marketeq as me

from ..arrays import Array
from . import figures, two_sets
from .sweeps import Settings, reseeded

_CONSTANT_STEP = 0.5  # the control: the same direction as the paper's rule, but it does not shrink


def run(settings: Settings, n: int) -> pd.DataFrame:
    """Diagnose Figures 5 and 6 on new markets, so that these runs add to the evidence on both."""
    return me.sweep(
        me.generators.paper_market,
        {"tâtonnement": diagnose},
        figures.table_cells("56", n),
        parallel=True,
        **reseeded(settings, "hard markets"),
    )


def diagnose(market: me.Market) -> dict[str, Any]:
    """Measure the equilibrium that the default method finds from tâtonnement's best prices.

    Where tâtonnement fails, add the columns of ``search``.
    """
    solution = figures.tatonnement(market)
    nearby = me.solve(market, start=solution.prices)
    row = {
        "failed": not solution.converged,
        "iterations": solution.iterations,
        "constant_step_converged": figures.tatonnement(market, step=_CONSTANT_STEP).converged,
        "equilibrium_found": nearby.converged,
        "orders_apart": _orders_apart(nearby.prices),
        "largest_real_part": _largest_real_part(market, nearby.prices),
    }
    return row if solution.converged else row | search(market)


def search(market: me.Market) -> dict[str, Any]:
    """Count the equilibria that can be found, and give the least spread of a stable one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        found = me.find_equilibria(market)
    stable_spreads = [_orders_apart(each.prices) for each in found if each.stable]
    return {
        "equilibria": len(found),
        "search_warned": bool(caught),
        "stable_equilibria": len(stable_spreads),
        "least_stable_spread": min(stable_spreads, default=np.nan),
    }


def table_of_failures(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the markets of ``run`` on which tâtonnement fails."""
    failed = runs[runs["failed"]]
    columns = {
        "σt": failed["sigma_top"],
        "σb": failed["sigma_bottom"],
        "nearby: stable": np.where(failed["largest_real_part"] < 0, "yes", "no"),
        "nearby: spread": failed["orders_apart"],
        "found": failed["equilibria"].map("{:.0f}".format)
        + np.where(failed["search_warned"], "+", ""),
        "stable": failed["stable_equilibria"],
        "least spread": failed["least_stable_spread"],
        "constant step": np.where(failed["constant_step_converged"], "solves", "fails"),
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def reach(iterations: int) -> float:
    """Return the largest spread that the paper's rule can give to prices that start equal.

    Step k multiplies a price by at most (k + 2) / (k + 1) and at least k / (k + 1).
    """
    return math.log10((iterations + 2) / 2 * (iterations + 1))


def gain(top: float, bottom: float, section: int) -> float:
    """Return the factor from the spread of desires to that of prices, for elasticities below 1.

    It is the chapter's κ/σ, for the pair of goods at which that is larger.
    """
    if section == 3:
        return max(1, top / bottom)
    return max(1, bottom * (1 - top) / (top * (1 - bottom)))


def spreads(
    build: Callable[..., Any], elasticities: Sequence[tuple[float, float]], orders: float
) -> pd.DataFrame:
    """Tabulate the spread of stable prices and its estimate, for desires ``orders`` apart.

    ``build(sigma_top, sigma_bottom, section)`` returns the market.
    """
    rows = []
    for section, name in two_sets.NAMES.items():
        for top, bottom in elasticities:
            found = search(build(sigma_top=top, sigma_bottom=bottom, section=section))
            rows.append(
                {
                    "markets": name,
                    "σt": top,
                    "σb": bottom,
                    "equilibria": found["equilibria"],
                    "estimate": orders * gain(top, bottom, section),
                    "measured": found["least_stable_spread"],
                }
            )
    return pd.DataFrame(rows)


def failing_cells(build: Callable[..., Any], runs: pd.DataFrame) -> pd.DataFrame:
    """Search the market of each failed run for stable prices, and try the constant step on it."""
    rows = []
    for cell in runs[runs["failed"]][["sigma_top", "sigma_bottom", "section"]].to_dict("records"):
        market = build(**cell)
        spread = search(market)["least_stable_spread"]
        rows.append((spread, figures.tatonnement(market, step=_CONSTANT_STEP).converged))
    return pd.DataFrame(rows, columns=["least_stable_spread", "constant_step_converged"])


def _largest_real_part(market: me.Market, prices: Array) -> float:
    """Return that of the Jacobian's eigenvalues, which is negative at a stable equilibrium.

    Prices are taken relative to the dearest, which removes the eigenvalue 0 of their scale.
    """
    jacobian = market.log_jacobian(np.log(prices))
    dearest = prices.argmax()
    relative = np.delete(np.delete(jacobian - jacobian[dearest], dearest, 0), dearest, 1)
    return float(np.linalg.eigvals(relative).real.max())


def _orders_apart(prices: Array) -> float:
    return float(np.ptp(np.log10(prices)))

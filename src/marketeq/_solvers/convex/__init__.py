"""The convex method: pick the program whose optimum is the market's equilibrium, or refuse.

Fisher markets, and exchange markets with proportional endowments, go to Eisenberg's program. Other
exchange markets need CES utilities with every σ at least 1, or every σ between 1/2 and 1.
"""

import numpy as np

from ..._checks import Array, dense
from ..._markets.base import Model
from ..._markets.fisher import FisherModel
from .._shared.contract import Answer, Limits
from . import eisenberg, exchange_conic, exchange_smooth, ladder
from .calibration import tastes
from .search import Search

MAX_PAIRS = 250_000  # traders times goods: the conic form has one to three cones for each
MAX_SMOOTH_UNKNOWNS = 1_000  # traders plus goods: each step of SLSQP takes their cube
_ELSEWHERE = 'use method="auto"'


def solve(market: Model, start: Array, limits: Limits, *, form: str | None = None) -> Answer:
    """Solve the market's convex program.

    ``form`` is ``"conic"`` (cvxpy, with Clarabel or else SCS) or ``"smooth"`` (SciPy's SLSQP, for
    the exchange programs only). By default the smooth form goes first where there is one, since it
    is much the faster, and the conic form follows if that misses the tolerance.
    """
    if not (form is None or (isinstance(form, str) and form in ("conic", "smooth"))):
        raise ValueError(f'form must be "conic" or "smooth", not {form!r}')
    m, n = len(market.traders.names), start.size
    if m * n > MAX_PAIRS:
        raise ValueError(
            f"the convex programs take at most {MAX_PAIRS:,} pairs of a trader and a good, "
            f"and this market has {m:,} x {n:,}; {_ELSEWHERE}"
        )
    if not (market.demand.is_ces or market.demand.method == "linear"):
        raise ValueError(
            f"there is no convex program for {type(market.utility).__name__}; {_ELSEWHERE}"
        )
    if (owned := market.ownership()) is None:
        if form == "smooth":
            raise ValueError(
                'only exchange programs have a smooth form; use form="conic" for a Fisher market'
            )
        return _eisenberg(market, start, limits)

    traders = np.flatnonzero(owned.any(axis=1))
    if traders.size == m:
        return _exchange(market, owned, start, limits, form)
    # Traders who own nothing buy nothing, and goods that only they want are free.
    goods = np.flatnonzero(dense(market.preferences.weights)[traders].any(axis=0))
    answer = solve(
        market.subset(traders, goods), start[goods], limits.for_part(goods, np.zeros(n)), form=form
    )
    prices, allocation = answer.prices, answer.allocation
    answer.prices = np.zeros(n)
    answer.prices[goods] = prices
    if allocation is not None:
        answer.allocation = np.zeros((m, n))
        answer.allocation[np.ix_(traders, goods)] = allocation
    return answer


def _eisenberg(market: Model, start: Array, limits: Limits) -> Answer:
    start = start / start.max()
    start *= market.demand.wealth.budgets.sum() / (start @ market.supply)
    search = Search(market, start, limits, "conic")
    ladder.climb(search, eisenberg.program(market))
    return search.answer()


def _exchange(
    market: Model, owned: Array, start: Array, limits: Limits, form: str | None
) -> Answer:
    shares = owned.mean(axis=1)
    if form != "smooth" and np.allclose(owned, shares[:, None], rtol=1e-12, atol=0):
        return _eisenberg(FisherModel.of_goods(market, shares), start, limits)
    if reason := _outside_exchange_programs(market):
        raise ValueError(
            f"{reason}; {_ELSEWHERE}. (Eisenberg's program has no such limit, but it needs a "
            "Fisher market or proportional endowments, and has only a conic form.)"
        )
    unknowns = sum(owned.shape)
    if form == "smooth" and unknowns > MAX_SMOOTH_UNKNOWNS:
        raise ValueError(
            f"the smooth form takes at most {MAX_SMOOTH_UNKNOWNS:,} traders and goods together, "
            f'and this market has {unknowns:,}; use form="conic" or method="auto"'
        )
    smooth = form != "conic" and unknowns <= MAX_SMOOTH_UNKNOWNS
    search = Search(market, start / start.max(), limits, "smooth" if smooth else "conic")
    if smooth:
        exchange_smooth.descend(search)
    if form != "smooth":
        ladder.climb(search, exchange_conic.PROGRAM)
    return search.answer()


def _outside_exchange_programs(market: Model) -> str:
    if not market.demand.smooth:
        name = type(market.utility).__name__
        return f"the convex programs for exchange need CES utilities, not {name}"
    if tastes(market).nests.any():
        return "the convex programs for exchange need plain CES utilities, not nested ones"
    sigma, label = tastes(market).sigma_bottom, market.traders.label
    low, high = sigma.argmin(), sigma.argmax()
    if sigma[low] < 0.5:
        return (
            f"{label(low)} has sigma = {sigma[low]:g}, and below 1/2 an exchange market can have "
            "several separate equilibria, which no convex program describes"
        )
    if sigma[low] < 1 < sigma[high]:
        return (
            "the convex programs for exchange need every sigma on one side of 1, but "
            f"{label(low)} has {sigma[low]:g} and {label(high)} has {sigma[high]:g}"
        )
    return ""

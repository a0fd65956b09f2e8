"""The paper's fourth method (§6): solve a convex program whose optimum is the equilibrium.

This file picks the program, or refuses. Fisher markets, and exchange markets with proportional
endowments, go to ``convex_eisenberg``. Other exchange markets go to ``convex_exchange``, and need
CES utilities with every σ at least 1, or every σ between 1/2 and 1. Both write their programs with
``convex_cones``, and ``convex_retries`` solves them until the residual is small.
"""

import numpy as np

from .._support.arrays import Array, dense
from . import convex_eisenberg, convex_exchange
from .convex_retries import Search, solve_with_retries
from .exchange_and_fisher import FisherModel
from .market import MarketModel
from .method import Answer, Limits, in_whole_market

MAX_PAIRS = 250_000  # traders times goods: the conic form has one to three cones for each
MAX_SMOOTH_UNKNOWNS = 1_000  # traders plus goods: each step of SLSQP takes their cube
_USE_AUTO = 'use method="auto"'


def solve(market: MarketModel, start: Array, limits: Limits, *, form: str | None = None) -> Answer:
    """Solve the market's convex program.

    ``form`` is ``"conic"`` (cvxpy with Clarabel) or ``"smooth"`` (SciPy's SLSQP, for the exchange
    programs only). By default the smooth form goes first where there is one, since it is much the
    faster, and the conic form follows if that misses the tolerance.
    """
    if not (form is None or (isinstance(form, str) and form in ("conic", "smooth"))):
        raise ValueError(f'form must be "conic" or "smooth", not {form!r}')
    m, n = market.preferences.weights.shape
    if m * n > MAX_PAIRS:
        raise ValueError(
            f"the convex programs take at most {MAX_PAIRS:,} pairs of a trader and a good, "
            f"and this market has {m:,} x {n:,}; {_USE_AUTO}"
        )
    if not (market.demand.is_ces or market.demand.is_linear):
        raise ValueError(
            f"there is no convex program for {type(market.utility).__name__}; {_USE_AUTO}"
        )
    ownership = market.ownership()
    if ownership is None:
        if form == "smooth":
            raise ValueError(
                'only exchange programs have a smooth form; use form="conic" for a Fisher market'
            )
        return _solve_fisher(market, start, limits)
    traders = np.flatnonzero(ownership.any(axis=1))
    if traders.size == m:
        return _solve_exchange(market, ownership, start, limits, form)

    # Traders who own nothing buy nothing, and goods that only they want are free.
    goods = np.flatnonzero(dense(market.preferences.weights)[traders].any(axis=0))
    prices = np.zeros(n)
    part = market.subset(traders, goods)
    answer = solve(part, start[goods], limits.for_part(goods, prices), form=form)
    prices[goods] = answer.prices
    answer.prices = prices
    if answer.allocation is not None:
        answer.allocation = in_whole_market(answer.allocation, traders, goods, market)
    return answer


def _solve_fisher(market: MarketModel, start: Array, limits: Limits) -> Answer:
    start = start / start.max()
    start *= market.demand.wealth.budgets.sum() / (start @ market.supply)
    search = Search(market, start, limits, "conic")
    solve_with_retries(search, convex_eisenberg.program_for(market))
    return search.answer()


def _solve_exchange(
    market: MarketModel, ownership: Array, start: Array, limits: Limits, form: str | None
) -> Answer:
    shares = ownership.mean(axis=1)
    is_proportional = np.allclose(ownership, shares[:, None], rtol=1e-12, atol=0)
    if is_proportional and form != "smooth":
        return _solve_fisher(FisherModel.from_market(market, shares), start, limits)
    if reason := _why_no_exchange_program(market):
        raise ValueError(
            f"{reason}; {_USE_AUTO}. (Eisenberg's program has no such limit, but it needs a "
            "Fisher market or proportional endowments, and has only a conic form.)"
        )
    unknowns = sum(ownership.shape)
    if form == "smooth" and unknowns > MAX_SMOOTH_UNKNOWNS:
        raise ValueError(
            f"the smooth form takes at most {MAX_SMOOTH_UNKNOWNS:,} traders and goods together, "
            f'and this market has {unknowns:,}; use form="conic" or method="auto"'
        )
    smooth_first = form != "conic" and unknowns <= MAX_SMOOTH_UNKNOWNS
    search = Search(market, start / start.max(), limits, "smooth" if smooth_first else "conic")
    if smooth_first:
        convex_exchange.solve_smooth_form(search)
    if form != "smooth":
        solve_with_retries(search, convex_exchange.CONIC_FORM)
    return search.answer()


def _why_no_exchange_program(market: MarketModel) -> str:
    if not market.demand.smooth:
        name = type(market.utility).__name__
        return f"the convex programs for exchange need CES utilities, not {name}"
    if market.demand.preferences.nests.any():
        return "the convex programs for exchange need plain CES utilities, not nested ones"
    sigma = market.demand.preferences.sigma_bottom
    low, high = sigma.argmin(), sigma.argmax()
    if sigma[low] < 0.5:
        return (
            f"{market.traders.label(low)} has sigma = {sigma[low]:g}, and below 1/2 an exchange "
            "market can have several separate equilibria, which no convex program describes"
        )
    if sigma[low] < 1 < sigma[high]:
        return (
            "the convex programs for exchange need every sigma on one side of 1, but "
            f"{market.traders.label(low)} has {sigma[low]:g} and "
            f"{market.traders.label(high)} has {sigma[high]:g}"
        )
    return ""

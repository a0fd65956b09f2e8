"""Find a method's function, and run it on each independent part of a market."""

import functools
import importlib
import inspect
from collections.abc import Callable

import numpy as np

from .. import _structure
from .._checks import Array
from .._markets import Market
from .._utilities import Leontief, Linear
from ._base import CONVERGED, NO_EQUILIBRIUM, Answer, Limits


def pick(market: Market, method: str) -> str:
    if method != "auto":
        return method
    if isinstance(market._utility, Linear):
        return "linear"
    return "leontief" if isinstance(market._utility, Leontief) else "newton"


@functools.cache
def load(name: str) -> tuple[Callable[..., Answer], tuple[str, ...]]:
    """A method and its options. Importing it late keeps cvxpy out of ``import marketeq``."""
    run = importlib.import_module(f".{name}", __package__).solve
    parameters = inspect.signature(run).parameters.values()
    return run, tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)


def solve_parts(run: Callable[..., Answer], market: Market, start: Array, limits: Limits) -> Answer:
    """Solve each independent part of the market; the other goods are free."""
    parts = _structure.split(market)
    if parts is None:
        return run(market, start, limits)
    whole = Answer(np.zeros(start.size), 0, CONVERGED)
    for traders, goods in parts:
        answer = run(market._subset(traders, goods), start[goods], limits)
        scale = start[goods].sum() / answer.prices.sum() if len(parts) > 1 else 1.0
        whole.prices[goods] = answer.prices * scale
        whole.iterations = max(whole.iterations, answer.iterations)
        if whole.status == CONVERGED:
            whole.status, whole.message = answer.status, answer.message
            whole.details = answer.details
        if answer.allocation is not None:  # linear markets have a single part
            whole.allocation = np.zeros((len(market.traders), start.size))
            whole.allocation[np.ix_(traders, goods)] = answer.allocation
    priced = np.zeros(start.size)
    priced[np.concatenate([part.goods for part in parts])] = 1
    if found := _structure.insatiable(market, priced):
        whole.status = NO_EQUILIBRIUM
        whole.message = (
            f"{found[1]} must be free, since no trader with a lasting income wants it, "
            f"but then {found[0]} would take it without limit"
        )
    elif whole.status == CONVERGED and (found := _structure.insatiable(market, whole.prices)):
        whole.message = f"{found[0]} has no money, and would take the free {found[1]} without limit"
    return whole


def positive_start(market: Market, prices: Array) -> Array:
    """An earlier solution with free goods is a fair start, but methods move prices by factors."""
    default = market._default_start()
    return np.where(prices > 0, prices, 1e-12 * default * (prices / default).max())

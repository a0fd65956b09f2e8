r"""Formulate an exchange market as MPSGE does, for any solver of complementarity problems.

Prices p and incomes I are both variables, and the conditions are in levels:

    p_j ≥ 0  ⊥  supply_j - Σ_i x_ij(p, I_i) ≥ 0,        I_i ≥ 0  ⊥  I_i - p · w_i ≥ 0.

The start is unit prices. The largest income there is fixed, which drops its condition.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import marketeq as me

from ..arrays import Array
from .complementarity import MCP
from .residuals import residual

TOL = 1e-6  # PATH's default, as is the cap
MAX_ITER = 500


def formulate(market: me.ExchangeMarket) -> MCP:
    """Return the problem, whose variables are the n prices and then the m incomes."""
    utility, owned, supply = market.utility, market.endowments, market.supply
    m, n = owned.shape
    unit_budgets = me.FisherMarket(utility, np.ones(m), supply)
    matrix = np.block([[np.zeros((n, n + m))], [-owned, np.eye(m)]])  # the last rows never change

    def F(x: Array) -> Array:
        prices, incomes = x[:n], x[n:]
        if not (prices.min() > 0 and incomes.min() >= 0 and incomes.any() and x.sum() < np.inf):
            return np.full(x.size, np.nan)
        with np.errstate(all="ignore"):
            # At given incomes, the traders are the buyers of a Fisher market.
            log_excess = me.FisherMarket(utility, incomes, supply).log_excess_demand(np.log(prices))
            return np.concatenate((-supply * np.expm1(log_excess), incomes - owned @ prices))

    def jacobian(x: Array) -> Array:
        prices, incomes = x[:n], x[n:]
        matrix[:n, :n] = -me.FisherMarket(utility, incomes, supply).jacobian(prices)
        matrix[:n, n:] = -unit_budgets.demand(prices).T
        return matrix.copy()

    start = np.append(np.ones(n), owned.sum(axis=1))
    lower, upper = np.zeros(n + m), np.full(n + m, np.inf)
    numeraire = n + start[n:].argmax()
    lower[numeraire] = upper[numeraire] = start[numeraire]
    return MCP(F, jacobian, start, lower, upper)


def structure(market: me.ExchangeMarket) -> NDArray[np.bool_]:
    """Mark the entries of the Jacobian that can be other than zero."""
    m, n = market.endowments.shape
    return np.block([[np.ones((n, n + m))], [market.endowments, np.eye(m)]]) != 0


def run(
    market: me.ExchangeMarket, solver: Callable[..., Any] = me.solve_mcp, tol: float = TOL
) -> dict[str, Any]:
    """Solve with ``solver``, which is called as ``solve_mcp`` is, and recompute two residuals.

    ``violation`` is that of the complementarity problem. It decides ``converged``, which is what
    the paper counts. ``residual`` is the library's, of the prices alone.
    """
    began = time.perf_counter()
    problem = formulate(market)
    result = solver(*problem, tol=tol, max_iter=MAX_ITER)
    seconds = time.perf_counter() - began
    violation = problem.violation(result.x)
    return {
        "converged": bool(violation <= tol),
        "status": result.status,
        "violation": violation,
        "residual": residual(market, result.x[: len(market.goods)]),
        "iterations": result.iterations,
        "seconds": seconds,
    }

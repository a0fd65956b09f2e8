"""Compute market equilibria. Build a market, then call :func:`solve`."""

from . import generators
from ._equilibria import Equilibrium, find_equilibria
from ._files import read_market
from ._markets import ExchangeMarket, FisherMarket
from ._mcp import MCPResult, solve_mcp
from ._solution import Solution
from ._solve import solve
from ._utilities import CES, Leontief, Linear, NestedCES

__all__ = [
    "CES",
    "Equilibrium",
    "ExchangeMarket",
    "FisherMarket",
    "Leontief",
    "Linear",
    "MCPResult",
    "NestedCES",
    "Solution",
    "find_equilibria",
    "generators",
    "read_market",
    "solve",
    "solve_mcp",
]

"""Compute market equilibria. Build a market, then call :func:`solve`."""

from . import generators
from ._beyond.custom import CustomMarket
from ._beyond.production import Firms, ProductionEconomy
from ._beyond.utilities import Leontief, Linear
from ._complementarity import MCPResult, solve_mcp
from ._equilibria import Equilibrium, find_equilibria
from ._files import read_market
from ._paper.ces import CES, NestedCES
from ._paper.exchange_and_fisher import ExchangeMarket, FisherMarket
from ._paper.market import Market
from ._solution import Solution
from ._solve import solve
from ._sweep import sweep

__all__ = [
    "CES",
    "CustomMarket",
    "Equilibrium",
    "ExchangeMarket",
    "Firms",
    "FisherMarket",
    "Leontief",
    "Linear",
    "MCPResult",
    "Market",
    "NestedCES",
    "ProductionEconomy",
    "Solution",
    "find_equilibria",
    "generators",
    "read_market",
    "solve",
    "solve_mcp",
    "sweep",
]

"""A solver for mixed complementarity problems, after the published design of PATH.

From the top down: ``interface`` checks the input, ``run`` orders the ``attempts``, which are made
of ``steps``. A step comes from the ``linear`` problem, which ``pivoting`` solves.
"""

from .interface import MCPResult, solve_mcp

__all__ = ["MCPResult", "solve_mcp"]

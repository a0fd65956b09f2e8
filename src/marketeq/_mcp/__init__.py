"""A solver for mixed complementarity problems, after the published design of PATH.

From the top down: ``interface`` checks the input, ``iteration`` holds the major iterations and
the restarts, ``steps`` the kinds of step, ``linear`` the linearised problem, and ``pivoting`` the
complementary pivots that solve it.
"""

from .interface import MCPResult, solve_mcp

__all__ = ["MCPResult", "solve_mcp"]

"""What goes beyond the paper: more kinds of market, and the methods that "auto" stands for.

Markets:

- ``utilities``: linear and Leontief utilities, and lists of several kinds of trader.
- ``custom``: a market given by its excess demand alone.
- ``production``: firms and taxes.
- ``economy``: any market as activity levels, prices and incomes.

Methods:

- ``newton``, with ``continuation``: for CES and nested CES.
- ``linear``, with ``linear_central_path`` and ``elimination``: for linear utilities.
- ``leontief``, with ``leontief_finish``: for Leontief utilities.
- ``mpsge``: for every other market.

The linear and the Leontief method share ``linear_and_leontief``, and ``nonexistence`` has their
proofs that a market has no equilibrium.
"""

"""Read markets from spreadsheets, and write solutions to them.

In reading order, the modules are these:

- ``market`` has ``read_market``, which reads each file and builds the market.
- ``loading`` turns a text file or a workbook into a grid of cells.
- ``grid`` says what each cell holds and where it is, and reads cells as numbers.
- ``words`` knows the words of headings, and which numbers look like names.
- ``layout`` finds a table's header, and decides whether it is wide, transposed or long.
- ``tables`` reads the names and entries of a table or a vector, once its layout is decided.
- ``output`` writes a solution.

Each step raises a ``ValueError`` where a file has two readings, and leaves a *note* for the user
where it skips or assumes something.

A table's *body* is its rows without titles, header and footnotes. Its *entries* are the numbers
that go into the market. A *role* is what a file, a row or a column holds, such as ``"budgets"``.
The *extras* are the budgets, supply or sigma that stand in the table of values. *Remarks* are text
that the author of a file put beside the entries. ``i`` counts rows and ``j`` columns, from 0.
"""

from .market import read_market

__all__ = ["read_market"]

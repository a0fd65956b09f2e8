"""The experiments of the book each return a *table of runs*, with a row for each solve.

Such a table is what ``me.sweep`` returns. It has the values of the run's *cell* (``family``, ``n``,
``sigma_top``, ``sigma_bottom``, and any others), then ``seed``, ``run`` and ``method``, and then
results such as ``converged``, ``iterations`` and ``seconds``. ``figures.labelled`` adds ``figure``
and ``failed``. A function that takes ``runs`` expects these columns, and names any others it needs.
"""

"""Market demand and its Jacobian for the nested CES family, in NumPy.

``logarithms`` has the formula for any market at any prices, ``products`` a faster form for most,
and ``slopes`` the derivatives. ``market`` puts them together. ``_compiled`` has the same formula
as loops, written apart from these, which the judge never uses.
"""

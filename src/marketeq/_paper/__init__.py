"""The markets and the four methods of Codenotti, McCune, Pemmaraju, Raman and Varadarajan (2008).

Throughout the library, a market has m traders and n goods. Trader i and good j index the rows and
the columns of every table. p is the vector of prices, and σ an elasticity of substitution: σt at
the top, between nests, and σb at the bottom, within them.

The book's page "Extending it" gives the order in which to read these files.
"""

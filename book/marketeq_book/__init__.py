"""This package holds what the chapters share: experiments, verdicts, plots, and PATH itself.

"The paper" is Codenotti et al. (2008), ACM Journal of Experimental Algorithmics 12, article 3.3.
The package uses only the library's public names, so any of it can be copied and changed.
"""

"""Decide what replicated: the paper's claims, the checks on them, and the part of chance."""

"""The parts of ``bench.py``, each of which yields rows of its table."""

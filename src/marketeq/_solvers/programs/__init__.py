"""The convex programs behind ``method="convex"``, and the solvers that they are handed to."""

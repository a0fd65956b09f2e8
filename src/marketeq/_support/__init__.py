"""Helpers that know no economics: arrays, users' input, numerical steps, text and threads."""

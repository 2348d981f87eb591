"""Subgroups: any method, run within each level of a modifier, and its results compared."""

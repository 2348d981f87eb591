"""Locks a plan, verifies stored outputs and compares two runs, by keyed rows and plain JSON."""

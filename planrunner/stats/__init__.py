"""Estimators and tests: pure functions on arrays."""

"""Regression models in a report."""

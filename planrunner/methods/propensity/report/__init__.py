"""Propensity scores in a report."""

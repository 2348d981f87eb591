"""TRANSITIONAL."""

# MOVED
from planrunner.report.old.opening import needed_to_treat

__all__ = ["needed_to_treat"]

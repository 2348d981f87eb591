"""TRANSITIONAL."""

# MOVED
from planrunner.report.sources import join_account

__all__ = ["join_account"]

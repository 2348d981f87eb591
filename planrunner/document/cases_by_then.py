"""TRANSITIONAL."""

# MOVED
from planrunner.document.values import cases_behind

__all__ = ["cases_behind"]

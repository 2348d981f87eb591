"""TRANSITIONAL."""

# MOVED
from planrunner.combine.answer import effectiveness, needed_to_treat

__all__ = ["effectiveness", "needed_to_treat"]

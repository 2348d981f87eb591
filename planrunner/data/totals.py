"""Moved to `data.signs.total_search`."""

# MOVED
from planrunner.data.signs.total_search import SURELY_A_TOTAL

__all__ = ["SURELY_A_TOTAL"]

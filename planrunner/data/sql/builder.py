"""Moved."""

# MOVED
from planrunner.data.sql.query import GRID, Query

__all__ = ["GRID", "Query"]

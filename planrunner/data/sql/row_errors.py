"""Moved."""

# MOVED
from planrunner.data.sql.query import locate
from planrunner.data.sql.table import row_problem

__all__ = ["locate", "row_problem"]

"""Moved."""

# MOVED
from planrunner.data.sql.query import QueryAnswer as Answer

__all__ = ["Answer"]

"""Moved."""

# MOVED
from planrunner.data.joining.joined import JoinedTable

__all__ = ["JoinedTable"]

"""Moved."""

# MOVED
from planrunner.data.joining.joined import join_doubts

__all__ = ["join_doubts"]

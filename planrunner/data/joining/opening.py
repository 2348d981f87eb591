"""Moved."""

# MOVED
from planrunner.data.joining.joined import join_files

__all__ = ["join_files"]

"""Moved."""

# MOVED
from planrunner.data.sources.files import find_files, unread_files

__all__ = ["find_files", "unread_files"]

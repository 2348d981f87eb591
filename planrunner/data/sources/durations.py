"""Moved."""

# MOVED
from planrunner.data.sources.opening import require_days

__all__ = ["require_days"]

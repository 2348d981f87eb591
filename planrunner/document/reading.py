"""TRANSITIONAL."""

# MOVED
from planrunner.document.values import excludes_null, reading

__all__ = ["excludes_null", "reading"]

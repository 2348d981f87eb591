"""TRANSITIONAL."""

# MOVED
from planrunner.document.values import range_of

__all__ = ["range_of"]

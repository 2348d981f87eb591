"""Moved."""

# MOVED
from planrunner.stored.format_1.frequencies import precision_findings as findings

__all__ = ["findings"]

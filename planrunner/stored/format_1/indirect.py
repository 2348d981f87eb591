"""Moved."""

# MOVED
from planrunner.stored.format_1.frequencies import indirect_findings as findings

__all__ = ["findings"]

# MOVED
from planrunner.stats.intervals import boundary_limits as limits

__all__ = ["limits"]

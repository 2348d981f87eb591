# MOVED
from planrunner.stats.regression.cox import Cox

__all__ = ["Cox"]

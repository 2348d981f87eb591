# MOVED
from planrunner.stats.regression.fit import NotEstimableError, Obstacle

__all__ = ["NotEstimableError", "Obstacle"]

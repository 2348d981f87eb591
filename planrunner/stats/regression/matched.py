# MOVED
from planrunner.stats.regression.conditional_logistic import conditional_logistic

__all__ = ["conditional_logistic"]

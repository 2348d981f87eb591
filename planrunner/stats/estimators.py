# MOVED
from planrunner.stats.measures import estimator_of

__all__ = ["estimator_of"]

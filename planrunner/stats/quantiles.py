# MOVED
from planrunner.stats.descriptive import quantiles, weighted_quantiles

__all__ = ["quantiles", "weighted_quantiles"]

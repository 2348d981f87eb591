# MOVED
from planrunner.stats.homogeneity import resampled_homogeneity

__all__ = ["resampled_homogeneity"]

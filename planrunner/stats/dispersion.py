# MOVED
from planrunner.stats.descriptive import poisson_dispersion

__all__ = ["poisson_dispersion"]

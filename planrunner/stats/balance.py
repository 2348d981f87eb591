# MOVED
from planrunner.stats.descriptive import difference_of_means, difference_of_shares

__all__ = ["difference_of_means", "difference_of_shares"]

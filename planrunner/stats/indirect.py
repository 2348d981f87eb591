# MOVED
from planrunner.stats.homogeneity import heterogeneity, heterogeneity_under_design

__all__ = ["heterogeneity", "heterogeneity_under_design"]

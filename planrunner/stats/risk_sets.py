# MOVED
from planrunner.stats.survival import RiskSets as FollowUp

__all__ = ["FollowUp"]

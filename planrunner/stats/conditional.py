# MOVED
from planrunner.stats.exact import Conditional, share_of_cases, stratum_masses

__all__ = ["Conditional", "share_of_cases", "stratum_masses"]

# MOVED
from planrunner.stats.numeric import LOG_RATIO_REACH, log_ratio_root, roots

__all__ = ["LOG_RATIO_REACH", "log_ratio_root", "roots"]

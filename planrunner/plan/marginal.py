# MOVED
from planrunner.plan.regression import marginal_measures

__all__ = ["marginal_measures"]

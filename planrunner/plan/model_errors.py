# MOVED
from planrunner.plan.families import ErrorRule
from planrunner.plan.regression import error_rule

__all__ = ["ErrorRule", "error_rule"]

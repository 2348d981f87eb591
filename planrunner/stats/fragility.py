# MOVED
from planrunner.stats.mover import mover
from planrunner.stats.standardize import (
    Shift,
    case_control_shift,
    cohort_shift,
    group_limits,
    guarded_limits,
)

__all__ = ["Shift", "case_control_shift", "cohort_shift", "group_limits", "guarded_limits", "mover"]

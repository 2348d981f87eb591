# MOVED
from typing import Any

from planrunner.stats.few_cases import (
    averaged_risk,
    difference_test,
    has_faded,
    is_thin,
    needs_other_limits,
)
from planrunner.stats.few_cases import has_few_cases as has_few
from planrunner.stats.few_cases import mover_limits as weighted_difference

__all__ = [
    "averaged_risk",
    "difference_test",
    "has_faded",
    "has_few",
    "is_thin",
    "needs_mover",
    "weighted_difference",
]


def needs_mover(t: Any, measure: Any, keep: Any, is_sparse: bool) -> bool:  # TRANSITIONAL
    return bool(needs_other_limits(t, measure, keep, is_sparse))

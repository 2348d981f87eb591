# MOVED
from planrunner.stats.few_cases import (
    has_few_controls,
    has_lone_cases,
    is_sparse,
    lone_case_limits,
    needs_mover_limits,
    needs_other_limits,
    recovered_homogeneity,
    recovered_scores,
    standardized_risk,
)
from planrunner.stats.few_cases import mover_limits as standardized
from planrunner.stats.intervals import pooled_score

__all__ = [
    "has_few_controls",
    "has_lone_cases",
    "is_sparse",
    "lone_case_limits",
    "needs_mover_limits",
    "needs_other_limits",
    "pooled_score",
    "recovered_homogeneity",
    "recovered_scores",
    "standardized",
    "standardized_risk",
]

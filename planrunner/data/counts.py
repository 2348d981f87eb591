# MOVED
from planrunner.data.analysis_data import (
    AnalysisData,
    Band,
    Expected,
    Followed,
    Moments,
    OpenBand,
    RowAccount,
    RuleCount,
    StudyData,
)
from planrunner.data.old_groups import OldSample as Sample
from planrunner.data.old_groups import Scatter, Sums
from planrunner.data.sample import MISSING, Factor, combined_codes
from planrunner.data.sample import Sample as Groups
from planrunner.stats.numeric import Array

__all__ = [
    "MISSING",
    "AnalysisData",
    "Array",
    "Band",
    "Expected",
    "Factor",
    "Followed",
    "Groups",
    "Moments",
    "OpenBand",
    "RowAccount",
    "RuleCount",
    "Sample",
    "Scatter",
    "StudyData",
    "Sums",
    "combined_codes",
]

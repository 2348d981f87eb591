"""Finds the estimator of each measure that two-by-two tables give."""

from planrunner.stats import means, measures
from planrunner.stats.measures import Estimator

_ESTIMATORS = {
    "risk_ratio": measures.RISK_RATIO,
    "risk_difference": measures.RISK_DIFFERENCE,
    "odds_ratio": measures.ODDS_RATIO,
    "rate_ratio": measures.RATE_RATIO,
    "rate_difference": measures.RATE_DIFFERENCE,
    "prevalence_ratio": measures.RISK_RATIO,
    "prevalence_difference": measures.RISK_DIFFERENCE,
    "mean_difference": means.MEAN_DIFFERENCE,
}


def estimator_of(measure: str) -> Estimator:
    """Return the estimator of a measure, by the name that a plan gives it."""
    return _ESTIMATORS[measure]

"""Standardized differences between two groups, for Table 1 (Yang and Dalton 2012)."""

import math

from planrunner.stats.numeric import Array


def difference_of_means(means: tuple[float, float], variances: tuple[float, float]) -> float:
    """The second mean less the first, in pooled standard deviations. NaN without any spread."""
    spread = math.sqrt(sum(variances) / 2)
    return (means[1] - means[0]) / spread if spread > 0 else math.nan


def difference_of_shares(first: Array, second: Array) -> float:
    """From counts by level: signed, for the later of two levels; else a Mahalanobis distance.

    Infinite when the groups share no level, and NaN when one is empty.
    """
    if not (first.sum() and second.sum()):
        return math.nan
    p, q = first / first.sum(), second / second.sum()
    if not (p * q).any():
        return math.inf
    # The pooled covariance is diagonal less two outer products, which gives this closed form.
    used = p + q > 0
    spread = float(((q - p)[used] ** 2 / ((p + q)[used] / 2)).sum())
    distance = math.sqrt(spread / (1 - spread / 4))
    return math.copysign(distance, q[1] - p[1]) if len(p) == 2 else distance

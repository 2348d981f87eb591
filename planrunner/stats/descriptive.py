"""Statistics that describe the data: quantiles, standardized differences and dispersion."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from planrunner.stats.numeric import Array


def quantiles(values: Array, people: Array, shares: Array) -> Array:
    """Return the quantiles of people, where a value may stand for several.

    They are linear between the order statistics at 1 + (n − 1)·share: Hyndman and Fan's (1996) type
    7.
    """
    order = np.argsort(values)
    ranks = np.cumsum(people[order])
    position = (ranks[-1] - 1) * shares
    below, above = (
        values[order][np.searchsorted(ranks, rank, side="right")]
        for rank in (np.floor(position), np.ceil(position))
    )
    return np.asarray(below + (position - np.floor(position)) * (above - below))


def weighted_quantiles(values: Array, weights: Array, shares: Array) -> Array:
    """Return the lowest value at which the weights reach each share of their sum."""
    order = np.argsort(values)
    reached = np.cumsum(weights[order]) / weights.sum()
    return np.asarray(values[order][np.searchsorted(reached, shares - 1e-12)])


def difference_of_means(means: tuple[float, float], variances: tuple[float, float]) -> float:
    """Return the second mean less the first, in pooled standard deviations.

    NaN without any spread.
    """
    spread = math.sqrt(sum(variances) / 2)
    return (means[1] - means[0]) / spread if spread > 0 else math.nan


def difference_of_shares(first: Array, second: Array) -> float:
    """Return the standardized difference of counts by level (Yang and Dalton 2012).

    With two levels it has the sign of the later one. With more it is a Mahalanobis distance.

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


class Dispersion(NamedTuple):
    """How much more some counts vary than Poisson counts do."""

    ratio: float
    """Pearson's chi-square over its degrees of freedom."""
    df: int
    p_value: float


def poisson_dispersion(
    cases: Array, time: Array, rows: Array, squares: Array, reciprocals: Array
) -> Dispersion:
    """Test that the rows of each cell share one rate, by Pearson's chi-square.

    Each array has one entry for each cell: its cases n, its person-time T, its k rows, the sum
    Σ t·(rate − n/T)² over its rows, and the sum Σ 1/t. One case in a row with little time gives a
    huge chi-square by chance. So the statistic is referred to a scaled chi-square that has its
    exact variance given n, which is 2(k − 1) + (T·Σ 1/t − k² − 2k + 2) / n.

    Cells without a case tell nothing. With no degrees of freedom, the p-value is 1.
    """
    used = (cases > 0) & (rows > 1)
    n, total, k = cases[used], time[used], rows[used]
    df = round((k - 1).sum())
    if not df:
        return Dispersion(1.0, 0, 1.0)
    statistic = float((squares[used] * total / n).sum())
    variance = (2 * (k - 1) + (total * reciprocals[used] - k * k - 2 * k + 2) / n).sum()
    scale = max(float(variance) / (2 * df), 1.0)
    return Dispersion(
        statistic / df, df, float(scipy.special.chdtrc(df / scale, statistic / scale))
    )

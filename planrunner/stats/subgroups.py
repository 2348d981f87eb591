"""Tests that compare the estimates of subgroups."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from planrunner.stats import homogeneity
from planrunner.stats.numeric import Array, Statistic, chi_square
from planrunner.stats.tables import Estimator, Tables

_NOISE = 1e-10


def gail_simon(scores: Array) -> tuple[float, float]:
    """Return Gail and Simon's (1985) statistic that an effect reverses, and its p-value.

    `scores` are the k subgroups' estimates over their standard errors. The statistic Q is the
    smaller of the sums of squares of the positive and of the negative ones, and

        p = Σ Binomial(h; k − 1, ½) · P(χ²ₕ > Q),   h = 1 … k − 1.

    NaN with fewer than two subgroups.
    """
    if len(scores) < 2:
        return math.nan, math.nan
    statistic = min(float(np.sum(side**2)) for side in (scores[scores > 0], scores[scores < 0]))
    df = np.arange(1, len(scores))
    chances = special.comb(len(df), df) / 2.0 ** len(df)
    return statistic, float(chances @ special.chdtrc(df, statistic))


def likelihood_ratio(subgroups: Sequence[Tables], measure: Estimator) -> Statistic:
    """Test one ratio for all strata against one for each subgroup.

    Every stratum has its own baseline. Subgroups without an informative stratum have no part.
    """
    parts = [t for t in subgroups if t.informative.any()]
    if len(parts) < 2:
        return chi_square(np.nan, 0)
    a, b, c, d = map(np.concatenate, zip(*(t.columns for t in parts), strict=True))
    gain = homogeneity.least_deviance(Tables(a, b, c, d, parts[0].on_time), measure)
    gain = gain - sum(homogeneity.least_deviance(t, measure) for t in parts)
    return chi_square(np.where(gain < 1e-9, 0.0, gain), len(parts) - 1)


def lie_close(
    limits: Sequence[tuple[float | None, float | None]],
    summary: float | None,
    is_ratio: bool,
    threshold: float,
) -> bool:
    """Return whether two or more intervals all lie within a relative threshold of a summary.

    It takes limits because estimates can be alike by chance, however much the true values differ.
    An interval that is missing, or has no width, is never close.
    """
    if len(limits) < 2 or summary is None or not math.isfinite(summary) or summary == 0:
        return False
    shares = np.array(limits, float) / summary
    least = 1 / (1 + threshold) if is_ratio else 1 - threshold
    is_within = (shares >= least - _NOISE) & (shares <= 1 + threshold + _NOISE)
    return bool(is_within.all() and (shares[:, 0] != shares[:, 1]).all())

"""The risk, rate or mean of one group, with its limits. Each is NaN for an empty group."""

from dataclasses import replace

import numpy as np
import scipy

from planrunner.stats.means import degrees_of_freedom, variances_of_sums
from planrunner.stats.numeric import (
    Array,
    Limits,
    Normal,
    quietly,
    share,
    t_value,
    t_values,
    total,
    z_value,
)

NORMAL_FROM_DF = 30
"""From here on, normal 95% limits cover over 94%."""


@quietly
def wilson(cases: Array, people: Array, confidence: float) -> Limits:
    """Return Wilson's (1927) score limits of a proportion p among n, with no continuity correction.

    (p + z²/2n ± z·√(p·(1 − p)/n + z²/4n²)) / (1 + z²/n)
    """
    z, risk = z_value(confidence), cases / people
    variance = risk * (1 - risk) / people
    centre, margin = risk + z**2 / (2 * people), z * np.sqrt(variance + (z / (2 * people)) ** 2)
    lower, upper = ((centre + side * margin) / (1 + z**2 / people) for side in (-1, 1))
    return Limits(
        risk, np.where(risk == 0, 0.0, lower), np.where(risk == 1, 1.0, upper), np.sqrt(variance)
    )


@quietly
def risk_limits(
    risk: Array, variance: Array, people: Array, confidence: float, df: float | None = None
) -> Limits:
    """Return Wilson's limits, among the p·(1 − p)/variance people whom the estimate is worth.

    A risk of 0 or 1 has no variance to go by, and is taken to be among `people`.
    """
    worth = risk * (1 - risk) / variance
    size = np.where((worth > 0) & np.isfinite(worth), worth, people)
    pull = t_value(confidence, df) ** 2 / size
    margin = np.sqrt(pull * risk * (1 - risk) + pull**2 / 4)
    lower, upper = ((risk + pull / 2 + side * margin) / (1 + pull) for side in (-1, 1))
    return Limits(risk, np.clip(lower, 0, risk), np.clip(upper, risk, 1))


@quietly
def rate_limits(
    rate: Array, variance: Array, time: Array, confidence: float, df: float | None = None
) -> Limits:
    """Return Poisson score limits, in the person-time of rate/variance that the estimate is worth.

    A rate of 0 has no variance to go by, and is taken to be in `time`.
    """
    worth = rate / variance
    size = np.where((worth > 0) & np.isfinite(worth), worth, time)
    pull = t_value(confidence, df) ** 2 / size
    margin = np.sqrt(pull * rate + pull**2 / 4)
    return Limits(rate, np.clip(rate + pull / 2 - margin, 0, rate), rate + pull / 2 + margin)


def _is_handful(count: Array, size: Array, on_time: bool = False) -> Array:
    """Return where a count is 1, 2 or, among 50 or more, 3. Its lower score limit is too high."""
    return np.asarray((count > 0) & (count <= 2 + ((size >= 50) & (not on_time))))


@quietly
def modified_score(cases: Array, size: Array, on_time: bool, confidence: float) -> Limits:
    """Return score limits of a risk or rate, modified after Brown, Cai and DasGupta (2001).

    For a handful of cases the lower limit is the one-sided exact bound of a Poisson count, and
    likewise the upper one for a handful of non-cases. Wilson's cover as little as 84% there.
    """

    def bound(count: Array) -> Array:
        exact = scipy.special.gammaincinv(count, 1 - confidence) / size
        return np.where(_is_handful(count, size, on_time), exact, np.inf)

    if on_time:
        usual = rate_limits(cases / size, cases / size**2, size, confidence)
        return replace(usual, lower=np.minimum(usual.lower, bound(cases)))
    usual = wilson(cases, size, confidence)
    lower, upper = (
        np.minimum(usual.lower, bound(cases)),
        np.maximum(usual.upper, 1 - bound(size - cases)),
    )
    return replace(usual, lower=lower, upper=upper)


@quietly
def exact_poisson(cases: Array, time: Array, confidence: float) -> Limits:
    """Return Garwood's (1936) limits: quantiles of the gamma distributions of shape a and a + 1."""
    tail, time = (1 - confidence) / 2, np.where(time > 0, time, np.nan)
    lower = np.where(cases > 0, scipy.special.gammaincinv(cases, tail), 0.0)
    upper = scipy.special.gammaincinv(cases + 1, 1 - tail)
    return Limits(cases / time, lower / time, upper / time, np.sqrt(cases) / time)


def proportion_limits(
    risk: Array, variance: Array, confidence: float, df: Array | float | None = None
) -> Limits:
    """Return normal or Student's limits on the logit scale. A risk of 0 or 1 has none."""
    with np.errstate(all="ignore"):
        error = np.sqrt(variance) / (risk * (1 - risk))
        margin = np.where(error > 0, t_values(confidence, df) * error, np.nan)
        lower, upper = (risk / (risk + (1 - risk) * np.exp(side * margin)) for side in (1, -1))
        return Limits(risk, lower, upper, error, "logit", df)


@quietly
def frequency_limits(value: Normal, basis: str, confidence: float) -> Limits:
    """Return Student's limits: of a proportion on the logit scale, and of a rate on the log."""
    if basis == "mean":
        return value.limits(confidence)
    if basis != "rate":
        return proportion_limits(value.centre, value.variance, confidence, value.df)
    variance = value.variance / value.centre**2
    return Normal(np.log(value.centre), variance, True, value.df).limits(confidence)


@quietly
def student(sums: Array, people: Array, squares: Array, confidence: float) -> Limits:
    """Return ȳ ± t·s/√n on n − 1 degrees of freedom. `squares` are the squared deviations."""
    mean = Normal(sums / people, squares / (people - 1) / people, is_ratio=False)
    return mean.limits(confidence, float(people) - 1)


@quietly
def weighted_mean(cases: Array, size: Array, weights: Array, spread: Array) -> tuple[Array, Array]:
    """Return a risk or rate averaged with fixed weights, and its variance.

    `spread` holds the variance of each stratum's cases.
    """
    each = share(weights, size) / total(weights)[..., None]
    mean = total(weights * share(cases, size)) / total(weights)
    return mean, total(each**2 * spread, weights > 0)


@quietly
def gamma_limits(cases: Array, time: Array, weights: Array, confidence: float) -> Limits:
    """Return a directly standardized rate y, of variance v, with Fay and Feuer's (1997) limits.

    The lower is a quantile of the gamma distribution with mean y and variance v, and the upper of
    that with mean y + m and variance v + m², where m is the most that one case can add to y.
    Without cases the lower limit is 0.
    """
    rate, variance = weighted_mean(cases, time, weights, spread=cases)
    largest = share(weights, time).max(axis=-1) / total(weights)
    tail = (1 - confidence) / 2

    def quantile(mean: Array, spread: Array, probability: float) -> Array:
        return scipy.special.gammaincinv(mean**2 / spread, probability) * spread / mean

    lower = np.where(rate > 0, quantile(rate, variance, tail), rate)
    upper = quantile(rate + largest, variance + largest**2, 1 - tail)
    return Limits(rate, lower, upper, np.sqrt(variance))


@quietly
def standardized_student(
    sums: Array, people: Array, squares: Array, weights: Array, confidence: float
) -> Limits:
    """Return Σ w·ȳ / Σ w, with normal limits, or Student's on under 30 degrees of freedom.

    `squares` are each stratum's squared deviations from its ȳ. Strata are the last axis.
    """
    each = share(weights, people) / total(weights)[..., None]
    variance = total(each**2 * variances_of_sums(people, squares), weights > 0)
    df = degrees_of_freedom((weights, people, squares))
    mean = Normal(total(each * sums), variance, is_ratio=False)
    return mean.limits(confidence, np.where(df < NORMAL_FROM_DF, df, np.inf))

"""What a risk or rate ratio would mean if it were causal. Every ratio is positive and finite."""

import math

import numpy as np

from planrunner.stats.numeric import Array, Limits, share, z_value
from planrunner.stats.tables import Tables

ATTRIBUTABLE = ("attributable_fraction_exposed", "population_attributable_fraction")
PREVENTED = ("prevented_fraction_exposed", "population_prevented_fraction")
COMMON_ABOVE = 0.15
"""The share of cases above which a hazard ratio does not stand for a risk ratio."""


def as_risk_ratio(hazard_ratio: float) -> float:
    """Return about the risk ratio of a common outcome with this hazard ratio h.

    The formula is that of VanderWeele and Ding (2017).

    (1 − 0.5^√h) / (1 − 0.5^√(1/h))
    """
    if hazard_ratio in (0, math.inf):
        return hazard_ratio
    root = math.sqrt(hazard_ratio)
    return math.expm1(-math.log(2) * root) / math.expm1(-math.log(2) / root)


def e_value(ratio: float) -> float:
    """Return R + √(R·(R − 1)), of 1/R below 1 (VanderWeele and Ding 2017)."""
    away = max(ratio, 1 / ratio)
    return away + math.sqrt(away * (away - 1))


def e_value_of_limit(lower: float, upper: float) -> float:
    """Return the E-value of the limit nearer 1, which is 1 if the interval holds 1."""
    return 1.0 if lower <= 1 <= upper else e_value(lower if lower > 1 else upper)


def fractions(ratio: Limits, t: Tables, all_cases: float, confidence: float) -> dict[str, Limits]:
    """Return attributable fractions for a ratio of 1 or more, else prevented (Miettinen 1974).

    With R the ratio and p this exposed level's share of `all_cases`, the exposure multiplies the
    cases of the exposed by R, and those of the population by

        F = 1 / (1 − p + p/R).

    An attributable fraction is 1 − 1/R or 1 − 1/F, and a prevented one 1 − R or 1 − F. Their
    limits follow from those of R and F.
    """
    both = ratio, _population_ratio(ratio, t, all_cases, confidence)
    if ratio.estimate >= 1:
        return {
            name: Limits(
                1 - 1 / r.estimate, 1 - 1 / r.lower, 1 - 1 / r.upper, r.standard_error / r.estimate
            )
            for name, r in zip(ATTRIBUTABLE, both, strict=True)
        }
    return {
        name: Limits(1 - r.estimate, 1 - r.upper, 1 - r.lower, r.standard_error * r.estimate)
        for name, r in zip(PREVENTED, both, strict=True)
    }


def _population_ratio(ratio: Limits, t: Tables, all_cases: float, confidence: float) -> Limits:
    """Return F, with delta-method limits of log F that allow for chance in p (Greenland 1987).

    With A exposed cases among M, log p has the variance (1 − p)/A. Its covariance with log R is

        s₁/A − (s₁ − s₀)/M,

    where s is 1 for rates and, for risks, the mean of 1 − risk over a group's cases. The error of
    log R is read from its limit on the side in question, so lopsided limits stay lopsided.
    """
    z, exposed = z_value(confidence), float(t.exposed_cases.sum())
    p, r = exposed / all_cases, float(ratio.estimate)
    factor = 1 / (1 - p + p / r)
    by_ratio, by_share = factor * p / r, factor * p * (1 - 1 / r)
    s1, s0 = (
        1.0 if t.on_time else float(1 - cases @ share(cases, size) / cases.sum())
        for cases, size in (
            (t.exposed_cases, t.exposed_size),
            (t.unexposed_cases, t.unexposed_size),
        )
    )
    covariance = s1 / exposed - (s1 - s0) / all_cases

    def error_of_log(of_ratio: Array) -> Array:
        variance = (by_ratio * of_ratio) ** 2 + by_share**2 * (1 - p) / exposed
        return np.asarray(np.sqrt(np.maximum(variance + 2 * by_ratio * by_share * covariance, 0)))

    lower = factor * np.exp(-z * error_of_log(np.log(ratio.lower / r) / z))
    upper = factor * np.exp(z * error_of_log(np.log(ratio.upper / r) / z))
    return Limits(np.asarray(factor), lower, upper, error_of_log(ratio.standard_error), "log")

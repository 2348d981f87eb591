"""Interaction on the additive scale.

`logs` are the log ratios, against those with neither factor, of those with both, with the exposure
alone and with the modifier alone: R₁₁, R₁₀ and R₀₁. `covariance` is theirs.
"""

import numpy as np

from planrunner.stats.numeric import Array, Limits, Normal, quietly, t_value

_SIGNS = np.array([1.0, -1.0, -1.0])


def _delta(centre: float, slope: Array, covariance: Array, is_ratio: bool = False) -> Normal:
    return Normal(np.asarray(centre), np.asarray(slope @ covariance @ slope), is_ratio)


def reri(logs: Array, covariance: Array) -> Normal:
    """Return the relative excess risk due to interaction (Hosmer and Lemeshow 1992).

    RERI = R₁₁ − R₁₀ − R₀₁ + 1
    """
    signed = _SIGNS * np.exp(logs)
    return _delta(signed.sum() + 1, signed, covariance)


def attributable_proportion(logs: Array, covariance: Array) -> Normal:
    """Return RERI as a share of the joint ratio."""
    both, exposure, modifier = np.exp(logs)
    slope = np.array([exposure + modifier - 1, -exposure, -modifier]) / both
    return _delta((both - exposure - modifier + 1) / both, slope, covariance)


@quietly
def synergy_index(logs: Array, covariance: Array) -> Normal:
    """Return Rothman's S, with limits on the log scale. It is NaN unless positive.

    S = (R₁₁ − 1) / (R₁₀ + R₀₁ − 2)
    """
    both, exposure, modifier = np.exp(logs)
    apart = exposure + modifier - 2
    slope = np.array([both / (both - 1), -exposure / apart, -modifier / apart])
    return _delta(np.log((both - 1) / apart), slope, covariance, is_ratio=True)


@quietly
def reri_mover(
    logs: Array, covariance: Array, confidence: float, df: float | None = None
) -> Limits:
    """Return RERI with limits recovered from those of the three ratios (Zou 2008)."""
    errors = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(errors, errors)
    centre = reri(logs, covariance).centre

    def reach(direction: int) -> float:
        bounds = np.exp(logs + direction * _SIGNS * t_value(confidence, df) * errors)
        gaps = _SIGNS * np.abs(bounds - np.exp(logs))
        return float(np.sqrt(gaps @ correlation @ gaps))

    return Limits(centre, centre - reach(-1), centre + reach(1))

"""The five measures of a two-by-two table: in one stratum, and pooled by Mantel and Haenszel.

All use raw counts. A ratio is 0 or infinite, without a variance, when one side of it is zero,
and NaN when both are.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planrunner.stats import fitted
from planrunner.stats.numeric import Array, Normal, quietly, share, total
from planrunner.stats.tables import Tables


@dataclass(frozen=True)
class Estimator:
    """All that the tests and intervals need to know of a measure."""

    basis: str
    is_ratio: bool
    wald: Callable[[Tables], Normal]
    mantel_haenszel: Callable[[Tables], Normal]
    weights: Callable[[Tables], Array]
    """Of each stratum in the Mantel-Haenszel summary."""
    fitted: Callable[[Tables, Array], fitted.Cells]


def _log_ratio(top: Array, bottom: Array, variance: Array) -> Normal:
    return Normal(np.log(top / bottom), variance, is_ratio=True)


def _size_weights(t: Tables) -> Array:
    return share(t.exposed_size * t.unexposed_size, t.size)


def _case_weights(t: Tables) -> Array:
    return share(t.unexposed_cases * t.exposed_size, t.size)


def _odds_weights(t: Tables) -> Array:
    return share(t.unexposed_cases * t.exposed_non_cases, t.size)


def _cross_products(t: Tables) -> tuple[Array, Array]:
    return total(share(t.exposed_cases * t.unexposed_size, t.size)), total(_case_weights(t))


def _difference(t: Tables) -> Array:
    return np.asarray(t.exposed_cases / t.exposed_size - t.unexposed_cases / t.unexposed_size)


@quietly
def _odds_ratio(t: Tables) -> Normal:
    top = t.exposed_cases * t.unexposed_non_cases
    bottom = t.unexposed_cases * t.exposed_non_cases
    return _log_ratio(top, bottom, np.sum([1 / cell for cell in t.cells], axis=0))


@quietly
def _risk_ratio(t: Tables) -> Normal:
    variance = t.exposed_non_cases / (t.exposed_cases * t.exposed_size)
    variance = variance + t.unexposed_non_cases / (t.unexposed_cases * t.unexposed_size)
    top, bottom = t.exposed_cases * t.unexposed_size, t.unexposed_cases * t.exposed_size
    return _log_ratio(top, bottom, variance)


@quietly
def _rate_ratio(t: Tables) -> Normal:
    top, bottom = t.exposed_cases * t.unexposed_size, t.unexposed_cases * t.exposed_size
    return _log_ratio(top, bottom, 1 / t.exposed_cases + 1 / t.unexposed_cases)


@quietly
def _risk_difference(t: Tables) -> Normal:
    exposed = t.exposed_cases * t.exposed_non_cases / t.exposed_size**3
    unexposed = t.unexposed_cases * t.unexposed_non_cases / t.unexposed_size**3
    return Normal(_difference(t), exposed + unexposed, is_ratio=False)


@quietly
def _rate_difference(t: Tables) -> Normal:
    variance = t.exposed_cases / t.exposed_size**2 + t.unexposed_cases / t.unexposed_size**2
    return Normal(_difference(t), variance, is_ratio=False)


@quietly
def _pooled_odds_ratio(t: Tables) -> Normal:
    """With the variance of Robins, Breslow and Greenland (1986)."""
    agreeing = share(t.exposed_cases + t.unexposed_non_cases, t.size)
    tops, bottoms = share(t.exposed_cases * t.unexposed_non_cases, t.size), _odds_weights(t)
    top, bottom = total(tops), total(bottoms)
    variance = (
        total(agreeing * tops) / top**2
        + total(agreeing * bottoms + (1 - agreeing) * tops) / (top * bottom)
        + total((1 - agreeing) * bottoms) / bottom**2
    )
    return _log_ratio(top, bottom, variance / 2)


@quietly
def _pooled_risk_ratio(t: Tables) -> Normal:
    """With the variance of Greenland and Robins (1985), in a form with no subtraction."""
    top, bottom = _cross_products(t)
    spread = t.exposed_size * t.exposed_cases * t.unexposed_non_cases
    spread = spread + t.unexposed_size * t.unexposed_cases * t.exposed_non_cases
    return _log_ratio(top, bottom, total(share(spread, t.size**2)) / (top * bottom))


@quietly
def _pooled_rate_ratio(t: Tables) -> Normal:
    """With the variance of Greenland and Robins (1985)."""
    top, bottom = _cross_products(t)
    spread = total(share(t.cases * _size_weights(t), t.size))
    return _log_ratio(top, bottom, spread / (top * bottom))


@quietly
def _pooled_risk_difference(t: Tables) -> Normal:
    """With the variance of Sato (1989)."""
    top, bottom = _cross_products(t)
    weight = total(_size_weights(t))
    difference = (top - bottom) / weight
    slope = t.exposed_size**2 * t.unexposed_cases - t.unexposed_size**2 * t.exposed_cases
    slope = slope + t.exposed_size * t.unexposed_size * (t.unexposed_size - t.exposed_size) / 2
    base = t.exposed_cases * t.unexposed_non_cases + t.unexposed_cases * t.exposed_non_cases
    spread = difference * total(share(slope, t.size**2)) + total(share(base, 2 * t.size))
    return Normal(difference, spread / weight**2, is_ratio=False)


@quietly
def _pooled_rate_difference(t: Tables) -> Normal:
    """With the variance of Greenland and Robins (1985)."""
    top, bottom = _cross_products(t)
    weight = total(_size_weights(t))
    spread = t.exposed_cases * t.unexposed_size**2 + t.unexposed_cases * t.exposed_size**2
    return Normal((top - bottom) / weight, total(share(spread, t.size**2)) / weight**2, False)


ESTIMATORS = {
    (estimator.basis, estimator.is_ratio): estimator
    for estimator in (
        Estimator(
            "odds", True, _odds_ratio, _pooled_odds_ratio, _odds_weights, fitted.at_odds_ratio
        ),
        Estimator(
            "risk", True, _risk_ratio, _pooled_risk_ratio, _case_weights, fitted.at_risk_ratio
        ),
        Estimator(
            "rate", True, _rate_ratio, _pooled_rate_ratio, _case_weights, fitted.at_rate_ratio
        ),
        Estimator(
            "risk",
            False,
            _risk_difference,
            _pooled_risk_difference,
            _size_weights,
            fitted.at_risk_difference,
        ),
        Estimator(
            "rate",
            False,
            _rate_difference,
            _pooled_rate_difference,
            _size_weights,
            fitted.at_rate_difference,
        ),
    )
}

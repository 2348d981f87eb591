"""The five measures of a two-by-two table: in one stratum, and pooled by Mantel and Haenszel.

All use raw counts. In a stratum,

                 cases   non-cases   size
    exposed        a         c        N₁
    unexposed      b         d        N₀
    both           M                  T

where a size is people or person-time, and sums are over strata. A ratio is 0 or infinite, without
a variance, when one side of it is zero, and NaN when both are.
"""

import numpy as np

from planrunner.stats import fitted
from planrunner.stats.means import MEAN_DIFFERENCE
from planrunner.stats.numeric import Array, Normal, quietly, share, total
from planrunner.stats.tables import Estimator, Tables


@quietly
def _odds(risk: Array) -> Array:
    return np.asarray(risk / np.where(risk < 1 - 1e-12, 1 - risk, 0.0))


@quietly
def _odds_slope(risk: Array) -> Array:
    return np.asarray(1 / (1 - risk) ** 2)


def _log_ratio(top: Array, bottom: Array, variance: Array) -> Normal:
    return Normal(np.log(top / bottom), variance, is_ratio=True)


def _size_weights(t: Tables) -> Array:
    return t.size_weights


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
    """Return the odds ratio, with the variance of Woolf (1955).

    OR = a·d / (b·c)        var(log OR) = 1/a + 1/b + 1/c + 1/d
    """
    top = t.exposed_cases * t.unexposed_non_cases
    bottom = t.unexposed_cases * t.exposed_non_cases
    return _log_ratio(top, bottom, np.sum([1 / cell for cell in t.cells], axis=0))


@quietly
def _risk_ratio(t: Tables) -> Normal:
    """Return the risk ratio, with the variance of Katz and others (1978).

    RR = (a/N₁) / (b/N₀)        var(log RR) = c/(a·N₁) + d/(b·N₀)
    """
    variance = t.exposed_non_cases / (t.exposed_cases * t.exposed_size)
    variance = variance + t.unexposed_non_cases / (t.unexposed_cases * t.unexposed_size)
    top, bottom = t.exposed_cases * t.unexposed_size, t.unexposed_cases * t.exposed_size
    return _log_ratio(top, bottom, variance)


@quietly
def _rate_ratio(t: Tables) -> Normal:
    """Return the rate ratio, with the variance of Poisson counts.

    IRR = (a/N₁) / (b/N₀)        var(log IRR) = 1/a + 1/b
    """
    top, bottom = t.exposed_cases * t.unexposed_size, t.unexposed_cases * t.exposed_size
    return _log_ratio(top, bottom, 1 / t.exposed_cases + 1 / t.unexposed_cases)


@quietly
def _risk_difference(t: Tables) -> Normal:
    """Return the risk difference, whose binomial variance is zero if each risk is 0 or 1.

    RD = a/N₁ − b/N₀        var(RD) = a·c/N₁³ + b·d/N₀³
    """
    exposed = t.exposed_cases * t.exposed_non_cases / t.exposed_size**3
    unexposed = t.unexposed_cases * t.unexposed_non_cases / t.unexposed_size**3
    return Normal(_difference(t), exposed + unexposed, is_ratio=False)


@quietly
def _rate_difference(t: Tables) -> Normal:
    """Return the rate difference, whose Poisson variance is zero without cases.

    IRD = a/N₁ − b/N₀        var(IRD) = a/N₁² + b/N₀²
    """
    variance = t.exposed_cases / t.exposed_size**2 + t.unexposed_cases / t.unexposed_size**2
    return Normal(_difference(t), variance, is_ratio=False)


@quietly
def _pooled_odds_ratio(t: Tables) -> Normal:
    """Pool as Mantel and Haenszel (1959) do, with Robins, Breslow and Greenland's (1986) variance.

        OR = ΣR / ΣS
        var(log OR) = ΣP·R / 2(ΣR)² + Σ(P·S + Q·R) / (2·ΣR·ΣS) + ΣQ·S / 2(ΣS)²

    where R = a·d/T, S = b·c/T, P = (a + d)/T and Q = 1 − P.
    """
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
    """Pool the risk ratios, with the variance of Greenland and Robins (1985).

        RR = ΣR / ΣS        var(log RR) = Σ((M·N₁·N₀ − a·b·T) / T²) / (ΣR·ΣS)

    where R = a·N₀/T and S = b·N₁/T. The numerator is computed as N₁·a·d + N₀·b·c, which is the same
    without a subtraction.
    """
    top, bottom = _cross_products(t)
    spread = t.exposed_size * t.exposed_cases * t.unexposed_non_cases
    spread = spread + t.unexposed_size * t.unexposed_cases * t.exposed_non_cases
    return _log_ratio(top, bottom, total(share(spread, t.size**2)) / (top * bottom))


@quietly
def _pooled_rate_ratio(t: Tables) -> Normal:
    """Pool the rate ratios, with the variance of Greenland and Robins (1985).

        IRR = ΣR / ΣS        var(log IRR) = Σ(M·N₁·N₀ / T²) / (ΣR·ΣS)

    where R = a·N₀/T and S = b·N₁/T.
    """
    top, bottom = _cross_products(t)
    spread = total(share(t.cases * t.size_weights, t.size))
    return _log_ratio(top, bottom, spread / (top * bottom))


@quietly
def _pooled_risk_difference(t: Tables) -> Normal:
    """Pool the risk differences, with Sato's (1989) variance. NaN if no stratum has both groups.

        RD = Σ((a·N₀ − b·N₁) / T) / W        var(RD) = (RD·ΣP + ΣQ) / W²

    where W = Σ(N₁·N₀/T), P = (N₁²·b − N₀²·a + N₁·N₀·(N₀ − N₁)/2) / T² and Q = (a·d + b·c) / 2T.
    """
    top, bottom = _cross_products(t)
    weight = total(t.size_weights)
    difference = (top - bottom) / weight
    slope = t.exposed_size**2 * t.unexposed_cases - t.unexposed_size**2 * t.exposed_cases
    slope = slope + t.exposed_size * t.unexposed_size * (t.unexposed_size - t.exposed_size) / 2
    base = t.exposed_cases * t.unexposed_non_cases + t.unexposed_cases * t.exposed_non_cases
    spread = difference * total(share(slope, t.size**2)) + total(share(base, 2 * t.size))
    return Normal(difference, spread / weight**2, is_ratio=False)


@quietly
def _pooled_rate_difference(t: Tables) -> Normal:
    """Pool the rate differences, with the variance of Greenland and Robins (1985).

    NaN if no stratum has both groups.

        IRD = Σ((a·N₀ − b·N₁) / T) / W        var(IRD) = Σ((a·N₀² + b·N₁²) / T²) / W²

    where W = Σ(N₁·N₀/T).
    """
    top, bottom = _cross_products(t)
    weight = total(t.size_weights)
    spread = t.exposed_cases * t.unexposed_size**2 + t.unexposed_cases * t.exposed_size**2
    return Normal((top - bottom) / weight, total(share(spread, t.size**2)) / weight**2, False)


ODDS_RATIO = Estimator(
    basis="odds",
    is_ratio=True,
    wald=_odds_ratio,
    mantel_haenszel=_pooled_odds_ratio,
    weights=_odds_weights,
    compared=_odds,
    slope=_odds_slope,
    fitted=fitted.at_odds_ratio,
)
RISK_RATIO = Estimator(
    basis="risk",
    is_ratio=True,
    wald=_risk_ratio,
    mantel_haenszel=_pooled_risk_ratio,
    weights=_case_weights,
    fitted=fitted.at_risk_ratio,
)
RATE_RATIO = Estimator(
    basis="rate",
    is_ratio=True,
    wald=_rate_ratio,
    mantel_haenszel=_pooled_rate_ratio,
    weights=_case_weights,
    fitted=fitted.at_rate_ratio,
)
RISK_DIFFERENCE = Estimator(
    basis="risk",
    is_ratio=False,
    wald=_risk_difference,
    mantel_haenszel=_pooled_risk_difference,
    weights=_size_weights,
    fitted=fitted.at_risk_difference,
)
RATE_DIFFERENCE = Estimator(
    basis="rate",
    is_ratio=False,
    wald=_rate_difference,
    mantel_haenszel=_pooled_rate_difference,
    weights=_size_weights,
    fitted=fitted.at_rate_difference,
)

_ESTIMATORS = {
    "risk_ratio": RISK_RATIO,
    "risk_difference": RISK_DIFFERENCE,
    "odds_ratio": ODDS_RATIO,
    "rate_ratio": RATE_RATIO,
    "rate_difference": RATE_DIFFERENCE,
    "prevalence_ratio": RISK_RATIO,
    "prevalence_difference": RISK_DIFFERENCE,
    "mean_difference": MEAN_DIFFERENCE,
}


def estimator_of(measure: str) -> Estimator:
    """Return the estimator of a measure, by the name that a plan gives it."""
    return _ESTIMATORS[measure]

"""Exact, score and test-based limits from plain counts. NaN where the tables allow none."""

import math

import numpy as np

from planrunner.stats import association
from planrunner.stats.exact import Conditional, share_of_cases
from planrunner.stats.fitted import at_risk_ratio
from planrunner.stats.measures import ODDS_RATIO, RATE_RATIO, RISK_RATIO
from planrunner.stats.numeric import (
    LOG_RATIO_REACH,
    Array,
    Limits,
    Statistic,
    log_ratio_root,
    quietly,
    roots,
    total,
    z_value,
)
from planrunner.stats.tables import Estimator, Tables

_FAR = 1e6


def _only(keep: Array, *values: Array) -> Limits:
    """Return estimates with their lower and upper limits, all NaN except where `keep` holds."""
    estimate, lower, upper = (np.where(keep, value, np.nan) for value in values)
    return Limits(estimate, lower, upper)


@quietly
def _conditional(t: Tables, confidence: float, mid_p: bool) -> Limits:
    """Return each stratum's exact or mid-p limits. Equal tables are worked out once."""
    columns = np.stack(t.cells)
    _, first, kind = np.unique(
        np.vstack([columns, t.informative]), axis=1, return_index=True, return_inverse=True
    )
    solved = np.full((len(first), 3), np.nan)
    for row in np.flatnonzero(t.informative[first]):
        one = first[row : row + 1]
        count = share_of_cases(*columns[:, first[row]]) if t.on_time else Conditional(t.where(one))
        limits = count.limits(confidence, mid_p)
        solved[row] = limits.estimate, limits.lower, limits.upper
    estimate, lower, upper = solved[kind.ravel()].T * (
        t.unexposed_size / t.exposed_size if t.on_time else 1
    )
    return Limits(estimate, lower, upper)


def exact(t: Tables, measure: Estimator, confidence: float) -> Limits:
    """Return each stratum's conditional MLE of the odds or rate ratio, with central exact limits.

    With A the exposed cases given the margins, and a those observed, the limits solve

        P(A ≥ a) = α/2   and   P(A ≤ a) = α/2

    (Cornfield 1956). At the end of A's range the estimate and one limit are 0 or infinite. NaN for
    a table without information.
    """
    return _conditional(t, confidence, mid_p=False)


def mid_p(t: Tables, measure: Estimator, confidence: float) -> Limits:
    """Return each stratum's median-unbiased ratio, with mid-p limits (Lancaster 1961).

    As `exact`, but each tail counts half of P(A = a), and the estimate makes both tails one half.
    """
    return _conditional(t, confidence, mid_p=True)


def _fitted_variances(t: Tables, measure: Estimator, effect: Array) -> tuple[Array, Array]:
    """Return the variance of each group's risk or rate, at the likeliest values under an effect."""
    cells = measure.fitted(t, effect)
    first, second = cells[0] / t.exposed_size**2, cells[1] / t.unexposed_size**2
    if not t.on_time:
        first = first * cells[2] / t.exposed_size * t.size / (t.size - 1)
        second = second * cells[3] / t.unexposed_size * t.size / (t.size - 1)
    return first, second


def _score(t: Tables, measure: Estimator, centre: Array) -> Array:
    """Return how many standard errors an effect lies above the observed one.

    It is always finite.
    """
    exposed, unexposed = t.exposed_cases / t.exposed_size, t.unexposed_cases / t.unexposed_size
    effect = np.exp(centre) if measure.is_ratio else centre
    first, second = _fitted_variances(t, measure, effect)
    if measure.is_ratio:
        distance = (effect * unexposed - exposed) / np.sqrt(first + effect**2 * second)
    else:
        distance = (effect - exposed + unexposed) / np.sqrt(first + second)
    return np.nan_to_num(distance).clip(-_FAR, _FAR)


@quietly
def score(t: Tables, measure: Estimator, confidence: float) -> Limits:
    """Return each stratum's score limits (Miettinen and Nurminen 1985), uncorrected for skewness.

    The limits are the differences D, or ratios R, at which

        (r₁ − r₀ − D) / √(V₁ + V₀)    or    (r₁ − R·r₀) / √(V₁ + R²·V₀)

    equals the normal quantile. The r are observed risks or rates. Each V is the variance of its r
    at the values fitted under D or R, times T/(T − 1) for risks. A ratio of 0 or infinity keeps
    that value as one limit, and 0/0 has none.
    """
    z = z_value(confidence)

    def beyond(centre: Array, target: Array, a: Array, b: Array, n1: Array, n0: Array) -> Array:
        return _score(Tables(a, b, n1, n0, t.on_time), measure, centre) - target

    centre = measure.wald(t).centre
    reach = np.full(centre.shape, LOG_RATIO_REACH if measure.is_ratio else 1.0)
    if t.on_time:
        reach = (2 * t.cases + 4 * z**2) / np.minimum(t.exposed_size, t.unexposed_size)
    start = np.clip(centre, -reach, reach)
    lower = roots(beyond, -reach, start, np.asarray(-z), *t.columns)
    upper = roots(beyond, start, reach, np.asarray(z), *t.columns)
    if not measure.is_ratio:
        return _only(t.has_both_groups, centre, lower, upper)
    lower = np.where(t.exposed_cases > 0, lower, -np.inf)
    upper = np.where(t.unexposed_cases > 0, upper, np.inf)
    return _only(~np.isnan(centre), np.exp(centre), np.exp(lower), np.exp(upper))


@quietly
def pooled_score(
    t: Tables, measure: Estimator, weights: Array, estimate: Array, confidence: float
) -> Limits:
    """Return the stratified score limits of Miettinen and Nurminen (1985) about a pooled estimate.

    They are the differences D, or risk ratios R, at which

        (estimate − D)·Σ w / √(Σ w²·(V₁ + V₀))    or    (estimate − R)·Σ w·r₀ / √(Σ w²·(V₁ + R²·V₀))

    equals the normal quantile. Each V is the variance of a stratum's risk or rate r at the values
    fitted under D or R, times T/(T − 1) for risks. With w = N₁·N₀/T and no effect this is the root
    of the Mantel-Haenszel chi-square, so the limits hold the null just when that test does.
    """
    z, keep = z_value(confidence), t.has_both_groups & (weights > 0)
    unit = t.unexposed_cases / t.unexposed_size if measure.is_ratio else 1.0
    squared = (weights / total(weights * unit, keep)[..., None]) ** 2

    # The root finder drops the studies that it has solved, so each value comes with its study.
    studies = np.arange(np.size(estimate)).reshape(np.shape(estimate))
    *columns, shares, used = (
        np.broadcast_to(column, (*studies.shape, keep.shape[-1])).reshape(studies.size, -1)
        for column in (*t.columns, squared, keep)
    )

    def beyond(centre: Array, side: Array, study: Array) -> Array:
        a, b, n1, n0 = (column[study] for column in columns)
        effect = np.exp(centre) if measure.is_ratio else centre
        tables = Tables(a, b, n1, n0, t.on_time)
        first, second = _fitted_variances(tables, measure, effect[..., None])
        variance = first + second * (effect[..., None] ** 2 if measure.is_ratio else 1)
        # At a difference of ±1 the fitted risks are 0 and 1, which the cubic may give as NaN.
        error = np.sqrt(total(shares[study] * np.nan_to_num(variance), used[study]))
        return np.asarray(effect - np.ravel(estimate)[study] - side * z * error)

    centre = np.log(estimate) if measure.is_ratio else estimate
    reach = np.full(np.shape(estimate), LOG_RATIO_REACH if measure.is_ratio else 1.0)
    if t.on_time:
        each = (2 * t.cases + 4 * z**2) / np.minimum(t.exposed_size, t.unexposed_size)
        reach = np.where(keep, each, 0.0).max(axis=-1)
    # Without cases the estimate solves the equation too, so the search starts just beside it.
    start = 1e-12 * reach
    low = np.stack([-reach, np.minimum(centre + start, reach)])
    high = np.stack([np.maximum(centre - start, -reach), reach])
    sides = np.stack([-np.ones_like(reach), np.ones_like(reach)])
    ends = roots(beyond, low, high, sides, np.stack([studies, studies]))
    lower, upper = np.exp(ends) if measure.is_ratio else ends
    return Limits(estimate, lower, upper)


def boundary_limits(t: Tables, measure: Estimator, confidence: float) -> tuple[str, Limits] | None:
    """Return the one finite limit of a pooled ratio of 0 or infinity, after its method's name.

    None for a measure that has no such method.
    """
    if measure is ODDS_RATIO:
        return "exact", Conditional(t).limits(confidence)
    if measure is RATE_RATIO:
        return "exact", _rate_ratio_bound(t, confidence)
    return ("score", _risk_ratio_bound(t, confidence)) if measure is RISK_RATIO else None


def _from_upper_limit(is_zero: bool, upper: float) -> Limits:
    if is_zero:
        return Limits(np.asarray(0.0), np.asarray(0.0), np.asarray(upper))
    return Limits(np.asarray(math.inf), np.asarray(1 / upper), np.asarray(math.inf))


def _without_exposed_cases(tables: Tables) -> tuple[Tables, bool]:
    """Return the strata with both groups, turned so that the ratio is 0, and whether it was."""
    t = tables.where(tables.has_both_groups)
    if not t.exposed_cases.any():
        return t, True
    return Tables(
        t.unexposed_cases, t.exposed_cases, t.unexposed_size, t.exposed_size, t.on_time
    ), False


def _rate_ratio_bound(tables: Tables, confidence: float) -> Limits:
    """Return the exact limit, given each stratum's cases M.

    The limit is the R at which the chance that no case is exposed,

        Π (1 + R·N₁/N₀)^−M,

    falls to one tail's share, N being person-time.
    """
    t, is_zero = _without_exposed_cases(tables)

    def surprise(log_ratio: float) -> float:
        odds = np.exp(log_ratio) * t.exposed_size / t.unexposed_size
        return t.cases @ np.log1p(odds) + math.log((1 - confidence) / 2)

    return _from_upper_limit(is_zero, math.exp(log_ratio_root(surprise)))


def _risk_ratio_bound(tables: Tables, confidence: float) -> Limits:
    """Return the limit by Miettinen and Nurminen's (1985) score, with Mantel-Haenszel weights.

    The limit is the R at which

        Σ w·(R·r₀ − r₁) / √(Σ w²·V)

    reaches the normal quantile. Here w = N₁·N₀/T, r are the observed risks, and V is the variance
    of r₁ − R·r₀ at the risks fitted under R, times T/(T − 1).
    """
    t, is_zero = _without_exposed_cases(tables)
    weights = t.size_weights

    def shortfall(log_ratio: float) -> float:
        ratio = np.exp(log_ratio)
        a, b, c, d = at_risk_ratio(t, ratio)
        variance = a * c / t.exposed_size**3 + ratio**2 * b * d / t.unexposed_size**3
        spread = np.sqrt(weights**2 @ (variance * t.size / (t.size - 1)))
        return (
            ratio * weights @ (t.unexposed_cases / t.unexposed_size) - z_value(confidence) * spread
        )

    return _from_upper_limit(is_zero, math.exp(log_ratio_root(shortfall)))


@quietly
def around_test(log_ratio: Array, test: Statistic, confidence: float) -> Limits:
    """Return Miettinen's (1976) test-based limits of a ratio R, from the test of association χ².

        R^(1 ± z/χ)

    None for a ratio of 0, 1 or infinity.
    """
    margin = np.abs(log_ratio) * z_value(confidence) / np.sqrt(test.value)
    margin = np.where(np.isfinite(margin) & (margin > 0), margin, np.nan)
    return Limits(np.exp(log_ratio), np.exp(log_ratio - margin), np.exp(log_ratio + margin))


def test_based(t: Tables, measure: Estimator, confidence: float) -> Limits:
    """Return test-based limits from each table's own chi-square."""
    return around_test(measure.wald(t).centre, association.mantel_haenszel(t.apart()), confidence)

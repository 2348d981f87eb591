"""Tests that an effect is the same in every stratum, and the inverse-variance summary.

Tests of tables use the informative strata only, and are NaN with fewer than two of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from planrunner.stats.exact import Conditional, stratum_masses
from planrunner.stats.linearization import Linearized, Totals
from planrunner.stats.numeric import Array, Normal, Statistic, chi_square, quietly, total
from planrunner.stats.tables import Cells, Estimator, Tables

_FURTHEST_LOG_RATIO = 30.0
_GOLDEN = (np.sqrt(5) - 1) / 2
_CELLS_AT_ONCE = 500_000
_TIE = 1e-9

Draw = Callable[["np.random.RandomState", tuple[int, int]], Tables]
"""A function that simulates tables, given how many studies and how many strata."""


def _df(t: Tables) -> Array:
    return np.asarray(t.informative.sum(axis=-1) - 1)


@quietly
def weighted_mean(estimates: Normal, keep: Array) -> Normal:
    """Return the inverse-variance mean of the estimates where `keep` holds."""
    weight = total(1 / estimates.variance, keep)
    centre = total(estimates.centre / estimates.variance, keep) / weight
    return Normal(centre, 1 / weight, estimates.is_ratio)


@quietly
def _spread(estimates: Normal, keep: Array, centre: Array) -> Statistic:
    squares = (estimates.centre - centre[..., None]) ** 2 / estimates.variance
    return chi_square(total(squares, keep), keep.sum(axis=-1) - 1)


def cochran_q(estimates: Normal, keep: Array) -> Statistic:
    """Return the spread of k estimates θ with variances V about their inverse-variance mean θ̄.

    Q = Σ (θ − θ̄)² / V,   on k − 1 degrees of freedom
    """
    return _spread(estimates, keep, weighted_mean(estimates, keep).centre)


@quietly
def inverse_variance(t: Tables, measure: Estimator) -> Normal:
    """Return Woolf's (1955) summary of the strata's estimates θ (logs of ratios), of variance V.

        θ̄ = Σ(θ/V) / Σ(1/V)        var(θ̄) = 1 / Σ(1/V)

    A stratum with a zero cell gets 0.5 added to each cell.
    """
    each = t.corrected().wald(measure)
    df = t.summary_df(np.where(t.informative, 1 / each.variance, 0.0))
    return replace(weighted_mean(each, t.informative), df=df)


def woolf(t: Tables, measure: Estimator) -> Statistic:
    """Return Cochran's Q of the strata's estimates, corrected as in `inverse_variance`."""
    return cochran_q(t.corrected().wald(measure), t.informative)


def wald(t: Tables, measure: Estimator) -> Statistic:
    """Return `woolf` about the Mantel-Haenszel summary instead. NaN if that is 0 or infinite."""
    return _spread(t.corrected().wald(measure), t.informative, t.mantel_haenszel(measure).centre)


@quietly
def fitted_to_summary(t: Tables, measure: Estimator) -> Cells:
    """Return the cells expected if the Mantel-Haenszel summary held in every stratum."""
    centre = t.mantel_haenszel(measure).centre
    centre = np.where(np.isfinite(centre), centre, np.nan)[..., None]
    return measure.fitted(t, np.exp(centre) if measure.is_ratio else centre)


@quietly
def pearson(t: Tables, expected: Cells) -> Array:
    """Return each stratum's Pearson chi-square. A cell that is, and must be, empty adds nothing."""
    terms = [
        np.where(np.abs(seen - due) < 1e-9, 0.0, (seen - due) ** 2 / due)
        for seen, due in zip(t.cells, expected, strict=True)
    ]
    return np.asarray(sum(terms))


def pearson_about_summary(t: Tables, measure: Estimator) -> Array:
    """Return Pearson's chi-square of the informative strata about their Mantel-Haenszel summary."""
    return total(pearson(t, fitted_to_summary(t, measure)), t.informative)


def breslow_day(t: Tables, measure: Estimator) -> Statistic:
    """Return the test of Breslow and Day (1980).

        χ² = Σ (a − E)² / V

    where E is the exposed cases expected at the Mantel-Haenszel odds ratio, given the margins, and
    1/V the sum of the reciprocals of the four expected cells. NaN if that ratio is 0 or infinite.
    """
    return chi_square(pearson_about_summary(t, measure), _df(t))


@quietly
def tarone(t: Tables, measure: Estimator) -> Statistic:
    """Return `breslow_day` with the correction of Tarone (1985), in the same symbols.

    χ² = Σ (a − E)² / V − (Σ(a − E))² / ΣV
    """
    expected = fitted_to_summary(t, measure)
    variance = 1 / np.sum([1 / cell for cell in expected], axis=0)
    excess = t.exposed_cases - expected[0]
    keep = t.informative
    correction = total(excess, keep) / total(variance, keep)
    return chi_square(
        total((excess - correction[..., None] * variance) ** 2 / variance, keep), _df(t)
    )


@quietly
def least_deviance(t: Tables, measure: Estimator) -> Array:
    """Return the deviance of the model stratum + exposure, for a ratio.

    Each stratum's baseline has a closed form, which leaves a convex function of the log ratio to
    minimise. That also holds where a log-binomial fit lies on the boundary.
    """

    def deviance(log_ratio: Array) -> Array:
        expected = measure.fitted(t, np.exp(log_ratio)[..., None])
        terms = [
            np.where(seen > 0, seen * np.log1p((seen - due) / due), 0.0) - (seen - due)
            for seen, due in zip(t.cells, expected, strict=True)
        ]
        return 2 * total(np.sum(terms, axis=0), t.informative)

    high = np.full(t.cases.shape[:-1], _FURTHEST_LOG_RATIO)
    low = -high
    for _ in range(70):
        step = _GOLDEN * (high - low)
        left, right = high - step, low + step
        falls = deviance(right) < deviance(left)
        low, high = np.where(falls, left, low), np.where(falls, high, right)
    return deviance((low + high) / 2)


def likelihood_ratio(t: Tables, measure: Estimator) -> Statistic:
    """Test one ratio for all strata against one for each, by the deviance of the first model.

        G² = 2·Σ O·log(O/E)

    over the observed cells O and those fitted at the likeliest common ratio, E.
    """
    least = least_deviance(t, measure)
    return chi_square(np.where(least < 1e-9, 0.0, least), _df(t))


@dataclass(frozen=True)
class Resampled:
    """Pearson's chi-square about the common effect, and its simulated p-value.

    NaN if untestable.
    """

    statistic: float
    p_value: float


def _given_margins(t: Tables) -> Draw:
    """Return a function that draws tables with the observed margins and one odds ratio."""
    masses = stratum_masses(t, Conditional(t).log_estimate)
    ladders = [(mass.start, np.cumsum(mass.probability)[:-1]) for mass in masses]

    def draw(random: np.random.RandomState, shape: tuple[int, int]) -> Tables:
        uniform = random.random_sample(shape[::-1])
        columns = [s + np.searchsorted(c, u) for (s, c), u in zip(ladders, uniform, strict=True)]
        exposed = np.stack(columns, axis=-1).astype(float)
        return t.with_cases(exposed, t.cases - exposed)

    return draw


def _sampler(t: Tables, measure: Estimator) -> Draw:
    """Return a function that draws tables under the common effect."""
    if measure.basis == "odds":
        return _given_margins(t)
    exposed, unexposed, *_ = fitted_to_summary(t, measure)

    def binomial(
        random: np.random.RandomState, shape: tuple[int, int], size: Array, mean: Array
    ) -> Array:
        return np.asarray(
            random.binomial(size.astype(np.int64), (mean / size).clip(0, 1), shape), float
        )

    def draw(random: np.random.RandomState, shape: tuple[int, int]) -> Tables:
        if measure.basis == "risk":
            first = binomial(random, shape, t.exposed_size, exposed)
            return t.with_cases(first, binomial(random, shape, t.unexposed_size, unexposed))
        if measure.is_ratio:
            first = binomial(random, shape, t.cases, exposed)
            return t.with_cases(first, t.cases - first)
        first, second = (np.asarray(random.poisson(m, shape), float) for m in (exposed, unexposed))
        return t.with_cases(first, second)

    return draw


def resampled_homogeneity(tables: Tables, measure: Estimator, draws: int, seed: int) -> Resampled:
    """Draw tables under one common effect, and refit that effect to each.

    Odds and rate ratios are drawn given each stratum's margins; the other measures from each
    stratum's fitted risks or rates. Ties with the observed statistic count half (mid-p).
    """
    if tables.informative.sum() < 2 or not np.isfinite(measure.mantel_haenszel(tables).centre):
        return Resampled(np.nan, np.nan)
    t = tables.where(tables.informative if measure.is_ratio else tables.has_both_groups)
    observed = float(pearson_about_summary(t, measure))
    if not np.isfinite(observed):
        return Resampled(np.nan, np.nan)
    # NumPy promises never to change the stream of RandomState, so a report can be verified later.
    draw, random = _sampler(t, measure), np.random.RandomState(seed)
    strata = len(t.cases)
    batch = max(1, _CELLS_AT_ONCE // strata)
    testable = []
    for done in range(0, draws, batch):
        drawn = draw(random, (min(batch, draws - done), strata))
        values = pearson_about_summary(drawn, measure)
        testable.append(values[np.isfinite(values) & (drawn.informative.sum(axis=-1) > 1)])
    gaps = (np.concatenate(testable) - observed) / max(observed, 1.0)
    as_far = np.sum(gaps > _TIE) + np.sum(np.abs(gaps) <= _TIE) / 2
    return Resampled(observed, float((1 + as_far) / (1 + len(gaps))))


@quietly
def heterogeneity(observed: Array, expected: Array) -> Statistic:
    """Test that k groups have one ratio of observed to expected cases (Breslow and Day 1987).

    Only groups in which any case is expected count.

        χ² = Σ (O − Ẽ)² / Ẽ,   on k − 1 degrees of freedom

    where Ẽ = E·ΣO/ΣE. NaN without cases.
    """
    keep = expected > 0
    due = expected * total(observed, keep) / total(expected)
    return chi_square(total((observed - due) ** 2 / due, keep), keep.sum() - 1)


@quietly
def heterogeneity_under_design(totals: Totals) -> Statistic:
    """Test the same under a sampling design, by Wald's test of the log ratios.

    The totals are each group's observed cases, and then each one's expected cases.
    """
    groups = len(totals.values) // 2

    def log_ratio(observed: Array, expected: Array) -> Array:
        return np.asarray(np.log(observed / expected))

    def of_group(k: int) -> Linearized:
        def terms(*rows: Array) -> Sequence[Array]:
            return rows[k], rows[groups + k]

        return totals.summary(terms, log_ratio, np.ones(1, bool))

    ratios = totals.joint([of_group(k) for k in range(groups)])
    return ratios.equality(ratios.usable)

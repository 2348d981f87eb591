"""Tests of no association, given the strata."""

import numpy as np

from planrunner.stats import survey, timed_risks
from planrunner.stats.means import MeanTables
from planrunner.stats.numeric import (
    Array,
    Statistic,
    chi_square,
    merged_squares,
    quietly,
    share,
    total,
)
from planrunner.stats.tables import Estimator, Tables


@quietly
def trend(cases: Array, sizes: Array, on_time: bool, squares: Array | None = None) -> Statistic:
    """Test for a trend over the levels on the first axis, scored x = 0, 1, 2, … (Mantel 1963).

        χ² = (Σ (x − x̄)·cases)² / Σ(D·s²),   on 1 degree of freedom

    x̄ and s² are the mean and variance of x over a stratum's people or person-time. With M cases
    among T, D is M·(T − M)/(T − 1) for people and M for person-time. For a measured outcome,
    `cases` are sums of values, `squares` their squared deviations within each level, and D is T
    times the stratum's variance. NaN when no stratum holds any information.
    """
    scores = np.arange(len(cases)).reshape(-1, *[1] * (cases.ndim - 1))
    all_cases, size = cases.sum(axis=0), sizes.sum(axis=0)
    centred = scores - share((scores * sizes).sum(axis=0), size)
    spread = share((centred**2 * sizes).sum(axis=0), size)
    spread = np.where((sizes > 0).sum(axis=0) > 1, spread, 0.0)
    draws = all_cases if on_time else share(all_cases * (size - all_cases), size - 1)
    if squares is not None:
        draws = share(size * merged_squares(cases, sizes, squares, axis=0), size - 1)
    variance = total(draws * spread)
    excess = total((centred * cases).sum(axis=0), draws * spread > 0)
    return chi_square(excess**2 / variance, 1)


def mantel_haenszel(t: Tables) -> Statistic:
    """Return the Mantel-Haenszel chi-square, with no continuity correction.

    On pairs it is McNemar's. The tables must have no weights: `pooled_test` takes any.
    """
    if isinstance(t, timed_risks.RiskTables):
        return timed_risks.trend(t.risks)
    cases = np.stack([t.unexposed_cases, t.exposed_cases])
    squares = None
    if isinstance(t, MeanTables):
        squares = np.stack([t.unexposed_squares, t.exposed_squares])
    return trend(cases, np.stack([t.unexposed_size, t.exposed_size]), t.on_time, squares)


def pooled_test(t: Tables, measure: Estimator) -> Statistic:
    """Return the test of association that suits the tables.

    Under a sampling design it is Wald's test that the pooled `measure` is null.
    """
    if isinstance(t, survey.SurveyTables):
        return survey.association(t, measure)
    return mantel_haenszel(t)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.stats.contingency import odds_ratio

from planrunner.stats import descriptive, fitted, homogeneity, intervals
from planrunner.stats.exact import Conditional
from planrunner.stats.homogeneity import resampled_homogeneity
from planrunner.stats.measures import (
    ODDS_RATIO,
    RATE_DIFFERENCE,
    RATE_RATIO,
    RISK_DIFFERENCE,
    RISK_RATIO,
)
from planrunner.stats.tables import Tables

ODDS, RISK, DIFFERENCE = (
    ODDS_RATIO,
    RISK_RATIO,
    RISK_DIFFERENCE,
)


def tables(*strata):
    a, c, b, d = np.array(strata, float).T
    return Tables(a, b, a + c, b + d)


def values(limits):
    return [float(np.ravel(v)[0]) for v in (limits.estimate, limits.lower, limits.upper)]


@given(st.tuples(*[st.integers(0, 60)] * 4).filter(lambda t: tables(t).informative[0]))
def test_fisher_limits_match_scipy(cells):
    theirs = odds_ratio(np.reshape(cells, (2, 2)))
    expected = [theirs.statistic, *theirs.confidence_interval(0.95)]
    assert values(intervals.exact(tables(cells), ODDS, 0.95)) == pytest.approx(expected, rel=1e-6)


def test_exact_limits_of_millions_approach_the_normal_ones():
    t = tables((2829225, 35692693, 2760959, 35760959), (3129225, 31692693, 3050959, 31760959))
    assert values(Conditional(t).limits(0.95)) == pytest.approx(
        values(ODDS.mantel_haenszel(t).limits(0.95)), rel=2e-6
    )


@pytest.mark.parametrize(
    ("case_only", "control_only"), [(113, 15), (59, 99), (3, 0), (5, 5), (1300, 700)]
)
def test_pairs_are_binomial(case_only, control_only):
    pairs = Conditional(
        tables(*[(1, 0, 0, 1)] * case_only, *[(0, 1, 1, 0)] * control_only, (1, 1, 0, 0))
    )
    test = stats.binomtest(case_only, case_only + control_only)
    assert pairs.p_value() == pytest.approx(test.pvalue, rel=1e-8, abs=0)
    with np.errstate(divide="ignore"):
        odds = [np.float64(p) / (1 - p) for p in (test.statistic, *test.proportion_ci())]
    assert values(pairs.limits(0.95)) == pytest.approx(odds, rel=1e-7)


@pytest.mark.parametrize(
    ("cells", "expected"),
    # Newcombe, Stat Med 1998;17:873-90, table II, method 6.
    [
        ((56, 14, 48, 32), (0.0528, 0.3382)),
        ((9, 1, 3, 7), (0.1700, 0.8406)),
        ((5, 51, 0, 29), (-0.0326, 0.1933)),
        ((0, 10, 0, 20), (-0.1658, 0.2844)),
        ((10, 0, 0, 20), (0.7156, 1.0)),
    ],
)
def test_published_score_limits(cells, expected):
    assert values(intervals.score(tables(cells), DIFFERENCE, 0.95))[1:] == pytest.approx(
        expected, abs=6e-5
    )


def test_score_limits_of_very_rare_risks_equal_those_of_rates():
    risks, rates = (
        tables((3, 1e8, 1, 2e8)),
        Tables(*np.array([[3.0], [1], [1e8 + 3], [2e8 + 1]]), on_time=True),
    )
    expected = values(intervals.score(rates, RATE_DIFFERENCE, 0.95))
    assert values(intervals.score(risks, DIFFERENCE, 0.95)) == pytest.approx(
        expected, rel=1e-5, abs=0
    )


@given(
    st.tuples(*[st.integers(0, 30)] * 4).filter(lambda t: tables(t).has_both_groups[0]),
    st.floats(-0.9, 0.9),
)
def test_fitted_risks_maximise_the_likelihood(cells, difference):
    a, c, b, d = cells

    def level(baseline):
        risks = np.clip([baseline + difference, baseline], 0, 1)
        return stats.binom.logpmf([a, b], [a + c, b + d], risks).sum()

    best = optimize.minimize_scalar(
        lambda p: -level(p), bounds=(max(0, -difference), min(1, 1 - difference)), method="bounded"
    )
    ours = fitted.at_risk_difference(tables(cells), np.array(difference))[1][0] / (b + d)
    assert level(ours) >= -best.fun - 1e-5


def test_log_binomial_deviance_on_the_boundary():
    t = tables((10, 0, 5, 5), (2, 8, 4, 6))

    def loss(x):
        risks = np.exp([x[0] + x[2], x[0], x[1] + x[2], x[1]]).clip(1e-12, 1 - 1e-12)
        return -2 * stats.binom.logpmf([10, 5, 2, 4], 10, risks).sum()

    best = optimize.minimize(
        loss, [-1, -1, 0.1], constraints={"type": "ineq", "fun": lambda x: -x[0] - x[2]}, tol=1e-12
    )
    saturated = -2 * stats.binom.logpmf([10, 5, 2, 4], 10, [1, 0.5, 0.2, 0.4]).sum()
    assert homogeneity.likelihood_ratio(t, RISK).value == pytest.approx(
        best.fun - saturated, rel=1e-5
    )


@pytest.mark.parametrize(
    "measure", [ODDS_RATIO, RISK_RATIO, RISK_DIFFERENCE, RATE_RATIO, RATE_DIFFERENCE]
)
def test_resampling_meets_the_chi_square_in_large_strata(measure):
    t = tables((300, 700, 200, 800), (330, 670, 190, 810), (280, 720, 220, 780))
    t = Tables(*t.columns, on_time=measure.basis == "rate")
    found = resampled_homogeneity(t, measure, 9999, seed=1)
    assert found.p_value == pytest.approx(float(homogeneity.woolf(t, measure).p_value), abs=0.008)
    assert found == resampled_homogeneity(t, measure, 9999, seed=1)


def test_standardized_differences_by_hand():
    assert descriptive.difference_of_shares(
        np.array([80.0, 20]), np.array([50.0, 50])
    ) == pytest.approx(0.3 / np.sqrt((0.16 + 0.25) / 2))
    p, q = np.array([0.3, 0.5]), np.array([0.4, 0.1])
    pooled = (np.diag(p) - np.outer(p, p) + np.diag(q) - np.outer(q, q)) / 2
    expected = np.sqrt((p - q) @ np.linalg.solve(pooled, p - q))
    assert descriptive.difference_of_shares(
        np.array([2.0, 3, 5]), np.array([5.0, 4, 1])
    ) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("exposed", "unexposed"), [(0, 4), (3, 0), (32, 2), (3_000_000, 2_900_000)]
)
def test_exact_rate_ratios_are_clopper_pearson(exposed, unexposed):
    t = Tables(*np.array([[exposed], [unexposed], [10.0], [30.0]]), on_time=True)
    test = stats.binomtest(exposed, exposed + unexposed)
    with np.errstate(divide="ignore"):
        expected = [3 * np.float64(p) / (1 - p) for p in (test.statistic, *test.proportion_ci())]
    assert values(intervals.exact(t, RATE_RATIO, 0.95)) == pytest.approx(expected, rel=1e-8)

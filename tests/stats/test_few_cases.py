"""The rule for few cases, and the limits that are recovered from each group's own."""

import numpy as np
import pytest
from scipy import stats

from planrunner.stats import few_cases, frequencies, mover
from planrunner.stats.numeric import Limits

Z = stats.norm.ppf(0.975)


def risk(cases: float, people: float) -> Limits:
    p = np.asarray(cases / people)
    return frequencies.risk_limits(p, p * (1 - p) / people, np.asarray(people), 0.95)


@pytest.mark.parametrize(
    ("cases", "people", "expected"),
    [
        ([15, 15], [30, 30], False),
        ([14, 500], [900, 900], True),
        ([20, 500], [900, 514], True),
        ([15, 15], None, False),
        ([15, 14], None, True),
    ],
)
def test_few_is_under_fifteen_cases_or_non_cases_in_a_group(cases, people, expected):
    assert few_cases.has_few(np.array(cases), people and np.array(people)) == expected


@pytest.mark.parametrize("cases", [0, 1, 5, 12])
def test_a_plain_risk_has_wilsons_limits(cases):
    expected = stats.binomtest(cases, 12).proportion_ci(method="wilson")
    found = risk(cases, 12)
    assert (found.lower, found.upper) == pytest.approx(tuple(expected))


def test_twice_the_variance_is_worth_half_the_people():
    found = frequencies.risk_limits(np.asarray(0.2), np.asarray(0.16 / 10), np.asarray(20), 0.95)
    expected = stats.binomtest(2, 10).proportion_ci(method="wilson")
    assert (found.lower, found.upper) == pytest.approx(tuple(expected))


def test_the_limits_of_a_rate_solve_the_score_equation():
    found = frequencies.rate_limits(np.asarray(0.03), np.asarray(3e-4), np.asarray(1.0), 0.95, df=7)
    scores = [(3 - 100 * end) / np.sqrt(100 * end) for end in (found.lower, found.upper)]
    assert scores == pytest.approx(stats.t.ppf([0.975, 0.025], 7))
    none = frequencies.rate_limits(np.asarray(0.0), np.asarray(0.0), np.asarray(100.0), 0.95)
    assert (none.lower, none.upper) == pytest.approx((0, Z**2 / 100))


def test_no_case_among_a_few_leaves_room_for_harm():
    found = mover.difference(risk(0, 12), risk(30, 300), np.nan)
    reference = stats.binomtest(30, 300).proportion_ci(method="wilson")
    assert found.lower == pytest.approx(-reference.high)
    assert found.upper == pytest.approx(-0.1 + np.hypot(Z**2 / (12 + Z**2), 0.1 - reference.low))


def test_symmetric_limits_recover_the_variance_of_a_correlated_difference():
    one, other = (Limits(*np.array([m, m - Z * s, m + Z * s])) for m, s in ((5, 2), (1, 3)))
    found = mover.difference(one, other, 0.5)
    assert found.upper - 4 == pytest.approx(Z * np.sqrt(4 + 9 - 2 * 0.5 * 6))

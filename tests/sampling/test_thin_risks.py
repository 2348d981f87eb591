"""Risks at a time that rest on few cases, or on few people who stayed."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.sampling.support import TWO_ARMS, survey
from tests.support import limits, one, text_of

AT_FIVE = {
    "sampling": None,
    "exposure": TWO_ARMS,
    "person_time": {"variable": "t", "risk_at": 5},
    "measures": ["risk_ratio", "risk_difference", "risk"],
}
STEADY = [(0, 1, 2, 30), (0, 1, 7, 20), (0, 0, 8, 250)]


def followed(tmp_path, cells, **keys):
    people = [{"x": x, "y": y, "t": t, "z": k % 3} for x, y, t, n in cells for k in range(n)]
    return survey(tmp_path, people, **AT_FIVE | keys)


def wilson(cases, people):
    ends = stats.binomtest(cases, people).proportion_ci(method="wilson")
    return cases / people, ends.low, ends.high


def test_a_group_without_a_case_is_worth_those_who_stayed(tmp_path):
    results = followed(tmp_path, [(1, 0, 1, 8), (1, 0, 6, 12), *STEADY])
    due = -0.1 + math.hypot(wilson(0, 12)[2], 0.1 - wilson(30, 300)[1])
    assert one(results, "answer", measure="risk_difference").upper == pytest.approx(due)
    assert one(results, "association", measure="risk_difference").p_value > 0.05


def test_where_most_were_lost_a_risk_and_its_ratio_have_score_limits(tmp_path):
    results = followed(tmp_path, [(1, 0, 1, 40), (1, 1, 2, 3), (1, 0, 6, 5), *STEADY])
    risk, lowest, _ = wilson(3, 8)
    assert limits(one(results, "frequency", exposure="x=1")) == pytest.approx(wilson(3, 8))
    ratio = one(results, "answer", measure="risk_ratio", term="").lower
    margin = math.hypot(risk - lowest, ratio * (wilson(30, 300)[2] - 0.1))
    assert risk - ratio * 0.1 == pytest.approx(margin)
    text = text_of(results)
    assert "Only 5 people were still followed" in text and "its risk has score limits" in text


@pytest.mark.parametrize(("lost", "factor"), [(40, 1 + 1 / 5), (8, 1)], ids=["most", "half"])
def test_a_sampled_group_that_lost_most_has_a_larger_variance(tmp_path, lost, factor):
    """Equal weights give the binomial variance of those known, times n/(n − 1) of all n drawn."""
    cells = [(1, 0, 1, lost), (1, 1, 2, 3), (1, 0, 6, 5), *STEADY]
    people = [{"x": x, "y": y, "t": t, "w": 2} for x, y, t, n in cells for _ in range(n)]
    results = survey(tmp_path, people, **AT_FIVE | {"sampling": {"weight": "w"}})
    df = len(people) - 1

    def margins(risk, known):
        pull = stats.t.ppf(0.975, df) ** 2 / (known * df / len(people))
        return abs(np.sort(np.roots([1 + pull, -2 * risk - pull, risk**2])) - risk)

    below, above = np.hypot(margins(3 / 8, 8 / factor), margins(0.1, 300)[::-1])
    answer = one(results, "answer", measure="risk_difference")
    assert limits(answer) == pytest.approx((0.275, 0.275 - below, 0.275 + above))


def test_a_risk_that_the_last_person_decides_is_worth_little(tmp_path):
    """Ten of twenty are cases, and then the only one left is: he or she stands for half of all."""
    results = followed(
        tmp_path, [(1, 0, 0.5, 30), (1, 1, 1, 10), (1, 0, 2, 9), (1, 1, 3, 1), *STEADY]
    )
    assert limits(one(results, "frequency", exposure="x=1")) == pytest.approx(wilson(2, 2))


def test_a_small_group_that_all_stayed_needs_no_caution(tmp_path):
    assert "still followed" not in text_of(
        followed(tmp_path, [(1, 1, 2, 3), (1, 0, 6, 5), *STEADY])
    )


def test_risks_at_a_time_count_the_cases_by_then(tmp_path):
    models = [{"id": "m", "family": "propensity", "covariates": ["t"]}]
    cells = [(1, 1, 2, 21), (1, 1, 7, 9), (1, 0, 8, 70), *STEADY]
    text = text_of(followed(tmp_path, cells, models=models, measures=["risk_ratio"]))
    assert "recorded 80 cases" in text and "Of those cases, 51 came within 5 years" in text
    table = text.partition("from the least adjusted to the most")[2][:400]
    assert table.count(" 400 51 ") == 2 and " 400 80 " not in table

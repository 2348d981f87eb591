"""The exported R script against planrunner, where the errors are small-sample ones."""

import re

import pytest

from tests.export.test_r_questions import agreeing_answers, answers_in, unchecked
from tests.export.test_r_script import in_r
from tests.sampling.support import TWO_ARMS, villages
from tests.support import write_plan

pytestmark = pytest.mark.r

RISKS = ["risk_ratio", "risk_difference", "risk"]
TERMS = {"covariates": ["age", "height"]}
SAMPLED = [
    {"id": "crude", "measures": RISKS, "modifiers": ["age"]},
    {"id": "tables", "measures": RISKS, "confounders": ["age"], "rules": {"standard": ["total"]}},
    {
        "id": "risks",
        "measures": RISKS[:2],
        "models": [{"id": family, "family": family, **TERMS} for family in ("logistic", "linear")],
    },
    {
        "id": "rates",
        "person_time": {"variable": "t"},
        "measures": ["rate_difference", "rate_ratio", "rate"],
        "confounders": ["age"],
        "models": [
            {"id": "poisson", "family": "poisson", **TERMS},
            {"id": "cox", "family": "cox", "covariates": ["height"], "strata": ["age"]},
        ],
    },
]
MEANS = {"id": "means", "outcome": {"value": "v"}, "measures": ["mean_difference", "mean"]}


def assert_agrees(cli, folder, people, **keys):
    rows = [list(people[0]), *(person.values() for person in people)]
    shared = {"design": "cohort", "exposure": TWO_ARMS, "outcome": {"variable": "y", "case": 1}}
    finished = in_r(cli, folder, write_plan(folder, rows, **shared | {"measures": None} | keys))
    assert agreeing_answers(finished) == answers_in(folder) > 0
    assert not re.search(r"limits:[^-]* (frequency|model|decision) ", unchecked(finished))


@pytest.mark.parametrize("arms", [(1, 6), (3, 7), (16, 16)])
def test_a_cluster_trial(cli, tmp_path, arms):
    analyses = [*SAMPLED, MEANS]
    assert_agrees(cli, tmp_path, villages(arms), sampling={"cluster": "village"}, analyses=analyses)


def test_three_levels_of_which_one_is_in_part_of_a_few_clusters(cli, tmp_path):
    people = villages((4, 16))
    people = [
        p | {"x": 2 if p["x"] and k % 3 else k % 2, "w": 1 + k % 4} for k, p in enumerate(people)
    ]
    plan = {"sampling": {"cluster": "village", "weight": "w"}, "analyses": SAMPLED}
    assert_agrees(cli, tmp_path, people, exposure=TWO_ARMS | {"exposed": [1, 2]}, **plan)


def test_a_case_cohort_sample(cli, tmp_path):
    people = [p | {"w": 1 if p["y"] else 6} for p in villages((3, 7))]
    assert_agrees(cli, tmp_path, people, sampling={"weight": "w", "strata": "y"}, analyses=SAMPLED)


AT_A_TIME = [
    analysis | {"person_time": {"variable": "t", "risk_at": time}, "id": f"{analysis['id']}{time}"}
    for analysis in SAMPLED[:2]
    for time in (3, 9)  # by the later time few are left, and some strata have no one
]


@pytest.mark.parametrize("arms", [(3, 7), (16, 16)])
def test_risks_at_a_time_in_a_cluster_trial(cli, tmp_path, arms):
    people = [p | {"w": 1 + k % 5} for k, p in enumerate(villages(arms))]
    plan = {"sampling": {"cluster": "village", "weight": "w"}, "analyses": AT_A_TIME}
    assert_agrees(cli, tmp_path, people, **plan)


def test_risks_at_a_time_in_a_case_cohort_sample_with_competing_events(cli, tmp_path):
    people = [
        p | {"w": 1 if p["y"] else 6, "end": p["y"] or 2 * (p["v"] > 1)} for p in villages((3, 7))
    ]
    people = [p | {"t": min(p["t"], 8)} if p["x"] and p["age"] == "old" else p for p in people]
    # The last of the young exposed is a case, which decides their risk.
    people = [p | {"t": min(p["t"], 7)} if p["x"] and p["age"] == "young" else p for p in people]
    people.append(people[0] | {"t": 7.5, "y": 1, "end": 1, "w": 1})
    plan = {"sampling": {"weight": "w", "strata": "y"}, "analyses": AT_A_TIME}
    outcome = {"variable": "end", "case": 1, "competing": 2}
    assert_agrees(cli, tmp_path, people, outcome=outcome, **plan)


def test_counts_of_each_person(cli, tmp_path):
    people = [p | {"id": k, "n": p["y"] * (1 + k % 4)} for k, p in enumerate(villages((2, 3)))]
    plan = {"data": {"path": "data.csv", "id": "id"}, "outcome": {"case_count": "n"}}
    rates = SAMPLED[3] | {"models": SAMPLED[3]["models"][:1]}
    assert_agrees(cli, tmp_path, people, analyses=[rates], **plan)


@pytest.mark.parametrize("time", [2, 9, 14])
def test_risks_at_a_time_with_few_left(cli, tmp_path, time):
    at = {"variable": "t", "risk_at": time}
    assert_agrees(cli, tmp_path, villages((2, 4)), person_time=at, analyses=SAMPLED[:2])

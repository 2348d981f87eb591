"""What a report says of a design, and what is refused."""

import pytest

from planrunner import DataError, PlanError
from tests.sampling.support import FULL, PEOPLE, everything, survey
from tests.support import text_of


def test_the_report_gives_the_design_and_claims_no_method_of_independent_people(tmp_path):
    text = text_of(survey(tmp_path, **everything(FULL)))
    assert "lie in 35 clusters within 12 strata, which gives 23 degrees of freedom" in text
    assert "F(2, 23) =" in text and "Counts are unweighted" in text
    for word in ("χ²", "Wilson", "Woolf", "Greenland-Robins", "HC0", "ikelihood-ratio", "gamma"):
        assert word not in text


def test_few_clusters_and_thin_groups_reach_the_first_page(tmp_path):
    results = survey(tmp_path, include={"label": "Two regions", "where": "region < 3"})
    first_page = text_of(results).partition("Participants")[0]
    assert "The design has only 4 degrees of freedom" in first_page
    assert "too thin to publish a value of its own" in first_page


@pytest.mark.parametrize("column", ["w", "pweight"])
def test_a_count_that_looks_like_a_weight(tmp_path, column):
    count = {"w": lambda p: 400 + int(p["t"]), "pweight": lambda p: 2}[column]
    people = [p | {column: count(p)} for p in PEOPLE]
    with pytest.raises(DataError, match="looks like a sampling weight"):
        survey(tmp_path, people, sampling=None, data={"path": "survey.csv", "count": column})


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"w": ""}, "survey.csv:4: the weight 'w' is missing"),
        ({"w": "-2"}, "survey.csv:4: the weight 'w' holds -2, which is negative"),
        ({"psu": ""}, "survey.csv:4: 'psu' is missing"),
        ({"region": "99"}, "the stratum '99' of 'region' has one cluster"),
    ],
)
def test_a_row_without_a_place_in_the_design(tmp_path, change, said):
    with pytest.raises(DataError, match=said):
        survey(tmp_path, [*PEOPLE[:2], PEOPLE[2] | change, *PEOPLE[3:]])


def test_one_cluster_in_all_gives_no_limits(tmp_path):
    with pytest.raises(DataError, match="no degree of freedom"):
        survey(tmp_path, include={"label": "One", "where": "region = 1 and psu = 1"})


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"rules": {"intervals": "exact"}}, "exact takes people as independent"),
        ({"rules": {"homogeneity": "woolf"}}, "Use design_wald"),
        ({"rules": {"pooling": "inverse_variance"}}, "Use mantel_haenszel"),
        ({"sampling": None, "rules": {"homogeneity": "design_wald"}}, "needs 'sampling'"),
        ({"sampling": {"single_cluster": "centre"}}, "needs 'weight', 'strata' or 'cluster'"),
        (
            {"sampling": FULL | {"fpc": "n"}},
            "finite-population correction, which planrunner does not",
        ),
        ({"disclosure": "opensafely"}, "disclosure control does not cover"),
        ({"data": {"path": "survey.csv", "count": "w"}}, "both a count of people and their weight"),
        (
            {"design": "matched_case_control", "matched_set": "psu"},
            "no place for a person's own weight",
        ),
        (
            {"sampling": {"weight": "w"}, "outcome": {"case_count": "y", "total_count": "t"}},
            "are groups",
        ),
        ({"design": "case_cohort"}, "sampling: {weight: w, strata: CASE}"),
        ({"design": "matched_cohort"}, "sampling: {cluster: SET}"),
        ({"matched_set": "psu"}, "sampling: {cluster: psu}"),
        ({"weights": "w"}, "sampling: {weight: WEIGHT"),
    ],
)
def test_refusals(tmp_path, keys, said):
    with pytest.raises(PlanError) as refusal:
        survey(tmp_path, **keys)
    assert said in str(refusal.value)

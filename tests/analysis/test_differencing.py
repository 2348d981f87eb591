"""The warning that one analysis can be subtracted from another."""

import pytest

import planrunner
from tests.support import text_of, write_plan

ROWS = [("x", "y", "age", "sex")] + [
    (x, y, age, sex) for x in ("yes", "no") for y in (0, 1) for age in range(30, 60) for sex in "fm"
]
VARIABLES = {"at_40": {"from": "age", "cut": [40]}, "at_41": {"from": "age", "cut": [41]}}


def plan_of(folder, first, second, **keys):
    analyses = [{"id": "a"} | first, {"id": "b"} | second]
    keys = {"disclosure": "opensafely", "variables": VARIABLES} | keys
    return write_plan(folder, ROWS, analyses=analyses, **keys)


def only(condition):
    return {"include": [{"label": "A rule", "where": condition}]}


@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        ({}, only("age > 30"), "their eligibility rules differ"),
        (only("age >= 40"), only("age > 40"), "their eligibility rules differ"),
        (only("age <= 40"), only("age >= 40"), "their eligibility rules differ"),
        ({"confounders": ["at_40"]}, {"confounders": ["at_41"]}, "divide the same column"),
        ({}, {"confounders": ["sex"]}, "those who lack its own variables"),
        (only("sex = 'f'"), only("sex = 'm' and age > 35"), None),
        (only("age < 40"), only("age >= 40"), None),
        (only("age>40"), only("age > 40") | {"measures": ["odds_ratio"]}, None),
    ],
)
def test_which_analyses_can_be_differenced(tmp_path, first, second, why):
    for result in planrunner.run(plan_of(tmp_path, first, second)).to_dict()["analyses"]:
        texts = [c["message"]["english"] for c in result["cautions"] if c["code"] == "differencing"]
        assert [why in text for text in texts] == ([True] if why else [])


@pytest.mark.parametrize("estimates", ["protected", "raw"])
def test_the_report_and_check_warn_in_both_modes(cli, tmp_path, estimates):
    plan = plan_of(tmp_path, {}, only("age > 30"), disclosure={"estimates": estimates})
    warning = "The analyses ‘a’ and ‘b’ can be differenced"
    assert " ".join(cli("check", plan).out.split()).count(f"warning: {warning}") == 1
    assert warning in text_of(planrunner.run(plan))


def test_without_disclosure_control_there_is_no_warning(cli, tmp_path):
    plan = plan_of(tmp_path, {}, only("age > 30"), disclosure=None)
    assert "differenced" not in cli("check", plan).out

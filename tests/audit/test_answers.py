"""`diff` and `verify` on each kind of question.

In `STRATA` both strata have a risk ratio of 2, and the crude one is (130/400)/(35/400) = 3.71.
"""

import shutil
from pathlib import Path

import pytest

import planrunner
from planrunner.audit.diffing import diff
from tests.audit.forging import name_release, relist, rewrite, row_in
from tests.support import DATA, GROUPED, grouped_rows, write_plan

STRATA = [(120, 180, 20, 80), (10, 90, 15, 285)]
DOUBLED = [(240, 60, 20, 80), (20, 80, 15, 285)]
LOGISTIC = {"id": "m", "family": "logistic"}
DESCRIPTIVE = {"exposure": None, "measures": ["risk"]}


def results(folder, name, rows, **keys):
    planrunner.run(write_plan(folder, rows, **keys)).write(folder / name, ["html"])
    return str(folder / name)


def changed(folder, first, second, strata=DOUBLED):
    old = results(folder, "old", grouped_rows(STRATA), **GROUPED | first)
    findings = diff(old, results(folder, "new", grouped_rows(strata), **GROUPED | second))
    lines = [line for finding in findings for line in finding.details]
    assert len(lines) == len(set(lines)) and findings[0].headline == "answer changed"
    return findings


def test_the_result_comes_first_and_once(tmp_path):
    first, *others = changed(tmp_path, {}, {})
    assert first.details == ("risk ratio 2.00 → 4.00",)
    assert not any("risk ratio" in line for finding in others for line in finding.details)


def test_effectiveness_leads_where_the_plan_leads_with_it(tmp_path):
    keys = {"express_as": "effectiveness"}
    effectiveness, ratio = changed(tmp_path, keys, keys)[0].details
    assert effectiveness == "effectiveness −100.0 → −300.0%" and ratio.startswith("risk ratio")


def test_a_description_leads_with_its_frequency(tmp_path):
    """165 and then 295 cases in 800 people."""
    assert changed(tmp_path, DESCRIPTIVE, DESCRIPTIVE)[0].details == ("risk 20.6 → 36.9%",)


def test_a_change_of_whose_estimate_is_the_result(tmp_path):
    """Without covariates the model gives the crude risk ratio, (130/400)/(35/400) = 3.71."""
    keys = {"models": [LOGISTIC | {"covariates": []}]}
    assert changed(tmp_path, keys, keys | {"answer": "m"}, STRATA)[0].details == (
        "the result comes from the model 'm', no longer from the flow",
        "risk ratio 2.00 → 3.71",
    )


def test_beside_a_models_answer_the_flow_is_named_as_such(tmp_path):
    keys = {"models": [LOGISTIC], "answer": "m"}
    first, *_, numbers = changed(tmp_path, keys, keys)
    assert [line.split()[:2] for line in first.details] == [["risk", "ratio"]]
    assert numbers.details[0] == "flow: risk ratio 2.00 → 4.00"


def test_two_plans_tell_of_a_default_that_moved(tmp_path):
    keys = GROUPED | {"models": [LOGISTIC | {"covariates": ["s"]}]}
    old = write_plan(tmp_path, name="old", **keys)
    new = write_plan(tmp_path, name="new", **keys | {"confounders": None})
    named = write_plan(tmp_path, name="named", **keys | {"answer": "flow"})
    assert diff(str(old), str(new))[0].details == (
        "the result comes from the model 'm', no longer from the flow",
    )
    assert diff(str(old), str(named)) == []


def test_a_list_is_compared_exposure_by_exposure(tmp_path):
    """Moving 10 cases to b = no turns its ratio from (40/100)/(40/100) to (30/90)/(50/110)."""

    def rows(moved):
        cells = [("yes", "yes", 30 - moved, 20), ("yes", "no", 30 + moved, 20)]
        return [("a", "b", "cases", "others"), *cells, ("no", "yes", 10, 40), ("no", "no", 10, 40)]

    exposure = {"variable": ["a", "b"], "exposed": "yes", "reference": "no"}
    keys = {"exposure": exposure, "outcome": GROUPED["outcome"]}
    old, new = (results(tmp_path, str(moved), rows(moved), **keys) for moved in (0, 10))
    assert diff(old, new)[0].details == ("b: risk ratio 1.00 → 0.73",)


@pytest.fixture
def stored(tmp_path):
    shutil.copytree(Path(__file__).parent / "release_1_0_0", tmp_path, dirs_exist_ok=True)
    return tmp_path / "reports/pooled"


def test_results_without_an_answer_are_compared_by_their_flow(stored, tmp_path):
    planrunner.run(tmp_path / "plans/pooled.yaml").write(tmp_path / "same", ["html"])
    findings = diff(str(stored), str(tmp_path / "same"))
    assert "answer changed" not in [finding.headline for finding in findings]

    def halve(tree):
        for step in ("answer", "decision"):
            row_in(tree, step=step)["estimate"] = 1.0

    rewrite(tmp_path / "same/results.json", halve)
    assert diff(str(stored), str(tmp_path / "same"))[0].details == ("risk ratio 2.00 → 1.00",)
    assert diff(str(tmp_path / "same"), str(stored))[0].details == ("risk ratio 1.00 → 2.00",)


WCGS = {
    "data": {"path": str(DATA / "wcgs.csv")},
    "variables": {
        "age": {"from": "age0", "cut": [50]},
        "smoker": {"formula": "ncigs0 > 0"},
        "heavy": {"formula": "weight0 > 180"},
        "fourth": {"from": "chol0", "quantiles": 4},
    },
    "exposure": {"variable": "dibpat0", "exposed": 1, "reference": 0},
    "outcome": {"variable": "chd69", "case": 1},
}
ADJUSTED = {"measures": ["odds_ratio"], "models": [LOGISTIC | {"covariates": ["age0"]}]}
VARIES = {"confounders": ["age"], "rules": {"assume": {"effect": "varies", "reason": "a test"}}}
KINDS = {
    "model": ADJUSTED | {"medians": ["sbp0"]},
    "effectiveness": {"express_as": "effectiveness", "confounders": ["age"]},
    "strata": VARIES,
    "trial": {"design": "trial", "measures": ["risk_ratio", "risk"]},
    "list": {"exposure": {"variable": ["heavy", "smoker"], "exposed": True, "reference": False}},
    "per": ADJUSTED | {"exposure": {"variable": "chol0", "per": 40}},
    "at": ADJUSTED | {"exposure": {"variable": "chol0", "reference": 200, "at": [160, 240]}},
    "quantiles": {
        "exposure": {"variable": "fourth", "reference": "Q1", "exposed": ["Q2", "Q3", "Q4"]}
    },
    "mean": {"outcome": {"value": "sbp0"}, "measures": ["mean_difference", "mean"]},
    "description": DESCRIPTIVE | {"modifiers": ["smoker"]},
    "released": ADJUSTED
    | {"express_as": "effectiveness", "disclosure": {"preset": "opensafely", "estimates": "raw"}},
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_verifies_and_an_edited_answer_does_not(cli, tmp_path, kind):
    plan, folder = write_plan(tmp_path, **WCGS | KINDS[kind]), tmp_path / "reports/plan"
    assert cli("run", plan, "--format", "html").status == 0
    page = (folder / "report.html").read_bytes()
    assert cli("render", folder, "--format", "html").status == 0
    assert (folder / "report.html").read_bytes() == page and cli("verify", plan).status == 0

    def falsify(tree):
        result = tree["analyses"][0]
        rows = result["exposures"].get("smoker", result)["estimates"]
        next(row for row in rows if row.get("is_main"))["estimate"] *= 1.5

    rewrite(folder / "results.json", falsify)
    relist(folder)
    finished = cli("verify", plan)
    assert finished.status == 1 and "does not follow from the plan" in finished.out


def test_another_releases_hash_of_counts_is_no_change_of_data(tmp_path):
    keys = GROUPED | {"disclosure": "opensafely"}
    old, new = (results(tmp_path, name, grouped_rows(STRATA), **keys) for name in ("old", "new"))
    rewrite(Path(old, "results.json"), lambda tree: tree["provenance"].update(data_sha256="0" * 64))
    assert [finding.headline for finding in diff(old, new)] == ["data changed"]
    name_release(Path(old), "1.2.0")
    assert not any(finding.fails for finding in diff(old, new))

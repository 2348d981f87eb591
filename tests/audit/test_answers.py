"""`diff` and `verify` on each kind of question.

In `STRATA` both strata have a risk ratio of 2, and the crude one is (130/400)/(35/400) = 3.71.
"""

import json
import shutil
from pathlib import Path

import pytest
from planrunner.audit.stated_answers import Answers
from planrunner.audit.statements import statements_in, text_of

import planrunner
from planrunner.audit import releases
from planrunner.audit.diffing import diff
from planrunner.stored.estimates_file import Row
from planrunner.stored.results_file import from_json
from tests.audit.forging import edit, relist, rewrite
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
    assert not any("answer" in text for f in findings for text in (f.headline, *f.details))

    def halve(tree):
        for effect in (
            tree["analyses"][0]["answer"]["estimates"][0]["effect"],
            tree["analyses"][0]["everyone"]["comparisons"][0]["joint"]["decision"]["summary"],
        ):
            effect["estimate"] = 1.0

    rewrite(tmp_path / "same/results.json", halve)
    assert diff(str(stored), str(tmp_path / "same"))[0].details == ("risk ratio 2.00 → 1.00",)
    assert diff(str(tmp_path / "same"), str(stored))[0].details == ("risk ratio 1.00 → 2.00",)


@pytest.mark.parametrize(
    ("step", "exposure", "term", "is_new"),
    [
        ("answer", "x=1", "", True),
        ("frequency", "", "", True),
        ("balance", "x=1", "age", True),
        ("model", "x=1", "means", True),
        ("model", "x=1", "unadjusted", True),
        ("model", "x=1", "age=50", True),
        ("model_check", "x", "log_rank", True),
        ("model_check", "x", "non_linearity", True),
        ("model", "x=1", "", False),
        ("model", "x=1", "marginal", False),
        ("model", "", "means", False),
        ("model", "", "age=50", False),
    ],
)
def test_the_rows_that_this_release_adds(step, exposure, term, is_new):
    row = Row("primary", exposure=exposure, step=step, term=term)
    assert releases.RELEASES[0].adds(row) == is_new
    since = releases.RELEASES[1:] if is_new else releases.RELEASES
    assert releases.releases_since("1.0.0", [row]) == list(since)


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

    # As a later release reads the page, which cannot rebuild it.
    answers = Answers(from_json((folder / "results.json").read_bytes(), "results.json"))
    stated = statements_in(text_of(page))
    assert answers.unknown(stated) == answers.misleading(stated) == []
    lead = stated[2] if kind == "strata" else stated[0]
    edited = [s if s != lead else type(s)(("7.77",), s.limits) for s in stated]
    assert answers.unknown(edited) and answers.misleading(edited)
    others = [s for s in stated if answers.misleading([s]) not in ([], ["it lacks the answer"])]
    if kind not in ("per", "released", "strata"):
        assert "is not the answer" in answers.misleading([others[0], *stated])[0]

    def falsify(tree):
        result = tree["analyses"][0]
        result = result["exposures"].get("smoker", result)
        own = result["answer"]["estimates"] if result["answer"] else result["frequencies"]
        own[0]["effect"]["estimate"] *= 1.5

    rewrite(folder / "results.json", falsify)
    relist(folder)
    finished = cli("verify", plan)
    assert finished.status == 1 and "does not follow from the plan" in finished.out


def test_another_exposures_estimate_cannot_lead_a_list(cli, tmp_path):
    """The report is said to be of another release, so it is read and not rebuilt."""
    plan, folder = write_plan(tmp_path, **WCGS | KINDS["list"]), tmp_path / "reports/plan"
    assert cli("run", plan, "--format", "html").status == 0
    release = json.loads((folder / "results.json").read_bytes())["provenance"]["software"]
    for name in ("results.json", "report.html"):
        edit(folder / name, release["planrunner"], "1.9.0", times=-1)
    edit(folder / "report.html", "Summary", "In brief", times=-1)
    relist(folder)
    assert cli("verify", plan).status == 0
    strongest, _, weaker, *_ = statements_in(text_of((folder / "report.html").read_bytes()))
    old, new = (f"{s.values[0]} (95% CI {' to '.join(s.limits)})" for s in (strongest, weaker))
    edit(folder / "report.html", old, new)
    relist(folder)
    finished = cli("verify", plan)
    assert finished.status == 1 and "which is not the answer" in finished.out


def test_a_record_without_an_answer_keeps_the_flows_opening(cli, tmp_path):
    """Today the model would lead, since the plan has no confounder."""
    keys = GROUPED | {"confounders": None, "models": [LOGISTIC | {"covariates": ["s"]}]}
    plan, folder = write_plan(tmp_path, grouped_rows(STRATA), **keys), tmp_path / "reports/plan"
    tree = planrunner.run(plan).to_dict()
    tree["provenance"]["software"]["planrunner"] = "1.0.0"
    del tree["analyses"][0]["answer"]
    (tmp_path / "results.json").write_text(json.dumps(tree))
    planrunner.load_results(tmp_path).write(folder, ["html"])
    assert statements_in(text_of((folder / "report.html").read_bytes()))[0].values == ("3.71",)
    finished = cli("verify", plan)
    assert finished.status == 0 and "a new run would lead with another estimate" in finished.out

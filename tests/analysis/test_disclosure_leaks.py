"""Whatever a method finds, now or later, leaves only by a rule of disclosure control."""

from dataclasses import replace

import numpy as np
import pytest

from planrunner import PlanError
from planrunner.analysis import running
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Caution, Cautions, Trail
from planrunner.messages.message import verbatim
from planrunner.plan.families import families_of
from tests.support import one, run, text_of

RAW = {"preset": "opensafely", "estimates": "raw"}
SECRET = verbatim("Three people live at Zebra Lane")
KEY_FIELDS = {"source", "model", "exposure", "level", "measure", "adjusted_for", "subgroup"}
NAME_FIELDS = {"step", "method", "term", "parts", "shape", "kind", "is_main", "made_by"}
NUMBER_FIELDS = {"estimate", "lower", "upper", "p_value", "places", "notes", "remarks"}
RELEASED_STEPS = {
    *("records", "answer", "decision", "crude", "stratum", "homogeneity", "association"),
    *("modification", "model", "model_check", "model_size"),
}
EVERYTHING = {
    "exposure": {"variable": "x", "exposed": ["low", "yes"], "reference": "no"},
    "person_time": {"variable": "t"},
    "confounders": ["s", "u"],
    "modifiers": ["u"],
    "measures": ["risk_ratio", "rate_difference"],
    "models": [
        {"id": "cox", "family": "cox", "covariates": ["age", "s"], "per": {"age": 10}},
        {"id": "m", "family": "logistic", "covariates": ["u"], "products": [["x", "u"]]},
    ],
}


def cohort(hidden_cases=3, levels=("no", "low", "yes")):
    """Return a line list. Its only small count is that of the exposed cases of one stratum."""
    random, rows = np.random.default_rng(2), [("x", "y", "s", "u", "age", "t")]
    for s, u, x in ((s, u, x) for s in "pqr" for u in "fm" for x in levels):
        cases, others = random.integers(20, 45), random.integers(60, 90)
        people = [(x, 1, s, u, random.integers(30, 70), 1 + k % 7) for k in range(cases)]
        if (s, u, x) == ("r", "m", "yes"):
            people = people[:hidden_cases]
        rows += people + [(x, 0, s, u, random.integers(30, 70), 2 + k % 9) for k in range(others)]
    return rows


def change_methods(monkeypatch, change):
    """Pass what each method finds through `change`."""
    methods_of = running.methods_of

    def changed(analysis):
        for method in methods_of(analysis):
            yield replace(method, run=lambda context, run=method.run: change(run(context)))

    monkeypatch.setattr(running, "methods_of", changed)


def assert_only_rounded_rows(results):
    (analysis,) = results.to_dict()["analyses"]
    for row in analysis["estimates"]:
        assert row.keys() <= KEY_FIELDS | NAME_FIELDS | NUMBER_FIELDS
        assert row["step"] in RELEASED_STEPS
        if row.get("kind") == "count":
            assert row["term" if "model" in row else "method"] != "rows"
            assert row.get("term") == "parameters" or row.get("estimate", 0) % 5 == 0
        else:
            numbers = [row[n] for n in ("estimate", "lower", "upper", "p_value") if n in row]
            assert numbers == list(map(round, numbers, row.get("places", ())))
    assert analysis["details"].keys() == {"disclosure"}
    assert {step["id"] for step in analysis["trail"]} == {"select_rows", "choose_answer"}
    assert not (analysis["groups"] or analysis["of_answer"] or analysis["quantile_groups"])
    for row in results.estimates:
        assert (row.standard_error, row.statistic, row.df) == (None, None, None)


def test_a_release_holds_only_keys_and_rounded_numbers(tmp_path):
    results = run(tmp_path, cohort(), disclosure=RAW, **EVERYTHING)
    assert_only_rounded_rows(results)
    assert {row.step for row in results.estimates} == RELEASED_STEPS


def test_nothing_that_a_method_adds_changes_a_release(tmp_path, monkeypatch):
    def with_secrets(found):
        numbers = {"standard_error": 0.123, "statistic": 1.23, "df": 3, "error_df": 3.0}
        rows = [
            row.model_copy(update=numbers | {"shape": (*row.shape, SECRET)})
            .noting(SECRET)
            .remarking(SECRET)
            for row in found.estimates
        ]
        new_steps = [row.keyed(step="zebra", is_main=False) for row in rows]
        new_checks = [
            Estimate(kind=kind, step=step, model=model, method=model, term="zebra", estimate=3)
            for kind in ("count", "test", "estimate")
            for step in ("model", "model_check", "model_size")
            for model in ("cox", "m")
        ]
        cautions = [caution.model_copy(update={"message": SECRET}) for caution in found.cautions]
        unknown = [Caution(code="zebra", message=SECRET, model=model) for model in ("", "m")]
        return replace(
            found,
            estimates=Estimates((*rows, *new_steps, *new_checks)),
            trail=Trail(step.model_copy(update={"observed": SECRET}) for step in found.trail),
            cautions=Cautions((*cautions, *unknown)),
            details={"zebra": 3},
        )

    usual = run(tmp_path, cohort(), disclosure=RAW, **EVERYTHING).to_dict()
    change_methods(monkeypatch, with_secrets)
    assert run(tmp_path, cohort(), disclosure=RAW, **EVERYTHING).to_dict() == usual


def test_an_answer_of_a_kind_without_a_rule_is_withheld(tmp_path, monkeypatch):
    def renamed(found):
        rows = (row.keyed(step="zebra") if row.model else row for row in found.estimates)
        return replace(found, estimates=Estimates(rows))

    change_methods(monkeypatch, renamed)
    keys = {"models": [{"id": "m", "family": "logistic"}], "measures": ["odds_ratio"]}
    rows = cohort(levels=("no", "yes"))
    results = run(tmp_path, rows, disclosure=RAW, confounders=["s"], answer="m", **keys)
    answer = one(results, "answer")
    assert (answer.method, answer.estimate) == ("m", None)
    assert "is withheld, because disclosure control has no rule" in text_of(results)


@pytest.mark.parametrize("family", families_of("cohort"))
def test_every_family_is_protected_or_refused(tmp_path, family):
    def results(hidden_cases, disclosure):
        keys = {"person_time": {"variable": "t"}, "confounders": ["s", "u"], "answer": "flow"}
        rows, models = cohort(hidden_cases, ("no", "yes")), [{"id": "m", "family": family}]
        return run(tmp_path, rows, disclosure=disclosure, models=models, **keys)

    if family in (
        "propensity",
        "fine_gray",
    ):  # The second needs competing events.
        for disclosure in ("opensafely", RAW):
            with pytest.raises(PlanError):
                results(3, disclosure)
        return
    protected = results(1, "opensafely")
    assert protected.to_dict() == results(6, "opensafely").to_dict()
    assert one(protected, "decision", adjusted_for="s+u").standard_error > 0
    assert_only_rounded_rows(results(3, RAW))

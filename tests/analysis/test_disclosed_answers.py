"""Each kind of question under disclosure control: safe, or refused with a reason."""

import json

import numpy as np
import pytest

from planrunner import PlanError
from planrunner.outputs.opensafely import bundle
from planrunner.stored.results_file import from_json
from tests.support import (
    DATA,
    GROUPED,
    grouped_rows,
    limits,
    one,
    refusal,
    run,
    run_tables,
    text_of,
    write_plan,
)

PROTECTED = {"disclosure": {"preset": "opensafely"}}
RAW = {"disclosure": {"preset": "opensafely", "estimates": "raw"}}
WCGS = {
    "data": {"path": str(DATA / "wcgs.csv")},
    "variables": {"age": {"from": "age0", "cut": [50]}, "smoker": {"formula": "ncigs0 > 0"}},
    "exposure": {"variable": "dibpat0", "exposed": 1, "reference": 0},
    "outcome": {"variable": "chd69", "case": 1},
    "measures": ["odds_ratio"],
}
LOGISTIC = {"id": "m", "family": "logistic"}
PRODUCT = LOGISTIC | {"covariates": ["sbp0"], "products": [["dibpat0", "sbp0"]]}
COX = {"id": "m", "family": "cox", "covariates": ["age"], "as_numbers": ["age"]}
TIMED = {"person_time": {"variable": "time169", "unit": "days"}, "measures": ["hazard_ratio"]}
DESCRIPTIVE = {"exposure": None, "measures": ["risk"], "confounders": None, "modifiers": ["s"]}
# Exposed cases and non-cases, then the unexposed's.
LARGE = [(121, 182, 23, 81), (32, 91, 17, 283), (61, 142, 41, 253)]


def files_of(results):
    record = from_json(json.dumps(results.to_dict()).encode(), "results.json")
    return {name: content.decode() for name, content in bundle(record).items()}


@pytest.mark.parametrize(
    "keys",
    [
        {"models": [LOGISTIC | {"covariates": ["age0", "chol0"]}]},
        {"models": [PRODUCT]},
        {"models": [PRODUCT | {"at": [{"sbp0": 140}, {"sbp0": 120}]}]},
        {"models": [PRODUCT | {"standardize": True}], "measures": ["risk_ratio"]},
        TIMED | {"models": [COX | {"strata": ["smoker"]}], "confounders": ["age"], "answer": "m"},
    ],
)
def test_a_models_answer_is_the_unprotected_one_rounded_and_leads(tmp_path, keys):
    truth = one(run(tmp_path, **WCGS | keys), "answer", term="")
    released = run(tmp_path, **WCGS | keys | RAW)
    row = one(released, "answer")
    assert (row.method, row.measure) == ("m", truth.measure)
    assert limits(row) == tuple(round(value, 2) for value in limits(truth))
    assert f"was {row.estimate:.2f}" in text_of(released).partition("(95% CI")[0]
    files = files_of(released)
    assert "The result comes from the model m." in files["context.txt"]
    assert f",{row.estimate:g}," in files["analysis_1_figure_ratios_data.csv"].splitlines()[1]
    assert row.standard_error is None and not released.to_dict()["analyses"][0]["of_answer"]


def test_the_terminal_leads_with_the_model_and_calls_the_flow_a_comparison(cli, tmp_path):
    keys = {"models": [PRODUCT], "confounders": ["age"], "answer": "m"}
    plan = write_plan(tmp_path, **WCGS | keys | RAW)
    first, second = (s for s in cli("run", plan, "--format", "html").out.splitlines() if "CI" in s)
    assert "Model m" in first and "average of sbp0" in first and "For comparison" in second


def test_an_effect_far_out_is_withheld_without_telling_the_range(tmp_path):
    """The highest pressure is 230: a value just inside it reads as one beyond it does."""
    notes = set()
    for value in (229, 300):
        results = run(tmp_path, **WCGS | RAW | {"models": [PRODUCT | {"at": {"sbp0": value}}]})
        assert one(results, "answer").estimate is None
        assert "extrapolated" not in json.dumps(results.to_dict())
        assert "is withheld, because" in text_of(results).partition("(95% CI")[0]
        notes.add(one(results, "answer").note)
    assert len(notes) == 1 and "far out" in notes.pop()


@pytest.mark.parametrize("at", [None, {"s": "s3"}])
def test_a_thin_level_is_in_no_effect_of_a_product(tmp_path, at):
    model = LOGISTIC | {"products": [["x", "s"]]} | ({"at": at} if at else {})
    results = run_tables(tmp_path, [*LARGE, (3, 90, 20, 80)], models=[model], answer="m", **RAW)
    rows = [row for row in results.estimates if row.step == "model" and row.exposure]
    assert {"marginal"} < {row.term for row in rows}
    assert all(row.estimate is None for row in rows if row.term)
    assert "too few" in one(results, "answer", measure="risk_ratio").note


def test_the_effect_at_one_level_does_not_give_its_exact_table(tmp_path):
    """It is that stratum's own odds ratio, so it gets no more digits than the audit admits."""
    model = LOGISTIC | {"products": [["x", "s"]], "at": {"s": "s1"}}
    keys = {"models": [model], "answer": "m", "measures": ["odds_ratio"]} | RAW
    row = one(run_tables(tmp_path, LARGE, **keys), "answer")
    assert "might be solved" in row.note or row.estimate == round(32 * 283 / (91 * 17), 1)


def test_a_level_that_protection_removed_does_not_pass_for_the_reference(tmp_path):
    def answer(level):
        model = LOGISTIC | {"products": [["x", "s"]], "at": {"s": level}}
        keys = {"models": [model], "answer": "m", "measures": ["odds_ratio"]} | PROTECTED
        return one(run_tables(tmp_path, [*LARGE, (3, 90, 20, 80)], **keys), "answer")

    assert answer("s1").estimate == pytest.approx(30 * 285 / (90 * 15))
    assert answer("s3").estimate is None and "protected table" in answer("s3").note


def test_a_cox_model_needs_enough_cases_in_strata_that_hold_both_groups(tmp_path):
    random = np.random.default_rng(1)
    rows = [("x", "y", "t", "z", "ward")]
    for x, ward, people in [("yes", "a", 60), ("no", "b", 60), ("yes", "c", 8), ("no", "c", 8)]:
        rows += [(x, k % 2, random.uniform(1, 9), random.normal(), ward) for k in range(people)]
    model = {"id": "m", "family": "cox", "covariates": ["z"], "strata": ["ward"]}
    keys = TIMED | {"person_time": {"variable": "t"}, "models": [model]}
    assert one(run(tmp_path, rows, **keys), "answer", term="").estimate > 0
    assert "too few" in one(run(tmp_path, rows, **keys | RAW), "answer").note


@pytest.mark.parametrize("lacking", [0, 3, 60])
def test_a_cox_model_may_have_an_origin_and_shows_no_few_who_lack_one(tmp_path, lacking):
    random, rows = np.random.default_rng(4), [("x", "y", "t", "age")]
    for k in range(400):
        age = "" if k < lacking else random.uniform(40, 60)
        rows.append((("yes", "no")[k % 2], int(k % 8 < 2), random.uniform(1, 9), age))
    model = {"id": "m", "family": "cox", "origin": "-age"}
    keys = TIMED | {"person_time": {"variable": "t"}, "models": [model]}
    truth = one(run(tmp_path, rows, **keys), "answer", term="")
    released = run(tmp_path, rows, **keys | RAW)
    assert limits(one(released, "answer")) == tuple(round(value, 2) for value in limits(truth))
    people = one(released, "model_check", term="people").estimate
    assert people == (400 if lacking <= 7 else 400 - lacking)


def test_a_trials_words_follow_from_the_rounded_values(tmp_path):
    keys = {"measures": ["risk_ratio", "risk_difference"], "express_as": "effectiveness"}
    table = [(41, 962, 102, 897)]
    results = run_tables(tmp_path, table, design="trial", confounders=None, **keys | RAW)
    ratio, difference = (one(results, "answer", measure=m, term="") for m in keys["measures"])
    assert (ratio.estimate, difference.estimate) == (0.40, -0.061)  # 40/1000 and 100/995
    effectiveness = one(results, "answer", term="effectiveness")
    assert limits(effectiveness) == pytest.approx((0.6, 1 - ratio.upper, 1 - ratio.lower))
    assert one(results, "answer", term="number_needed_to_treat").estimate == 17
    text = text_of(results)
    assert "was 60%" in text.partition("(95% CI")[0] and "one fewer case was 17" in text
    assert "verdict on confounding" not in text and "STROBE" not in text


@pytest.mark.parametrize("mode", [PROTECTED, RAW])
def test_no_range_of_a_quantile_group_comes_out(cli, tmp_path, mode):
    values = [f"{100 + k}.317" for k in range(200)]
    rows = [("v", "y"), *((value, int(k % 3 == 0)) for k, value in enumerate(values))]
    keys = {
        "variables": {"half": {"from": "v", "quantiles": 2}},
        "exposure": {"variable": "half", "exposed": "Q2", "reference": "Q1"},
    }
    plan = write_plan(tmp_path, rows, **keys | mode)
    commands = [("check",), ("run", "--format", "html"), ("export", "--to", "opensafely")]
    finished = [cli(command, plan, *options) for command, *options in commands]
    written = (path for path in (tmp_path / "reports").rglob("*") if path.is_file())
    text = "".join([*(f.out for f in finished), *(p.read_text("utf-8") for p in written)])
    assert [f.status for f in finished] == [0, 0, 0] and "Q2" in text
    assert not any(value in text for value in (values[0], values[99], values[100], values[199]))


def test_a_description_comes_from_the_protected_counts_alone(tmp_path):
    """Summed over x, the strata hold 144 and 263, 49 and 374, and a hidden number and 170."""
    first, second = (
        run_tables(tmp_path, [*LARGE[:2], (hidden, 90, 1, 80)], **DESCRIPTIVE | PROTECTED)
        for hidden in (1, 5)
    )
    assert first.to_html() == second.to_html() and files_of(first) == files_of(second)
    assert one(first, "frequency").estimate == pytest.approx(195 / 835)
    assert "describes only a group's other strata" in text_of(first)
    files = files_of(first)
    assert files["analysis_1_counts.csv"].splitlines()[::3] == [
        "s,cases_rounded,non_cases_rounded",
        "s2,[REDACTED],170",
    ]
    assert files["analysis_1_denominators.csv"].splitlines()[1:] == [
        "everyone,195,835,",
        "s=s0,145,410,",
        "s=s1,50,425,",
    ]
    assert "No exposure" in files["context.txt"]


@pytest.mark.parametrize(
    "keys", [DESCRIPTIVE, {"design": "trial", "express_as": "effectiveness", "models": [LOGISTIC]}]
)
def test_nothing_is_estimated_where_every_count_is_hidden(tmp_path, keys):
    results = run_tables(tmp_path, [(1, 2, 3, 1), (2, 2, 1, 1)], **keys | PROTECTED)
    assert "nothing can be estimated" in text_of(results) and files_of(results)
    assert all(r.estimate is None for r in results.estimates if r.step in ("answer", "frequency"))


def test_a_total_beside_its_own_breakdown_is_warned_of(tmp_path):
    analyses = [{"id": "all", "modifiers": []}, {"id": "by_s"}]
    results = run_tables(tmp_path, LARGE, analyses=analyses, **DESCRIPTIVE | PROTECTED)
    assert "divide the same people by different variables" in text_of(results)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (RAW | {"exposure": {"variable": "chol0", "per": 40}, "models": [LOGISTIC]}, "numeric"),
        (RAW | {"exposure": WCGS["exposure"] | {"variable": ["dibpat0", "arcus0"]}}, "a list"),
        (PROTECTED | {"outcome": {"value": "sbp0"}, "measures": ["mean"]}, "measured outcome"),
        (PROTECTED | {"medians": ["sbp0"]}, "medians"),
        (RAW | {"exposure": None, "measures": ["risk"]}, "frequency from the raw data"),
        (PROTECTED | TIMED | {"models": [COX]}, "hazard ratio from protected counts"),
        (PROTECTED | {"models": [PRODUCT], "answer": "m"}, "the model 'm' as the answer"),
    ],
)
def test_what_has_no_rule_is_refused_with_its_reason(tmp_path, keys, reason):
    message = refusal(PlanError, tmp_path, **WCGS | keys)
    assert "disclosure control does not cover" in message and reason in message


def test_the_protocol_promises_only_tables_that_are_released(cli, tmp_path):
    keys = {"models": [LOGISTIC | {"covariates": ["s", "weight"]}], "answer": "m"}
    plan = write_plan(tmp_path, grouped_rows(LARGE), **GROUPED | keys | RAW)
    assert cli("protocol", plan, "--format", "html").status == 0
    shells = (tmp_path / "reports/plan/protocol.html").read_text("utf-8").rpartition("Table shells")
    assert "fitted to the raw data" in shells[2]
    assert "likelihood" not in shells[2].partition("References")[0] and "Weight" not in shells[2]

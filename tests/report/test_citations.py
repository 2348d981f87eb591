"""A citation gives its own row of `estimates.csv`, in that row's units, or a clear error."""

import re

import pytest

import planrunner
from planrunner.plan.markdown import KEYS, Citation, TextError, citations_in, parse
from planrunner.report import answers
from planrunner.report.citations import Citable
from tests.support import GROUPED, PLANS, grouped_rows, refusal, run, run_tables, text_of

# Two like strata, each with risks of 30/100 and 20/100. With z = 1.96:
#   ratio       exp(ln 1.5 ± z √(0.7/60 + 0.8/40)), and in one stratum with 30 and 20
#   difference  0.1 ± z √(0.21/200 + 0.16/200)
STRATA = [(30, 70, 20, 80)] * 2
BOTH = {"measures": ["risk_ratio", "risk_difference"]}


def cited(results, typed):
    (citation,) = citations_in(parse(typed))
    said = Citable(answers.in_order(results._record)).said(citation)
    return str(said).replace("\u00a0", " ")


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    keys = {"design": "trial", "express_as": "effectiveness", "modifiers": ["s"], "confounders": []}
    return run_tables(tmp_path_factory.mktemp("trial"), STRATA, **BOTH, **keys)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    analyses = [
        {"id": "one", "role": "sensitivity", "include": [{"label": "s0", "where": "s = 's0'"}]},
        {"id": "all", "role": "primary"},
    ]
    return run_tables(tmp_path_factory.mktemp("cohort"), STRATA, **BOTH, analyses=analyses)


@pytest.mark.parametrize(
    ("typed", "due"),
    [
        ("{answer, measure: risk_ratio}", "1.50 (95% CI 1.06 to 2.13)"),
        (
            "{step: answer,\nmeasure: risk_difference}",
            "10.0 percentage points (95% CI 1.6 to 18.4)",
        ),
        ("{answer, analysis: one, measure: risk_ratio}", "1.50 (95% CI 0.92 to 2.46)"),
        ('{stratum, measure: risk_ratio, term: "s=s1"}', "1.50 (95% CI 0.92 to 2.46)"),
        ("{answer, term: e_value}", "2.37"),  # 1.5 + √(1.5 × 0.5)
        ("{answer, term: attributable_fraction_exposed}", "33% (95% CI 6% to 53%)"),
        ("{confounding, measure: risk_ratio}", "0.0%"),
        ("{records, method: people}", "400"),
        ("{association, measure: risk_ratio}", "p = 0.021"),  # χ² = 10² / (2 × 9.422)
    ],
)
def test_each_kind_of_row_has_its_own_units(cohort, typed, due):
    assert cited(cohort, typed) == due


def test_a_standardized_group_is_a_risk_and_no_ratio(cohort):
    typed = "{standardized_group, measure: risk_ratio, term: reference}"
    assert cited(cohort, typed).startswith("20.0% (95% CI ")


@pytest.mark.parametrize(
    ("typed", "due"),
    [
        ("{answer, term: effectiveness}", "−50.0% (95% CI −112.6% to −5.8%)"),
        ("{answer, term: number_needed_to_treat}", "10 (95% limits from 6 up to 64)"),
        ("{decision, measure: risk_ratio, subgroup: s=s0}", "1.50 (95% CI 0.92 to 2.46)"),
    ],
)
def test_so_has_what_follows_from_the_answer(trial, typed, due):
    assert cited(trial, typed) == due


@pytest.mark.parametrize(
    ("typed", "message", "hint"),
    [
        ("{answer}", "fits 2 rows", "  {answer, measure: risk_difference}"),
        ("{answr}", "names no row", "Here 'step' cannot be 'answr'. Did you mean 'answer'?"),
        ("{answer, measure: odds_ratio}", "names no row", "are: risk_ratio, risk_difference."),
        ("{stratum, measure: risk_ratio}", "names no row", "measure: risk_ratio, term: s=s1}"),
    ],
)
def test_a_doubtful_citation_is_told_what_would_do(cohort, typed, message, hint):
    with pytest.raises(TextError, match=message) as caught:
        cited(cohort, typed)
    assert hint in caught.value.hint
    for offered in re.findall(r"^  (\{.*\})$", caught.value.hint, re.MULTILINE):
        assert "95% CI" in cited(cohort, offered)


def test_another_analysis_never_stands_in_for_the_primary_one(tmp_path):
    analyses = [{"id": "main"}, {"id": "odds", "measures": ["odds_ratio"]}]
    with pytest.raises(TextError) as caught:
        cited(run_tables(tmp_path, STRATA, analyses=analyses), "{answer, measure: odds_ratio}")
    assert "{answer, analysis: odds, measure: odds_ratio}" in caught.value.hint


def test_a_run_reports_every_bad_citation_on_its_line_and_writes_nothing(cli, tmp_path):
    run_tables(tmp_path, STRATA)
    plan = tmp_path / "plan.yaml"
    text = plan.read_text() + "report:\n  text:\n    discussion: |\n      {a}\n\n      {answer}\n"
    plan.write_text(text + "      and {pooled,\n      method: b}.\n")
    finished, last = cli("run", "plan.yaml", "--format", "none"), len(text.splitlines())
    assert finished.status == 2 and not (tmp_path / "reports").exists()
    assert re.findall(r"plan.yaml:(\d+): ", finished.err) == [str(last - 2), str(last + 1)]


def test_a_coefficient_at_zero_is_not_taken_for_the_effect(tmp_path):
    model = {"id": "m", "family": "logistic", "covariates": ["s"], "products": [["x", "s"]]}
    results = run_tables(tmp_path, STRATA, measures=["odds_ratio"], models=[model])
    with pytest.raises(TextError) as caught:
        cited(results, "{model, exposure: x=yes}")
    assert "term: means}" in caught.value.hint


def test_under_disclosure_control_a_citation_is_as_rounded_as_the_report(tmp_path):
    rows, rule = grouped_rows([(301, 699, 203, 797)] * 2), {"estimates": "raw"}
    results = run(tmp_path, rows, **GROUPED, **BOTH, disclosure=rule, express_as="effectiveness")
    page = text_of(results)
    for keys in ("measure: risk_ratio", "measure: risk_difference", "term: effectiveness"):
        assert f" {cited(results, f'{{answer, {keys}}}')}" in page
    with pytest.raises(TextError, match="names no row"):
        cited(results, "{pooled}")


@pytest.mark.parametrize("estimates", ["raw", "protected"])
def test_a_withheld_result_cannot_be_cited(tmp_path, estimates):
    keys = {"disclosure": {"estimates": estimates}, "report": {"text": {"discussion": "{answer}"}}}
    said = refusal(
        planrunner.PlanError, tmp_path, grouped_rows([(3, 70, 20, 80)]), **GROUPED, **keys
    )
    assert "{answer} has no value" in said or "{answer} names no row" in said


@pytest.mark.parametrize("name", ["british_doctors", "alcohol_tobacco", "physical_activity"])
def test_every_row_of_an_example_can_be_cited(name):
    results = planrunner.run(PLANS / f"{name}.yaml")
    citable, texts = Citable(answers.in_order(results._record)), []
    for row in results.estimates:
        try:
            texts.append(
                str(citable.said(Citation("it", {key: getattr(row, key) for key in KEYS})))
            )
        except TextError as error:
            assert "has no value" in error.message and row.p_value is row.lower is None, row
    assert sum(" to " in text for text in texts) > 5

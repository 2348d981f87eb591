"""A numeric exposure in a report."""

import math

import pytest

from tests.questions.studies import keys_of, opening, people, wcgs
from tests.support import DATA, one, run, text_of

PER = "exposure: {variable: dose, per: 2}\nmeasures: [odds_ratio]"
GROUPED = "outcome: {case_count: cases, non_case_count: others}\nmodels: {id: m, family: logistic}"


def of_counts(folder, counts, *texts):
    return run(folder, [("dose", "cases", "others"), *counts], **keys_of(PER, GROUPED, *texts))


def test_odds_that_double_with_each_unit(tmp_path):
    results = of_counts(tmp_path, [(dose, 10 * 2**dose, 40) for dose in range(5)])
    text = text_of(results)
    assert one(results, "answer", term="").estimate == pytest.approx(4)
    assert "For each increase of 2 in dose, the odds ratio for the outcome was 4.00" in text
    assert one(results, "model_check", term="non_linearity").statistic == pytest.approx(0, abs=1e-6)
    assert "The dashed curve is the same model with a spline" in text
    assert "The other coefficients" not in text and "Caution." not in opening(results)


def test_the_curve_is_against_the_median(tmp_path):
    """Of the 510 people, 190 are below the dose 3 and 310 are at or below it."""
    results = of_counts(tmp_path, [(dose, 10 * 2**dose, 40) for dose in range(5)])
    models = results.to_dict()["analyses"][0]["details"]["regression"]["models"]
    (dose,) = (model["dose_response"] for model in models.values())
    assert dose["reference"] == 3
    for point in dose["curve"]:
        assert point["estimate"] == pytest.approx(2 ** (point["value"] - 3), rel=1e-6)


def test_a_straight_model_of_a_curve_gets_a_caution(tmp_path):
    counts = [(dose, 10 * 2 ** abs(dose - 2), 40) for dose in range(5)]
    assert "A curve fits the exposure better" in opening(of_counts(tmp_path, counts))


def test_chosen_values_of_a_parabola(tmp_path):
    """The odds are 2 to the power of the dose's square, over 4."""
    results = of_counts(
        tmp_path,
        [(dose, 10 * 2 ** (dose * dose), 40) for dose in range(-2, 3)],
        "exposure: {variable: dose, reference: 0, at: [1, 3]}",
        "models: {id: m, family: logistic, squares: [dose]}",
    )
    assert one(results, "answer", exposure="dose=3").estimate == pytest.approx(2**9)
    first = opening(results)
    assert "Against dose of 0, the odds ratio for the outcome was 2.00" in first
    assert "An effect is given at dose = 3, which lies outside the values of the people" in first


@pytest.mark.parametrize("counts", [[(3, 10, 40)], [(0, 100, 900), (5, 4, 6)]], ids=len)
def test_one_or_two_doses_allow_no_curve(tmp_path, counts):
    assert "too few distinct values for a curve" in opening(of_counts(tmp_path, counts))


def test_a_rare_exposure_is_still_tested(tmp_path):
    """With three doses the spline is saturated, so the statistic is the line's deviance."""
    counts = [(0, 100, 900), (1, 8, 2), (2, 1, 9)]
    results = of_counts(tmp_path, counts)
    saturated = sum(n * math.log(n / sum(pair)) for _, *pair in counts for n in pair)
    line = one(results, "model_check", term="log_likelihood").estimate
    test = one(results, "model_check", term="non_linearity")
    assert (test.statistic, test.df) == (pytest.approx(2 * (saturated - line)), 1)


def test_equal_values_stay_in_one_quartile(tmp_path):
    text = text_of(of_counts(tmp_path, [(0, 6, 54), (1, 4, 16), (2, 3, 7), (3, 5, 5)]))
    assert "Q1 0 6/60 (10.0%) Q3 1 4/20 (20.0%) Q4 2 or more 8/20 (40.0%)" in text
    assert "leaves fewer than four groups" in text


def test_robust_models_claim_no_likelihood_ratio_test(tmp_path):
    keys = keys_of(PER, "measures: [risk_difference]\nmodels: {id: m, family: linear}")
    text = text_of(run(tmp_path, people(1), **keys))
    assert "A robust Wald test" in text and "is a likelihood-ratio test" not in text


def test_survival_curves_are_of_the_quartiles(tmp_path):
    results = wcgs(
        tmp_path,
        """
        exposure: {variable: chol0, per: 40}
        person_time: {variable: years}
        measures: [hazard_ratio]
        models: {id: m, family: cox}
        """,
    )
    text = text_of(results)
    assert "The groups are the quartiles of chol0." in text and "Log-rank test" in text


def test_a_spline_with_one_knot_is_a_line(tmp_path):
    """The odds are 1/9 at 0, and double with each unit."""
    results = of_counts(
        tmp_path,
        [(0, 100, 900), (1, 2, 9), (2, 4, 9)],
        "exposure: {variable: dose, reference: 0, at: [2]}",
        "models: {id: m, family: logistic, splines: {dose: 4}}",
    )
    assert one(results, "answer").estimate == pytest.approx(4)


def test_a_trial_of_a_dose_has_no_first_arm(tmp_path):
    counts = [(dose, 10 * 2**dose, 40) for dose in range(5)]
    assert "arms had" not in opening(of_counts(tmp_path, counts, "design: trial"))


def test_a_model_without_its_covariates_keeps_the_matching(tmp_path):
    keys = keys_of(
        f"""
        data: {{path: '{DATA / "leisure_world.csv"}'}}
        design: matched_case_control
        matched_set: set
        exposure: {{variable: age, per: 5}}
        outcome: {{variable: d, case: 1}}
        measures: [odds_ratio]
        models: {{id: m, family: conditional_logistic, covariates: [est]}}
        """
    )
    text = text_of(run(tmp_path, **keys))
    assert "nmatched" not in text and "Crude, within matched sets 315 63" in text

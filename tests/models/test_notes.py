"""What the results and the report say when a model is not quite the planned one."""

import numpy as np
import pytest

from planrunner import DataError, PlanError
from tests.models.studies import analyse, model_rows, numbers, study
from tests.support import refusal, run_tables, text_of

LOGISTIC = {"id": "m", "family": "logistic"}
STANDARDIZED = LOGISTIC | {"products": [["x", "s"]], "standardize": True}


def codes(results):
    return [c["code"] for c in results.to_dict()["analyses"][0]["cautions"]]


def test_a_diverging_level_is_named_beside_the_exposure(tmp_path):
    results = run_tables(tmp_path, [(20, 10, 10, 20), (0, 7, 0, 9)], models=[LOGISTIC])
    effect = model_rows(results)["m", "model", ""]
    assert effect.estimate == pytest.approx(4)
    assert "no finite estimate for s: s1 (separation)" in effect.note
    assert "The planned model has no finite estimate for s: s1" in text_of(results)


def test_a_redundant_term_is_named_and_hazards_are_still_tested(tmp_path):
    data = study(0)
    data["inches"] = (data["u"] + 170) / 2.54
    models = {
        "both": {"family": "cox", "covariates": ["u", "inches"]},
        "one": {"family": "cox", "covariates": ["u"]},
    }
    results = analyse(tmp_path, data, models)
    rows = model_rows(results)
    for key in (("model", ""), ("model_check", "proportional_hazards")):
        assert numbers(rows["both", *key]) == pytest.approx(numbers(rows["one", *key]))
    assert "no separate estimate for u and inches" in rows["both", "model", ""].note
    assert "no separate estimate for u and inches (collinearity)" in text_of(results)
    assert not rows["one", "model", ""].note


def test_marginal_effects_with_a_diverging_product(tmp_path):
    """The model is saturated, so they are the directly standardized risks."""
    results = run_tables(tmp_path, [(20, 80, 10, 90), (0, 50, 15, 35)], models=[STANDARDIZED])
    exposed, reference = 2 / 3 * 0.2, 2 / 3 * 0.1 + 1 / 3 * 0.3
    variances = 4 / 9 * 0.2 * 0.8 / 100, 4 / 9 * 0.1 * 0.9 / 100 + 1 / 9 * 0.3 * 0.7 / 50
    of_people = np.repeat([0.2 / exposed - 0.1 / reference, -0.3 / reference], [200, 100])
    fixed = variances[0] / exposed**2 + variances[1] / reference**2
    margin = 1.959964 * np.sqrt(fixed + of_people.var(ddof=1) / 300)
    ratio = model_rows(results)["m", "model", "marginal", "risk_ratio"]
    assert (ratio.estimate, ratio.upper) == pytest.approx((0.8, 0.8 * np.exp(margin)))
    assert "Separation puts some predicted risks at exactly 0 or 1" in text_of(results)


def test_a_level_without_cases_has_no_risk_at_an_exposure_it_never_had(tmp_path):
    model = LOGISTIC | {"standardize": True}
    results = run_tables(tmp_path, [(20, 80, 10, 90), (0, 0, 0, 200)], models=[model])
    difference = model_rows(results)["m", "model", "marginal", "risk_difference"]
    assert difference.estimate == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("strata", "model", "cause"),
    [
        ([(20, 80, 10, 90), (0, 0, 15, 35)], STANDARDIZED, "collinearity: some people"),
        (
            [(9, 0, 4, 5), (0, 0, 0, 9)],
            LOGISTIC | {"standardize": True},
            "separation: the data leave open",
        ),
    ],
)
def test_a_risk_that_the_data_leave_open_is_not_averaged(tmp_path, strata, model, cause):
    results = run_tables(tmp_path, strata, models=[model])
    assert model_rows(results)["m", "model", "marginal", "risk_ratio"].estimate is None
    assert f"There is no marginal estimate for x = yes ({cause}" in text_of(results)


def test_a_ratio_too_large_to_write_says_so(tmp_path):
    data = study(0)
    results = analyse(
        tmp_path, data | {"u": data["r"] * 1e-9}, {"m": {"family": "poisson", "covariates": ["u"]}}
    )
    assert "too far from 1" in model_rows(results)["m", "model", "u"].note


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda d: {"t": np.ones(400)}, "could not be tested: every event falls at one time"),
        (lambda d: {"y": d["y"] * (d["g"] != "c")}, "could not be tested: the test needs finite"),
        (
            lambda d: {"t": np.where(d["g"] == "c", 0.25, d["t"])},
            "whole model: not possible (a term varies among those at risk at too few",
        ),
    ],
)
def test_why_hazards_cannot_be_tested(tmp_path, change, said):
    data = study(0)
    models = {"m": {"family": "cox", "covariates": ["g"]}}
    assert said in text_of(analyse(tmp_path, data | change(data), models))


AGE_SCALE = {"family": "cox", "covariates": ["u"], "entry": "start"}
IN_DAYS = {"variable": "t", "unit": "days"}


def test_entry_unit_converts_the_person_time(tmp_path):
    data = study(0)
    in_years = analyse(tmp_path, data, {"m": AGE_SCALE})
    data["t"] = data["t"] * 365.25
    stated = analyse(
        tmp_path, data, {"m": AGE_SCALE | {"entry_unit": "years"}}, person_time=IN_DAYS
    )
    for key, row in model_rows(in_years).items():
        assert numbers(model_rows(stated)[key]) == pytest.approx(numbers(row))
    assert "likely_slip" not in codes(in_years) + codes(stated)


@pytest.mark.parametrize(
    ("start", "time"), [(1, IN_DAYS), (365, {"variable": "t"}), (1, IN_DAYS | {"unit": "shifts"})]
)
def test_an_entry_that_may_have_another_unit_is_a_doubt(tmp_path, start, time):
    data = study(0)
    data["start"] = data["start"] * start
    with pytest.raises(DataError, match=r"doubt (origin_shares_unit|times_are_plausible): 'start'"):
        analyse(tmp_path, data, {"m": AGE_SCALE}, person_time=time, answer="m")


@pytest.mark.parametrize(
    ("keys", "unit", "said"),
    [
        ({}, "days", "'entry_unit' needs 'entry'"),
        ({"entry": "a", "exit": "b"}, "days", "a model with 'exit' does not use"),
        ({"entry": "a"}, "shifts", "'shifts' cannot be converted to years"),
        ({"family": "poisson"}, "days", "belongs to the family cox"),
    ],
)
def test_an_entry_unit_that_cannot_apply_is_refused(tmp_path, keys, unit, said):
    model = {"id": "m", "family": "cox", "entry_unit": "years"} | keys
    time = IN_DAYS | {"unit": unit}
    assert said in refusal(PlanError, tmp_path, "x,y\n", models=[model], person_time=time)


def test_a_model_that_adjusts_further_casts_doubt_on_a_crude_answer(tmp_path):
    models = [LOGISTIC | {"covariates": ["s"]}]
    strata = [(320, 480, 80, 120), (20, 180, 80, 720)]
    results = run_tables(tmp_path, strata, confounders=None, models=models, answer="flow")
    assert "the crude estimate disagree markedly (1.00 against 2.70)" in text_of(results)


def test_beside_a_model_a_standardized_estimate_says_that_it_varies(tmp_path):
    strata = [(300, 100, 100, 300), (200, 200, 200, 200)]  # odds ratios of 9 and 1
    text = text_of(run_tables(tmp_path, strata, models=[LOGISTIC], answer=LOGISTIC["id"]))
    assert "standardized over s was" in text and "though it varies across the strata" in text

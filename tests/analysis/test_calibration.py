"""Holds the simulation, the reports' cautions and the validation page to each other."""

import importlib
import sys

import numpy as np
import pytest

from tests.support import ROOT, limits, one, run, text_of

sys.path.append(str(ROOT / "benchmarks"))
calibration = importlib.import_module("calibration")
answers = importlib.import_module("calibration_answers")

SETTINGS, setting_of = calibration.stored(), calibration.setting_of


def run_study(tmp_path, setting, t, **keys):
    rows = [("s", "x", "cases", "size")]
    for k, (a, b, exposed, unexposed) in enumerate(zip(*t.columns, strict=True)):
        rows += [(f"s{k}", "yes", a, exposed), (f"s{k}", "no", b, unexposed)]
    outcome = {"case_count": "cases"} | ({} if t.on_time else {"total_count": "size"})
    keys |= {"person_time": {"variable": "size"}} if t.on_time else {}
    return run(
        tmp_path,
        rows,
        design=setting.design,
        measures=[setting.measure],
        outcome=outcome,
        confounders=["s"] if setting.strata > 1 else None,
        **keys,
    )


@pytest.mark.parametrize(("design", "measure"), calibration.DESIGNS)
def test_the_simulated_flow_is_the_real_one(tmp_path, design, measure):
    setting = calibration.Setting(design, measure, "common", 5, 20)
    tables, _ = calibration.simulate(setting, 200)
    varies, chosen = calibration.default_flow(tables, setting)
    for index in (np.argmax(varies), np.argmin(varies)):
        row = one(run_study(tmp_path, setting, calibration.study(tables, index)), "decision")
        assert row.method == ("standardize" if varies[index] else "pool")
        assert limits(row) == pytest.approx(limits(chosen.at(index)), abs=1e-9)


def numbers(row):
    """As the simulation holds them."""
    return [np.nan if value is None else value for value in limits(row)]


def kinds_of(limits):
    """A study with the usual limits, one with others, and one with none, if there are any."""
    usual, lacks = ~np.isnan(limits.standard_error), np.isnan(limits.lower)
    is_finite = np.isfinite(limits.estimate)
    return {np.argmax(kind & is_finite) for kind in (usual, ~usual & ~lacks, lacks)}


@pytest.mark.parametrize(("design", "measure"), calibration.DESIGNS)
@pytest.mark.parametrize(("strata", "arm"), [(1, 5), (5, 2), (20, 10)])
def test_the_simulated_answers_of_small_studies_are_the_real_ones(
    tmp_path, design, measure, strata, arm
):
    setting = calibration.Setting(design, measure, "common", strata, arm)
    tables, _ = calibration.simulate(setting, 30)
    ways = [({}, calibration.default_flow(tables, setting)[1])]
    if strata > 1:
        rules = {"assume": {"effect": "varies", "reason": "known"}}
        ways.append(({"rules": rules}, calibration.standardized_limits(tables, setting)))
    for keys, simulated in ways:
        for index in kinds_of(simulated):
            results = run_study(tmp_path, setting, calibration.study(tables, index), **keys)
            assert numbers(one(results, "answer", term="")) == pytest.approx(
                limits(simulated.at(index)), abs=1e-9, nan_ok=True
            )


def test_the_simulated_mean_difference_is_the_real_one(tmp_path):
    t = answers.mean_tables(2, (3, 3), 4)
    rows = [("s", "x", "v")]
    for x, (sums, _, squares) in zip(("yes", "no"), t.groups, strict=True):
        for k in range(2):
            values = sums[0, k] / 3 + np.sqrt(squares[0, k] / 2) * np.array([-1, 0, 1])
            rows += [(f"s{k}", x, value) for value in values]
    keys = {"outcome": {"value": "v"}, "measures": ["mean_difference"], "confounders": ["s"]}
    simulated, _ = answers.mean_answers(t)
    assert limits(one(run(tmp_path, rows, **keys), "answer")) == pytest.approx(
        limits(simulated.at(0))
    )


def test_every_answer_of_the_grid_covers_92_percent():
    assert all(row["cover_flow"] for row in SETTINGS)
    rates = [row[name] for row in SETTINGS for name in ("cover_flow", "cover_standardized")]
    assert min(float(rate) for rate in rates if rate) >= 92


def test_the_other_answers_cover_92_percent():
    assert min(float(row["cover"]) for row in answers.stored()) >= 92


@pytest.mark.parametrize("measure", ["risk_ratio", "rate_difference"])
def test_the_stored_answers_are_those_of_todays_code(measure):
    setting = calibration.Setting("cohort", measure, "common", 2, 10)
    (row,) = [row for row in SETTINGS if setting_of(row) == setting]
    assert {name: str(value) for name, value in calibration.with_new_answers(row).items()} == row


def test_a_pooling_method_that_covers_too_seldom_gets_a_caution(tmp_path):
    setting = calibration.Setting("cohort", "rate_difference", "unbalanced", 40, 5)
    t = calibration.study(calibration.simulate(setting, 1)[0], 0)
    said = "held the true value only"
    assert said in text_of(run_study(tmp_path, setting, t, rules={"pooling": "inverse_variance"}))
    assert said not in text_of(run_study(tmp_path, setting, t))


def faults(row):
    rejection = row["reject_tarone"] or row["reject_woolf"]
    if rejection and not 3.5 <= float(rejection) <= 6.5:
        yield {"test_miscalibrated", "sparse"}


@pytest.mark.parametrize(
    "row", [r for r in SETTINGS if list(faults(r))][::6], ids=lambda r: repr(setting_of(r))
)
def test_a_typical_study_from_a_failing_setting_gets_a_caution(tmp_path, row):
    setting = setting_of(row)
    tables, _ = calibration.simulate(setting, 2000)
    testable = tables.informative.sum(axis=-1) >= min(2, setting.strata)
    index = np.flatnonzero(testable)[0]
    results = run_study(tmp_path, setting, calibration.study(tables, index))
    cautions = results.to_dict()["analyses"][0]["cautions"]
    assert all(codes & {caution["code"] for caution in cautions} for codes in faults(row))


def test_the_validation_page_shows_the_simulation():
    page = (ROOT / "docs/validation.md").read_text(encoding="utf-8")
    assert calibration.tables().strip() in page and answers.table() in page

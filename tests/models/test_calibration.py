"""Holds the stored simulation of models to the rule that 95% limits cover at least 92%."""

import csv
import importlib

import numpy as np
import pytest

from tests.models.studies import rows_of
from tests.support import ROOT, limits, one, run

with (ROOT / "benchmarks/calibration_models.csv").open() as file:
    ROWS = list(csv.DictReader(file))


@pytest.fixture
def calibration(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("calibration_models")


def test_limits_cover_in_every_setting(calibration):
    covered = [row for row in ROWS if row["quantity"].startswith("coverage")]
    stored = {(row["design"], row["kind"], row["size"]) for row in covered}
    assert stored == {setting.names for setting in calibration.SETTINGS}
    assert [row for row in covered if float(row["value"]) < 92] == []


@pytest.mark.parametrize(
    ("setting", "keys"),
    [
        (("linear with unequal spread", "6 against 100"), {"outcome": {"value": "y"}}),
        (("poisson of counts, dispersion 4", "60 rows"), {"outcome": {"case_count": "y"}}),
        (
            ("negative_binomial, alpha 0.5, mean 3", "12 rows, 3 parameters"),
            {"outcome": {"case_count": "y"}},
        ),
        (("marginal difference", "6 against 30 cases"), {}),
    ],
)
def test_a_simulated_answer_is_that_of_a_run(tmp_path, calibration, setting, keys):
    study, _ = calibration.STRAINED[setting](np.random.RandomState(0))
    columns = {"x": np.where(study.x[:, 0], "yes", "no"), "y": 1 * study.y, **study.covariates}
    if study.time is not None:
        columns["t"], keys = study.time, keys | {"person_time": {"variable": "t"}}
    models = [{"id": "m", "family": study.family, "covariates": ["z1"]}]
    results = run(tmp_path, rows_of(columns), measures=[study.measure], models=models, **keys)
    assert limits(one(results, "answer", term="")) == pytest.approx(limits(study.answer()))

"""An estimate carries the standard error from which its limits follow."""

import math

import pytest
from scipy import stats

import planrunner
from tests.support import PLANS, one, run_tables

SCALES = {"identity": float, "log": math.log, "logit": lambda p: math.log(p / (1 - p))}


def test_the_error_of_a_crude_risk_ratio(tmp_path):
    crude = one(run_tables(tmp_path, [(30, 70, 20, 80)]), "crude", "wald")
    assert crude.standard_error == pytest.approx(math.sqrt(1 / 30 + 1 / 20 - 2 / 100))


def test_normal_limits_follow_from_the_error():
    analyses = planrunner.run(PLANS / "wcgs.yaml").to_dict()["analyses"]
    normal = [
        row
        for analysis in analyses
        for row in analysis["estimates"]
        if row.get("made_by", row["method"]) in ("wald", "mantel_haenszel", "logistic", "cox")
        and "lower" in row
        and row["method"] != "other_limits"  # Score and MOVER limits rest on no standard error.
    ]
    assert len(normal) > 50
    for row in normal:
        quantile = stats.t.ppf(0.975, row.get("error_df", math.inf))
        lower, upper = (SCALES[row["scale"]](row[end]) for end in ("lower", "upper"))
        assert (upper - lower) / 2 == pytest.approx(quantile * row["standard_error"])

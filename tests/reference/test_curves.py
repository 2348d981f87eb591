"""Points of the curves of cases/time_risks.yaml, and their limits, against R's survfit."""

import csv
from pathlib import Path

import pytest

import planrunner

PLAN = Path(__file__).parent / "cases/time_risks.yaml"


def test_curves_and_their_limits():
    curves = {
        (analysis["id"], curve["level"]): curve
        for analysis in planrunner.run(PLAN).to_dict()["analyses"]
        for curve in analysis["details"]["follow_up"]["curves"]
    }
    with PLAN.with_suffix(".curves.csv").open(encoding="utf-8") as file:
        expected = list(csv.DictReader(file))
    compared = set()
    for row in expected:
        curve, time = curves[row["analysis"], row["level"]], float(row["time"])
        lower, upper = next(limits for at, *limits in curve["limits"] if at == time)
        found = 1 - curve["survival"][curve["times"].index(time)], 1 - upper, 1 - lower
        assert found == pytest.approx([float(row[name]) for name in ("risk", "lower", "upper")])
        compared.add((row["analysis"], row["level"]))
    assert compared == set(curves)

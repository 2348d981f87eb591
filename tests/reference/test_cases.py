"""Each plan in cases/ against the values beside it, which come from R or from the formulas."""

import csv
import math
from pathlib import Path

import pytest

import planrunner

CASES = sorted(Path(__file__).parent.glob("cases/*.yaml"))
KEY = ("analysis", "exposure", "measure", "adjusted_for", "subgroup", "step", "method", "term")
VALUES = ("estimate", "lower", "upper", "statistic", "df", "p_value")


@pytest.mark.parametrize("plan", CASES, ids=lambda path: path.stem)
def test_agrees_with_the_reference(plan):
    results = planrunner.run(plan)
    found = {tuple(getattr(row, name) for name in KEY): row for row in results.estimates}
    assert len(found) == len(results.estimates)
    with plan.with_suffix(".csv").open(encoding="utf-8") as file:
        expected = list(csv.DictReader(file))
    assert expected
    for wanted in expected:
        key = tuple(wanted[name] for name in KEY)
        for column in (name for name in VALUES if wanted[name]):
            value = getattr(found[key], column)
            if wanted[column] == "none":
                assert value is None and found[key].note, (key, column)
            else:
                tolerance = float(wanted["tolerance"]) * (100 if column == "p_value" else 1)
                floor = {"statistic": 1e-8, "p_value": 0}.get(column, 1e-12)
                assert math.isclose(
                    value, float(wanted[column]), rel_tol=tolerance, abs_tol=floor
                ), (key, column, value)
    assert "</h1>" in results.to_html()

import csv
import io
import json

import pytest

import planrunner
from planrunner.audit.locking import parse_lock
from planrunner.core.formatting import fixed, p_text
from tests.support import GROUPED, run, run_tables


def test_newer_formats_ask_for_an_upgrade(tmp_path):
    (tmp_path / "results.json").write_text('{"format": "planrunner-results", "version": 3}')
    with pytest.raises(planrunner.PlanError, match="upgrade"):
        planrunner.load_results(tmp_path)
    with pytest.raises(planrunner.PlanError, match="upgrade"):
        parse_lock(b'{"format": "planrunner-lock", "version": 2}', "x")


def test_infinity_is_valid_json_and_survives(tmp_path):
    run_tables(tmp_path, [(5, 5, 0, 10)]).write(tmp_path / "out", [])
    json.loads((tmp_path / "out/results.json").read_bytes(), parse_constant=pytest.fail)
    assert "crude,wald,,inf,,," in (tmp_path / "out/estimates.csv").read_text()
    assert float("inf") in [
        row.estimate for row in planrunner.load_results(tmp_path / "out").estimates
    ]


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@SUM(A1)"])
def test_no_cell_runs_as_a_formula(tmp_path, name):
    rows = [(name, "x", "cases", "others"), ("a;=cmd", "yes", 1, 9), ("a;=cmd", "no", 5, 5)]
    keys = {"confounders": [name], "analyses": [{"id": name}], "measures": ["risk_difference"]}
    run(tmp_path, rows, **GROUPED | keys).write(tmp_path / "out", [])
    table = list(csv.reader(io.StringIO((tmp_path / "out/estimates.csv").read_text())))
    assert table[1][0] == f"'{name}" and "-0.4" in [row[8] for row in table]
    assert not any(cell.startswith(tuple("=+-@")) for row in table for cell in (*row[:8], row[14]))


def test_rounding():
    assert [fixed(v, 2) for v in (0.125, -0.004, -1.005, 1234.5)] == [
        "0.13",
        "0.00",
        "−1.01",
        "1,234.50",
    ]
    assert [p_text(p) for p in (0.04996, 0.05, 0.0004, 0.246, 0.995)] == [
        "0.04996",
        "0.050",
        "<0.001",
        "0.25",
        ">0.99",
    ]

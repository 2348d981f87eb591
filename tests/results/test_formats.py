import csv
import io
import json
from pathlib import Path

import pytest

import planrunner
from planrunner.audit.fingerprint import fingerprint
from planrunner.audit.locking import lockable, parse_lock
from planrunner.core.formatting import fixed, p_text
from planrunner.plan.loading import read_plan
from tests.support import GROUPED, run, run_tables

RELEASED = Path(__file__).parent / "format_1"


def is_within(stored, loaded):
    if isinstance(stored, dict):
        return all(is_within(value, loaded[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(loaded) and all(map(is_within, stored, loaded))
    return stored == loaded


def test_results_of_format_1_open_whole_and_render():
    """The files in format_1/ stand for what users have stored. Never regenerate them."""
    results = planrunner.load_results(RELEASED)
    assert is_within(
        json.loads((RELEASED / "results.json").read_bytes())["plan"], results.to_dict()["plan"]
    )
    assert "A stored study" in results.to_html()


def test_a_plan_and_lock_of_format_1_keep_their_fingerprint():
    lock = parse_lock((RELEASED / "plan.lock").read_bytes(), "plan.lock")
    assert fingerprint(lockable(read_plan(RELEASED / "plan.yaml"))) == lock.history[-1].fingerprint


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

"""What a later release must not mistake for a change."""

import json

import planrunner
from planrunner.audit import held_numbers
from planrunner.audit.plan_changes import changes
from planrunner.audit.record_changes import record_findings
from planrunner.core.wording import in_plain_english
from planrunner.plan.loading import read_plan
from planrunner.stored.results_file import from_json
from tests.support import run, run_tables, write_plan


def record_of(tree):
    return from_json(json.dumps(tree).encode(), "results.json")


def test_a_field_that_the_stored_record_lacks_shifts_no_comparison(tmp_path):
    rows = [("x", "a", "n"), ("0", 20, 100), ("1", 25, 100), ("2", 30, 100)]
    exposure = {"variable": "x", "reference": 0, "exposed": [1, 2]}
    results = run(
        tmp_path, rows, exposure=exposure, outcome={"case_count": "a", "total_count": "n"}
    )
    stored = results.to_dict()
    del stored["analyses"][0]["everyone"]["trends"][0]["levels"]
    assert not held_numbers.compare(record_of(stored), record_of(results.to_dict())).changes


def test_another_releases_hash_of_counts_is_no_change_of_data(tmp_path):
    results = run_tables(tmp_path, [(20, 30, 40, 50)], disclosure="opensafely")
    stored = results.to_dict()
    stored["provenance"]["data_sha256"] = "0" * 64
    fresh = record_of(results.to_dict())
    assert any(finding.fails for finding in record_findings(record_of(stored), fresh))
    stored["provenance"]["software"]["planrunner"] = "1.2.0"
    assert planrunner.__version__ != "1.2.0"
    assert not any(finding.fails for finding in record_findings(record_of(stored), fresh))


def test_a_regressions_errors_change_from_the_default(tmp_path):
    model = {"id": "m", "family": "linear", "response": "v"}
    before, after = (
        read_plan(write_plan(tmp_path, models=own)).study
        for own in (model, model | {"errors": "model"})
    )
    (change,) = changes(before, after)
    assert "errors: default → model" in in_plain_english(change)

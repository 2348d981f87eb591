"""Faults of reading in earlier releases, each imitated by a run on the data as they took them."""

import json

import planrunner
from planrunner.audit.verifying import verify
from planrunner.stored.results_file import from_json
from tests.support import run

CELLS = [("yes", 1), ("yes", 0), ("no", 1), ("no", 0)]


def headlines(tmp_path, misread, true):
    fresh = true.to_dict()
    tree = misread.to_dict() | {key: true.to_dict()[key] for key in ("plan", "provenance")}
    tree["provenance"]["software"]["planrunner"] = "1.0.0"
    del tree["analyses"][0]["answer"]
    for comparison in tree["analyses"][0]["everyone"]["comparisons"]:
        comparison["impact"] = []
    (tmp_path / "results.json").write_text(json.dumps(tree))
    planrunner.load_results(tmp_path).write(tmp_path / "out", [])
    findings = verify(tmp_path / "out", from_json(json.dumps(fresh).encode(), "fresh"), dict)
    return " ".join(finding.headline for finding in findings if finding.fails)


def people(levels):
    return [("s", "x", "y"), *((level, *cell) for level in levels for cell in CELLS * 5)]


def test_codes_that_were_merged(tmp_path):
    merged = run(tmp_path, people(["1.1", "1.1", "2"]), confounders=["s"])
    found = headlines(
        tmp_path, merged, run(tmp_path, people(["1.1", "1.10", "2"]), confounders=["s"])
    )
    assert "could be misread" in found and "another release" not in found


def test_a_spreadsheets_error_that_was_a_level(tmp_path):
    kept = run(tmp_path, people(["a", "b", "#X!"]), confounders=["s"])
    found = headlines(tmp_path, kept, run(tmp_path, people(["a", "b", "#N/A"]), confounders=["s"]))
    assert "could be misread" in found and "another release" not in found


def test_other_counts_in_a_plain_file_are_no_misreading(tmp_path):
    merged = run(tmp_path, people("aab"), confounders=["s"])
    found = headlines(tmp_path, merged, run(tmp_path, people("abc"), confounders=["s"]))
    assert "another release" in found and "misread" not in found


def test_bands_that_were_out_of_order(tmp_path):
    rows, keys = people(["<5", "5-44", "45+"]), {"confounders": ["s"]}
    wrong = run(tmp_path, rows, variables={"s": {"levels": ["5-44", "45+", "<5"]}}, **keys)
    found = headlines(tmp_path, wrong, run(tmp_path, rows, **keys))
    assert "wrong order" in found and "another release" not in found


def test_a_blank_row_that_was_counted(tmp_path):
    rows, keys = people("ab"), {"confounders": ["s"]}
    counted = run(tmp_path, [*rows, ("NA", "NA", "NA")], **keys)
    found = headlines(tmp_path, counted, run(tmp_path, [*rows, ("", " ", "")], **keys))
    assert "1.2.0: a row of empty cells" in found and "another release" not in found


def test_fewer_rows_read_or_more_analysed_are_no_blank_rows(tmp_path):
    rows, keys = people("ab"), {"confounders": ["s"]}
    fresh = run(tmp_path, [*rows, ("NA", "NA", "NA")], **keys)
    for number, stored in enumerate([rows, [*rows, *rows[1:3]]]):
        (folder := tmp_path / str(number)).mkdir()
        found = headlines(folder, run(folder, stored, **keys), fresh)
        assert "another release" in found and "empty cells" not in found

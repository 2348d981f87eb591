"""Edits that try to slip past `verify`, `diff` and `lock`, and changes that mean nothing."""

import pytest

from tests.audit.forging import edit, rewrite
from tests.support import GROUPED, grouped_rows, write_plan

ROWS = grouped_rows([(20, 30, 10, 40), (30, 20, 21, 30)])
PEOPLE = [("x", "y", "n"), *[(x, y, 1) for x in ("yes", "no") for y in (0, 1)] * 12]
AMENDED = {"date": "2030-01-02", "reason": "Review"}


@pytest.fixture
def stored(cli, tmp_path):
    cli("run", write_plan(tmp_path, ROWS, **GROUPED), "--format", "html")
    return tmp_path / "reports/plan"


@pytest.mark.parametrize(
    "forged",
    [
        {"notes": [{"id": "verbatim", "text": "Approved."}]},
        {"data_name": "registry.csv"},
        {"data_sha256": "0" * 64},
    ],
)
def test_forged_provenance_fails_even_when_rendered(cli, stored, forged):
    rewrite(stored / "results.json", lambda tree: tree["provenance"].update(forged))
    cli("render", stored / "results.json", "--format", "html")
    finished = cli("verify", "plan.yaml")
    assert finished.status == 1 and "edited by hand" in finished.out


def test_claiming_an_older_release_turns_no_check_off(cli, stored):
    def forge(tree):
        tree["provenance"]["software"]["planrunner"] = "0.0.1"
        tree["analyses"][0]["table_one"] = None

    rewrite(stored / "results.json", forge)
    lines = (stored / "estimates.csv").read_text().splitlines(keepends=True)
    (stored / "estimates.csv").write_text("".join(x for x in lines if ",crude," not in x))
    printed = cli("verify", "plan.yaml").out
    assert "table_one differs" in printed and "estimates.csv was edited by hand" in printed


def test_an_emptied_list_of_checksums_hides_no_edit(cli, stored):
    (stored / "checksums.txt").write_text("")
    (stored / "figures/summary.svg").write_text("<svg/>")
    printed = cli("verify", "plan.yaml").out
    assert "checksums.txt is damaged" in printed and "figures/summary.svg is not" in printed


def test_unprotected_outputs_are_not_quoted_once_disclosure_applies(cli, tmp_path):
    cli("run", write_plan(tmp_path, PEOPLE + [("yes", "", 1)] * 3), "--format", "none")
    finished = cli("verify", write_plan(tmp_path, disclosure="opensafely"))
    assert finished.status == 1 and "disclosure changed" in finished.out
    assert not any(character.isdigit() for character in finished.out.partition("\n")[2])


def test_new_incomplete_rows_are_changed_data_under_disclosure(cli, tmp_path):
    cli("run", write_plan(tmp_path, PEOPLE, disclosure="opensafely"), "--format", "none")
    write_plan(tmp_path, PEOPLE + [("yes", "", 1)] * 20, disclosure="opensafely")
    printed = cli("verify", "plan.yaml").out
    assert "data changed" in printed and "by hand" not in printed


@pytest.mark.parametrize(
    ("key", "old", "new"),
    [
        ("sha256", {"path": "d.csv", "sha256": "a" * 64}, {"path": "d.csv", "sha256": "b" * 64}),
        ("path", {"path": "/first/d.csv"}, {"path": "/second/d.csv"}),
        ("inline", {"inline": "x,y\nyes,1"}, {"inline": "x,y\nno,1"}),
    ],
)
def test_what_outputs_leave_out_is_still_compared(cli, tmp_path, key, old, new):
    first = write_plan(tmp_path, name="a", data=old, disclosure="opensafely")
    second = write_plan(tmp_path, name="b", data=new, disclosure="opensafely")
    assert cli("diff", first, second).out.endswith(f"data.{key} changed\n")
    assert f"a change to data.{key} may not show" in cli("lock", first).out


def test_a_new_weight_amends_the_analysis_and_a_lost_entry_shows(cli, tmp_path):
    def locked(formula, **keys):
        data = {"path": "data.csv", "count": "w"}
        plan = write_plan(
            tmp_path, PEOPLE, data=data, variables={"w": {"formula": formula}}, **keys
        )
        assert cli("lock", plan).status == 0

    locked("n")
    locked("2 * n", amendments=AMENDED)
    cli("run", "plan.yaml", "--out", "before", "--format", "none")
    (tmp_path / "whole.lock").write_bytes((tmp_path / "plan.lock").read_bytes())
    rewrite(tmp_path / "plan.lock", lambda tree: tree["history"].pop(0))
    cli("run", "plan.yaml", "--out", "after", "--format", "none")
    assert "lock entry removed" in cli("diff", "whole.lock", "plan.lock").out
    assert "primary: amended → prespecified" in cli("diff", "before/plan", "after/plan").out


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"variables": {"s": {"missing": [9, 99]}}}, {"variables": {"s": {"missing": [99, 9]}}}),
        (
            {"variables": {"s": {"groups": {"g": ["b", "c"]}}}},
            {"variables": {"s": {"groups": {"g": ["c", "b"]}}}},
        ),
        ({"data": {"path": "d", "missing": [1, 2]}}, {"data": {"path": "d", "missing": [2, 1]}}),
        ({"disclosure": "opensafely"}, {"disclosure": {"hide_up_to": 7, "round_to": 5}}),
    ],
)
def test_another_spelling_is_no_change(cli, tmp_path, old, new):
    plans = write_plan(tmp_path, name="a", **old), write_plan(tmp_path, name="b", **new)
    assert cli("diff", *plans).status == 0
    assert len({cli("lock", plan).out.split()[-1] for plan in plans}) == 1


@pytest.mark.parametrize("name", ["where", "name"])
def test_a_group_may_be_called_like_a_key(cli, tmp_path, name):
    plans = (
        write_plan(tmp_path, name=old, variables={"s": {"groups": {name: [old]}}}) for old in "ab"
    )
    assert "variable s: groups:" in cli("diff", *plans).out


@pytest.mark.parametrize(
    "name", ["results.json", "estimates.csv", "report.html", "figures/summary.svg"]
)
def test_a_new_run_mends_an_edited_output(cli, stored, name):
    edit(stored / name, "1.6", "2.6")
    assert cli("verify", "plan.yaml").status == 1
    assert cli("run", "plan.yaml", "--format", "html").status == 0
    assert cli("verify", "plan.yaml").status == 0

"""Hashes and exports that `verify` must not take on trust."""

import pytest

import planrunner
from tests.audit.forging import edit, name_release, relist, rewrite, row_in
from tests.support import GROUPED, as_csv, grouped_rows, write_plan

ROWS = grouped_rows([(30, 70, 20, 80), (40, 60, 20, 90)])
FORGED = "ab" * 32


@pytest.fixture
def study(cli, tmp_path):
    (tmp_path / "more.csv").write_text("s,z\ns0,1\ns1,2\n")
    data = {"path": "data.csv", "join": [{"path": "more.csv", "by": "s"}]}
    plan = write_plan(tmp_path, ROWS, data=data, **GROUPED)
    cli("run", plan, "--format", "none")
    return plan, tmp_path / "reports/plan"


@pytest.mark.parametrize("release", [None, "1.1.0"])
@pytest.mark.parametrize(
    "forge",
    [
        lambda own: own.update(data_sha256=FORGED),
        lambda own: own.update(data_text_sha256=FORGED),
        lambda own: own["joined"][0].update(sha256=FORGED),
        lambda own: own["joined"][0].update(sha256=None),
    ],
)
def test_a_forged_hash_is_no_change_of_line_ends(cli, study, forge, release):
    plan, folder = study
    rewrite(folder / "results.json", lambda tree: forge(tree["provenance"]))
    if release:
        name_release(folder, release)
    done = cli("verify", plan)
    assert (done.status, "a stored SHA-256 is not that of the data" in done.out) == (1, True)
    assert "differ only in line ends" not in done.out


@pytest.mark.parametrize("holder", [lambda own: own, lambda own: own["joined"][0]])
def test_a_forged_note_on_the_data_fails_even_if_it_is_listed(cli, study, holder):
    plan, folder = study
    note = {"id": "verbatim", "text": "Approved."}
    rewrite(folder / "results.json", lambda tree: holder(tree["provenance"]).update(notes=[note]))
    relist(folder)
    done = cli("verify", plan)
    assert (done.status, "notes differs" in done.out) == (1, True)


def test_a_true_change_of_line_ends_passes_either_way(cli, study, tmp_path):
    plan, _ = study
    for ending in ("\r\n", "\n"):
        (tmp_path / "data.csv").write_bytes(as_csv(ROWS, lineterminator=ending).encode())
        done = cli("verify", plan)
        assert (done.status, "differ only in line ends" in done.out) == (0, True)
        cli("run", plan, "--format", "none")


def test_a_script_must_be_that_of_the_plan(cli, study):
    plan, folder = study
    cli("export", plan, "--to", "r")
    assert "check.R" not in cli("verify", plan).out
    (folder / "check.R").write_text("cat('all agree')\n")
    for release in (planrunner.__version__, "1.1.0"):
        name_release(folder, release)
        done = cli("verify", plan)
        assert (done.status, "check.R is not the script of this plan" in done.out) == (1, True)


def test_a_request_for_release_must_be_that_of_the_plan(cli, tmp_path):
    plan = write_plan(tmp_path, ROWS, disclosure="opensafely", **GROUPED)
    cli("run", plan, "--format", "none")
    cli("export", plan, "--to", "opensafely")
    assert cli("verify", plan).status == 0
    edit(tmp_path / "reports/plan/opensafely/analysis_1_counts.csv", "30", "35")
    done = cli("verify", plan)
    assert (done.status, "analysis_1_counts.csv" in done.out) == (1, True)


@pytest.mark.pdf
def test_a_replaced_protocol_is_mentioned_as_a_pdf_too(cli, study):
    plan, folder = study
    (folder / "protocol.pdf").write_bytes(b"%PDF-1.7")
    assert "protocol.pdf is not what the plan gives now" in cli("verify", plan).out


def test_an_edited_protocol_fails_until_it_is_written_again(cli, study):
    plan, folder = study
    cli("protocol", plan, "--format", "html")
    edit(folder / "protocol.html", "95%", "90%")
    done = cli("verify", plan)
    assert (done.status, "protocol.html was edited by hand" in done.out) == (1, True)
    assert cli("protocol", plan, "--format", "html").status == cli("verify", plan).status == 0


def test_numbers_of_an_earlier_release_fail_with_a_pointer(cli, study):
    plan, folder = study
    name_release(folder, "1.1.9")

    def widen(tree):
        row_in(tree, step="crude")["upper"] += 0.1

    rewrite(folder / "results.json", widen)
    done = cli("verify", plan)
    assert done.status == 1
    assert "another release (1.1.9) made them" in done.out and "docs/upgrading.md" in done.out

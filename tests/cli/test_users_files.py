"""No command harms a file that is not planrunner's to replace."""

import hashlib
import io
import sys

import pypdf
import pytest
from pypdf.annotations import Text

import planrunner
from planrunner.outputs.folder import Inputs
from planrunner.outputs.writing import write_bundle
from tests.cli.test_run import ROWS, contents
from tests.support import GROUPED, as_csv, write_plan

RUN = ("run", "plan.yaml", "--format", "html")
PROTOCOL = ("protocol", "plan.yaml", "--format", "html")
EXPORT = ("export", "plan.yaml", "--to", "r")
RENDER = ("render", "reports/plan", "--format", "html")


@pytest.fixture
def folder(tmp_path):
    write_plan(tmp_path, ROWS, **GROUPED)
    (tmp_path / "reports/plan/figures").mkdir(parents=True)
    return tmp_path / "reports/plan"


@pytest.fixture
def refused(cli, tmp_path):
    def check(command, *words, status=2):
        before, finished = contents(tmp_path), cli(*command)
        assert finished.status == status and contents(tmp_path) == before
        assert all(word in finished.err for word in words), finished.err

    return check


def line_for(folder, name):
    return f"{hashlib.sha256((folder / name).read_bytes()).hexdigest()}  {name}\n"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (RUN, "results.json"),
        (RUN, "estimates.csv"),
        (RUN, "report.html"),
        (RUN, "checksums.txt"),
        (RUN, "figures/summary.svg"),
        (PROTOCOL, "protocol.html"),
        (EXPORT, "check.R"),
    ],
)
def test_a_users_file_with_an_outputs_name_is_refused(refused, folder, command, name):
    (folder / name).write_text("mine")
    refused(command, name, "cannot show that it wrote", "Move, rename or delete")


def test_a_users_list_of_checksums_condemns_no_file(cli, refused, folder):
    names = ("thesis.docx", "report.pdf", "figures/summary.svg")
    for name in names:
        (folder / name).write_text(name)
    (folder / "checksums.txt").write_text("".join(line_for(folder, name) for name in names))
    for command in (RUN, ("run", "plan.yaml", "--format", "none"), PROTOCOL, EXPORT):
        refused(command, "checksums.txt")


def test_nor_does_one_that_the_user_made_of_our_own_files(cli, refused, folder):
    cli(*RUN)
    names = ("results.json", "report.html", "figures/summary.svg")
    (folder / "checksums.txt").write_text("".join(line_for(folder, name) for name in names))
    for command in (RUN, RENDER):
        refused(command, "checksums.txt")


@pytest.mark.parametrize(
    "name", ["results.json", "estimates.csv", "report.html", "figures/summary.svg"]
)
def test_a_users_file_in_the_place_of_an_earlier_output_is_refused(cli, refused, folder, name):
    cli(*RUN)
    (folder / name).write_text("mine")
    refused(RUN, name, "was edited")


def test_results_that_were_kept_without_their_list_are_replaced(cli, folder, tmp_path):
    cli("run", "plan.yaml", "--format", "none")
    (folder / "checksums.txt").unlink()
    write_plan(tmp_path, **GROUPED, measures=["odds_ratio"])
    assert cli(*RUN).status == cli("verify", "plan.yaml").status == 0


@pytest.mark.parametrize("name", ["notes.txt", "figures/figure-9-mine.svg"])
def test_a_line_added_to_our_list_condemns_no_file(cli, folder, name):
    cli(*RUN)
    (folder / name).write_text("<svg>mine</svg>")
    with (folder / "checksums.txt").open("a") as listing:
        listing.write(line_for(folder, name))
    cli(*RUN)
    cli("run", "plan.yaml", "--format", "none")
    assert (folder / name).read_text() == "<svg>mine</svg>"


def test_a_users_pdf_is_not_cleared_as_stale(cli, folder):
    for name in ("report.pdf", "protocol.pdf"):
        (folder / name).write_text("mine")
    assert cli(*RUN).status == cli(*PROTOCOL).status == 0
    assert [path.read_text() for path in folder.glob("*.pdf")] == ["mine", "mine"]


@pytest.mark.pdf
def test_our_pdf_is_replaced_until_someone_annotates_it(cli, refused, folder):
    command = ("protocol", "plan.yaml", "--format", "pdf")
    assert cli(*command).status == cli(*command).status == 0
    writer = pypdf.PdfWriter(io.BytesIO((folder / "protocol.pdf").read_bytes()), incremental=True)
    writer.add_annotation(0, Text(rect=(9, 9, 99, 99), text="Approved"))
    writer.write(folder / "protocol.pdf")
    refused(command, "protocol.pdf")


def test_a_users_index_stays_and_the_reports_are_written(cli, folder):
    (folder.parent / "index.html").write_text("<title>Reports</title>")
    finished = cli("run", ".", "--format", "html")
    assert finished.status == 2 and "index.html" in finished.err
    assert (folder.parent / "index.html").read_text() == "<title>Reports</title>"
    assert (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("command", "name"),
    [(EXPORT, "plan/check.R"), (("run", ".", "--format", "html"), "index.html")],
)
def test_a_script_or_index_is_replaced_until_someone_edits_it(cli, refused, folder, command, name):
    path = folder.parent / name
    cli(*command)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert cli(*command).status == 0
    path.write_bytes(path.read_bytes() + b"mine\n")
    refused(command, "was edited")


def test_data_are_never_replaced(cli, refused, tmp_path, folder):
    (folder / "estimates.csv").write_text(as_csv(ROWS))
    plan = write_plan(tmp_path, data={"path": "reports/plan/estimates.csv"}, **GROUPED)
    refused(RUN, "estimates.csv: this is the plan's data")
    cli(*RUN, "--out", "elsewhere")
    for results in (planrunner.run(plan), planrunner.load_results("elsewhere/plan")):
        with pytest.raises(planrunner.PlanError, match=r"this is the .*data"):
            results.write(folder, [])
    assert (folder / "estimates.csv").read_text() == as_csv(ROWS)


def test_an_earlier_output_that_became_an_input_stays(cli, refused, tmp_path, folder):
    cli(*RUN)
    write_plan(tmp_path, report={"logo": "reports/plan/figures/summary.svg"}, **GROUPED)
    refused(RUN, "the plan's logo")
    assert cli("run", "plan.yaml", "--format", "none").status == 0
    assert [path.name for path in folder.glob("figures/*")] == ["summary.svg"]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (RUN, "reports/plan"),
        (RUN, "reports/plan/figures"),
        (RUN, "reports/plan/estimates.csv"),
        (("run", "plan.yaml", "--format", "none"), "reports/plan/report.html"),
        ((*RUN, "--out", "reports/plan/figures"), "reports/plan/figures"),
        (RENDER, "reports/plan"),
        (PROTOCOL, "reports/plan"),
        (EXPORT, "reports/plan"),
        (("lock", "plan.yaml"), "."),
    ],
)
def test_what_is_read_only_stays(cli, refused, tmp_path, folder, command, name):
    cli(*RUN)
    (tmp_path / name).chmod(0o555)
    refused(command, "is read-only", "Make it writable", status=4)
    (tmp_path / name).chmod(0o755)


def test_a_folder_or_link_with_an_outputs_name_stays(refused, tmp_path, folder):
    (folder / "report.html").mkdir()
    (folder / "report.html/notes.txt").write_text("mine")
    (folder / "estimates.csv").symlink_to(tmp_path / "gone.csv")
    refused(RUN, "this is no file", "this is a link")


def test_a_users_subfolder_is_not_rebuilt(cli, folder):
    (folder / "mine").mkdir()
    before = (folder / "mine").stat().st_ino
    assert cli(*RUN).status == 0 and (folder / "mine").stat().st_ino == before
    assert not list(folder.parent.rglob("*.partial"))


def test_without_pango_only_a_pdf_that_was_asked_for_is_an_error(cli, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    cli(*RUN)
    for command in (RENDER[:2], PROTOCOL[:2]):
        finished = cli(*command)
        assert finished.status == 0 and "no PDF was written" in finished.err
        assert cli(*command, "--format", "html,pdf").status == 4
    with pytest.warns(UserWarning, match="Pango"):
        assert folder / "report.html" in planrunner.run("plan.yaml").write(folder)
    assert (folder / "protocol.html").exists() and not list(folder.glob("*.pdf"))


def test_a_bundle_replaces_only_the_unedited_files_of_the_last(tmp_path):
    folder = tmp_path / "bundle"
    write_bundle(folder, {"a.csv": b"1", "b.csv": b"2", "t/c.png": b"\r\n"}, Inputs())
    (folder / "b.csv").write_text("mine")
    with pytest.raises(planrunner.PlanError, match=r"b\.csv"):
        write_bundle(folder, {"b.csv": b"3"}, Inputs())
    write_bundle(folder, {"a.csv": b"4"}, Inputs())
    found = contents(folder)
    assert found.pop("checksums.txt") and found == {"a.csv": b"4", "b.csv": b"mine"}

"""Forgeries within one release, files that no plan accounts for, and what a report must say."""

import datetime
import html

import pytest

import planrunner
from tests.audit.forging import drop_lines, edit, name_release, relist, rewrite, row_in
from tests.support import GROUPED, grouped_rows, run, text_of, write_plan

# Both strata have a risk ratio of 2.
ROWS = grouped_rows([(10, 90, 15, 285), (120, 180, 20, 80)])
TODAY = datetime.date.today()


@pytest.fixture
def stored(cli, tmp_path):
    write_plan(tmp_path, ROWS, **GROUPED)
    cli("run", ".", "--format", "html")
    return tmp_path / "reports/plan"


def failure(cli, plans="plan.yaml"):
    finished = cli("verify", plans)
    assert finished.status == 1, finished.out
    return finished.out


def raise_answer(tree):
    row_in(tree, step="decision")["upper"] = 9


@pytest.mark.parametrize("release", ["1.0.0", "0.9", "99.0.0"])
def test_naming_another_release_hides_no_edit(cli, stored, release):
    name_release(stored, release)
    edit(stored / "report.html", "2.00", "2.50")
    drop_lines(stored / "estimates.csv", ",pooled,")
    relist(stored)
    printed = failure(cli)
    assert "cannot rebuild estimates.csv and report.html" in printed


@pytest.mark.parametrize("release", ["1.0.0", "99.0.0"])
@pytest.mark.parametrize(
    "forge",
    [
        lambda result: result["estimates"].pop(),
        lambda result: result["trail"][-1].update(reason={"id": "verbatim", "text": "It is so."}),
        lambda result: result["groups"]["yes"].update(cases=131),
        lambda result: result.update(details={}),
    ],
)
def test_nor_does_it_once_every_file_is_made_to_agree(cli, stored, release, forge):
    name_release(stored, release)
    rewrite(stored / "results.json", lambda tree: forge(tree["analyses"][0]))
    planrunner.load_results(stored).write(stored, [])
    assert "docs/upgrading.md" in failure(cli)


def test_rewritten_checksums_do_not_shift_the_blame_to_the_software(cli, stored):
    rewrite(stored / "results.json", raise_answer)
    planrunner.load_results(stored).write(stored, ["html"])
    assert "edited by hand, and checksums.txt with it" in failure(cli)


@pytest.mark.slow
@pytest.mark.pdf
def test_a_pdf_rendered_from_an_edited_record_that_is_then_restored(cli, stored):
    cli("render", stored)
    assert cli("verify", "plan.yaml").status == 0
    honest = (stored / "results.json").read_bytes()
    rewrite(stored / "results.json", lambda tree: tree["plan"].update(title="Proof of harm"))
    cli("render", stored, "--format", "pdf")
    (stored / "results.json").write_bytes(honest)
    cli("render", stored, "--format", "html")
    assert "report.pdf is not what results.json renders to" in failure(cli)


@pytest.mark.parametrize("keeps_list", [True, False])
def test_an_edited_figure_once_the_page_is_deleted(cli, stored, keeps_list):
    edit(stored / "figures/summary.svg", "<text", '<text opacity="0"')
    (stored / "report.html").unlink()
    relist(stored) if keeps_list else (stored / "checksums.txt").unlink()
    assert "figures/summary.svg is not what" in failure(cli)


def test_a_users_own_files_are_no_finding(cli, stored, tmp_path):
    (stored.parent / "drafts").mkdir()
    (stored.parent / "checksums.txt").unlink()
    for path in (
        stored / "figures/map.svg",
        stored.parent / "drafts/report.html",
        stored.parent / "index.html",
        tmp_path / "uv.lock",
    ):
        path.write_text("mine")
    assert cli("verify", ".").out == "plan.yaml: verified against reports/plan\n"


def test_a_lock_or_report_whose_plan_is_gone(cli, stored, tmp_path):
    dropped = write_plan(tmp_path, name="dropped", **GROUPED)
    cli("lock", dropped)
    cli("run", dropped, "--format", "none")
    dropped.unlink()
    printed = failure(cli, ".")
    assert "dropped.lock is the lock of a plan that is gone" in printed
    assert "dropped holds the outputs of a plan that is gone" in printed
    assert cli("verify", "plan.yaml").status == 0


def test_two_folders_of_plans_may_share_their_reports(cli, tmp_path):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        cli("run", write_plan(tmp_path / name, ROWS, name=name, **GROUPED), "--format", "none")
    finished = cli("verify", "first")
    assert finished.status == 0 and "second was not verified" in finished.out


def test_a_changed_answer_in_the_index(cli, stored):
    edit(stored.parent / "index.html", "2.00", "2.50")
    assert "index.html was edited by hand" in failure(cli, ".")
    (stored.parent / "checksums.txt").unlink()
    assert "index.html is not what the stored results give" in failure(cli, ".")


def test_an_index_that_a_later_run_has_passed_is_mentioned(cli, stored, tmp_path):
    cli("run", write_plan(tmp_path, title="Another", **GROUPED), "--format", "html")
    finished = cli("verify", ".")
    assert finished.status == 0 and "index.html is older than the reports" in finished.out


def test_a_script_left_in_a_folder_under_disclosure_control(cli, stored, tmp_path):
    cli("export", "plan.yaml", "--to", "r")
    plan = write_plan(tmp_path, disclosure="opensafely", **GROUPED)
    assert "check.R: this script gives raw results" in cli("run", plan, "--format", "html").err
    assert "check.R holds or reads the raw counts" in failure(cli)
    (stored / "check.R").unlink()
    assert cli("verify", "plan.yaml").status == 0


@pytest.mark.parametrize(
    "template",
    [
        '{% extends "planrunner/report.html.j2" %}{% block provenance %}{% endblock %}'
        '{% block summary %}{{ super()|replace("2.00", "9.99") }}{% endblock %}',
        "<p>9.99 (1.39 to 2.88)</p>",
    ],
)
def test_a_template_is_named_whatever_it_hides(cli, tmp_path, template):
    (tmp_path / "style").mkdir()
    (tmp_path / "style/report.html.j2").write_text(template)
    plan = write_plan(tmp_path, ROWS, report={"templates": "style"}, **GROUPED)
    assert cli("run", plan, "--format", "html").status == 0
    page = html.unescape((tmp_path / "reports/plan/report.html").read_text(encoding="utf-8"))
    assert "can change any word or number: style/report.html.j2" in page
    finished = cli("verify", plan)
    assert finished.status == 0 and "style/report.html.j2" in finished.out


def test_the_report_gives_the_columns_and_levels_behind_the_labels(tmp_path):
    rows = [("dose", "y"), *[(dose, y) for dose in (1, 9) for y in (0, 1)] * 5]
    variables = {
        "y": {"label": "death"},
        "twice": {"formula": "2 * dose"},
        "x": {
            "formula": "CASE WHEN twice > 9 THEN 'yes' ELSE 'no' END",
            "level_labels": {"yes": "high"},
        },
    }
    text = text_of(run(tmp_path, rows, variables=variables))
    assert "The column y; a case is ‘1’" in text
    assert (
        "The variable x, made from the column dose; ‘yes’ (high) against the reference ‘no’" in text
    )


def test_labels_changed_since_the_lock_are_listed(cli, tmp_path):
    cli("lock", write_plan(tmp_path, ROWS, variables={"cases": {"label": "cough"}}, **GROUPED))
    assert "since the lock" not in text_of(planrunner.run("plan.yaml"))
    variables = {"cases": {"label": "death"}, "x": {"label": "smoking"}}
    text = text_of(run(tmp_path, variables=variables, **GROUPED))
    assert "label of cases: ‘cough’ → ‘death’" in text and "label of x: none → ‘smoking’" in text
    cli("run", "plan.yaml", "--format", "none")
    finished = cli("verify", "plan.yaml")
    assert finished.status == 0 and "‘cough’ → ‘death’" in finished.out
    finished = cli("lock", "plan.yaml")
    assert finished.status == 0 and "‘cough’ → ‘death’" in finished.out


@pytest.mark.parametrize(
    ("days", "remark"),
    [(-9, "dated before the lock"), (0, None), (9, "dated after the day on which it was recorded")],
)
def test_a_misdated_amendment_gets_a_remark(cli, tmp_path, days, remark):
    cli("lock", write_plan(tmp_path, ROWS, **GROUPED))
    amendment = {"date": str(TODAY + datetime.timedelta(days)), "reason": "Review"}
    locked = cli("lock", write_plan(tmp_path, amendments=amendment, **GROUPED))
    cli("run", "plan.yaml", "--format", "none")
    verified = cli("verify", "plan.yaml")
    assert locked.status == verified.status == 0
    for text in (locked.out, verified.out, text_of(planrunner.run("plan.yaml"))):
        assert remark in text if remark else "is dated" not in text

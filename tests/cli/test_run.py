import json
import os
import pty
import shutil
import subprocess
import sys

import jsonschema
import pytest

from tests.support import DATA, GROUPED, PLANS, ROOT, grouped_rows, write_plan

ROWS = grouped_rows([(20, 30, 10, 40), (30, 20, 20, 30)])


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def python(code, *arguments, **options):
    return subprocess.run(
        [
            sys.executable,
            "-c",
            f"{code}\nfrom planrunner.cli import main; main()",
            *map(str, arguments),
        ],
        capture_output=True,
        text=True,
        **options,
    )


@pytest.mark.pdf
@pytest.mark.slow
def test_the_same_inputs_give_the_same_bytes_anywhere(tmp_path):
    for name, seed in (("here", "1"), ("over there", "2")):
        shutil.copytree(PLANS, tmp_path / name)
        environment = os.environ | {"PYTHONHASHSEED": seed, "TZ": f"Etc/GMT+{seed}"}
        finished = python(
            "",
            "run",
            tmp_path / name / "oswego.yaml",
            "--out",
            tmp_path / name / "out",
            env=environment,
        )
        assert (finished.returncode, finished.stderr) == (0, "")
    first, second = contents(tmp_path / "here/out"), contents(tmp_path / "over there/out")
    assert first == second and {"oswego/report.pdf", "oswego/figures/summary.svg"} <= set(first)
    assert "Risk ratio: 5.73 (95% CI 1.99 to 16.51)" in finished.stdout


def test_one_bad_plan_does_not_stop_a_batch(cli, tmp_path):
    write_plan(tmp_path, ROWS, name="a", **GROUPED | {"confounders": ["nope"]})
    write_plan(tmp_path, name="b", **GROUPED)
    finished = cli("run", ".", "--format", "html")
    assert finished.status == 3 and "1 of 2 plans failed" in finished.err
    assert not (tmp_path / "reports/a").exists()
    index = (tmp_path / "reports/index.html").read_text(encoding="utf-8")
    assert 'href="./b/report.html"' in index and "This plan failed" in index


def test_two_plans_with_one_stem_are_refused(cli, tmp_path):
    shutil.copy(write_plan(tmp_path, ROWS, **GROUPED), tmp_path / "Plan.yml")
    finished = cli("run", ".", "--format", "none")
    assert (
        finished.status == 2 and "same stem" in finished.err and not (tmp_path / "reports").exists()
    )


def test_a_new_run_drops_stale_reports_and_keeps_other_files(cli, tmp_path):
    plan, folder = write_plan(tmp_path, ROWS, **GROUPED), tmp_path / "reports/plan"
    cli("run", plan, "--format", "html")
    (folder / "notes.txt").write_text("mine")
    cli("run", plan, "--format", "none")
    assert sorted(p.name for p in folder.iterdir()) == [
        "checksums.txt",
        "estimates.csv",
        "notes.txt",
        "results.json",
    ]


@pytest.mark.slow
def test_without_pango_a_plain_run_writes_the_html_and_says_what_is_missing(tmp_path):
    broken = "import cffi\ndef refuse(*a): raise OSError('no libpango')\ncffi.FFI.dlopen = refuse"
    finished = python(broken, "run", PLANS / "oswego.yaml", "--format", "pdf", cwd=tmp_path)
    assert finished.returncode == 4 and not (tmp_path / "reports").exists()
    finished = python(broken, "run", PLANS / "oswego.yaml", cwd=tmp_path)
    assert finished.returncode == 0 and "warning: no PDF was written" in finished.stderr
    assert all(word in finished.stderr for word in ("apt-get", "brew", "MSYS2", "--format html"))
    assert [path.name for path in tmp_path.glob("reports/oswego/report.*")] == ["report.html"]


@pytest.mark.slow
def test_progress_shows_on_a_terminal_only(tmp_path):
    code = "from planrunner.cli import terminal; terminal._PROGRESS_AFTER_SECONDS = 0"
    arguments = ["run", str(PLANS / "oswego.yaml"), "--format", "none"]
    ours, theirs = pty.openpty()
    environment = {k: v for k, v in os.environ.items() if k != "CI"}
    subprocess.run(
        [sys.executable, "-c", f"{code}\nfrom planrunner.cli import main; main()", *arguments],
        stderr=theirs,
        cwd=tmp_path,
        env=environment,
        check=True,
    )
    assert b"oswego.yaml: " in os.read(ours, 9999)
    assert python(code, *arguments, cwd=tmp_path, env=environment).stderr == ""


def test_users_text_cannot_steer_the_terminal_or_a_runner(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    finished = cli(
        "run",
        write_plan(tmp_path, ROWS, title="::stop-commands::x\x1b[2J\n::error::y", **GROUPED),
        "--format",
        "none",
    )
    assert "\x1b" not in finished.out and "::" not in finished.out


def test_errors_become_annotations_under_github(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    write_plan(tmp_path, confunders=["s"])
    assert (
        cli("check", "plan.yaml").out
        == "::error file=plan.yaml,line=15,title=planrunner::unknown key 'confunders'%0ADid you"
        " mean 'confounders'?\n"
    )


def test_check_shows_who_would_be_analysed_and_no_effect(cli, tmp_path):
    finished = cli("check", PLANS / "oswego.yaml")
    assert finished.status == 0 and "reference N (21 people); exposed Y (54 people)" in finished.out
    assert not list(tmp_path.iterdir()) and not any(
        word in finished.out for word in ("5.57", "5.73", " 43")
    )


@pytest.mark.parametrize("name", ["oswego", "wcgs"])
def test_init_writes_a_plan_that_runs_and_never_overwrites(cli, tmp_path, name):
    assert cli("init", DATA / f"{name}.csv").status == 0
    assert cli("run", f"{name}.yaml", "--format", "none").status == 0
    assert cli("init", DATA / f"{name}.csv").status == 2


def test_describe(cli, tmp_path):
    (tmp_path / "d.csv").write_text(
        "Title\nsex;weight;seen\nF;70,5;01/02/2020\nf;NA;02/01/2020\nM;80;\nM;<5;\n"
    )
    out = cli("describe", "d.csv").out
    assert "4 rows, 3 columns" in out and "header row: 2" in out and "M (2)" in out
    assert (
        "letter case" in out
        and "'<5' is no number (data row 4)" in out
        and "day-first or month-first" in out
    )


def test_wrong_command_lines(cli):
    assert [
        cli(*a).status
        for a in (
            ["run"],
            ["run", "none.yaml"],
            ["run", "x", "--format", "doc"],
            ["render", "x"],
            ["nope"],
        )
    ] == [2] * 5


def test_results_fit_the_published_schema(cli):
    schema = json.loads(cli("schema", "--results").out)
    assert schema == json.loads((ROOT / "docs/results.schema.json").read_text(encoding="utf-8"))
    validator = jsonschema.Draft202012Validator(schema)
    for path in ROOT.glob("reports/*/results.json"):
        validator.validate(json.loads(path.read_text(encoding="utf-8")))


def test_a_format_that_is_given_twice_asks_for_both(cli, tmp_path):
    assert cli("run", PLANS / "oswego.yaml", "--format", "docx", "--format", "html").status == 0
    assert {path.suffix for path in tmp_path.glob("reports/oswego/report.*")} == {".docx", ".html"}

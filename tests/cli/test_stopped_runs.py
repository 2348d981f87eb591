"""A run that fails, is interrupted or is killed is never taken for a whole one."""

import itertools
import os
import shutil
import signal
from pathlib import Path

import pytest

from tests.cli.test_run import ROWS, contents, python
from tests.support import GROUPED, write_plan

RUN = ("run", "plan.yaml", "--format", "html")
FOLDER = Path("reports/plan")


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """A shell starts its background jobs deaf to Ctrl-C, and their children inherit that."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.fixture
def before(cli, tmp_path):
    """The outputs of a run, after which the plan changed so that one figure is no longer drawn."""
    write_plan(tmp_path, ROWS, **GROUPED, measures=["risk_ratio", "odds_ratio"])
    cli(*RUN)
    write_plan(tmp_path, title="Another", **GROUPED)
    return contents(FOLDER)


def test_a_full_disk_leaves_the_last_good_output(cli, before, monkeypatch):
    files_written = itertools.count()

    def until_full(_descriptor):
        if next(files_written) == 4:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", until_full)
    finished = cli(*RUN)
    assert finished.status == 4 and "No space left" in finished.err
    assert contents(FOLDER) == before


@pytest.mark.slow
@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -signal.SIGKILL), ("SIGINT", 130)])
def test_a_run_that_is_killed_as_it_writes_leaves_the_last_good_output(before, name, status):
    die = (
        f"import os, signal, time; os.fsync = lambda _: (os.kill(os.getpid(), signal.{name}),"
        " time.sleep(5))"
    )
    finished = python(die, *RUN)
    assert finished.returncode == status and "Traceback" not in finished.stderr
    left = contents(FOLDER)
    assert {file: left[file] for file in left if not file.endswith(".partial")} == before
    assert (left == before) == (name == "SIGINT")


@pytest.mark.parametrize("is_first_run", [False, True])
def test_a_run_that_is_killed_at_any_rename_fails_verify_and_the_next_recovers(
    cli, before, tmp_path, monkeypatch, is_first_run
):
    """A kill leaves what is on the disk at that instant, so each instant is copied."""
    if is_first_run:
        shutil.rmtree(FOLDER)
    instants, rename = [], Path.replace

    def copy_and_rename(source, target):
        instants.append(tmp_path / f"killed-{len(instants)}")
        shutil.copytree(FOLDER, instants[-1] / "plan")
        return rename(source, target)

    with monkeypatch.context() as watched:
        watched.setattr(Path, "replace", copy_and_rename)
        cli(*RUN)
    assert len(instants) > 5
    for out in instants[1:]:
        assert cli("export", "plan.yaml", "--to", "r", "--out", out).status == 0
        finished = cli("verify", "plan.yaml", "--out", out)
        assert finished.status == 1 and "a command was stopped" in finished.out

    # With yet another plan, no file is replaced merely because it would stay the same.
    write_plan(tmp_path, title="A third", **GROUPED, rules={"confidence": 0.9})
    for out in (*instants, "clean"):
        assert cli(*RUN, "--out", out).status == 0
        assert cli("export", "plan.yaml", "--to", "r", "--out", out).status == 0
    assert all(contents(out) == contents(Path("clean")) for out in instants)


@pytest.mark.parametrize("is_disguised", [False, True])
@pytest.mark.parametrize(
    "stage",
    [
        "planrunner.cli.batch.read_plan",
        "planrunner.data.reduce.reduce_data",
        "planrunner.analysis.study.run_study",
        "planrunner.outputs.writing.render_report",
    ],
)
def test_ctrl_c_stops_a_batch_at_any_stage(cli, tmp_path, monkeypatch, stage, is_disguised):
    def press(*_arguments):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as interrupt:
            if is_disguised:  # as by a compiled library that is loading
                raise ImportError("initialization failed") from interrupt
            raise

    for name in ("a", "b"):
        write_plan(tmp_path, ROWS, name=name, **GROUPED)
    monkeypatch.setattr(stage, press)
    finished = cli("run", ".", "--format", "html")
    assert (finished.status, finished.err.strip()) == (130, "Interrupted.")
    assert not Path("reports").exists()

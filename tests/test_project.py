"""The Makefile and the scripts of CI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import PLANS, ROOT


def pins_of(folder, dependencies):
    extras = "more = ['c[binary]>=3.2.1']\ndev = ['tool']"
    text = f"[project]\ndependencies = {dependencies}\n[project.optional-dependencies]\n{extras}"
    (folder / "pyproject.toml").write_text(text)
    command = [sys.executable, ROOT / ".ci/pins.py", folder / "pyproject.toml"]
    return subprocess.run(command, capture_output=True, text=True)


def test_each_floor_becomes_a_pin(tmp_path):
    printed = pins_of(tmp_path, ["a-b>=1.2,<2", 'b >= 7; os_name == "nt"']).stdout
    assert printed.splitlines() == ["a-b==1.2", 'b==7; os_name == "nt"', "c==3.2.1"]


def test_a_dependency_without_a_floor_is_refused(tmp_path):
    finished = pins_of(tmp_path, ["a<2"])
    assert finished.returncode == 1 and "'a<2' has no floor" in finished.stderr


def another_machine(folder):
    """An environment with one other font, in which NumPy claims another version."""
    (folder / "numpy-9.9.dist-info").mkdir(parents=True)
    (folder / "numpy-9.9.dist-info/METADATA").write_text("Name: numpy\nVersion: 9.9\n")
    serif = subprocess.check_output(["fc-match", "--format", "%{file}", "serif"])
    shutil.copy(os.fsdecode(serif), folder)
    (folder / "fonts.conf").write_text(
        f"<fontconfig><dir>{folder}</dir><cachedir>{folder}/cache</cachedir></fontconfig>"
    )
    return {"FONTCONFIG_FILE": f"{folder}/fonts.conf", "PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}


@pytest.mark.packaging
@pytest.mark.pdf
def test_make_reports_rewrites_only_what_no_longer_holds(tmp_path):
    (tmp_path / "plans").mkdir()
    for name in ("british_doctors", "oestrogen_pairs"):
        shutil.copy(PLANS / f"{name}.yaml", tmp_path / "plans")

    def stored():
        files = (path for path in (tmp_path / "reports").rglob("*") if path.is_file())
        return {path.relative_to(tmp_path / "reports"): path.read_bytes() for path in files}

    def changed_by(target, environment):
        before = stored()
        options = [f"VENV={sys.prefix}", f"--assume-old={sys.prefix}/installed"]
        subprocess.run(
            ["make", "--file", ROOT / "Makefile", *options, target],
            cwd=tmp_path,
            env=os.environ | environment,
            check=True,
        )
        return {path for path, content in stored().items() if before.get(path) != content}

    assert Path("british_doctors/report.pdf") in changed_by("reports", {"PYTHONPATH": str(ROOT)})
    elsewhere = another_machine(tmp_path / "machine")
    assert changed_by("reports", elsewhere) == set()

    plan = tmp_path / "plans/oestrogen_pairs.yaml"
    plan.write_text(plan.read_text("utf-8").replace("title: ", "title: Again, ", 1), "utf-8")
    changed = changed_by("reports", elsewhere)
    assert {path.parts[0] for path in changed} == {"oestrogen_pairs", "index.html", "checksums.txt"}

    forced = changed_by("rebuild-reports", elsewhere)
    assert {Path("british_doctors/report.pdf"), Path("british_doctors/results.json")} <= forced

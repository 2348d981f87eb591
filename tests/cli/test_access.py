"""A rerun keeps the modes and the group that the user gave the outputs."""

import os
import stat

import pytest

from tests.support import PLANS

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs modes and groups")


def access(folder):
    return {
        path.relative_to(folder): (stat.S_IMODE(path.stat().st_mode), path.stat().st_gid)
        for path in (folder, *folder.rglob("*"))
    }


def another_group():
    return 4242 if os.geteuid() == 0 else max(os.getgroups(), default=os.getegid())


@pytest.fixture
def folder(cli, tmp_path):
    cli("run", PLANS / "oswego.yaml", "--format", "none")
    return tmp_path / "reports/oswego"


def restrict(folder):
    for path in (folder, *folder.rglob("*")):
        os.chown(path, -1, another_group())
        path.chmod(0o750 if path.is_dir() else 0o640)


def test_a_rerun_keeps_them_and_new_files_follow_the_results(cli, folder):
    restrict(folder)
    assert cli("run", PLANS / "oswego.yaml", "--format", "html").status == 0
    assert cli("export", PLANS / "oswego.yaml", "--to", "r").status == 0
    assert set(access(folder).values()) == {(0o750, another_group()), (0o640, another_group())}
    (folder / "figures").chmod(0o700)
    (folder / "estimates.csv").chmod(0o600)
    (folder / "report.html").chmod(0o664)
    before = access(folder)
    assert cli("run", PLANS / "oswego.yaml", "--format", "html").status == 0
    assert access(folder) == before


def test_nothing_is_wider_while_it_is_written(cli, folder, monkeypatch):
    restrict(folder)
    seen = set()

    def look(_descriptor):
        seen.update(access(folder).values())

    monkeypatch.setattr(os, "fsync", look)
    cli("run", PLANS / "oswego.yaml", "--format", "html")
    assert seen == {(0o750, another_group()), (0o640, another_group())}


def test_a_group_that_cannot_be_kept_stops_the_run(cli, folder, monkeypatch):
    if another_group() == os.getegid():
        pytest.skip("needs a second group")
    restrict(folder)
    before = access(folder)

    def refuse(*_arguments):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    done = cli("run", PLANS / "oswego.yaml", "--format", "html")
    assert (done.status, access(folder)) == (4, before)
    assert "not in its group" in done.err

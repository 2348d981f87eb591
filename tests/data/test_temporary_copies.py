"""What reading leaves on the disk, and files that change while they are read."""

import gzip
import os
import stat
from contextlib import ExitStack

import pandas as pd
import pyreadstat
import pytest

import planrunner
from planrunner.data import passes
from planrunner.data.sources.local_engine import LocalEngine
from planrunner.errors import DataError, SetupError
from tests.support import write_plan

KEYS = {
    "exposure": {"variable": "e", "exposed": "yes", "reference": "no"},
    "outcome": {"variable": "ill", "case": "yes"},
}
WRITERS = {
    "people.csv": lambda frame, path: frame.to_csv(path, index=False),
    "people.csv.gz": lambda frame, path: path.write_bytes(
        gzip.compress(frame.to_csv(index=False).encode())
    ),
    "people.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "people.dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "people.parquet": lambda frame, path: frame.to_parquet(path),
    "people.arrow": lambda frame, path: frame.to_feather(path),
}


def people(every=3):
    return pd.DataFrame(
        {
            "name": [f"Secret {k}" for k in range(60)],
            "phone": [7_700_900_000.0 + k for k in range(60)],
            "e": ["yes", "no"] * 30,
            "ill": ["no" if k % every else "yes" for k in range(60)],
        }
    )


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def while_reading(monkeypatch, act):
    """Act once the source is open, just before its rows are counted."""
    run = passes.Passes.run

    def run_later(self, *arguments, **options):
        act()
        return run(self, *arguments, **options)

    monkeypatch.setattr(passes.Passes, "run", run_later)


@pytest.mark.parametrize("name", [*WRITERS, "inline"])
def test_a_single_source_is_not_copied(tmp_path, scratch, monkeypatch, name):
    data = {"inline": people().to_csv(index=False)}
    if name in WRITERS:
        WRITERS[name](people(), tmp_path / name)
        data = {"path": name}
    seen = []
    while_reading(monkeypatch, lambda: seen.append(_in(scratch)))
    planrunner.run(write_plan(tmp_path, data=data, **KEYS))
    assert seen == [[]]
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("name", ["people.csv", "people.xlsx", "people.dta"])
def test_the_copies_of_a_join_hold_no_unused_value(tmp_path, scratch, monkeypatch, name):
    everyone = people().assign(key=range(60))
    WRITERS[name](everyone.drop(columns="ill"), tmp_path / name)
    everyone.drop(columns="e").to_csv(tmp_path / "second.csv", index=False)
    copies = []
    while_reading(monkeypatch, lambda: copies.extend(map(pd.read_parquet, _in(scratch))))
    data = {"path": name, "join": [{"path": "second.csv", "by": "key"}]}
    planrunner.run(write_plan(tmp_path, data=data, **KEYS))
    text = "".join(copy.to_csv() for copy in copies)
    assert "yes" in text and "secret" not in text.lower() and "77009000" not in text
    assert not list(scratch.iterdir())


def _in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
def test_spilled_rows_are_private_and_go(scratch):
    with ExitStack() as stack:
        engine = LocalEngine("rows", stack)
        engine.connection.execute("set threads = 1; set memory_limit = '16MB'")
        engine.connection.execute("create temp table t as select random() from range(3000000)")
        assert _in(scratch)
        assert [stat.S_IMODE(path.stat().st_mode) for path in scratch.iterdir()] == [0o700]
    assert not list(scratch.iterdir())


def test_a_temporary_folder_that_is_not_there_is_an_error(tmp_path, monkeypatch):
    plan = write_plan(tmp_path, data={"inline": people().to_csv(index=False)}, **KEYS)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "absent"))
    with pytest.raises(SetupError, match=r"TMPDIR, '.*absent'"):
        planrunner.run(plan)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_replaced_stops_the_run(tmp_path, monkeypatch, name):
    WRITERS[name](people(), tmp_path / name)
    WRITERS[name](people(every=5), other := tmp_path / f"other-{name}")
    while_reading(monkeypatch, lambda: other.replace(tmp_path / name))
    with pytest.raises(DataError, match="changed while it was read"):
        planrunner.run(write_plan(tmp_path, data={"path": name}, **KEYS))


@pytest.mark.skipif(os.name != "posix", reason="needs the time of a change of status")
def test_so_does_one_that_is_put_back_as_it_was(tmp_path, monkeypatch):
    people().to_csv(path := tmp_path / "people.csv", index=False)
    content, before = path.read_bytes(), path.stat()

    def change_and_restore():
        while path.stat().st_ctime_ns == before.st_ctime_ns:
            path.write_bytes(content)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    while_reading(monkeypatch, change_and_restore)
    with pytest.raises(DataError, match="changed while it was read"):
        planrunner.run(write_plan(tmp_path, data={"path": path.name}, **KEYS))


def test_a_part_of_a_folder_that_goes_is_named(tmp_path, monkeypatch):
    (tmp_path / "parts").mkdir()
    for part in "ab":
        people().to_parquet(tmp_path / f"parts/{part}.parquet")
    while_reading(monkeypatch, (tmp_path / "parts/b.parquet").unlink)
    with pytest.raises(DataError, match=r"(?s)b\.parquet.*changed while it was read"):
        planrunner.run(write_plan(tmp_path, data={"path": "parts"}, **KEYS))


def test_a_joined_file_is_watched_too(tmp_path, monkeypatch):
    people()[["name", "e"]].to_csv(tmp_path / "first.csv", index=False)
    people()[["name", "ill"]].to_csv(second := tmp_path / "second.csv", index=False)
    while_reading(monkeypatch, lambda: second.write_text("name,ill\n"))
    data = {"path": "first.csv", "join": [{"path": "second.csv", "by": "name"}]}
    with pytest.raises(DataError, match=r"(?s)second\.csv.*changed while it was read"):
        planrunner.run(write_plan(tmp_path, data=data, **KEYS))

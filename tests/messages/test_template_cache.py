"""The cache of compiled templates changes nothing but the time."""

import json
import os
import subprocess
import sys

import jinja2
import pytest

from planrunner.messages import template_cache
from planrunner.messages.phrasebook import Phrasebook

PLAN = {
    "version": 1,
    "title": "A private title",
    "data": {"inline": "smoker,cases,n\nyes,30,100\nno,10,100\n"},
    "design": "cohort",
    "exposure": {"variable": "smoker", "exposed": "yes", "reference": "no"},
    "outcome": {"case_count": "cases", "total_count": "n"},
    "measures": ["risk_ratio"],
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANRUNNER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def rendered(source):
    """Its text in a new environment, and whether it had to be compiled."""
    compiled = []

    class Watched(jinja2.Environment):
        def compile(self, *arguments):
            compiled.append(source)
            return super().compile(*arguments)

    loader = jinja2.DictLoader({"page": source})
    environment = Watched(loader=loader, bytecode_cache=template_cache.template_cache())
    return environment.get_template("page").render(n=2), bool(compiled)


def test_a_template_is_compiled_once_until_it_changes(folder):
    assert rendered("{{ n }} cases") == ("2 cases", True)
    assert rendered("{{ n }} cases") == ("2 cases", False)
    assert rendered("{{ n }} deaths") == ("2 deaths", True)
    assert len(list(folder.glob("*/*"))) == 1


def test_what_other_code_compiled_is_not_used(folder, monkeypatch):
    rendered("{{ n }} cases")
    monkeypatch.setattr(template_cache, "__version__", "99.0.0")
    assert rendered("{{ n }} cases") == ("2 cases", True)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9]])
def test_a_damaged_entry_is_replaced(folder, damage):
    rendered("{{ n }} cases")
    (entry,) = folder.glob("*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert rendered("{{ n }} cases") == ("2 cases", True)
    assert rendered("{{ n }} cases") == ("2 cases", False)


def test_an_entry_that_cannot_be_written_is_done_without(folder):
    rendered("{{ n }} cases")
    (entry,) = folder.glob("*/*")
    entry.unlink()
    entry.mkdir()
    assert rendered("{{ n }} cases") == ("2 cases", True)


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.write_text("a file")
    assert rendered("{{ n }} cases") == ("2 cases", True)


@pytest.mark.skipif(sys.platform == "win32", reason="modes say nothing there")
def test_the_folder_is_private(folder):
    rendered("{{ n }} cases")
    assert [path.stat().st_mode & 0o777 for path in folder.iterdir()] == [0o700]


def test_an_empty_setting_turns_it_off(monkeypatch):
    monkeypatch.setenv("PLANRUNNER_CACHE", "")
    assert template_cache.template_cache() is None


def test_a_users_messages_are_not_kept(folder):
    book = Phrasebook({}, {}, {"own.j2": "{#= verbatim #}[{{ text }}]"})
    assert book.say("verbatim", {"text": "a"}) == "[a]"
    assert not folder.exists()


@pytest.mark.slow
def test_a_second_run_writes_the_same_bytes_from_the_cache(tmp_path):
    (tmp_path / "plan.yaml").write_text(json.dumps(PLAN))
    caches = str(tmp_path / "caches")
    variables = os.environ | {"XDG_CACHE_HOME": caches, "LOCALAPPDATA": caches}
    variables.pop("PLANRUNNER_CACHE", None)

    def run(out):
        command = ["run", tmp_path / "plan.yaml", "--out", tmp_path / out, "--format", "html"]
        subprocess.run([sys.executable, "-m", "planrunner", *command], env=variables, check=True)
        kept = (tmp_path / "caches" / "planrunner").glob("*/*")
        outputs = {p.name: p.read_bytes() for p in (tmp_path / out).rglob("*.*")}
        return outputs, {path: path.stat().st_mtime_ns for path in kept}

    outputs, entries = run("first")
    assert b"3.00 (" in outputs["report.html"]
    assert entries
    assert run("second") == (outputs, entries)
    assert not any(b"A private title" in path.read_bytes() for path in entries)

"""Locks, `verify` and `diff` see clocks and the table of outside rates."""

import shutil
from pathlib import Path

import pytest

from tests.support import PLANS

PLAN = "plans/nickel_refiners.yaml"


@pytest.fixture
def study(cli, tmp_path):
    shutil.copytree(PLANS, tmp_path / "plans")
    assert cli("lock", PLAN).status == 0
    assert cli("run", PLAN, "--format", "html").status == 0
    return cli


def rewrite(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8")


def test_a_changed_rate_is_found_even_where_no_number_moves(study):
    assert study("verify", PLAN).status == 0
    rewrite("plans/data/england_wales_rates.csv", "1931,10,1,0,1269", "1931,10,2,0,1269")
    finished = study("verify", PLAN)
    assert finished.status == 1
    assert "data/england_wales_rates.csv: SHA-256 of the file" in finished.out


def test_line_ends_of_the_rates_change_nothing(study):
    path = Path("plans/data/england_wales_rates.csv")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert study("verify", PLAN).status == 0


@pytest.mark.parametrize(
    ("old", "new", "deviates"),
    [
        ("since: -dob", "since: - (dob)", False),
        ("by: [age, year]", "by: [year, age]", False),
        ("Death rates of men", "Rates of men", False),
        ("since: -dob", "since: -dob - 1", True),
        ("rate: lung", "rate: nasal", True),
        ("cut: [30, 40]", "cut: [35]", True),
    ],
)
def test_only_a_change_of_meaning_deviates_from_the_lock(study, old, new, deviates):
    rewrite(PLAN, old, new)
    assert ("deviates from the locked protocol" in study("check", PLAN).out) == deviates

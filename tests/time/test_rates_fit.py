"""A table of outside rates that does not fit stops the run, and one that fits does not."""

import numpy as np
import pytest

from planrunner.data.rate_table import RateColumn
from planrunner.data.signs.outside_rates import absent_edges, lack_lower_edges, scale_of
from tests.support import as_csv, one, run
from tests.time.support import RATES, as_dates, cohort, rows_of, split_by_hand
from tests.time.test_doubts import BY_PERSON, doubted, from_zero, line

AGES = range(25, 100, 5)
CURRENT = {"variables": {"age": {"since": "born"}}}


def smr(folder, name="age", edges=AGES, **block):
    rows = [(edge, 0.05 + 0.01 * k) for k, edge in enumerate(edges)]
    (folder / "rates.csv").write_text(as_csv([(name, "r"), *rows]))
    rates = {"path": "rates.csv", "rate": "r", "by": [name], **block}
    return {"reference_rates": rates, "measures": ["smr"], "exposure": None}


def expected(folder, columns=None, **keys):
    results = run(folder, columns and rows_of(columns), **RATES | keys)
    return one(results, "frequency", "expected").estimate


@pytest.mark.parametrize("time", [{"variable": "t"}, RATES["person_time"]])
@pytest.mark.parametrize(("name", "edges"), [("age", AGES), ("year", range(1990, 2060, 5))])
def test_an_age_or_a_year_that_is_no_clock(tmp_path, time, name, edges):
    people, keys = from_zero(), smr(tmp_path, name, edges)
    people["year"] = people["entry"]
    clock = {name: {"since": "born" if name == "age" else "0"}}
    right = expected(tmp_path, people, variables=clock, **keys)
    text = doubted(tmp_path, people, "rates_fit", person_time=time, **keys)
    found = expected(tmp_path, variables=line(text, name), person_time=time, **keys)
    assert found == pytest.approx(right)


def test_an_age_beside_dates(tmp_path):
    people, keys = as_dates(cohort(0)), smr(tmp_path)
    days = people["entry"].astype("datetime64[D]") - people["born"].astype("datetime64[D]")
    people["age"] = days.astype(int) / 365.25
    right = expected(tmp_path, people, **CURRENT, **keys)
    text = doubted(tmp_path, people, "rates_fit", **keys)
    assert expected(tmp_path, variables=line(text, "age"), **keys) == pytest.approx(right, rel=1e-5)


def test_rows_that_were_split_by_age_need_no_clock(tmp_path):
    people, keys = cohort(0), smr(tmp_path)
    right = expected(tmp_path, people, **CURRENT, **keys)
    pieces = split_by_hand(people, band=(people["born"], AGES))
    pieces["age"] = pieces["entry"] - pieces["born"]
    assert expected(tmp_path, pieces, **keys, **BY_PERSON) == pytest.approx(right)


def test_short_spells_that_repeat_the_age_at_entry(tmp_path):
    people = cohort(0, 30)
    pieces = split_by_hand(people, year=(people["entry"], range(1, 60)))
    pieces["age"] = 5 * ((pieces["first"] - pieces["born"]) // 5)
    assert "is no clock" in doubted(tmp_path, pieces, "rates_fit", **smr(tmp_path), **BY_PERSON)


def test_bands_of_age_that_are_written_as_text(tmp_path):
    people, keys = cohort(0), smr(tmp_path, "AgeGroup", ["30-34", "35-39"])
    people["AgeGroup"] = np.where(people["s"], "30-34", "35-39")
    assert "must then be a number" in doubted(tmp_path, people, "rates_fit", **keys)
    assert expected(tmp_path, people | {"exit": people["entry"] + 1}, **keys)


def test_groups_in_wider_bands_than_the_table(tmp_path):
    keys = smr(tmp_path) | {"outcome": {"case_count": "y"}, "person_time": {"variable": "t"}}
    groups = {"age": [25, 30, 35], "y": [50, 60, 70], "t": [1000] * 3}
    assert expected(tmp_path, groups, **keys) == pytest.approx(180)
    assert "30, 40, 50" in doubted(tmp_path, groups | {"age": [30, 40, 50]}, "rates_fit", **keys)


def test_a_code_that_the_table_lacks(tmp_path):
    people, keys = from_zero(), smr(tmp_path, "s", [0, 1])
    people["s"][7] = 9
    text = doubted(tmp_path, people, "rates_fit", **keys)
    assert "'s' is 9 (data row 8)" in text
    right = sum(
        t * (0.05 + 0.01 * s) for t, s in zip(people["t"], people["s"], strict=True) if s < 9
    )
    variables = line(text.replace("CODE", "9"), "s")
    assert expected(tmp_path, variables=variables, **keys) == pytest.approx(right)


def test_a_quantity_that_the_plan_cuts(tmp_path):
    people, keys = from_zero(), smr(tmp_path, "z", [-9, 0])
    right = (people["t"] * np.where(people["z"] < 0, 0.05, 0.06)).sum()
    assert expected(tmp_path, people, variables={"z": {"cut": [0]}}, **keys) == pytest.approx(right)


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        ([age for age in AGES if age != 60], "Add the rates for age 60"),
        ([age + 2.5 for age in AGES], "not to hold the lower edges"),
        ([25, 30, 35, 40], "well past the last band"),
    ],
)
def test_a_table_with_faulty_bands(tmp_path, edges, words):
    keys = smr(tmp_path, edges=edges) | CURRENT
    assert words in doubted(tmp_path, cohort(0), "rates_fit", **keys)


def test_a_band_may_be_missing_where_no_one_is_followed(tmp_path):
    keys = smr(tmp_path, edges=[0, 5, 15, 20, *AGES]) | CURRENT
    assert expected(tmp_path, cohort(0), **keys)


@pytest.mark.parametrize("per", [1e-3, 1e6])
def test_rates_on_another_scale(tmp_path, per):
    keys = smr(tmp_path, per=per) | CURRENT
    assert "orders of size" in doubted(tmp_path, cohort(0), "rates_fit", **keys)


@pytest.mark.parametrize("unit", ["days", "weeks", "months"])
def test_rates_per_year_beside_another_unit(tmp_path, unit):
    people, keys = as_dates(cohort(0)), smr(tmp_path) | CURRENT
    right = expected(tmp_path, people, **keys)
    keys["person_time"] = RATES["person_time"] | {"unit": unit}
    text = doubted(tmp_path, people, "rates_fit", **keys)
    keys["reference_rates"] |= line(text, "unit")
    assert expected(tmp_path, **keys) == pytest.approx(right)


def column(name, edges):
    return RateColumn(name, tuple(map(str, edges)), tuple(map(float, edges)))


@pytest.mark.parametrize(
    ("edges", "absent"),
    [
        ([0, 1, 5, 10, 15, 20], []),
        ([0, 1, 5, 15, 25, 35], []),
        ([15, 25, 30, 35, 40], []),
        ([0, 15, 45, 65, 75], []),
        ([18, 20, 25], []),
        ([1990, 1995, 2000, 2001, 2002, 2003], []),
        ([50, 55, 65, 70], [60]),
        ([50, 55, 65, 75, 80], [60, 70]),
        ([40, 50, 55, 60], [45]),
        ([50, 60, 70, 90], [80]),
        ([2000, 2001, 2003, 2004], [2002]),
    ],
)
def test_which_bands_seem_to_be_missing(edges, absent):
    scale = scale_of(column("any", edges), is_clock=True) or "age"
    assert [edge for _, edge in absent_edges(edges, scale)] == absent


@pytest.mark.parametrize(
    ("name", "edges", "is_doubted"),
    [
        ("age", [52, 57, 62], True),
        ("age", [54, 59, 64], True),
        ("age", [0.5, 3, 7.5, 12.5], True),
        ("age_mid", [45, 55, 65], True),
        ("year", [1972.5, 1977.5], True),
        ("age", [18, 23, 28], False),
        ("age", [0, 1, 2, 3, 4, 5], False),
        ("age", [45, 55, 65], False),
        ("year", [1993, 1998, 2003], False),
        ("dose", [0.5, 4.5, 8.5], False),
    ],
)
def test_which_edges_seem_to_be_middles(name, edges, is_doubted):
    own = column(name, edges)
    assert lack_lower_edges(own, scale_of(own, is_clock=False)) == is_doubted


@pytest.mark.parametrize(
    ("name", "edges", "scale"),
    [
        ("ageAtEntry", [0, 50], "age"),
        ("a", AGES, "age"),
        ("p", [1990, 2000], "year"),
        ("stage", [1, 2, 3], None),
        ("birth_year", [1930, 1940], None),
        ("pack_years", [0, 10, 20, 40], None),
    ],
)
def test_which_columns_change_during_follow_up(name, edges, scale):
    assert scale_of(column(name, edges), is_clock=False) == scale


@pytest.mark.parametrize(
    "definition",
    [{"from": "start"}, {"from": "at entry", "cut": list(AGES)}, {"formula": "entry - born"}],
)
def test_the_suggested_clock_reads_what_the_variable_read(tmp_path, definition):
    people, keys = cohort(0), smr(tmp_path)
    right = expected(tmp_path, people, **CURRENT, **keys)
    people["start"] = people["at entry"] = people["entry"] - people["born"]
    people["stop"] = people["exit"] - people["born"]
    keys["person_time"] = {"entry": "start", "exit": "stop"}
    text = doubted(tmp_path, people, "rates_fit", variables={"age": definition}, **keys)
    assert expected(tmp_path, variables=line(text, "age"), **keys) == pytest.approx(right)


def test_a_fifth_of_the_time_far_past_the_table(tmp_path):
    keys = smr(tmp_path, edges=[50, 55, 60]) | {"variables": {"age": {"since": "0"}}}
    people = {"entry": [50, 50], "exit": [68, 68], "y": [1, 1]}
    assert expected(tmp_path, people, **keys)
    assert "25% of" in doubted(tmp_path, people | {"exit": [70, 70]}, "rates_fit", **keys)

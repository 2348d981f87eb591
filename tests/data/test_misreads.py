"""Files and formulas that could be read wrongly without any sign of it."""

import pandas as pd
import polars as pl
import pyreadstat
import pytest

import planrunner
from planrunner import DataError, PlanError
from planrunner.data.sources import text_table
from tests.support import GROUPED, one, records, refusal, run, text_of, write_plan


def people(**columns):
    """Each position of the columns, crossed with exposure and outcome."""
    rows = zip(*columns.values(), strict=True)
    return [
        ("x", "y", *columns),
        *((x, y, *row) for row in rows for x in ("yes", "no") for y in (0, 1)),
    ]


def kept(tmp_path, where, rows=None, **keys):
    """How many positions meet a condition."""
    return (
        records(run(tmp_path, rows, include={"label": "L", "where": where}, **keys))["analysed"] / 4
    )


def frame_of(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


@pytest.fixture
def labelled(tmp_path):
    rows = people(a=[1, 3, 3], b=[2, 2, 2], said=[1, 2, 2], age=[40, 99, 50], births=[1, 2, 3])
    grades = {1: "Low", 2: "Medium", 3: "High"}
    labels = {
        "a": grades,
        "b": grades,
        "said": {1: "Yes", 2: "No"},
        "age": {99: "Refused"},
        "births": {1: "0", 2: "1", 3: "2+"},
    }
    pyreadstat.write_sav(frame_of(rows), tmp_path / "d.sav", variable_value_labels=labels)
    return {"data": {"path": "d.sav"}}


def test_labelled_values_in_formulas(tmp_path, labelled):
    assert [
        kept(tmp_path, where, **labelled) for where in ("a > b", "said", "a in (1, 'High')")
    ] == [2, 1, 3]
    assert kept(tmp_path, "age > 0", variables={"age": {"missing": ["refused"]}}, **labelled) == 2
    for where, error, words in (
        ("a >= 'Medium'", PlanError, "a number is needed"),
        ("b", DataError, "true or false"),
        ("births = '1'", PlanError, "both a code and the label"),
    ):
        assert words in refusal(error, tmp_path, include={"label": "L", "where": where}, **labelled)


def test_dates_are_never_compared_as_text_or_numbers(tmp_path):
    rows = people(d=["15/01/2019", "16/03/2020"])
    assert "date '2020-12-31'" in refusal(
        PlanError, tmp_path, rows, include={"label": "L", "where": "d >= '01/01/2020'"}
    )
    assert kept(tmp_path, "d >= '2020-03-16 00:00'") == 1
    data = {"path": "data.csv", "date_format": "YYYYMMDD"}
    assert kept(tmp_path, "b - a = 1", people(a=[20201231], b=[20210101]), data=data) == 1
    assert (
        kept(
            tmp_path,
            "year(d) = 2020",
            people(d=["01JAN2020:00:00:00", "2020-01-01T00:30:00+01:00"]),
        )
        == 2
    )


def test_a_two_digit_year_of_doubtful_century_is_refused(tmp_path):
    keys = {
        "data": {"path": "data.csv", "date_format": "DD/MM/YY"},
        "include": {"label": "L", "where": "year(d) < 2030"},
    }
    assert "'15/01/55'" in refusal(DataError, tmp_path, people(d=["15/01/55"]), **keys)


@pytest.mark.parametrize("code", ["999,9", "099", "00"])
def test_odd_missing_codes_hold_for_numbers_too(tmp_path, code):
    assert (
        kept(tmp_path, "z >= 0", people(z=["20,5", code]), variables={"z": {"missing": [code]}})
        == 1
    )


def test_a_list_of_answers_is_no_evidence_of_decimal_commas(tmp_path):
    rows = people(answers=["1,2", "1,10"], bmi=["22.125", "31.250"])
    assert "data.decimal" in refusal(
        DataError, tmp_path, rows, include={"label": "L", "where": "bmi < 25"}
    )
    assert (
        kept(tmp_path, "bmi < 25", people(answers=["1,2", "1,2,3"], bmi=["22.125", "31.250"])) == 1
    )


def test_text_in_a_formula_matches_as_a_level_does(tmp_path):
    assert kept(tmp_path, "z <> 'yes'", people(z=["TRUE", "FALSE"])) == 1
    assert kept(tmp_path, "z in ('1', 'X')", people(z=["1", "1.0", "X", "Y"])) == 3


def test_a_value_below_the_limit_of_detection(tmp_path):
    rows = people(z=["<5", "<5", "12"])
    assert "'<5'" in refusal(DataError, tmp_path, rows, include={"label": "L", "where": "z > '8'"})
    assert kept(tmp_path, "case when z = '<5' then 2.5 else z end < 8") == 2
    assert kept(tmp_path, "z <> '<5' and z > 8") == 1
    rule = {"label": "L", "where": "z > 8 or y = 9"}
    assert "'1_2'" in refusal(DataError, tmp_path, people(z=["1_2"]), include=rule)


def test_groups_of_a_cut_can_be_numbers(tmp_path):
    variables = {
        "band": {"from": "z", "cut": [5]},
        "high": {"from": "band", "groups": {0: ["<5"], 1: [">=5"]}},
    }
    assert kept(tmp_path, "high = 1", people(z=[1, 7, 9]), variables=variables) == 2


@pytest.mark.parametrize(
    ("rows", "keys", "words"),
    [
        (
            people(z=["Woman"]),
            {"include": {"label": "L", "where": "z <> 'F'"}},
            "'F', which no row holds",
        ),
        ("id,x,y\n1,yes,1\n2,no,1\n3,no,0\nTotal,,\n", {}, "'id' marks a row of totals"),
        (
            people(z=[1]),
            {"include": {"label": "L", "where": "x = 'no'"}},
            "No one is left in the group x = yes",
        ),
        (
            people(z=[1]),
            {"variables": {"x": {"level_labels": {"Y": "a"}}}},
            "None of the level_labels",
        ),
    ],
)
def test_likely_slips_reach_the_terminal(tmp_path, rows, keys, words):
    assert words in str(run(tmp_path, rows, **keys))


@pytest.mark.parametrize("label", ["Total (all sites)", "Both", ""])
def test_totals_under_other_names_are_found_by_their_sums(tmp_path, label):
    table = "s,x,cases,others\na,yes,1,2\na,no,3,4\nb,yes,5,6\nb,no,7,8\n"
    table += f"{label},yes,6,8\n{label},no,10,"
    keys = GROUPED | {"confounders": []}
    assert "row of totals" in refusal(DataError, tmp_path, table + "12\n", **keys)
    assert records(run(tmp_path, table + "13\n", **keys))["read"] == 6


def test_unread_files_of_a_folder_are_named(tmp_path):
    (tmp_path / "parts").mkdir()
    for name in ("a.csv", "b.txt"):
        frame_of(people(z=[1])).to_csv(tmp_path / "parts" / name, index=False)
    assert "were not read: b.txt" in text_of(run(tmp_path, data={"path": "parts"}))


@pytest.mark.parametrize("extra", ['no,0,  "a"\n', " , , \n", '"","",""\n'])
def test_many_blocks_are_read_as_one_is(tmp_path, monkeypatch, extra):
    rows = "x,y,z\nyes,1,a\nno,1,a\nno,0,a\n" + extra
    small = run(tmp_path, rows, confounders=["z"])
    monkeypatch.setattr(text_table, "_BLOCK_CHARACTERS", 1)
    assert run(tmp_path, rows, confounders=["z"]).estimates == small.estimates
    assert records(small)["incomplete"] == 0 and one(small, "stratum", "wald").term == "z=a"


def test_one_number_in_several_spellings_is_one_level(tmp_path):
    results = run(tmp_path, people(z=["100000", "1e+05", "100000,0"]), confounders=["z"])
    assert one(results, "stratum").term == "z=100000"


def test_a_workbook_may_mix_true_numbers_and_decimal_commas(tmp_path):
    frame_of(people(z=[1.125, "2,5", 3])).to_excel(tmp_path / "d.xlsx", index=False)
    for data in ({"path": "d.xlsx"}, {"path": "d.xlsx", "decimal": ","}):
        assert kept(tmp_path, "z between 1 and 2.6", data=data) == 2


def test_the_types_of_a_frame_keep_their_meaning(tmp_path):
    frame = frame_of(people(dose=["low", "high"], site=[10, 20]))
    frame["dose"] = pd.Categorical(frame.dose, ["low", "high"], ordered=True)
    frame["site"] = frame.site.astype("category")
    frame["when"] = pd.Timestamp("2020-01-01", tz="Europe/Berlin")
    models = [{"id": name, "family": "logistic", "covariates": [name]} for name in ("dose", "site")]
    plan = write_plan(
        tmp_path, models=models, include={"label": "L", "where": 'year("when") = 2020'}
    )
    polars = pl.from_pandas(frame.drop(columns="site")).with_columns(
        pl.col("dose").cast(pl.Enum(["low", "high"])), site=pl.Series(frame.site.astype(str)) + ""
    )
    terms = [
        [
            r.term
            for r in planrunner.run(plan, data=data).estimates
            if r.step == "model" and r.term not in ("", "marginal")
        ]
        for data in (frame.assign(unused=pd.cut(frame.y, 2)), polars)
    ]
    assert terms == [["dose=high", "site=20"], ["dose=high", "site"]]


@pytest.mark.parametrize("zone", ["+03", "-03", "+0530", " +05:30", " UTC", ".5-08", "Z"])
def test_a_time_with_a_zone_counts_as_its_clock_shows(tmp_path, zone):
    rows = people(a=[f"2020-01-03 00:30:00{zone}"], b=[f"2020-01-13 00:30:00{zone}"])
    assert kept(tmp_path, "round(b - a, 6) = 10 and day(a) = 3", rows) == 1


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", " #VALUE!", "#NULL!", "#NV"])
def test_a_spreadsheets_error_in_text_is_missing(tmp_path, error):
    rows = people(z=[error, 1, 2], d=["2020-01-01", error, error])
    assert kept(tmp_path, "z > 0", rows, data={"path": "data.csv", "missing": [99]}) == 2
    assert kept(tmp_path, "year(d) = 2020") == 1
    assert records(run(tmp_path, confounders=["z"]))["incomplete"] == 4
    variables = {"z": {"levels": [error, 1, 2]}}
    assert records(run(tmp_path, confounders=["z"], variables=variables))["incomplete"] == 0

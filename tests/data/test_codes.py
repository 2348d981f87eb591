"""Identifiers and codes are text, and labels that are numbers are those numbers."""

import pandas as pd
import polars as pl
import pyreadstat
import pytest

from planrunner import DataError, PlanError
from planrunner.data.parsing import codes, column_types
from tests.data.test_misreads import frame_of, kept, people
from tests.data.test_variables import levels, strata
from tests.export.test_r_script import in_r
from tests.support import as_csv, one, read_as_large, records, refusal, run, text_of, write_plan

ICD = ["250.1", "250.10", "250.10", "250", "250.0", "250.00", "401.9"]
PEOPLE = [("yes", 1), ("yes", 0), ("no", 1), ("no", 0), ("no", 0)]
LONG = ["12345678901234567890", "12345678901234567891"]
MATCHED = {"design": "matched_case_control", "measures": ["odds_ratio"], "matched_set": "s"}


def pairs(names):
    """Three pairs with only the case exposed, and one the other way: an odds ratio of 3."""
    rows = [("s", "x", "y")]
    for (of_case, of_control), exposed in zip(names, (True, True, True, False), strict=True):
        rows += [
            (of_case, "yes" if exposed else "no", 1),
            (of_control, "no" if exposed else "yes", 0),
        ]
    return rows


@pytest.mark.parametrize(
    "names",
    [
        ["1", "2", "1.1", "1.10"],
        ["1", "2", "1000", "1e3"],
        ["1", "2", *LONG],
        ["1", "2", "7", "07"],
    ],
)
@pytest.mark.parametrize("formula", ["s", "trim(s)", "coalesce(s, '0')", "if(y >= 0, s, null)"])
def test_matched_sets_keep_their_names(tmp_path, names, formula):
    keys = MATCHED | {"variables": {"t": {"formula": formula}}, "matched_set": "t"}
    results = run(tmp_path, pairs(zip(names, names, strict=True)), **keys)
    assert one(results, "pooled", "mantel_haenszel").estimate == pytest.approx(3)


def test_a_set_may_be_1_for_the_case_and_1_point_0_for_the_control(tmp_path):
    results = run(tmp_path, pairs((n, f"{n}.0") for n in range(4)), **MATCHED)
    assert one(results, "pooled", "mantel_haenszel").estimate == pytest.approx(3)
    assert "such as '0' and '0.0', are one level" in text_of(results)


def test_sets_whose_names_were_rounded_are_refused(tmp_path):
    rows = pairs([("1.23457E+17", "1.23457E+17")] * 4)
    assert "last digits" in refusal(DataError, tmp_path, rows, **MATCHED)
    frame_of(pairs([(1e17, 1e17)] * 4)).to_parquet(tmp_path / "d.parquet")
    assert "last digits" in refusal(DataError, tmp_path, data={"path": "d.parquet"}, **MATCHED)
    assert "last digits" in refusal(
        DataError, tmp_path, data={"path": "d.parquet"}, confounders=["s"]
    )


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (ICD, ["250", "250.0", "250.00", "250.1", "250.10", "401.9"]),
        (["250.0", "250.00", "401.9"], ["250.0", "250.00", "401.9"]),
        (["250", "250.0", "V45.1"], ["250", "250.0", "V45.1"]),
        (["1", "1.0", "1.00", "2"], ["1", "2"]),
        (["0.5", ".5", "1", "1.0", "1.50"], ["0.5", "1", "1.5"]),
    ],
)
def test_the_levels_of_a_confounder(tmp_path, values, expected):
    assert levels(tmp_path, values) == expected


def test_codes_kept_apart_get_a_caution_and_can_be_merged(tmp_path):
    doses = ["1.5", "1.50", "2"]
    assert "both '1.5' and '1.50'" in str(run(tmp_path, people(z=doses), confounders=["z"]))
    assert levels(tmp_path, doses, {"formula": "z * 1"}) == ["1.5", "2"]
    assert levels(tmp_path, doses, {"levels": ["1.5", "2"]}) == ["1.5", "2"]
    assert levels(tmp_path, doses, {"cut": [2]}) == ["<2", ">=2"]


def test_codes_with_decimal_commas(tmp_path):
    rows = as_csv(people(z=["1,1", "1,10", "1,10"]), delimiter=";")
    assert strata(run(tmp_path, rows, confounders=["z"])) == ["z=1.1", "z=1.10"]
    assert kept(tmp_path, "z = '1.10'") == 2


def test_a_named_code_does_not_take_in_its_twin(tmp_path):
    values = ["250.1", "250.10", "401.9"]
    with pytest.raises(DataError, match=r"'250\.10', which is in none of its groups"):
        levels(tmp_path, values, {"groups": {"a": ["250.1"], "b": ["401.9"]}})
    exposure = {"variable": "z", "exposed": "250.10", "reference": "401.9"}
    assert "'250.1', which is neither" in refusal(DataError, tmp_path, exposure=exposure)
    with pytest.raises(DataError, match=r"none for the code '250\.10'"):
        levels(tmp_path, values, {"level_labels": {"250.1": "Ketoacidosis"}})
    assert levels(tmp_path, values, {"missing": ["250.10"]}) == ["250.1", "401.9"]
    assert kept(tmp_path, "z is null", variables={"z": {"missing": ["250.1"]}}) == 1
    outcome = {"variable": "z", "case": "250.10"}
    rows = "x,z\nyes,250.10\nyes,250.1\nno,250.10\nno,250.1\nno,250.1\nno,250.1\n"
    assert one(run(tmp_path, rows, outcome=outcome), "crude", "wald").estimate == pytest.approx(2)


@pytest.mark.parametrize("others", [[], ["V45.1"]])
@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("z = '250.10'", 2),
        ("z = '250.1'", 1),
        ("z in ('250.0', '401.9')", 2),
        ("z in ('250.1', '250.10')", 3),
        ("z like '2%' and z <> '250.00'", 5),
        ("coalesce(z, '0') = '250.10'", 2),
        ("nullif(z, '250.1') is null", 1),
        ("case z when '250.10' then true else false end", 2),
        ("copy = '250.1'", 1),
    ],
)
def test_codes_in_formulas(tmp_path, others, where, count):
    variables = {"copy": {"formula": "trim(z)"}}
    assert kept(tmp_path, where, people(z=ICD + others), variables=variables) == count


def test_two_columns_of_codes_are_compared_as_text(tmp_path):
    assert kept(tmp_path, "a = b", people(a=["1.1", "1.10"], b=["1.1", "1.1"])) == 1
    assert kept(tmp_path, "a = b", people(a=LONG, b=[LONG[0]] * 2)) == 1
    assert kept(tmp_path, "a = b", people(a=["1.5", "2"], b=["1.50", "2.00"])) == 2


def test_twins_in_two_columns(tmp_path):
    rows = people(a=["250.1", ""], b=["", "250.10"])
    variables = {"z": {"formula": "coalesce(a, b)"}}
    assert strata(run(tmp_path, rows, variables=variables, confounders=["z"])) == [
        "z=250.1",
        "z=250.10",
    ]
    rule = {"label": "L", "where": "a = b"}
    assert "last zeros differ" in text_of(
        run(tmp_path, people(a=["1.5"], b=["1.50"]), include=rule)
    )


def test_a_code_without_quotes_among_words_is_refused(tmp_path):
    rule = {"label": "L", "where": "z in ('V45', 250.10)"}
    assert "single quotes" in refusal(PlanError, tmp_path, people(z=[*ICD, "V45"]), include=rule)


def test_a_number_that_equals_several_codes_is_in_doubt(tmp_path):
    rule = {"label": "L", "where": "z = 250.1"}
    message = refusal(DataError, tmp_path, people(z=ICD), include=rule)
    assert "doubt spellings_are_equal" in message and "'250.1', '250.10'" in message
    assert kept(tmp_path, "z = 250.1", confirm={"spellings_are_equal": "They are doses."}) == 3
    assert kept(tmp_path, "z * 1 = 250.1") == 3
    assert kept(tmp_path, "z = 401.9") == 1


SPELT = ["401", "401.0", "401.00", "401.00", "402.0"]
EXACT = [
    ("z = '401.00'", 2),
    ("'401.0' = z", 1),
    ("z = '401'", 1),
    ("z <> '401.00'", 3),
    ("z not in ('401', '401.0')", 3),
    ("case z when '401.00' then 1 else 0 end = 1", 2),
    ("coalesce(z, '0') = '401.0'", 1),
    ("if(y >= 0, z, null) in ('401.00', '402.0')", 3),
    ("nullif(z, '401.00') is null", 2),
    ("nullif(z, '401') = '401.0'", 1),
    ("first = '401.00'", 2),
    ("z = 401", 4),
]
FIRST = {"first": {"formula": "coalesce(z, '0')"}}


@pytest.mark.parametrize(("where", "count"), EXACT)
def test_a_quoted_code_matches_its_own_spelling_alone(tmp_path, where, count):
    assert kept(tmp_path, where, people(z=SPELT), variables=FIRST) == count


@pytest.mark.r
def test_r_matches_quoted_codes_alike(cli, tmp_path):
    analyses = [
        {"id": f"a{place}", "include": {"label": "L", "where": where}}
        for place, (where, _) in enumerate(EXACT)
    ]
    plan = write_plan(tmp_path, people(z=SPELT), variables=FIRST, analyses=analyses)
    finished = in_r(cli, tmp_path, plan)
    assert finished.returncode == 0, finished.stdout + finished.stderr


def test_a_small_whole_number_in_quotes_is_no_code(tmp_path):
    assert kept(tmp_path, "z = '1'", people(z=["1", "1.0", "2"])) == 2


@pytest.mark.parametrize(
    ("written", "held"),
    [
        ("1.5", "1.50"),
        ("F", "Female"),
        ("Female", "F"),
        ("I21", "I21.4"),
        ("I214", "I21.4"),
        ("250", "250.1"),
        ("Withdrawn", "Withdrwan"),
    ],
)
def test_a_value_that_the_data_write_otherwise_is_in_doubt(tmp_path, written, held):
    rule = {"label": "L", "where": f"z <> '{written}'"}
    message = refusal(DataError, tmp_path, people(z=[held, "other"]), include=rule)
    assert "doubt values_are_absent" in message and f"Some rows hold '{held}'" in message


@pytest.mark.parametrize(
    "where",
    ["z <> 'Withdrawn'", "z <> 'I21.5'", "z <> '25'", "z = 'I21' or z = '250.1' or z = 'Male'"],
)
def test_a_value_that_is_merely_absent_is_a_caution(tmp_path, where):
    rows = people(z=["I21.4", "250.1", "Female"])
    assert "which no row holds" in str(run(tmp_path, rows, include={"label": "L", "where": where}))


@pytest.mark.parametrize("form", ["{:.0E}", "{:.2E}", "{:.18e}"])
def test_an_outcome_in_scientific_notation(tmp_path, form):
    rows = [("x", "y"), *((x, form.format(y)) for x, y in PEOPLE)]
    results = run(tmp_path, rows, outcome={"variable": "y", "case": 1, "non_case": 0})
    assert one(results, "crude", "wald").estimate == pytest.approx(1.5)


def test_names_like_numbers_far_down_a_large_file(tmp_path, monkeypatch):
    read_as_large(monkeypatch)
    monkeypatch.setattr(codes, "_PREVIEW_ROWS", 8)
    monkeypatch.setattr(column_types, "_PROFILE_ROWS", 8)
    rows = people(a=["1", "1000", "1e3", "1E0"], b=["1", "1000", "1000", "1"])
    assert kept(tmp_path, "a = '1000' and b > 0", rows) == 1
    assert kept(tmp_path, "a = b") == 2


def test_a_fraction_matches_its_only_spelling_and_the_report_says_so(tmp_path):
    write_plan(tmp_path, people(z=["1.50", "2.00"]))
    exposure = {"variable": "z", "exposed": "1.5", "reference": "2"}
    assert "'1.50' was read as '1.5'" in text_of(run(tmp_path, exposure=exposure))


def test_a_choice_among_codes_is_a_number_where_one_is_needed(tmp_path):
    variables = {"v": {"formula": "coalesce(a, b)"}}
    rows = people(a=["1.5", "1.50", ""], b=["", "", "10"])
    assert kept(tmp_path, "v > 2", rows, variables=variables) == 1
    models = [{"id": "m", "family": "logistic", "covariates": ["v"]}]
    results = run(tmp_path, variables=variables, models=models)
    assert [
        r.term for r in results.estimates if r.step == "model" and r.term not in ("", "marginal")
    ] == ["v"]


def test_long_and_lettered_identifiers_in_formulas(tmp_path):
    assert kept(tmp_path, "z = '1000'", people(z=["1000", "1e3", "1E3"])) == 1
    assert kept(tmp_path, f"z = '{LONG[0]}'", people(z=LONG)) == 1
    rule = {"label": "L", "where": f"z = {LONG[0]}"}
    assert "single quotes" in refusal(PlanError, tmp_path, include=rule)
    header, *rows = people(a=[2**53, 2**53 + 1], b=[2**53, 2**53])
    pl.DataFrame(rows, header, orient="row").write_parquet(tmp_path / "d.parquet")
    for where in ("a = b", f"a = '{2**53 + 1}'"):
        assert kept(tmp_path, where, data={"path": "d.parquet"}) == 1


def test_identifiers_of_people(tmp_path):
    data = {"path": "data.csv", "id": "id"}
    names = ["1.1", "1.10", "1", "1.0", "A", "A.0", "1e3", "1000", *LONG]
    rows = [("id", "x", "y"), *((n, ("yes", "no")[i % 2], i // 2 % 2) for i, n in enumerate(names))]
    assert records(run(tmp_path, rows, data=data))["analysed"] == 10
    assert "'1' again" in refusal(DataError, tmp_path, "id,x,y\n1,yes,1\n1.0,no,0\n", data=data)


def test_an_identifier_may_recur_in_rows_that_are_left_out(tmp_path):
    data = {"path": "data.csv", "id": "id"}
    rows = "id,x,y,form\n1,yes,1,\n1,,,visit\n2,no,1,\n3,no,0,\n"
    baseline = {"label": "L", "where": "form is null"}
    assert records(run(tmp_path, rows, data=data, include=baseline))["analysed"] == 3
    analyses = [{"id": "a", "include": baseline}, {"id": "b"}]
    assert "'1' again" in refusal(DataError, tmp_path, data=data, analyses=analyses)
    message = refusal(DataError, tmp_path, rows + "1,no,0,\n", data=data, include=baseline)
    assert "data.csv:6: the identifier 'id' holds '1' again, as in line 2" in message


@pytest.fixture
def factors(tmp_path):
    ranks = [1, 2, 3, 3]
    rows = people(parity=ranks, top=ranks, same=ranks, icd=ranks, smokes=[1, 1, 1, 2])
    labels = {
        "parity": {1: "0", 2: "1", 3: "5"},
        "top": {1: "0", 2: "1", 3: "2+"},
        "same": {1: "1", 2: "2", 3: "3+"},
        "icd": {1: "250.1", 2: "250.10", 3: "401.9"},
        "smokes": {1: "0", 2: "1"},
    }
    pyreadstat.write_dta(frame_of(rows), tmp_path / "d.dta", variable_value_labels=labels)
    return {"data": {"path": "d.dta"}}


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("parity >= 1", 3),
        ("parity = 5", 2),
        ("parity in (0, 1)", 2),
        ("parity * 2 = 10", 2),
        ("parity + 0 = 3", 2),
        ("smokes", 1),
        ("same >= 2", 3),
        ("icd = '250.10'", 1),
    ],
)
def test_labels_that_are_numbers_in_formulas(tmp_path, factors, where, count):
    assert kept(tmp_path, where, **factors) == count


def test_labels_that_are_numbers_elsewhere(tmp_path, factors):
    variables = {"band": {"from": "parity", "cut": [1, 4]}, "n": {"formula": "parity * 1"}}
    results = run(tmp_path, variables=variables, confounders=["band"], table_one=["n"], **factors)
    assert strata(results) == ["band=<1", "band=1-<4", "band=>=4"]
    assert (
        results.to_dict()["analyses"][0]["table_one"]["variables"][1]["numeric"][0]["mean"] == 2.75
    )
    assert "the labels were used" in text_of(results)
    assert strata(run(tmp_path, confounders=["icd"], **factors))[:2] == ["icd=250.1", "icd=250.10"]
    page = text_of(run(tmp_path, confounders=["parity"], **factors))
    assert "0 2 (25.0%) 2 (25.0%) 1 2 (25.0%) 2 (25.0%) 5 4 (50.0%)" in page
    assert kept(tmp_path, "parity >= 0", data={"path": "d.dta", "missing": [1]}) == 3


def test_a_slope_is_per_unit_of_the_labels(tmp_path):
    rows = [
        (x, y, d) for x in ("yes", "no") for d, ill in ((1, 1), (2, 3)) for y in [0] + [1] * ill
    ]
    pyreadstat.write_sav(
        pd.DataFrame(rows, columns=["x", "y", "dose"]),
        tmp_path / "d.sav",
        variable_value_labels={"dose": {1: "10", 2: "20"}},
    )
    models = [{"id": "m", "family": "logistic", "covariates": ["dose"], "per": {"dose": 10}}]
    results = run(tmp_path, data={"path": "d.sav"}, models=models)
    (slope,) = [
        r for r in results.estimates if r.step == "model" and r.term not in ("", "marginal")
    ]
    assert slope.estimate == pytest.approx(3)


def test_a_label_that_is_no_number_among_numbers(tmp_path, factors):
    rule = {"label": "L", "where": "top >= 1"}
    assert "the label of 'top' holds '2+'" in refusal(DataError, tmp_path, include=rule, **factors)
    assert kept(tmp_path, "top >= 1", variables={"top": {"missing": ["2+"]}}, **factors) == 1


@pytest.mark.engines
def test_codes_on_every_engine(tmp_path):
    from tests.data.test_engines import assert_engines_agree

    header, *rows = people(z=[*ICD, "#N/A"])
    frame = pl.DataFrame(rows, header, orient="row").with_row_index("id")
    results = assert_engines_agree(
        tmp_path,
        frame.with_columns(pl.col("id").cast(pl.Int64)),
        {"id": "id"},
        confounders=["z"],
        include={"label": "L", "where": "z in ('250.10', '250.0')"},
    )
    assert strata(results) == ["z=250.0", "z=250.10"]

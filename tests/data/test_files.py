"""Ordinary files give the result of their clean twin."""

import csv
import gzip
import hashlib
import unicodedata
from pathlib import PurePosixPath, PureWindowsPath

import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlwt

import planrunner
from planrunner import DataError
from planrunner.data.describe import describe
from planrunner.data.sources import files, text_file, text_table
from planrunner.plan.blocks.sources import Data
from tests.support import DATA, ROOT, as_csv, one, records, refusal, run, write_plan

STUDIES = {
    "oswego": {
        "exposure": {"variable": "vanilla", "exposed": "Y", "reference": "N"},
        "outcome": {"variable": "ill", "case": "Y"},
        "variables": {"sex": {"levels": ["Féminin", "M"]}},
        "confounders": ["sex"],
        "include": [{"label": "No fruit", "where": "fruit = 'N' or age > 60"}],
    },
    "wcgs": {
        "exposure": {"variable": "dibpat0", "exposed": "1", "reference": "0"},
        "outcome": {"variable": "chd69", "case": "1"},
        "variables": {"age": {"from": "age0", "cut": [45, 50]}},
        "person_time": {"variable": "days", "unit": "days"},
        "confounders": ["age", "arcus0"],
        "measures": ["rate_ratio"],
        "models": [{"id": "m", "family": "logistic", "covariates": ["chol0"]}],
    },
}


def clean_rows(study):
    with (DATA / f"{study}.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))[:400]
    if study == "oswego":
        body = [
            [
                r["age"],
                r["sex"].replace("F", "Féminin"),
                r["vanilla.ice.cream"],
                r["fruit.salad"],
                r["ill"],
            ]
            for r in rows
        ]
        return [["age", "sex", "vanilla", "fruit", "ill"], *body]
    body = [
        [r["age0"], r["chol0"], r["arcus0"], r["dibpat0"], f"{r['time169']}.5", r["chd69"]]
        for r in rows
    ]
    return [["age0", "chol0", "arcus0", "dibpat0", "days", "chd69"], *body]


def each(rows, change, header=False):
    return [
        list(map(change, rows[0])) if header else rows[0],
        *(list(map(change, row)) for row in rows[1:]),
    ]


def grouped(cell, marks):
    return (
        f"{float(cell):,}".translate(dict(zip(b",.", marks, strict=True)))
        if cell.endswith(".5")
        else cell
    )


TEXT_FORMS = {
    "mark": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: as_csv(rows, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: as_csv(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: as_csv(rows).encode("cp1252"),
    "pipe": lambda rows: as_csv(rows, delimiter="|"),
    "sep line": lambda rows: "sep=;\r\n" + as_csv(rows, delimiter=";"),
    "decimal comma": lambda rows: as_csv(each(rows, lambda c: c.replace(".", ",")), delimiter=";"),
    "thousands": lambda rows: as_csv(each(rows, lambda c: grouped(c, ",."))),
    "european thousands": lambda rows: as_csv(
        each(rows, lambda c: grouped(c, ".,")), delimiter=";"
    ),
    "spaced thousands": lambda rows: as_csv(
        each(rows, lambda c: grouped(c, "\u202f,")), delimiter="\t"
    ),
    "CR": lambda rows: as_csv(rows, lineterminator="\r"),
    "mixed line ends": lambda rows: as_csv(rows[:9], lineterminator="\r\n") + as_csv(rows[9:]),
    "no last line end": lambda rows: as_csv(rows).rstrip(),
    "quoted line breaks": lambda rows: as_csv(
        [[*row, 'a, "b"\r\nc'] for row in rows], quoting=csv.QUOTE_ALL
    ),
    "title rows": lambda rows: "A study, exported today\n\nBy the clinic\n" + as_csv(rows),
    "blank rows": lambda rows: as_csv(
        [*rows[:5], [], [""] * len(rows[0]), *rows[5:], [""] * len(rows[0])]
    ),
    "empty columns": lambda rows: as_csv([[*row, "", ""] for row in rows]),
    "trailing separator": lambda rows: as_csv([rows[0], *([*row, ""] for row in rows[1:])]),
    "some trailing separators": lambda rows: as_csv(
        [[*rows[0], "", ""], *([*row, *[""] * (k % 3)] for k, row in enumerate(rows[1:]))]
    ),
    "aligned with spaces": lambda rows: "".join(", ".join(row) + "\n" for row in rows),
    "end of file mark": lambda rows: as_csv(rows, lineterminator="\r\n") + "\x1a",
    "spaces": lambda rows: as_csv(each(rows, lambda c: f" {c}\u00a0", header=True)),
    "spaces around quotes": lambda rows: "".join(
        " , ".join(f'"{c}"' for c in row) + "\n" for row in rows
    ),
    "upper case": lambda rows: as_csv(each(rows, str.upper, header=True)),
    "lower case": lambda rows: as_csv(each(rows, str.lower, header=True)),
    "decomposed": lambda rows: unicodedata.normalize("NFD", as_csv(rows)),
    "1.0": lambda rows: as_csv(each(rows, lambda c: c + ".0" * c.isdigit())),
    "TRUE": lambda rows: as_csv(
        [[*row[:-1], {"1": "TRUE", "0": "FALSE"}.get(row[-1], row[-1])] for row in rows]
    ),
    "gzip": lambda rows: gzip.compress(as_csv(rows).encode()),
}


@pytest.fixture(scope="module", params=STUDIES)
def study(request, tmp_path_factory):
    rows, keys = clean_rows(request.param), STUDIES[request.param]
    return rows, keys, run(tmp_path_factory.mktemp("clean"), rows, **keys).estimates


@pytest.fixture(params=[700, 1 << 20])
def in_blocks(request, monkeypatch):
    """A small file is parsed in many blocks too, as a large one is."""
    monkeypatch.setattr(text_table, "_BLOCK_CHARACTERS", request.param)


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_forms(tmp_path, study, form, in_blocks):
    rows, keys, expected = study
    assert run(tmp_path, TEXT_FORMS[form](rows), **keys).estimates == expected


def frame_of(rows):
    return pl.read_csv(as_csv(rows).encode(), null_values="NA").to_pandas()


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([list(frame), *frame.astype(object).to_numpy()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, None if pd.isna(cell) else cell)
    book.save(path)


def write_parts(frame, path, write):
    path.mkdir()
    for name, part in (("b", frame[:30]), ("a", frame[30:][frame.columns[::-1]])):
        write(part, path / name)


WRITERS = {
    "d.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "d.ods": lambda frame, path: frame.to_excel(path, index=False),
    "d.xls": write_xls,
    "d.dta": pyreadstat.write_dta,
    "d.sav": pyreadstat.write_sav,
    "d.xpt": pyreadstat.write_xport,
    "d.por": pyreadstat.write_por,
    "d.feather": lambda frame, path: frame.to_feather(path),
    "d.arrow": lambda frame, path: pl.from_pandas(frame).write_ipc(path),
    "d.arrows": lambda frame, path: pl.from_pandas(frame).write_ipc_stream(path),
    "d [1].parquet": lambda frame, path: frame.to_parquet(path),
    "d.tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "csvs": lambda frame, path: write_parts(
        frame, path, lambda f, p: f.to_csv(p.with_suffix(".csv.gz"), index=False)
    ),
    "parquets": lambda frame, path: write_parts(
        frame, path, lambda f, p: f.to_parquet(p.with_suffix(".parquet"))
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_formats(tmp_path, study, name):
    rows, keys, expected = study
    if name == "d.por" and "sex" in keys["variables"]:
        rows = each(rows, lambda cell: cell.replace("é", "e"))  # the format has no such letter
        keys = keys | {"variables": {"sex": {"levels": ["Feminin", "M"]}}}
        expected = run(tmp_path, rows, **keys).estimates
    WRITERS[name](frame_of(rows), tmp_path / name)
    for path in [name, *[f"{name}/*.*"] * ("." not in name)]:
        assert run(tmp_path, data={"path": path}, **keys).estimates == expected


@pytest.mark.parametrize("library", ["pandas", "polars", "lazy"])
def test_frames(tmp_path, study, library):
    rows, keys, expected = study
    frame = frame_of(rows)
    frame = {
        "pandas": frame,
        "polars": pl.from_pandas(frame),
        "lazy": pl.from_pandas(frame).lazy(),
    }[library]
    assert planrunner.run(write_plan(tmp_path, **keys), data=frame).estimates == expected


def test_sas7bdat(tmp_path):
    """Written by R's haven from four columns of oswego.csv: 43 of 54 against 3 of 21."""
    keys = {
        "exposure": {"variable": "vanilla", "exposed": "Y", "reference": "N"},
        "outcome": {"variable": "ill", "case": "Y"},
    }
    results = run(tmp_path, data={"path": str(ROOT / "tests/data/oswego.sas7bdat")}, **keys)
    assert one(results, "crude", "wald").estimate == pytest.approx((43 / 54) / (3 / 21))
    assert str(ROOT) not in str(results.to_dict())


@pytest.mark.parametrize("ending", ["dta", "sav"])
@pytest.mark.parametrize(("exposed", "reference"), [("1", "2"), ("Smoker", "never smoked")])
def test_labels_and_the_formats_own_missing_values(tmp_path, ending, exposed, reference):
    unknown = "a" if ending == "dta" else 9
    frame = pd.DataFrame(
        {"x": [1, 1, 1, 2, 2, 2, 2, unknown], "y": [1, 1, 0, 1, 0, 0, 0, 1], "s": [2.0] * 7 + [1.0]}
    )
    labels = {
        "column_labels": {"y": "Heart attack"},
        "variable_value_labels": {
            "x": {1: "Smoker", 2: "Never smoked"},
            "s": {1: "Male", 2: "Female"},
        },
    }
    if ending == "dta":
        pyreadstat.write_dta(frame, tmp_path / "d.dta", missing_user_values={"x": ["a"]}, **labels)
    else:
        pyreadstat.write_sav(frame, tmp_path / "d.sav", missing_ranges={"x": [9]}, **labels)
    keys = {
        "exposure": {"variable": "x", "exposed": exposed, "reference": reference},
        "include": {"label": "All", "where": "s = 'Female' or s = 1"},
    }
    results = run(tmp_path, data={"path": f"d.{ending}"}, confounders=["s"], **keys)
    assert records(results)["incomplete"] == 1
    assert one(results, "stratum", "wald", term="s=Female").estimate == pytest.approx(
        (2 / 3) / (1 / 4)
    )
    assert "Heart attack" in results.to_html()


def test_a_single_precision_value_is_the_number_that_was_typed(tmp_path):
    frame = pd.DataFrame(
        {"x": ["yes", "no"] * 2, "y": [1, 1, 0, 0], "z": pd.Series([0.1] * 4, dtype="float32")}
    )
    frame.to_stata(tmp_path / "d.dta", write_index=False)
    frame.to_parquet(tmp_path / "d.parquet")
    for name in ("d.dta", "d.parquet"):
        assert (
            records(
                run(tmp_path, data={"path": name}, include={"label": "Low", "where": "z <= 0.1"})
            )["analysed"]
            == 4
        )


def test_the_sheet_is_found_by_its_columns_or_must_be_named(tmp_path):
    frame = pd.DataFrame({"x": ["yes", "no"] * 2, "y": [1, 1, 0, 0]})
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        pd.DataFrame({"About": ["Notes"]}).to_excel(book, sheet_name="Read me")
        frame.to_excel(book, sheet_name="2020", index=False)
        pd.concat([frame, frame]).to_excel(book, sheet_name="2021", index=False)
    assert "2020, 2021" in refusal(DataError, tmp_path, data={"path": "d.xlsx"})
    assert records(run(tmp_path, data={"path": "d.xlsx", "sheet": "2021"}))["read"] == 8


@pytest.mark.parametrize(
    "name", ["d.xlsx", "d.dta", "d.sav", "d.parquet", "d.sas7bdat", "d.csv.gz", "d.por", "d.arrow"]
)
def test_a_damaged_file_is_a_data_error(tmp_path, name):
    (tmp_path / name).write_bytes(gzip.compress(b"x,y\n" * 999)[:30])
    assert name in refusal(DataError, tmp_path, data={"path": name})


BASE = "x,y,t\nyes,1,2\nyes,0,3\nno,1,4\nno,0,5\n"
RATES = {"person_time": {"variable": "t", "unit": "days"}, "measures": ["rate_ratio"]}


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ('no,0,"1,234"\n', ["'t'", "'1,234'", "1234 or 1.234", "data.decimal"]),
        ("no,0,<5\n", ["'t'", "'<5'"]),
        ("no,0,12 kg\n", ["'t'", "'12 kg'"]),
        ("no,0,inf\n", ["'t'", "'inf'"]),
        ("no,0,1_000\n", ["'t'", "'1_000'"]),
        ("no,0,-2\n", ["'t'", "negative: -2"]),
        ("no,1,0\n", ["a case has no person-time", "'t'"]),
        ("no,0,1,5\n", ["4 cells", "'5'"]),
        ("no,0,1,\n", ["4 cells"]),
        ("no,0\nno,0,1\n", ["2 cells", "'y'"]),
        ("no,", ["cut off"]),
        ('no,0,"12', ["never closed"]),
        ("maybe,0,1\n", ["'x'", "'maybe'"]),
        ("no,2,1\n", ["'y'", "'2'"]),
    ],
)
def test_doubtful_rows_are_named(tmp_path, last, words, in_blocks):
    message = refusal(DataError, tmp_path, BASE + last, **RATES)
    assert all(word in message for word in ["data.csv:6:", *words]), message


def test_a_stray_word_far_down_a_large_file(tmp_path):
    rows = BASE + "no,0,1.5\n" * 200_000 + "no,0,<5\n"
    assert "data.csv:200006: the column 't' holds '<5'" in refusal(
        DataError, tmp_path, rows, **RATES
    )


def test_a_late_legacy_letter_in_a_large_file(tmp_path):
    rows = "x,y,s\n" + "yes,1,a\nno,1,a\nno,0,a\n" * 60_000 + "yes,0,é\n"
    assert one(run(tmp_path, rows.encode("cp1252"), confounders=["s"]), "stratum", term="s=é").note


def test_stated_keys_settle_what_was_doubtful(tmp_path):
    rows = "x y t\nx!y!t\nyes!1!1,000\nno!1!2,000\nno!0!ф\n".encode("cp1251")
    data = {
        "path": "data.csv",
        "separator": "!",
        "encoding": "windows-1251",
        "header_row": 2,
        "missing": ["ф"],
    }
    for mark, rate in ((",", 1 / 1 - 1 / 2), (".", 1 / 1000 - 1 / 2000)):
        results = run(
            tmp_path,
            rows,
            data=data | {"decimal": mark},
            **RATES | {"measures": ["rate_difference"]},
        )
        assert one(results, "crude", "wald").estimate == pytest.approx(rate)
    assert results.to_dict()["provenance"]["detected"]["encoding"] == "windows-1251"


def test_a_point_in_a_semicolon_file_may_separate_thousands(tmp_path):
    rows = "x;y;t;w\nyes;1;1.500;{}\nno;1;750;1\n"
    assert "1500 or 1.500" in refusal(DataError, tmp_path, rows.format(1), **RATES)
    assert one(
        run(tmp_path, rows.format("0,5"), **RATES), "crude", "wald"
    ).estimate == pytest.approx(0.5)


DATED = {"person_time": {"entry": "in", "exit": "out", "unit": "days"}, "measures": ["rate_ratio"]}


@pytest.mark.parametrize(
    ("dates", "stated"),
    [
        (("2020-02-01", "2020-03-02 00:00:00", "2020-02-16"), None),
        (("01/02/2020", "02/03/2020", "16/02/2020"), None),
        (("2/1/2020", "3/2/2020", "2/16/2020"), None),
        (("01.02.2020", "02.03.2020", "16.02.2020"), None),
        (("01feb2020", "02-Mar-2020", "February 16, 2020"), None),
        (("01/02/20", "02/03/20", "16/02/20"), "DD/MM/YY"),
        (("20200201", "20200302", "20200216"), "%Y%m%d"),
    ],
)
def test_person_time_from_dates(tmp_path, dates, stated):
    """30 days and 15, in a leap year."""
    start, late, early = dates
    rows = [("x", "y", "in", "out"), ("yes", 1, start, late), ("no", 1, start, early)]
    data = {"path": "data.csv"} | ({"date_format": stated} if stated else {})
    assert one(run(tmp_path, rows, data=data, **DATED), "crude", "wald").estimate == pytest.approx(
        15 / 30
    )


@pytest.mark.parametrize(
    ("end", "words"),
    [
        ("03/04/2020", "day-first or month-first"),
        ("31/02/2020", "'31/02/2020'"),
        ("03/04/20", "data.date_format"),
        ("2019-01-01", "negative"),
    ],
)
def test_doubtful_dates(tmp_path, end, words):
    message = refusal(
        DataError,
        tmp_path,
        f"x,y,in,out\nyes,1,2020-01-01,2020-02-01\nno,1,2020-01-01,{end}\n",
        **DATED,
    )
    assert words in message and "data.csv:3:" in message and "'out'" in message


def test_two_columns_of_one_name_matter_only_where_used(tmp_path):
    rows = "x,y,z,z\nyes,1,a,b\nno,1,a,b\n"
    assert records(run(tmp_path, rows))["analysed"] == 2
    assert "(column 3) and 'z' (column 4)" in refusal(DataError, tmp_path, rows, confounders=["z"])


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        ('"","x"\n"1","a"\n"2","b"\n"3","a"\n', ["x"], 3),
        ('"","x"\n"Ohio",NA\n"Utah",2\n"Iowa",3\n', ["x"], 3),
        ('"","x","y"\n"1","a",1\n"2","b",0\n"3","a",1\n', ["x", "y"], 3),
        ("Title\n,x\n0,1.5\n1,2.5\n2,3.5\n", ["x"], 3),
        (",A title\nid,x\n1,a\n2,b\n3,a\n", ["id", "x"], 3),
    ],
)
def test_a_header_above_row_names(tmp_path, text, names, rows):
    (tmp_path / "d.csv").write_text(text)
    found = describe(Data(path=str(tmp_path / "d.csv")))
    assert ([column.name for column in found.columns], found.rows) == (names, rows)


@pytest.mark.parametrize("line", [0, 1, 4])
def test_a_line_of_several_megabytes(tmp_path, line):
    rows = [["x", "y", "z"], ["yes", 1, ""], ["yes", 0, ""], ["no", 1, ""], ["no", 1, ""]]
    rows[line][2] = "é" * 2_100_000
    assert one(run(tmp_path, rows), "crude", "wald").estimate == pytest.approx(1 / 2)


@pytest.mark.parametrize("line", [0, 2])
def test_a_cell_beyond_the_limit_is_named(tmp_path, monkeypatch, request, line):
    limit = csv.field_size_limit(100)
    request.addfinalizer(lambda: csv.field_size_limit(limit))
    monkeypatch.setattr(text_file, "_LONGEST_CELL", 100)
    rows = [["x", "y", "z"], ["yes", 1, ""], ["no", 1, ""]]
    rows[line][2] = "a" * 101
    assert "has more than 100 characters" in refusal(DataError, tmp_path, rows)


def test_a_format_that_is_not_read_is_named(tmp_path):
    (tmp_path / "d.rds").write_bytes(gzip.compress(b"X\n\0\0\0\3"))
    assert "does not read R's own files" in refusal(DataError, tmp_path, data={"path": "d.rds"})


IN_ORDER = ["B.parquet", "a/z.parquet", "a-b.parquet", "a.parquet"]


@pytest.mark.parametrize("system", [PurePosixPath, PureWindowsPath])
def test_files_have_one_order_on_every_system(system):
    ordered = files.in_order(map(system, reversed(IN_ORDER)))
    assert [path.as_posix() for path in ordered] == IN_ORDER


@pytest.mark.parametrize("path", ["d", "d/**/*.parquet", "d\\**\\*.parquet"])
def test_the_fingerprint_of_several_files_lists_them_in_that_order(tmp_path, path):
    (tmp_path / "d/a").mkdir(parents=True)
    listing = ""
    for number, name in enumerate(IN_ORDER):
        file = tmp_path / "d" / name
        pl.DataFrame({"x": ["yes", "no"], "y": 1, "z": number}).write_parquet(file)
        listing += f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {name}\n"
    provenance = run(tmp_path, data={"path": path}).to_dict()["provenance"]
    assert provenance["data_sha256"] == hashlib.sha256(listing.encode()).hexdigest()


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_two_encodings_in_one_file_are_refused_whatever_ends_its_lines(tmp_path, end):
    lines = [b"x,y,town", "yes,1,Orléans".encode(), "no,0,Orléans".encode("cp1252")]
    assert "data.csv:2: the file mixes UTF-8" in refusal(DataError, tmp_path, end.join(lines))

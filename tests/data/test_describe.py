"""What `describe` finds in each column, with all columns examined together."""

import datetime

import polars as pl
import pyreadstat

from planrunner.data.describe import describe
from planrunner.data.sources.local_engine import LocalEngine
from planrunner.plan.blocks.sources import Data
from tests.support import as_csv


def described(path, **options):
    return {c.name: c for c in describe(Data(path=str(path), **options)).columns}


def write(tmp_path, **columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    (tmp_path / "d.csv").write_text(as_csv(rows, delimiter=";"), encoding="utf-8")
    return tmp_path / "d.csv"


def test_each_column_is_read_in_its_own_way(tmp_path):
    found = described(
        write(
            tmp_path,
            point=["1.5", "1.5", "1.5", "9.5", "NA"],
            comma=["1,5", "2,5", "3,5", "4,5", "1.000,5"],
            day=["13/01/2020", "01/02/2020", "", "", ""],
            month=["01/13/2020", "01/02/2020", "", "#N/A", "soon"],
            icd=["250.1", "250.10", "250.10", "", ""],
            empty=[""] * 5,
        )
    )
    assert found["point"].quartiles == ("1.5", "1.5", "1.5", "1.5", "9.5")
    assert found["comma"].quartiles == ("1.5", "2.5", "3.5", "4.5", "1000.5")
    assert found["day"].quartiles[::4] == ("2020-01-13", "2020-02-01")
    assert found["month"].quartiles[::4] == ("2020-01-02", "2020-01-13")
    assert "'soon' is no date (data row 5)" in found["month"].warning
    assert found["icd"].levels == (("250.1", 1), ("250.10", 2)) and "codes" in found["icd"].warning
    assert [column.missing for column in found.values()] == [1, 0, 3, 2, 2, 5]


def test_typed_and_labelled_columns(tmp_path):
    frame = pl.DataFrame(
        {
            "n": range(1, 202),
            "flag": [True] * 200 + [None],
            "day": [datetime.date(2020, 2, 29)] * 201,
            "parity": [1] * 200 + [2],
        }
    )
    frame.with_columns(nested=pl.lit([1])).write_parquet(tmp_path / "d.parquet")
    found = described(tmp_path / "d.parquet")
    assert found["n"].quartiles == ("1", "51", "101", "151", "201") and found["n"].distinct == 201
    assert (found["flag"].levels, found["flag"].missing) == ((("true", 200),), 1)
    assert found["day"].levels == (("2020-02-29", 201),) and found["nested"].warning
    labels = {"parity": {1: "0", 2: "1"}}
    pyreadstat.write_dta(frame.select("parity"), tmp_path / "d.dta", variable_value_labels=labels)
    parity = described(tmp_path / "d.dta")["parity"]
    assert (parity.kind, parity.levels) == ("text", (("0", 200), ("1", 1)))


def test_a_header_alone(tmp_path):
    assert [c.distinct for c in described(write(tmp_path, a=[], b=[])).values()] == [0, 0]


def test_more_columns_take_no_more_queries(tmp_path, monkeypatch):
    queries, fetch = [], LocalEngine.fetch
    monkeypatch.setattr(LocalEngine, "fetch", lambda e, sql: queries.append(sql) or fetch(e, sql))
    kinds = (["1.5", "2", "x"], ["a", "b", "c"], ["2020-01-01"] * 3, ["01/02/2020"] * 3)
    counts = []
    for width in (4, 80):
        queries.clear()
        columns = {f"c{i}": kinds[i % 4] for i in range(width)}
        assert len(described(write(tmp_path, **columns))) == width
        counts.append(len(queries))
    assert counts[0] == counts[1]

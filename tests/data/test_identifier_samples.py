"""A sample of a long file's identifiers spares a second pass, and hides no repeats."""

import numpy as np
import polars as pl
import pytest

from planrunner import DataError
from planrunner.data.signs import unnamed_columns
from tests.support import read_as_large, records, refusal, run

ROWS = 700_000
ROW = np.arange(ROWS)
KEYS = {
    "exposure": {"variable": "x", "exposed": "1", "reference": "0"},
    "outcome": {"variable": "y", "case": "1"},
}


def write(folder, monkeypatch, ids):
    read_as_large(monkeypatch)
    pl.DataFrame({"id": ids, "x": ROW % 2, "y": ROW % 7 // 6}).write_csv(folder / "data.csv")


def test_different_identifiers_are_not_counted(tmp_path, monkeypatch):
    write(tmp_path, monkeypatch, ROW)
    monkeypatch.delattr(unnamed_columns, "_sql_counts")
    assert records(run(tmp_path, **KEYS))["analysed"] == ROWS


@pytest.mark.parametrize(
    "ids",
    [ROW % 620_000, np.minimum(ROW, 620_000 - 1)],
    ids=["a second wave at the end", "one person with very many rows"],
)
def test_repeats_are_still_counted_exactly(tmp_path, monkeypatch, ids):
    write(tmp_path, monkeypatch, ids)
    assert "700,000 rows hold 620,000 different" in refusal(DataError, tmp_path, **KEYS)

"""A Stata, SPSS or SAS file as a table, with its labels."""

import datetime
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from planrunner.data import fingerprints
from planrunner.data.counts import Origin
from planrunner.data.local_engine import LocalEngine
from planrunner.data.table import Column, Table
from planrunner.data.text_table import rewritten
from planrunner.errors import DataError, Problem
from planrunner.plan.data_blocks import Data
from planrunner.plan.levels import natural_order, same_level, spelled, tidy_text

_READERS = {
    ".dta": ("Stata", "read_dta"),
    ".sav": ("SPSS", "read_sav"),
    ".zsav": ("SPSS", "read_sav"),
    ".sas7bdat": ("SAS", "read_sas7bdat"),
    ".xpt": ("SAS transport", "read_xport"),
}


def _value_labels(labels: Mapping[Any, str]) -> dict[str, str]:
    """Codes that share a label stay apart, as `label (code)`."""
    by_code = {same_level(spelled(code)): tidy_text(label) for code, label in labels.items()}
    uses = Counter(by_code.values())
    return {
        code: label if uses[label] == 1 else f"{label} ({code})"
        for code in sorted(by_code, key=natural_order)
        if (label := by_code[code])
    }


def _cells(values: Iterable[Any], single_precision: bool) -> Iterable[Any]:
    if single_precision:
        return (np.float32(v) if isinstance(v, float) else v for v in values)
    return values


class LabelledTable(Table):
    """The format's own missing values, such as Stata's `.a`, arrive as null."""

    def __init__(self, path: Path, name: str, data: Data, stack: ExitStack) -> None:
        self.path, self.name = path, name
        self.format, reader = _READERS[path.suffix.lower()]
        values, meta = self._read(getattr(pyreadstat, reader), data.encoding)
        self.engine = engine = LocalEngine(name, stack)
        self.columns = []
        for position, (column, cells) in enumerate(values.items()):
            first = next((cell for cell in cells if cell is not None), None)
            sql, label = f"f{position}", tidy_text(meta.column_names_to_labels.get(column) or "")
            labels = _value_labels(meta.variable_value_labels.get(column, {}))
            if isinstance(first, datetime.date):
                days = engine.dialect.days(f"cast({sql} as timestamp)")
                self.columns.append(Column(column, days, "date", label))
            elif isinstance(first, int | float):
                number = engine.dialect.finite(f"cast({sql} as double)")
                self.columns.append(Column(column, number, "number", label, labels))
            else:
                self.columns.append(Column(column, sql, "text", label, labels))
        types = meta.readstat_variable_types
        columns = (_cells(cells, types.get(column) == "float") for column, cells in values.items())
        self.relation = rewritten(engine, zip(*columns, strict=True), len(self.columns))

    def _read(self, reader: Any, encoding: str | None) -> tuple[dict[str, Any], Any]:
        for attempt in [encoding] if encoding else [None, "windows-1252"]:
            try:
                return reader(str(self.path), output_format="dict", encoding=attempt)
            except (
                pyreadstat.ReadstatError,
                pyreadstat.PyreadstatError,
                ValueError,
                OverflowError,
            ) as error:
                cause = str(error)
        hint = "Export it again, or set data.encoding if its text is the cause."
        raise DataError(
            Problem(f"cannot be read as a {self.format} file: {cause}", self.name, hint=hint)
        )

    def origin(self) -> Origin:
        return Origin(fingerprints.of_file(self.path), detected={"format": self.format})

"""Data frames and Arrow files as tables, and what an Arrow schema says of a Parquet file.

Parquet has no type for a duration or an ordered factor, so writers record a schema beside the data.
Without it a duration is a bare count, most often of microseconds.
"""

import base64
import json
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path
from typing import Any

import duckdb
import pyarrow

from planrunner.data.origin import Origin
from planrunner.data.sources import fingerprints
from planrunner.data.sources.local_engine import LocalEngine
from planrunner.data.sql.dialects import DAYS_A_MONTH, SECONDS_A_DAY
from planrunner.data.sql.table import Column, SourceTable
from planrunner.errors import DataError, Problem
from planrunner.plan.levels import spelled

_Categories = dict[int, tuple[str, ...]]
ARROW_KEY = "ARROW:schema"
SPARK_KEY = "org.apache.spark.sql.parquet.row.metadata"
PERIOD_FAULT = (
    "holds pandas periods, which are stored as bare counts. Save it as dates, with"
    " .dt.to_timestamp(), or as text"
)
MIXED_DURATION_FAULT = "is a duration in some of the files and not in others"
_UNITS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class FrameTable(SourceTable):
    """A pandas or Polars frame, or an Arrow table."""

    name = "a data frame"

    def __init__(self, frame: Any, stack: ExitStack) -> None:
        self.engine = engine = LocalEngine(self.name, stack)
        if hasattr(frame, "collect_schema") and hasattr(frame, "collect"):
            frame = frame.collect()
        if not hasattr(frame, "columns"):
            raise DataError(f"data must be a pandas or Polars frame, not {type(frame).__name__}")
        names = [str(name) for name in getattr(frame, "column_names", frame.columns)]
        library = type(frame).__module__.partition(".")[0]
        plain = {"pandas": _plain_pandas, "polars": _plain_polars, "pyarrow": _plain_arrow}
        with_periods = periods(frame.schema) if library == "pyarrow" else set()
        frame, categories = plain[library](frame) if library in plain else (frame, {})
        try:
            engine.connection.register("frame", frame)
            engine.connection.execute("create temporary table rows as select * from frame")
        except duckdb.Error as error:
            raise DataError(f"{self.name} cannot be read: {str(error).splitlines()[0]}") from None
        # DuckDB renames columns that clash, so the frame's own names are put back.
        self.columns = [
            replace(column, name=name, categories=categories.get(position))
            for position, (column, name) in enumerate(
                zip(engine.columns_of("rows"), names, strict=True)
            )
        ]
        self.columns = [
            replace(c, fault=PERIOD_FAULT) if c.name in with_periods else c for c in self.columns
        ]

    def relation(self, columns: Sequence[Column]) -> str:
        """Return the name of DuckDB's copy of the frame."""
        return "rows"

    def origin(self) -> Origin:
        """Return the format alone, since a frame has no bytes to hash."""
        return Origin("", detected={"format": "data frame"} | self.units)


class ArrowTable(FrameTable):
    """An Arrow file or stream. Feather is the same format."""

    def __init__(self, path: Path, name: str, stack: ExitStack) -> None:
        from pyarrow import feather, ipc

        self.path, self.name = path, name
        with path.open("rb") as file:
            is_stream = not file.read(6).startswith((b"ARROW1", b"FEA1"))
            file.seek(0)
            try:
                table = ipc.open_stream(file).read_all() if is_stream else feather.read_table(file)
                table.validate(full=True)
            except (pyarrow.ArrowException, OSError) as error:
                message = f"cannot be read as an Arrow file: {str(error).splitlines()[0]}"
                raise DataError(Problem(message, name, hint="Copy or export it again.")) from None
        super().__init__(table, stack)

    def origin(self) -> Origin:
        """Return the file's fingerprint."""
        return Origin(fingerprints.of_file(self.path), detected={"format": "Arrow"} | self.units)


class _ArrowStream:
    """Shows rows by the Arrow protocol alone, for which DuckDB loads no other library."""

    def __init__(self, frame: Any) -> None:
        self.__arrow_c_stream__ = frame.__arrow_c_stream__


def _plain_pandas(frame: Any) -> tuple[Any, _Categories]:
    """Return a frame with local clock times and with text for the types that DuckDB lacks."""
    frame, categories = frame.copy(deep=False), {}
    for position, kind in enumerate(frame.dtypes):
        column = frame.iloc[:, position]
        if kind.name == "category":
            categories[position] = tuple(map(str, kind.categories)) if kind.ordered else ()
        if kind.name.startswith(("category", "interval", "period", "complex")):
            frame.isetitem(position, column.astype(object).map(str, na_action="ignore"))
        elif getattr(kind, "tz", None):
            frame.isetitem(position, column.dt.tz_localize(None))
    return frame, categories


def _plain_arrow(table: Any) -> tuple[Any, _Categories]:
    """Return a table with single precision in place of half, which DuckDB lacks."""
    categories = {}
    for position, field in enumerate(table.schema):
        column = table.column(position)
        if is_ordered(field):
            chunks = getattr(column, "chunks", [column])
            categories[position] = common_order(map(levels, chunks))
        elif str(field.type) == "halffloat":
            table = table.set_column(position, field.name, column.cast("float32"))
    return table, categories


def _plain_polars(frame: Any) -> tuple[Any, _Categories]:
    """Return a frame with local clock times, and the order of each enum."""
    categories = {}
    for position, (name, kind) in enumerate(frame.schema.items()):
        if type(kind).__name__ == "Enum":
            categories[position] = tuple(kind.categories)
        elif getattr(kind, "time_zone", None):
            frame = frame.with_columns(frame[name].dt.replace_time_zone(None))
    return _ArrowStream(frame), categories


def decoded_schema(text: bytes | str) -> Any:
    """Return the Arrow schema that stands under ARROW_KEY. Raises ValueError if it is damaged."""
    try:
        return pyarrow.ipc.read_schema(pyarrow.py_buffer(base64.b64decode(text)))
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(str(error)) from None


def durations(schema: Any) -> dict[str, float]:
    """Return each duration's name in lower case → how many of its units make a day."""
    return {
        field.name.lower(): SECONDS_A_DAY * _UNITS_A_SECOND[field.type.unit]
        for field in schema
        if str(field.type).startswith("duration")
    }


def spark_durations(text: bytes) -> dict[str, float]:
    """Return what `durations` does, from the record under SPARK_KEY.

    Spark counts months or microseconds.
    """
    kinds = {field["name"].lower(): str(field["type"]) for field in json.loads(text)["fields"]}
    return {
        name: 1 / DAYS_A_MONTH if "year" in kind or "month" in kind else SECONDS_A_DAY * 10**6
        for name, kind in kinds.items()
        if kind.startswith("interval")
    }


def periods(schema: Any) -> set[str]:
    """Return the columns of pandas periods, whether or not pandas has registered their type."""
    return {
        field.name
        for field in schema
        if getattr(field.type, "extension_name", "") == "pandas.period"
        or (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period"
    }


def is_ordered(field: Any) -> bool:
    """Return whether a field is a factor whose levels have an order."""
    return getattr(field.type, "ordered", False)


def levels(array: Any) -> tuple[str, ...]:
    """Return the levels of a dictionary array, in their order."""
    return tuple(spelled(level) for level in array.dictionary.to_pylist() if level is not None)


def common_order(orders: Iterable[Sequence[str]]) -> tuple[str, ...]:
    """Return the one order that fits every part of the data, or nothing if none or several do."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for order in set(map(tuple, orders)):
        for level in order:
            sorter.add(level)
        for lower, higher in pairwise(order):
            sorter.add(higher, lower)
    try:
        sorter.prepare()
    except CycleError:
        return ()
    merged: list[str] = []
    while ready := sorter.get_ready():
        if len(ready) > 1:
            return ()
        merged += ready
        sorter.done(*ready)
    return tuple(merged)

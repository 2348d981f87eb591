"""Parquet files and data frames as tables."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import duckdb

from planrunner.data import fingerprints
from planrunner.data.counts import Origin
from planrunner.data.local_engine import LocalEngine
from planrunner.data.table import Table
from planrunner.data.text_table import LARGE_FROM_BYTES
from planrunner.errors import DataError


class ParquetTable(Table):
    """One Parquet file or several. Folders named `column=value` give a column."""

    def __init__(self, files: dict[str, Path], name: str, stack: ExitStack) -> None:
        self.files, self.name = files, name
        self.engine = engine = LocalEngine(name, stack)
        paths = engine.files(list(files.values()))
        partitioned = all("=" in Path(part).parent.name for part in files)
        self.relation = (
            f"read_parquet({paths}, union_by_name = true, hive_partitioning = {partitioned}, "
            "hive_types_autocast = false)"
        )
        self.is_large = sum(path.stat().st_size for path in files.values()) >= LARGE_FROM_BYTES / 8
        self.columns = engine.columns_of(self.relation)
        stored, counts = engine.fetch(
            f"select lower(name), count(distinct file_name) from parquet_schema({paths}) group by 1"
        )
        patchy = set(stored[counts < len(files)])
        self.columns = [
            replace(c, fault="is absent from some of the files") if c.name.lower() in patchy else c
            for c in self.columns
        ]

    def origin(self) -> Origin:
        many = len(self.files) > 1
        return Origin(
            fingerprints.of_parts((n, fingerprints.of_file(p)) for n, p in self.files.items()),
            "the list of the files' own SHA-256" if many else "the file",
            detected={"format": "Parquet" + (f" in {len(self.files)} files" if many else "")},
        )


class FrameTable(Table):
    """A pandas or Polars frame, or an Arrow table."""

    name = "a data frame"

    def __init__(self, frame: Any, stack: ExitStack) -> None:
        self.engine = engine = LocalEngine(self.name, stack)
        if hasattr(frame, "collect_schema") and hasattr(frame, "collect"):
            frame = frame.collect()
        if not hasattr(frame, "columns"):
            raise DataError(f"data must be a pandas or Polars frame, not {type(frame).__name__}")
        names = [str(name) for name in getattr(frame, "column_names", frame.columns)]
        plain = {"pandas": _plain_pandas, "polars": _plain_polars}.get(
            type(frame).__module__.partition(".")[0]
        )
        frame, categories = plain(frame) if plain else (frame, {})
        try:
            engine.connection.register("frame", frame)
            engine.connection.execute("create temporary table rows as select * from frame")
        except duckdb.Error as error:
            raise DataError(
                f"the data frame cannot be read: {str(error).splitlines()[0]}"
            ) from None
        self.relation = "rows"
        # DuckDB renames columns that clash, so the frame's own names are put back.
        self.columns = [
            replace(column, name=name, categories=categories.get(position))
            for position, (column, name) in enumerate(
                zip(engine.columns_of("rows"), names, strict=True)
            )
        ]

    def origin(self) -> Origin:
        return Origin("", detected={"format": "data frame"})


class _ArrowStream:
    """Shows a Polars frame by the Arrow protocol alone, for which DuckDB needs no pyarrow."""

    def __init__(self, frame: Any) -> None:
        self.__arrow_c_stream__ = frame.__arrow_c_stream__


Categories = dict[int, tuple[str, ...]]


def _plain_pandas(frame: Any) -> tuple[Any, Categories]:
    """With local clock times, and with text for the types that DuckDB lacks."""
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


def _plain_polars(frame: Any) -> tuple[Any, Categories]:
    categories = {}
    for position, (name, kind) in enumerate(frame.schema.items()):
        if type(kind).__name__ == "Enum":
            categories[position] = tuple(kind.categories)
        elif getattr(kind, "time_zone", None):
            frame = frame.with_columns(frame[name].dt.replace_time_zone(None))
    return _ArrowStream(frame), categories

"""A Parquet path in Spark, with the columns that the local engine would find there.

Left to itself, Spark takes the columns of one file for those of all, makes the folder `site=01` the
number 1, lets a folder overwrite a stored column, reads a duration as a bare count, and refuses
timestamps in nanoseconds.
"""

import re
import uuid
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import reduce
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow

from planrunner.data.sources import arrow
from planrunner.data.sources.column_names import folded
from planrunner.data.sources.parquet import (
    ABSENT_FAULT,
    NULL_NAMES,
    Partition,
    clash_fault,
    find_partitions,
)
from planrunner.data.sql.dialects import Spark
from planrunner.data.sql.table import Column, typed_column

NANOS_AS_COUNTS = "spark.sql.legacy.parquet.nanosAsLong"
_FILE = "planrunner_file"
_FOOTER_BYTES = 16 << 20
# In a footer, a key is followed by a field marker, a length of variable width, and the value.
_THRIFT_TEXT = r"\x18[\x80-\xff]*[\x00-\x7f](/////[A-Za-z0-9+/=]+)"
_DIALECT = Spark()


class SparkParquet:
    """A view of the files that lasts until `stack` closes. Only `wanted` columns are checked."""

    def __init__(self, session: Any, path: str, wanted: Collection[str], stack: ExitStack) -> None:
        self._session, self._path = session, path
        self._wanted = set(map(folded, wanted))
        self._files = sorted(self._reader().schema("unused int").parquet(path).inputFiles())
        self._has_nanoseconds = False
        frame = self._merged()
        self.relation = f"planrunner_{uuid.uuid4().hex}"
        frame.createTempView(self.relation)
        stack.callback(session.catalog.dropTempView, self.relation)
        self._types = {name.lower(): kind for name, kind in frame.dtypes}
        stored = [
            typed_column(name, kind, _DIALECT) for name, kind in frame.dtypes if name != _FILE
        ]
        patchy = self._patchy([c.name for c in stored if folded(c.name) in self._wanted])
        columns = {
            c.name.lower(): replace(c, fault=ABSENT_FAULT) if c.name in patchy else c
            for c in self._retyped(stored)
        }
        for partition in find_partitions(_names_below(path, self._files)):
            key = partition.name.lower()
            columns[key] = self._from_folders(partition, columns.get(key))
        self.columns = list(columns.values())

    def _reader(self) -> Any:
        """Return a reader with recursive lookup, under which Spark makes no columns of folders."""
        return self._session.read.option("recursiveFileLookup", "true")

    def _read(self, files: Sequence[str]) -> Any:
        return self._reader().parquet(*map(_as_path, files))

    def _merged(self) -> Any:
        """Return all files as one frame, taking nanoseconds as counts where Spark must."""
        try:
            return self._of_one_schema()
        except Exception as error:  # Py4J, gRPC and Spark share no base class
            if "TIMESTAMP(NANOS" not in str(error):
                raise
        self._session.conf.set(NANOS_AS_COUNTS, "true")
        self._has_nanoseconds = True
        return self._of_one_schema()

    def _with_file(self, frame: Any, example: str) -> Any:
        """Add each row's file, and make timestamps of the nanoseconds that `example` has."""
        stamps = self._in_nanoseconds(example) if self._has_nanoseconds else ()
        chosen = (
            f"timestamp_micros({sql} div 1000) as {sql}" if name in stamps else sql
            for name, sql in zip(frame.columns, map(_DIALECT.name, frame.columns), strict=True)
        )
        return frame.selectExpr(*chosen, f"_metadata.file_path as {_FILE}")

    def _in_nanoseconds(self, file: str) -> list[str]:
        """Return the columns of such timestamps, which Spark shows as counts. Only a footer is
        fetched.
        """
        from pyarrow import parquet

        content = self._reader().format("binaryFile").load(_as_path(file))
        ending = "substring(content, -least(length(content), {}))"
        (length,) = content.selectExpr(ending.format(8)).first()
        (footer,) = content.selectExpr(
            ending.format(int.from_bytes(length[:4], "little") + 8)
        ).first()
        schema = parquet.read_metadata(pyarrow.BufferReader(b"PAR1" + bytes(footer))).schema
        return [
            column.path
            for column in schema
            if column.logical_type.type == "TIMESTAMP" and "nanoseconds" in str(column.logical_type)
        ]

    def _of_one_schema(self) -> Any:
        """Return all files as one frame, widening any column whose type differs between them."""
        try:
            merged = self._reader().option("mergeSchema", "true").parquet(self._path)
            return self._with_file(merged, self._files[0])
        except Exception as error:  # Py4J, gRPC and Spark share no base class
            if "CANNOT_MERGE_SCHEMAS" not in str(error):
                raise
        alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
        for file in self._files:
            alike.setdefault(tuple(self._read([file]).dtypes), []).append(file)
        frames = [self._with_file(self._read(files), files[0]) for files in alike.values()]
        types: dict[str, set[str]] = {}
        for name, kind in (column for frame in frames for column in frame.dtypes):
            types.setdefault(name.lower(), set()).add(kind)
        parts = [
            frame.selectExpr(*(_widened(name, types[name.lower()]) for name in frame.columns))
            for frame in frames
        ]
        return reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), parts)

    def _patchy(self, names: list[str]) -> set[str]:
        """Return the columns that some file lacks. Only files where one is all null are opened."""
        if len(self._files) < 2 or not names:
            return set()
        counts = ", ".join(f"count({_DIALECT.name(name)}) = 0" for name in names)
        rows = self._session.sql(
            f"select * from (select {_FILE}, array({counts}) as blank from {self.relation} group"
            " by 1) where array_contains(blank, true)"
        ).collect()
        patchy: set[str] = set()
        for file, blank in rows:
            if (
                suspects := {n for n, is_blank in zip(names, blank, strict=True) if is_blank}
                - patchy
            ):
                present = {name.lower() for name in self._read([file]).columns}
                patchy |= {name for name in suspects if name.lower() not in present}
        return patchy

    def _retyped(self, columns: list[Column]) -> list[Column]:
        """Return the columns with durations in days.

        Spark must load a file whole to see the record of its types. So all files are looked at only
        where the smallest records a duration in a wanted column.
        """
        counts = {
            c.name.lower()
            for c in columns
            if folded(c.name) in self._wanted and self._types[c.name.lower()] == "bigint"
        }
        if not counts:
            return columns
        listing = self._reader().format("binaryFile").load(self._path)
        smallest = listing.select("length", "path").orderBy("length", "path").first()
        if smallest.length >= 1 << 31:
            return columns
        schemas = self._schemas(self._reader().format("binaryFile").load(_escaped(smallest.path)))
        periods = {name for schema in schemas for name in arrow.periods(schema)}
        if any(counts & set(arrow.durations(schema)) for schema in schemas):
            schemas = self._schemas(listing)
        durations = [arrow.durations(schema) for schema in schemas]
        return [
            replace(c, fault=arrow.PERIOD_FAULT)
            if c.name in periods
            else _in_days(c, {units.get(c.name.lower()) for units in durations})
            for c in columns
        ]

    @staticmethod
    def _schemas(files: Any) -> list[Any]:
        """Return the distinct Arrow schemas in some files' footers, with an empty one for none."""
        footer = f"decode(substring(content, -{_FOOTER_BYTES}), 'ISO-8859-1')"
        pattern = _DIALECT.text(arrow.ARROW_KEY + _THRIFT_TEXT)
        texts = files.selectExpr(f"regexp_extract({footer}, {pattern})").distinct().collect()
        return [arrow.decoded_schema(text) if text else () for (text,) in texts]

    def _from_folders(self, partition: Partition, stored: Column | None) -> Column:
        """Return a folder's column. If the files hold it too, the two must agree."""
        if partition.values is None:
            return stored or Column(partition.name, "null", fault=ABSENT_FAULT)
        text = _DIALECT.text
        pattern = text(rf"(?i).*/\Q{partition.key}\E=([^/]*)/")
        raw = f"regexp_extract({_unquoted(_FILE)}, {pattern})"
        sql = (
            f"case when {raw} not in ({', '.join(map(text, NULL_NAMES))}) then {_unquoted(raw)} end"
        )
        if stored is None or folded(stored.name) not in self._wanted:
            return Column(partition.name, sql)
        held, kind = _DIALECT.name(stored.name), self._types[stored.name.lower()]
        clash = self._session.sql(
            f"select coalesce({sql}, ''), cast({held} as string) from {self.relation} where {held}"
            f" is not null and try_cast({sql} as {kind}) is distinct from {held}"
        ).first()
        return Column(stored.name, sql, fault=clash_fault(*clash) if clash else "")


def _in_days(column: Column, units: set[float | None]) -> Column:
    """Return a column in days, given each file's units to a day (None for no duration)."""
    if units == {None}:
        return column
    if None in units:
        return replace(column, fault=arrow.MIXED_DURATION_FAULT)
    if len(units) > 1:
        fault = "is a duration whose unit differs between the files. Save them all in one way"
        return replace(column, fault=fault)
    a_day = _DIALECT.number(units.pop() or 0)
    return replace(column, sql=f"({column.sql} / {a_day})", is_duration=True)


def _widened(name: str, kinds: set[str]) -> str:
    """Return SQL for a column in a type that holds what every file stores there."""
    sql = _DIALECT.name(name)
    if len(kinds) == 1:
        return sql
    typed = {(c.kind, c.is_duration) for c in (typed_column(name, k, _DIALECT) for k in kinds)}
    if kinds <= {"boolean", "tinyint", "smallint", "int", "bigint"}:
        common = "bigint"
    elif typed <= {("number", False), ("boolean", False)}:
        common = "double"
    else:
        common = "timestamp" if typed == {("date", False)} else "string"
    return f"cast({sql} as {common}) as {sql}"


def _unquoted(text: str) -> str:
    """Return SQL that undoes percent-encoding, in which a plus sign is no space."""
    return f"coalesce(try_url_decode(replace({text}, '+', '%2B')), {text})"


def _escaped(path: str) -> str:
    """Return a path in which no character acts as a wildcard."""
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path)


def _as_path(address: str) -> str:
    return _escaped(unquote(address))


def _names_below(path: str, addresses: Sequence[str]) -> list[str]:
    """Return each file's name below the part of the path that holds no wildcard."""
    below_host = path.split("://", 1)[1].partition("/")[2] if "://" in path else path
    parts = list(filter(None, below_host.replace("\\", "/").split("/")))
    depth = next((i for i, part in enumerate(parts) if re.search(r"[*?\[{]", part)), len(parts))
    return [
        "/".join(unquote(urlsplit(address).path).strip("/").split("/")[depth:])
        for address in addresses
    ]

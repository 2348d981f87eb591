"""What a file's columns hold, as a plan would see them."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from planrunner.data.query import Query
from planrunner.data.readings import Styles
from planrunner.data.recoding import MissingCodes
from planrunner.data.sources import find_files, open_files
from planrunner.data.table import Column, Kind, Table
from planrunner.data.values import Readable, Reader, Value
from planrunner.errors import DataError, Problem
from planrunner.plan.data_blocks import Data
from planrunner.plan.levels import natural_order, spelled

MOST_LISTED = 20


@dataclass(frozen=True)
class ColumnDescription:
    """`levels` counts the rows at each level, and is empty when there are many."""

    name: str
    kind: Kind
    label: str = ""
    missing: int = 0
    distinct: int = 0
    levels: tuple[tuple[str, int], ...] = ()
    quartiles: tuple[str, ...] = ()
    """Of numbers and dates: the least, the three quartiles and the greatest."""
    warning: str = ""


@dataclass(frozen=True)
class Description:
    rows: int
    detected: dict[str, str]
    columns: tuple[ColumnDescription, ...]


def describe(data: Data) -> Description:
    """Describe the file, folder or glob at `data.path`."""
    if not (files := find_files(data.path or "", Path())):
        raise DataError(Problem("there are no data here", data.path))
    with ExitStack() as stack:
        table = open_files(files, data, (), stack)
        return table.with_care(lambda: _described(table, data))


def _described(table: Table, data: Data) -> Description:
    rows = int(table.engine.fetch(f"select count(*) from {table.relation}")[0][0])
    table.confirm(rows)
    styles = Styles(table, data)
    columns = tuple(_column(column, styles, rows) for column in table.columns if column.name)
    return Description(rows, {**table.origin().detected, **styles.detected}, columns)


def _column(column: Column, styles: Styles, rows: int) -> ColumnDescription:
    if column.fault:
        return ColumnDescription(column.name, "text", warning=column.fault)
    codes = MissingCodes(column.name, styles.data.missing)
    value = Value(column.name, column, (codes,), decimal=styles.decimal)
    reader, engine = Reader(Query(styles.table), styles), styles.table.engine
    kind, query = reader.profile(value).kind, reader.query
    raw = reader.stored(value).sql
    lacks = query.let(f"{raw} is null") if column.value_labels else reader.is_null(value).sql
    (missing,), (distinct,) = engine.fetch(
        f"select count_if({lacks}), count(distinct {raw}) filter (where not {lacks}) from"
        f" {query.rows()}"
    )
    counts: dict[str, int] = {}
    if distinct <= 5 * MOST_LISTED:
        for stored, count in query.tally(query.key(raw)).items():
            if level := value.level_of(stored):
                counts[level] = counts.get(level, 0) + count
        distinct, missing = len(counts), rows - sum(counts.values())
    listed = sorted(counts.items(), key=lambda item: natural_order(item[0]))
    quartiles, warning = _spread(value, kind, styles) if kind in ("number", "date") else ((), "")
    if len({level.casefold() for level in counts}) < len(counts):
        warning = "some levels differ only in letter case"
    levels = tuple(listed) if len(listed) <= MOST_LISTED else ()
    return ColumnDescription(
        column.name, kind, column.label, int(missing), int(distinct), levels, quartiles, warning
    )


def _spread(value: Value, kind: Kind, styles: Styles) -> tuple[tuple[str, ...], str]:
    assert isinstance(value.root, Column)
    try:
        if value.root.kind == "text" and kind == "number":
            styles.numbers.survey(value.root)
        elif value.root.kind == "text":
            styles.dates.survey([value.root])
    except DataError as error:
        return (), f"{error.problems[0].message}. {error.problems[0].hint}"
    reader = Reader(Query(styles.table), styles)
    term, query = reader.read(value, kind), reader.query
    cuts = ", ".join(f"quantile_disc({term.sql}, {share})" for share in (0, 0.25, 0.5, 0.75, 1))
    found = [
        column.tolist()[0]
        for column in styles.table.engine.fetch(f"select {cuts} from {query.rows()}")
    ]
    quartiles = tuple(Value(value.name, term).level_of(number) or "" for number in found)
    for check in term.checks:
        if isinstance(check, Readable):
            row, (stray,) = query.first_row(check.flag, [check.raw])
            if row:
                return (
                    quartiles,
                    f"'{spelled(stray)[:40]}' is no {kind} ({styles.table.place(row)[2]})"
                    + "; see --date-format" * (kind == "date"),
                )
    return quartiles if any(quartiles) else (), ""

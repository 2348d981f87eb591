"""All columns of a local table as one, so that a query can examine hundreds at once."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from planrunner.data.origin import Origin
from planrunner.data.parsing.evidence import Evidence
from planrunner.data.sql.query import Query
from planrunner.data.sql.table import Column, Kind, SourceTable

_AS_STORED: dict[Kind, str] = {
    "text": "cell",
    "number": "cast(cell as double)",
    "date": "cast(cell as double)",
    "boolean": "cast(cell as boolean)",
}
_QUARTERS = (0, 0.25, 0.5, 0.75, 1)


def store_cells(table: SourceTable, columns: Sequence[Column]) -> int:
    """Read the table once, into each column's distinct values. Returns the number of rows."""
    cells = ", ".join(f"cast({column.sql} as varchar)" for column in columns)
    places = ", ".join(str(table.columns.index(column)) for column in columns)
    relation = table.relation(columns)
    table.engine.fetch(
        "create or replace temporary table cells as"
        " select place, cell, count(*) as times, min(row_no) as first_row from ("
        f" select row_no, unnest([{places}]) as place, unnest(cells) as cell from ("
        f" select row_number() over () as row_no, [{cells}] as cells from {relation})"
        ") group by place, cell"
    )
    (total,) = table.engine.fetch("select coalesce(sum(times), 0) from cells")
    return int(total[0]) // len(columns)


def _stored(cell: str, kind: Kind) -> Any:
    if kind in ("text", "boolean"):
        return cell
    return int(cell) if cell.isdigit() else float(cell)


class AllColumns(SourceTable):
    """Some columns of one stored kind, after `store_cells`. `cell` stands for each of them.

    A row here is a distinct value of one column, and weighs as many rows as hold it.
    """

    def __init__(self, table: SourceTable, columns: Sequence[Column]) -> None:
        self.name, self.engine, self._table = table.name, table.engine, table
        kind = columns[0].kind
        self.cell = Column("", _AS_STORED[kind], kind)
        self.columns = [self.cell]
        self._at = {table.columns.index(column): column for column in columns}
        places = ", ".join(map(str, self._at))
        self._relation = f"(select * from cells where place in ({places}) and cell is not null)"

    def relation(self, columns: Sequence[Column]) -> str:
        """Return a subquery of the distinct values."""
        return self._relation

    def origin(self) -> Origin:
        return self._table.origin()

    def _rows(self, query: Query, **named: str) -> str:
        """A subquery of the cells, with some of the query's expressions under these names."""
        own = {name: query.column(Column(name, name)) for name in ("place", "times", "first_row")}
        chosen = own | {name: query.let(sql) for name, sql in named.items()}
        listed = ", ".join(f"{sql} as {name}" for name, sql in chosen.items())
        return f"(select {listed} from {query.rows()})"

    def _by_column(self, sql: str) -> Iterator[tuple[Any, ...]]:
        places, *others = (np.ma.asarray(found).tolist() for found in self.engine.fetch(sql))
        return zip(map(self._at.__getitem__, places), *others, strict=True)

    def evidence(self, query: Query, shape: str, text: str) -> dict[Column, Evidence]:
        """As `evidence.gather`, for each column."""
        counts: dict[Column, dict[str, int]] = defaultdict(dict)
        firsts: dict[Column, dict[str, tuple[int | None, str]]] = defaultdict(dict)
        for column, name, rows, row, value in self._by_column(
            "select place, shape, sum(times), min(first_row), arg_min(shown, first_row) from"
            f" {self._rows(query, shape=shape, shown=text)} where shape is not null group by all"
        ):
            counts[column][name], firsts[column][name] = int(rows), (row, value)
        return {c: Evidence(counts[c], firsts[c].__getitem__) for c in self._at.values()}

    def shapes(self, query: Query, shape: str) -> dict[Column, dict[str, tuple[int, int]]]:
        """A column → a shape → the rows and the distinct values that have it."""
        found: dict[Column, dict[str, tuple[int, int]]] = {c: {} for c in self._at.values()}
        for column, name, rows, distinct in self._by_column(
            f"select place, shape, sum(times), count(*) from {self._rows(query, shape=shape)}"
            " where shape is not null group by all"
        ):
            found[column][name] = int(rows), distinct
        return found

    def values(self) -> dict[Column, dict[Any, int]]:
        """A column → each stored value → the rows that hold it."""
        found: dict[Column, dict[Any, int]] = {column: {} for column in self._at.values()}
        sql = f"select place, cell, times from {self._relation} order by cell"
        for column, cell, rows in self._by_column(sql):
            found[column][_stored(cell, column.kind)] = rows
        return found

    def quartiles(self, query: Query, number: str) -> dict[Column, list[float]]:
        """The least, the three quartiles and the greatest, of the columns that hold a number."""
        cuts = ", ".join(f"min(x) filter (where up_to >= total * {share})" for share in _QUARTERS)
        running = (
            "select place, x, sum(times) over (partition by place) as total, sum(times) over"
            " (partition by place order by x rows unbounded preceding) as up_to"
            f" from {self._rows(query, x=number)} where x is not null"
        )
        found = self._by_column(f"select place, {cuts} from ({running}) group by place")
        return {column: points for column, *points in found}


def grouped(
    table: SourceTable, columns: Sequence[Column], by: Callable[[Column], Any] = lambda column: None
) -> Iterator[tuple[Any, AllColumns]]:
    """Columns that are stored alike and agree on `by`, with the value that they agree on."""
    groups: dict[tuple[Kind, Any], list[Column]] = defaultdict(list)
    for column in columns:
        groups[column.kind, by(column)].append(column)
    return ((key, AllColumns(table, group)) for (_, key), group in groups.items())

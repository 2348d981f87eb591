"""What a column's name and first rows suggest that it holds: an identifier, or a count."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from planrunner.data.parsing.values import Reader
from planrunner.data.sources.column_names import FREQUENCY_NAMES, folded, is_name_of_an_identifier
from planrunner.data.sql.query import Query
from planrunner.data.sql.table import Column
from planrunner.plan.loading import Plan

_MOST_TABLE_ROWS = 1000
_MOST_TABLE_COLUMNS = 12
_MOST_LEVELS = 10
_MOST_CELLS_A_ROW = 10
_WHOLE_NUMBER = r"([0-9]+|[0-9]{1,3}([,. '][0-9]{3})+)([.,]0+)?"
_ZERO_OR_ONE = r"[01]([.,]0+)?"


def is_identifier(column: Column) -> bool:
    """Return whether a usable column is named as people name a person's identifier."""
    return is_name_of_an_identifier(column.name) and not column.fault


def known_text(reader: Reader, column: Column) -> str:
    """Return SQL for a cell as text, which is null where it is empty or a missing code."""
    query, dialect = reader.query, reader.query.dialect
    text = query.let(f"trim(cast({query.column(column)} as {dialect.string}))")
    codes = ("", *reader.styles.keys_of(column).missing)
    missing = ", ".join(dialect.text(code.lower()) for code in codes)
    return query.let(f"case when lower({text}) not in ({missing}) then {text} end")


def counted(query: Query, arguments: Sequence[str], first: int | None = None) -> list[int]:
    """Return SQL's `count` of each argument, over all rows or the `first` so many."""
    counts = ", ".join(f"count({argument}) as c{k}" for k, argument in enumerate(arguments))
    found = query.table.engine.fetch(f"select {counts} from {query.rows(first)}")
    return [int(column[0]) for column in found]


def count_columns(plan: Plan, reader: Reader, rows: int) -> list[Column]:
    """Return the columns that the plan does not name, and that look like counts of people.

    One that is called `n` or `count` does, unless the rows are plainly those of single people. Any
    other does if the rest of the file is a cross table, with one row for each cell.
    """
    columns = [column for column in reader.query.table.columns if not column.fault]
    used = set(map(folded, plan.study.names))
    unnamed = [c for c in columns if c.name and folded(c.name) not in used and not is_identifier(c)]
    is_small = rows <= _MOST_TABLE_ROWS and len(columns) <= _MOST_TABLE_COLUMNS
    # Only a table of frequencies crosses the outcome with all else, unless it lists matched sets.
    may_cross = is_small and all(
        a.outcome.variable and not a.matched_set for a in plan.study.analyses
    )
    candidates = [c for c in unnamed if may_cross or folded(c.name) in FREQUENCY_NAMES]
    if not candidates:
        return []
    head = _Head.of(reader, columns, min(rows, _MOST_TABLE_ROWS))
    return [column for column in candidates if head.looks_like_a_count(column, used)]


@dataclass(frozen=True)
class _Head:
    """The first rows of a table, with the number of different values in each column."""

    reader: Reader
    rows: int
    distinct: dict[Column, int]

    @classmethod
    def of(cls, reader: Reader, columns: Sequence[Column], rows: int) -> "_Head":
        query = Query(reader.query.table)
        found = counted(query, [f"distinct {query.column(column)}" for column in columns], rows)
        return cls(reader, rows, dict(zip(columns, found, strict=True)))

    def looks_like_a_count(self, column: Column, used: Collection[str]) -> bool:
        others = [other for other in self.distinct if other is not column]
        coarse = [other for other in others if not self._tells_rows_apart(other)]
        if folded(column.name) in FREQUENCY_NAMES:
            # A table that leaves out its empty cells has fewer rows than cells.
            is_table = coarse == others or self._is_cross_table(coarse, _MOST_CELLS_A_ROW)
        else:
            is_row_name = column is next(iter(self.distinct)) and self._tells_rows_apart(column)
            is_measured = any(folded(other.name) in used for other in others if other not in coarse)
            is_constant = self.distinct[column] == 1
            is_table = not (is_row_name or is_measured or is_constant) and self._is_cross_table(
                coarse, 1
            )
        return is_table and self._holds_counts(column)

    def _tells_rows_apart(self, column: Column) -> bool:
        """Return whether it varies as an identifier, a row's name or a measurement does."""
        distinct = self.distinct[column]
        return distinct == self.rows > 2 or distinct > max(_MOST_LEVELS, self.rows / 2)

    def _is_cross_table(self, columns: Sequence[Column], most_cells_a_row: int) -> bool:
        """Return whether each row is a cell of its own in the crossing of these columns."""
        levels = [self.distinct[column] for column in columns if self.distinct[column] > 1]
        if len(levels) < 2 or not self.rows <= math.prod(levels) <= most_cells_a_row * self.rows:
            return False
        query = Query(self.reader.query.table)
        names = ", ".join([query.column(column) for column in columns])
        cells = f"select distinct {names} from {query.rows(self.rows)}"
        return (
            int(query.table.engine.fetch(f"select count(*) from ({cells}) as cells")[0][0])
            == self.rows
        )

    def _holds_counts(self, column: Column) -> bool:
        """Return whether it holds whole numbers, some above 1, that do not number the rows."""
        query = Query(self.reader.query.table)
        text, matches = known_text(replace(self.reader, query=query), column), query.dialect.matches
        place = f"case when {matches(text, '[0-9]{1,9}')} then cast({text} as integer) end"
        kinds = [
            text,
            f"case when {matches(text, _WHOLE_NUMBER)} then 1 end",
            f"case when {matches(text, _ZERO_OR_ONE)} then 1 end",
            f"distinct case when {place} <= {self.rows} then {text} end",
        ]
        known, whole, zero_or_one, places = counted(query, kinds, self.rows)
        return known == whole > zero_or_one and not places == self.rows > _MOST_LEVELS

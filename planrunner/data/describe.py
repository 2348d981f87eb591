"""What a file's columns hold, as a plan would see them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from planrunner.data.parsing.all_columns import grouped, store_cells
from planrunner.data.parsing.codes import codes_among
from planrunner.data.parsing.column_types import Styles, profile_of
from planrunner.data.parsing.date_reading import date_shape
from planrunner.data.parsing.number_reading import number_shape
from planrunner.data.parsing.numbered_labels import hidden_code
from planrunner.data.parsing.recoding import MissingCodes, general_missing
from planrunner.data.parsing.values import Readable, Reader, Value
from planrunner.data.sources.files import find_files
from planrunner.data.sources.opening import open_files
from planrunner.data.sql.query import Query
from planrunner.data.sql.table import Column, Kind, SourceTable
from planrunner.errors import DataError, Problem
from planrunner.plan.levels import natural_order, spelled
from planrunner.plan.source_blocks import Data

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
        return _described(table, data)


def _described(table: SourceTable, data: Data) -> Description:
    named = [column for column in table.columns if column.name]
    usable = [column for column in named if not column.fault]
    if usable:
        rows = store_cells(table, usable)
    else:
        rows = int(table.engine.fetch(f"select count(*) from {table.relation([])}")[0][0])
    survey = _Survey(table, data, rows)
    survey.count(usable)
    survey.list_levels(usable)
    survey.measure(
        survey.settled([c for c in usable if survey.found[c].kind in ("number", "date")])
    )
    columns = tuple(
        survey.found.get(c) or ColumnDescription(c.name, "text", warning=c.fault) for c in named
    )
    return Description(rows, {**table.origin().detected, **survey.styles.detected}, columns)


class _Survey:
    """Each stage takes a few queries, however many columns there are."""

    def __init__(self, table: SourceTable, data: Data, rows: int) -> None:
        self.table, self.data, self.rows = table, data, rows
        self.styles = Styles(table, data)
        self.found: dict[Column, ColumnDescription] = {}

    def _note(self, column: Column, **facts: Any) -> None:
        self.found[column] = replace(self.found[column], **facts)

    def _value(self, column: Column) -> Value:
        codes = general_missing(column, self.data.missing)
        return Value(column.name, column, (codes,), decimal=self.styles.decimal)

    def count(self, columns: Sequence[Column]) -> None:
        """Each column's kind, and how many of its values are missing and distinct."""
        for _, cells in grouped(self.table, columns):
            query, codes = Query(cells), self._value(cells.cell).missing_codes
            shape = self.styles.shape(query, cells.cell, codes)
            for column, shapes in cells.shapes(query, shape).items():
                rows = {name: count for name, (count, _) in shapes.items()}
                self.found[column] = ColumnDescription(
                    name=column.name,
                    kind=profile_of(rows).kind
                    if column.kind in ("text", "number")
                    else column.kind,
                    label=column.label,
                    missing=self.rows - sum(rows.values()),
                    distinct=sum(distinct for _, distinct in shapes.values()),
                )

    def list_levels(self, columns: Sequence[Column]) -> None:
        """Count by level the columns that have labels or few values."""
        few = [c for c in columns if self.found[c].distinct <= 5 * MOST_LISTED or c.value_labels]
        for _, cells in grouped(self.table, few):
            for column, stored in cells.values().items():
                self._list_levels(column, stored)

    def _list_levels(self, column: Column, stored: Mapping[Any, int]) -> None:
        labels = column.value_labels
        twins = codes_among([*stored, *labels.values()], self.styles.decimal)
        value = replace(self._value(column), as_written=bool(twins))
        counts: Counter[str] = Counter()
        for cell, rows in stored.items():
            if level := value.level_of(cell):
                counts[level] += rows
        listed = sorted(counts.items(), key=lambda item: natural_order(item[0]))
        self._note(
            column,
            distinct=len(counts),
            missing=self.rows - counts.total(),
            levels=tuple(listed) if len(listed) <= MOST_LISTED else (),
        )
        if labels and column.kind == "number" and all(spelled(c) in labels for c in stored):
            self._note(column, kind="text")
        if len({level.casefold() for level in counts}) < len(counts):
            self._note(column, warning="some levels differ only in letter case")
        elif twins:
            self._note(column, warning=f"'{twins[0]}' and '{twins[1]}' are taken for two codes")
        elif code := hidden_code(labels):
            self._note(column, warning=f"labels are numbers: the code {code} means {labels[code]}")

    def settled(self, columns: Sequence[Column]) -> list[Column]:
        """Find how numbers and dates are written. Returns the columns that leave no doubt."""
        texts, doubtful = [column for column in columns if column.kind == "text"], set()
        for kind, cells in grouped(self.table, texts, lambda column: self.found[column].kind):
            query = Query(cells)
            shape, text = (number_shape if kind == "number" else date_shape)(query, cells.cell)
            for column, evidence in cells.evidence(query, shape, text).items():
                try:
                    if kind == "number":
                        self.styles.numbers.settle(column, evidence)
                    else:
                        self.styles.dates.settle({column: evidence})
                except DataError as error:
                    problem = error.problems[0]
                    self._note(column, warning=f"{problem.message}. {problem.hint}")
                    doubtful.add(column)
        return [column for column in columns if column not in doubtful]

    def _style(self, column: Column) -> tuple[Kind, str | None, tuple[str, ...]]:
        """All that decides how a column is read: its kind, mark or order, and missing codes."""
        kind = self.found[column].kind
        known = self.styles.numbers.marks if kind == "number" else self.styles.dates.orders
        return kind, known.get(column), tuple(self._value(column).missing_codes)

    def measure(self, columns: Sequence[Column]) -> None:
        """The quartiles of numbers and dates, and the first value that is neither."""
        plain = [column for column in columns if not hidden_code(column.value_labels)]
        for (kind, style, codes), cells in grouped(self.table, plain, self._style):
            own = Styles(cells, self.data)
            (own.numbers.marks if kind == "number" else own.dates.orders)[cells.cell] = style
            query = Query(cells)
            value = Value("", cells.cell, (MissingCodes("", codes),))
            term = Reader(query, own).read(value, kind)
            shown = Value("", term)
            for column, points in cells.quartiles(query, term.sql).items():
                self._note(column, quartiles=tuple(shown.level_of(x) or "" for x in points))
            for check in (check for check in term.checks if isinstance(check, Readable)):
                stray = f"case when {check.flag} then 'stray' end"
                for column, evidence in cells.evidence(query, stray, check.raw).items():
                    if evidence.counts:
                        self._warn_of_stray(column, *evidence.first("stray"))

    def _warn_of_stray(self, column: Column, row: int | None, value: str) -> None:
        kind, place = self.found[column].kind, self.table.place(row or 1)[2]
        hint = "; see --date-format" if kind == "date" else ""
        self._note(column, warning=f"'{value[:40]}' is no {kind} ({place}){hint}")

"""Reads text as numbers, with a point or a comma as the decimal mark."""

from collections.abc import Callable
from dataclasses import dataclass, field

from planrunner.data.sources.layout import NUMBER_PATTERNS
from planrunner.data.sql.query import Evidence, Query
from planrunner.data.sql.table import Column, SourceTable, row_problem
from planrunner.errors import DataError


def number_shape(query: Query, column: Column) -> tuple[str, str]:
    """Return SQL for the decimal mark that a value shows, and for the value."""
    d = query.dialect
    text = query.let(f"replace({query.tidied(column)}, '−', '-')")
    point, comma = (query.let(d.matches(text, NUMBER_PATTERNS[mark])) for mark in ".,")
    shape = (
        f"case when not ({point} or {comma}) then null when not {comma} then '.' "
        f"when not {point} then ',' when {text} like '%,%' then 'either,' "
        f"when {text} like '%.%' then 'either.' else 'whole' end"
    )
    return shape, text


@dataclass
class NumberReading:
    """The decimal mark of each column.

    A column is read as plain numbers until that fails, or the file gives cause for doubt.
    """

    table: SourceTable
    stated: Callable[[Column], str | None]
    marks: dict[Column, str | None] = field(default_factory=dict)
    """Of the columns surveyed. None where no value has a point or a comma."""

    def sql(self, query: Query, column: Column) -> str:
        """Return SQL for a text column as a finite number; null where it is none."""
        is_doubtful = self.table.file_of(column).doubtful_numbers
        if column not in self.marks and (self.stated(column) or is_doubtful):
            self.survey(column)
        d, raw, mark = query.dialect, query.column(column), self.marks.get(column)
        if column not in self.marks:
            return query.let(d.finite(query.let(d.cast_number(raw))))
        plain = d.finite(query.let(d.to_number(raw)))
        text = f"replace({d.tidy(raw)}, '−', '-')"
        digits = d.replaced(text, "[. '’]" if mark == "," else "[, '’]", "")
        pointed = d.to_number(f"replace({digits}, ',', '.')")
        careful = (
            f"case when {d.matches(text, NUMBER_PATTERNS[mark or '.'])} then {pointed} "
            f"when lower({text}) = 'true' then 1 when lower({text}) = 'false' then 0 end"
        )
        return query.let(careful if mark == "," else f"coalesce({plain}, {careful})")

    def survey(self, column: Column) -> None:
        """Settle a column's decimal mark from the shapes of all its values."""
        if stated := self.stated(column):
            self.marks[column] = stated
            return
        query = Query(self.table.file_of(column))
        self.settle(column, Evidence.gather(query, *number_shape(query, column)))

    def settle(self, column: Column, evidence: Evidence) -> None:
        """Do what `survey` does, given the evidence of `number_shape`."""
        if stated := self.stated(column):
            self.marks[column] = stated
            return
        counts, file = evidence.counts, self.table.file_of(column)
        sure = [mark for mark in ".," if mark in counts]
        unsure = [name for name in ("either,", "either.") if name in counts]
        mark = max(sure, key=counts.__getitem__) if sure else None
        if (
            unsure
            and not sure
            and (mark := _from_the_file(file, unsure, "whole" in counts)) is None
        ):
            row, value = evidence.first(unsure[0])
            readings = f"{value.replace(',', '').replace('.', '')} or {value.replace(',', '.')}"
            message = f"the column '{column.name}' holds '{value}', which may mean {readings}"
            hint = "Say which mark is the decimal one: set data.decimal to '.' or ','."
            raise DataError(row_problem(file, row, message, hint))
        self.marks[column] = mark


def _from_the_file(table: SourceTable, unsure: list[str], has_whole_numbers: bool) -> str | None:
    """Return the mark for values such as `1,234`, if the rest of the file settles it."""
    if unsure == ["either."] and not table.doubtful_numbers:
        return "."
    if unsure == ["either."] and table.decimal_hint == ".":
        return None if has_whole_numbers else "."
    return table.decimal_hint

"""One file of a join, copied to a form that is the same for every format."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from planrunner.data.origin import Origin
from planrunner.data.signs.total_search import SURELY_A_TOTAL
from planrunner.data.sources.column_names import folded
from planrunner.data.sources.local_engine import LocalEngine
from planrunner.data.sql.dialects import Dialect
from planrunner.data.sql.table import Column, SourceTable
from planrunner.errors import DataError, Problem
from planrunner.plan.blocks.sources import Join, Reading

JOINED_ADVICE = "This file is joined, so its reading keys go in its own entry of data.join."
_NOT_COPIED = "is not one that the plan names"


def copy_rows(source: SourceTable, select: str, engine: LocalEngine, name: str) -> tuple[str, int]:
    """Store a query's rows in order where `engine` can read them. Return their SQL and number."""
    path = engine.scratch / f"{name}.parquet"
    (rows,) = source.engine.fetch(
        f"copy ({select}) to {engine.dialect.text(str(path))} (format parquet)"
    )
    return f"read_parquet({engine.files([path])}, hive_partitioning = false)", int(rows[0])


def _word_for_totals(column: Column, d: Dialect) -> str:
    """Return SQL for all that is kept of an unused first column, which often holds names."""
    word = f"lower(trim({column.sql}))"
    return f"case when {d.matches(word, SURELY_A_TOTAL)} then {word} end"


class Part(SourceTable):
    """All rows of one file, with the values of the columns that are needed.

    Its columns have SQL names that no other part has, and keep them in the joined table.
    """

    engine: LocalEngine
    stated: Reading

    def __init__(
        self,
        source: SourceTable,
        stated: Reading,
        *,
        position: int,
        tag: str,
        needed: Collection[str],
        engine: LocalEngine,
    ) -> None:
        self.source, self.stated, self.tag, self.engine = source, stated, tag, engine
        self.name, self.is_large = source.name, source.is_large
        self.decimal_hint, self.doubtful_numbers = source.decimal_hint, source.doubtful_numbers
        self.advice = JOINED_ADVICE if isinstance(stated, Join) else ""
        self.row = Column("", f"j{position}_row", "number")
        self.columns, copied = [], ["true as is_row"]
        for index, column in enumerate(source.columns):
            alias = f"j{position}_{index}"
            is_needed = any(self.is_called(column, name) for name in needed)
            if not (is_needed or column.fault or position or index) and column.kind == "text":
                self.columns.append(replace(column, sql=alias))
                copied.append(f"{_word_for_totals(column, engine.dialect)} as {alias}")
                continue
            if column.fault or not is_needed:
                fault = column.fault or _NOT_COPIED
                self.columns.append(replace(column, sql=f"null /* {alias} */", fault=fault))
                continue
            digits = column.digits and f"{alias}_digits"
            self.columns.append(replace(column, sql=alias, digits=digits))
            copied.append(f"{column.sql} as {alias}")
            if digits:
                copied.append(f"{column.digits} as {digits}")

        read = [old for old, new in zip(source.columns, self.columns, strict=True) if not new.fault]
        select = f"select {', '.join(copied)} from {source.relation(read)}"
        stored, self.rows = copy_rows(source, select, engine, f"part{position}")
        if not self.rows:
            raise DataError(Problem("there are no rows below the header", self.name))
        self.stored = f"(select *, file_row_number + 1 as {self.row.sql} from {stored})"

    def relation(self, columns: Sequence[Column]) -> str:
        """Return a subquery of the copy, with each row's number."""
        return self.stored

    def full_name(self, column: Column) -> str:
        """Return a name that tells a column from its namesakes in other files."""
        return f"{self.tag}.{column.name}"

    def is_called(self, column: Column, name: str) -> bool:
        """Return whether a name in the plan means this column."""
        return folded(name) in (folded(column.name), folded(self.full_name(column)))

    def place(self, row: int) -> tuple[str, int | None, str]:
        """Return the place of a row in the file itself."""
        return self.source.place(row)

    def origin(self) -> Origin:
        """Return the origin of the file itself."""
        return self.source.origin()

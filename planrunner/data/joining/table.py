"""The first file's rows, each with the columns of its partners in the joined files."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from planrunner.data.joining.matching import LINKS, Match
from planrunner.data.joining.parts import Part, copy_rows
from planrunner.data.origin import JoinedOrigin, Origin
from planrunner.data.sources.column_names import folded
from planrunner.data.sql.table import Column, SourceTable
from planrunner.plan.study import Study

Owned = tuple[Part, Column]


def brought_columns(first: Part, matches: Sequence[Match]) -> list[Owned]:
    """The columns of every part. A joined file's key only repeats an earlier column."""
    owned = [(first, column) for column in first.columns]
    for match in matches:
        keys = [right.column for _, right in match.keys]
        owned += [(match.part, c) for c in match.part.columns if c.name and c not in keys]
    return owned


def shared_name_fault(namesakes: Sequence[Owned]) -> str:
    """Worded to follow the name of a column that several files have."""
    files = " and ".join(dict.fromkeys(part.name for part, _ in namesakes))
    names = " or ".join(dict.fromkeys(f'"{part.full_name(c)}"' for part, c in namesakes))
    return f"is in {files}. Say which is meant: write {names}, in a formula with the quotes"


class JoinedTable(SourceTable):
    """Its rows are in the order of the first file."""

    def __init__(self, first: Part, matches: Sequence[Match], study: Study) -> None:
        self.first, self.matches, self.study = first, matches, study
        self.name, self.engine, self.is_large = first.name, first.engine, first.is_large
        self.decimal_hint = first.decimal_hint
        owned = brought_columns(first, matches)
        self._parts = {column.sql: part for part, column in owned}
        self.columns = _told_apart(owned)
        parts = [first, *self.joined]
        chosen = [first.row.sql, *(column.sql for _, column in owned if not column.fault)]
        joins = " ".join(f"left join {part.stored} using ({part.row.sql})" for part in parts)
        select = f"select {', '.join(chosen)} from {LINKS} {joins} order by {first.row.sql}"
        self._stored, _ = copy_rows(first, select, first.engine, "joined")
        first.engine.fetch("drop table sought; drop table offered; select 1")

    def relation(self, columns: Sequence[Column]) -> str:
        """Return a scan of the joined copy."""
        return self._stored

    @property
    def joined(self) -> Sequence[Part]:
        return [match.part for match in self.matches]

    def file_of(self, column: Column) -> SourceTable:
        return self._parts.get(column.sql, self.first)

    def place(self, row: int) -> tuple[str, int | None, str]:
        return self.first.place(row)

    def rows_behind(self, row: int, columns: Sequence[Column]) -> list[tuple[SourceTable, int]]:
        found: list[tuple[SourceTable, int]] = []
        for part in (self.first, *self.joined):
            if any(self.file_of(column) is part for column in columns):
                (numbers,) = self.engine.fetch(
                    f"select {part.row.sql} from {LINKS}"
                    f" where {self.first.row.sql} = {row} and {part.row.sql} is not null"
                )
                found += [(part, int(number)) for number in numbers]
        return found or [(self.first, row)]

    def origin(self) -> Origin:
        joined = []
        for match in self.matches:
            own = self._origin_of(match.part)
            own = replace(own, notes=(*own.notes, *match.notes))
            joined.append(JoinedOrigin(own, match.first, match.own))
        return replace(self._origin_of(self.first), joined=tuple(joined))

    def _origin_of(self, part: Part) -> Origin:
        """With what was detected in its keys."""
        origin = part.origin()
        for key in (key for match in self.matches for pair in match.keys for key in pair):
            if key.part is part:
                origin = replace(origin, detected={**origin.detected, **key.styles.detected})
        return origin


def _told_apart(owned: Sequence[Owned]) -> list[Column]:
    """Namesakes in several files go by their full names, and the bare name is refused."""
    by_name: dict[str, list[Owned]] = defaultdict(list)
    for part, column in owned:
        by_name[folded(column.name)].append((part, column))
    shared = {name: all_ for name, all_ in by_name.items() if len({part for part, _ in all_}) > 1}
    columns = [
        replace(column, name=part.full_name(column)) if folded(column.name) in shared else column
        for part, column in owned
    ]
    return columns + [
        Column(namesakes[0][1].name, "null", fault=shared_name_fault(namesakes))
        for namesakes in shared.values()
    ]

"""Finds each row's partner in a joined file, and accounts for the rows that have none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from planrunner.data.joining.keys import Form, KeyColumn, agree, spare_identifiers
from planrunner.data.joining.parts import Part
from planrunner.data.origin import Side
from planrunner.data.sql.table import row_problem
from planrunner.errors import DataError, Problem
from planrunner.messages import Message

LINKS = "links"
"""A table with a row for each of the first file's, and in it each part's own row number."""

# A subsample matches nearly all of its own rows, and a table of areas nearly all of the people.
LEAST_USUAL_SHARE = 0.8
MATCH_LOOSELY = "If such keys mean the same, add 'match: loosely' to the file's entry of data.join."
# What a loose match ignores, in turn: last zeros, punctuation and leading zeros.
_INESSENTIAL = (
    (r"\.0*$|(\.[0-9]*[1-9])0+$", r"\1"),
    ("[-.,'’_/ ]", ""),
    ("(^|[a-z])0+([0-9])", r"\1\2"),
)


@dataclass(frozen=True)
class Match:
    """How the rows of one joined file met those of the first."""

    part: Part
    keys: tuple[tuple[KeyColumn, KeyColumn], ...]
    """Each column of the key: in an earlier part, and in this one."""
    first: Side
    own: Side
    near_miss: tuple[str, ...]
    """A key of each side, if two would match but for zeros, punctuation or letter case."""
    notes: tuple[Message, ...]

    @property
    def is_poor(self) -> bool:
        """Whether many rows on both sides found no partner."""
        return all(side.matched < LEAST_USUAL_SHARE * side.rows for side in (self.first, self.own))


def start_links(first: Part) -> None:
    """Create the table of links, with the first file's rows alone."""
    first.engine.fetch(
        f"create temporary table {LINKS} as select {first.row.sql} from {first.stored}"
    )


def match_rows(
    first: Part, part: Part, keys: Sequence[tuple[KeyColumn, KeyColumn]], is_loose: bool
) -> Match:
    """Add a part's row numbers to the links. Raises DataError for a repeated key, or no match."""
    notes = tuple(note for pair in keys for note in agree(*pair))
    if len(keys) == 1:
        spare_identifiers(*keys[0])
    if is_loose:
        notes += (Message("join.loosely"),)
    matcher = _Matcher(first, part, keys, is_loose)
    matcher.require_unique()
    earlier, offered = matcher.link()
    if not earlier.matched:
        raise DataError(matcher.nothing_matches())
    near_miss = matcher.near_miss() if earlier.matched < earlier.rows and not is_loose else ()
    return Match(part, tuple(keys), earlier, offered, near_miss, notes)


class _Matcher:
    """Joins the keys of the earlier rows, in the table `sought`, to the part's, in `offered`."""

    def __init__(
        self, first: Part, part: Part, keys: Sequence[tuple[KeyColumn, KeyColumn]], is_loose: bool
    ) -> None:
        self.first, self.part, self.keys, self.is_loose = first, part, keys, is_loose
        self.names = [f"k{i}" for i in range(len(keys))]
        self.listed = ", ".join(self.names)
        self.has_key = " and ".join(f"{name} is not null" for name in self.names)
        self._store("sought", LINKS, [left for left, _ in keys])
        part_rows = f"(select {part.row.sql} from {part.stored})"
        self._store("offered", part_rows, [right for _, right in keys])

    def _store(self, table: str, rows: str, keys: Sequence[KeyColumn]) -> None:
        stored = [f"of_{name}.value" for name in self.names]
        values = self._named(self._loosely(stored) if self.is_loose else stored)
        joins = " ".join(
            f"left join {key.rows()} as of_{name} on of_{name}.number = {key.part.row.sql}"
            for name, key in zip(self.names, keys, strict=True)
        )
        self.part.engine.fetch(
            f"create or replace temporary table {table} as"
            f" select base.*, {values} from {rows} as base {joins}"
        )

    def _one_row(self, sql: str) -> list[Any]:
        """Return the first row of a query, which is empty if it finds none."""
        columns = self.part.engine.fetch(f"{sql} limit 1")
        return [cell for column in columns for cell in np.ma.asarray(column).tolist()]

    def _worded(self, values: Sequence[str]) -> str:
        pairs = zip(self.keys, values, strict=True)
        return " and ".join(f"{right.column.name} = '{value[:80]}'" for (_, right), value in pairs)

    def require_unique(self) -> None:
        """Refuse a key that two rows of the part have."""
        row = self.part.row.sql
        repeated = self._one_row(
            f"select {row}, min({row}) over (partition by {self.listed}) as earlier, {self.listed}"
            f" from offered semi join (select {self.listed} from offered group by all having"
            f" count(*) > 1) using ({self.listed}) qualify {row} > earlier order by 1"
        )
        if not repeated:
            return
        second, first, *values = repeated
        file, line, words = self.part.place(first)
        earlier = f"line {line}" if line else words
        if file != self.part.place(second)[0]:
            earlier += f" of {file}"
        message = f"the key {self._worded(values)} is repeated, after {earlier}"
        hint = (
            "A joined file may have one row for each key. Remove the copy, add the column that"
            " tells the rows apart to 'by', or make this file the first one, in data.path."
        )
        raise DataError(row_problem(self.part.source, second, message, hint))

    def link(self) -> tuple[Side, Side]:
        """Add the part's row numbers to the links, and return the counts of both sides."""
        row, fetch = self.part.row.sql, self.part.engine.fetch
        fetch(
            f"create or replace temporary table {LINKS} as select sought.* exclude ({self.listed}),"
            f" {row} from sought left join offered using ({self.listed})"
        )
        matched, used = self._one_row(f"select count({row}), count(distinct {row}) from {LINKS}")
        (sought,), (offered,) = (
            self._one_row(f"select count(*) from {table} where not ({self.has_key})")
            for table in ("sought", "offered")
        )
        return Side(self.first.rows, matched, sought), Side(self.part.rows, used, offered)

    def near_miss(self) -> tuple[str, ...]:
        """Return a key of each side, if two would match but for zeros, punctuation or letter case.

        `1-12` is no slip for `11-2`, so keys of one length may differ in letter case alone.

        Where each earlier row has its own key, a row that found its partner is no one else's. And
        if the joined file itself tells such keys apart, they are different.
        """
        whole = f"concat_ws(', ', {self.listed}) as whole, {self._named(self._loosely(self.names))}"
        is_shared = self._one_row(
            f"select 1 from sought where {self.has_key} group by {self.listed} having count(*) > 1"
        )
        free = "" if is_shared else f"anti join sought using ({self.listed})"
        alike = ", ".join(self._loosely(self.names))
        apart = f"(select * from offered qualify count(*) over (partition by {alike}) = 1) as apart"
        return tuple(
            self._one_row(
                f"select a.whole, b.whole from (select {whole} from sought anti join offered using"
                f" ({self.listed})) as a join (select {whole} from {apart} {free}) as b using"
                f" ({self.listed}) where lower(a.whole) = lower(b.whole)"
                " or length(a.whole) <> length(b.whole) order by 1, 2"
            )
        )

    def _named(self, values: Sequence[str]) -> str:
        return ", ".join(f"{sql} as {name}" for sql, name in zip(values, self.names, strict=True))

    def _loosely(self, values: Sequence[str]) -> list[str]:
        """Return SQL for each column of the key without what is inessential. A date stays whole."""
        d, loose = self.part.engine.dialect, []
        for value, (key, _) in zip(values, self.keys, strict=True):
            sql = f"lower({value})"
            for pattern, by in () if key.form is Form.DATE else _INESSENTIAL:
                sql = d.replaced(sql, pattern, by)
            loose.append(sql)
        return loose

    def nothing_matches(self) -> Problem:
        """Return the mistake that no row matches, with a key from each side."""
        names = " and ".join(f"'{right.column.name}'" for _, right in self.keys)
        message = f"no row matches any of {self.first.name} by {names}"
        return Problem(message, self.part.name, hint=" ".join(self._clues()))

    def _clues(self) -> Iterator[str]:
        sides = ("Here", "offered", self.part), ("There", "sought", self.first)
        for where, table, part in sides:
            values = self._one_row(
                f"select {self.listed} from {table} where {self.has_key} order by {part.row.sql}"
            )
            clue = f"the first key is {self._worded(values)}" if values else "every key is missing"
            yield f"{where} {clue}."
        if self.near_miss():
            yield (
                "Some keys differ only in zeros, punctuation or letter case: '007' is not '7'."
                f" {MATCH_LOOSELY}"
            )

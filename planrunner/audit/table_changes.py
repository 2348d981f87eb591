"""Compares two tables of estimates by key, and two values of plain JSON by place.

Both allow for the last digits, which differ from one machine's arithmetic to another's.
"""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from planrunner.core.record import RunRecord
from planrunner.stored.estimates_file import rows_of, to_csv

_NOISE = 1e-7
# Far out in a tail, a small change of the statistic is a much larger one of its p-value.
_NOISE_OF_P = 1e-5
_NOISE_AT_ZERO = {"statistic": 1e-7, "p_value": 1e-300}


class RowKey(NamedTuple):
    """The columns of `estimates.csv` that tell its rows apart."""

    analysis: str
    outcome: str
    exposure: str
    measure: str
    adjusted_for: str
    subgroup: str
    step: str
    method: str
    term: str


Cells = Mapping[str, str]
"""A column → its text, for the columns that are not part of the key."""

CellsByKey = Mapping[RowKey, Cells]


def table_in(text: str) -> CellsByKey:
    """Return the rows of an `estimates.csv`. Raises ValueError if it is no table."""
    try:
        head, *lines = filter(None, csv.reader(io.StringIO(text, newline=None)))
    except csv.Error as error:
        raise ValueError(error) from None
    table = {}
    for number, line in enumerate(lines, 2):
        cells = dict(zip(head, line, strict=False))
        if not len(head) == len(line) == len(cells):
            raise ValueError(f"row {number} does not have one cell for each column")
        key = RowKey(*(cells.pop(column, "") for column in RowKey._fields))
        if key in table:  # only in an edited file, and then the repeat must show as a row
            key = key._replace(term=f"{key.term} (again, row {number})")
        table[key] = cells
    return table


def table_of(record: RunRecord) -> CellsByKey:
    """Return the rows of the `estimates.csv` that a record gives."""
    return table_in(to_csv(rows_of(record)))


@dataclass(frozen=True)
class RowChange:
    """A key whose row differs between two tables. A side that lacks the row is None."""

    key: RowKey
    old: Cells | None
    new: Cells | None
    columns: tuple[str, ...]
    """Those that differ. A row or column that is absent counts as empty."""

    def loses(self, column: str) -> bool:
        """Return True if the old row has a cell that the new table lacks, or gives otherwise."""
        return column in self.columns and bool((self.old or {}).get(column))

    @property
    def loses_a_number(self) -> bool:
        """Whether it loses any cell but its note."""
        return any(self.loses(column) for column in self.columns if column != "note")

    def __str__(self) -> str:
        name = " ".join(filter(None, self.key))
        if self.old is None or self.new is None:
            return f"{name}: row {'added' if self.old is None else 'removed'}"
        cells = (
            f"{column} {_before_and_after(self.old.get(column), self.new.get(column))}"
            for column in self.columns
        )
        return f"{name}: {', '.join(cells)}"


def row_changes(old: CellsByKey, new: CellsByKey) -> list[RowChange]:
    """Return a change for each row that was added, removed, or altered by more than noise."""
    changes = []
    for key in {**old, **new}:
        before, after = old.get(key, {}), new.get(key, {})
        columns = tuple(
            column
            for column in {**before, **after}
            if _cells_differ(before.get(column, ""), after.get(column, ""), column)
        )
        if columns or (key in old) != (key in new):
            changes.append(RowChange(key, old.get(key), new.get(key), columns))
    return changes


def _cells_differ(old: str, new: str, column: str) -> bool:
    try:
        return old != new and not _is_noise(float(old), float(new), column)
    except ValueError:
        return True


def _is_noise(old: float, new: float, name: str) -> bool:
    """Return True if two values of a column or field differ by no more than arithmetic could."""
    relative = _NOISE_OF_P if name == "p_value" else _NOISE
    return math.isclose(old, new, rel_tol=relative, abs_tol=_NOISE_AT_ZERO.get(name, 1e-14))


def _before_and_after(old: str | None, new: str | None) -> str:
    """Return `1.2346 → 2`: five digits, or all where five do not show the change."""
    texts = [old or "empty", new or "empty"]
    try:
        short = [f"{float(text):.5g}" for text in texts]
    except ValueError:
        short = texts
    return " → ".join(short if short[0] != short[1] else texts)


@dataclass(frozen=True)
class ValueChange:
    """A place at which two values of plain JSON differ, such as `analyses[0].rows.read`."""

    place: str
    old: Any
    new: Any

    def __str__(self) -> str:
        if _is_number(self.old) and _is_number(self.new):
            return f"{self.place}: {self.old} → {self.new}"
        return f"{self.place} differs"


def value_changes(old: Any, new: Any, place: str = "") -> Iterator[ValueChange]:
    """Yield the innermost places that differ by more than noise.

    A field that is absent counts as null. Two lists of unlike length differ as a whole.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from value_changes(old.get(name), new.get(name), f"{place}.{name}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from value_changes(*pair, f"{place}[{position}]")
    elif old != new:
        # Counts must agree exactly, however large they are.
        is_measured = _is_number(old) and _is_number(new) and float in (type(old), type(new))
        if not (is_measured and _is_noise(old, new, place.rpartition(".")[2])):
            yield ValueChange(place, old, new)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)

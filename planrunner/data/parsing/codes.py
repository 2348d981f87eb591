"""Tells codes that only look like numbers, such as `250.1` beside `250.10`, from numbers."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from planrunner.data.sql.query import Query
from planrunner.data.sql.table import Column, SourceTable
from planrunner.plan.levels import is_plain_number, same_level, spelled, tidy_text

_DOTTED_CODE = re.compile(r"([A-Za-z]|0)[0-9]+\.[0-9]+")
_CODE = re.compile(r"[1-9][0-9]{2}|(0|[1-9][0-9]*)\.[0-9]+")
_LONG_OR_LETTERED = re.compile(r"[0-9]{16,}|[0-9]+[eE][0-9]+")
_ZERO_PADDED = re.compile(r"0[0-9][0-9.]*")
_HAS_FRACTION = re.compile(r"[0-9][.,][0-9]")
_MAY_HAVE_TWINS = re.compile("[.,+]|e-")
_PREVIEW_ROWS = 30_000

Twins = tuple[str, str]
CodeSource = Column | str
"""A column, or the name of the variable whose formula gives the values."""


def _by_number(values: Iterable[str], decimal: str | None) -> dict[str, list[str]]:
    """Return each number → its spellings, the shortest first."""
    ways: dict[str, set[str]] = {}
    for text in map(tidy_text, values):
        pointed = text.replace(",", ".") if decimal == "," else text
        if is_plain_number(pointed):
            ways.setdefault(same_level(pointed), set()).add(text)
    return {number: sorted(ways[number], key=lambda s: (len(s), s)) for number in sorted(ways)}


def twins_among(values: Iterable[object], decimal: str | None = None) -> Twins | None:
    """Return any two spellings of one number."""
    texts = [value for value in values if isinstance(value, str)]
    if not _MAY_HAVE_TWINS.search("\n".join(texts)):
        return None
    return next(((s[0], s[1]) for s in _by_number(texts, decimal).values() if s[1:]), None)


def codes_among(values: Iterable[object], decimal: str | None = None) -> Twins | None:
    """Return two values that are one number, and yet show that they are two codes.

    Programs write a whole number as `1` or as `1.0`, so those alone show nothing. `250.0` beside
    `250.00` does among fractions, and `250` beside `250.0` among codes such as `V45.1`.
    """
    texts = [value for value in values if isinstance(value, str)]
    if not _MAY_HAVE_TWINS.search("\n".join(texts)):
        return None
    numbers = _by_number(texts, decimal)
    has_fractions = any("." in number for number in numbers)
    has_codes = any(_DOTTED_CODE.fullmatch(text.strip()) for text in texts)
    for spellings in numbers.values():
        stem = re.escape(spellings[0].rstrip("0") if not spellings[0].isdigit() else spellings[0])
        padded = [s for s in spellings if re.fullmatch(f"{stem}[.,]?0*", s) and s[-1].isdigit()]
        pointed = [s for s in padded if not s.lstrip("+-").isdigit()]
        if has_fractions and pointed[1:]:
            return pointed[0], pointed[1]
        if has_codes and padded[1:]:
            return padded[0], padded[1]
    return None


def is_code(quoted: str) -> bool:
    """Return whether a number in quotes may be a code, as `250.00` and `250` may but not `1`."""
    return bool(_CODE.fullmatch(quoted))


def _are_names(values: Collection[str]) -> bool:
    """Return whether some are too long for a double, are like `1e3`, or are `07` beside `7`."""
    unpadded = {text.lstrip("0") for text in values if _ZERO_PADDED.fullmatch(text)}
    return not unpadded.isdisjoint(values) or any(map(_LONG_OR_LETTERED.fullmatch, values))


@dataclass
class Codes:
    """The sources known to hold codes. Any other's numbers are one level however written."""

    table: SourceTable
    decimal_of: Callable[..., str | None]
    """The decimal mark of the file from which some sources come."""
    twins: dict[CodeSource, Twins] = field(default_factory=dict)
    glimpsed: set[Column] = field(default_factory=set)
    """The columns that are taken for whole numbers on the strength of their first rows."""
    _surveyed: dict[Column, bool] = field(default_factory=dict)
    _fractions: dict[CodeSource, list[str]] = field(default_factory=dict)

    def learn(self, source: CodeSource, values: Iterable[object]) -> bool:
        """Look at some of a source's values, and return whether they first show codes."""
        if source in self.twins or not (twins := codes_among(values, self.decimal_of(source))):
            return False
        self.twins[source] = twins
        return True

    def lost_as_numbers(self, column: Column) -> bool:
        """Return whether to read a text column as numbers could make two of its codes one."""
        if column not in self._surveyed:
            self._surveyed[column] = self._survey(column)
        return self._surveyed[column] or column in self.twins

    def differ_between(self, sources: Collection[CodeSource]) -> bool:
        """Return whether one surveyed column has `250.1` and another `250.10`."""
        values = [text for source in sources for text in self._fractions.get(source, ())]
        return len(sources) > 1 and codes_among(values, self.decimal_of(*sources)) is not None

    def spellings(self, source: CodeSource, numbers: Iterable[float]) -> list[tuple[str, ...]]:
        """Return the spellings of each of these numbers that a source of codes writes in several
        ways.
        """
        values: Iterable[str] = self.twins[source]
        if isinstance(source, Column) and source.kind == "text":
            values = self._values(source)
        by_number = _by_number(values, self.decimal_of(source))
        return [tuple(ways) for n in numbers if len(ways := by_number.get(spelled(n), [])) > 1]

    def _survey(self, column: Column) -> bool:
        """Look for codes. A large table is read whole only if its first rows hold fractions."""
        if self.table.is_large or not self.table.engine.is_local:
            start = self._values(column, _PREVIEW_ROWS)
            if _are_names(start):
                return True
            if not any(_HAS_FRACTION.search(text) for text in start):
                self.glimpsed.add(column)
                return False
        return self._survey_whole(column)

    def look_again(self, column: Column) -> None:
        """Survey all of a column whose later rows hold more than whole numbers."""
        self.glimpsed.remove(column)
        self._surveyed[column] = self._survey_whole(column)

    def _survey_whole(self, column: Column) -> bool:
        values = self._values(column)
        self.learn(column, values)
        self._fractions[column] = list(filter(_HAS_FRACTION.search, values))
        return _are_names(values)

    def _values(self, column: Column, first: int | None = None) -> list[str]:
        query = Query(self.table)
        text = query.tidied(column)
        (values,) = self.table.engine.fetch(
            f"select distinct {text} from {query.rows(first)} where {text} is not null"
        )
        return list(values)

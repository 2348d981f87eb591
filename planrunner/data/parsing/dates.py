"""Reads text as dates, never guessing whether the day or the month comes first.

A date among the missing codes stands for that day, however the data write it.
"""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from planrunner.data.sql.dialects import Dialect
from planrunner.data.sql.query import Evidence, Query
from planrunner.data.sql.table import Column, SourceTable, row_problem
from planrunner.errors import DataError, Problem

ORDERS = {"day first": "%d/%m/%Y", "month first": "%m/%d/%Y"}

_CLOCK = r"([ :][0-9]{1,2}:[0-9]{2}(:[0-9]{2})?( [AaPp][Mm])?)?"
_CLOCK_FORMATS = ("", " %H:%M", " %H:%M:%S", ":%H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_SLASHED = "[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}" + _CLOCK
_YEAR_FIRST = "[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}" + _CLOCK
_WORDED = "([0-9]{1,2}[- ]?[A-Za-z]{3,9}[- ]?|[A-Za-z]{3,9} [0-9]{1,2},? )[0-9]{4}" + _CLOCK
_WORDED_FORMATS = tuple(
    form.replace("%b", month)
    for form in ("%d%b%Y", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%b %d %Y")
    for month in ("%b", "%B")
)
# The clock time counts as it is written, whatever its zone.
_WITH_ZONE = (
    r"^([0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9:.]+)?) ?(UTC|GMT|[+-][0-9]{2}(:?[0-9]{2}){0,2})$"
)
_LIKE_DATE = (
    "[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}([ T].*)?|[0-9]{1,2}[- ]?[A-Za-z]{3}[- ]?[0-9]{2}|"
    + _WORDED
)
# A two-digit year of 40 to 68 would be read as this year or later, and is likelier a year of birth.
_DOUBTFUL_CENTURY_FROM = 2040

EPOCH = datetime.datetime(1970, 1, 1)
_ENDLESS = {"infinity": math.inf, "+infinity": math.inf, "-infinity": -math.inf}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MIDNIGHT = re.compile(r"[ T:](0?0:00(:00(\.0+)?)?|23:59:59(\.9[0-9]*)?)Z?$")
_FORMS = (
    "%Y-%m-%d",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d%b%Y",
    "%d-%b-%Y",
    "%d-%B-%Y",
    "%b-%d-%Y",
    "%B-%d-%Y",
)


@dataclass
class DateReading:
    """How each column writes its dates. A column is read as ISO dates until that fails."""

    table: SourceTable
    stated: Callable[[Column], str | None]
    orders: dict[Column, str | None] = field(default_factory=dict)
    """Of the columns surveyed: a key of ORDERS, the stated format, or None if neither is needed."""

    def resembles(self, query: Query, column: Column) -> str:
        """Return SQL for whether a text column's value looks like a date."""
        text, form = query.tidied(column), self.stated(column)
        stated = f" or {_as_stated(query, text, form)} is not null" if form else ""
        return f"({query.dialect.matches(text, _LIKE_DATE)}{stated})"

    def sql(self, query: Query, column: Column) -> str:
        """Return SQL for a text column as days since 1970; null where it is no date."""
        d, text = query.dialect, query.tidied(column)
        readings = [d.iso_days(text)]
        if stated := self.stated(column):
            self.orders[column] = stated
            days = _as_stated(query, text, stated)
            sure = (
                f"{d.date_part('year', days)} < {_DOUBTFUL_CENTURY_FROM}"
                if "%y" in stated
                else "true"
            )
            readings.insert(0, f"case when {sure} then {days} end")
        elif column in self.orders and self.table.engine.is_local:
            readings += [
                d.iso_days(query.let(d.replaced(text, _WITH_ZONE, r"\1"))),
                _parsed(query, _slashed(text), _YEAR_FIRST, ["%Y/%m/%d"]),
                _parsed(query, text, _WORDED, _WORDED_FORMATS),
                *([_in_order(query, text, order)] if (order := self.orders[column]) else []),
            ]
        return query.let(f"coalesce({', '.join(readings)})")

    def survey(self, columns: Sequence[Column]) -> None:
        """Settle the order of day and month. One column may settle it for others of its file."""
        self.orders |= dict.fromkeys(columns)
        local = columns if self.table.engine.is_local else ()
        queries = {column: Query(self.table.file_of(column)) for column in local}
        self.settle(
            {c: Evidence.gather(query, *date_shape(query, c)) for c, query in queries.items()}
        )

    def settle(self, evidence: Mapping[Column, Evidence]) -> None:
        """Do what `survey` does, given the evidence of `date_shape`."""
        self.orders |= dict.fromkeys(evidence)
        doubts = {column: self._doubt(column, shapes) for column, shapes in evidence.items()}
        shown = [(self.table.file_of(c), order) for c, order in self.orders.items() if order]
        for column, doubt in doubts.items():
            settled = {order for file, order in shown if file is self.table.file_of(column)}
            if doubt and doubt.message and len(settled) != 1:
                raise DataError(doubt)
            if doubt:
                self.orders[column] = min(settled, default="day first")

    def _doubt(self, column: Column, evidence: Evidence) -> Problem | None:
        """Settle a column's order if it shows one, and otherwise return the doubt.

        A doubt without a message makes no difference to any date.
        """
        counts = evidence.counts
        if sure := [order for order in ORDERS if order in counts]:
            self.orders[column] = max(sure, key=counts.__getitem__)
            return None
        if "either" not in counts:
            return Problem("") if counts else None
        row, value = evidence.first("either")
        message = (
            f"the column '{column.name}' holds '{value}', which may be day-first or month-first"
        )
        hint = "Set data.date_format, such as DD/MM/YYYY or MM/DD/YYYY."
        return row_problem(self.table.file_of(column), row, message, hint)


def date_shape(query: Query, column: Column) -> tuple[str, str]:
    """Return SQL for the order of day and month that a value shows, and for the value."""
    text = query.tidied(column)
    day, month = (query.let(_in_order(query, text, order)) for order in ORDERS)
    shape = (
        f"case when coalesce({day}, {month}) is null then null "
        f"when {month} is null then 'day first' when {day} is null then 'month first' "
        f"when {day} = {month} then 'same' else 'either' end"
    )
    return shape, text


def _as_stated(query: Query, text: str, form: str) -> str:
    return query.let(_parsed(query, text, ".*[0-9].*" if "%y" in form else ".*[0-9]{4}.*", [form]))


def _slashed(text: str) -> str:
    return f"translate({text}, '.-', '//')"


def _in_order(query: Query, text: str, order: str) -> str:
    return _parsed(query, _slashed(text), _SLASHED, [ORDERS[order]])


def _parsed(query: Query, text: str, shape: str, formats: Sequence[str]) -> str:
    d = query.dialect
    forms = [f + clock for f in formats for clock in (("",) if "%M" in f else _CLOCK_FORMATS)]
    days = d.days(f"try_strptime({text}, [{', '.join(map(d.text, forms))}])")
    return f"case when {d.matches(text, shape)} then {days} end"


@lru_cache(maxsize=1024)
def _date_in(code: str, stated: str | None) -> datetime.date | None:
    """Return the date that a code is; None for any other code, or a date with two readings."""
    if not re.search("[0-9]{4}", code):
        return None
    text, readings = _MIDNIGHT.sub("", code), set()
    with suppress(ValueError):
        return datetime.datetime.strptime(text, stated or _FORMS[0]).date()
    for form in _FORMS:
        with suppress(ValueError):
            readings.add(datetime.datetime.strptime(re.sub("[/.]|,? ", "-", text), form).date())
    return readings.pop() if len(readings) == 1 else None


def dates_among(codes: Iterable[str], stated: str | None = None) -> list[datetime.date]:
    """Return the dates among missing codes. `stated` is the plan's format of dates for the file."""
    return [date for code in codes if (date := _date_in(code, stated))]


def is_missing_day(d: Dialect, days: str, codes: Iterable[str], stated: str | None = None) -> str:
    """Return SQL for whether a moment falls on a day among the codes, or nothing if none is one."""
    codes = list(codes)
    listed: list[float] = [(date - EPOCH.date()).days for date in dates_among(codes, stated)]
    listed += [_ENDLESS[word] for word in map(str.lower, codes) if word in _ENDLESS]
    return f"({d.floor(days)}) in ({', '.join(map(d.number, listed))})" if listed else ""


def spellings_of_dates(codes: Iterable[str]) -> str:
    """Return a pattern for lower-case text that can only be a date among the codes, at any time.

    Whether `03/04/2020` is one is known only once the whole column is read as dates.
    """
    forms = []
    for date in dates_among(codes):
        year, month, day = f"{date.year:04}", f"0?{date.month}", f"0?{date.day}"
        name = _MONTHS[date.month - 1] + "[a-z]*"
        forms += [f"{year}[-/.]{month}[-/.]{day}", f"{day}[- ]?{name}[- ]?{year}"]
        forms.append(f"{name} {day},? {year}")
        if date.day == date.month or date.day > len(_MONTHS):
            forms.append(f"({day}[-/.]{month}|{month}[-/.]{day})[-/.]{year}")
    return f"({'|'.join(forms)})([ t:].*)?" if forms else ""

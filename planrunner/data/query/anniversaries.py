"""Whole years between dates.

A year counts as 365.25 days, so a birthday falls up to a day short of its age, or past it. Where a
whole number of years decides something, the calendar has the last word.
"""

from planrunner.data.sql.dialects import DATES_WITHIN_DAYS
from planrunner.data.sql.query import Query
from planrunner.plan.data_blocks import DAYS_IN

YEAR = DAYS_IN["years"]
_MOST_DRIFT = 4
"""The days by which an anniversary can miss its years, with the leap days that centuries skip."""


def is_whole_years(days: float) -> bool:
    """Tell whether a length of time is one or more whole years, forwards or back."""
    years = days / YEAR
    return round(years) != 0 and abs(years - round(years)) < 1e-9


def days_since(query: Query, origin: str, moment: str) -> str:
    """Return the days from one date to another, which on an anniversary make whole years.

    The anniversary of 29 February is 28 February in other years, as it is in every engine.
    """
    d = query.dialect
    days = query.let(f"{moment} - {origin}")
    years = query.let(d.floor(f"({days} / {d.number(YEAR)} + {d.number(0.5)})"))
    whole = query.let(f"{years} * {d.number(YEAR)}")
    anniversary = d.days(
        f"(date '1970-01-01' + cast(floor({origin}) as integer)"
        f" + cast({years} as integer) * interval '1' year)"
    )
    # Calendar arithmetic is slow, so it stands inside the test that spares nearly all rows.
    is_near = (
        f"abs({days} - {whole}) < {_MOST_DRIFT} and {years} <> 0"
        f" and greatest(abs({origin}), abs({moment})) < {DATES_WITHIN_DAYS}"
    )
    on_the_calendar = (
        f"case sign(floor({moment}) - {anniversary})"
        f" when 0 then {whole} when 1 then greatest({days}, {whole}) else {days} end"
    )
    return query.let(f"case when {is_near} then {on_the_calendar} else {days} end")

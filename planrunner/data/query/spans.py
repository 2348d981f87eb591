"""When each row's follow-up starts and ends: two dates, two numbers, or a time from zero.

A year counts as 365.25 days, so a birthday falls up to a day short of its age, or past it. Where a
whole number of years decides something, the calendar has the last word.
"""

from dataclasses import dataclass

from planrunner.data.parsing.values import KIND_WORDS, Term
from planrunner.data.query.selection import Selection
from planrunner.data.sql.dialects import DATES_WITHIN_DAYS
from planrunner.data.sql.query import Query
from planrunner.data.sql.table import Kind
from planrunner.errors import PlanError
from planrunner.plan.blocks.fields import moment_tree
from planrunner.plan.blocks.people import DAYS_IN, PersonTime
from planrunner.plan.source import KeyPath

YEAR = DAYS_IN["years"]
_MOST_DRIFT = 4
"""The days by which an anniversary can miss its years, with the leap days that centuries skip."""

_CORRECT_OR_EXCLUDE = "Correct it, or leave the row out with an 'include' rule."
_COMPACT_DATES = 18000101, 22001231


def is_whole_years(days: float) -> bool:
    """Tell whether a length of time is one or more whole years, forwards or back."""
    years = days / YEAR
    return round(years) != 0 and abs(years - round(years)) < 1e-9


def days_since(query: Query, origin: str, moment: str) -> str:
    """Return the days from one date to another, which on an anniversary make whole years.

    The anniversary of 29 February is 28 February in other years, as it is in every engine.
    """
    dialect = query.dialect
    days = query.let(f"{moment} - {origin}")
    years = query.let(dialect.floor(f"({days} / {dialect.number(YEAR)} + {dialect.number(0.5)})"))
    whole = query.let(f"{years} * {dialect.number(YEAR)}")
    anniversary = dialect.days(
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


@dataclass(frozen=True)
class Span:
    """A span is a row's follow-up, as SQL.

    Its *scale* is days since 1970 for dates, and the unit of the person-time for numbers.
    """

    time: PersonTime
    entry: str
    exit: str
    kind: Kind
    unit: float
    """How much of the scale makes one unit of person-time."""
    name: str
    """What an error calls it."""
    stored: tuple[str, ...]
    """The values as the data write them."""
    required: dict[str, str]
    """Each variable that it is read from → its value."""

    def length(self, selection: Selection, start: str, end: str) -> str:
        """Return SQL for the person-time between two moments."""
        query = selection.query
        if self.kind == "date":
            return query.let(f"({end} - {start}) / {query.dialect.number(self.unit)}")
        return (
            end if start == self.entry and len(self.stored) == 1 else query.let(f"{end} - {start}")
        )

    def length_for_risks(self, selection: Selection) -> str:
        """Return a row's person-time, which is `risk_at` if it ends on that anniversary."""
        query, risk_at = selection.query, selection.analysis.risk_at or 0
        length = self.length(selection, self.entry, self.exit)
        if self.kind != "date" or not is_whole_years(risk_at * self.unit):
            return length
        days, dialect = days_since(query, self.entry, self.exit), query.dialect
        is_on_the_day = f"{days} = {dialect.number(risk_at * self.unit)}"
        return query.let(
            f"case when {is_on_the_day} then {dialect.number(risk_at)} else {length} end"
        )

    def moment(self, selection: Selection, text: str, path: KeyPath, before: int | None) -> Term:
        """Return a column or formula on this scale, among the variables `before` a position."""
        scope = selection.scope
        with scope.at(path):
            term = scope.compiled(moment_tree(text), self.kind, before)
        selection.demand(term)
        return term


def read_span(selection: Selection, time: PersonTime) -> Span:
    """Return the span that a `person_time` block describes. Its checks join the selection's."""
    scope = selection.scope
    reader, path = scope.reader, scope.plan.key_of(selection.analysis, "person_time")
    names = [time.variable] if time.variable else [time.entry or "", time.exit or ""]
    values = [scope.value(name) for name in names]
    kinds: list[Kind] = [
        "number" if time.variable or reader.profile(value).kind == "number" else "date"
        for value in values
    ]
    with scope.at(path):
        read = [selection.demand(reader.read(*pair)) for pair in zip(values, kinds, strict=True)]
    stored = tuple(reader.stored(value).sql for value in values)
    if kinds == ["date", "date"] and time.unit not in DAYS_IN:
        message = f"person_time comes from dates, so 'unit' must be one of: {', '.join(DAYS_IN)}"
        raise PlanError(scope.plan.source.problem(path, message))
    span = Span(
        time=time,
        entry=selection.query.let(selection.query.dialect.number(0)) if time.variable else read[0],
        exit=read[-1],
        kind=kinds[0],
        unit=DAYS_IN.get(time.unit, 1.0) if kinds[0] == "date" else 1.0,
        name=f"'{names[0]}'" if time.variable else f"from '{names[0]}' to '{names[1]}'",
        stored=stored,
        required=dict(zip(names, read, strict=True)),
    )
    if kinds[0] != kinds[-1]:
        _forbid_mixture(selection, span, names, kinds)
    else:
        _forbid_slips(selection, span)
    return span


def _forbid_mixture(selection: Selection, span: Span, names: list[str], kinds: list[Kind]) -> None:
    """Refuse a date at one end and a number at the other.

    The rows decide, since a column that is empty throughout has no true kind.
    """
    first, second = (f"'{n}' holds {KIND_WORDS[k]}" for n, k in zip(names, kinds, strict=True))
    selection.forbid(
        f"{span.entry} is not null and {span.exit} is not null",
        [],
        lambda: f"{first} and {second}, so they are not on one scale",
        "Give two dates or two numbers. For a length of time, use person_time.variable, or a"
        " formula such as ENTRY + DAYS.",
    )


def _forbid_slips(selection: Selection, span: Span) -> None:
    """Refuse negative follow-up, and dates such as 20200131 that were read as numbers."""
    selection.forbid(
        f"{span.exit} < {span.entry}",
        span.stored,
        lambda *values: f"the person-time {span.name} is negative: {' to '.join(values)}",
        _CORRECT_OR_EXCLUDE,
    )
    if span.kind == "number" and len(span.stored) == 2:
        earliest, latest = _COMPACT_DATES
        selection.forbid(
            f"{span.exit} <= {latest} and {span.entry} between {earliest} and {span.exit}",
            span.stored,
            lambda start, end: f"{start} and {end} look like dates, yet are read as numbers",
            "In a text file, set 'date_format: YYYYMMDD' under data. If they are numbers, subtract"
            " a constant from both by a formula.",
        )

"""Reads text as numbers, dates and truth values, never guessing between two readings.

The first query assumes plain numbers and ISO dates. Only a column in which that fails, or one from
a file that shows decimal commas, is surveyed for its own style.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from planrunner.data import layout
from planrunner.data.faults import row_problem
from planrunner.data.query import Query
from planrunner.data.table import Column, Kind, Table
from planrunner.errors import DataError
from planrunner.plan.data_blocks import Data
from planrunner.plan.levels import is_plain_number, same_level

TRUE_WORDS = ("true", "t", "yes", "y", "1")
FALSE_WORDS = ("false", "f", "no", "n", "0")
MARK_NAMES = {".": "point", ",": "comma"}

_PROFILE_ROWS = 20_000
_CLOCK = r"( [0-9]{1,2}:[0-9]{2}(:[0-9]{2})?( [AaPp][Mm])?)?"
_CLOCK_FORMATS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_SLASHED = "[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}" + _CLOCK
_YEAR_FIRST = "[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}" + _CLOCK
_WORDED = "([0-9]{1,2}[- ]?[A-Za-z]{3,9}[- ]?|[A-Za-z]{3,9} [0-9]{1,2},? )[0-9]{4}" + _CLOCK
_LIKE_DATE = (
    "[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}([ T].*)?|[0-9]{1,2}[- ]?[A-Za-z]{3}[- ]?[0-9]{2}|"
    + _WORDED
)
_WORDED_FORMATS = tuple(
    form.replace("%b", month)
    for form in ("%d%b%Y", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%b %d %Y")
    for month in ("%b", "%B")
)
_ORDERS = {"day first": "%d/%m/%Y", "month first": "%m/%d/%Y"}


@dataclass(frozen=True)
class Profile:
    """What a column's first values are: the kind of most of them, and whether of all."""

    kind: Kind
    pure: bool


@dataclass
class Styles:
    """What has been learnt of how a table writes its values."""

    table: Table
    data: Data
    marks: dict[Column, str | None] = field(default_factory=dict)
    orders: dict[Column, str | None] = field(default_factory=dict)
    _profiles: dict[tuple[Column, tuple[str, ...]], Profile] = field(default_factory=dict)

    @property
    def decimal(self) -> str | None:
        """The decimal mark of the file as a whole."""
        return self.data.decimal or self.table.decimal_hint

    @property
    def detected(self) -> dict[str, str]:
        """For the provenance."""
        marks = {MARK_NAMES[mark] for mark in self.marks.values() if mark}
        orders = {self.data.date_format or order for order in self.orders.values() if order}
        found = {"decimal mark": marks, "dates": orders}
        return {name: ", ".join(sorted(values)) for name, values in found.items() if values}

    def profile(self, column: Column, codes: Sequence[str]) -> Profile:
        if column.kind == "number" and column.value_labels and self._all_labelled(column, codes):
            return Profile("text", pure=True)
        if column.kind != "text":
            return Profile(column.kind, pure=True)
        if (key := (column, tuple(codes))) not in self._profiles:
            query = Query(self.table)
            d, text = query.dialect, tidied(query, column)
            number = " or ".join(d.matches(text, p) for p in layout.NUMBER_PATTERNS.values())
            kind = query.let(
                f"case when {d.matches(text, '0[0-9]+')} then 'text' when {number} then 'number' "
                f"when {d.matches(text, _LIKE_DATE)} then 'date' "
                f"when lower({text}) in ('true', 'false') then 'boolean' else 'text' end"
            )
            known = (
                f"select {kind} from {query.rows()} where not {is_missing(query, text, codes)}"
                f" limit {_PROFILE_ROWS}"
            )
            kinds, counts = self.table.engine.fetch(
                f"select {kind}, count(*) from ({known}) as known group by 1"
            )
            ranked = sorted(zip(counts, kinds != "text", kinds, strict=True))
            self._profiles[key] = Profile(ranked[-1][2] if ranked else "number", len(ranked) <= 1)
        return self._profiles[key]

    def _all_labelled(self, column: Column, codes: Sequence[str]) -> bool:
        query = Query(self.table)
        named = ", ".join(map(query.dialect.number, numeric_codes([*column.value_labels, *codes])))
        bare = query.let(f"{query.column(column)} not in ({named})" if named else "true")
        return query.first_row(bare, [])[0] is None

    def number(self, query: Query, column: Column) -> str:
        """SQL for a text column as a finite number; null where it is none."""
        if column not in self.marks and (self.data.decimal or self.table.doubtful_numbers):
            self.survey_numbers(column)
        d, raw, mark = query.dialect, query.column(column), self.marks.get(column)
        quick = query.let(d.to_number(raw))
        if column not in self.marks:
            return query.let(d.finite(quick))
        text = f"replace({d.tidy(raw)}, '−', '-')"
        pattern = layout.NUMBER_PATTERNS[mark or "."]
        digits = d.replaced(text, "[. '’]" if mark == "," else "[, '’]", "")
        pointed = d.to_number(f"replace({digits}, ',', '.')")
        slow = (
            f"case when {d.matches(text, pattern if mark else pattern.replace('[, ', '[ '))} then"
            f" {pointed} when lower({text}) = 'true' then 1 when lower({text}) = 'false' then 0 end"
        )
        if mark == ",":
            return query.let(slow)
        return query.let(f"coalesce({d.finite(quick)}, {slow})")

    def survey_numbers(self, column: Column) -> None:
        """Settle a column's decimal mark from the shapes of all its values."""
        if self.data.decimal:
            self.marks[column] = self.data.decimal
            return
        query = Query(self.table)
        d = query.dialect
        text = query.let(f"replace({tidied(query, column)}, '−', '-')")
        point, comma = (query.let(d.matches(text, layout.NUMBER_PATTERNS[mark])) for mark in ".,")
        shape = query.key(
            f"case when not ({point} or {comma}) or not {d.matches(text, '.*[.,].*')} then '' "
            f"when not {comma} then '.' when not {point} then ',' "
            f"when {text} like '%,%' then 'either,' else 'either.' end"
        )
        answer = query.run(10)
        values, codes = answer.coded(shape)
        counts = {values[code]: n for code, n in zip(codes, answer.numbers("n"), strict=True)}
        sure = [mark for mark in ".," if mark in counts]
        unsure = [name for name in ("either,", "either.") if name in counts]
        mark = max(sure, key=counts.__getitem__) if sure else self.table.decimal_hint
        if mark is None and unsure and (unsure != ["either."] or self.table.doubtful_numbers):
            row, (value,) = query.first_row(f"{shape} = '{unsure[0]}'", [text])
            readings = f"{value.replace(',', '').replace('.', '')} or {value.replace(',', '.')}"
            message = f"the column '{column.name}' holds '{value}', which may mean {readings}"
            hint = "Say which mark is the decimal one: set data.decimal to '.' or ','."
            raise DataError(row_problem(self.table, row, message, hint))
        self.marks[column] = mark if sure or unsure else None

    def date(self, query: Query, column: Column) -> str:
        """SQL for a text column as days since 1970; null where it is no date."""
        text = tidied(query, column)
        readings = [query.dialect.iso_days(text)]
        if stated := self.data.date_format:
            self.orders[column] = stated
            parsed = _parsed(query, text, "" if "%y" in stated else ".*[0-9]{4}.*", [stated])
            readings.insert(0, parsed)
        elif column in self.orders:
            readings.append(_parsed(query, _slashed(text), _YEAR_FIRST, ["%Y/%m/%d"]))
            readings.append(_parsed(query, text, _WORDED, _WORDED_FORMATS))
            if order := self.orders[column]:
                readings.append(_in_order(query, text, order))
        return query.let(f"coalesce({', '.join(readings)})")

    def survey_dates(self, columns: Sequence[Column]) -> None:
        """Settle whether the day or the month comes first. One column may settle the others."""
        doubts: dict[Column, Callable[[], DataError]] = {}
        for column in columns:
            self.orders[column] = None
            if self.table.engine.is_local and (doubt := self._survey_date(column)):
                doubts[column] = doubt
        settled = set(filter(None, self.orders.values()))
        for column, doubt in doubts.items():
            if len(settled) != 1:
                raise doubt()
            self.orders[column] = min(settled)

    def _survey_date(self, column: Column) -> Callable[[], DataError] | None:
        query = Query(self.table)
        text = tidied(query, column)
        day, month = (query.let(_in_order(query, text, order)) for order in _ORDERS)
        reading = query.key(
            f"case when {day} is null and {month} is null then '' when {month} is null then 'day"
            f" first' when {day} is null then 'month first' when {day} = {month} then 'same' else"
            " 'either' end"
        )
        answer = query.run(10)
        values, codes = answer.coded(reading)
        counts = {values[code]: n for code, n in zip(codes, answer.numbers("n"), strict=True)}
        if sure := [order for order in _ORDERS if order in counts]:
            self.orders[column] = max(sure, key=counts.__getitem__)
        elif "either" not in counts and "same" in counts:
            self.orders[column] = "day first"

        def doubt() -> DataError:
            row, (value,) = query.first_row(f"{reading} = 'either'", [text])
            message = (
                f"the column '{column.name}' holds '{value}', which may be day-first or month-first"
            )
            hint = "Set data.date_format, such as DD/MM/YYYY or MM/DD/YYYY."
            return DataError(row_problem(self.table, row, message, hint))

        return doubt if "either" in counts and not sure else None


def _slashed(text: str) -> str:
    return f"translate({text}, '.-', '//')"


def _in_order(query: Query, text: str, order: str) -> str:
    return _parsed(query, _slashed(text), _SLASHED, [_ORDERS[order]])


def _parsed(query: Query, text: str, shape: str, formats: Sequence[str]) -> str:
    d = query.dialect
    forms = [f + clock for f in formats for clock in (("",) if "%M" in f else _CLOCK_FORMATS)]
    days = d.days(f"try_strptime({text}, [{', '.join(map(d.text, forms))}])")
    return f"case when {d.matches(text, shape or '.*[0-9].*')} then {days} end"


def tidied(query: Query, column: Column) -> str:
    """SQL for a text column without stray spaces."""
    return query.let(query.dialect.tidy(query.column(column)))


def truth(query: Query, column: Column) -> str:
    """SQL for a text column as true or false; null where it is neither."""
    word = query.let(f"lower({query.dialect.replaced(tidied(query, column), '[.,]0+$', '')})")
    return query.let(truth_of(word))


def truth_of(word: str) -> str:
    """SQL for a word in lower case as true or false."""
    return f"case when {word} in {TRUE_WORDS} then true when {word} in {FALSE_WORDS} then false end"


def numeric_codes(codes: Sequence[str]) -> list[float]:
    """The missing codes that are numbers."""
    return [float(code) for code in map(same_level, codes) if is_plain_number(code)]


def is_missing(query: Query, text: str, codes: Sequence[str]) -> str:
    """SQL that tells whether tidied text is empty or a missing code, in any letter case."""
    d = query.dialect
    words = ", ".join(d.text(code.lower()) for code in ("", *codes))
    tests = [f"{text} is null", f"{d.recased('lower', text)} in ({words})"]
    if numbers := numeric_codes(codes):
        listed = ", ".join(map(d.number, numbers))
        tests.append(
            f"coalesce({d.to_number(text)} in ({listed}) and not {d.matches(text, '0[0-9].*')},"
            " false)"
        )
    return f"({' or '.join(tests)})"

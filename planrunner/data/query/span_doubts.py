"""Doubts on the two ends of follow-up."""

from collections.abc import Iterator

import numpy as np

from planrunner.data.query.anniversaries import YEAR
from planrunner.data.query.people import PersonKeys, PersonRows
from planrunner.data.query.placeholders import (
    CODES,
    CODES_OF_YEARS,
    EARLY_DATES,
    LATE_DATES,
    STANDS_APART,
    Placeholders,
)
from planrunner.data.query.span_sources import ends_of
from planrunner.data.query.splitting import SAME_MOMENT
from planrunner.data.query.time_signs import (
    CALENDAR_YEARS,
    LONGEST_LIFE,
    Example,
    Signs,
    as_yaml,
    quoted,
)
from planrunner.data.sql.query import QueryAnswer
from planrunner.doubts import Doubt
from planrunner.messages import Message
from planrunner.plan.families import FAMILIES
from planrunner.stats.numeric import Array

_NAME_THE_UNIT = "If the times are in days or months, say so: 'unit: days' under person_time."


class SpanDoubts:
    """Follow-up that no life is long enough for, or that starts or ends on a placeholder."""

    def __init__(self, signs: Signs, people: str) -> None:
        """`people` is the SQL of how many people a row's time is summed over, if that is known."""
        self.signs, span = signs, signs.span
        self._entry, self._exit = entry, exit = ends_of(signs)
        self._too_long = self._day_numbers = self._far_dates = ""
        self._placeholders = list(self._ask_of_placeholders()) if signs.has_own_times else []
        if entry and entry.kind != span.kind:
            most = signs.number(LONGEST_LIFE * YEAR)
            self._far_dates = signs.flag(f"{exit.sql} - {entry.sql} > {most}")
        people = "1" if signs.has_own_times else people
        if signs.year and people:
            most = f"{signs.number(LONGEST_LIFE * signs.year)} * {people}"
            self._too_long = signs.flag(f"{people} > 0 and {span.exit} - {span.entry} > {most}")
        if signs.unit == "years" and span.kind == "number" and signs.time.entry:
            self._day_numbers = signs.flag(
                f"greatest(abs({span.entry}), abs({span.exit})) > {LONGEST_LIFE} and not"
                f" ({span.entry} >= {CALENDAR_YEARS[0]} and {span.exit} <= {CALENDAR_YEARS[1]})"
            )

    def _ask_of_placeholders(self) -> Iterator[Placeholders]:
        signs, entry, exit = self.signs, self._entry, self._exit
        if entry and entry.name and entry.kind == "date":
            yield Placeholders(signs, entry.name, entry.sql, EARLY_DATES)
        if exit.name:
            # As an age at exit, 99 is true enough. As years of follow-up it hardly is.
            is_years = signs.unit == "years" and exit.name == signs.time.variable
            codes = CODES_OF_YEARS if is_years else CODES
            yield Placeholders(
                signs, exit.name, exit.sql, LATE_DATES if exit.kind == "date" else codes
            )

    def find(self, answer: QueryAnswer, keep: Array) -> Iterator[Doubt]:
        """Yield one doubt on impossible times, or else one for each end with a placeholder."""
        too_long = f"follow-up lasts over {LONGEST_LIFE} years"
        described = {
            self._far_dates: too_long,
            self._too_long: too_long,
            self._day_numbers: "entry and exit are taken as years, but are neither ages nor"
            " calendar years",
        }
        for flag, sign in described.items():
            if flag and (faulty := keep & answer.flags(flag)).any():
                example = self.signs.example(answer, faulty, [flag], self.signs.span.required)
                yield _implausible(sign, example, self._mend(flag))
                return
        for column in self._placeholders:
            if found := column.find(answer, keep):
                mend = self._mend_of(column, found.values[column.name])
                yield _implausible(f"'{column.name}' holds {STANDS_APART}", found, mend)

    def _mend(self, flag: str) -> str:
        time = self.signs.time
        if self.signs.span.kind == "date" or flag == self._far_dates:
            return (
                f"If a date stands for 'still followed', {self._at_the_end()}. If it stands for"
                " an unknown date, list it under that column's 'missing'."
            )
        name = as_yaml(time.variable or time.exit or "")
        return (
            f"{_NAME_THE_UNIT} If a code stands for an unknown time, list it under variables:"
            f" '{name}: {{missing: [CODE]}}'."
        )

    def _mend_of(self, column: Placeholders, value: str) -> str:
        mend = (
            "If it stands for an unknown time, list it above the other variables:"
            f" '{as_yaml(column.name)}: {{missing: [{value}]}}'."
        )
        if column.convention is LATE_DATES:
            return f"If it stands for 'still followed', {self._at_the_end()}. {mend}"
        if column.convention is EARLY_DATES:
            return mend
        return f"{mend} If it stands for 'still followed', put the true time in its place."

    def _at_the_end(self) -> str:
        exit = self.signs.time.exit or self._exit.name or "EXIT"
        formula = f"least({quoted(exit)}, date 'YYYY-MM-DD')"
        how = f"add the variable 'left: {{formula: {as_yaml(formula)}}}', and write 'exit: left'"
        if variable := self.signs.time.variable:
            how = f"work '{variable}' out from {formula}"
        return f"end follow-up when the study ended: {how}"


def _implausible(sign: str, example: Example, mend: str) -> Doubt:
    return Doubt(
        id="times_are_plausible",
        at=("person_time",),
        sign=sign,
        evidence=example.evidence,
        mend=mend,
    )


class EntryDoubts:
    """Cox models that start each person's time at their own entry, as they do by default."""

    def __init__(self, signs: Signs, keys: PersonKeys | None) -> None:
        self.signs, self.keys, span = signs, keys, signs.span
        self._models = {
            position: model.id
            for position, model in enumerate(signs.analysis.models)
            if "origin" in FAMILIES[model.family].options and not (model.origin or model.entry)
        }
        self._is_on_a_scale = bool(self._models and signs.time.entry and span.kind == "number")
        if self._is_on_a_scale and not keys:
            self._range = [signs.query.aggregate(end, span.entry) for end in ("min", "max")]

    def find(self, answer: QueryAnswer, keep: Array, rows: PersonRows | None) -> Iterator[Doubt]:
        """Yield the doubts on where each person's time starts."""
        if self._is_on_a_scale:
            starts = [rows.first_entry] if rows else list(map(answer.numbers, self._range))
            yield from self._different_starts(starts[0][keep].min(), starts[-1][keep].max())
        if self._models and rows:
            yield from self._unknown_starts(answer, keep, rows)
            yield from self._ancient_starts(answer, keep, rows)

    def _different_starts(self, first: float, last: float) -> Iterator[Doubt]:
        signs, entry = self.signs, self.signs.time.entry or ""
        if last - first <= SAME_MOMENT:
            return
        mend = "If the numbers are on the time scale that you mean, give the model 'origin: 0'."
        if not self.keys:
            mend += f" For the time since entry, write 'origin: {as_yaml(entry)}'."
        yield Doubt(
            id="time_since_entry",
            at=("models", next(iter(self._models))),
            sign=f"people enter at different values of '{entry}', but a Cox model without 'origin'"
            " starts everyone's time at 0",
            evidence=f"They enter from {signs.written(first)} to {signs.written(last)}.",
            mend=mend,
            sources=tuple(self._models.values()),
            caution=Message("slip.own_entry", models=list(self._models.values()), entry=entry),
        )

    def _unknown_starts(
        self, answer: QueryAnswer, keep: Array, rows: PersonRows
    ) -> Iterator[Doubt]:
        """A row that ends before any other starts is the first, though it lacks its entry."""
        assert self.keys is not None
        faulty = np.isnan(rows.entry) & (rows.exit <= rows.first_entry + SAME_MOMENT)
        if (faulty := faulty & np.isin(rows.people, rows.people[keep])).any():
            keys = [self.keys.category.key, self.keys.exit]
            example = self.signs.example(answer, faulty, keys, self.signs.span.required)
            yield Doubt(
                id="time_since_entry",
                at=("models", next(iter(self._models))),
                sign="a person's first row lacks its entry, so their time since entry is unknown",
                evidence=example.evidence,
                mend="Fill it in, or give the model an 'origin' that every row holds.",
                sources=tuple(self._models.values()),
                caution=Message("slip.unknown_entry", models=list(self._models.values())),
            )

    def _ancient_starts(
        self, answer: QueryAnswer, keep: Array, rows: PersonRows
    ) -> Iterator[Doubt]:
        """A row that is left out still starts the time, and its entry may be a placeholder."""
        signs, keys = self.signs, self.keys
        assert keys is not None
        if not signs.year:
            return
        is_late = keep & (rows.entry - rows.first_entry > LONGEST_LIFE * signs.year)
        if is_late.any():
            example = signs.example(
                answer, is_late, [keys.category.key, keys.entry], signs.span.required
            )
            first = signs.written(rows.first_entry[is_late].min())
            yield Doubt(
                id="times_are_plausible",
                at=("person_time",),
                sign=f"a row starts over {LONGEST_LIFE} years after its person's first row, from"
                " which a Cox model counts time",
                evidence=f"{example.evidence} The earliest such first row starts at {first}.",
                mend="Correct the entry of that first row, or give the model an 'origin'.",
                sources=tuple(self._models.values()),
                caution=Message("slip.odd_times", name=signs.time.entry),
            )

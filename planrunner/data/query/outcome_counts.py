"""The cases, non-cases and person-time of each group."""

from dataclasses import dataclass, replace

import numpy as np

from planrunner.data.parsing.recoding import Levels
from planrunner.data.query.categories import Category
from planrunner.data.query.eligibility import Selection
from planrunner.data.query.measurements import Measured, Measurement
from planrunner.data.query.splitting import Timeline
from planrunner.data.sample import MISSING, Factor
from planrunner.data.sources.layout import folded
from planrunner.data.sql.answer import Answer
from planrunner.data.sql.table import Kind
from planrunner.errors import DataError
from planrunner.messages import Message
from planrunner.plan.source import KeyPath
from planrunner.stats.design import Design
from planrunner.stats.numeric import Array

MOST_PEOPLE = 1e12


Parts = tuple[Array, ...]
"""A sum in parts, which are added last so that it stays exact."""


@dataclass(frozen=True)
class Sampled:
    """By group: the weighted totals, and what must be equal for two groups to be merged."""

    design: Design
    cases: Parts
    non_cases: Parts | None
    time: Parts | None
    values: Measured | None
    alike: list[Array]

    def without_design(self) -> "Sampled":
        """For totals that need no variance: groups merge across clusters, and any error is NaN."""
        people = self.design.people
        nowhere = Design(people, np.zeros(len(people), np.int64), np.array([np.nan]))
        return replace(self, design=nowhere, alike=[])


@dataclass(frozen=True)
class Tallied:
    """By group. `time` is in two parts, which are added last so that sums stay exact."""

    cases: Array
    non_cases: Array | None
    time: tuple[Array, Array] | None
    lacking: dict[str, Array]
    is_by_outcome: bool = False
    """Whether no group holds both cases and non-cases."""
    values: Measured | None = None
    sampled: Sampled | None = None
    competing: Array | None = None
    scatter: Parts | None = None
    """Of `case_count` rows with person-time: their number, Σ cases²/time and Σ 1/time."""

    def at_rates(self, rates: Array) -> "Tallied":
        """With the cases that these rates predict in place of the person-time."""
        assert self.time is not None
        sampled = self.sampled
        if sampled and sampled.time:
            sampled = replace(sampled, time=tuple(p * rates for p in sampled.time), non_cases=None)
        time = self.time[0] * rates, self.time[1] * rates
        return Tallied(self.cases, None, time, self.lacking, sampled=sampled)

    @property
    def sizes(self) -> Array:
        """People, or person-time where they are unknown."""
        if self.non_cases is not None:
            return np.asarray(self.cases + self.non_cases)
        assert self.time is not None
        return np.asarray(self.time[0] + self.time[1])


class Tally:
    """The outcome, the frequencies and the person-time of one analysis."""

    def __init__(self, selection: Selection, timeline: Timeline | None) -> None:
        """The `timeline` is that of the person-time, and has all of its cuts."""
        self.selection, self.query = selection, selection.query
        analysis, data = selection.analysis, selection.scope.plan.study.data
        outcome = analysis.outcome
        self.timeline = timeline
        self._lacks: dict[str, str] = {}
        self._is_last = ""
        self.category: Category | None = None
        self.value: Measurement | None = None
        self.people = self.cases = self.non_cases = self.own_time = self.number = ""
        if outcome.case_count:
            self._read_groups()
        elif outcome.value:
            self.number, _ = self._read(outcome.value, "number", ("outcome", "value"))
            self.people = self._count(data.count, ("data", "count")) if data.count else ""
            self.value = Measurement(selection, self.number, self.people)
        else:
            named = {level: level for level in outcome.levels}
            complaint = "neither 'case' nor 'non_case'" if outcome.non_case else ""
            role = Levels(
                outcome.name, named, complaint, "List it under 'missing', or merge it by 'groups'."
            )
            self.category = Category(selection, outcome.name, ("outcome",), role)
            self.people = self._count(data.count, ("data", "count")) if data.count else ""
        self.sums = {
            v: self.query.aggregate("sum", v)
            for v in (self.people, self.cases, self.non_cases)
            if v
        }
        if timeline:
            self._read_time(timeline)

    def _read(self, name: str, kind: Kind, path: KeyPath) -> tuple[str, str]:
        """A required value, and its stored form for errors."""
        scope = self.selection.scope
        value = scope.value(name)
        with scope.at(
            path if path[0] == "data" else scope.plan.key_of(self.selection.analysis, *path)
        ):
            sql = self.selection.demand(scope.reader.read(value, kind))
        self._lacks[name] = self.query.flag(f"{sql} is null")
        return sql, scope.reader.stored(value).sql

    def _count(self, name: str, path: KeyPath) -> str:
        count, stored = self._read(name, "number", path)
        self.selection.forbid(
            f"{count} < 0 or {count} <> {self.query.dialect.floor(count)} or {count} >"
            f" {MOST_PEOPLE}",
            [stored],
            lambda value: f"the count '{name}' holds {value}, which is no number of people",
            "A count is a whole number from 0 to a million million. Survey weights belong"
            " in sampling.weight.",
        )
        return count

    def _read_groups(self) -> None:
        outcome = self.selection.analysis.outcome
        self.cases = self._count(outcome.name, ("outcome", "case_count"))
        if outcome.non_case_count:
            self.non_cases = self._count(outcome.non_case_count, ("outcome", "non_case_count"))
        elif outcome.total_count:
            everyone = self._count(outcome.total_count, ("outcome", "total_count"))
            self.non_cases = self.query.let(f"{everyone} - {self.cases}")
            self.selection.forbid(
                f"{self.non_cases} < 0",
                [self.cases, everyone],
                lambda a, b: (
                    f"'{outcome.name}' holds {a}, more than the {b} of '{outcome.total_count}'"
                ),
                "The total must include the cases.",
            )

    def _read_time(self, timeline: Timeline) -> None:
        span, query = timeline.span, self.query
        self._lacks |= {name: query.flag(f"{sql} is null") for name, sql in span.required.items()}
        self._time_name = span.name
        self.own_time = span.length(self.selection, timeline.start, timeline.end)
        self.time_for_risks = span.length_for_risks(self.selection)
        if timeline.is_split:
            self._is_last = query.key(" and ".join(timeline.lasts))
        present = f" and {count} > 0" if (count := self.people or self.cases) else ""
        self._no_time = query.flag(f"coalesce({span.exit} = {span.entry}{present}, false)")
        self._time = self.query.exact_sum(
            f"{self.own_time} * {self.people}" if self.people else self.own_time
        )
        self._scatter: tuple[str, ...] = ()
        if self.cases:
            if_timed = f"case when {self.own_time} > 0 then"
            self._scatter = (
                query.aggregate("sum", query.let(f"{if_timed} 1 else 0 end")),
                *query.exact_sum(f"{if_timed} {self.cases} * {self.cases} / {self.own_time} end"),
                *query.exact_sum(f"{if_timed} 1 / {self.own_time} end"),
            )

    def collect(self, answer: Answer) -> Tallied:
        lacking = {name: answer.flags(flag) for name, flag in self._lacks.items()}
        sums = {sql: answer.numbers(name, 0) for sql, name in self.sums.items()}
        non_cases: Array | None
        people = sums.get(self.people, answer.numbers("n"))
        if self.value:
            known = self.selection.reaching(answer) & ~np.any(list(lacking.values()), axis=0)
            values = self.value.collect(answer, people, known)
            return Tallied(np.zeros(len(people)), people, None, lacking, values=values)
        competing = None
        if self.category:
            outcome, status = self.selection.analysis.outcome, self._status(answer, self.category)
            lacking[self.category.name] = status.codes == MISSING
            is_last = answer.flags(self._is_last) if self._is_last else True
            is_case = status.among([outcome.case]) & is_last
            if outcome.competing:
                competing = np.where(status.among(outcome.competing) & is_last, people, 0.0)
            cases, non_cases = np.where(is_case, people, 0.0), np.where(is_case, 0.0, people)
        else:
            cases, non_cases = sums[self.cases], sums.get(self.non_cases)
        if not self.own_time:
            return Tallied(cases, non_cases, None, lacking)
        if (
            faulty := self.selection.reaching(answer) & answer.flags(self._no_time) & (cases > 0)
        ).any():
            keys = [self._no_time, *([self.category.key] if self.category else [])]
            message = f"a case has no person-time: {self._time_name} is 0"
            hint = "Correct it, give it a short time by a formula, or leave it out with 'include'."
            raise DataError(self.selection.problem(answer, faulty, keys, message, hint))
        coarse, fine = (answer.numbers(part, 0) for part in self._time)
        return Tallied(
            cases,
            non_cases,
            (coarse, fine),
            lacking,
            is_by_outcome=bool(self.category),
            competing=competing,
            scatter=tuple(answer.numbers(part, 0) for part in self._scatter) or None,
        )

    def _status(self, answer: Answer, category: Category) -> Factor:
        """The outcome of each group. It may have one level besides those of events."""
        factor, outcome = category.factor(answer), self.selection.analysis.outcome
        events = (outcome.case or "", *outcome.competing)
        eligible = self.selection.reaching(answer)
        rows = np.bincount(
            factor.codes[eligible] + 1, answer.numbers("n")[eligible], len(factor.levels) + 1
        )[1:]
        others = sorted(
            (-n, level)
            for n, level in zip(rows, factor.levels, strict=True)
            if n and level not in events
        )
        for _, level in others[1:]:
            if folded(level) == folded(others[0][1]):
                note = Message(
                    "data.read_as", variable=category.name, spelling=level, level=others[0][1]
                )
                self.selection.scope.notes[note] = None
                continue
            listed = ", ".join(f"'{other}'" for _, other in others[:10])
            beside = ", ".join(f"'{event}'" for event in events)
            message = (
                f"the outcome '{category.name}' holds more than one level beside {beside}: {listed}"
            )
            hint = (
                f"List '{level}' under 'missing', merge levels by 'groups', or delete a row of"
                " totals."
            )
            if self.timeline:
                hint += " An event that rules the outcome out goes in outcome.competing."
            faulty = eligible & (factor.codes == factor.levels.index(level))
            raise DataError(self.selection.problem(answer, faulty, [category.key], message, hint))
        return factor

"""The cases, non-cases and person-time of each group."""

import numpy as np

from planrunner.data.parsing.recoding import Levels
from planrunner.data.query.categories import Category
from planrunner.data.query.eligibility import Selection
from planrunner.data.query.measurements import Measurement
from planrunner.data.query.regrouping import FineGroups, Parts
from planrunner.data.query.splitting import Timeline
from planrunner.data.sample import MISSING, Factor
from planrunner.data.sources.column_names import folded
from planrunner.data.sql.query import QueryAnswer
from planrunner.data.sql.table import Kind
from planrunner.errors import DataError
from planrunner.messages import Message
from planrunner.plan.source import KeyPath
from planrunner.stats.numeric import Array

MOST_PEOPLE = 1e12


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
        time = f"{self.own_time} * {self.people}" if self.people else self.own_time
        self._time_sums: dict[str, tuple[str, ...]] = {"person_time": query.exact_sum(time)}
        if self.cases:
            if_timed, cases = f"case when {self.own_time} > 0 then", self.cases
            self._time_sums |= {
                "timed_rows": (query.aggregate("sum", query.let(f"{if_timed} 1 else 0 end")),),
                "squared_cases": query.exact_sum(
                    f"{if_timed} {cases} * {cases} / {self.own_time} end"
                ),
                "time_reciprocals": query.exact_sum(f"{if_timed} 1 / {self.own_time} end"),
            }

    def collect(self, answer: QueryAnswer) -> tuple[FineGroups, dict[str, Array]]:
        """Return the groups' totals, and for each needed variable the groups that lack it."""
        lacking = {name: answer.flags(flag) for name, flag in self._lacks.items()}
        sums = {sql: answer.numbers(name, 0) for sql, name in self.sums.items()}
        people = sums.get(self.people, answer.numbers("n"))
        columns: dict[str, Parts] = {"data_rows": (answer.rows(),)}
        if self.value:
            known = self.selection.reaching(answer) & ~np.any(list(lacking.values()), axis=0)
            columns |= {"cases": (np.zeros(len(people)),), "non_cases": (people,)}
            columns |= self.value.collect(answer, people, known)
            return FineGroups(columns, centre=self.value.centre), lacking
        if self.category:
            outcome, status = self.selection.analysis.outcome, self._status(answer, self.category)
            lacking[self.category.name] = status.codes == MISSING
            is_last = answer.flags(self._is_last) if self._is_last else True
            is_case = status.among([outcome.case]) & is_last
            columns["cases"] = (np.where(is_case, people, 0.0),)
            columns["non_cases"] = (np.where(is_case, 0.0, people),)
            if outcome.competing:
                competes = status.among(outcome.competing) & is_last
                columns["competing"] = (np.where(competes, people, 0.0),)
        else:
            columns["cases"] = (sums[self.cases],)
            if self.non_cases:
                columns["non_cases"] = (sums[self.non_cases],)
        if self.own_time:
            columns |= self._times(answer, has_cases=columns["cases"][0] > 0)
        return FineGroups(columns), lacking

    def _times(self, answer: QueryAnswer, has_cases: Array) -> dict[str, Parts]:
        """Return the columns of person-time. A case without any is refused."""
        faulty = self.selection.reaching(answer) & answer.flags(self._no_time) & has_cases
        if faulty.any():
            keys = [self._no_time, *([self.category.key] if self.category else [])]
            message = f"a case has no person-time: {self._time_name} is 0"
            hint = "Correct it, give it a short time by a formula, or leave it out with 'include'."
            raise DataError(self.selection.problem(answer, faulty, keys, message, hint))
        columns = {
            column: tuple(answer.numbers(part, 0) for part in parts)
            for column, parts in self._time_sums.items()
        }
        if self.category:
            columns["non_case_time"] = tuple(
                np.where(has_cases, 0.0, part) for part in columns["person_time"]
            )
        return columns

    def _status(self, answer: QueryAnswer, category: Category) -> Factor:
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

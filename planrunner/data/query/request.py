"""What one analysis asks of the query."""

from dataclasses import dataclass

from planrunner.data.parsing.recoding import Levels
from planrunner.data.query.categories import Category
from planrunner.data.query.double_counting import TotalsBelowPeople
from planrunner.data.query.eligibility import Selection
from planrunner.data.query.expected import RatesRequest
from planrunner.data.query.following import FollowUpRequest
from planrunner.data.query.model_request import ModelRequest
from planrunner.data.query.moments import Summary
from planrunner.data.query.outcome_counts import Tally
from planrunner.data.query.people import PersonKeys
from planrunner.data.query.sampling import SamplingRequest
from planrunner.data.query.scope import Scope
from planrunner.data.query.spans import read_span
from planrunner.data.query.splitting import SAME_MOMENT, Timeline
from planrunner.data.query.time_doubts import TimeDoubts
from planrunner.data.query.total_rows import TotalRows
from planrunner.data.query.variables import Variables
from planrunner.data.rate_table import RateTable
from planrunner.data.sql.query import QueryAnswer
from planrunner.plan.clocks import Clock
from planrunner.plan.source import KeyPath
from planrunner.plan.study import Analysis
from planrunner.plan.vocabulary import AGE_STANDARDS


@dataclass(frozen=True)
class Split:
    """What a pass over pieces of rows is for."""

    clocks: frozenset[Clock]
    models: tuple[str, ...]
    has_tables: bool = False


class Request:
    """Made before the query runs, to add its keys and sums."""

    def __init__(
        self,
        scope: Scope,
        analysis: Analysis,
        rates: RateTable | None = None,
        split: Split | None = None,
    ) -> None:
        """An analysis with clocks needs a scope of its own. Without `split` they stand at entry."""
        self.scope, self.analysis, self.query = scope, analysis, scope.reader.query
        self.split = split
        self.selection = selection = Selection(scope, analysis)
        self.variables = variables = Variables(selection)
        self._require_distinct_roles()
        timeline = self.rates = None
        if analysis.person_time:
            timeline = Timeline(selection, read_span(selection), split.clocks if split else ())
        if timeline and rates:
            self.rates = RatesRequest(variables, timeline, rates, bool(split and split.has_tables))
        self.exposure = self._levels() if analysis.exposure.exposed else None
        self.dose = self._dose() if analysis.exposure.kind == "number" else ""
        self.tally = Tally(selection, timeline)
        sampling = analysis.sampling
        self.sampling = SamplingRequest(variables, self.tally, sampling) if sampling else None
        self.totals = TotalRows(self.tally)
        self.footer = TotalsBelowPeople(self.tally, self.exposure.key if self.exposure else None)
        self.summaries: dict[str, Summary] = {}
        self.by_value: dict[str, str] = {}
        """The numbers of Table 1 that sums cannot describe → their keys."""
        for name, path in analysis.uses:
            if path[0] in ("matched_set", "confounders", "modifiers"):
                variables.add_category(name, path)
            elif split:
                continue
            elif path[0] == "medians":
                self.by_value[name] = variables.own_key(variables.number(name, path))
            elif path[0] == "table_one" and name not in analysis.medians:
                self._table_one(name, path)
        self.models = {
            model.id: ModelRequest(variables, self.tally, model, ("models", position))
            for position, model in enumerate(analysis.models)
            if not split or model.id in split.models
        }
        self.ranges = self._cut_ranges()
        self.own_time: str | None = None
        """The key of each row's person-time, where the tables need it."""
        self.people: PersonKeys | None = None
        self.follow_up: FollowUpRequest | None = None
        if timeline and self.tally.category:
            self._follow(timeline)
        self.time_doubts: TimeDoubts | None = None
        if timeline and not split:
            self.time_doubts = TimeDoubts(
                variables, timeline, self.tally, self.people, self.rates, self.sampling
            )
        if timeline and not self.row_level_needs:
            timeline.merge_alike_rows()

    def _follow(self, timeline: Timeline) -> None:
        """What rows of people with person-time give besides."""
        analysis, study, variables = self.analysis, self.scope.plan.study, self.variables
        needs_times = any(model.needs_own_time for model in self.models.values())
        if study.data.person and (needs_times or not self.split):
            self.people = PersonKeys(variables, timeline.span, study.data.person, needs_times)
        if self.split or study.disclosure or analysis.is_case_control:
            return
        if analysis.risk_at or analysis.outcome.competing:
            self.own_time = variables.own_key(self.tally.time_for_risks)
        known = variables.own_key(self.tally.own_time) if needs_times or self.own_time else None
        self.follow_up = FollowUpRequest(self.tally, timeline, self.exposure, known)

    @property
    def row_level_needs(self) -> list[str]:
        """What counts by category cannot feed."""
        models = [f"the model '{name}'" for name, model in self.models.items() if model.needs_rows]
        models += ["data.person"] if self.people else []
        models += ["the risk over time"] if self.own_time else []
        return [*models, *(f"Table 1's '{name}'" for name in self.by_value)]

    @property
    def is_rough(self) -> bool:
        """Whether a variance needs another pass, with sums about the mean."""
        every = (*self.summaries.values(), self.tally.value, self.sampling and self.sampling.value)
        return any(sums and sums.is_rough for sums in every)

    def _require_distinct_roles(self) -> None:
        """Two spellings of a name can pass the plan's own checks and still be one column."""
        seen: dict[object, str] = {}
        for name, path in self.analysis.uses:
            if (
                path[0] != "include"
                and (other := seen.setdefault(self.scope.find(name), name)) != name
            ):
                message = f"'{name}' and '{other}' are the same column"
                raise self.variables.plan_error(path, message, "Spell it one way.")

    def _levels(self) -> Category:
        exposure = self.analysis.exposure
        remedy = "Add it to 'exposed' or to 'missing', or leave it out with an 'include' rule."
        if self.scope.value(exposure.variable).is_banded:
            remedy = "Add it to 'exposed', or merge it with another by 'groups'."
        role = Levels(
            exposure.variable,
            {level: level for level in exposure.levels},
            "neither the reference nor an exposed level",
            remedy,
        )
        return Category(self.selection, exposure.variable, ("exposure",), role)

    def _dose(self) -> str:
        number = self.variables.number(self.analysis.exposure.variable, ("exposure", "variable"))
        return self.variables.own_key(number)

    def _table_one(self, name: str, path: KeyPath) -> None:
        variables, value = self.variables, self.scope.value(name)
        if variables.is_categorical(name) or self.scope.reader.profile(value).binary:
            variables.add_category(name, path)
        elif variables.is_date(name):
            message = f"'{name}' holds dates, and Table 1 shows only numbers and categories"
            hint = (
                "Put a variable in its place, with a formula such as year(COLUMN), or COLUMN - date"
                " '2020-01-01' for the days since then."
            )
            raise variables.plan_error(path, message, hint)
        elif self.sampling:
            self.by_value[name] = variables.own_key(variables.number(name, path))
        else:
            self.summaries[name] = Summary(self.tally, variables.number(name, path), name)

    def _cut_ranges(self) -> dict[str, tuple[str, str]]:
        if not any(standard.name in AGE_STANDARDS for standard in self.analysis.rules.standard):
            return {}
        tally, ranges = self.tally, {}
        sizes = (
            [tally.cases, tally.non_cases, tally.own_time] if tally.cases else [tally.people or "1"]
        )
        for name in self.analysis.confounders:
            if not (source := self.scope.value(name).cut_from):
                continue
            highest, clock = source.sql, self.scope.plan.study.clocks.of(name)
            if clock and (timeline := tally.timeline):
                highest = f"{timeline.reading(clock, timeline.span.exit)} - {SAME_MOMENT}"
            counts = f"{' + '.join(filter(None, sizes))} > 0"
            ranges[name] = (
                self.query.aggregate("min", f"case when {counts} then {source.sql} end"),
                self.query.aggregate("max", f"case when {counts} then {highest} end"),
            )
        return ranges

    def require_few_levels(self, answer: QueryAnswer) -> None:
        for category in self.variables.categories.values():
            category.require_few_levels(answer)

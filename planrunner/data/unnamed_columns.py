"""Signs, in the columns that a plan does not name, that a row of its data is not one person."""

from collections.abc import Iterator
from dataclasses import replace

from planrunner.data.analysis_data import RowAccount
from planrunner.data.passes import Passes
from planrunner.data.query.column_signs import (
    count_columns,
    counted,
    is_identifier,
    known_text,
)
from planrunner.data.query.eligibility import Selection
from planrunner.data.query.scope import Scope
from planrunner.data.sources.column_names import folded, is_name_of_a_person
from planrunner.data.sql.query import Query
from planrunner.data.sql.table import Column
from planrunner.doubts import Doubt
from planrunner.plan.study import Analysis

MOST_REPEATED = 0.1
# A column of under ten values that fill many rows each numbers groups, whatever it is called.
_FEWEST_PEOPLE = 10


class UnnamedColumns:
    """Looks for a count or a repeated identifier. Its queries serve every analysis of a plan."""

    def __init__(self, passes: Passes) -> None:
        self._passes, self._plan, self._table = passes, passes.plan, passes.table
        self._people: dict[tuple[object, ...], tuple[int, int]] = {}
        self._counts: list[Column] | None = None

    def doubts(self, analysis: Analysis, account: RowAccount) -> Iterator[Doubt]:
        data = self._plan.study.data
        if "rows_are_people" in analysis.confirm or data.id or data.person or data.pairs:
            return
        is_grouped = bool(data.count or analysis.outcome.case_count)
        if not (is_grouped or (analysis.sampling and analysis.sampling.weight)):
            if self._counts is None:
                self._counts = count_columns(self._plan, self._passes.reader, account.read)
            yield from map(_count_doubt, self._counts[:1])
        if analysis.matched_set or (analysis.sampling and analysis.sampling.cluster):
            return
        used = {folded(name) for name, path in analysis.uses if path[0] != "include"}
        for column in filter(is_identifier, self._table.columns):
            # In a table of counts a plain `id` is as likely to number an area.
            is_person = not is_grouped or is_name_of_a_person(column.name)
            if is_person and folded(column.name) not in used:
                yield from self._repeats(analysis, account, column)

    def _repeats(self, analysis: Analysis, account: RowAccount, column: Column) -> Iterator[Doubt]:
        """The incomplete rows are all taken to be repeats, so that they raise no false doubt."""
        most_repeats = account.read - self._passes.fewest_values.get(column, 0)
        if most_repeats - account.incomplete <= MOST_REPEATED * account.analysed:
            return
        everyone = analysis.model_copy(update={"include": (), "sampling": None})
        rows, people = self._rows_and_people(everyone, column)
        if rows > people and account.rules:
            rows, people = self._rows_and_people(analysis, column)
        is_of_people = people >= _FEWEST_PEOPLE or (people > 2 and rows <= _FEWEST_PEOPLE * people)
        if is_of_people and rows - account.incomplete - people > MOST_REPEATED * account.analysed:
            yield Doubt(
                id="rows_are_people",
                at=("data",),
                sign=(
                    f"the column '{column.name}' looks like a person's identifier and repeats, but"
                    " every row is taken for another person"
                ),
                evidence=f"{rows:,} rows hold {people:,} different values of it.",
                mend=_one_person(analysis, column.name),
            )

    def _rows_and_people(self, analysis: Analysis, column: Column) -> tuple[int, int]:
        """Count the eligible rows that have an identifier, and their different identifiers."""
        weight = analysis.sampling and analysis.sampling.weight
        key = column, weight, *(rule.where for rule in analysis.include)
        if key not in self._people:
            query = Query(self._table)
            scope = Scope(self._plan, replace(self._passes.reader, query=query))
            is_eligible = f"{Selection(scope, analysis).key} = 0"
            person = query.let(
                f"case when {is_eligible} then {known_text(scope.reader, column)} end"
            )
            rows, people = counted(query, [person, f"distinct {person}"])
            self._people[key] = rows, people
        return self._people[key]


def _count_doubt(column: Column) -> Doubt:
    return Doubt(
        id="rows_are_people",
        at=("data",),
        sign=(
            f"the column '{column.name}' looks like a count of people, but every row is taken for"
            " one person"
        ),
        evidence="It holds only whole numbers, and the other columns do not look like a line list.",
        mend=f"Set data.count: 'count: {column.name}' under 'data'.",
    )


def _one_person(analysis: Analysis, name: str) -> str:
    """Return the line that ties a person's rows together."""
    if analysis.person_time and analysis.person_time.entry:
        way = f"Set data.person: 'person: {name}' under 'data'."
    else:
        way = (
            f"Add 'sampling: {{cluster: {name}}}'. If the rows are spells of follow-up, give"
            " person_time an 'entry' and an 'exit' instead, and set data.person."
        )
    return f"{way} Or keep one row for each person, by an 'include' rule."

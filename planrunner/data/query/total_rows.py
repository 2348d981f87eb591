"""Refuses a table of counts in which an analysis would add rows of totals to their parts."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from planrunner.data.query.outcome_counts import Tally
from planrunner.data.sources.column_names import folded
from planrunner.data.sql.query import Query, QueryAnswer
from planrunner.data.sql.table import Column, row_problem
from planrunner.data.totals import TOTAL_WORDS, Labels, Total, find_totals
from planrunner.errors import DataError
from planrunner.plan.formula import name_in_formula, text_in_formula
from planrunner.plan.levels import same_level, tidy_text
from planrunner.stats.numeric import Array

_MOST_CELLS = 500_000
_PREVIEW_ROWS, _MOST_VALUES, _MOST_SUMS = 30_000, 5_000, 200_000
_OTHERS = "(others)"


@dataclass(frozen=True)
class _Rows:
    """Rows of the table, or sums of them, with the stored text of some columns."""

    texts: dict[Column | None, list[str]]
    """None stands for the outcome, where it only parts the sums."""
    counts: Array
    is_eligible: Array


@dataclass(frozen=True)
class _Found:
    column: Column
    value: str
    stored: str
    parts: list[str]
    """The values that add up to it. Empty if it was found by its name."""


class TotalRows:
    """Looks in every column, used or not. Rows of people have no counts, and cost nothing."""

    def __init__(self, tally: Tally) -> None:
        self.tally, self.selection, self.query = tally, tally.selection, tally.query
        self.scope = tally.selection.scope

    def verify(self, answer: QueryAnswer) -> None:
        tally, analysis, searched = self.tally, self.selection.analysis, self.scope.reader.searched
        asked = repr((analysis.include, analysis.outcome, analysis.person_time))
        if not tally.sums or asked in searched:
            return
        searched.add(asked)
        counts = self._counts()
        of_counts = self.query.columns_behind(counts)
        columns = [c for c in self.query.table.columns if not c.fault and c not in of_counts]
        is_small = answer.rows().sum() * len(columns) <= _MOST_CELLS
        if not columns:
            return
        fetch = self._every_row if is_small and self.query.table.engine.is_local else self._margins
        if found := [total for rows in fetch(columns, counts) for total in self._search(rows)]:
            raise self._error(found)

    def _counts(self) -> list[str]:
        """SQL for the cases or people of a row, and then for its denominators."""
        tally = self.tally
        counts = [tally.cases or tally.people]
        if tally.non_cases:
            counts.append(f"{tally.cases} + {tally.non_cases}")
        if tally.cases and tally.timeline:
            counts.append(f"{tally.timeline.span.exit} - {tally.timeline.span.entry}")
        return list(map(self.query.let, counts))

    def _text(self, query: Query, column: Column) -> str:
        return query.let(f"coalesce(cast({query.column(column)} as {query.dialect.string}), '')")

    def _every_row(self, columns: list[Column], counts: list[str]) -> Iterator[_Rows]:
        query = self.query
        texts = [self._text(query, column) for column in columns]
        chosen = ", ".join([f"{self.selection.key} = 0", *texts, *counts])
        eligible, *found = query.table.engine.fetch(f"select {chosen} from {query.rows()}")
        values = [cells.tolist() for cells in found[: len(texts)]]
        numbers = _numbers(found[len(texts) :])
        yield _Rows(dict(zip(columns, values, strict=True)), numbers, np.asarray(eligible, bool))

    def _margins(self, columns: list[Column], counts: list[str]) -> Iterator[_Rows]:
        """Where the rows are many or far away: the sums at each value of each column in turn."""
        query, d = self.query, self.query.dialect
        texts = dict(self._few_values(columns))
        if not texts:
            return
        outcome = self.tally.category.key if self.tally.category else "null"
        always = [
            query.let(f"{self.selection.key} = 0"),
            query.let(f"coalesce(cast({outcome} as {d.string}), '')"),
        ]
        names = list(dict.fromkeys([*always, *texts.values()]))
        sets = ", ".join(f"({', '.join(dict.fromkeys([*always, name]))})" for name in names[1:])
        sums = ", ".join(f"sum({count})" for count in counts)
        found = query.table.engine.fetch(
            f"select {', '.join(names)}, {sums} from {query.rows()}"
            f" group by grouping sets ({sets}) limit {_MOST_SUMS}"
        )
        cells, numbers = dict(zip(names, found, strict=False)), _numbers(found[len(names) :])
        for column, name in texts.items():
            own = np.flatnonzero(~np.ma.getmaskarray(cells[name]))
            own = own[np.argsort(np.asarray(cells[name][own], str), kind="stable")]
            values = {column: cells[name][own].tolist(), None: cells[always[1]][own].tolist()}
            yield _Rows(values, numbers[own], np.asarray(cells[always[0]][own], bool))

    def _few_values(self, columns: list[Column]) -> Iterator[tuple[Column, str]]:
        """SQL for each column's text. One with many values, such as names, gives words alone."""
        query, preview = self.query, Query(self.query.table)
        distinct = ", ".join(f"count(distinct {self._text(preview, c)})" for c in columns)
        found = query.table.engine.fetch(
            f"select count(*), {distinct} from {preview.rows(_PREVIEW_ROWS)}"
        )
        rows, *sizes = (int(cells[0]) for cells in found)
        words = ", ".join(map(query.dialect.text, TOTAL_WORDS))
        for column, size in zip(columns, sizes, strict=True):
            if size <= _MOST_VALUES and (size < rows or rows < 100):
                yield column, self._text(query, column)
            elif column.kind == "text":
                text = self._text(query, column)
                is_word = f"lower(trim({text})) in ({words})"
                yield column, query.let(f"case when {is_word} then {text} else '{_OTHERS}' end")

    def _labels(self, column: Column | None, texts: Sequence[str]) -> Labels:
        codes = self.scope.reader.styles.keys_of(column).missing if column else ()
        missing = {code.casefold() for code in codes}
        labels = column.value_labels if column else {}
        places: dict[str, int] = {}
        place_of = {}
        for text in dict.fromkeys(texts):
            value = same_level(text) if column and column.kind != "text" else tidy_text(text)
            value = "" if value.casefold() in missing else labels.get(value, value)
            place_of[text] = places.setdefault(value, len(places))
        return Labels(list(places), np.fromiter(map(place_of.get, texts), np.int64, len(texts)))

    def _search(self, rows: _Rows) -> Iterator[_Found]:
        """Among the eligible rows, and among all, since a rule may leave out only some parts."""
        columns = list(rows.texts)
        labels = [self._labels(column, texts) for column, texts in rows.texts.items()]
        left, everyone = rows.is_eligible.copy(), np.ones(len(rows.counts), bool)
        for among in (everyone,) if left.all() else (rows.is_eligible, everyone):
            some = [Labels(own.values, own.codes[among]) for own in labels]
            for total in sorted(find_totals(some, rows.counts[among]), key=lambda t: t.adds_up):
                column, own = columns[total.column], labels[total.column]
                value, marked = own.values[total.value], left & (own.codes == total.value)
                if not column or folded(value) in self.scope.levels_named_for(column):
                    continue
                if _counts_twice(total, some[total.column].codes, left[among]):
                    parts = [own.values[part] for part in total.parts] if total.adds_up else []
                    yield _Found(column, value, rows.texts[column][marked.argmax()], parts)
                    left &= ~marked

    def _error(self, found: list[_Found]) -> DataError:
        query, first = self.query, found[0]
        same = f"{self._text(query, first.column)} = {query.dialect.text(first.stored)}"
        row, _ = query.first_row(f"{self.selection.key} = 0 and {same}", [])
        held = f"holds '{first.value[:80]}'" if first.value else "is empty"
        message = (
            f"the column '{first.column.name}' {held}: a row of totals would count its people twice"
        )
        rule = " and ".join(map(self._without, _by_column(found).items()))
        where = json.dumps(rule, ensure_ascii=False)
        hint = [
            _evidence(first),
            f"Leave the totals out with: include: {{label: Without totals, where: {where}}}",
            *self._recoded(found),
            "If it is a true category, name it in the column's 'levels'." if first.value else "",
        ]
        return DataError(row_problem(query.table, row, message, "\n".join(hint), [first.column]))

    def _is_recoded(self, column: Column) -> bool:
        """Whether a formula sees, by the column's name, levels of which the totals are none."""
        variables = self.scope.plan.study.variables.items()
        return any(
            folded(name) == folded(column.name) and (v.levels or v.groups or v.cut_levels)
            for name, v in variables
        )

    def _recoded(self, found: list[_Found]) -> Iterator[str]:
        for column, values in _by_column(found).items():
            if self._is_recoded(column) and (listed := _listed(values)):
                yield f"Also give the variable '{column.name}' the line: missing: [{listed}]"

    def _without(self, marks: tuple[Column, list[str]]) -> str:
        """A condition that only the rows with these values of a column fail."""
        column, values = marks
        name, listed = name_in_formula(column.name), _listed(values)
        if not listed or self._is_recoded(column):
            return f"{name} is not null"
        if "" in values:
            return f"{name} not in ({listed})"
        return f"({name} is null or {name} not in ({listed}))"


def _counts_twice(total: Total, codes: Array, is_kept: Array) -> bool:
    """Whether a total and one of its parts are both kept, and are of the same people."""
    own, parts = codes == total.value, np.isin(codes, total.parts)
    if np.isin(total.cells[own], total.cells[parts]).any():
        return bool(np.isin(total.cells[own & is_kept], total.cells[parts & is_kept]).any())
    return bool((own & is_kept).any() and (parts & is_kept).any())


def _numbers(columns: Sequence[Array]) -> Array:
    answer = QueryAnswer({str(place): column for place, column in enumerate(columns)})
    return np.column_stack([answer.numbers(name) for name in answer.columns])


def _by_column(found: list[_Found]) -> dict[Column, list[str]]:
    values: dict[Column, list[str]] = {}
    for total in found:
        values.setdefault(total.column, []).append(total.value)
    return values


def _listed(values: list[str]) -> str:
    return ", ".join(text_in_formula(value) for value in values if value)


def _evidence(found: _Found) -> str:
    named = ", ".join(f"'{part[:80]}'" for part in found.parts[:5])
    more = f" and {len(found.parts) - 5} more" if found.parts[5:] else ""
    return f"Its counts are the sums of those of {named}{more}." if named else ""

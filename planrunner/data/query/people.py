"""The rows that `data.person` ties together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planrunner.data.query.categories import Category
from planrunner.data.query.spans import Span
from planrunner.data.query.splitting import SAME_MOMENT
from planrunner.data.query.variables import Variables
from planrunner.data.sample import MISSING
from planrunner.data.sql.query import QueryAnswer, locate
from planrunner.errors import DataError
from planrunner.plan.levels import spelled
from planrunner.stats.numeric import Array


class PersonKeys:
    """Keeps the eligible rows apart in the query."""

    def __init__(self, variables: Variables, span: Span, name: str, needs_start: bool) -> None:
        """With `needs_start`, rows that are not eligible still tell when their person entered."""
        self.selection, self.span = variables.selection, span
        self.category = Category(self.selection, name, ("data", "person"))
        self.entry, self.exit = variables.own_key(span.entry), variables.own_key(span.exit)
        self._any_entry = self.selection.query.key(span.entry) if needs_start else self.entry

    def collect(self, answer: QueryAnswer) -> "PersonRows":
        selection, eligible = self.selection, self.selection.reaching(answer)
        people = self.category.factor(answer).codes
        if (faulty := eligible & (people == MISSING)).any():
            message = f"'{self.category.name}' is missing, so the row belongs to no one"
            hint = "Fill it in, or leave such rows out with 'include'."
            raise DataError(selection.problem(answer, faulty, [self.category.key], message, hint))
        entry, exit = answer.numbers(self.entry), answer.numbers(self.exit)
        earliest = np.full(people.max() + 2, np.nan)
        np.fmin.at(earliest, people, answer.numbers(self._any_entry))
        return PersonRows(people, entry, exit, earliest[people], self.span.unit)

    def require_no_overlap(self, answer: QueryAnswer, rows: "PersonRows") -> None:
        """Of an answer that is not split."""
        order = rows.order[rows.exit[rows.order] > rows.entry[rows.order]]
        earlier, later = order[:-1], order[1:]
        overlaps = (rows.people[earlier] == rows.people[later]) & (
            rows.entry[later] < rows.exit[earlier] - SAME_MOMENT
        )
        twice = order[answer.numbers("n")[order] > 1]
        if overlaps.any():
            raise self._overlap(answer, earlier[overlaps][0], later[overlaps][0])
        if len(twice):
            raise self._overlap(answer, twice[0], twice[0])

    def require_last(self, answer: QueryAnswer, rows: "PersonRows", competes: Array) -> None:
        """No one is at risk after a competing event."""
        earlier, later = rows.order[:-1], rows.order[1:]
        goes_on = (rows.people[earlier] == rows.people[later]) & competes[earlier]
        goes_on &= rows.exit[later] > rows.entry[later]
        if goes_on.any():
            faulty = np.isin(np.arange(len(answer)), later[goes_on])
            message = "this row follows a competing event of the same person, which ends follow-up"
            hint = "Correct the outcome or the times, or leave the row out with 'include'."
            keys = [self.category.key, self.entry, self.exit]
            raise DataError(self.selection.problem(answer, faulty, keys, message, hint))

    def _overlap(self, answer: QueryAnswer, earlier: int, later: int) -> DataError:
        selection, span = self.selection, self.span
        keys, groups = [self.category.key, self.entry, self.exit], np.arange(len(answer))
        row, times = locate(selection.query, answer, groups == earlier, keys, span.stored)
        other = " to ".join(map(spelled, times))
        if earlier == later:
            other = "the same time in another row"
        elif row is not None:
            _, line, words = selection.query.table.place(row)
            other += f" in {f'line {line}' if line else words}"

        def message(person: str, *own: str) -> str:
            who = f"the person '{person}'" if row is not None else "one person"
            return f"the rows of {who} overlap: {span.name} is {' to '.join(own)} here, and {other}"

        hint = "A person can be at risk only once at a time. Correct the times, or remove the copy."
        if len(span.stored) == 1:
            hint = "A length of time runs from 0 in every row. Give person_time 'entry' and 'exit'."
        shown = [self.category.key, *span.stored]
        return DataError(selection.problem(answer, groups == later, keys, message, hint, shown))


@dataclass(frozen=True)
class PersonRows:
    """By group of the answer. The times are NaN in groups that are not eligible."""

    people: Array
    entry: Array
    exit: Array
    first_entry: Array
    """Of the person's first row in the data, whether or not that row is analysed."""
    unit: float

    @cached_property
    def order(self) -> Array:
        """The groups with both times, by person and then in time."""
        known = np.flatnonzero(~np.isnan(self.entry + self.exit))
        return known[np.lexsort((self.exit[known], self.entry[known], self.people[known]))]

    def ends(self, keep: Array) -> tuple[Array, Array]:
        """Which of the kept groups are a person's first, and which the last."""
        order = self.order[keep[self.order]]
        changes = np.diff(self.people[order], prepend=MISSING, append=MISSING) != 0
        first, last = np.zeros((2, len(keep)), bool)
        first[order[changes[:-1]]] = last[order[changes[1:]]] = True
        return first, last

    def since_first_entry(self) -> Array:
        """The time from the start of a person's first row in the data to that of each group."""
        return np.asarray((self.entry - self.first_entry) / self.unit)

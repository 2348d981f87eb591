"""Categorical variables: from a key of the query to ordered levels."""

import re
from collections.abc import Sequence

import numpy as np

from planrunner.data.parsing.codes import EXACT_BELOW
from planrunner.data.parsing.recoding import Levels
from planrunner.data.parsing.values import Recodable, Term, Value
from planrunner.data.query.eligibility import Selection
from planrunner.data.sample import MISSING, Factor
from planrunner.data.sql.query import QueryAnswer
from planrunner.data.sql.table import Column
from planrunner.errors import DataError, PlanError, Problem, suggest
from planrunner.plan.levels import is_band, is_plain_number, natural_order, same_level, tidy_text
from planrunner.plan.source import KeyPath
from planrunner.stats.numeric import Array

MOST_LEVELS = 2_000
MOST_FRACTIONAL_LEVELS = 200
_ROUNDED = re.compile(r"[1-9][.,][0-9]+(E\+1[1-4]|[eE]\+(1[5-9]|[2-9][0-9]))")


def _is_rounded(stored: object) -> bool:
    if isinstance(stored, float):
        return abs(stored) >= EXACT_BELOW
    return isinstance(stored, str) and bool(_ROUNDED.fullmatch(stored))


class Category:
    """A variable that an analysis groups by."""

    def __init__(
        self, selection: Selection, name: str, path: KeyPath, role: Levels | None = None
    ) -> None:
        self.selection, self.name, self.role = selection, name, role
        scope = selection.scope
        self.path = scope.plan.key_of(selection.analysis, *path)
        self.is_set = path[0] in ("matched_set", "sampling", "data")
        self.plain: Value = scope.value(name)
        with scope.at(self.path):
            self.value = self.plain.then(role) if role else self.plain
        stored = scope.reader.stored(self.value)
        self.check = Recodable(stored.sql, self.value)
        self.key = selection.demand(Term(stored.sql, stored.kind, (*stored.checks, self.check)))

    def _problem(self, message: str, hint: str) -> Problem:
        return self.selection.scope.plan.source.problem(self.path, message, hint)

    def require_few_levels(self, answer: QueryAnswer) -> None:
        """Refuse a continuous column or an identifier. Part of the groups is enough to tell."""
        stored, codes = answer.coded(self.key)
        present = np.unique(codes[self.selection.reaching(answer)])
        if self.is_set or self.value.order or len(present) <= MOST_FRACTIONAL_LEVELS:
            return
        levels = {self.value.level_or_none(stored[code]) for code in present[: 10 * MOST_LEVELS]}
        numbers = [level for level in levels if level and is_plain_number(level)]
        continuous = sum("." in number for number in numbers) > MOST_FRACTIONAL_LEVELS
        if continuous or len(levels - {None}) > MOST_LEVELS:
            limit = (
                f"{MOST_FRACTIONAL_LEVELS} fractional values"
                if continuous
                else f"{MOST_LEVELS:,} levels"
            )
            how = (
                "cut: [POINT, POINT]"
                if len(numbers) > len(levels) / 2
                else "groups: {NEW: [OLD, OLD]}"
            )
            hint = (
                f"Make categories of it under variables, with 'cut' or 'groups': {self.name}:"
                f" {{{how}}}"
            )
            raise DataError(
                self._problem(f"'{self.name}' has more than {limit}, too many to group by", hint)
            )

    def require_named_levels(self, answer: QueryAnswer, one_will_do: bool = False) -> None:
        """A level that a role names must occur in the data, or be one the plan defines."""
        assert self.role is not None
        stored, _ = answer.coded(self.key)
        if order := self.plain.order:
            spell = tidy_text if self.value.as_written else same_level
            possible = {self.role.name_for([spell(v)], self.value.as_written) for v in order}
        else:
            possible = set(map(self.value.level_or_none, stored))
        seen = order or sorted(
            set(filter(None, map(self.plain.level_or_none, stored))), key=natural_order
        )
        if one_will_do and not possible.isdisjoint(self.role.named):
            return
        for level in self.role.named:
            if level not in possible:
                hint = suggest(level, seen, "levels") or "It holds no values at all."
                problem = self._problem(f"'{self.name}' has no level '{level}'", hint)
                raise PlanError(problem) if order else DataError(problem)

    def factor(self, answer: QueryAnswer, order: Sequence[str] = ()) -> Factor:
        """The levels among eligible groups, and each group's code."""
        stored, codes = answer.coded(self.key)
        eligible = self.selection.reaching(answer)
        level_of = {
            code: self.value.level_of(stored[code]) for code in np.unique(codes[eligible]).tolist()
        }
        is_stored_as_number = isinstance(self.value.root, Column) and self.value.kind == "number"
        if self.is_set or is_stored_as_number:
            self._require_whole_names(answer, eligible, level_of)
        order = order or (() if self.role else self.value.order)
        levels = tuple(order or self._in_order(answer, eligible, level_of))
        if self.value.as_written:
            self._require_own_labels(levels)
        position = {level: i for i, level in enumerate(levels)}
        lookup = np.full(len(stored), MISSING)
        lookup[list(level_of)] = [position.get(level or "", MISSING) for level in level_of.values()]
        return Factor(levels, lookup[codes])

    def own_order(self) -> tuple[str, ...]:
        """The levels that its role names, in the variable's own order. Empty if it has none.

        The order is that of `levels` or `cut`, of the file's ordered categories or labelled codes,
        or of the numbers or bands. Other text has no order, for the alphabet means nothing.
        """
        assert self.role is not None
        plain, named = self.plain, list(self.role.named)
        variable = self.selection.scope.plan.study.variables.get(self.name)
        is_fixed = not plain.is_grouped or (variable and variable.levels)
        order = (plain.order if is_fixed else ()) or plain.categories or ()
        if not order and not plain.is_grouped:
            order = tuple(plain.labels[code] for code in sorted(plain.labels, key=natural_order))
        spell = tidy_text if self.value.as_written else same_level
        found = [self.role.name_for([spell(level)], self.value.as_written) for level in order]
        if set(named) <= set(found):
            return tuple(sorted(named, key=found.index))
        return tuple(sorted(named, key=natural_order)) if all(map(is_band, named)) else ()

    def _require_own_labels(self, levels: Sequence[str]) -> None:
        """The report would give `250.10` the label of `250.1`, as it gives `1.0` that of `1`."""
        variable = self.selection.scope.plan.study.variables.get(self.name)
        labelled = variable.level_labels if variable else {}
        by_number = {same_level(name): name for name in labelled}
        for level in levels:
            if level not in labelled and (twin := by_number.get(same_level(level))):
                message = f"'{self.name}' has a label for '{twin}', and none for the code '{level}'"
                raise DataError(self._problem(message, "Give each of the two a label."))

    def _require_whole_names(
        self, answer: QueryAnswer, eligible: Array, level_of: dict[int, str | None]
    ) -> None:
        """A long identifier that was once a number has lost the digits that tell it from others."""
        stored, codes = answer.coded(self.key)
        rounded = [code for code, level in level_of.items() if level and _is_rounded(stored[code])]
        if rounded:
            raise DataError(
                self.selection.problem(
                    answer,
                    eligible & np.isin(codes, rounded),
                    [self.key],
                    lambda value: (
                        f"'{self.name}' holds {value}, a number too long to have"
                        " kept its last digits, so several levels may have become one"
                    ),
                    "Export the data again with that column as text.",
                    [self.key],
                )
            )

    def _in_order(
        self, answer: QueryAnswer, eligible: Array, level_of: dict[int, str | None]
    ) -> list[str]:
        code_of = {level: code for code, level in level_of.items() if level is not None}
        alike: dict[str, int] = {}
        for level, code in code_of.items() if not self.role else ():
            if (twin := alike.setdefault(level.casefold(), code)) != code:
                raise DataError(
                    self.selection.ambiguous(answer, self.check, eligible, [twin, code])
                )
        if self.is_set:
            return sorted(code_of)
        spell = tidy_text if self.value.as_written else same_level
        if ranks := {spell(level): i for i, level in enumerate(self.value.categories or ())}:
            return sorted(code_of, key=lambda level: ranks.get(level, len(ranks)))
        codes = {spell(label): code for code, label in self.value.labels.items()}
        return sorted(code_of, key=lambda level: natural_order(codes.get(level) or level))

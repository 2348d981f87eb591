"""Two ways in which data count a person twice: a row of totals, and a repeated identifier."""

from dataclasses import replace
from typing import Any

from planrunner.data.parsing.recoding import MissingCodes
from planrunner.data.query.eligibility import Selection
from planrunner.data.query.outcome_counts import Tally
from planrunner.data.query.scope import Scope
from planrunner.data.sql.query import Query, QueryAnswer
from planrunner.data.sql.table import Column, row_problem
from planrunner.data.totals import SURELY_A_TOTAL
from planrunner.errors import DataError
from planrunner.messages import Message
from planrunner.plan.levels import spelled
from planrunner.plan.study import Analysis
from planrunner.stats.numeric import Array


class TotalsBelowPeople:
    """Among rows of people, one of totals lacks the exposure. It is counted, not analysed."""

    def __init__(self, tally: Tally, exposure: str | None) -> None:
        query, self._selection = tally.query, tally.selection
        self._column = first = query.table.columns[0]
        self._flag = ""
        if not tally.sums and first.kind == "text" and not first.fault:
            word = f"lower(trim({query.column(first)}))"
            is_total = query.dialect.matches(word, SURELY_A_TOTAL)
            lacks = f"{exposure} is null" if exposure else "true"
            self._flag = query.flag(
                f"case when {lacks} then coalesce({is_total}, false) else false end"
            )

    def verify(self, answer: QueryAnswer, keep: Array) -> None:
        """With no levels of an exposure to lack, it would pass for a person."""
        if self._flag and (faulty := keep & answer.flags(self._flag)).any():
            message = f"the column '{self._column.name}' marks a row of totals, which is no person"
            hint = "Delete the row, or leave it out with 'include'."
            raise DataError(self._selection.problem(answer, faulty, [self._flag], message, hint))

    def doubts(self, answer: QueryAnswer) -> tuple[Message, ...]:
        if not (self._flag and answer.flags(self._flag).any()):
            return ()
        return (Message("slip.row_of_totals", column=self._column.name),)


def require_unique_ids(scope: Scope, name: str) -> bool:
    """Raise if two eligible rows of an analysis share an identifier. Those without are let be.

    Returns whether any other rows do.
    """
    if not _has_repeats(scope, name):
        return False
    by_rules = {frozenset(r.where for r in a.include): a for a in scope.plan.study.analyses}
    for rules, analysis in by_rules.items():
        if not any(fewer < rules for fewer in by_rules):
            _require_unique_among(scope, analysis, name)
    return True


def _people(scope: Scope, analysis: Analysis, name: str) -> tuple[Query, str]:
    """A query, and in it each eligible row's identifier."""
    query = Query(scope.table)
    d, own = query.dialect, Scope(scope.plan, replace(scope.reader, query=query))
    with own.at(("data", "id")):
        value = own.value(name)
        if isinstance(value.root, Column):
            codes = MissingCodes(name, value.missing_codes)
            value = replace(value, root=replace(value.root, value_labels={}), steps=(codes,))
        text = own.reader.text(value).sql
    if not value.as_written:
        is_whole = d.matches(text, r"-?[0-9]+\.0+")
        whole = d.replaced(text, r"\.0+$", "")
        text = f"case when {is_whole} then {whole} else {text} end"
    return query, query.let(f"case when {Selection(own, analysis).key} = 0 then {text} end")


def _repeated(scope: Scope, query: Query, person: str) -> Any:
    """The first identifier that two rows share, or None."""
    repeated, _ = scope.table.engine.fetch(
        f"select {person}, count(*) from {query.rows()} where {person} is not null "
        "group by 1 having count(*) > 1 order by 1 limit 1"
    )
    return repeated[0] if len(repeated) else None


def _finds_codes(scope: Scope, name: str) -> bool:
    """Whether the column proves to hold missing codes, so that it must be read again."""
    value, twins = scope.value(name), scope.reader.styles.codes.twins
    return value.source not in twins and scope.reader.holds_codes(value) and value.source in twins


def _has_repeats(scope: Scope, name: str) -> bool:
    everyone = scope.plan.study.analyses[0].model_copy(update={"include": ()})
    if _repeated(scope, *_people(scope, everyone, name)) is None:
        return False
    return _has_repeats(scope, name) if _finds_codes(scope, name) else True


def _require_unique_among(scope: Scope, analysis: Analysis, name: str) -> None:
    table = scope.table
    query, person = _people(scope, analysis, name)
    if (repeated := _repeated(scope, query, person)) is None:
        return
    hint = (
        "Each person may have one row. Remove the copy, leave it out with an 'include' rule, or"
        " remove data.id."
    )
    if not table.engine.is_local:
        raise DataError(row_problem(table, None, f"the identifier '{name}' is repeated", hint))
    same = f"{person} = {query.literal(repeated)}"
    first, _ = query.first_row(same, [])
    second, _ = query.first_row(f"{same} and row_no > {first}", [])
    _, line, words = table.place(first or 1)
    message = (
        f"the identifier '{name}' holds '{spelled(repeated)}' again, as in"
        f" {f'line {line}' if line else words}"
    )
    raise DataError(row_problem(table, second, message, hint))

"""Signs that a join, though it ran, did not do what its author meant."""

from collections.abc import Iterator

from planrunner.data.joining.keys import codes_among_keys
from planrunner.data.joining.matching import LEAST_USUAL_SHARE, MATCH_LOOSELY, Match
from planrunner.data.joining.table import JoinedTable
from planrunner.data.parsing.column_types import is_missing
from planrunner.data.parsing.missing_dates import is_missing_day
from planrunner.data.sources.column_names import folded
from planrunner.data.sql.query import Query
from planrunner.data.sql.table import Column
from planrunner.doubts import Doubt
from planrunner.messages import Message
from planrunner.plan.source_blocks import DEFAULT_MISSING, Data, Join


def join_doubts(table: JoinedTable, data: Data) -> Iterator[Doubt | Message]:
    for index, (match, join) in enumerate(zip(table.matches, data.join, strict=True)):
        yield from _of_keys(match, join, index)
        if match.is_poor and not match.near_miss:
            yield Message("slip.few_match", file=join.name, by=join.by, share=LEAST_USUAL_SHARE)
        if "missing" not in join.model_fields_set:
            yield from _of_missing_codes(table, match, data, index)


def _of_keys(match: Match, join: Join, index: int) -> Iterator[Doubt]:
    at = ("data", "join", index, "by")
    if match.near_miss:
        earlier, own = (key[:80] for key in match.near_miss)
        yield Doubt(
            id="keys_match",
            at=at,
            sign=(
                f"some keys found no row of {join.name}, though they differ from one only in zeros,"
                " punctuation or letter case"
            ),
            evidence=f"One is '{earlier}', where that file has '{own}'.",
            mend=MATCH_LOOSELY,
        )
    for left, right in match.keys:
        if codes := codes_among_keys(left, right):
            yield Doubt(
                id="keys_match",
                at=at,
                sign=(
                    f"a missing code lies among the true values of the key '{right.column.name}',"
                    f" so its rows found no row of {join.name}"
                ),
                evidence=f"Both files have the key {codes[0]}.",
                mend=(
                    "If it is a true key, move that code from the files' 'missing' to the"
                    " variables that have it: 'variables: {COLUMN: {missing: [CODE]}}'."
                ),
            )


def _of_missing_codes(table: JoinedTable, match: Match, data: Data, index: int) -> Iterator[Doubt]:
    """The codes of data.missing are the first file's, but a joined file holds them too."""
    usual = {code.casefold() for code in DEFAULT_MISSING}
    codes = [code for code in data.missing if code and code.casefold() not in usual]
    for column in (c for c in table.columns if table.file_of(c) is match.part and not c.fault):
        settled = _named_for(table, column)
        if held := [c for c in codes if folded(c) not in settled and _holds(table, column, c)]:
            yield Doubt(
                id="codes_are_values",
                at=("data", "join", index),
                sign=(
                    f"'{column.name}' holds a code of data.missing, which is read as a value,"
                    f" since that key does not reach {data.join[index].name}"
                ),
                evidence=f"It holds {', '.join(held)}.",
                mend=f"Give the file's entry its own line: 'missing: [{', '.join(data.missing)}]'.",
            )


def _named_for(table: JoinedTable, column: Column) -> set[str]:
    """The values that the plan itself calls missing, or levels, in a column."""
    named: list[str] = []
    for name, variable in table.study.variables.items():
        if [folded(used) for used in variable.inputs(name)] == [folded(column.name)]:
            named += [*variable.missing, *variable.levels, *variable.grouped_levels]
    for analysis in table.study.analyses:
        if folded(column.name) in map(folded, analysis.exposure.names):
            named += analysis.exposure.levels
        if folded(column.name) == folded(analysis.outcome.name):
            named += analysis.outcome.levels
    return set(map(folded, named))


def _holds(table: JoinedTable, column: Column, code: str) -> bool:
    query = Query(table)
    if column.kind == "date":
        found = is_missing_day(query.dialect, query.column(column), [code]) or "false"
    else:
        text = query.let(f"trim(cast({query.column(column)} as varchar))")
        found = f"{text} <> '' and {is_missing(query, text, [code])}"
    return query.first_row(query.let(found), [])[0] is not None

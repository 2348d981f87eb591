"""The protected counts in a report: who was analysed, and the tables that are published."""

from collections.abc import Sequence

from planrunner.combine.disclosure.details import (
    DISCLOSURE,
    ProtectedCounts,
    ProtectedGroup,
    ProtectedRow,
    ProtectedTable,
)
from planrunner.core.formatting import NOTHING
from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.document.contributions import People
from planrunner.document.elements import Table, TableRow
from planrunner.document.parts import Analysed

MOST_ROWS = 500
"""A longer table is cut short in the report, and is whole in `results.json`."""


def counts_of(subject: Analysed) -> ProtectedCounts:
    """Return the protected counts of an analysis."""
    return subject.details(DISCLOSURE, ProtectedCounts) or ProtectedCounts()


def protected_people(subject: Analysed) -> People:
    """Return the account of an analysis whose estimates come from the protected table."""
    words, table = subject.words, counts_of(subject).table
    return People(
        size=None if any(row.used for row in table.rows) else words("who.all_hidden"),
        groups={} if subject.result.rows.people == 0 else None,
        caption=[words("participants.rounded")],
        table=_protected_table(words, table),
    )


def released_people(subject: Analysed) -> People:
    """Return the account of an analysis whose estimates come from the raw data."""
    words, counts = subject.words, counts_of(subject)
    levels = subject.analysis.exposure.levels
    caption = "participants.rounded" if counts.totals_are_sums else "participants.approximate"
    return People(
        size=_size(words, counts),
        groups={level: _box(words, g) for level, g in zip(levels, counts.groups, strict=False)},
        caption=[words(caption)],
        table=_sets_table(words, counts.table) if counts.table.rows else None,
    )


def cells_table(words: Wording, cells: Sequence[ProtectedGroup]) -> Table | None:
    """Return the counts that stand beside estimates from the raw data, if there are strata."""
    if not cells:
        return None
    rows = [
        TableRow([words("name.levels", levels=group.levels), *_columns(words, group).values()])
        for group in cells[:MOST_ROWS]
    ]
    head = [
        words("name.crossed", variables=cells[0].levels),
        *(words(f"head.{column}") for column in _columns(words, cells[0])),
    ]
    notes = [words("protected.listed"), words("released.hidden_counts_used")]
    return Table([words("protected.caption")], head, rows, [*notes, *_if_cut(words, len(cells))])


def _count(words: Wording, count: int | None) -> Phrase:
    return words("value.count", count=count)


def _if_cut(words: Wording, rows: int) -> list[Phrase]:
    return [words("protected.more_rows")] if rows > MOST_ROWS else []


def _size(words: Wording, counts: ProtectedCounts) -> Phrase:
    """Return the sums of what is shown, unless all of a group's cases or non-cases are hidden."""
    groups = counts.groups
    cases = [group.cases or 0 for group in groups]
    others = [group.non_cases or 0 for group in groups]
    if not all(cases) or (words.analysis.outcome.counts_people and not all(others)):
        return words("released.no_totals")
    return words(
        "released.sums" if counts.totals_are_sums else "released.about",
        cases=sum(cases),
        others=sum(others),
        time=sum(group.person_time or 0 for group in groups),
        are_controls=words.analysis.is_case_control,
    )


def _box(words: Wording, group: ProtectedGroup) -> list[Phrase]:
    """Return the lines of one group's box in the diagram of participants."""
    analysis, time = words.analysis, group.person_time
    sizes = words(
        "participants.released_group",
        cases=_count(words, group.cases),
        others=_count(words, group.non_cases) if analysis.outcome.counts_people else None,
        are_controls=analysis.is_case_control,
    )
    return [sizes] if time is None else [sizes, words("value.person_time", time=time)]


def _columns(words: Wording, group: ProtectedGroup) -> dict[str, Phrase]:
    """Return a group's counts, each under the name of its column."""
    analysis, columns = words.analysis, {"cases": _count(words, group.cases)}
    if analysis.outcome.counts_people:
        others = "controls" if analysis.is_case_control else "non_cases"
        columns[others] = _count(words, group.non_cases)
    if analysis.person_time:
        columns["person_time"] = values.amount(words, group.person_time)
    return columns


def _title(words: Wording, table: ProtectedTable, row: ProtectedRow) -> Phrase:
    # The exposure of a descriptive analysis has no name.
    levels = [pair for pair in zip(table.variables, row.levels, strict=True) if pair[0]]
    return words("name.levels", levels=levels) if levels else words("name.everyone")


def _protected_table(words: Wording, table: ProtectedTable) -> Table:
    rows = [
        TableRow(
            [
                _title(words, table, row),
                *(_count(words, count) for count in row.counts),
                values.amount(words, row.total) if row.total else NOTHING,
                words("value.yes_or_no", value=row.used),
            ]
        )
        for row in table.rows[:MOST_ROWS]
    ]
    named = list(filter(None, table.variables))
    head = [
        words("name.crossed", variables=named) if named else words("head.group"),
        *(words(f"head.{column.replace('-', '_')}") for column in table.columns),
        words("protected.head.total"),
        words("protected.head.used"),
    ]
    notes = [words("protected.listed"), *_if_cut(words, len(table.rows))]
    return Table([words("protected.caption")], head, rows, notes)


def _sets_table(words: Wording, table: ProtectedTable) -> Table:
    """Return the patterns and their counts alone, since estimates from raw data use every set."""
    whole = _protected_table(words, table)
    rows = [TableRow(row.cells[:2]) for row in whole.rows]
    return Table([words("protected.sets")], whole.head[:2], rows, [words("protected.listed_sets")])

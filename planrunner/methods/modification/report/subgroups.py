"""The estimates within the levels of a modifier: their table and their figure."""

from collections.abc import Iterator
from dataclasses import replace

from planrunner.core.estimates import Estimate
from planrunner.core.formatting import NOTHING
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Figure, RowKind, Table, TableRow
from planrunner.document.figures.forest import Line, footnotes_of, forest
from planrunner.results.modification import Contrast, ModifiedLevel, Modifier


def _tests_shown(modifier: Modifier, contrast: Contrast) -> dict[str, Estimate]:
    """By method. The one that speaks takes its namesake's place."""
    tests = () if modifier.splits_sets else contrast.tests
    return {test.method: test for test in (*tests, contrast.verdict, contrast.reversal) if test}


def _notes_on_tests(words: Wording, modifier: Modifier, entry: ModifiedLevel) -> Iterator[Phrase]:
    tests = (test for c in entry.contrasts for test in _tests_shown(modifier, c).values())
    yield from dict.fromkeys(
        words(
            "value.remark",
            subject=words("name.test", method=test.method, of_large_strata=False),
            clauses=test.notes,
        )
        for test in tests
        if test.notes
    )


def estimates_table(words: Wording, modifier: Modifier, entry: ModifiedLevel) -> Table:
    """Return each subgroup's estimates, on every scale."""
    contrasts, name = entry.contrasts, modifier.variable
    rows = [
        TableRow(
            [
                words("name.level", variable=name, level=level),
                *(values.limits(words, c.measure, c.estimates[level]) for c in contrasts),
            ]
        )
        for level in contrasts[0].estimates
    ]
    notes = [words("subgroups.from_model" if modifier.splits_sets else "subgroups.pooled")]
    notes += values.notes_on(words, (e for c in contrasts for e in c.estimates.values()))
    if added := [contrast.measure for contrast in contrasts if not contrast.planned]:
        notes.append(words("subgroups.added", measures=added))
    versus = words("name.versus", level=entry.level)
    return Table(
        caption=[words("subgroups.untested_caption", versus=versus)],
        head=[
            words("name.variables", variables=[name]),
            *(words("head.measure_and_unit", measure=c.measure) for c in contrasts),
        ],
        rows=rows,
        notes=notes,
    )


def scales_table(words: Wording, modifier: Modifier, entry: ModifiedLevel) -> Table:
    """Return the subgroups' estimates with the tests of their equality."""
    table = estimates_table(words, modifier, entry)
    rows = list(table.rows)
    shown = [_tests_shown(modifier, contrast) for contrast in entry.contrasts]
    for position, method in enumerate(dict.fromkeys(m for tests in shown for m in tests)):
        title = words("subgroups.test", method=method, of_reversal=method == "gail_simon")
        cells = (words("value.p", p=t[method].p_value) if method in t else NOTHING for t in shown)
        rows.append(TableRow([title, *cells], RowKind.PLAIN if position else RowKind.TOTAL))
    return replace(
        table,
        caption=[words("subgroups.caption", versus=words("name.versus", level=entry.level))],
        rows=rows,
        notes=[*table.notes, *_notes_on_tests(words, modifier, entry)],
    )


def figure(words: Wording, modifier: Modifier, entry: ModifiedLevel, measure: str) -> Figure:
    lines, name = [], modifier.variable
    contrast = next(c for c in entry.contrasts if c.measure == measure)
    for population in modifier.subgroups:
        assert population.subgroup is not None
        level = population.subgroup[1]
        c = next(
            c for c in population.comparisons if (c.level, c.measure) == (entry.level, measure)
        )
        shown = values.chosen(words, c.joint.decision)
        source = words("name.state", branch=c.joint.decision.branch)
        if modifier.splits_sets:
            shown, source = values.Shown(contrast.estimates[level]), words("name.modelled")
        label = words("subgroups.line", modifier=name, level=level, source=source)
        counts = values.both_counts(words, c)
        lines.append(Line(label, shown.effect, "stratum", counts, footnotes=shown.footnotes))
    caption = [
        words(
            "subgroups.figure", name=names.comparison(words, entry.level, measure), modifier=name
        ),
        words("forest.counts", counts=names.counts(words, measure)),
    ]
    drawings = forest(
        words,
        measure,
        lines,
        heads=names.groups(words, entry.level),
        rows_title=words("name.variables", variables=[name]),
    )
    return Figure(caption, drawings, "subgroups", footnotes_of(lines))

"""The counts and estimates of the stratified flow, as tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from planrunner.core.estimates import Estimate
from planrunner.core.formatting import NOTHING
from planrunner.core.participants import Arm
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Cell, Footnote, RowKind, Table, TableRow, Text
from planrunner.plan.measures import MEASURES
from planrunner.results.stratified import (
    SMALL_SAMPLE,
    Comparison,
    Population,
    StandardizedArm,
    Stratification,
    Stratum,
)

MOST_STRATA_IN_TEXT = 30
_MOST_STRATA_IN_APPENDIX = 250
_LARGEST_SHOWN = 100
# A footnote says the first, and the name of the row the second.
_SAID_ELSEWHERE = (SMALL_SAMPLE, "note.ages")

Family = Sequence[Comparison]
"""The comparisons that share a level and a denominator, and so a table."""


def families(population: Population) -> list[Family]:
    found: dict[tuple[str, bool], list[Comparison]] = {}
    for c in population.comparisons:
        found.setdefault((c.level, MEASURES[c.measure].on_time), []).append(c)
    return list(found.values())


def table_head(
    words: Wording, variables: Sequence[str], level: str, measures: Sequence[str]
) -> list[Phrase]:
    """The columns of a table of counts, which the protocol's shells share."""
    counts, frequency = names.counts(words, measures[0]), frequency_of(words, measures[0])
    return [
        words("name.crossed", variables=variables) if variables else words("head.group"),
        *(
            words("counts.head.group", group=group, counts=counts, frequency=frequency)
            for group in names.groups(words, level)
        ),
        *(words("counts.head.measure", measure=measure) for measure in measures),
    ]


def frequency_of(words: Wording, measure: str) -> str | None:
    if words.analysis.is_case_control or words.analysis.outcome.value:
        return None
    return "rate" if MEASURES[measure].on_time else "risk"


def arm_cell(words: Wording, measure: str, arm: Arm) -> Phrase:
    counts, frequency = values.counts(words, measure, arm), frequency_of(words, measure)
    value = arm.rate if frequency == "rate" else arm.risk
    if frequency is None or value is None:
        return counts
    return words("counts.with_frequency", counts=counts, frequency=frequency, value=value)


def _arms(words: Wording, measure: str, row: Comparison | Stratum) -> list[Phrase]:
    return [arm_cell(words, measure, arm) for arm in (row.exposed, row.reference)]


def _stratum_rows(
    words: Wording, family: Family, flows: Sequence[Stratification]
) -> list[TableRow]:
    rows = []
    for strata in zip(*(flow.strata for flow in flows), strict=True):
        cells = (
            values.first_of(words, stratum.estimates).cell(words, c.measure)
            for c, stratum in zip(family, strata, strict=True)
        )
        name = words("name.stratum", levels=strata[0].levels)
        rows.append(TableRow([name, *_arms(words, family[0].measure, strata[0]), *cells]))
    return rows


@dataclass(frozen=True)
class _Summary:
    name: Phrase
    effect: Estimate
    is_chosen: bool
    arms: StandardizedArm | None = None


def _summaries(words: Wording, flow: Stratification) -> Iterator[_Summary]:
    branch, chosen = flow.decision.branch, flow.decision.summary.method
    for effect in flow.pooled_shown:
        name = words("name.pooled", method=effect.method)
        yield _Summary(name, effect, branch == "pool" and effect.method == chosen)
    for entry in flow.standardized:
        name = names.standardized(words, entry.shown)
        is_chosen = branch == "standardize" and entry.standard == chosen
        yield _Summary(name, entry.shown, is_chosen, entry.arms)


def _crude_rows(words: Wording, family: Family) -> Iterator[TableRow]:
    crude = [values.first_of(words, c.crude).cell(words, c.measure) for c in family]
    arms = _arms(words, family[0].measure, family[0])
    yield TableRow([words("counts.all", kind=names.crude(words)), *arms, *crude], RowKind.TOTAL)
    for method in words.analysis.rules.intervals:
        found = [next((e for e in c.crude if e.method == method), None) for c in family]
        if any(found):
            cells = (
                values.limits(words, c.measure, effect) if effect else NOTHING
                for c, effect in zip(family, found, strict=True)
            )
            yield TableRow([words("counts.all_by", method=method), "", "", *cells])


def _summary_rows(words: Wording, family: Family, is_result: bool) -> Iterator[TableRow]:
    table: dict[Phrase, list[Cell | Text]] = {}
    chosen = Footnote("*", words("footnote.chosen", is_result=is_result))
    frequency = frequency_of(words, family[0].measure)
    for column, c in enumerate(family, 2):
        for summary in _summaries(words, c.joint):
            cells = table.setdefault(summary.name, ["", "", *[NOTHING] * len(family)])
            cells[column] = values.summary(words, summary.effect).cell(words, c.measure)
            if summary.is_chosen:
                cells[column] = values.chosen(words, c.joint.decision).cell(
                    words, c.measure, chosen
                )
            if summary.arms:
                cells[:2] = [
                    words("counts.standardized_group", frequency=frequency, effect=group)
                    if frequency
                    else values.limits(words, "mean", group)
                    for group in (summary.arms.exposed, summary.arms.reference)
                ]
    return (TableRow([name, *cells]) for name, cells in table.items())


def unit_notes(words: Wording, measures: Sequence[str], has_estimates: bool = True) -> list[Phrase]:
    units = {MEASURES[name].unit for name in measures if has_estimates}
    notes = [words("counts.differences_are")] if "percentage_points" in units else []
    if any(MEASURES[name].on_time for name in measures):
        notes.append(words("counts.rates_are", has_difference="per_time" in units))
    return [*notes, *values.weighting(words)]


def _notes(words: Wording, family: Family, shown: Sequence[Estimate]) -> Iterator[Phrase]:
    yield from unit_notes(words, [c.measure for c in family])
    of_means = bool(words.analysis.outcome.value)
    if any(effect.estimate is None for effect in shown):
        yield words("counts.not_estimable", of_means=of_means)
        if words.analysis.risk_at and any(MEASURES[c.measure].basis == "risk" for c in family):
            yield words("counts.not_followed")
    if of_means and any(e.estimate is not None and e.lower is None for e in shown):
        yield words("counts.no_variance")


def _stratum_effects(flows: Sequence[Stratification]) -> list[Estimate]:
    return [stratum.estimates[0] for flow in flows for stratum in flow.strata]


def _tests(words: Wording, family: Family) -> Iterator[Phrase]:
    """Of no association: the first measure's, and the one that goes with any MOVER limits."""
    first = family[0]
    if any(c.joint.decision.summary.note_of("note.lone_cases") for c in family):
        yield words("counts.no_test_of_lone_cases")
        return
    tests = [c.joint.association for c in family]
    inverted = next((test for test in tests if test.note_of("note.mover_test")), None)
    result = values.test(words, first.joint.welch or tests[0])
    if first.joint.welch:
        yield words("counts.welch", result=result)
    elif inverted is not tests[0] and values.censoring(words, first.measure):
        yield words("counts.association_of_risks", result=result)
    elif inverted is not tests[0]:
        is_sampled = bool(words.analysis.sampling)
        yield words("counts.association", is_design_based=is_sampled, result=result)
    if inverted:
        yield words("counts.mover_test", result=values.test(words, inverted))


def counts_table(words: Wording, family: Family, is_result: bool, is_brief: bool = False) -> Table:
    """Strata, totals and summaries. Many strata go to an appendix instead.

    A brief table has no appendix, and lists only strata over which the effect varies.
    """
    first, flows = family[0], [c.joint for c in family]
    strata = len(first.joint.strata)
    varies = any(flow.decision.branch == "standardize" for flow in flows)
    listed = flows if strata <= MOST_STRATA_IN_TEXT and (varies or not is_brief) else []
    summaries = [summary for flow in flows for summary in _summaries(words, flow)]
    shown = [
        *_stratum_effects(listed),
        *(c.crude[0] for c in family),
        *(s.effect for s in summaries),
    ]
    notes = list(_notes(words, family, shown))
    if any(summary.arms for summary in summaries):
        notes.append(words("counts.standardized_rows"))
    if strata and is_brief and not listed:
        over = first.joint.adjusted_for
        notes.append(words("repeat.strata_elsewhere", strata=strata, variables=over))
    elif strata and not listed:
        notes.append(words("counts.in_appendix", strata=strata))
    notes += dict.fromkeys(
        words("value.remark", subject=s.name, clauses=clauses)
        for s in summaries
        if (clauses := [note for note in s.effect.notes if note.id not in _SAID_ELSEWHERE])
    )
    notes += [*values.censoring(words, first.measure), *_tests(words, family)]
    variables = first.joint.adjusted_for if strata and listed else ()
    versus = words("name.versus", level=first.level)
    of = "person_time" if MEASURES[first.measure].on_time else "people"
    return Table(
        caption=[
            words(
                "counts.caption", of="values" if words.analysis.outcome.value else of, versus=versus
            )
        ],
        head=table_head(words, variables, first.level, [c.measure for c in family]),
        rows=[
            *(_stratum_rows(words, family, flows) if listed else ()),
            *_crude_rows(words, family),
            *_summary_rows(words, family, is_result),
        ],
        notes=notes,
    )


def appendix_tables(words: Wording, population: Population) -> Iterator[Table]:
    """Long lists of strata, each confounder's own strata, and the strata's further intervals."""
    for family in families(population):
        if len(family[0].joint.strata) > MOST_STRATA_IN_TEXT:
            yield _strata_table(words, family, [c.joint for c in family])
        for flows in zip(*(c.singly for c in family), strict=True):
            yield _strata_table(words, family, flows)
    for c in population.comparisons:
        asked = [e.method for e in c.crude if e.method in words.analysis.rules.intervals]
        if asked and 0 < len(c.joint.strata) <= MOST_STRATA_IN_TEXT:
            yield _intervals_table(words, c, ["wald", *asked])


def _strata_table(words: Wording, family: Family, flows: Sequence[Stratification]) -> Table:
    level, variables, strata = family[0].level, flows[0].adjusted_for, flows[0].strata
    rows = _stratum_rows(words, family, flows)
    caption = [
        words("counts.strata_of", variables=variables, versus=words("name.versus", level=level))
    ]
    if len(rows) > _MOST_STRATA_IN_APPENDIX:
        cases = [stratum.exposed.cases + stratum.reference.cases for stratum in strata]
        largest = sorted(range(len(rows)), key=lambda k: -cases[k])[:_LARGEST_SHOWN]
        rows = [rows[k] for k in sorted(largest)]
        caption.append(words("counts.largest", shown=_LARGEST_SHOWN, strata=len(strata)))
    head = table_head(words, variables, level, [c.measure for c in family])
    return Table(caption, head, rows, list(_notes(words, family, _stratum_effects(flows))))


def _intervals_table(words: Wording, c: Comparison, methods: Sequence[str]) -> Table:
    rows = [
        TableRow(
            [
                words("name.stratum", levels=stratum.levels),
                *(values.limits(words, c.measure, e) for e in stratum.estimates[: len(methods)]),
            ]
        )
        for stratum in c.joint.strata
    ]
    caption = words(
        "counts.by_method",
        measure=names.measure_with_unit(words, c.measure),
        versus=words("name.versus", level=c.level),
    )
    head = [words("head.stratum"), *(names.capitalised(words(f"method.{m}")) for m in methods)]
    return Table([caption], head, rows)

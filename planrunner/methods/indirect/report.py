"""Indirect standardization as a part of a report."""

from collections.abc import Iterator, Sequence

from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.document.elements import (
    Paragraph,
    RowKind,
    Section,
    Table,
    TableRow,
    heading_row,
    section,
)
from planrunner.document.figures.forest import Line
from planrunner.document.parts import Analysed, Headline, Planned, ReportPart, Scope
from planrunner.document.shells import planned_levels, shell
from planrunner.plan.reference_block import EXCESS_RATE, SMR
from planrunner.results.indirect import Indirect, ObservedAndExpected, RatioTests

_FEW_GROUPS = 6
_MOST_STRATA = 40


def _levels_of(found: Indirect, variable: str, exposure: str) -> list[ObservedAndExpected]:
    """Those of the exposure, or of one modifier."""
    whole = (group for group in found.groups if not group.stratum)
    if variable == exposure:
        return [group for group in whole if group.level and not group.subgroup]
    return [g for g in whole if g.subgroup and g.subgroup[0] == variable and not g.level]


def _title(words: Wording, group: ObservedAndExpected) -> Phrase:
    if group.stratum:
        return words("name.stratum", levels=group.stratum)
    if group.level:
        return words("name.group", level=group.level)
    if group.subgroup:
        return words("name.stratum_in_full", levels=[group.subgroup])
    return words("name.everyone")


def _tested(words: Wording, tests: RatioTests) -> Phrase:
    trend = values.test(words, tests.trend) if tests.trend else None
    spread = values.test(words, tests.heterogeneity)
    return words("smr.tests", variable=tests.variable, heterogeneity=spread, trend=trend)


def _by_level(words: Wording, found: Indirect, tests: RatioTests) -> Iterator[Phrase]:
    own = _levels_of(found, tests.variable, words.analysis.exposure.variable)
    if len(own) <= _FEW_GROUPS and len(found.tests) == 1:
        each = []
        for group in own:
            value = values.limits(words, SMR, group.ratio)
            if group.subgroup:
                each.append(words("answer.in_stratum", value=value, stratum=[group.subgroup]))
            else:
                each.append(words("frequency.among", value=value, level=group.level))
        yield words("smr.levels", each=each)
    yield _tested(words, tests)


def _head(words: Wording) -> list[Phrase]:
    columns = ("observed", "expected", "ratio", "excess")
    return [
        words("head.group"),
        words("head.person_time"),
        *(words(f"smr.head.{c}") for c in columns),
    ]


def _row(words: Wording, group: ObservedAndExpected) -> TableRow:
    cells = [
        _title(words, group),
        values.amount(words, group.person_time),
        values.amount(words, group.observed),
        words("smr.expected", cases=group.expected),
        values.limits(words, SMR, group.ratio),
        values.limits(words, EXCESS_RATE, group.excess_rate),
    ]
    return TableRow(cells, RowKind.INDENTED if group.level or group.stratum else RowKind.PLAIN)


def _table(words: Wording, found: Indirect) -> Table:
    whole = [group for group in found.groups if not group.stratum]
    strata = [g for g in found.groups if g.stratum and not (g.level or g.subgroup)]
    rows, notes = [_row(words, g) for g in whole], values.notes_on(words, (g.ratio for g in whole))
    if 0 < len(strata) <= _MOST_STRATA:
        rows.append(heading_row(words("frequency.strata", variables=strata[0].adjusted_for)))
        rows += [_row(words, group) for group in strata]
    elif strata:
        notes.append(words("frequency.many_strata", strata=len(strata)))
    if found.tests:
        notes.append(words("smr.not_comparable"))
    return Table([words("smr.caption")], _head(words), rows, [*notes, *values.weighting(words)])


class IndirectPart(ReportPart):
    def answers(self, subject: Analysed) -> Iterator[Sequence[Phrase]]:
        words, found = subject.words, subject.result.indirect
        if not found:
            return
        everyone = found.groups[0]
        said = [
            words(
                "smr.was",
                value=values.estimate(words, SMR, everyone.ratio),
                observed=everyone.observed,
                expected=everyone.expected,
                is_weighted=bool(values.weighting(words)),
            ),
            words("smr.excess", value=values.estimate(words, EXCESS_RATE, everyone.excess_rate)),
        ]
        yield said
        yield [phrase for tests in found.tests for phrase in _by_level(words, found, tests)]

    def headlines(self, subject: Analysed) -> Iterator[Headline]:
        words, found = subject.words, subject.result.indirect
        if not found:
            return
        exposure = subject.analysis.exposure.variable
        every = (_levels_of(found, tests.variable, exposure) for tests in found.tests)
        shown = [group for own in every if len(own) <= 2 * _FEW_GROUPS for group in own]
        yield Headline(
            level="",
            measure=SMR,
            name=words("name.comparison", measure=SMR, level=None),
            effect=found.groups[0].ratio,
            source=words("smr.source"),
            how=words("smr.how", variables=_by(words)),
            is_result=not subject.result.answer,
            detail=[Line(_title(words, group), group.ratio, "stratum") for group in shown],
        )

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, found = subject.words, subject.result.indirect
        if not found:
            return
        time = found.groups[0].person_time or 0
        bands = [
            words(
                "smr.open_band", variable=b.variable, edge=b.edge, share=(b.person_time or 0) / time
            )
            for b in found.open_bands
            if time and b.person_time
        ]
        said = Paragraph([words("smr.open_bands", each=bands)]) if bands else None
        yield section("smr", words("section.smr"), [_table(words, found), said])

    def cautions(self, subject: Analysed) -> Iterator[tuple[Scope, Caution]]:
        found = subject.result.indirect
        return ((Scope(), caution) for caution in (found.cautions if found else ()))

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        words, analysis = planned.words, planned.analysis
        is_sampled = bool(analysis.sampling)
        yield words("methods.smr", variables=_by(words), is_sampled=is_sampled)
        if compared := (*analysis.exposure.names, *analysis.modifiers):
            found = planned.result.indirect if planned.result else None
            has_trend = not found or any(tests.trend for tests in found.tests)
            yield words(
                "methods.smr_tests", variables=compared, is_sampled=is_sampled, has_trend=has_trend
            )

    def shells(self, planned: Planned) -> Iterator[Table]:
        words, analysis = planned.words, planned.analysis
        titles = [words("name.everyone")]
        titles += [words("name.group", level=level) for level in analysis.exposure.levels if level]
        titles += [title for name in analysis.modifiers for title in planned_levels(planned, name)]
        yield shell(words("smr.caption"), _head(words), titles)


def _by(words: Wording) -> tuple[str, ...]:
    rates = words.analysis.reference_rates
    return rates.by if rates else ()

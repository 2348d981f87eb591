"""Frequencies as a part of a report."""

from collections.abc import Iterator, Sequence

from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Cell, Section, Table, section
from planrunner.document.figures.forest import Line
from planrunner.document.parts import Analysed, Headline, Planned, ReportPart
from planrunner.document.shells import planned_levels, shell
from planrunner.methods.frequencies.report import tables
from planrunner.methods.stratified.report.answers import FEW_STRATA
from planrunner.results.frequencies import Frequency


def _leading(subject: Analysed, measure: str) -> list[Frequency]:
    """The crude value of everyone, or else of each level of the exposure."""
    levels = subject.analysis.exposure.levels
    own = (f for f in subject.result.frequencies if f.measure == measure and f.level in levels)
    return [f for f in own if not (f.subgroup or f.adjusted_for)]


def _standardized(subject: Analysed, crude: Frequency) -> list[Frequency]:
    own = (crude.measure, crude.level, crude.subgroup)
    return [
        f
        for f in subject.result.frequencies
        if (f.measure, f.level, f.subgroup) == own and f.is_standardized
    ]


def _subgroups(subject: Analysed, measure: str, modifier: str) -> list[Frequency]:
    own = (f for f in subject.result.frequencies if (f.measure, f.level) == (measure, ""))
    return [f for f in own if f.subgroup and f.subgroup[0] == modifier and not f.adjusted_for]


def _value(words: Wording, found: Frequency) -> Phrase:
    value = values.estimate(words, found.measure, found.effect)
    if found.subgroup:
        return words("answer.in_stratum", value=value, stratum=[found.subgroup])
    return words("frequency.among", value=value, level=found.level or None)


def _stated(
    subject: Analysed, message: str, measure: str, crude: Sequence[Frequency]
) -> Iterator[Phrase]:
    """The crude values, and then the same under the first standard."""
    words = subject.words
    each = [_value(words, found) for found in crude]
    yield words(message, measure=measure, each=each, is_crude=bool(subject.analysis.confounders))
    if own := [found for entry in crude for found in _standardized(subject, entry)[:1]]:
        yield words(
            "frequency.standardized",
            standard=own[0].effect.method,
            variables=own[0].adjusted_for,
            each=[_value(words, found) for found in own],
            notes=dict.fromkeys(note for found in own for note in found.effect.notes),
        )


def _has_poisson_bound(planned: Planned, measure: str) -> bool:
    """Whether a proportion has such a limit, or in a protocol may have."""
    if planned.result is None:
        return measure in ("risk", "prevalence") and not planned.analysis.sampling
    own = (f.effect for f in planned.result.frequencies if f.measure == measure)
    return any(effect.note_of("note.poisson_bound") for effect in own)


def _has_small_strata(planned: Planned, measure: str) -> bool:
    """Whether a standardized value has Student's or score limits, or in a protocol may have."""
    analysis = planned.analysis
    if analysis.sampling or analysis.risk_at or measure == "rate":
        return False
    if planned.result is None:
        return True
    own = (
        f.effect for f in planned.result.frequencies if f.measure == measure and f.is_standardized
    )
    return any(e.has_limits and (e.error_df or e.standard_error is None) for e in own)


class FrequencyPart(ReportPart):
    def answers(self, subject: Analysed) -> Iterator[Sequence[Phrase]]:
        for measure in subject.analysis.frequencies:
            yield list(self._sentences(subject, measure))

    def _sentences(self, subject: Analysed, measure: str) -> Iterator[Phrase]:
        yield from _stated(subject, "frequency.was", measure, _leading(subject, measure))
        for name in () if subject.analysis.exposure.variable else subject.analysis.modifiers:
            if 0 < len(own := _subgroups(subject, measure, name)) <= FEW_STRATA:
                yield from _stated(subject, "frequency.subgroups", measure, own)

    def headlines(self, subject: Analysed) -> Iterator[Headline]:
        words = subject.words
        for crude in (f for m in subject.analysis.frequencies for f in _leading(subject, m)):
            found = next(iter(_standardized(subject, crude)), crude)
            how = words("name.not_adjusted")
            if found is not crude:
                how = names.standardized(words, found.effect)
            yield Headline(
                level=found.level,
                measure=found.measure,
                name=words("name.comparison", measure=found.measure, level=found.level or None),
                effect=found.effect,
                source=words("name.state", branch="crude" if found is crude else "standardize"),
                how=how,
                crude=Cell(values.limits(words, crude.measure, crude.effect)),
                is_result=not subject.result.answer,
                detail=list(self._detail(subject, crude)),
            )

    def _detail(self, subject: Analysed, crude: Frequency) -> Iterator[Line]:
        words = subject.words
        for name in () if crude.level else subject.analysis.modifiers:
            if len(own := _subgroups(subject, crude.measure, name)) <= 2 * FEW_STRATA:
                for found in (next(iter(_standardized(subject, f)), f) for f in own):
                    source = words(
                        "name.state", branch="standardize" if found.adjusted_for else "crude"
                    )
                    label = words("name.subgroup", levels=[found.subgroup])
                    yield Line(words("name.by_source", name=label, source=source), found.effect)

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, found = subject.words, subject.result.frequencies
        own = [
            tables.table(words, [f for f in found if f.measure == m])
            for m in subject.analysis.frequencies
        ]
        yield section("estimates", words("section.frequencies"), [section("counts", None, own)])

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        words, analysis = planned.words, planned.analysis
        for measure in analysis.frequencies:
            if measure == "risk" and analysis.risk_at:
                yield words("methods.risk_at_a_time", modifiers=analysis.modifiers)
                continue
            yield words(
                "methods.frequency",
                measure=measure,
                modifiers=analysis.modifiers,
                is_sampled=bool(analysis.sampling),
            )
            if _has_poisson_bound(planned, measure):
                yield words("methods.poisson_bound")
        standards = [s.name for s in analysis.rules.standard if s.is_external or s.name == "total"]
        if planned.result:
            used = {f.effect.method for f in planned.result.frequencies}
            standards = [name for name in standards if name in used]
        for measure in analysis.frequencies if standards and analysis.confounders else ():
            yield words(
                "methods.standardized_frequency",
                measure=measure,
                standards=standards,
                is_sampled=bool(analysis.sampling),
            )
            if _has_small_strata(planned, measure):
                yield words("methods.small_standardized", of_means=measure == "mean")

    def shells(self, planned: Planned) -> Iterator[Table]:
        words, analysis = planned.words, planned.analysis
        standards = [
            s.name for s in analysis.rules.standard if s.is_external and analysis.confounders
        ]
        titles = [words("name.everyone")]
        titles += [words("name.group", level=g) for g in analysis.exposure.levels if g]
        titles += [title for name in analysis.modifiers for title in planned_levels(planned, name)]
        for measure in analysis.frequencies:
            caption = words("frequency.caption", name=names.measure_with_unit(words, measure))
            yield shell(caption, tables.head(words, measure, standards), titles)

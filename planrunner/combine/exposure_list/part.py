"""A list of exposures as a part of a report. It stands for all of their own parts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from planrunner.combine.exposure_list import tables
from planrunner.combine.exposure_list.ranking import Ranked, each_exposure, ranked
from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase
from planrunner.document import names, values
from planrunner.document.elements import Figure, Paragraph, Section, Table, section
from planrunner.document.figures.forest import Line, forest
from planrunner.document.parts import Analysed, Headline, Planned, ReportPart, Scope
from planrunner.document.shells import shell
from planrunner.messages import Message, verbatim
from planrunner.methods.catalogue import parts_of
from planrunner.methods.sampling.report import SamplingPart
from planrunner.plan.measures import MEASURES
from planrunner.report.old.flow import reading
from planrunner.report.old.part import ResultPart


class ExposureListPart(ReportPart):
    def answers(self, subject: Analysed) -> Iterator[Sequence[Phrase]]:
        words, every = subject.words, ranked(subject)
        said = list(_strongest(subject, every[0])) if every[0].has_rank else []
        if unranked := [one.name_in_prose for one in every if not one.has_rank]:
            said.append(words("list.unranked", names=unranked))
        yield said
        yield [
            words(
                "list.many",
                clear=sum(one.is_clear for one in every),
                comparisons=len(every),
                null=MEASURES[every[0].leading[0]].null,
                by_chance=len(every) * (1 - subject.analysis.rules.confidence),
            )
        ]
        yield from SamplingPart().answers(subject)

    def headlines(self, subject: Analysed) -> Iterator[Headline]:
        for one in ranked(subject):
            words = one.subject.words
            for answered in one.estimates:
                how = tables.adjustment(words, answered)
                yield Headline(
                    level=one.level,
                    measure=answered.measure,
                    name=words("list.comparison", name=one.name, measure=answered.measure),
                    effect=answered.effect,
                    source=how,
                    how=names.capitalised(how),
                    response=tables.response(words),
                    is_result=True,
                )

    def first_page(self, subject: Analysed) -> Table:
        return tables.table(subject.words, ranked(subject), subject.result.rows.people)

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, every = subject.words, ranked(subject)
        measure = every[0].estimates[0].measure
        drawings = forest(
            words, measure, [Line(one.name, one.estimates[0].effect) for one in every]
        )
        figure = Figure([words("list.figure", measure=measure)], drawings, "exposures")
        elements = [figure, tables.sources_table(words, every)]
        yield section("estimates", words("section.exposures"), [section("counts", None, elements)])
        yield from SamplingPart().sections(subject)
        for name in subject.analysis.modifiers:
            table = tables.subgroups_table(words, every, name)
            if model := subject.analysis.answer_model:
                title = words("section.untested_subgroups", modifier=name)
                said = Paragraph([words("subgroups.untested", model=model.id)])
                yield section("modifiers", title, [said, table])
            else:
                yield section("modifiers", words("section.modifier", modifier=name), [table])

    def cautions(self, subject: Analysed) -> Iterator[tuple[Scope, Caution]]:
        """Each is said here, where its own exposure is known."""
        shared = set(subject.result.cautions.where(source=""))
        for one in each_exposure(subject):
            name = one.analysis.exposure.variable
            scoped = [(Scope(), caution) for caution in one.result.cautions.where(source="")]
            scoped += (pair for part in parts_of(one.analysis) for pair in part.cautions(one))
            for scope, caution in dict.fromkeys(scoped):
                if caution not in shared:
                    within = [one.words.say(m) for m in (scope.place, scope.comparison) if m]
                    title = Message("list.scope", variable=name, within=within)
                    said = verbatim(one.words.say(caution.message))
                    yield (
                        replace(scope, place=title if scope.place else None, comparison=title),
                        caution.model_copy(update={"message": said}),
                    )

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        """Those of an exposure that is no confounder, if there is one, stand for all."""
        analysis = planned.analysis
        part = max(analysis.parts, key=lambda part: len(part.uses))
        found = planned.result.exposures[part.exposure.variable] if planned.result else None
        typical = Planned(planned.study, planned.words.about(part), is_listed=True, typical=found)
        yield planned.words("methods.exposure_list", variables=analysis.exposure.variables)
        for own in (*parts_of(part), ResultPart()):
            yield from own.methods(typical)

    def shells(self, planned: Planned) -> Iterator[Table]:
        words, analysis = planned.words, planned.analysis
        measures = analysis.associations if analysis.answer_model else analysis.flow_measures
        titles = (words("name.variables", variables=[name]) for name in analysis.exposure.variables)
        is_effectiveness = analysis.express_as and MEASURES[measures[0]].is_ratio
        caption = words(
            "list.caption", measure=analysis.express_as if is_effectiveness else measures[0]
        )
        yield shell(caption, tables.head(words, measures), titles)


def _strongest(subject: Analysed, top: Ranked) -> Iterator[Phrase]:
    words, first, (measure, effect) = top.subject.words, top.estimates[0], top.leading
    response = tables.response(words)
    of = (
        words("list.against") if first.effectiveness else names.outcome_of(words, measure, response)
    )
    yield words(
        "list.strongest",
        exposures=len(subject.analysis.exposure.variables),
        measure=measure,
        of=of,
        value=values.estimate(words, measure, effect),
        level=top.level,
        how=tables.adjustment(words, first),
    )
    if not top.is_clear:
        beside = {each.measure: each.effect for each in top.estimates}
        yield reading(words, first.measure, first.effect, beside)
    if not (subject.analysis.outcome.value or response or first.effectiveness):
        exposed, cases = tables.exposed_share(top)
        yield words("list.explains", exposed=exposed, cases=cases)

"""The stratified and the matched analysis as parts of a report."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import Any

from planrunner.core.engine import Flow
from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.elements import Element, Figure, Paragraph, Section, Table, section
from planrunner.document.figures.flow_diagram import flow_diagram
from planrunner.document.parts import Analysed, Headline, Planned, ReportPart, Scope
from planrunner.document.shells import planned_levels, shell
from planrunner.messages import Message
from planrunner.methods.stratified.report import (
    answers,
    confounding,
    decisions,
    forests,
    impact,
    matched_sets,
    methods,
    relevance,
    tables,
)
from planrunner.plan.measures import MEASURES
from planrunner.results.stratified import Population


def scoped_cautions(words: Wording, population: Population) -> Iterator[tuple[Scope, Caution]]:
    subgroup = population.subgroup
    place = words("name.subgroup", levels=[subgroup]).message if subgroup else None
    for c in population.comparisons:
        name = names.comparison(words, c.level, c.measure).message
        scope = Scope(place, name if len(population.comparisons) > 1 else None)
        for caution in c.joint.cautions:
            matters = relevance.matters(caution, c, words.analysis.rules, bool(subgroup))
            yield replace(scope, matters=matters), caution


class StratifiedPart(ReportPart):
    def __init__(self, flow: Flow[Any]) -> None:
        self.flow = flow

    def headlines(self, subject: Analysed) -> Iterator[Headline]:
        """Beside a model's answer, which has its own crude estimate, only what is adjusted."""
        is_result = not subject.answer_model
        unanswered = {*subject.analysis.measures} - {a.measure for a in subject.answered}
        for c in subject.result.everyone.comparisons:
            if is_result or c.joint.adjusted_for or c.measure in unanswered:
                yield answers.headline(subject.words, c, is_result)

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, everyone = subject.words, subject.result.everyone
        is_result = not subject.answer_model
        counts = [
            *matched_sets.elements(words, everyone),
            *(
                tables.counts_table(words, family, is_result)
                for family in tables.families(everyone)
            ),
        ]
        if subject.analysis.matched_set and len(subject.analysis.exposure.exposed) > 1:
            counts.append(Paragraph([words("matched.two_levels_at_a_time")]))
        figures = (
            forests.forest_figure(words, comparison, explain=position == 0)
            for position, comparison in enumerate(everyone.comparisons)
            if is_result or len(comparison.joint.strata) <= tables.MOST_STRATA_IN_TEXT
        )
        title = words("section.estimates" if is_result else "section.check")
        yield section("estimates", title, [section("counts", None, counts), *figures])
        yield decisions.decisions_section(subject, self.flow)
        if subject.analysis.design != "trial":
            yield confounding.confounding_section(subject)
            if is_result:
                yield impact.impact_section(subject)

    def decision(self, subject: Analysed) -> Iterable[Phrase]:
        return () if subject.answer_model else decisions.in_brief(subject)

    def differences(self, subject: Analysed, original: Analysed) -> Iterator[Section]:
        """The totals and summaries, with the strata only where they are the finding."""
        words, everyone = subject.words, subject.result.everyone
        counts = [
            *matched_sets.elements(words, everyone),
            *(
                tables.counts_table(words, family, not subject.answer_model, is_brief=True)
                for family in tables.families(everyone)
            ),
        ]
        yield section("estimates", None, [section("counts", None, counts)])
        told = set()
        is_judged_anew = set(subject.analysis.stratifiers) != set(original.analysis.stratifiers)
        if is_judged_anew and subject.analysis.design != "trial" and subject.shows("confounding"):
            yield confounding.confounding_section(subject, original.analysis.confounders)
            told.add("judge_confounding")
        yield decisions.changed_decisions(subject, original, told)

    def appendix(self, subject: Analysed) -> Iterator[Element]:
        if subject.shows("counts"):
            yield from tables.appendix_tables(subject.words, subject.result.everyone)

    def cautions(self, subject: Analysed) -> Iterator[tuple[Scope, Caution]]:
        for scope, caution in scoped_cautions(subject.words, subject.result.everyone):
            if subject.answer_model:
                scope = Scope(Message("name.the_check"), is_a_check=True, matters=scope.matters)
            yield scope, caution

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        return methods.sentences(planned, methods.stratifying(planned))

    def diagram(self, planned: Planned) -> Figure | None:
        if not planned.analysis.confounders:
            return None
        words = planned.words
        return Figure([words("diagram.planned")], [flow_diagram(words, self.flow)], "decisions")

    def shells(self, planned: Planned) -> Iterator[Table]:
        return _shells(planned, planned.analysis.confounders)


class MatchedPart(StratifiedPart):
    def methods(self, planned: Planned) -> Iterator[Phrase]:
        return methods.sentences(planned, methods.matching(planned))

    def diagram(self, planned: Planned) -> None:
        return None

    def shells(self, planned: Planned) -> Iterator[Table]:
        words = planned.words
        groups = [words("pairs.case", exposed=exposed) for exposed in (True, False)]
        yield shell(words("pairs.shell"), matched_sets.pair_head(words), groups)
        yield from _shells(planned, ())


def _shells(planned: Planned, variables: Sequence[str]) -> Iterator[Table]:
    words, analysis = planned.words, planned.analysis
    crossed = product(*(planned_levels(planned, name) for name in variables))
    titles = [
        words("value.clauses", clauses=levels)
        for levels in islice(crossed, tables.MOST_STRATA_IN_TEXT)
        if levels
    ]
    titles.append(words("counts.all", kind=names.crude(words)))
    if analysis.stratifiers:
        titles.append(names.capitalised(words("name.state", branch="pool")))
    if variables:
        titles.append(names.capitalised(words("name.state", branch="standardize")))
    for level in analysis.exposure.exposed:
        versus = words("name.versus", level=level)
        caption = words(
            "counts.caption", of="values" if analysis.outcome.value else "people", versus=versus
        )
        for on_time in (False, True):
            if measures := [m for m in analysis.flow_measures if MEASURES[m].on_time == on_time]:
                yield shell(caption, tables.table_head(words, variables, level, measures), titles)

"""Modification as a part of a report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.elements import Element, Paragraph, Section, Table, section
from planrunner.document.parts import Analysed, Planned, ReportPart, Scope
from planrunner.document.shells import planned_levels, shell
from planrunner.messages import Message
from planrunner.methods.modification.report import answers, interaction, ladder, subgroups, trails
from planrunner.methods.stratified.report import relevance
from planrunner.plan.measures import MEASURES
from planrunner.results.modification import ModifiedLevel, Modifier
from planrunner.results.stratified import Population


class ModificationPart(ReportPart):
    """Beside a model's answer it gives no verdict, as its tables may adjust for less."""

    def answers(self, subject: Analysed) -> Iterator[Sequence[Phrase]]:
        if not subject.answer_model:
            yield from answers.paragraphs(subject)

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, result = subject.words, subject.result
        if model := subject.answer_model:
            yield from (_untested(words, modifier, model.id) for modifier in result.modifiers)
            return
        for position, modifier in enumerate(result.modifiers):
            title = words("section.modifier", modifier=modifier.variable)
            yield section("modifiers", title, _elements(words, modifier, explains=not position))
        yield _ladders(subject)

    def differences(self, subject: Analysed, original: Analysed) -> Iterator[Section]:
        """Of a modifier that the original has too, the subgroups and the verdicts."""
        words = subject.words
        if subject.answer_model:
            yield from self.sections(subject)
            return
        for modifier in subject.result.modifiers:
            title = words("section.modifier", modifier=modifier.variable)
            is_brief = modifier.variable in original.analysis.modifiers
            elements = _elements(words, modifier, explains=False, is_brief=is_brief)
            yield section("modifiers", title, elements)
        yield _ladders(subject)

    def appendix(self, subject: Analysed) -> Iterator[Element]:
        if subject.shows("modifiers") and subject.result.modifiers and not subject.answer_model:
            yield from filter(None, [trails.table(subject.words, subject.result.modifiers)])

    def cautions(self, subject: Analysed) -> Iterator[tuple[Scope, Caution]]:
        modifiers = subject.result.modifiers
        for population in (p for m in modifiers if not m.splits_sets for p in m.subgroups):
            yield from scoped_cautions(subject.words, population)
        for modifier in () if subject.answer_model else modifiers:
            scope = Scope(Message("name.interaction", modifier=modifier.variable))
            yield from ((scope, caution) for entry in modifier.levels for caution in entry.cautions)

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        words, analysis = planned.words, planned.analysis
        if planned.answer_model:
            yield words("methods.untested_subgroups", modifiers=analysis.modifiers)
            return
        if planned.is_released:
            yield words("methods.released_subgroups", modifiers=analysis.modifiers)
            return
        if analysis.sampling:
            yield words("methods.sampled_subgroups", modifiers=analysis.modifiers)
            return
        design = "methods.matched_subgroups" if analysis.matched_set else "methods.subgroups"
        if not analysis.counted_measures:
            design = "methods.subgroups_of_risks"
        yield words(design, modifiers=analysis.modifiers)
        yield words("methods.reversal")
        if any(MEASURES[measure].is_ratio for measure in analysis.counted_measures):
            yield words("methods.joint_effects")
            if any(set(analysis.confounders) - {name} for name in analysis.modifiers):
                yield words("methods.confounder_products")

    def shells(self, planned: Planned) -> Iterator[Table]:
        words = planned.words
        is_tested = not (planned.analysis.sampling or planned.answer_model)
        has_joint_effects = planned.analysis.counted_measures and is_tested
        for level in planned.analysis.exposure.exposed if has_joint_effects else ():
            for name in planned.analysis.modifiers:
                head = interaction.joint_head(words, name, level)
                yield shell(
                    words("joint.shell", modifier=name), head, planned_levels(planned, name)
                )


def _untested(words: Wording, modifier: Modifier, model: str) -> Section:
    said = [words("subgroups.untested", model=model)]
    if modifier.rows_dropped:
        said.append(words("subgroups.rows_dropped", rows=modifier.rows_dropped))
    levels = modifier.levels if modifier.subgroups else ()
    tables = (subgroups.estimates_table(words, modifier, entry) for entry in levels)
    title = words("section.untested_subgroups", modifier=modifier.variable)
    return section("modifiers", title, [Paragraph(said), *tables])


def _ladders(subject: Analysed) -> Section:
    words, analysis = subject.words, subject.analysis
    elements: list[Element] = []
    for each in subject.result.ladders:
        is_judged = set(each.modifiers) == set(analysis.confounders) and not analysis.matched_set
        elements += ladder.elements(words, each, is_judged and subject.shows("confounding"))
    return section("modifiers", words("section.ladder"), elements)


def _elements(
    words: Wording, modifier: Modifier, *, explains: bool, is_brief: bool = False
) -> Iterator[Element]:
    if modifier.rows_dropped:
        yield Paragraph([words("subgroups.rows_dropped", rows=modifier.rows_dropped)])
    # The forest plot of its strata then shows these very subgroups.
    is_drawn = words.analysis.stratifiers == (modifier.variable,)
    for position, entry in enumerate(modifier.levels):
        lead = words("lead.group", level=entry.level) if len(modifier.levels) > 1 else None
        yield Paragraph(_verdicts(words, entry, explains and not position), lead)
        if not modifier.subgroups:
            continue
        yield subgroups.scales_table(words, modifier, entry)
        if is_brief:
            continue
        for measure in () if is_drawn else words.analysis.flow_measures:
            yield subgroups.figure(words, modifier, entry, measure)
        for found in entry.interactions:
            yield from interaction.tables(words, modifier.variable, entry.level, found)


def _verdicts(words: Wording, entry: ModifiedLevel, explains: bool) -> list[Phrase]:
    def reasons(step_id: str) -> Iterator[Phrase]:
        return (words.phrase(step.reason) for step in entry.steps if step.id == step_id)

    if words.analysis.is_case_control and not entry.interactions:
        return list(reasons("compare_subgroups"))
    scales = words("subgroups.scales", is_case_control=words.analysis.is_case_control)
    explanation = [scales] if explains else []
    return [*reasons("compare_subgroups"), *explanation, *reasons("assess_interaction")]


def scoped_cautions(words: Wording, population: Population) -> Iterator[tuple[Scope, Caution]]:
    subgroup = population.subgroup
    place = words("name.subgroup", levels=[subgroup]).message if subgroup else None
    for c in population.comparisons:
        name = names.comparison(words, c.level, c.measure).message
        scope = Scope(place, name if len(population.comparisons) > 1 else None)
        for caution in c.joint.cautions:
            matters = relevance.matters(caution, c, words.analysis.rules, bool(subgroup))
            yield replace(scope, matters=matters), caution

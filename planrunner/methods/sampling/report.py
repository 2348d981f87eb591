"""A sampling design as a part of a report."""

from collections.abc import Iterator, Sequence

from planrunner.core.findings import Caution, caution
from planrunner.core.participants import SampleDesign
from planrunner.core.record import AnalysisResult
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import (
    Cell,
    Element,
    Footnote,
    Paragraph,
    RowKind,
    Section,
    Table,
    TableRow,
    heading_row,
    section,
)
from planrunner.document.parts import Analysed, Planned, ReportPart, Scope
from planrunner.messages import Message
from planrunner.results.sampling import Precision


def design_in_words(words: Wording) -> Phrase:
    sampling = words.analysis.sampling
    assert sampling is not None
    return words(
        "sampling.of", weight=sampling.weight, strata=sampling.strata, cluster=sampling.cluster
    )


def _name(words: Wording, found: Precision) -> Phrase:
    subgroup = [found.subgroup] if found.subgroup else []
    return words("precision.group", level=found.level or None, subgroup=subgroup)


def _table(words: Wording, every: Sequence[Precision]) -> Table:
    rows, imprecise = [], [Footnote("¶", words("footnote.imprecise"))]
    for measure in dict.fromkeys(found.measure for found in every):
        rows.append(heading_row(names.measure_with_unit(words, measure)))
        for found in (found for found in every if found.measure == measure):
            cells: list[Cell | Phrase] = [
                names.capitalised(_name(words, found)),
                values.amount(words, found.people),
                Cell(
                    values.limits(words, measure, found.effect),
                    imprecise if found.is_imprecise else (),
                ),
                words("value.fixed", value=found.design_effect, places=2),
                words("value.fixed", value=found.effective_size, places=0),
            ]
            rows.append(TableRow(cells, RowKind.INDENTED))
    columns = ("people", "estimate", "design_effect", "effective")
    head = [words("head.group"), *(words(f"precision.head.{column}") for column in columns)]
    return Table([words("precision.caption")], head, rows, [words("precision.key")])


def _by_person(subject: Analysed) -> Iterator[Phrase]:
    """Why errors are clustered by person, though the plan names no design."""
    if subject.answer_model and subject.answer_model.errors == "model":
        return
    if subject.analysis.outcome.case_count:
        yield subject.words("sampling.counted_people")
    elif subject.analysis.exposure.variables:
        # Follow-up says so itself, but a list of exposures has no such part.
        yield subject.words("follow_up.recurring")


def _has_rates_rule(result: AnalysisResult | None) -> bool:
    """Whether rates go by the standards for rates. Earlier results took a relative error."""
    every = [result, *result.exposures.values()] if result else []
    return not any(
        step.id == "judge_precision" and "fewest_cases" not in step.inputs
        for own in every
        for step in own.trail
    )


def _has_other_df(result: AnalysisResult, design: SampleDesign) -> bool:
    """Whether some limits, such as those of one exposure of a list, may not have the design's."""
    every = filter(None, (design, *(own.sampling for own in result.exposures.values())))
    return any(own.has_small_sample_rule or own.df != design.df for own in every)


class SamplingPart(ReportPart):
    def answers(self, subject: Analysed) -> Iterator[Sequence[Phrase]]:
        words, sampling = subject.words, subject.analysis.sampling
        if not (sampling and (design := subject.result.sampling)):
            return
        is_weighted, fewest = bool(sampling.weight), design.fewest_clusters
        if subject.result.clustered_by:
            yield list(_by_person(subject))
        elif fewest is None and _has_other_df(subject.result, design):
            yield [words("sampling.by_cluster", is_weighted=is_weighted)]
        elif fewest is None:
            yield [words("sampling.brief", is_weighted=is_weighted, df=design.df)]
        else:
            own = {"is_weighted": is_weighted, "are_people": not sampling.cluster}
            if subject.analysis.exposure.exposed:
                yield [words("sampling.few_clusters", clusters=fewest, **own)]
            else:
                yield [words("sampling.few_clusters_of_number", clusters=fewest, **own)]

    def sections(self, subject: Analysed) -> Iterator[Section]:
        words, sampling, design = subject.words, subject.analysis.sampling, subject.result.sampling
        if not (sampling and design) or subject.result.clustered_by:
            return
        said = [
            words(
                "sampling.design",
                design=design_in_words(words),
                size=words(
                    "design.observed",
                    clusters=design.clusters,
                    are_people=not sampling.cluster,
                    strata=design.strata,
                    df=design.df,
                ),
            )
        ]
        if sampling.weight and subject.result.rows.people:
            said.append(words("sampling.weights", total=design.weighted_size))
        elements: list[Element] = [Paragraph(said)]
        if subject.result.precision:
            elements.append(_table(words, subject.result.precision))
        yield section("estimates", words("section.sampling"), elements)

    def cautions(self, subject: Analysed) -> Iterator[tuple[Scope, Caution]]:
        words = subject.words
        imprecise = (found for found in subject.result.precision if found.is_imprecise)
        groups: list[Message] = list(
            dict.fromkeys(_name(words, found).message for found in imprecise)
        )
        if groups:
            yield Scope(), caution("imprecise", groups=groups)

    def methods(self, planned: Planned) -> Iterator[Phrase]:
        words, sampling = planned.words, planned.analysis.sampling
        assert sampling is not None
        yield words(
            "methods.sampling",
            design=design_in_words(words),
            has_clusters=bool(sampling.cluster),
            has_strata=bool(sampling.strata),
        )
        result = planned.result
        every = [own.sampling for own in (result, *result.exposures.values())] if result else []
        if any(design and design.parts_cases for design in every):
            yield words("methods.case_cohort")
        is_foreseen = not result and planned.analysis.exposure.variable
        if is_foreseen or any(design and design.has_small_sample_rule for design in every):
            yield words("methods.small_sample", has_strata=bool(sampling.strata))
        if sampling.single_cluster != "refuse":
            yield words("methods.single_cluster", way=sampling.single_cluster)
        if not planned.analysis.is_case_control and planned.shows_working:
            yield words(
                "methods.precision_standards" if _has_rates_rule(result) else "methods.precision"
            )

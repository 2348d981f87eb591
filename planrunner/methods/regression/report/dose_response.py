"""A numeric exposure in a report: its counts by quartile, and its curve."""

from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.elements import Figure, Table, TableRow
from planrunner.document.parts import Analysed
from planrunner.document.quantile_ranges import range_of
from planrunner.methods.regression.report import sentences
from planrunner.methods.regression.report.dose_response_figure import dose_response_plot
from planrunner.methods.stratified.report import tables as flow
from planrunner.plan.method_blocks import Model
from planrunner.results.regression import ModelFit


def quartile_head(words: Wording, measure: str) -> list[Phrase]:
    counts, frequency = names.counts(words, measure), flow.frequency_of(words, measure)
    return [
        words("quartiles.head.group"),
        words("name.variables", variables=[words.analysis.exposure.variable]),
        words("quartiles.head.counts", counts=counts, frequency=frequency),
    ]


def quartile_table(subject: Analysed) -> Table:
    words, result = subject.words, subject.result
    (_, arms, _), measure = result.participants, subject.analysis.measures[0]
    groups = result.quantile_groups[subject.analysis.exposure.variable]
    rows = [
        TableRow(
            [
                group.level,
                range_of(words, group),
                flow.arm_cell(words, measure, arms[group.level]),
            ]
        )
        for group in groups
    ]
    notes = [words("quartiles.key", has_ties=len(groups) < len(arms))]
    notes += flow.unit_notes(words, [measure], has_estimates=False)
    if (sampling := words.analysis.sampling) and sampling.weight:
        notes.append(words("sampling.unweighted_quantiles"))
    return Table([words("quartiles.caption")], quartile_head(words, measure), rows, notes)


def figure(words: Wording, model: Model, fit: ModelFit) -> Figure | None:
    dose = fit.dose_response
    if not dose or (drawing := dose_response_plot(words, fit.measure, dose)) is None:
        return None
    caption = [
        words(
            "dose.caption",
            measure=fit.measure,
            reference=dose.reference,
            is_median=not words.analysis.exposure.at,
            model=model.id,
            adjustment=sentences.adjustment(words, model),
        )
    ]
    if place := sentences.place(words, fit):
        caption.append(words("answer.depends", variables=fit.conditional_on, place=place))
    caption.append(words("dose.key", has_check=bool(dose.check)))
    return Figure(caption, [drawing], "dose-response")

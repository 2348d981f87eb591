"""The table that sets the crude, stratified and modelled estimates of a comparison side by side."""

from collections.abc import Iterator, Sequence

from planrunner.core.estimates import Estimate
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.answered import chosen_rows
from planrunner.document.contributions import Check
from planrunner.document.elements import Cell, Footnote, RowKind, Table, TableRow, heading_row
from planrunner.document.parts import Analysed
from planrunner.document.values import cases_behind
from planrunner.plan.blocks.methods import Model
from planrunner.plan.measures import MEASURES

_Modelled = tuple[Model, Estimate]
_Sizes = tuple[int | None, int | None]
"""The people and the cases behind an estimate."""


def needs_own_section(subject: Analysed) -> bool:
    """Return whether the frame shows the table. If not, the models' own section may."""
    if subject.is_released:
        return False  # Disclosure control has its own tables, which say why a row is withheld.
    modelled = (row for row in subject.result.estimates.where(is_main=True) if row.model)
    is_left_to_models = all(subject.part_of(row).compares_models for row in modelled)
    return bool(subject.answer_model) or not is_left_to_models


def side_by_side(subject: Analysed) -> Table:
    """Return the estimates of each level and measure, from the least adjusted to the most."""
    words, rows = subject.words, []
    for level in subject.analysis.exposure.compared:
        for (measure, response), modelled in _by_measure(subject, level).items():
            name = names.with_unit(words, level, measure)
            if response:
                name = words("name.in_response", name=name, response=response)
            rows.append(heading_row(name))
            rows += _check_rows(subject, modelled)
            rows += (_model_row(subject, model, row) for model, row in modelled)
    counted = ["people"] if subject.analysis.outcome.value else ["people", "cases"]
    main = (row for row in subject.result.estimates.where(is_main=True) if row.model)
    notes = {str(note): note for row in main for note in subject.describe(row).notes}
    return Table(
        caption=[words("sources.caption")],
        head=[
            words("sources.head.source"),
            *(words(f"sources.head.{column}") for column in counted),
            words("head.estimate"),
        ],
        rows=rows,
        notes=list(notes.values()),
    )


def _by_measure(subject: Analysed, level: str) -> dict[tuple[str, str | None], list[_Modelled]]:
    """Group the models' estimates by measure and response, the answer's measures first."""
    table, planned = subject.result.estimates, subject.analysis.measures
    models = {model.id: model for model in subject.analysis.models}
    modelled = [
        (models[row.model], row)
        for row in table.where(is_main=True, level=level, subgroup=None)
        if row.model and row in chosen_rows(table, row.model, level, planned)
    ]
    grouped: dict[tuple[str, str | None], list[_Modelled]] = {}
    for model, row in sorted(modelled, key=lambda pair: len(pair[0].adjusts_for)):
        grouped.setdefault((row.measure, subject.describe(row).response), []).append((model, row))
    answered = {each.measure for each in subject.answer}
    return dict(sorted(grouped.items(), key=lambda item: item[0][0] not in answered))


def _check_rows(subject: Analysed, modelled: Sequence[_Modelled]) -> Iterator[TableRow]:
    """Yield what stands beside the answer's model, or else beside the least adjusted one."""
    words, analysis = subject.words, subject.analysis
    _, held = next((pair for pair in modelled if pair[0] == subject.answer_model), modelled[0])
    for check in subject.part_of(held).checks(subject, held):
        measure = check.row.measure
        is_summary = not (check.is_crude and analysis.stratifiers)
        is_result = not subject.answer_model and is_summary and measure in analysis.flow_measures
        is_stratified = not check.is_crude or (check.is_of_model and analysis.matched_set)
        other = measure if measure != held.measure else None
        name = words("models.line", name=_name(words, check), measure=other)
        title = _title(words, name, analysis.stratifiers if is_stratified else ())
        sizes = _of_model(subject, held) if check.is_of_model else _of_tables(subject, check.row)
        yield _row(words, title, sizes, check.row, is_result)


def _name(words: Wording, check: Check) -> Phrase:
    if not check.is_crude:
        return names.decided(words, check.row)
    return _on_scale(words, names.capitalised(check.source(words)), check.scale)


def _model_row(subject: Analysed, model: Model, row: Estimate) -> TableRow:
    words, described = subject.words, subject.describe(row)
    adjusted = (*filter(None, [subject.analysis.matched_set]), *model.adjusts_for)
    title = _on_scale(words, _title(words, described.title, adjusted), described.scale)
    return _row(words, title, _of_model(subject, row), row, subject.is_answer(row))


def _title(words: Wording, name: Phrase, adjusted: Sequence[str]) -> Phrase:
    sets = words.analysis.matched_set
    variables = [variable for variable in adjusted if variable != sets]
    return words("sources.row", name=name, is_matched=sets in adjusted, variables=variables)


def _on_scale(words: Wording, title: Phrase, scale: Phrase | None) -> Phrase:
    return words("model.on_scale", adjustment=title, scale=scale) if scale else title


def _row(words: Wording, title: Phrase, sizes: _Sizes, row: Estimate, is_result: bool) -> TableRow:
    counts = [values.amount(words, n) for n in sizes[: 1 if words.analysis.outcome.value else 2]]
    marks = [Footnote("*", words("footnote.chosen", is_result=True))] if is_result else []
    estimate = Cell(values.limits(words, row.measure, row), marks)
    return TableRow([title, *counts, estimate], RowKind.INDENTED)


def _of_model(subject: Analysed, row: Estimate) -> _Sizes:
    """Count a model's people and cases. A risk at a time rests on the cases by then."""
    by_then = None if MEASURES[row.measure].on_time else subject.count(row.model, "events_by_then")
    cases = subject.count(row.model, "events") if by_then is None else by_then
    return subject.count(row.model, "people"), cases


def _of_tables(subject: Analysed, row: Estimate) -> _Sizes:
    """Count the people and cases behind an estimate from tables, which hold two groups alone."""
    exposure, result = subject.analysis.exposure, subject.result
    if len(exposure.exposed) < 2:
        cases = sum(cases_behind(row.measure, arm) for arm in result.groups.values())
        return result.rows.people, cases
    arms = {level: result.groups[level] for level in (row.level, exposure.reference)}
    cases = sum(cases_behind(row.measure, arm) for arm in arms.values())
    if subject.exposure_changes or any(arm.people is None for arm in arms.values()):
        return None, cases
    followed = subject.people_followed
    return sum(followed.get(level, arm.people or 0) for level, arm in arms.items()), cases

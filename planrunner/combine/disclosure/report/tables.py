"""The tables of an analysis whose results disclosure control has released one by one."""

from collections.abc import Iterator, Sequence

from planrunner.combine.disclosure.report import answers
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import RowKind, Table, TableKind, TableRow, Text, heading_row
from planrunner.document.parts import Planned
from planrunner.document.shells import planned_levels, shell
from planrunner.methods.regression.report import sentences
from planrunner.methods.regression.report.tables import term_name
from planrunner.plan.method_blocks import Model
from planrunner.report.participants import count
from planrunner.results.release import Counted, ModelSize, Release, ReleasedValue

_MOST_ROWS = 500


def _counts(words: Wording, entry: Counted) -> dict[str, Phrase]:
    """By the key of their column's head."""
    analysis, cells = words.analysis, {"cases": count(words, entry.cases)}
    if analysis.outcome.counts_people:
        cells["controls" if analysis.is_case_control else "non_cases"] = count(
            words, entry.non_cases
        )
    if analysis.person_time:
        cells["person_time"] = values.amount(words, entry.person_time)
    return cells


def counts_table(words: Wording, release: Release) -> Table | None:
    if not release.cells:
        return None
    first = release.cells[0]
    rows = [
        TableRow([words("name.levels", levels=entry.levels), *_counts(words, entry).values()])
        for entry in release.cells[:_MOST_ROWS]
    ]
    notes = [words("protected.listed"), words("released.hidden_counts_used")]
    if len(release.cells) > len(rows):
        notes.append(words("protected.more_rows"))
    head = [
        words("name.crossed", variables=first.levels),
        *(words(f"head.{key}") for key in _counts(words, first)),
    ]
    return Table([words("protected.caption")], head, rows, notes)


def _row(words: Wording, name: Text, found: ReleasedValue, remark: Text = "") -> TableRow:
    if found.withheld:
        remark = answers.how(words, found)
    return TableRow([name, answers.cell(words, found), remark], RowKind.INDENTED)


def _head(words: Wording) -> list[Phrase]:
    return [words("released.head.result"), words("head.estimate"), words("released.head.remark")]


def _table(words: Wording, caption: Phrase, rows: Sequence[TableRow], *notes: Phrase) -> Table:
    return Table([caption], _head(words), rows, notes, TableKind.PROSE)


def _like(answer: ReleasedValue, others: Sequence[ReleasedValue]) -> list[ReleasedValue]:
    return [f for f in others if (f.level, f.measure) == (answer.level, answer.measure)]


def _test_name(words: Wording, found: ReleasedValue) -> Phrase:
    return words("subgroups.test", method=found.value.method, of_reversal=False)


def estimates_table(words: Wording, release: Release) -> Table:
    rows = []
    for answer in answers.answers_of(words, release):
        rows.append(heading_row(names.with_unit(words, answer.level, answer.measure)))
        rows += _comparison_rows(words, release, answer)
    # Beside a model's answer, a test from the tables would pass for the model's own.
    for trend in () if words.analysis.answer_model else release.of("association"):
        rows += [
            heading_row(words("released.all_levels")),
            _row(words, words("released.trend"), trend),
        ]
    return _table(words, words("released.estimates"), rows)


def _summary_name(words: Wording) -> Phrase:
    if not words.analysis.answer_model:
        return words("released.the_result")
    is_stratified = bool(words.analysis.stratifiers)
    return names.capitalised(words("name.the_check") if is_stratified else names.crude(words))


def _comparison_rows(words: Wording, release: Release, answer: ReleasedValue) -> Iterator[TableRow]:
    yield _row(words, _summary_name(words), answer, answers.how(words, answer))
    if not answer.adjusted_for and not words.analysis.modifiers:
        return
    for found in _like(answer, release.of("homogeneity")):
        yield _row(words, words("released.homogeneity"), found, _test_name(words, found))
    for found in _like(answer, release.of("crude")) if answer.adjusted_for else ():
        yield _row(words, names.capitalised(names.crude(words)), found)
    for found in _like(answer, release.of("decision")):
        if found is not answer:
            name = words("released.alone", variables=found.adjusted_for)
            yield _row(words, name, found, answers.how(words, found))
    for found in _like(answer, release.of("stratum"))[:_MOST_ROWS]:
        yield _row(
            words, words("name.levels", levels=found.parts), found, words("released.stratum")
        )


def subgroups_table(words: Wording, release: Release, name: str) -> Table:
    subgroups = [f for f in release.findings if f.subgroup and f.subgroup[0] == name]
    tests = [f for f in release.of("modification") if f.value.term == name]
    rows = []
    for answer in answers.answers_of(words, release):
        rows.append(heading_row(names.with_unit(words, answer.level, answer.measure)))
        for found in _like(answer, subgroups):
            assert found.subgroup is not None
            label = words("head.level", variable=name, level=found.subgroup[1])
            rows.append(_row(words, label, found, answers.how(words, found)))
        for found in () if words.analysis.answer_model else _like(answer, tests):
            rows.append(_row(words, _test_name(words, found), found, words("released.equality")))
    return _table(words, words("released.subgroups", modifier=name), rows)


def _model_rows(
    words: Wording, release: Release, model: Model, size: ModelSize
) -> Iterator[TableRow]:
    yield heading_row(
        words(
            "released.model",
            model=model.id,
            family=model.family,
            response=model.response,
            adjustment=sentences.adjustment(words, model),
        )
    )
    for found in (f for f in release.of("model", model.id) if f.level):
        message = "released.least_size" if release.totals_are_sums else "released.size"
        remark = words(message, people=size.people, events=size.events)
        if found.value.term == "marginal":
            remark = words("released.marginal")
        elif found.is_at_zero:
            remark = words("released.coefficient")
        name = names.with_unit(words, found.level, found.measure)
        if place := answers.place(words, model, found):
            name = words("released.placed", name=name, place=place)
        yield _row(words, name, found, remark)
    for found in release.of("model_check", model.id):
        scope = words("released.scope", of_exposure=bool(found.parts))
        yield _row(words, words("released.hazards"), found, scope)
    for found in (f for f in release.of("model", model.id) if not f.level):
        name = term_name(words, found.parts, found.shape)
        yield _row(words, name, found, words("released.covariate"))


def models_table(words: Wording, release: Release) -> Table | None:
    if not release.models:
        return None
    pairs = zip(words.analysis.models, release.models, strict=True)
    rows = [row for model, size in pairs for row in _model_rows(words, release, model, size)]
    return _table(words, words("released.models"), rows, words("released.covariates_are"))


def shells(planned: Planned) -> Iterator[Table]:
    """These tables in a protocol, in place of those that stay inside."""
    words, analysis = planned.words, planned.analysis
    compared = [
        names.with_unit(words, level, measure)
        for level in analysis.exposure.exposed
        for measure in analysis.flow_measures
    ]
    yield shell(words("released.estimates"), _head(words), compared)
    for name in analysis.modifiers:
        caption = words("released.subgroups", modifier=name)
        yield shell(caption, _head(words), planned_levels(planned, name))
    if analysis.models:
        titles = [words("head.model_named", model=model.id) for model in analysis.models]
        yield shell(words("released.models"), _head(words), titles)

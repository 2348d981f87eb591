"""The one table of a list of exposures, with those of its adjustments and its subgroups."""

from collections.abc import Iterator, Sequence

from planrunner.combine.exposure_list.ranking import Ranked
from planrunner.core.formatting import NOTHING
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.cases_by_then import cases_behind
from planrunner.document.elements import Cell, Footnote, Table, TableRow, Text
from planrunner.report.old import sentences, sources
from planrunner.results.answer import Answered


def head(words: Wording, measures: Sequence[str]) -> list[Phrase]:
    counts, frequency = names.counts(words, measures[0]), values.frequency_of(words, measures[0])
    groups = (words("list.head.group", is_exposed=is_exposed) for is_exposed in (True, False))
    found = [
        words("list.head.exposure"),
        *(words("counts.head.group", group=g, counts=counts, frequency=frequency) for g in groups),
        *(words("counts.head.measure", measure=measure) for measure in measures),
    ]
    if words.analysis.express_as:
        found.append(words("list.head.effectiveness"))
    return found if words.analysis.outcome.value else [*found, words("list.head.share")]


def _estimate(one: Ranked, answered: Answered) -> Cell:
    words, result = one.subject.words, one.subject.result
    if result.answer_model:
        return Cell(values.limits(words, answered.measure, answered.effect))
    own = (answered.level, answered.measure)
    decision = next(
        c.joint.decision for c in result.everyone.comparisons if (c.level, c.measure) == own
    )
    varies = Footnote("‡", words("list.varies", standard=decision.summary.method))
    marks = [varies] if decision.branch == "standardize" else []
    return values.chosen(words, decision).cell(words, answered.measure, *marks)


def exposed_share(one: Ranked) -> tuple[int, int]:
    """The exposed cases, and all the cases whose exposure is known."""
    _, arms, _ = one.subject.result.participants
    measure = one.estimates[0].measure
    cases = {level: cases_behind(measure, arm) for level, arm in arms.items()}
    return cases[one.level], sum(cases.values())


def _row(one: Ranked, everyone: int | None) -> TableRow:
    words, (rows, _, _) = one.subject.words, one.subject.result.participants
    lacking = (everyone or 0) - (rows.people or 0)
    cells: list[Cell | Text] = [
        words("list.name", name=one.name, lacking=lacking),
        *(values.arm_cell(words, one.estimates[0].measure, arm) for arm in one.arms),
        *(_estimate(one, answered) for answered in one.estimates),
    ]
    if words.analysis.express_as:
        found = next((a.effectiveness for a in one.estimates if a.effectiveness), None)
        cells.append(values.limits(words, "effectiveness", found) if found else NOTHING)
    if not words.analysis.outcome.value:
        exposed, cases = exposed_share(one)
        cells.append(words("list.share", share=exposed / cases if cases else None))
    return TableRow(cells)


def adjustment(words: Wording, answered: Answered) -> Phrase:
    analysis = words.analysis
    if model := analysis.answer_model:
        return words(
            "answer.by_model",
            adjustment=sentences.adjustment(words, model),
            family=model.family,
            is_marginal=answered.effect.method == "marginal",
        )
    if analysis.matched_set:
        return words("answer.within_sets", unadjusted=analysis.confounders)
    return words("answer.adjusted", variables=analysis.confounders)


def response(words: Wording) -> str | None:
    """The variable whose means the answer compares, unless that is the outcome."""
    model = words.analysis.answer_model
    return sentences.other_response(words, model) if model else None


def place(one: Ranked) -> Phrase | None:
    """For whom its estimate holds, if not for everyone."""
    fit = one.subject.answer_fit
    is_conditional = fit and any(answered.measure == fit.measure for answered in one.estimates)
    return sentences.place(one.subject.words, fit) if fit and is_conditional else None


def _notes(words: Wording, every: Sequence[Ranked]) -> Iterator[Phrase]:
    analysis, first = words.analysis, every[0].estimates
    model = analysis.answer_model
    adjusted = model.adjusts_for if model else analysis.stratifiers
    yield words(
        "list.key",
        exposed=analysis.exposure.exposed,
        reference=analysis.exposure.reference,
        how=adjustment(words, first[0]),
        has_own=not set(adjusted).isdisjoint(analysis.exposure.variables),
    )
    if name := response(words):
        yield words("list.response", response=name)
    yield from values.unit_notes(words, [answered.measure for answered in first])
    if analysis.sampling and analysis.sampling.weight and not analysis.outcome.value:
        yield words("list.share_unweighted")
    for one in every:
        if there := place(one):
            yield words("list.holds", name=one.name, place=there)
        for answered in (a for a in one.estimates if a.effect.estimate is None):
            yield words("value.remark", subject=one.name, clauses=answered.effect.notes)
    if any(not one.has_rank and one.leading[1].estimate is not None for one in every):
        yield words("list.no_rank", is_effectiveness=every[0].leading[0] == "effectiveness")


def table(words: Wording, every: Sequence[Ranked], everyone: int | None) -> Table:
    measures = [answered.measure for answered in every[0].estimates]
    return Table(
        caption=[words("list.caption", measure=every[0].leading[0])],
        head=head(words, measures),
        rows=[_row(one, everyone) for one in every],
        notes=list(dict.fromkeys(_notes(words, every))),
    )


def _by_source(one: Ranked, listed: Wording) -> Iterator[tuple[Phrase, Cell]]:
    """The flow's first measure, crude and stratified, and each model's estimate, with titles."""
    words, analysis = one.subject.words, listed.analysis
    found = next(c for c in one.subject.result.everyone.comparisons if c.level == one.level)
    name = names.measure_with_unit(listed, found.measure)
    crude = values.first_of(words, found.crude).cell(words, found.measure)
    yield listed("list.head.source", name=name, source=names.crude(listed)), crude
    if analysis.stratifiers:
        source = listed("list.stratified", variables=analysis.stratifiers)
        stratified = values.chosen(words, found.joint.decision).cell(words, found.measure)
        yield listed("list.head.source", name=name, source=source), stratified
    for model, fit in one.subject.fits:
        given = sources.given_by(fit, one.level)
        measure = found.measure if found.measure in given else fit.measure
        name = names.measure_with_unit(listed, measure)
        if other := sentences.other_response(words, model):
            name = listed("name.in_response", name=name, response=other)
        title = listed("list.head.source", name=name, source=listed("name.model", model=model.id))
        yield title, Cell(values.limits(words, measure, given[measure]))


def sources_table(words: Wording, every: Sequence[Ranked]) -> Table | None:
    """None where the crude estimate is all there is."""
    found = [list(_by_source(one, words)) for one in every]
    if len(found[0]) == 1:
        return None
    fitted = {fit.id for fit in every[0].subject.result.models}
    return Table(
        caption=[words("list.sources")],
        head=[words("list.head.exposure"), *(title for title, _ in found[0])],
        rows=[
            TableRow([one.name, *(cell for _, cell in own)])
            for one, own in zip(every, found, strict=True)
        ],
        notes=[
            words("list.model", model=model.id, adjustment=sentences.adjustment(words, model))
            for model in words.analysis.models
            if model.id in fitted
        ],
    )


def subgroups_table(words: Wording, every: Sequence[Ranked], name: str) -> Table:
    """The first measure's stratified estimate in each subgroup, and the test that compares them.

    Beside a model's answer there is no test, since the tables may adjust for less.
    """
    measure, is_tested = words.analysis.flow_measures[0], not words.analysis.answer_model
    contrasts = [
        (one, next(c for c in level.contrasts if c.measure == measure))
        for one in every
        for modifier in one.subject.result.modifiers
        for level in modifier.levels
        if (modifier.variable, level.level) == (name, one.level)
    ]
    levels = list(dict.fromkeys(level for _, c in contrasts for level in c.estimates))
    rows = [
        TableRow(
            [
                one.name,
                *(
                    values.limits(words, measure, c.estimates[g]) if g in c.estimates else NOTHING
                    for g in levels
                ),
                *([words("value.p", p=c.verdict and c.verdict.p_value)] if is_tested else []),
            ]
        )
        for one, c in contrasts
    ]
    titles = (words("head.level", variable=name, level=level) for level in levels)
    modifiers = (m for one in every for m in one.subject.result.modifiers if m.variable == name)
    caption = words(
        "list.subgroups",
        name=names.measure_with_unit(words, measure),
        modifier=name,
        splits_sets=any(modifier.splits_sets for modifier in modifiers),
    )
    test = [words("list.head.test")] if is_tested else []
    return Table([caption], [words("list.head.exposure"), *titles, *test], rows)

"""Released values for the summary, the terminal and the index: the answer first."""

from collections.abc import Iterator

from planrunner.combine.disclosure.report import answers
from planrunner.core.wording import Wording
from planrunner.document import names
from planrunner.document.parts import Analysed, Headline
from planrunner.methods.regression.report import sentences
from planrunner.plan.method_blocks import Model
from planrunner.results.answer import Answered
from planrunner.results.release import Release, ReleasedValue


def headlines(subject: Analysed, release: Release) -> Iterator[Headline]:
    words, model = subject.words, subject.answer_model
    results = [answers.behind(release, model, answered) for answered in subject.answered]
    for answered, found in zip(subject.answered, results, strict=True):
        if answered.effectiveness:
            yield _effectiveness(words, answered, found)
    if model:
        yield from (_of_model(words, release, model, found, is_result=True) for found in results)
    measures = {found.measure for found in results}
    is_of_others = model and answers.leaves_people_out(release, model)
    for found in () if is_of_others else answers.answers_of(words, release):
        # A model's answer has the crude estimate beside it already.
        if not model or found.adjusted_for or found.measure not in measures:
            yield _of_flow(words, release, found, is_result=not model)
    for other in subject.analysis.models:
        for found in release.of("model", other.id):
            if found.is_models_effect and found not in results:
                yield _of_model(words, release, other, found, is_result=False)


def _effectiveness(words: Wording, answered: Answered, ratio: ReleasedValue) -> Headline:
    source = words("name.one_minus", measure=answered.measure)
    return Headline(
        level=answered.level,
        measure="effectiveness",
        effect=answers.effectiveness(answered, ratio),
        footnotes=answers.footnotes(words, ratio),
        source=source,
        how=names.capitalised(source),
        is_result=True,
    )


def _of_flow(words: Wording, release: Release, found: ReleasedValue, is_result: bool) -> Headline:
    how, crude = answers.how(words, found), answers.crude(release, found.level, found.measure)
    return Headline(
        level=found.level,
        measure=found.measure,
        effect=found.value,
        footnotes=answers.footnotes(words, found),
        source=words("name.state", branch=found.branch or "crude"),
        how=how if is_result else words("headline.check", how=how),
        remarks=[words("footnote.from_rounded")] if found.source == "rounded" else (),
        crude=answers.cell(words, crude) if crude else None,
        is_result=is_result,
    )


def _of_model(
    words: Wording, release: Release, model: Model, found: ReleasedValue, is_result: bool
) -> Headline:
    causes = [answers.why_withheld(words, found)] if found.withheld else []
    adjustment, place = sentences.adjustment(words, model), answers.place(words, model, found)
    described = words(
        "headline.model",
        family=model.family,
        model=model.id,
        adjustment=adjustment,
        place=place,
        is_marginal=found.value.term == "marginal",
        lost_terms=False,
    )
    notes = [words("note.holds_at", place=place)] if place and not causes else causes
    how = words("value.clauses", clauses=[described, *causes])
    brief = words("terminal.model", model=model.id, adjustment=adjustment, notes=notes)
    crude = answers.crude(release, found.level, found.measure)
    if answers.leaves_people_out(release, model):
        crude = None
    return Headline(
        level=found.level,
        measure=found.measure,
        effect=found.value,
        source=words("name.model", model=model.id),
        how=how if is_result else words("headline.check", how=how),
        brief=brief if is_result else words("headline.check", how=brief),
        crude=answers.cell(words, crude) if crude else None,
        model=model.id,
        response=model.response,
        is_result=is_result,
    )

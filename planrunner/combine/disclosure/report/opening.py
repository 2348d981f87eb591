"""The answer in plain sentences, from released values."""

from collections.abc import Iterator, Sequence

from planrunner.combine.disclosure.report import answers
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.parts import Analysed
from planrunner.methods.regression.report import sentences
from planrunner.methods.stratified.report import answers as flow
from planrunner.plan.families import measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.report.result.opening import needed_to_treat
from planrunner.results.answer import Answered
from planrunner.results.release import Release, ReleasedValue


def paragraphs(subject: Analysed, release: Release) -> Iterator[Sequence[Phrase]]:
    """One for each exposed level, and one on what stands beside a model's answer."""
    words, model = subject.words, subject.answer_model
    for level in subject.analysis.exposure.exposed:
        own = [(a, answers.behind(release, model, a)) for a in subject.answered if a.level == level]
        said = [
            _effectiveness(words, model, answered, found)
            for answered, found in own
            if answered.effectiveness and not found.withheld
        ]
        for _, found in own:
            said += _estimate(words, release, model, found, is_first=not said)
        yield [*said, *(s for a, _ in own for s in _needed_to_treat(words, release, model, a))]
    if model and answers.leaves_people_out(release, model):
        yield list(_size(words, release, model))
    elif model:
        yield list(_checks(subject, release))


def _value(words: Wording, found: ReleasedValue, value: Phrase | None = None) -> Phrase:
    value = value or values.estimate(words, found.measure, found.value)
    return words("released.from_rounded", value=value) if found.source == "rounded" else value


def _how(words: Wording, model: Model | None, found: ReleasedValue) -> Phrase:
    if model:
        return words(
            "answer.by_model",
            adjustment=sentences.adjustment(words, model),
            family=model.family,
            is_marginal=found.value.term == "marginal",
        )
    if found.branch == "standardize":
        said = words("answer.by_standard", standard=found.value.method)
        return names.with_ages(words, said, found.value)
    return flow.adjustment(words, found.adjusted_for)


def _effectiveness(
    words: Wording, model: Model | None, answered: Answered, ratio: ReleasedValue
) -> Phrase:
    value = values.estimate(words, "effectiveness", answers.effectiveness(answered, ratio))
    return words(
        "answer.effectiveness",
        groups=names.compared(words, answered.level),
        measure=answered.measure,
        value=_value(words, ratio, value),
        how=_how(words, model, ratio),
    )


def _estimate(
    words: Wording, release: Release, model: Model | None, found: ReleasedValue, is_first: bool
) -> Iterator[Phrase]:
    response = sentences.other_response(words, model) if model else None
    subject = names.subject(words, found.level if is_first else None, found.measure, response)
    if found.withheld:
        reason = answers.why_withheld(words, found)
        yield words("released.withheld", subject=subject, reason=reason)
    elif found.branch == "standardize":
        yield words(
            "released.varies",
            subject=subject,
            is_assumed=bool(words.analysis.rules.assume),
            variables=found.adjusted_for,
            standard=found.value.method,
            value=_value(words, found),
        )
        if note := found.value.note_of("note.ages"):
            yield words("released.ages", **note.arguments)
    elif model and not is_first:
        yield words("answer.also", subject=subject, value=_value(words, found))
    else:
        how = _how(words, model, found)
        yield words("answer.was", subject=subject, value=_value(words, found), how=how)
    if model and (place := answers.place(words, model, found)):
        partners = sorted(model.partners(words.analysis.exposure.variable))
        yield words("answer.depends", variables=partners, place=place)
        yield from _elsewhere(words, release, model, found.level)


def _elsewhere(words: Wording, release: Release, model: Model, level: str) -> Iterator[Phrase]:
    for found in release.of("model", model.id):
        if found.place and found.level == level and not found.withheld:
            place = answers.place(words, model, found)
            yield words("model.elsewhere", place=place, values=[_value(words, found)])


def _needed_to_treat(
    words: Wording, release: Release, model: Model | None, answered: Answered
) -> Iterator[Phrase]:
    measure = measure_of_model("linear", "trial")
    found = release.estimate(model.id if model else None, answered.level, measure)
    if found and answered.risk_difference:
        with_digits = answered.model_copy(update={"risk_difference": found.value})
        yield from needed_to_treat(words, with_digits)


def _size(words: Wording, release: Release, model: Model) -> Iterator[Phrase]:
    """Of a model that leaves people out."""
    for size in (size for size in release.models if size.id == model.id):
        message = "released.at_least_in_model" if release.totals_are_sums else "released.in_model"
        yield words(message, people=size.people, events=size.events)


def _checks(subject: Analysed, release: Release) -> Iterator[Phrase]:
    """The crude and the stratified estimate, on the answer's measure or else the flow's first."""
    words, analysis, first = subject.words, subject.analysis, subject.answered[0]
    if len(analysis.exposure.exposed) > 1 or not analysis.flow_measures:
        return
    measure = MEASURES[first.measure].comparable_with or first.measure
    if measure not in analysis.flow_measures:
        measure = analysis.flow_measures[0]
    checks = [answers.crude(release, first.level, measure)]
    if analysis.stratifiers:
        checks.append(release.estimate(None, first.level, measure))
    each = [
        words(
            "answer.check",
            measure=measure,
            value=_value(words, found),
            crude=names.crude(words) if found.step == "crude" else None,
            variables=analysis.stratifiers,
        )
        for found in checks
        if found and not found.withheld
    ]
    if each:
        yield words("answer.checks", each=each)

"""The answer in plain sentences."""

from collections.abc import Iterator, Sequence

from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.parts import Analysed
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.report.old import absolute, by_score, flow, sentences, sources
from planrunner.results.answer import Answered


def paragraphs(subject: Analysed) -> Iterator[Sequence[Phrase]]:
    words, exposure, model = subject.words, subject.analysis.exposure, subject.answer_model
    if model and exposure.at:
        yield [*_at_values(subject, model), *absolute.sentences(subject)]
    for level in () if exposure.at else exposure.compared:
        own = [answered for answered in subject.answered if answered.level == level]
        said = [_effectiveness(subject, a) for a in own if a.effectiveness]
        if model:
            said += _of_model(subject, model, own, names_groups=not said)
        else:
            said += flow.sentences(words, subject.result.everyone, level, names_groups=not said)
        if len(exposure.compared) == 1:
            said += absolute.sentences(subject)
        yield [*said, *(sentence for a in own for sentence in needed_to_treat(words, a))]
    closing = list(absolute.sentences(subject)) if len(exposure.exposed) > 1 else []
    yield [*closing, *(_checks(subject) if model else flow.trend(words, subject.result.everyone))]


def _how(subject: Analysed, answered: Answered) -> Phrase:
    words, model = subject.words, subject.answer_model
    if model and (score := subject.answer_score):
        return by_score.how(words, model, score, answered.measure)
    if model:
        return words(
            "answer.by_model",
            adjustment=sentences.adjustment(words, model),
            family=model.family,
            is_marginal=answered.effect.method == "marginal",
        )
    own = (answered.level, answered.measure)
    joint = next(
        c.joint for c in subject.result.everyone.comparisons if (c.level, c.measure) == own
    )
    if joint.decision.branch == "standardize":
        summary = joint.decision.summary
        return names.with_ages(words, words("answer.by_standard", standard=summary.method), summary)
    return flow.adjustment(words, joint.adjusted_for)


def _effectiveness(subject: Analysed, answered: Answered) -> Phrase:
    words = subject.words
    assert answered.effectiveness is not None
    return words(
        "answer.effectiveness",
        groups=names.compared(words, answered.level),
        measure=answered.measure,
        value=values.estimate(words, "effectiveness", answered.effectiveness),
        how=_how(subject, answered),
    )


def _of_model(
    subject: Analysed, model: Model, own: Sequence[Answered], names_groups: bool
) -> Iterator[Phrase]:
    words, response = subject.words, sentences.other_response(subject.words, model)
    for position, answered in enumerate(own):
        level = answered.level if names_groups and not position else None
        name, effect = names.subject(words, level, answered.measure, response), answered.effect
        if effect.estimate is None:
            yield words("answer.not_estimable", subject=name, causes=effect.notes)
            continue
        value = values.estimate(words, answered.measure, effect)
        if position and (effect.method == "marginal") == (own[0].effect.method == "marginal"):
            yield words("answer.also", subject=name, value=value)
            if score := subject.answer_score:
                yield from by_score.variation(words, score, answered.measure)
            continue
        yield words("answer.was", subject=name, value=value, how=_how(subject, answered))
        if not position:
            beside, fit = {a.measure: a.effect for a in own}, subject.answer_fit
            # A test of several levels, or of a curve, says nothing of this one estimate.
            test = (
                fit.exposure_test
                if fit and fit.exposure_test and fit.exposure_test.df == 1
                else None
            )
            yield flow.reading(words, answered.measure, effect, beside, test)
        yield from _conditions(subject, answered)
    if (score := subject.answer_score) and any(a.effect.estimate is not None for a in own):
        yield from by_score.particulars(words, model, score)
    if own and (fit := subject.answer_fit) and any(a.effect.method == "marginal" for a in own):
        risks = next(marginal for marginal in fit.marginal if marginal.level == own[0].level)
        yield from sentences.marginal_risks(words, risks)


def _conditions(subject: Analysed, answered: Answered) -> Iterator[Phrase]:
    """Where an effect holds that depends on the covariates, and what it is elsewhere."""
    words, fit = subject.words, subject.answer_fit
    if score := subject.answer_score:
        yield from by_score.variation(words, score, answered.measure)
    if fit and answered.measure == fit.measure and (place := sentences.place(words, fit)):
        yield words("answer.depends", variables=fit.conditional_on, place=place)
        if not subject.analysis.exposure.at:
            yield from sentences.elsewhere(words, fit, answered.level)


def _at_values(subject: Analysed, model: Model) -> Iterator[Phrase]:
    """One sentence for each measure, over all the values of a numeric exposure."""
    words, by_measure = subject.words, dict[str, list[Answered]]()
    for answered in subject.answered:
        by_measure.setdefault(answered.measure, []).append(answered)
    yield from (_effectiveness(subject, a) for a in subject.answered if a.effectiveness)
    for measure, own in by_measure.items():
        each = [
            words("answer.at_value", value=values.estimate(words, measure, a.effect), at=a.level)
            for a in own
        ]
        yield words(
            "answer.at_values",
            measure=measure,
            of=names.outcome_of(words, measure, sentences.other_response(words, model)),
            each=each,
            how=_how(subject, own[0]),
        )
        yield from _conditions(subject, own[0])
        yield from values.notes_on(words, (a.effect for a in own if a.effect.estimate is None))


def _checks(subject: Analysed) -> Iterator[Phrase]:
    """Whether a number's effect is straight; the first estimate, crude and stratified."""
    words, fit = subject.words, subject.answer_fit
    if not (fit or subject.answer_score) or not subject.answered:
        return
    if fit and fit.dose_response:
        yield sentences.straightness(words, fit.dose_response)
    first, exposure = subject.answered[0], subject.analysis.exposure
    if len(exposure.compared) > 1:
        return
    each = [
        _check(subject, check)
        for check in sources.checks(subject, fit, first.level, first.measure)
        if check.effect.estimate is not None
    ]
    if each:
        yield words("answer.checks", each=each)


def _check(subject: Analysed, check: sources.Check) -> Phrase:
    words, measure = subject.words, check.measure
    value = values.estimate(words, measure, check.effect)
    if check.scale:
        return words("answer.check_on_scale", measure=measure, value=value)
    if check.decision and check.decision.branch == "standardize":
        return words(
            "answer.check_standardized",
            measure=measure,
            value=value,
            variables=subject.analysis.stratifiers,
            varies=check.decision.ground == "test",
        )
    return words(
        "answer.check",
        measure=measure,
        value=value,
        crude=check.crude_name(words) if check.is_crude else None,
        variables=() if subject.analysis.matched_set else subject.analysis.stratifiers,
    )


def needed_to_treat(words: Wording, answered: Answered) -> Iterator[Phrase]:
    """With the difference that it comes from, unless that is the estimate just given."""
    needed, difference = answered.needed_to_treat, answered.risk_difference
    if not needed or not difference or needed.estimate is None or difference.estimate is None:
        return
    is_known = any(MEASURES[m].unit == "percentage_points" for m in words.analysis.measures)
    if not is_known:
        value = values.estimate(words, "risk_difference", difference)
        yield words(
            "answer.also", subject=names.subject(words, None, "risk_difference"), value=value
        )
    ends = difference.lower, difference.upper
    yield words(
        "answer.needed_to_treat",
        is_fewer=difference.estimate < 0,
        people=needed.estimate,
        limits=_limits_of(words, needed.lower, needed.upper, *ends),
    )


def _limits_of(
    words: Wording,
    fewest: float | None,
    most: float | None,
    lower: float | None,
    upper: float | None,
) -> Phrase | None:
    if fewest is not None:
        return words("needed.limits", fewest=fewest, most=most)
    if lower and upper and lower < 0 < upper:
        return words("needed.either_way", for_fewer=-1 / lower, for_more=1 / upper)
    return None

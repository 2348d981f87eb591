"""What a propensity model found, and for whom, in sentences."""

from collections.abc import Iterator
from dataclasses import replace

from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.figures.forest import Line
from planrunner.document.parts import Analysed, Headline
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.results.propensity import Propensity
from planrunner.results.stratified import Decision


def of_strata(words: Wording, model: Model) -> Wording:
    """A wording in which the model's id stands for its strata, as it does in the flow."""
    return replace(words, labels={**words.labels, model.id: words.text("score.strata_name")})


def _decision(score: Propensity | None, measure: str) -> Decision | None:
    comparison = score.comparison(measure) if score else None
    return comparison.joint.decision if comparison else None


def whom(words: Wording, model: Model, score: Propensity | None, measure: str) -> Phrase:
    """`for the whole study population`. In strata, it is the flow's branch that tells."""
    target: str = model.target if model.use != "matching" else "matched"
    if model.use == "strata" and score is None:
        target = "undecided"
    elif model.use == "strata":
        decision = _decision(score, measure)
        is_standardized = decision and decision.branch == "standardize"
        target = decision.summary.method if decision and is_standardized else "pooled"
    is_trimmed = score is None or score.trimmed
    return words("score.whom", target=target, tail=model.trim if is_trimmed else None)


def how(words: Wording, model: Model, score: Propensity, measure: str) -> Phrase:
    """The end of the answer's sentence."""
    return words(
        "score.how",
        whom=whom(words, model, score, measure),
        use=words("score.use", use=model.use),
        covariates=model.adjusts_for,
    )


def name(words: Wording, model: Model, score: Propensity | None, measure: str) -> Phrase:
    """For a table."""
    own = whom(words, model, score, measure)
    return words("score.name", model=model.id, use=model.use, whom=own)


def variation(words: Wording, score: Propensity, measure: str) -> Iterator[Phrase]:
    """If the flow found that the effect varies with the score."""
    comparison = score.comparison(measure)
    if comparison and (decision := comparison.joint.decision).branch == "standardize":
        yield words(
            "score.varies",
            measure=measure,
            p=None if decision.ground == "assumed" else comparison.joint.homogeneity[0].p_value,
            standard=decision.summary.method,
            is_overlap=decision.summary.term == "overlap",
        )


def particulars(words: Wording, model: Model, score: Propensity) -> Iterator[Phrase]:
    """Who is in the estimate, and what each group's outcome was once they were made alike."""
    if not score.overlap:
        return
    (level,) = words.analysis.exposure.exposed
    for effect in list(score.effects.values())[:1]:
        yield from (words("score.remark", note=n) for n in effect.notes if n.id == "note.widened")
    if score.trimmed:
        yield words("score.trimmed", people=score.trimmed)
    if score.pairs:
        exposed = score.overlap.groups[1].people
        yield words("score.matched", pairs=score.pairs, exposed=exposed, level=level)
    elif model.use == "weights":
        yield words("score.weighted", target=model.target)
    for comparison in score.strata.comparisons[:1] if score.strata else ():
        if share := comparison.joint.without_comparison:
            on_time = MEASURES[comparison.measure].on_time
            yield words("answer.no_overlap", on_time=on_time, share=share)
    for frequency, (reference, own) in score.group_values.items():
        if own.estimate is not None and reference.estimate is not None:
            yield words(
                "score.values",
                use=model.use,
                frequency=frequency,
                level=level,
                exposed=own.estimate,
                reference=reference.estimate,
            )


def of_model(words: Wording, model: Model, score: Propensity) -> Iterator[Phrase]:
    """Its estimates, for a model that does not give the answer."""
    planned = [measure for measure in score.effects if measure in words.analysis.measures]
    for measure in planned:
        subject, effect = names.subject(words, None, measure), score.effects[measure]
        value = values.estimate(words, measure, effect)
        if effect.estimate is None:
            yield words("answer.not_estimable", subject=subject, causes=effect.notes)
        elif measure == planned[0]:
            by = how(words, model, score, measure)
            yield words("answer.was", subject=subject, value=value, how=by)
        else:
            yield words("answer.also", subject=subject, value=value)
        yield from variation(words, score, measure)
    yield from particulars(words, model, score)


def diagnosis(
    words: Wording, model: Model, score: Propensity, twin: str | None
) -> Iterator[Phrase]:
    """What the checks saw, unless they are those of a `twin`, and what it cannot estimate."""
    if score.failure:
        yield words("caution.score_failed", cause=score.failure)
    elif twin:
        yield words("score.same_checks", model=twin)
    else:
        checks = (step for step in score.steps if step.id in ("check_overlap", "check_balance"))
        yield from (words.phrase(step.observed) for step in checks)
    if lacking := [m for m in words.analysis.associations if m not in score.effects]:
        yield words("score.lacks", measures=lacking, is_doubly_robust=model.use == "doubly_robust")


def headline(subject: Analysed, model: Model, score: Propensity, measure: str) -> Headline:
    words, is_result = subject.words, score is subject.answer_score
    (level,) = subject.analysis.exposure.exposed
    effect, how = score.effects[measure], name(words, model, score, measure)
    crude = next(
        (
            values.first_of(words, comparison.crude)
            for comparison in subject.result.everyone.comparisons
            if comparison.measure == measure
        ),
        None,
    )
    detail = []
    if crude and is_result:
        compared = names.comparison(words, level, measure)
        label = words("name.by_source", name=compared, source=names.crude(words))
        detail.append(Line(label, crude.effect, "crude", footnotes=crude.footnotes))
    return Headline(
        level=level,
        measure=measure,
        effect=effect,
        source=words("name.model", model=model.id),
        how=how if is_result else words("headline.check", how=how),
        remarks=values.notes_on(words, [effect]),
        crude=crude.cell(words, measure) if crude else None,
        model=model.id,
        is_result=is_result,
        detail=detail,
    )

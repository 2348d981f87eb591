"""What a model found, in sentences."""

from collections.abc import Iterator, Mapping, Sequence

from planrunner.core.estimates import Estimate
from planrunner.core.wording import Phrase, Wording
from planrunner.document import values
from planrunner.messages import Message
from planrunner.plan.method_blocks import Model
from planrunner.report.old.time_scale import own_scale
from planrunner.results.regression import DoseResponse, Marginal, ModelFit

_BESIDE_THE_ESTIMATE = (
    "model_failed",
    "conditional_effect",
    "terms_lost",
    "no_limits",
    "likely_slip",
    "model_disagrees",
)


def adjustment(words: Wording, model: Model) -> Phrase:
    terms = words("model.adjustment", covariates=model.covariates or (), strata=model.strata)
    scale = own_scale(words, model)
    return words("model.on_scale", adjustment=terms, scale=scale) if scale else terms


def other_response(words: Wording, model: Model) -> str | None:
    """The variable whose mean it compares, unless that is the outcome."""
    return None if model.response == words.analysis.outcome.value else model.response


def place(words: Wording, fit: ModelFit, position: int = 0) -> Phrase | None:
    """For whom its effect holds, if not for everyone."""
    if not fit.conditional_on:
        return None
    return words.phrase(fit.place(position)) if fit.at else words("name.at_zero")


def how(words: Wording, model: Model, fit: ModelFit, effect: Estimate, position: int = 0) -> Phrase:
    is_marginal = effect.method == "marginal"
    return words(
        "headline.model",
        family=fit.family,
        model=fit.id,
        adjustment=adjustment(words, model),
        place=place(words, fit, position) if effect.has_limits and not is_marginal else None,
        is_marginal=is_marginal,
        lost_terms=bool(fit.aliased or fit.diverging) and effect.estimate is not None,
    )


def in_brief(
    words: Wording, model: Model, fit: ModelFit, effect: Estimate, position: int = 0
) -> Phrase:
    notes = [*effect.notes]
    if fit.at and fit.conditional_on and effect.method != "marginal":
        notes.insert(0, Message("note.holds_at", place=fit.place(position)))
    return words("terminal.model", model=fit.id, adjustment=adjustment(words, model), notes=notes)


def _values(words: Wording, fit: ModelFit, effects: Mapping[str, Estimate]) -> list[Phrase]:
    return [
        words(
            "model.value",
            value=values.estimate(words, fit.measure, effect),
            level=None if len(words.analysis.exposure.exposed) == 1 else level,
        )
        for level, effect in effects.items()
    ]


def elsewhere(words: Wording, fit: ModelFit, level: str | None = None) -> Iterator[Phrase]:
    """The effects at each further entry of `at`: of one level, or of all."""
    for position, entry in enumerate(fit.at[1:], 1):
        effects = entry.effects if level is None else {level: entry.effects[level]}
        there = words.phrase(fit.place(position))
        yield words("model.elsewhere", place=there, values=_values(words, fit, effects))


def of_model(words: Wording, model: Model, fit: ModelFit) -> Iterator[Phrase]:
    yield words(
        "model.found",
        family=fit.family,
        adjustment=adjustment(words, model),
        measure=fit.measure,
        response=model.response,
        values=_values(words, fit, fit.shown),
    )
    yield from (words.phrase(c.message) for c in fit.cautions if c.code in _BESIDE_THE_ESTIMATE)
    yield from elsewhere(words, fit)
    for marginal in fit.marginal:
        yield from _marginal(words, marginal)
    if fit.dose_response:
        yield straightness(words, fit.dose_response)
    if fit.proportional_hazards:
        yield _hazards(words, fit.proportional_hazards)
    if fit.is_scaled:
        yield words("model.scaled", dispersion=fit.dispersion)
    elif fit.dispersion is not None:
        yield words("model.dispersion", dispersion=fit.dispersion)


def straightness(words: Wording, dose: DoseResponse) -> Phrase:
    test = values.test(words, dose.non_linearity)
    return words("model.straightness", is_straight=dose.is_straight, result=test)


def marginal_risks(words: Wording, marginal: Marginal) -> Iterator[Phrase]:
    exposed, reference = marginal.exposed_risk.estimate, marginal.reference_risk.estimate
    if exposed is not None and reference is not None:
        yield words("model.risks", level=marginal.level, exposed=exposed, reference=reference)


def _marginal(words: Wording, marginal: Marginal) -> Iterator[Phrase]:
    exposed, reference = marginal.exposed_risk, marginal.reference_risk
    if unknown := [risk for risk in (exposed, reference) if risk.estimate is None]:
        yield words("model.no_marginal", level=marginal.level, causes=unknown[0].notes)
        return
    given = {m: effect for m, effect in marginal.contrasts.items() if effect.estimate is not None}
    yield words(
        "model.marginal",
        level=marginal.level,
        exposed=exposed.estimate,
        reference=reference.estimate,
        contrasts=[words("model.contrast", measure=m, effect=e) for m, e in given.items()],
    )
    yield from values.notes_on(words, given.values())


def _hazards(words: Wording, tests: Sequence[Estimate]) -> Phrase:
    if all(test.p_value is None for test in tests):
        return words("model.hazards_untested", causes=tests[-1].notes)
    own = next(test for test in tests if test.term == words.analysis.exposure.variable)
    return words("model.hazards", own=values.test(words, own), whole=values.test(words, tests[-1]))

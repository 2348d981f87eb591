"""The step that checks a fitted model, and says what a reader must know of it."""

import itertools
from collections.abc import Iterator
from enum import StrEnum, auto

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, caution
from planrunner.messages import Message
from planrunner.methods.regression import survival
from planrunner.methods.regression.effects import contrast_of
from planrunner.methods.regression.families import family_of
from planrunner.methods.regression.few_cases import shortage
from planrunner.methods.regression.fitted import FittedModel
from planrunner.methods.regression.fitting import Modelling, lost_terms
from planrunner.methods.regression.marginal import marginal_effects
from planrunner.plan.method_blocks import Model
from planrunner.results.regression import ModelFit
from planrunner.stats.regression import glm

FEWEST_EVENTS_PER_PARAMETER = 10
MOST_DISPERSION = 1.5
_ALPHA = 0.05


class Checked(StrEnum):
    NO_CAUTION = auto()
    WITH_CAUTIONS = auto()


def check_model(state: Modelling) -> Done:
    """Tests the exposure and the model's assumptions, and derives what the plan asks of the fit."""
    fitted, model = state.fitted, state.model
    assert fitted is not None
    groups, fit = fitted.groups, fitted.fit
    family, followed = family_of(model.family), state.context.data.follow_up
    is_cox = "own_time" in family.needs and "competing" not in family.needs
    state.record(exposure_test=exposure_test(fitted))
    if is_cox:
        tests = survival.proportional_hazards(model, fitted.design, groups, fit)
        state.record(proportional_hazards=tests)
    if is_cox and not (followed and followed.repeaters):  # an event must end a person's curve
        state.record(curves=survival.model_curves(model, groups, fitted.analysis))
    # Weights leave no likelihood, and clusters no independent people.
    if not groups.sample and "competing" not in family.needs:
        state.record(log_likelihood=fit.log_likelihood)
        if is_cox:
            state.record(log_rank=survival.log_rank_test(model, groups, fitted.analysis.exposure))
        elif groups.own_time is not None and groups.time is not None and groups.scatter:
            counts, scatter = (fitted.design.matrix(), groups.cases, groups.time), groups.scatter
            state.record(
                log_likelihood=glm.grouped_log_likelihood(fit, *counts, groups.rows),
                dispersion=glm.pearson_dispersion(fit, *counts, scatter.rows, scatter.squares),
            )
    if fitted.errors == "marginal":
        state.record(marginal=marginal_effects(fitted))
    found = list(cautions(model, state.result))
    return Done(
        branch=Checked.WITH_CAUTIONS if found else Checked.NO_CAUTION,
        inputs={"fewest_events": FEWEST_EVENTS_PER_PARAMETER, "most_dispersion": MOST_DISPERSION},
        rule=Message("model_check.rule"),
        observed=Message("model_check.observed", cautions=len(found)),
        reason=Message("model_check.reason"),
        cautions=found,
    )


def exposure_test(fitted: FittedModel) -> Estimate:
    """Wald's test fails with few cases, as his limits do."""
    test = fitted.exposure_test()
    asked = itertools.product(fitted.analysis.exposure.compared, fitted.model.at or ({},))
    if any(shortage(fitted, contrast_of(fitted, *each), *each) for each in asked):
        return Estimate(kind="test", method=test.method, notes=(Message("note.too_few_for_wald"),))
    return test


def cautions(model: Model, fit: ModelFit) -> Iterator[Caution]:
    """Each check that fails."""
    if (per := fit.events_per_parameter) is not None and per < FEWEST_EVENTS_PER_PARAMETER:
        yield caution("few_events", per_parameter=per)
    if fit.rows_dropped:
        yield caution("model_rows", rows=fit.rows_dropped)
    causes: dict[tuple[Message, ...], list[str]] = {}
    for effect in (c.estimate for c in fit.coefficients if c.estimate.estimate is None):
        causes.setdefault(effect.notes, []).append(effect.term)
    for notes, terms in causes.items():
        yield caution("coefficient_failed", terms=terms, causes=notes)
    yield from _effect_cautions(fit)
    for name, knots in fit.knots.items():
        if not model.splines[name].at and len(knots) < model.splines[name].knots:
            yield caution("tied_knots", variable=name, knots=len(knots))
    if not fit.is_scaled and (fit.dispersion or 0) > MOST_DISPERSION:
        yield caution("overdispersion", dispersion=fit.dispersion)
    uneven = [
        Message("model_check.uneven_term", term=test.term or None, p=test.p_value)
        for test in fit.proportional_hazards
        if test.p_value is not None and test.p_value < _ALPHA
    ]
    if uneven:
        yield caution("hazards_not_proportional", terms=uneven)


def _effect_cautions(fit: ModelFit) -> Iterator[Caution]:
    estimated = [effect for effect in fit.shown.values() if effect.estimate is not None]
    if not estimated:
        return
    if fit.conditional_on and fit.marginal:
        message = Message("caution.own_measure_holds", measure=fit.measure, place=fit.place())
        yield Caution(code="conditional_effect", message=message)
    elif fit.conditional_on:
        yield caution("conditional_effect", condition=Message("note.holds_at", place=fit.place()))
    if lost := lost_terms(fit):
        yield caution("terms_lost", lost=lost)
    if notes := next((effect.notes for effect in estimated if not effect.has_limits), ()):
        yield caution("no_limits", causes=notes)

"""The step that fits a model of the plan."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, caution
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.method import Context
from planrunner.methods.recording import no_effect
from planrunner.methods.regression import follow_up
from planrunner.methods.regression.design_matrix import Piece, Term
from planrunner.methods.regression.effects import (
    chosen_effects,
    effects_at,
    exposure_effect,
    extrapolations,
)
from planrunner.methods.regression.families import contributing, family_of, limiting_events
from planrunner.methods.regression.fitted import FittedModel, explained
from planrunner.methods.strata import complete
from planrunner.plan.method_blocks import Model
from planrunner.results.regression import Coefficient, ModelFit
from planrunner.stats.regression.obstacles import NotEstimableError, Obstacle


@dataclass
class Modelling:
    """The state of one model's flow. Each step adds to `result`."""

    context: Context
    model: Model
    result: ModelFit
    fitted: FittedModel | None = None

    def record(self, **fields: Any) -> None:
        self.result = ModelFit.model_validate(dict(self.result) | fields)


class Fitting(StrEnum):
    FITTED = auto()
    NO_ESTIMATE = auto()
    """The model has a fit, but a level of the exposure has no estimate in it."""
    NO_FIT = auto()


def fit_model(state: Modelling) -> Done:
    """Maximum likelihood on the rows that have all of the model's variables."""
    analysis, model = state.context.analysis, state.model
    groups, slips = state.context.data.model_groups.get(model.id), []
    if groups is None:
        _record_failure(state, Message("obstacle.withheld"))
    else:
        usable = complete(groups, model.variables)
        rows = int(usable.rows.sum())
        state.record(rows=rows, rows_dropped=int(groups.rows.sum()) - rows)
        usable = contributing(usable, model.family, analysis)
        _fit(state, follow_up.on_time_scale(model, analysis, usable))
        slips = extrapolations(state.fitted) if state.fitted else []
    result = state.result
    missing = next((e for e in result.shown.values() if e.estimate is None), None)
    if result.failure:
        branch, causes = Fitting.NO_FIT, [result.failure]
    else:
        branch = Fitting.NO_ESTIMATE if missing else Fitting.FITTED
        causes = list(missing.notes) if missing else []
    failed = [caution("model_failed", causes=causes)] if causes else []
    if causes and result.errors == "marginal" and not result.failure:
        message = Message("caution.no_own_measure", measure=result.measure, causes=causes)
        failed = [Caution(code="model_failed", message=message)]
    return Done(
        branch=branch,
        inputs={
            "family": model.family,
            "covariates": list(model.covariates or ()),
            "rows": result.rows,
        },
        rule=Message("fit.rule", family=model.family, covariates=model.adjusts_for),
        observed=Message("fit.observed", rows=result.rows, dropped=result.rows_dropped or 0),
        reason=Message("fit.reason", causes=causes, lost=lost_terms(result)),
        cautions=[*failed, *slips],
    )


def lost_terms(result: ModelFit) -> Message | None:
    """How the model that was fitted falls short of the planned one, if it does."""
    if not (result.aliased or result.diverging):
        return None
    return Message("note.terms_lost", aliased=result.aliased, diverging=result.diverging)


def _record_failure(state: Modelling, cause: Message) -> None:
    exposed = state.context.analysis.exposure.compared
    state.record(
        failure=cause, effects=dict.fromkeys(exposed, no_effect(state.model.family, cause))
    )


def _fit(state: Modelling, groups: Sample) -> None:
    analysis, model = state.context.analysis, state.model
    exposure = analysis.exposure
    try:
        state.fitted = fitted = FittedModel.of(analysis, model, groups, exposure.exposed)
    except NotEstimableError as error:
        _record_failure(state, explained(error.obstacle))
        return
    name_of = fitted.specification.name_of
    state.record(
        errors=fitted.errors,
        is_scaled=bool(fitted.fit.dispersion),
        conditional_on=sorted(model.partners(exposure.variable)),
        aliased=[name_of(term) for term in fitted.blocked_by(Obstacle.COLLINEARITY)],
        diverging=[name_of(term) for term in fitted.blocked_by(Obstacle.SEPARATION)],
        failure=explained(fitted.fit.failure) if fitted.fit.failure else None,
        knots={name: tuple(knots) for name, knots in fitted.specification.knots.items()},
        **_sizes(fitted),
    )
    if at_entry := state.context.data.at_entry:
        people = complete(at_entry.model_groups[model.id], model.variables).sizes
        state.record(people=round(people.sum()))
    own: dict[Term, str] = {(Piece(exposure.variable, level),): level for level in exposure.exposed}
    lost = lost_terms(state.result)
    effects = {level: _at_zero(state, fitted, level, term) for term, level in own.items()}
    others = (term for term in fitted.design.columns if term not in own)
    state.record(
        effects=effects or effects_at(fitted, {}, lost),
        at=chosen_effects(fitted, lost),
        unadjusted=_unadjusted(state, fitted),
        coefficients=[_coefficient(fitted, term) for term in others],
    )


def _at_zero(state: Modelling, fitted: FittedModel, level: str, term: Term) -> Estimate:
    """The coefficient of an exposed level, which is its effect unless it is in a product."""
    contrast, notes = fitted.design.contrast(term), []
    if state.result.conditional_on:
        notes.append(Message("note.conditional", variables=state.result.conditional_on))
    # A missing estimate has its own cause to give, and needs no word of the others'.
    if (lost := lost_terms(state.result)) and not fitted.fit.obstacle(contrast):
        notes.append(lost)
    if state.result.conditional_on:
        return fitted.effect(contrast, fitted.model.family, notes=notes)
    return exposure_effect(fitted, contrast, level, {}, notes)


def _unadjusted(state: Modelling, fitted: FittedModel) -> dict[str, Estimate]:
    """For the answer, where no table has a crude estimate of its measure to stand beside it."""
    analysis, model = fitted.analysis, fitted.model
    has_crude = any(entry.measure == fitted.measure for entry in state.result.beside)
    if model != analysis.answer_model or has_crude or not model.adjusts_for:
        return {}
    name = analysis.exposure.variable
    bare = model.model_copy(
        update={
            **dict.fromkeys(("covariates", "strata", "products", "at"), ()),
            "splines": {key: spline for key, spline in model.splines.items() if key == name},
        }
    )
    return effects_at(
        FittedModel.of(analysis, bare, fitted.groups, analysis.exposure.exposed), {}, None
    )


def _sizes(fitted: FittedModel) -> dict[str, Any]:
    """The rarer outcome limits what a model of risk or odds can estimate."""
    groups, family = fitted.groups, family_of(fitted.model.family)
    cases, parameters = (
        float(groups.cases.sum()),
        fitted.fit.rank - (len(fitted.fit.forward) - len(fitted.design.columns)),
    )
    others = None if groups.non_cases is None else float(groups.non_cases.sum())
    found = {"parameters": parameters, "people": None if others is None else round(cases + others)}
    if fitted.model.response:
        return found
    per_parameter = limiting_events(groups, family.name) / parameters if parameters else None
    return found | {"events": round(cases), "events_per_parameter": per_parameter}


def _coefficient(fitted: FittedModel, term: Term) -> Coefficient:
    per = fitted.model.per
    units = [Message("shape.per", units=per[p.variable]) for p in term if p.variable in per]
    shapes = [
        Message("shape.curve", spline=piece.spline or None)
        for piece in term
        if piece.is_squared or piece.spline
    ]
    return Coefficient(
        parts=tuple((piece.variable, piece.level) for piece in term),
        shape=(*shapes, *units),
        estimate=fitted.effect(
            fitted.design.contrast(term),
            fitted.model.family,
            fitted.specification.name_of(term),
            [Message("shape.units", units=units)] if units else [],
            is_of_exposure=any(p.variable == fitted.specification.exposure for p in term),
        ),
    )

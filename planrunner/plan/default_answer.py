"""Whose estimate is the result where the plan does not say. The plan alone decides that."""

from planrunner.plan.families import families_of
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY, measures_given
from planrunner.plan.regression import marginal_measures, own_measure
from planrunner.plan.study import FLOW, Analysis

IMPLIED_MODEL = Model(id="conditional", family=families_of("matched_case_control")[0])


def with_implied_model(analysis: Analysis) -> Analysis:
    """Add a model to a matched study that has none, since its tables cannot adjust any further."""
    is_needed = analysis.matched_set and analysis.confounders and not analysis.models
    if not is_needed or not analysis.flow_measures:
        return analysis
    return analysis.model_copy(update={"models": (IMPLIED_MODEL,), "has_implied_model": True})


def default_answer(analysis: Analysis) -> str:
    """Return the best adjusted source that can give the plan's first measure.

    That is the tables if they have confounders, a model with covariates, the crude tables, or a
    model without covariates. If none can give it, a model answers with a measure of its own.
    """
    own = [m for m in analysis.models if m.response == analysis.outcome.value]
    adjusted = [model.id for model in own if model.adjusts_for]
    unadjusted = [model.id for model in own if not model.adjusts_for]
    tables = [FLOW] if analysis.flow_measures else []
    if analysis.confounders and not analysis.matched_set:
        ranked = [*tables, *adjusted, *unadjusted]
    else:
        ranked = [*adjusted, *tables, *unadjusted]
    if not analysis.associations:
        return next(iter(ranked), FLOW)
    first = analysis.associations[0]
    able = {model.id for model in own if can_give(model, first, analysis)}
    able |= {FLOW} if first in analysis.flow_measures else set()
    return next(iter([source for source in ranked if source in able] or ranked), FLOW)


def can_give(model: Model, measure: str, analysis: Analysis) -> bool:
    """Return whether a model estimates a measure. A hazard ratio may stand for a rate ratio."""
    if model.family == PROPENSITY:
        given = measures_given(model, analysis.measures, analysis.outcome)
    elif analysis.risk_at and MEASURES[measure].is_of_risks:
        return False
    elif model.response or _suits(model, analysis):
        own = own_measure(model, analysis)
        given = (own, *marginal_measures(model, analysis.design, [measure], analysis.exposure))
    else:
        return False
    return measure in given or (measure == "rate_ratio" and "hazard_ratio" in given)


def _suits(model: Model, analysis: Analysis) -> bool:
    """The plan's checks ask for the answer too, before they have refused such a model."""
    return model.family in families_of(analysis.design)

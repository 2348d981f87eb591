"""Regression as a method: the flow of each model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from planrunner.core.engine import END, Flow, Step, always
from planrunner.core.findings import Findings, joined
from planrunner.methods.answers_rows import on_answers_rows
from planrunner.methods.matched.population import joint_comparisons
from planrunner.methods.method import Context, Method
from planrunner.methods.regression import agreement, checks, dose_response
from planrunner.methods.regression.families import family_of
from planrunner.methods.regression.fitting import Fitting, Modelling, fit_model
from planrunner.methods.regression.report.part import RegressionPart
from planrunner.plan.families import measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.regression import error_rule, regressions_of
from planrunner.results.regression import Beside, ModelFit, details_of, model_findings

MODEL_FLOW: Flow[Modelling] = Flow(
    Step(
        "fit_model",
        fit_model,
        {
            Fitting.FITTED: "compare_with_strata",
            Fitting.NO_ESTIMATE: "compare_with_strata",
            Fitting.NO_FIT: END,
        },
    ),
    Step(
        "compare_with_strata",
        agreement.compare_with_strata,
        always(agreement.Agreement, "trace_dose_response"),
        applies=lambda s: (
            "competing" not in family_of(s.model.family).needs and not dose_response.is_dosed(s)
        ),
    ),
    Step(
        "trace_dose_response",
        dose_response.trace_dose_response,
        always(dose_response.Shape, "check_model"),
        applies=dose_response.is_dosed,
    ),
    Step("check_model", checks.check_model, always(checks.Checked, END), is_working=True),
)


def _beside(context: Context, model: Model, measure: str) -> tuple[Beside, ...]:
    """The flow's answer on the model's measure, or on the one that is comparable with it."""
    comparable = MEASURES[measure].comparable_with or measure
    analysis = context.analysis
    if not analysis.exposure.exposed or model.response != analysis.outcome.value:
        return ()
    if "competing" in family_of(model.family).needs:
        return ()
    if model == analysis.answer_model:
        context = on_answers_rows(context) or context
    comparisons = joint_comparisons(context.setting, context.data.groups, comparable)
    return tuple(map(Beside.of, comparisons))


def run_model(context: Context, model: Model) -> ModelFit:
    measure = measure_of_model(model.family, context.analysis.design, bool(model.response))
    start = ModelFit(
        id=model.id,
        family=model.family,
        measure=measure,
        effects={},
        errors=error_rule(model, context.analysis),
        beside=_beside(context, model, measure),
    )
    state = Modelling(context, model, start)
    trail = MODEL_FLOW.run(state)
    return state.result.model_copy(update={"steps": trail.trail, "cautions": trail.cautions})


def _old_tree(context: Context) -> Mapping[str, Any]:
    own = regressions_of(context.analysis)
    return {"models": tuple(run_model(context, model) for model in own)}


def _run(context: Context) -> Findings:
    analysis, old = context.analysis, dict(_old_tree(context))  # TRANSITIONAL
    found = joined(model_findings(fit, analysis) for fit in old["models"])
    return replace(found, details=details_of(old["models"]), old_fields=old)


REGRESSION = Method("regression", _run, RegressionPart())

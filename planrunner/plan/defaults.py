"""The rules and covariates that an analysis has where its plan names none."""

from typing import Any

from planrunner.plan.blocks.methods import Model
from planrunner.plan.blocks.people import DESIGN_WALD
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis
from planrunner.plan.vocabulary import applies


def with_defaults(analysis: Analysis) -> Analysis:
    """Return an analysis with its default rules and covariates.

    Where none of a rule's choices applies to a measure, the default joins the list.
    """
    rules, measures = analysis.rules, analysis.flow_measures
    tests, pooling, standards = rules.homogeneity, rules.pooling, rules.standard
    if analysis.sampling and measures:
        tests = (DESIGN_WALD,)
    untested = [m for m in measures if not any(applies(t, m) for t in tests)]
    if "odds_ratio" in untested:
        tests += ("tarone",)
    if set(untested) - {"odds_ratio"}:
        tests += ("woolf",)
    if not all(any(applies(p, m) for p in pooling) for m in measures):
        pooling += ("mantel_haenszel",)
    has_odds = any(MEASURES[m].basis == "odds" for m in measures)
    if not standards or (has_odds and all(standard.is_external for standard in standards)):
        standards += (analysis.default_standard,)
    rules = rules.model_copy(
        update={"homogeneity": tests, "pooling": pooling, "standard": standards}
    )
    models = tuple(_with_defaults(model, analysis) for model in analysis.models)
    return analysis.model_copy(update={"rules": rules, "models": models})


def covariates_of(model: Model, confounders: tuple[str, ...]) -> tuple[str, ...]:
    """Return a model's covariates, which are the confounders unless it names its own."""
    if model.covariates is not None:
        return model.covariates
    return tuple(name for name in confounders if name not in model.strata)


def _with_defaults(model: Model, analysis: Analysis) -> Model:
    changes: dict[str, Any] = {"covariates": covariates_of(model, analysis.confounders)}
    if analysis.outcome.value and not model.response:
        changes["response"] = analysis.outcome.value
    return model.model_copy(update=changes)

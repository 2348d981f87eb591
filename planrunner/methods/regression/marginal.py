"""Regression standardization: a logistic model's risks, averaged over its people."""

from dataclasses import replace

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.recording import as_effect, no_effect, within_reach
from planrunner.methods.regression.effects import contrast_of
from planrunner.methods.regression.few_cases import Shortage, by_mover, compared, sizes_of
from planrunner.methods.regression.fitted import FittedModel
from planrunner.plan.families import measure_of_model
from planrunner.results.regression import Marginal
from planrunner.stats.design import Design
from planrunner.stats.few_cases import has_few
from planrunner.stats.few_clusters import Adjusted
from planrunner.stats.few_clusters_fit import SmallSampleFit
from planrunner.stats.numeric import Limits
from planrunner.stats.regression import marginal
from planrunner.stats.regression.few_cases import is_nearly_full, is_thin, marginal_limits
from planrunner.stats.regression.marginal import MeanRisk


def marginal_effects(fitted: FittedModel) -> tuple[Marginal, ...]:
    """Of each exposed level."""
    exposure = fitted.analysis.exposure
    reference = _mean_risk(fitted, exposure.reference)
    return tuple(
        _contrasted(fitted, level, _mean_risk(fitted, level), reference)
        for level in exposure.compared
    )


def _mean_risk(fitted: FittedModel, level: str) -> MeanRisk:
    groups = fitted.groups.weighted
    assert groups.non_cases is not None
    return marginal.mean_risk(
        fitted.fit,
        x=fitted.design.matrix(),
        cases=groups.cases,
        non_cases=groups.non_cases,
        scenario=fitted.specification.with_everyone_at(level).matrix(),
    )


def _effect(limits: Limits, *risks: MeanRisk) -> Estimate:
    if obstacle := next((risk.obstacle for risk in risks if risk.obstacle), ""):
        return no_effect("marginal", Message("note.unpredictable", obstacle=obstacle))
    is_at_limit = any(risk.at_limit for risk in risks)
    if is_at_limit and np.isnan(limits.estimate):
        return no_effect("marginal", Message("note.no_marginal_risk"))
    notes = [Message("note.risks_at_limit")] if is_at_limit else []
    return as_effect("marginal", limits, why=Message("note.extreme_marginal_risk"), notes=notes)


def _contrasted(
    fitted: FittedModel, level: str, exposed: MeanRisk, reference: MeanRisk
) -> Marginal:
    design, confidence = fitted.analysis.design, fitted.analysis.rules.confidence
    fit, groups, contrast = fitted.fit, fitted.groups, contrast_of(fitted, level, {})
    drawn: Design | Adjusted | None = groups.sample.design if groups.sample else None
    if isinstance(fit, SmallSampleFit):
        drawn = fit.adjusted(contrast)
        fit = replace(fit, residual_df=drawn.df)
    fit, exposed, reference = marginal.with_sampled_covariates(
        fit, groups.sizes, drawn, exposed, reference
    )
    ratio, difference = (
        _effect(compare(fit, exposed, reference).limits(confidence), exposed, reference)
        for compare in (marginal.ratio, marginal.difference)
    )
    cases, people = compared(fitted, level, {})
    if difference.lower is not None:
        sizes, carriers = sizes_of(fitted, contrast)
        risks = np.array([exposed.risk, reference.risk])
        covariance = marginal.covariance_of(fit, exposed, reference)
        movers = marginal_limits(risks, covariance, sizes, confidence, fit.residual_df)
        thin: Shortage | None = "thin" if is_thin(cases, people, carriers) else None
        if why := "few" if has_few(cases, people) else thin:
            difference = by_mover("marginal", movers[1], why)
        is_full = fitted.analysis.exposure.exposed and is_nearly_full(cases, people)
        if ratio.lower is not None and (why := "full" if is_full else thin):
            ratio = by_mover("marginal", movers[0], why)
    return Marginal(
        level=level,
        exposed_risk=_effect(exposed.limits(fit, confidence), exposed),
        reference_risk=_effect(reference.limits(fit, confidence), reference),
        contrasts={
            measure_of_model("log_binomial", design): ratio,
            measure_of_model("linear", design): within_reach(difference, "risk_difference"),
        },
    )

"""When a model's comparison of risks rests on too few cases or non-cases for Wald's limits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.recording import as_effect
from planrunner.methods.regression.fitted import FittedModel
from planrunner.plan.levels import level_named
from planrunner.stats.few_cases import has_few
from planrunner.stats.numeric import Array, Limits
from planrunner.stats.regression import few_cases

Shortage = Literal["few", "thin", "full"]
"""A group has few cases or non-cases; its weights leave it few; or nearly all of it are cases."""


def compared(fitted: FittedModel, level: str, values: Mapping[str, str]) -> tuple[Array, Array]:
    """The unweighted cases and people of a level and of the reference.

    A product gives each category its own effect, so only the one named in `values` counts. A
    numeric exposure has no groups, and everyone counts on both sides.
    """
    exposure, groups = fitted.analysis.exposure, fitted.groups
    sides = np.ones((2, len(groups.cases)), bool)
    if exposure.exposed:
        factor = groups.factors[exposure.variable]
        sides = np.stack([factor.among([level]), factor.among([exposure.reference])])
    for name in fitted.model.partners(exposure.variable):
        if name in values and (partner := groups.factors.get(name)):
            sides &= partner.among([level_named(values[name], partner.levels)])
    return sides @ groups.cases, sides @ groups.sizes


def _weights(fitted: FittedModel, contrast: Array) -> Array:
    people = fitted.groups.weighted.sizes
    return few_cases.least_squares_weights(fitted.design.matrix(), people, contrast)


def sizes_of(fitted: FittedModel, contrast: Array) -> tuple[Array, Array]:
    """Return how many people each side of a contrast is worth, and how many carry its variance."""
    people = fitted.groups.sizes
    if not fitted.analysis.exposure.exposed:
        return np.full(2, people.sum()), np.full(2, people.sum())
    weights = _weights(fitted, contrast)
    return few_cases.effective_sizes(weights, people), few_cases.carriers_of(weights, people)


def shortage(
    fitted: FittedModel, contrast: Array, level: str, values: Mapping[str, str]
) -> Shortage | None:
    """Return why Wald's limits and test fail for an effect on the model's own measure."""
    if fitted.errors not in ("of_risks", "of_risk_ratios") or fitted.fit.obstacle(contrast):
        return None
    counts = compared(fitted, level, values)
    if fitted.errors == "of_risk_ratios":
        return "full" if few_cases.is_nearly_full(*counts) else None
    if has_few(*counts):
        return "few"
    _, carriers = sizes_of(fitted, contrast)
    return "thin" if few_cases.is_thin(*counts, carriers) else None


def by_mover(method: str, limits: Limits, why: Shortage) -> Estimate:
    """Return an effect with these limits, and no p-value to contradict them."""
    return as_effect(method, limits, notes=[Message("note.model_mover", why=why)])


def mover_limits(
    fitted: FittedModel, contrast: Array, level: str, values: Mapping[str, str]
) -> Limits:
    """Of an effect that has a `shortage`."""
    confidence, weighted = fitted.analysis.rules.confidence, fitted.groups.weighted
    is_ratio = fitted.errors == "of_risk_ratios"
    estimate = replace(fitted.fit.estimate(contrast, is_ratio), df=fitted.fit.df_of(contrast))
    if is_ratio:
        counts = compared(fitted, level, values)
        return few_cases.ratio_limits(estimate.limits(confidence), *counts, confidence)
    counts = weighted.cases, weighted.sizes
    return few_cases.linear_difference(
        estimate, _weights(fitted, contrast), *counts, fitted.groups.sizes, confidence
    )

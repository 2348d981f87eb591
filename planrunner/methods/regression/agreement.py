"""The step that holds a model's estimate against the stratified one."""

import math
from enum import StrEnum, auto

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.core.findings import caution
from planrunner.messages import Message
from planrunner.methods.regression.fitting import Modelling
from planrunner.plan.families import FAMILIES
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.study import Analysis
from planrunner.results.regression import ModelFit


class Agreement(StrEnum):
    AGREE = auto()
    DISAGREE = auto()
    ADJUSTED_OTHERWISE = auto()
    NOT_COMPARED = auto()


def _is_marked(measure: str, modelled: Estimate, summary: Estimate, threshold: float) -> bool:
    """Beyond the confounding threshold and about half a standard error."""
    values = (modelled.estimate, summary.estimate, modelled.lower, modelled.upper)
    is_ratio = MEASURES[measure].is_ratio
    known = [v for v in values if v is not None and math.isfinite(v) and (v or not is_ratio)]
    if len(known) < len(values):
        return False
    first, second, lower, upper = map(math.log, known) if is_ratio else known
    limit = math.log1p(threshold) if is_ratio else threshold * abs(second)
    return abs(first - second) > max(limit, (upper - lower) / 8)


def _stratified_on(analysis: Analysis) -> set[str]:
    return set(() if analysis.matched_set else analysis.confounders)


def _adjusts_alike(analysis: Analysis, model: Model) -> bool:
    """A Cox model never does, since it adjusts for its time scale too."""
    is_timed = "own_time" in FAMILIES[model.family].needs
    is_plain = not (is_timed or model.products) and set(model.adjusts_for).isdisjoint(model.numeric)
    return is_plain and set(model.adjusts_for) == _stratified_on(analysis)


def _is_explained(analysis: Analysis, model: Model) -> bool:
    """Whether a gap casts no doubt on the answer: a model that adjusts further does on the flow."""
    if analysis.answer_model:
        return not _adjusts_alike(analysis, model)
    return set(model.adjusts_for) < _stratified_on(analysis)


def compare_with_strata(state: Modelling) -> Done:
    return comparison_with_strata(state.context.analysis, state.model, state.result)


def comparison_with_strata(analysis: Analysis, model: Model, fit: ModelFit) -> Done:
    """Calls out a marked gap between the model's estimate and the flow's."""
    threshold = analysis.rules.confounding_threshold
    said, marked, is_missing = [], [], False
    for entry in fit.beside:
        effect, summary = fit.shown[entry.level], entry.decision.summary
        both = {"measure": fit.measure, "model": effect.estimate, "strata": summary.estimate}
        if entry.measure == fit.measure:
            pair = Message("agreement.pair", **both)
        else:
            pair = Message("agreement.unlike_pair", other=entry.measure, **both)
        said.append(pair)
        is_missing |= effect.estimate is None or summary.estimate is None
        if _is_marked(fit.measure, effect, summary, threshold):
            marked.append(pair)
    branch, cautions = Agreement.AGREE, []
    if is_missing or not said:
        branch = Agreement.NOT_COMPARED
    elif marked and _is_explained(analysis, model):
        branch = Agreement.ADJUSTED_OTHERWISE
    elif marked:
        is_same = _adjusts_alike(analysis, model)
        branch = Agreement.DISAGREE
        is_crude = all(entry.decision.branch == "crude" for entry in fit.beside)
        cautions.append(
            caution("model_disagrees", pairs=marked, adjusts_alike=is_same, is_crude=is_crude)
        )
    return Done(
        branch=branch,
        inputs={"measure": fit.measure, "threshold": threshold},
        rule=Message("agreement.rule"),
        observed=Message("agreement.observed", pairs=said),
        reason=Message("agreement.reason", verdict=branch, has_strata=bool(said)),
        cautions=cautions,
    )

"""The step that holds a model's estimate against the stratified one."""

import math
from collections.abc import Iterator
from enum import StrEnum, auto

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate, preferred
from planrunner.core.findings import caution
from planrunner.messages import Message
from planrunner.methods.method import Context
from planrunner.methods.regression.fitting import Modelling
from planrunner.methods.stratified.method import joint_flow
from planrunner.plan.blocks.methods import Model
from planrunner.plan.families import FAMILIES
from planrunner.plan.measures import MEASURES
from planrunner.plan.regression import own_measure
from planrunner.plan.study import Analysis


class Agreement(StrEnum):
    """How a model's estimate stands to that of the strata."""

    AGREE = auto()
    DISAGREE = auto()
    ADJUSTED_OTHERWISE = auto()
    NOT_COMPARED = auto()


def has_table(model: Model, analysis: Analysis) -> bool:
    """Return whether tables ask a model's question.

    None does for a numeric exposure, for a measure that no plan can list, or for a hazard that
    keeps the competing events at risk.
    """
    is_listable = MEASURES[own_measure(model, analysis)].is_planned
    is_subdistribution = "competing" in FAMILIES[model.family].needs
    return bool(analysis.exposure.exposed) and is_listable and not is_subdistribution


def tabled_measure(model: Model, analysis: Analysis) -> str | None:
    """Return the measure of the tables that a model is held against, if there is one."""
    if not has_table(model, analysis) or model.response != analysis.outcome.value:
        return None
    measure = own_measure(model, analysis)
    return MEASURES[measure].comparable_with or measure


def from_tables(context: Context, measure: str) -> Iterator[Estimate]:
    """Yield the tables' crude estimate and their summary, for each level.

    The summary's term is the flow's branch, since its method will be the model's id.
    """
    flow = joint_flow(context.setting, context.data.sample, [measure])
    for summary in flow.estimates.where(is_main=True):
        crude = preferred(flow.estimates.where(step="crude", level=summary.level))
        yield crude.keyed(step="beside_crude", term="")
        yield summary.keyed(step="beside_strata", term=summary.method, is_main=False)


def compare_with_strata(state: Modelling) -> Done:
    """Call out a marked gap between the model's estimate and the summary of the strata."""
    analysis, model, measure = state.context.analysis, state.model, state.measure
    threshold, summaries = (
        analysis.rules.confounding_threshold,
        state.beside.where(step="beside_strata"),
    )
    pairs, marked, is_missing = [], [], False
    for summary in summaries:
        effect = state.effects.one(level=summary.level)
        both = {"measure": measure, "model": effect.estimate, "strata": summary.estimate}
        if summary.measure == measure:
            pairs.append(Message("agreement.pair", **both))
        else:
            pairs.append(Message("agreement.unlike_pair", other=summary.measure, **both))
        is_missing |= effect.estimate is None or summary.estimate is None
        if _is_marked(effect, summary, threshold):
            marked.append(pairs[-1])
    branch, cautions = Agreement.AGREE, []
    if is_missing or not pairs:
        branch = Agreement.NOT_COMPARED
    elif marked and _is_explained(analysis, model):
        branch = Agreement.ADJUSTED_OTHERWISE
    elif marked:
        branch, is_alike = Agreement.DISAGREE, _adjusts_alike(analysis, model)
        is_crude = not any(summary.adjusted_for for summary in summaries)
        cautions.append(
            caution("model_disagrees", pairs=marked, adjusts_alike=is_alike, is_crude=is_crude)
        )
    return Done(
        branch=branch,
        inputs={"measure": measure, "threshold": threshold},
        rule=Message("agreement.rule"),
        observed=Message("agreement.observed", pairs=pairs),
        reason=Message("agreement.reason", verdict=branch, has_strata=bool(pairs)),
        cautions=cautions,
    )


def _is_marked(modelled: Estimate, summary: Estimate, threshold: float) -> bool:
    """Return whether the gap passes the confounding threshold, and about half a standard error."""
    values = (modelled.estimate, summary.estimate, modelled.lower, modelled.upper)
    is_ratio = MEASURES[modelled.measure].is_ratio
    known = [v for v in values if v is not None and math.isfinite(v) and (v or not is_ratio)]
    if len(known) < len(values):
        return False
    first, second, lower, upper = map(math.log, known) if is_ratio else known
    limit = math.log1p(threshold) if is_ratio else threshold * abs(second)
    return abs(first - second) > max(limit, (upper - lower) / 8)


def _stratified_on(analysis: Analysis) -> set[str]:
    return set(() if analysis.matched_set else analysis.confounders)


def _adjusts_alike(analysis: Analysis, model: Model) -> bool:
    """Return whether a model adjusts as the strata do. One with a time scale adjusts for more."""
    is_timed = "own_time" in FAMILIES[model.family].needs
    is_plain = not (is_timed or model.products) and set(model.adjusts_for).isdisjoint(model.numeric)
    return is_plain and set(model.adjusts_for) == _stratified_on(analysis)


def _is_explained(analysis: Analysis, model: Model) -> bool:
    """Return whether a gap casts no doubt on the answer.

    Where the tables answer, a gap to a model that adjusts for more than they do casts some.
    """
    if analysis.answer_model:
        return not _adjusts_alike(analysis, model)
    return set(model.adjusts_for) < _stratified_on(analysis)

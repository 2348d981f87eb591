"""Propensity scores as a method."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from planrunner.core.engine import END, Flow, Step, always
from planrunner.core.findings import Findings, joined
from planrunner.data.counts import Groups
from planrunner.methods.method import Context, Method
from planrunner.methods.propensity import adjusting, balance, estimating, overlap, scoring
from planrunner.methods.propensity.estimating import Estimating
from planrunner.methods.propensity.report.part import PropensityPart
from planrunner.methods.propensity.state import Scoring, without_outcome
from planrunner.methods.strata import complete
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY
from planrunner.results.propensity import Propensity, propensity_findings


def _used_for(*uses: str) -> Callable[[Scoring], bool]:
    return lambda state: state.is_sound and state.model.use in uses


SCORE_FLOW: Flow[Scoring] = Flow(
    Step(
        "fit_score",
        scoring.fit_score,
        {scoring.Scored.SCORED: "trim_scores", scoring.Scored.NO_SCORE: END},
    ),
    Step(
        "trim_scores",
        scoring.trim_scores,
        always(scoring.Trimming, "weigh_people"),
        applies=lambda state: state.model.trim is not None,
    ),
    Step(
        "weigh_people",
        adjusting.weigh_people,
        always(adjusting.Adjusted, "match_people"),
        applies=_used_for("weights", "doubly_robust"),
    ),
    Step(
        "match_people",
        adjusting.match_people,
        always(adjusting.Adjusted, "divide_scores"),
        applies=_used_for("matching"),
    ),
    Step(
        "divide_scores",
        adjusting.divide_scores,
        always(adjusting.Adjusted, "check_overlap"),
        applies=_used_for("strata"),
    ),
    Step(
        "check_overlap",
        overlap.check_overlap,
        always(overlap.Overlapping, "check_balance"),
        applies=lambda state: state.is_sound,
    ),
    Step(
        "check_balance",
        balance.check_balance,
        always(balance.Balancing, END),
        applies=lambda state: state.is_sound,
    ),
)

EFFECT_FLOW: Flow[Estimating] = Flow(
    Step("estimate_effects", estimating.estimate_effects, always(estimating.Estimation, END))
)


def _settled(context: Context, model: Model) -> tuple[Scoring, Groups]:
    """The score, and the rows that it was settled on."""
    every = context.data.model_groups[model.id]
    groups = complete(every, model.variables)
    rows = int(groups.rows.sum())
    if not groups.sizes.all():
        groups = groups.where(groups.sizes > 0)
    state = Scoring(
        analysis=context.analysis,
        model=model,
        groups=without_outcome(groups, model),
        dates=context.data.dates,
        result=Propensity(id=model.id, rows=rows, rows_dropped=int(every.rows.sum()) - rows),
        kept=np.ones(len(groups.cases), bool),
    )
    trail = SCORE_FLOW.run(state)
    state.record(steps=trail.trail, cautions=trail.cautions)
    return state, groups


def diagnose(context: Context, model: Model) -> Propensity:
    """All that can be said of a score without the outcome."""
    return _settled(context, model)[0].result


def _estimated(context: Context, model: Model) -> Propensity:
    state, groups = _settled(context, model)
    kept = groups if state.kept.all() else groups.where(state.kept)
    trail = EFFECT_FLOW.run(Estimating(state, context.setting, kept))
    result = state.result
    cautions = tuple(dict.fromkeys(result.cautions + trail.cautions))
    state.record(steps=result.steps + trail.trail, cautions=cautions)
    return state.result


def _old_tree(context: Context) -> Mapping[str, Any]:
    own = (model for model in context.analysis.models if model.family == PROPENSITY)
    return {"propensity": tuple(_estimated(context, model) for model in own)}


def _run(context: Context) -> Findings:
    analysis, old = context.analysis, dict(_old_tree(context))  # TRANSITIONAL
    found = joined(propensity_findings(score, analysis) for score in old["propensity"])
    return replace(found, old_fields=old)


PROPENSITY_SCORES = Method("propensity", _run, PropensityPart())

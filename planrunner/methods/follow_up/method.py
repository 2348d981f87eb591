"""Follow-up as a method."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import Any

import numpy as np

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.findings import Caution, Findings, caution
from planrunner.data.counts import AnalysisData, Followed, Groups
from planrunner.messages import Message
from planrunner.methods.curves import curves
from planrunner.methods.follow_up.report.part import FollowUpPart
from planrunner.methods.frequencies.estimating import People
from planrunner.methods.method import Context, Method
from planrunner.methods.sampled_curves import curve_errors
from planrunner.methods.strata import arms_of, stratified
from planrunner.methods.timed_cells import spells_of
from planrunner.plan.measures import MEASURES
from planrunner.results.follow_up import FollowedGroup, FollowUp, follow_up_findings
from planrunner.results.regression import SurvivalCurve
from planrunner.stats.weighted_differences import is_thin


@dataclass
class Following:
    context: Context
    data: AnalysisData
    """Of the rows that the answer rests on."""
    followed: Followed
    found: dict[str, Any] = field(default_factory=dict)

    @property
    def timed(self) -> Groups | None:
        """Everyone with their own time, if the groups are fixed at entry."""
        groups = self.data.people.groups
        return groups if groups.own_time is not None and self.followed.is_fixed else None


class Accounted(StrEnum):
    FOLLOW_UP_ACCOUNTED = auto()


class Traced(StrEnum):
    RISK_TRACED = auto()


def account_for_follow_up(state: Following) -> Done:
    followed, exposure = state.followed, state.context.analysis.exposure
    arms = arms_of(state.data.groups, exposure).items()
    state.found |= {
        "people": round(followed.people),
        "person_time": followed.time,
        "longest": followed.longest,
        "quartiles": followed.quartiles,
        "weighted_mean": followed.weighted_mean,
        "repeaters": followed.repeaters,
        "groups": [
            FollowedGroup(
                level=level,
                people=round(ever),
                person_time=arm.person_time,
                events=arm.cases,
                cases=round(endings[0]),
                competing=round(endings[1]),
                censored=round(endings[2]),
            )
            for (level, arm), ever, endings in zip(
                arms, followed.ever, followed.endings, strict=True
            )
        ],
    }
    return Done(
        branch=Accounted.FOLLOW_UP_ACCOUNTED,
        rule=Message("follow_up.rule"),
        observed=Message("follow_up.observed", people=followed.people, time=followed.time),
        reason=Message("follow_up.reason"),
        cautions=[
            caution("left_on_cut", variable=name, people=people, cases=cases)
            for name, (people, cases) in followed.on_cut.items()
        ],
    )


def trace_risk(state: Following) -> Done:
    """Unadjusted, at each level of the exposure."""
    groups, setting = state.timed, state.context.setting
    assert groups is not None
    state.found["curves"] = _curves(groups, state.context)
    if groups.risk_at:
        levels = groups.factors[setting.analysis.exposure.variable]
        state.found["risks"] = {
            level: People(setting, groups, levels.codes == code, "risk").crude().effect
            for code, level in enumerate(levels.levels)
            if (levels.codes == code).any()
        }
    return Done(
        branch=Traced.RISK_TRACED,
        inputs={"risk_at": groups.risk_at},
        rule=Message("trace.rule", has_competing=groups.competing is not None),
        observed=Message("trace.observed", curves=len(state.found["curves"])),
        reason=Message("trace.reason"),
        cautions=list(_thin_tails(state.context, groups)) if groups.risk_at else [],
    )


def _curves(groups: Groups, context: Context) -> list[SurvivalCurve]:
    analysis, sample = context.analysis, groups.sample
    levels, confidence = groups.factors[analysis.exposure.variable], analysis.rules.confidence
    if not sample:
        return curves(spells_of(groups), levels, confidence)
    variance, df = curve_errors(groups, levels)
    weighted = spells_of(groups, weighted=True), variance
    return curves(spells_of(groups), levels, confidence, weighted, df)


def _thin_tails(context: Context, groups: Groups) -> Iterator[Caution]:
    """Where few or none were still followed at the time of the risks."""
    analysis = context.analysis
    crude = stratified(groups, analysis.exposure.variable, ()).timed
    assert crude is not None
    for code, level in enumerate(groups.factors[analysis.exposure.variable].levels):
        own = crude.risks.of(code)
        if own.people[0] and np.isnan(own.values[0]):
            yield caution("few_still_followed", level=level or None, people=0)
        elif own.people[0] and is_thin(own, np.ones(1)):
            message = Message("caution.few_left", level=level or None, people=own.staying[0])
            yield Caution(code="few_still_followed", message=message)
    if analysis.confounders and any(MEASURES[m].basis == "risk" for m in analysis.measures):
        strata = stratified(context.data.groups, analysis.exposure.variable, analysis.confounders)
        assert strata.timed is not None
        risks = strata.timed.risks
        if (lost := (np.isnan(risks.values) & (risks.people > 0)).any(axis=0)).any():
            share = risks.people[:, lost].sum() / risks.people.sum()
            yield caution("strata_not_followed", strata=lost.sum(), share=share)


FOLLOW_UP_FLOW: Flow[Following] = Flow(
    Step(
        "account_for_follow_up",
        account_for_follow_up,
        always(Accounted, "trace_risk"),
        is_working=True,
    ),
    Step(
        "trace_risk",
        trace_risk,
        always(Traced, END),
        applies=lambda state: state.timed is not None,
        is_working=True,
    ),
)


def _old_tree(context: Context) -> Mapping[str, Any]:
    data = context.data.of_answer or context.data
    if not data.follow_up:
        return {}
    state = Following(context, data, data.follow_up)
    trail = FOLLOW_UP_FLOW.run(state)
    return {"follow_up": FollowUp(**state.found, steps=trail.trail, cautions=trail.cautions)}


def _run(context: Context) -> Findings:
    old = dict(_old_tree(context))  # TRANSITIONAL
    found = follow_up_findings(old["follow_up"], context.analysis) if old else Findings()
    return replace(found, old_fields=old)


FOLLOW_UP = Method("follow_up", _run, FollowUpPart())

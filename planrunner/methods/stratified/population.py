"""The flow for every exposed level and measure, in everyone or in one subgroup."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planrunner.core.engine import Flow
from planrunner.data.sample import Factor, Sample
from planrunner.messages import Message
from planrunner.methods.method import Setting
from planrunner.methods.recording import as_test
from planrunner.methods.strata import Strata, stratified
from planrunner.methods.stratified.flow import CRUDE_FLOW, STRATIFIED_FLOW
from planrunner.methods.stratified.pooling import association_test, welch_test
from planrunner.methods.stratified.question import Question, Working
from planrunner.methods.stratified.single_tables import table_estimates
from planrunner.plan.measures import MEASURES
from planrunner.results.stratified import Comparison, Population, Stratification, Trend
from planrunner.stats import association, survey, timed_risks


def analyse_population(
    setting: Setting,
    groups: Sample,
    stratifiers: Sequence[str],
    subgroup: tuple[str, str] | None = None,
    flow: Flow[Working] = STRATIFIED_FLOW,
) -> Population:
    """Stratify on all the variables together and, if there are several, on each alone."""
    analysis = setting.analysis
    exposure = analysis.exposure
    joint = stratified(groups, exposure.variable, stratifiers)
    alone = stratifiers if len(stratifiers) > 1 else ()
    singly = [stratified(groups, exposure.variable, [name]) for name in alone]
    exposed = range(1, len(exposure.levels))
    return Population(
        subgroup=subgroup,
        arms={level: joint.arm(i) for i, level in enumerate(exposure.levels)},
        comparisons=tuple(
            compare(Question(setting, joint, level, measure), singly, flow)
            for level in exposed
            for measure in analysis.flow_measures
        ),
        trends=_trends(setting, groups, [joint, *singly]) if len(exposed) > 1 else (),
    )


def compare(question: Question, singly: Sequence[Strata], flow: Flow[Working]) -> Comparison:
    (crude,) = table_estimates(question, question.tables.collapsed())
    working = Working(question, crude, is_answer=True)
    joint = run_flow(working, flow if question.strata.variables else CRUDE_FLOW)
    return Comparison(
        level=question.analysis.exposure.levels[question.level],
        measure=question.measure,
        exposed=question.strata.arm(question.level),
        reference=question.strata.arm(0),
        crude=crude,
        joint=joint,
        singly=tuple(
            run_flow(Working(replace(question, strata=strata), crude, is_answer=False), flow)
            for strata in singly
        ),
        impact=working.impact,
    )


def run_flow(working: Working, flow: Flow[Working]) -> Stratification:
    """All the steps for one set of stratifying variables."""
    trail = flow.run(working)
    return Stratification(
        adjusted_for=working.question.strata.variables,
        strata=working.strata,
        homogeneity=working.tests,
        sparse=working.sparse,
        small_variation=working.small_variation,
        without_comparison=working.without_comparison,
        pooled=working.pooled,
        small_sample=working.small_sample,
        association=association_test(working.question),
        welch=welch_test(working.question),
        standardized=working.standardized,
        decision=working.decision,
        confounding=working.confounding,
        steps=trail.trail,
        cautions=trail.cautions,
    )


def in_graded_order(setting: Setting, groups: Sample) -> Sample:
    """With the exposure's levels in the order in which a trend scores them."""
    name = setting.analysis.exposure.variable
    codes = np.array(setting.trend_scores)[groups.factors[name].codes]
    return replace(groups, factors={**groups.factors, name: Factor(setting.graded_levels, codes)})


def _trends(setting: Setting, groups: Sample, each: Sequence[Strata]) -> tuple[Trend, ...]:
    exposure, levels = setting.analysis.exposure, setting.graded_levels
    if levels == exposure.levels:
        levels = ()
    else:
        graded = in_graded_order(setting, groups)
        each = [stratified(graded, exposure.variable, strata.variables) for strata in each]
    return tuple(_trend(s, m, levels) for m in setting.analysis.flow_measures for s in each)


def _trend(strata: Strata, measure: str, levels: tuple[str, ...]) -> Trend:
    on_time = MEASURES[measure].on_time
    totals = strata.cases if strata.sums is None else strata.sums
    if strata.sampled:
        statistic = survey.trend(strata.sampled.totals(on_time))
    elif strata.timed and not on_time:
        statistic = timed_risks.trend(strata.timed.risks)
    else:
        statistic = association.trend(totals, strata.sizes(on_time), on_time, strata.squares)
    test = as_test("trend", statistic, why=Message("note.no_information"))
    return Trend(measure=measure, adjusted_for=strata.variables, test=test, levels=levels)

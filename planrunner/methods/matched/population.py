"""Everyone, or one subgroup, by the flow that the design calls for."""

from collections.abc import Sequence
from dataclasses import replace

from planrunner.core.engine import Flow
from planrunner.data.sample import Sample
from planrunner.methods.matched.flow import MATCHED_FLOW
from planrunner.methods.matched.patterns import matching_of
from planrunner.methods.method import Setting
from planrunner.methods.strata import stratified
from planrunner.methods.stratified.flow import STRATIFIED_FLOW
from planrunner.methods.stratified.population import analyse_population, compare
from planrunner.methods.stratified.question import Question, Working
from planrunner.plan.defaults import with_defaults
from planrunner.plan.study import Analysis
from planrunner.results.stratified import Comparison, Population


def flow_of(analysis: Analysis) -> Flow[Working]:
    return MATCHED_FLOW if analysis.matched_set else STRATIFIED_FLOW


def analyse_by_design(
    setting: Setting,
    groups: Sample,
    stratifiers: Sequence[str],
    subgroup: tuple[str, str] | None = None,
) -> Population:
    """Within matched sets if the study has them, and else within strata."""
    analysis = setting.analysis
    if not analysis.matched_set:
        return analyse_population(setting, groups, stratifiers, subgroup)
    sets = stratified(groups, analysis.exposure.variable, stratifiers)
    matching = tuple(
        matching_of(Question(setting, sets, level, "odds_ratio"))
        for level in range(1, len(analysis.exposure.levels))
    )
    population = analyse_population(setting, groups, stratifiers, subgroup, MATCHED_FLOW)
    return population.model_copy(update={"matching": matching})


def joint_comparisons(setting: Setting, groups: Sample, measure: str) -> list[Comparison]:
    """The flow on all of the strata together, for a measure that the plan need not list."""
    analysis = with_defaults(setting.analysis.model_copy(update={"measures": (measure,)}))
    setting = replace(setting, analysis=analysis)
    strata = stratified(groups, analysis.exposure.variable, analysis.stratifiers)
    return [
        compare(Question(setting, strata, level, measure), (), flow_of(analysis))
        for level in range(1, len(analysis.exposure.levels))
    ]

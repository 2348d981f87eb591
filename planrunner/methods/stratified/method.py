"""The stratified analysis as a method."""

from collections.abc import Sequence
from dataclasses import replace

from planrunner.core.estimates import Estimate
from planrunner.core.findings import Findings
from planrunner.data.sample import Sample
from planrunner.methods.matched.population import analyse_by_design, joint_comparisons
from planrunner.methods.method import Context, Method, Setting
from planrunner.methods.strata import Strata, arms_of
from planrunner.methods.stratified import pooling, standardizing
from planrunner.methods.stratified.choices import POOLINGS
from planrunner.methods.stratified.details import FlowDetails
from planrunner.methods.stratified.flow import STRATIFIED_FLOW
from planrunner.methods.stratified.profiles import confounder_profile
from planrunner.methods.stratified.question import Question
from planrunner.methods.stratified.report.part import StratifiedPart
from planrunner.plan.study import Analysis
from planrunner.results.stratified import ConfounderProfile, Population


def from_tree(  # TRANSITIONAL
    population: Population, analysis: Analysis, profiles: Sequence[ConfounderProfile] = ()
) -> Findings:
    from planrunner.stored.format_1.stratified import flow_findings

    dumped = [profile.model_dump() for profile in profiles]
    found = flow_findings(population.model_dump(), analysis, dumped)
    return replace(found, details=FlowDetails.model_validate(found.details))


def _run(context: Context) -> Findings:
    analysis, sample = context.analysis, context.data.sample
    is_profiled = not (context.setting.is_partial or analysis.sampling or analysis.matched_set)
    profiles = tuple(
        confounder_profile(analysis, sample, n) for n in analysis.confounders if is_profiled
    )
    everyone = analyse_by_design(context.setting, sample, analysis.stratifiers)
    found = from_tree(everyone, analysis, profiles)
    return replace(found, old_fields={"everyone": everyone, "confounders": profiles})


def joint_flow(setting: Setting, sample: Sample, measures: Sequence[str] | None = None) -> Findings:
    """Return the flow over all the strata together, on any measures or else on the plan's."""
    analysis = setting.analysis
    comparisons = tuple(
        comparison
        for measure in (analysis.flow_measures if measures is None else measures)
        for comparison in joint_comparisons(setting, sample, measure)
    )
    arms = arms_of(sample, analysis.exposure)
    return from_tree(Population(arms=arms, comparisons=comparisons), analysis)


def flow_on(*measures: str) -> Method:
    """Return `joint_flow` on some measures as a method, for a combinator to run."""
    return replace(STRATIFIED, run=lambda c: joint_flow(c.setting, c.data.sample, measures))


def summarize(
    setting: Setting, strata: Strata, level: int, measure: str, estimator: str
) -> Estimate:
    """Return one summary of the strata, by a pooling method or a standard, and decide nothing."""
    question = Question(setting, strata, level, measure)
    if estimator in POOLINGS:
        return pooling.deciding_estimate(question, estimator)
    return standardizing.standardized(question, estimator).shown


STRATIFIED = Method("stratified", _run, StratifiedPart(STRATIFIED_FLOW))

"""The flow as a method, for every exposed level and measure, and as other methods call it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Cautions, Findings, joined
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.cross_table import CrossTable, arms_of, cross_tabulate
from planrunner.methods.method import Context, Method, Setting, TableMethod
from planrunner.methods.recording import as_test
from planrunner.methods.stratified.comparison import Comparison
from planrunner.methods.stratified.confounding import confounder_profile
from planrunner.methods.stratified.details import STRATIFIED_SOURCE, FlowDetails
from planrunner.methods.stratified.homogeneity import foreseen_cautions
from planrunner.methods.stratified.pooling import POOLINGS, pooled, subgroup_rows
from planrunner.methods.stratified.report.part import StratifiedPart, SubgroupFlowPart
from planrunner.methods.stratified.running import FlowRun, matched_sets, run_jointly, run_singly
from planrunner.methods.stratified.standardizing import standardized
from planrunner.plan.defaults import with_defaults
from planrunner.plan.measures import MEASURES


def comparisons(setting: Setting, sample: Sample, measures: Sequence[str]) -> list[Comparison]:
    """Return each exposed level on each measure, over all the analysis's strata together."""
    exposure = setting.analysis.exposure
    strata = cross_tabulate(sample, exposure.variable, setting.analysis.stratifiers)
    pairs = product(range(1, len(exposure.levels)), measures)
    return [Comparison(setting, strata, level, measure) for level, measure in pairs]


def _whole_flow(setting: Setting, sample: Sample) -> tuple[Findings, FlowDetails]:
    """Run the flow on all the stratifying variables together and, of several, on each alone."""
    analysis, exposure = setting.analysis, setting.analysis.exposure
    names = analysis.stratifiers if len(analysis.stratifiers) > 1 else ()
    alone = [cross_tabulate(sample, exposure.variable, [name]) for name in names]
    parts, joint, singly, tests, sets = [], [], [], list(_trends(setting, sample, names)), []
    for comparison in comparisons(setting, sample, analysis.flow_measures):
        findings, details = run_jointly(comparison)
        parts.append(findings)
        joint.append(details)
        for strata in alone:
            findings, details = run_singly(replace(comparison, strata=strata))
            parts.append(findings)
            singly.append(details)
        if analysis.matched_set and comparison.measure == "odds_ratio":
            test, make_up = matched_sets(comparison)
            tests.append(test)
            sets.append(make_up)
    is_reordered = len(exposure.exposed) > 1 and setting.graded_levels != exposure.levels
    return joined([*parts, Findings(Estimates(tests))]), FlowDetails(
        groups=arms_of(sample, exposure),
        joint=tuple(joint),
        singly=tuple(singly),
        trend_order=setting.graded_levels if is_reordered else (),
        matched_sets=tuple(sets),
    )


def _trends(setting: Setting, sample: Sample, alone: Sequence[str]) -> Iterator[Estimate]:
    """Yield the tests for trend over several exposed levels, in each set of strata."""
    analysis, exposure = setting.analysis, setting.analysis.exposure
    if len(exposure.exposed) < 2:
        return
    graded = setting.graded(sample)
    every = [analysis.stratifiers, *((name,) for name in alone)]
    tables = [cross_tabulate(graded, exposure.variable, variables) for variables in every]
    for measure, strata in product(analysis.flow_measures, tables):
        statistic = strata.trend(MEASURES[measure].on_time)
        test = as_test("trend", statistic, why=Message("note.no_information"))
        yield test.keyed(step="association", measure=measure, adjusted_for=strata.variables)


def _in_everyone(context: Context) -> Findings:
    """Run the whole flow, and show how each confounder can confound."""
    setting, analysis, sample = context.setting, context.analysis, context.data.sample
    findings, details = _whole_flow(setting, sample)
    rows = list(findings.estimates)
    if analysis.answer_model:
        aside = Message("note.not_the_answer")
        rows = [row.remarking(aside) if row.step == "impact" else row for row in rows]
    # The ties rest on plain counts, which weights, sets and hidden strata would falsify.
    is_plain = not (setting.is_partial or analysis.sampling or analysis.matched_set)
    profiles = [confounder_profile(analysis, sample, n) for n in analysis.confounders if is_plain]
    rows += (row for ties, _ in profiles for row in ties)
    details = details.model_copy(update={"confounders": tuple(each for _, each in profiles)})
    findings = replace(findings, estimates=Estimates(rows), details=details)
    return findings.keyed(exposure=analysis.exposure.variable)


def _in_a_subgroup(context: Context) -> Findings:
    """Run the whole flow, but offer as its main rows the pooled estimates on both scales."""
    setting, analysis, sample = context.setting, context.analysis, context.data.sample
    findings, details = _whole_flow(setting, sample)
    rows = list(findings.estimates.keyed(is_main=False))
    for comparison in comparisons(setting, sample, analysis.both_scales):
        rows += Estimates(subgroup_rows(comparison)).keyed(
            step="subgroup",
            level=analysis.exposure.levels[comparison.level],
            measure=comparison.measure,
            adjusted_for=analysis.stratifiers,
        )
    findings = replace(findings, estimates=Estimates(rows), details=details)
    return findings.keyed(exposure=analysis.exposure.variable)


def _check(context: Context) -> Findings:
    """Return the cautions on the test of homogeneity that the strata's margins foretell."""
    analysis = context.analysis
    if analysis.matched_set or not analysis.confounders:
        return Findings()
    every = comparisons(context.setting, context.data.sample, analysis.flow_measures)
    return Findings(cautions=Cautions(c for each in every for c in foreseen_cautions(each)))


def joint_flow(setting: Setting, sample: Sample, measures: Sequence[str] | None = None) -> Findings:
    """Return the flow over all the strata together, on any measures or else on the plan's."""
    analysis = setting.analysis
    runs: list[FlowRun] = []
    for measure in analysis.flow_measures if measures is None else measures:
        runs += setting.once(_joint_runs, sample, measure)
    groups = arms_of(sample, analysis.exposure)
    details = FlowDetails(groups=groups, joint=tuple(run for _, run in runs))
    findings = joined((findings for findings, _ in runs), details)
    return findings.keyed(exposure=analysis.exposure.variable)


def _joint_runs(setting: Setting, sample: Sample, measure: str) -> list[FlowRun]:
    """Run the flow over all the strata together, for each exposed level on one measure."""
    # The plan's rules may name no test or standard for a measure that it does not list.
    analysis = with_defaults(setting.analysis.model_copy(update={"measures": (measure,)}))
    every = comparisons(replace(setting, analysis=analysis), sample, [measure])
    return list(map(run_jointly, every))


def _summarize(
    setting: Setting, strata: CrossTable, level: int, measure: str, estimator: str
) -> Estimate:
    """Return one summary of the strata, by a pooling method or a standard, and decide nothing."""
    comparison = Comparison(setting, strata, level, measure)
    return (pooled if estimator in POOLINGS else standardized)(comparison, estimator).shown


STRATIFIED = Method(STRATIFIED_SOURCE, _in_everyone, StratifiedPart, check=_check)
STRATIFIED_SUBGROUP = Method(STRATIFIED_SOURCE, _in_a_subgroup, SubgroupFlowPart)
STRATIFIED_TABLES = TableMethod(STRATIFIED_SOURCE, joint_flow, _summarize)

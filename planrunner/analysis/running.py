"""One analysis, from its counts to its part of the record."""

from dataclasses import replace

from planrunner.analysis.preparing import Prepared
from planrunner.analysis.table_one import table_one
from planrunner.combine.answer import answer_of
from planrunner.core.findings import Cautions, Trail
from planrunner.core.participants import QuantileGroup, size_rows
from planrunner.core.record import AnalysisResult
from planrunner.data.counts import AnalysisData
from planrunner.methods.catalogue import methods_of
from planrunner.methods.method import Context
from planrunner.methods.strata import arms_of
from planrunner.plan.audit_blocks import Disclosure
from planrunner.results.answer import answer_findings
from planrunner.results.release import release_findings
from planrunner.results.stratified import Population


def analyse(prepared: Prepared, data: AnalysisData) -> AnalysisResult:
    """Run every method that the analysis calls for, and choose the answer."""
    setting = prepared.setting
    analysis, context = setting.analysis, Context(setting, data)
    groups = arms_of(data.groups, analysis.exposure)
    result = AnalysisResult(
        id=analysis.id,
        rows=prepared.rows,
        groups=groups,
        everyone=Population(arms=groups, comparisons=()),
        protected=prepared.protected,
        table_one=None if setting.is_partial else table_one(analysis, data.people),
        quantile_groups={
            name: tuple(QuantileGroup(**vars(band)) for band in bands)
            for name, bands in data.bands.items()
        },
        sampling=prepared.sampling,
        clustered_by=data.clustered_by,
        estimates=size_rows(prepared.rows, prepared.sampling, analysis.outcome.counts_people),
        trail=Trail(prepared.steps),
        cautions=Cautions(prepared.cautions),
    )
    for method in methods_of(analysis):
        result = result.adding(method.name, method.run(context))
    if answer := answer_of(context, result):
        found = replace(answer_findings(answer, analysis), old_fields={"answer": answer})
        result = result.adding("answer", found)
    return result


def analyse_and_release(prepared: Prepared, rule: Disclosure) -> AnalysisResult:
    """Analyse the raw data, and keep only what disclosure control releases."""
    from planrunner.combine.disclosure.releasing import RELEASE_FLOW, Releasing

    assert prepared.raw is not None
    analysis = prepared.setting.analysis
    state = Releasing(prepared.setting, rule, prepared.raw, analyse(prepared, prepared.raw))
    taken = RELEASE_FLOW.run(state)
    assert state.release is not None
    result = AnalysisResult(
        id=analysis.id,
        rows=prepared.rows,
        protected=prepared.protected,
        release=state.release,
        answer=state.answer,
        table_one=state.table_one,
        estimates=size_rows(prepared.rows, None, analysis.outcome.counts_people),
        trail=Trail((*prepared.steps, *taken.trail)),
        cautions=Cautions((*prepared.cautions, *taken.cautions)),
    ).adding("disclosure", release_findings(state.release, analysis))
    return (
        result.adding("answer", answer_findings(state.answer, analysis)) if state.answer else result
    )

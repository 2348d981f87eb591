"""Puts methods and combinators together: one analysis, from its sample to its result."""

from collections.abc import Sequence

from planrunner.analysis.preparing import Prepared
from planrunner.analysis.rows import rows_of_model
from planrunner.analysis.table_one import table_one
from planrunner.combine.answer import RISK_DIFFERENCE, answer_of, compares_risks
from planrunner.combine.answer_impact import with_model_impact
from planrunner.combine.disclosure.details import DISCLOSURE
from planrunner.combine.subgroups.details import SUBGROUPS_SOURCE
from planrunner.core.estimates import Estimates
from planrunner.core.findings import Cautions, Findings, Trail, joined
from planrunner.core.participants import QuantileGroup, size_rows
from planrunner.core.record import AnalysisResult
from planrunner.data.analysis_data import AnalysisData, Band
from planrunner.document.answered import ANSWER
from planrunner.methods.catalogue import method_within_subgroups, methods_of
from planrunner.methods.cross_table import arms_of
from planrunner.methods.method import Context
from planrunner.plan.audit_blocks import Disclosure
from planrunner.plan.method_blocks import Model

_TABLES = "stratified"
_BESIDE_THE_ANSWER = (_TABLES, "frequencies")
"""The methods whose estimates a first page sets beside a model's, so they need the same people."""


def analyse(prepared: Prepared, data: AnalysisData) -> AnalysisResult:
    """Run every method that the analysis calls for, and add the answer."""
    context = Context(prepared.setting, data)
    analysis, result = context.analysis, _described(prepared, data)
    for source, findings in _findings_by_source(context).items():
        result = result.adding(source, findings)
    table = with_model_impact(context, _with_risk_difference(context, result.estimates))
    result = result.adding(ANSWER, answer_of(analysis, table))
    # A model of a protected table has that table's people.
    if (model := analysis.answer_model) and not prepared.protected:
        result = _with_answers_people(context, result, model, prepared.is_overdispersed)
    return result


def _findings_by_source(context: Context) -> dict[str, Findings]:
    """Run every method in everyone, and then one of them within each subgroup."""
    findings = {method.name: method.run(context) for method in methods_of(context.analysis)}
    if method := method_within_subgroups(context.analysis):
        from planrunner.combine.subgroups.running import analyse_subgroups

        offered = joined(findings.values()).estimates
        findings[SUBGROUPS_SOURCE] = analyse_subgroups(method, context, offered)
    return findings


def _described(prepared: Prepared, data: AnalysisData) -> AnalysisResult:
    """Return the result as it stands before any method has run: who was analysed."""
    setting, analysis = prepared.setting, prepared.setting.analysis
    groups = arms_of(data.sample, analysis.exposure)
    return AnalysisResult(
        id=analysis.id,
        rows=prepared.rows,
        groups=groups,
        details={DISCLOSURE: prepared.protected} if prepared.protected else {},
        table_one=None if setting.is_partial else table_one(analysis, data.people),
        quantile_groups={name: _open_ended(bands) for name, bands in data.bands.items()},
        sampling=prepared.sampling,
        clustered_by=data.clustered_by,
        estimates=size_rows(prepared.rows, prepared.sampling, analysis.outcome.counts_people),
        trail=Trail(prepared.steps),
        cautions=Cautions(prepared.cautions),
    )


def _open_ended(bands: Sequence[Band]) -> tuple[QuantileGroup, ...]:
    """Return a variable's quantile groups without its lowest and highest value.

    Each of those is one person's own. A group with one value alone keeps it, as it is shared.
    """
    return tuple(
        QuantileGroup(
            level=band.level,
            lowest=None if band is bands[0] and band.lowest != band.highest else band.lowest,
            highest=None if band is bands[-1] and band.lowest != band.highest else band.highest,
        )
        for band in bands
    )


def _with_risk_difference(context: Context, table: Estimates) -> Estimates:
    """Return the table with the risk difference behind a trial's number needed to treat.

    The plan need not list that measure. A model gives it unasked, if it can.
    """
    analysis = context.analysis
    is_needed = analysis.design == "trial" and any(map(compares_risks, analysis.flow_measures))
    if not is_needed or analysis.answer_model or RISK_DIFFERENCE in analysis.flow_measures:
        return table
    from planrunner.methods.stratified.method import flow_on

    return Estimates((*table, *flow_on(RISK_DIFFERENCE).run(context).estimates))


def _with_answers_people(
    context: Context, result: AnalysisResult, model: Model, is_overdispersed: bool
) -> AnalysisResult:
    """Add who is in the answer's model and, if that left people out, the other methods on them.

    Tables whose limits are known to be too narrow are no check on a model, so they are set aside
    and not made again.
    """
    people = _people_of_model(context, result, model)
    set_aside: tuple[str, ...] = (_TABLES,) if is_overdispersed else ()
    if fewer := context.on_answers_rows:
        set_aside = _BESIDE_THE_ANSWER
        people = _estimated_again(fewer, result, people, with_tables=not is_overdispersed)
    return result.model_copy(update={"of_answer": people, "set_aside": set_aside})


def _people_of_model(context: Context, result: AnalysisResult, model: Model) -> AnalysisResult:
    """Return the account of a model's rows, its groups, and a Table 1 that has its covariates."""
    analysis, data = context.analysis, context.data.of_answer or context.data
    covariates = context.data.people.model_samples[model.id].complete(model.variables)
    further = [name for name in model.adjusts_for if name not in context.data.dates]
    return AnalysisResult(
        id=analysis.id,
        rows=rows_of_model(result.rows, data),
        groups=arms_of(data.sample, analysis.exposure),
        table_one=table_one(analysis, data.people, dict.fromkeys(further, covariates)),
    )


def _estimated_again(
    context: Context, result: AnalysisResult, people: AnalysisResult, with_tables: bool
) -> AnalysisResult:
    """Add to `people` what stands beside the answer, by the same methods on their sample."""
    from planrunner.methods.stratified.method import flow_on

    planned = context.analysis.flow_measures
    for method in methods_of(context.analysis):
        if method.name in _BESIDE_THE_ANSWER and method.name != _TABLES:
            people = people.adding(method.name, method.run(context))
    if with_tables:
        # Another model may be held against the tables on a measure that the plan does not list.
        held = (row.measure for row in result.estimates.where(step="beside_crude"))
        further = [measure for measure in dict.fromkeys(held) if measure not in planned]
        for source, measures in ((_TABLES, planned), ("beside", further)):
            if measures:
                people = people.adding(source, flow_on(*measures).run(context))
    return people


def analyse_and_release(prepared: Prepared, raw: AnalysisData, rule: Disclosure) -> AnalysisResult:
    """Analyse the raw data, and return a new result with only what disclosure control releases."""
    from planrunner.combine.disclosure.gate import TableMethod
    from planrunner.combine.disclosure.releasing import release
    from planrunner.combine.disclosure.table_one import protected_table_one
    from planrunner.methods.stratified.method import joint_flow, summarize

    analysis, context = prepared.setting.analysis, Context(prepared.setting, raw)
    raw_findings = joined(
        each.keyed(source=source) for source, each in _findings_by_source(context).items()
    )
    result = AnalysisResult(
        id=analysis.id,
        rows=prepared.rows,
        table_one=protected_table_one(analysis, raw, rule),
        estimates=size_rows(prepared.rows, None, analysis.outcome.counts_people),
        trail=Trail(prepared.steps),
        cautions=Cautions(prepared.cautions),
        details={DISCLOSURE: prepared.protected},
    ).adding(DISCLOSURE, release(raw_findings, context, rule, TableMethod(joint_flow, summarize)))
    return result.adding(ANSWER, answer_of(analysis, result.estimates))

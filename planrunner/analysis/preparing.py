"""What is settled before any effect is estimated. `planrunner check` stops here."""

from dataclasses import dataclass, replace
from enum import StrEnum, auto

from planrunner.analysis import plausibility, rows, sample_design
from planrunner.analysis.causal_branches import Graph
from planrunner.analysis.doubting import require_no_doubts
from planrunner.analysis.preparation import Preparation
from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.findings import Caution, StepTaken
from planrunner.core.participants import Rows, SampleDesign
from planrunner.data.analysis_data import AnalysisData, StudyData
from planrunner.messages import Message
from planrunner.methods.method import Setting
from planrunner.methods.stratified.standards import fit_standards, refit_standards
from planrunner.plan.loading import Plan
from planrunner.plan.study import Analysis
from planrunner.results.release import ProtectedTable


@dataclass(frozen=True)
class Prepared:
    """One analysis, ready for its methods."""

    setting: Setting
    data: AnalysisData
    """Under disclosure control, only what may be shown."""
    raw: AnalysisData | None
    """The unprotected data, where the plan takes its estimates from them."""
    rows: Rows
    protected: ProtectedTable | None
    steps: tuple[StepTaken, ...]
    cautions: tuple[Caution, ...]
    sampling: SampleDesign | None = None
    parts: tuple["Prepared", ...] = ()
    """Each exposure of a list. The rest is then of everyone with an outcome."""


class Standards(StrEnum):
    STANDARDS_MATCHED = auto()


class Protection(StrEnum):
    ESTIMATE_FROM_PROTECTED = auto()
    ESTIMATE_FROM_RAW = auto()


def _match_standards(state: Preparation) -> Done:
    state.standards, cautions = fit_standards(state.plan, state.analysis, state.data)
    variables = {name: standard.variable for name, standard in state.standards.items()}
    return Done(
        branch=Standards.STANDARDS_MATCHED,
        inputs=variables,
        rule=Message("standards.rule"),
        observed=Message("standards.observed", variables=dict.fromkeys(variables.values())),
        reason=Message("standards.reason"),
        cautions=cautions,
    )


def _protect_counts(state: Preparation) -> Done:
    from planrunner.combine.disclosure.differencing import differencing_cautions
    from planrunner.combine.disclosure.protecting import protect, protect_totals

    rule, analysis, data = state.study.disclosure, state.analysis, state.data
    assert rule is not None
    if rule.estimates == "raw":
        branch, state.raw = Protection.ESTIMATE_FROM_RAW, data
        protected = protect_totals(analysis, data, rule)
    else:
        branch, protected = Protection.ESTIMATE_FROM_PROTECTED, protect(analysis, data, rule)
        visible = replace(protected.data, cut_ranges=data.cut_ranges)
        state.standards = refit_standards(analysis, state.standards, visible)
    state.data, state.protected = protected.data, protected.table
    return Done(
        branch=branch,
        inputs={"hide_up_to": rule.hide_up_to, "round_to": rule.round_to},
        rule=Message("protection.rule", hide_up_to=rule.hide_up_to, round_to=rule.round_to),
        observed=Message("protection.observed"),
        reason=Message("protection.reason"),
        cautions=[*protected.cautions, *differencing_cautions(state.study, analysis)],
    )


def _check_graph(state: Preparation) -> Done:
    from planrunner.analysis.causal_check import check_graph  # networkx is slow to import

    return check_graph(state.study, state.analysis)


PREPARING_FLOW: Flow[Preparation] = Flow(
    Step(
        "match_standards",
        _match_standards,
        always(Standards, "protect_counts"),
        applies=lambda state: any(s.is_external for s in state.analysis.rules.standard),
        is_working=True,
    ),
    Step(
        "protect_counts",
        _protect_counts,
        always(Protection, "select_rows"),
        applies=lambda state: state.study.disclosure is not None,
        is_working=True,
    ),
    Step("select_rows", rows.select_rows, always(rows.Selected, "check_design")),
    Step(
        "check_design",
        sample_design.check_design,
        always(sample_design.Clusters, "check_plausibility"),
        applies=lambda state: state.analysis.sampling is not None,
    ),
    Step(
        "check_plausibility",
        plausibility.check_plausibility,
        always(plausibility.Plausibility, "check_graph"),
        is_working=True,
    ),
    Step(
        "check_graph",
        _check_graph,
        always(Graph, END),
        applies=lambda state: bool(state.study.dag and state.analysis.exposure.variable),
    ),
)


def prepare(plan: Plan, source: StudyData) -> list[Prepared]:
    """Prepare every analysis. Raises DataError if an answer would rest on an open doubt."""
    require_no_doubts(plan, source)
    return [_with_parts(plan, analysis, source) for analysis in plan.study.analyses]


def _with_parts(plan: Plan, analysis: Analysis, source: StudyData) -> Prepared:
    data = source.analyses[analysis.id]
    parts = (_prepare(plan, part, data.parts[part.exposure.variable]) for part in analysis.parts)
    return replace(_prepare(plan, analysis.without_parts, data), parts=tuple(parts))


def _prepare(plan: Plan, analysis: Analysis, data: AnalysisData) -> Prepared:
    analysis = analysis.clustered_by(data.clustered_by)
    state = Preparation(plan, analysis, data)
    trail = PREPARING_FLOW.run(state)
    assert state.rows is not None
    is_partial = bool(state.protected and state.protected.unused)
    return Prepared(
        setting=Setting(analysis, state.standards, is_partial, data.exposure_order),
        data=state.data,
        raw=state.raw,
        rows=state.rows,
        protected=state.protected,
        steps=trail.trail,
        cautions=trail.cautions,
        sampling=state.sampling,
    )

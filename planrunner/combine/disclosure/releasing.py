"""An analysis of the raw data → the part of it that may leave a secure environment.

The result is built afresh from named numbers that have passed the gate. No record, step, note or
sentence of the raw analysis is copied into it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum, auto

from planrunner.combine.disclosure import stratified
from planrunner.combine.disclosure.answer import released_answer
from planrunner.combine.disclosure.cells import Cells
from planrunner.combine.disclosure.gate import Gate, MatchedGate
from planrunner.combine.disclosure.models import ModelRelease
from planrunner.combine.disclosure.protecting import rounded_sets
from planrunner.combine.disclosure.table_one import protected_table_one
from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.findings import Caution
from planrunner.core.participants import TableOne
from planrunner.core.record import AnalysisResult
from planrunner.data.counts import AnalysisData
from planrunner.messages import Message
from planrunner.methods.method import Setting
from planrunner.plan.audit_blocks import Disclosure
from planrunner.results.answer import Answer
from planrunner.results.release import Release, ReleasedValue

# The raw analysis's cautions that are passed on, by their code, in words that hold no number.
_CAUTIONS = {
    *("sparse", "modification_possible", "assumption_contradicted", "overlap_only"),
    *("standard_skipped", "few_events", "overdispersion", "terms_lost"),
    *("hazards_not_proportional", "conditional_effect", "model_disagrees"),
}
_DOUBTS = {"few_events", "overdispersion", "hazards_not_proportional"}
"""In the model that answers, these belong on the first page."""


@dataclass
class Releasing:
    """The raw data and their results, which are never stored, and what may leave of them."""

    setting: Setting
    rule: Disclosure
    data: AnalysisData
    raw: AnalysisResult
    release: Release | None = None
    answer: Answer | None = None
    table_one: TableOne | None = None


class Released(StrEnum):
    RELEASED = auto()


def release_estimates(state: Releasing) -> Done:
    setting, rule, raw = state.setting, state.rule, state.raw
    analysis = setting.analysis
    cells = Cells.of(analysis, state.data.groups, rule)
    is_matched = bool(analysis.matched_set)
    gate = MatchedGate(setting, cells, state.data.groups) if is_matched else Gate(setting, cells)
    models = [
        ModelRelease(gate, model, fit, state.data.model_groups[model.id])
        for model, fit in zip(analysis.models, raw.models, strict=True)
    ]
    findings = tuple(dict.fromkeys(_findings(gate, state, models)))
    found = Release(
        groups=tuple(
            cells.counted(cells.having(cells.exposure, code), {cells.exposure: level})
            for code, level in enumerate(analysis.exposure.levels)
        ),
        cells=tuple(cells.listed()) if len(cells.factors) > 1 else (),
        findings=findings,
        models=tuple(model.size() for model in models),
        totals_are_sums=True,
    )
    state.release, state.table_one = found, protected_table_one(analysis, state.data, cells)
    state.answer = raw.answer and released_answer(analysis, raw.answer, found)
    withheld = sum(bool(finding.withheld) for finding in findings)
    return Done(
        branch=Released.RELEASED,
        rule=Message("release.rule"),
        observed=Message("release.observed", released=len(findings) - withheld, withheld=withheld),
        reason=Message("release.reason"),
        cautions=list(dict.fromkeys(_cautions(raw, found))),
    )


RELEASE_FLOW: Flow[Releasing] = Flow(
    Step("release_estimates", release_estimates, always(Released, END), is_working=True)
)


def _findings(gate: Gate, state: Releasing, models: list[ModelRelease]) -> Iterator[ReleasedValue]:
    """The most important first. A model's answer comes again among its estimates."""
    raw = state.raw
    for model in (model for model in models if model.model.id == raw.answer_model):
        for answered in raw.answer.estimates if raw.answer else ():
            yield model.answer(answered.level, answered.measure)
    comparisons = raw.everyone.comparisons
    is_matched = bool(gate.setting.analysis.matched_set)
    sets = rounded_sets(gate.setting.analysis, state.data.groups, gate.cells.rule)
    answers = [
        stratified.matched_summary(gate, c, sets)
        if is_matched
        else stratified.summary(gate, c, c.joint)
        for c in comparisons
    ]
    yield from answers
    for model in models:
        yield from model.effects()
    for comparison, answer in zip(comparisons, answers, strict=True):
        yield stratified.crude(gate, comparison, answer)
    if not is_matched:
        for comparison, answer in zip(comparisons, answers, strict=True):
            if answer.source == "raw":
                yield from stratified.homogeneity_test(gate, comparison)
            yield from stratified.strata(gate, comparison)
        if any(answer.source for answer in answers):
            yield from stratified.trend_tests(gate, raw.everyone)
    yield from _further_findings(gate, raw, models)


def _further_findings(
    gate: Gate, raw: AnalysisResult, models: list[ModelRelease]
) -> Iterator[ReleasedValue]:
    for modifier in raw.modifiers:
        yield from stratified.modification_tests(gate, modifier)
    for modifier in raw.modifiers:
        yield from stratified.subgroups(gate, modifier)
    for comparison in raw.everyone.comparisons:
        for flow in comparison.singly:
            yield stratified.summary(gate, comparison, flow)
    for model in models:
        yield from model.elsewhere()
        yield from model.marginal()
        yield from model.checks()
    for model in models:
        yield from model.at_zero()
        yield from model.coefficients()


def _cautions(raw: AnalysisResult, found: Release) -> Iterator[Caution]:
    """Those on an estimate that was released from the raw data."""
    for comparison, answer in zip(raw.everyone.comparisons, found.of("decision"), strict=False):
        for caution in comparison.joint.cautions:
            if answer.source == "raw" and caution.code in _CAUTIONS:
                yield _of_flow(caution.code, is_a_check=raw.answer_model is not None)
    for fit in raw.models:
        is_released = any(f.source and f.level for f in found.of("model", fit.id))
        for code in (caution.code for caution in fit.cautions):
            if is_released and code in _CAUTIONS:
                own = Message(f"passed_on.{code}")
                message = Message("passed_on.of_model", model=fit.id, caution=own)
                is_doubt = fit.id == raw.answer_model and code in _DOUBTS
                yield Caution(code="answer_in_doubt" if is_doubt else code, message=message)


def _of_flow(code: str, is_a_check: bool) -> Caution:
    own = Message(f"passed_on.{code}")
    if is_a_check:
        return Caution(code="of_the_check", message=Message("passed_on.of_check", caution=own))
    return Caution(code=code, message=own)

"""Turns a `results.json` of format 1 into format 2. Nothing outside this folder knows format 1.

Format 1 was a tree with a branch for each method, and each file here reads one branch.
"""

from collections.abc import Callable

from planrunner.core.base import with_english
from planrunner.core.participants import size_rows
from planrunner.core.record import AnalysisResult, RunRecord
from planrunner.messages import Message
from planrunner.plan.study import FLOW, Analysis
from planrunner.stored.format_1 import (
    answer,
    disclosure,
    follow_up,
    frequencies,
    modification,
    propensity,
    regression,
    stratified,
    texts,
)
from planrunner.stored.format_1.texts import Json

_UNCHANGED = ("id", "rows", "table_one", "quantile_groups", "sampling", "clustered_by")
# The steps of these methods stood among those of the whole analysis.
_SOURCE_OF_STEP = {"describe": "frequencies", "judge_precision": "sampling"}


def from_format_1(tree: Json) -> RunRecord:
    """Return the record that a file of format 1 holds."""
    lists = {name: texts.in_provenance(tree.get(name)) for name in ("provenance", "protocol")}
    record = RunRecord.model_validate(
        tree | lists | {"version": 2, "plan": _plan(tree), "analyses": []}
    )
    analyses = (
        with_english(_analysis(texts.in_results(old), analysis), _sayer(record, analysis))
        for old, analysis in zip(tree["analyses"], record.plan.analyses, strict=True)
    )
    return record.model_copy(update={"analyses": tuple(analyses)})


def _plan(tree: Json) -> Json:
    """Return the stored plan. Release 1.0.0 chose no answer, and always led with the tables."""
    pairs = zip(tree["plan"]["analyses"], tree["analyses"], strict=True)
    analyses = [plan if "answer" in old else plan | {"answered_by": FLOW} for plan, old in pairs]
    plan: Json = tree["plan"] | {"analyses": analyses}
    return plan


def _sayer(record: RunRecord, analysis: Analysis) -> Callable[[Message], str]:
    """Return what gives a message its English: the stored words, wherever there are any."""
    say = record.wording(analysis).say
    return lambda message: say(message) if message.english is None else message.english


def _analysis(old: Json, analysis: Analysis) -> AnalysisResult:
    steps = [step | {"source": _SOURCE_OF_STEP.get(step["id"], "")} for step in old["steps"]]
    cautions = [disclosure.with_source(caution) for caution in old["cautions"]]
    result = AnalysisResult.model_validate(
        {name: old[name] for name in _UNCHANGED if name in old}
        | {"groups": old["everyone"]["arms"], "trail": steps, "cautions": cautions}
    )
    sizes = size_rows(result.rows, result.sampling, analysis.outcome.counts_people)
    listed = {
        part.exposure.variable: _analysis(old["exposures"][part.exposure.variable], part)
        for part in analysis.parts
    }
    result = result.model_copy(update={"estimates": sizes, "exposures": listed})
    readers = {
        "stratified": stratified.findings,
        "interaction": modification.interaction,
        "regression": regression.findings,
        "propensity": propensity.findings,
        "indirect": frequencies.indirect_findings,
        "frequencies": frequencies.findings,
        "follow_up": follow_up.findings,
        "sampling": frequencies.precision_findings,
        "subgroups": modification.subgroups,
        "disclosure": disclosure.findings,
        "answer": answer.findings,
    }
    for source, read in readers.items():
        result = result.adding(source, read(old, analysis))
    return answer.completed(result, old, analysis)

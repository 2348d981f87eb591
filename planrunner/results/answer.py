"""The record of an analysis's answer: the estimates that everything else leads up to."""

from planrunner.core.base import Record
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings, StepTaken, Trail
from planrunner.core.participants import Arm, Rows, TableOne
from planrunner.plan.study import Analysis
from planrunner.results.frequencies import Frequency
from planrunner.results.stratified import Comparison


class Answered(Record):
    """The result for one exposed level, or value of the exposure, on one measure."""

    level: str
    measure: str
    effect: Estimate
    effectiveness: Estimate | None = None
    """One minus the ratio, as a fraction."""
    needed_to_treat: Estimate | None = None
    """In a trial, one over the absolute risk difference, on the first measure of each level."""
    risk_difference: Estimate | None = None
    """The one behind `needed_to_treat`."""
    impact: tuple[Estimate, ...] = ()
    """Fractions and the E-value. The term `limit` marks the E-value of the limit nearer 1."""


class AnswerTables(Record):
    """The crude and the stratified estimates for the answer's own rows."""

    comparisons: tuple[Comparison, ...]
    frequencies: tuple[Frequency, ...]


class Answer(Record):
    """Whose estimate is the result, and what it is."""

    model: str | None
    """Its id, or None for the stratified flow."""
    estimates: tuple[Answered, ...]
    rows: Rows | None = None
    """With `arms` and `table_one`, the people in the model. None for the flow."""
    arms: dict[str, Arm] = {}
    table_one: TableOne | None = None
    steps: tuple[StepTaken, ...] = ()
    tables: AnswerTables | None = None
    """What stands beside the answer, where the analysis's own tables do not suit it."""


def answer_findings(answer: Answer, analysis: Analysis) -> Findings:
    rows: list[Estimate] = []
    for answered in answer.estimates:
        own = [answered.effect.keyed(term="", is_main=True)]
        for effect in filter(
            None, (answered.effectiveness, answered.needed_to_treat, *answered.impact)
        ):
            own.append(effect.keyed(term="_".join(filter(None, (effect.method, effect.term)))))
        rows += Estimates(own).keyed(level=answered.level, measure=answered.measure)
    table = Estimates(rows).keyed(
        step="answer", method=answer.model or "flow", exposure=analysis.exposure.variable
    )
    bases = Estimates(
        a.risk_difference.keyed(
            step="answer_basis",
            method=answer.model or "flow",
            term="",
            is_main=False,
            exposure=analysis.exposure.variable,
            level=a.level,
            measure="risk_difference",
        )
        for a in answer.estimates
        if a.risk_difference
    )
    return Findings(Estimates((*table, *bases)), Trail(answer.steps)).keyed(
        model=answer.model or ""
    )

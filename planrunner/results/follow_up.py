"""The record of how long people were followed, and of their risk over time."""

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Caution, Cautions, Findings, StepTaken, Trail
from planrunner.document.figures.survival import SurvivalCurve
from planrunner.plan.study import Analysis


class FollowedGroup(Record):
    """One level of the exposure. The three ways of leaving count those who left at this level."""

    level: str
    people: int
    """Who were ever at it."""
    person_time: Number
    events: int
    cases: int
    competing: int
    censored: int


class FollowUp(Record):
    """Of those whom the answer rests on. Only a person's time is ever weighted."""

    people: int
    person_time: Number
    longest: Number
    quartiles: tuple[Number, ...] = ()
    """Of a person's time, where the analysis needs each person's own anyway."""
    weighted_mean: Number = None
    """Of a person's time, under sampling weights. With it, the quartiles are weighted too."""
    repeaters: int = 0
    """The people with more than one event."""
    groups: tuple[FollowedGroup, ...]
    curves: tuple[SurvivalCurve, ...] = ()
    """With `risk_at` or competing events, unadjusted."""
    risks: dict[str, Estimate] = {}
    """Level → its unadjusted risk at `risk_at`."""
    steps: tuple[StepTaken, ...] = ()
    cautions: tuple[Caution, ...] = ()


def follow_up_findings(followed: FollowUp, analysis: Analysis) -> Findings:
    name = analysis.exposure.variable
    rows = [count_row(followed.people, method="people")]
    for group in (group for group in followed.groups if group.level):
        rows.append(count_row(group.people, method="people", exposure=name, level=group.level))
    for level, risk in followed.risks.items():
        rows.append(risk.keyed(exposure=name, level=level, measure="risk"))
    table = Estimates(rows).keyed(step="follow_up")
    return Findings(table, Trail(followed.steps), Cautions(followed.cautions))

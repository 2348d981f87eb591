"""What format 1 held of follow-up, as format 2 holds it."""

from planrunner.core.estimates import Estimates, count_row
from planrunner.core.findings import Findings
from planrunner.core.formatting import as_printed
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.stratified import cautions_of, rows_of
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    """Return the people followed and their risks, without any time that is one person's own."""
    if not (followed := old.get("follow_up")):
        return Findings()
    exposure, groups = analysis.exposure.variable, [dict(group) for group in followed["groups"]]
    rows = [count_row(followed["people"], method="people")]
    for group in groups:
        people = count_row(group.pop("people"), method="people", exposure=exposure)
        rows += [people.keyed(level=group["level"])] if group["level"] else []
    for level, risk in followed["risks"].items():
        rows += rows_of([risk], exposure=exposure if level else "", level=level, measure="risk")
    details = {
        "person_time": followed["person_time"],
        "quartiles": [as_printed(quartile) for quartile in followed["quartiles"]],
        "weighted_mean": followed.get("weighted_mean"),
        "repeaters": followed["repeaters"],
        "groups": groups,
        "curves": followed["curves"],
    }
    table = Estimates(rows).keyed(step="follow_up")
    return Findings(table, cautions=cautions_of(followed["cautions"]), details=details)

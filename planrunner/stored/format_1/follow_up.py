"""What format 1 held of follow-up, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Findings
from planrunner.plan.study import Analysis
from planrunner.results.follow_up import FollowUp, follow_up_findings
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    if not old.get("follow_up"):
        return Findings()
    tree: Json = {"follow_up": FollowUp.model_validate(old["follow_up"])}
    return replace(follow_up_findings(tree["follow_up"], analysis), old_fields=tree)

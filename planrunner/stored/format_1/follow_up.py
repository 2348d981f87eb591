"""What format 1 held of follow-up, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Cautions, Findings, Trail
from planrunner.plan.study import Analysis
from planrunner.results.follow_up import FollowUp
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    if not old.get("follow_up"):
        return Findings()
    tree: Json = {"follow_up": FollowUp.model_validate(old["follow_up"])}
    return replace(
        Findings(
            trail=Trail(tree["follow_up"].steps), cautions=Cautions(tree["follow_up"].cautions)
        ),
        old_fields=tree,
    )

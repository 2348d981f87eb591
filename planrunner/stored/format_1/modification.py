"""What format 1 held of subgroups and interaction, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Findings
from planrunner.plan.study import Analysis
from planrunner.results.modification import Ladder, Modifier, modification_findings
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    tree: Json = {
        "modifiers": tuple(map(Modifier.model_validate, old.get("modifiers", ()))),
        "ladders": tuple(map(Ladder.model_validate, old.get("ladders", ()))),
    }
    return replace(
        modification_findings(tree["modifiers"], tree["ladders"], analysis), old_fields=tree
    )

"""What format 1 held of indirect standardization, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Findings
from planrunner.plan.study import Analysis
from planrunner.results.indirect import Indirect, indirect_findings
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    if not old.get("indirect"):
        return Findings()
    tree: Json = {"indirect": Indirect.model_validate(old["indirect"])}
    return replace(indirect_findings(tree["indirect"], analysis), old_fields=tree)

"""What format 1 held of the stratified flow, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Findings
from planrunner.plan.study import Analysis
from planrunner.results.stratified import ConfounderProfile, Population, flow_findings
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    if not old.get("everyone"):
        return Findings()
    tree: Json = {
        "everyone": Population.model_validate(old["everyone"]),
        "confounders": tuple(map(ConfounderProfile.model_validate, old.get("confounders", ()))),
    }
    return replace(flow_findings(tree["everyone"], analysis), old_fields=tree)

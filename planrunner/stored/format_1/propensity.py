"""What format 1 held of propensity scores, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Findings, joined
from planrunner.plan.study import Analysis
from planrunner.results.propensity import Propensity, propensity_findings
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    tree: Json = {"propensity": tuple(map(Propensity.model_validate, old.get("propensity", ())))}
    return replace(
        joined(propensity_findings(score, analysis) for score in tree["propensity"]),
        old_fields=tree,
    )

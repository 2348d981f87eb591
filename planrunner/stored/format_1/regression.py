"""What format 1 held of regression models, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.findings import Findings, joined
from planrunner.plan.study import Analysis
from planrunner.results.regression import ModelFit, details_of, model_findings
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    tree: Json = {"models": tuple(map(ModelFit.model_validate, old.get("models", ())))}
    return replace(
        joined(model_findings(fit, analysis) for fit in tree["models"]),
        details=details_of(tree["models"]) if tree["models"] else None,
        old_fields=tree,
    )

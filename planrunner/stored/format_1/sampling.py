"""What format 1 held of a sample's precision, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.estimates import Estimates
from planrunner.core.findings import Findings, Trail
from planrunner.plan.study import Analysis
from planrunner.results.sampling import Precision, precision_row
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    tree: Json = {"precision": tuple(map(Precision.model_validate, old.get("precision", ())))}
    return replace(
        Findings(Estimates(precision_row(each, analysis) for each in tree["precision"]), Trail(())),
        old_fields=tree,
    )

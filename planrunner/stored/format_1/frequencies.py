"""What format 1 held of risks, rates and means, as format 2 holds it."""

from dataclasses import replace

from planrunner.core.estimates import Estimates
from planrunner.core.findings import Findings, Trail
from planrunner.plan.study import Analysis
from planrunner.results.frequencies import Frequency, frequency_row
from planrunner.stored.format_1.texts import Json


def findings(old: Json, analysis: Analysis) -> Findings:
    # TRANSITIONAL: this must read plain JSON, without the old types.
    tree: Json = {"frequencies": tuple(map(Frequency.model_validate, old.get("frequencies", ())))}
    return replace(
        Findings(
            Estimates(frequency_row(each, analysis) for each in tree["frequencies"]), Trail(())
        ),
        old_fields=tree,
    )

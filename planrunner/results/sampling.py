"""The record of a sampling design."""

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate, count_row
from planrunner.messages import Message
from planrunner.plan.study import Analysis


class Precision(Record):
    """How well the sample gives one group's own risk, prevalence, rate or mean."""

    measure: str
    level: str = ""
    subgroup: tuple[str, str] | None = None
    people: int | None
    effect: Estimate
    design_effect: Number
    """Its variance over that from a simple random sample of as many."""
    effective_size: Number
    is_imprecise: bool


def precision_row(found: Precision, analysis: Analysis) -> Estimate:
    why = () if found.design_effect is not None else (Message("note.nothing_varies"),)
    return count_row(
        found.design_effect,
        *why,
        step="sampling",
        method="design_effect",
        measure=found.measure,
        subgroup=found.subgroup,
        exposure=analysis.exposure.variable if found.level else "",
        level=found.level,
    )

"""The record of risks, prevalences, rates and means."""

from planrunner.core.base import Record
from planrunner.core.estimates import Estimate
from planrunner.core.keys import term_of
from planrunner.core.participants import Arm
from planrunner.plan.study import Analysis


class Frequency(Record):
    """One measure in one group of people. `effect.method` is `crude` or names a standard."""

    measure: str
    level: str = ""
    """Of the exposure. Empty for everyone."""
    subgroup: tuple[str, str] | None = None
    adjusted_for: tuple[str, ...] = ()
    stratum: dict[str, str] = {}
    arm: Arm
    effect: Estimate

    @property
    def is_standardized(self) -> bool:
        return bool(self.adjusted_for) and not self.stratum


def frequency_row(found: Frequency, analysis: Analysis) -> Estimate:
    return found.effect.keyed(
        step="frequency",
        exposure=analysis.exposure.variable if found.level else "",
        level=found.level,
        measure=found.measure,
        adjusted_for=found.adjusted_for,
        subgroup=found.subgroup,
        term=term_of(found.stratum),
        is_main=not (found.subgroup or found.stratum),
    )

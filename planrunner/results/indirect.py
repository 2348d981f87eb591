"""The record of indirect standardization."""

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Caution, Cautions, Findings, StepTaken, Trail
from planrunner.core.keys import term_of
from planrunner.plan.study import Analysis


class ObservedAndExpected(Record):
    """One group of people. Under a sampling design the counts are unweighted, the estimates not."""

    level: str = ""
    """Of the exposure. Empty for everyone."""
    subgroup: tuple[str, str] | None = None
    adjusted_for: tuple[str, ...] = ()
    stratum: dict[str, str] = {}
    observed: int
    expected: Number
    person_time: Number
    ratio: Estimate
    excess_rate: Estimate


class RatioTests(Record):
    """That the levels of one variable share a ratio. Only rising levels have a trend."""

    variable: str
    heterogeneity: Estimate
    trend: Estimate | None


class OpenBand(Record):
    """The person-time from the outside table's last edge on."""

    variable: str
    edge: Number
    person_time: Number


class Indirect(Record):
    groups: tuple[ObservedAndExpected, ...]
    """Everyone first."""
    tests: tuple[RatioTests, ...]
    open_bands: tuple[OpenBand, ...]
    steps: tuple[StepTaken, ...] = ()
    cautions: tuple[Caution, ...] = ()


def _ratio(found: ObservedAndExpected, analysis: Analysis) -> Estimate:
    return found.ratio.keyed(
        step="frequency",
        exposure=analysis.exposure.variable if found.level else "",
        level=found.level,
        measure="smr",
        adjusted_for=found.adjusted_for,
        subgroup=found.subgroup,
        term=term_of(found.stratum),
        is_main=not (found.subgroup or found.stratum),
    )


def indirect_findings(found: Indirect, analysis: Analysis) -> Findings:
    rows, name = [], analysis.exposure.variable
    for group in found.groups:
        ratio = _ratio(group, analysis)
        key = ratio.model_dump(
            include={"step", "exposure", "level", "measure", "adjusted_for", "subgroup", "term"}
        )
        rows += [
            ratio,
            count_row(group.observed, method="observed", **key),
            count_row(group.expected, method="expected", **key),
            group.excess_rate.keyed(**key).keyed(measure="excess_rate", method=ratio.method),
        ]
    for tests in found.tests:
        for step, test in (("homogeneity", tests.heterogeneity), ("association", tests.trend)):
            if test:
                rows.append(
                    test.keyed(
                        step=step, measure="smr", exposure=name if tests.variable == name else ""
                    )
                )
    return Findings(Estimates(rows), Trail(found.steps), Cautions(found.cautions))

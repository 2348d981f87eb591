"""The design effect of each group's own value, and whether it is precise enough to publish."""

import math
from enum import StrEnum, auto

from planrunner.core.engine import Done, single_step
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings, joined
from planrunner.messages import Message
from planrunner.methods.frequencies.groups import Frequency, Group, every_group
from planrunner.methods.method import Context, Method
from planrunner.methods.sampling.report import SamplingPart
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis

# After the standards of the US National Center for Health Statistics (Parker and others 2017).
FEWEST_EFFECTIVE = 30
_NARROW, _WIDE, _RELATIVELY_WIDE = 0.05, 0.30, 1.3
# After their standards for rates (Parker and others 2023).
FEWEST_CASES = 10
_RELATIVELY_WIDE_RATE = 1.6


class Precision(StrEnum):
    """Whether every group's value may be published by itself."""

    PRECISE_ENOUGH = auto()
    IMPRECISE = auto()


def judge_precision(context: Context) -> Findings:
    """Return each group's own value, with its design effect and its effective size."""
    analysis = context.analysis
    if analysis.is_case_control:
        return Findings()  # People who were sampled on the outcome have no risk to judge.
    measures = analysis.frequencies or (_frequency_behind(analysis),)
    groups = every_group(context.setting, context.data.sample, measures)
    table = Estimates(row for group in groups for row in _rows_of(group))
    values = table.where(method="crude")
    imprecise = sum(bool(row.remarks) for row in values)
    done = Done(
        branch=Precision.IMPRECISE if imprecise else Precision.PRECISE_ENOUGH,
        inputs={"fewest_effective": FEWEST_EFFECTIVE, "fewest_cases": FEWEST_CASES},
        rule=Message("precision.standards"),
        observed=Message("precision.observed", imprecise=imprecise, groups=len(values)),
        reason=Message("precision.reason"),
    )
    return joined([Findings(table), single_step("judge_precision", done)])


def _frequency_behind(analysis: Analysis) -> str:
    """Return what the plan's first measure compares."""
    first = MEASURES[analysis.measures[0]]
    if first.basis == "mean":
        return "mean"
    if first.on_time:
        return "rate"
    return "prevalence" if analysis.design == "cross_sectional" else "risk"


def _rows_of(group: Group) -> list[Estimate]:
    """Return a group's value, with a remark if it is imprecise, and the sizes that decide that."""
    crude, basis, variance = group.crude(), MEASURES[group.measure].basis, group.design_variance()
    row, counts = crude.row.keyed(step="precision", is_main=False), crude.counts
    simple, is_known = _simple_variance(basis, crude), not math.isnan(variance)
    design_effect = variance / simple if simple and is_known else None
    cost = max(design_effect or 1, 1)
    effective = counts.people / cost if counts.people and is_known else None
    is_small = (effective or 0) < FEWEST_EFFECTIVE
    if basis == "rate":
        is_small = counts.cases / cost < FEWEST_CASES
    is_fixed_by_design = design_effect == 0 and bool(row.error_df)
    is_imprecise = is_small or (not is_fixed_by_design and _is_too_wide(basis, row))
    unknown = [Message("note.nothing_varies")] if design_effect is None else []
    return [
        row.remarking(Message("note.imprecise")) if is_imprecise else row,
        row.count_beside("people", counts.people),
        row.count_beside("effective_size", effective),
        row.count_beside("design_effect", design_effect, *unknown).keyed(step="sampling"),
    ]


def _simple_variance(basis: str, crude: Frequency) -> float:
    """Return the variance in a simple random sample of as many people, or of as many cases."""
    counts = crude.counts
    people = counts.people or 0
    if basis == "rate":
        return (counts.rate or 0) ** 2 / counts.cases if counts.cases else 0.0
    if people < 2:
        return 0.0
    if basis == "mean":
        return (counts.sd or 0) ** 2 / people
    if crude.table.sample.risk_at:
        # The curve's own variance keeps what censoring costs from being charged to the design.
        return crude.unit_variance_at_a_time / (people - 1)
    return (counts.risk or 0) * (1 - (counts.risk or 0)) / (people - 1)


def _is_too_wide(basis: str, row: Estimate) -> bool:
    """Return whether a risk's or rate's limits are too wide, or any value has none."""
    if row.estimate is None or row.lower is None or row.upper is None:
        return True
    width = row.upper - row.lower
    if basis == "rate":
        return width > _RELATIVELY_WIDE_RATE * row.estimate
    is_relatively_wide = width > max(_NARROW, _RELATIVELY_WIDE * row.estimate)
    return basis == "risk" and (width >= _WIDE or is_relatively_wide)


SAMPLING = Method("sampling", judge_precision, SamplingPart)

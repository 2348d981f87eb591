"""The design effect of each group's own value, and whether it is precise enough to publish."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import Any

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings, Trail
from planrunner.core.participants import Arm
from planrunner.messages import Message
from planrunner.methods.frequencies.estimating import People, every_group
from planrunner.methods.method import Context, Method
from planrunner.methods.sampling.report import SamplingPart
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis
from planrunner.results.sampling import Precision, precision_row

# After the standards of the US National Center for Health Statistics (Parker and others 2017).
FEWEST_EFFECTIVE = 30
_NARROW, _WIDE, _RELATIVELY_WIDE = 0.05, 0.30, 1.3
# After their standards for rates (Parker and others 2023).
FEWEST_CASES = 10
_RELATIVELY_WIDE_RATE = 1.6


@dataclass
class Judging:
    context: Context
    found: list[Precision] = field(default_factory=list)


class Precise(StrEnum):
    PRECISE_ENOUGH = auto()
    IMPRECISE = auto()


def _own_measure(analysis: Analysis) -> str:
    """The frequency behind the plan's first measure."""
    first = MEASURES[analysis.measures[0]]
    if first.basis == "mean":
        return "mean"
    if first.on_time:
        return "rate"
    return "prevalence" if analysis.design == "cross_sectional" else "risk"


def _simple_variance(basis: str, arm: Arm) -> float:
    """From a simple random sample of as many people. For a rate, from as many Poisson cases."""
    people = arm.people or 0
    if basis == "rate":
        return (arm.rate or 0) ** 2 / arm.cases if arm.cases else 0.0
    if people < 2:
        return 0.0
    if basis == "mean":
        return (arm.sd or 0) ** 2 / people
    return (arm.risk or 0) * (1 - (arm.risk or 0)) / (people - 1)


def _is_too_wide(basis: str, effect: Estimate) -> bool:
    if effect.estimate is None or effect.lower is None or effect.upper is None:
        return True
    width = effect.upper - effect.lower
    if basis == "rate":
        return width > _RELATIVELY_WIDE_RATE * effect.estimate
    is_relatively_wide = width > max(_NARROW, _RELATIVELY_WIDE * effect.estimate)
    return basis == "risk" and (width >= _WIDE or is_relatively_wide)


def _precision(people: People) -> Precision:
    crude, basis = people.crude(), MEASURES[people.measure].basis
    simple, size = _simple_variance(basis, crude.arm), crude.arm.people
    variance = people.sampled_variance()
    ratio = variance / simple if simple and not math.isnan(variance) else None
    effective = size / max(ratio or 1, 1) if size and not math.isnan(variance) else None
    is_small = (effective or 0) < FEWEST_EFFECTIVE
    if basis == "rate":
        is_small = crude.arm.cases / max(ratio or 1, 1) < FEWEST_CASES
    is_fixed = ratio == 0 and bool(crude.effect.error_df)
    return Precision(
        measure=people.measure,
        level=people.level,
        subgroup=people.subgroup,
        people=size,
        effect=crude.effect,
        design_effect=ratio,
        effective_size=effective,
        is_imprecise=is_small or (not is_fixed and _is_too_wide(basis, crude.effect)),
    )


def judge_precision(state: Judging) -> Done:
    analysis = state.context.analysis
    measures = analysis.frequencies or (_own_measure(analysis),)
    state.found = [_precision(people) for people in every_group(state.context, measures)]
    imprecise = sum(found.is_imprecise for found in state.found)
    return Done(
        branch=Precise.IMPRECISE if imprecise else Precise.PRECISE_ENOUGH,
        inputs={"fewest_effective": FEWEST_EFFECTIVE, "fewest_cases": FEWEST_CASES},
        rule=Message("precision.standards"),
        observed=Message("precision.observed", imprecise=imprecise, groups=len(state.found)),
        reason=Message("precision.reason"),
    )


PRECISION_FLOW: Flow[Judging] = Flow(
    Step(
        "judge_precision",
        judge_precision,
        always(Precise, END),
        applies=lambda state: not state.context.analysis.is_case_control,
    )
)


def _old_tree(context: Context) -> Mapping[str, Any]:
    state = Judging(context)
    trail = PRECISION_FLOW.run(state)
    return {"precision": tuple(state.found), "steps": trail.trail}


def _run(context: Context) -> Findings:
    analysis, old = context.analysis, dict(_old_tree(context))  # TRANSITIONAL
    found = Findings(
        Estimates(precision_row(each, analysis) for each in old["precision"]),
        Trail(old.pop("steps")),
    )
    return replace(found, old_fields=old)


SAMPLING = Method("sampling", _run, SamplingPart())

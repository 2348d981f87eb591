"""What a Cox model adds: follow-up, the proportional-hazards check and Kaplan-Meier curves."""

import numpy as np

from planrunner.data.counts import Groups
from planrunner.flow.design import Design
from planrunner.flow.question import as_test
from planrunner.plan.data_blocks import Exposure
from planrunner.plan.method_blocks import Model
from planrunner.results.base import ChiSquare
from planrunner.results.regression import SurvivalCurve
from planrunner.results.wording import round_ticks
from planrunner.stats.regression.newton import Fit
from planrunner.stats.regression.survival import Cox, FollowUp

_CURVE_POINTS = 150


def _exit(model: Model, groups: Groups) -> np.ndarray:
    assert groups.own_time is not None
    if model.exit:
        return groups.numbers[model.exit]
    return groups.numbers[model.entry] + groups.own_time if model.entry else groups.own_time


def follow_up(model: Model, groups: Groups) -> FollowUp:
    assert groups.non_cases is not None
    entry = groups.numbers[model.entry] if model.entry else None
    return FollowUp(groups.cases, groups.non_cases, _exit(model, groups), entry)


def proportional_hazards(
    model: Model, design: Design, at_risk: FollowUp, fit: Fit
) -> list[ChiSquare]:
    """For each variable or product, and last for the whole model."""
    terms: dict[str, list[int]] = {}
    for position, parts in enumerate(design.columns):
        terms.setdefault("*".join(part.variable for part in parts), []).append(position)
    terms[""] = list(range(len(design.columns)))
    if fit.aliased.size or fit.drifting.size:
        return [
            ChiSquare(method="proportional_hazards", note="not every coefficient can be estimated")
        ]
    tests = Cox(design.matrix(), at_risk, model.ties).proportional_hazards(
        fit, list(map(np.array, terms.values()))
    )
    why = "there are too few event times"
    return [
        as_test("proportional_hazards", test, why, term=term)
        for term, test in zip(terms, tests, strict=True)
    ]


def _at_risk(model: Model, groups: Groups, time: float) -> int:
    assert groups.non_cases is not None
    entered = groups.numbers[model.entry] <= time if model.entry else True
    return int((groups.cases + groups.non_cases)[entered & (_exit(model, groups) >= time)].sum())


def curves(model: Model, groups: Groups, exposure: Exposure) -> list[SurvivalCurve]:
    """One for each level of the exposure, unadjusted, to the end of its follow-up."""
    found = []
    first = groups.numbers[model.entry].min() if model.entry else 0.0
    ticks = round_ticks(first, max(_exit(model, groups).max(), first + 1e-9), 8)
    for code, level in enumerate(exposure.levels):
        own = groups.where(groups.factors[exposure.variable].codes == code)
        if not len(own.cases):
            continue
        at_risk = follow_up(model, own)
        shown = np.unique(
            np.linspace(0, len(at_risk.times) - 1, min(len(at_risk.times), _CURVE_POINTS))
            .round()
            .astype(int)
        )
        start = own.numbers[model.entry].min() if model.entry else 0.0
        survival = [1.0, *at_risk.kaplan_meier()[shown]]
        times = [start, *at_risk.times[shown], _exit(model, own).max()]
        found.append(
            SurvivalCurve(
                level=level,
                times=tuple(times),
                survival=(*survival, survival[-1]),
                at_risk=tuple((t, _at_risk(model, own, t)) for t in ticks),
            )
        )
    return found

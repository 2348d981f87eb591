"""Indirect standardization as a method."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import Any

import numpy as np

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, Findings, caution
from planrunner.data.counts import Expected, Groups
from planrunner.messages import Message
from planrunner.methods.frequencies.estimating import every_group
from planrunner.methods.indirect.report import IndirectPart
from planrunner.methods.method import Context, Method
from planrunner.methods.recording import as_test, no_effect
from planrunner.methods.strata import complete, stratified
from planrunner.methods.stratified.population import in_graded_order
from planrunner.plan.sampling_block import DESIGN_WALD
from planrunner.results.frequencies import Frequency
from planrunner.results.indirect import (
    Indirect,
    ObservedAndExpected,
    OpenBand,
    RatioTests,
    indirect_findings,
)
from planrunner.stats import association, indirect, survey

MOST_FAR_TIME = 0.05


@dataclass
class Comparing:
    context: Context
    expected: Expected
    groups: list[ObservedAndExpected] = field(default_factory=list)
    tests: list[RatioTests] = field(default_factory=list)


class Expecting(StrEnum):
    CASES_EXPECTED = auto()


class Ratios(StrEnum):
    RATIOS_DIFFER = auto()
    RATIOS_MAY_BE_EQUAL = auto()


def _rates(context: Context, groups: Groups) -> dict[object, Frequency]:
    """Of every group and stratum. With expected cases for time, a rate is a ratio."""
    own = replace(context, data=replace(context.data, groups=groups))
    found = (
        f for people in every_group(own, ["rate"]) for f in (people.crude(), *people.by_stratum())
    )
    return {(f.level, f.subgroup, *f.stratum.items()): f for f in found}


def _expected_rates(
    state: Comparing, ratios: dict[object, Frequency], rates: dict[object, Frequency]
) -> dict[object, float]:
    """Expected cases over person-time. Under a sampling design, both are weighted."""
    context = state.context
    if context.analysis.sampling:
        ratios = _rates(context, state.expected.groups.weighted)
        rates = _rates(context, context.data.groups.weighted)
    expected = {key: ratio.arm.person_time or 0.0 for key, ratio in ratios.items()}
    times = {key: rate.arm.person_time for key, rate in rates.items()}
    return {key: expected.get(key, 0.0) / time for key, time in times.items() if time}


def _excess(rate: Estimate, expected_rate: float | None) -> Estimate:
    """The expected rate counts as known."""
    if expected_rate is None:
        return rate
    values = {name: getattr(rate, name) for name in ("estimate", "lower", "upper")}
    moved = {name: value - expected_rate for name, value in values.items() if value is not None}
    on_log_scale = {"scale": None, "standard_error": None} if rate.scale == "log" else {}
    return Estimate.model_validate(dict(rate) | moved | on_log_scale)


def expect_cases(state: Comparing) -> Done:
    """In everyone, at each level of the exposure, and in each subgroup and stratum."""
    context = state.context
    ratios = _rates(context, state.expected.groups)
    rates = _rates(context, context.data.groups)
    expected_rates = _expected_rates(state, ratios, rates)
    for key, rate in rates.items():
        ratio = ratios.get(key)
        expected = (ratio.arm.person_time if ratio else None) or 0.0
        effect = (
            ratio.effect
            if ratio and expected
            else no_effect("crude", Message("note.none_expected"))
        )
        state.groups.append(
            ObservedAndExpected(
                level=rate.level,
                subgroup=rate.subgroup,
                adjusted_for=rate.adjusted_for,
                stratum=rate.stratum,
                observed=rate.arm.cases,
                expected=expected,
                person_time=rate.arm.person_time,
                ratio=effect,
                excess_rate=_excess(rate.effect, expected_rates.get(key)),
            )
        )
    everyone = state.groups[0]
    return Done(
        branch=Expecting.CASES_EXPECTED,
        inputs={"observed": everyone.observed, "expected": everyone.expected},
        rule=Message("expect.rule"),
        observed=Message("expect.observed", observed=everyone.observed, expected=everyone.expected),
        reason=Message("expect.reason"),
        cautions=list(_past_the_table(state, everyone.person_time or 0)),
    )


def _past_the_table(state: Comparing, time: float) -> Iterator[Caution]:
    for band in state.expected.open_bands:
        if band.far_edge > band.edge and band.far_time > MOST_FAR_TIME * time:
            share = band.far_time / time
            yield caution(
                "past_the_rates",
                variable=band.variable,
                share=share,
                edge=band.edge,
                far=band.far_edge,
            )


def _tests(groups: Groups, variable: str, is_ordered: bool) -> RatioTests:
    strata = stratified(complete(groups, [variable]), variable, ())
    observed, expected = strata.cases, strata.sizes(on_time=True)
    if strata.sampled:
        totals, method = strata.sampled.totals(on_time=True), DESIGN_WALD
        spread, trend = indirect.heterogeneity_under_design(totals), survey.trend(totals)
    else:
        spread, method = indirect.heterogeneity(observed[:, 0], expected[:, 0]), "poisson"
        trend = association.trend(observed, expected, on_time=True)
    why, has_trend = Message("note.few_ratios"), is_ordered and np.count_nonzero(expected) > 2
    return RatioTests(
        variable=variable,
        heterogeneity=as_test(method, spread, why=why, term=variable),
        trend=as_test("trend", trend, why=why, term=variable) if has_trend else None,
    )


def compare_ratios(state: Comparing) -> Done:
    """Over the levels of the exposure, and of each modifier."""
    analysis, groups = state.context.analysis, state.expected.groups
    if analysis.exposure.exposed:
        groups = in_graded_order(state.context.setting, groups)
    rising = (*analysis.exposure.names, *state.expected.ordered)
    names = (*analysis.exposure.names, *analysis.modifiers)
    state.tests = [_tests(groups, name, name in rising) for name in names]
    alpha = analysis.rules.homogeneity_alpha
    p_values = {test.variable: test.heterogeneity.p_value for test in state.tests}
    differing = [name for name, p in p_values.items() if p is not None and p < alpha]
    return Done(
        branch=Ratios.RATIOS_DIFFER if differing else Ratios.RATIOS_MAY_BE_EQUAL,
        inputs={"alpha": alpha},
        rule=Message("compare_ratios.rule"),
        observed=Message("compare_ratios.observed", variables=differing),
        reason=Message("compare_ratios.reason"),
    )


INDIRECT_FLOW: Flow[Comparing] = Flow(
    Step("expect_cases", expect_cases, always(Expecting, "compare_ratios"), is_working=True),
    Step(
        "compare_ratios",
        compare_ratios,
        always(Ratios, END),
        applies=lambda s: bool(
            s.context.analysis.exposure.variable or s.context.analysis.modifiers
        ),
        is_working=True,
    ),
)


def _old_tree(context: Context) -> Mapping[str, Any]:
    assert context.data.expected is not None
    state = Comparing(context, context.data.expected)
    trail = INDIRECT_FLOW.run(state)
    bands = state.expected.open_bands
    found = Indirect(
        groups=tuple(state.groups),
        tests=tuple(state.tests),
        open_bands=tuple(
            OpenBand(variable=b.variable, edge=b.edge, person_time=b.time) for b in bands
        ),
        steps=trail.trail,
        cautions=trail.cautions,
    )
    return {"indirect": found}


def _run(context: Context) -> Findings:
    analysis, old = context.analysis, dict(_old_tree(context))  # TRANSITIONAL
    found = indirect_findings(old["indirect"], analysis)
    return replace(found, old_fields=old)


INDIRECT = Method("indirect", _run, IndirectPart())

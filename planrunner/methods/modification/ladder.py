"""The ladder of likelihood-ratio tests for two modifiers, and its verdict."""

import math
from dataclasses import dataclass, field
from enum import StrEnum, auto

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.estimates import Estimate
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.modification.product_models import (
    ProductModels,
    modifier_models,
    product_test,
)
from planrunner.methods.strata import complete, stratified
from planrunner.methods.stratified.confounding import collapsible_measure
from planrunner.plan.study import Analysis
from planrunner.results.modification import Ladder
from planrunner.stats.estimators import estimator_of

Pair = tuple[str, str]
_SIDES = ("first", "second")


@dataclass
class Climb:
    """The state of one ladder."""

    analysis: Analysis
    groups: Sample
    level: int
    measure: str
    pair: Pair
    tests: dict[str, Estimate] = field(default_factory=dict)
    verdict: str = ""


class Reading(StrEnum):
    INTERDEPENDENT = auto()
    UNTESTABLE = auto()
    ONLY_JOINTLY = auto()
    BOTH = auto()
    FIRST_MODIFIES = auto()
    SECOND_MODIFIES = auto()
    ENTANGLED = auto()
    NEITHER = auto()


class JointConfounding(StrEnum):
    CONFOUND_SINGLY = auto()
    CONFOUND_JOINTLY = auto()
    NO_CONFOUNDING = auto()
    NEITHER = auto()
    """Neither modifies, and their confounding cannot be judged."""


def _tests(climb: Climb) -> dict[str, Estimate]:
    (a, g), e, pair = climb.pair, climb.analysis.exposure.variable, climb.pair
    question = (climb.analysis, climb.groups, climb.level, climb.measure)
    crossed = tuple(name for name in pair if modifier_models(*question, name).crossed)
    models = ProductModels(*question, pair, crossed=crossed)
    return {
        "all": models.test(f"{a}+{g}", (pair,), ((e, a), (e, g), (e, a, g))),
        "three_way": models.test(f"{a}*{g}", (pair, (e, a), (e, g)), ((e, a, g),)),
        "first_given": models.test(f"{a}|{g}", (pair, (e, g)), ((e, a),)),
        "second_given": models.test(f"{g}|{a}", (pair, (e, a)), ((e, g),)),
        "first": product_test(modifier_models(*question, a, pair)),
        "second": product_test(modifier_models(*question, g, pair)),
    }


def read_ladder(climb: Climb) -> Done:
    """From the top: the three-way product, then each modifier given the other, then each alone."""
    climb.tests = tests = _tests(climb)
    alpha, names = (
        climb.analysis.rules.homogeneity_alpha,
        dict(zip(_SIDES, climb.pair, strict=True)),
    )
    low = {name: t.p_value is not None and t.p_value < alpha for name, t in tests.items()}
    given = [side for side in _SIDES if low[f"{side}_given"]]
    hidden = [names[side] for side in given if not low[side]]
    borrowed = [names[side] for side in _SIDES if low[side] and side not in given]
    if low["three_way"]:
        verdict, borrowed = Reading.INTERDEPENDENT, []
    elif any(tests[f"{side}_given"].p_value is None for side in _SIDES):
        verdict, borrowed = Reading.UNTESTABLE, []
    elif given and len(hidden) == len(given):
        verdict = Reading.ONLY_JOINTLY
    elif len(given) == 2:
        verdict = Reading.BOTH
    elif given:
        verdict = Reading.FIRST_MODIFIES if given == ["first"] else Reading.SECOND_MODIFIES
    elif len(borrowed) == 2:
        verdict, borrowed = Reading.ENTANGLED, []
    else:
        verdict = Reading.NEITHER
    climb.verdict = verdict.value
    rungs = [Message("ladder.rung", term=test.term, p=test.p_value) for test in tests.values()]
    return Done(
        branch=verdict,
        inputs={test.term: test.p_value for test in tests.values()} | {"alpha": alpha},
        rule=Message("ladder.rule"),
        observed=Message("ladder.observed", rungs=rungs),
        reason=Message("ladder.reason", verdict=verdict, **names, hidden=hidden, borrowed=borrowed),
    )


def judge_joint_confounding(climb: Climb) -> Done:
    """Mantel-Haenszel estimates adjusted for neither, each and both of two non-modifiers.

    All four keep the plan's other strata.
    """
    analysis, pair = climb.analysis, climb.pair
    measure, groups = collapsible_measure(analysis, climb.measure), complete(climb.groups, pair)
    estimator, threshold = estimator_of(measure), analysis.rules.confounding_threshold
    kept = [name for name in analysis.stratifiers if name not in pair]

    def adjusted(*names: str) -> float:
        strata = stratified(groups, analysis.exposure.variable, [*kept, *names])
        tables = strata.tables(climb.level, estimator.basis == "rate")
        return float(estimator.mantel_haenszel(tables).centre)

    logs = [adjusted(), adjusted(pair[0]), adjusted(pair[1]), adjusted(*pair)]
    *alone, together = (abs(log - logs[0]) > math.log1p(threshold) for log in logs[1:])
    singly = [name for name, moves in zip(pair, alone, strict=True) if moves]
    if not all(map(math.isfinite, logs)):
        verdict = JointConfounding.NEITHER
    elif singly:
        verdict = JointConfounding.CONFOUND_SINGLY
    else:
        verdict = JointConfounding.CONFOUND_JOINTLY if together else JointConfounding.NO_CONFOUNDING
    climb.verdict = verdict.value
    without, first, second, both = map(math.exp, logs)
    return Done(
        branch=verdict,
        inputs={"measure": measure, "threshold": threshold},
        rule=Message("ladder.confounding_rule"),
        observed=Message(
            "ladder.adjusted",
            measure=measure,
            matched=bool(analysis.matched_set),
            kept=kept,
            first=pair[0],
            second=pair[1],
            for_neither=without,
            for_first=first,
            for_second=second,
            for_both=both,
            replaces_odds=measure != climb.measure,
        ),
        reason=Message("ladder.confounding", verdict=verdict, singly=singly),
    )


LADDER_FLOW: Flow[Climb] = Flow(
    Step(
        "read_ladder",
        read_ladder,
        always(Reading, END) | {Reading.NEITHER: "judge_joint_confounding"},
    ),
    Step("judge_joint_confounding", judge_joint_confounding, always(JointConfounding, END)),
)


def climb_ladder(climb: Climb) -> Ladder:
    trail = LADDER_FLOW.run(climb)
    return Ladder(
        modifiers=climb.pair,
        level=climb.analysis.exposure.levels[climb.level],
        measure=climb.measure,
        tests=tuple(climb.tests.values()),
        verdict=climb.verdict,
        steps=trail.trail,
    )

"""The ladder of likelihood-ratio tests for two modifiers, and its verdict."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum, auto

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.cross_table import cross_tabulate
from planrunner.methods.interaction.details import rung_terms
from planrunner.methods.interaction.product_models import ProductModels
from planrunner.methods.stratified.confounding import collapsible_measure
from planrunner.plan.study import Analysis
from planrunner.stats.measures import estimator_of

_SIDES = ("first", "second")


@dataclass(frozen=True)
class _Ladder:
    """The tests of one exposed level on one ratio, for a pair of modifiers."""

    models: ProductModels
    tests: dict[str, Estimate]
    """By the names of `rung_terms`."""


class LadderReading(StrEnum):
    """The branches of the step `read_ladder`."""

    INTERDEPENDENT = auto()
    UNTESTABLE = auto()
    ONLY_JOINTLY = auto()
    BOTH = auto()
    FIRST_MODIFIES = auto()
    SECOND_MODIFIES = auto()
    ENTANGLED = auto()
    NEITHER = auto()


class JointConfounding(StrEnum):
    """The branches of the step `judge_joint_confounding`."""

    CONFOUND_SINGLY = auto()
    CONFOUND_JOINTLY = auto()
    NO_CONFOUNDING = auto()
    NEITHER = auto()
    """Neither modifies, and their confounding cannot be judged."""


def climb_ladder(
    analysis: Analysis, sample: Sample, level: int, measure: str, pair: tuple[str, str]
) -> Findings:
    """Return the tests for two modifiers, and the steps that read them."""

    def of_one(modifier: str, left_out: tuple[str, ...] = ()) -> ProductModels:
        plain = ProductModels(analysis, sample, level, measure, (modifier,), left_out)
        return plain.crossed_if_needed()

    crossed = tuple(name for name in pair if of_one(name).crossed)
    models = ProductModels(analysis, sample, level, measure, pair, crossed=crossed)
    exposure, terms = analysis.exposure.variable, rung_terms(*pair)
    by_first, by_second, by_both = (exposure, pair[0]), (exposure, pair[1]), (exposure, *pair)
    tests = {
        "all": models.test(terms["all"], (pair,), (by_first, by_second, by_both)),
        "three_way": models.test(terms["three_way"], (pair, by_first, by_second), (by_both,)),
        "first_given": models.test(terms["first_given"], (pair, by_second), (by_first,)),
        "second_given": models.test(terms["second_given"], (pair, by_first), (by_second,)),
        "first": of_one(pair[0], pair).product_test(),
        "second": of_one(pair[1], pair).product_test(),
    }
    rows = Estimates(
        test.keyed(step="ladder" if name in _SIDES else "modification", term=terms[name])
        for name, test in tests.items()
    )
    steps = _LADDER_FLOW.run(_Ladder(models, tests)).keyed(adjusted_for=pair)
    return replace(steps, estimates=rows).keyed(level=models.exposed, measure=measure)


def _read_ladder(ladder: _Ladder) -> Done:
    """Read from the top: the three-way product, each modifier given the other, then each alone."""
    tests, alpha = ladder.tests, ladder.models.analysis.rules.homogeneity_alpha
    names = dict(zip(_SIDES, ladder.models.modifiers, strict=True))
    low = {name: test.p_value is not None and test.p_value < alpha for name, test in tests.items()}
    given = [side for side in _SIDES if low[f"{side}_given"]]
    # One shows only beside the other, or seems to modify only because it goes with the other.
    hidden = [names[side] for side in given if not low[side]]
    borrowed = [names[side] for side in _SIDES if low[side] and side not in given]
    if low["three_way"]:
        verdict, borrowed = LadderReading.INTERDEPENDENT, []
    elif any(tests[f"{side}_given"].p_value is None for side in _SIDES):
        verdict, borrowed = LadderReading.UNTESTABLE, []
    elif given and len(hidden) == len(given):
        verdict = LadderReading.ONLY_JOINTLY
    elif len(given) == 2:
        verdict = LadderReading.BOTH
    elif given == ["first"]:
        verdict = LadderReading.FIRST_MODIFIES
    elif given:
        verdict = LadderReading.SECOND_MODIFIES
    elif len(borrowed) == 2:
        verdict, borrowed = LadderReading.ENTANGLED, []
    else:
        verdict = LadderReading.NEITHER
    rungs = [Message("ladder.rung", term=test.term, p=test.p_value) for test in tests.values()]
    return Done(
        branch=verdict,
        inputs={test.term: test.p_value for test in tests.values()} | {"alpha": alpha},
        rule=Message("ladder.rule"),
        observed=Message("ladder.observed", rungs=rungs),
        reason=Message("ladder.reason", verdict=verdict, **names, hidden=hidden, borrowed=borrowed),
    )


def _judge_joint_confounding(ladder: _Ladder) -> Done:
    """Compare Mantel-Haenszel estimates adjusted for neither, each and both of two non-modifiers.

    All four keep the plan's other strata.
    """
    models, analysis, pair = ladder.models, ladder.models.analysis, ladder.models.modifiers
    measure, sample = collapsible_measure(analysis, models.measure), models.sample.complete(pair)
    estimator, threshold = estimator_of(measure), analysis.rules.confounding_threshold
    kept = [name for name in analysis.stratifiers if name not in pair]

    def adjusted(*names: str) -> float:
        strata = cross_tabulate(sample, analysis.exposure.variable, [*kept, *names])
        return float(strata.tables(models.level, estimator).mantel_haenszel(estimator).centre)

    logs = [adjusted(), adjusted(pair[0]), adjusted(pair[1]), adjusted(*pair)]
    *alone, together = (abs(log - logs[0]) > math.log1p(threshold) for log in logs[1:])
    singly = [name for name, moves in zip(pair, alone, strict=True) if moves]
    if not all(map(math.isfinite, logs)):
        verdict = JointConfounding.NEITHER
    elif singly:
        verdict = JointConfounding.CONFOUND_SINGLY
    else:
        verdict = JointConfounding.CONFOUND_JOINTLY if together else JointConfounding.NO_CONFOUNDING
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
            replaces_odds=measure != models.measure,
        ),
        reason=Message("ladder.confounding", verdict=verdict, singly=singly),
    )


_LADDER_FLOW: Flow[_Ladder] = Flow(
    Step(
        "read_ladder",
        _read_ladder,
        always(LadderReading, END) | {LadderReading.NEITHER: "judge_joint_confounding"},
    ),
    Step("judge_joint_confounding", _judge_joint_confounding, always(JointConfounding, END)),
)

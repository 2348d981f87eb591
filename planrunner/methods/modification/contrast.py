"""The step that compares the levels of a modifier."""

from enum import StrEnum, auto
from typing import Literal

from planrunner.core.engine import Done
from planrunner.messages import Message
from planrunner.methods.modification.subgroups import Subgroups
from planrunner.methods.recording import reported
from planrunner.methods.stratified.confounding import lie_close
from planrunner.plan.measures import MEASURES
from planrunner.results.modification import Contrast
from planrunner.stats import homogeneity


class Modification(StrEnum):
    MODIFIES = auto()
    NO_CLEAR_MODIFICATION = auto()
    NOT_TESTED = auto()


def compare_subgroups(parts: Subgroups) -> Done:
    """Whether the effect differs between the subgroups and, if so, whether it reverses."""
    analysis = parts.setting.analysis
    rules, alpha = analysis.rules, analysis.rules.homogeneity_alpha
    tests, verdict, left_out = parts.tests()
    # Gail and Simon's test needs independent subgroups.
    reversal, every = None if analysis.sampling else parts.reversal(), parts.together(parts.shown)
    kind: Literal["qualitative", "quantitative"] | None = None
    if reversal and reversal.p_value is not None:
        kind = "qualitative" if reversal.p_value < alpha else "quantitative"
    mean = homogeneity.weighted_mean(every, every.usable).limits(rules.confidence).estimate
    parts.contrast = Contrast(
        measure=parts.measure,
        planned=parts.measure in analysis.flow_measures,
        estimates=parts.estimates,
        tests=tuple(tests),
        kind=kind,
        verdict=verdict,
        reversal=reversal,
        left_out=tuple(left_out),
        small_variation=lie_close(
            list(parts.estimates.values()),
            float(mean),
            every.is_ratio,
            rules.confounding_threshold,
        ),
    )
    return account_of(parts.contrast, parts.modifier, alpha)


def account_of(contrast: Contrast, modifier: str, alpha: float) -> Done:
    """What a contrast's own numbers say."""
    verdict, measure = contrast.verdict, contrast.measure
    assert verdict is not None
    if verdict.p_value is None:
        branch = Modification.NOT_TESTED
        reason = Message("subgroups.not_tested", measure=measure, modifier=modifier)
    else:
        differs = verdict.p_value < alpha
        branch = Modification.MODIFIES if differs else Modification.NO_CLEAR_MODIFICATION
        reason = Message(
            "subgroups.reason",
            measure=measure,
            modifier=modifier,
            differs=differs,
            test=verdict.method,
            p=verdict.p_value,
            shape=_shape(contrast) if differs else None,
            is_small=contrast.small_variation,
            left_out=contrast.left_out,
        )
    return Done(
        branch=branch,
        inputs={
            "measure": measure,
            "modifier": modifier,
            "test": verdict.method,
            "p_value": verdict.p_value,
            "alpha": alpha,
        },
        rule=Message("subgroups.rule", measure=measure, test=verdict.method),
        observed=Message("subgroups.observed", test=verdict.method, result=reported(verdict)),
        reason=reason,
    )


def _shape(contrast: Contrast) -> Message | None:
    if contrast.kind is None or contrast.reversal is None:
        return None
    values = [e.estimate for e in contrast.estimates.values() if e.estimate is not None]
    null = MEASURES[contrast.measure].null
    shape = "both_sides" if values and min(values) < null < max(values) else "one_side"
    if contrast.kind == "qualitative":
        shape = "reverses"
    return Message("subgroups.shape", shape=shape, p=contrast.reversal.p_value)

"""When the usual limits of a score's estimate would cover too seldom, and what takes their place.

The thresholds are those under which benchmarks/calibration_propensity.py shows a coverage of 92%.
"""

import math

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.propensity.state import Scoring
from planrunner.stats.numeric import z_value
from planrunner.stats.propensity.weights import Expected

LEAST_EFFECTIVE_SHARE = 0.25
LEAST_SUPPORT = 5
AMPLE_SUPPORT = 50
PEOPLE_FOR_A_PARAMETER = 10
CASES_FOR_A_PARAMETER = 5
FEWEST_MEASURED = 10
HARMLESS_BIAS = 0.3
WORST_BIAS = 2.0
"""Both in standard errors."""


def is_uneven(effective: float, people: float, fewest: float) -> bool:
    """A large group may lose much of its size and still be the better known of the two."""
    return effective < min(LEAST_EFFECTIVE_SHARE * people, fewest)


def why_no_limits(state: Scoring) -> Message | None:
    """The cause, if the weights allow no honest limits. The outcome has no part in it."""
    if not state.expected:
        return None
    sizes = np.bincount(state.score.exposed, state.score.people)
    levels = state.analysis.exposure.levels
    for level, people, expected in zip(levels, sizes, state.expected, strict=True):
        if expected.support < LEAST_SUPPORT and is_uneven(expected.size, people, sizes.min()):
            return Message("note.extreme_weights", level=level)
        if state.model.response and expected.size < FEWEST_MEASURED:
            return Message("note.few_measured", level=level, fewest=FEWEST_MEASURED)
    return None


def is_thin(expected: tuple[Expected, ...], parameters: int) -> bool:
    """Whether a plain sandwich variance would be too small, for resting on few people."""
    return any(
        group.support < AMPLE_SUPPORT or group.size < PEOPLE_FOR_A_PARAMETER * parameters
        for group in expected
    )


def without_limits(effect: Estimate, why: Message) -> Estimate:
    """The estimate alone. One that has no limits to lose keeps its own reason."""
    if effect.lower is None:
        return effect
    return Estimate(method=effect.method, term=effect.term, estimate=effect.estimate, notes=(why,))


def allowing_for(
    bias: float, effect: Estimate, *, is_ratio: bool, is_matched: bool, confidence: float
) -> Estimate:
    """With one limit moved outwards by a bias, in standard errors, or with none if it is large."""
    estimate, side = effect.estimate, "lower" if bias > 0 else "upper"
    limit = getattr(effect, side)
    if abs(bias) <= HARMLESS_BIAS or estimate is None or limit is None:
        return effect
    if abs(bias) > WORST_BIAS:
        why = Message("note.too_biased", is_matched=is_matched, is_high=bias > 0, size=abs(bias))
        return without_limits(effect, why)
    if not math.isfinite(estimate + limit) or (is_ratio and not (estimate and limit)):
        return effect
    stretch = 1 + abs(bias) / z_value(confidence)
    moved = (
        estimate * (limit / estimate) ** stretch
        if is_ratio
        else estimate + (limit - estimate) * stretch
    )
    note = Message("note.widened", is_matched=is_matched, is_high=bias > 0, size=abs(bias))
    limits = {"lower": effect.lower, "upper": effect.upper, side: moved}
    return Estimate(
        method=effect.method,
        term=effect.term,
        estimate=estimate,
        notes=(*effect.notes, note),
        **limits,
    )

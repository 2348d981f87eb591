"""The steps that make the groups alike: by weights, by pairs or by strata.

The thresholds are those under which benchmarks/calibration_propensity.py shows a coverage of 92%.
"""

from collections.abc import Sequence
from enum import StrEnum, auto

import numpy as np
from scipy import special

from planrunner.core.engine import Done
from planrunner.core.estimates import count_row
from planrunner.core.findings import Caution, caution
from planrunner.core.participants import QuantileGroup
from planrunner.data.sample import Factor
from planrunner.messages import Message
from planrunner.methods.propensity.details import WeightSpread
from planrunner.methods.propensity.scoring import Scoring, Weighting
from planrunner.plan.blocks.people import quantile_levels
from planrunner.stats.numeric import Array
from planrunner.stats.propensity import matching
from planrunner.stats.propensity.strata import divided, stratum_weights
from planrunner.stats.propensity.weights import ExpectedSizes, Weights, effective_sizes, percentiles

LEAST_EFFECTIVE_SHARE = 0.25
LEAST_SUPPORT = 5
FEWEST_MEASURED = 10
_FIVE_NUMBERS = np.linspace(0, 1, 5)


class MadeAlike(StrEnum):
    """Whether any of the two groups are left to be compared."""

    MADE_ALIKE = auto()
    NO_COMPARISON = auto()


def weigh_people(state: Scoring) -> Done:
    """Weight each group to resemble the target. A sampling weight multiplies each weight."""
    model, score, people = state.model, state.score, state.people
    weights = untruncated = Weights.of(score, model.target)
    if model.truncate:
        weights = untruncated.truncated(score.exposed, people, model.truncate)
    state.adjustment = weighting = _weighting(state, weights)
    state.adjusted_sizes = weights.values * score.sizes
    products, is_cut = (
        weights.values * (score.sizes / people),
        untruncated.differ_from(weights.values),
    )
    spreads = [_spread(products[group], people[group], is_cut[group]) for group in score.groups]
    state.record(weights=spreads)

    exposure, fewest = state.analysis.exposure, min(spread.people for spread in spreads)
    sizes = effective_sizes(score.exposed, products, people)
    described, cautions = [], []
    for level, spread, size in zip(exposure.levels, spreads, sizes, strict=True):
        row = count_row(size, step="model_check", method=model.id, term="effective_size")
        state.checks.append(row.keyed(exposure=exposure.variable, level=level))
        facts = {"level": level, "people": spread.people, "effective": row.estimate}
        lowest, *_, highest = spread.quantiles
        described.append(Message("weigh.group", lowest=lowest, highest=highest, **facts))
        if _is_uneven(row.estimate or 0, spread.people, fewest):
            cautions.append(caution("heavy_weights", **facts))
    if weighting.why_no_limits:
        cautions = [caution("no_limits", causes=[weighting.why_no_limits])]
    return Done(
        branch=MadeAlike.MADE_ALIKE,
        inputs={"target": model.target, "truncate": model.truncate},
        rule=Message("weigh.rule", target=model.target, tail=model.truncate),
        observed=Message("weigh.observed", groups=described[::-1]),
        reason=Message("weigh.with_sampling" if state.analysis.is_weighted else "weigh.reason"),
        cautions=cautions,
    )


def _weighting(state: Scoring, weights: Weights) -> Weighting:
    model, score = state.model, state.score
    caps = [weights.values[group].max() if model.truncate else np.inf for group in score.groups]
    expected = tuple(
        ExpectedSizes.of(score, model.target, state.people, exposed=exposed, cap=cap or np.inf)
        for exposed, cap in zip((False, True), caps, strict=True)
    )
    return Weighting(weights, expected, _why_no_limits(state, expected))


def _why_no_limits(state: Scoring, expected: Sequence[ExpectedSizes]) -> Message | None:
    """Return the cause, if the weights allow no honest limits. The outcome has no part in it."""
    sizes = np.bincount(state.score.exposed, state.people)
    for level, people, group in zip(state.analysis.exposure.levels, sizes, expected, strict=True):
        if group.support < LEAST_SUPPORT and _is_uneven(group.size, people, sizes.min()):
            return Message("note.extreme_weights", level=level)
        if state.model.response and group.size < FEWEST_MEASURED:
            return Message("note.few_measured", level=level, fewest=FEWEST_MEASURED)
    return None


def _is_uneven(effective: float, people: float, fewest: float) -> bool:
    """Return whether weights leave a group worth little, and less than the `fewest` of any group.

    A large group may lose much of its size and still be the better known of the two.
    """
    return effective < min(LEAST_EFFECTIVE_SHARE * people, fewest)


def _spread(weights: Array, people: Array, is_cut: Array) -> WeightSpread:
    return WeightSpread(
        people=round(people.sum()),
        quantiles=tuple(percentiles(weights, people, _FIVE_NUMBERS)),
        largest_share=weights.max() / (weights @ people),
        truncated=round(people[is_cut].sum()),
    )


def match_people(state: Scoring) -> Done:
    """Match the exposed one to one with the unexposed, without replacement."""
    score, people, seed = state.score, state.people, state.analysis.rules.seed
    inputs: dict[str, float | None] = {"caliper": None, "seed": seed, "pairs": None}
    cautions: list[Caution] = []
    if people.sum() > matching.MOST_PEOPLE:
        cautions = state.fail(Message("note.too_many_to_match", most=matching.MOST_PEOPLE))
    else:
        pairs = matching.matched(score.tied_logits(), score.exposed, people, seed)
        state.adjustment = pairs
        state.adjusted_sizes = np.bincount(pairs.rows, minlength=len(people)).astype(float)
        state.counts |= {"people": 2 * len(pairs), "pairs": len(pairs)}
        inputs |= {"caliper": float(f"{pairs.caliper:.12g}"), "pairs": len(pairs)}
        if not len(pairs):
            cautions = state.fail(Message("note.no_pairs"))
    exposed = people[score.exposed].sum()
    return Done(
        branch=MadeAlike.MADE_ALIKE if state.is_sound else MadeAlike.NO_COMPARISON,
        inputs=inputs,
        rule=Message("match.rule", width=matching.CALIPER),
        observed=Message("match.observed", pairs=inputs["pairs"] or 0, exposed=exposed),
        reason=Message("match.reason", cause=state.details.failure),
        cautions=cautions,
    )


def divide_scores(state: Scoring) -> Done:
    """Divide the people into quantiles of the score. Equal scores stay together."""
    score, planned = state.score, state.model.groups
    logits = score.tied_logits()
    codes = divided(logits, state.people, planned)
    state.adjustment = strata = Factor(quantile_levels(planned), codes)
    state.adjusted_sizes = stratum_weights(codes, score.exposed, score.sizes) * score.sizes
    bands = [
        QuantileGroup(
            level=level, lowest=special.expit(held.min()), highest=special.expit(held.max())
        )
        for code, level in enumerate(strata.levels)
        if (held := logits[codes == code]).size
    ]
    state.record(bands=bands)
    cautions = [] if state.adjusted_sizes.any() else state.fail(Message("note.no_shared_stratum"))
    return Done(
        branch=MadeAlike.MADE_ALIKE if state.is_sound else MadeAlike.NO_COMPARISON,
        inputs={"groups": planned, "strata": len(bands)},
        rule=Message("divide.rule", groups=planned),
        observed=Message("divide.observed", strata=len(bands), are_fewer=len(bands) < planned),
        reason=Message("divide.reason", cause=state.details.failure),
        cautions=cautions,
    )

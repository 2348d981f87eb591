"""The steps that make the groups alike: by weights, by pairs or by strata."""

from enum import StrEnum, auto

import numpy as np
from scipy import special

from planrunner.core.engine import Done
from planrunner.core.findings import Caution, caution
from planrunner.core.participants import QuantileGroup
from planrunner.data.counts import Array, Factor
from planrunner.messages import Message
from planrunner.methods.propensity import limits
from planrunner.methods.propensity.state import Scoring
from planrunner.plan.data_blocks import quantile_levels
from planrunner.results.propensity import WeightSpread
from planrunner.stats.propensity import matching
from planrunner.stats.propensity.strata import divided
from planrunner.stats.propensity.weights import (
    Expected,
    Weights,
    effective_size,
    of_strata,
    percentiles,
)

_FIVE_NUMBERS = np.linspace(0, 1, 5)


class Adjusted(StrEnum):
    MADE_ALIKE = auto()
    NO_COMPARISON = auto()


def _branch(state: Scoring) -> Adjusted:
    return Adjusted.MADE_ALIKE if state.is_sound else Adjusted.NO_COMPARISON


def weigh_people(state: Scoring) -> Done:
    """Each group is weighted to resemble the target."""
    model, score = state.model, state.score
    plain = Weights.of(score, model.target)
    state.weights = weights = plain.truncated(score, model.truncate) if model.truncate else plain
    state.carried = weights.values * score.people
    is_cut = plain.differ_from(weights.values)
    spreads = [
        _spread(weights.values[group], score.people[group], is_cut[group])
        for group in (~score.exposed, score.exposed)
    ]
    state.record(weights=spreads)
    caps = [spread.quantiles[-1] if model.truncate else None for spread in spreads]
    state.expected = tuple(
        Expected.of(score, model.target, exposed=exposed, cap=cap or np.inf)
        for exposed, cap in zip((False, True), caps, strict=True)
    )
    by_level = list(zip(state.analysis.exposure.levels, spreads, strict=True))
    fewest = min(spread.people for spread in spreads)
    cautions = [
        caution("heavy_weights", level=level, people=s.people, effective=s.effective_size)
        for level, s in by_level
        if limits.is_uneven(s.effective_size or 0, s.people, fewest)
    ]
    if cause := limits.why_no_limits(state):
        cautions = [caution("no_limits", causes=[cause])]
    return Done(
        branch=Adjusted.MADE_ALIKE,
        inputs={"target": model.target, "truncate": model.truncate},
        rule=Message("weigh.rule", target=model.target, tail=model.truncate),
        observed=Message(
            "weigh.observed",
            groups=[
                Message(
                    "weigh.group",
                    level=level,
                    lowest=spread.quantiles[0],
                    highest=spread.quantiles[-1],
                    people=spread.people,
                    effective=spread.effective_size,
                )
                for level, spread in reversed(by_level)
            ],
        ),
        reason=Message("weigh.reason"),
        cautions=cautions,
    )


def _spread(weights: Array, people: Array, is_cut: Array) -> WeightSpread:
    return WeightSpread(
        people=round(people.sum()),
        effective_size=effective_size(weights, people),
        quantiles=tuple(percentiles(weights, people, _FIVE_NUMBERS)),
        largest_share=weights.max() / (weights @ people),
        truncated=round(people[is_cut].sum()),
    )


def match_people(state: Scoring) -> Done:
    """One to one, without replacement."""
    score, seed = state.score, state.analysis.rules.seed
    cautions: list[Caution] = []
    if score.people.sum() > matching.MOST_PEOPLE:
        cautions = state.fail(Message("note.too_many_to_match", most=matching.MOST_PEOPLE))
    else:
        logits = score.tied_logits()
        state.pairs = pairs = matching.matched(logits, score.exposed, score.people, seed)
        state.carried = np.bincount(pairs.rows, minlength=len(score.people)).astype(float)
        state.record(pairs=len(pairs), caliper=pairs.caliper, people=2 * len(pairs))
        if not len(pairs):
            cautions = state.fail(Message("note.no_pairs"))
    result = state.result
    return Done(
        branch=_branch(state),
        inputs={"caliper": result.caliper, "seed": seed, "pairs": result.pairs},
        rule=Message("match.rule", width=matching.CALIPER),
        observed=Message(
            "match.observed", pairs=result.pairs or 0, exposed=score.people[score.exposed].sum()
        ),
        reason=Message("match.reason", cause=result.failure),
        cautions=cautions,
    )


def divide_scores(state: Scoring) -> Done:
    """Into quantiles. Equal scores stay together, so the strata may differ in size."""
    score, planned = state.score, state.model.groups
    logits = score.tied_logits()
    codes = divided(logits, score.people, planned)
    state.strata = Factor(quantile_levels(planned), codes)
    state.carried = of_strata(codes, score.exposed, score.people) * score.people
    bands = [
        QuantileGroup(
            level=level, lowest=special.expit(own.min()), highest=special.expit(own.max())
        )
        for code, level in enumerate(state.strata.levels)
        if (own := logits[codes == code]).size
    ]
    state.record(bands=bands)
    cautions = [] if state.carried.any() else state.fail(Message("note.no_shared_stratum"))
    return Done(
        branch=_branch(state),
        inputs={"groups": planned, "strata": len(bands)},
        rule=Message("divide.rule", groups=planned),
        observed=Message("divide.observed", strata=len(bands), are_fewer=len(bands) < planned),
        reason=Message("divide.reason", cause=state.result.failure),
        cautions=cautions,
    )

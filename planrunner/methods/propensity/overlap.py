"""The step that asks whether the people of the target have anyone to be compared with."""

from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.findings import caution
from planrunner.data.counts import Array
from planrunner.messages import Message
from planrunner.methods.propensity.state import Scoring
from planrunner.results.propensity import Overlap, ScoreSpread
from planrunner.stats.propensity.weights import in_target, percentiles

_BANDS = 30
_NARROWEST = 0.01


class Overlapping(StrEnum):
    ENOUGH_OVERLAP = auto()
    POOR_OVERLAP = auto()


def check_overlap(state: Scoring) -> Done:
    """By the share of the target beyond the other group's scores, or left without a match."""
    model, score, carried = state.model, state.score, state.carried
    assert carried is not None
    if state.pairs is not None:
        share, of = 1 - len(state.pairs) / score.people[score.exposed].sum(), "matching"
    else:
        target, of = in_target(score, model.target), model.target
        share = target[score.beyond_overlap()].sum() / target.sum()
    values = score.values
    edges = _edges(values.min(), values.max())
    reference, exposed = (
        _spread(values[group], score.people[group], carried[group], edges)
        for group in (~score.exposed, score.exposed)
    )
    overlap = Overlap(edges=tuple(edges), groups=(reference, exposed), outside=share)
    state.record(overlap=overlap)
    most = model.overlap_threshold
    is_poor = (overlap.outside or 0) > most
    observed = Message("overlap.observed", of=of, share=share)
    return Done(
        branch=Overlapping.POOR_OVERLAP if is_poor else Overlapping.ENOUGH_OVERLAP,
        inputs={"outside": overlap.outside, "threshold": most},
        rule=Message("overlap.rule", is_matched=of == "matching", most=most),
        observed=observed,
        reason=Message("overlap.reason", is_poor=is_poor),
        cautions=(
            [caution("poor_overlap", observed=observed, most=most, is_matched=of == "matching")]
            if is_poor
            else []
        ),
    )


def _edges(lowest: float, highest: float) -> Array:
    if highest - lowest < _NARROWEST * highest:
        lowest, highest = lowest * (1 - _NARROWEST), min(highest * (1 + _NARROWEST), 1.0)
    return np.linspace(lowest, highest, _BANDS + 1)


def _spread(scores: Array, people: Array, carried: Array, edges: Array) -> ScoreSpread:
    lowest, median, highest = percentiles(scores, people, np.array([0, 0.5, 1]))
    bands = np.searchsorted(edges[1:-1], scores, side="right")
    before, after = (np.bincount(bands, each, _BANDS) / each.sum() for each in (people, carried))
    return ScoreSpread(
        people=round(people.sum()),
        lowest=lowest,
        median=median,
        highest=highest,
        shares=tuple(before),
        shares_after=tuple(after),
    )

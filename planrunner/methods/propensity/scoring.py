"""The steps that fit the score, and trim it."""

from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.findings import Caution, caution
from planrunner.messages import Message
from planrunner.methods.propensity.positivity import why_unidentified
from planrunner.methods.propensity.state import Scoring
from planrunner.methods.regression.fitted import explained
from planrunner.methods.regression.specification import Specification
from planrunner.stats.propensity.score import Score
from planrunner.stats.regression.obstacles import NotEstimableError


class Scored(StrEnum):
    SCORED = auto()
    NO_SCORE = auto()


class Trimming(StrEnum):
    TRIMMED = auto()
    NONE_TRIMMED = auto()


def fit_score(state: Scoring) -> Done:
    """A logistic model of the exposure, on the rows that have every covariate."""
    model, dropped = state.model, state.result.rows_dropped
    cautions = [caution("model_rows", rows=dropped)] if dropped else []
    cautions += _fit(state)
    if state.is_sound and not model.trim:
        cautions += _judged(state)
    result = state.result
    return Done(
        branch=Scored.SCORED if state.is_sound else Scored.NO_SCORE,
        inputs={"covariates": list(model.adjusts_for), "rows": result.rows},
        rule=Message("score.rule", covariates=model.adjusts_for),
        observed=Message(
            "score.observed", rows=result.rows, dropped=dropped, parameters=result.parameters
        ),
        reason=Message("score.reason", cause=result.failure),
        cautions=cautions,
    )


def trim_scores(state: Scoring) -> Done:
    """Leaves out extreme scores, and fits the score once more to those who remain."""
    tail, scores = state.model.trim, state.score.values
    assert tail is not None
    state.kept = (scores >= tail) & (scores <= 1 - tail)
    lost = np.bincount(state.exposed, np.where(state.kept, 0.0, state.groups.sizes), 2)
    state.record(trimmed=round(lost.sum()))
    cautions = _fit(state) if lost.any() else []
    if state.is_sound:
        cautions = _judged(state)
    return Done(
        branch=Trimming.TRIMMED if lost.any() else Trimming.NONE_TRIMMED,
        inputs={"trim": tail, "trimmed": state.result.trimmed},
        rule=Message("trim.rule", tail=tail),
        observed=Message("trim.observed", exposed=lost[1], reference=lost[0]),
        reason=Message("trim.reason", is_any=lost.any(), cause=state.result.failure),
        cautions=cautions,
    )


def _fit(state: Scoring) -> list[Caution]:
    """Of the rows that are kept. Returns the caution of a failure."""
    exposure, exposed = state.analysis.exposure, state.exposed[state.kept]
    groups = state.groups if state.kept.all() else state.groups.where(state.kept)
    state.fitted = None
    for level, is_empty in zip(exposure.levels, (exposed.all(), not exposed.any()), strict=True):
        if is_empty:
            return state.fail(Message("note.group_is_empty", level=level))
    try:
        specification = Specification.of(state.model, exposure.variable, (), groups)
        x, knots = specification.design().matrix(), specification.knots
        del specification  # its columns are as large as the matrix
        state.fitted = score = Score.of(x, exposed, groups.sizes)
    except NotEstimableError as error:
        return state.fail(explained(error.obstacle))
    state.record(
        parameters=score.parameters,
        knots={name: tuple(places) for name, places in knots.items()},
        people=round(groups.sizes.sum()),
    )
    if np.isinf(score.logits).all():
        return state.fail(Message("note.exposure_is_settled"))
    return []


def _judged(state: Scoring) -> list[Caution]:
    """The cautions on the final score, which fails if it is 0 or 1 within the target."""
    if cause := why_unidentified(state):
        return state.fail(cause)
    score, splines = state.score, state.model.splines
    found = [
        caution("tied_knots", variable=name, knots=len(knots))
        for name, knots in state.result.knots.items()
        if not splines[name].at and len(knots) < splines[name].knots
    ]
    if certain := score.people[np.isinf(score.logits)].sum():
        found.append(caution("certain_scores", people=certain))
    return found

"""The estimates of the flow with limits that hold for few cases and sparse strata.

Each function returns None where the usual limits will do. The row with the usual formula stays in
the record, and the decision takes the one that is given here.
"""

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.recording import as_effect
from planrunner.methods.stratified.question import Question
from planrunner.results.stratified import SMALL_SAMPLE
from planrunner.stats import intervals, small_samples, weighted_differences
from planrunner.stats.measures import Estimator
from planrunner.stats.numeric import Array, Limits, share
from planrunner.stats.survey import SurveyTables
from planrunner.stats.tables import Tables
from planrunner.stats.timed_risks import RiskTables


def is_small(question: Question, t: Tables, keep: Array, is_stratified: bool) -> bool:
    """Whether a summary of the strata to `keep` needs score or MOVER limits."""
    measure = question.estimator
    if measure.basis not in ("risk", "rate") or not keep.any():
        return False
    if not isinstance(t, SurveyTables | RiskTables):
        return bool(small_samples.needs_other_limits(t, measure, keep, is_stratified))
    is_sparse = is_stratified and bool(small_samples.is_sparse(t))
    return weighted_differences.needs_mover(t, measure, keep, is_sparse)


def _with_limits(usual: Estimate, limits: Limits, method: str) -> Estimate:
    """The same estimate with other limits, and a note that names their method."""
    notes = [note for note in usual.notes if note.id != "note.zero_variance"]
    return as_effect(
        usual.method,
        Limits(np.asarray(usual.estimate), limits.lower, limits.upper),
        notes=[*notes, Message(SMALL_SAMPLE, method=method)],
        term=usual.term,
    )


def pooled(question: Question, usual: Estimate, weights: Array) -> Estimate | None:
    """`weights` are those of the strata's differences. A ratio has Mantel and Haenszel's."""
    t, measure, confidence = question.tables, question.estimator, question.rules.confidence
    if measure.is_ratio:
        if usual.method != "mantel_haenszel" or usual.standard_error is None:
            return None
        weights = share(t.exposed_size * t.unexposed_size, t.size)
    if usual.lower is None or not is_small(
        question, t, weights > 0, bool(question.strata.variables)
    ):
        return None
    if isinstance(t, SurveyTables | RiskTables):
        limits = weighted_differences.weighted_difference(t, measure, weights, confidence)
        return _with_limits(usual, limits, "mover")
    limits = small_samples.pooled_score(t, measure, weights, np.asarray(usual.estimate), confidence)
    return _with_limits(usual, limits, "score")


def standardized(question: Question, usual: Estimate, weights: Array) -> Estimate | None:
    """`weights` are the standard's, in the strata that the estimate rests on."""
    t, measure, confidence = question.tables, question.estimator, question.rules.confidence
    if usual.lower is None or measure.basis == "mean":
        return None
    if isinstance(t, SurveyTables | RiskTables):
        if not is_small(question, t, weights > 0, is_stratified=True):
            return None
        limits = weighted_differences.weighted_difference(
            t, measure, weights, confidence, usual.method
        )
        return _with_limits(usual, limits, "mover")
    if usual.note_of("note.mover") or not small_samples.needs_mover_limits(t, measure, weights):
        return None
    return _with_limits(usual, small_samples.standardized(t, measure, weights, confidence), "mover")


def standardized_case_control(
    question: Question, usual: Estimate, weights: Array, kept: Array, is_thin: bool
) -> Estimate | None:
    """Without limits, for no method is known to hold here. `kept` are the strata that it uses."""
    t = question.tables
    if usual.standard_error is None or isinstance(t, SurveyTables):
        return None
    error = np.asarray(usual.standard_error)
    if not (is_thin or small_samples.has_few_controls(t.where(kept), usual.method, weights, error)):
        return None
    notes = [note for note in usual.notes if note.id != "note.fragile_limits"]
    why = Message("note.no_case_control_limits", is_thin=is_thin)
    return Estimate(
        method=usual.method, term=usual.term, estimate=usual.estimate, notes=(why, *notes)
    )


def single_tables(question: Question, t: Tables) -> dict[int, Estimate]:
    """Stratum → its estimate with score or MOVER limits, if Wald's are too narrow."""
    measure, confidence = question.estimator, question.rules.confidence
    if measure.basis not in ("risk", "rate"):
        return {}
    if isinstance(t, SurveyTables | RiskTables):
        each = {k: t.where(np.array([k])) for k in np.flatnonzero(t.has_both_groups).tolist()}
        alone = np.ones(1)
        found = {
            k: _noted(
                "mover", weighted_differences.weighted_difference(one, measure, alone, confidence)
            )
            for k, one in each.items()
            if weighted_differences.needs_mover(one, measure, alone > 0, is_sparse=False)
        }
    else:
        found = _of_plain_tables(t, measure, confidence)
    return {k: own for k, own in found.items() if own.lower is not None and own.lower < np.inf}


def _noted(method: str, limits: Limits, *notes: Message) -> Estimate:
    return as_effect(method, limits, notes=[Message(SMALL_SAMPLE, method=method), *notes])


def _of_plain_tables(t: Tables, measure: Estimator, confidence: float) -> dict[int, Estimate]:
    is_lone = small_samples.has_lone_cases(t, measure)
    is_needy = small_samples.needs_other_limits(t.apart(), measure, True, is_stratified=False)
    found: dict[int, Estimate] = {}
    if few := np.flatnonzero(t.has_both_groups & is_needy & ~is_lone).tolist():
        limits = intervals.score(t.where(np.array(few)), measure, confidence)
        found |= {k: _noted("score", limits.at(at)) for at, k in enumerate(few)}
    if lone := np.flatnonzero(is_lone).tolist():
        limits, note = (
            small_samples.lone_case_limits(t, measure, confidence),
            Message("note.lone_cases"),
        )
        found |= {k: _noted("mover", limits.at(k), note) for k in lone}
    return found

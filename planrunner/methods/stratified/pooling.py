"""The step that pools the strata, and the test of association."""

from collections.abc import Sequence
from enum import StrEnum, auto

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.recording import as_effect, as_test
from planrunner.methods.stratified import calibration, small_samples
from planrunner.methods.stratified.choices import POOLINGS, boundary_limits
from planrunner.methods.stratified.question import Question, Working
from planrunner.plan.vocabulary import applies
from planrunner.results.stratified import Decision
from planrunner.stats import (
    association,
    homogeneity,
    intervals,
    means,
    survey,
    weighted_differences,
)
from planrunner.stats.means import MeanTables
from planrunner.stats.numeric import Array, Normal
from planrunner.stats.survey import SurveyTables
from planrunner.stats.tables import Tables
from planrunner.stats.timed_risks import RiskTables


class Pool(StrEnum):
    POOL = auto()


def pool(working: Working) -> Done:
    """The first pooling method that applies gives the summary."""
    question = working.question
    record_pooled(working)
    summary = working.pooled[0]
    summary = next((e for e in working.small_sample if e.method == summary.method), summary)
    fallback = boundary_interval(question) if summary.method == "mantel_haenszel" else None
    working.chosen = Decision(
        branch="pool", ground=working.ground, summary=summary, fallback=fallback
    )
    return Done(
        branch=Pool.POOL,
        inputs={"method": summary.method, "confidence": question.rules.confidence},
        rule=Message("pool.rule", method=summary.method),
        observed=Message("summary.observed", measure=question.measure, effect=summary),
        reason=Message("pool.reason"),
        cautions=calibration.coverage_cautions(question, summary.method),
    )


def _in_order(question: Question) -> Sequence[str]:
    """Inverse variances never decide in matched sets, whose ratio they would bias toward 1."""
    names = question.rules.pooling
    if question.analysis.matched_set and names[0] == "inverse_variance":
        return list(dict.fromkeys([*names[1:], "mantel_haenszel", names[0]]))
    return names


def _methods(question: Question) -> list[str]:
    return [name for name in _in_order(question) if applies(name, question.measure)]


def record_pooled(working: Working) -> None:
    """Pool by every method, and give other limits to the estimates that need them."""
    question = working.question
    working.pooled = all_pooled(question)
    others = (for_small_sample(question, effect) for effect in working.pooled)
    working.small_sample = tuple(filter(None, others))


def for_small_sample(question: Question, usual: Estimate) -> Estimate | None:
    """A pooled estimate with score or MOVER limits, if it needs them."""
    if question.estimator.basis not in ("risk", "rate") or usual.method == "test_based":
        return None
    return small_samples.pooled(question, usual, _weights(question, usual.method))


def deciding_estimate(question: Question, method: str | None = None) -> Estimate:
    """Pooled by this method, or else the first, with the limits that hold for it."""
    usual = pooled(question, method or _methods(question)[0])
    return for_small_sample(question, usual) or usual


def pooled(question: Question, method: str) -> Estimate:
    t = question.tables
    limits, notes = POOLINGS[method].pool(t, question.estimator, question.rules.confidence)
    if method == "inverse_variance" and question.analysis.matched_set:
        notes = [Message("note.biased_in_sets"), *notes]
    why = Message("note.zero_cells_throughout" if t.informative.any() else "note.no_information")
    return as_effect(method, limits, why=why, notes=[*notes, *borrowed_variances(t, method)])


def borrowed_variances(t: Tables, method: str = "") -> list[Message]:
    """A note, if a summary of means has a group of one person in it."""
    if not isinstance(t, MeanTables) or method == "inverse_variance":
        return []
    count = (t.has_both_groups & ~t.has_variances).sum()
    return [Message("note.variance_borrowed", strata=count)] if count else []


def all_pooled(question: Question) -> tuple[Estimate, ...]:
    """Every method that the plan asks for, the deciding one first."""
    methods = _methods(question)
    found = [pooled(question, method) for method in methods]
    if "test_based" in question.rules.intervals and applies("test_based", question.measure):
        t = question.tables
        limits = intervals.around_test(
            question.estimator.mantel_haenszel(t).settled().centre,
            association.mantel_haenszel(t),
            question.rules.confidence,
        )
        found.append(as_effect("test_based", limits, why=Message("note.no_test_based_limits")))
    if question.analysis.matched_set:
        usual = ("mantel_haenszel", "conditional_mle")
        found += [pooled(question, method) for method in usual if method not in methods]
    return tuple(found)


def boundary_interval(question: Question) -> Estimate | None:
    """The exact or score interval of a Mantel-Haenszel ratio of 0 or infinity."""
    spare = boundary_limits(question.tables, question.estimator, question.rules.confidence)
    return as_effect(*spare) if spare else None


def pooled_normal(question: Question) -> Normal:
    """The first pooled estimate with a variance: Mantel-Haenszel's in place of the conditional."""
    t, measure = question.tables, question.estimator
    if not question.strata.variables:
        return measure.wald(t).settled().at(0)
    if _methods(question)[:1] == ["inverse_variance"]:
        return homogeneity.inverse_variance(t, measure).settled()
    return measure.mantel_haenszel(t).settled()


def pooling_weights(question: Question) -> Array:
    """Of each stratum in the deciding pooled estimate."""
    return _weights(question, _methods(question)[0])


def _weights(question: Question, method: str) -> Array:
    return POOLINGS[method].weights(question.tables, question.estimator)


def association_test(question: Question) -> Estimate:
    """Where the limits of a difference are MOVER limits, the test is the one that they invert."""
    t, measure = question.tables, question.estimator
    if isinstance(t, SurveyTables | RiskTables):
        is_stratified, both = bool(question.strata.variables), t.has_both_groups
        # Risks at a time have one test, of their difference, whatever the measure.
        has_few = isinstance(t, RiskTables) and both.any() and weighted_differences.has_few(t)
        if has_few or small_samples.is_small(question, t, both, is_stratified):
            statistic = weighted_differences.difference_test(t, measure)
            why, notes = Message("note.nothing_to_test"), [Message("note.mover_test")]
            return as_test("mantel_haenszel", statistic, why=why, notes=notes)
    if isinstance(t, SurveyTables):
        statistic, notes = survey.association(t, measure), [Message("note.design_based")]
        return as_test(
            "mantel_haenszel", statistic, why=Message("note.nothing_to_test"), notes=notes
        )
    statistic = association.mantel_haenszel(t)
    notes = [] if question.has_plain_counts else [Message("note.test_of_risks")]
    return as_test("mantel_haenszel", statistic, why=Message("note.no_information"), notes=notes)


def welch_test(question: Question) -> Estimate | None:
    """Mantel's test of means takes the groups to have one variance, and the limits do not."""
    if not isinstance(t := question.tables, MeanTables):
        return None
    return as_test("welch", means.welch_test(t), why=Message("note.no_information"))

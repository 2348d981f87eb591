"""Pools the strata into one estimate, and tests whether there is any association."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from planrunner.core.estimates import SMALL_SAMPLE, Estimate, preferred
from planrunner.messages import Message
from planrunner.methods.recording import as_effect, as_test
from planrunner.methods.stratified.comparison import Comparison, StrataSummary, with_other_limits
from planrunner.methods.stratified.single_tables import table_estimates
from planrunner.plan.vocabulary import applies
from planrunner.stats import association, few_cases, homogeneity, intervals
from planrunner.stats.exact import Conditional
from planrunner.stats.means import MeanTables, welch_test
from planrunner.stats.numeric import Array, Limits, Normal, quietly
from planrunner.stats.tables import Estimator, Tables

NotedLimits = tuple[Limits, Sequence[Message]]


@dataclass(frozen=True)
class Pooling:
    """A way to pool strata. The message `pooling.<name>` describes it."""

    pool: Callable[[Tables, Estimator, float], NotedLimits]
    """It gives the estimate at a level of confidence, with its notes."""
    weights: Callable[[Tables, Estimator], Array]


def strata_left_out(t: Tables) -> list[Message]:
    """Return a note on the strata that have people but no information, if there are any."""
    count = ((t.size > 0) & ~t.informative).sum()
    return [Message("note.strata_left_out", count=count)] if count else []


def halves_added(t: Tables) -> list[Message]:
    """Return notes on what weighting by inverse variance does to the strata."""
    count = (t.informative & t.has_zero_cell).sum()
    added = [Message("note.half_added", count=count, on_time=t.on_time)] if count else []
    return [*added, *strata_left_out(t)]


def borrowed_variances(t: Tables) -> list[Message]:
    """Return a note if a summary of means has a group of one person in it."""
    count = (t.has_both_groups & ~t.has_variances).sum() if isinstance(t, MeanTables) else 0
    return [Message("note.variance_borrowed", strata=count)] if count else []


def _boundary_limits(t: Tables, measure: Estimator, confidence: float) -> tuple[str, Limits] | None:
    """Return the exact or score interval of a Mantel-Haenszel ratio of 0 or infinity, by name."""
    if t.has_plain_counts and measure.is_ratio and np.isinf(t.mantel_haenszel(measure).centre):
        return intervals.boundary_limits(t, measure, confidence)
    return None


def _mantel_haenszel(t: Tables, measure: Estimator, confidence: float) -> NotedLimits:
    if spare := _boundary_limits(t, measure, confidence):
        return spare[1], [Message("note.boundary_limit", method=spare[0])]
    return t.mantel_haenszel(measure).settled().limits(confidence), borrowed_variances(t)


def _inverse_variance(t: Tables, measure: Estimator, confidence: float) -> NotedLimits:
    notes = halves_added(t)
    is_difference_of_counts = not measure.is_ratio and measure.basis != "mean"
    if is_difference_of_counts and (t.has_both_groups & ~t.informative).any():
        notes.append(Message("note.biased_difference"))
    return homogeneity.inverse_variance(t, measure).settled().limits(confidence), notes


def _conditional(t: Tables, _measure: Estimator, confidence: float) -> NotedLimits:
    return Conditional(t).limits(confidence) if t.informative.any() else Limits.missing(), []


def _mantel_haenszel_weights(t: Tables, measure: Estimator) -> Array:
    return measure.weights(t)


@quietly
def _inverse_variances(t: Tables, measure: Estimator) -> Array:
    return np.where(t.informative, 1 / t.corrected().wald(measure).variance, 0.0)


POOLINGS = {
    "mantel_haenszel": Pooling(_mantel_haenszel, _mantel_haenszel_weights),
    "inverse_variance": Pooling(_inverse_variance, _inverse_variances),
    "conditional_mle": Pooling(_conditional, _mantel_haenszel_weights),
}


def _methods(comparison: Comparison) -> list[str]:
    """Return the plan's methods that apply to the measure, the deciding one first."""
    names = list(comparison.rules.pooling)
    # Inverse variances never decide in matched sets, whose ratio they would bias toward 1.
    if comparison.analysis.matched_set and names[0] == "inverse_variance":
        names = [*names[1:], "mantel_haenszel", names[0]]
    if comparison.analysis.matched_set:
        names += ["mantel_haenszel", "conditional_mle"]
    applicable = [name for name in dict.fromkeys(names) if applies(name, comparison.measure)]
    return applicable or ["mantel_haenszel"]


def pooled(comparison: Comparison, method: str) -> StrataSummary:
    """Return the strata pooled by one method."""
    t, measure, pooling = comparison.tables, comparison.estimator, POOLINGS[method]
    limits, notes = pooling.pool(t, measure, comparison.rules.confidence)
    if method == "inverse_variance" and comparison.analysis.matched_set:
        notes = [Message("note.biased_in_sets"), *notes]
    why = Message("note.zero_cells_throughout" if t.informative.any() else "note.no_information")
    usual, weights = as_effect(method, limits, why=why, notes=notes), pooling.weights(t, measure)
    other = _for_small_sample(comparison, usual, weights)
    return StrataSummary(usual=usual, small_sample=other, weights=weights)


def all_pooled(comparison: Comparison) -> list[StrataSummary]:
    """Return the strata pooled by every method that the plan asks for, the deciding one first."""
    summaries = [pooled(comparison, method) for method in _methods(comparison)]
    if "test_based" in comparison.rules.intervals and applies("test_based", comparison.measure):
        t, measure = comparison.tables, comparison.estimator
        limits = intervals.around_test(
            t.mantel_haenszel(measure).settled().centre,
            association.mantel_haenszel(t),
            comparison.rules.confidence,
        )
        usual = as_effect("test_based", limits, why=Message("note.no_test_based_limits"))
        # It follows the plan's own methods, and precedes those that matched sets always get.
        planned = {*comparison.rules.pooling, summaries[0].usual.method}
        position = sum(summary.usual.method in planned for summary in summaries)
        summaries.insert(position, StrataSummary(usual=usual, weights=measure.weights(t)))
    return summaries


def _needs_other_limits(comparison: Comparison, keep: Array) -> bool:
    """Return whether a summary of the strata to `keep` needs score or MOVER limits."""
    if not (comparison.is_of_risks_or_rates and keep.any()):
        return False
    t, is_stratified = comparison.tables, bool(comparison.strata.variables)
    return bool(few_cases.needs_other_limits(t, comparison.estimator, keep, is_stratified))


def _for_small_sample(comparison: Comparison, usual: Estimate, weights: Array) -> Estimate | None:
    """Return a pooled estimate with score or MOVER limits, or None if the usual ones will do."""
    t, measure = comparison.tables, comparison.estimator
    if measure.is_ratio:
        if usual.method != "mantel_haenszel" or usual.standard_error is None:
            return None
        # That ratio is one of two risks that are averaged with these weights.
        weights = t.size_weights
    if usual.lower is None or not _needs_other_limits(comparison, weights > 0):
        return None
    estimate, confidence = np.asarray(usual.estimate), comparison.rules.confidence
    return with_other_limits(
        usual, *few_cases.pooled_limits(t, measure, weights, estimate, confidence)
    )


def association_tests(comparison: Comparison) -> list[Estimate]:
    """Return the test that there is no association in any stratum and, for means, Welch's too.

    Mantel's test of means takes the groups to have one variance, and the limits do not.
    """
    t, tests = comparison.tables, [_mantel_haenszel_test(comparison)]
    if isinstance(t, MeanTables):
        tests.append(as_test("welch", welch_test(t), why=Message("note.no_information")))
    return tests


def _mantel_haenszel_test(comparison: Comparison) -> Estimate:
    """Return the usual test or, where the limits are MOVER's, the one that they invert."""
    t, measure, both = comparison.tables, comparison.estimator, comparison.tables.has_both_groups
    # Risks at a time have one test, of their difference, whatever the measure.
    has_few = t.is_at_a_time and not t.is_sampled and both.any() and few_cases.has_few_cases(t)
    if has_few or (not t.has_plain_counts and _needs_other_limits(comparison, both)):
        statistic, notes = few_cases.difference_test(t, measure), [Message("note.mover_test")]
        return as_test(
            "mantel_haenszel", statistic, why=Message("note.nothing_to_test"), notes=notes
        )
    if t.is_sampled:
        why, notes = Message("note.nothing_to_test"), [Message("note.design_based")]
    else:
        why = Message("note.no_information")
        notes = [Message("note.test_of_risks")] if t.is_at_a_time else []
    return as_test("mantel_haenszel", association.pooled_test(t, measure), why=why, notes=notes)


def pooled_normal(comparison: Comparison) -> Normal:
    """Return the first pooled estimate with a variance: Mantel-Haenszel's for the conditional."""
    t, measure = comparison.tables, comparison.estimator
    if not comparison.strata.variables:
        return t.wald(measure).settled().at(0)
    if _methods(comparison)[0] == "inverse_variance":
        return homogeneity.inverse_variance(t, measure).settled()
    return t.mantel_haenszel(measure).settled()


def subgroup_rows(comparison: Comparison) -> list[Estimate]:
    """Return the rows by which this subgroup is compared with others.

    They are pooled even where the flow standardizes, so that every subgroup's is of one kind. The
    first has the usual variance. If its limits do not hold, a second is the main row. Without a
    variance there is a test of association too, which can stand in for it.
    """
    normal = pooled_normal(comparison)
    why = Message("note.subgroup_without_limits")
    rows = [as_effect("pooled", normal.limits(comparison.rules.confidence), why=why)]
    if other := _with_limits_that_hold(comparison, normal):
        rows.append(other.keyed(method="other_limits"))
    rows[-1] = rows[-1].keyed(is_main=True)
    if not normal.usable and not comparison.tables.is_sampled:
        statistic = association.mantel_haenszel(comparison.tables)
        rows.append(as_test("association", statistic, why=Message("note.no_information")))
    return rows


def _with_limits_that_hold(comparison: Comparison, normal: Normal) -> Estimate | None:
    t, confidence = comparison.tables, comparison.rules.confidence
    if np.isinf(normal.centre) and (spare := _boundary_limits(t, comparison.estimator, confidence)):
        return as_effect(*spare, notes=[Message("note.subgroup_at_boundary", method=spare[0])])
    if not comparison.is_of_risks_or_rates:
        return None
    if comparison.strata.variables:
        return pooled(comparison, _methods(comparison)[0]).small_sample
    single = preferred(table_estimates(comparison, t)[0])
    return single if single.note_of(SMALL_SAMPLE) else None

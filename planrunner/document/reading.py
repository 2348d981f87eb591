"""What the limits of an estimate allow, in words."""

from collections.abc import Iterable

from planrunner.core.estimates import Estimate
from planrunner.core.wording import Phrase, Wording
from planrunner.plan.measures import MEASURES


def excludes_null(row: Estimate) -> bool:
    """Return whether the limits of an estimate leave out the value of no association."""
    if not row.has_limits or row.lower is None or row.upper is None:
        return False
    return not row.lower <= MEASURES[row.measure].null <= row.upper


def reading(
    words: Wording, row: Estimate, beside: Iterable[Estimate] = (), test: Estimate | None = None
) -> Phrase:
    """Return the sentence on what the limits allow.

    Where they allow no association, but a measure `beside` it or the test says otherwise, the
    sentence says that instead.
    """
    measure, analysis = MEASURES[row.measure], words.analysis
    is_trial = analysis.design == "trial" and bool(analysis.exposure.exposed)
    if not row.has_limits or row.lower is None or row.upper is None:
        return words("answer.no_limits")
    if excludes_null(row):
        is_higher = row.lower > measure.null
        return words(
            "answer.direction", is_higher=is_higher, frequency=measure.frequency, is_trial=is_trial
        )
    this = {"measure": row.measure, "null": measure.null}
    if other := next(filter(excludes_null, beside), None):
        its_null = MEASURES[other.measure].null
        return words("answer.measures_differ", **this, other=other.measure, its_null=its_null)
    if test and test.p_value is not None and test.p_value < 1 - analysis.rules.confidence:
        return words("answer.test_differs", **this, p=test.p_value)
    return words("answer.either_way", is_trial=is_trial)

"""Turns what the statistics return into rows of the table."""

import math
from collections.abc import Sequence

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.plan.measures import MEASURES
from planrunner.stats.numeric import Limits, Statistic


def as_effect(
    method: str,
    limits: Limits,
    *,
    why: Message | None = None,
    notes: Sequence[Message] = (),
    term: str = "",
    p_value: float | None = None,
) -> Estimate:
    """Return the row of one estimate. `why` explains it if a value is missing."""
    value, lower, upper = float(limits.estimate), float(limits.lower), float(limits.upper)
    error = float(limits.standard_error)
    if any(map(math.isnan, (value, lower, upper))):
        lower = upper = math.nan
        why = Message("note.no_df") if limits.df == 0 and not math.isnan(value) else why
        notes = [why, *notes] if why else notes
    elif lower == upper and not error > 0:
        notes = [Message("note.zero_variance"), *notes]
    has_error = math.isfinite(error) and not math.isnan(lower)
    return Estimate(
        method=method,
        term=term,
        estimate=value,
        lower=lower,
        upper=upper,
        p_value=p_value,
        scale=limits.scale if has_error else None,
        standard_error=error if has_error else None,
        error_df=None if limits.df is None or np.isinf(limits.df) else float(limits.df),
        notes=tuple(notes),
    )


def within_reach(effect: Estimate, measure: str) -> Estimate:
    """Return the row with the limits of a difference of risks kept from −1 to 1.

    An estimate that a straight line has itself carried beyond keeps its limits.
    """
    value, lower, upper = effect.estimate, effect.lower, effect.upper
    if MEASURES[measure].unit != "percentage_points":
        return effect
    if value is None or lower is None or upper is None or abs(value) > 1 + 1e-9:
        return effect
    return effect.model_copy(update={"lower": max(lower, -1.0), "upper": min(upper, 1.0)})


def no_effect(method: str, why: Message, term: str = "") -> Estimate:
    """Return the row of an estimate that cannot be had, with the reason."""
    return Estimate(method=method, term=term, notes=(why,))


def as_test(
    method: str,
    statistic: Statistic,
    *,
    why: Message,
    notes: Sequence[Message] = (),
    term: str = "",
) -> Estimate:
    """Return the row of one test. `why` explains it if there is none."""
    if math.isnan(statistic.value):
        return Estimate(kind="test", method=method, term=term, notes=(why,))
    return Estimate(
        kind="test",
        method=method,
        term=term,
        statistic=float(statistic.value),
        df=int(statistic.df),
        p_value=float(statistic.p_value),
        error_df=statistic.error_df,
        notes=tuple(notes),
    )


def reported(test: Estimate) -> Message:
    """Return a message with a test's numbers, or with why it has none."""
    return Message("value.test_or_cause", test=test, notes=test.notes)

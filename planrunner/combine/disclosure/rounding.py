"""Rounds counts, and builds every row that leaves under `estimates: raw`.

A released row is never a copy of a raw one. `blank` takes over its key alone, and the functions
after it add named numbers. So a field that is added to `Estimate` stays inside until it is named
here.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.document.values import FROM_ROUNDED, SMALLEST_P, WITHHELD
from planrunner.messages import Message
from planrunner.plan.blocks.readers import Disclosure
from planrunner.plan.measures import MEASURES
from planrunner.stats.numeric import Array

Reason = Literal["few", "solvable", "rare_level", "outlying", "knots", "failed", "no_rule"]
"""Why a result is withheld. The message `withheld.<reason>` words each."""

DIGITS = (3, 2)
"""The significant digits of an estimate, in the order in which they are tried."""

_NARROW = 0.3
"""The width of an interval, as the log of a ratio, whose tenth earns a further digit."""


def shown_counts(counts: Array, rule: Disclosure) -> Array:
    """Return counts rounded half up, with 0 where one is hidden. A true zero is hidden too."""
    multiples = np.floor(counts / rule.round_to + 0.5) * rule.round_to
    return np.where(counts <= rule.hide_up_to, 0.0, multiples)


def shown(count: float, rule: Disclosure) -> int:
    """Return one count as `shown_counts` does."""
    return int(shown_counts(np.asarray(count), rule))


def none_is_hidden(counts: Sequence[float] | Array, rule: Disclosure) -> bool:
    """Return whether each of some counts is large enough to be shown."""
    return bool(shown_counts(np.asarray(counts), rule).all())


def values_of(row: Estimate, measure: str) -> tuple[float, float, float] | None:
    """Return an estimate and its limits, if all are finite and the limits lie apart."""
    value, lower, upper = row.estimate, row.lower, row.upper
    if value is None or lower is None or upper is None or not lower < upper:
        return None
    if not math.isfinite(value + upper - lower):
        return None
    return None if MEASURES[measure].is_ratio and min(value, lower) <= 0 else (value, lower, upper)


def places_for_digits(values: Sequence[float], measure: str, digits: int) -> tuple[int, ...]:
    """Return the decimal places of an estimate and of its limits.

    A difference has `digits` digits of three times the width of its interval. A ratio has `digits`
    digits from 1 up and two below, and more if its limits would otherwise run together.
    """
    _, lower, upper = values
    if not MEASURES[measure].is_ratio:
        return (_places(3 * (upper - lower), digits),) * 3
    further = max(0, math.floor(math.log10(_NARROW / math.log(upper / lower))))
    return tuple(_places(value, digits if value >= 1 else 2) + further for value in values)


def _places(size: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(size))


def blank(raw: Estimate, method: str, term: str = "") -> Estimate:
    """Return a row without numbers that is about the same thing as a raw one.

    The caller names the method and the term, because a raw row's may have been chosen by the data,
    as score limits are where cases are few.
    """
    return Estimate(
        model=raw.model,
        exposure=raw.exposure,
        level=raw.level,
        measure=raw.measure,
        adjusted_for=raw.adjusted_for,
        subgroup=raw.subgroup,
        outcome=raw.outcome,
        step=raw.step,
        kind=raw.kind,
        method=method,
        term=term,
    )


def withheld(row: Estimate, reason: Reason) -> Estimate:
    """Return a blank row with the reason why it has no numbers."""
    return row.noting(Message(WITHHELD, reason=Message(f"withheld.{reason}")))


def with_estimate(row: Estimate, raw: Estimate, digits: int) -> Estimate:
    """Return a blank row with the rounded estimate and limits of a raw one.

    A note may hold a count, so only that on the ages of a standard is kept.
    """
    if (values := values_of(raw, row.measure)) is None:
        return withheld(row, "failed" if row.model else "few")
    places = places_for_digits(values, row.measure, digits)
    estimate, lower, upper = (round(v, p) + 0.0 for v, p in zip(values, places, strict=True))
    numbers = {"estimate": estimate, "lower": lower, "upper": upper, "places": places}
    return row.model_copy(update=numbers).noting(*filter(None, [raw.note_of("note.ages")]))


def with_estimate_from_rounded(row: Estimate, source: Estimate) -> Estimate:
    """Return a blank row with an estimate that was made from the rounded counts."""
    if values_of(source, row.measure) is None:
        return withheld(row, "few")
    return with_estimate(row.noting(Message(FROM_ROUNDED)), source, DIGITS[0])


def with_p_value(row: Estimate, p_value: float) -> Estimate:
    """Return a blank row with a p-value of one digit, and none finer than `SMALLEST_P`."""
    rounded = float(f"{max(p_value, SMALLEST_P):.1g}")
    row = row.model_copy(update={"p_value": rounded, "places": (_places(rounded, 1),)})
    return row.remarking(Message("note.smallest_p")) if rounded == SMALLEST_P else row


def is_from_raw(row: Estimate) -> bool:
    """Return whether a released row has numbers, and those come from the raw data."""
    return bool(row.places) and not row.note_of(FROM_ROUNDED)

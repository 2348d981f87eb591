"""How many digits of an estimate or a p-value are released."""

import math
from collections.abc import Sequence

from planrunner.core.estimates import Estimate
from planrunner.results.release import SMALLEST_P, Rounded

DIGITS = (3, 2)
"""Significant digits, in the order in which they are tried."""

_NARROW = 0.3
"""The width of an interval, as the log of a ratio, whose tenth earns a further digit."""


def values_of(estimate: Estimate, is_ratio: bool) -> tuple[float, float, float] | None:
    """The estimate and its limits, if all are finite and the limits lie apart."""
    value, lower, upper = estimate.estimate, estimate.lower, estimate.upper
    if value is None or lower is None or upper is None or not lower < upper:
        return None
    if not math.isfinite(value + upper - lower) or (is_ratio and min(value, lower) <= 0):
        return None
    return value, lower, upper


def _places(size: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(size))


def places_of(values: Sequence[float], is_ratio: bool, digits: int) -> tuple[int, ...]:
    """Decimal places: for a difference by the width of its interval, for a ratio by each value."""
    _, lower, upper = values
    if not is_ratio:
        return (_places(3 * (upper - lower), digits),) * 3
    further = max(0, math.floor(math.log10(_NARROW / math.log(upper / lower))))
    return tuple(_places(value, digits if value >= 1 else 2) + further for value in values)


def rounded(estimate: Estimate, is_ratio: bool, digits: int) -> Rounded:
    """A note may hold a count, so only that on the ages of a standard is kept."""
    values = values_of(estimate, is_ratio)
    assert values is not None
    places = places_of(values, is_ratio, digits)
    value, lower, upper = map(round, values, places)
    return Rounded(
        method=estimate.method,
        term=estimate.term,
        estimate=value,
        lower=lower,
        upper=upper,
        places=places,
        notes=tuple(filter(None, [estimate.note_of("note.ages")])),
    )


def rounded_p(p_value: float) -> float:
    """One significant digit, and nothing finer than `SMALLEST_P`."""
    return float(f"{max(p_value, SMALLEST_P):.1g}")

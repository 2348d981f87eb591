"""Other ways to say an estimate."""

from planrunner.core.estimates import Estimate
from planrunner.messages import Message


def effectiveness(ratio: Estimate) -> Estimate:
    """1 − ratio, whose lower limit comes from the ratio's upper one."""
    estimate, lower, upper = (
        None if value is None else 1 - value for value in (ratio.estimate, ratio.upper, ratio.lower)
    )
    return Estimate(
        method="effectiveness", estimate=estimate, lower=lower, upper=upper, notes=ratio.notes
    )


def needed_to_treat(difference: Estimate) -> Estimate:
    """1 / |risk difference|. Where that may be zero, the limits pass through infinity."""
    method = "number_needed_to_treat"
    if not difference.estimate:
        notes = difference.notes if difference.estimate is None else (Message("note.equal_risks"),)
        return Estimate(method=method, notes=notes)
    estimate, notes = (
        1 / abs(difference.estimate),
        (Message("note.needed_for", is_fewer=difference.estimate < 0),),
    )
    lower, upper = difference.lower, difference.upper
    if lower is None or upper is None or not difference.has_limits or lower <= 0 <= upper:
        return Estimate(
            method=method, estimate=estimate, notes=(*notes, Message("note.needed_unbounded"))
        )
    fewest, most = sorted(1 / abs(limit) for limit in (lower, upper))
    return Estimate(method=method, estimate=estimate, lower=fewest, upper=most, notes=notes)

"""What follows from a ratio, whichever method made it: attributable fractions and E-values."""

import math
from collections.abc import Callable

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.recording import as_effect, no_effect
from planrunner.stats import impact
from planrunner.stats.numeric import Limits
from planrunner.stats.tables import Tables


def obstacle_to_impact(ratio: Estimate) -> Message | None:
    """Return why nothing follows from a ratio, if it is missing, zero or infinite."""
    if ratio.estimate is None:
        return Message("note.no_ratio")
    if ratio.estimate == 0 or math.isinf(ratio.estimate):
        return Message("note.ratio_at_boundary")
    return None


def fractions(ratio: Estimate, t: Tables, all_cases: float, confidence: float) -> list[Estimate]:
    """Return the attributable or prevented fraction among the exposed, and that among everyone.

    `all_cases` include those of any other exposed level.
    """
    if why := obstacle_to_impact(ratio):
        names = impact.PREVENTED if ratio.estimate == 0 else impact.ATTRIBUTABLE
        return [no_effect(name, why) for name in names]
    if not (t.exposed_cases.any() and t.unexposed_cases.any()):
        why = Message("note.group_without_cases")
        return [no_effect(name, why) for name in impact.ATTRIBUTABLE]
    ends = (ratio.lower, ratio.upper) if ratio.has_limits else (None, None)
    value, lower, upper, error = np.array([ratio.estimate, *ends, ratio.standard_error], float)
    limits = Limits(value, lower, upper, error, "log")
    if t.is_at_a_time:
        t = t.collapsed()
        if t.not_followed.any():
            # A stratum can have a risk though its whole group has none, and so no share of cases.
            why = Message("note.not_followed_so_long")
            names = impact.ATTRIBUTABLE if value >= 1 else impact.PREVENTED
            return [no_effect(name, why) for name in names]
    notes = [Message("note.ratio_of_overlap")] if ratio.term == "overlap" else []
    of_exposed, of_everyone = (
        as_effect(name, fraction, why=Message("note.ratio_without_limits"), notes=notes)
        for name, fraction in impact.fractions(limits, t, all_cases, confidence).items()
    )
    if t.is_sampled:
        why = Message("note.fraction_under_design")
    elif t.is_at_a_time:
        why = Message("note.fraction_at_a_time")
    elif lower <= 1 <= upper and (of_everyone.lower or 0) > 0:
        # The delta method fails with few cases, and a fraction is 0 just when the ratio is 1.
        why = Message("note.fraction_against_ratio")
    else:
        return [of_exposed, of_everyone]
    bare = Estimate(method=of_everyone.method, estimate=of_everyone.estimate, notes=(why, *notes))
    return [of_exposed, bare]


def e_values(ratio: Estimate, convert: Callable[[float], float] = float) -> list[Estimate]:
    """Return the E-value of a ratio and, with the term `limit`, that of its limit nearer 1.

    `convert` turns the ratio and its limits into risk ratios.
    """
    if why := obstacle_to_impact(ratio):
        return [no_effect("e_value", why)]
    value, lower, upper = (
        math.nan if number is None else convert(number)
        for number in (ratio.estimate, ratio.lower, ratio.upper)
    )
    rows = [Estimate(method="e_value", estimate=impact.e_value(value))]
    if ratio.lower is not None and ratio.upper is not None:
        nearer = impact.e_value_of_limit(lower, upper)
        rows.append(Estimate(method="e_value", term="limit", estimate=nearer))
    return rows

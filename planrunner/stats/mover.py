"""Limits of a difference or ratio that are recovered from the limits of its two groups (MOVER).

Wald's limits take each group's variance from its own count, so a group with no case adds none.
Here each group has score limits of its own, and the contrast inherits their lopsidedness.
"""

import numpy as np

from planrunner.stats.numeric import Array, Limits, quietly
from planrunner.stats.tables import Estimator


@quietly
def difference(exposed: Limits, reference: Limits, correlation: Array | float = 0.0) -> Limits:
    """Return the MOVER limits of a difference (Zou and Donner 2008). They have no standard error.

    With estimates p₁, p₀, limits (l₁, u₁), (l₀, u₀) and a correlation r, the lower limit is

        p₁ − p₀ − √((p₁ − l₁)² + (u₀ − p₀)² − 2r·(p₁ − l₁)·(u₀ − p₀))

    and swapping the groups gives the upper one. A correlation that is NaN, as where one group has
    no variance, counts as 0.
    """
    r = np.clip(np.nan_to_num(correlation, posinf=0.0, neginf=0.0), -1, 1)

    def margin(one: Array, other: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(one**2 + other**2 - 2 * r * one * other, 0)))

    estimate = exposed.estimate - reference.estimate
    below = margin(exposed.estimate - exposed.lower, reference.upper - reference.estimate)
    above = margin(exposed.upper - exposed.estimate, reference.estimate - reference.lower)
    return Limits(estimate, estimate - below, estimate + above)


@quietly
def mover(exposed: Limits, unexposed: Limits, measure: Estimator) -> Limits:
    """Return the limits of a measure, recovered from those of its two independent groups.

    The lower limit of a ratio is the R at which that of the difference p₁ − R·p₀ is zero (Donner
    and Zou 2012). Swapping the groups gives the upper one. A ratio of 0 or infinity has one finite
    limit, and 0/0 has none.
    """
    exposed, unexposed = _as_compared(exposed, measure), _as_compared(unexposed, measure)
    if not measure.is_ratio:
        return difference(exposed, unexposed)
    ratio = exposed.estimate / unexposed.estimate
    lower, upper = _least_ratio(exposed, unexposed), 1 / _least_ratio(unexposed, exposed)
    lower, upper = (np.where(np.isnan(ratio), np.nan, end) for end in (lower, upper))
    return Limits(ratio, lower, upper)


def _as_compared(group: Limits, measure: Estimator) -> Limits:
    """Return a group's limits on the scale that the measure compares, such as the odds."""
    ends = measure.compared(group.lower), measure.compared(group.upper)
    return Limits(measure.compared(group.estimate), np.minimum(*ends), np.maximum(*ends))


def _least_ratio(top: Limits, bottom: Limits) -> Array:
    """Return the R at which the lower MOVER limit of top − R·bottom is zero."""
    product = top.estimate * bottom.estimate
    constant = top.lower * (2 * top.estimate - top.lower)
    square = bottom.upper * (2 * bottom.estimate - bottom.upper)
    root = constant / (product + np.sqrt(product**2 - square * constant))
    return np.where((top.lower == 0) | np.isinf(bottom.upper), 0.0, root)

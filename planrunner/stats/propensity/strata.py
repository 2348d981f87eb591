"""Strata of a score, and the bias that strata or pairs leave."""

from collections.abc import Callable

import numpy as np

from planrunner.stats.numeric import Array, quietly, share


def divided(scores: Array, people: Array, count: int) -> Array:
    """Return each row's stratum, from 0: one of `count`, or of the distinct scores if fewer.

    A score starts in stratum ⌊count × people with a lower score / people⌋. Where ties leave
    strata empty, the largest stratum that holds several scores is halved as nearly as they allow,
    until there are enough. Of equally good strata or cuts, the lowest is taken.
    """
    distinct, position = np.unique(scores, return_inverse=True)
    sizes = np.bincount(position, people)
    below = np.cumsum(sizes) - sizes
    is_first = np.diff(np.floor(count * below / sizes.sum()), prepend=-1) > 0
    for _ in range(min(count, len(distinct)) - is_first.sum()):
        strata = np.cumsum(is_first) - 1
        totals = np.where(np.bincount(strata) > 1, np.bincount(strata, sizes), 0)
        first, *others = np.flatnonzero(strata == totals.argmax())
        unevenness = np.abs(below[others] - below[first] - totals.max() / 2)
        is_first[others[unevenness.argmin()]] = True
    return np.asarray((np.cumsum(is_first) - 1)[position])


def stratum_weights(strata: Array, exposed: Array, sizes: Array) -> Array:
    """Return weights under which each group has Mantel and Haenszel's N₁·N₀/T in each stratum."""
    everyone = np.bincount(strata, sizes)
    share_exposed = share(np.bincount(strata, np.where(exposed, sizes, 0.0)), everyone)[strata]
    return np.where(exposed, 1 - share_exposed, share_exposed)


@quietly
def remaining_bias(
    strata: Array,
    exposed: Array,
    logits: Array,
    totals: Array,
    sizes: Array,
    squares: Array | None,
    variance_of: Callable[[Array], float] | None = None,
) -> float:
    """Return how far a comparison within strata lies too high, in its own standard errors.

    The groups still differ in the score within a stratum. That difference, pooled with Mantel and
    Haenszel's weights, is multiplied by the outcome's slope on the score within strata and groups.

    Each row has `sizes` people, whose outcomes add up to `totals` and their squares to `squares`.
    Without `squares`, the sizes are person-time and the totals are Poisson counts. Under a
    sampling design, `variance_of` turns the rows' influence into the comparison's variance instead.
    """

    def mean(sums: Array, within: Array) -> Array:
        return np.asarray(share(np.bincount(within, sums), np.bincount(within, sizes))[within])

    cells = 2 * strata + exposed
    distances, usual = logits - mean(sizes * logits, cells), mean(totals, cells)
    # Rounding alone must not give a slope where each cell holds one score.
    distances[np.abs(distances) < 1e-9] = 0
    slope = share(distances @ (totals - usual * sizes), sizes @ distances**2)
    fitted = usual + slope * distances
    spread = totals if squares is None else squares - 2 * fitted * totals + fitted**2 * sizes
    contrast = exposed - mean(sizes * exposed, strata)
    if variance_of:
        variance = variance_of(contrast * (totals - fitted * sizes))
    else:
        variance = contrast**2 @ spread
    bias = slope * (contrast * sizes) @ logits / np.sqrt(variance)
    return float(bias) if np.isfinite(bias) else 0.0

"""Greedy matching of pairs on the logit of the score, within a caliper (Austin 2011)."""

import math
from dataclasses import dataclass

import numpy as np

from planrunner.stats.numeric import Array
from planrunner.stats.propensity.score import SAME_LOGIT

CALIPER = 0.2
"""In standard deviations of the logits."""
MOST_PEOPLE = 20_000_000


@dataclass(frozen=True)
class MatchedPairs:
    """The matched people: the exposed of each pair, and then the unexposed in the same order."""

    rows: Array
    places: Array
    """Which of its row's people each one is, counting from 0."""
    caliper: float

    def __len__(self) -> int:
        return len(self.rows) // 2

    @property
    def clusters(self) -> Array:
        """The number of each person's pair."""
        return np.tile(np.arange(len(self)), 2)


def matched(logits: Array, exposed: Array, people: Array, seed: int) -> MatchedPairs:
    """Pair the exposed, in falling order, each with the nearest free unexposed person.

    Everyone draws a lot, which breaks all ties. So give the rows in an order that their values
    settle. People with an infinite logit have no match, and no part in the caliper.
    """
    counts = np.where(np.isfinite(logits), people, 0).astype(np.int64)
    caliper = CALIPER * _deviation(logits[counts > 0], people[counts > 0])
    rows = np.repeat(np.arange(len(logits)), counts)
    lots = np.random.PCG64(seed).random_raw(len(rows))
    order = np.lexsort((lots, -logits[rows]))
    seekers, others = order[exposed[rows[order]]], order[~exposed[rows[order]]]
    partners = _partners(
        logits[rows[seekers]], logits[rows[others]], caliper, prefer_higher=lots[seekers] % 2 == 1
    )
    chosen = np.concatenate([seekers[partners >= 0], others[partners[partners >= 0]]])
    return MatchedPairs(rows[chosen], chosen - (np.cumsum(counts) - counts)[rows[chosen]], caliper)


def _deviation(values: Array, people: Array) -> float:
    """Return the standard deviation, with the divisor n − 1, or 0 for one person."""
    if people.sum() < 2:
        return 0.0
    mean = np.average(values, weights=people)
    return math.sqrt(people @ (values - mean) ** 2 / (people.sum() - 1))


def _partners(seekers: Array, others: Array, caliper: float, prefer_higher: Array) -> Array:
    """Return each seeker's partner as an index of `others`, or −1. Both are in falling order.

    The free ones that the seekers have passed wait in a stack with the lowest on top, and those
    from `ahead` on are all free. So the nearest is one of two, and the time is linear.
    """
    values, passed, ahead, partners = others.tolist(), list[int](), 0, []
    reached = np.searchsorted(-others, -seekers, side="right").tolist()
    for own, end, upwards in zip(seekers.tolist(), reached, prefer_higher.tolist(), strict=True):
        if end > ahead:
            passed.extend(range(ahead, end))
            ahead = end
        above = values[passed[-1]] - own if passed else math.inf
        below = own - values[ahead] if ahead < len(values) else math.inf
        if min(above, below) > caliper:
            partners.append(-1)
        elif upwards if abs(above - below) <= SAME_LOGIT else above < below:
            partners.append(passed.pop())
        else:
            partners.append(ahead)
            ahead += 1
    return np.array(partners, np.int64)

"""Keeps account of what the released numbers, all together, say about the cells of a table.

A reader starts with a range for each cell. A rounded number is an equation in the cells, which
holds to within its last digit. The audit takes the equations as linear near the reader's own guess
at the table, and follows the covariance of the cells as they are added. It works from the guess
and not from the raw counts, so that a refusal does not itself give a count away.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from planrunner.plan.blocks.readers import Disclosure
from planrunner.stats.numeric import Array

LEAST_VARIANCE = 0.3
"""The share of its variance that each hidden cell must keep."""
LEAST_BITS = 6.0
"""Counts are whole, so a few equations can fix many. A set of cells must keep 2**this values."""
LEAST_SHARE = 0.6
"""A set with fewer to start with must keep this share of its bits instead."""

_MOST_CELLS = 200
_LARGEST_SET = 40
_UNIFORM = 12
"""The variance of a range is the square of its width over this."""


@dataclass(frozen=True)
class Slopes:
    """Some numbers at the guess, and what one more in each audited cell adds to each."""

    values: Array
    effects: Array


class Audit:
    """What a reader can know of some cells, given the numbers that were admitted so far.

    The cells are flat arrays. Those that are not open are taken to be known to the reader.
    """

    def __init__(self, guess: Array, hidden: Array, is_open: Array, rule: Disclosure) -> None:
        self.guess = guess
        self.cells = _audited(guess, hidden, is_open)
        self.hidden = hidden[self.cells]
        widths = np.minimum(rule.hide_up_to, 2 * guess[self.cells]) + 1
        self.prior = np.where(self.hidden, widths, rule.round_to) ** 2 / _UNIFORM
        self.covariance = np.diag(self.prior)

    def slopes(self, numbers: Callable[[Array], Sequence[float] | None]) -> Slopes | None:
        """Return how some numbers move with each cell, or None if any does not exist nearby."""
        values, effects = numbers(self.guess), []
        if values is None:
            return None
        for cell in self.cells:
            counts = self.guess.copy()
            counts[cell] += 1
            if (moved := numbers(counts)) is None:
                return None
            effects.append(np.subtract(moved, values))
        return Slopes(np.array(values), np.reshape(effects, (len(self.cells), len(values))).T)

    def admit(self, slopes: Slopes, steps: Sequence[float]) -> bool:
        """Count the numbers, rounded to `steps`, as released, unless they tell too much."""
        after = self._after(slopes.effects / np.array(steps)[:, None])
        kept = np.diag(after) / self.prior
        if (kept[self.hidden] < LEAST_VARIANCE).any() or self._fixes_a_set(after):
            return False
        self.covariance = after
        return True

    def _after(self, equations: Array) -> Array:
        """Return the covariance, given equations that are each rounded to a whole number.

        Each is a step of the Kalman filter: C − C·a·aᵀ·C / (aᵀ·C·a + 1/12), for slopes a.
        """
        covariance = self.covariance
        for equation in equations:
            shared = covariance @ equation
            covariance = covariance - np.outer(shared, shared) / (equation @ shared + 1 / _UNIFORM)
        return covariance

    def _fixes_a_set(self, covariance: Array) -> bool:
        """Return whether some set of cells is left with too few whole solutions.

        The set grows by the best-known cell, given those before it. A cell of variance v has about
        √(12·v) values, and the logs of those add up to the bits of the set.
        """
        left = at_first = 0.0
        free = np.ones(len(self.cells), bool)
        for _ in range(min(len(self.cells), _LARGEST_SET)):
            variances = np.diag(covariance)
            cell = int(np.argmin(np.where(free, np.round(variances / self.prior, 9), np.inf)))
            if variances[cell] <= 0:
                return True
            left += math.log2(_UNIFORM * variances[cell]) / 2
            at_first += math.log2(_UNIFORM * self.prior[cell]) / 2
            if left < min(LEAST_BITS, LEAST_SHARE * at_first):
                return True
            shared = covariance[cell]
            covariance = covariance - np.outer(shared, shared) / variances[cell]
            free[cell] = False
        return False


def _audited(guess: Array, hidden: Array, is_open: Array) -> Array:
    """Return the cells to follow: in a large table, some hidden and the smallest shown ones."""
    secret, others = np.flatnonzero(is_open & hidden), np.flatnonzero(is_open & ~hidden)
    others = others[np.argsort(guess[others], kind="stable")]
    others = others[: max(_MOST_CELLS // 2, _MOST_CELLS - len(secret))]
    return np.sort(np.concatenate([secret[: _MOST_CELLS - len(others)], others]))

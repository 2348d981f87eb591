"""Separation: a direction of the coefficients that fits no one worse and someone better.

Each family states that as linear constraints, `row @ direction >= 0`. Whether they can be met is a
fact of the data's geometry, and owes nothing to how large a value or a coefficient is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planrunner.stats.numeric import Array

CERTAIN = 18.0
"""Log odds beyond which an outcome adds nothing to a likelihood."""

_NOISE = 1e-11
_VIOLATED = 1e-10
_APART = 1e-8


def unit_rows(rows: Array) -> Array:
    """Return the rows that are not zero, scaled to length 1."""
    sizes = np.linalg.norm(rows, axis=1)
    return rows[sizes > _NOISE] / sizes[sizes > _NOISE, None]


def margin(rows: Array, direction: Array) -> Array:
    """Return how far from zero each `row @ direction` must be to count as other than zero."""
    return _APART * (np.abs(rows) @ np.abs(direction) + 1)


@dataclass(frozen=True)
class Cone:
    """The directions that fit no one worse."""

    rows: Array
    """Constraints of length 1: all, or enough that none holds strictly unless one of these does."""
    tightest: Callable[[Array], Array] | None = None
    """Where `rows` are not all: the constraints that a direction is nearest to breaking."""

    def endless_direction(self) -> Array | None:
        """Return a direction in which the likelihood rises for ever, if there is one."""
        return self.nearest(self.rows.sum(axis=0), _NOISE * len(self.rows))

    def nearest(self, target: Array, negligible: float) -> Array | None:
        """Return the direction of the cone's nearest point to `target`, unless that is the origin.

        This is Lawson and Hanson's non-negative least squares. It asks for one constraint at a
        time, so the pairs of a risk set need never be listed.
        """
        active, weights, point = np.zeros((0, len(target))), np.zeros(0), target
        for _ in range(30 * (len(target) + 1)):
            if (size := np.linalg.norm(point)) <= negligible:
                break
            direction = np.where(np.abs(point) > 1e-13 * size, point / size, 0.0)
            rows = unit_rows(self.tightest(direction)) if self.tightest else self.rows
            slack = rows @ direction
            if slack.min(initial=0) > -_VIOLATED:
                return direction
            active = np.vstack([active, rows[slack.argmin()]])
            active, weights = _positive_weights(active, np.append(weights, 0.0), target)
            point = target + weights @ active
            point -= np.linalg.lstsq(active.T, point, rcond=None)[0] @ active
        return None


def _positive_weights(active: Array, weights: Array, target: Array) -> tuple[Array, Array]:
    """Solve least squares on the active constraints, releasing any that would turn negative."""
    while True:
        best = np.linalg.lstsq(active.T, -target, rcond=None)[0]
        negative = np.flatnonzero(best < 0)
        if not len(negative):
            return active, best
        reach = weights[negative] / (weights[negative] - best[negative])
        weights = np.maximum(weights + reach.min() * (best - weights), 0.0)
        released = negative[reach.argmin()]
        active, weights = np.delete(active, released, axis=0), np.delete(weights, released)


def limiting_signs(rows: Array, separated: Array) -> Array | None:
    """Return the side, +∞ or −∞, to which each row runs while those of `separated` run to +∞.

    Both are in coordinates of the drifting directions. None if the data leave any row open.
    """
    sizes = np.linalg.norm(np.vstack([rows, separated]), axis=0)
    sizes[sizes == 0] = 1.0
    rows, separated = (
        part / sizes / np.linalg.norm(part / sizes, axis=1)[:, None] for part in (rows, separated)
    )
    cone = Cone(separated)
    known = {tuple(key): sign for sign in (1, -1) for key in (sign * separated).round(9)}
    signs = np.zeros(len(rows))
    for position, (row, key) in enumerate(zip(rows, map(tuple, rows.round(9)), strict=True)):
        if key not in known:
            can_rise, can_fall = (cone.nearest(s * row, _APART) is not None for s in (1, -1))
            if can_rise == can_fall:
                return None
            known[key] = 1 if can_rise else -1
        signs[position] = known[key]
    return signs

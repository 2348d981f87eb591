"""The columns that a model is fitted on: a design's working basis, and the basis of a spline.

A design's columns are recombined so that rounding cannot decide what a model can estimate. The new
columns span the same space as the old, so the model is the same. Every tolerance is relative to a
column's typical value, which a change of unit scales and a far value leaves alone.
"""

from dataclasses import dataclass

import numpy as np

from planrunner.stats.descriptive import quantiles
from planrunner.stats.numeric import Array

_ROUNDING = 1e-14
_FAR = 1e3
_WELL_APART = 1e-5
_ALIASED_BELOW = 1e-8
_NO_PART = 1e-7
_ROWS_AT_ONCE = 8192
_OUTER_QUANTILE = {3: 0.1, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}
"""The number of a spline's knots → the quantile of the first."""


def difference(first: Array, second: Array) -> Array:
    """Return `first - second`, and exactly zero where they differ by rounding alone."""
    gap = first - second
    gap[np.abs(gap) <= _ROUNDING * np.abs(second)] = 0.0
    return gap


def middle(x: Array) -> Array:
    """Return each column's lower median.

    It is one of the values, so a constant column centres to exactly zero.
    """
    rank = (len(x) - 1) // 2
    twice = [rank, rank]  # with one rank, numpy takes a path that is slow on a column of few values
    return np.array([np.partition(column, twice)[rank] if len(x) else 0.0 for column in x.T])


def remoteness(x: Array) -> Array:
    """Return how far each row lies from the columns' medians, in typical distances."""
    found = np.zeros(len(x))
    for column in difference(x, middle(x)).T:
        found += np.abs(column) / _typical(column)
    return found


def weighted_gram(x: Array, weights: Array) -> Array:
    """Return Σ w·x·xᵀ over the rows."""
    gram = np.zeros((x.shape[1], x.shape[1]))
    for start in range(0, len(x), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        gram += (x[rows].T * weights[rows]) @ x[rows]
    return gram


def inverse(matrix: Array) -> Array:
    """Invert an information matrix whose columns may be of very different sizes."""
    size = np.sqrt(np.maximum(np.diag(matrix), 1e-200))
    values, vectors = np.linalg.eigh(matrix / size / size[:, None])
    vectors /= size[:, None]
    return np.asarray(vectors / np.maximum(values, 1e-15) @ vectors.T)


@dataclass(frozen=True)
class Basis:
    """Independent working columns: `rows = x @ forward`, and `x = rows @ back`."""

    rows: Array
    forward: Array
    back: Array
    flat: Array
    """Columns are the combinations of the given columns that are zero in every row."""

    @classmethod
    def of(cls, x: Array) -> "Basis":
        """Return the working columns of `x`, which must be centred already."""
        width = x.shape[1]
        scale = np.array([_typical(column) for column in x.T])
        rows = np.asfortranarray(x / scale)
        steps, far = _isolate_far_rows(rows)
        undone = np.linalg.inv(steps)
        near = np.setdiff1d(np.arange(width), far)
        bulk = rows[:, near] if far else rows
        if _well_apart(bulk):
            return cls(rows, steps / scale[:, None], undone * scale, np.zeros((width, 0)))
        forward, back, flat = _orthogonalised(bulk)
        flat = steps[:, near] @ flat
        flat[np.abs(flat) < _NO_PART * np.abs(flat).max(axis=0, initial=0)] = 0.0
        return cls(
            rows=np.asfortranarray(np.hstack([bulk @ forward, rows[:, far]])),
            forward=np.hstack([steps[:, near] @ forward, steps[:, far]]) / scale[:, None],
            back=np.vstack([back @ undone[near], undone[far]]) * scale,
            flat=flat / scale[:, None],
        )


def _typical(column: Array) -> float:
    sizes = np.abs(column[column != 0])
    return float(middle(sizes[:, None])[0]) or 1.0


def _isolate_far_rows(rows: Array) -> tuple[Array, list[int]]:
    """Leave each far row in one more column only, by Gaussian elimination in place.

    A far value would otherwise swamp its variable, the square and every product alike, and make
    them look collinear. Returns the column operations and the columns that hold far rows.
    """
    steps, far = np.eye(rows.shape[1]), list[int]()
    for _ in range(rows.shape[1]):
        reach = np.maximum(rows.max(axis=0, initial=0), -rows.min(axis=0, initial=0))
        reach[far] = 0
        if reach.max() < _FAR:
            break
        pivot = int(reach.argmax())
        row = int(np.abs(rows[:, pivot]).argmax())
        far.append(pivot)
        for column in np.setdiff1d(np.flatnonzero(rows[row]), far):
            multiple = rows[row, column] / rows[row, pivot]
            rows[:, column] = difference(rows[:, column], multiple * rows[:, pivot])
            steps[:, column] -= multiple * steps[:, pivot]
    return steps, far


def _well_apart(rows: Array) -> bool:
    gram = rows.T @ rows
    size = np.sqrt(np.maximum(np.diag(gram), 1.0))
    return bool((np.linalg.eigvalsh(gram / size / size[:, None]) > _WELL_APART).all())


def _orthogonalised(rows: Array) -> tuple[Array, Array, Array]:
    """Return the `forward`, `back` and `flat` of orthogonal columns, by pivoted QR."""
    width = rows.shape[1]
    triangle = np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) else np.zeros((0, width))
    left = triangle / np.maximum(np.linalg.norm(triangle, axis=0), 1.0)
    kept: list[int] = []
    while (sizes := np.linalg.norm(left, axis=0)).max() > _ALIASED_BELOW:
        kept.append(int(sizes.argmax()))
        unit = left[:, kept[-1]] / sizes.max()
        left -= np.outer(unit, unit @ left)
    dropped = np.setdiff1d(np.arange(width), kept)
    back = np.zeros((len(kept), width))
    if kept:
        back = np.linalg.qr(triangle[:, kept])[0].T @ triangle / np.sqrt(len(rows))
    forward = np.zeros((width, len(kept)))
    forward[kept] = np.linalg.inv(back[:, kept])
    return forward, back, np.eye(width)[:, dropped] - forward @ back[:, dropped]


def default_knots(values: Array, people: Array, count: int) -> Array:
    """Return knots at evenly spaced quantiles of the people (R's type 7), equal ones once."""
    outer = _OUTER_QUANTILE[count]
    return np.unique(quantiles(values, people, np.linspace(outer, 1 - outer, count)))


def curved_terms(values: Array, knots: Array) -> list[Array]:
    """Return the columns of a restricted cubic spline that join the linear one.

    They are two fewer than the knots, in the form of Harrell's Regression Modeling Strategies.
    """
    if len(knots) < 3:
        return []
    cubes = [np.maximum(values - knot, 0) ** 3 for knot in knots]
    last, penultimate = knots[-1], knots[-2]
    return [
        (
            cube
            + (cubes[-1] * (penultimate - knot) - cubes[-2] * (last - knot)) / (last - penultimate)
        )
        / (last - knots[0]) ** 2
        for cube, knot in zip(cubes[:-2], knots[:-2], strict=True)
    ]

"""Restricted cubic splines, in the form of Harrell's Regression Modeling Strategies."""

import numpy as np

from planrunner.stats.descriptive import quantiles
from planrunner.stats.numeric import Array

_OUTER_QUANTILE = {3: 0.1, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}


def default_knots(values: Array, people: Array, count: int) -> Array:
    """Return knots at evenly spaced quantiles of the people (R's type 7), equal ones once."""
    outer = _OUTER_QUANTILE[count]
    return np.unique(quantiles(values, people, np.linspace(outer, 1 - outer, count)))


def curved_terms(values: Array, knots: Array) -> list[Array]:
    """Return the columns that join the linear one, which are two fewer than the knots."""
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

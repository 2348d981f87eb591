"""The most likely tables under a given effect, each stratum keeping a baseline of its own.

Each function returns the expected cells in the order of `Tables.cells`. Score intervals and the
Breslow-Day, likelihood-ratio and resampling tests all rest on these.
"""

import numpy as np

from planrunner.stats.numeric import Array, quietly
from planrunner.stats.tables import Cells, Tables


def _corner(row: Array, column: Array, size: Array, odds_ratio: Array) -> Array:
    """Return the cell at a row's and a column's total.

    Both forms of the root avoid cancellation.
    """
    rest = size - row - column
    linear = odds_ratio * (row + column) + rest
    cross = row * (size - row) + column * (size - column)
    root = np.sqrt((odds_ratio * (row - column)) ** 2 + 2 * odds_ratio * cross + rest**2)
    return np.where(
        linear > 0,
        2 * odds_ratio * row * column / (linear + root),
        (linear - root) / (2 * (odds_ratio - 1)),
    )


@quietly
def at_odds_ratio(t: Tables, ratio: Array) -> Cells:
    """Return the table with the observed margins and this odds ratio."""
    return (
        _corner(t.exposed_size, t.cases, t.size, ratio),
        _corner(t.unexposed_size, t.cases, t.size, 1 / ratio),
        _corner(t.exposed_size, t.non_cases, t.size, 1 / ratio),
        _corner(t.unexposed_size, t.non_cases, t.size, ratio),
    )


def _at_risks(t: Tables, exposed: Array, unexposed: Array) -> Cells:
    exposed, unexposed = np.clip(exposed, 0, 1), np.clip(unexposed, 0, 1)
    return (
        t.exposed_size * exposed,
        t.unexposed_size * unexposed,
        t.exposed_size * (1 - exposed),
        t.unexposed_size * (1 - unexposed),
    )


@quietly
def at_risk_ratio(t: Tables, ratio: Array) -> Cells:
    """Return the likeliest table with this risk ratio (Miettinen and Nurminen 1985, appendix I)."""
    first = ratio * (t.exposed_size + t.unexposed_cases)
    second = t.unexposed_size + t.exposed_cases
    root = np.sqrt((first - second) ** 2 + 4 * ratio * t.exposed_non_cases * t.unexposed_non_cases)
    baseline = 2 * t.cases / (first + second + root)
    return _at_risks(t, ratio * baseline, baseline)


def _baseline_at_difference(t: Tables, difference: Array) -> Array:
    """Return the middle root of the cubic. Dividing out the largest keeps small risks accurate."""
    square = (t.exposed_size + 2 * t.unexposed_size) * difference / t.size - 1 - t.cases / t.size
    linear = (t.unexposed_size * difference - t.size - 2 * t.unexposed_cases) * difference + t.cases
    linear = linear / t.size
    constant = t.unexposed_cases * difference * (1 - difference) / t.size
    radius = np.sqrt(np.maximum(square**2 / 9 - linear / 3, 1e-300))
    height = square * linear / 6 - square**3 / 27 - constant / 2
    largest = 2 * radius * np.cos(np.arccos(np.clip(height / radius**3, -1, 1)) / 3) - square / 3
    product = -constant / largest
    both = (linear - product) / largest
    return np.asarray((both + np.sqrt(np.maximum(both**2 - 4 * product, 0))) / 2)


@quietly
def at_risk_difference(t: Tables, difference: Array) -> Cells:
    """Return the likeliest table with this risk difference.

    It is that of Miettinen and Nurminen (1985, appendix I), solved for the rarer of the two
    outcomes.
    """
    common = t.cases > t.non_cases
    rarer = t.with_cases(
        np.where(common, t.exposed_non_cases, t.exposed_cases),
        np.where(common, t.unexposed_non_cases, t.unexposed_cases),
    )
    baseline = _baseline_at_difference(rarer, np.where(common, -difference, difference))
    baseline = np.where(common, 1 - baseline, baseline)
    return _at_risks(t, baseline + difference, baseline)


@quietly
def at_rate_ratio(t: Tables, ratio: Array) -> Cells:
    """Return the observed cases, shared out by this rate ratio."""
    baseline = t.cases / (ratio * t.exposed_size + t.unexposed_size)
    return baseline * ratio * t.exposed_size, baseline * t.unexposed_size


@quietly
def at_rate_difference(t: Tables, difference: Array) -> Cells:
    """Return the cases at the positive root of the score equation for the unexposed rate."""
    linear = t.cases - t.size * difference
    root = np.sqrt(np.maximum(linear**2 + 4 * t.size * t.unexposed_cases * difference, 0))
    baseline = (linear + root) / (2 * t.size)
    return np.maximum(baseline + difference, 0) * t.exposed_size, baseline * t.unexposed_size

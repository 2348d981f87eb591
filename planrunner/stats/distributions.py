"""The two gamma functions that every stratified plan needs.

SciPy has both, but importing it would add a third to the time of a small run. Tests hold these to
SciPy's values.
"""

import math
from statistics import NormalDist

_EPSILON = 1e-16
_SERIES_UP_TO = 1e6


def _log_density(shape: float, x: float) -> float:
    """Of log x, for a gamma variable x."""
    return shape * math.log(x) - x - math.lgamma(shape)


def _tails(shape: float, x: float) -> tuple[float, float]:
    """The lower and upper tails, by a series below the mean and a continued fraction above it."""
    if x <= 0:
        return 0.0, 1.0
    scale = math.exp(_log_density(shape, x))
    if x < shape + 1:
        term = total = 1 / shape
        n = shape
        while term > _EPSILON * total:
            n += 1
            term *= x / n
            total += term
        return total * scale, 1 - total * scale
    fraction = 0.0
    for n in range(int(6 * math.sqrt(shape)) + 120, 0, -1):
        fraction = n * (n - shape) / (x + 2 * n + 1 - shape - fraction)
    upper = scale / (x + 1 - shape - fraction)
    return 1 - upper, upper


def chi_square_tail(value: float, df: float) -> float:
    """The upper tail. NaN for a value of NaN."""
    return value if math.isnan(value) else _tails(df / 2, value / 2)[1]


def gamma_quantile(shape: float, probability: float) -> float:
    """At unit scale. Wilson and Hilferty's cube is the start, and for a huge shape the answer."""
    z = NormalDist().inv_cdf(probability)
    x = shape * (1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))) ** 3
    if shape > _SERIES_UP_TO:
        return x
    x = max(x, math.exp((math.log(probability) + math.lgamma(shape + 1)) / shape), 1e-300)
    side, target = (0, probability) if probability < 0.5 else (1, 1 - probability)
    for _ in range(100):  # Newton's method on the logs of x and of the smaller tail
        tail = _tails(shape, x)[side]
        step = math.log(tail / target) * tail / math.exp(_log_density(shape, x)) * (1 - 2 * side)
        x *= math.exp(-max(-1.0, min(step, 1.0)))
        if abs(step) < 1e-11:
            break
    return x

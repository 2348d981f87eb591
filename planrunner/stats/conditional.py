"""Exact inference on a common odds ratio, from the noncentral hypergeometric distribution.

Only the part of a distribution that carries any probability is built, so the work grows with the
square root of the counts.
"""

import math
from dataclasses import dataclass

import numpy as np

from planrunner.stats.fitted import at_odds_ratio
from planrunner.stats.measures import ESTIMATORS
from planrunner.stats.numeric import Array, Limits, bisect, quietly
from planrunner.stats.tables import Tables

_NEGLIGIBLE = 1e-80
_FFT_NOISE = 1e-14
_DIRECT_PRODUCTS = 4e6
_REACH = 50.0


@dataclass(frozen=True)
class Mass:
    """Probabilities of the whole numbers from `start` upward."""

    start: int
    probability: Array

    @property
    def values(self) -> Array:
        return self.start + np.arange(len(self.probability), dtype=float)

    def moments(self) -> tuple[float, float]:
        """Mean and variance."""
        mean = float(self.values @ self.probability)
        return mean, float((self.values - mean) ** 2 @ self.probability)

    def plus(self, other: "Mass") -> "Mass":
        """The distribution of the sum."""
        first, second = self.probability, other.probability
        if len(first) * len(second) < _DIRECT_PRODUCTS:
            return _trimmed(self.start + other.start, np.convolve(first, second), _NEGLIGIBLE)
        length = len(first) + len(second) - 1
        padded = 1 << length.bit_length()
        product = np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded))
        return _trimmed(self.start + other.start, product[:length], _FFT_NOISE)

    def times(self, count: int) -> "Mass":
        """The distribution of the sum of `count` copies."""
        result = self
        for bit in bin(count)[3:]:
            result = result.plus(result)
            if bit == "1":
                result = result.plus(self)
        return result


def _trimmed(start: int, weights: Array, floor: float) -> Mass:
    kept = np.flatnonzero(weights > floor * weights.max())
    inner = np.maximum(weights[kept[0] : kept[-1] + 1], 0)
    return Mass(start + int(kept[0]), inner / inner.sum())


@quietly
def stratum_masses(t: Tables, log_ratio: float) -> list[Mass]:
    """The distribution of each stratum's exposed cases, given its margins."""
    cells = at_odds_ratio(t, np.exp(np.asarray(log_ratio)))
    reach = 20 / np.sqrt(np.sum([1 / cell for cell in cells], axis=0)) + 100
    lows = np.maximum(np.maximum(t.cases - t.unexposed_size, 0), np.floor(cells[0] - reach))
    highs = np.minimum(np.minimum(t.cases, t.exposed_size), np.ceil(cells[0] + reach))
    masses = []
    for exposed, unexposed, cases, low, high in zip(
        t.exposed_size, t.unexposed_size, t.cases, lows, highs, strict=True
    ):
        k = np.arange(low, high)
        rises = np.log((exposed - k) * (cases - k) / ((k + 1) * (unexposed - cases + k + 1)))
        logs = np.concatenate([[0.0], np.cumsum(rises + log_ratio)])
        masses.append(_trimmed(int(low), np.exp(logs - logs.max()), _NEGLIGIBLE))
    return masses


class Conditional:
    """The exposed cases of all strata together, given every margin.

    Needs an informative stratum.
    """

    def __init__(self, tables: Tables) -> None:
        t = tables.where(tables.informative)
        self.observed = float(t.exposed_cases.sum())
        self.fewest = float(np.maximum(t.cases - t.unexposed_size, 0).sum())
        self.most = float(np.minimum(t.cases, t.exposed_size).sum())
        margins = np.stack([t.cases, t.exposed_size, t.unexposed_size])
        _, first, self._copies = np.unique(margins, axis=1, return_index=True, return_counts=True)
        self._kinds = t.where(first)
        start = ESTIMATORS["odds", True].mantel_haenszel(t).centre
        if not np.isfinite(start):
            start = ESTIMATORS["odds", True].mantel_haenszel(t.corrected()).centre
        self._centre = self._near_estimate(float(start))
        mass = self._sum(self._centre)
        self._excess = mass.values - self.observed
        self._logs = np.log(np.maximum(mass.probability, 1e-300))

    def _near_estimate(self, log_ratio: float) -> float:
        """A log odds ratio under which the observed total is a likely one, by Newton's method."""
        target = min(max(self.observed, self.fewest + 0.5), self.most - 0.5)
        low, high = -_REACH, _REACH
        for _ in range(100):
            moments = np.array([m.moments() for m in stratum_masses(self._kinds, log_ratio)])
            mean, variance = self._copies @ moments
            if abs(mean - target) < 0.2 * math.sqrt(variance):
                break
            low, high = (log_ratio, high) if mean < target else (low, log_ratio)
            step = float(np.clip((target - mean) / max(variance, 1e-12), -3, 3))
            log_ratio = log_ratio + step if low < log_ratio + step < high else (low + high) / 2
        return log_ratio

    def _sum(self, log_ratio: float) -> Mass:
        masses = stratum_masses(self._kinds, log_ratio)
        parts = [mass.times(int(n)) for mass, n in zip(masses, self._copies, strict=True)]
        while len(parts) > 1:
            odd = parts[-1:] if len(parts) % 2 else []
            parts = [a.plus(b) for a, b in zip(parts[::2], parts[1::2], strict=False)] + odd
        return parts[0]

    def _roots(self, *scores: Array) -> Array:
        """The odds ratios at which each rising score of the total has a mean of zero."""
        table = np.stack(scores)

        def mean(shift: Array) -> Array:
            logs = self._logs + shift[:, None] * self._excess
            return np.asarray((table * np.exp(logs - logs.max(axis=1, keepdims=True))).sum(axis=1))

        return np.exp(self._centre + bisect(mean, np.full(len(scores), -_REACH), _REACH))

    def limits(self, confidence: float, mid_p: bool = False) -> Limits:
        """The conditional MLE with Fisher's central limits, or the median-unbiased with mid-p ones.

        At the least or greatest possible total, the estimate and one limit are 0 or infinite.
        """
        tail = (1 - confidence) / 2
        above, at = self._excess > 0, self._excess == 0
        part = 0.5 if mid_p else 1.0
        estimate, lower, upper = self._roots(
            above + at / 2 - 0.5 if mid_p else self._excess,
            above + part * at - tail,
            above + (1 - part) * at - (1 - tail),
        )
        if self.observed == self.fewest:
            estimate = lower = 0.0
        if self.observed == self.most:
            estimate = upper = math.inf
        return Limits(np.asarray(estimate), np.asarray(lower), np.asarray(upper))

    @property
    def log_estimate(self) -> float:
        """The log of the conditional MLE, where that is finite."""
        return math.log(self._roots(self._excess)[0])

    def p_value(self) -> float:
        """Twice the smaller tail under no association. On pairs, McNemar's exact test."""
        null = self._sum(0.0)
        if null.probability[null.values == self.observed].sum() > 1e-6:
            tails = (null.values <= self.observed, null.values >= self.observed)
            return min(1.0, 2 * min(float(null.probability[tail].sum()) for tail in tails))
        # Far out, tilt the distribution that is centred on the observed total back to the null.
        centred = stratum_masses(self._kinds, self._centre)
        scale = self._copies @ np.array(
            [_log_scale(self._kinds, i, mass, self._centre) for i, mass in enumerate(centred)]
        )
        beyond = self._excess * self._centre >= 0
        logs = self._logs[beyond] - self._centre * (self._excess[beyond] + self.observed) + scale
        return min(1.0, 2 * float(np.exp(logs).sum()))


def _log_scale(t: Tables, stratum: int, tilted: Mass, log_ratio: float) -> float:
    """log E[exp(log_ratio · exposed cases)] under the null, from the tilted mode."""
    mode = int(tilted.probability.argmax())
    k = tilted.start + mode
    exposed, unexposed, cases = (c[stratum] for c in (t.exposed_size, t.unexposed_size, t.cases))
    null = _log_choose(exposed, k) + _log_choose(unexposed, cases - k)
    null -= _log_choose(exposed + unexposed, cases)
    return null + log_ratio * k - math.log(tilted.probability[mode])


def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)

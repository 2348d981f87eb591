"""Cox regression, its proportional-hazards test, and Kaplan-Meier curves."""

from collections.abc import Sequence

import numpy as np

from planrunner.stats.numeric import Array, Statistic, chi_square, quietly
from planrunner.stats.regression.newton import (
    Derivatives,
    Fit,
    Scaled,
    TooLargeError,
    maximise,
    weighted_gram,
)

_SAME_TIME = 1e-10
_MOST_EVENTS = 50_000_000


class FollowUp:
    """Who is at risk at each event time. A row is at risk after its entry, up to its exit.

    A row stands for `cases` people who leave by the event and `non_cases` who are censored.
    """

    def __init__(
        self, cases: Array, non_cases: Array, exit: Array, entry: Array | None = None
    ) -> None:
        self.cases, self.people = cases, cases + non_cases
        # Times that differ by rounding alone, as age at entry plus follow-up does, are tied.
        slack = _SAME_TIME * float(np.abs(exit).mean())
        times = np.unique(exit[cases > 0])
        self.times = times[np.diff(times, prepend=-np.inf) > slack]
        self._last = np.searchsorted(self.times, exit + slack, side="right")
        self._first = None if entry is None else np.searchsorted(self.times, entry + slack, "right")
        self.dying = np.flatnonzero(cases > 0)
        self.died_at = self._last[self.dying] - 1
        self.events = self.over_events(cases[self.dying])

    def over_events(self, values: Array) -> Array:
        """Sums by event time of values that belong to the `dying` rows."""
        return np.bincount(self.died_at, values, len(self.times))

    def at_risk(self, values: Array) -> Array:
        """Sums of the rows' values over each risk set."""
        change = np.bincount(self._last, values, len(self.times) + 1)
        if self._first is not None:
            change = change - np.bincount(self._first, values, len(self.times) + 1)
        return np.cumsum(change[::-1])[::-1][1:]

    def while_at_risk(self, values: Array) -> Array:
        """For each row, the sum of a value by event time over the times when it is at risk."""
        running = np.concatenate([[0.0], np.cumsum(values)])
        return running[self._last] - (0 if self._first is None else running[self._first])

    def kaplan_meier(self) -> Array:
        """Survival just after each event time."""
        return np.cumprod(1 - self.events / self.at_risk(self.people))


class Cox:
    """The partial likelihood, with Efron's or Breslow's handling of ties."""

    def __init__(self, x: Array, follow_up: FollowUp, ties: str) -> None:
        self.design, self.follow_up = Scaled.of(x, intercept=False), follow_up
        events = follow_up.events
        if ties == "breslow":
            self._time, self._gone, self._copies = np.arange(len(events)), 0 * events, events
            return
        if events.sum() > _MOST_EVENTS:
            raise TooLargeError(
                f"Efron's method takes {_MOST_EVENTS:,} events at most; use breslow"
            )
        # One term for each event, in which a growing share of those who are tied has gone.
        self._time = np.repeat(np.arange(len(events)), events.astype(int))
        before = (np.cumsum(events) - events)[self._time]
        self._gone = (np.arange(len(self._time)) - before) / events[self._time]
        self._copies = np.ones(len(self._time))

    def _derivatives(self, beta: Array, by_time: Array | None = None) -> Derivatives:
        """With `by_time`, each event time's part of the score and information is weighted."""
        f, m = self.follow_up, self.design.matrix
        factor = np.ones(len(f.times)) if by_time is None else by_time
        eta = m @ beta
        eta -= eta.max()
        hazard = np.exp(eta)
        risk, dying = f.people * hazard, (f.cases * hazard)[f.dying]
        bottom = f.at_risk(risk)[self._time] - self._gone * f.over_events(dying)[self._time]

        def summed(values: Array) -> Array:
            return factor * np.bincount(self._time, self._copies * values, len(f.times))

        expected = risk * f.while_at_risk(summed(1 / bottom))
        expected[f.dying] -= dying * summed(self._gone / bottom)[f.died_at]
        residual = -expected
        residual[f.dying] += f.cases[f.dying] * factor[f.died_at]
        shape = (m.shape[1], len(f.times))
        all_sums = np.array([f.at_risk(risk * column) for column in m.T]).reshape(shape)
        dead_sums = np.array([f.over_events(dying * c[f.dying]) for c in m.T]).reshape(shape)
        cross = (all_sums * summed(self._gone / bottom**2)) @ dead_sums.T
        means = weighted_gram(all_sums.T, summed(1 / bottom**2)) - cross - cross.T
        means += weighted_gram(dead_sums.T, summed((self._gone / bottom) ** 2))
        level = f.cases @ eta - self._copies @ np.log(bottom)
        return float(level), residual @ m, weighted_gram(m, expected) - means

    def fit(self) -> Fit:
        """Log hazard ratios."""
        return maximise(self._derivatives, np.zeros(len(self.design.scale)), self.design.scale)

    @quietly
    def proportional_hazards(self, fit: Fit, terms: Sequence[Array]) -> list[Statistic]:
        """Grambsch and Therneau's (1994) score test of each set of columns, on KM time."""
        f = self.follow_up
        clock = 1 - np.concatenate([[1.0], f.kaplan_meier()[:-1]])
        clock -= f.events @ clock / f.events.sum()
        _, score, cross = self._derivatives(fit.beta, clock)
        variance = self._derivatives(fit.beta, clock**2)[2] - cross @ fit.covariance @ cross
        tests = []
        for columns in terms:
            part = variance[np.ix_(columns, columns)]
            full_rank = np.linalg.matrix_rank(part, tol=1e-10) == len(columns)
            value = score[columns] @ np.linalg.solve(part, score[columns]) if full_rank else np.nan
            tests.append(chi_square(float(value), len(columns)))
        return tests

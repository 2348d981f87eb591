"""Stratified two-by-two tables, and what they need to know of a measure.

`Tables` holds plain counts of people or person-time. Its subclasses hold means (`means.py`) and
risks at a time (`timed_risks.py`), and `survey.SurveyTables` puts any of the three under a
sampling design. Each gives its own `wald` and `mantel_haenszel`, so callers need not know the kind.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from planrunner.stats.numeric import Array, Normal, share, total

SPARSE_BELOW = 5.0
"""A stratum is sparse if its smallest expected cell is below this."""
LARGE_STRATA_HOLD = 0.9
"""The share of the cases that the other strata must hold, to be tested without the sparse ones."""

Cells = tuple[Array, ...]
"""Observed or expected counts, in the order of `Tables.cells`."""


def count_variance(cases: Array, size: Array, on_time: bool) -> Array:
    """Return the variance of a number of cases: binomial, or Poisson for person-time."""
    return cases if on_time else share(cases * (size - cases), size)


@dataclass(frozen=True)
class Tables:
    """Floats with strata on the last axis. Any leading axes hold separate studies.

    A group's size is its people or, if `on_time`, its person-time.
    """

    exposed_cases: Array
    unexposed_cases: Array
    exposed_size: Array
    unexposed_size: Array
    on_time: bool = False

    @property
    def is_sampled(self) -> bool:
        """Whether the cells are weighted, and the errors those of a sampling design."""
        return False

    @property
    def is_at_a_time(self) -> bool:
        """Whether the risks are those at a time, which allow for censoring."""
        return False

    @property
    def has_plain_counts(self) -> bool:
        """Whether exact and score methods hold: there are no weights, clusters or censoring."""
        return not (self.is_sampled or self.is_at_a_time)

    @property
    def counts(self) -> "Tables":
        """The tables as they were seen, without weights or allowance for censoring."""
        return self

    @property
    def not_followed(self) -> Array:
        """The strata in which a group has people, but none who was followed long enough."""
        return np.zeros(self.size.shape, bool)

    @property
    def exposed_non_cases(self) -> Array:
        return self.exposed_size - self.exposed_cases

    @property
    def unexposed_non_cases(self) -> Array:
        return self.unexposed_size - self.unexposed_cases

    @property
    def cases(self) -> Array:
        return self.exposed_cases + self.unexposed_cases

    @property
    def size(self) -> Array:
        return self.exposed_size + self.unexposed_size

    @property
    def non_cases(self) -> Array:
        return self.size - self.cases

    @property
    def columns(self) -> tuple[Array, Array, Array, Array]:
        """The four arrays, in the order of the constructor."""
        return self.exposed_cases, self.unexposed_cases, self.exposed_size, self.unexposed_size

    @property
    def cells(self) -> Cells:
        """The counts: two of cases and, for people, two of non-cases."""
        cases = (self.exposed_cases, self.unexposed_cases)
        return cases if self.on_time else (*cases, self.exposed_non_cases, self.unexposed_non_cases)

    @property
    def variances(self) -> tuple[Array, ...]:
        """The variances of the exposed and of the unexposed cases."""
        groups = (
            (self.exposed_cases, self.exposed_size),
            (self.unexposed_cases, self.unexposed_size),
        )
        return tuple(count_variance(*group, self.on_time) for group in groups)

    @property
    def size_weights(self) -> Array:
        """Mantel and Haenszel's weights of the strata's differences, N₁·N₀/T."""
        return share(self.exposed_size * self.unexposed_size, self.size)

    @property
    def evidence(self) -> Array:
        """The amounts by which the strata's shares of the information go."""
        return self.cases

    @property
    def has_both_groups(self) -> Array:
        return (self.exposed_size > 0) & (self.unexposed_size > 0)

    @property
    def informative(self) -> Array:
        """The strata with both groups, with cases and, for people, with non-cases."""
        return self.has_both_groups & (self.cases > 0) & (self.on_time | (self.non_cases > 0))

    @property
    def has_zero_cell(self) -> Array:
        return np.asarray(np.any([cell == 0 for cell in self.cells], axis=0))

    def wald(self, measure: "Estimator") -> Normal:
        """Return each stratum's estimate with its variance."""
        return measure.wald(self)

    def mantel_haenszel(self, measure: "Estimator") -> Normal:
        """Return the Mantel-Haenszel summary of the strata with its variance."""
        return measure.mantel_haenszel(self)

    def summary_df(self, weights: Array) -> Array | None:
        """Return the degrees of freedom of a summary with these weights. None if it is normal."""
        return None

    def corrected(self) -> "Tables":
        """Return the tables with 0.5 added to each cell of a stratum that has a zero cell."""
        half = np.where(self.has_zero_cell, 0.5, 0.0)
        extra = 0 * half if self.on_time else 2 * half
        return Tables(
            self.exposed_cases + half,
            self.unexposed_cases + half,
            self.exposed_size + extra,
            self.unexposed_size + extra,
            self.on_time,
        )

    def collapsed(self) -> "Tables":
        """Return the crude table, as a single stratum."""
        a, b, c, d = (column.sum(axis=-1, keepdims=True) for column in self.columns)
        return Tables(a, b, c, d, self.on_time)

    def where(self, keep: Array) -> "Tables":
        """Return some of the strata."""
        a, b, c, d = (column[..., keep] for column in self.columns)
        return Tables(a, b, c, d, self.on_time)

    def apart(self) -> "Tables":
        """Return each stratum as a study of its own."""
        a, b, c, d = (column[..., None] for column in self.columns)
        return Tables(a, b, c, d, self.on_time)

    def with_cases(self, exposed: Array, unexposed: Array) -> "Tables":
        """Return the same groups with other numbers of cases."""
        return replace(self, exposed_cases=exposed, unexposed_cases=unexposed)

    def smallest_expected_cell(self) -> Array:
        """Return each stratum's smallest cell that is expected under no association."""
        rarer = self.cases if self.on_time else np.minimum(self.cases, self.non_cases)
        return share(rarer * np.minimum(self.exposed_size, self.unexposed_size), self.size)

    def large_strata(self) -> Array:
        """Return the strata that are not sparse, if two or more hold nine tenths of the cases."""
        large = self.smallest_expected_cell() >= SPARSE_BELOW
        held = total(self.evidence, large) >= LARGE_STRATA_HOLD * total(self.evidence) - 1e-9
        return np.asarray(large & (held & (large.sum(axis=-1) > 1))[..., None])

    def typical_expected_cell(self) -> Array:
        """Return the median of the smallest expected cell over the informative strata.

        Infinite when no stratum is informative.
        """
        smallest = self.smallest_expected_cell()
        ranked = np.sort(np.where(self.informative, smallest, np.inf), axis=-1)
        count = np.maximum(self.informative.sum(axis=-1, keepdims=True), 1)
        middle = np.concatenate([(count - 1) // 2, count // 2], axis=-1)
        return np.asarray(np.take_along_axis(ranked, middle, axis=-1).mean(axis=-1))


def _itself(risk: Array) -> Array:
    return risk


def _unknown_cells(t: Tables, _effect: Array) -> Cells:
    return tuple(np.full_like(cell, np.nan) for cell in t.cells)


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """All that the tests, the intervals and standardization need to know of a measure."""

    basis: Literal["risk", "odds", "rate", "mean"]
    is_ratio: bool
    wald: Callable[[Tables], Normal]
    """The classical formula for each stratum. `Tables.wald` knows whether it holds."""
    mantel_haenszel: Callable[[Tables], Normal]
    """The classical summary. `Tables.mantel_haenszel` knows whether it holds."""
    weights: Callable[[Tables], Array]
    """The weight of each stratum in the Mantel-Haenszel summary."""
    compared: Callable[[Array], Array] = _itself
    """A group's risk or rate → the quantity whose ratio or difference the measure is."""
    slope: Callable[[Array], Array] = np.ones_like
    """The derivative of `compared`."""
    fitted: Callable[[Tables, Array], Cells] = _unknown_cells
    """The likeliest cells at a given effect, for score, likelihood and resampling methods."""

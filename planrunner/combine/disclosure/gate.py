"""The one way out for a number from the raw data: enough people, the audit, and rounding."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planrunner.combine.disclosure.audit import Audit
from planrunner.combine.disclosure.cells import Cells, CoarserTable, members_of
from planrunner.combine.disclosure.rounding import (
    DIGITS,
    none_is_hidden,
    places_for_digits,
    shown_counts,
    values_of,
    with_estimate,
    with_p_value,
    withheld,
)
from planrunner.core.estimates import Estimate
from planrunner.methods.method import Setting, TableMethod
from planrunner.methods.set_patterns import SetPattern
from planrunner.stats.measures import estimator_of
from planrunner.stats.numeric import Array, Normal, quietly
from planrunner.stats.tables import Tables

_TEST_STEP = 0.04
"""A p-value of one digit fixes the root of a chi-square to about this, at best."""


@dataclass(frozen=True)
class Estimand:
    """What an estimate compares, in terms of the published table."""

    table: CoarserTable
    level: int
    measure: str
    estimator: str = "mantel_haenszel"
    """A pooling method or a standard. A model follows Mantel and Haenszel's estimate closely."""
    is_exact: bool = True
    """False if it also depends on what the table does not hold, such as another covariate."""

    def tables(self, counts: Array) -> Tables:
        """Return the level against the reference, if the finest table held `counts`."""
        return self.table.holding(counts).tables(self.level, estimator_of(self.measure))


def has_enough_in_both_groups(tables: Tables, cells: Cells) -> bool:
    """Return whether no total of a side would be hidden, over the strata that hold both groups."""
    return none_is_hidden([cell[tables.has_both_groups].sum() for cell in tables.cells], cells.rule)


@dataclass(frozen=True)
class Gate:
    """Decides what may be told of one table.

    Numbers must be offered in order of importance, since each uses up room that later ones need.
    """

    setting: Setting
    cells: Cells
    method: TableMethod

    @cached_property
    def audit(self) -> Audit:
        """The account of what has been told so far."""
        cells = self.cells
        is_open = np.broadcast_to(~cells.empty, cells.counts.shape)
        return Audit(cells.guess.ravel(), cells.hidden.ravel(), is_open.ravel(), cells.rule)

    def estimate(self, row: Estimate, raw: Estimate, estimand: Estimand | None) -> Estimate:
        """Return a blank row with as many digits of a raw estimate as are safe, or withheld.

        `estimand` is None for an estimate that is no function of the published table.
        """
        if estimand and not self.has_enough(estimand):
            return withheld(row, "few")
        digits: int | None = DIGITS[0]
        if estimand and values_of(raw, row.measure) and self._needs_audit(estimand):
            digits = self._admitted_digits(estimand)
        return with_estimate(row, raw, digits) if digits else withheld(row, "solvable")

    def test(
        self, row: Estimate, raw: Estimate, chi_square: Callable[[Array], float] | None
    ) -> Estimate:
        """Return a blank row with the rounded p-value of a raw test, or withheld.

        `chi_square` gives a statistic like the test's from the finest table's counts. It is None
        for a test that is no function of them.
        """
        if raw.p_value is None:
            return withheld(row, "few")
        if chi_square and self.audit.hidden.any() and not self._admits_test(chi_square):
            return withheld(row, "solvable")
        return with_p_value(row, raw.p_value)

    def has_enough(self, estimand: Estimand) -> bool:
        """Return whether each side has more cases, and non-cases, than would be hidden."""
        return has_enough_in_both_groups(estimand.tables(self.cells.counts), self.cells)

    def _needs_audit(self, estimand: Estimand) -> bool:
        """Return whether there is a hidden count to guard, or an estimate would undo rounding."""
        is_one_table = estimand.is_exact and estimand.table.has_one_stratum
        return is_one_table or bool(self.audit.hidden.any())

    def _summary(self, estimand: Estimand, counts: Array) -> Estimate:
        """Return what the estimate would be if the audited cells held `counts`."""
        strata = estimand.table.holding(counts)
        return self.method.summarize(
            self.setting, strata, estimand.level, estimand.measure, estimand.estimator
        )

    def _admitted_digits(self, estimand: Estimand) -> int | None:
        """Return the most digits that the audit admits, and count them as told."""
        measure = estimand.measure
        slopes = self.audit.slopes(
            lambda counts: values_of(self._summary(estimand, counts), measure)
        )
        if slopes is None:
            return None
        for digits in DIGITS:
            places = places_for_digits(slopes.values.tolist(), measure, digits)
            if self.audit.admit(slopes, [10.0**-place for place in places]):
                return digits
        return None

    def _admits_test(self, chi_square: Callable[[Array], float]) -> bool:
        def root(counts: Array) -> list[float] | None:
            value = chi_square(counts)
            return None if math.isnan(value) else [math.sqrt(max(value, 0))]

        slopes = self.audit.slopes(root)
        return slopes is not None and self.audit.admit(slopes, [_TEST_STEP])


@dataclass(frozen=True)
class MatchedGate(Gate):
    """The gate of matched sets, whose audited cells are the discordant sets of each pattern."""

    discordant: Sequence[SetPattern]

    @cached_property
    def _sets(self) -> Array:
        return np.array([pattern.sets for pattern in self.discordant], float)

    @cached_property
    def _products(self) -> Array:
        """The terms that a set of each pattern adds to the two Mantel-Haenszel sums."""
        sets = map(members_of, self.discordant)
        products = [np.array([t[0, 1] * t[1, 0], t[0, 0] * t[1, 1]]) / t.sum() for t in sets]
        return np.reshape(products, (-1, 2))

    @cached_property
    def audit(self) -> Audit:
        """The account of what has been told so far."""
        rule = self.cells.rule
        published = shown_counts(self._sets, rule)
        guess = np.where(published == 0, rule.hide_up_to / 2, published)
        return Audit(guess, published == 0, np.ones(len(guess), bool), rule)

    def has_enough(self, estimand: Estimand) -> bool:
        """Return whether more sets than would be hidden speak for the exposure, and against it."""
        return none_is_hidden(self._sets @ (self._products > 0), self.cells.rule)

    def _needs_audit(self, estimand: Estimand) -> bool:
        # Pairs have two discordant patterns, which are a single table.
        is_one_table = estimand.is_exact and len(self.discordant) <= 2
        return is_one_table or bool(self.audit.hidden.any())

    @quietly
    def _summary(self, estimand: Estimand, counts: Array) -> Estimate:
        """Return the Mantel-Haenszel odds ratio, with a variance that is exact for pairs."""
        sums = counts @ self._products
        variance = (counts @ self._products**2 / sums**2).sum()
        normal = Normal(np.log(sums[0] / sums[1]), variance, is_ratio=True)
        limits = normal.limits(self.setting.analysis.rules.confidence)
        return Estimate(
            method=estimand.estimator,
            estimate=float(limits.estimate),
            lower=float(limits.lower),
            upper=float(limits.upper),
        )

"""Risks at a time within strata, in the shape that the stratified flow takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from planrunner.stats.numeric import Array, Normal, Statistic, chi_square, quietly, share, total
from planrunner.stats.survival import Spells, incidence_by_cell
from planrunner.stats.tables import Estimator, Tables

_CERTAIN = 1 - 1e-12


@dataclass(frozen=True)
class Risks:
    """The risks at a time of unweighted people: groups on the first axis, strata on the last."""

    values: Array
    """NaN where follow-up ends too soon."""
    variances: Array
    cases: Array
    """The cases that were seen by then."""
    people: Array
    known: Array
    """Those whose outcome by then is known, since they had an event or were followed so long."""
    staying: Array
    """Those who were followed so long."""
    worth: Array
    """The most people that the risk is worth: those known, or fewer if the last few decided it."""

    @classmethod
    def in_cells(cls, spells: Spells, time: float, cells: Array, shape: tuple[int, int]) -> "Risks":
        """Return the risks of a table of `shape`, given each row's position in it."""
        count = shape[0] * shape[1]
        values, variances = np.full((2, count), np.nan)
        most = np.full(count, np.inf)
        for cell, _, incidence in incidence_by_cell(spells, cells):
            values[cell], variances[cell] = incidence.at(time), incidence.variance_at(time)
            most[cell] = incidence.most_worth(time)
        seen = np.where(spells.ends_by(time), spells.cases, 0.0)
        cases, people, known, staying = (
            np.bincount(cells, column, count)
            for column in (seen, spells.people, spells.known(time), spells.staying(time))
        )
        columns = values, variances, cases, people, known, staying, np.minimum(known, most)
        return cls(*(column.astype(float).reshape(shape) for column in columns))

    @classmethod
    def stacked(cls, first: "Risks", second: "Risks") -> "Risks":
        """Return the risks of two single groups, one above the other."""
        pairs = zip(vars(first).values(), vars(second).values(), strict=True)
        return cls(*map(np.stack, pairs))

    def of(self, index: Any) -> "Risks":
        """Return some of the cells, by an index of the arrays."""
        return Risks(*(column[index] for column in vars(self).values()))

    @property
    def not_followed(self) -> Array:
        """The cells that have people but no risk."""
        return np.asarray(np.isnan(self.values) & (self.people > 0))

    @property
    def sizes(self) -> Array:
        """The people. A cell without a risk counts as an empty one."""
        return np.where(np.isnan(self.values), 0.0, self.people)

    @property
    def implied_cases(self) -> Array:
        """The cases: as many as there would be without censoring."""
        return np.asarray(np.nan_to_num(self.values) * self.people)

    @property
    def implied_variances(self) -> Array:
        """The variances of the `implied_cases`."""
        return np.asarray(np.nan_to_num(self.variances) * self.people**2)


def pseudo_cases(spells: Spells, time: float, cells: Array) -> Array:
    """Return what each row adds to the cases that its cell would have by a time without censoring.

    With F the cell's risk, N its people, and n and U a row's people and its influence on F, that is

        n·F + N·U.

    These add up to N·F, and the ratio of their sum to N has the influence U. So any function of
    weighted totals can take them for cases, and its design variance allows for censoring. Where no
    one is censored they are the cases themselves. NaN in a cell whose follow-up ends too soon.
    """
    cases = np.zeros(len(cells))
    for _, rows, incidence in incidence_by_cell(spells, cells):
        risk, people = float(incidence.at(time)), incidence.spells.people
        if risk > _CERTAIN:
            cases[rows] = people  # the formula would leave rounding error to pass for a variance
        else:
            cases[rows] = people * risk + people.sum() * incidence.influence(time)
    return cases


@dataclass(frozen=True, kw_only=True)
class RiskTables(Tables):
    """Two groups' risks at a time. A group's `cases` are its people times its risk.

    What is sparse goes by the cases that were seen.
    """

    risks: Risks
    """Those of the exposed and then the unexposed."""
    crude: Risks
    """The same without strata, which is no sum of theirs."""
    is_for_ratios: bool = True
    """Whether a ratio is estimated, so that a stratum needs cases in both groups to inform it."""

    @classmethod
    def of(cls, risks: Risks, crude: Risks, is_for_ratios: bool = True) -> "RiskTables":
        """Return the tables of the exposed's and the unexposed's risks."""
        (a, b), (n1, n0) = risks.implied_cases, risks.sizes
        return cls(a, b, n1, n0, risks=risks, crude=crude, is_for_ratios=is_for_ratios)

    @property
    def is_at_a_time(self) -> bool:
        return True

    @property
    def not_followed(self) -> Array:
        return np.asarray(self.risks.not_followed.any(axis=0))

    @property
    def counts(self) -> Tables:
        (a, b), (n1, n0) = self.risks.cases, self.risks.people
        return Tables(a, b, n1, n0)

    @property
    def variances(self) -> tuple[Array, ...]:
        return tuple(self.risks.implied_variances)

    @property
    def informative(self) -> Array:
        """The strata whose estimate has a variance."""
        has_variance = self.has_both_groups & (self.risks.implied_variances.sum(axis=0) > 0)
        if not self.is_for_ratios:
            return np.asarray(has_variance)
        return np.asarray(has_variance & (self.exposed_cases > 0) & (self.unexposed_cases > 0))

    @property
    def has_zero_cell(self) -> Array:
        return np.zeros(self.size.shape, bool)

    @property
    def evidence(self) -> Array:
        return self.counts.cases

    def wald(self, measure: Estimator) -> Normal:
        return _contrast(measure.is_ratio, self.risks.values, self.risks.variances)

    @quietly
    def mantel_haenszel(self, measure: Estimator) -> Normal:
        """Return the contrast of the two risks, each averaged with the weights w = N₁·N₀/T.

        R = Σ w·r / Σ w        var(R) = Σ w²·V / (Σ w)²
        """
        shares, both = self.size_weights / total(self.size_weights), self.has_both_groups
        risks = total(shares * self.risks.values, both) / both.any()
        return _contrast(measure.is_ratio, risks, total(shares**2 * self.risks.variances, both))

    def smallest_expected_cell(self) -> Array:
        return np.where(self.has_both_groups, self.counts.smallest_expected_cell(), 0.0)

    def corrected(self) -> "RiskTables":
        return self

    def collapsed(self) -> "RiskTables":
        return self.of(self.crude, self.crude, self.is_for_ratios)

    def where(self, keep: Array) -> "RiskTables":
        return self.of(self.risks.of((..., keep)), self.crude, self.is_for_ratios)


@quietly
def _contrast(is_ratio: bool, risks: Array, variances: Array) -> Normal:
    """Contrast the exposed's risk r₁ with the unexposed's r₀, by the delta method for a ratio.

    var(r₁ − r₀) = V₁ + V₀        var(log(r₁/r₀)) = V₁/r₁² + V₀/r₀²
    """
    if is_ratio:
        return Normal(np.log(risks[0] / risks[1]), (variances / risks**2).sum(axis=0), True)
    return Normal(risks[0] - risks[1], variances.sum(axis=0), False)


@quietly
def trend(risks: Risks) -> Statistic:
    """Test by Wald that Mantel's sum is zero, with the scores x = 0, 1, 2, … centred in strata.

    χ² = (Σ (x − x̄)·N·r)² / Σ (x − x̄)²·N²·V

    For two groups it is the test that the pooled difference is zero.
    """
    scores, sizes = np.arange(len(risks.values))[:, None], risks.sizes
    centred = scores - share((scores * sizes).sum(axis=0), sizes.sum(axis=0))
    variance = (centred**2 * risks.implied_variances).sum()
    return chi_square((centred * risks.implied_cases).sum() ** 2 / variance, 1)

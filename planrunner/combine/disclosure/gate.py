"""The one way out for a number from the raw data: enough people, the audit, and rounding."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from planrunner.combine.disclosure.audit import Audit
from planrunner.combine.disclosure.cells import Cells, View
from planrunner.combine.disclosure.counts import all_shown
from planrunner.combine.disclosure.rounding import DIGITS, places_of, rounded, rounded_p, values_of
from planrunner.core.estimates import Estimate
from planrunner.data.counts import Array, Groups
from planrunner.methods.matched.patterns import set_patterns
from planrunner.methods.method import Setting
from planrunner.methods.strata import Strata, stratified
from planrunner.methods.stratified import pooling, standardizing
from planrunner.methods.stratified.question import Question
from planrunner.plan.measures import MEASURES
from planrunner.results.release import Reason, ReleasedValue, Rounded
from planrunner.stats.estimators import estimator_of
from planrunner.stats.numeric import Normal, quietly

Numbers = Callable[[Array], Sequence[float] | None]
"""Some numbers as a function of the audited counts."""

_TEST_STEP = 0.04
"""A p-value of one digit fixes the root of a chi-square to about this, at best."""


@dataclass(frozen=True)
class Estimand:
    """What an estimate compares, in terms of the published table."""

    view: View
    level: int
    measure: str
    method: str = "mantel_haenszel"
    is_standardized: bool = False
    is_exact: bool = True
    """False if it also depends on what the table does not hold, such as another covariate."""


def withheld(finding: ReleasedValue, reason: Reason) -> ReleasedValue:
    return finding.model_copy(update={"withheld": reason})


def given(
    finding: ReleasedValue, estimate: Estimate, digits: int, source: str = "raw"
) -> ReleasedValue:
    value = rounded(estimate, MEASURES[finding.measure].is_ratio, digits)
    return finding.model_copy(update={"value": value, "source": source})


class Gate:
    """Numbers are offered in order of importance, for each uses up room that later ones need."""

    def __init__(self, setting: Setting, cells: Cells) -> None:
        self.setting, self.cells = setting, cells
        self.audit = self._new_audit()

    def _new_audit(self) -> Audit:
        cells = self.cells
        is_open = np.broadcast_to(~cells.empty, cells.counts.shape)
        return Audit(cells.guess.ravel(), cells.hidden.ravel(), is_open.ravel(), cells.rule)

    def has_enough(self, contrast: Estimand) -> bool:
        """More than the hidden number of cases and of non-cases a side, in strata with both."""
        strata = contrast.view.strata(self.cells.counts)
        t = strata.tables(contrast.level, estimator_of(contrast.measure).basis == "rate")
        sums = np.array([cell[t.has_both_groups].sum() for cell in t.cells])
        return bool(all_shown(sums, self.cells.rule).all())

    def _table(self, view: View, counts: Array) -> Strata:
        return view.strata(counts.reshape(self.cells.counts.shape))

    def _numbers(self, contrast: Estimand) -> Numbers:
        """A model stands as the Mantel-Haenszel estimate, which it follows closely."""

        def numbers(counts: Array) -> Sequence[float] | None:
            strata = self._table(contrast.view, counts)
            estimate = self.summary(contrast, strata)
            return values_of(estimate, MEASURES[contrast.measure].is_ratio)

        return numbers

    def summary(self, contrast: Estimand, strata: Strata) -> Estimate:
        """The contrast's estimate from another table."""
        question = Question(self.setting, strata, contrast.level, contrast.measure)
        if contrast.is_standardized:
            return standardizing.standardized(question, contrast.method).shown
        if contrast.method == "inverse_variance":
            return pooling.deciding_estimate(question, contrast.method)
        normal = question.estimator.mantel_haenszel(question.tables)
        usual = self._limits(normal)
        return pooling.for_small_sample(question, usual) or usual

    def _limits(self, normal: Normal) -> Estimate:
        limits = normal.limits(self.setting.analysis.rules.confidence)
        return Estimate(
            method="mantel_haenszel",
            estimate=float(limits.estimate),
            lower=float(limits.lower),
            upper=float(limits.upper),
            standard_error=float(np.sqrt(normal.variance)),
        )

    def _digits(self, contrast: Estimand) -> int | None:
        """The most digits that the audit admits."""
        is_one_table = contrast.is_exact and contrast.view.shape[1] == 1
        if not self.audit.hidden.any() and not is_one_table:
            return DIGITS[0]
        return self._admitted_digits(contrast)

    def _admitted_digits(self, contrast: Estimand) -> int | None:
        if (slopes := self.audit.slopes(self._numbers(contrast))) is None:
            return None
        for digits in DIGITS:
            places = places_of(slopes.values.tolist(), MEASURES[contrast.measure].is_ratio, digits)
            if self.audit.admit(slopes, [10.0**-place for place in places]):
                return digits
        return None

    def estimate(
        self, finding: ReleasedValue, raw: Estimate, contrast: Estimand | None
    ) -> ReleasedValue:
        """`contrast` is None for an estimate that is no function of the published table."""
        if contrast and not self.has_enough(contrast):
            return withheld(finding, "few")
        if values_of(raw, MEASURES[finding.measure].is_ratio) is None:
            return withheld(finding, "failed" if finding.model else "few")
        digits = self._digits(contrast) if contrast else DIGITS[0]
        return given(finding, raw, digits) if digits else withheld(finding, "solvable")

    def test(
        self,
        finding: ReleasedValue,
        raw: Estimate,
        statistic: Callable[[Callable[[View], Strata]], float] | None,
    ) -> ReleasedValue:
        """`statistic` gives a chi-square like the test's from views of a table, if there is one."""

        def numbers(counts: Array) -> Sequence[float] | None:
            assert statistic is not None
            value = statistic(lambda view: self._table(view, counts))
            return None if math.isnan(value) else [math.sqrt(max(value, 0))]

        if raw.p_value is None:
            return withheld(finding, "few")
        if statistic and self.audit.hidden.any():
            slopes = self.audit.slopes(numbers)
            if slopes is None or not self.audit.admit(slopes, [_TEST_STEP]):
                return withheld(finding, "solvable")
        value = Rounded(
            method=finding.value.method, term=finding.value.term, p_value=rounded_p(raw.p_value)
        )
        return finding.model_copy(update={"value": value, "source": "raw"})


class MatchedGate(Gate):
    """The audited cells are the discordant sets, counted by pattern."""

    def __init__(self, setting: Setting, cells: Cells, groups: Groups) -> None:
        analysis = setting.analysis
        self.sets = stratified(groups, analysis.exposure.variable, analysis.stratifiers)
        patterns = [p for p in set_patterns(self.sets.tables(1, on_time=False)) if p.discordant]
        self.counts = np.array([p.sets for p in patterns], float)
        self.products = np.array(
            [
                np.array(
                    [
                        p.exposed_cases * (p.controls - p.exposed_controls),
                        p.exposed_controls * (p.cases - p.exposed_cases),
                    ]
                )
                / (p.cases + p.controls)
                for p in patterns
            ]
        ).reshape(-1, 2)
        super().__init__(setting, cells)

    def _new_audit(self) -> Audit:
        rule = self.cells.rule
        published = all_shown(self.counts, rule)
        guess = np.where(published == 0, rule.hide_up_to / 2, published)
        return Audit(guess, published == 0, np.ones(len(guess), bool), rule)

    def has_enough(self, contrast: Estimand) -> bool:
        """More than the hidden number of sets that speak for the exposure, and against it."""
        return bool(all_shown(self.counts @ (self.products > 0), self.cells.rule).all())

    def _digits(self, contrast: Estimand) -> int | None:
        if not self.audit.hidden.any() and (len(self.counts) > 2 or not contrast.is_exact):
            return DIGITS[0]
        return self._admitted_digits(replace(contrast, measure="odds_ratio"))

    def _numbers(self, contrast: Estimand) -> Numbers:
        """The Mantel-Haenszel odds ratio, with a variance that is exact for pairs."""

        @quietly
        def numbers(counts: Array) -> Sequence[float] | None:
            sums = counts @ self.products
            variance = (counts @ self.products**2 / sums**2).sum()
            normal = Normal(np.log(sums[0] / sums[1]), variance, is_ratio=True)
            return values_of(self._limits(normal), is_ratio=True)

        return numbers

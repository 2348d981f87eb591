"""The risk, prevalence, rate or mean of one group of people: crude, by stratum or standardized."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.core.keys import term_of
from planrunner.core.participants import Arm
from planrunner.data.sample import MISSING, Factor, Sample
from planrunner.messages import Message
from planrunner.methods.cross_table import CrossTable, cross_tabulate
from planrunner.methods.method import Setting
from planrunner.methods.recording import as_effect, no_effect
from planrunner.methods.standards import outside_population
from planrunner.plan.blocks.methods import Standard
from planrunner.plan.measures import MEASURES
from planrunner.stats import few_cases, frequencies, standardize
from planrunner.stats.few_clusters import Placement, WorkingModel
from planrunner.stats.numeric import Array, Limits, Normal
from planrunner.stats.timed_risks import Risks

_MEMBERS = 1
"""The level of a group's own people in its cross table. Everyone else is at level 0."""


@dataclass(frozen=True)
class Frequency:
    """One row of the table of estimates, with the cells that it was made from."""

    row: Estimate
    table: CrossTable
    stratum: int | None = None

    @property
    def counts(self) -> Arm:
        """The people behind it. Counts are unweighted."""
        return self.table.arm(_MEMBERS, self.stratum)

    @property
    def weighted_time(self) -> float:
        """The person-time behind it, times any sampling weights."""
        times = self.table.weighted.person_time[_MEMBERS]
        return float(times.sum() if self.stratum is None else times[self.stratum])

    @property
    def unit_variance_at_a_time(self) -> float:
        """The variance of the weighted curve's risk times its people, or 0 without a risk.

        Without censoring it is p·(1 − p).
        """
        weighted, cell = self.table.weighted, (_MEMBERS, self.stratum or 0)
        return float(np.nan_to_num(weighted.risks.variances[cell] * weighted.people[cell]))


@dataclass(frozen=True)
class Group:
    """Everyone, or those at one level of the exposure or in one subgroup, on one measure."""

    setting: Setting
    everyone: Sample
    members: Array
    """Which rows of `everyone` are in the group. The others still count in a design's variance."""
    measure: str
    level: str = ""
    subgroup: tuple[str, str] | None = None

    def crude(self) -> Frequency:
        """Return the value of the whole group."""
        table = self._table(())
        return self._frequency(table, self._of_stratum(table, 0))

    def by_stratum(self) -> Iterator[Frequency]:
        """Yield the value in each stratum of the confounders that holds any of the group."""
        if self._stratifiers:
            table = self._table(self._stratifiers)
            for stratum in np.flatnonzero(self._sizes(table)).tolist():
                yield self._frequency(table, self._of_stratum(table, stratum), stratum)

    def standardized(self, standard: Standard) -> Frequency | None:
        """Return the value under a standard, unless that has nothing to weight or is the crude."""
        outside = self.setting.standards.get(standard.name)
        if outside and outside.variable in self._stratifiers:
            table = self._table((outside.variable,))
            population = outside_population(outside, table)
            weights, absent = population.weights, list(population.absent)
            notes = [Message("note.ages", ages=population.ages)] if population.ages else []
        elif standard.name == "total" and self._stratifiers and not self.members.all():
            table = self._table(self._stratifiers)
            weights, absent, notes = table.sizes(self._on_time).sum(axis=0), [], []
        else:
            return None
        empty = np.flatnonzero((weights > 0) & (self._sizes(table) == 0)).tolist()
        risks = self._risks_at_a_time(table)
        if not self.members.any() or empty or absent:
            named = [term_of(table.levels(k)) for k in empty if self.members.any()]
            row = no_effect(standard.name, Message("note.strata_empty", strata=[*named, *absent]))
        elif risks and np.isnan(risks.values[weights > 0]).any():
            row = no_effect(standard.name, Message("note.not_followed_so_long"))
        else:
            row = self._averaged(table, standard.name, weights, bool(outside)).noting(*notes)
        return self._frequency(table, row)

    def design_variance(self) -> float:
        """Return the variance of the crude value under the sampling design."""
        table = self._table(())
        return float(table.frequency(_MEMBERS, self._on_time, np.ones(1, bool), None).variance)

    @property
    def _on_time(self) -> bool:
        return MEASURES[self.measure].on_time

    @property
    def _confidence(self) -> float:
        return self.setting.analysis.rules.confidence

    @property
    def _stratifiers(self) -> tuple[str, ...]:
        """The confounders, but for the modifier that has one level in this subgroup."""
        modifier = self.subgroup[0] if self.subgroup else None
        return tuple(name for name in self.setting.analysis.confounders if name != modifier)

    def _table(self, variables: tuple[str, ...]) -> CrossTable:
        # No variable of a plan has an empty name.
        inside = Factor(("others", "members"), self.members.astype(np.int64))
        table = cross_tabulate(self.everyone.with_factor("", inside), "", variables)
        return replace(table, placement=self._placement)

    @cached_property
    def _placement(self) -> Placement | None:
        """The group's clusters against the rest, if it is a level that lies in few of them."""
        if not (self.everyone.is_sampled and self.level):
            return None
        exposure = self.everyone.factors[self.setting.analysis.exposure.variable]
        of_levels = Placement(self.everyone.design, exposure.codes)
        if not (of_levels.has_whole_clusters or of_levels.has_few_clusters):
            return None
        holds_any = np.bincount(of_levels.units, self.members) > 0
        placement = replace(of_levels, levels=holds_any[of_levels.units].astype(np.int64))
        weighted = self.everyone.weighted
        sizes = weighted.person_time if self._on_time else weighted.sizes
        model = WorkingModel(placement, sizes, self.members.astype(np.int64))
        return placement if model.applies else None

    def _sizes(self, table: CrossTable) -> Array:
        return np.asarray(table.sizes(self._on_time)[_MEMBERS])

    def _risks_at_a_time(self, table: CrossTable) -> Risks | None:
        """Return the group's unweighted risk in each stratum, if the measure is one at a time."""
        is_at_a_time = self.everyone.risk_at and MEASURES[self.measure].basis == "risk"
        return table.risks.of(_MEMBERS) if is_at_a_time else None

    def _frequency(self, table: CrossTable, row: Estimate, stratum: int | None = None) -> Frequency:
        levels = {} if stratum is None else table.levels(stratum)
        keyed = row.model_copy(update={"parts": tuple(levels.items())}).keyed(
            step="frequency",
            exposure=self.setting.analysis.exposure.variable if self.level else "",
            level=self.level,
            measure=self.measure,
            adjusted_for=table.variables,
            subgroup=self.subgroup,
            term=term_of(levels),
            is_main=not (self.subgroup or levels),
        )
        return Frequency(keyed, table, stratum)

    def _of_stratum(self, table: CrossTable, k: int) -> Estimate:
        """Return the value in one stratum, with the limits that suit its measure and design."""
        size, confidence = self._sizes(table)[k], self._confidence
        alone, risks = np.arange(table.shape[1]) == k, self._risks_at_a_time(table)
        if risks and size and np.isnan(risks.values[k]):
            return no_effect("crude", Message("note.not_followed_so_long"))
        is_sampled = self.everyone.is_sampled and size
        sampled = table.frequency(_MEMBERS, self._on_time, alone, None) if is_sampled else None
        if size and (thin := self._if_thin("crude", risks, 1.0 * alone, sampled)):
            return thin
        if sampled:
            limits = frequencies.frequency_limits(sampled, MEASURES[self.measure].basis, confidence)
            return as_effect("crude", limits, why=Message("note.no_design_variance"))
        if risks:
            limits = frequencies.proportion_limits(risks.values[k], risks.variances[k], confidence)
            return as_effect("crude", limits, why=Message("note.extreme_risk"))
        cases = table.cases[_MEMBERS, k]
        if self.everyone.is_measured:
            sums, squares = table.value_sums[_MEMBERS, k], table.squares[_MEMBERS, k]
            limits = frequencies.student(sums, size, squares, confidence)
        elif self._on_time:
            limits = frequencies.exact_poisson(cases, size, confidence)
        else:
            limits = frequencies.wilson(cases, size, confidence)
            wider = frequencies.modified_score(cases, size, False, confidence)
            if not table.variables and (wider.lower < limits.lower or wider.upper > limits.upper):
                return as_effect("crude", wider, notes=[Message("note.poisson_bound")])
        return as_effect("crude", limits, why=Message("note.too_few_to_describe", people=size))

    def _averaged(
        self, table: CrossTable, standard: str, weights: Array, is_fixed: bool
    ) -> Estimate:
        """Return the strata's values averaged by `weights`, which are fixed or the sample's own."""
        sampled = None
        if self.everyone.is_sampled:
            fixed = weights if is_fixed else None
            sampled = table.frequency(_MEMBERS, self._on_time, weights > 0, fixed)
        if thin := self._if_thin(standard, self._risks_at_a_time(table), weights, sampled):
            return thin
        if sampled:
            basis = MEASURES[self.measure].basis
            limits = frequencies.frequency_limits(sampled, basis, self._confidence)
        else:
            limits = self._averaged_counts(table, weights)
        return as_effect(standard, limits, why=Message("note.no_standardized_limits"))

    def _averaged_counts(self, table: CrossTable, weights: Array) -> Limits:
        sizes, confidence = self._sizes(table), self._confidence
        if self.everyone.is_measured:
            sums, squares = table.value_sums[_MEMBERS], table.squares[_MEMBERS]
            return frequencies.standardized_student(sums, sizes, squares, weights, confidence)
        if self._on_time:
            return frequencies.gamma_limits(table.cases[_MEMBERS], sizes, weights, confidence)
        if risks := self._risks_at_a_time(table):
            cases, spread = risks.implied_cases, risks.implied_variances
            return standardize.standardized_risk(cases, sizes, weights, confidence, spread)
        return few_cases.standardized_risk(table.cases[_MEMBERS], sizes, weights, confidence)

    def _if_thin(
        self, method: str, risks: Risks | None, weights: Array, sampled: Normal | None
    ) -> Estimate | None:
        """Return a risk at a time with score limits, if the usual ones would be too narrow."""
        if not (risks and few_cases.is_thin(risks, weights)):
            return None
        limits = few_cases.averaged_risk(risks, weights, self._confidence, sampled)
        return as_effect(method, limits, notes=[Message("note.thin_risk")])


def every_group(setting: Setting, sample: Sample, measures: Sequence[str]) -> Iterator[Group]:
    """Yield everyone and each subgroup, as a whole and at each level of the exposure."""
    analysis, sample = setting.analysis, sample.occupied()
    everyone = np.ones(len(sample), bool)
    subgroups: dict[tuple[str, str] | None, Array] = {None: everyone}
    for name in analysis.modifiers:
        factor = sample.factors[name]
        present = np.unique(factor.codes[factor.codes != MISSING]).tolist()
        subgroups |= {(name, factor.levels[code]): factor.codes == code for code in present}
    exposure = sample.factors[analysis.exposure.variable]
    levels = {"": everyone} | {name: exposure.codes == k for k, name in enumerate(exposure.levels)}
    for measure in measures:
        for subgroup, in_subgroup in subgroups.items():
            for level, at_level in levels.items():
                yield Group(setting, sample, in_subgroup & at_level, measure, level, subgroup)

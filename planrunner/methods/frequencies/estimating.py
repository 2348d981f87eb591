"""A frequency of some people: crude, by stratum, or standardized."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.core.keys import term_of
from planrunner.data.counts import MISSING, Groups
from planrunner.messages import Message
from planrunner.methods.method import Context, Setting
from planrunner.methods.recording import as_effect, no_effect
from planrunner.methods.strata import Strata, occupied, set_apart, stratified
from planrunner.methods.stratified.standardizing import outside_population
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Standard
from planrunner.results.frequencies import Frequency
from planrunner.stats import frequencies, small_samples, standardize, survey, weighted_differences
from planrunner.stats.few_clusters import Placement, SmallSample
from planrunner.stats.linearization import frequency_limits
from planrunner.stats.numeric import Array, Limits, Normal
from planrunner.stats.timed_risks import Risks


@dataclass(frozen=True)
class People:
    """Everyone, or those at one level of the exposure or in one subgroup, on one measure."""

    setting: Setting
    everyone: Groups
    keep: Array
    measure: str
    level: str = ""
    subgroup: tuple[str, str] | None = None

    @property
    def stratifiers(self) -> tuple[str, ...]:
        own = self.subgroup[0] if self.subgroup else None
        return tuple(name for name in self.setting.analysis.confounders if name != own)

    def _strata(self, variables: tuple[str, ...]) -> Strata:
        """These people are the second row, and everyone else the first."""
        strata = stratified(set_apart(self.everyone, self.keep), "", variables)
        if not strata.sampled:
            return strata
        return replace(strata, sampled=replace(strata.sampled, placement=self._placement))

    @cached_property
    def _placement(self) -> Placement | None:
        """These people's clusters against the rest, if they are a level that lies in few."""
        assert self.everyone.sample is not None
        if not self.level:
            return None
        exposure = self.everyone.factors[self.setting.analysis.exposure.variable]
        placement = Placement(self.everyone.sample.design, exposure.codes)
        if not (placement.has_whole_clusters or placement.has_few_clusters):
            return None
        holds_any = np.bincount(placement.units, self.keep) > 0
        own = replace(placement, levels=holds_any[placement.units].astype(np.int64))
        weighted = self.everyone.weighted
        sizes = weighted.time if MEASURES[self.measure].on_time else weighted.sizes
        assert sizes is not None
        return own if SmallSample(own, sizes, self.keep.astype(np.int64)).applies else None

    def _record(self, strata: Strata, effect: Estimate, stratum: int | None = None) -> Frequency:
        return Frequency(
            measure=self.measure,
            level=self.level,
            subgroup=self.subgroup,
            adjusted_for=strata.variables,
            stratum={} if stratum is None else strata.levels(stratum),
            arm=strata.arm(1, stratum),
            effect=effect,
        )

    def crude(self) -> Frequency:
        strata = self._strata(())
        return self._record(strata, self._of_one(strata, 0))

    def by_stratum(self) -> Iterator[Frequency]:
        if self.stratifiers:
            strata = self._strata(self.stratifiers)
            for k in np.flatnonzero(self._sizes(strata)[1]).tolist():
                yield self._record(strata, self._of_one(strata, k), k)

    def _sizes(self, strata: Strata) -> Array:
        return strata.sizes(MEASURES[self.measure].on_time)

    def _timed(self, strata: Strata) -> Risks | None:
        """These people's, if the measure is a risk at a time."""
        return strata.timed.risks.of(1) if strata.timed and self._basis == "risk" else None

    @property
    def _basis(self) -> str:
        return MEASURES[self.measure].basis

    def _sampled(self, strata: Strata, keep: Array, weights: Array | None) -> Normal:
        """On the degrees of freedom of these people's own clusters."""
        assert strata.sampled is not None and self.everyone.sample is not None
        own = np.array([[0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 1]], float)
        totals = strata.sampled.totals(MEASURES[self.measure].on_time).combined(own)
        found = survey.frequency(totals, keep, weights, strata.sampled.origin)
        if totals.rows:
            return found
        return replace(found, df=self.everyone.sample.design.where(self.keep).df)

    def sampled_variance(self) -> float:
        """Of the crude value under the sampling design."""
        return float(self._sampled(self._strata(()), np.ones(1, bool), None).variance)

    def _of_one(self, strata: Strata, k: int) -> Estimate:
        size, confidence = self._sizes(strata)[1, k], self.setting.analysis.rules.confidence
        if strata.sampled and size:
            alone = np.arange(strata.cases.shape[1]) == k
            limits = frequency_limits(self._sampled(strata, alone, None), self._basis, confidence)
            return as_effect("crude", limits, why=Message("note.no_design_variance"))
        if risks := self._timed(strata):
            value, variance = risks.values[k], risks.variances[k]
            alone = np.where(np.arange(len(risks.values)) == k, 1.0, 0.0)
            if not np.isnan(value) and (thin := self._if_thin("crude", risks, alone)):
                return thin
            why = "note.not_followed_so_long" if size and np.isnan(value) else "note.extreme_risk"
            limits = standardize.proportion_limits(value, variance, confidence)
            return as_effect("crude", limits, why=Message(why))
        if strata.sums is not None and strata.squares is not None:
            limits = frequencies.student(strata.sums[1, k], size, strata.squares[1, k], confidence)
        elif MEASURES[self.measure].on_time:
            limits = frequencies.exact_poisson(strata.cases[1, k], size, confidence)
        else:
            limits = frequencies.wilson(strata.cases[1, k], size, confidence)
            wider = frequencies.modified_score(strata.cases[1, k], size, False, confidence)
            if not strata.variables and (wider.lower < limits.lower or wider.upper > limits.upper):
                return as_effect("crude", wider, notes=[Message("note.poisson_bound")])
        return as_effect("crude", limits, why=Message("note.too_few_to_describe", people=size))

    def _if_thin(self, method: str, risks: Risks, weights: Array) -> Estimate | None:
        """A risk at a time with score limits, where the usual ones are too narrow."""
        if not weighted_differences.is_thin(risks, weights):
            return None
        confidence = self.setting.analysis.rules.confidence
        limits = weighted_differences.averaged_risk(risks, weights, confidence)
        return as_effect(method, limits, notes=[Message("note.thin_risk")])

    def standardized(self, standard: Standard) -> Frequency | None:
        """None where the standard has nothing to weight, or would give the crude value."""
        outside = self.setting.standards.get(standard.name)
        if outside and outside.variable in self.stratifiers:
            strata = self._strata((outside.variable,))
            population = outside_population(outside, strata)
            weights, absent = population.weights, list(population.absent)
            notes = [Message("note.ages", ages=population.ages)] if population.ages else []
        elif standard.name == "total" and self.stratifiers and not self.keep.all():
            strata = self._strata(self.stratifiers)
            weights, absent, notes = self._sizes(strata).sum(axis=0), [], []
        else:
            return None
        empty = np.flatnonzero((weights > 0) & (self._sizes(strata)[1] == 0)).tolist()
        if not self.keep.any() or empty or absent:
            named = [term_of(strata.levels(k)) for k in empty if self.keep.any()]
            why = Message("note.strata_empty", strata=[*named, *absent])
            return self._record(strata, no_effect(standard.name, why))
        why = Message("note.no_standardized_limits")
        if (risks := self._timed(strata)) and np.isnan(risks.values[weights > 0]).any():
            return self._record(
                strata, no_effect(standard.name, Message("note.not_followed_so_long"))
            )
        if risks and (thin := self._if_thin(standard.name, risks, weights)):
            return self._record(strata, thin.noting(*notes))
        if strata.sampled:
            found = self._sampled(strata, weights > 0, weights if outside else None)
            limits = frequency_limits(found, self._basis, self.setting.analysis.rules.confidence)
        else:
            limits = self._weighted(strata, weights)
        return self._record(strata, as_effect(standard.name, limits, why=why, notes=notes))

    def _weighted(self, strata: Strata, weights: Array) -> Limits:
        sizes, confidence = self._sizes(strata)[1], self.setting.analysis.rules.confidence
        if strata.sums is not None and strata.squares is not None:
            return frequencies.standardized_student(
                strata.sums[1], sizes, strata.squares[1], weights, confidence
            )
        if MEASURES[self.measure].on_time:
            return standardize.gamma_limits(strata.cases[1], sizes, weights, confidence)
        if risks := self._timed(strata):
            cases, spread = risks.implied_cases, risks.implied_variances
            return standardize.standardized_risk(cases, sizes, weights, confidence, spread)
        return small_samples.standardized_risk(strata.cases[1], sizes, weights, confidence)


def every_group(context: Context, measures: Sequence[str]) -> Iterator[People]:
    """Everyone and each subgroup, as a whole and at each level of the exposure."""
    analysis, groups = context.analysis, occupied(context.data.groups)
    everyone = np.ones(len(groups.cases), bool)
    subgroups: dict[tuple[str, str] | None, Array] = {None: everyone}
    for name in analysis.modifiers:
        factor = groups.factors[name]
        present = np.unique(factor.codes[factor.codes != MISSING]).tolist()
        subgroups |= {(name, factor.levels[code]): factor.codes == code for code in present}
    exposure = groups.factors[analysis.exposure.variable]
    levels = {"": everyone} | {
        level: exposure.codes == k for k, level in enumerate(exposure.levels)
    }
    for measure in measures:
        for subgroup, inside in subgroups.items():
            for level, own in levels.items():
                yield People(context.setting, groups, inside & own, measure, level, subgroup)

"""Sets the crude estimate beside an adjusted one, and shows how each confounder can confound."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Literal

import numpy as np

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.data.sample import Sample
from planrunner.messages import Message
from planrunner.methods.cross_table import CrossTable, cross_tabulate
from planrunner.methods.recording import as_effect
from planrunner.methods.stratified.comparison import Comparison, at_levels, reference_row
from planrunner.methods.stratified.details import ConfounderProfile
from planrunner.plan.families import risk_ratio_for
from planrunner.plan.measures import MEASURES, other_scale
from planrunner.plan.study import Analysis
from planrunner.stats.means import MeanTables
from planrunner.stats.measures import estimator_of
from planrunner.stats.tables import Tables

_NOISE = 1e-10

Direction = Literal["further", "nearer", "other_side", "same"]


class Judgement(StrEnum):
    """The branches of the step `judge_confounding`."""

    CONFOUNDED = auto()
    POSSIBLY_CONFOUNDED = auto()
    NOT_CONFOUNDED = auto()
    NOT_JUDGED = auto()


def collapsible_measure(analysis: Analysis, measure: str) -> str:
    """Return the measure on which confounding is judged: for an odds ratio, a risk ratio if any.

    Adjusting moves an odds ratio even where nothing confounds it.
    """
    if measure != "odds_ratio" or analysis.is_case_control:
        return measure
    return risk_ratio_for(analysis.design)


@dataclass(frozen=True, kw_only=True)
class ChangeInEstimate:
    """The crude estimate beside an adjusted one. Without a `direction` they cannot be compared."""

    comparison: Comparison
    crude: float
    adjusted: float
    notes: tuple[Message, ...]
    direction: Direction | None = None
    """Where the crude estimate lies from the null, beside the adjusted one."""
    relative: float | None = None
    """(crude − adjusted) / adjusted."""
    absolute: float | None = None
    """crude − adjusted, for a difference whose interval holds zero, where a percentage misleads."""
    passes_threshold: bool = False

    @property
    def is_balanced(self) -> bool:
        """Whether the exposed are the same share of every stratum, so that none can confound."""
        t = self.comparison.tables
        crossed = t.exposed_size * t.size.sum(), t.size * t.exposed_size.sum()
        is_cohort = not self.comparison.analysis.is_case_control
        return is_cohort and np.allclose(*crossed, rtol=_NOISE, atol=0)

    @property
    def judgement(self) -> Judgement:
        """Whether the change passes the threshold, and can be put down to the strata."""
        if self.direction is None:
            return Judgement.NOT_JUDGED
        if not self.passes_threshold or self.is_balanced:
            return Judgement.NOT_CONFOUNDED
        return Judgement.CONFOUNDED if self.absolute is None else Judgement.POSSIBLY_CONFOUNDED

    @property
    def is_outside_strata(self) -> bool | None:
        """Whether the crude estimate lies outside the range of the strata's, if any has one."""
        t, measure = self.comparison.tables, self.comparison.estimator
        centres, crude = t.wald(measure).centre, _crude_centre(self.comparison)
        centres = centres[~np.isnan(centres)]
        if not len(centres):
            return None
        slack = _NOISE * abs(crude) + 1e-15
        return bool(crude < centres.min() - slack or crude > centres.max() + slack)

    def rows(self) -> list[Estimate]:
        """Return the change as rows of the table."""
        method = "change_in_estimate"
        rows = [count_row(self.relative, *self.notes, step="confounding", method=method)]
        if self.absolute is not None:
            rows.append(count_row(self.absolute, step="absolute_change", method=method))
        return rows

    def observed(self) -> Message:
        """Return the two estimates in words.

        A relative change is left unsaid where it is nil, unstable or changes a difference's sign.
        """
        turns = self.direction == "other_side" and not self.comparison.estimator.is_ratio
        is_said = self.absolute is None and self.direction != "same" and not turns
        return Message(
            "confounding.observed",
            matched=bool(self.comparison.analysis.matched_set),
            measure=self.comparison.measure,
            crude=self.crude,
            adjusted=self.adjusted,
            gap=self.absolute,
            change=self.relative if is_said else None,
        )

    def inputs(self) -> dict[str, object]:
        """Return what the trail keeps of it, with its numbers as the record writes them."""
        compared = _Compared(
            measure=self.comparison.measure, crude=self.crude, adjusted=self.adjusted
        )
        threshold = self.comparison.rules.confounding_threshold
        return compared.model_dump(mode="json") | {"threshold": threshold}


class _Compared(Record):
    """Two estimates that may be missing or infinite, which JSON cannot hold as they are."""

    measure: str
    crude: Number
    adjusted: Number


def _crude_centre(comparison: Comparison) -> float:
    return float(comparison.tables.collapsed().wald(comparison.estimator).settled().centre[0])


def change_in_estimate(
    comparison: Comparison, adjusted: Estimate, basis: Message | None
) -> ChangeInEstimate:
    """Compare the crude estimate with an adjusted one. `basis` says why that one, if need be."""
    is_ratio, threshold = comparison.estimator.is_ratio, comparison.rules.confounding_threshold
    crude_centre = _crude_centre(comparison)
    crude = math.exp(crude_centre) if is_ratio else crude_centre
    value = math.nan if adjusted.estimate is None else adjusted.estimate
    notes: tuple[Message, ...] = (basis,) if basis else ()
    is_finite = (
        math.isfinite(crude_centre) and math.isfinite(value) and (value != 0 or not is_ratio)
    )
    if comparison.setting.is_partial or not is_finite:
        if comparison.setting.is_partial:
            notes = (Message("note.strata_withheld"),)
        else:
            notes = (Message("note.incomparable"), *notes)
        return ChangeInEstimate(comparison=comparison, crude=crude, adjusted=value, notes=notes)
    centre = math.log(value) if is_ratio else value
    if math.isclose(crude, value, rel_tol=_NOISE):
        centre = crude_centre
    direction = _direction(crude_centre, centre)
    relative = 0.0 if direction == "same" else (crude - value) / value if value else None
    limit = math.log1p(threshold) if is_ratio else threshold * abs(value)
    lower, upper = adjusted.lower, adjusted.upper
    holds_zero = not is_ratio and (lower is None or lower <= 0 <= (upper or 0))
    if holds_zero:
        notes = (Message("note.unstable_change", is_zero=relative is None), *notes)
    return ChangeInEstimate(
        comparison=comparison,
        crude=crude,
        adjusted=value,
        notes=notes,
        direction=direction,
        relative=relative,
        absolute=crude - value if holds_zero else None,
        passes_threshold=direction != "same" and abs(crude_centre - centre) > limit * (1 + _NOISE),
    )


def _direction(crude: float, adjusted: float) -> Direction:
    """Return how two distances from the null compare. They are logs, for ratios."""
    if math.isclose(crude, adjusted, rel_tol=_NOISE, abs_tol=1e-15):
        return "same"
    if crude * adjusted < 0:
        return "other_side"
    return "further" if abs(crude) > abs(adjusted) else "nearer"


def confounder_profile(
    analysis: Analysis, sample: Sample, name: str
) -> tuple[Estimates, ConfounderProfile]:
    """Return a variable's ties to the exposure and to the outcome, each level against the first.

    The first is the odds ratio of any exposure in the source population, for which controls stand.
    The second is the analysis's own ratio, if it has one, among the unexposed.
    """
    strata = cross_tabulate(sample, analysis.exposure.variable, [name])
    measure, confidence = analysis.flow_measures[0], analysis.rules.confidence
    if not MEASURES[measure].is_ratio:
        measure = other_scale(measure, analysis.design) or measure
    among: Literal["people", "controls", "person_time"] = "people"
    source = strata.sizes(on_time=not sample.counts_people)
    if not sample.counts_people:
        among = "person_time"
    elif analysis.is_case_control:
        among, source = "controls", source - strata.cases
    exposed, everyone = source[1:].sum(axis=0), source.sum(axis=0)
    first = np.zeros(len(exposed), int)
    shares = Tables(exposed, exposed[first], everyone, everyone[first])
    to_exposure = _against_first(strata, "odds_ratio", shares, confidence)
    if among == "person_time":
        why = Message("note.person_time_without_limits")
        to_exposure = Estimates(row.without_limits(why) for row in to_exposure)
    unexposed = strata.tables_of((0, slice(None)), (0, first), MEASURES[measure].on_time)
    to_outcome = _against_first(strata, measure, unexposed, confidence)
    rows = (*to_exposure.keyed(step="tie_to_exposure"), *to_outcome.keyed(step="tie_to_outcome"))
    exposed_shares = {
        strata.levels(k)[name]: exposed[k] / everyone[k] if everyone[k] else None
        for k in range(len(strata.factors[name].codes))
    }
    profile = ConfounderProfile(variable=name, among=among, exposed_shares=exposed_shares)
    return Estimates(rows), profile


def _against_first(strata: CrossTable, measure: str, t: Tables, confidence: float) -> Estimates:
    """Return a row for each level of one variable, from its table against the first level."""
    limits = t.wald(estimator_of(measure)).limits(confidence)
    lack = Message("note.group_of_one" if isinstance(t, MeanTables) else "note.empty_cell")
    (factor,) = strata.factors.values()
    rows = []
    for k in range(len(factor.codes)):
        why = Message("note.not_followed_so_long") if t.not_followed[k] else lack
        row = as_effect("wald", limits.at(k), why=why)
        if k == 0:
            row = reference_row(measure)
        rows.append(at_levels(row, strata.levels(k)))
    return Estimates(rows).keyed(measure=measure)

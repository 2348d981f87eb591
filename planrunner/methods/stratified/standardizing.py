"""Estimates the measure under each standard population."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, caution
from planrunner.core.keys import term_of
from planrunner.messages import Message
from planrunner.methods.recording import as_effect, no_effect
from planrunner.methods.standards import StandardPopulation, outside_population
from planrunner.methods.stratified.comparison import Comparison, StrataSummary, with_other_limits
from planrunner.methods.stratified.pooling import borrowed_variances
from planrunner.stats import few_cases, standardize
from planrunner.stats.means import MeanTables
from planrunner.stats.numeric import Array, Limits
from planrunner.stats.standardize import Shift
from planrunner.stats.tables import Tables


@dataclass(frozen=True, kw_only=True)
class StandardizedSummary(StrataSummary):
    """The measure under one standard population.

    If a stratum with weight lacks a group, the standard has no estimate. `usual` is then over the
    other strata, and has the term `overlap`.
    """

    missing: Estimate | None = None
    """The whole standard's empty estimate, with the reason, if `usual` is over the overlap."""
    groups: tuple[Estimate, ...] = ()
    """The standardized risk, rate or mean of the exposed and of the reference."""
    ages: Message | None = None
    """For a built-in age standard, the ages whose bands were used."""
    thin: Shift | None = None
    """The change of one case that moves the estimate past its usual limits, if there is one."""


def all_standardized(comparison: Comparison) -> list[StandardizedSummary]:
    """Return the measure under each of the plan's standards that applies, or else the default."""
    outside, variables = comparison.setting.standards, comparison.strata.variables

    def fits(name: str) -> bool:
        is_on_it_alone = name in outside and variables == (outside[name].variable,)
        return is_on_it_alone and comparison.estimator.basis != "odds"

    names = [s.name for s in comparison.rules.standard if not s.is_external or fits(s.name)]
    names = names or [comparison.analysis.default_standard.name]
    return [standardized(comparison, name) for name in names]


def standardized(comparison: Comparison, name: str) -> StandardizedSummary:
    """Return the measure under one standard, as far as its strata hold both groups."""
    population, t = _population(comparison, name), comparison.tables
    if comparison.analysis.is_case_control:
        lacking = standardize.lacks_controls(t, name, population.weights)
    else:
        lacking = (population.weights > 0) & ~t.has_both_groups
    weights = np.where(lacking, 0.0, population.weights)
    notes = [Message("note.ages", ages=population.ages)] if population.ages else []
    is_partial = bool(lacking.any() or population.absent)
    if is_partial:
        whole = population.weights.sum() + sum(population.absent.values())
        notes.insert(0, Message("note.overlap", share=weights.sum() / whole if whole else 0.0))
    kept = np.flatnonzero(~lacking)
    summary = _over(comparison, name, kept, weights, notes)
    if is_partial:
        missing = no_effect(name, _why_lacking(comparison, lacking, population))
        summary = replace(summary, usual=summary.usual.keyed(term="overlap"), missing=missing)
    if comparison.analysis.is_case_control:
        other = _without_limits(t, summary, kept)
    else:
        other = _with_mover_limits(comparison, summary)
    return replace(summary, small_sample=other, ages=population.ages)


def _population(comparison: Comparison, name: str) -> StandardPopulation:
    """Return an outside standard, or else a group of the study, for which any controls stand."""
    if outside := comparison.setting.standards.get(name):
        return outside_population(outside, comparison.strata)
    strata = comparison.strata.weighted
    sizes = strata.sizes(comparison.tables.on_time)
    if comparison.analysis.is_case_control:
        sizes = sizes - strata.cases
    groups = {"exposed": sizes[comparison.level], "unexposed": sizes[0], "total": sizes.sum(axis=0)}
    return StandardPopulation(groups[name])


def _why_lacking(comparison: Comparison, lacking: Array, population: StandardPopulation) -> Message:
    t, positions = comparison.tables, np.flatnonzero(lacking).tolist()
    strata = [*(term_of(comparison.strata.levels(k)) for k in positions), *population.absent]
    if (t.not_followed & t.counts.has_both_groups)[lacking].any():
        return Message("note.group_not_followed", strata=strata)
    of_controls = comparison.analysis.is_case_control
    return Message("note.group_lacking", of_controls=of_controls, strata=strata)


def _over(
    comparison: Comparison, name: str, kept: Array, all_weights: Array, notes: list[Message]
) -> StandardizedSummary:
    """Return the summary of the strata at the positions `kept`, which hold the groups it needs."""
    if not all_weights.any():
        nothing = no_effect(name, Message("note.no_weight"))
        return StandardizedSummary(usual=nothing, weights=all_weights)
    t, weights = comparison.tables.where(kept), all_weights[kept]
    measure, confidence = comparison.estimator, comparison.rules.confidence
    why = why_no_group = Message("note.zero_cells_with_weight")
    thin, remarks = None, []
    groups: tuple[Limits, ...] = ()
    if comparison.analysis.is_case_control:
        limits = (
            standardize.standardized_case_control(t, name, weights).settled().limits(confidence)
        )
        if t.has_plain_counts:
            thin = _if_outside(standardize.case_control_shift(t, name, weights, limits), kept)
            remarks = [Message("note.fragile_limits")] if thin else []
    else:
        limits = standardize.standardized(t, measure, weights, name).settled().limits(confidence)
        groups = standardize.standardized_groups(t, measure, weights, name, confidence)
        if isinstance(t, MeanTables):
            why = why_no_group = Message("note.group_of_one")
            notes = [*notes, *borrowed_variances(t.where(weights > 0))]
        elif t.has_plain_counts:
            had_limits, why_no_group = not np.isnan(limits.lower), Message("note.extreme_risk")
            limits, shift = standardize.guarded_limits(t, measure, weights, limits, confidence)
            if thin := _if_outside(shift, kept):
                groups = standardize.group_limits(t, weights, confidence)
            if thin or not (had_limits or np.isnan(limits.lower)):
                remarks = [Message("note.mover", is_fragile=bool(thin))]
    return StandardizedSummary(
        usual=as_effect(name, limits, why=why, notes=[*notes, *remarks]),
        weights=all_weights,
        groups=tuple(
            as_effect(name, group, why=why_no_group, notes=notes, term=term)
            for term, group in zip(("exposed", "reference"), groups, strict=False)
        ),
        thin=thin,
    )


def _if_outside(shift: Shift, kept: Array) -> Shift | None:
    """Return a shift that passes the limits, with its stratum counted among all the strata."""
    return replace(shift, stratum=kept[shift.stratum]) if shift.is_outside else None


def _with_mover_limits(comparison: Comparison, summary: StandardizedSummary) -> Estimate | None:
    """Return a cohort's estimate with MOVER limits, or None if the usual ones will do."""
    t, measure, usual = comparison.tables, comparison.estimator, summary.usual
    if usual.lower is None or measure.basis == "mean" or usual.note_of("note.mover"):
        return None
    if not few_cases.needs_mover_limits(t, measure, summary.weights):
        return None
    confidence = comparison.rules.confidence
    limits = few_cases.mover_limits(t, measure, summary.weights, confidence, usual.method)
    return with_other_limits(usual, "mover", limits)


def _without_limits(t: Tables, summary: StandardizedSummary, kept: Array) -> Estimate | None:
    """Return a case-control estimate bare, if it has so few controls that no limits hold."""
    usual = summary.usual
    if usual.standard_error is None or t.is_sampled:
        return None
    error, weights = np.asarray(usual.standard_error), summary.weights[kept]
    if not (
        summary.thin or few_cases.has_few_controls(t.where(kept), usual.method, weights, error)
    ):
        return None
    notes = [note for note in usual.notes if note.id != "note.fragile_limits"]
    why = Message("note.no_case_control_limits", is_thin=bool(summary.thin))
    return Estimate(
        method=usual.method, term=usual.term, estimate=usual.estimate, notes=(why, *notes)
    )


def cautions_on(comparison: Comparison, summary: StandardizedSummary) -> Iterator[Caution]:
    """Yield what a reader must know of a standardized summary that is the result."""
    analysis, used = comparison.analysis, summary.usual.method
    if summary.missing:
        yield caution(
            "overlap_only",
            causes=summary.missing.notes,
            extent=summary.usual.notes,
            has_estimate=summary.usual.estimate is not None,
        )
    if thin := summary.thin:
        shift = {
            "stratum": comparison.strata.levels(int(thin.stratum)),
            "more": bool(thin.cases > 0),
            "group": analysis.exposure.levels[comparison.level if thin.in_exposed else 0],
            "measure": comparison.measure,
            "value": float(thin.estimate),
        }
        if analysis.is_case_control:
            message = Message("caution.thin_without_limits", **shift)
            yield Caution(code="thin_stratum", message=message)
        else:
            yield caution("thin_stratum", **shift, has_mover_limits=True)
    if (asked := comparison.rules.standard[0].name) != used:
        yield caution("standard_skipped", asked=asked, used=used)
    if summary.shown.note_of("note.no_case_control_limits") and not summary.thin:
        yield caution("few_controls")

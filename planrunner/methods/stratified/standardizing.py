"""The step that standardizes, and the measure under each standard population."""

from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, caution
from planrunner.core.keys import term_of
from planrunner.messages import Message
from planrunner.methods.recording import as_effect, no_effect
from planrunner.methods.standards import StandardPopulation
from planrunner.methods.standards import outside_population as outside_population  # TRANSITIONAL
from planrunner.methods.stratified import small_samples
from planrunner.methods.stratified.pooling import borrowed_variances
from planrunner.methods.stratified.question import Question, Working
from planrunner.results.stratified import Decision, Standardized, StandardizedArm, ThinStratum
from planrunner.stats import fragility, frequencies, survey
from planrunner.stats import standardize as formulas
from planrunner.stats.linearization import frequency_limits
from planrunner.stats.means import MeanTables
from planrunner.stats.numeric import Array, Limits
from planrunner.stats.survey import SurveyTables
from planrunner.stats.tables import Tables
from planrunner.stats.timed_risks import RiskTables


class Standardizing(StrEnum):
    STANDARDIZE = auto()


def standardize(working: Working) -> Done:
    """The first standard that applies gives the summary."""
    question = working.question
    working.standardized = all_standardized(question)
    entry = working.standardized[0]
    summary = entry.shown
    working.chosen = Decision(branch="standardize", ground=working.ground, summary=summary)
    return Done(
        branch=Standardizing.STANDARDIZE,
        inputs={"method": summary.method, "confidence": question.rules.confidence},
        rule=Message("standardize.rule", standard=entry.standard, ages=entry.ages),
        observed=Message("summary.observed", measure=question.measure, effect=summary),
        reason=Message("standardize.reason"),
        cautions=_cautions(question, entry),
    )


def _cautions(question: Question, entry: Standardized) -> list[Caution]:
    found = []
    if entry.overlap:
        found.append(
            caution(
                "overlap_only",
                causes=entry.estimate.notes,
                extent=entry.overlap.notes,
                has_estimate=entry.overlap.estimate is not None,
            )
        )
    if thin := entry.thin:
        level = question.level if thin.group == "exposed" else 0
        shift = {
            "stratum": thin.levels,
            "more": thin.change > 0,
            "group": question.analysis.exposure.levels[level],
            "measure": question.measure,
            "value": thin.estimate,
        }
        if question.analysis.is_case_control:
            message = Message("caution.thin_without_limits", **shift)
            found.append(Caution(code="thin_stratum", message=message))
        else:
            found.append(caution("thin_stratum", **shift, has_mover_limits=True))
    if (asked := question.rules.standard[0].name) != entry.standard:
        found.append(caution("standard_skipped", asked=asked, used=entry.standard))
    if entry.shown.note_of("note.no_case_control_limits") and not entry.thin:
        found.append(caution("few_controls"))
    return found


def all_standardized(question: Question) -> tuple[Standardized, ...]:
    """Under the rules' standards that apply here, or else the default."""
    outside = question.setting.standards

    def fits(name: str) -> bool:
        on_it_alone = name in outside and question.strata.variables == (outside[name].variable,)
        return on_it_alone and question.estimator.basis != "odds"

    names = [s.name for s in question.rules.standard if not s.is_external or fits(s.name)]
    return tuple(
        standardized(question, n) for n in names or [question.analysis.default_standard.name]
    )


def _population(question: Question, name: str) -> StandardPopulation:
    strata = question.strata
    if outside := question.setting.standards.get(name):
        return outside_population(outside, strata)
    strata = strata.weighted or strata
    sizes = strata.sizes(question.tables.on_time)
    if question.analysis.is_case_control:
        sizes = sizes - strata.cases
    groups = {"exposed": sizes[question.level], "unexposed": sizes[0], "total": sizes.sum(axis=0)}
    return StandardPopulation(groups[name])


def _lacking(question: Question, name: str, weights: Array) -> Array:
    if question.analysis.is_case_control:
        return formulas.lacks_controls(question.tables, name, weights)
    return (weights > 0) & ~question.tables.has_both_groups


def standard_weights(question: Question, name: str) -> Array:
    """Of each stratum, in the estimate that can be had."""
    weights = _population(question, name).weights
    return np.where(_lacking(question, name, weights), 0.0, weights)


def standardized(question: Question, name: str) -> Standardized:
    """If a stratum with weight lacks a group there is no estimate, and one over the others."""
    population = _population(question, name)
    lacking = _lacking(question, name, population.weights)
    kept = np.flatnonzero(~lacking)
    weights = population.weights[kept]
    notes = [Message("note.ages", ages=population.ages)] if population.ages else []
    if not lacking.any() and not population.absent:
        entire = _for_small_sample(
            question, _over(question, name, kept, weights, notes), kept, weights
        )
        return entire.model_copy(update={"ages": population.ages})
    whole = population.weights.sum() + sum(population.absent.values())
    covered = Message("note.overlap", share=weights.sum() / whole if whole else 0.0)
    partial = _over(question, name, kept, weights, [covered, *notes])
    overlap = partial.estimate.model_copy(update={"term": "overlap"})
    partial = _for_small_sample(
        question, partial.model_copy(update={"overlap": overlap}), kept, weights
    )
    strata = [term_of(question.strata.levels(k)) for k in np.flatnonzero(lacking).tolist()]
    why = _why_lacking(question, lacking, [*strata, *population.absent])
    return partial.model_copy(update={"estimate": no_effect(name, why), "ages": population.ages})


def _for_small_sample(
    question: Question, entry: Standardized, kept: Array, weights: Array
) -> Standardized:
    """With other limits, if its own would be too narrow."""
    if question.analysis.is_case_control:
        other = small_samples.standardized_case_control(
            question, entry.shown, weights, kept, is_thin=entry.thin is not None
        )
    else:
        of_all = np.bincount(kept, weights, len(question.tables.size))
        other = small_samples.standardized(question, entry.shown, of_all)
    return entry.model_copy(update={"small_sample": other})


def _why_lacking(question: Question, lacking: Array, strata: list[str]) -> Message:
    tables = question.tables
    if isinstance(tables, RiskTables) and tables.counts.has_both_groups[lacking].any():
        return Message("note.group_not_followed", strata=strata)
    return Message(
        "note.group_lacking", of_controls=question.analysis.is_case_control, strata=strata
    )


def to_the_exposed(question: Question) -> Estimate:
    """The estimate for the exposed themselves, as far as there is anyone to compare them with."""
    entry = standardized(question, "exposed")
    return entry.shown


def _over(
    question: Question, name: str, kept: Array, weights: Array, notes: list[Message]
) -> Standardized:
    """Over some strata, all of which hold the groups that their weights need."""
    if not weights.any():
        return Standardized(standard=name, estimate=no_effect(name, Message("note.no_weight")))
    t, confidence = question.tables.where(kept), question.rules.confidence
    why = Message("note.zero_cells_with_weight")
    if isinstance(t, SurveyTables):
        return _under_design(question, t, name, weights, notes)
    if question.analysis.is_case_control:
        limits = formulas.standardized_case_control(t, name, weights).settled().limits(confidence)
        shift = fragility.case_control_shift(t, name, weights, limits)
        remarks = [Message("note.fragile_limits")] if shift.is_outside else []
        return Standardized(
            standard=name,
            estimate=as_effect(name, limits, why=why, notes=[*notes, *remarks]),
            thin=_thin_stratum(question, kept, shift),
        )
    delta = formulas.standardized(t, question.estimator, weights).settled().limits(confidence)
    if isinstance(t, MeanTables):
        return _of_means(t, name, weights, delta, confidence, notes)
    if isinstance(t, RiskTables):
        own = zip(t.columns[:2], t.columns[2:], t.variances, strict=True)
        one, zero = (formulas.standardized_risk(c, n, weights, confidence, v) for c, n, v in own)
        return _with_groups(name, delta, (one, zero), why, notes)
    limits, shift = fragility.guarded_limits(t, question.estimator, weights, delta, confidence)
    groups = (fragility.group_limits if shift.is_outside else _groups)(t, weights, confidence)
    is_mover = shift.is_outside or (np.isnan(delta.lower) and not np.isnan(limits.lower))
    remarks = [Message("note.mover", is_fragile=bool(shift.is_outside))] if is_mover else []
    extreme = Message("note.extreme_risk")
    return Standardized(
        standard=name,
        estimate=as_effect(name, limits, why=why, notes=[*notes, *remarks]),
        arms=StandardizedArm(
            exposed=as_effect(name, groups[0], why=extreme, notes=notes, term="exposed"),
            reference=as_effect(name, groups[1], why=extreme, notes=notes, term="reference"),
        ),
        thin=_thin_stratum(question, kept, shift),
    )


def _under_design(
    question: Question, t: SurveyTables, name: str, weights: Array, notes: list[Message]
) -> Standardized:
    confidence, why = question.rules.confidence, Message("note.zero_cells_with_weight")
    if question.analysis.is_case_control:
        limits = survey.standardized_case_control(t, name, weights).settled().limits(confidence)
        return Standardized(standard=name, estimate=as_effect(name, limits, why=why, notes=notes))
    contrast, *groups = survey.standardized(t, question.estimator, name, weights)
    exposed, reference = (frequency_limits(g, question.estimator.basis, confidence) for g in groups)
    return _with_groups(
        name, contrast.settled().limits(confidence), (exposed, reference), why, notes
    )


def _of_means(
    t: MeanTables,
    name: str,
    weights: Array,
    limits: Limits,
    confidence: float,
    notes: list[Message],
) -> Standardized:
    why, notes = Message("note.group_of_one"), [*notes, *borrowed_variances(t.where(weights > 0))]
    exposed, reference = (
        frequencies.standardized_student(*group, weights, confidence) for group in t.groups
    )
    return _with_groups(name, limits, (exposed, reference), why, notes)


def _with_groups(
    name: str, limits: Limits, groups: tuple[Limits, Limits], why: Message, notes: list[Message]
) -> Standardized:
    exposed, reference = groups
    return Standardized(
        standard=name,
        estimate=as_effect(name, limits, why=why, notes=notes),
        arms=StandardizedArm(
            exposed=as_effect(name, exposed, why=why, notes=notes, term="exposed"),
            reference=as_effect(name, reference, why=why, notes=notes, term="reference"),
        ),
    )


def _groups(t: Tables, weights: Array, confidence: float) -> tuple[Limits, Limits]:
    method = formulas.gamma_limits if t.on_time else formulas.standardized_risk
    return (
        method(t.exposed_cases, t.exposed_size, weights, confidence),
        method(t.unexposed_cases, t.unexposed_size, weights, confidence),
    )


def _thin_stratum(question: Question, kept: Array, shift: fragility.Shift) -> ThinStratum | None:
    if not shift.is_outside:
        return None
    return ThinStratum(
        levels=question.strata.levels(int(kept[shift.stratum])),
        group="exposed" if shift.in_exposed else "reference",
        change=1 if shift.cases > 0 else -1,
        estimate=float(shift.estimate),
    )

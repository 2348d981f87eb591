"""The step that compares the crude estimate with the chosen one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.core.findings import caution
from planrunner.messages import Message
from planrunner.methods.stratified import pooling, standardizing
from planrunner.methods.stratified.question import Question, Working
from planrunner.plan.families import measure_of_model
from planrunner.plan.study import Analysis
from planrunner.results.stratified import Confounding, Direction

_NOISE = 1e-10


class Judgement(StrEnum):
    CONFOUNDED = auto()
    POSSIBLY_CONFOUNDED = auto()
    NOT_CONFOUNDED = auto()
    NOT_JUDGED = auto()


def judge_confounding(working: Working) -> Done:
    """By the change in estimate, never by a p-value."""
    question, decision = working.question, working.decision
    chosen, cautions = decision.summary, []
    measure = collapsible_measure(question.analysis, question.measure)
    to_the_exposed = (
        decision.branch == "standardize" and chosen.method in question.setting.standards
    )
    basis = None
    if to_the_exposed:
        chosen, basis = standardizing.to_the_exposed(question), Message("note.judged_on_exposed")
    elif measure != question.measure:
        question = replace(question, measure=measure)
        chosen = pooling.pooled(question, "mantel_haenszel")
        basis = Message("note.judged_on_risks", measure=measure)
    elif question.estimator.basis == "odds":
        cautions.append(caution("non_collapsible"))
    found = compared(question, chosen, basis).model_copy(update={"to_the_exposed": to_the_exposed})
    working.confounding, branch = found, _judgement(found)
    return Done(
        branch=branch,
        inputs=inputs_of(question, found),
        rule=Message("confounding.rule", is_ratio=question.estimator.is_ratio, basis=basis),
        observed=observed(question, found),
        reason=_reason(question, found, branch),
        cautions=cautions,
    )


def collapsible_measure(analysis: Analysis, measure: str) -> str:
    """The measure on which confounding is judged: for an odds ratio, a risk ratio if any."""
    if measure != "odds_ratio" or analysis.is_case_control:
        return measure
    return measure_of_model("log_binomial", analysis.design)


def lie_close(
    effects: Sequence[Estimate], summary: float | None, is_ratio: bool, threshold: float
) -> bool:
    """Whether there are two or more, and all their limits lie within the threshold of a summary.

    Estimates alone can be alike by chance, however much the true values differ.
    """
    if len(effects) < 2 or summary is None or not math.isfinite(summary) or summary == 0:
        return False
    if not all(effect.has_limits for effect in effects):
        return False
    least = 1 / (1 + threshold) if is_ratio else 1 - threshold
    shares = np.array([(effect.lower, effect.upper) for effect in effects]) / summary
    return bool(np.all((shares >= least - _NOISE) & (shares <= 1 + threshold + _NOISE)))


def _direction(crude: float, adjusted: float) -> Direction:
    """Both as distances from the null: logs, for ratios."""
    if math.isclose(crude, adjusted, rel_tol=_NOISE, abs_tol=1e-15):
        return "same"
    if crude * adjusted < 0:
        return "other_side"
    return "further" if abs(crude) > abs(adjusted) else "nearer"


def _is_balanced(question: Question) -> bool:
    """Whether the exposed are the same share of every stratum, so that none can confound."""
    t = question.tables
    crossed = t.exposed_size * t.size.sum(), t.size * t.exposed_size.sum()
    return not question.analysis.is_case_control and np.allclose(*crossed, rtol=_NOISE, atol=0)


def _outside_strata(question: Question, crude: float) -> bool | None:
    centres = question.estimator.wald(question.tables).centre
    centres = centres[~np.isnan(centres)]
    if question.analysis.matched_set or not len(centres):
        return None
    slack = _NOISE * abs(crude) + 1e-15
    return bool(crude < centres.min() - slack or crude > centres.max() + slack)


def compared(question: Question, chosen: Estimate, basis: Message | None) -> Confounding:
    """The crude estimate beside `chosen`. `basis` says why that one, where it needs saying."""
    is_ratio, threshold = question.estimator.is_ratio, question.rules.confounding_threshold
    crude = float(question.estimator.wald(question.tables.collapsed()).settled().centre[0])
    value = math.exp(crude) if is_ratio else crude
    adjusted = math.nan if chosen.estimate is None else chosen.estimate
    notes = [basis] if basis else []
    if question.setting.is_partial:
        return _unjudged(question, value, adjusted, Message("note.strata_withheld"))
    if not (math.isfinite(crude) and math.isfinite(adjusted)) or (is_ratio and adjusted == 0):
        return _unjudged(question, value, adjusted, Message("note.incomparable"), *notes)
    centre = math.log(adjusted) if is_ratio else adjusted
    if math.isclose(value, adjusted, rel_tol=_NOISE):
        centre = crude
    direction = _direction(crude, centre)
    change = 0.0 if direction == "same" else (value - adjusted) / adjusted if adjusted else math.nan
    limit = math.log1p(threshold) if is_ratio else threshold * abs(adjusted)
    is_wide = direction != "same" and abs(crude - centre) > limit * (1 + _NOISE)
    holds_zero = not is_ratio and (chosen.lower is None or chosen.lower <= 0 <= (chosen.upper or 0))
    if holds_zero:
        notes.insert(0, Message("note.unstable_change", is_zero=math.isnan(change)))
    return Confounding(
        measure=question.measure,
        crude=value,
        adjusted=adjusted,
        change=change,
        absolute_change=value - adjusted if holds_zero else None,
        confounded=is_wide and not _is_balanced(question),
        direction=direction,
        outside_strata=_outside_strata(question, crude),
        notes=tuple(notes),
    )


def _unjudged(question: Question, crude: float, adjusted: float, *notes: Message) -> Confounding:
    return Confounding(
        measure=question.measure,
        crude=crude,
        adjusted=adjusted,
        change=None,
        confounded=None,
        direction=None,
        notes=notes,
    )


def _judgement(found: Confounding) -> Judgement:
    if found.confounded is None:
        return Judgement.NOT_JUDGED
    if not found.confounded:
        return Judgement.NOT_CONFOUNDED
    return Judgement.CONFOUNDED if found.absolute_change is None else Judgement.POSSIBLY_CONFOUNDED


def inputs_of(question: Question, found: Confounding) -> dict[str, object]:
    compared_values = found.model_dump(mode="json", include={"measure", "crude", "adjusted"})
    return compared_values | {"threshold": question.rules.confounding_threshold}


def observed(question: Question, found: Confounding) -> Message:
    """A relative change is left unsaid where it is nil, unstable or changes a difference's sign."""
    turns = found.direction == "other_side" and not question.estimator.is_ratio
    is_said = found.absolute_change is None and found.direction != "same" and not turns
    return Message(
        "confounding.observed",
        matched=bool(question.analysis.matched_set),
        measure=found.measure,
        crude=found.crude,
        adjusted=found.adjusted,
        gap=found.absolute_change,
        change=found.change if is_said else None,
    )


def _reason(question: Question, found: Confounding, branch: Judgement) -> Message:
    variables = question.strata.variables
    if found.direction is None:
        return Message("confounding.incomparable", causes=found.notes)
    if found.direction != "same" and _is_balanced(question):
        return Message("confounding.balanced", variables=variables)
    return Message(
        "confounding.reason",
        judgement=branch,
        variables=variables,
        place=Message("confounding.place", direction=found.direction),
        outside_strata=found.outside_strata,
        holds_zero=found.absolute_change is not None,
    )

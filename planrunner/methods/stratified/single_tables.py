"""The steps that estimate single tables: the crude one, and each stratum."""

from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.recording import as_effect
from planrunner.methods.stratified import pooling, small_samples, standardizing
from planrunner.methods.stratified.choices import LIMITS
from planrunner.methods.stratified.confounding import lie_close
from planrunner.methods.stratified.question import Question, Working
from planrunner.plan.vocabulary import applies
from planrunner.results.stratified import Decision, Stratum, preferred
from planrunner.stats.means import MeanTables
from planrunner.stats.numeric import Array, Limits
from planrunner.stats.survey import SurveyTables
from planrunner.stats.tables import Tables
from planrunner.stats.timed_risks import RiskTables

_CELLS = ("exposed_cases", "unexposed_cases", "exposed_non_cases", "unexposed_non_cases")


class Crude(StrEnum):
    CRUDE = auto()


class Variation(StrEnum):
    SMALL_VARIATION = auto()
    NOT_SMALL = auto()


def keep_crude(working: Working) -> Done:
    """With nothing to stratify on, the crude estimate is the answer."""
    question, summary, others = working.question, preferred(working.crude), working.crude[1:]
    fallback = None if summary.has_limits else next((e for e in others if e.has_limits), None)
    working.chosen = Decision(
        branch="crude", ground="unstratified", summary=summary, fallback=fallback
    )
    return Done(
        branch=Crude.CRUDE,
        inputs={"variables": [], "confidence": question.rules.confidence},
        rule=Message("crude.rule"),
        observed=Message("summary.observed", measure=question.measure, effect=summary),
        reason=Message("crude.reason", is_trial=question.analysis.design == "trial"),
    )


def estimate_strata(working: Working) -> Done:
    """Each stratum's estimate and weight, and the summaries of the branch not taken."""
    question, decision = working.question, working.decision
    t, rules = question.tables, question.rules
    if decision.branch == "standardize":
        pooling.record_pooled(working)
        weights = standardizing.standard_weights(question, decision.summary.method)
    else:
        working.standardized = standardizing.all_standardized(question)
        weights = pooling.pooling_weights(question)
    working.strata = _stratum_records(question, weights)
    working.small_variation = lie_close(
        [preferred(stratum.estimates) for stratum in working.strata],
        decision.summary.estimate,
        question.estimator.is_ratio,
        rules.confounding_threshold,
    )
    if exposed := t.exposed_size.sum():
        working.without_comparison = float(t.exposed_size[t.unexposed_size == 0].sum() / exposed)
    return Done(
        branch=Variation.SMALL_VARIATION if working.small_variation else Variation.NOT_SMALL,
        inputs={"threshold": rules.confounding_threshold},
        rule=Message("strata.rule_of_limits"),
        observed=Message("strata.observed", count=len(working.strata)),
        reason=Message("strata.reason", is_small=working.small_variation),
    )


def _lack(t: Tables, stratum: int) -> Message:
    """What a table is short of, as the reason for a missing value."""
    if isinstance(t, RiskTables):
        is_late = np.isnan(t.risks.values[:, stratum]) & (t.risks.people[:, stratum] > 0)
        return Message("note.not_followed_so_long") if is_late.any() else _lack(t.counts, stratum)
    for group, size in (("exposed", t.exposed_size), ("unexposed", t.unexposed_size)):
        if size[stratum] == 0:
            return Message("note.empty_group", group=group, on_time=t.on_time)
    if isinstance(t, SurveyTables):
        return _lack(t.counts, stratum)
    if isinstance(t, MeanTables):
        return Message("note.group_of_one")
    empty = [name for name, cell in zip(_CELLS, t.cells, strict=False) if cell[stratum] == 0]
    for both in ("cases", "non_cases"):
        if f"exposed_{both}" in empty and f"unexposed_{both}" in empty:
            return Message("note.empty_cells", cells=[both])
    return Message("note.empty_cells", cells=empty) if empty else Message("note.ratio_of_one")


def table_estimates(question: Question, t: Tables) -> list[tuple[Estimate, ...]]:
    """For each stratum, Wald's estimate and the plan's intervals.

    Where Wald's limits are too narrow or missing, an interval that holds is added if one exists.
    """
    measure, confidence = question.estimator, question.rules.confidence
    asked = [name for name in question.rules.intervals if applies(name, question.measure)]
    found = {"wald": measure.wald(t).settled().limits(confidence)}
    found |= {name: LIMITS[name](t, measure, confidence) for name in asked}

    def effect(name: str, limits: Limits, stratum: int, *notes: Message) -> Estimate:
        why = _lack(t, stratum) if np.isnan(limits.lower) else None
        return as_effect(name, limits, why=why, notes=notes)

    rows = [
        [effect(name, limits.at(k), k) for name, limits in found.items()]
        for k in range(len(t.cases))
    ]
    for k, other in small_samples.single_tables(question, t).items():
        if rows[k][0].lower is not None:
            at = list(found).index(other.method) if other.method in found else len(found)
            rows[k][at : at + 1] = [other]
    spare = next((name for name in ("exact", "score") if applies(name, question.measure)), None)
    needy = [
        k
        for k, row in enumerate(rows)
        if row[0].estimate is not None and not preferred(row).has_limits
    ]
    if needy and spare and question.has_plain_counts and spare not in asked:
        limits = LIMITS[spare](t.where(np.array(needy)), measure, confidence)
        for at, k in enumerate(needy):
            rows[k].append(effect(spare, limits.at(at), k, Message("note.wald_fails")))
    return [tuple(row) for row in rows]


def _stratum_records(question: Question, weights: Array) -> tuple[Stratum, ...]:
    """The strata that hold anyone of the two groups, with their shares of `weights`."""
    strata, t = question.strata, question.tables
    estimates, informative = table_estimates(question, t), t.informative
    whole, sizes = weights.sum(), (strata.weighted or strata).sizes(t.on_time)
    return tuple(
        Stratum(
            levels=strata.levels(k),
            exposed=strata.arm(question.level, k),
            reference=strata.arm(0, k),
            informative=bool(informative[k]),
            weight=weights[k] / whole if whole > 0 else None,
            estimates=estimates[k],
        )
        for k in np.flatnonzero(sizes[0] + sizes[question.level] > 0).tolist()
    )

"""Tests from the subgroups' rows whether they differ, and whether the effect reverses."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done, single_step
from planrunner.core.estimates import SMALL_SAMPLE, Estimate, Estimates
from planrunner.core.findings import Findings
from planrunner.messages import Message
from planrunner.methods.recording import as_test, reported
from planrunner.plan.blocks.methods import Rules
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis
from planrunner.stats.few_cases import recovered_homogeneity, recovered_scores
from planrunner.stats.homogeneity import cochran_q, weighted_mean
from planrunner.stats.numeric import Limits, Normal, quietly
from planrunner.stats.subgroups import gail_simon, lie_close


@dataclass(frozen=True, kw_only=True)
class SubgroupEstimate:
    """What is known of the effect in one subgroup."""

    shown: Estimate
    """The main row, which the report shows."""
    usual: Estimate
    """The first row of the subgroup's own with that step and term.

    It keeps the standard error where the main row has score or exact limits instead.
    """
    association: Estimate | None
    """A test with that step and term, which stands in where there is no standard error."""
    is_offered: bool
    """Whether `shown` comes from a model of all the subgroups, and not from this one alone."""
    has_cases: bool


@dataclass(frozen=True, kw_only=True)
class Comparable:
    """One exposed level on one measure, in each level of a modifier."""

    modifier: str
    level: str
    measure: str
    estimates: Mapping[str, SubgroupEstimate]
    joint_test: Estimate | None
    """Another method's test that they are equal, where their rows are not enough for one."""
    splits_sets: bool

    @property
    def shown(self) -> list[Estimate]:
        return [each.shown for each in self.estimates.values()]

    @quietly
    def normal(self, rows: Iterable[Estimate]) -> Normal:
        """Return rows as estimates with variances: logs, if they are ratios."""
        pairs = [(row.estimate, row.standard_error) for row in rows]
        values, errors = np.array(pairs, float).reshape(-1, 2).T
        is_ratio = MEASURES[self.measure].is_ratio
        return Normal(np.log(values) if is_ratio else values, errors**2, is_ratio)

    @property
    def shown_normal(self) -> Normal:
        """The estimates that the report shows, with their usual variances."""
        each = self.estimates.values()
        return self.normal(one.shown if one.is_offered else one.usual for one in each)

    @property
    def small_differences(self) -> Limits | None:
        """The differences that have limits, if some are score or MOVER limits.

        The usual variances are then too small, so the tests recover them from the limits.
        """
        known = [row for row in self.shown if row.has_limits]
        if MEASURES[self.measure].is_ratio or not any(row.note_of(SMALL_SAMPLE) for row in known):
            return None
        return Limits(*np.array([(row.estimate, row.lower, row.upper) for row in known]).T)


class Modification(StrEnum):
    """The branches of the step `compare_subgroups`."""

    MODIFIES = auto()
    NO_CLEAR_MODIFICATION = auto()
    NOT_TESTED = auto()


def compare_subgroups(subgroups: Comparable, analysis: Analysis) -> Findings:
    """Return the tests between the subgroups, and the step that gives the verdict."""
    rules = analysis.rules
    # Subgroups of a sample share clusters, and the tests from their rows need independence.
    woolf = None if analysis.sampling else _woolf(subgroups)
    reversal = None if analysis.sampling else _reversal(subgroups, rules.confidence)
    verdict, left_out = _verdict(subgroups, woolf, rules.confidence)
    tests = Estimates(filter(None, [woolf, reversal, verdict.keyed(method="verdict")]))
    tests = Estimates(
        row.model_copy(update={"parts": ((subgroups.modifier, None),)}) for row in tests
    )
    account = _account(subgroups, verdict, reversal, left_out, rules)
    findings = Findings(
        tests.keyed(step="modification", term=subgroups.modifier),
        single_step("compare_subgroups", account).trail,
    )
    return findings.keyed(level=subgroups.level, measure=subgroups.measure)


def _too_few(wanting: str) -> Message:
    return Message("note.few_subgroups", wanting=wanting)


def _without_variance(subgroups: Comparable) -> list[str]:
    usable = subgroups.normal(each.usual for each in subgroups.estimates.values()).usable
    return [name for name, has in zip(subgroups.estimates, usable, strict=True) if not has]


def _woolf(subgroups: Comparable) -> Estimate:
    """Return Woolf's test: Wald's, that the subgroups' own estimates are equal."""
    usual = subgroups.normal(each.usual for each in subgroups.estimates.values())
    notes = [Message("note.woolf_breaks_sets")] if subgroups.splits_sets else []
    if left_out := _without_variance(subgroups):
        notes.append(Message("note.subgroups_left_out", levels=left_out))
    return as_test("woolf", cochran_q(usual, usual.usable), why=_too_few("variance"), notes=notes)


def _verdict(
    subgroups: Comparable, woolf: Estimate | None, confidence: float
) -> tuple[Estimate, list[str]]:
    """Return the test that speaks for the modifier, and the subgroups with cases that it omits."""
    with_cases = {name: each for name, each in subgroups.estimates.items() if each.has_cases}
    if offered := subgroups.joint_test:
        left_out = [level for remark in offered.remarks for level in remark.arguments["levels"]]
        return offered.model_copy(update={"remarks": ()}), left_out
    if woolf is None:
        return Estimate(kind="test", method="woolf", notes=(Message("note.shared_clusters"),)), []
    if differences := subgroups.small_differences:
        statistic = recovered_homogeneity(differences, confidence)
        notes = [Message("note.variances_from_limits")]
        test = as_test("woolf", statistic, why=_too_few("variance"), notes=notes)
        return test, [name for name, each in with_cases.items() if not each.shown.has_limits]
    return woolf, [name for name in _without_variance(subgroups) if name in with_cases]


def _reversal(subgroups: Comparable, confidence: float) -> Estimate:
    """Return Gail and Simon's test that the effect points opposite ways in two subgroups."""
    if differences := subgroups.small_differences:
        scores = recovered_scores(differences, 0.0, confidence).tolist()
        notes = [Message("note.variances_from_limits")]
    else:
        scores, notes = _scores(subgroups)
    statistic, p_value = gail_simon(np.array(scores))
    return Estimate(
        kind="test",
        method="gail_simon",
        statistic=statistic,
        p_value=p_value,
        notes=(_too_few("estimate"),) if math.isnan(p_value) else tuple(notes),
    )


def _scores(subgroups: Comparable) -> tuple[list[float], list[Message]]:
    """Return each estimate over its standard error, with a note if any had to do without.

    A subgroup without a finite variance enters by the signed root of its test of association.
    """
    shown, scores, notes = subgroups.shown_normal, [], []
    for position, each in enumerate(subgroups.estimates.values()):
        one, test = shown.at(position), None if each.is_offered else each.association
        if one.usable:
            scores.append(float(one.centre / np.sqrt(one.variance)))
        elif test and test.statistic is not None and not np.isnan(one.centre):
            scores.append(float(np.sign(one.centre)) * math.sqrt(test.statistic))
            notes = [Message("note.enters_by_association")]
    return scores, notes


def _account(
    subgroups: Comparable,
    verdict: Estimate,
    reversal: Estimate | None,
    left_out: list[str],
    rules: Rules,
) -> Done:
    """Return what the tests say, as a step of the trail."""
    about = {"measure": subgroups.measure, "modifier": subgroups.modifier}
    alpha, test = rules.homogeneity_alpha, verdict.estimator
    if verdict.p_value is None:
        branch, reason = Modification.NOT_TESTED, Message("subgroups.not_tested", **about)
    else:
        differs = verdict.p_value < alpha
        branch = Modification.MODIFIES if differs else Modification.NO_CLEAR_MODIFICATION
        reason = Message(
            "subgroups.reason",
            **about,
            differs=differs,
            test=test,
            p=verdict.p_value,
            shape=_shape(subgroups, reversal, alpha) if differs else None,
            is_small=_vary_little(subgroups, rules),
            left_out=left_out,
        )
    return Done(
        branch=branch,
        inputs={**about, "test": test, "p_value": verdict.p_value, "alpha": alpha},
        rule=Message("subgroups.rule", measure=subgroups.measure, test=test),
        observed=Message("subgroups.observed", test=test, result=reported(verdict)),
        reason=reason,
    )


def _shape(subgroups: Comparable, reversal: Estimate | None, alpha: float) -> Message | None:
    """Return how the estimates lie to the null. Only a significant reversal is called one."""
    if reversal is None or reversal.p_value is None:
        return None
    values = [row.estimate for row in subgroups.shown if row.estimate is not None]
    if reversal.p_value < alpha:
        shape = "reverses"
    elif values and min(values) < MEASURES[subgroups.measure].null < max(values):
        shape = "both_sides"
    else:
        shape = "one_side"
    return Message("subgroups.shape", shape=shape, p=reversal.p_value)


def _vary_little(subgroups: Comparable, rules: Rules) -> bool:
    """Return whether all limits lie within the confounding threshold of the weighted mean."""
    normal = subgroups.shown_normal
    mean = weighted_mean(normal, normal.usable).limits(rules.confidence).estimate
    limits = [(row.lower, row.upper) for row in subgroups.shown]
    return lie_close(limits, float(mean), normal.is_ratio, rules.confounding_threshold)

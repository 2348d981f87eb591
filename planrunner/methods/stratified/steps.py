"""The steps of the flow: what the engine runs, the report draws and the calibration tries.

Both the pooled and the standardized summaries are always recorded. The steps decide which of them
is the result, and give an account of why.
"""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, caution
from planrunner.messages import Message
from planrunner.methods.recording import reported
from planrunner.methods.stratified import calibration, homogeneity, standardizing
from planrunner.methods.stratified.comparison import Comparison, StrataSummary
from planrunner.methods.stratified.confounding import (
    ChangeInEstimate,
    Judgement,
    change_in_estimate,
    collapsible_measure,
)
from planrunner.methods.stratified.details import LARGE_STRATA, Ground
from planrunner.methods.stratified.homogeneity import Verdict
from planrunner.methods.stratified.pooling import pooled
from planrunner.methods.stratified.standardizing import StandardizedSummary
from planrunner.plan.levels import is_plain_number
from planrunner.stats.few_cases import is_sparse
from planrunner.stats.tables import SPARSE_BELOW

_LOOKS_CONTINUOUS_FROM = 20


class Sparseness(StrEnum):
    """The branches of the step `stratify`."""

    SPARSE = auto()
    NOT_SPARSE = auto()
    NO_INFORMATION = auto()


class Summarizing(StrEnum):
    """The ways to a result. Each is the `method` of the row with the step `decision`."""

    POOL = auto()
    STANDARDIZE = auto()
    CRUDE = auto()


class InSets(StrEnum):
    """The one branch of each step of a matched study, which has nothing to decide."""

    MATCHED_SETS = auto()
    MATCHED_POOL = auto()
    KEEP_THE_MATCHING = auto()


@dataclass
class Deciding:
    """The state of one run over strata or matched sets."""

    comparison: Comparison
    pooled: list[StrataSummary]
    standardized: list[StandardizedSummary]
    """Empty for matched sets."""
    tests: list[Estimate] = field(default_factory=list)
    ground: Ground = "matched"
    branch: Summarizing = Summarizing.POOL
    change: ChangeInEstimate = field(init=False)
    """The last step of every flow sets it."""
    is_judged_on_exposed: bool = False

    @property
    def chosen(self) -> StrataSummary:
        """The first summary of the branch that was taken."""
        return self.standardized[0] if self.branch == Summarizing.STANDARDIZE else self.pooled[0]


def stratify(state: Deciding) -> Done:
    """Count the strata that carry information, and say whether they are sparse."""
    comparison = state.comparison
    t, variables, basis = comparison.tables, comparison.strata.variables, comparison.estimator.basis
    strata, informative = int((t.size > 0).sum()), int(t.informative.sum())
    cell, sparse = float(t.typical_expected_cell()), bool(is_sparse(t))
    branch = Sparseness.SPARSE if sparse else Sparseness.NOT_SPARSE
    if not informative:
        branch = Sparseness.NO_INFORMATION
    reason = Message("stratify.reason", size=branch, of_means=basis == "mean")
    if sparse and (large := t.large_strata()).any():
        held = t.evidence[large].sum() / t.evidence.sum()
        reason = Message(
            "stratify.large_strata", count=large.sum(), share=held, of_means=basis == "mean"
        )
    return Done(
        branch=branch,
        inputs={
            "variables": list(variables),
            "strata": strata,
            "informative": informative,
            "median_smallest_expected": round(cell, 6) if informative else None,
            "sparse_below": SPARSE_BELOW,
        },
        rule=Message("stratify.rule", basis=basis, below=SPARSE_BELOW),
        observed=Message(
            "stratify.observed",
            strata=strata,
            variables=variables,
            informative=informative,
            # Rounded down, so that a median below the bound is never printed as the bound.
            median=math.floor(cell * 10) / 10 if informative else None,
        ),
        reason=reason,
        cautions=_uncut_measurements(comparison) if sparse else [],
    )


def _uncut_measurements(comparison: Comparison) -> list[Caution]:
    return [
        caution("continuous_confounder", variable=name, values=len(factor.levels))
        for name, factor in comparison.strata.factors.items()
        if len(factor.levels) > _LOOKS_CONTINUOUS_FROM and all(map(is_plain_number, factor.levels))
    ]


def test_homogeneity(state: Deciding) -> Done:
    """Let the first test that applies choose the branch, unless the plan has fixed it."""
    comparison, rules = state.comparison, state.comparison.rules
    state.tests = homogeneity.homogeneity_tests(comparison)
    first = state.tests[0]
    verdict = homogeneity.verdict_of(comparison, first)
    state.ground = homogeneity.GROUNDS[verdict]
    if rules.assume:
        rule = Message("homogeneity.assumed_rule", effect=rules.assume.effect)
        reason = Message("homogeneity.assumed", reason=rules.assume.reason.rstrip("."))
    else:
        rule = Message("homogeneity.rule", test=_name(first))
        reason = Message("homogeneity.reason", verdict=verdict)
    results = [Message("value.named_test", name=_name(t), result=reported(t)) for t in state.tests]
    return Done(
        branch=verdict,
        inputs={
            "test": first.method,
            "statistic": first.statistic,
            "df": first.df,
            "p_value": first.p_value,
            "alpha": rules.homogeneity_alpha,
            "sparse": bool(is_sparse(comparison.tables)),
            "assume": rules.assume.effect if rules.assume else None,
        },
        rule=rule,
        observed=Message("homogeneity.observed", tests=results),
        reason=reason,
        cautions=list(homogeneity.cautions_on(comparison, state.tests, verdict)),
    )


def _name(test: Estimate) -> Message:
    return Message("name.test", method=test.method, of_large_strata=test.term == LARGE_STRATA)


def pool(state: Deciding) -> Done:
    """Take the first pooled estimate as the result."""
    state.branch = Summarizing.POOL
    comparison, summary = state.comparison, state.chosen.shown
    return Done(
        branch=state.branch,
        inputs={"method": summary.method, "confidence": comparison.rules.confidence},
        rule=Message("pool.rule", method=summary.method),
        observed=Message("summary.observed", measure=comparison.measure, effect=summary),
        reason=Message("pool.reason"),
        cautions=calibration.coverage_cautions(comparison, summary.method),
    )


def standardize(state: Deciding) -> Done:
    """Take the estimate under the first standard as the result."""
    state.branch = Summarizing.STANDARDIZE
    comparison, chosen = state.comparison, state.standardized[0]
    summary = chosen.shown
    return Done(
        branch=state.branch,
        inputs={"method": summary.method, "confidence": comparison.rules.confidence},
        rule=Message("standardize.rule", standard=summary.method, ages=chosen.ages),
        observed=Message("summary.observed", measure=comparison.measure, effect=summary),
        reason=Message("standardize.reason"),
        cautions=list(standardizing.cautions_on(comparison, chosen)),
    )


def judge_confounding(state: Deciding) -> Done:
    """Judge by the change in estimate, and never by a p-value."""
    comparison, adjusted = state.comparison, state.chosen.shown
    measure = collapsible_measure(comparison.analysis, comparison.measure)
    basis, cautions = None, []
    if state.branch == Summarizing.STANDARDIZE and adjusted.method in comparison.setting.standards:
        # Another population's effect differs from the crude one even where nothing confounds it.
        state.is_judged_on_exposed, basis = True, Message("note.judged_on_exposed")
        adjusted = standardizing.standardized(comparison, "exposed").shown
    elif measure != comparison.measure:
        comparison = replace(comparison, measure=measure)
        adjusted = pooled(comparison, "mantel_haenszel").usual
        basis = Message("note.judged_on_risks", measure=measure)
    elif comparison.estimator.basis == "odds":
        cautions.append(caution("non_collapsible"))
    state.change = change = change_in_estimate(comparison, adjusted, basis)
    return Done(
        branch=change.judgement,
        inputs=change.inputs(),
        rule=Message("confounding.rule", is_ratio=comparison.estimator.is_ratio, basis=basis),
        observed=change.observed(),
        reason=_reason_for_judgement(change),
        cautions=cautions,
    )


def _reason_for_judgement(change: ChangeInEstimate) -> Message:
    variables = change.comparison.strata.variables
    if change.direction is None:
        return Message("confounding.incomparable", causes=change.notes)
    if change.direction != "same" and change.is_balanced:
        return Message("confounding.balanced", variables=variables)
    return Message(
        "confounding.reason",
        judgement=change.judgement,
        variables=variables,
        place=Message("confounding.place", direction=change.direction),
        outside_strata=change.is_outside_strata,
        holds_zero=change.absolute is not None,
    )


def count_sets(state: Deciding) -> Done:
    """Count the matched sets, and those of them that are discordant."""
    t, variables = state.comparison.tables, state.comparison.strata.variables
    sets, informative = int((t.size > 0).sum()), int(t.informative.sum())
    return Done(
        branch=InSets.MATCHED_SETS,
        inputs={"variables": list(variables), "strata": sets, "informative": informative},
        rule=Message("sets.rule"),
        observed=Message("sets.observed", sets=sets, informative=informative),
        reason=Message("sets.reason"),
    )


def skip_the_test(_state: Deciding) -> Done:
    """Say why matched sets are pooled with no test of homogeneity."""
    return Done(
        branch=InSets.MATCHED_POOL,
        rule=Message("sets.no_test_rule"),
        observed=Message("sets.no_test"),
        reason=Message("sets.no_test_reason"),
    )


def ignore_the_matching(state: Deciding) -> Done:
    """Show how far off the unmatched estimate would be."""
    change = change_in_estimate(state.comparison, state.chosen.shown, Message("note.unmatched"))
    state.change = change
    if change.direction is None:
        reason = Message("confounding.incomparable", causes=change.notes)
    else:
        place = Message("confounding.place", direction=change.direction)
        reason = Message("sets.unmatched_reason", place=place)
    return Done(
        branch=InSets.KEEP_THE_MATCHING,
        inputs=change.inputs(),
        rule=Message("sets.unmatched_rule"),
        observed=change.observed(),
        reason=reason,
    )


def keep_crude(comparison: Comparison, crude: Estimate) -> Done:
    """Say that the crude estimate is the result, since there is nothing to stratify on."""
    return Done(
        branch=Summarizing.CRUDE,
        inputs={"variables": [], "confidence": comparison.rules.confidence},
        rule=Message("crude.rule"),
        observed=Message("summary.observed", measure=comparison.measure, effect=crude),
        reason=Message("crude.reason", is_trial=comparison.analysis.design == "trial"),
    )


_POOL = Step("pool", pool, {Summarizing.POOL: "judge_confounding"})

STRATIFIED_FLOW: Flow[Deciding] = Flow(
    Step("stratify", stratify, always(Sparseness, "test_homogeneity")),
    Step(
        "test_homogeneity",
        test_homogeneity,
        {
            Verdict.ASSUMED_TO_VARY: "standardize",
            Verdict.VARIES: "standardize",
            Verdict.NO_CLEAR_VARIATION: "pool",
            Verdict.TOO_SPARSE: "pool",
            Verdict.UNTESTABLE: "pool",
            Verdict.ASSUMED_UNIFORM: "pool",
        },
    ),
    Step("standardize", standardize, {Summarizing.STANDARDIZE: "judge_confounding"}),
    _POOL,
    Step("judge_confounding", judge_confounding, always(Judgement, END)),
)

MATCHED_FLOW: Flow[Deciding] = Flow(
    Step("stratify", count_sets, {InSets.MATCHED_SETS: "test_homogeneity"}),
    Step("test_homogeneity", skip_the_test, {InSets.MATCHED_POOL: "pool"}),
    _POOL,
    Step("judge_confounding", ignore_the_matching, {InSets.KEEP_THE_MATCHING: END}),
)

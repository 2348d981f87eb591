"""Runs the flow for one comparison, and records what it found as rows and details."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from planrunner.core.engine import single_step
from planrunner.core.estimates import Estimate, Estimates, preferred
from planrunner.core.findings import Findings, joined
from planrunner.messages import Message
from planrunner.methods.impact import e_values, fractions
from planrunner.methods.set_patterns import set_patterns
from planrunner.methods.stratified.comparison import Comparison, at_levels
from planrunner.methods.stratified.details import Ground, MatchedSets, RunDetails, StratumCounts
from planrunner.methods.stratified.pooling import all_pooled, association_tests
from planrunner.methods.stratified.single_tables import crude_estimates, table_estimates
from planrunner.methods.stratified.standardizing import all_standardized, standardized
from planrunner.methods.stratified.steps import (
    MATCHED_FLOW,
    STRATIFIED_FLOW,
    Deciding,
    Summarizing,
    keep_crude,
)
from planrunner.plan.measures import MEASURES
from planrunner.stats.exact import Conditional
from planrunner.stats.subgroups import lie_close

FlowRun = tuple[Findings, RunDetails]


def run_jointly(comparison: Comparison) -> FlowRun:
    """Run the flow over all the stratifying variables together, or over none.

    This run gives the main row. It also has the crude estimates, and what follows from the result.
    """
    crude = crude_estimates(comparison)
    if comparison.strata.variables:
        state, steps = _decide(comparison)
        rows, details = _recorded(state, is_main=True)
        summary, varies = state.chosen.shown, state.branch == Summarizing.STANDARDIZE
    else:
        summary, varies = preferred(crude), False
        steps = single_step("keep_crude", keep_crude(comparison, summary))
        rows = [*_at("association", association_tests(comparison)), *_crude_decision(crude)]
        details = _details(comparison, "unstratified")
    rows += _at("impact", _impact(comparison, summary, varies))
    of_crude = Findings(Estimates(_at("crude", crude)))
    of_crude = of_crude.keyed(level=details.level, measure=details.measure)
    return joined([of_crude, _keyed(rows, steps, details)]), details


def run_singly(comparison: Comparison) -> FlowRun:
    """Run the flow over one confounder of several, to show what it does alone."""
    state, steps = _decide(comparison)
    rows, details = _recorded(state, is_main=False)
    return _keyed(rows, steps, details), details


def _decide(comparison: Comparison) -> tuple[Deciding, Findings]:
    """Take the steps, and return their state with their trail and cautions."""
    if comparison.analysis.matched_set:
        state = Deciding(comparison, all_pooled(comparison), standardized=[])
        return state, MATCHED_FLOW.run(state)
    state = Deciding(comparison, all_pooled(comparison), all_standardized(comparison))
    return state, STRATIFIED_FLOW.run(state)


def _at(step: str, rows: Iterable[Estimate | None]) -> list[Estimate]:
    return [row.keyed(step=step) for row in rows if row]


def _keyed(rows: Sequence[Estimate], steps: Findings, run: RunDetails) -> Findings:
    findings = replace(steps, estimates=Estimates(rows))
    return findings.keyed(level=run.level, measure=run.measure, adjusted_for=run.adjusted_for)


def _details(comparison: Comparison, ground: Ground, **more: object) -> RunDetails:
    key = {
        "level": comparison.analysis.exposure.levels[comparison.level],
        "measure": comparison.measure,
        "adjusted_for": comparison.strata.variables,
    }
    return RunDetails.model_validate({**key, "ground": ground, **more})


def _recorded(state: Deciding, is_main: bool) -> tuple[list[Estimate], RunDetails]:
    """Return the rows and the details of a run over strata or matched sets."""
    comparison, summary = state.comparison, state.chosen.shown
    strata = [] if comparison.analysis.matched_set else list(_strata(state))
    rows = [
        *(at_levels(row, counts.levels) for counts, rows in strata for row in _at("stratum", rows)),
        *_at("homogeneity", state.tests),
        *_at("pooled", (each.usual for each in state.pooled)),
        *_at("association", association_tests(comparison)),
    ]
    for each in state.standardized:
        rows += _at("standardized", [each.missing, each.usual])
        rows += _at("standardized_group", each.groups)
    rows += _at(
        "small_sample", (each.small_sample for each in (*state.pooled, *state.standardized))
    )
    rows.append(summary.keyed(step="decision", method=state.branch.value, term="", is_main=is_main))
    rows += state.change.rows()
    limits = [(best.lower, best.upper) for best in (preferred(rows) for _, rows in strata)]
    is_ratio, threshold = comparison.estimator.is_ratio, comparison.rules.confounding_threshold
    return rows, _details(
        comparison,
        state.ground,
        strata=[counts for counts, _ in strata],
        without_comparison=None if comparison.analysis.matched_set else _uncompared(comparison),
        varies_little=lie_close(limits, summary.estimate, is_ratio, threshold),
        ages={each.usual.method: each.ages for each in state.standardized},
        has_thin_stratum=any(each.thin for each in state.standardized),
        judged_on=state.change.comparison.measure,
        is_judged_on_exposed=state.is_judged_on_exposed,
    )


def _strata(state: Deciding) -> Iterator[tuple[StratumCounts, list[Estimate]]]:
    """Yield the counts and the estimates of each stratum that holds anyone of the two groups."""
    comparison, weights = state.comparison, state.chosen.weights
    strata, t, level = comparison.strata, comparison.tables, comparison.level
    estimates, informative, whole = table_estimates(comparison, t), t.informative, weights.sum()
    sizes = strata.weighted.sizes(t.on_time)
    for k in np.flatnonzero(sizes[0] + sizes[level] > 0).tolist():
        counts = StratumCounts(
            levels=strata.levels(k),
            exposed=strata.arm(level, k),
            reference=strata.arm(0, k),
            informative=bool(informative[k]),
            weight=weights[k] / whole if whole > 0 else None,
        )
        yield counts, estimates[k]


def _uncompared(comparison: Comparison) -> float | None:
    """Return the share of the exposed who are in strata without the reference group."""
    t = comparison.tables
    exposed = t.exposed_size.sum()
    return float(t.exposed_size[t.unexposed_size == 0].sum() / exposed) if exposed else None


def _crude_decision(crude: Sequence[Estimate]) -> list[Estimate]:
    """Return the crude estimate as the result.

    If it has no limits and another interval has, a row with those limits is the main one.
    """
    decision = preferred(crude).keyed(step="decision", method=Summarizing.CRUDE.value)
    spare = next((row for row in crude[1:] if row.has_limits), None)
    if decision.has_limits or spare is None:
        return [decision.keyed(is_main=True)]
    notes = (Message("note.limits_by", method=spare.method),)
    borrowed = decision.model_copy(
        update={"lower": spare.lower, "upper": spare.upper, "notes": notes}
    )
    return [decision, borrowed.keyed(step="fallback", is_main=True)]


def _impact(comparison: Comparison, summary: Estimate, varies: bool) -> list[Estimate]:
    """Return the fractions and E-values of a ratio. Where it varies, the exposed's own counts."""
    if comparison.analysis.matched_set or not MEASURES[comparison.measure].has_impact:
        return []
    t = comparison.tables
    ratio = standardized(comparison, "exposed").shown if varies else summary
    all_cases = comparison.strata.all_cases(t.on_time)
    return [*fractions(ratio, t, all_cases, comparison.rules.confidence), *e_values(summary)]


def matched_sets(comparison: Comparison) -> tuple[Estimate, MatchedSets]:
    """Return the exact conditional test, which on pairs is McNemar's, and the sets' make-up."""
    t, level = comparison.tables, comparison.analysis.exposure.levels[comparison.level]
    patterns = set_patterns(t)
    discordant = sum(pattern.sets for pattern in patterns if pattern.discordant)
    test = Estimate(
        kind="test",
        step="association",
        method="exact",
        level=level,
        measure=comparison.measure,
        adjusted_for=comparison.strata.variables,
        p_value=Conditional(t).p_value() if discordant else None,
        notes=(Message("note.doubled_tail" if discordant else "note.no_information"),),
    )
    return test, MatchedSets(
        level=level,
        sets=int((t.size > 0).sum()),
        discordant=discordant,
        concordant=sum(pattern.sets for pattern in patterns) - discordant,
        without_case=int(((t.size > 0) & (t.cases == 0)).sum()),
        without_control=int(((t.cases > 0) & (t.non_cases == 0)).sum()),
        pairs_only=all(pattern.cases == pattern.controls == 1 for pattern in patterns),
        patterns=tuple(patterns),
    )

"""Protects the counts of an analysis before any statistic is computed.

By default the finest table is protected once, and the methods see only that table. So whatever
they are, no total, estimate or limit can say more about a hidden cell than the table does.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from planrunner.combine.disclosure.cells import Cells, members_of, raw_patterns, shown_patterns
from planrunner.combine.disclosure.details import ProtectedCounts, ProtectedRow, ProtectedTable
from planrunner.combine.disclosure.rounding import shown
from planrunner.core.findings import Caution
from planrunner.data.analysis_data import AnalysisData, RowAccount, RuleCount
from planrunner.data.sample import MISSING, Factor, Sample
from planrunner.messages import Message
from planrunner.plan.blocks.methods import Model
from planrunner.plan.blocks.readers import Disclosure
from planrunner.plan.checks.disclosure import fits_protected_counts
from planrunner.plan.levels import level_named
from planrunner.plan.study import Analysis


@dataclass(frozen=True)
class Protected:
    """What may be seen of an analysis's data."""

    data: AnalysisData
    """It is built afresh, so a part of the raw data that is not named here is absent."""
    counts: ProtectedCounts
    cautions: list[Caution]


def protect(analysis: Analysis, data: AnalysisData, rule: Disclosure) -> Protected:
    """Return the protected table, and the strata without a hidden count for the methods."""
    protect_table = _protect_sets if analysis.matched_set else _protect_strata
    sample, table = protect_table(analysis, data.sample, rule)
    fitted = {model.id: sample for model in analysis.models if _can_be_fitted(model, sample)}
    message = Message(
        "disclosure.protected",
        hide_up_to=rule.hide_up_to,
        round_to=rule.round_to,
        has_table_one=bool(analysis.table_one),
    )
    cautions = [Caution(code="disclosure", message=message)]
    if table.unused or not table.rows:
        cautions.append(Caution(code="strata_withheld", message=_left_out(analysis, table)))
    visible = AnalysisData(_protect_account(data.account, rule), sample, fitted)
    time = tuple(sample.person_time.tolist()) if sample.has_person_time else ()
    return Protected(visible, ProtectedCounts(table=table, person_time=time), cautions)


def protect_totals(analysis: Analysis, data: AnalysisData, rule: Disclosure) -> Protected:
    """Return the counts that stand beside estimates from the raw data, and their sums."""
    cells, exposure = Cells.of(analysis, data.sample, rule), analysis.exposure.variable
    groups = tuple(
        cells.summed(cells.having(exposure, code), {exposure: level})
        for code, level in enumerate(cells.exposure_levels)
    )
    listed = cells.listed() if len(cells.factors) > 1 else ()
    table = ProtectedTable()
    if analysis.matched_set:
        table = _protect_sets(analysis, data.sample, rule)[1].model_copy(update={"unused": 0})
    counts = ProtectedCounts(
        table=table,
        groups=groups,
        cells=tuple(cells.summed(np.array([group]), cells.levels_of(group)) for group in listed),
    )
    message = Message(
        "disclosure.raw_with_sums", hide_up_to=rule.hide_up_to, round_to=rule.round_to
    )
    visible = AnalysisData(_protect_account(data.account, rule), cells.published_totals())
    return Protected(visible, counts, [Caution(code="disclosure", message=message)])


def rounded_sets(analysis: Analysis, sample: Sample, rule: Disclosure) -> Sample | None:
    """Return the protected matched sets, or None if a discordant pattern is hidden."""
    kept, table = _protect_sets(analysis, sample, rule)
    discordant = (pattern for pattern in raw_patterns(analysis, sample) if pattern.discordant)
    is_whole = not table.unused and all(shown(pattern.sets, rule) for pattern in discordant)
    return kept if is_whole else None


def _can_be_fitted(model: Model, sample: Sample) -> bool:
    """Return whether the protected table holds a model's variables, and each level of its `at`."""
    if not fits_protected_counts(model) or not set(model.variables) <= set(sample.factors):
        return False
    factors = sample.complete(model.variables).factors
    held = {name: _without_absent_levels(factor).levels for name, factor in factors.items()}
    chosen = (pair for values in model.at for pair in values.items())
    return all(level_named(value, held[name]) in held[name] for name, value in chosen)


def _protect_account(account: RowAccount, rule: Disclosure) -> RowAccount:
    """Return the rounded losses. The totals are left at zero, to be summed from what is shown."""
    rules = tuple(
        RuleCount(each.label, shown(each.failed, rule), shown(each.unknown, rule))
        for each in account.rules
    )
    incomplete = shown(account.incomplete, rule)
    return RowAccount(read=0, rules=rules, incomplete=incomplete, lacking={}, analysed=0)


def _left_out(analysis: Analysis, table: ProtectedTable) -> Message:
    """Return what it means for this kind of question that strata are left out."""
    shown_there = {"count": table.unused, "are_cases": table.columns == ("cases",)}
    if not analysis.associations:
        return Message("caution.strata_not_described", **shown_there)
    if analysis.design == "trial":
        return Message("caution.strata_of_trial_withheld", **shown_there)
    return Message("caution.strata_withheld", **shown_there)


def _protect_strata(
    analysis: Analysis, sample: Sample, rule: Disclosure
) -> tuple[Sample, ProtectedTable]:
    """Return the strata that have no hidden count, and the table of all with a count to show."""
    cells = Cells.of(analysis, sample, rule)
    counts, used = cells.published, ~cells.in_strata_with(cells.partly_hidden)
    rows = tuple(
        ProtectedRow(
            levels=tuple(cells.levels_of(group).values()),
            counts=tuple(int(count) or None for count in counts[:, group]),
            total=int(counts[:, group].sum()),
            used=bool(used[group]),
        )
        for group in cells.listed()
    )
    columns = ("cases", "controls" if analysis.is_case_control else "non-cases")
    table = ProtectedTable(
        variables=tuple(cells.factors),
        columns=columns[: len(counts)],
        rows=rows,
        unused=int(counts[:, ~used].sum()),
    )
    kept = cells.published_sample(used)
    for name in cells.factors.keys() - {cells.exposure}:
        kept = kept.with_factor(name, _without_absent_levels(kept.factors[name]))
    return kept, table


def _without_absent_levels(factor: Factor) -> Factor:
    """Return a factor without the levels that no row has, since even a name must not come out."""
    codes = factor.codes
    present = np.unique(codes[codes != MISSING])
    return Factor(
        tuple(factor.levels[code] for code in present),
        np.where(codes == MISSING, MISSING, np.searchsorted(present, codes)),
    )


def _protect_sets(
    analysis: Analysis, sample: Sample, rule: Disclosure
) -> tuple[Sample, ProtectedTable]:
    """Return as many matched sets as are shown of each pattern, and the table of patterns.

    Sets of one size stand or fall together: without one of their discordant patterns, the others
    would give a biased estimate.
    """
    by_size = defaultdict(list)
    for pattern in shown_patterns(analysis, sample, rule):
        by_size[pattern.cases, pattern.controls].append(pattern)
    rows, sets, unused = [], [], 0
    for (cases, controls), patterns in by_size.items():
        # All patterns are discordant but two: everyone exposed, and no one.
        used = sum(p.discordant for p in patterns) == (cases + 1) * (controls + 1) - 2
        for p in patterns:
            levels = (f"{p.exposed_cases} of {cases}", f"{p.exposed_controls} of {controls}")
            rows.append(ProtectedRow(levels=levels, counts=(p.sets,), total=p.sets, used=used))
            if used:
                sets += [members_of(p)] * p.sets
            else:
                unused += p.sets * (cases + controls)
    table = ProtectedTable(
        variables=("Cases exposed", "Controls exposed"),
        columns=("sets",),
        rows=tuple(rows),
        unused=unused,
    )
    cases_of_sets, controls_of_sets = np.hstack([np.empty((2, 0)), *sets])
    (matched_set,), exposure, numbers = analysis.stratifiers, analysis.exposure, range(len(sets))
    factors = {
        exposure.variable: Factor(exposure.levels, np.tile(np.arange(2), len(sets))),
        matched_set: Factor(tuple(map(str, numbers)), np.repeat(np.arange(len(sets)), 2)),
    }
    counts = {"cases": cases_of_sets, "non_cases": controls_of_sets}
    return Sample.of(factors, {}, data_rows=np.zeros(2 * len(sets)), **counts), table

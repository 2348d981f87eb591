"""Disclosure control, applied to the counts before any statistic is computed.

By default the finest table of an analysis is protected once. Everything that follows sees only that
table, so no total, estimate or limit can say more about a hidden cell than the table does.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from planrunner.combine.disclosure.cells import Cells, shown_sets
from planrunner.combine.disclosure.counts import all_shown, shown
from planrunner.core.findings import Caution
from planrunner.data.counts import (
    MISSING,
    AnalysisData,
    Array,
    Factor,
    Groups,
    RowAccount,
    RuleCount,
)
from planrunner.messages import Message
from planrunner.methods.matched.patterns import set_patterns
from planrunner.methods.strata import complete, stratified
from planrunner.plan.audit_blocks import Disclosure
from planrunner.plan.levels import level_named
from planrunner.plan.method_blocks import Model
from planrunner.plan.study import Analysis
from planrunner.results.release import ProtectedRow, ProtectedTable


@dataclass(frozen=True)
class Protected:
    """The data that may be analysed, and the table that may be shown."""

    data: AnalysisData
    table: ProtectedTable
    cautions: list[Caution]


def protect(analysis: Analysis, data: AnalysisData, rule: Disclosure) -> Protected:
    groups, table = (_protect_sets if analysis.matched_set else _protect_strata)(
        analysis, data.groups, rule
    )
    protected = AnalysisData(
        _protect_account(data.account, rule),
        groups,
        {m.id: groups for m in analysis.models if _can_be_fitted(m, groups)},
    )
    return Protected(protected, table, _cautions(analysis, table, rule))


def _can_be_fitted(model: Model, groups: Groups) -> bool:
    """Whether the protected table holds its variables, and every level that `at` names."""
    if model.family == "cox" or model.numeric or not set(model.variables) <= set(groups.factors):
        return False
    usable = complete(groups, model.variables).factors
    held = {
        name: [f.levels[code] for code in np.unique(f.codes[f.codes != MISSING])]
        for name, f in usable.items()
    }
    chosen = (pair for values in model.at for pair in values.items())
    return all(level_named(value, held[name]) in held[name] for name, value in chosen)


def protect_totals(analysis: Analysis, data: AnalysisData, rule: Disclosure) -> Protected:
    """Where estimates come from the raw data: the size of each group, and any matched sets."""
    cells, exposure = Cells.of(analysis, data.groups, rule), analysis.exposure
    codes = np.arange(len(exposure.levels))
    arms = [cells.counted(cells.having(exposure.variable, code), {}) for code in codes.tolist()]
    groups = Groups(
        factors={exposure.variable: Factor(exposure.levels, codes)},
        numbers={},
        rows=np.zeros(len(arms)),
        cases=np.array([arm.cases or 0 for arm in arms], float),
        non_cases=np.array([a.non_cases or 0 for a in arms], float)
        if cells.counts_people
        else None,
        time=None if cells.time is None else np.array([a.person_time or 0 for a in arms], float),
    )
    table = ProtectedTable(variables=(), columns=(), rows=(), unused=0)
    if analysis.matched_set:
        table = _protect_sets(analysis, data.groups, rule)[1].model_copy(update={"unused": 0})
    message = Message(
        "disclosure.raw_with_sums", hide_up_to=rule.hide_up_to, round_to=rule.round_to
    )
    protected = AnalysisData(_protect_account(data.account, rule), groups)
    return Protected(protected, table, [Caution(code="disclosure", message=message)])


def rounded_sets(analysis: Analysis, groups: Groups, rule: Disclosure) -> Groups | None:
    """The protected matched sets, unless a discordant pattern is hidden."""
    if not analysis.matched_set:
        return None
    sets = stratified(groups, analysis.exposure.variable, analysis.stratifiers)
    patterns = set_patterns(sets.tables(1, on_time=False))
    kept, table = _protect_sets(analysis, groups, rule)
    if table.unused or not all(shown(p.sets, rule) for p in patterns if p.discordant):
        return None
    return kept


def _protect_account(account: RowAccount, rule: Disclosure) -> RowAccount:
    """The totals are left for `select_rows` to recompute."""
    return RowAccount(
        read=0,
        rules=tuple(
            RuleCount(r.label, shown(r.failed, rule), shown(r.unknown, rule)) for r in account.rules
        ),
        incomplete=shown(account.incomplete, rule),
        lacking={},
        analysed=0,
    )


def _cautions(analysis: Analysis, table: ProtectedTable, rule: Disclosure) -> list[Caution]:
    message = Message(
        "disclosure.protected",
        hide_up_to=rule.hide_up_to,
        round_to=rule.round_to,
        has_table_one=bool(analysis.table_one),
    )
    cautions = [Caution(code="disclosure", message=message)]
    if table.unused or not table.rows:
        cautions.append(Caution(code="strata_withheld", message=_left_out(analysis, table)))
    return cautions


def _left_out(analysis: Analysis, table: ProtectedTable) -> Message:
    shown_there = {"count": table.unused, "are_cases": table.columns == ("cases",)}
    if not analysis.associations:
        return Message("caution.strata_not_described", **shown_there)
    if analysis.design == "trial":
        return Message("caution.strata_of_trial_withheld", **shown_there)
    return Message("caution.strata_withheld", **shown_there)


def _protect_strata(
    analysis: Analysis, groups: Groups, rule: Disclosure
) -> tuple[Groups, ProtectedTable]:
    exposure = analysis.exposure
    names = list(dict.fromkeys([*analysis.confounders, *analysis.modifiers]))
    strata = stratified(groups, exposure.variable, names)
    raw = [strata.cases] if strata.people is None else [strata.cases, strata.people - strata.cases]
    counts = all_shown(np.stack(raw), rule)
    used = np.asarray((counts > 0).all(axis=(0, 1)))
    rows = [
        ProtectedRow(
            levels=(
                *(
                    f.levels[f.codes[k]] if f.codes[k] != MISSING else "(missing)"
                    for f in strata.factors.values()
                ),
                level,
            ),
            counts=tuple(int(count) or None for count in counts[:, i, k]),
            total=int(counts[:, i, k].sum()),
            used=bool(used[k]),
        )
        for k in np.flatnonzero(counts.any(axis=(0, 1)))
        for i, level in enumerate(exposure.levels)
    ]
    time = None
    if strata.time is not None:
        # Scaled with the people, or a follow-up that is the same for all would give their number.
        scale = (
            1.0 if strata.people is None else counts.sum(axis=0)[:, used] / strata.people[:, used]
        )
        time = np.array(
            [float(f"{value:.3g}") for value in (strata.time[:, used] * scale).T.ravel()]
        )
    levels = len(exposure.levels)
    factors = {exposure.variable: Factor(exposure.levels, np.tile(np.arange(levels), used.sum()))}
    factors |= {
        name: _only_present(f, np.repeat(f.codes[: len(used)][used[: len(f.codes)]], levels))
        for name, f in strata.factors.items()
    }
    cases, *others = (part[:, used].T.ravel() for part in counts)
    kept = Groups(factors, {}, np.zeros(len(cases)), cases, others[0] if others else None, time)
    columns = ("cases", "controls" if analysis.is_case_control else "non-cases")[: len(raw)]
    return kept, ProtectedTable(
        variables=(*names, exposure.variable),
        columns=columns,
        rows=tuple(rows),
        unused=int(counts[:, :, ~used].sum()),
    )


def _only_present(factor: Factor, codes: Array) -> Factor:
    """Even the name of a level that few people have must not come out."""
    present = np.unique(codes[codes != MISSING])
    return Factor(
        tuple(factor.levels[c] for c in present),
        np.where(codes == MISSING, MISSING, np.searchsorted(present, codes)),
    )


def _protect_sets(
    analysis: Analysis, groups: Groups, rule: Disclosure
) -> tuple[Groups, ProtectedTable]:
    """The cells are counts of sets by pattern. Sets of one size stand or fall together."""
    exposure, name = analysis.exposure, analysis.matched_set or ""
    by_size = defaultdict(list)
    for pattern in shown_sets(analysis, groups, rule):
        by_size[pattern.cases, pattern.controls].append(pattern)
    rows, members, unused = [], [], 0
    for (cases, controls), patterns in by_size.items():
        used = sum(p.discordant for p in patterns) == (cases + 1) * (controls + 1) - 2
        for p in patterns:
            levels = (f"{p.exposed_cases} of {cases}", f"{p.exposed_controls} of {controls}")
            rows.append(ProtectedRow(levels=levels, counts=(p.sets,), total=p.sets, used=used))
            one_set = [
                (cases - p.exposed_cases, controls - p.exposed_controls),
                (p.exposed_cases, p.exposed_controls),
            ]
            if used:
                members += one_set * p.sets
            else:
                unused += p.sets * (cases + controls)
    sets, counts = len(members) // 2, np.array(members, float).reshape(-1, 2)
    factors = {
        exposure.variable: Factor(exposure.levels, np.tile(np.arange(2), sets)),
        name: Factor(tuple(map(str, range(sets))), np.repeat(np.arange(sets), 2)),
    }
    kept = Groups(factors, {}, np.zeros(len(counts)), counts[:, 0], counts[:, 1], None)
    return kept, ProtectedTable(
        variables=("Cases exposed", "Controls exposed"),
        columns=("sets",),
        rows=tuple(rows),
        unused=unused,
    )

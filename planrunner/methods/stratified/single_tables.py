"""Estimates single tables: the crude one, and each stratum."""

from collections.abc import Callable

import numpy as np

from planrunner.core.estimates import SMALL_SAMPLE, Estimate, preferred
from planrunner.messages import Message
from planrunner.methods.recording import as_effect
from planrunner.methods.stratified.comparison import Comparison
from planrunner.plan.vocabulary import applies
from planrunner.stats import few_cases, intervals
from planrunner.stats.means import MeanTables
from planrunner.stats.numeric import Limits
from planrunner.stats.tables import Estimator, Tables

INTERVALS: dict[str, Callable[[Tables, Estimator, float], Limits]] = {
    "exact": intervals.exact,
    "mid_p": intervals.mid_p,
    "score": intervals.score,
    "test_based": intervals.test_based,
}
"""The intervals that a plan can ask for beside Wald's."""

_CELLS = ("exposed_cases", "unexposed_cases", "exposed_non_cases", "unexposed_non_cases")


def crude_estimates(comparison: Comparison) -> list[Estimate]:
    """Return the estimates of the table that ignores the strata."""
    return table_estimates(comparison, comparison.tables.collapsed())[0]


def table_estimates(comparison: Comparison, t: Tables) -> list[list[Estimate]]:
    """Return, for each of the tables, Wald's estimate and then the plan's intervals.

    Where Wald's limits are too narrow or missing, an interval that holds is added if one exists.
    """
    measure, confidence = comparison.estimator, comparison.rules.confidence
    asked = [name for name in comparison.rules.intervals if applies(name, comparison.measure)]
    limits = {"wald": t.wald(measure).settled().limits(confidence)}
    limits |= {name: INTERVALS[name](t, measure, confidence) for name in asked}

    def estimate(name: str, limits: Limits, stratum: int, *notes: Message) -> Estimate:
        why = _lack(t, stratum) if np.isnan(limits.lower) else None
        return as_effect(name, limits, why=why, notes=notes)

    tables = [
        {name: estimate(name, each.at(k), k) for name, each in limits.items()}
        for k in range(len(t.cases))
    ]
    for k, other in _for_few_cases(comparison, t).items():
        if tables[k]["wald"].lower is not None:
            tables[k][other.method] = other
    spare = next((name for name in ("exact", "score") if applies(name, comparison.measure)), None)
    needy = [
        k
        for k, rows in enumerate(tables)
        if rows["wald"].estimate is not None and not preferred(list(rows.values())).has_limits
    ]
    if needy and spare and t.has_plain_counts and spare not in asked:
        spares = INTERVALS[spare](t.where(np.array(needy)), measure, confidence)
        for position, k in enumerate(needy):
            tables[k][spare] = estimate(spare, spares.at(position), k, Message("note.wald_fails"))
    return [list(rows.values()) for rows in tables]


def _lack(t: Tables, stratum: int) -> Message:
    """Return what a table is short of, as the reason for a missing value."""
    if t.not_followed[stratum]:
        return Message("note.not_followed_so_long")
    seen = t.counts
    for group, size in (("exposed", seen.exposed_size), ("unexposed", seen.unexposed_size)):
        if size[stratum] == 0:
            return Message("note.empty_group", group=group, on_time=t.on_time)
    if isinstance(seen, MeanTables):
        return Message("note.group_of_one")
    empty = [name for name, cell in zip(_CELLS, seen.cells, strict=False) if cell[stratum] == 0]
    for both in ("cases", "non_cases"):
        if f"exposed_{both}" in empty and f"unexposed_{both}" in empty:
            return Message("note.empty_cells", cells=[both])
    return Message("note.empty_cells", cells=empty) if empty else Message("note.ratio_of_one")


def _for_few_cases(comparison: Comparison, t: Tables) -> dict[int, Estimate]:
    """Return the estimates with score or MOVER limits of the tables whose Wald limits fail."""
    if not comparison.is_of_risks_or_rates:
        return {}
    estimate = _of_plain_tables if t.has_plain_counts else _by_mover
    rows = estimate(t, comparison.estimator, comparison.rules.confidence)
    return {k: row for k, row in rows.items() if row.lower is not None and row.lower < np.inf}


def _noted(method: str, limits: Limits, *notes: Message) -> Estimate:
    return as_effect(method, limits, notes=[Message(SMALL_SAMPLE, method=method), *notes])


def _of_plain_tables(t: Tables, measure: Estimator, confidence: float) -> dict[int, Estimate]:
    """Return score limits, or MOVER's where a small group has only a case or two."""
    is_lone = few_cases.has_lone_cases(t, measure)
    is_needy = few_cases.needs_other_limits(t.apart(), measure, True, is_stratified=False)
    rows: dict[int, Estimate] = {}
    if few := np.flatnonzero(t.has_both_groups & is_needy & ~is_lone).tolist():
        limits = intervals.score(t.where(np.array(few)), measure, confidence)
        rows |= {k: _noted("score", limits.at(position)) for position, k in enumerate(few)}
    if lone := np.flatnonzero(is_lone).tolist():
        limits = few_cases.lone_case_limits(t, measure, confidence)
        rows |= {k: _noted("mover", limits.at(k), Message("note.lone_cases")) for k in lone}
    return rows


def _by_mover(t: Tables, measure: Estimator, confidence: float) -> dict[int, Estimate]:
    """Return MOVER limits, since weights and censoring leave no likelihood for a score."""
    tables = {k: t.where(np.array([k])) for k in np.flatnonzero(t.has_both_groups).tolist()}
    weight = np.ones(1)
    return {
        k: _noted("mover", few_cases.mover_limits(table, measure, weight, confidence))
        for k, table in tables.items()
        if few_cases.needs_other_limits(table, measure, weight > 0, is_stratified=False)
    }

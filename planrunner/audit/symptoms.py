"""How to recognise, from two runs of an analysis, a number that a release corrected."""

import math
import re
from collections.abc import Iterator
from functools import cached_property

from planrunner.audit.held_numbers import Change
from planrunner.core.record import AnalysisResult, RunRecord
from planrunner.plan.study import Analysis
from planrunner.results.modification import ModifiedLevel
from planrunner.results.stratified import LARGE_STRATA, Population, Stratification
from planrunner.stored.estimates_file import Row, rows_of

# Quoted: a code that is one number with another (1.10, 1e3, sixteen digits), or a cell's error.
_MISREAD_CODE = re.compile(r"""['"](\d+\.\d*0|\d+[eE]\d+|\d{16,}|#[A-Z/0_]+[!?]?)\\?['"]""")
# Beyond this ratio of mean to standard deviation, a plain sum of squares loses the seventh digit.
_HUGE_MEAN = 1000


def _populations(result: AnalysisResult) -> list[Population]:
    return [result.everyone, *(p for modifier in result.modifiers for p in modifier.subgroups)]


def _flows(result: AnalysisResult) -> list[Stratification]:
    comparisons = (c for population in _populations(result) for c in population.comparisons)
    return [flow for comparison in comparisons for flow in (comparison.joint, *comparison.singly)]


def _modified(result: AnalysisResult) -> list[ModifiedLevel]:
    return [level for modifier in result.modifiers for level in modifier.levels]


def _counts(result: AnalysisResult) -> set[str]:
    """What the data were reduced to, before any estimate, in no order."""
    found: list[object] = [(result.rows.read, result.rows.analysed)]
    for population in _populations(result):
        arms = [(repr(level), arm) for level, arm in population.arms.items()]
        for stratum in (s for c in population.comparisons for s in c.joint.strata):
            arms += [(repr(stratum.levels), arm) for arm in (stratum.exposed, stratum.reference)]
        found += [(population.subgroup, at, a.cases, a.non_cases, a.person_time) for at, a in arms]
        found += [(population.subgroup, matching.sets) for matching in population.matching]
    return set(map(repr, found))


def _levels(result: AnalysisResult) -> dict[str, list[str]]:
    """Each variable's levels, in order."""
    found = {c.variable: [entry.level for entry in c.levels] for c in result.confounders}
    for modifier in result.modifiers:
        found[modifier.variable] = [p.subgroup[1] for p in modifier.subgroups if p.subgroup]
    for fit in result.models:
        for variable, level in (part for c in fit.coefficients for part in c.parts):
            if level is not None:
                found.setdefault(f"{fit.id}: {variable}", []).append(level)
    return found


class Runs:
    """The stored and the fresh result of one analysis."""

    def __init__(self, stored: RunRecord, fresh: RunRecord, name: str) -> None:
        position = [result.id for result in stored.analyses].index(name)
        self.stored, self.fresh = stored, fresh
        self.analysis: Analysis = fresh.plan.analyses[position]
        self.old: AnalysisResult = stored.analyses[position]
        self.new: AnalysisResult = fresh.analyses[position]

    @cached_property
    def old_decisions(self) -> list[Row]:
        return self._rows(self.stored, "decision")

    @cached_property
    def large_tests(self) -> list[Row]:
        return [row for row in self._rows(self.fresh, "homogeneity") if row.term == LARGE_STRATA]

    def _rows(self, record: RunRecord, step: str) -> list[Row]:
        return [r for r in rows_of(record) if (r.analysis, r.step) == (self.old.id, step)]

    @cached_property
    def could_be_misread(self) -> bool:
        """Whether release 1.0.0 could misread such data.

        In one text file that was only codes: it took 1.10 for 1.1, and #N/A for a level.
        """
        found = self.fresh.provenance
        if "separator" not in found.detected or found.data_sha256_of != "the file":
            return True
        texts = [(_counts(result), _levels(result)) for result in (self.old, self.new)]
        plan = (self.analysis, self.fresh.plan.variables)
        return bool(self.analysis.matched_set or _MISREAD_CODE.search(repr((texts, plan))))

    @cached_property
    def counts_differ(self) -> bool:
        return _counts(self.old) != _counts(self.new)

    @cached_property
    def changed_levels(self) -> list[list[str]]:
        """The old and new levels of each variable for which they, or their order, differ."""
        old, new = _levels(self.old), _levels(self.new)
        return [old[name] + new[name] for name in old if new.get(name, old[name]) != old[name]]


def _in_flow(row: Row, others: list[Row]) -> Iterator[Row]:
    """Those of the same comparison, subgroup and strata."""
    names = ("exposure", "measure", "subgroup", "adjusted_for")
    return (other for other in others if all(getattr(other, n) == getattr(row, n) for n in names))


def misread_data(change: Change, runs: Runs) -> bool:
    if not runs.could_be_misread:
        return False
    # A covariate that only a model or Table 1 reads leaves the counts alone, and its unit or its
    # levels show in its own coefficients.
    is_typed = "separator" not in runs.fresh.provenance.detected
    is_covariate = change.part == "table_one" or (
        change.before.step == "model" and change.before.term
    )
    return runs.counts_differ or bool(is_typed and is_covariate) or _gained_levels(change, runs)


def _gained_levels(change: Change, runs: Runs) -> bool:
    old, new = _levels(runs.old), _levels(runs.new)
    is_of_model = change.part == "models" or change.before.step in ("model", "model_check")
    return is_of_model and any(len(new.get(name, ())) > len(old[name]) for name in old)


def labels_taken_for_codes(stored: RunRecord, fresh: RunRecord) -> list[tuple[str, str]]:
    """Each variable and code of a labelled file that is also a label, and no longer relabelled."""
    if "separator" in stored.provenance.detected:
        return []
    return [
        (variable, code)
        for variable, labels in stored.level_labels.items()
        for code in labels
        if code in labels.values() and code not in fresh.level_labels.get(variable, {})
    ]


def levels_out_of_order(_change: Change, runs: Runs) -> bool:
    if runs.counts_differ or not runs.changed_levels:
        return False
    has_own_order = "separator" not in runs.fresh.provenance.detected
    levels = (level for levels in runs.changed_levels for level in levels)
    return has_own_order or any(re.match(r"\D+\d", level) for level in levels)


def huge_mean(_change: Change, runs: Runs) -> bool:
    variables = runs.new.table_one.variables if runs.new.table_one else ()
    cells = (cell for variable in variables for cell in variable.numeric)
    return any(abs(cell.mean or 0) > _HUGE_MEAN * (cell.sd or 0) for cell in cells)


def large_strata_decide(change: Change, runs: Runs) -> bool:
    if change.part or change.before.step == "modification":
        return bool(runs.large_tests)
    return any(_in_flow(change.before, runs.large_tests))


def _first_impact(row: Row, ratio: float, result: AnalysisResult) -> list[float]:
    """The values that release 1.0.0 could give this row from the chosen ratio."""
    if row.method == "e_value":
        return [math.inf] if ratio in (0, math.inf) else []
    among_exposed = 1 - 1 / ratio if ratio >= 1 else 1 - ratio
    if not row.method.startswith("population"):
        return [among_exposed]
    parts = [
        among_exposed * arm.cases / cases
        for population in _populations(result)
        if (cases := sum(arm.cases for arm in population.arms.values()))
        for arm in population.arms.values()
    ]
    return parts if ratio >= 1 else [part / (part + ratio) for part in parts if ratio]


def impact_of_chosen_ratio(change: Change, runs: Runs) -> bool:
    row, decision = change.before, next(_in_flow(change.before, runs.old_decisions), None)
    if decision is None or decision.estimate is None or row.estimate is None:
        return False
    is_extreme = decision.estimate in (0, math.inf)
    if row.term == "limit":
        return is_extreme
    due = _first_impact(row, decision.estimate, runs.old)
    return (is_extreme or decision.method == "standardize") and any(
        math.isclose(row.estimate, value, abs_tol=1e-9) for value in due
    )


def outside_standard(change: Change, runs: Runs) -> bool:
    flows = _flows(runs.new)
    return any(flow.confounding and flow.confounding.to_the_exposed for flow in flows) and any(
        decision.method == "standardize" for decision in _in_flow(change.before, runs.old_decisions)
    )


def _is_symmetric(row: Row) -> bool:
    """As limits by the delta method are, on the measure's scale or on its logarithm."""
    if row.estimate is None or row.lower is None or row.upper is None:
        return False
    above, below = row.upper - row.estimate, row.estimate - row.lower
    is_log = math.isclose(row.lower * row.upper, row.estimate**2, rel_tol=1e-6)
    return is_log or math.isclose(above, below, rel_tol=1e-6)


def thin_stratum(change: Change, runs: Runs) -> bool:
    row = change.before
    if not any(entry.thin for flow in _flows(runs.new) for entry in flow.standardized):
        return False
    only_limits = change.columns <= {"lower", "upper", "p_value"}
    if row.step in ("standardized", "decision"):
        return only_limits and _is_symmetric(row)
    if row.step == "standardized_group":
        return only_limits
    return row.step != "impact" or row.term == "limit"


def modifier_splits_sets(_change: Change, runs: Runs) -> bool:
    return any(modifier.splits_sets for modifier in runs.new.modifiers)


def confounder_products(_change: Change, runs: Runs) -> bool:
    return any(i.confounder_products for level in _modified(runs.new) for i in level.interactions)


def ladder_with_confounders(change: Change, runs: Runs) -> bool:
    row, analysis = change.before, runs.analysis
    is_rung = row.method == "likelihood_ratio" and row.term not in analysis.modifiers
    return bool(runs.old.ladders and analysis.confounders) and (is_rung or change.part == "ladders")


def separated_product_model(change: Change, runs: Runs) -> bool:
    arms = [c.arm for level in _modified(runs.old) for i in level.interactions for c in i.cells]
    return change.before.method != "woolf" and any(0 in (a.cases, a.non_cases) for a in arms)


def term_was_dropped(change: Change, runs: Runs) -> bool:
    fits = [fit for fit in runs.old.models if change.part or fit.id == change.before.method]
    codes = {caution.code for fit in fits for caution in fit.cautions}
    return any(fit.failure for fit in fits) or bool(codes & {"model_failed", "coefficient_failed"})


def blank_rows_were_counted(_change: Change, runs: Runs) -> bool:
    old, new = runs.old.rows, runs.new.rows
    if "separator" not in runs.fresh.provenance.detected or old.read is None or new.read is None:
        return False
    return old.read > new.read and (old.analysed, old.people) == (new.analysed, new.people)

"""Reads the modifiers, whose one branch holds what are now subgroups and interaction."""

from collections.abc import Iterator
from dataclasses import replace

from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings, joined
from planrunner.core.keys import term_of
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.rows import (
    Json,
    cautions_of,
    row_of,
    rows_of,
    trail_of,
    with_inputs,
)
from planrunner.stored.format_1.stratified import read_flow

# A subgroup's estimate with one of these notes has score or exact limits.
_OTHER_LIMITS = ("note.small_sample", "note.subgroup_at_boundary")

# The method of a joint effect that has no limits → why.
_REMARKS = {"reference": "note.is_reference", "if_additive": "note.only_expected"}


def read_subgroups(old: Json, analysis: Analysis) -> Findings:
    """Return the flow within each subgroup, and the tests that need only the subgroups' rows."""
    parts, modifiers = [], {}
    for modifier in old["modifiers"]:
        name, is_split, details = modifier["variable"], modifier.get("splits_sets", False), {}
        for population in modifier["subgroups"]:
            level, within = population["subgroup"][1], _within(population, analysis, is_split)
            parts.append(within.keyed(subgroup=(name, level)))
            details[level] = {"groups": population["arms"], "details": within.details}
        for entry in modifier["levels"]:
            # There is a step for each contrast, and after those one for each model.
            for contrast, step in zip(entry["contrasts"], entry["steps"], strict=False):
                compared = _compared(name, contrast, step, analysis, is_split)
                parts.append(compared.keyed(level=entry["level"], measure=contrast["measure"]))
        modifiers[name] = {
            "subgroups": details,
            "rows_dropped": modifier["rows_dropped"],
            "splits_sets": is_split,
        }
    whole = joined(parts, {"modifiers": modifiers} if modifiers else None)
    return whole.keyed(exposure=analysis.exposure.variable)


def _within(population: Json, analysis: Analysis, is_split: bool) -> Findings:
    """Return the flow in one subgroup. `is_split` says that subgroups break matched sets."""
    findings, broken = read_flow(population, analysis), Message("note.subgroup_breaks_sets")
    rows = (
        row.remarking(broken) if is_split and row.step in ("pooled", "decision") else row
        for row in findings.estimates.keyed(is_main=False)
    )
    return replace(findings, estimates=Estimates(rows))


def _tests(modifier: str, tests: list[Json | None]) -> Estimates:
    """Return the rows of some tests of one modifier."""
    named = (test | {"parts": [(modifier, None)]} for test in tests if test)
    return rows_of(named, step="modification")


def _compared(
    modifier: str, contrast: Json, step: Json, analysis: Analysis, is_split: bool
) -> Findings:
    """Return each subgroup's own estimate on one measure, and the verdict on their difference."""
    rows: list[Estimate] = []
    strata = analysis.within_subgroup_of(modifier).stratifiers
    for level, estimate in () if is_split else contrast["estimates"].items():
        row = row_of(estimate, step="subgroup", subgroup=(modifier, level), adjusted_for=strata)
        method = "other_limits" if any(map(row.note_of, _OTHER_LIMITS)) else "pooled"
        rows.append(row.model_copy(update={"method": method, "is_main": True}))
    woolf = [test for test in contrast["tests"] if test["method"] == "woolf"]
    rows += _tests(modifier, [*woolf, contrast.get("reversal")])
    rows += _tests(modifier, [contrast.get("verdict")]).keyed(method="verdict")
    return Findings(Estimates(rows), trail_of([with_inputs(step, modifier=modifier)]))


def read_interaction(old: Json, analysis: Analysis) -> Findings:
    """Return the joint effects, the ladders, and the tests that take all subgroups at once."""
    parts, tables = [], []
    for modifier in old["modifiers"]:
        name = modifier["variable"]
        for entry in modifier["levels"]:
            level = entry["level"]
            for contrast in entry["contrasts"]:
                rows = _of_all_subgroups(name, contrast, modifier.get("splits_sets", False))
                parts.append(Findings(rows).keyed(level=level, measure=contrast["measure"]))
            steps = entry["steps"][len(entry["contrasts"]) :]
            for model, step in zip(entry["interactions"], steps, strict=True):
                trail = trail_of([step]).keyed(adjusted_for=(name,))
                modelled = Findings(Estimates(_joint_effects(name, model)), trail)
                parts.append(modelled.keyed(level=level, measure=model["measure"]))
                tables.append(_counts(name, level, model))
            cautions = cautions_of(entry["cautions"]).keyed(level=level, adjusted_for=(name,))
            parts.append(Findings(cautions=cautions))
    parts += map(_ladder, old["ladders"])
    whole = joined(parts, {"tables": tables} if old["modifiers"] else None)
    return whole.keyed(exposure=analysis.exposure.variable)


def _of_all_subgroups(modifier: str, contrast: Json, is_split: bool) -> Estimates:
    """Return what came from a model of all subgroups: tests and, in broken sets, the estimates."""
    rows = list(_tests(modifier, [test for test in contrast["tests"] if test["method"] != "woolf"]))
    for level, estimate in contrast["estimates"].items() if is_split else ():
        subgroup = (modifier, level)
        rows.append(
            row_of(estimate, step="subgroup", method="model", subgroup=subgroup, is_main=True)
        )
    return Estimates(rows)


def _joint_effects(modifier: str, model: Json) -> Iterator[Estimate]:
    """Yield the rows of one table of joint effects, and its indices of interaction."""

    def at(level: str, step: str, estimate: Json, method: str) -> Estimate:
        named = estimate | {"method": method, "parts": [(modifier, level)]}
        if method in _REMARKS and estimate["estimate"] is not None:
            named["remarks"] = [Message(_REMARKS[method])]
        return row_of(named, step=step, term=term_of({modifier: level}))

    for level, estimate in model["within"].items():
        yield row_of(
            estimate | {"method": "within"}, step="modification", subgroup=(modifier, level)
        )
    for cell in model["cells"]:
        method = "exposed" if cell["exposed"] else "unexposed"
        method = "reference" if cell["ratio"]["method"] == "reference" else method
        yield at(cell["modifier_level"], "joint_effect", cell["ratio"], method)
    for level, estimate in model["modifier_within_exposed"].items():
        yield at(level, "joint_effect", estimate, "among_exposed")
    for effect in model["effects"]:
        level = effect["modifier_level"]
        for scale in ("additive", "multiplicative"):
            yield at(level, "joint_effect", effect[f"expected_{scale}"], f"if_{scale}")
        for index in effect["indices"]:
            yield at(level, "interaction", index, index["method"])


def _counts(modifier: str, level: str, model: Json) -> Json:
    """Return the people behind one table of joint effects."""
    cells: dict[str, list[Json]] = {}
    for cell in model["cells"]:
        cells.setdefault(cell["modifier_level"], []).append(cell["arm"])
    return {
        "modifier": modifier,
        "level": level,
        "measure": model["measure"],
        "family": model["family"],
        "cells": cells,
        "has_confounder_products": model.get("confounder_products", False),
    }


def _ladder(ladder: Json) -> Findings:
    """Return the tests of two modifiers together, and of each without the other."""
    first, second = ladder["modifiers"]
    *of_both, of_first, of_second = ladder["tests"]
    rows = (
        *rows_of(of_both, step="modification"),
        row_of(of_first, step="ladder", term=f"{first} without {second}"),
        row_of(of_second, step="ladder", term=f"{second} without {first}"),
    )
    trail = trail_of(ladder["steps"]).keyed(adjusted_for=(first, second))
    return Findings(Estimates(rows), trail).keyed(level=ladder["level"], measure=ladder["measure"])

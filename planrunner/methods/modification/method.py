"""Modification as a method: the flow in each level of a modifier, and the levels compared."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from planrunner.core.engine import END, Flow, Step, always
from planrunner.core.findings import Findings
from planrunner.data.sample import Sample, combined_codes
from planrunner.methods.matched.population import analyse_by_design
from planrunner.methods.method import Context, Method, Setting
from planrunner.methods.modification.additivity import Additivity, assess_interaction
from planrunner.methods.modification.contrast import Modification, compare_subgroups
from planrunner.methods.modification.ladder import Climb, climb_ladder
from planrunner.methods.modification.product_models import has_likelihood
from planrunner.methods.modification.report.part import ModificationPart
from planrunner.methods.modification.subgroups import Subgroups
from planrunner.methods.strata import complete, occupied, stratified
from planrunner.methods.stratified.question import Question
from planrunner.plan.measures import other_scale
from planrunner.plan.study import Analysis
from planrunner.results.modification import ModifiedLevel, Modifier, modification_findings

SUBGROUP_FLOW: Flow[Subgroups] = Flow(
    Step("compare_subgroups", compare_subgroups, always(Modification, "assess_interaction")),
    Step(
        "assess_interaction",
        assess_interaction,
        always(Additivity, END),
        applies=lambda parts: parts.interaction is not None,
    ),
)


def scales(analysis: Analysis) -> list[str]:
    """The plan's measures, each followed by its twin on the other scale if the design has one."""
    pairs = ((measure, other_scale(measure, analysis.design)) for measure in analysis.flow_measures)
    return list(dict.fromkeys(measure for pair in pairs for measure in pair if measure))


def _splits_sets(analysis: Analysis, groups: Sample, modifier: str) -> bool:
    """Whether some matched set holds several levels of the modifier."""
    if not analysis.matched_set:
        return False
    sets = groups.factors[analysis.matched_set]
    parts = combined_codes([sets, groups.factors[modifier]], len(groups.cases))
    return len(np.unique(parts)) > len(np.unique(sets.codes))


def _modified_level(level: str, states: Sequence[Subgroups]) -> ModifiedLevel:
    """The record lists the comparisons first, and then the interactions in the plan's order."""
    trails = {state.measure: SUBGROUP_FLOW.run(state) for state in states}
    measures = states[0].setting.analysis.flow_measures
    interactions = {state.measure: state.interaction for state in states}
    return ModifiedLevel(
        level=level,
        contrasts=tuple(state.contrast for state in states if state.contrast),
        interactions=tuple(found for m in measures if (found := interactions[m])),
        steps=(
            *(trail.trail[0] for trail in trails.values()),
            *(step for m in measures for step in trails[m].trail[1:]),
        ),
        cautions=tuple(caution for m in measures for caution in trails[m].cautions),
    )


def analyse_modifier(setting: Setting, groups: Sample, modifier: str) -> Modifier:
    analysis = setting.analysis
    known = complete(groups, [modifier])
    factor = known.factors[modifier]
    codes = np.unique(occupied(known).factors[modifier].codes).tolist()
    parts = {factor.levels[code]: known.where(factor.codes == code) for code in codes}
    stratifiers = [name for name in analysis.stratifiers if name != modifier]
    strata = {
        name: stratified(part, analysis.exposure.variable, stratifiers)
        for name, part in parts.items()
    }
    splits_sets = _splits_sets(analysis, occupied(known), modifier)

    def state(level: int, measure: str) -> Subgroups:
        return Subgroups(
            setting=setting,
            groups=groups,
            modifier=modifier,
            level=level,
            measure=measure,
            questions={name: Question(setting, s, level, measure) for name, s in strata.items()},
            splits_sets=splits_sets,
        )

    return Modifier(
        variable=modifier,
        rows_dropped=int(groups.rows.sum() - known.rows.sum()),
        subgroups=tuple(
            analyse_by_design(setting, part, stratifiers, (modifier, name))
            for name, part in parts.items()
        ),
        levels=tuple(
            _modified_level(name, [state(level, measure) for measure in scales(analysis)])
            for level, name in enumerate(analysis.exposure.exposed, 1)
        ),
        splits_sets=splits_sets,
    )


def _old_tree(context: Context) -> Mapping[str, Any]:
    analysis, groups = context.analysis, context.data.groups
    return {
        "modifiers": tuple(
            analyse_modifier(context.setting, groups, n) for n in analysis.modifiers
        ),
        "ladders": tuple(
            climb_ladder(Climb(analysis, groups, level, measure, pair))
            for pair in combinations(() if analysis.sampling else analysis.modifiers, 2)
            for level in range(1, len(analysis.exposure.levels))
            for measure in filter(has_likelihood, analysis.flow_measures)
        ),
    }


def _run(context: Context) -> Findings:
    analysis, old = context.analysis, dict(_old_tree(context))  # TRANSITIONAL
    found = modification_findings(old["modifiers"], old["ladders"], analysis)
    return replace(found, old_fields=old)


MODIFICATION = Method("modification", _run, ModificationPart())

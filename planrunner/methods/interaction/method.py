"""Interaction as a method."""

from dataclasses import replace
from itertools import combinations, product

from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Findings, joined
from planrunner.messages import Message
from planrunner.methods.interaction.details import INTERACTION_SOURCE, InteractionDetails
from planrunner.methods.interaction.equality import ModifiedEffect, equality_tests
from planrunner.methods.interaction.joint_effects import joint_effects
from planrunner.methods.interaction.ladder import climb_ladder
from planrunner.methods.interaction.product_models import has_likelihood
from planrunner.methods.interaction.report import InteractionPart
from planrunner.methods.method import Context, Method
from planrunner.methods.recording import no_effect
from planrunner.methods.set_patterns import splits_sets
from planrunner.plan.measures import MEASURES


def _run(context: Context) -> Findings:
    """Test each modifier on both scales, model each planned ratio, and climb each ladder."""
    analysis, sample = context.analysis, context.data.sample
    levels, parts, tables = range(1, len(analysis.exposure.levels)), [], []
    for modifier in analysis.modifiers:
        is_split = splits_sets(analysis, sample, modifier)
        for level, measure in product(levels, analysis.both_scales):
            effect = ModifiedEffect(context.setting, sample, modifier, level, measure, is_split)
            of_modifier = {"parts": ((modifier, None),)}
            rows = [test.model_copy(update=of_modifier) for test in equality_tests(effect)]
            findings = Findings()
            is_modelled = measure in analysis.flow_measures and MEASURES[measure].product_family
            if is_modelled and effect.has_plain_counts:
                findings, counts = joint_effects(effect.models)
                tables.append(counts)
                rows += findings.estimates
                rows += _in_place_of_subgroups(effect, findings.estimates) if is_split else ()
            findings = replace(findings, estimates=Estimates(rows))
            parts.append(findings.keyed(level=analysis.exposure.levels[level], measure=measure))
    # Under a sampling design there is no likelihood.
    pairs = combinations(() if analysis.sampling else analysis.modifiers, 2)
    for pair, level, measure in product(
        pairs, levels, filter(has_likelihood, analysis.flow_measures)
    ):
        parts.append(climb_ladder(analysis, sample, level, measure, pair))
    findings = joined(parts, InteractionDetails(tables=tuple(tables)))
    return findings.keyed(exposure=analysis.exposure.variable)


def _in_place_of_subgroups(effect: ModifiedEffect, modelled: Estimates) -> list[Estimate]:
    """Return the model's ratio in each subgroup as its main row, for it keeps the sets whole."""
    absent = no_effect("model", Message("note.level_in_no_set"))
    return [
        (modelled.first(subgroup=subgroup) or absent).keyed(
            step="subgroup", method="model", subgroup=subgroup, is_main=True
        )
        for subgroup in ((effect.modifier, level) for level in effect.subgroups)
    ]


INTERACTION = Method(INTERACTION_SOURCE, _run, InteractionPart)

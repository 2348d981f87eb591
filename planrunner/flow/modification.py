"""The flow within each level of a modifier, and the comparison of those levels."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from planrunner.data.counts import Groups
from planrunner.flow import pooling
from planrunner.flow.design import complete
from planrunner.flow.engine import Done, Engine
from planrunner.flow.interaction import assess_interaction
from planrunner.flow.population import analyse_population
from planrunner.flow.product_models import ProductModels, has_likelihood, one_modifier_test
from planrunner.flow.question import Question, Setting, as_estimate, as_test
from planrunner.flow.strata import Strata, occupied, stratified
from planrunner.plan.study import Analysis
from planrunner.plan.vocabulary import MEASURES, other_scale
from planrunner.results.modification import Contrast, ModifiedLevel, Modifier
from planrunner.results.wording import METHODS, capitalised, listed, plain
from planrunner.stats import homogeneity
from planrunner.stats.numeric import Normal


def analyse_modifier(setting: Setting, groups: Groups, modifier: str) -> Modifier:
    analysis = setting.analysis
    known = complete(groups, [modifier])
    factor = known.factors[modifier]
    codes = np.unique(occupied(known).factors[modifier].codes).tolist()
    parts = {factor.levels[code]: known.where(factor.codes == code) for code in codes}
    stratifiers = [name for name in analysis.stratifiers if name != modifier]
    strata = {
        level: stratified(part, analysis.exposure.variable, stratifiers)
        for level, part in parts.items()
    }
    levels = []
    for position, exposed in enumerate(analysis.exposure.exposed, 1):
        engine = Engine()
        contrasts = [
            engine.run(compare_subgroups, setting, groups, strata, position, m, modifier)
            for m in _scales(analysis)
        ]
        interactions = [
            engine.run(
                assess_interaction,
                setting.words,
                ProductModels(analysis, groups, position, measure, (modifier,)),
            )
            for measure in analysis.measures
            if MEASURES[measure].is_ratio
        ]
        levels.append(
            ModifiedLevel(
                level=exposed,
                contrasts=tuple(contrasts),
                interactions=tuple(interactions),
                steps=tuple(engine.steps),
                cautions=tuple(engine.cautions),
            )
        )
    return Modifier(
        variable=modifier,
        rows_dropped=int(groups.rows.sum() - known.rows.sum()),
        subgroups=tuple(
            analyse_population(setting, part, stratifiers, (modifier, level))
            for level, part in parts.items()
        ),
        levels=tuple(levels),
    )


def _scales(analysis: Analysis) -> list[str]:
    """The plan's measures, each followed by its twin on the other scale if the design has one."""
    pairs = ((measure, other_scale(measure, analysis.design)) for measure in analysis.measures)
    return list(dict.fromkeys(measure for pair in pairs for measure in pair if measure))


def compare_subgroups(
    setting: Setting,
    groups: Groups,
    strata: Mapping[str, Strata],
    level: int,
    measure: str,
    modifier: str,
) -> Done[Contrast]:
    """Woolf's test of the subgroups' estimates and, where there is a likelihood, its test too."""
    analysis, words, kind = setting.analysis, setting.words, MEASURES[measure]
    normals = {
        name: pooling.pooled_normal(Question(setting, s, level, measure))
        for name, s in strata.items()
    }
    every = Normal(
        np.array([n.centre for n in normals.values()]),
        np.array([n.variance for n in normals.values()]),
        kind.is_ratio,
    )
    left_out = [name for name, normal in normals.items() if not normal.usable]
    note = f"left out for want of a finite variance: {listed(left_out)}" if left_out else ""
    why = "fewer than two subgroups have a finite variance"
    tests = [as_test("woolf", homogeneity.cochran_q(every, every.usable), why, note, modifier)]
    if has_likelihood(measure):
        tests.append(
            one_modifier_test(analysis, groups, level, measure, modifier, analysis.modifiers)
        )
    signs = set(np.sign(every.centre[~np.isnan(every.centre)]).tolist())
    shape: Literal["qualitative", "quantitative"] = (
        "qualitative" if {-1, 1} <= signs else "quantitative"
    )
    contrast = Contrast(
        measure=measure,
        planned=measure in analysis.measures,
        estimates={
            name: as_estimate(
                "subgroup",
                n.limits(analysis.rules.confidence),
                "zero cells leave it without limits",
            )
            for name, n in normals.items()
        },
        tests=tuple(tests),
        kind=shape if (~np.isnan(every.centre)).sum() > 1 else None,
    )
    alpha = analysis.rules.homogeneity_alpha
    first = next((test for test in tests if test.p_value is not None), tests[0])
    name = words.variable(modifier)
    if first.p_value is None:
        branch, reason = (
            "not tested",
            f"The {kind.words} cannot be compared between the levels of {name}.",
        )
    elif first.p_value < alpha:
        how = (
            "lie on both sides of the null"
            if shape == "qualitative"
            else "differ in size, not in direction"
        )
        branch, reason = (
            "modifies",
            (
                f"The {kind.words} differs by {name}. The modification is {shape}: the estimates"
                f" {how}."
            ),
        )
    else:
        branch, reason = (
            "no clear modification",
            (
                f"The {kind.words} does not clearly differ by {name}, though a real difference"
                " could be missed."
            ),
        )
    return Done(
        contrast,
        {
            "measure": measure,
            "modifier": modifier,
            "test": first.method,
            "p_value": first.p_value,
            "alpha": alpha,
        },
        f"The {kind.words} is modified if the {METHODS[first.method]} test gives p <"
        f" {plain(alpha)}.",
        capitalised("; ".join(f"{METHODS[test.method]}: {words.test(test)}" for test in tests))
        + ".",
        branch,
        reason,
    )

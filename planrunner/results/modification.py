"""The record of effect modification and interaction."""

from collections.abc import Sequence
from typing import Literal

from planrunner.core.base import Record
from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Caution, Cautions, Findings, StepTaken, Trail, joined
from planrunner.core.keys import term_of
from planrunner.core.participants import Arm
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.results.stratified import Population, population_findings, stepped


class Contrast(Record):
    """The subgroups' estimates compared on the scale of one measure."""

    measure: str
    planned: bool
    """False for the other scale, which is added so that both can stand side by side."""
    estimates: dict[str, Estimate]
    """Level of the modifier → the estimate that was compared."""
    tests: tuple[Estimate, ...]
    kind: Literal["qualitative", "quantitative"] | None = None
    """Qualitative only if `reversal` is significant."""
    verdict: Estimate | None = None
    """The test that speaks for the modifier."""
    reversal: Estimate | None = None
    """Gail and Simon's test that the effect points opposite ways in two subgroups."""
    left_out: tuple[str, ...] = ()
    """Subgroups that hold cases, and have no part in `verdict`."""
    small_variation: bool = False
    """Whether every estimate lies within the confounding threshold of their weighted mean."""


class JointCell(Record):
    """One cell of the joint-effects table, against the one reference cell."""

    exposed: bool
    modifier_level: str
    arm: Arm
    ratio: Estimate


class JointEffect(Record):
    """The exposure together with one level of the modifier, against its first level."""

    modifier_level: str
    observed: Estimate
    expected_additive: Estimate
    expected_multiplicative: Estimate
    indices: tuple[Estimate, ...]
    """By `method`: reri, reri_mover, attributable_proportion, synergy_index, multiplicative."""


class Interaction(Record):
    """The model exposure × modifier on one ratio measure."""

    measure: str
    family: str
    cells: tuple[JointCell, ...]
    within: dict[str, Estimate]
    """Level of the modifier → the exposure's ratio there."""
    modifier_within_exposed: dict[str, Estimate]
    """Level of the modifier → its ratio to the first level, among the exposed."""
    effects: tuple[JointEffect, ...]
    confounder_products: bool = False
    """Whether the model also needed each confounder × the modifier, and so has no joint effects."""


class ModifiedLevel(Record):
    """What one modifier does to one exposed level."""

    level: str
    contrasts: tuple[Contrast, ...]
    interactions: tuple[Interaction, ...] = ()
    steps: tuple[StepTaken, ...] = ()
    cautions: tuple[Caution, ...] = ()


class Modifier(Record):
    """The flow within each level of one modifier, and the comparison of the levels."""

    variable: str
    rows_dropped: int | None
    subgroups: tuple[Population, ...]
    levels: tuple[ModifiedLevel, ...]
    splits_sets: bool = False
    """Whether it varies within matched sets. The contrasts then hold a model's estimates."""


class Ladder(Record):
    """The likelihood-ratio tests for a pair of modifiers, read from the top."""

    modifiers: tuple[str, str]
    level: str
    measure: str
    tests: tuple[Estimate, ...]
    verdict: str
    """A code; `steps` holds the verdict in words."""
    steps: tuple[StepTaken, ...]


def modification_findings(
    modifiers: Sequence[Modifier], ladders: Sequence[Ladder], analysis: Analysis
) -> Findings:
    parts = []
    for modifier in modifiers:
        for population in modifier.subgroups:
            own = population_findings(population, analysis)
            broken = Message("note.subgroup_breaks_sets")
            remarked = (
                row.remarking(broken)
                if modifier.splits_sets and row.step in ("pooled", "decision")
                else row
                for row in own.estimates
            )
            parts.append(Findings(Estimates(remarked), own.trail, own.cautions))
        for modified in modifier.levels:
            rows: list[Estimate] = []
            for contrast in modified.contrasts:
                tests = [
                    *contrast.tests,
                    contrast.reversal,
                    contrast.verdict and contrast.verdict.keyed(method="verdict"),
                ]
                rows += stepped("modification", tests).keyed(measure=contrast.measure)
            for interaction in modified.interactions:
                for level, ratio in interaction.within.items():
                    rows.append(
                        ratio.keyed(
                            step="modification",
                            method="within",
                            measure=interaction.measure,
                            subgroup=(modifier.variable, level),
                        )
                    )
                for effect in interaction.effects:
                    term = term_of({modifier.variable: effect.modifier_level})
                    rows += stepped("interaction", effect.indices).keyed(
                        term=term, measure=interaction.measure
                    )
            parts.append(
                Findings(Estimates(rows), Trail(modified.steps), Cautions(modified.cautions)).keyed(
                    level=modified.level
                )
            )
    for ladder in ladders:
        steps = stepped("modification", (t for t in ladder.tests if t.term not in ladder.modifiers))
        parts.append(
            Findings(steps, Trail(ladder.steps)).keyed(level=ladder.level, measure=ladder.measure)
        )
    return joined(parts).keyed(exposure=analysis.exposure.variable)

"""The step that looks for signs that a plan, though valid, does not say what its author meant."""

from collections.abc import Iterator
from enum import StrEnum, auto

from planrunner.analysis.doubting import lesser_doubts
from planrunner.analysis.preparation import Preparation
from planrunner.analysis.rows import incomplete_cautions, rows_of_model
from planrunner.core.engine import Done
from planrunner.core.findings import Caution
from planrunner.messages import Message
from planrunner.methods.strata import stratified
from planrunner.plan.levels import same_level


class Plausibility(StrEnum):
    NO_CAUTION = auto()
    WITH_CAUTIONS = auto()


def check_plausibility(state: Preparation) -> Done:
    slips = [slip for slip in state.data.doubts if isinstance(slip, Message)]
    slips += lesser_doubts(state.study, state.analysis, state.data)
    slips += [*_empty_groups(state), *_idle_labels(state), *_idle_clocks(state)]
    cautions = [Caution(code="likely_slip", message=slip) for slip in slips]
    if (own := state.data.of_answer) and state.rows:
        cautions += incomplete_cautions(rows_of_model(state.rows, own))
    return Done(
        branch=Plausibility.WITH_CAUTIONS if cautions else Plausibility.NO_CAUTION,
        rule=Message("plausibility.rule"),
        observed=Message("model_check.observed", cautions=len(cautions)),
        reason=Message("plausibility.reason"),
        cautions=cautions,
    )


def _empty_groups(state: Preparation) -> Iterator[Message]:
    exposure = state.analysis.exposure
    is_named = exposure.exposed and not state.study.is_listed(state.analysis)
    strata = stratified(state.data.groups, exposure.variable, ())
    for level, size in zip(exposure.levels, strata.sizes(strata.people is None), strict=True):
        if is_named and not size.any() and not state.study.disclosure:
            yield Message("slip.empty_group", level=level)


def _idle_clocks(state: Preparation) -> Iterator[Message]:
    """An origin with the wrong sign leaves everyone in the first band."""
    groups = state.data.groups
    for name in (*state.analysis.confounders, *state.analysis.modifiers):
        if state.study.clocks.of(name) and len(set(groups.factors[name].codes.tolist())) == 1:
            yield Message("slip.one_band", variable=name)


def _idle_labels(state: Preparation) -> Iterator[Message]:
    variables = state.study.variables
    for name, factor in state.data.groups.factors.items():
        labelled = set(map(same_level, variables[name].level_labels if name in variables else ()))
        if labelled and factor.levels and labelled.isdisjoint(map(same_level, factor.levels)):
            yield Message("slip.idle_labels", name=name)

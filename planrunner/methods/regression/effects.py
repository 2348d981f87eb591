"""The exposure's effect in a fitted model: at the plan's values, or for the average person."""

from collections.abc import Mapping, Sequence

from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution
from planrunner.messages import Message
from planrunner.methods.recording import within_reach
from planrunner.methods.regression.few_cases import by_mover, mover_limits, shortage
from planrunner.methods.regression.fitted import FittedModel
from planrunner.plan.question_blocks import PER_UNITS
from planrunner.results.regression import EffectsAt
from planrunner.stats.numeric import Array


def contrast_of(fitted: FittedModel, level: str, values: Mapping[str, str]) -> Array:
    """The design's row for a person at `level` less that of the same person at the reference."""
    exposure, specification = fitted.analysis.exposure, fitted.specification
    ends: Sequence[str | float] = (level, exposure.reference)
    if level == PER_UNITS:
        assert exposure.per is not None
        # The model is straight in the exposure, so any start gives the same.
        start = specification.centres[exposure.variable]
        ends = (start + exposure.per, start)
    exposed, reference = specification.rows_at(ends, values)
    return exposed - reference


def exposure_effect(
    fitted: FittedModel,
    contrast: Array,
    level: str,
    values: Mapping[str, str],
    notes: Sequence[Message] = (),
) -> Estimate:
    """Return one effect of the exposure, with MOVER limits where the counts are too few."""
    effect = fitted.effect(contrast, fitted.model.family, notes=notes)
    why = shortage(fitted, contrast, level, values)
    if why and effect.lower is not None and contrast.any():
        limits = mover_limits(fitted, contrast, level, values)
        effect = by_mover(effect.method, limits, why).noting(*notes)
    return within_reach(effect, fitted.measure)


def effects_at(
    fitted: FittedModel, values: Mapping[str, str], lost: Message | None
) -> dict[str, Estimate]:
    """`lost` tells how the fit falls short of the planned model."""
    found = {}
    for level in fitted.analysis.exposure.compared:
        contrast = contrast_of(fitted, level, values)
        notes = [lost] if lost and not fitted.fit.obstacle(contrast) else []
        found[level] = exposure_effect(fitted, contrast, level, values, notes)
    return found


def chosen_effects(fitted: FittedModel, lost: Message | None) -> list[EffectsAt]:
    """At each of the model's `at`; without one, at the means if the effect depends on them."""
    model = fitted.model
    depends = bool(model.partners(fitted.analysis.exposure.variable))
    places: Sequence[dict[str, str]] = model.at or ([{}] if depends else [])
    return [EffectsAt(values=at, effects=effects_at(fitted, at, lost)) for at in places]


def extrapolations(fitted: FittedModel) -> list[Caution]:
    """A caution for each number that an effect is asked at, beyond the values in the model."""
    exposure, numbers = fitted.analysis.exposure, fitted.groups.numbers
    asked = [
        (exposure.variable, value) for value in (exposure.reference, *exposure.at) if exposure.at
    ]
    asked += [pair for values in fitted.model.at for pair in values.items() if pair[0] in numbers]
    return [
        Caution(
            code="extrapolated", message=Message("caution.beyond_data", variable=name, value=value)
        )
        for name, value in dict.fromkeys(asked)
        if not numbers[name].min() <= float(value) <= numbers[name].max()
    ]

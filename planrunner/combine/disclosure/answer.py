"""The answer, from released values alone: what follows from them tells nothing new."""

import math

from planrunner.combine import expressions
from planrunner.core.estimates import Estimate
from planrunner.plan.families import measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis
from planrunner.results.answer import Answer, Answered
from planrunner.results.release import Release, ReleasedValue


def released_answer(analysis: Analysis, raw: Answer, release: Release) -> Answer:
    """Only whose it is, and its levels and measures, are taken from `raw`."""
    estimates: list[Answered] = []
    for level, measure in ((answered.level, answered.measure) for answered in raw.estimates):
        found = release.estimate(raw.model, level, measure)
        assert found is not None
        effect = _plain(found)
        derived: dict[str, Estimate] = {}
        if analysis.express_as and MEASURES[measure].is_ratio:
            derived["effectiveness"] = expressions.effectiveness(effect)
        if analysis.design == "trial" and all(other.level != level for other in estimates):
            derived |= _treated(release, raw.model, level)
        answered = Answered(level=level, measure=measure, effect=effect)
        estimates.append(answered.model_copy(update=derived))
    return Answer(model=raw.model, estimates=tuple(estimates))


def _plain(found: ReleasedValue) -> Estimate:
    numbers = found.value.model_dump(include={"method", "estimate", "lower", "upper"})
    return Estimate(**numbers, notes=found.remarks)


def _treated(release: Release, model: str | None, level: str) -> dict[str, Estimate]:
    """The number needed to treat, in whole people, if its risk difference was released."""
    found = release.estimate(model, level, measure_of_model("linear", "trial"))
    if found is None or found.withheld:
        return {}
    difference = _plain(found)
    needed = expressions.needed_to_treat(difference)
    numbers = needed.model_dump(include={"estimate", "lower", "upper"}, exclude_none=True)
    whole = {name: float(math.ceil(people)) for name, people in numbers.items()}
    return {"risk_difference": difference, "needed_to_treat": needed.model_copy(update=whole)}

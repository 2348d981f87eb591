"""Signs that a plan, though valid, does not say what its author meant."""

from collections.abc import Iterator

from planrunner.data.counts import AnalysisData
from planrunner.flow.strata import stratified
from planrunner.plan.levels import same_level
from planrunner.plan.study import Study
from planrunner.results.base import Caution
from planrunner.results.wording import Wording, fixed

_LONGEST_LIFE = 120


def likely_slips(study: Study, words: Wording, data: AnalysisData) -> list[Caution]:
    texts = [
        *data.doubts,
        *_empty_groups(study, words, data),
        *_odd_time(words, data),
        *_idle_labels(study, data),
    ]
    return [Caution(code="likely_slip", text=text) for text in texts]


def _empty_groups(study: Study, words: Wording, data: AnalysisData) -> Iterator[str]:
    exposure = words.analysis.exposure
    strata = stratified(data.groups, exposure.variable, ())
    for level, size in zip(exposure.levels, strata.sizes(strata.people is None), strict=True):
        if not size.any() and not study.disclosure:
            yield f"No one is left in the group {words.group(level)}."


def _odd_time(words: Wording, data: AnalysisData) -> Iterator[str]:
    groups, time = data.groups, words.analysis.person_time
    if time and time.unit == "years" and groups.time is not None and groups.non_cases is not None:
        people = groups.cases.sum() + groups.non_cases.sum()
        if groups.time.sum() > _LONGEST_LIFE * people > 0:
            each = fixed(groups.time.sum() / people, 0)
            yield (
                f"Follow-up averages {each} years a person. If the time is in days, set"
                " person_time.unit."
            )


def _idle_labels(study: Study, data: AnalysisData) -> Iterator[str]:
    for name, factor in data.groups.factors.items():
        labelled = study.variables[name].level_labels if name in study.variables else {}
        if (
            labelled
            and factor.levels
            and not set(map(same_level, labelled)) & set(map(same_level, factor.levels))
        ):
            yield f"None of the level_labels of '{name}' belongs to a level that it has."

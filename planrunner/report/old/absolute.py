"""The absolute risks, rates or means that stand beside a comparison."""

from collections.abc import Iterator, Mapping, Sequence

from planrunner.core.formatting import places_for
from planrunner.core.participants import Arm
from planrunner.core.wording import Phrase, Wording
from planrunner.document.parts import Analysed
from planrunner.plan.measures import MEASURES


def sentences(subject: Analysed) -> Iterator[Phrase]:
    """Of those whom the answer rests on, unless another sentence gives such values."""
    words, analysis, exposure = subject.words, subject.analysis, subject.analysis.exposure
    arms = _arms(subject)
    if not arms or analysis.frequencies or _model_gives_them(subject):
        return
    if analysis.is_case_control:
        yield from _exposed_shares(words, arms)
        return
    for frequency in dict.fromkeys(_frequency(words, name) for name in analysis.associations):
        if exposure.kind == "number":
            ends = _values(words, frequency, arms, (exposure.levels[0], exposure.levels[-1]))
            if len(ends) == 2:
                lowest, highest = ends.values()
                yield words(
                    "answer.by_quartile", frequency=frequency, lowest=lowest, highest=highest
                )
        elif known := _values(words, frequency, arms, (*exposure.exposed, exposure.reference)):
            groups = [words("answer.in_group", value=value, level=g) for g, value in known.items()]
            is_crude = bool(analysis.stratifiers or subject.answer_model)
            yield words("answer.frequencies", frequency=frequency, is_crude=is_crude, groups=groups)


def _arms(subject: Analysed) -> Mapping[str, Arm]:
    """A risk at a time allows for censoring, which cases over people would not."""
    _, arms, _ = subject.result.participants
    if not subject.analysis.risk_at:
        return arms
    risks = subject.result.follow_up.risks if subject.result.follow_up else {}
    return {
        level: arm.model_copy(update={"risk": risks[level].estimate if level in risks else None})
        for level, arm in arms.items()
    }


def _values(
    words: Wording, frequency: str, arms: Mapping[str, Arm], levels: Sequence[str]
) -> dict[str, Phrase]:
    """Of the levels that have one. The first bears the unit."""
    field = "risk" if frequency == "prevalence" else frequency
    known = {g: value for g in levels if (value := getattr(arms.get(g), field, None)) is not None}
    places = places_for(max(arm.sd or 0 for arm in arms.values()), 2, 1)
    return {
        level: words(
            "answer.frequency",
            frequency=frequency,
            value=value,
            places=places,
            has_unit=not position,
        )
        for position, (level, value) in enumerate(known.items())
    }


def _model_gives_them(subject: Analysed) -> bool:
    if score := subject.answer_score:
        return bool(score.group_values)
    model = subject.answer_model
    if model and model.response and model.response != subject.analysis.outcome.value:
        return True  # of another variable than the groups' own values
    return any(answered.effect.method == "marginal" for answered in subject.answered)


def _frequency(words: Wording, measure: str) -> str:
    if words.analysis.outcome.value:
        return "mean"
    if MEASURES[measure].on_time or MEASURES[measure].basis == "hazard":
        return "rate"
    return "prevalence" if words.analysis.design == "cross_sectional" else "risk"


def _exposed_shares(words: Wording, arms: Mapping[str, Arm]) -> Iterator[Phrase]:
    """A case-control study has no risks. Its counts are unweighted, so weights rule this out."""
    analysis = words.analysis
    cases = sum(arm.cases for arm in arms.values())
    controls = sum(arm.non_cases or 0 for arm in arms.values())
    if not (cases and controls) or (analysis.sampling and analysis.sampling.weight):
        return
    for level in analysis.exposure.exposed:
        shares = {
            "cases": arms[level].cases / cases,
            "controls": (arms[level].non_cases or 0) / controls,
        }
        yield words("answer.exposed_shares", level=level, **shares)

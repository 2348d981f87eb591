"""A sensitivity analysis that repeats another's question, and what sets it apart."""

from collections.abc import Iterator, Sequence

from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.parts import Analysed
from planrunner.plan.method_blocks import Rules
from planrunner.plan.study import Analysis

# Each has a sentence of its own, or changes only how the analysis is shown.
_TOLD = {
    *("id", "role", "title", "include", "confounders", "rules", "table_one", "medians"),
    *("answer", "answered_by", "has_implied_model", "confirm"),
}
# What a repeat need not have in order to be like the original.
_EXTRAS = ("measures", "modifiers", "models")
# Key of the plan → the aspect that a reader knows it by.
_ASPECTS = {
    "exposure": "dose",
    "person_time": "time",
    "matched_set": "matching",
    "sampling": "sampling",
    "reference_rates": "rates",
    "measures": "measures",
    "modifiers": "subgroups",
    "models": "models",
    "confidence": "confidence",
    "homogeneity": "test",
    "homogeneity_alpha": "test",
    "resamples": "test",
    "seed": "test",
    "assume": "assumption",
    "pooling": "pooling",
    "standard": "standard",
    "confounding_threshold": "threshold",
    "intervals": "intervals",
}


def _question(analysis: Analysis) -> tuple[object, ...]:
    exposure = analysis.exposure
    groups = None if exposure.kind == "number" else (exposure.exposed, exposure.reference)
    return analysis.design, exposure.names, groups, analysis.outcome


def original_of(subject: Analysed, earlier: Sequence[Analysed]) -> Analysed | None:
    """The analysis that it repeats: the first with its design, exposure and outcome."""
    if subject.analysis.role != "sensitivity":
        return None
    question = _question(subject.analysis)
    return next((each for each in earlier if _question(each.analysis) == question), None)


def _changed_keys(own: Analysis, other: Analysis) -> Iterator[str]:
    for key in (key for key in Analysis.model_fields if key not in _TOLD):
        mine, theirs = getattr(own, key), getattr(other, key)
        if key in _EXTRAS:
            if any(item not in theirs for item in mine):
                yield key
        elif mine != theirs:
            yield key
    rules = own.rules, other.rules
    yield from (k for k in Rules.model_fields if getattr(rules[0], k) != getattr(rules[1], k))


def _source(analysis: Analysis) -> str | None:
    return model.id if (model := analysis.answer_model) else None


def _settings(words: Wording, other: Analysis) -> Iterator[Phrase]:
    own = words.analysis
    for is_added, rules, others in ((True, own, other), (False, other, own)):
        if labels := [rule.label for rule in rules.include if rule not in others.include]:
            yield words("repeat.rules", is_added=is_added, labels=labels)
    if set(own.confounders) != set(other.confounders):
        said = "repeat.strata" if own.answer_model else "repeat.confounders"
        yield words(said, own=own.confounders, other=other.confounders)
    if _source(own) != _source(other):
        yield words("repeat.source", model=_source(own))
    aspects = dict.fromkeys(_ASPECTS.get(key, "other") for key in _changed_keys(own, other))
    if aspects:
        yield words("repeat.aspects", aspects=[words(f"aspect.{name}") for name in aspects])


def introduction(
    subject: Analysed, original: Analysed, analyses: Sequence[Analysed]
) -> list[Phrase]:
    """Whose question it repeats, and with which other settings."""
    words = subject.words
    name = names.analysis_in_prose(original.words, [each.analysis for each in analyses])
    return [words("repeat.of", original=name), *_settings(words, original.analysis)]

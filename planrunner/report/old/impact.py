"""Attributable fractions and E-values, in sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from planrunner.core.estimates import Estimate
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.elements import Paragraph, Section, section
from planrunner.document.parts import Analysed
from planrunner.plan.measures import MEASURES
from planrunner.results.stratified import Comparison


@dataclass(frozen=True)
class Impact:
    """What follows from one ratio."""

    level: str
    measure: str
    effects: Sequence[Estimate]
    provisos: Sequence[Phrase]
    """What its fractions assume."""

    @property
    def e_values(self) -> dict[str, float]:
        found = (e for e in self.effects if e.method == "e_value")
        return {e.term: e.estimate for e in found if e.estimate is not None}


def _sentences(words: Wording, impact: Impact) -> Iterator[Phrase]:
    fractions = [effect for effect in impact.effects if effect.method != "e_value"]
    if fractions and fractions[0].estimate is None:
        yield words("impact.none", causes=fractions[0].notes)
    elif fractions:
        own, whole = fractions
        yield words(
            "impact.fractions",
            is_attributable=own.method == "attributable_fraction_exposed",
            is_clear=own.has_limits and (own.lower or 0) > 0,
            on_time=MEASURES[impact.measure].on_time,
            own=words("value.fraction", effect=own),
            whole=words("value.fraction", effect=whole),
        )
        if whole.note_of("note.fraction_against_ratio"):
            yield words("impact.no_population_limits")
        if words.analysis.risk_at and MEASURES[impact.measure].is_of_risks:
            yield words("impact.at_a_time")
        yield from impact.provisos
    if found := impact.e_values:
        yield words("impact.e_value", value=found[""], of_limit=found.get("limit"))


def _of_hazard(words: Wording, impact: Impact) -> Iterator[Phrase]:
    """How a hazard ratio became a risk ratio. Older records took it as it was, without a note."""
    if MEASURES[impact.measure].basis == "hazard":
        note = next(filter(None, (e.note_of("note.hazard_as_risk") for e in impact.effects)), None)
        if note:
            yield words("impact.hazard_as_risk", **note.arguments)
        else:
            yield words("impact.e_value_of_hazard")


def paragraphs(words: Wording, impacts: Sequence[Impact]) -> list[Paragraph]:
    found, impacts = [], [impact for impact in impacts if impact.effects]
    for impact in impacts:
        lead = names.lead(names.comparison(words, impact.level, impact.measure))
        if said := list(_sentences(words, impact)):
            found.append(Paragraph(said, lead if len(impacts) > 1 else None))
    if valued := [impact for impact in impacts if impact.e_values]:
        provisos = dict.fromkeys(said for impact in valued for said in _of_hazard(words, impact))
        found[-1].sentences = [*found[-1].sentences, words("impact.e_value_is"), *provisos]
    return found


def _provisos(words: Wording, comparison: Comparison) -> Iterator[Phrase]:
    if comparison.joint.decision.branch == "standardize":
        yield words("impact.standardized")
    if comparison.joint.without_comparison:
        yield words("impact.beyond_overlap")


def impact_section(subject: Analysed) -> Section:
    """Of the flow's estimates."""
    words = subject.words
    impacts = [
        Impact(c.level, c.measure, c.impact, list(_provisos(words, c)))
        for c in subject.result.everyone.comparisons
        if c.joint.decision.summary.estimate is not None
    ]
    return section("impact", words("section.impact"), paragraphs(words, impacts))

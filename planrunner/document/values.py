"""Estimates and counts as the cells of tables and the values of sentences."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from planrunner.core.estimates import Estimate
from planrunner.core.formatting import places_for
from planrunner.core.participants import Arm
from planrunner.core.wording import Phrase, Wording
from planrunner.document.cases_by_then import cases_behind
from planrunner.document.elements import Cell, Footnote
from planrunner.plan.measures import MEASURES
from planrunner.results.release import Rounded
from planrunner.results.stratified import SMALL_SAMPLE, Comparison, Decision, preferred


def limits(words: Wording, measure: str, effect: Estimate) -> Phrase:
    """`1.42 (1.15 to 1.76)`, for a table."""
    if isinstance(effect, Rounded):
        return words("value.released_limits", measure=measure, effect=effect, places=effect.places)
    return words("value.limits", measure=measure, effect=effect)


def estimate(words: Wording, measure: str, effect: Estimate) -> Phrase:
    """`1.42 (95% CI 1.15 to 1.76)` with any unit, for a sentence."""
    if isinstance(effect, Rounded):
        return words("value.released", measure=measure, effect=effect, places=effect.places)
    return words("value.estimate", measure=measure, effect=effect, by=None)


def ratio(words: Wording, effect: Estimate, measure: str = "odds_ratio") -> Phrase:
    """An estimate against a reference, which may be that reference itself."""
    if effect.method == "reference":
        return words("value.reference", null=MEASURES[measure].null)
    return limits(words, measure, effect)


def test(words: Wording, found: Estimate) -> Phrase:
    return words("value.test_or_cause", test=found, notes=found.notes)


def amount(words: Wording, value: float | None) -> Phrase:
    return words("value.amount", value=value)


def notes_on(words: Wording, results: Iterable[Estimate]) -> list[Phrase]:
    """Their remarks as sentences, each once."""
    return list(dict.fromkeys(words("value.sentence", clauses=r.notes) for r in results if r.notes))


@dataclass(frozen=True)
class Shown:
    """An estimate as a report shows it."""

    effect: Estimate
    footnotes: tuple[Footnote, ...] = ()

    def cell(self, words: Wording, measure: str, *more: Footnote) -> Cell:
        return Cell(limits(words, measure, self.effect), (*self.footnotes, *more))


def _with_spare_limits(words: Wording, effect: Estimate, spare: Estimate) -> Shown:
    footnotes = (Footnote("†", words("footnote.spare_limits")),)
    if effect.has_limits:
        return Shown(effect, footnotes)
    return Shown(effect.model_copy(update={"lower": spare.lower, "upper": spare.upper}), footnotes)


def summary(words: Wording, effect: Estimate) -> Shown:
    """With a footnote, where score or MOVER limits took the place of the usual ones."""
    if effect.note_of(SMALL_SAMPLE):
        return Shown(effect, (Footnote("¶", words("footnote.small_sample")),))
    return Shown(effect)


def first_of(words: Wording, estimates: Sequence[Estimate]) -> Shown:
    """With another's limits, and a footnote, where its own are missing or too narrow."""
    first, *others = estimates
    if (best := preferred(estimates)) is not first:
        return summary(words, best)
    spare = next((effect for effect in others if effect.has_limits), None)
    if first.has_limits or spare is None:
        return Shown(first)
    return _with_spare_limits(words, first, spare)


def chosen(words: Wording, decision: Decision) -> Shown:
    """The summary, with a footnote where its limits are by another method."""
    if decision.fallback is None:
        return summary(words, decision.summary)
    return _with_spare_limits(words, decision.summary, decision.fallback)


def counts(words: Wording, measure: str, arm: Arm) -> Phrase:
    """Cases over controls, person-time or people."""
    if words.analysis.outcome.value:
        places = places_for(arm.sd or 0, 2, 1)
        return words("value.measured", people=arm.people, mean=arm.mean, sd=arm.sd, places=places)
    size: float | None = arm.person_time if MEASURES[measure].on_time else arm.people
    if words.analysis.is_case_control:
        size = arm.non_cases
    return words("value.counts", cases=cases_behind(measure, arm), size=size)


def weighting(words: Wording) -> list[Phrase]:
    """A note for a table that has counts beside weighted values."""
    sampling = words.analysis.sampling
    return [words("sampling.unweighted_counts")] if sampling and sampling.weight else []


def censoring(words: Wording, measure: str) -> list[Phrase]:
    """A note for a table whose risks are not its cases over its people."""
    is_at_a_time = words.analysis.risk_at and MEASURES[measure].is_of_risks
    return [words("counts.by_then")] if is_at_a_time else []


def both_counts(words: Wording, comparison: Comparison) -> list[Phrase]:
    arms = (comparison.exposed, comparison.reference)
    return [counts(words, comparison.measure, arm) for arm in arms]

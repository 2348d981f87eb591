"""The exposures of a list, from the strongest association down."""

import math
from dataclasses import dataclass

from planrunner.core.estimates import Estimate
from planrunner.core.participants import Arm
from planrunner.core.wording import Phrase
from planrunner.document.parts import Analysed
from planrunner.methods.catalogue import parts_of
from planrunner.plan.measures import MEASURES
from planrunner.results.answer import Answered


@dataclass(frozen=True)
class Ranked:
    """One exposed level of one exposure, on each measure of the answer."""

    subject: Analysed
    level: str
    estimates: list[Answered]

    @property
    def name(self) -> Phrase:
        words, exposure = self.subject.words, self.subject.analysis.exposure
        if len(exposure.exposed) == 1:
            return words("name.variables", variables=[exposure.variable])
        return words("name.stratum_in_full", levels=[(exposure.variable, self.level)])

    @property
    def name_in_prose(self) -> Phrase:
        words, exposure = self.subject.words, self.subject.analysis.exposure
        levels = [words.level(exposure.variable, self.level)] if len(exposure.exposed) > 1 else []
        return words("list.scope", variable=exposure.variable, within=levels)

    @property
    def arms(self) -> tuple[Arm, Arm]:
        _, arms, _ = self.subject.result.participants
        return arms[self.level], arms[self.subject.analysis.exposure.reference]

    @property
    def is_clear(self) -> bool:
        """Whether the first measure's limits exclude no association."""
        effect, null = self.estimates[0].effect, MEASURES[self.estimates[0].measure].null
        if not effect.has_limits or effect.lower is None or effect.upper is None:
            return False
        return not effect.lower <= null <= effect.upper

    @property
    def has_rank(self) -> bool:
        """Not without an estimate, nor with a ratio at its bound that chance could explain."""
        first = self.estimates[0]
        estimate, bound = first.effect.estimate, 0 if first.effectiveness else math.inf
        return estimate is not None and (estimate != bound or self.is_clear)

    @property
    def leading(self) -> tuple[str, Estimate]:
        """The measure that the list is sorted by, with its estimate."""
        first = self.estimates[0]
        if first.effectiveness:
            return "effectiveness", first.effectiveness
        return first.measure, first.effect


def each_exposure(subject: Analysed) -> list[Analysed]:
    return [
        Analysed(
            subject.study,
            subject.words.about(a),
            subject.result.exposures[a.exposure.variable],
            parts_of(a),
        ).on_answers_rows
        for a in subject.analysis.parts
    ]


def ranked(subject: Analysed) -> list[Ranked]:
    found = [
        Ranked(part, level, [answered for answered in part.answered if answered.level == level])
        for part in each_exposure(subject)
        for level in part.analysis.exposure.exposed
    ]
    return sorted(found, key=_position)


def _position(one: Ranked) -> tuple[bool, float, float]:
    _, effect = one.leading
    return not one.has_rank, -(effect.estimate or 0), -(effect.lower or 0)

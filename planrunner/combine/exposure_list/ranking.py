"""The exposures of a list, from the strongest association down."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from planrunner.core.estimates import Estimate
from planrunner.core.participants import Arm
from planrunner.core.wording import Phrase
from planrunner.document import names
from planrunner.document.answered import Answered
from planrunner.document.contributions import Description
from planrunner.document.parts import Analysed
from planrunner.document.values import cases_behind, excludes_null
from planrunner.plan.study import Analysis


@dataclass(frozen=True)
class Ranked:
    """One exposed level of one member of the list, with its answer on each measure."""

    member: Analysed
    level: str
    answers: Sequence[Answered]

    @property
    def first(self) -> Estimate:
        """Its estimate on the first measure."""
        return self.answers[0].effect

    @property
    def name(self) -> Phrase:
        """Its name in a table, with the level if the exposure has several."""
        words, exposure = self.member.words, self.member.analysis.exposure
        if len(exposure.exposed) == 1:
            return words("name.variables", variables=[exposure.variable])
        return words("name.stratum_in_full", levels=[(exposure.variable, self.level)])

    @property
    def name_in_prose(self) -> Phrase:
        """Its name in a sentence."""
        words, exposure = self.member.words, self.member.analysis.exposure
        levels = [words.level(exposure.variable, self.level)] if len(exposure.exposed) > 1 else []
        return words("list.scope", variable=exposure.variable, within=levels)

    @property
    def arms(self) -> tuple[Arm, Arm]:
        """The exposed and the unexposed, among those whom its answer rests on."""
        groups = self.member.result.answers_people.groups
        return groups[self.level], groups[self.member.analysis.exposure.reference]

    @property
    def cases(self) -> tuple[int, int]:
        """The exposed cases, and all the cases whose exposure is known."""
        groups = self.member.result.answers_people.groups
        cases = {level: cases_behind(self.first.measure, arm) for level, arm in groups.items()}
        return cases[self.level], sum(cases.values())

    @property
    def is_clear(self) -> bool:
        """Whether the first measure's limits exclude no association."""
        return excludes_null(self.first)

    @property
    def has_rank(self) -> bool:
        """Whether it has an estimate, and not a ratio at its bound that chance could explain."""
        bound = 0 if self.answers[0].effectiveness else math.inf
        return self.first.estimate is not None and (self.first.estimate != bound or self.is_clear)

    @property
    def leading(self) -> tuple[str, Estimate]:
        """The measure that the list is sorted by, with its estimate."""
        effectiveness = self.answers[0].effectiveness
        return (
            ("effectiveness", effectiveness) if effectiveness else (self.first.measure, self.first)
        )

    @property
    def described(self) -> Description:
        """What its method says of its first estimate."""
        return self.member.describe(self.first)

    def how(self, row: Estimate, listed: Analysis | None = None) -> Phrase:
        """Return how one of its estimates was adjusted.

        No exposure is adjusted for itself. Given the `listed` analysis, the words name all that the
        list adjusts for, so that they are the same for members that were analysed alike.
        """
        member = self.member
        if listed:
            changes = {"confounders": listed.confounders, "models": listed.models}
            alike = member.analysis.model_copy(update=changes)
            member = replace(member, words=member.words.about(alike))
        if row.model:
            return member.describe(row).how
        return names.adjusted(member.words, member.analysis.confounders)


def ranked(subject: Analysed) -> list[Ranked]:
    """Return every exposed level of every member. Those that cannot be ranked come last."""
    every = [
        Ranked(member, level, [answered for answered in member.answer if answered.level == level])
        for member in (each.on_answers_rows for each in subject.members)
        for level in member.analysis.exposure.exposed
    ]
    return sorted(every, key=_position)


def _position(entry: Ranked) -> tuple[bool, float, float]:
    _, effect = entry.leading
    return not entry.has_rank, -(effect.estimate or 0), -(effect.lower or 0)

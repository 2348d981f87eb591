"""What a method gives back: its estimates, the steps that it took, its cautions and details."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self, Unpack

from planrunner.core.base import Record
from planrunner.core.estimates import Estimates
from planrunner.core.keys import Key, Keyed, KeyedRows
from planrunner.messages import Message


class StepTaken(Keyed):
    """One step of the engine: what it saw, the rule it applied, the branch it took and why."""

    id: str
    """The step's id in its flow."""
    inputs: dict[str, Any] = {}
    branch_id: str
    rule: Message
    observed: Message
    branch: Message
    reason: Message


class Caution(Keyed):
    """Something that a reader must know before trusting a number."""

    code: str
    message: Message
    is_grave: bool = False
    """Whether it reaches the first page whatever the report's parts make of its code."""


def caution(code: str, /, **arguments: Any) -> Caution:
    """Return the caution whose message is `caution.<code>`."""
    return Caution(code=code, message=Message(f"caution.{code}", **arguments))


Trail = KeyedRows[StepTaken]
Cautions = KeyedRows[Caution]


@dataclass(frozen=True)
class Findings:
    """All that a method found. Everything but `details` is keyed, and so can be combined."""

    estimates: Estimates = field(default_factory=Estimates)
    trail: Trail = field(default_factory=Trail)
    cautions: Cautions = field(default_factory=Cautions)
    details: Record | dict[str, Any] | None = None
    """What only the method's own part of the report reads, such as counts and curves."""

    def keyed(self, **key: Unpack[Key]) -> Self:
        """Return a copy whose estimates, steps and cautions all have these parts of the key."""
        return replace(
            self,
            estimates=self.estimates.keyed(**key),
            trail=self.trail.keyed(**key),
            cautions=self.cautions.keyed(**key),
        )


def joined(parts: Iterable[Findings], details: Record | dict[str, Any] | None = None) -> Findings:
    """Return the rows of several findings, one after another, with the details of the whole."""
    parts = list(parts)
    return Findings(
        Estimates(row for part in parts for row in part.estimates),
        Trail(step for part in parts for step in part.trail),
        Cautions(raised for part in parts for raised in part.cautions),
        details,
    )

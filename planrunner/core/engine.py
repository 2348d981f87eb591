"""The step engine. A flow is data: steps with fixed ids, and the branches between them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Generic, TypeVar

from planrunner.core.findings import Caution, Cautions, Findings, StepTaken, Trail, joined
from planrunner.messages import Message

State = TypeVar("State")

END = "end"
"""Where a branch leads that no step follows."""


@dataclass(frozen=True, kw_only=True)
class Done:
    """A step's account, which becomes a row of the decision trail."""

    branch: StrEnum
    """The message `branch.<its value>` names it."""
    rule: Message
    observed: Message
    reason: Message
    inputs: Mapping[str, Any] = field(default_factory=dict)
    cautions: Sequence[Caution] = ()


@dataclass(frozen=True)
class Step(Generic[State]):
    """A step of a flow, which leaves its results in the state. The message `step.<id>` names it."""

    id: str
    run: Callable[[State], Done]
    then: Mapping[Any, str]
    """Each of its branches → the id of the next step."""
    applies: Callable[[State], bool] | None = None
    """Where this is false the step is passed over, so all its branches must lead one way."""

    @property
    def successors(self) -> list[str]:
        """The ids of the steps that can follow it, each once."""
        return list(dict.fromkeys(self.then.values()))


def always(branches: type[StrEnum], step: str) -> dict[Any, str]:
    """Return the branches of a step that all lead to one next step."""
    return dict.fromkeys(branches, step)


class Flow(Generic[State]):
    """Steps that are taken from the first on. Branches lead forward only, so every run ends."""

    def __init__(self, *steps: Step[State]) -> None:
        self.steps = {step.id: step for step in steps}
        if len(self.steps) < len(steps):
            raise ValueError("two steps have one id")
        for position, step in enumerate(steps):
            later = {END, *(other.id for other in steps[position + 1 :])}
            if not step.then or not set(step.successors) <= later:
                raise ValueError(f"a branch of '{step.id}' leads to no later step")
            if step.applies and len(step.successors) > 1:
                raise ValueError(f"'{step.id}' may be passed over, so it cannot fork")

    def run(self, state: State) -> Findings:
        """Take the steps, and return their trail and cautions."""
        taken = []
        step = next(iter(self.steps.values()), None)
        while step:
            if step.applies and not step.applies(state):
                step = self.steps.get(step.successors[0])
                continue
            done = step.run(state)
            taken.append(single_step(step.id, done))
            step = self.steps.get(step.then[done.branch])
        return joined(taken)

    def path(self, branches: Mapping[str, str]) -> list[str]:
        """Return the ids of the steps passed, given the branch taken at each step that forks."""
        passed = []
        step = next(iter(self.steps.values()), None)
        while step:
            passed.append(step.id)
            forks = len(step.successors) > 1
            step = self.steps.get(step.then[branches[step.id]] if forks else step.successors[0])
        return passed


def single_step(step_id: str, done: Done) -> Findings:
    """Return the trail and cautions of one step. A step that is in no flow is recorded this way."""
    taken = StepTaken(
        id=step_id,
        inputs=dict(done.inputs),
        branch_id=done.branch.value,
        rule=done.rule,
        observed=done.observed,
        branch=Message(f"branch.{done.branch.value}"),
        reason=done.reason,
    )
    return Findings(trail=Trail([taken]), cautions=Cautions(done.cautions))

"""The step engine: runs a step, keeps its account, and hands on its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, ParamSpec, TypeVar

from planrunner.results.base import Caution, Step

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Done(Generic[Result]):
    """What a step returns: its result, and the account that becomes the decision trail."""

    result: Result
    inputs: dict[str, Any]
    rule: str
    observed: str
    branch: str
    reason: str
    cautions: Sequence[Caution] = ()


@dataclass
class Engine:
    """The trail of one run of the flow. A step is recorded under its function's name."""

    steps: list[Step] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)

    def run(
        self,
        step: Callable[Arguments, Done[Result]],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        done = step(*args, **kwargs)
        self.steps.append(
            Step(
                name=step.__name__,
                inputs=done.inputs,
                rule=done.rule,
                observed=done.observed,
                branch=done.branch,
                reason=done.reason,
            )
        )
        self.cautions += done.cautions
        return done.result

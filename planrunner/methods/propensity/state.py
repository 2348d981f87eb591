"""The state of the steps that settle a score. It holds no outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from planrunner.core.findings import Caution, caution
from planrunner.data.counts import Array, Factor, Groups
from planrunner.messages import Message
from planrunner.plan.method_blocks import Model
from planrunner.plan.study import Analysis
from planrunner.results.propensity import Propensity
from planrunner.stats.propensity.matching import Pairs
from planrunner.stats.propensity.score import Score
from planrunner.stats.propensity.weights import Expected, Weights


def without_outcome(groups: Groups, model: Model) -> Groups:
    """The same rows, in which everyone is a non-case without time or measurement."""
    numbers = {name: v for name, v in groups.numbers.items() if name in model.adjusts_for}
    nobody = np.zeros(len(groups.cases))
    return Groups(groups.factors, numbers, groups.rows, nobody, groups.sizes, None)


@dataclass
class Scoring:
    """`score`, and all that follows it here, is of the rows that are `kept`."""

    analysis: Analysis
    model: Model
    groups: Groups
    dates: tuple[str, ...]
    result: Propensity
    kept: Array
    """The rows of `groups` that were not trimmed."""
    fitted: Score | None = None
    weights: Weights | None = None
    expected: tuple[Expected, ...] = ()
    """Of the weights of the unexposed and of the exposed."""
    pairs: Pairs | None = None
    strata: Factor | None = None
    carried: Array | None = None
    """The weight of all the people of each row together, or the number matched."""

    @property
    def exposed(self) -> Array:
        """Of every row of `groups`."""
        return np.asarray(self.groups.factors[self.analysis.exposure.variable].codes == 1)

    @property
    def score(self) -> Score:
        assert self.fitted is not None
        return self.fitted

    @property
    def is_sound(self) -> bool:
        return self.result.failure is None

    def record(self, **fields: Any) -> None:
        self.result = Propensity.model_validate(dict(self.result) | fields)

    def fail(self, cause: Message) -> list[Caution]:
        self.record(failure=cause)
        return [caution("score_failed", cause=cause)]

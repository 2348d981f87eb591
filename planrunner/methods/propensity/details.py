"""What a report shows of a score besides its rows. In a pair of values, the reference is first."""

from typing import Any, Literal

from planrunner.core.base import Number, Record
from planrunner.core.keys import term_of
from planrunner.core.participants import QuantileGroup
from planrunner.document.figures.survival import SurvivalCurve
from planrunner.messages import Message

SOURCE = "propensity"
CRUDE_STEP = "model_crude"
"""The step of the crude estimate among the people in a score's strata."""
IMPACT_STEP = "model_impact"

Fate = Literal["trimmed", "unmatched", "kept"]


class CovariateMeans(Record):
    """A numeric covariate, or one level of a category, before and after the score is used.

    A level's means are shares, and a date has none.
    """

    variable: str
    level: str | None
    before: tuple[Number, Number]
    after: tuple[Number, Number]

    @property
    def term(self) -> str:
        """The `term` of the rows that hold its standardized differences."""
        return self.variable if self.level is None else term_of({self.variable: self.level})


class ScoreSpread(Record):
    """The scores of one group, after any trimming."""

    people: int
    lowest: Number
    median: Number
    highest: Number
    shares: tuple[Number, ...]
    """The share of the group in each band between the overlap's `edges`."""
    shares_after: tuple[Number, ...]
    """The same for its weight, or for its matched people."""


class Overlap(Record):
    """The histograms of the two groups' scores."""

    edges: tuple[Number, ...]
    groups: tuple[ScoreSpread, ScoreSpread]


class WeightSpread(Record):
    """The weights of one group, after any truncation and times any sampling weights."""

    people: int
    quantiles: tuple[Number, ...]
    """The lowest, the quartiles and the highest."""
    largest_share: Number
    """The most that one person holds of the group's weight."""
    truncated: int


class Subset(Record):
    """The people of one group who were left out for one reason, or were kept."""

    fate: Fate
    level: str
    people: int
    means: tuple[Number, ...]
    """One for each of the score's `covariates`."""


class ScoreDetails(Record):
    """One propensity model. If it failed, `failure` names the cause."""

    failure: Message | None = None
    knots: dict[str, tuple[Number, ...]] = {}
    overlap: Overlap | None = None
    weights: tuple[WeightSpread, ...] = ()
    covariates: tuple[CovariateMeans, ...] = ()
    """Of a category with two levels only the second is here, since the first mirrors it."""
    subsets: tuple[Subset, ...] = ()
    """Empty if no one was left out."""
    bands: tuple[QuantileGroup, ...] = ()
    """The scores that each stratum holds."""
    flow: Any = None
    """The details of the flow in those strata, which only the flow's own report code reads."""
    curves: tuple[SurvivalCurve, ...] = ()
    """With `risk_at`, those of the weighted or matched groups."""
    allows_for_leverage: bool = False
    """Whether the errors are those for a variance that rests on few people."""


class PropensityDetails(Record):
    """Every propensity model of an analysis, by its id."""

    models: dict[str, ScoreDetails]

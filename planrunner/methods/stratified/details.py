"""What the flow keeps beside its rows: the counts behind them, and the grounds of its decisions."""

from typing import Literal

from planrunner.core.base import Number, Record
from planrunner.core.participants import Arm
from planrunner.messages import Message
from planrunner.methods.set_patterns import SetPattern

STRATIFIED_SOURCE = "stratified"
"""The `source` of the flow's rows."""
LARGE_STRATA = "large_strata"
"""The `term` of a test of homogeneity that was made on the large strata alone."""

Ground = Literal["test", "assumed", "sparse", "untestable", "matched", "unstratified"]
"""Why the strata were pooled or standardized."""


class StratumCounts(Record):
    """The exposed and the reference in one stratum."""

    levels: dict[str, str]
    exposed: Arm
    reference: Arm
    informative: bool
    weight: Number = None
    """Its share of the weight in the chosen summary."""


class RunDetails(Record):
    """One run of the flow: an exposed level, on one measure, over one set of strata."""

    level: str
    measure: str
    adjusted_for: tuple[str, ...]
    ground: Ground
    strata: tuple[StratumCounts, ...] = ()
    """Matched sets are too many to list."""
    without_comparison: Number = None
    """The share of the exposed people, or person-time, in strata that lack the reference group."""
    varies_little: bool = False
    """Whether every stratum's limits lie within the confounding threshold of the summary."""
    ages: dict[str, Message | None] = {}
    """Each standard that was used → the ages of its bands, if it is a built-in age standard."""
    has_thin_stratum: bool = False
    """Whether one case more or fewer would move a standardized estimate past its usual limits."""
    judged_on: str | None = None
    """The measure on which confounding was judged: a risk ratio, where odds are not collapsible."""
    is_judged_on_exposed: bool = False
    """Whether that estimate was standardized to the exposed, in place of an outside standard."""


class MatchedSets(Record):
    """The matched sets of one exposed level and the reference."""

    level: str
    sets: int
    discordant: int
    concordant: int
    without_case: int
    without_control: int
    """Sets that have a case and no control."""
    pairs_only: bool
    """Whether every complete set is one case and one control."""
    patterns: tuple[SetPattern, ...]
    """Of the complete sets."""


class ConfounderProfile(Record):
    """How common the exposure is at each level of a confounder."""

    variable: str
    among: Literal["people", "controls", "person_time"]
    """In whom the exposure is counted."""
    exposed_shares: dict[str, Number]


class FlowDetails(Record):
    """All the details of the flow, in everyone or in one subgroup."""

    groups: dict[str, Arm]
    """Level of the exposure → its people, the reference first."""
    joint: tuple[RunDetails, ...]
    """The runs over all the stratifying variables together, which give the results."""
    singly: tuple[RunDetails, ...] = ()
    """The runs over each confounder alone, where there are several."""
    trend_order: tuple[str, ...] = ()
    """The exposure's levels in the order of their scores for trend, if that is not the plan's."""
    matched_sets: tuple[MatchedSets, ...] = ()
    confounders: tuple[ConfounderProfile, ...] = ()

"""The record of the stratified flow."""

from collections.abc import Iterable, Sequence
from typing import Literal

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Caution, Cautions, Findings, StepTaken, Trail, joined
from planrunner.core.keys import term_of
from planrunner.core.participants import Arm
from planrunner.messages import Message
from planrunner.methods.set_patterns import SetPattern as SetPattern  # TRANSITIONAL
from planrunner.plan.study import Analysis

LARGE_STRATA = "large_strata"
SMALL_SAMPLE = "note.small_sample"
"""The note of an estimate whose score or MOVER limits take the place of the usual ones."""

Ground = Literal["test", "assumed", "sparse", "untestable", "matched", "unstratified"]
Direction = Literal["further", "nearer", "other_side", "same"]


def preferred(estimates: Sequence[Estimate]) -> Estimate:
    """Of one table's estimates: Wald's, which is first, unless the table has few cases."""
    return next((each for each in estimates if each.note_of(SMALL_SAMPLE)), estimates[0])


class Stratum(Record):
    """One stratum of one comparison."""

    levels: dict[str, str]
    exposed: Arm
    reference: Arm
    informative: bool
    weight: Number = None
    """Its share of the weight in the chosen summary."""
    estimates: tuple[Estimate, ...]
    """Wald's first, then the plan's intervals, then one that holds where Wald's does not."""


class StandardizedArm(Record):
    """A directly standardized risk or rate. Rates have Fay-Feuer gamma limits."""

    exposed: Estimate
    reference: Estimate


class ThinStratum(Record):
    """A stratum in which one case more or fewer moves an estimate past its delta-method limits."""

    levels: dict[str, str]
    group: Literal["exposed", "reference"]
    change: Literal[1, -1]
    estimate: Number
    """What the standardized estimate would then be."""


class Standardized(Record):
    """The measure under one standard population."""

    standard: str
    estimate: Estimate
    overlap: Estimate | None = None
    """Over the strata that hold both groups, when others have weight and `estimate` is empty."""
    arms: StandardizedArm | None = None
    ages: Message | None = None
    """For a built-in age standard, the ages whose bands were used."""
    thin: ThinStratum | None = None
    """With one, the limits of a cohort's estimate are MOVER limits."""
    small_sample: Estimate | None = None
    """The estimate with other limits or none, where the delta method's would be too narrow."""

    @property
    def shown(self) -> Estimate:
        """The estimate that can be had, with the limits that hold for it."""
        return self.small_sample or self.overlap or self.estimate


class Decision(Record):
    """The branch that the flow took and the summary it chose. `summary.method` made it."""

    branch: Literal["pool", "standardize", "crude"]
    ground: Ground
    summary: Estimate
    fallback: Estimate | None = None
    """An exact or score interval to show when the summary's own method gives no limits."""

    @property
    def shown(self) -> Estimate:
        """The summary, with the fallback's limits if it has none of its own."""
        if self.fallback is None or self.summary.has_limits:
            return self.summary
        limits = {"lower": self.fallback.lower, "upper": self.fallback.upper}
        why = Message("note.limits_by", method=self.fallback.method)
        return self.summary.model_copy(update=limits | {"notes": (why,)})

    @property
    def verdict(self) -> str:
        """The id of the branch that the test of homogeneity took."""
        return f"{self.ground}_{self.branch}"


class Confounding(Record):
    """The crude estimate beside the adjusted one."""

    measure: str
    """The measure that was compared: the risk ratio where an odds ratio is not collapsible."""
    crude: Number
    adjusted: Number
    change: Number
    """(crude − adjusted) / adjusted."""
    absolute_change: Number = None
    """crude − adjusted, for a difference whose interval holds zero: quote this, no percentage."""
    confounded: bool | None
    direction: Direction | None
    """Where the crude estimate lies from the null, beside the adjusted one."""
    outside_strata: bool | None = None
    """Whether the crude estimate lies outside the range of the stratum estimates."""
    notes: tuple[Message, ...] = ()
    to_the_exposed: bool = False
    """Whether `adjusted` is standardized to the exposed, in place of an outside standard."""


class Stratification(Record):
    """The flow for one set of stratifying variables, which may be empty."""

    adjusted_for: tuple[str, ...]
    strata: tuple[Stratum, ...] = ()
    homogeneity: tuple[Estimate, ...] = ()
    """The deciding test first. Its term is `large_strata` if it was made on those alone."""
    sparse: bool = False
    small_variation: bool = False
    """Whether every stratum's limits lie within the confounding threshold of the summary."""
    without_comparison: Number = None
    """The share of the exposed people, or person-time, in strata that lack the reference group."""
    pooled: tuple[Estimate, ...] = ()
    small_sample: tuple[Estimate, ...] = ()
    """The pooled differences with score or MOVER limits, if cases are few or strata sparse."""
    association: Estimate
    welch: Estimate | None = None
    """For means, the test that goes with the limits: it lets the groups' variances differ."""
    standardized: tuple[Standardized, ...] = ()
    decision: Decision
    confounding: Confounding | None = None
    steps: tuple[StepTaken, ...]
    cautions: tuple[Caution, ...] = ()

    @property
    def pooled_shown(self) -> list[Estimate]:
        """The pooled estimates, each with the limits that hold for it."""
        others = {effect.method: effect for effect in self.small_sample}
        return [others.get(effect.method, effect) for effect in self.pooled]


class Comparison(Record):
    """One exposed level against the reference, on one measure."""

    level: str
    measure: str
    exposed: Arm
    reference: Arm
    crude: tuple[Estimate, ...]
    """Ordered as a stratum's estimates are."""
    joint: Stratification
    """On all the stratifying variables together: the answer."""
    singly: tuple[Stratification, ...] = ()
    """On each confounder alone, when there are several."""
    impact: tuple[Estimate, ...] = ()
    """Fractions and the E-value. The term `limit` marks the E-value of the limit nearer 1."""


class Trend(Record):
    """The test for trend over the levels of the exposure."""

    measure: str
    adjusted_for: tuple[str, ...]
    test: Estimate
    levels: tuple[str, ...] = ()
    """In the order of their scores, if that is not the plan's."""


class Matching(Record):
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
    exact_test: Estimate
    """The exact conditional test, which on pairs is McNemar's exact test."""


class Population(Record):
    """The stratified results of everyone, or of one subgroup."""

    subgroup: tuple[str, str] | None = None
    """The modifier and its level."""
    arms: dict[str, Arm]
    """Level of the exposure → its people, the reference first."""
    comparisons: tuple[Comparison, ...]
    trends: tuple[Trend, ...] = ()
    matching: tuple[Matching, ...] = ()


def stepped(step: str, results: Iterable[Estimate | None]) -> Estimates:
    return Estimates(filter(None, results)).keyed(step=step)


def stratification_findings(flow: Stratification, is_main: bool = False) -> Findings:
    rows: list[Estimate] = []
    for stratum in flow.strata:
        rows += stepped("stratum", stratum.estimates).keyed(term=term_of(stratum.levels))
    rows += stepped("homogeneity", flow.homogeneity)
    rows += stepped("pooled", flow.pooled)
    rows += stepped("association", [flow.association, flow.welch])
    for entry in flow.standardized:
        rows += stepped("standardized", [entry.estimate, entry.overlap])
        if entry.arms:
            rows += stepped("standardized_group", [entry.arms.exposed, entry.arms.reference])
    small = [*flow.small_sample, *(e.small_sample for e in flow.standardized)]
    rows += stepped("small_sample", small)
    decision = flow.decision
    has_fallback = decision.shown != decision.summary
    rows.append(
        decision.summary.keyed(
            step="decision", method=decision.branch, term="", is_main=is_main and not has_fallback
        )
    )
    if has_fallback:
        rows.append(
            decision.shown.keyed(step="fallback", method=decision.branch, term="", is_main=is_main)
        )
    if judged := flow.confounding:
        rows.append(
            count_row(judged.change, *judged.notes, step="confounding", method="change_in_estimate")
        )
    found = Findings(Estimates(rows), Trail(flow.steps), Cautions(flow.cautions))
    return found.keyed(adjusted_for=flow.adjusted_for)


def population_findings(population: Population, analysis: Analysis) -> Findings:
    parts = []
    for c in population.comparisons:
        own = [
            Findings(stepped("crude", c.crude)),
            stratification_findings(c.joint, is_main=not population.subgroup),
            Findings(stepped("impact", c.impact)).keyed(adjusted_for=c.joint.adjusted_for),
            *map(stratification_findings, c.singly),
        ]
        parts.append(joined(own).keyed(level=c.level, measure=c.measure))
    tests = [
        t.test.keyed(measure=t.measure, adjusted_for=t.adjusted_for) for t in population.trends
    ]
    for matching in population.matching:
        sets = population.comparisons[0].joint.adjusted_for
        tests.append(
            matching.exact_test.keyed(level=matching.level, measure="odds_ratio", adjusted_for=sets)
        )
    found = joined([*parts, Findings(stepped("association", tests))])
    return found.keyed(exposure=analysis.exposure.variable, subgroup=population.subgroup)


def flow_findings(population: Population, analysis: Analysis) -> Findings:
    found = population_findings(population, analysis)
    if not analysis.answer_model:
        return found
    aside = Message("note.not_the_answer")
    rows = (row.remarking(aside) if row.step == "impact" else row for row in found.estimates)
    return Findings(Estimates(rows), found.trail, found.cautions)


class ConfounderLevel(Record):
    """One level of a confounder, against its first level."""

    level: str
    exposed_share: Number
    with_exposure: Estimate
    """The odds ratio of being exposed (at any exposed level)."""
    with_outcome: Estimate
    """The ratio for the outcome, among the unexposed."""


class ConfounderProfile(Record):
    """Why a variable can confound: its ties to the exposure and to the outcome."""

    variable: str
    among: Literal["people", "controls", "person_time"]
    """In whom the tie to the exposure is measured."""
    outcome_measure: str
    levels: tuple[ConfounderLevel, ...]

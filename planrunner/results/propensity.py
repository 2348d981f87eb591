"""The record of propensity models. A pair of values holds the reference's, then the exposed's."""

from itertools import groupby
from typing import Literal

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Caution, Cautions, Findings, StepTaken, Trail, joined
from planrunner.core.participants import QuantileGroup
from planrunner.document.figures.survival import SurvivalCurve
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.results.stratified import Comparison, Population, stratification_findings


class Balance(Record):
    """A numeric covariate, or one level of a category, before and after the score is used."""

    variable: str
    level: str | None
    means_before: tuple[Number, Number]
    """Shares, for a level. None for a date."""
    means_after: tuple[Number, Number]
    before: Number
    after: Number
    """The standardized difference. None for a covariate that does not vary."""

    @property
    def term(self) -> str:
        return self.variable if self.level is None else f"{self.variable}={self.level}"


class ScoreSpread(Record):
    """The scores of one group, after any trimming."""

    people: int
    lowest: Number
    median: Number
    highest: Number
    shares: tuple[Number, ...]
    """Of its people, in each band between the overlap's `edges`."""
    shares_after: tuple[Number, ...]
    """Of its weight, or of its matched people."""


class Overlap(Record):
    edges: tuple[Number, ...]
    groups: tuple[ScoreSpread, ScoreSpread]
    outside: Number
    """The share of the target beyond the other group's scores; in matching, unmatched."""


class WeightSpread(Record):
    """The weights of one group, after any truncation."""

    people: int
    effective_size: Number
    quantiles: tuple[Number, ...]
    """The lowest, the quartiles and the highest."""
    largest_share: Number
    """Of the group's weight, held by one person."""
    truncated: int


class Subset(Record):
    """The people of one group who were left out for one reason, or were kept."""

    fate: Literal["trimmed", "unmatched", "kept"]
    level: str
    people: int
    means: tuple[Number, ...]
    """One for each entry of the model's `balance`."""


class Propensity(Record):
    """One propensity model. If it failed, `failure` names the cause."""

    id: str
    effects: dict[str, Estimate] = {}
    """Measure → the estimate for the exposed level."""
    group_values: dict[str, tuple[Estimate, Estimate]] = {}
    """`risk`, `prevalence`, `rate` or `mean` → each group's, once they are made alike."""
    failure: Message | None = None
    rows: int
    rows_dropped: int
    """Analysed rows that lack one of the covariates."""
    people: int | None = None
    """Those in the estimate: neither trimmed nor unmatched."""
    events: int | None = None
    events_by_then: int | None = None
    """With `risk_at`, those up to that time."""
    parameters: int | None = None
    knots: dict[str, tuple[Number, ...]] = {}
    trimmed: int = 0
    pairs: int | None = None
    caliper: Number = None
    """On the logit of the score."""
    overlap: Overlap | None = None
    weights: tuple[WeightSpread, ...] = ()
    allows_for_leverage: bool = False
    """Whether the errors are those for a variance that rests on few people."""
    balance: tuple[Balance, ...] = ()
    subsets: tuple[Subset, ...] = ()
    """Empty if no one was left out."""
    bands: tuple[QuantileGroup, ...] = ()
    """The scores that each stratum holds."""
    strata: Population | None = None
    """The flow's results in those strata."""
    curves: tuple[SurvivalCurve, ...] = ()
    """With `risk_at`: of the weighted or matched groups."""
    steps: tuple[StepTaken, ...] = ()
    cautions: tuple[Caution, ...] = ()

    @property
    def telling_balance(self) -> list[Balance]:
        """Without the first of two levels, which only mirrors the second."""
        by_variable = (list(own) for _, own in groupby(self.balance, lambda e: e.variable))
        return [entry for own in by_variable for entry in (own[1:] if len(own) == 2 else own)]

    @property
    def least_balanced(self) -> Balance | None:
        known = (entry for entry in self.telling_balance if entry.after is not None)
        return max(known, key=lambda entry: abs(entry.after or 0), default=None)

    def comparison(self, measure: str) -> Comparison | None:
        """The flow's, where the score makes strata and tables give the measure."""
        found = self.strata.comparisons if self.strata else ()
        return next((c for c in found if c.measure == measure), None)


def propensity_findings(score: Propensity, analysis: Analysis) -> Findings:
    levels, name = analysis.exposure.levels, analysis.exposure.variable
    rows = [
        e.keyed(step="model", level=levels[1], measure=m, term="", is_main=True)
        for m, e in score.effects.items()
    ]
    for measure, both in score.group_values.items():
        step = "model" if measure in analysis.frequencies else "model_group"
        for level, effect in zip(levels, both, strict=True):
            rows.append(effect.keyed(step=step, level=level, measure=measure, term=""))
    for entry in score.balance:
        for step, value in (("balance", entry.after), ("balance_before", entry.before)):
            rows.append(
                count_row(value, step=step, method=score.id, level=levels[1], term=entry.term)
            )
    parts = [
        Findings(
            Estimates(rows).keyed(method=score.id, exposure=name),
            Trail(score.steps),
            Cautions(score.cautions),
        )
    ]
    for c in score.strata.comparisons if score.strata else ():
        flow = stratification_findings(c.joint)
        impact = Estimates(c.impact).keyed(step="model_impact")
        flow = Findings(Estimates((*flow.estimates, *impact)))
        parts.append(
            flow.keyed(exposure=name, level=levels[1], measure=c.measure, adjusted_for=(score.id,))
        )
    sizes = {
        term: getattr(score, term) for term in ("rows", "people", "events", "trimmed", "pairs")
    }
    checks = [
        count_row(value, method=score.id, term=term)
        for term, value in sizes.items()
        if value is not None
    ]
    if score.overlap:
        checks.append(count_row(score.overlap.outside, method=score.id, term="outside_overlap"))
    for level, spread in zip(levels, score.weights, strict=False):
        checks.append(
            count_row(
                spread.effective_size,
                method=score.id,
                term="effective_size",
                exposure=name,
                level=level,
            )
        )
    parts.append(Findings(Estimates(checks).keyed(step="model_check")))
    if (events := score.events_by_then) is not None:
        row = count_row(events, step="model_size", method=score.id, term="events_by_then")
        parts.append(Findings(Estimates([row])))
    return joined(parts).keyed(model=score.id)

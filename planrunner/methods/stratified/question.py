"""What one run of the flow is asked, and what its steps have found so far."""

from dataclasses import dataclass, replace
from functools import cached_property

from planrunner.core.estimates import Estimate
from planrunner.methods.method import Setting
from planrunner.methods.strata import Strata
from planrunner.plan.method_blocks import Rules
from planrunner.plan.study import Analysis
from planrunner.results.stratified import Confounding, Decision, Ground, Standardized, Stratum
from planrunner.stats.estimators import estimator_of
from planrunner.stats.measures import Estimator
from planrunner.stats.survey import design_based
from planrunner.stats.tables import Tables
from planrunner.stats.timed_risks import RiskTables, at_a_time


@dataclass(frozen=True)
class Question:
    """One exposed level against the reference, on one measure, within one set of strata."""

    setting: Setting
    strata: Strata
    level: int
    measure: str

    @property
    def analysis(self) -> Analysis:
        return self.setting.analysis

    @property
    def rules(self) -> Rules:
        return self.analysis.rules

    @property
    def estimator(self) -> Estimator:
        estimator = estimator_of(self.measure)
        if self.strata.timed and estimator.basis == "risk":
            return at_a_time(estimator)
        return design_based(estimator) if self.strata.sampled else estimator

    @property
    def has_plain_counts(self) -> bool:
        """Whether exact and score methods hold: no weights, clusters or censoring."""
        return not (self.strata.sampled or isinstance(self.tables, RiskTables))

    @cached_property
    def tables(self) -> Tables:
        t = self.strata.tables(self.level, self.estimator.basis == "rate")
        return replace(t, is_for_ratios=self.estimator.is_ratio) if isinstance(t, RiskTables) else t


@dataclass
class Working:
    """The state of one run."""

    question: Question
    crude: tuple[Estimate, ...]
    is_answer: bool
    """Whether the strata are all of the analysis's, and not one confounder's alone."""
    sparse: bool = False
    tests: tuple[Estimate, ...] = ()
    ground: Ground = "unstratified"
    pooled: tuple[Estimate, ...] = ()
    small_sample: tuple[Estimate, ...] = ()
    standardized: tuple[Standardized, ...] = ()
    chosen: Decision | None = None
    confounding: Confounding | None = None
    strata: tuple[Stratum, ...] = ()
    small_variation: bool = False
    without_comparison: float | None = None
    impact: tuple[Estimate, ...] = ()

    @property
    def decision(self) -> Decision:
        assert self.chosen is not None  # every flow decides before it judges
        return self.chosen

"""What one run of the flow is asked, and the summaries that it can answer with."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planrunner.core.estimates import SMALL_SAMPLE, Estimate
from planrunner.core.keys import term_of
from planrunner.messages import Message
from planrunner.methods.cross_table import CrossTable
from planrunner.methods.method import Setting
from planrunner.methods.recording import as_effect
from planrunner.plan.blocks.methods import Rules
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis
from planrunner.stats.measures import estimator_of
from planrunner.stats.numeric import Array, Limits
from planrunner.stats.tables import Estimator, Tables


@dataclass(frozen=True)
class Comparison:
    """One exposed level against the reference, on one measure, within one set of strata."""

    setting: Setting
    strata: CrossTable
    level: int
    """The position of the exposed level. The reference is at 0."""
    measure: str

    @property
    def analysis(self) -> Analysis:
        return self.setting.analysis

    @property
    def rules(self) -> Rules:
        return self.analysis.rules

    @property
    def estimator(self) -> Estimator:
        return estimator_of(self.measure)

    @property
    def is_of_risks_or_rates(self) -> bool:
        """Whether score and MOVER limits exist for the measure. Odds and means have none."""
        return self.estimator.basis in ("risk", "rate")

    @cached_property
    def tables(self) -> Tables:
        """The two groups in each stratum."""
        return self.strata.tables(self.level, self.estimator)


@dataclass(frozen=True, kw_only=True)
class StrataSummary:
    """One way to sum up the strata: a method of pooling, or a standard population."""

    usual: Estimate
    """By the usual formula. It stays in the record even where its limits do not hold."""
    small_sample: Estimate | None = None
    """The same estimate with other limits, or none, where the usual ones would be too narrow."""
    weights: Array
    """Of each stratum in it."""

    @property
    def shown(self) -> Estimate:
        """The estimate with the limits that hold for it."""
        return self.small_sample or self.usual


def with_other_limits(usual: Estimate, method: str, limits: Limits) -> Estimate:
    """Return an estimate with score or MOVER limits, and a note that names their method."""
    notes = [note for note in usual.notes if note.id != "note.zero_variance"]
    return as_effect(
        usual.method,
        Limits(np.asarray(usual.estimate), limits.lower, limits.upper),
        notes=[*notes, Message(SMALL_SAMPLE, method=method)],
        term=usual.term,
    )


def at_levels(row: Estimate, levels: Mapping[str, str]) -> Estimate:
    """Return a row whose term names some levels, such as those of a stratum."""
    return row.model_copy(update={"term": term_of(levels), "parts": tuple(levels.items())})


def reference_row(measure: str) -> Estimate:
    """Return the row of the group that others are compared with."""
    remarks = (Message("note.is_reference"),)
    return Estimate(method="reference", estimate=MEASURES[measure].null, remarks=remarks)

"""Finds one propensity model's rows by their keys, and sets them beside its details."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Cautions, Findings, Trail
from planrunner.core.keys import Key
from planrunner.core.record import AnalysisResult
from planrunner.core.wording import Phrase, Wording
from planrunner.methods.propensity.details import (
    CRUDE_STEP,
    SOURCE,
    CovariateMeans,
    PropensityDetails,
    ScoreDetails,
)
from planrunner.methods.stratified.report.view import FlowView, RunView
from planrunner.plan.blocks.methods import Model
from planrunner.plan.measures import MEASURES


class TermBalance(NamedTuple):
    """A term's means and standardized differences. One that does not vary has no difference."""

    means: CovariateMeans
    before: float | None
    after: float | None


@dataclass(frozen=True)
class ScoreView:
    """All that one propensity model found."""

    model: Model
    details: ScoreDetails
    rows: Estimates
    trail: Trail
    cautions: Cautions
    """With those of the flow in its strata, which are the ones that have an `adjusted_for`."""

    @classmethod
    def of(cls, result: AnalysisResult, details: PropensityDetails, model: Model) -> "ScoreView":
        """Return the view of one of an analysis's propensity models."""
        key: Key = {"source": SOURCE, "model": model.id}
        rows = (
            result.estimates.where(**key),
            result.trail.where(**key),
            result.cautions.where(**key),
        )
        return cls(model, details.models[model.id], *rows)

    @property
    def effects(self) -> Estimates:
        """The model's estimate on each measure."""
        return self.rows.where(is_main=True)

    @property
    def steps(self) -> Trail:
        """The model's own steps, without those of the flow."""
        return self.trail.where(adjusted_for=())

    @property
    def group_values(self) -> dict[str, Estimates]:
        """The reference's and the exposed's value of each frequency, once they are made alike."""
        rows = self.rows.where(adjusted_for=(), is_main=False)
        measures = dict.fromkeys(row.measure for row in rows if row.measure)
        return {m: rows.where(measure=m) for m in measures if MEASURES[m].is_frequency}

    @property
    def balance(self) -> list[TermBalance]:
        """The balance of each term that is worth showing."""
        return [
            TermBalance(
                means,
                self.rows.one(step="balance_before", term=means.term).estimate,
                self.rows.one(step="balance", term=means.term).estimate,
            )
            for means in self.details.covariates
        ]

    def count(self, term: str, level: str = "") -> float:
        """Return a size such as `trimmed`, `pairs` or a level's `effective_size`, or else 0."""
        row = self.rows.first(step="model_check", term=term, level=level)
        return (row.estimate if row else None) or 0

    @cached_property
    def flow(self) -> FlowView | None:
        """The flow in its strata, if it has any."""
        if self.details.flow is None:
            return None
        key: Key = {"adjusted_for": (self.model.id,)}
        rows = Estimates(
            row.keyed(step="crude", adjusted_for=()) if row.step == CRUDE_STEP else row
            for row in self.rows.where(**key)
        )
        trail, cautions = self.trail.where(**key), self.cautions.where(**key)
        return FlowView.of(Findings(rows, trail, cautions, self.details.flow))

    def run(self, measure: str) -> RunView | None:
        """Return the flow's run on a measure, if the score makes strata and tables give it."""
        runs = self.flow.runs if self.flow else ()
        return next((run for run in runs if run.measure == measure), None)

    def is_widened(self, run: RunView) -> bool:
        """Return whether the model's limits on a run's measure differ from the flow's own."""
        effect: Estimate = self.effects.first(measure=run.measure) or run.result
        return (effect.lower, effect.upper) != (run.result.lower, run.result.upper)

    def use(self, words: Wording) -> Phrase:
        """Return `weighting`, `matching` or the like."""
        return words("score.use", use=self.model.use)


def term_name(words: Wording, means: CovariateMeans) -> Phrase:
    """Return the name of a covariate, with its level if it has one."""
    piece = words("term.piece", variable=means.variable, level=means.level)
    return words("term.name", pieces=[piece], shapes=())


def in_strata_of(words: Wording, model: Model) -> Wording:
    """Return a wording in which a model's id stands for its strata, as it does in the flow."""
    return replace(words, labels={**words.labels, model.id: words.text("score.strata_name")})

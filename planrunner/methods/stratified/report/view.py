"""Finds the flow's rows by their keys, and sets each beside the counts that it rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from planrunner.core.estimates import Estimate, Estimates
from planrunner.core.findings import Cautions, Findings, StepTaken, Trail
from planrunner.core.keys import Key, term_of
from planrunner.core.participants import Arm
from planrunner.core.record import AnalysisResult
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import Footnote
from planrunner.methods.stratified.details import (
    LARGE_STRATA,
    STRATIFIED_SOURCE,
    FlowDetails,
    RunDetails,
    StratumCounts,
)


@dataclass(frozen=True)
class RunView:
    """One run of the flow: an exposed level, on one measure, over one set of strata."""

    details: RunDetails
    rows: Estimates
    crude: Estimates
    """Wald's estimate first, then the plan's other intervals."""
    trail: Trail
    cautions: Cautions
    arms: tuple[Arm, Arm]
    """The exposed and the reference, over all strata."""

    @property
    def level(self) -> str:
        return self.details.level

    @property
    def measure(self) -> str:
        return self.details.measure

    @property
    def adjusted_for(self) -> tuple[str, ...]:
        return self.details.adjusted_for

    @property
    def decision(self) -> Estimate:
        """The chosen summary. Its `method` is the branch, and its `estimator` the formula."""
        return self.rows.one(step="decision")

    @property
    def result(self) -> Estimate:
        """The chosen summary, with another method's limits if its own gives none."""
        return self.rows.first(step="fallback") or self.decision

    @property
    def branch(self) -> str:
        """The way to the result: `pool`, `standardize` or `crude`."""
        return self.decision.method

    @property
    def varies(self) -> bool:
        """Whether the effect was taken to vary between strata, so that they were standardized."""
        return self.branch == "standardize"

    @property
    def limits_by(self) -> str | None:
        """The exact or score method whose limits stand in for those that the summary lacks."""
        note = self.result.note_of("note.limits_by") or self.result.note_of("note.boundary_limit")
        return note.arguments["method"] if note else None

    @property
    def deciding_test(self) -> Estimate:
        """The first test of homogeneity. Matched sets and a crude estimate have none."""
        return self.rows.where(step="homogeneity")[0]

    @property
    def association(self) -> Estimate:
        """The test that there is no association in any stratum."""
        return self.rows.one(step="association", method="mantel_haenszel")

    @property
    def welch(self) -> Estimate | None:
        """The test that goes with the limits of means: it lets the groups' variances differ."""
        return self.rows.first(step="association", method="welch")

    @property
    def pooled(self) -> list[Estimate]:
        """The pooled estimates, the deciding one first, each with the limits that hold for it."""
        return [self._with_limits_that_hold(row) for row in self.rows.where(step="pooled")]

    @property
    def standardized(self) -> list[Estimate]:
        """The estimate that can be had under each standard, with the limits that hold for it."""
        # An estimate over the overlap follows the empty one that it stands in for.
        last = {row.method: row for row in self.rows.where(step="standardized")}
        return [self._with_limits_that_hold(row) for row in last.values()]

    def _with_limits_that_hold(self, row: Estimate) -> Estimate:
        return self.rows.first(step="small_sample", method=row.method) or row

    def estimates_in(self, stratum: StratumCounts) -> Estimates:
        """Return a stratum's estimates, which are ordered as the crude ones are."""
        return self.rows.where(step="stratum", term=term_of(stratum.levels))

    def step(self, id: str) -> StepTaken:
        """Return the step of the flow with this id."""
        return self.trail.one(id=id)

    def name(self, words: Wording) -> Phrase:
        """Return the measure's name, with the level where there are several."""
        return names.comparison(words, self.level, self.measure)

    def summary_name(self, words: Wording) -> Phrase:
        """Return `Pooled, Mantel-Haenszel`, or the like."""
        if self.varies:
            return names.standardized(words, self.standardized[0])
        return names.decided(words, self.decision)

    def shown(self, words: Wording) -> values.Shown:
        """Return the result, with a footnote where its limits are not the usual ones."""
        if self.limits_by:
            return values.Shown(self.result, (Footnote("†", words("footnote.spare_limits")),))
        return values.Shown(self.result, values.footnotes(words, self.result))


@dataclass(frozen=True)
class FlowView:
    """All that the flow found: in everyone, in one subgroup or in the strata of a score."""

    findings: Findings
    details: FlowDetails

    @classmethod
    def of(cls, findings: Findings) -> Self:
        """Return the view of findings that the flow gave, with their details."""
        return cls(findings, FlowDetails.model_validate(findings.details))

    @classmethod
    def in_result(cls, result: AnalysisResult, details: FlowDetails | None) -> Self:
        """Return the view of an analysis. It has no runs if the flow's findings were left out."""
        rows, trail, cautions = result.estimates, result.trail, result.cautions
        key: Key = {"source": STRATIFIED_SOURCE}
        findings = Findings(rows.where(**key), trail.where(**key), cautions.where(**key))
        return cls(findings, details or FlowDetails(groups={}, joint=()))

    @cached_property
    def runs(self) -> Sequence[RunView]:
        """The runs over all the strata together, which give the results."""
        return [self._view(run) for run in self.details.joint]

    def run(self, level: str, measure: str) -> RunView:
        """Return the run that gives the result for a level and a measure."""
        return next(run for run in self.runs if (run.level, run.measure) == (level, measure))

    def singly(self, joint: RunView) -> list[RunView]:
        """Return the same comparison over each confounder alone, where there are several."""
        return [
            self._view(run)
            for run in self.details.singly
            if (run.level, run.measure) == (joint.level, joint.measure)
        ]

    def _view(self, run: RunDetails) -> RunView:
        findings, groups = self.findings, self.details.groups
        key: Key = {"level": run.level, "measure": run.measure, "adjusted_for": run.adjusted_for}
        return RunView(
            details=run,
            rows=findings.estimates.where(**key),
            crude=findings.estimates.where(level=run.level, measure=run.measure, step="crude"),
            trail=findings.trail.where(**key),
            cautions=findings.cautions.where(**key),
            arms=(groups[run.level], next(iter(groups.values()))),
        )


def name_of_test(words: Wording, test: Estimate) -> Phrase:
    """Return the name of a test of homogeneity, and whether it had the large strata alone."""
    return words("name.test", method=test.method, of_large_strata=test.term == LARGE_STRATA)

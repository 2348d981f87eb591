"""What disclosure control lets out of an analysis whose estimates come from the raw data.

These records stand in place of the stratified flow's and the models'. Nothing else of those is
kept, so a field that is added to them stays inside until it is given a place here.
"""

from typing import Literal

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Findings
from planrunner.messages import Message
from planrunner.plan.families import ErrorRule
from planrunner.plan.study import Analysis

Reason = Literal["few", "solvable", "rare_level", "outlying", "knots", "failed"]
"""The message `withheld.<reason>` words each."""
SMALLEST_P = 0.001


class Counted(Record):
    """The protected counts of some people. None is hidden, or not in the data."""

    levels: dict[str, str]
    cases: int | None
    non_cases: int | None = None
    person_time: Number = None


class Rounded(Estimate):
    """An estimate that holds no more digits than it shows."""


class ReleasedValue(Record):
    """One estimate or p-value. `step` and the estimate's names are those of `estimates.csv`."""

    shape: tuple[Message, ...] = ()
    step: Literal[
        "crude",
        "stratum",
        "decision",
        "homogeneity",
        "association",
        "modification",
        "model",
        "model_check",
    ]
    measure: str
    level: str = ""
    """Of the exposure. Empty for a result that is not of one exposed level."""
    adjusted_for: tuple[str, ...] = ()
    subgroup: tuple[str, str] | None = None
    model: str = ""
    parts: tuple[tuple[str, str | None], ...] = ()
    """The variables, with their levels, of a stratum, a coefficient, a test or a `place`."""
    place: int | None = None
    """For an effect that depends on covariates: its position in the model's `at`, or 0 at the
    means."""
    is_at_zero: bool = False
    """Whether it is the coefficient of an exposure in a product, which is never a result."""
    branch: Literal["pool", "standardize", "crude"] | None = None
    source: Literal["raw", "rounded"] | None = None
    """The data that the numbers come from. None if they are withheld."""
    withheld: Reason | None = None
    value: Rounded
    """A test has only a p-value, of one digit. One below 0.001 is given as 0.001."""

    @property
    def remarks(self) -> tuple[Message, ...]:
        """For `estimates.csv`."""
        if self.withheld:
            return (Message("note.withheld", reason=Message(f"withheld.{self.withheld}")),)
        if self.value.p_value == SMALLEST_P:
            return (Message("note.smallest_p"),)
        if self.source == "rounded":
            return (Message("note.from_rounded"),)
        if self.is_at_zero:
            return (Message("note.holds_at", place=Message("name.at_zero")),)
        return (Message("shape.units", units=self.shape),) if self.shape else ()

    @property
    def is_models_effect(self) -> bool:
        """Whether it is what a model gives, on its own measure, as a level's effect."""
        is_aside = self.is_at_zero or self.place or self.value.term == "marginal"
        return self.step == "model" and bool(self.level) and not is_aside


class ModelSize(Record):
    """The protected size of one model."""

    id: str
    people: int | None
    events: int | None
    parameters: int | None
    errors: ErrorRule | None = None
    """As the plan has them made, which tells nothing of the data."""


class Release(Record):
    """The released counts and results of one analysis."""

    groups: tuple[Counted, ...]
    """One for each level of the exposure, the reference first."""
    cells: tuple[Counted, ...]
    """Each group in each stratum that has a count to show. Empty for matched sets."""
    findings: tuple[ReleasedValue, ...]
    models: tuple[ModelSize, ...] = ()
    totals_are_sums: bool = False
    """Whether each total is the sum of the counts shown. Before release 1.3.0 it was rounded."""

    def of(self, step: str, model: str = "") -> list[ReleasedValue]:
        """The findings of one step in everyone, the answer before the confounders one at a time."""
        return [f for f in self.findings if (f.step, f.model, f.subgroup) == (step, model, None)]

    def estimate(self, model: str | None, level: str, measure: str) -> ReleasedValue | None:
        """A model's effect or marginal contrast or, without a model, the flow's summary."""
        own = self.of("model", model) if model else self.of("decision")
        fitting = (f for f in own if (f.level, f.measure) == (level, measure))
        return next((f for f in fitting if not (f.is_at_zero or f.place)), None)


def release_findings(release: Release, analysis: Analysis) -> Findings:
    rows: list[Estimate] = []
    for found in release.findings:
        row = found.value.keyed(
            exposure=analysis.exposure.variable
            if found.level or found.step == "association"
            else "",
            level=found.level,
            measure=found.measure,
            adjusted_for=found.adjusted_for,
            subgroup=found.subgroup,
            step=found.step,
            model=found.model,
            method=found.model or found.value.method,
            is_main=found.is_models_effect,
        ).remarking(*found.remarks)
        if found.step == "decision":
            is_main = not found.subgroup and found.adjusted_for == analysis.stratifiers
            row = row.keyed(method=found.branch or "withheld", term="", is_main=is_main)
        rows.append(row)
    for size in release.models:
        for name, count in (("people", size.people), ("events", size.events)):
            if count is not None:
                rows.append(
                    count_row(count, step="model_check", model=size.id, method=size.id, term=name)
                )
    return Findings(Estimates(rows))


class ProtectedRow(Record):
    """One row of the protected table. A hidden count is None."""

    levels: tuple[str, ...]
    counts: tuple[int | None, ...]
    total: int
    """Of the counts shown."""
    used: bool
    """Whether its stratum has no hidden count, and so enters the estimates."""


class ProtectedTable(Record):
    """The counts after disclosure control. Without a `release`, every number comes from these."""

    variables: tuple[str, ...]
    columns: tuple[str, ...]
    rows: tuple[ProtectedRow, ...]
    unused: int
    """The people, or else the cases, in the rows that are not used."""

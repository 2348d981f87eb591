"""The record of regression models."""
# mypy: ignore-errors

from typing import Any

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, Findings, StepTaken
from planrunner.core.keys import Keyed
from planrunner.document.figures.survival import SurvivalCurve as SurvivalCurve  # TRANSITIONAL
from planrunner.messages import Message
from planrunner.plan.families import ErrorRule
from planrunner.plan.regression import own_measure, regressions_of
from planrunner.plan.study import Analysis
from planrunner.results.stratified import Comparison, Decision, preferred


class Coefficient(Record):
    """A coefficient other than the exposure's. `estimate.term` names it in `estimates.csv`."""

    shape: tuple[Message, ...] = ()
    parts: tuple[tuple[str, str | None], ...]
    """Each variable of the term, with its level if it is categorical."""
    estimate: Estimate


class Marginal(Record):
    """Regression standardization of one exposed level, over everyone in the model."""

    level: str
    exposed_risk: Estimate
    reference_risk: Estimate
    contrasts: dict[str, Estimate]
    """Measure → its marginal estimate."""


class Beside(Record):
    """The flow's answer on a model's measure (for Cox, the rate ratio), for one exposed level."""

    level: str
    measure: str
    crude: Estimate
    decision: Decision

    @classmethod
    def of(cls, comparison: Comparison) -> "Beside":
        """Return what a model is held against in one of the flow's comparisons."""
        return cls(
            level=comparison.level,
            measure=comparison.measure,
            crude=preferred(comparison.crude),
            decision=comparison.joint.decision,
        )


class EffectsAt(Record):
    """The exposure's effect at some values of the covariates. The others are at their means."""

    values: dict[str, str]
    effects: dict[str, Estimate]


class CurvePoint(Record):
    value: Number
    estimate: Number
    lower: Number
    upper: Number


class DoseResponse(Record):
    """A numeric exposure's effect against `reference`, from its 1st to its 99th percentile."""

    reference: Number
    is_straight: bool
    curve: tuple[CurvePoint, ...]
    check: tuple[CurvePoint, ...] = ()
    """For a straight model: the same model with a spline of four knots."""
    non_linearity: Estimate


class ModelFit(Record):
    """One model of the plan. If it failed, `failure` names the cause and estimates are empty."""

    id: str
    family: str
    measure: str
    effects: dict[str, Estimate]
    """Exposed level, or value of a numeric exposure → its estimate."""
    at: tuple[EffectsAt, ...] = ()
    """At each of the model's `at`; else, if the exposure is in a product, at the means."""
    unadjusted: dict[str, Estimate] = {}
    """On the same rows with no covariate, where no table gives the crude estimate."""
    dose_response: DoseResponse | None = None
    log_rank: Estimate | None = None
    beside: tuple[Beside, ...] = ()
    coefficients: tuple[Coefficient, ...] = ()
    conditional_on: tuple[str, ...] = ()
    """The exposure's partners in products. A level's `effects` hold at their reference or zero."""
    aliased: tuple[str, ...] = ()
    """The terms that follow from others, or are constant, and so have no estimate."""
    diverging: tuple[str, ...] = ()
    """The terms that have no finite estimate, because of separation."""
    failure: Message | None = None
    rows: int | None = None
    rows_dropped: int | None = None
    """Analysed rows that lack one of the model's own variables."""
    people: int | None = None
    events: int | None = None
    parameters: int | None = None
    events_per_parameter: Number = None
    log_likelihood: Number = None
    exposure_test: Estimate | None = None
    """Of every term with the exposure."""
    proportional_hazards: tuple[Estimate, ...] = ()
    """`term` is a variable, or empty for the global test."""
    curves: tuple[SurvivalCurve, ...] = ()
    dispersion: Number = None
    """Pearson's chi-square over its degrees of freedom, for Poisson models of grouped counts."""
    is_scaled: bool = False
    """Whether the variances were multiplied by `dispersion`."""
    errors: ErrorRule | None = None
    """How its errors and limits were made, where the family alone does not say."""
    knots: dict[str, tuple[Number, ...]] = {}
    marginal: tuple[Marginal, ...] = ()
    steps: tuple[StepTaken, ...] = ()
    cautions: tuple[Caution, ...] = ()
    """Among them, with the code `model_disagrees`, a marked gap to the stratified estimate."""

    @property
    def shown(self) -> dict[str, Estimate]:
        """The effects that a report gives."""
        return self.at[0].effects if self.at else self.effects

    def place(self, position: int = 0) -> Message:
        """For whom one entry of `at` holds: `age 50 and the average of sex`."""
        values = self.at[position].values
        averaged = [name for name in self.conditional_on if name not in values]
        return Message("name.at", values=values, averaged=averaged)


def tree_of(
    found: Findings, details: Any, analysis: Analysis
) -> tuple[ModelFit, ...]:  # TRANSITIONAL
    return tuple(_fit(found, details.models[m.id], m, analysis) for m in regressions_of(analysis))


def _bare(row: Any, term: str = "") -> Any:
    kept = set(Estimate.model_fields) - {
        *Keyed.model_fields,
        "step",
        "is_main",
        "made_by",
        "parts",
        "shape",
    }
    return row and Estimate(
        **{n: getattr(row, n) for n in kept} | {"method": row.estimator, "term": term}
    )


def _fit(found: Findings, details: Any, model: Any, analysis: Analysis) -> ModelFit:
    rows, name = found.estimates.where(model=model.id), analysis.exposure.variable
    effects = rows.where(step="model", exposure=name)
    counts: dict[str, Any] = {
        r.term: r.estimate for r in rows if r.kind == "count" and r.term in ModelFit.model_fields
    }

    def by_level(term: str) -> dict[str, Estimate]:
        return {r.level: _bare(r) for r in effects.where(term=term)}

    places = {r.term: r.parts for r in effects if r.parts or r.term == "means"}
    tests = rows.where(step="model_check", exposure=name)
    steps = found.trail.where(model=model.id)
    beside = []
    for r in rows.where(step="beside_strata"):
        ground, branch = r.term.split("_")
        summary = _bare(r, "overlap" if r.note_of("note.overlap") else "")
        decision = Decision.model_validate({"branch": branch, "ground": ground, "summary": summary})
        crude = _bare(rows.one(step="beside_crude", level=r.level))
        beside.append(Beside(level=r.level, measure=r.measure, crude=crude, decision=decision))
    return ModelFit(
        id=model.id,
        family=model.family,
        measure=own_measure(model, analysis),
        effects=by_level(""),
        unadjusted=by_level("unadjusted"),
        at=tuple(
            EffectsAt.model_validate({"values": dict(parts), "effects": by_level(t)})
            for t, parts in places.items()
        ),
        beside=tuple(beside),
        coefficients=tuple(
            Coefficient(parts=r.parts, shape=r.shape, estimate=_bare(r, r.term))
            for r in rows.where(step="model", exposure="")
        ),
        conditional_on=tuple(sorted(model.partners(name))) if "parameters" in counts else (),
        failure=steps[0].reason.arguments["causes"][0] if steps[0].branch_id == "no_fit" else None,
        exposure_test=_bare(
            next((r for r in tests if r.term not in ("log_rank", "non_linearity")), None)
        ),
        proportional_hazards=tuple(
            _bare(r, r.term.partition(": ")[2])
            for r in rows
            if r.estimator == "proportional_hazards"
        ),
        errors=details.errors,
        marginal=tuple(
            Marginal(
                level=r.level,
                exposed_risk=_bare(r),
                reference_risk=_bare(rows.one(step=r.step, level=r.level, term="reference")),
                contrasts={
                    c.measure: _bare(c) for c in effects.where(term="marginal", level=r.level)
                },
            )
            for r in rows.where(step="marginal_risk", term="exposed")
        ),
        steps=steps,
        cautions=found.cautions.where(model=model.id),
        **counts,
    )

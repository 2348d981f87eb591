"""The record of regression models."""

from planrunner.core.base import Number, Record
from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Caution, Cautions, Findings, StepTaken, Trail
from planrunner.core.keys import term_of
from planrunner.document.figures.survival import SurvivalCurve as SurvivalCurve  # TRANSITIONAL
from planrunner.messages import Message
from planrunner.plan.families import ErrorRule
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


def model_findings(fit: ModelFit, analysis: Analysis) -> Findings:
    name = analysis.exposure.variable
    rows = [
        e.keyed(exposure=name, level=level, term="", is_main=not fit.at)
        for level, e in fit.effects.items()
    ]
    for place in fit.at:
        term = term_of(place.values) or "means"
        rows += [
            e.keyed(exposure=name, level=level, term=term, is_main=place is fit.at[0]).model_copy(
                update={"parts": tuple(place.values.items())}
            )
            for level, e in place.effects.items()
        ]
    rows += [
        e.keyed(exposure=name, level=level, term="unadjusted")
        for level, e in fit.unadjusted.items()
    ]
    rows += [
        c.estimate.model_copy(update={"parts": c.parts, "shape": c.shape}) for c in fit.coefficients
    ]
    rows = [row.keyed(measure=fit.measure) for row in rows]
    for marginal in fit.marginal:
        rows += [
            e.keyed(
                exposure=name, level=marginal.level, measure=measure, term="marginal", is_main=True
            )
            for measure, e in marginal.contrasts.items()
        ]
    checks = []
    if test := fit.exposure_test:
        checks.append(test.keyed(exposure=name, term=test.method))
    if dose := fit.dose_response:
        checks.append(dose.non_linearity.keyed(exposure=name, term="non_linearity"))
    if test := fit.log_rank:
        checks.append(test.keyed(exposure=name, term=test.method))
    for test in fit.proportional_hazards:
        parts = tuple((part, None) for part in test.term.split("*") if part)
        test = test.model_copy(update={"parts": parts})
        checks.append(test.keyed(term=": ".join(filter(None, [test.method, test.term]))))
    for term in ("rows", "events", "events_per_parameter", "log_likelihood", "dispersion"):
        if (value := getattr(fit, term)) is not None:
            method = "quasi_poisson" if fit.is_scaled and term == "dispersion" else fit.id
            checks.append(count_row(value, method=method, term=term))
    more = [
        count_row(value, step="model_size", method=fit.id, term=term)
        for term in ("people", "parameters", "rows_dropped")
        if (value := getattr(fit, term)) is not None
    ]
    for m in fit.marginal:
        risk = "prevalence" if analysis.design == "cross_sectional" else "risk"
        for term, e in (("exposed", m.exposed_risk), ("reference", m.reference_risk)):
            more.append(
                e.keyed(step="marginal_risk", exposure=name, level=m.level, measure=risk, term=term)
            )
    for b in fit.beside:
        decided = b.decision.shown.keyed(
            step="beside_strata", term=b.decision.verdict, adjusted_for=analysis.stratifiers
        )
        both = Estimates([b.crude.keyed(step="beside_crude", term=""), decided])
        more += both.keyed(exposure=name, level=b.level, measure=b.measure)
    table = Estimates(
        [
            *Estimates(rows).keyed(step="model"),
            *Estimates(checks).keyed(step="model_check", measure=fit.measure),
            *more,
        ]
    )
    return Findings(table.keyed(method=fit.id), Trail(fit.steps), Cautions(fit.cautions)).keyed(
        model=fit.id
    )


def details_of(fits: "tuple[ModelFit, ...]") -> dict[str, object]:
    return {
        "models": {
            fit.id: {
                "errors": fit.errors,
                "has_lost_terms": bool(fit.aliased or fit.diverging),
                "knots": fit.knots,
                "curves": [curve.model_dump() for curve in fit.curves],
                "dose_response": fit.dose_response
                and fit.dose_response.model_dump(exclude={"non_linearity"}),
            }
            for fit in fits
        }
    }

"""Reads the regression models."""

from collections.abc import Iterator

from planrunner.core.estimates import Estimate, Estimates, count_row
from planrunner.core.findings import Findings, joined
from planrunner.core.keys import term_of
from planrunner.messages import Message
from planrunner.plan.study import Analysis
from planrunner.stored.format_1.rows import Json, cautions_of, row_of, rows_of, trail_of, without

_FIGURES = ("rows", "events", "events_per_parameter", "log_likelihood", "dispersion")
_SIZES = ("people", "parameters", "rows_dropped")


def read_regression(old: Json, analysis: Analysis) -> Findings:
    """Return what the regressions of an analysis found."""
    if release := old.get("release"):
        # Of a released model, only the rule of its errors was kept.
        rules = {size["id"]: {"errors": size.get("errors")} for size in release["models"]}
        return Findings(details={"models": rules})
    if not (fits := old.get("models")):
        return Findings()
    details = {"models": {fit["id"]: _details(fit) for fit in fits}}
    return joined((_model(fit, analysis) for fit in fits), details)


def _model(fit: Json, analysis: Analysis) -> Findings:
    """Return the rows, steps and cautions of one model."""
    name = analysis.exposure.variable
    coefficients = (
        each["estimate"] | {"parts": each["parts"], "shape": each["shape"]}
        for each in fit["coefficients"]
    )
    rows = [
        *Estimates(_effects(fit)).keyed(step="model", exposure=name, measure=fit["measure"]),
        *rows_of(coefficients, step="model", measure=fit["measure"]),
        *Estimates(_marginal(fit, analysis)).keyed(exposure=name),
        *Estimates(_checks(fit, name)).keyed(step="model_check", measure=fit["measure"]),
        *Estimates(_counts(fit, _SIZES)).keyed(step="model_size"),
        *Estimates(_beside(fit, analysis)).keyed(exposure=name),
    ]
    table = Estimates(rows).keyed(method=fit["id"])
    findings = Findings(table, trail_of(fit["steps"]), cautions_of(fit["cautions"]))
    return findings.keyed(model=fit["id"])


def _effects(fit: Json) -> Iterator[Estimate]:
    """Yield the exposure's effects: the model's own, those at given values, and the unadjusted."""
    places = fit.get("at", ())
    for level, effect in fit["effects"].items():
        yield row_of(effect, level=level, term="", is_main=not places)
    for place in places:
        term, parts = term_of(place["values"]) or "means", list(place["values"].items())
        for level, effect in place["effects"].items():
            stored = effect | {"parts": parts}
            yield row_of(stored, level=level, term=term, is_main=place is places[0])
    for level, effect in fit.get("unadjusted", {}).items():
        yield row_of(effect, level=level, term="unadjusted")


def _marginal(fit: Json, analysis: Analysis) -> Iterator[Estimate]:
    """Yield the standardized risks and their contrasts."""
    frequency = "prevalence" if analysis.design == "cross_sectional" else "risk"
    for each in fit["marginal"]:
        for measure, contrast in each["contrasts"].items():
            row = row_of(contrast, step="model", term="marginal", is_main=True)
            yield row.keyed(level=each["level"], measure=measure)
        for group in ("exposed", "reference"):
            row = row_of(each[f"{group}_risk"], step="marginal_risk", term=group)
            yield row.keyed(level=each["level"], measure=frequency)


def _checks(fit: Json, exposure: str) -> Iterator[Estimate]:
    """Yield a model's tests and the figures of its fit."""
    for test in rows_of([fit["exposure_test"], fit.get("log_rank")], exposure=exposure):
        yield test.keyed(term=test.method)
    if dose := fit.get("dose_response"):
        yield from rows_of([dose["non_linearity"]], exposure=exposure, term="non_linearity")
    for test in fit["proportional_hazards"]:
        parts = [(name, None) for name in test["term"].split("*") if name]
        term = ": ".join(filter(None, [test["method"], test["term"]]))
        yield row_of(test | {"parts": parts}, term=term)
    for row in _counts(fit, _FIGURES):
        is_scaled = row.term == "dispersion" and fit.get("is_scaled")
        yield row.model_copy(update={"method": "quasi_poisson"}) if is_scaled else row


def _counts(fit: Json, terms: tuple[str, ...]) -> Iterator[Estimate]:
    """Yield those of some bare numbers that the model has."""
    return (count_row(fit[term], method=term, term=term) for term in terms if fit[term] is not None)


def _beside(fit: Json, analysis: Analysis) -> Iterator[Estimate]:
    """Yield the crude and the stratified estimates that a model was held against."""
    for each in fit["beside"]:
        decision, level, measure = each["decision"], each["level"], each["measure"]
        yield row_of(each["crude"], step="beside_crude", level=level, measure=measure)
        summary = row_of(decision["summary"])
        if decision["fallback"] and not summary.has_limits:
            spare = row_of(decision["fallback"])
            notes = (Message("note.limits_by", method=spare.method),)
            borrowed = {"lower": spare.lower, "upper": spare.upper, "notes": notes}
            summary = summary.model_copy(update=borrowed)
        yield summary.keyed(
            step="beside_strata",
            level=level,
            measure=measure,
            adjusted_for=analysis.stratifiers,
            term=decision["branch"],
        )


def _details(fit: Json) -> Json:
    """Return a model's curves and knots, and the rule of its errors."""
    dose = fit.get("dose_response")
    return {
        "errors": fit.get("errors"),
        "has_lost_terms": bool(fit.get("aliased") or fit.get("diverging")),
        "knots": fit["knots"],
        "curves": fit["curves"],
        "dose_response": dose and without(dose, "non_linearity"),
    }

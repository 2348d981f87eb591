"""The sentences of the Methods on one model."""

from collections.abc import Iterator

from planrunner.core.wording import Phrase, Wording
from planrunner.document.models import origin_of
from planrunner.document.parts import Planned
from planrunner.methods.regression.details import RegressionDetails
from planrunner.methods.regression.families import REGRESSIONS
from planrunner.methods.regression.report.results import SOURCE
from planrunner.plan.families import FAMILIES, ErrorRule
from planrunner.plan.method_blocks import Model
from planrunner.plan.regression import error_rule


def of_model(planned: Planned, model: Model) -> Iterator[Phrase]:
    """Yield a model's family and terms, its time scale, its diagnostics and its errors."""
    words, regression = planned.words, REGRESSIONS[model.family]
    rule = _error_rule(planned, model)
    described = regression.description(words, model, rule)
    yield words("methods.model", model=model.id, regression=described, terms=_terms(planned, model))
    if model.strata:
        yield words("methods.strata", variables=model.strata)
    if model.partners(planned.analysis.exposure.variable):
        places = [words("name.at", values=values, averaged=()) for values in model.at]
        yield words("methods.at", places=places)
    if "origin" in FAMILIES[model.family].options:
        yield from _time_scale(planned, model)
    for diagnostic in regression.diagnostics:
        yield from diagnostic.methods(planned, model)
    yield from _errors(words, model, rule)


def _terms(planned: Planned, model: Model) -> list[Phrase]:
    words = planned.words
    banded = {name for name, variable in planned.study.variables.items() if variable.cut_levels}
    as_numbers = (banded | {*planned.analysis.confounders}) & set(model.numeric)
    terms = [
        words("term.covariate", variable=name, as_number=name in as_numbers)
        for name in model.covariates or ()
    ]
    terms += [words("term.square", variable=name) for name in model.squares]
    terms += [
        words("term.spline", variable=name, knots=len(spline.at) or spline.knots)
        for name, spline in model.splines.items()
    ]
    return terms + [words("term.product", variables=product) for product in model.products]


def _time_scale(planned: Planned, model: Model) -> Iterator[Phrase]:
    words, study, analysis = planned.words, planned.study, planned.analysis
    if model.entry and not model.exit and (time := analysis.person_time):
        yield words("methods.exit", entry=model.entry, unit=time.unit, entry_unit=model.entry_unit)
    has_clock = study.clocks.among((*analysis.exposure.names, *model.adjusts_for))
    if model.origin or study.data.person or has_clock:
        yield words("methods.origin", origin=origin_of(words, model))


def _errors(words: Wording, model: Model, rule: ErrorRule | None) -> Iterator[Phrase]:
    if rule == "marginal":
        yield words("methods.marginal_risks")
    elif model.standardize:
        yield words("methods.marginal")
    if rule in ("marginal", "of_risks"):
        yield words("methods.model_mover", has_ratio=rule == "marginal")
    elif rule and rule != "classical":  # The family's own description tells of classical errors.
        yield words(f"methods.errors_{rule}")


def _error_rule(planned: Planned, model: Model) -> ErrorRule | None:
    """Return the rule that the run used, or else the one that it will use."""
    result = planned.result or planned.typical
    if result and (details := result.details_of(SOURCE, RegressionDetails)):
        return details.models[model.id].errors
    rule = error_rule(model, planned.analysis)
    is_protected = planned.study.disclosure and not planned.is_released
    return None if rule == "dispersion" and is_protected else rule

"""The sentences of the methods paragraph on one model."""

from collections.abc import Iterator

from planrunner.core.wording import Phrase, Wording
from planrunner.document.model_cautions import origin_of, own_scale
from planrunner.document.parts import Planned
from planrunner.plan.families import ErrorRule
from planrunner.plan.method_blocks import Model
from planrunner.plan.regression import error_rule


def of_model(planned: Planned, model: Model) -> Iterator[Phrase]:
    words, exposure = planned.words, planned.analysis.exposure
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
    terms += [words("term.product", variables=product) for product in model.products]
    rule = _error_rule(planned, model)
    regression = _regression(words, model, rule)
    yield words("methods.model", model=model.id, regression=regression, terms=terms)
    if model.strata:
        yield words("methods.strata", variables=model.strata)
    if model.partners(exposure.variable):
        places = [words("name.at", values=values, averaged=()) for values in model.at]
        yield words("methods.at", places=places)
    if model.family == "cox":
        time = words.analysis.person_time
        if model.entry and not model.exit and time:
            yield words(
                "methods.exit", entry=model.entry, unit=time.unit, entry_unit=model.entry_unit
            )
        if model.origin or _is_split(planned, model):
            yield words("methods.origin", origin=origin_of(words, model))
        last = [other for other in planned.analysis.models if other.family == "cox"][-1]
        if model.id == last.id and not planned.analysis.sampling:
            yield words("methods.proportional_hazards")
            if planned.shows_working and _has_log_rank(planned):
                yield words("methods.log_rank")
    if model.family == "fine_gray":
        yield words("methods.subdistribution_untested")
    yield from _errors(words, model, rule)


def _errors(words: Wording, model: Model, rule: ErrorRule | None) -> Iterator[Phrase]:
    if rule == "marginal":
        yield words("methods.marginal_risks")
    elif model.standardize:
        yield words("methods.marginal")
    if rule in ("marginal", "of_risks"):
        yield words("methods.model_mover", has_ratio=rule == "marginal")
    elif rule in ("hc2", "dispersion", "of_risk_ratios", "own_censoring"):
        yield words(f"methods.errors_{rule}")


def _error_rule(planned: Planned, model: Model) -> ErrorRule | None:
    """That of the record if there is one, since an earlier release may have made it."""
    if not (result := planned.result or planned.typical):
        rule = error_rule(model, planned.analysis)
        is_protected = planned.study.disclosure and not planned.is_released
        return None if rule == "dispersion" and is_protected else rule
    fits = result.release.models if result.release else result.models
    return next((fit.errors for fit in fits if fit.id == model.id), None)


def _has_log_rank(planned: Planned) -> bool:
    """It stands under a model's own curves, which curves of risk since entry replace."""
    analysis = planned.analysis
    has_own_scale = any(own_scale(planned.words, model) for model in analysis.models)
    return not analysis.outcome.competing and (has_own_scale or not analysis.risk_at)


def _is_split(planned: Planned, model: Model) -> bool:
    terms = (*planned.analysis.exposure.names, *model.adjusts_for)
    return bool(planned.study.data.person or planned.study.clocks.among(terms))


def _regression(words: Wording, model: Model, rule: ErrorRule | None) -> Phrase:
    if rule == "classical":
        return words("family.classical", family=model.family, response=model.response)
    if words.analysis.sampling and model.family != "cox":
        return words("family.sampled", family=model.family, response=model.response)
    if model.response:
        return words("family.linear_of", response=model.response)
    if model.family == "cox":
        return words("family.cox", ties=model.ties, entry=model.entry)
    return words(f"family.{model.family}")

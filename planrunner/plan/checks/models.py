"""Mistakes in a model."""

from collections.abc import Iterator

from planrunner.errors import suggest
from planrunner.plan.checks.mistakes import Mistake, misused, repeats, sole_exposure, taken
from planrunner.plan.checks.propensity import propensity_mistakes
from planrunner.plan.data_blocks import DAYS_IN
from planrunner.plan.defaults import covariates_of
from planrunner.plan.families import FAMILIES, families_of
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.study import AnalysisEntry


def model_mistakes(model: Model, entry: AnalysisEntry) -> Iterator[Mistake]:
    """Yield the mistakes in a model, with paths that start within it."""
    checks = (_family, _errors, _entry_unit, _terms, _shapes, _chosen_values, propensity_mistakes)
    for check in checks:
        yield from check(model, entry)


def _family(model: Model, entry: AnalysisEntry) -> Iterator[Mistake]:
    family, outcome, needs = model.family, entry.outcome, FAMILIES[model.family].needs
    is_score = family == PROPENSITY  # which has its own words for a design that it lacks
    if entry.design and family not in families_of(entry.design) and not is_score:
        hint = f"Its families are: {', '.join(families_of(entry.design))}."
        yield ("family",), f"{family} does not suit the design {entry.design}", hint, ("design",)
    elif outcome and outcome.value and not (is_score or "response" in FAMILIES[family].options):
        message = f"{family} needs cases, and the outcome is a measured value"
        yield ("family",), message, "Use the family linear.", ("outcome",)
    elif "person_time" in needs and not entry.person_time:
        hint = "Add, say, 'person_time: {variable: years}'."
        yield ("family",), f"{family} needs 'person_time'", hint, ("person_time",)
    elif outcome and outcome.case_count and ("own_time" in needs or model.response):
        hint = "Use a line list, or the family poisson."
        yield ("family",), f"{family} needs one row a person, not grouped counts", hint, ()
    elif outcome and not outcome.counts_people and "non_cases" in needs:
        hint = "Add 'non_case_count' or 'total_count' to the outcome."
        yield ("family",), f"{family} needs the number of non-cases", hint, ()
    owners = {option: owner.name for owner in FAMILIES.values() for option in owner.options}
    for name, owner in owners.items():
        is_set = getattr(model, name) != Model.model_fields[name].default
        if is_set and name != "errors" and name not in FAMILIES[family].options:
            yield (name,), f"'{name}' belongs to the family {owner}", "Remove it.", ()
    if model.origin and model.entry:
        yield ("origin",), "'origin' and 'entry' both set the time scale", "Keep one.", ()
    if model.exit and not model.entry:
        yield ("exit",), "'exit' needs 'entry'", "Add 'entry', or remove 'exit'.", ()
    if model.standardize and entry.design == "case_control":
        message = "a case-control study gives no risks to standardize"
        yield ("standardize",), message, "Remove 'standardize'.", ("design",)
    if model.standardize and entry.exposure and entry.exposure.per:
        message = "standardized risks differ by another amount at each value of the exposure"
        hint = "Give the exposure 'reference' and 'at' in place of 'per'."
        yield ("standardize",), message, hint, ("exposure",)


def _errors(model: Model, entry: AnalysisEntry) -> Iterator[Mistake]:
    path, family = ("errors",), model.family
    if model.errors == "fixed_weights" and family != PROPENSITY:
        yield path, f"'errors: fixed_weights' belongs to the family {PROPENSITY}", "Remove it.", ()
    if model.errors != "model":
        return
    takers = sorted(name for name, each in FAMILIES.items() if "classical" in each.error_rules)
    if family not in takers:
        is_robust = FAMILIES[family].is_robust
        why = (
            "classical errors are not valid for" if is_robust else "errors are classical anyway in"
        )
        message = (
            f"'errors: model' is for {', '.join(takers[:-1])} and {takers[-1]}: {why} {family}"
        )
        yield path, message, "Remove it.", ()
    elif entry.sampling:
        message = "classical errors would ignore the weights, strata and clusters of 'sampling'"
        hint = "Remove 'errors', or fit this model in an analysis without 'sampling'."
        yield path, message, hint, ("sampling",)


def _entry_unit(model: Model, entry: AnalysisEntry) -> Iterator[Mistake]:
    if not model.entry_unit or "entry_unit" not in FAMILIES[model.family].options:
        return
    path, time = ("entry_unit",), entry.person_time
    if not model.entry:
        yield path, "'entry_unit' needs 'entry'", "Add 'entry', or remove 'entry_unit'.", ()
    elif model.exit:
        message = "'entry_unit' converts the person-time, which a model with 'exit' does not use"
        yield path, message, "Remove it, and give 'entry' and 'exit' in one unit.", ()
    elif time and time.unit not in DAYS_IN:
        message = f"person-time in '{time.unit}' cannot be converted to {model.entry_unit}"
        hint = f"Set person_time.unit to one of: {', '.join(DAYS_IN)}."
        yield path, message, hint, ("person_time",)


def _terms(model: Model, entry: AnalysisEntry) -> Iterator[Mistake]:
    covariates = covariates_of(model, entry.confounders)
    yield from repeats(("covariates",), model.covariates or ())
    yield from misused(("covariates",), model.covariates or (), entry)
    yield from repeats(("strata",), model.strata)
    yield from misused(("strata",), model.strata, entry)
    for name in (name for name in model.strata if name in covariates):
        message = f"'{name}' is in strata, which leaves it no coefficient as a covariate"
        yield ("strata",), message, "Keep it in one of the two.", ()
    yield from repeats(("products",), [" × ".join(sorted(p)) for p in model.products])
    is_the_outcome = entry.outcome and entry.outcome.value == model.response
    if model.response in (*covariates, *taken(entry)) and not is_the_outcome:
        message = f"the response '{model.response}' has another role already"
        yield ("response",), message, "Name a numeric variable of its own.", ()
    in_model = [*covariates, *filter(None, [sole_exposure(entry)])]
    for position, product in enumerate(model.products):
        if len(set(product)) < max(2, len(product)):
            hint = "For a variable times itself, use 'squares'."
            yield ("products", position), "a product needs different variables", hint, ()
        for name in (name for name in product if name not in in_model):
            message = f"'{name}' is in a product but is neither the exposure nor a covariate"
            hint = suggest(name, in_model, "model's variables")
            yield ("products", position), message, hint, ("confounders", "exposure")


def _shapes(model: Model, entry: AnalysisEntry) -> Iterator[Mistake]:
    covariates, exposure = covariates_of(model, entry.confounders), entry.exposure
    yield from repeats(("squares",), model.squares)
    yield from repeats(("as_numbers",), model.as_numbers)
    for key in ("squares", "splines", "per", "as_numbers"):
        for name in getattr(model, key):
            if not exposure or name not in exposure.variable:
                if name not in covariates:
                    hint = suggest(name, covariates, "covariates") or "Add it to 'covariates'."
                    message = f"'{name}' is in {key} but is no covariate"
                    yield (key,), message, hint, ("confounders", "exposure")
            elif exposure.exposed or key in ("per", "as_numbers"):
                hint = (
                    "For a numeric exposure, give 'exposure' itself 'per', or 'reference' and 'at'."
                )
                yield (key,), f"'{name}' is the exposure, so not in {key}", hint, ()
            elif exposure.per:
                message = f"a curve of '{name}' has no one effect for {exposure.per:g} units"
                hint = "Give the exposure 'reference' and 'at' in place of 'per'."
                yield (key,), message, hint, ()
    for name in sorted(set(model.squares) & set(model.splines)):
        yield ("squares",), f"'{name}' is in both squares and splines", "Keep one.", ()


def _chosen_values(model: Model, entry: AnalysisEntry) -> Iterator[Mistake]:
    covariates = covariates_of(model, entry.confounders)
    if model.at and entry.exposure and not sole_exposure(entry):
        hint = "Give that exposure an entry in 'analyses'."
        yield ("at",), "'at' does not go with a list of exposures", hint, ()
    yield from repeats(("at",), [str(sorted(values.items())) for values in model.at])
    for position, values in enumerate(model.at):
        if not values:
            yield ("at", position), "an entry of 'at' is empty", "Write, say, {age: 50}.", ()
        for name in (name for name in values if name not in covariates):
            hint = suggest(name, covariates, "covariates") or "Add it to 'covariates'."
            yield (
                ("at", position),
                f"'{name}' is in 'at' but is no covariate",
                hint,
                ("confounders",),
            )

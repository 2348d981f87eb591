"""Mistakes with risks at a time, competing events and outside rates."""

from collections.abc import Iterator

from planrunner.plan.checks.mistakes import Mistake, repeats
from planrunner.plan.data_blocks import DAYS_IN
from planrunner.plan.families import FAMILIES
from planrunner.plan.levels import same_name
from planrunner.plan.measures import MEASURES
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.reference_block import SMR
from planrunner.plan.resolve import entries
from planrunner.plan.sampling_block import DESIGN_WALD
from planrunner.plan.study import AnalysisEntry, Document
from planrunner.plan.vocabulary import applies

_FOR_VALUES = {
    "homogeneity": ("woolf", "wald", DESIGN_WALD),
    "pooling": ("mantel_haenszel", "inverse_variance"),
    "intervals": (),
}


def survival_mistakes(entry: AnalysisEntry) -> Iterator[Mistake]:
    """Yield the mistakes of one analysis with follow-up."""
    yield from _competing(entry)
    yield from _outside_rates(entry)
    if entry.person_time and entry.person_time.risk_at:
        yield from _risk_at(entry)
        yield from _models_at_a_time(entry)


def unused_rates(document: Document) -> Iterator[Mistake]:
    """Yield outside rates that serve nothing. An analysis may inherit some that another needs."""
    every = entries(document)
    if all(e.measures and SMR not in e.measures for e in every) and document.reference_rates:
        message = "'reference_rates' serve the measure smr, which no analysis asks for"
        yield ("reference_rates",), message, "Add smr to 'measures'.", ()
    for position, own in enumerate(document.analyses):
        if own.reference_rates and SMR not in every[position].measures:
            message = "'reference_rates' serve the measure smr, which this analysis lacks"
            yield ("analyses", position, "reference_rates"), message, "Add smr to 'measures'.", ()


def _competing(entry: AnalysisEntry) -> Iterator[Mistake]:
    outcome, path = entry.outcome, ("outcome", "competing")
    for position, model in enumerate(entry.models):
        if "competing" in FAMILIES[model.family].needs and outcome and not outcome.competing:
            message = f"model '{model.id}': {model.family} needs a competing event"
            hint = "List its levels in outcome.competing, or use the family cox."
            yield ("models", position, "family"), message, hint, ("outcome",)
    if not (outcome and outcome.competing):
        return
    yield from repeats(path, outcome.competing, as_levels=True)
    taken = {same_name(level) for level in (outcome.case, outcome.non_case) if level}
    for level in (level for level in outcome.competing if same_name(level) in taken):
        yield path, f"'{level}' is competing and has another role too", "Keep it in one.", ()
    if not entry.person_time or entry.design not in (None, "cohort", "trial"):
        message = "a competing event ends follow-up, so it needs a cohort or trial with person-time"
        hint = "Add 'person_time', or merge these levels with the non-cases by 'groups'."
        yield path, message, hint, ("person_time", "design")


def _outside_rates(entry: AnalysisEntry) -> Iterator[Mistake]:
    rates, time, path = entry.reference_rates, entry.person_time, ("reference_rates",)
    if SMR in entry.measures and not rates:
        hint = "Add, say, 'reference_rates: {path: rates.csv, rate: lung, per: 100000, by: [age]}'."
        yield ("measures",), "smr needs 'reference_rates'", hint, path
    if not rates:
        return
    yield from repeats((*path, "by"), [rates.rate, *rates.by])
    if rates.unit and time and time.unit not in DAYS_IN:
        message = f"person-time in '{time.unit}' cannot be converted to {rates.unit}"
        hint = f"Set person_time.unit to one of: {', '.join(DAYS_IN)}."
        yield (*path, "unit"), message, hint, ("person_time",)


def _risk_at(entry: AnalysisEntry) -> Iterator[Mistake]:
    """Yield what needs everyone's outcome by `risk_at`, which censoring hides."""
    path, rests_on = ("person_time", "risk_at"), ("person_time",)
    if entry.outcome and not entry.outcome.variable:
        yield path, "'risk_at' needs each person's own outcome and time", "Use a line list.", ()
    if entry.design not in (None, "cohort", "trial"):
        yield path, "'risk_at' needs a cohort or a trial", "Remove it.", ("design",)
    risks = [name for name in entry.measures if MEASURES[name].basis == "risk"]
    for position, name in enumerate(entry.measures):
        if MEASURES[name].basis == "odds":
            message = (
                "an odds ratio counts cases and non-cases, and someone who is lost before "
                "'risk_at' is neither"
            )
            yield ("measures", position), message, "Use risk_ratio.", rests_on
    compared = [name for name in risks if not MEASURES[name].is_frequency]
    for key, allowed in _FOR_VALUES.items():
        for name in (name for name in getattr(entry.rules, key) if name not in allowed):
            if any(applies(name, measure) for measure in compared):
                message = f"{name} needs plain counts, and risks at a time allow for censoring"
                hint = (
                    f"Use {allowed[0]} for risks at a time; each analysis can have its own rules."
                    if allowed
                    else "Remove it."
                )
                yield ("rules", key), message, hint, rests_on


def _models_at_a_time(entry: AnalysisEntry) -> Iterator[Mistake]:
    """Yield the models that would take someone who was lost for a non-case."""
    for position, model in enumerate(entry.models):
        at, rests_on = ("models", position), ("person_time",)
        is_timed = model.family == PROPENSITY or "person_time" in FAMILIES[model.family].needs
        if model.use == "doubly_robust":
            message = (
                f"model '{model.id}': a doubly robust risk fits a logistic model of the outcome, "
                "which is unknown for someone who is lost before 'risk_at'"
            )
            yield (*at, "use"), message, "Write 'use: weights'.", rests_on
        elif not (is_timed or model.response):
            message = f"model '{model.id}': {model.family} ignores censoring, and so 'risk_at'"
            yield (*at, "family"), message, "Use cox, fine_gray or propensity.", rests_on

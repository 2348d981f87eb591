"""Mistakes in what an analysis asks: its measures, its kind of exposure and its answer."""

from collections.abc import Iterator

from planrunner.errors import suggest
from planrunner.plan.checks.disclosure import disclosure_mistakes
from planrunner.plan.checks.mistakes import Mistake
from planrunner.plan.default_answer import IMPLIED_MODEL
from planrunner.plan.families import FAMILIES
from planrunner.plan.formula import parse_formula
from planrunner.plan.formula_tree import names_in
from planrunner.plan.measures import MEASURES, measures_of
from planrunner.plan.resolve import entries, resolved
from planrunner.plan.source import KeyPath
from planrunner.plan.study import FLOW, AnalysisEntry, Document

_AN_EXPOSURE = "Add, say, 'exposure: {variable: smoker, exposed: yes, reference: no}'"


def question_mistakes(entry: AnalysisEntry, document: Document) -> Iterator[Mistake]:
    """Yield the mistakes in an analysis's measures, exposure and answer."""
    whose = f"the analysis '{entry.id}'" if document.analyses else "the plan"
    yield from _measures(entry)
    yield from _exposure(entry) if entry.exposure else _description(entry, whose)
    yield from _answer(entry)
    if document.disclosure:
        yield from disclosure_mistakes(entry, document)


def _associations(entry: AnalysisEntry) -> list[str]:
    return [name for name in entry.measures if not MEASURES[name].is_frequency]


def _measures(entry: AnalysisEntry) -> Iterator[Mistake]:
    outcome = entry.outcome
    modelled = {name for model in entry.models for name in FAMILIES[model.family].measures}
    for position, name in enumerate(entry.measures):
        path: KeyPath = ("measures", position)
        basis = MEASURES[name].basis
        if entry.design and name not in measures_of(entry.design):
            message = f"the design {entry.design} cannot give a {name}"
            hint = f"Its measures are: {', '.join(measures_of(entry.design))}."
            yield path, message, hint, ("design",)
        elif outcome and outcome.value and basis != "mean":
            message = f"{name} needs cases, and the outcome is a measured value"
            yield path, message, "Its measures are: mean_difference, mean.", ("outcome",)
        elif outcome and not outcome.value and basis == "mean":
            hint = "Write, say, 'outcome: {value: weight}'."
            yield path, f"{name} needs a measured outcome", hint, ("outcome",)
        elif basis in ("rate", "hazard") and not entry.person_time:
            hint = "Add, say, 'person_time: {variable: years}'."
            yield path, f"{name} needs 'person_time'", hint, ("person_time",)
        elif MEASURES[name].comparable_with and name not in modelled:
            family = next(family.name for family in FAMILIES.values() if name in family.measures)
            hint = f"Add, say, 'models: {{id: {family}, family: {family}}}'."
            yield path, f"{name} comes from a model of the family {family}", hint, ("models",)
        elif basis != "rate" and outcome and not outcome.counts_people:
            hint = "Add 'non_case_count' or 'total_count' to the outcome."
            yield path, f"{name} needs the number of non-cases", hint, ("outcome",)


def _description(entry: AnalysisEntry, whose: str) -> Iterator[Mistake]:
    """Yield the mistakes of an analysis that names no exposure, and so only describes."""
    rests_on = ("exposure", "data")
    compared = [*_associations(entry), *(f"model '{model.id}'" for model in entry.models)]
    if compared or not entry.measures:
        own = [
            name for name in measures_of(entry.design or "cohort") if MEASURES[name].is_frequency
        ]
        hint = f"{_AN_EXPOSURE}, or keep to {', '.join(own)}." if own else f"{_AN_EXPOSURE}."
        needed = f", which {compared[0]} needs" if compared else ""
        yield ("exposure",), f"{whose} lacks 'exposure'{needed}", hint, rests_on
        return
    for position, standard in enumerate(entry.rules.standard):
        if standard.name in ("exposed", "unexposed"):
            message = f"with no exposure, '{standard.name}' is no standard"
            yield (
                ("rules", "standard", position),
                message,
                "Use total, or an outside one.",
                rests_on,
            )


def _exposure(entry: AnalysisEntry) -> Iterator[Mistake]:
    exposure = entry.exposure
    assert exposure is not None
    frequencies = [name for name in entry.measures if MEASURES[name].is_frequency]
    if len(exposure.variable) > 1 and frequencies and not _associations(entry):
        hint = "Add, say, risk_ratio to 'measures'; or name them in 'modifiers' and no exposure."
        yield ("measures",), "a list of exposures needs a measure that compares", hint, ()
    if len(exposure.variable) > 1 and any(MEASURES[name].is_indirect for name in frequencies):
        hint = "Name them in 'modifiers', or give each an entry in 'analyses'."
        yield ("measures",), "smr is not built for a list of exposures", hint, ()
    if exposure.exposed:
        return
    bands = "Or make groups of it under 'variables', with 'cut' or 'quantiles'."
    if not entry.models:
        hint = f"Add, say, 'models: {{id: main, family: logistic}}'. {bands}"
        yield ("exposure",), "a numeric exposure needs a model", hint, ("models",)
    if entry.modifiers:
        message = "subgroups by 'modifiers' are not built for a numeric exposure"
        hint = f"Give a model a product with the exposure, and 'at' for each subgroup. {bands}"
        yield ("modifiers",), message, hint, ()
    if frequencies:
        message = f"a numeric exposure has no levels to give the {frequencies[0]} of"
        yield ("measures",), message, f"Remove it: the report counts by quartile. {bands}", ()


def _answer(entry: AnalysisEntry) -> Iterator[Mistake]:
    has_flow = bool(entry.exposure and entry.exposure.exposed and _associations(entry))
    ids, rests_on = [model.id for model in entry.models], ("models", "exposure", "measures")
    if entry.matched_set and entry.confounders and not ids:
        ids = [IMPLIED_MODEL.id]
    if entry.answer == FLOW and FLOW in ids:
        yield ("answer",), "'flow' names a model too", "Give that model another id.", ()
    elif entry.answer == FLOW and not has_flow:
        message = (
            "the flow cannot be the answer: it needs exposed levels and a measure that compares"
        )
        hint = f"Name a model: {', '.join(ids)}." if ids else "Remove 'answer'."
        yield ("answer",), message, hint, rests_on
    elif entry.answer and entry.answer not in (FLOW, *ids):
        message = f"the answer '{entry.answer}' is neither flow nor a model of this analysis"
        yield ("answer",), message, suggest(entry.answer, [FLOW, *ids]), rests_on
    elif not entry.answer and _has_only_other_responses(entry):
        message = "no model is of the outcome, so none is the answer unless the plan says so"
        hint = f"Add a model of the outcome, or write 'answer: {ids[0]}'."
        yield ("models",), message, hint, (*rests_on, "outcome")
    if entry.express_as and not any(MEASURES[name].is_ratio for name in _associations(entry)):
        message = "effectiveness is one minus a ratio, and no measure is a ratio"
        yield ("express_as",), message, "Add, say, risk_ratio to 'measures'.", ("measures",)
    elif (
        entry.express_as
        and entry.outcome
        and entry.design
        and (model := resolved(entry).answer_model)
        and not MEASURES[FAMILIES[model.family].measures[0]].is_ratio
    ):
        message = (
            f"effectiveness is one minus a ratio, and the model '{model.id}' gives a difference"
        )
        yield ("express_as",), message, "Let another model, or the flow, be the answer.", rests_on


def _has_only_other_responses(entry: AnalysisEntry) -> bool:
    """Return whether a numeric exposure, which has no tables, has no model of the outcome."""
    if not (entry.outcome and entry.exposure and entry.models) or entry.exposure.exposed:
        return False
    return all(model.response not in (None, entry.outcome.value) for model in entry.models)


def quantile_mistakes(document: Document) -> Iterator[Mistake]:
    """Yield the mistakes in the use of quantiles.

    They are taken among the people who pass the top-level rules, so no such rule can rest on them.
    """
    ranked = [name for name, variable in document.variables.items() if variable.quantiles]
    resting = {name.casefold() for name in ranked}
    for name, variable in document.variables.items():
        if resting & {source.casefold() for source in variable.inputs(name)}:
            resting.add(name.casefold())
    for position, rule in enumerate(document.include):
        for name in (n for n in names_in(parse_formula(rule.where)) if n.casefold() in resting):
            message = f"'{name}' rests on quantiles, which are taken after the top-level rules"
            hint = "Move this rule into an entry of 'analyses'."
            yield ("include", position, "where"), message, hint, ()
    outcome = entries(document)[0].outcome
    if ranked and outcome and not outcome.counts_people:
        message = "quantiles divide people, and these data count only cases and person-time"
        yield ("variables", ranked[0]), message, "Use 'cut'.", ()

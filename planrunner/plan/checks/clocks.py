"""Mistakes with variables that change during follow-up, and with several rows for a person."""

from collections.abc import Iterator

from planrunner.plan.checks.mistakes import Mistake
from planrunner.plan.clocks import MOST_BANDS, MOST_CLOCKS, Clocks
from planrunner.plan.data_blocks import Variable
from planrunner.plan.families import FAMILIES
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.resolve import resolved
from planrunner.plan.source import KeyPath
from planrunner.plan.study import Analysis, AnalysisEntry, Document

_NARROW = "To keep part of follow-up, give 'entry' and 'exit' formulas with greatest() and least()."
_FIXED_ROLES = ("include", "outcome", "person_time", "matched_set", "sampling")


def clock_mistakes(document: Document) -> Iterator[Mistake]:
    """Yield the mistakes in the definitions of variables that change during follow-up."""
    earlier: dict[str, Variable] = {}
    for name, variable in document.variables.items():
        for key, message, hint in _definition(name, variable, Clocks(earlier), earlier):
            yield ("variables", name, key), message, hint, ()
        earlier[name] = variable
    for key in ("count", "id", "person"):
        if Clocks(earlier).of(column := getattr(document.data, key, None) or ""):
            yield ("data", key), f"'{column}' changes during follow-up", "Name a column.", ()


def _definition(
    name: str, variable: Variable, clocks: Clocks, earlier: dict[str, Variable]
) -> Iterator[tuple[str, str, str]]:
    inputs = [used for used in variable.inputs(name) if clocks.of(used)]
    if inputs and (variable.formula or variable.since):
        message = f"'{inputs[0]}' changes during follow-up, so no formula can read it"
        hint = "Make other bands of it with 'from' and 'cut', or merge them by 'from' and 'groups'."
        yield variable.source_key, message, hint
        return
    if not (clock := Clocks(earlier | {name: variable}).of(name)):
        return
    source = clocks.of(inputs[0]) if inputs else None
    if variable.quantiles:
        yield (
            "quantiles",
            f"'{name}' changes during follow-up, so it has no quantiles",
            "Use 'cut'.",
        )
    if variable.missing:
        message = f"'missing' would drop person-time of '{name}' without an account of it"
        yield "missing", message, "Keep that band as a level of its own. " + _NARROW
    if variable.cut and source and source.cut:
        yield "cut", f"'{inputs[0]}' is cut already", "Merge its bands with 'groups'."
    if (variable.groups or variable.levels) and not clock.has_bands:
        yield "groups" if variable.groups else "levels", f"'{name}' has no bands", "Give it 'cut'."
    if len(variable.cut) >= MOST_BANDS:
        yield "cut", f"a clock may have {MOST_BANDS} bands at most", "Use wider bands."
    if clock.is_calendar and not all(float(year).is_integer() for year in variable.cut):
        message = "the calendar is cut at 1 January, so its cut points are whole years"
        yield "cut", message, "For another day, write, say, {since: 2021-06-15, cut: [0]}."


def follow_up_mistakes(entry: AnalysisEntry, document: Document) -> Iterator[Mistake]:
    """Yield the mistakes in an analysis with clocks, or with several rows for a person."""
    clocks, person = Clocks(document.variables), document.data and document.data.person
    if not (entry.design and entry.outcome and (person or clocks.among(document.variables))):
        return
    analysis = resolved(entry)
    changing = [(name, path) for name, path in analysis.uses if clocks.of(name)]
    if not (changing or person):
        return
    cause = f"'{changing[0][0]}' changes during follow-up" if changing else "data.person is set"
    if problem := _unfollowed(analysis, document):
        yield changing[0][1] if changing else ("design",), f"{cause}, {problem[0]}", problem[1], ()
        return
    if len(clocks.among(name for name, _ in changing)) > MOST_CLOCKS:
        yield changing[-1][1], f"an analysis may have {MOST_CLOCKS} clocks at most", "", ()
    for name, path in changing:
        yield from _role(name, path, analysis, clocks)
    tabled = [n for n, path in changing if path[0] in ("exposure", "confounders", "modifiers")]
    if person or tabled:
        yield from _risks(analysis, _spread(person, tabled))
    for position, model in enumerate(analysis.models):
        own = [name for name in (*analysis.exposure.names, *model.adjusts_for) if clocks.of(name)]
        if person or own:
            yield from _model(model, ("models", position), _spread(person, own))
    if analysis.sampling and not analysis.sampling.cluster:
        message = f"{cause}, so 'sampling' must tell which rows and bands are one person's"
        yield ("sampling",), message, "Name the person's column as its 'cluster'.", ()


def _spread(person: object, changing: list[str]) -> str:
    """Say why one person can be in several groups."""
    return "a person has several rows" if person else f"'{changing[0]}' changes during follow-up"


def _unfollowed(analysis: Analysis, document: Document) -> tuple[str, str] | None:
    """Return why an analysis cannot follow people through time, with a hint, or None if it can."""
    if analysis.design not in ("cohort", "trial") or analysis.outcome.value:
        hint = "For rows that share a person, write 'sampling: {cluster: PERSON}'."
        return "which needs a cohort or a trial that counts cases", hint
    if not analysis.person_time:
        return "which needs 'person_time'", "Add, say, 'person_time: {entry: start, exit: end}'."
    if analysis.outcome.case_count:
        return "which needs rows of people, not grouped counts", "Use a line list."
    if document.disclosure:
        hint = "Count cases and person-time by band first, and analyse that table."
        why = (
            "and disclosure control does not cover a person in several cells: a cell's time can"
            " come from a few people, and can be subtracted from the next cell's"
        )
        return why, hint
    return None


def _role(name: str, path: KeyPath, analysis: Analysis, clocks: Clocks) -> Iterator[Mistake]:
    """Yield a mistake if a variable that changes cannot play the role that `path` gives it."""
    clock, model = clocks.of(name), None
    assert clock is not None
    if path[0] == "models":
        model = analysis.models[int(path[1])]
    if path[0] in _FIXED_ROLES or (model and name not in model.adjusts_for):
        hint = _NARROW if path[0] == "include" else "Name a variable that is fixed in each row."
        yield path, f"'{name}' changes during follow-up, so it cannot stand here", hint, ()
    elif path[0] in ("table_one", "medians", "reference_rates"):
        return
    elif not (clock.cut if path[0] == "exposure" else clock.has_bands):
        hint = "Give it 'cut'. For a Cox model's time scale, use that model's 'origin'."
        yield path, f"'{name}' changes all the time, so it needs bands", hint, ()
    elif (model and name in model.numeric) or (
        path[0] == "exposure" and not analysis.exposure.exposed
    ):
        yield path, f"'{name}' is a clock, which enters by its bands and not as a number", "", ()


def _risks(analysis: Analysis, cause: str) -> Iterator[Mistake]:
    if analysis.risk_at:
        message = f"'risk_at' needs groups that are fixed at entry, and {cause}"
        hint = "Compare rates, or give the risks an analysis of their own, with values at entry."
        yield ("person_time", "risk_at"), message, hint, ()
    for position, name in enumerate(analysis.measures):
        if not MEASURES[name].on_time:
            message = f"{name} needs groups that are fixed at entry, and {cause}"
            yield ("measures", position), message, "Use rate_ratio, rate_difference or rate.", ()


def _model(model: Model, path: KeyPath, cause: str) -> Iterator[Mistake]:
    if not FAMILIES[model.family].suits_split_time:
        message = f"model '{model.id}': {model.family} takes each person once, and {cause}"
        able = sorted(name for name, family in FAMILIES.items() if family.suits_split_time)
        yield (*path, "family"), message, f"Use the family {' or '.join(able)}.", ()
    elif model.entry:
        message = f"model '{model.id}': 'entry' does not follow split time, and {cause}"
        hint = "Use 'origin', the zero of the time scale, such as the date of birth."
        yield (*path, "entry"), message, hint, ()

"""Fits outside standards, the user's weights and the built-in age standards, to a confounder."""

import math
import re
from itertools import pairwise

from planrunner.data.counts import AnalysisData
from planrunner.data.recoding import Levels
from planrunner.errors import DataError, PlanError, suggest
from planrunner.flow.question import Weights
from planrunner.flow.strata import occupied
from planrunner.plan.levels import same_level
from planrunner.plan.loading import Plan
from planrunner.plan.method_blocks import Standard
from planrunner.plan.study import Analysis
from planrunner.results.wording import listed
from planrunner.stats import age_standards

Span = tuple[float, float]

_AGE_LEVEL = re.compile(
    r"(?:(?P<low>\d+) ?(?:-|–|to|_) ?(?P<open><)?(?P<high>\d+)|(?:>=|≥) ?(?P<from>\d+)"
    r"|(?P<plus>\d+) ?(?:\+|and over|or over|and older)|(?:<|under) ?(?P<under>\d+))(?:"
    r" ?y(?:ea)?r?s?)?",
    re.IGNORECASE,
)
_SPEAKS_OF_AGE = re.compile(r"(?<![a-z])age", re.IGNORECASE)


class _MisfitError(Exception):
    """Why a standard does not fit a confounder: a message and a hint."""


def fit_standards(plan: Plan, analysis: Analysis, data: AnalysisData) -> dict[str, Weights]:
    """Each outside standard of the rules, by name. One that fits no confounder is an error."""
    if analysis.matched_set or not analysis.confounders or set(analysis.measures) == {"odds_ratio"}:
        return {}
    fitted = {}
    for position, standard in enumerate(analysis.rules.standard):
        if not standard.is_external:
            continue
        fits, misfits = [], []
        for name in _candidates(plan, analysis, standard):
            try:
                fits.append(
                    _given(standard, name, data)
                    if standard.weights
                    else _by_age(plan, standard, name, data)
                )
            except _MisfitError as error:
                misfits.append(error.args)
        place = plan.key_of(analysis, "rules", "standard", position)
        hint = f"Name the confounder: {{name: {standard.name}, variable: NAME}}."
        if len(fits) > 1:
            message = f"the standard '{standard.name}' fits {listed(f.variable for f in fits)}"
            raise PlanError(plan.source.problem(place, message, hint))
        if not fits:
            causes = "; ".join(cause for cause, _ in misfits) or "none is known to be age"
            message = f"the standard '{standard.name}' fits no confounder: {causes}"
            error_type = DataError if standard.weights else PlanError
            raise error_type(
                plan.source.problem(place, message, misfits[0][1] if misfits else hint)
            )
        fitted[standard.name] = fits[0]
    return fitted


def _candidates(plan: Plan, analysis: Analysis, standard: Standard) -> list[str]:
    """Among several confounders, an age standard goes only to one whose name speaks of age."""
    if standard.variable:
        return [standard.variable]
    if standard.weights or len(analysis.confounders) == 1:
        return list(analysis.confounders)

    def names(name: str) -> str:
        variable = plan.study.variables.get(name)
        return " ".join([name, variable.label or "", *variable.inputs(name)]) if variable else name

    return [name for name in analysis.confounders if _SPEAKS_OF_AGE.search(names(name))]


def _present(name: str, data: AnalysisData) -> list[str]:
    factor = occupied(data.groups).factors[name]
    return [factor.levels[code] for code in sorted(set(factor.codes.tolist()))]


def _given(standard: Standard, name: str, data: AnalysisData) -> Weights:
    """A weighted level that the data lack keeps its weight, and so leaves only the overlap."""
    named = Levels(name, {level: level for level in standard.weights})
    by_level, unused = {}, dict(standard.weights)
    for level in _present(name, data):
        if (key := named.name_for([same_level(level)])) is None:
            raise _MisfitError(
                f"it has no weight for '{level}' of '{name}'",
                suggest(level, standard.weights, "weighted levels"),
            )
        by_level[level] = standard.weights[key]
        unused.pop(key, None)
    return Weights(name, unused | by_level)


def _span(level: str) -> Span | None:
    """The ages that a level such as `35-44`, `45-<50`, `<45` or `85+` covers."""
    if not (found := _AGE_LEVEL.fullmatch(level)):
        return None
    if found["low"]:
        return float(found["low"]), float(found["high"]) + (not found["open"])
    return (
        (0.0, float(found["under"]))
        if found["under"]
        else (float(found["from"] or found["plus"]), math.inf)
    )


def _by_age(plan: Plan, standard: Standard, name: str, data: AnalysisData) -> Weights:
    variable = plan.study.variables.get(name)
    hint = (
        "Its bands are five years wide, from 0-4 to 85 and over. Use 'cut' on such edges, or give"
        " your own weights."
    )
    spans: dict[str, Span] = {}
    if name in data.cut_ranges and variable and variable.cut and not variable.groups:
        youngest, oldest = age_standards.whole_bands(*data.cut_ranges[name])
        points = [0.0, *map(float, variable.cut), math.inf]
        edges = [min(max(point, youngest), oldest) for point in points]
        spans = dict(zip(variable.cut_levels, pairwise(edges), strict=True))
    else:
        for level in _present(name, data):
            if (span := _span(level)) is None:
                raise _MisfitError(f"'{level}' of '{name}' is no range of ages", hint)
            spans[level] = span
    if not spans:
        return Weights(name, {})
    if stray := [
        edge for span in spans.values() for edge in span if not age_standards.is_edge(edge)
    ]:
        raise _MisfitError(f"'{name}' is divided at {stray[0]:g}, inside one of its bands", hint)
    ordered = sorted(spans.values())
    for (_, end), (start, _) in pairwise(ordered):
        if start < end:
            raise _MisfitError(f"the levels of '{name}' overlap at {start:g}", hint)
        if start > end:
            spans[f"{end:g}-{start - 1:g}"] = end, start
    low, high = ordered[0][0], ordered[-1][1]
    ages = f"{low:g} and over" if high == math.inf else f"{low:g} to {high - 1:g}"
    weights = age_standards.merged_weights(standard.name, list(spans.values()))
    return Weights(name, dict(zip(spans, weights, strict=True)), ages)

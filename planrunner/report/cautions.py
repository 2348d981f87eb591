"""Gathers an analysis's cautions, each said once, with the parts that it concerns."""

from collections.abc import Iterator
from dataclasses import dataclass

from planrunner.plan.vocabulary import MEASURES
from planrunner.report import phrases
from planrunner.results.base import Caution
from planrunner.results.record import AnalysisResult
from planrunner.results.wording import Wording, capitalised, listed

# These reach the first page and the terminal.
_GRAVE = {
    "disclosure",
    "strata_withheld",
    "open_back_door",
    "continuous_confounder",
    "modification_possible",
    "assumption_contradicted",
    "incomplete",
    "model_disagrees",
}
_GENERAL = {"test_chose_branch", "non_collapsible", "continuous_confounder", "additive_from_odds"}


@dataclass(frozen=True)
class Gathered:
    text: str
    is_grave: bool


def _scoped(words: Wording, result: AnalysisResult) -> Iterator[tuple[str, Caution]]:
    yield from (("", caution) for caution in result.cautions)
    for population in (result.everyone, *(p for m in result.modifiers for p in m.subgroups)):
        where = f" in {words.stratum(dict([population.subgroup]))}" if population.subgroup else ""
        for c in population.comparisons:
            name = (
                phrases.comparison_name(words, c.level, c.measure)
                if len(population.comparisons) > 1 or where
                else ""
            )
            yield from (
                (name[:1].lower() + name[1:] + where, caution) for caution in c.joint.cautions
            )
    for modifier in result.modifiers:
        scope = f"interaction with {words.variable(modifier.variable)}"
        yield from ((scope, caution) for entry in modifier.levels for caution in entry.cautions)
    for model in result.models:
        yield from (
            (f"model ‘{model.id}’ ({MEASURES[model.measure].words})", caution)
            for caution in model.cautions
        )


def cautions_of(words: Wording, result: AnalysisResult) -> list[Gathered]:
    scopes: dict[Caution, dict[str, None]] = {}
    for scope, caution in _scoped(words, result):
        scopes.setdefault(caution, {})[scope] = None
    found = []
    for caution, names in scopes.items():
        lead = (
            ""
            if "" in names or caution.code in _GENERAL
            else f"{capitalised(listed(names, most=6))}. "
        )
        found.append(Gathered(lead + caution.text, caution.code in _GRAVE))
    return sorted(found, key=lambda caution: not caution.is_grave)

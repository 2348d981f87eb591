"""The tests behind the subgroups, for the appendix. Their verdicts stand in the text."""

from collections.abc import Iterator, Sequence

from planrunner.core.findings import StepTaken
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.elements import Table, TableKind, TableRow, heading_row
from planrunner.results.modification import Modifier

_MOST_SUBGROUPS = 12


def _decisions(words: Wording, modifier: Modifier) -> Iterator[tuple[Phrase, StepTaken]]:
    """Whether the subgroups differ, and whether each one's own strata were pooled."""
    for entry in modifier.levels:
        for contrast, step in zip(entry.contrasts, entry.steps, strict=False):
            name = names.comparison(words, entry.level, contrast.measure)
            yield words("subgroups.between", name=name), step
    is_shown = len(modifier.subgroups) <= _MOST_SUBGROUPS and not modifier.splits_sets
    for population in modifier.subgroups if is_shown else ():
        for c in population.comparisons:
            name = names.comparison(words, c.level, c.measure)
            title = words("name.in_subgroup", name=name, levels=[population.subgroup])
            yield from ((title, step) for step in c.joint.steps if step.id == "test_homogeneity")


def table(words: Wording, modifiers: Sequence[Modifier]) -> Table | None:
    rows, rules = [], []
    for modifier in modifiers:
        decisions = list(_decisions(words, modifier))
        if decisions and len(modifiers) > 1:
            rows.append(heading_row(words("name.variables", variables=[modifier.variable])))
        for title, step in decisions:
            branch = names.capitalised(words.phrase(step.branch))
            rows.append(TableRow([title, words.phrase(step.observed), branch]))
            rules.append(words.phrase(step.rule))
    if not rows:
        return None
    caption = words("subgroups.trails", modifiers=[modifier.variable for modifier in modifiers])
    if len(modifiers) == 1:
        caption = words("subgroups.trail", modifier=modifiers[0].variable)
    head = [words(f"trail.head.{column}") for column in ("step", "observed", "branch")]
    return Table([caption], head, rows, list(dict.fromkeys(rules)), TableKind.PROSE)

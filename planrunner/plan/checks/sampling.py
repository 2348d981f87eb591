"""What does not go with a sampling design."""

from collections.abc import Iterator

from planrunner.plan.checks.mistakes import Mistake
from planrunner.plan.counted_people import counted_person
from planrunner.plan.resolve import resolved
from planrunner.plan.sampling_block import DESIGN_WALD
from planrunner.plan.study import AnalysisEntry, Document

_RESTS_ON = ("sampling",)


def sampling_mistakes(entry: AnalysisEntry, document: Document) -> Iterator[Mistake]:
    """Yield what takes people as independent, in an analysis whose people are not."""
    rules, sampling = entry.rules, entry.sampling
    if not sampling:
        if DESIGN_WALD in rules.homogeneity:
            hint = "Add 'sampling', or use woolf."
            yield ("rules", "homogeneity"), f"{DESIGN_WALD} needs 'sampling'", hint, _RESTS_ON
        if entry.design and entry.outcome and counted_person(document.data, resolved(entry)):
            yield from _counted_people(entry, document)
        return
    allowed = {"homogeneity": [DESIGN_WALD], "pooling": ["mantel_haenszel"], "intervals": []}
    for key, names in allowed.items():
        for name in (name for name in getattr(rules, key) if name not in names):
            message = f"{name} takes people as independent and alike, so not with 'sampling'"
            hint = f"Use {names[0]}, the default." if names else "Remove it: limits are Student's."
            yield ("rules", key), message, hint, _RESTS_ON
    if entry.design == "matched_case_control":
        message = (
            "'sampling' does not go with matched sets: their analysis is conditional on each set, "
            "and has no place for a person's own weight"
        )
        yield ("sampling",), message, "Remove it, or use 'design: case_control'.", ("design",)
    elif entry.outcome and entry.outcome.case_count and not sampling.cluster:
        message = "without 'cluster' each person is a unit, and these rows are groups"
        hint = "Name the cluster, or give cases and non-cases rows of their own, with data.count."
        yield ("sampling",), message, hint, ("outcome",)
    for position, model in enumerate(entry.models):
        if model.use == "matching":
            message = (
                f"model '{model.id}': matching does not go with 'sampling': a pair has two weights"
                " and may span two clusters, and the matched are no longer the sample that the"
                " weights were made for"
            )
            hint = "Write 'use: weights' with 'target: exposed', which answers the same question."
            yield ("models", position, "use"), message, hint, _RESTS_ON
    if document.data and document.data.count and document.data.count == sampling.weight:
        message = f"'{sampling.weight}' is both a count of people and their weight"
        yield ("sampling", "weight"), message, "Remove data.count, if a row is one person.", ()
    if document.disclosure:
        message = (
            "disclosure control does not cover 'sampling': it protects counts of people, and a "
            "weighted total can give away a person's weight, and so the count"
        )
        yield ("sampling",), message, "Remove one of the two.", ()


def _counted_people(entry: AnalysisEntry, document: Document) -> Iterator[Mistake]:
    """Yield what cannot be clustered by person, where each row is one person's own count."""
    cause = "with data.id each row of counts is a person, whose cases are not independent"
    otherwise = "If the rows are the cells of a table, remove data.id."
    usual = {"homogeneity": ["woolf", "wald"], "pooling": ["mantel_haenszel"], "intervals": []}
    for key, names in usual.items():
        for name in (name for name in getattr(entry.rules, key) if name not in names):
            message = f"{cause}, and {name} takes them to be"
            yield ("rules", key), message, f"Remove {name}. {otherwise}", ("outcome",)
    for position, model in enumerate(entry.models):
        if model.use == "matching":
            message = f"model '{model.id}': {cause}, and matching takes them to be"
            hint = f"Write 'use: weights'. {otherwise}"
            yield ("models", position, "use"), message, hint, ("outcome",)
    if document.disclosure:
        message = (
            f"{cause}, and disclosure control does not cover that: a count that is large enough to"
            " show could be one person's"
        )
        yield ("outcome", "case_count"), message, otherwise, ()

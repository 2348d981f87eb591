"""Refuses what disclosure control has no rule for, each time with what it would give away."""

from collections.abc import Iterator
from dataclasses import dataclass

from planrunner.plan.checks.mistakes import Mistake
from planrunner.plan.defaults import covariates_of
from planrunner.plan.families import FAMILIES
from planrunner.plan.measures import MEASURES
from planrunner.plan.method_blocks import Model
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.reference_block import SMR
from planrunner.plan.study import AnalysisEntry, Document


@dataclass(frozen=True)
class _Refusal:
    """A key of an analysis, what it asks for with why that is unsafe, and what to write instead."""

    key: str
    what: str
    hint: str


def disclosure_mistakes(entry: AnalysisEntry, document: Document) -> Iterator[Mistake]:
    """Yield a mistake for each thing in an analysis that cannot be protected."""
    is_raw = document.disclosure is not None and document.disclosure.estimates == "raw"
    of_mode = _from_raw_data(entry) if is_raw else _from_protected_counts(entry)
    for refusal in (*_of_variables(entry), *_of_methods(entry), *of_mode):
        yield (refusal.key,), f"disclosure control does not cover {refusal.what}", refusal.hint, ()


def fits_protected_counts(model: Model) -> bool:
    """Return whether a model needs nothing but sums of counts by category."""
    return not (FAMILIES[model.family].needs_rows or model.numeric)


def _of_variables(entry: AnalysisEntry) -> Iterator[_Refusal]:
    """Yield the kinds of variable that neither mode can protect."""
    exposure, outcome = entry.exposure, entry.outcome
    if exposure and not exposure.exposed:
        yield _Refusal(
            "exposure",
            "a numeric exposure, whose curve and quartiles show single people's values",
            "Make groups of it with 'cut' or 'quantiles'.",
        )
    if exposure and len(exposure.variable) > 1:
        yield _Refusal(
            "exposure",
            "a list of exposures, whose tables can be subtracted from each other",
            "Give each exposure an entry in 'analyses', so that each pair is checked.",
        )
    if outcome and outcome.value:
        yield _Refusal(
            "outcome",
            "a measured outcome, since the means of two groups that differ by one person give that"
            " person's value",
            "Use a linear model's 'response', with 'estimates: raw'.",
        )
    if outcome and outcome.competing:
        yield _Refusal(
            "outcome",
            "competing events, whose curves and counts would show the few who have one",
            "Merge them with the censored by 'groups': rates and Cox models stay the same.",
        )
    if entry.medians:
        yield _Refusal(
            "medians",
            "medians and quartiles, which are single people's values",
            "List the variables in 'table_one'.",
        )


def _of_methods(entry: AnalysisEntry) -> Iterator[_Refusal]:
    """Yield the methods that neither mode can protect."""
    if any(model.family == PROPENSITY for model in entry.models):
        yield _Refusal(
            "models",
            "a propensity score, since one person with a large weight can show in its estimate,"
            " however many others there are",
            "Adjust in a regression.",
        )
    if entry.person_time and entry.person_time.risk_at:
        yield _Refusal(
            "person_time",
            "risks at a time, whose curves step at single people's events",
            "Compare rates.",
        )
    if SMR in entry.measures:
        yield _Refusal(
            "measures",
            "an SMR, from which the expected cases would give the observed ones away",
            "Standardize directly, with rules.standard.",
        )


def _from_raw_data(entry: AnalysisEntry) -> Iterator[_Refusal]:
    if any(MEASURES[name].is_frequency for name in entry.measures):
        yield _Refusal(
            "measures",
            "a frequency from the raw data, which would give away its counts",
            "Use 'estimates: protected'.",
        )


def _from_protected_counts(entry: AnalysisEntry) -> Iterator[_Refusal]:
    if any(MEASURES[name].basis == "hazard" for name in entry.measures):
        yield _Refusal(
            "measures",
            "a hazard ratio from protected counts, which leave out each person's own time",
            "Use 'estimates: raw', or rate_ratio.",
        )
    crossed = set() if entry.matched_set else {*entry.confounders, *entry.modifiers}
    for model in (model for model in entry.models if model.id == entry.answer):
        is_in_table = set(covariates_of(model, entry.confounders)) <= crossed
        if not (is_in_table and fits_protected_counts(model)):
            yield _Refusal(
                "answer",
                f"the model '{model.id}' as the answer, since it needs more of each person than"
                " the protected counts by confounders and modifiers let out",
                "Use 'estimates: raw'.",
            )

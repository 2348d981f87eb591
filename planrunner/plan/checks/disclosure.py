"""What disclosure control has no rule for is refused, never let through."""

from collections.abc import Iterator

from planrunner.plan.checks.mistakes import Mistake
from planrunner.plan.defaults import covariates_of
from planrunner.plan.measures import MEASURES
from planrunner.plan.propensity import PROPENSITY
from planrunner.plan.reference_block import SMR
from planrunner.plan.study import AnalysisEntry, Document


def disclosure_mistakes(entry: AnalysisEntry, document: Document) -> Iterator[Mistake]:
    is_raw = document.disclosure is not None and document.disclosure.estimates == "raw"
    exposure, outcome = entry.exposure, entry.outcome
    refused: list[tuple[object, str, str, str]] = [
        (
            exposure and not exposure.exposed,
            "exposure",
            "a numeric exposure, whose curve and quartiles show single people's values",
            "Make groups of it with 'cut' or 'quantiles'.",
        ),
        (
            exposure and len(exposure.variable) > 1,
            "exposure",
            "a list of exposures, whose tables can be subtracted from each other",
            "Give each exposure an entry in 'analyses', so that each pair is checked.",
        ),
        (
            outcome and outcome.value,
            "outcome",
            "a measured outcome, as it protects counts and not sums",
            "Use a linear model's 'response', with 'estimates: raw'.",
        ),
        (
            any(model.family == PROPENSITY for model in entry.models),
            "models",
            "a propensity score",
            "Adjust in a regression.",
        ),
        (
            entry.person_time and entry.person_time.risk_at,
            "person_time",
            "risks at a time, whose curves step at single people's events",
            "Compare rates.",
        ),
        (
            outcome and outcome.competing,
            "outcome",
            "competing events, which would be a further count in each cell",
            "Merge them with the censored by 'groups': rates and Cox models stay the same.",
        ),
        (
            SMR in entry.measures,
            "measures",
            "an SMR, from which the expected cases would give the observed ones away",
            "Standardize directly, with rules.standard.",
        ),
        (
            any(model.origin for model in entry.models),
            "models",
            "a model's 'origin'",
            "Give the model 'entry', such as the age at entry.",
        ),
        (
            entry.medians,
            "medians",
            "medians and quartiles, which are single people's values",
            "List the variables in 'table_one'.",
        ),
        (
            is_raw and any(MEASURES[name].is_frequency for name in entry.measures),
            "measures",
            "a frequency from the raw data, which would give away its counts",
            "Use 'estimates: protected'.",
        ),
        (
            not is_raw and any(MEASURES[name].basis == "hazard" for name in entry.measures),
            "measures",
            "a hazard ratio from protected counts, which hold no one's own time",
            "Use 'estimates: raw', or rate_ratio.",
        ),
        (
            not is_raw and _answer_needs_raw_data(entry),
            "answer",
            f"the model '{entry.answer}' as the answer, since protected counts hold only the"
            " levels of the confounders and modifiers",
            "Use 'estimates: raw'.",
        ),
    ]
    for is_asked, key, what, hint in refused:
        if is_asked:
            yield (key,), f"disclosure control does not cover {what}", hint, ()


def _answer_needs_raw_data(entry: AnalysisEntry) -> bool:
    """Whether the plan names a model that the protected table can never feed."""
    crossed = set() if entry.matched_set else {*entry.confounders, *entry.modifiers}
    return any(
        model.family == "cox"
        or bool(model.numeric)
        or not set(covariates_of(model, entry.confounders)) <= crossed
        for model in entry.models
        if model.id == entry.answer
    )

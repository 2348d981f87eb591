"""Reads one analysis: who was in it, and then the branch of each method."""

from planrunner.core.base import with_english
from planrunner.core.findings import Caution, Cautions, StepTaken, Trail
from planrunner.core.participants import size_rows
from planrunner.core.record import AnalysisResult
from planrunner.core.wording import Wording
from planrunner.plan.study import Analysis
from planrunner.stored.format_1 import sentences
from planrunner.stored.format_1.answer import read_answer, read_people_of_answer
from planrunner.stored.format_1.disclosure import read_disclosure
from planrunner.stored.format_1.groups import (
    read_follow_up,
    read_frequencies,
    read_indirect,
    read_precision,
)
from planrunner.stored.format_1.modifiers import read_interaction, read_subgroups
from planrunner.stored.format_1.propensity import read_propensity
from planrunner.stored.format_1.regression import read_regression
from planrunner.stored.format_1.rows import Json, trail_of
from planrunner.stored.format_1.stratified import read_stratified

# The `source` of some findings → their reader, in the order in which a run adds them.
_READERS = {
    "stratified": read_stratified,
    "interaction": read_interaction,
    "regression": read_regression,
    "propensity": read_propensity,
    "indirect": read_indirect,
    "frequencies": read_frequencies,
    "follow_up": read_follow_up,
    "sampling": read_precision,
    "subgroups": read_subgroups,
    "disclosure": read_disclosure,
    "answer": read_answer,
}

_UNCHANGED = ("id", "rows", "table_one", "quantile_groups", "sampling", "clustered_by")

# These steps decided nothing and no report showed them. Today they are plain calculations.
_WORKING_STEPS = {
    "account_for_follow_up",
    "assess_impact",
    "check_model",
    "check_plausibility",
    "compare_ratios",
    "derive_from_answer",
    "describe",
    "estimate_strata",
    "expect_cases",
    "match_standards",
    "protect_counts",
    "release_estimates",
    "trace_risk",
}

# No method raises these cautions any more, so none can say that they belong on the first page.
_GRAVE = {"biased_pooling", "cases_fixed", "unequal_follow_up"}
_GRAVE_IN_ANSWER = {"few_cases", "more_parameters_than_df", "uneven_weights"}


def read_analysis(stored: Json, words: Wording, has_small_sample_rules: bool) -> AnalysisResult:
    """Return the result of one analysis or, within a list, of one exposure."""
    analysis = words.analysis
    old = sentences.in_results(stored | {"exposures": {}}, words)
    result = _participants(old, analysis)
    for source, read in _READERS.items():
        result = result.adding(source, read(old, analysis))
    of_answer, set_aside = read_people_of_answer(old, analysis)
    if of_answer:
        of_answer = of_answer.model_copy(update={"trail": Trail(map(_filed, of_answer.trail))})
    result = result.model_copy(
        update={
            "trail": Trail(map(_filed, result.trail)),
            "cautions": Cautions(_graded(caution, analysis) for caution in result.cautions),
            "of_answer": of_answer,
            "set_aside": set_aside,
            "has_small_sample_rules": has_small_sample_rules,
        }
    )
    # A stored message keeps its stored words. Only those that the readers added need any.
    result = with_english(result, lambda message: message.english or words.say(message))
    listed = {
        part.exposure.variable: read_analysis(
            stored["exposures"][part.exposure.variable], words.about(part), has_small_sample_rules
        )
        for part in analysis.parts
    }
    return result.model_copy(update={"exposures": listed})


def _participants(old: Json, analysis: Analysis) -> AnalysisResult:
    """Return who was analysed, with the steps and cautions that stood in no method's branch."""
    result = AnalysisResult.model_validate(
        {name: old[name] for name in _UNCHANGED if name in old}
        | {"groups": old["everyone"]["arms"], "cautions": map(_with_source, old["cautions"])}
    )
    sizes = size_rows(result.rows, result.sampling, analysis.outcome.counts_people)
    return result.model_copy(update={"estimates": sizes, "trail": trail_of(old["steps"])})


def _with_source(caution: Json) -> Json:
    """Return a caution on a whole analysis, as disclosure control's if that passed it on."""
    is_passed_on = caution["message"]["id"].startswith("passed_on.")
    return caution | {"source": "disclosure"} if is_passed_on else caution


def _filed(step: StepTaken) -> StepTaken:
    """Return a step under the source that it has today.

    No part of a report reads the source `working`, so those steps are kept but stay unshown.
    """
    if step.id in _WORKING_STEPS:
        return step.keyed(source="working")
    # This one stood among the steps of the whole analysis.
    return step.keyed(source="sampling") if step.id == "judge_precision" else step


def _graded(caution: Caution, analysis: Analysis) -> Caution:
    """Return a caution, marked as grave if its own release put it on the first page."""
    is_of_answer = analysis.answer_model is not None and caution.model == analysis.answer_model.id
    is_grave = caution.code in _GRAVE or (is_of_answer and caution.code in _GRAVE_IN_ANSWER)
    return caution.model_copy(update={"is_grave": is_grave})

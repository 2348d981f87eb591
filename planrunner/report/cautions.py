"""Gathers an analysis's cautions, each said once, with the parts that it concerns."""

from collections.abc import Sequence
from dataclasses import dataclass

from planrunner.core.findings import Caution
from planrunner.core.wording import Phrase, Wording
from planrunner.document.parts import Analysed, Scope

# These reach the first page and the terminal.
_GRAVE = {
    "disclosure",
    "strata_withheld",
    "differencing",
    "answer_in_doubt",
    "open_back_door",
    "continuous_confounder",
    "modification_possible",
    "assumption_contradicted",
    "incomplete",
    "model_disagrees",
    "terms_lost",
    "biased_pooling",
    "few_controls",
    "likely_slip",
    "standard_unused",
    "thin_stratum",
    "unequal_follow_up",
    "extrapolated",
    "imprecise",
    "too_few_clusters",
    "group_in_one_cluster",
    "cases_fixed",
    "not_straight",
    "score_failed",
    "poor_overlap",
    "unbalanced",
    "past_the_rates",
    "strata_not_followed",
    "few_still_followed",
}
_GRAVE_IN_THE_ANSWER = {
    "few_events",
    "overdispersion",
    "hazards_not_proportional",
    "no_limits",
    "uneven_weights",
    "few_cases",
    "more_parameters_than_df",
}
_MILD_IN_SUBGROUPS = {"modification_possible", "thin_stratum"}
# These read the same wherever they arise.
_GENERAL = {"test_chose_branch", "non_collapsible", "continuous_confounder", "additive_from_odds"}


@dataclass(frozen=True)
class Gathered:
    """A caution as the report says it, with all the places where it arose."""

    text: Phrase
    is_grave: bool


def _gathered(words: Wording, caution: Caution, scopes: Sequence[Scope]) -> Gathered:
    text = words.phrase(caution.message)
    is_general = caution.code in _GENERAL or any(scope.is_general for scope in scopes)
    if not is_general and all(s.place or s.comparison for s in scopes):
        text = words(
            "caution.scoped",
            comparisons=[scope.comparison for scope in scopes if not scope.place],
            places=dict.fromkeys(scope.place for scope in scopes if scope.place),
            caution=text,
        )
    if any(scope.is_grave for scope in scopes):
        return Gathered(text, True)
    is_mild = caution.code in _MILD_IN_SUBGROUPS and all(scope.place for scope in scopes)
    if any(scope.gives_answer for scope in scopes):
        return Gathered(text, caution.code in _GRAVE | _GRAVE_IN_THE_ANSWER)
    is_mild = is_mild or all(scope.is_a_check for scope in scopes)
    return Gathered(text, caution.code in _GRAVE and not is_mild)


def cautions_of(subject: Analysed) -> list[Gathered]:
    """Return the cautions that could change the reading, the grave ones first."""
    scoped = [(scope, caution) for scope, caution in subject.cautions if scope.matters]
    alike: dict[tuple[str, str], list[tuple[Scope, Caution]]] = {}
    for scope, caution in scoped:
        said = subject.words.say(caution.message)
        alike.setdefault((caution.code, said), []).append((scope, caution))
    found = [
        _gathered(subject.words, same[0][1], [scope for scope, _ in same])
        for same in alike.values()
    ]
    return sorted(found, key=lambda caution: not caution.is_grave)

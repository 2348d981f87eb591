"""The flow of a matched study, whose sets are always pooled."""

from enum import StrEnum, auto

from planrunner.core.engine import END, Done, Flow, Step, always
from planrunner.messages import Message
from planrunner.methods.stratified import confounding, pooling
from planrunner.methods.stratified.question import Working


class Sets(StrEnum):
    MATCHED_SETS = auto()


class Untested(StrEnum):
    MATCHED_POOL = auto()


class Ignoring(StrEnum):
    KEEP_THE_MATCHING = auto()


def count_sets(working: Working) -> Done:
    t, variables = working.question.tables, working.question.strata.variables
    sets, informative = int((t.size > 0).sum()), int(t.informative.sum())
    return Done(
        branch=Sets.MATCHED_SETS,
        inputs={"variables": list(variables), "strata": sets, "informative": informative},
        rule=Message("sets.rule"),
        observed=Message("sets.observed", sets=sets, informative=informative),
        reason=Message("sets.reason"),
    )


def skip_the_test(working: Working) -> Done:
    working.ground = "matched"
    return Done(
        branch=Untested.MATCHED_POOL,
        rule=Message("sets.no_test_rule"),
        observed=Message("sets.no_test"),
        reason=Message("sets.no_test_reason"),
    )


def ignore_the_matching(working: Working) -> Done:
    """Shows how far off the unmatched estimate would be."""
    question = working.question
    found = confounding.compared(question, working.decision.summary, Message("note.unmatched"))
    working.confounding = found
    if found.direction is None:
        reason = Message("confounding.incomparable", causes=found.notes)
    else:
        place = Message("confounding.place", direction=found.direction)
        reason = Message("sets.unmatched_reason", place=place)
    return Done(
        branch=Ignoring.KEEP_THE_MATCHING,
        inputs=confounding.inputs_of(question, found),
        rule=Message("sets.unmatched_rule"),
        observed=confounding.observed(question, found),
        reason=reason,
    )


MATCHED_FLOW: Flow[Working] = Flow(
    Step("stratify", count_sets, always(Sets, "test_homogeneity")),
    Step("test_homogeneity", skip_the_test, always(Untested, "pool")),
    Step("pool", pooling.pool, always(pooling.Pool, "judge_confounding"), name="summarise"),
    Step("judge_confounding", ignore_the_matching, always(Ignoring, END)),
)

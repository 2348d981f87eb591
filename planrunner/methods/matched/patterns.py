"""The make-up of matched sets, and exact inference on them."""

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.set_patterns import set_patterns as set_patterns  # TRANSITIONAL
from planrunner.methods.stratified.question import Question
from planrunner.results.stratified import Matching
from planrunner.stats.conditional import Conditional


def matching_of(question: Question) -> Matching:
    t = question.tables
    patterns = set_patterns(t)
    discordant = sum(pattern.sets for pattern in patterns if pattern.discordant)
    exact = Estimate(kind="test", method="exact", notes=(Message("note.no_information"),))
    if discordant:
        exact = Estimate(
            kind="test",
            method="exact",
            p_value=Conditional(t).p_value(),
            notes=(Message("note.doubled_tail"),),
        )
    return Matching(
        level=question.analysis.exposure.levels[question.level],
        sets=int((t.size > 0).sum()),
        discordant=discordant,
        concordant=sum(pattern.sets for pattern in patterns) - discordant,
        without_case=int(((t.size > 0) & (t.cases == 0)).sum()),
        without_control=int(((t.cases > 0) & (t.non_cases == 0)).sum()),
        pairs_only=all(pattern.cases == pattern.controls == 1 for pattern in patterns),
        patterns=tuple(patterns),
        exact_test=exact,
    )

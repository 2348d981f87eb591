"""The make-up of matched sets, and exact inference on them."""

import numpy as np

from planrunner.core.estimates import Estimate
from planrunner.messages import Message
from planrunner.methods.stratified.question import Question
from planrunner.results.stratified import Matching, SetPattern
from planrunner.stats.conditional import Conditional
from planrunner.stats.numeric import Array
from planrunner.stats.tables import Tables


def set_patterns(t: Tables) -> list[SetPattern]:
    """The sets that have a case and a control, counted by their make-up."""
    complete = (t.cases > 0) & (t.non_cases > 0)
    columns: list[Array] = [
        c[complete] for c in (t.cases, t.non_cases, t.exposed_cases, t.exposed_non_cases)
    ]
    order = np.lexsort(columns[::-1])
    ranked = np.stack(columns)[:, order].astype(int)
    starts = np.flatnonzero(np.diff(ranked, prepend=-1).any(axis=0))
    return [
        SetPattern(
            cases=cases,
            controls=controls,
            exposed_cases=exposed_cases,
            exposed_controls=exposed_controls,
            sets=sets,
            discordant=0 < exposed_cases + exposed_controls < cases + controls,
        )
        for (cases, controls, exposed_cases, exposed_controls), sets in zip(
            ranked[:, starts].T.tolist(), np.diff(starts, append=len(order)).tolist(), strict=True
        )
    ]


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

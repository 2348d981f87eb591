"""What the modifiers do, for the first page."""

from collections.abc import Iterator, Sequence

from planrunner.core.wording import Phrase
from planrunner.document import values
from planrunner.document.parts import Analysed
from planrunner.methods.stratified.report.answers import FEW_STRATA
from planrunner.results.modification import ModifiedLevel

_MANY_MODIFIERS = 3


def paragraphs(subject: Analysed) -> Iterator[Sequence[Phrase]]:
    words, modifiers, every = subject.words, subject.result.modifiers, []
    for modifier in modifiers:
        for entry in modifier.levels:
            said = list(_sentences(subject, modifier.variable, entry))
            if said and len(modifier.levels) > 1:
                said.insert(0, words("answer.for_level", level=entry.level))
            every += [said] if said else []
    steps = (step for modifier in modifiers for entry in modifier.levels for step in entry.steps)
    if len(modifiers) >= _MANY_MODIFIERS and any(step.branch_id == "modifies" for step in steps):
        every[-1].append(words("answer.many_tests", modifiers=len(modifiers)))
    yield from every


def _sentences(subject: Analysed, modifier: str, entry: ModifiedLevel) -> Iterator[Phrase]:
    """The first measure that is modified, with its estimates; else the first measure."""
    words = subject.words
    pairs = list(zip(entry.contrasts, entry.steps, strict=False))
    contrast, step = next((pair for pair in pairs if pair[1].branch_id == "modifies"), pairs[0])
    modifies, measure = step.branch_id == "modifies", contrast.measure
    flow_saw_it_vary = any(
        (c.level, c.measure, c.joint.adjusted_for) == (entry.level, measure, (modifier,))
        and c.joint.decision.verdict == "test_standardize"
        for c in subject.result.everyone.comparisons
    )
    if modifies or not flow_saw_it_vary:
        yield words.phrase(step.reason)
    elif (test := contrast.verdict) and test.p_value is not None:
        yield words(
            "answer.tests_disagree",
            measure=measure,
            modifier=modifier,
            test=test.method,
            p=test.p_value,
        )
    if modifies and len(contrast.estimates) <= FEW_STRATA:
        each = [
            words(
                "answer.in_stratum",
                value=values.estimate(words, measure, effect),
                stratum={modifier: level},
            )
            for level, effect in contrast.estimates.items()
        ]
        yield words("answer.subgroups", measure=measure, each=each)
    if words.analysis.is_case_control:
        judged = (s for s in entry.steps[len(pairs) :] if s.branch_id != "not_judged")
        yield from (words.phrase(s.reason) for s in judged)

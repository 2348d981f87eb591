"""The path that the flow took, drawn and told."""

from collections.abc import Iterator
from typing import Any

from planrunner.core.engine import Flow
from planrunner.core.findings import StepTaken
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.elements import Figure, Paragraph, Section, section
from planrunner.document.figures.flow_diagram import flow_diagram
from planrunner.document.parts import Analysed
from planrunner.document.trail import Block, shown_steps, trail
from planrunner.results.stratified import LARGE_STRATA, Comparison

# A step → the section that tells all that it found.
_TOLD_IN = {"select_rows": "participants", "judge_confounding": "confounding"}


def _name(words: Wording, comparison: Comparison) -> Phrase:
    return names.comparison(words, comparison.level, comparison.measure)


def in_brief(subject: Analysed) -> Iterator[Phrase]:
    """Why the strata were pooled. Where they were not, the answer itself says why."""
    words, by_ground = subject.words, dict[str, list[Comparison]]()
    for c in subject.result.everyone.comparisons:
        if c.joint.decision.branch == "pool" and c.joint.decision.ground != "matched":
            by_ground.setdefault(c.joint.decision.ground, []).append(c)
    for ground, own in by_ground.items():
        each = [_tested(words, c) if ground == "test" else _name(words, c) for c in own]
        yield words("decision.pooled", ground=ground, comparisons=each)


def _tested(words: Wording, comparison: Comparison) -> Phrase:
    test = comparison.joint.homogeneity[0]
    return words(
        "decision.tested",
        name=_name(words, comparison),
        test=words("name.test", method=test.method, of_large_strata=test.term == LARGE_STRATA),
        p=test.p_value,
    )


def _diagram(subject: Analysed, flow: Flow[Any]) -> Figure | None:
    """With the path of every comparison."""
    words, by_verdict = subject.words, dict[str, list[Phrase]]()
    for c in subject.result.everyone.comparisons:
        if c.joint.strata:
            by_verdict.setdefault(c.joint.decision.verdict, []).append(_name(words, c))
    if not by_verdict:
        return None
    if len(by_verdict) == 1:
        caption = words("diagram.taken", comparisons=next(iter(by_verdict.values())))
    else:
        paths = [
            words("diagram.path", condition=words(f"condition.{verdict}"), comparisons=alike)
            for verdict, alike in by_verdict.items()
        ]
        caption = words("diagram.paths", paths=paths)
    routes = [{"test_homogeneity": verdict} for verdict in by_verdict]
    return Figure([caption], [flow_diagram(words, flow, routes)], "decisions")


def _steps(subject: Analysed) -> Iterator[tuple[Comparison | None, list[StepTaken]]]:
    """Those of the whole analysis, then each comparison's."""
    result = subject.result
    chosen = result.answer.steps if result.answer and subject.analysis.models else ()
    yield None, [*(s for s in result.trail if s.source in ("", "frequencies", "sampling")), *chosen]
    yield from ((c, list(c.joint.steps)) for c in result.everyone.comparisons)


def _title(subject: Analysed, comparison: Comparison | None) -> Phrase | None:
    if comparison and len(subject.result.everyone.comparisons) > 1:
        return names.capitalised(_name(subject.words, comparison))
    return None


def _untold(subject: Analysed, steps: list[StepTaken]) -> list[StepTaken]:
    return [s for s in steps if s.id not in _TOLD_IN or not subject.shows(_TOLD_IN[s.id])]


def decisions_section(subject: Analysed, flow: Flow[Any]) -> Section:
    words = subject.words
    blocks = [(_title(subject, c), _untold(subject, steps)) for c, steps in _steps(subject)]
    table = trail(words, words("trail.caption"), blocks)
    elements = [_diagram(subject, flow), table if table.rows else None]
    return section("decisions", words("section.decisions"), elements)


def changed_decisions(subject: Analysed, original: Analysed, told: set[str]) -> Section:
    """The steps that took another branch than in the analysis that it repeats, but those `told`."""

    def taken(c: Comparison | None, step: StepTaken) -> tuple[object, ...]:
        return c and (c.level, c.measure), step.id, step.branch_id

    words, before = subject.words, {taken(c, s) for c, steps in _steps(original) for s in steps}
    changed = [
        (c, [step for step in shown_steps(words, steps) if taken(c, step) not in before])
        for c, steps in _steps(subject)
    ]
    if not any(steps for _, steps in changed):
        analysis = subject.analysis
        has_decided = analysis.confounders and not analysis.matched_set
        same = Paragraph([words("repeat.same_decisions")])
        return section("decisions", None, [same] if has_decided else [])
    blocks: list[Block] = [
        (_title(subject, c), [step for step in steps if step.id not in told])
        for c, steps in changed
    ]
    table = trail(words, words("repeat.changed_decisions"), blocks)
    return section("decisions", None, [table] if table.rows else [])

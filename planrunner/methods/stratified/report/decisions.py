"""The path that the flow took, drawn and told, and which of its cautions could change it."""

from collections.abc import Collection, Iterator, Sequence

from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, StepTaken
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names
from planrunner.document.elements import Figure, Paragraph, Section, section
from planrunner.document.figures.flow_diagram import flow_diagram
from planrunner.document.parts import Analysed
from planrunner.document.tables import Block, shown_steps, trail
from planrunner.methods.stratified.report.view import FlowView, RunView, name_of_test
from planrunner.methods.stratified.steps import STRATIFIED_FLOW
from planrunner.plan.blocks.methods import Rules
from planrunner.plan.measures import MEASURES

# A step → the section that tells all that it found.
_TOLD_IN = {"select_rows": "participants", "judge_confounding": "confounding"}
# The steps of these sources concern the whole analysis, and have no table but the flow's.
_OF_THE_WHOLE = ("", "sampling")
# A p-value within this factor of alpha might have fallen on its other side.
_NEAR = 4


def in_brief(words: Wording, flow: FlowView) -> Iterator[Phrase]:
    """Yield why the strata were pooled. Where they were not, the answer itself says why."""
    by_ground: dict[str, list[Phrase]] = {}
    for run in flow.runs:
        if run.branch == "pool" and (ground := run.details.ground) != "matched":
            said = _tested(words, run) if ground == "test" else run.name(words)
            by_ground.setdefault(ground, []).append(said)
    for reason, comparisons in by_ground.items():
        yield words("decision.pooled", ground=reason, comparisons=comparisons)


def _tested(words: Wording, run: RunView) -> Phrase:
    test = run.deciding_test
    return words(
        "decision.tested", name=run.name(words), test=name_of_test(words, test), p=test.p_value
    )


def decisions_section(subject: Analysed, flow: FlowView) -> Section:
    """Return the diagram of the flow with the paths taken, and the table of every step."""

    def is_untold(step: StepTaken) -> bool:
        return step.id not in _TOLD_IN or not subject.shows(_TOLD_IN[step.id])

    words = subject.words
    blocks = [(title, list(filter(is_untold, taken))) for title, taken in _blocks(subject, flow)]
    table = trail(words, words("trail.caption"), blocks)
    elements = [_diagram(words, flow), table if table.rows else None]
    return section("decisions", words("section.decisions"), elements)


def _blocks(subject: Analysed, flow: FlowView) -> Iterator[Block]:
    """Yield the steps of the whole analysis, then those of each comparison under its name."""
    # Without a model, there was no answer to choose.
    sources = (*_OF_THE_WHOLE, "answer") if subject.analysis.models else _OF_THE_WHOLE
    yield None, [step for step in subject.result.trail if step.source in sources]
    for run in flow.runs:
        title = names.capitalised(run.name(subject.words)) if len(flow.runs) > 1 else None
        yield title, run.trail


def _diagram(words: Wording, flow: FlowView) -> Figure | None:
    by_verdict: dict[str, list[Phrase]] = {}
    for run in flow.runs:
        if run.details.strata:
            verdict = run.step("test_homogeneity").branch_id
            by_verdict.setdefault(verdict, []).append(run.name(words))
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
    return Figure([caption], [flow_diagram(words, STRATIFIED_FLOW, routes)], "decisions")


def changed_decisions(
    subject: Analysed, flow: FlowView, before: Sequence[StepTaken], told: Collection[str]
) -> Section:
    """Return the steps of a repeat that took another branch than `before`, except those `told`."""

    def outcome(step: StepTaken) -> tuple[str, ...]:
        return step.level, step.measure, step.id, step.branch_id

    words, analysis, unchanged = subject.words, subject.analysis, set(map(outcome, before))
    changed = [
        (title, [step for step in shown_steps(words, taken) if outcome(step) not in unchanged])
        for title, taken in _blocks(subject, flow)
    ]
    if not any(steps for _, steps in changed):
        has_decided = analysis.confounders and not analysis.matched_set
        same = Paragraph([words("repeat.same_decisions")])
        return section("decisions", None, [same] if has_decided else [])
    untold = [(title, [step for step in steps if step.id not in told]) for title, steps in changed]
    table = trail(words, words("repeat.changed_decisions"), untold)
    return section("decisions", None, [table] if table.rows else [])


def steps_of(subject: Analysed, flow: FlowView) -> list[StepTaken]:
    """Return every step that the section on decisions could show."""
    return [step for _, taken in _blocks(subject, flow) for step in taken]


def weighed_cautions(
    flow: FlowView, rules: Rules, is_brief: bool
) -> Iterator[tuple[Caution, bool]]:
    """Yield each caution on the results, and whether it could change their reading.

    `is_brief` tells that the report shows only the summaries, as it does of a subgroup.
    """
    for run in flow.runs:
        yield from ((caution, _matters(caution, run, rules, is_brief)) for caution in run.cautions)


def _matters(caution: Caution, run: RunView, rules: Rules, is_brief: bool) -> bool:
    match caution.code:
        case "test_chose_branch":
            return _choice_is_in_doubt(run, rules, is_brief)
        case "test_miscalibrated":
            # A test that rejects too often casts no doubt on pooling, nor a timid one on variation.
            bears_on_branch = caution.message.arguments.get("too_often", run.varies) == run.varies
            return bears_on_branch and _choice_is_in_doubt(run, rules, is_brief)
        case "wald_on_differences":
            return run.varies
        case "non_collapsible":
            return not is_brief and run.step("judge_confounding").branch_id != "not_confounded"
        case _:
            return True


def _choice_is_in_doubt(run: RunView, rules: Rules, is_brief: bool) -> bool:
    """Return whether the test may have taken the wrong branch, to some effect."""
    alpha = rules.homogeneity_alpha
    if (p := run.deciding_test.p_value) is None:
        return True
    is_close = alpha / _NEAR <= p < alpha * _NEAR
    if is_brief:
        return is_close and _summaries_differ(run)
    return is_close or (p >= alpha and _summaries_differ(run))


def _summaries_differ(run: RunView) -> bool:
    """Return whether the pooled and the standardized summary would be read differently.

    They would if they lie otherwise to the null, or if the pooled limits miss the other estimate.
    """
    if not (run.pooled and run.standardized):
        return True
    pooled, standardized = run.pooled[0], run.standardized[0]
    if pooled.lower is None or pooled.upper is None or standardized.estimate is None:
        return True
    is_within = pooled.lower <= standardized.estimate <= pooled.upper
    return not is_within or _side(pooled) != _side(standardized)


def _side(row: Estimate) -> int | None:
    """Return −1, 0 or 1 for limits below, about or above the null, and None without limits."""
    if row.lower is None or row.upper is None:
        return None
    null = MEASURES[row.measure].null
    return 1 if row.lower > null else -1 if row.upper < null else 0

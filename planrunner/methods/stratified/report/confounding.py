"""The verdict on confounding, and how each confounder can confound."""

from collections.abc import Iterator, Sequence

from planrunner.core.findings import StepTaken
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.elements import (
    Element,
    Paragraph,
    RowKind,
    Section,
    Table,
    TableRow,
    heading_row,
    section,
)
from planrunner.document.parts import Analysed
from planrunner.report.table_one import MOST_LEVELS_SHOWN
from planrunner.results.stratified import Comparison, ConfounderProfile, Stratification


def _verdict(flow: Stratification) -> StepTaken:
    return next(step for step in flow.steps if step.id == "judge_confounding")


def _sentences(words: Wording, comparison: Comparison) -> Iterator[Phrase]:
    step, judged = _verdict(comparison.joint), comparison.joint.confounding
    assert judged is not None
    yield words.phrase(step.reason)
    yield words.phrase(step.observed)
    if judged.confounded is not None and judged.measure != comparison.measure:
        yield words("confounding.on_risks", measure=judged.measure)
    elif judged.confounded is not None and judged.to_the_exposed:
        yield words("confounding.on_the_exposed")


def confounding_section(subject: Analysed, profiled: Sequence[str] = ()) -> Section:
    """The variables in `profiled` have had their ties shown already."""
    words = subject.words
    comparisons = [c for c in subject.result.everyone.comparisons if c.joint.confounding]
    elements: list[Element | None] = []
    for c in comparisons:
        lead = names.lead(names.comparison(words, c.level, c.measure))
        elements.append(
            Paragraph(list(_sentences(words, c)), lead if len(comparisons) > 1 else None)
        )
    if any(c.singly for c in comparisons):
        elements.append(_one_at_a_time(words, comparisons))
    elements.append(
        _profiles(words, [p for p in subject.result.confounders if p.variable not in profiled])
    )
    title = words("section.matching" if subject.analysis.matched_set else "section.confounding")
    return section("confounding", title, elements)


def _summarized(words: Wording, flow: Stratification) -> Phrase:
    """With the test that decided against pooling."""
    varies = flow.decision.branch == "standardize" and flow.decision.ground == "test"
    state = words("name.state", branch=flow.decision.branch)
    p = flow.homogeneity[0].p_value if varies else None
    return state if p is None else words("confounding.varies", state=state, p=p)


def _adjusted_row(words: Wording, measure: str, flow: Stratification) -> TableRow:
    judged = flow.confounding
    assert judged is not None
    change = words("value.percent", share=judged.change)
    if judged.absolute_change is not None:
        change = words("confounding.absolute", measure=measure, change=judged.absolute_change)
    return TableRow(
        [
            words("name.variables", variables=flow.adjusted_for),
            values.chosen(words, flow.decision).cell(words, measure),
            _summarized(words, flow),
            change,
            words.phrase(_verdict(flow).branch),
        ]
    )


def _one_at_a_time(words: Wording, comparisons: Sequence[Comparison]) -> Table:
    rows, notes = [], [words("confounding.change_is")]
    for c in comparisons:
        title = names.with_unit(words, c.level, c.measure)
        if c.joint.confounding and c.joint.confounding.measure != c.measure:
            title = words("confounding.judged_on", name=title, measure=c.joint.confounding.measure)
        crude = values.first_of(words, c.crude).cell(words, c.measure)
        rows += [
            heading_row(title),
            TableRow([words("confounding.for_nothing"), crude, "", "", ""]),
        ]
        rows += [_adjusted_row(words, c.measure, flow) for flow in (*c.singly, c.joint)]
    flows = (flow for c in comparisons for flow in (*c.singly, c.joint))
    if any(flow.confounding and flow.confounding.to_the_exposed for flow in flows):
        notes.append(words("confounding.outside_standard"))
    head = [
        words("confounding.head.adjusted_for"),
        words("head.estimate"),
        words("confounding.head.summary"),
        words("confounding.head.change"),
        words("confounding.head.verdict"),
    ]
    return Table([words("confounding.caption")], head, rows, notes)


def _profiles(words: Wording, profiles: Sequence[ConfounderProfile]) -> Table | None:
    shown = [profile for profile in profiles if 1 < len(profile.levels) <= MOST_LEVELS_SHOWN]
    if not shown:
        return None
    rows = []
    for profile in shown:
        rows.append(heading_row(words("name.variables", variables=[profile.variable])))
        for entry in profile.levels:
            tie = entry.with_exposure
            with_exposure = values.ratio(words, tie)
            if profile.among == "person_time" and tie.method != "reference":
                with_exposure = words("value.number", measure="odds_ratio", value=tie.estimate)
            cells = [
                words("name.level", variable=profile.variable, level=entry.level),
                words("value.percent", share=entry.exposed_share),
                with_exposure,
                values.ratio(words, entry.with_outcome, profile.outcome_measure),
            ]
            rows.append(TableRow(cells, RowKind.INDENTED))
    head = [
        words("profiles.head.confounder"),
        words("profiles.head.exposed", among=shown[0].among),
        words("profiles.head.with_exposure"),
        words("profiles.head.with_outcome", measure=shown[0].outcome_measure),
    ]
    return Table([words("profiles.caption")], head, rows, [words("profiles.key")])

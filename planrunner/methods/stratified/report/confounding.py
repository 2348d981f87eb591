"""The verdict on confounding, and how each confounder can confound."""

from collections.abc import Collection, Iterator, Sequence

from planrunner.core.estimates import Estimates
from planrunner.core.keys import term_of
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
from planrunner.document.values import MOST_LEVELS_SHOWN
from planrunner.methods.stratified.details import ConfounderProfile
from planrunner.methods.stratified.report.view import FlowView, RunView


def confounding_section(words: Wording, flow: FlowView, profiled: Collection[str] = ()) -> Section:
    """Return the section on confounding. The variables in `profiled` have had their ties shown."""
    runs = [run for run in flow.runs if run.details.judged_on]
    elements: list[Element | None] = [
        Paragraph(
            list(_verdict(words, run)), names.lead(run.name(words)) if len(runs) > 1 else None
        )
        for run in runs
    ]
    if flow.details.singly:
        elements.append(_one_at_a_time(words, flow))
    profiles = [
        profile
        for profile in flow.details.confounders
        if profile.variable not in profiled and 1 < len(profile.exposed_shares) <= MOST_LEVELS_SHOWN
    ]
    if profiles:
        elements.append(_ties(words, profiles, flow.findings.estimates))
    title = words("section.matching" if words.analysis.matched_set else "section.confounding")
    return section("confounding", title, elements)


def _verdict(words: Wording, run: RunView) -> Iterator[Phrase]:
    step = run.step("judge_confounding")
    yield words.phrase(step.reason)
    yield words.phrase(step.observed)
    if step.branch_id == "not_judged":
        return
    if run.details.judged_on != run.measure:
        yield words("confounding.on_risks", measure=run.details.judged_on)
    elif run.details.is_judged_on_exposed:
        yield words("confounding.on_the_exposed")


def _one_at_a_time(words: Wording, flow: FlowView) -> Table:
    """Return the table of estimates adjusted for nothing, for each confounder and for them all."""
    rows, notes = [], [words("confounding.change_is")]
    for run in flow.runs:
        title = names.with_unit(words, run.level, run.measure)
        if run.details.judged_on != run.measure:
            title = words("confounding.judged_on", name=title, measure=run.details.judged_on)
        crude = values.first_of(words, run.crude).cell(words, run.measure)
        rows += [
            heading_row(title),
            TableRow([words("confounding.for_nothing"), crude, "", "", ""]),
            *(_adjusted_row(words, each) for each in (*flow.singly(run), run)),
        ]
    if any(run.is_judged_on_exposed for run in (*flow.details.joint, *flow.details.singly)):
        notes.append(words("confounding.outside_standard"))
    head = [
        words("confounding.head.adjusted_for"),
        words("head.estimate"),
        words("confounding.head.summary"),
        words("confounding.head.change"),
        words("confounding.head.verdict"),
    ]
    return Table([words("confounding.caption")], head, rows, notes)


def _adjusted_row(words: Wording, run: RunView) -> TableRow:
    summary = words("name.state", branch=run.branch)
    if run.varies and run.details.ground == "test":
        summary = words("confounding.varies", state=summary, p=run.deciding_test.p_value)
    change = words("value.percent", share=run.rows.one(step="confounding").estimate)
    if absolute := run.rows.first(step="absolute_change"):
        change = words("confounding.absolute", measure=run.measure, change=absolute.estimate)
    return TableRow(
        [
            words("name.variables", variables=run.adjusted_for),
            run.shown(words).cell(words, run.measure),
            summary,
            change,
            words.phrase(run.step("judge_confounding").branch),
        ]
    )


def _ties(words: Wording, profiles: Sequence[ConfounderProfile], estimates: Estimates) -> Table:
    """Return the table of how each confounder goes with the exposure and with the outcome."""
    rows = []
    for profile in profiles:
        rows.append(heading_row(words("name.variables", variables=[profile.variable])))
        for level, share in profile.exposed_shares.items():
            term = term_of({profile.variable: level})
            to_exposure = estimates.one(step="tie_to_exposure", term=term)
            to_outcome = estimates.one(step="tie_to_outcome", term=term)
            odds_ratio = values.ratio(words, to_exposure)
            if profile.among == "person_time" and to_exposure.method != "reference":
                odds_ratio = words("value.number", measure="odds_ratio", value=to_exposure.estimate)
            cells = [
                words("name.level", variable=profile.variable, level=level),
                words("value.percent", share=share),
                odds_ratio,
                values.ratio(words, to_outcome, to_outcome.measure),
            ]
            rows.append(TableRow(cells, RowKind.INDENTED))
    outcome_measure = estimates.where(step="tie_to_outcome")[0].measure
    head = [
        words("profiles.head.confounder"),
        words("profiles.head.exposed", among=profiles[0].among),
        words("profiles.head.with_exposure"),
        words("profiles.head.with_outcome", measure=outcome_measure),
    ]
    return Table([words("profiles.caption")], head, rows, [words("profiles.key")])

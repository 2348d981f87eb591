"""The flow's answer: in plain sentences, and as a line of the summary table."""

from collections.abc import Iterator, Sequence

from planrunner.core.estimates import SMALL_SAMPLE
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.contributions import Description, Headline
from planrunner.document.figures.forest import Line
from planrunner.document.values import FEW_STRATA, reading
from planrunner.methods.stratified.report.view import FlowView, RunView, name_of_test
from planrunner.plan.measures import MEASURES

# A stratum of several variables has a long name, so a sentence lists fewer of them.
_FEW_JOINT_STRATA = 4


def sentences(words: Wording, flow: FlowView, level: str, names_groups: bool) -> Iterator[Phrase]:
    """Yield the answer for one exposed level, on every measure."""
    first, *others = runs = [run for run in flow.runs if run.level == level]
    yield from _answer(words, flow, first, names_groups)
    yield from _reading_of_first(words, runs)
    for run in others:
        yield from _answer(words, flow, run, names_groups=False)
    yield from _lack_of_overlap(words, runs)


def trend(words: Wording, flow: FlowView) -> Iterator[Phrase]:
    """Yield the test for trend on the first measure, if the exposure has several levels."""
    if test := flow.findings.estimates.first(step="association", method="trend"):
        result = values.test(words, test)
        if order := flow.details.trend_order:
            yield words("answer.trend_in_order", levels=order, result=result)
        else:
            yield words("answer.trend", result=result)


def _reading_of_first(words: Wording, runs: Sequence[RunView]) -> Iterator[Phrase]:
    """Yield what the first measure's limits allow. An effect that varies has no one reading."""
    first = runs[0]
    if first.varies or first.result.estimate is None:
        return
    # The report gives no test beside limits for one or two cases.
    is_tested = not any(run.decision.note_of("note.lone_cases") for run in runs)
    test = (first.welch or first.association) if is_tested else None
    yield reading(words, first.result, [run.result for run in runs], test)


def _answer(words: Wording, flow: FlowView, run: RunView, names_groups: bool) -> Iterator[Phrase]:
    """Yield the sentences on one measure. Where the effect varies, the strata lead."""
    subject = names.subject(words, run.level if names_groups else None, run.measure)
    note = run.result.note_of(SMALL_SAMPLE)
    limits_by = note.arguments["method"] if note else run.limits_by
    value = words("value.estimate", measure=run.measure, effect=run.result, by=limits_by)
    if run.varies:
        yield words(
            "answer.varies",
            subject=subject,
            over=words("name.varying_over", variables=run.adjusted_for),
            is_assumed=run.details.ground == "assumed",
            test=name_of_test(words, run.deciding_test),
            p=run.deciding_test.p_value,
            strata=_strata(words, run),
        )
        yield from _standardized(words, run, value)
        yield from _extent(words, flow, run)
    elif run.result.estimate is None:
        yield words("answer.not_estimable", subject=subject, causes=run.decision.notes)
    else:
        how = names.adjusted(words, run.adjusted_for)
        yield words("answer.was", subject=subject, value=value, how=how)


def _standardized(words: Wording, run: RunView, value: Phrase) -> Iterator[Phrase]:
    row = run.standardized[0]
    said = {"standard": row.method, "is_overlap": row.term == "overlap", "value": value}
    if ages := row.note_of("note.ages"):
        yield words("answer.standardized_at_ages", **said, **ages.arguments)
    else:
        yield words("answer.standardized", **said)
    if why := row.note_of("note.no_case_control_limits"):
        yield words("value.sentence", clauses=[why])


def _strata(words: Wording, run: RunView) -> Phrase:
    """Return each stratum's estimate or, of many, the lowest and the highest."""
    measure = run.measure
    known = [
        (stratum.levels, values.first_of(words, rows).effect)
        for stratum in run.details.strata
        if (rows := run.estimates_in(stratum))[0].estimate is not None
    ]
    if len(known) <= (FEW_STRATA if len(run.adjusted_for) == 1 else _FEW_JOINT_STRATA):
        each = [
            words("answer.in_stratum", value=values.limits(words, measure, row), stratum=levels)
            for levels, row in known
        ]
        return words("answer.strata", measure=measure, unit=MEASURES[measure].unit, each=each)
    ranked = sorted(known, key=lambda pair: pair[1].estimate or 0)
    low, high = (
        words("answer.in_stratum", value=values.estimate(words, measure, row), stratum=levels)
        for levels, row in (ranked[0], ranked[-1])
    )
    return words("answer.range", strata=len(known), low=low, high=high)


def _extent(words: Wording, flow: FlowView, run: RunView) -> Iterator[Phrase]:
    """Yield how large a variation is, and which variables a test of their own holds to account."""
    if run.details.varies_little:
        yield words("answer.small_variation")
    if run.details.ground != "test" or len(run.adjusted_for) == 1:
        return
    responsible = [
        words("answer.own_test", variable=alone.adjusted_for[0], p=alone.deciding_test.p_value)
        for alone in flow.singly(run)
        if alone.varies and alone.adjusted_for[0] not in words.analysis.modifiers
    ]
    yield words("answer.which_variable", variables=responsible)


def _lack_of_overlap(words: Wording, runs: Sequence[RunView]) -> Iterator[Phrase]:
    """Yield the share of the exposed who have no comparison: of people, then of person-time."""
    for on_time in (False, True):
        alike = [run for run in runs if MEASURES[run.measure].on_time == on_time]
        if alike and (share := alike[0].details.without_comparison):
            yield words("answer.no_overlap", on_time=on_time, share=share)


def description(words: Wording, run: RunView) -> Description:
    """Return how a run's result was made, and what the fractions that follow from it assume."""
    how, provisos = names.adjusted(words, run.adjusted_for), []
    if run.varies:
        by_standard = words("answer.by_standard", standard=run.decision.estimator)
        how = names.with_ages(words, by_standard, run.decision)
        provisos.append(words("impact.standardized"))
    if run.details.without_comparison:
        provisos.append(words("impact.beyond_overlap"))
    return Description(how=how, title=run.summary_name(words), provisos=provisos)


def headline(words: Wording, run: RunView, is_result: bool) -> Headline:
    """Return a run's line of the summary table, as the result or as a check on a model's."""
    described = {
        "branch": run.branch,
        "summary": run.summary_name(words),
        "variables": run.adjusted_for,
        "over": words("name.varying_over", variables=run.adjusted_for),
    }
    how = words("headline.flow", **described, matched=run.details.ground == "matched")
    brief = words("terminal.flow", **described)
    crude, detail = values.first_of(words, run.crude), []
    if is_result and run.branch != "crude":
        label = words("name.by_source", name=run.name(words), source=names.crude(words))
        detail.append(Line(label, crude.effect, "crude", footnotes=crude.footnotes))
    return Headline(
        level=run.level,
        measure=run.measure,
        effect=run.result,
        footnotes=run.shown(words).footnotes,
        source=words("name.state", branch=run.branch),
        how=how if is_result else words("headline.check", how=how),
        brief=brief if is_result else words("headline.check", how=brief),
        remarks=list(_lack_of_overlap(words, [run])),
        crude=crude.cell(words, run.measure),
        is_result=is_result,
        detail=detail,
    )

"""The flow's answer: in plain sentences, and as a headline."""

from collections.abc import Iterator, Mapping, Sequence

from planrunner.core.estimates import Estimate
from planrunner.core.wording import Phrase, Wording
from planrunner.document import names, values
from planrunner.document.figures.forest import Line
from planrunner.document.parts import Headline
from planrunner.plan.measures import MEASURES
from planrunner.results.stratified import LARGE_STRATA, SMALL_SAMPLE, Comparison, Population

FEW_STRATA = 6
_FEW_JOINT_STRATA = 4


def sentences(
    words: Wording, population: Population, level: str, names_groups: bool
) -> Iterator[Phrase]:
    """On one exposed level."""
    own = [c for c in population.comparisons if c.level == level]
    for comparison in own:
        is_first = comparison is own[0]
        yield from _answer(words, comparison, names_groups=is_first and names_groups)
        if is_first:
            yield from _reading_of_first(words, own)
    yield from _lack_of_overlap(words, own)


def trend(words: Wording, population: Population) -> Iterator[Phrase]:
    for found in population.trends[:1]:
        result = values.test(words, found.test)
        if found.levels:
            yield words("answer.trend_in_order", levels=found.levels, result=result)
        else:
            yield words("answer.trend", result=result)


def _excludes_null(measure: str, effect: Estimate) -> bool:
    if not effect.has_limits or effect.lower is None or effect.upper is None:
        return False
    return not effect.lower <= MEASURES[measure].null <= effect.upper


def reading(
    words: Wording,
    measure: str,
    effect: Estimate,
    beside: Mapping[str, Estimate] | None = None,
    test: Estimate | None = None,
) -> Phrase:
    """What the limits allow. Where a measure `beside` it or the test disagrees, that is said."""
    kind, analysis = MEASURES[measure], words.analysis
    is_trial = analysis.design == "trial" and bool(analysis.exposure.exposed)
    if not effect.has_limits or effect.lower is None or effect.upper is None:
        return words("answer.no_limits")
    if not _excludes_null(measure, effect):
        own = {"measure": measure, "null": kind.null}
        for other, its_effect in (beside or {}).items():
            if _excludes_null(other, its_effect):
                its_null = MEASURES[other].null
                return words("answer.measures_differ", **own, other=other, its_null=its_null)
        if test and test.p_value is not None and test.p_value < 1 - analysis.rules.confidence:
            return words("answer.test_differs", **own, p=test.p_value)
        return words("answer.either_way", is_trial=is_trial)
    is_higher = effect.lower > kind.null
    return words(
        "answer.direction", is_higher=is_higher, frequency=kind.frequency, is_trial=is_trial
    )


def _reading_of_first(words: Wording, own: Sequence[Comparison]) -> Iterator[Phrase]:
    """An effect that varies has no one reading."""
    effects = {c.measure: values.chosen(words, c.joint.decision).effect for c in own}
    measure, flow = own[0].measure, own[0].joint
    if flow.decision.branch == "standardize" or effects[measure].estimate is None:
        return
    # The report gives no test beside limits for one or two cases.
    is_tested = not any(c.joint.decision.summary.note_of("note.lone_cases") for c in own)
    test = (flow.welch or flow.association) if is_tested else None
    yield reading(words, measure, effects[measure], effects, test)


def _answer(words: Wording, comparison: Comparison, names_groups: bool) -> Iterator[Phrase]:
    """Where the effect varies, the strata lead."""
    flow, measure = comparison.joint, comparison.measure
    decision = flow.decision
    effect = values.chosen(words, decision).effect
    subject = names.subject(words, comparison.level if names_groups else None, measure)
    by = decision.fallback.method if decision.fallback else None
    if note := effect.note_of(SMALL_SAMPLE):
        by = note.arguments["method"]
    value = words("value.estimate", measure=measure, effect=effect, by=by)
    if decision.branch == "standardize":
        test = flow.homogeneity[0]
        yield words(
            "answer.varies",
            subject=subject,
            over=words("name.varying_over", variables=flow.adjusted_for),
            is_assumed=decision.ground == "assumed",
            test=words("name.test", method=test.method, of_large_strata=test.term == LARGE_STRATA),
            p=test.p_value,
            strata=_strata(words, comparison),
        )
        said = {"standard": effect.method, "is_overlap": effect.term == "overlap", "value": value}
        if ages := effect.note_of("note.ages"):
            yield words("answer.standardized_at_ages", **said, **ages.arguments)
        else:
            yield words("answer.standardized", **said)
        if why := effect.note_of("note.no_case_control_limits"):
            yield words("value.sentence", clauses=[why])
        yield from _extent(words, comparison)
    elif effect.estimate is None:
        yield words("answer.not_estimable", subject=subject, causes=effect.notes)
    else:
        yield words(
            "answer.was", subject=subject, value=value, how=adjustment(words, flow.adjusted_for)
        )


def adjustment(words: Wording, variables: Sequence[str]) -> Phrase:
    if words.analysis.matched_set:
        return words("answer.within_sets", unadjusted=words.analysis.confounders)
    return words("answer.adjusted", variables=variables)


def _strata(words: Wording, comparison: Comparison) -> Phrase:
    measure, flow = comparison.measure, comparison.joint
    known = [
        (stratum.levels, values.first_of(words, stratum.estimates).effect)
        for stratum in flow.strata
        if stratum.estimates[0].estimate is not None
    ]
    if len(known) <= (FEW_STRATA if len(flow.adjusted_for) == 1 else _FEW_JOINT_STRATA):
        each = [
            words("answer.in_stratum", value=values.limits(words, measure, effect), stratum=levels)
            for levels, effect in known
        ]
        return words("answer.strata", measure=measure, unit=MEASURES[measure].unit, each=each)
    ranked = sorted(known, key=lambda pair: pair[1].estimate or 0)
    low, high = (
        words("answer.in_stratum", value=values.estimate(words, measure, effect), stratum=levels)
        for levels, effect in (ranked[0], ranked[-1])
    )
    return words("answer.range", strata=len(known), low=low, high=high)


def _extent(words: Wording, comparison: Comparison) -> Iterator[Phrase]:
    """How large a variation is, and which variables a test of their own holds to account."""
    flow = comparison.joint
    if flow.small_variation:
        yield words("answer.small_variation")
    if flow.decision.ground != "test" or len(flow.adjusted_for) == 1:
        return
    own = [
        words("answer.own_test", variable=one.adjusted_for[0], p=one.homogeneity[0].p_value)
        for one in comparison.singly
        if one.decision.branch == "standardize"
        and one.adjusted_for[0] not in words.analysis.modifiers
    ]
    yield words("answer.which_variable", variables=own)


def _lack_of_overlap(words: Wording, comparisons: Sequence[Comparison]) -> Iterator[Phrase]:
    """Once for people and once for person-time, if some of the exposed have no comparison."""
    for on_time in (False, True):
        own = [c for c in comparisons if MEASURES[c.measure].on_time == on_time]
        if own and (share := own[0].joint.without_comparison):
            yield words("answer.no_overlap", on_time=on_time, share=share)


def headline(words: Wording, comparison: Comparison, is_result: bool) -> Headline:
    flow, decision = comparison.joint, comparison.joint.decision
    shown = values.chosen(words, decision)
    described = {
        "branch": decision.branch,
        "summary": names.summary(words, decision),
        "variables": flow.adjusted_for,
        "over": words("name.varying_over", variables=flow.adjusted_for),
    }
    how = words("headline.flow", **described, matched=decision.ground == "matched")
    brief = words("terminal.flow", **described)
    return Headline(
        level=comparison.level,
        measure=comparison.measure,
        effect=shown.effect,
        footnotes=shown.footnotes,
        source=words("name.state", branch=decision.branch),
        how=how if is_result else words("headline.check", how=how),
        brief=brief if is_result else words("headline.check", how=brief),
        remarks=list(_lack_of_overlap(words, [comparison])),
        crude=values.first_of(words, comparison.crude).cell(words, comparison.measure),
        is_result=is_result,
        detail=list(_detail(words, comparison)) if is_result else (),
    )


def _detail(words: Wording, comparison: Comparison) -> Iterator[Line]:
    """The crude estimate. The strata have a figure of their own."""
    flow, name = comparison.joint, names.comparison(words, comparison.level, comparison.measure)
    if flow.decision.branch != "crude":
        shown = values.first_of(words, comparison.crude)
        label = words("name.by_source", name=name, source=names.crude(words))
        yield Line(label, shown.effect, "crude", footnotes=shown.footnotes)

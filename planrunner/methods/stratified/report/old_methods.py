"""The methods paragraph of the stratified flow."""

from collections.abc import Iterable, Iterator

from planrunner.core.base import messages_in
from planrunner.core.wording import Phrase
from planrunner.document.parts import Planned
from planrunner.messages import Message
from planrunner.plan.measures import MEASURES, Measure, other_scale
from planrunner.plan.vocabulary import HOMOGENEITY_TESTS, POOLING_METHODS, applies
from planrunner.results.stratified import LARGE_STRATA, SMALL_SAMPLE, Stratification


def _is_used(planned: Planned, method: str) -> bool:
    return any(applies(method, measure) for measure in planned.analysis.flow_measures)


def _flows(planned: Planned) -> list[Stratification] | None:
    """None where the text cannot be narrowed to what the data called for."""
    if planned.result is None or planned.is_released:
        return None
    return [flow for c in planned.result.everyone.comparisons for flow in (c.joint, *c.singly)]


def sentences(planned: Planned, adjusting: Iterable[Phrase]) -> Iterator[Phrase]:
    """What every design shares, around the sentences on how it adjusts."""
    words, analysis = planned.words, planned.analysis
    opening = "methods.measures_beside_model" if planned.answer_model else "methods.measures"
    yield words(opening, measures=analysis.flow_measures)
    asked = analysis.rules.intervals if planned.shows_working else ()
    more = [words(f"interval.{name}") for name in asked if _is_used(planned, name)]
    if not analysis.sampling:
        yield (
            _means(planned) if analysis.outcome.value else words("methods.single_tables", more=more)
        )
    yield from adjusting
    yield from _small_samples(planned)
    yield from _tests(planned)
    is_causal_claim = (
        planned.shows_working and not planned.answer_model and analysis.design != "trial"
    )
    if is_causal_claim and any(MEASURES[m].has_impact for m in analysis.flow_measures):
        yield words("methods.impact", has_limits=not (analysis.sampling or analysis.risk_at))


def _is_by_welch(planned: Planned) -> bool:
    """Whether means have Student's limits. In older records, which lack the test, they do not."""
    comparisons = planned.result.everyone.comparisons if planned.result else ()
    return all(c.joint.welch for c in comparisons)


def _means(planned: Planned) -> Phrase:
    return planned.words("methods.welch_limits" if _is_by_welch(planned) else "methods.means")


def _with_note(planned: Planned, note: str) -> list[Measure]:
    """The measures that have this note somewhere, or else all that may come to have it."""
    analysis, result = planned.analysis, planned.result
    # Released values keep no notes, and those from before totals were sums had no such limits.
    if not result or (result.release and result.release.totals_are_sums):
        names = list(analysis.flow_measures)
        if analysis.modifiers or analysis.design == "trial":
            names += filter(None, (other_scale(name, analysis.design) for name in names[:]))
        return [MEASURES[name] for name in names]
    populations = (result.everyone, *(p for each in result.modifiers for p in each.subgroups))
    parts = [(c.measure, c) for population in populations for c in population.comparisons]
    contrasts = (c for each in result.modifiers for level in each.levels for c in level.contrasts)
    others: list[tuple[str, object]] = [(c.measure, c.estimates) for c in contrasts]
    if not planned.answer_model:
        others += [("risk_difference", answered.risk_difference) for answered in planned.answered]
    return [
        MEASURES[name]
        for name, part in (*parts, *others)
        if any(message.id == note for message in messages_in(part))
    ]


def _small_samples(planned: Planned) -> Iterator[Phrase]:
    """The rules for few cases: all that may apply, or in a report those of a kind that did."""
    words, analysis = planned.words, planned.analysis
    is_stratified = bool(analysis.confounders)
    if analysis.is_case_control:
        may_apply = is_stratified and not (analysis.matched_set or analysis.sampling)
        if may_apply and _with_note(planned, "note.no_case_control_limits"):
            yield words("methods.few_controls")
        return
    measures = _with_note(planned, SMALL_SAMPLE)
    if any(not m.is_ratio and m.basis in ("risk", "rate") for m in measures):
        yield words(
            "methods.small_differences",
            is_sampled=bool(analysis.sampling),
            is_at_a_time=bool(analysis.risk_at),
            is_stratified=is_stratified,
            has_subgroups=bool(analysis.modifiers),
        )
    if analysis.sampling and any(m.is_ratio and m.basis == "risk" for m in measures):
        yield words("methods.sampled_few_non_cases")
    if analysis.sampling or analysis.risk_at:
        return
    if any(m.basis in ("risk", "rate") for m in _with_note(planned, "note.lone_cases")):
        yield words("methods.lone_cases")
    ratios = {measure.basis for measure in measures if measure.is_ratio}
    if "risk" in ratios:
        yield words("methods.few_non_cases", is_stratified=is_stratified)
    if is_stratified and ratios & {"risk", "odds"}:
        yield words("methods.tiny_groups")


def _tests(planned: Planned) -> Iterator[Phrase]:
    """Of association and trend. Beside a model's answer the report gives no trend."""
    words, analysis = planned.words, planned.analysis
    has_trend = len(analysis.exposure.exposed) > 1 and not (
        planned.answer_model or planned.is_listed
    )
    if analysis.sampling:
        is_weighted = bool(analysis.sampling.weight)
        yield words("methods.sampled_flow", is_weighted=is_weighted, has_trend=has_trend)
        return
    if planned.shows_working and analysis.counted_measures:
        if analysis.outcome.value and _is_by_welch(planned):
            yield words("methods.welch_test")
        else:
            yield words("methods.association", of_means=bool(analysis.outcome.value))
    if has_trend:
        # The report gives the first measure's test.
        is_of_risks = analysis.risk_at and MEASURES[analysis.flow_measures[0]].is_of_risks
        yield words("methods.trend_of_risks" if is_of_risks else "methods.trend")


def matching(planned: Planned) -> Iterator[Phrase]:
    yield planned.words("methods.matched_sets", variable=planned.analysis.matched_set)
    if len(planned.analysis.exposure.exposed) > 1:
        yield planned.words("matched.two_levels_at_a_time")
    yield from _pooling(planned)
    if not planned.is_released:
        yield planned.words("methods.exact_test")


def stratifying(planned: Planned) -> Iterator[Phrase]:
    if not planned.analysis.confounders:
        return
    yield planned.words("methods.stratified", variables=planned.analysis.confounders)
    yield from _homogeneity(planned)
    yield from _pooling(planned)
    yield from _standards(planned)
    if planned.shows_working and planned.analysis.design != "trial":
        yield planned.words("methods.confounding")


def _homogeneity(planned: Planned) -> Iterator[Phrase]:
    words, rules = planned.words, planned.analysis.rules
    deciding: dict[str, list[str]] = {}
    for measure in planned.analysis.flow_measures:
        deciding.setdefault(next(t for t in rules.homogeneity if applies(t, measure)), []).append(
            measure
        )
    others = () if planned.is_released else rules.homogeneity
    yield words(
        "methods.homogeneity",
        tests=[
            words("methods.deciding_test", test=test, measures=own if len(deciding) > 1 else ())
            for test, own in deciding.items()
        ],
        beside=[
            words("methods.cited", method=test)
            for test in others
            if test not in deciding and _is_used(planned, test)
        ],
    )
    if "resampling" in rules.homogeneity:
        yield words("methods.resampling", draws=rules.resamples, seed=rules.seed)
    if rules.assume:
        yield words("methods.assumed", effect=rules.assume.effect)
        return
    yield words("methods.branching")
    flows = [] if planned.analysis.outcome.value else _flows(planned)
    if flows is None or any(t.term == LARGE_STRATA for flow in flows for t in flow.homogeneity):
        yield words("methods.large_strata")


def _pooling(planned: Planned) -> Iterator[Phrase]:
    words, analysis, rules = planned.words, planned.analysis, planned.analysis.rules
    names = list(rules.pooling)
    if analysis.matched_set and names[0] == "inverse_variance":
        decided = [flow.decision.summary.method for flow in _flows(planned) or ()]
        names = [*decided[:1], *names[1:], "mantel_haenszel", names[0]]
    if planned.is_released:
        names = [
            next(n for n in names if applies(n, measure)) for measure in analysis.flow_measures
        ]
    elif analysis.matched_set:
        names += ["mantel_haenszel", "conditional_mle"]
    variances = dict.fromkeys(
        filter(None, (MEASURES[m].variance for m in analysis.counted_measures))
    )
    if analysis.sampling:
        variances = {}
    methods = [
        words(
            "methods.with_variance",
            pooling=words(f"pooling.{name}"),
            variances=[words(f"variance.{v}") for v in variances if name == "mantel_haenszel"],
        )
        for name in dict.fromkeys(names)
        if _is_used(planned, name)
    ]
    yield words("methods.pooling", methods=methods)
    if not analysis.outcome.value and analysis.counted_measures and _adds_half(planned):
        yield words("methods.half_added")


def _adds_half(planned: Planned) -> bool:
    rules, result = planned.analysis.rules, planned.result
    if result and not planned.is_released:
        said = messages_in((result.everyone, result.modifiers))
        if (
            "note.half_added" not in (ids := {message.id for message in said})
            and "verbatim" not in ids
        ):
            return False
    tests = () if planned.analysis.matched_set else rules.homogeneity
    choices = [*(POOLING_METHODS[n] for n in rules.pooling), *(HOMOGENEITY_TESTS[n] for n in tests)]
    return any(choice.adds_half for choice in choices)


def _standards(planned: Planned) -> Iterator[Phrase]:
    words, analysis, flows = planned.words, planned.analysis, _flows(planned)
    used = [entry for flow in flows or () for entry in flow.standardized]
    ages: dict[str, Message | None] = {entry.standard: entry.ages for entry in used}
    if flows is None:
        ages = dict.fromkeys(standard.name for standard in analysis.rules.standard)
    yield words(
        "methods.standardization",
        standards=[words("methods.standard", standard=n, ages=own) for n, own in ages.items()],
        by_controls=analysis.is_case_control,
    )
    if not planned.shows_working or analysis.sampling:
        return
    if any(MEASURES[measure].on_time for measure in analysis.flow_measures):
        yield words("methods.gamma")
    has_risks = analysis.counted_measures and not (
        analysis.is_case_control or analysis.outcome.value
    )
    if has_risks and (flows is None or any(entry.thin for entry in used)):
        yield words("methods.mover")

"""Every result of a record in one shape: a key, and an `Effect`, a test or a count."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from planrunner.core.estimates import Estimate
from planrunner.core.keys import term_of
from planrunner.core.participants import Rows
from planrunner.core.record import AnalysisResult
from planrunner.messages import Message
from planrunner.plan.reference_block import EXCESS_RATE, SMR
from planrunner.plan.study import FLOW, Analysis
from planrunner.results.answer import Answer
from planrunner.results.frequencies import Frequency
from planrunner.results.indirect import Indirect, ObservedAndExpected
from planrunner.results.modification import Modifier
from planrunner.results.propensity import Propensity
from planrunner.results.regression import ModelFit
from planrunner.results.release import Release, ReleasedValue
from planrunner.results.sampling import Precision
from planrunner.results.stratified import Comparison, Population, Stratification


@dataclass(frozen=True)
class Key:
    """The first eight columns of `estimates.csv`."""

    analysis: str
    exposure: str = ""
    measure: str = ""
    adjusted_for: str = ""
    subgroup: str = ""
    step: str = ""
    method: str = ""
    term: str = ""


@dataclass(frozen=True)
class Entry:
    key: Key
    value: Estimate | Estimate | float | None
    """A bare number is a count, or a figure that describes a fit."""
    remarks: tuple[Message, ...] = ()
    """They stand before the value's own notes."""
    headline_of: str | None = None
    """For an estimate that a summary leads with: the exposed level."""


def _of(
    key: Key, step: str, results: Iterable[Estimate | Estimate | None], **fixed: str
) -> Iterator[Entry]:
    """Each result names its own method and term, unless they are `fixed`."""
    for result in filter(None, results):
        names = {"step": step, "method": result.method, "term": result.term} | fixed
        yield Entry(replace(key, **names), result)


class _Walk:
    """Through the record of one analysis."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.exposure = analysis, analysis.exposure.variable

    def at(self, key: Key, level: str, measure: str) -> Key:
        exposure = term_of({self.exposure: level}) if level else self.exposure
        return replace(key, exposure=exposure, measure=measure)

    def everything(self, key: Key, result: AnalysisResult) -> Iterator[Entry]:
        yield from self.records(replace(key, step="records"), result.rows)
        yield from self.sampling(key, result)
        if result.answer:
            yield from self.answer(key, result.answer)
        if result.indirect:
            yield from self.indirect(key, result.indirect)
        yield from (self.of_group(key, f, f.measure, f.effect) for f in result.frequencies)
        if result.release:
            yield from self.release(key, result.release)
        for entry in self.population(key, result.everyone):
            is_aside = entry.key.step == "impact" and result.answer_model is not None
            yield replace(entry, remarks=(Message("note.not_the_answer"),)) if is_aside else entry
        for modifier in result.modifiers:
            yield from self.modifier(key, modifier)
        for ladder in result.ladders:
            own = (test for test in ladder.tests if test.term not in ladder.modifiers)
            yield from _of(self.at(key, ladder.level, ladder.measure), "modification", own)
        for model in result.models:
            yield from self.model(replace(key, measure=model.measure, method=model.id), model)
        for score in result.propensity:
            yield from self.propensity(replace(key, method=score.id), score)
        for part in self.analysis.parts:
            name = part.exposure.variable
            yield from _Walk(part).everything(replace(key, exposure=name), result.exposures[name])

    def answer(self, key: Key, answer: Answer) -> Iterator[Entry]:
        key = replace(key, step="answer", method=answer.model or FLOW)
        for answered in answer.estimates:
            at = self.at(key, answered.level, answered.measure)
            yield Entry(at, answered.effect, headline_of=answered.level)
            derived = (answered.effectiveness, answered.needed_to_treat, *answered.impact)
            for effect in filter(None, derived):
                term = "_".join(filter(None, (effect.method, effect.term)))
                yield Entry(replace(at, term=term), effect)

    def sampling(self, key: Key, result: AnalysisResult) -> Iterator[Entry]:
        if design := result.sampling:
            for name in ("strata", "clusters", "df", "weighted_size"):
                yield Entry(replace(key, step="sampling", method=name), getattr(design, name))
        yield from (self.precision(key, found) for found in result.precision)

    def precision(self, key: Key, found: Precision) -> Entry:
        key = replace(
            self.at(key, found.level, found.measure) if found.level else key,
            measure=found.measure,
            subgroup=term_of(dict([found.subgroup])) if found.subgroup else "",
            step="sampling",
            method="design_effect",
        )
        why = () if found.design_effect is not None else (Message("note.nothing_varies"),)
        return Entry(key, found.design_effect, why)

    def indirect(self, key: Key, found: Indirect) -> Iterator[Entry]:
        for group in found.groups:
            ratio = self.of_group(key, group, SMR, group.ratio)
            yield ratio
            yield Entry(replace(ratio.key, method="observed"), group.observed)
            yield Entry(replace(ratio.key, method="expected"), group.expected)
            yield Entry(replace(ratio.key, measure=EXCESS_RATE), group.excess_rate)
        for tests in found.tests:
            at = replace(key, exposure=self.exposure if tests.variable == self.exposure else "")
            yield from _of(replace(at, measure=SMR), "homogeneity", [tests.heterogeneity])
            yield from _of(replace(at, measure=SMR), "association", [tests.trend])

    def of_group(
        self, key: Key, found: Frequency | ObservedAndExpected, measure: str, effect: Estimate
    ) -> Entry:
        key = replace(
            self.at(key, found.level, measure) if found.level else key,
            measure=measure,
            adjusted_for="+".join(found.adjusted_for),
            subgroup=term_of(dict([found.subgroup])) if found.subgroup else "",
            step="frequency",
            method=effect.method,
            term=term_of(found.stratum),
        )
        is_headline = not (found.subgroup or found.stratum)
        return Entry(key, effect, headline_of=found.level if is_headline else None)

    def records(self, key: Key, rows: Rows) -> Iterator[Entry]:
        for name in ("read", "ineligible", "incomplete", "analysed", "people"):
            count = getattr(rows, name)
            is_unknown = name == "people" and not self.analysis.outcome.counts_people
            why = Message("note.count_unknown" if is_unknown else "note.count_hidden")
            yield Entry(replace(key, method=name), count, (why,) if count is None else ())
        if rows.withheld:
            yield Entry(
                replace(key, method="withheld"), rows.withheld, (Message("note.in_hidden_strata"),)
            )

    def release(self, key: Key, release: Release) -> Iterator[Entry]:
        yield from (self.released(key, found) for found in release.findings)
        for size in release.models:
            for name, count in (("people", size.people), ("events", size.events)):
                if count is not None:
                    yield Entry(replace(key, step="model_check", method=size.id, term=name), count)

    def released(self, key: Key, found: ReleasedValue) -> Entry:
        key = replace(
            key,
            exposure=self.exposure if found.step == "association" else "",
            measure=found.measure,
            adjusted_for="+".join(found.adjusted_for),
            subgroup=term_of(dict([found.subgroup])) if found.subgroup else "",
            step=found.step,
            method=found.model or found.value.method,
            term=found.value.term,
        )
        if found.level:
            key = self.at(key, found.level, found.measure)
        is_headline = found.is_models_effect
        if found.step == "decision":
            key = replace(key, method=found.branch or "withheld", term="")
            is_headline = not found.subgroup and found.adjusted_for == self.analysis.stratifiers
        return Entry(key, found.value, found.remarks, found.level if is_headline else None)

    def population(self, key: Key, population: Population) -> Iterator[Entry]:
        if population.subgroup:
            key = replace(key, subgroup=term_of(dict([population.subgroup])))
        for comparison in population.comparisons:
            yield from _comparison(self.at(key, comparison.level, comparison.measure), comparison)
        for trend in population.trends:
            variables = "+".join(trend.adjusted_for)
            at = replace(key, exposure=self.exposure, measure=trend.measure, adjusted_for=variables)
            yield from _of(at, "association", [trend.test])
        for matching in population.matching:
            sets = "+".join(population.comparisons[0].joint.adjusted_for)
            at = replace(self.at(key, matching.level, "odds_ratio"), adjusted_for=sets)
            yield from _of(at, "association", [matching.exact_test])

    def modifier(self, key: Key, modifier: Modifier) -> Iterator[Entry]:
        for entry in (e for p in modifier.subgroups for e in self.population(key, p)):
            if modifier.splits_sets and entry.key.step in ("pooled", "decision"):
                entry = replace(entry, remarks=(Message("note.subgroup_breaks_sets"),))
            yield entry
        for modified in modifier.levels:
            for contrast in modified.contrasts:
                at = self.at(key, modified.level, contrast.measure)
                yield from _of(at, "modification", [*contrast.tests, contrast.reversal])
                yield from _of(at, "modification", [contrast.verdict], method="verdict")
            for interaction in modified.interactions:
                at = self.at(key, modified.level, interaction.measure)
                for level, ratio in interaction.within.items():
                    own = replace(at, subgroup=term_of({modifier.variable: level}))
                    yield from _of(own, "modification", [ratio], method="within")
                for effect in interaction.effects:
                    term = term_of({modifier.variable: effect.modifier_level})
                    yield from _of(at, "interaction", effect.indices, term=term)

    def model(self, key: Key, model: ModelFit) -> Iterator[Entry]:
        for level, effect in model.effects.items():
            at = replace(self.at(key, level, model.measure), step="model")
            yield Entry(at, effect, headline_of=None if model.at else level)
        for place in model.at:
            for level, effect in place.effects.items():
                term = term_of(place.values) or "means"
                at = replace(self.at(key, level, model.measure), step="model", term=term)
                yield Entry(at, effect, headline_of=level if place is model.at[0] else None)
        for level, effect in model.unadjusted.items():
            at = replace(self.at(key, level, model.measure), step="model", term="unadjusted")
            yield Entry(at, effect)
        yield from _of(key, "model", (c.estimate for c in model.coefficients), method=model.id)
        for marginal in model.marginal:
            for measure, contrast in marginal.contrasts.items():
                at = self.at(key, marginal.level, measure)
                yield Entry(replace(at, step="model", term="marginal"), contrast)
        yield from self.model_checks(replace(key, step="model_check"), model)

    def propensity(self, key: Key, score: Propensity) -> Iterator[Entry]:
        levels = self.analysis.exposure.levels
        for measure, effect in score.effects.items():
            at = replace(self.at(key, levels[1], measure), step="model")
            yield Entry(at, effect, headline_of=levels[1])
        for measure in (m for m in self.analysis.frequencies if m in score.group_values):
            for level, effect in zip(levels, score.group_values[measure], strict=True):
                yield Entry(replace(self.at(key, level, measure), step="model"), effect)
        for entry in score.balance:
            at = replace(self.at(key, levels[1], ""), term=entry.term)
            yield Entry(replace(at, step="balance"), entry.after)
            yield Entry(replace(at, step="balance_before"), entry.before)
        for comparison in score.strata.comparisons if score.strata else ():
            at = replace(self.at(key, levels[1], comparison.measure), adjusted_for=score.id)
            yield from _stratification(at, comparison.joint)
        key = replace(key, step="model_check")
        for name in ("rows", "people", "events", "trimmed", "pairs"):
            if (value := getattr(score, name)) is not None:
                yield Entry(replace(key, term=name), value)
        if score.overlap:
            yield Entry(replace(key, term="outside_overlap"), score.overlap.outside)
        for level, spread in zip(levels, score.weights, strict=False):
            at = replace(self.at(key, level, ""), term="effective_size")
            yield Entry(at, spread.effective_size)

    def model_checks(self, key: Key, model: ModelFit) -> Iterator[Entry]:
        if test := model.exposure_test:
            yield Entry(replace(key, exposure=self.exposure, term=test.method), test)
        if dose := model.dose_response:
            at = replace(key, exposure=self.exposure, term="non_linearity")
            yield Entry(at, dose.non_linearity)
        if test := model.log_rank:
            yield Entry(replace(key, exposure=self.exposure, term=test.method), test)
        for test in model.proportional_hazards:
            yield Entry(replace(key, term=": ".join(filter(None, [test.method, test.term]))), test)
        for name in ("rows", "events", "events_per_parameter", "log_likelihood", "dispersion"):
            if (value := getattr(model, name)) is not None:
                yield Entry(replace(key, term=name), value)


def _comparison(key: Key, comparison: Comparison) -> Iterator[Entry]:
    yield from _of(key, "crude", comparison.crude)
    at = replace(key, adjusted_for="+".join(comparison.joint.adjusted_for))
    yield from _stratification(at, comparison.joint, None if key.subgroup else comparison.level)
    yield from _of(at, "impact", comparison.impact)
    for flow in comparison.singly:
        yield from _stratification(replace(key, adjusted_for="+".join(flow.adjusted_for)), flow)


def _stratification(
    key: Key, flow: Stratification, headline_of: str | None = None
) -> Iterator[Entry]:
    for stratum in flow.strata:
        yield from _of(key, "stratum", stratum.estimates, term=term_of(stratum.levels))
    yield from _of(key, "homogeneity", flow.homogeneity)
    yield from _of(key, "pooled", flow.pooled)
    yield from _of(key, "association", [flow.association, flow.welch])
    for entry in flow.standardized:
        yield from _of(key, "standardized", [entry.estimate, entry.overlap])
        if entry.arms:
            yield from _of(key, "standardized_group", [entry.arms.exposed, entry.arms.reference])
    yield from _of(
        key, "small_sample", [*flow.small_sample, *(e.small_sample for e in flow.standardized)]
    )
    decided = replace(key, step="decision", method=flow.decision.branch)
    yield Entry(decided, flow.decision.summary, headline_of=headline_of)
    if judged := flow.confounding:
        at = replace(key, step="confounding", method="change_in_estimate")
        yield Entry(at, judged.change, judged.notes)


def entries_of(analysis: Analysis, result: AnalysisResult) -> Iterator[Entry]:
    """In the order of `estimates.csv`."""
    return _Walk(analysis).everything(Key(analysis.id), result)

"""The step that brings in the outcome, once the score is settled."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum, auto

import numpy as np

from planrunner.core.engine import Done
from planrunner.core.estimates import Estimate
from planrunner.core.findings import Caution, caution
from planrunner.data.counts import Array, Factor, Groups
from planrunner.messages import Message
from planrunner.methods.curves import curves
from planrunner.methods.method import Setting
from planrunner.methods.propensity import limits
from planrunner.methods.propensity.state import Scoring
from planrunner.methods.recording import as_effect, no_effect, within_reach
from planrunner.methods.regression.fitted import explained
from planrunner.methods.stratified import impact
from planrunner.methods.stratified.population import analyse_population
from planrunner.plan.families import measure_of_model
from planrunner.plan.measures import MEASURES
from planrunner.plan.propensity import PROPENSITY, in_strata, measures_given
from planrunner.results.regression import SurvivalCurve
from planrunner.results.stratified import Comparison
from planrunner.stats.few_cases import FEW_CASES, has_few
from planrunner.stats.numeric import Normal
from planrunner.stats.propensity import effects, predictions
from planrunner.stats.propensity.effects import Means, Sample
from planrunner.stats.propensity.strata import remaining_bias
from planrunner.stats.regression.few_cases import is_nearly_full
from planrunner.stats.regression.obstacles import NotEstimableError, Obstacle
from planrunner.stats.weighted_differences import has_faded

_GROUP_SCALES = {"risk": "logit", "prevalence": "logit", "rate": "log", "mean": "identity"}


@dataclass
class Estimating:
    scoring: Scoring
    setting: Setting
    groups: Groups
    """The rows that the score kept, with their outcome."""

    @property
    def measures(self) -> tuple[str, ...]:
        """A trial's number needed to treat comes from the risk difference, planned or not."""
        analysis = self.setting.analysis
        given = measures_given(self.scoring.model, analysis.measures, analysis.outcome)
        if analysis.design == "trial" and any(MEASURES[m].basis in ("risk", "odds") for m in given):
            return tuple(dict.fromkeys([*given, measure_of_model("linear", "trial")]))
        return given


class Estimation(StrEnum):
    ESTIMATED = auto()
    NO_ESTIMATE = auto()


def estimate_effects(state: Estimating) -> Done:
    """Every measure of the plan that this use of the score can give."""
    scoring, model = state.scoring, state.scoring.model
    cautions: list[Caution] = []
    if cause := scoring.result.failure:
        found = dict.fromkeys(state.measures, no_effect(PROPENSITY, cause))
    else:
        sample = _sample(state)
        if _is_thin(state, sample):
            sample = replace(sample, is_thin=True)
            scoring.record(allows_for_leverage=True)
        found = _in_strata(state) if scoring.strata else _of_means(state, sample)
        for measure in (m for m in state.measures if MEASURES[m].basis == "hazard"):
            found[measure] = _hazard_ratio(state, sample)
        if state.groups.risk_at and not scoring.strata:
            scoring.record(curves=_curves(state, sample))
        if time := state.groups.risk_at:
            spells = sample.spells(weighted=False)
            scoring.record(events_by_then=round(float(spells.cases @ spells.ends_by(time))))
        if not model.response:
            scoring.record(events=round(float(sample.people @ sample.values)))
        if not scoring.weights:
            found = _allowing_for_bias(state, sample, found)
        elif why := limits.why_no_limits(scoring):
            found = _withheld(scoring, found, why)
        cautions += _without_values(found)
    scoring.record(effects={m: within_reach(found[m], m) for m in state.measures})
    first = state.measures[0]
    is_found = any(effect.estimate is not None for effect in found.values())
    return Done(
        branch=Estimation.ESTIMATED if is_found else Estimation.NO_ESTIMATE,
        inputs={"use": model.use, "measures": list(state.measures)},
        rule=Message("by_score.rule", use=model.use),
        observed=Message("summary.observed", measure=first, effect=scoring.result.effects[first]),
        reason=Message("by_score.reason"),
        cautions=list(dict.fromkeys(cautions)),
    )


def _sample(state: Estimating) -> Sample:
    """A line for each matched person, or for each row's cases, competing events and others."""
    scoring, groups = state.scoring, state.groups
    assert groups.non_cases is not None
    competing = 0 * groups.cases if groups.competing is None else groups.competing
    if (pairs := scoring.pairs) is not None:
        rows, people = pairs.rows, np.ones(len(pairs.rows))
        is_case = pairs.places < groups.cases[rows]
        competes = ~is_case & (pairs.places < (groups.cases + competing)[rows])
    else:
        counts = np.concatenate([groups.cases, groups.non_cases - competing, competing])
        lines = np.flatnonzero(counts)
        (kinds, rows), people = np.divmod(lines, len(groups.cases)), counts[lines]
        is_case, competes = kinds == 0, kinds == 2
    response = scoring.model.response
    return Sample(
        rows=rows,
        people=people,
        exposed=scoring.score.exposed[rows],
        weights=scoring.weights.values[rows] if scoring.weights else np.ones(len(rows)),
        values=groups.numbers[response][rows] if response else is_case.astype(float),
        time=None if groups.own_time is None else groups.own_time[rows],
        pairs=None if pairs is None else pairs.clusters,
        competing=competes,
    )


def _is_thin(state: Estimating, sample: Sample) -> bool:
    """Whether the weights' errors must allow for leverage. `fixed_weights` asks for plain ones."""
    model, parameters = state.scoring.model, state.scoring.score.parameters
    if model.errors == "fixed_weights":
        return False
    if model.use == "doubly_robust" and not model.response:
        cases, people = _counts(sample)
        if np.minimum(cases, people - cases).min() < limits.CASES_FOR_A_PARAMETER * parameters:
            return True
    return limits.is_thin(state.scoring.expected, parameters)


def _counts(sample: Sample) -> tuple[Array, Array]:
    """Each group's cases and people, unweighted."""
    cases = np.bincount(sample.exposed, sample.people * sample.values, 2)
    return cases, np.bincount(sample.exposed, sample.people, 2)


def _curves(state: Estimating, sample: Sample) -> list[SurvivalCurve]:
    analysis = state.setting.analysis
    levels = Factor(analysis.exposure.levels, sample.exposed.astype(np.int64))
    weighted = sample.spells(weighted=True), sample.design.variance
    counted = sample.spells(weighted=False)
    return curves(counted, levels, analysis.rules.confidence, weighted, sample.df)


def _frequency(state: Estimating, measure: str) -> str:
    """What a measure compares. Odds come from risks."""
    if MEASURES[measure].basis == "odds":
        measure = measure_of_model("linear", state.setting.analysis.design)
    return MEASURES[measure].frequency or ""


def _of_means(state: Estimating, sample: Sample) -> dict[str, Estimate]:
    """The measures that contrast two risks, rates or means."""
    measures = [m for m in state.measures if MEASURES[m].basis != "hazard"]
    frequencies = dict.fromkeys(_frequency(state, measure) for measure in measures)
    try:
        means = {name: _means(state, sample, on_time=name == "rate") for name in frequencies}
    except NotEstimableError as error:
        return dict.fromkeys(measures, no_effect(PROPENSITY, _unpredictable(error.obstacle)))
    why = Message("note.one_pair" if sample.df == 0 else "note.group_at_limit")
    if state.groups.risk_at and "risk" in means and np.isnan(means["risk"].values).any():
        why = Message("note.not_followed_so_long")
    confidence, values = state.setting.analysis.rules.confidence, {}
    for name, own in means.items():
        both = own.limits(_GROUP_SCALES[name], confidence, sample.df)
        values[name] = tuple(as_effect(PROPENSITY, group, why=why) for group in both)
    state.scoring.record(group_values=values)
    return {m: _contrast(state, sample, means[_frequency(state, m)], m, why) for m in measures}


def _contrast(
    state: Estimating, sample: Sample, means: Means, measure: str, why: Message
) -> Estimate:
    """With normal limits, or MOVER limits where it rests on few cases or non-cases."""
    scale, on_time = _scale(measure), MEASURES[measure].on_time
    horizon = None if on_time else state.groups.risk_at
    is_of_cases = not state.scoring.model.response
    if is_of_cases and scale == "identity" and _has_few(sample, means, on_time, horizon):
        note = Message("note.few_by_score", fewest=FEW_CASES, on_time=on_time)
    elif (
        MEASURES[measure].basis == "risk"
        and scale == "log"
        and _needs_mover_ratio(sample, means, horizon)
    ):
        note = Message("note.ratio_of_few_by_score", is_at_a_time=bool(horizon))
    else:
        return _effect(state, means.contrast(scale), sample.df, why)
    worth = sample.worth_at(horizon) if horizon else sample.worth(on_time)
    confidence = state.setting.analysis.rules.confidence
    found = means.contrast_of_few(scale == "log", worth, on_time, confidence, sample.df)
    return as_effect(PROPENSITY, found, why=why, notes=[note] if found.lower < np.inf else [])


def _counts_by(sample: Sample, horizon: float | None) -> tuple[Array, Array]:
    """Each group's cases and people of known outcome, by the time of the risks if there is one."""
    if not horizon:
        return _counts(sample)
    spells = sample.spells(weighted=False)
    cases = np.bincount(sample.exposed, spells.cases * spells.ends_by(horizon), 2)
    return cases, np.bincount(sample.exposed, spells.known(horizon), 2)


def _effective_counts(sample: Sample, means: Means, on_time: bool) -> tuple[Array, Array]:
    """The cases, and the people or person-time, that the weighted groups are worth."""
    worth = sample.worth(on_time)
    # Equal weights must not make 15 cases fewer by rounding.
    return (means.values * worth).round(6), worth.round(6)


def _has_few(sample: Sample, means: Means, on_time: bool, horizon: float | None) -> bool:
    """As they are counted, or in what the weighted groups are worth."""
    both = _counts_by(sample, horizon), _effective_counts(sample, means, on_time)
    return any(has_few(cases, None if on_time else people) for cases, people in both)


def _needs_mover_ratio(sample: Sample, means: Means, horizon: float | None) -> bool:
    """Whether a group is nearly all cases, as counted or weighted, or was mostly lost."""
    cases, known = _counts_by(sample, horizon)
    if not cases.all():
        return False
    if horizon:
        staying = np.bincount(sample.exposed, sample.spells(weighted=False).staying(horizon), 2)
        people = _counts(sample)[1]
        # An early case among many has a small variance, which says nothing of the later few.
        is_short_of_cases = (cases < FEW_CASES) & (2 * known < people)
        if (is_short_of_cases | has_faded(staying, known, people)).any():
            return True
    effective = _effective_counts(sample, means, on_time=False)
    return is_nearly_full(cases, known) or is_nearly_full(*effective)


def _scale(measure: str) -> str:
    if MEASURES[measure].basis == "odds":
        return "logit"
    return "log" if MEASURES[measure].is_ratio else "identity"


def _unpredictable(obstacle: Obstacle) -> Message:
    if obstacle in (Obstacle.COLLINEARITY, Obstacle.SEPARATION):
        return Message("note.outcome_unpredictable", obstacle=obstacle)
    return explained(obstacle)


def _means(state: Estimating, sample: Sample, on_time: bool) -> Means:
    scoring, score = state.scoring, state.scoring.score
    if scoring.model.use == "doubly_robust":
        both = _predicted(state, ~score.exposed), _predicted(state, score.exposed)
        return effects.augmented_means(sample, both, score, of_risks=not scoring.model.response)
    if state.groups.risk_at and not (on_time or scoring.model.response):
        return effects.weighted_risks(sample, state.groups.risk_at)
    if scoring.weights and scoring.model.errors == "estimated_weights":
        return effects.weighted_means(sample, on_time, (score, scoring.weights.slopes))
    return effects.weighted_means(sample, on_time)


def _predicted(state: Estimating, group: Array) -> Array:
    groups, x = state.groups, state.scoring.score.columns[:, :-1]
    if response := state.scoring.model.response:
        return predictions.predicted_means(x, group, groups.numbers[response], groups.sizes)
    return predictions.predicted_risks(x, group, groups.cases, groups.sizes - groups.cases)


def _effect(state: Estimating, normal: Normal, df: int | None, why: Message) -> Estimate:
    found = normal.limits(state.setting.analysis.rules.confidence, df)
    return as_effect(PROPENSITY, found, why=why, p_value=float(normal.p_value(df)))


def _hazard_ratio(state: Estimating, sample: Sample) -> Estimate:
    strata = state.scoring.strata
    try:
        normal = effects.hazard_ratio(sample, strata.codes if strata else None)
    except NotEstimableError as error:
        return no_effect(PROPENSITY, explained(error.obstacle))
    return _effect(state, normal, sample.df, Message("note.one_pair"))


def _in_strata(state: Estimating) -> dict[str, Estimate]:
    """The ordinary flow, with the score's quantiles for a confounder."""
    scoring, analysis, name = state.scoring, state.setting.analysis, state.scoring.model.id
    assert scoring.strata is not None
    own = in_strata(analysis, scoring.model, state.measures)
    exposure = analysis.exposure.variable
    factors = {exposure: state.groups.factors[exposure], name: scoring.strata}
    population = analyse_population(
        replace(state.setting, analysis=own, standards={}),
        replace(state.groups, factors=factors, numbers={}),
        (name,),
    )
    scoring.record(strata=population)
    return {c.measure: c.joint.decision.shown for c in population.comparisons}


def _withheld(scoring: Scoring, found: dict[str, Estimate], why: Message) -> dict[str, Estimate]:
    """The estimates without their limits. Each group's own value and curve lose theirs too."""
    result = scoring.result
    scoring.record(
        group_values={
            name: tuple(limits.without_limits(effect, why) for effect in both)
            for name, both in result.group_values.items()
        },
        curves=[curve.model_copy(update={"limits": ()}) for curve in result.curves],
    )
    return {measure: limits.without_limits(effect, why) for measure, effect in found.items()}


def _allowing_for_bias(
    state: Estimating, sample: Sample, found: dict[str, Estimate]
) -> dict[str, Estimate]:
    """Strata and pairs leave a little confounding, which a large study's limits must allow for."""
    scoring = state.scoring
    on_time = {m: MEASURES[m].on_time or bool(state.groups.risk_at) for m in found}
    biases = {timed: _bias(state, sample, timed) for timed in set(on_time.values())}
    allowed = {
        measure: limits.allowing_for(
            biases[on_time[measure]],
            effect,
            is_ratio=MEASURES[measure].is_ratio,
            is_matched=not scoring.strata,
            confidence=state.setting.analysis.rules.confidence,
        )
        for measure, effect in found.items()
    }
    if strata := scoring.result.strata:
        comparisons = tuple(_with_impact_of(allowed.get(c.measure), c) for c in strata.comparisons)
        scoring.record(strata=strata.model_copy(update={"comparisons": comparisons}))
    return allowed


def _bias(state: Estimating, sample: Sample, on_time: bool) -> float:
    """In standard errors. The matched people count as one stratum."""
    scoring, groups = state.scoring, state.groups
    values = sample.values - sample.values[0] if scoring.model.response else sample.values
    people, totals, squares = (
        np.bincount(sample.rows, sample.people * values**power, len(groups.cases))
        for power in (0, 1, 2)
    )
    used, sizes = people > 0, people.astype(float)
    is_of_rates = on_time and not scoring.model.response
    if is_of_rates:
        assert groups.time is not None
        sizes = groups.time * people / groups.sizes
    strata = scoring.strata.codes if scoring.strata else np.zeros(len(used), np.int64)
    return remaining_bias(
        strata[used],
        scoring.score.exposed[used],
        scoring.score.logits[used],
        totals[used],
        sizes[used],
        None if is_of_rates else squares[used],
    )


def _with_impact_of(effect: Estimate | None, comparison: Comparison) -> Comparison:
    """What follows from the flow's own limits does not hold once they are changed."""
    if not effect or effect == comparison.joint.decision.shown or not comparison.impact:
        return comparison
    why = Message("note.limits_not_carried")
    fractions = (limits.without_limits(e, why) for e in comparison.impact if e.method != "e_value")
    return comparison.model_copy(update={"impact": (*fractions, *impact.e_values(effect))})


def _without_values(found: dict[str, Estimate]) -> Iterator[Caution]:
    for effect in found.values():
        if effect.estimate is None:
            yield caution("model_failed", causes=effect.notes)
        elif not effect.has_limits and effect.notes:
            yield caution("no_limits", causes=effect.notes)

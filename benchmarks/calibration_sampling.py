"""Seeded simulation of the default answers under sampling designs, and of risks at a time.

    python benchmarks/calibration_sampling.py

Writes calibration_sampling.csv beside this file, and prints the table of docs/validation.md. Every
estimate comes from the code that a run uses: the flow's decision, a model, or a group's own value.
"""

import csv
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.random import RandomState
from scipy.special import expit

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Factor, Sample
from planrunner.methods.frequencies.groups import Group
from planrunner.methods.method import Setting
from planrunner.methods.regression.effects import effects_at
from planrunner.methods.regression.families import fit_regression
from planrunner.methods.regression.marginal import marginal_effects
from planrunner.methods.stratified.method import joint_flow
from planrunner.plan.loading import parse_plan
from planrunner.plan.measures import MEASURES
from planrunner.plan.study import Analysis
from planrunner.stats.design import Design
from planrunner.stats.numeric import Array
from planrunner.stats.regression.fit import NotEstimableError

FIRST_STUDIES, MOST_STUDIES = 300, 1_500
CLEARLY_ENOUGH = 0.945
"""An answer that covers less in the first studies is tried in them all."""
RATIO = 1.5
TIME = 5.0
RESULTS = Path(__file__).with_suffix(".csv")

_COUNTED = "outcome: {variable: y, case: 1}, person_time: {variable: t}"
_TIMED = "outcome: {variable: y, case: 1}, person_time: {variable: t, risk_at: 5}"
_MEASURED = "outcome: {value: v}"


@dataclass(frozen=True)
class Answer:
    """What a plan asks for, and its true value."""

    measure: str
    truth: float
    source: str = "crude"
    """`crude`, `adjusted`, `own` for the exposed group's value, or a model's family."""


@dataclass(frozen=True)
class Trial:
    """One setting of the simulation."""

    kind: str
    name: str
    draw: Callable[[RandomState], Sample]
    answers: tuple[Answer, ...]


@cache
def _analysis(measure: str, source: str, is_timed: bool, is_sampled: bool) -> Analysis:
    outcome = _MEASURED if MEASURES[measure].basis == "mean" else _TIMED if is_timed else _COUNTED
    keys = [outcome, "sampling: {weight: w, cluster: u}"] if is_sampled else [outcome]
    if source == "adjusted":
        keys.append("confounders: c")
    elif source not in ("crude", "own"):
        keys.append(f"models: {{id: m, family: {source}, covariates: c}}")
    plan = f"""{{version: 1, title: t, data: {{path: none}}, design: cohort, measures: {measure},
      exposure: {{variable: x, exposed: 1, reference: 0}}, {", ".join(keys)}}}"""
    return parse_plan(plan.encode(), Path("plan.yaml")).study.analyses[0]


def estimated(sample: Sample, answer: Answer) -> Estimate | None:
    """None where a model cannot be fitted."""
    analysis = _analysis(answer.measure, answer.source, bool(sample.risk_at), sample.is_sampled)
    if answer.source == "own":
        exposed = sample.factors["x"].codes == 1
        return Group(Setting(analysis), sample, exposed, answer.measure, "1").crude().row
    if not analysis.models:
        return joint_flow(Setting(analysis), sample).estimates.one(is_main=True)
    try:
        fitted = fit_regression(analysis, analysis.models[0], sample, ["1"])
    except NotEstimableError:
        return None
    if answer.source == "logistic":
        return marginal_effects(fitted).one(measure=answer.measure)
    return effects_at(fitted, {})[0]


def _people(exposed: Array, confounder: Array, cases: Array, time: Array | None = None) -> Sample:
    """A row for each person."""
    levels = tuple(f"c{k}" for k in range(confounder.max() + 1))
    factors = {"x": Factor(("0", "1"), exposed.astype(int)), "c": Factor(levels, confounder)}
    cases = cases.astype(float)
    people = Sample.of(factors, {}, data_rows=np.ones(len(cases)), cases=cases, non_cases=1 - cases)
    return people if time is None else people.with_columns(person_time=time, duration=time)


def _sampled(sample: Sample, design: Design, weights: Array | float = 1.0) -> Sample:
    return replace(sample.reweighted(weights), sampling=design)


def _clusters(
    random: RandomState, arms: tuple[int, int], is_uneven: bool
) -> tuple[Array, Array, Array]:
    """Each person's cluster, arm and confounder. Uneven sizes vary by about 70% of their mean."""
    count = sum(arms)
    sizes = 10 + random.gamma(1.4, 50 / 1.4, count).astype(int) if is_uneven else np.full(count, 60)
    cluster = np.repeat(np.arange(count), sizes)
    return cluster, cluster < arms[0], random.randint(2, size=len(cluster))


def trial_of_risks(
    arms: tuple[int, int], is_uneven: bool, risk: float, random: RandomState
) -> Sample:
    """A cluster multiplies its people's risks by 0.4 to 1.6."""
    cluster, exposed, confounder = _clusters(random, arms, is_uneven)
    own = random.uniform(0.4, 1.6, sum(arms))[cluster] * (0.8 + 0.4 * confounder)
    sample = _people(exposed, confounder, random.rand(len(own)) < risk * own * RATIO**exposed)
    return _sampled(sample, Design.simple(sample.data_rows, cluster))


def trial_of_rates(arms: tuple[int, int], is_uneven: bool, random: RandomState) -> Sample:
    """As for risks, with each person followed to their event or for one unit of time."""
    cluster, exposed, confounder = _clusters(random, arms, is_uneven)
    own = random.uniform(0.4, 1.6, sum(arms))[cluster] * (0.8 + 0.4 * confounder)
    onset = random.exponential(1 / (0.15 * own * RATIO**exposed))
    sample = _people(exposed, confounder, onset < 1, np.minimum(onset, 1))
    return _sampled(sample, Design.simple(sample.data_rows, cluster))


def trial_of_means(arms: tuple[int, int], is_uneven: bool, random: RandomState) -> Sample:
    """The exposed arm's clusters vary twice as much as the other's."""
    cluster, exposed, confounder = _clusters(random, arms, is_uneven)
    shift = random.normal(0, 0.25, sum(arms))[cluster] * (1 + exposed)
    values = exposed + confounder + shift + random.normal(size=len(cluster))
    sample = _people(exposed, confounder, 0 * values)
    sample = replace(sample, numbers={"v": values})
    sample = sample.with_columns(value_sums=values, value_squares=values**2)
    return _sampled(sample, Design.simple(sample.data_rows, cluster))


def paired_trial(pairs: int, random: RandomState) -> Sample:
    """The confounder is the pair, or a block of two pairs, whose clusters share a risk."""
    cluster = np.repeat(np.arange(2 * pairs), 60)
    block = cluster // 4
    own = random.uniform(0.6, 1.4, 2 * pairs)[cluster] * random.uniform(0.6, 1.4, pairs)[block]
    sample = _people(cluster % 2, block, random.rand(len(own)) < 0.2 * own * RATIO ** (cluster % 2))
    return _sampled(sample, Design.simple(sample.data_rows, cluster))


def survey(
    strata: int, each: int, risk: float, holding: int | None, random: RandomState, levels: int = 3
) -> Sample:
    """Two clusters a stratum, with weights from 1 to 5. With `holding`, few have anyone exposed."""
    cluster = np.repeat(np.arange(2 * strata), each)
    size, confounder = len(cluster), random.randint(levels, size=len(cluster))
    exposed = random.rand(size) < expit(random.normal(0, 0.5, 2 * strata))[cluster]
    if holding:
        exposed &= np.isin(cluster, random.permutation(2 * strata)[:holding])
    own = random.uniform(0.5, 1.5, 2 * strata)[cluster] * (2 + confounder % 3) / 3
    sample = _people(exposed, confounder, random.rand(size) < risk * own * RATIO**exposed)
    design = Design(sample.data_rows, cluster // 2, np.full(strata, 2.0), cluster)
    return _sampled(
        sample.with_columns(person_time=sample.data_rows), design, random.uniform(1, 5, size)
    )


def weighted_sample(exposed_people: int, risk: float, random: RandomState) -> Sample:
    """Against 300 unexposed people, with weights from 1 to 5 and no clusters."""
    exposed = np.arange(300 + exposed_people) >= 300
    cases = random.rand(len(exposed)) < risk * RATIO**exposed
    sample = _people(exposed, random.randint(3, size=len(exposed)), cases, np.ones(len(exposed)))
    return _sampled(sample, Design.simple(sample.data_rows), random.uniform(1, 5, len(exposed)))


def case_cohort(people: int, fraction: float, random: RandomState) -> Sample:
    """All the cases of a cohort with a risk of 4% among the unexposed, and some non-cases."""
    exposed = random.rand(people) < 0.4
    cases = random.rand(people) < 0.04 * 3.0**exposed
    others = np.flatnonzero(~cases)
    drawn = random.permutation(others)[: round(fraction * len(others))]
    rows = np.concatenate([np.flatnonzero(cases), drawn])
    sample = _people(exposed[rows], 0 * rows, cases[rows], np.ones(len(rows)))
    strata = cases[rows].astype(int)
    design = Design(sample.data_rows, strata, np.bincount(strata).astype(float), parts_cases=True)
    return _sampled(sample, design, np.where(cases[rows], 1.0, len(others) / len(drawn)))


def counts_of_people(arms: tuple[int, int], random: RandomState) -> Sample:
    """Two events a person on average, at rates that vary by 70% of their mean."""
    exposed = np.arange(sum(arms)) < arms[0]
    time = random.uniform(0.5, 1.5, len(exposed))
    cases = random.poisson(random.gamma(2, 1, len(time)) * time * RATIO**exposed)
    sample = _people(exposed, random.randint(2, size=len(time)), cases, time)
    sample = sample.without("non_cases", "duration")
    return _sampled(sample, Design.simple(time, np.arange(len(time))))


def followed(
    arms: tuple[int, int], risk: float, lost: float, rival: float, strata: int, random: RandomState
) -> Sample:
    """By the time of the risks, `lost` would be censored and `rival` have a competing event."""
    exposed = np.arange(sum(arms)) < arms[0]
    own, draw = risk * RATIO**exposed, random.rand(len(exposed))
    is_case, has_event = draw < own, draw < own + rival
    onset = np.where(has_event, TIME * random.rand(len(own)), TIME * (1 + random.rand(len(own))))
    leaves = random.exponential(TIME / -np.log1p(-lost), len(own))
    is_seen = onset < leaves
    confounder = random.randint(strata, size=len(own))
    sample = _people(exposed, confounder, is_case & is_seen, np.minimum(onset, leaves))
    competing = (has_event & ~is_case & is_seen).astype(float)
    return replace(sample.with_columns(competing=competing) if rival else sample, risk_at=TIME)


def followed_in_clusters(
    arms: tuple[int, int], each: int, risk: float, lost: float, is_trial: bool, random: RandomState
) -> Sample:
    """Clusters of `each` people with weights from 1 to 5, a tenth of whom have a competing event.

    In a trial `arms` are the clusters of each arm. Otherwise every cluster holds both.
    """
    cluster = np.repeat(np.arange(sum(arms)), each)
    size = len(cluster)
    exposed = cluster < arms[0] if is_trial else random.rand(size) < arms[0] / sum(arms)
    risks = risk * random.uniform(0.6, 1.4, sum(arms))[cluster] * RATIO**exposed
    draw = random.rand(size)
    is_case, has_event = draw < risks, draw < risks + 0.1
    onset = TIME * (random.rand(size) + ~has_event)
    leaves = random.exponential(TIME / -np.log1p(-lost), size)
    is_seen = onset < leaves
    sample = _people(
        exposed, random.randint(3, size=size), is_case & is_seen, np.minimum(onset, leaves)
    )
    sample = sample.with_columns(competing=(has_event & ~is_case & is_seen).astype(float))
    design = Design.simple(sample.data_rows, cluster if each > 1 else None)
    return _sampled(replace(sample, risk_at=TIME), design, random.uniform(1, 5, size))


def _of_risks(risk: float, *sources: str) -> tuple[Answer, ...]:
    truths = {"risk_ratio": RATIO, "risk_difference": risk * (RATIO - 1)}
    return tuple(Answer(measure, truths[measure], s) for s in sources for measure in truths)


def _cluster_trials() -> Iterator[Trial]:
    for arms in ((2, 2), (2, 18), (3, 3), (3, 12), (5, 5), (10, 10), (15, 15)):
        for is_uneven in (False, True) if arms in ((2, 18), (3, 3), (15, 15)) else (True,):
            name = f"{arms[0]} against {arms[1]}, {'uneven' if is_uneven else 'even'} sizes"
            answers = (*_of_risks(0.2, "crude"), Answer("risk", 0.2 * RATIO, "own"))
            if is_uneven:
                answers += (
                    Answer("risk_ratio", RATIO, "adjusted"),
                    Answer("risk_ratio", RATIO, "modified_poisson"),
                    Answer("risk_difference", 0.1, "logistic"),
                )
            yield Trial(
                "Cluster trial, risks", name, partial(trial_of_risks, arms, is_uneven, 0.2), answers
            )
            means = [
                Answer("mean_difference", 1.0, s) for s in ("crude", "linear")[: 1 + is_uneven]
            ]
            yield Trial(
                "Cluster trial, means", name, partial(trial_of_means, arms, is_uneven), tuple(means)
            )
        rates = Answer("rate_ratio", RATIO), Answer("rate_ratio", RATIO, "poisson")
        answers = (*rates, Answer("hazard_ratio", RATIO, "cox"))
        yield Trial("Cluster trial, rates", name, partial(trial_of_rates, arms, True), answers)
    for arms in ((3, 3), (10, 10), (20, 20)):
        draw = partial(trial_of_risks, arms, True, 0.015)
        name = f"{arms[0]} against {arms[1]} clusters, a risk of 1.5%"
        yield Trial("Few cases in a sample", name, draw, _of_risks(0.015, "crude"))
    for pairs in (6, 20):
        answers = tuple(Answer("risk_ratio", RATIO, s) for s in ("adjusted", "modified_poisson"))
        name = f"{pairs} against {pairs}, adjusted for blocks of four"
        yield Trial("Cluster trial, risks", name, partial(paired_trial, pairs), answers)


def _samples() -> Iterator[Trial]:
    for strata, holding in ((3, None), (5, None), (15, None), (15, 4)):
        name = f"{strata} strata of 2" + (f", the exposed in {holding} clusters" if holding else "")
        answers = (
            *_of_risks(0.15, "crude"),
            Answer("risk", 0.15 * RATIO, "own"),
            Answer("risk_ratio", RATIO, "adjusted"),
            Answer("risk_ratio", RATIO, "modified_poisson"),
        )
        yield Trial("Survey", name, partial(survey, strata, 60, 0.15, holding), answers)
    draw = partial(survey, 4, 60, 0.15, None, levels=12)
    modelled = (Answer("risk_ratio", RATIO, "modified_poisson"),)
    yield Trial("Survey", "4 strata of 2, and a model with 12 parameters", draw, modelled)
    few = (*_of_risks(0.02, "crude"), Answer("risk_difference", 0.01, "adjusted"))
    few += (Answer("rate_difference", 0.01),)
    yield Trial(
        "Few cases in a sample",
        "15 strata of 2, a risk of 2%",
        partial(survey, 15, 15, 0.02, None),
        few,
    )
    for people in (12, 40):
        name = f"weights alone, {people} against 300 people"
        answers = (*_of_risks(0.1, "crude"), Answer("rate_difference", 0.05))
        yield Trial("Few cases in a sample", name, partial(weighted_sample, people, 0.1), answers)
    for people in (12, 20, 60):
        name = f"weights alone, {people} against 300 people, a risk of 93%"
        answers = tuple(Answer("risk_ratio", RATIO, source) for source in ("crude", "adjusted"))
        yield Trial(
            "Few non-cases in a sample", name, partial(weighted_sample, people, 0.62), answers
        )
    for people, fraction in ((500, 0.2), (3_000, 0.1), (3_000, 0.5)):
        answers = (
            *(Answer(f"{basis}_difference", 0.08) for basis in ("risk", "rate")),
            Answer("risk_ratio", 3.0),
            Answer("risk", 0.12, "own"),
        )
        name = f"{people} people, {fraction:.0%} of the non-cases"
        yield Trial("Case-cohort sample", name, partial(case_cohort, people, fraction), answers)
    for arms in ((5, 5), (8, 60), (20, 20), (100, 100)):
        answers = tuple(Answer("rate_ratio", RATIO, source) for source in ("crude", "poisson"))
        answers += (Answer("rate_difference", 2 * (RATIO - 1)),)
        name = f"{arms[0]} against {arms[1]} people"
        yield Trial("Counts of each person", name, partial(counts_of_people, arms), answers)


def _risks_at_a_time() -> Iterator[Trial]:
    for arms, risk, lost, rival, strata in (
        ((12, 300), 0.1, 0.3, 0.0, 1),
        ((20, 20), 0.3, 0.3, 0.0, 1),
        ((20, 20), 0.55, 0.3, 0.0, 1),
        ((200, 200), 0.02, 0.3, 0.2, 1),
        ((50, 50), 0.3, 0.8, 0.0, 1),
        ((100, 100), 0.3, 0.93, 0.0, 1),
        ((200, 200), 0.3, 0.98, 0.0, 1),
        ((40, 40), 0.2, 0.5, 0.5, 1),
        ((300, 300), 0.2, 0.4, 0.2, 4),
        ((60, 60), 0.2, 0.3, 0.0, 10),
        ((100, 100), 0.3, 0.7, 0.2, 10),
    ):
        name = (
            f"{arms[0]} against {arms[1]}, risk {risk:.0%}, lost {lost:.0%}, competing {rival:.0%}"
        )
        answers = _of_risks(risk, "adjusted" if strata > 1 else "crude")
        answers += () if strata > 1 else (Answer("risk", risk * RATIO, "own"),)
        draw = partial(followed, arms, risk, lost, rival, strata)
        yield Trial("Risk at a time", name + (f", {strata} strata" * (strata > 1)), draw, answers)


def _sampled_risks_at_a_time() -> Iterator[Trial]:
    for arms, each, risk, lost, is_trial in (
        ((15, 15), 40, 0.2, 0.4, False),
        ((15, 15), 15, 0.03, 0.4, False),
        ((15, 15), 10, 0.3, 0.93, False),
        ((4, 4), 60, 0.2, 0.4, True),
        ((10, 10), 40, 0.2, 0.7, True),
        ((30, 300), 1, 0.2, 0.5, True),
        ((100, 100), 1, 0.3, 0.8, True),
    ):
        drawn = f"{arms[0]} against {arms[1]}" if is_trial else f"{sum(arms)} mixed"
        units = f"clusters of {each}" if each > 1 else "weighted people"
        name = f"{drawn} {units}, risk {risk:.0%}, lost {lost:.0%}"
        answers = (*_of_risks(risk, "crude", "adjusted"), Answer("risk", risk * RATIO, "own"))
        draw = partial(followed_in_clusters, arms, each, risk, lost, is_trial)
        yield Trial("Risk at a time in a sample", name, draw, answers)


TRIALS = (*_cluster_trials(), *_samples(), *_risks_at_a_time(), *_sampled_risks_at_a_time())


def simulate(trial: Trial) -> Iterator[dict[str, object]]:
    """Coverage is among the studies whose answer has limits."""
    random = RandomState(zlib.crc32(f"{trial.kind} {trial.name}".encode()))
    covered, studies = defaultdict(list), dict.fromkeys(trial.answers, FIRST_STUDIES)
    for study in range(MOST_STUDIES):
        if study == FIRST_STUDIES:
            studies |= {a: MOST_STUDIES for a in studies if np.mean(covered[a]) < CLEARLY_ENOUGH}
        if not (still_open := [answer for answer, count in studies.items() if study < count]):
            break
        sample = trial.draw(random)
        for answer in still_open:
            if (effect := estimated(sample, answer)) and effect.has_limits:
                covered[answer].append(effect.lower <= answer.truth <= effect.upper)
    for answer in trial.answers:
        yield {
            "kind": trial.kind,
            "setting": trial.name,
            "measure": answer.measure,
            "source": answer.source,
            "studies": studies[answer],
            "with_limits": len(covered[answer]),
            "coverage": round(float(np.mean(covered[answer])), 4),
        }


def main() -> None:
    rows = [row for trial in TRIALS for row in simulate(trial)]
    with RESULTS.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    print("| Design | Answers simulated | Coverage, % |\n|---|--:|--:|")
    for kind in dict.fromkeys(trial.kind for trial in TRIALS):
        found = [100 * row["coverage"] for row in rows if row["kind"] == kind]
        print(f"| {kind} | {len(found)} | {min(found):.1f}–{max(found):.1f} |")


if __name__ == "__main__":
    main()

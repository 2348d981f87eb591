"""Seeded simulation of the limits that propensity scores give.

    python benchmarks/calibration_propensity.py [STUDIES [WORD]]

Writes calibration_propensity.csv beside this file, and prints the table of docs/validation.md.
With a word, only the settings whose name has it are simulated again. Each study runs through the
whole method. The score is correctly specified and the outcome model nearly so. Each estimate is
held against the true effect in its own target population.
"""

import csv
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from planrunner.core.estimates import Estimates
from planrunner.data.sample import Factor, Sample
from planrunner.methods.method import Setting
from planrunner.methods.propensity.method import fit_model
from planrunner.plan.loading import parse_plan
from planrunner.plan.study import Analysis
from planrunner.stats.design import Design
from planrunner.stats.numeric import Array

RESULTS = Path(__file__).with_suffix(".csv")
STUDIES = 1200
FEWEST_WITH_LIMITS = 200
"""With fewer studies that give limits, their coverage is mostly chance."""
RATIO = 1.5
CLUSTER_SD = 0.5
OVERSAMPLING = 0.4
"""How far weighted sampling moves the mean of the first covariate."""
MODELS = {
    "total": "use: weights",
    "exposed": "target: exposed",
    "overlap": "target: overlap",
    "doubly_robust": "use: doubly_robust",
    "matching": "use: matching",
    "strata": "use: strata",
}
CASES = "outcome: {variable: y, case: 1}"
OUTCOMES = {
    "risks": f"{CASES}\nmeasures: [risk_ratio, risk_difference]",
    "means": "outcome: {value: y}\nmeasures: [mean_difference]",
    "rates": f"{CASES}\nperson_time: {{variable: t}}\n"
    "measures: [rate_ratio, rate_difference, hazard_ratio]",
    "timed risks": f"{CASES}\nperson_time: {{variable: t, risk_at: 1}}\n"
    "measures: [risk_ratio, risk_difference]",
}

Random = np.random.RandomState


@dataclass(frozen=True)
class Scenario:
    """Three normal covariates confound. Any further ones are noise."""

    name: str
    people: int
    selection: float
    """How strongly the covariates tell the exposure."""
    outcomes: tuple[str, ...] = ("risks", "means")
    frequency: float = 1.0
    """Multiplies every risk and rate."""
    covariates: int = 3
    intercept: float = -1.0
    """The logit of the average person's score."""
    baseline: float = -0.9
    """The higher, the nearer every risk is to its ceiling."""
    exposed_lost: float = 0.0
    """The share of the exposed whose follow-up is cut to a hundredth."""
    clusters: int = 0
    """With any, the people of each share a part of their risk, and the plan has a design."""
    is_weighted: bool = False
    """Whether the first covariate, and chance, decide how likely someone is to be sampled."""
    exposes_clusters: bool = False
    """Whether a cluster's people share their covariates and their exposure."""

    def draw(self, random: Random, people: int, shift: float = 0.0) -> tuple[Array, Array, Array]:
        """Return the covariates, the true score, and the covariates' effect on the outcome."""
        x = random.normal(size=(self.covariates, people))
        x[0] += shift
        score = expit(self.intercept + self.selection * np.array([1.0, 0.6, -0.4]) @ x[:3])
        return x, score, np.array([0.6, 0.3, 0.3]) @ x[:3]

    def risk(self, effect: Array) -> Array:
        """If unexposed. It is also the yearly rate."""
        return np.asarray(0.6 * self.frequency * expit(self.baseline + effect))


SCENARIOS = (
    Scenario("100, good overlap", 100, 0.5),
    Scenario("300, good overlap", 300, 0.5, tuple(OUTCOMES)),
    Scenario("300, 15 covariates", 300, 0.5, covariates=15),
    Scenario("300, fair overlap", 300, 1.0, ("risks", "means", "rates")),
    Scenario("600, few cases", 600, 0.5, ("risks", "rates"), frequency=0.15),
    Scenario("2,000, good overlap", 2000, 0.5),
    Scenario("2,000, poor overlap", 2000, 1.8),
    Scenario("10,000, good overlap", 10_000, 0.5, ("risks",)),
    Scenario(
        "500, few cases, most exposed lost", 500, 0.5, ("timed risks",), 0.3, exposed_lost=0.85
    ),
    Scenario(
        "300, few exposed, nearly all cases",
        300,
        0.3,
        ("risks",),
        1.08,
        intercept=-2.6,
        baseline=3.5,
    ),
    Scenario(
        "600 in a survey of 20 clusters", 600, 0.5, tuple(OUTCOMES), clusters=20, is_weighted=True
    ),
    Scenario(
        "600 in that survey, few cases", 600, 0.5, ("risks",), 0.15, clusters=20, is_weighted=True
    ),
    Scenario(
        "480 in 24 clusters, exposed whole",
        480,
        0.3,
        intercept=-0.3,
        clusters=24,
        exposes_clusters=True,
    ),
)


@cache
def analysis_of(scenario: Scenario, outcome: str, model: str) -> Analysis:
    names = ", ".join(f"z{k}" for k in range(scenario.covariates))
    weight = ", weight: w" if scenario.is_weighted else ""
    plan = f"""
version: 1
title: A simulation
data: {{path: unused.csv}}
design: cohort
exposure: {{variable: x, exposed: 1, reference: 0}}
{OUTCOMES[outcome]}
{f"sampling: {{cluster: c{weight}}}" if scenario.clusters else ""}
models: [{{id: m, family: propensity, covariates: [{names}], {MODELS[model]}}}]
"""
    return parse_plan(plan.encode(), Path("plan.yaml")).study.analyses[0]


@cache
def population(scenario: Scenario) -> tuple[Array, Array]:
    """The scores, and the risks if unexposed, of very many people."""
    random = Random(0)
    _, score, effect = scenario.draw(random, 1_000_000)
    if scenario.clusters:
        effect = effect + random.normal(0, CLUSTER_SD, len(effect))
    return score, scenario.risk(effect)


@cache
def truth(scenario: Scenario, outcome: str, target: str, measure: str) -> float:
    """A rate is that of a follow-up which ends after a year."""
    if outcome == "means":
        return 1.0
    p, risks = population(scenario)
    # At each score there are as many pairs as people in the smaller group.
    shares = {"exposed": p, "overlap": p * (1 - p), "matching": np.minimum(p, 1 - p)}
    weights = shares.get(target, np.ones(len(p)))
    if outcome == "rates":
        ill = [1 - np.exp(-rate) for rate in (risks, RATIO * risks)]
        reference = weights @ ill[0] / (weights @ (ill[0] / risks))
        exposed = weights @ ill[1] / (weights @ (ill[1] / (RATIO * risks)))
    else:
        reference = np.average(risks, weights=weights)
        exposed = RATIO * reference
    return float(exposed - reference if measure.endswith("difference") else exposed / reference)


def with_outcome(
    people: Sample, outcome: str, risk: Array, effect: Array, lost: float, random: Random
) -> Sample:
    """The exposed have a mean that is higher by 1, and a wider spread."""
    exposed, count = people.factors["x"].codes, len(risk)
    if outcome == "means":
        y = effect + exposed + random.normal(size=count) * (1 + exposed / 2)
        measured = people.with_columns(value_sums=y, value_squares=y**2)
        return replace(measured, numbers={**people.numbers, "y": y})
    risk = risk * RATIO**exposed
    if outcome == "risks":
        ill = (random.random_sample(count) < risk).astype(float)
        return people.with_columns(cases=ill, non_cases=1 - ill)
    is_timed = outcome == "timed risks"
    onset = random.exponential(1 / (-np.log1p(-risk) if is_timed else risk))
    end = random.uniform(0, 4, count) if is_timed else np.ones(count)
    if lost:
        end = np.where(exposed & (random.random_sample(count) < lost), end / 100, end)
    ill, time = (onset < end).astype(float), np.minimum(onset, end)
    followed = people.with_columns(cases=ill, non_cases=1 - ill, person_time=time, duration=time)
    return replace(followed, risk_at=1.0 if is_timed else None)


def draw_people(scenario: Scenario, random: Random) -> tuple[Sample, Array, Array]:
    """Return people without an outcome, their sampling weights, and the effect on their outcome."""
    size = scenario.people
    clusters = np.arange(size) % (scenario.clusters or size)
    shift = OVERSAMPLING if scenario.is_weighted else 0.0
    x, score, effect = scenario.draw(random, size, shift)
    exposed, weights, ones = random.random_sample(size) < score, np.ones(size), np.ones(size)
    if scenario.exposes_clusters:
        x, exposed, effect = x[:, clusters], exposed[clusters], effect[clusters]
    if scenario.is_weighted:
        weights = np.exp(random.normal(0, 0.3, size) - shift * x[0])
    factors = {"x": Factor(("0", "1"), exposed.astype(np.int64))}
    numbers = {f"z{k}": z for k, z in enumerate(x)}
    people = Sample.of(factors, numbers, data_rows=ones, cases=0 * ones, non_cases=ones)
    if scenario.clusters:
        effect = effect + random.normal(0, CLUSTER_SD, scenario.clusters)[clusters]
        people = replace(people, sampling=Design.simple(ones, clusters))
    return people, weights, effect


def one_study(scenario: Scenario, random: Random) -> Iterator[tuple[str, str, Estimates]]:
    """Yield the rows of every outcome under every model that can take it."""
    people, weights, effect = draw_people(scenario, random)
    risk, lost = scenario.risk(effect), scenario.exposed_lost
    samples = {n: with_outcome(people, n, risk, effect, lost, random) for n in scenario.outcomes}
    if scenario.clusters:
        samples = {name: sample.reweighted(weights) for name, sample in samples.items()}
    for model in (model for model in MODELS if not (scenario.clusters and model == "matching")):
        for outcome, sample in samples.items():
            if model != "doubly_robust" or not sample.has_person_time:
                analysis = analysis_of(scenario, outcome, model)
                findings, _ = fit_model(Setting(analysis), analysis.models[0], sample)
                yield outcome, model, findings.estimates


def target_of(model: str, rows: Estimates, measure: str) -> str:
    """Return whom an estimate is for. Pooled strata have weights like those of overlap."""
    if model != "strata":
        return model
    standardized = rows.first(step="decision", method="standardize", measure=measure)
    return standardized.estimator if standardized else "overlap"


def rows_of(scenario: Scenario, seed: int, studies: int) -> Iterator[dict[str, object]]:
    random = Random(seed)
    seen: dict[tuple[str, str, str], list[bool]] = defaultdict(list)
    for _ in range(studies):
        for outcome, model, rows in one_study(scenario, random):
            for effect in rows.where(is_main=True):
                measure = effect.measure
                covers = seen[outcome, model, measure]
                if effect.lower is not None and effect.upper is not None:
                    true = truth(scenario, outcome, target_of(model, rows, measure), measure)
                    covers.append(effect.lower <= true <= effect.upper)
    for (outcome, model, measure), covers in seen.items():
        yield {
            "setting": scenario.name,
            "outcome": outcome,
            "model": model,
            "measure": measure,
            "studies": studies,
            "with_limits": len(covers),
            "missed": covers.count(False),
            "coverage": round(100 * np.mean(covers), 2)
            if len(covers) >= FEWEST_WITH_LIMITS
            else "",
        }


def cell(rows: list[dict[str, str]]) -> str:
    """The lowest coverage of any measure, and the share of studies that have no limits."""
    if not rows:
        return ""
    lowest = min((float(row["coverage"]) for row in rows if row["coverage"]), default=None)
    without = max(1 - int(row["with_limits"]) / int(row["studies"]) for row in rows)
    shown = "–" if lowest is None else f"{lowest:.1f}"
    return f"{shown} ({100 * without:.0f})" if without >= 0.005 else shown


def print_table() -> None:
    rows = list(csv.DictReader(RESULTS.read_text(encoding="utf-8").splitlines()))
    print(f"| People and setting | {' | '.join(f'`{model}`' for model in MODELS)} |")
    print("|" + "---|" * (len(MODELS) + 1))
    for scenario in SCENARIOS:
        own = [row for row in rows if row["setting"] == scenario.name]
        cells = (cell([row for row in own if row["model"] == model]) for model in MODELS)
        print(f"| {scenario.name} | {' | '.join(cells)} |")


def main(studies: int = STUDIES, word: str = "") -> None:
    stored, rows = list(csv.DictReader(RESULTS.read_text(encoding="utf-8").splitlines())), []
    for seed, scenario in enumerate(SCENARIOS, 1):
        kept = (row for row in stored if row["setting"] == scenario.name)
        rows += rows_of(scenario, seed, studies) if word in scenario.name else kept
    with RESULTS.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    print_table()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])

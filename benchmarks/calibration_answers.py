"""Seeded simulation of the answers' limits in settings that calibration.py's grid lacks.

    python benchmarks/calibration_answers.py [--tables]

These are a small group beside a large one, effects that do vary, mean differences, a group's own
risk, rate or mean, and SMRs. Writes calibration_answers.csv, and prints the table of
docs/validation.md. With --tables it only prints it.
"""

import csv
import itertools
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

import calibration
import numpy as np
from calibration import CONFIDENCE, STUDIES

from planrunner.methods.stratified.homogeneity import rests_on_large_strata, verdicts
from planrunner.stats import few_cases, frequencies, homogeneity, standardize
from planrunner.stats.means import MEAN_DIFFERENCE, MeanTables
from planrunner.stats.measures import estimator_of
from planrunner.stats.numeric import Array, Limits
from planrunner.stats.tables import Tables

TABLE = Path(__file__).with_suffix(".csv")
COUNTED = ("odds_ratio", "risk_ratio", "risk_difference", "rate_ratio", "rate_difference")

Simulated = tuple[str, str, Limits, Array | float]
"""The kind of answer, the setting, each study's limits, and the true value."""


def seeded(*setting: object) -> np.random.RandomState:
    return np.random.RandomState(zlib.crc32(repr(setting).encode()))


def cases_among(random: np.random.RandomState, size: Array, risk: Array, on_time: bool) -> Array:
    shape = (STUDIES, len(size))
    drawn = random.poisson(size * risk, shape) if on_time else random.binomial(size, risk, shape)
    return drawn.astype(float)


def two_groups(measure: str, sizes: Array, risks: Array) -> tuple[Tables, float]:
    """Studies of the exposed and the unexposed, and their true value standardized to the first."""
    estimator, random = estimator_of(measure), seeded(measure, sizes.tolist(), risks.tolist())
    on_time = estimator.basis == "rate"
    cases = [cases_among(random, *group, on_time) for group in zip(sizes, risks, strict=True)]
    t = Tables(*cases, *(np.tile(size, (STUDIES, 1)).astype(float) for size in sizes), on_time)
    exposed, unexposed = estimator.compared(risks @ sizes[0] / sizes[0].sum())
    return t, exposed / unexposed if estimator.is_ratio else exposed - unexposed


def lopsided_tables() -> Iterator[Simulated]:
    pairs = ((0.02, 0.02), (0.1, 0.1), (0.2, 0.1), (0.05, 0.2), (0.5, 0.5), (0.95, 0.8))
    for measure, few, risks in itertools.product(COUNTED, (5, 12, 30, 100), pairs):
        t, truth = two_groups(measure, np.array([[few], [300]]), np.array(risks)[:, None])
        limits = calibration.pooled_limits(t, estimator_of(measure))
        yield f"crude {measure}", f"{few} and 300, risks {risks[0]} and {risks[1]}", limits, truth


def varying_effects() -> Iterator[Simulated]:
    """The plan assumes that the effect varies, and it does."""
    for measure, strata, arm, times in itertools.product(
        COUNTED, (2, 5, 20), (3, 10, 50, 200), (1, 4)
    ):
        sizes = np.array([np.full(strata, arm), np.linspace(arm, arm * times, strata)], int)
        risks = np.array([np.linspace(0.1, 0.6, strata), np.linspace(0.3, 0.1, strata)])
        t, truth = two_groups(measure, sizes, risks)
        setting = calibration.Setting("cohort", measure, "", strata, arm)
        name = f"{strata} strata of {arm} and {arm} to {arm * times}"
        yield f"standardized {measure}", name, calibration.standardized_limits(t, setting), truth


def measured(random: np.random.RandomState, strata: int, size: int, sd: float) -> list[Array]:
    """The sums, sizes and squared deviations of normal values whose mean is 0."""
    shape = (STUDIES, strata)
    sums = random.normal(0, sd * np.sqrt(size), shape)
    return [sums, np.full(shape, float(size)), sd**2 * random.chisquare(size - 1, shape)]


def mean_tables(strata: int, sizes: tuple[int, int], sd: float) -> MeanTables:
    """`sd` is that of the exposed. The unexposed have 1."""
    random = seeded(strata, sizes, sd)
    a, n1, first = measured(random, strata, sizes[0], sd)
    b, n0, second = measured(random, strata, sizes[1], 1)
    return MeanTables(a, b, n1, n0, exposed_squares=first, unexposed_squares=second)


def mean_answers(t: MeanTables) -> tuple[Limits, Limits]:
    """By default, and where the plan assumes variation. The strata are all of one size."""
    assert not rests_on_large_strata(t).any()
    p_value = homogeneity.woolf(t, MEAN_DIFFERENCE).p_value
    varies = np.isin(verdicts(t, p_value, calibration.ALPHA), calibration.STANDARDIZING)
    standardized = standardize.standardized(t, MEAN_DIFFERENCE, t.exposed_size).limits(CONFIDENCE)
    pooled = MEAN_DIFFERENCE.mantel_haenszel(t).limits(CONFIDENCE)
    return standardized.where(varies, pooled), standardized


def mean_differences() -> Iterator[Simulated]:
    groups = ((3, 3), (5, 5), (5, 20), (4, 100), (10, 10), (10, 100), (50, 50))
    for strata, sizes, sd in itertools.product((1, 2, 5, 20), groups, (0.25, 1, 4)):
        default, standardized = mean_answers(mean_tables(strata, sizes, sd))
        name = f"{strata} strata of {sizes[0]} and {sizes[1]}, SDs {sd} and 1"
        yield "crude mean_difference" if strata == 1 else "flow mean_difference", name, default, 0
        if strata > 1:
            yield "standardized mean_difference", name, standardized, 0


def own_values() -> Iterator[Simulated]:
    """An SMR has the limits of a rate, with the expected cases for its time."""
    for size, risk in itertools.product(calibration.ARMS, (0.02, 0.1, 0.2, 0.4)):
        people, name = np.array([size]), f"{size} people, risk {risk}"
        cases = cases_among(seeded(name), people, np.array([risk]), on_time=False)[:, 0]
        yield "risk", name, frequencies.modified_score(cases, people, False, CONFIDENCE), risk
    for expected, ratio in itertools.product((0.2, 1, 3, 10, 50, 500), (0.5, 1, 4)):
        time, name = np.array([expected]), f"{expected} expected, ratio {ratio}"
        cases = cases_among(seeded(name), time, np.array([ratio]), on_time=True)[:, 0]
        yield "rate or SMR", name, frequencies.exact_poisson(cases, time, CONFIDENCE), ratio
    for size in calibration.ARMS:
        sums, _, squares = (c[:, 0] for c in measured(seeded("mean", size), 1, size, 1))
        limits = frequencies.student(sums, np.asarray(size), squares, CONFIDENCE)
        yield "mean", f"{size} people", limits, 0


def standardized_values() -> Iterator[Simulated]:
    for strata, size, most in itertools.product((2, 5, 20), (2, 5, 10, 20, 100), (1, 10)):
        name = f"{strata} strata of {size}, weights 1 to {most}"
        random, weights = seeded(name), np.linspace(1, most, strata)
        sizes, each = np.full(strata, size), np.tile(weights, (STUDIES, 1))
        for low, high in ((0.02, 0.1), (0.2, 0.6)):
            risks = np.linspace(low, high, strata)
            truth, setting = risks @ weights / weights.sum(), f"{name}, risks {low} to {high}"
            cases = cases_among(random, sizes, risks, on_time=False)
            limits = few_cases.standardized_risk(cases, sizes, each, CONFIDENCE)
            yield "standardized risk", setting, limits, truth
            cases = cases_among(random, sizes, risks, on_time=True)
            limits = frequencies.gamma_limits(cases, sizes, each, CONFIDENCE)
            yield "standardized rate", setting, limits, truth
        limits = frequencies.standardized_student(
            *measured(random, strata, size, 1), each, CONFIDENCE
        )
        yield "standardized mean", name, limits, 0


def simulate_all() -> None:
    kinds = (lopsided_tables, varying_effects, mean_differences, own_values, standardized_values)
    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["answer", "setting", "cover", "lack"])
        for answer, setting, limits, truth in (each for kind in kinds for each in kind()):
            rates = calibration.answer_columns("", limits, truth).values()
            writer.writerow([answer.replace("_", " "), setting, *rates])


def stored() -> list[dict[str, str]]:
    with TABLE.open() as file:
        return list(csv.DictReader(file))


def table() -> str:
    """The least and greatest percentage over the settings of each kind, as Markdown."""
    lines = ["| Answer | Settings | Coverage, % | Without limits, % |", "|---|--:|--:|--:|"]
    rows = stored()
    for answer in dict.fromkeys(row["answer"] for row in rows):
        own = [row for row in rows if row["answer"] == answer]
        columns = ([float(row[name]) for row in own if row[name]] for name in ("cover", "lack"))
        ranges = " | ".join(f"{min(values)}–{max(values)}" for values in columns)
        lines.append(f"| {answer} | {len(own)} | {ranges} |")
    return "\n".join(lines)


if __name__ == "__main__":
    if "--tables" not in sys.argv:
        simulate_all()
    print(table())

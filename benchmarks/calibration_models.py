"""Seeded simulation of matched designs and of every model family.

    python benchmarks/calibration_models.py [--tables | KIND ...]

Writes benchmarks/calibration_models.csv and prints the tables of docs/validation.md. With
--tables it only prints them, and with kinds, such as cox, it simulates only those whose name starts
so. Coverage comes from studies with an effect, and false rejection from as many without one. Every
model has the right form for the mean.
"""

import csv
import itertools
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from calibration_models_studies import GRID, STRAINED, Study
from scipy.special import expit

from planrunner.core.estimates import Estimate
from planrunner.methods.regression.effects import effects_at, exposure_test
from planrunner.methods.regression.fitted import FittedModel
from planrunner.methods.regression.marginal import marginal_effects
from planrunner.stats import association
from planrunner.stats.exact import Conditional
from planrunner.stats.measures import (
    ODDS_RATIO,
)
from planrunner.stats.numeric import Array, Limits
from planrunner.stats.regression.conditional_logistic import conditional_logistic
from planrunner.stats.regression.cox import Cox
from planrunner.stats.regression.fit import Fit, NotEstimableError, likelihood_ratio
from planrunner.stats.survival import RiskSets
from planrunner.stats.tables import Tables

TABLE = Path(__file__).with_suffix(".csv")
STUDIES = 2_000
ALPHA, CONFIDENCE = 0.05, 0.95
LOG_RATIO = float(np.log(1.8))

# Name → people, covariates beside the exposure, and the risk of the unexposed at the centre.
SAMPLES = {"large": (1000, 2, 0.15), "small": (100, 2, 0.15), "few events": (200, 9, 0.1)}
BINARY = ("logistic", "log_binomial", "modified_poisson", "linear")
# Family → the measure that the plan asks for.
FAMILIES = {
    "logistic": "risk_ratio",
    "log_binomial": "risk_ratio",
    "modified_poisson": "risk_ratio",
    "linear": "risk_difference",
    "linear with response": "mean_difference",
    "poisson": "rate_ratio",
    "cox": "hazard_ratio",
}
CONTROLS, SETS = (1, 4), (20, 50, 200)

Random = np.random.RandomState
Outcome = tuple[str, float]
"""What was measured, and its value in one study: NaN if the study has none."""


def covers(limits: Limits, truth: float) -> float:
    if not limits.lower < limits.upper:
        return np.nan
    return 100.0 if limits.lower <= truth <= limits.upper else 0.0


def effect_covers(effect: Estimate, truth: float) -> float:
    ends = (effect.estimate, effect.lower, effect.upper)
    return covers(Limits(*np.array(ends, float)), truth)


def rejects(p_value: Array | float | None) -> float:
    if p_value is None or np.isnan(p_value):
        return np.nan
    return 100.0 if p_value < ALPHA else 0.0


def exposure_limits(fit: Fit, width: int) -> Limits:
    """Of the first coefficient, on the model's own scale."""
    return fit.estimate(np.eye(width)[0], is_ratio=False).limits(CONFIDENCE, fit.residual_df)


@dataclass(frozen=True)
class Cohort:
    """The first covariate confounds, and the others are noise."""

    family: str
    sample: str

    @property
    def names(self) -> tuple[str, str, str]:
        return "model", self.family, self.sample

    def design(self, random: Random) -> Array:
        people, covariates, _ = SAMPLES[self.sample]
        z = random.uniform(-1, 1, (people, covariates))
        return np.column_stack([random.uniform(size=people) < expit(z[:, 0]), z])

    def risk(self, x: Array, effect: float) -> Array:
        """For `poisson` and `cox`, a rate."""
        base, shift = SAMPLES[self.sample][2], effect * x[:, 0] + 0.4 * x[:, 1]
        if self.family == "logistic":
            return expit(np.log(base / (1 - base)) + shift)
        if self.family == "linear":
            return base * (1 + shift)
        return base * np.exp(shift)

    def response(self, random: Random, x: Array, effect: float) -> tuple[Array, Array]:
        """Each person's outcome and follow-up, which is censored uniformly."""
        risk, ones = self.risk(x, effect), np.ones(len(x))
        if self.family in BINARY:
            return (random.uniform(size=len(x)) < risk).astype(float), ones
        if self.family == "linear with response":
            return np.log(risk) + random.normal(size=len(x)), ones
        event, end = random.exponential(1 / risk), random.uniform(0.5, 1.5, len(x))
        return (event < end).astype(float), np.minimum(event, end)

    def fitted(self, x: Array, y: Array, time: Array) -> FittedModel:
        is_timed = self.family in ("poisson", "cox")
        family, measure = self.family.split()[0], FAMILIES[self.family]
        return Study(family, measure, x, y, time if is_timed else None).fitted()

    def with_effect(self, random: Random) -> Iterator[Outcome]:
        x = self.design(random)
        y, time = self.response(random, x, LOG_RATIO)
        fitted, width = self.fitted(x, y, time), x.shape[1]
        truths = {"linear": LOG_RATIO * SAMPLES[self.sample][2], "linear with response": LOG_RATIO}
        truth = truths.get(self.family, np.exp(LOG_RATIO))
        covered = effect_covers(effects_at(fitted, {})[0], truth)
        if self.family != "linear with response":
            yield "events per parameter", y.sum() / width
        yield "no limits", 100.0 if np.isnan(covered) else 0.0
        yield "coverage", covered
        if self.family == "logistic" and not fitted.fit.failure:
            yield from self.marginal_effects(fitted)
        if self.family == "cox" and not fitted.fit.drifting.size and not fitted.fit.failure:
            cox = Cox(fitted.design.matrix(), RiskSets(y, 1 - y, time), "efron")
            own, whole = cox.proportional_hazards(
                fitted.fit, [np.eye(width)[:, :1], np.eye(width)], cox.follow_up.clock()
            )
            yield "false rejection of proportional hazards, exposure", rejects(own.p_value)
            yield "false rejection of proportional hazards, whole model", rejects(whole.p_value)

    def marginal_effects(self, fitted: FittedModel) -> Iterator[Outcome]:
        """The truth is that of the population from which the people were drawn."""
        scenarios = [np.column_stack([np.full(len(GRID), level), GRID]) for level in (1.0, 0.0)]
        first, second = (self.risk(scenario, LOG_RATIO).mean() for scenario in scenarios)
        ratio, difference = marginal_effects(fitted).where(is_main=True)
        yield "coverage of the marginal ratio", effect_covers(ratio, first / second)
        yield "coverage of the marginal difference", effect_covers(difference, first - second)

    def without_effect(self, random: Random) -> Iterator[Outcome]:
        x = self.design(random)
        fitted = self.fitted(x, *self.response(random, x, 0.0))
        if not fitted.fit.failure:
            yield "false rejection", rejects(exposure_test(fitted).p_value)


@dataclass(frozen=True)
class Strained:
    """A setting in which classical limits may fail."""

    kind: str
    size: str

    @property
    def names(self) -> tuple[str, str, str]:
        return "strained", self.kind, self.size

    def with_effect(self, random: Random) -> Iterator[Outcome]:
        study, truth = STRAINED[self.kind, self.size](random)
        try:
            covered = effect_covers(study.answer(), truth)
        except NotEstimableError:
            covered = np.nan
        yield "no limits", 100.0 if np.isnan(covered) else 0.0
        yield "coverage", covered

    def without_effect(self, _random: Random) -> Iterator[Outcome]:
        yield from ()


@dataclass(frozen=True)
class Matched:
    """Sets of one case, in which 10% to 50% of the controls are exposed."""

    controls: int
    sets: int

    @property
    def names(self) -> tuple[str, str, str]:
        return "matched", f"1:{self.controls}", f"{self.sets} sets"

    def tables(self, random: Random, effect: float) -> Tables:
        share = random.uniform(0.1, 0.5, self.sets)
        case = random.binomial(1, expit(np.log(share / (1 - share)) + effect)).astype(float)
        exposed = case + random.binomial(self.controls, share)
        return Tables(case, 1 - case, exposed, self.controls + 1 - exposed)

    def fit(self, t: Tables, width: int) -> Fit:
        """With the exposure, or with nothing."""
        cases = np.concatenate([t.exposed_cases, t.unexposed_cases])
        people = np.concatenate([t.exposed_size, t.unexposed_size])
        x = np.repeat([[1.0], [0.0]], self.sets, axis=0)[:, :width]
        return conditional_logistic(x, cases, people - cases, np.tile(np.arange(self.sets), 2))

    def with_effect(self, random: Random) -> Iterator[Outcome]:
        t, truth = self.tables(random, LOG_RATIO), float(np.exp(LOG_RATIO))
        if not t.informative.any():
            return
        pooled = ODDS_RATIO.mantel_haenszel(t).limits(CONFIDENCE)
        yield "coverage, mantel_haenszel", covers(pooled, truth)
        yield "coverage, conditional_mle", covers(Conditional(t).limits(CONFIDENCE), truth)
        yield (
            "coverage, conditional_logistic",
            covers(exposure_limits(self.fit(t, 1), 1), LOG_RATIO),
        )

    def without_effect(self, random: Random) -> Iterator[Outcome]:
        t = self.tables(random, 0.0)
        if not t.informative.any():
            return
        test = likelihood_ratio(self.fit(t, 1), self.fit(t, 0))
        yield "false rejection, mantel_haenszel", rejects(association.mantel_haenszel(t).p_value)
        yield "false rejection, exact", rejects(Conditional(t).p_value())
        yield "false rejection, conditional_logistic", rejects(test.p_value)


Setting = Cohort | Matched | Strained


def measured(setting: Setting, studies: int = STUDIES) -> list[tuple[object, ...]]:
    """Each quantity's mean over the studies that have it, and their number."""
    random = Random(zlib.crc32(repr(setting).encode()))
    found = defaultdict(list)
    for _ in range(studies):
        for quantity, value in (*setting.with_effect(random), *setting.without_effect(random)):
            if not np.isnan(value):
                found[quantity].append(value)
    return [
        (*setting.names, quantity, round(float(np.mean(values)), 1), len(values))
        for quantity, values in found.items()
    ]


SETTINGS: Sequence[Setting] = (
    *itertools.starmap(Matched, itertools.product(CONTROLS, SETS)),
    *itertools.starmap(Cohort, itertools.product(FAMILIES, SAMPLES)),
    *itertools.starmap(Strained, STRAINED),
)


def simulate(kinds: tuple[str, ...]) -> None:
    """Settings of other kinds keep their stored rows."""
    with TABLE.open() as file:
        stored = list(csv.reader(file))
    rows: list[Sequence[object]] = []
    for setting in SETTINGS:
        if setting.names[1].startswith(kinds):
            rows += measured(setting)
        else:
            rows += (row for row in stored if tuple(row[:3]) == setting.names)
    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("design", "kind", "size", "quantity", "value", "studies"))
        writer.writerows(rows)


def markdown(corner: str, cells: dict[tuple[str, str], str]) -> str:
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    lines = [f"| {corner} | {' | '.join(columns)} |", "|---|" + "--:|" * len(columns)]
    lines += [f"| {r} | {' | '.join(cells.get((r, c), '') for c in columns)} |" for r in rows]
    return "\n".join(lines)


def tables() -> str:
    common = ("events per parameter", "no limits", "coverage", "false rejection")
    cells: dict[str, dict[tuple[str, str], str]] = defaultdict(dict)
    with TABLE.open() as file:
        for row in csv.DictReader(file):
            setting, quantity = f"{row['kind']}, {row['size']}", row["quantity"]
            if row["design"] == "matched":
                cells["Matched sets, %"][quantity, setting] = row["value"]
            elif row["design"] == "strained" and not row["size"].endswith("cases"):
                if quantity == "coverage":
                    cells["Models under strain, %"][setting, quantity] = row["value"]
            elif row["design"] == "strained":
                if quantity == "coverage":
                    lacking = 100 - 100 * int(row["studies"]) / STUDIES
                    value = row["value"] + (f" ({lacking:.0f})" if lacking >= 1 else "")
                    cells["Coverage with few cases, %"][row["size"], row["kind"]] = value
            elif quantity in common:
                cells["Models, %"][setting, quantity] = row["value"]
            else:
                cells["Other results of models, %"][quantity, row["size"]] = row["value"]
    return "\n\n".join(itertools.starmap(markdown, cells.items()))


if __name__ == "__main__":
    if "--tables" not in sys.argv:
        simulate(tuple(sys.argv[1:]) or ("",))
    print(tables())

"""Studies that strain a model's limits, and their way through planrunner's own fitting."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.special import expit, ndtr

from planrunner.core.estimates import Estimate
from planrunner.data.sample import Factor, Sample
from planrunner.methods.regression.effects import effects_at
from planrunner.methods.regression.families import fit_regression
from planrunner.methods.regression.fitted import FittedModel
from planrunner.methods.regression.marginal import marginal_effects
from planrunner.plan.loading import parse_plan
from planrunner.plan.study import Analysis
from planrunner.stats.design import Design
from planrunner.stats.numeric import Array

Random = np.random.RandomState
RATIO = 1.8
GRID = np.linspace(-1, 1, 20_001)
"""The values of a uniform covariate, for the truth in the whole population."""


@cache
def _analysis(plan: str) -> Analysis:
    return parse_plan(plan.encode(), Path("plan.yaml")).study.analyses[0]


@dataclass(frozen=True)
class Study:
    """The first column of `x` is the exposure. Without `time`, `y` may be a measurement."""

    family: str
    measure: str
    x: Array
    y: Array
    time: Array | None = None
    competing: Array | None = None
    is_grouped: bool = False
    keys: dict[str, object] = field(default_factory=dict)
    """Further keys of the model."""
    weights: Array | None = None
    clusters: Array | None = None
    """With `weights`, these make a sampling design."""

    @property
    def covariates(self) -> dict[str, Array]:
        return {f"z{place}": column for place, column in enumerate(self.x.T[1:], 1)}

    def analysis(self) -> Analysis:
        outcome: dict[str, object] = {"variable": "y", "case": 1}
        if self.measure == "mean_difference":
            outcome = {"value": "y"}
        elif self.is_grouped:
            outcome = {"case_count": "y"}
        elif self.competing is not None:
            outcome["competing"] = [2]
        model = {"id": "m", "family": self.family, "covariates": list(self.covariates)}
        plan = {
            "version": 1,
            "title": "A simulated study",
            "data": {"path": "none.csv"},
            "design": "cohort",
            "exposure": {"variable": "x", "exposed": 1, "reference": 0},
            "outcome": outcome,
            "measures": [self.measure],
            "models": [model | self.keys],
        }
        times = {} if self.time is None else {"person_time": {"variable": "t"}}
        if self.clusters is not None:
            plan["sampling"] = {"weight": "w", "cluster": "u"}
        return _analysis(json.dumps(plan | times))

    def sample(self) -> Sample:
        ones = np.ones(len(self.y))
        cases = 0 * ones if self.measure == "mean_difference" else 1.0 * self.y
        columns = {"data_rows": ones, "cases": cases}
        if self.time is not None:
            columns |= {"person_time": self.time, "duration": self.time}
        if self.competing is not None:
            columns["competing"] = self.competing
        if self.is_grouped:
            columns |= {"timed_rows": ones, "rate_squares": 0 * ones}
        else:
            columns["non_cases"] = 1 - cases
        exposure = Factor(("0", "1"), self.x[:, 0].astype(np.int64))
        sample = Sample.of({"x": exposure}, self.covariates | {"y": self.y}, **columns)
        if self.weights is None:
            return sample
        return replace(sample.reweighted(self.weights), sampling=Design.simple(ones, self.clusters))

    def fitted(self) -> FittedModel:
        """Raises NotEstimableError."""
        analysis = self.analysis()
        return fit_regression(analysis, analysis.models[0], self.sample(), ["1"])

    def answer(self) -> Estimate:
        fitted = self.fitted()
        if fitted.measure == self.measure:
            return effects_at(fitted, {})[0]
        return marginal_effects(fitted).one(measure=self.measure)


def _people(random: Random, exposed: int, others: int) -> Array:
    """A covariate that is uniform in everyone together, and tends to be higher in the exposed."""
    z = random.uniform(-1, 1, exposed + others)
    ranks = np.argsort(np.argsort(-(z + random.logistic(size=len(z)))))
    return np.column_stack([ranks < exposed, z])


def unequal_spread(random: Random, exposed: int, others: int) -> tuple[Study, float]:
    x = _people(random, exposed, others)
    y = x.sum(axis=1) + np.where(x[:, 0], 4, 1) * random.normal(size=len(x))
    return Study("linear", "mean_difference", x, y), 1.0


def overdispersed(random: Random, rows: int, kind: str) -> tuple[Study, float]:
    """Each row expects about 30 cases. Its variance is 4 times that, or else negative binomial."""
    x, time = _people(random, rows // 2, rows // 2), random.lognormal(0, 0.5, rows)
    mean = 20 * time * RATIO ** x[:, 0] * np.exp(0.4 * x[:, 1])
    if kind != "none":
        shape = mean / 3 if kind == "constant" else 10
        mean = random.gamma(shape, mean / shape)
    return Study("poisson", "rate_ratio", x, random.poisson(mean), time, is_grouped=True), RATIO


def gamma_rates(
    random: Random, rows: int, parameters: int, alpha: float, cases: float
) -> tuple[Study, float]:
    """An unexposed row expects about `cases`. Covariates after the first are noise."""
    noise = random.uniform(-1, 1, (rows, parameters - 3))
    x = np.column_stack([_people(random, rows // 2, rows - rows // 2), noise])
    time = random.lognormal(0, 0.5, rows)
    mean = cases * time * RATIO ** x[:, 0] * np.exp(0.4 * x[:, 1])
    counts = random.poisson(mean * random.gamma(1 / alpha, alpha, rows))
    return Study("negative_binomial", "rate_ratio", x, counts, time, is_grouped=True), RATIO


def strong_product(random: Random, people: int, measure: str) -> tuple[Study, float]:
    """The exposure raises the risk at one end of the covariate, and lowers it at the other."""

    def risk(exposure: Array | float, z: Array) -> Array:
        return expit(0.5 * exposure + 5 * z * (2 * exposure - 1))

    x = _people(random, people // 2, people // 2)
    y = random.uniform(size=people) < risk(*x.T)
    first, second = risk(1, GRID).mean(), risk(0, GRID).mean()
    truth = first / second if measure == "risk_ratio" else first - second
    return Study("logistic", measure, x, y, keys={"products": [["x", "z1"]]}), truth


def few_cases(
    random: Random, family: str, measure: str, sizes: tuple[int, int], risks: tuple[float, float]
) -> tuple[Study, float]:
    """`risks` are those of the exposed and the others at the covariate's centre."""

    def risk(centre: Array | float, z: Array) -> Array:
        if family == "logistic":
            return expit(np.log(centre / (1 - centre)) + 0.5 * z)
        room = min(*risks, *(1 - own for own in risks))
        return centre + 0.5 * room * z if family == "linear" else centre * np.exp(0.05 * z)

    x = _people(random, *sizes)
    y = random.uniform(size=len(x)) < risk(np.where(x[:, 0], *risks), x[:, 1])
    first, second = (risk(centre, GRID).mean() for centre in risks)
    truth = first / second if measure == "risk_ratio" else first - second
    return Study(family, measure, x, y), truth


def thin_cell(random: Random, family: str, measure: str, exposed: int) -> tuple[Study, float]:
    """Half of everyone has a binary covariate, but only so many of the 200 exposed do."""
    sizes = [exposed, 200 - exposed, 500 - exposed, 300 + exposed]
    x = np.repeat([[1.0, 1], [1, 0], [0, 1], [0, 0]], sizes, axis=0)
    y = random.uniform(size=len(x)) < np.where(x[:, 0], 0.2 - 0.05 * x[:, 1], 0.1)
    truth = 1.75 if measure == "risk_ratio" else 0.075
    return Study(family, measure, x, y, keys={"products": [["x", "z1"]]}), truth


def competing_events(
    random: Random, sizes: tuple[int, int], ends: tuple[float, float]
) -> tuple[Study, float]:
    """Fine and Gray's own design. Each group is censored uniformly up to its one of `ends`."""
    x = _people(random, *sizes)
    return _followed(random, x, random.uniform(size=len(x)), ends), RATIO


def _followed(random: Random, x: Array, chance: Array, ends: tuple[float, float]) -> Study:
    """`chance` is uniform, and decides whether and when each person becomes a case."""
    ratio = RATIO ** x[:, 0] * np.exp(0.4 * x[:, 1])
    reached = (1 - (1 - chance) ** (1 / ratio)) / 0.3
    is_case = reached < 1
    time = np.where(
        is_case, -np.log1p(-np.where(is_case, reached, 0)), random.exponential(0.5, len(x))
    )
    end = random.uniform(0, np.where(x[:, 0], *ends))
    outcome = is_case & (time < end), np.minimum(time, end), 1.0 * (~is_case & (time < end))
    return Study("fine_gray", "subdistribution_hazard_ratio", x, *outcome)


def sampled_by_outcome(random: Random, cohort: int) -> tuple[Study, float]:
    """All cases are drawn, half of those with a competing event, and 1 in 5 of the others."""
    whole, truth = competing_events(random, (cohort // 2, cohort // 2), (1.5, 8))
    chance = np.where(whole.y, 1.0, np.where(whole.competing, 0.5, 0.2))
    drawn = random.uniform(size=len(chance)) < chance
    columns = {name: getattr(whole, name)[drawn] for name in ("x", "y", "time", "competing")}
    study = replace(whole, **columns, weights=1 / chance[drawn], clusters=np.arange(drawn.sum()))
    return study, truth


def sampled_in_clusters(random: Random, each_arm: int) -> tuple[Study, float]:
    """A cluster of 25 has one exposure and one weight, and people with similar times of events."""
    clusters = np.repeat(np.arange(2 * each_arm), 25)
    x = np.column_stack([clusters < each_arm, random.uniform(-1, 1, len(clusters))])
    shared = random.normal(0, 0.1**0.5, 2 * each_arm)[clusters]
    chance = ndtr(shared + random.normal(0, 0.9**0.5, len(clusters)))
    weights = random.uniform(1, 3, 2 * each_arm)[clusters]
    return replace(_followed(random, x, chance, (4, 4)), weights=weights, clusters=clusters), RATIO


_FEW = {
    "1 against 30 cases": ((20, 300), (0.05, 0.1)),
    "6 against 30 cases": ((20, 300), (0.3, 0.1)),
    "6 against 2 cases": ((100, 100), (0.06, 0.02)),
    "2 against 30 non-cases": ((20, 100), (0.9, 0.7)),
    "1 against 180 non-cases": ((12, 600), (0.9, 0.7)),
    "3 against 180 non-cases": ((15, 600), (0.8, 0.7)),
    "8 against 180 non-cases": ((40, 600), (0.8, 0.7)),
    "16 against 100 cases": ((200, 1000), (0.08, 0.1)),
}
_OF_RISKS = {
    "linear": ("linear", "risk_difference"),
    "marginal difference": ("logistic", "risk_difference"),
    "marginal ratio": ("logistic", "risk_ratio"),
    "modified_poisson": ("modified_poisson", "risk_ratio"),
    "log_binomial": ("log_binomial", "risk_ratio"),
}
_DISPERSIONS = {"none": "Poisson", "constant": "dispersion 4", "growing": "negative binomial"}

STRAINED: dict[tuple[str, str], Callable[[Random], tuple[Study, float]]] = {
    **{
        ("linear with unequal spread", f"{exposed} against {others}"): partial(
            unequal_spread, exposed=exposed, others=others
        )
        for exposed, others in ((3, 100), (6, 100), (12, 100), (18, 100), (40, 360), (8, 8))
    },
    **{
        (f"poisson of counts, {name}", f"{rows} rows"): partial(overdispersed, rows=rows, kind=kind)
        for kind, name in _DISPERSIONS.items()
        for rows in (14, 60)
    },
    **{
        (f"marginal {name}, strong product", f"{people} people"): partial(
            strong_product, people=people, measure=f"risk_{name}"
        )
        for name in ("difference", "ratio")
        for people in (200, 1000)
    },
    **{
        (f"{name}, product with a thin cell", f"{exposed} people in it"): partial(
            thin_cell, family=_OF_RISKS[name][0], measure=_OF_RISKS[name][1], exposed=exposed
        )
        for name in ("linear", "marginal difference", "marginal ratio")
        for exposed in (3, 8, 30)
    },
    **{
        (name, expected): partial(
            few_cases, family=family, measure=measure, sizes=sizes, risks=risks
        )
        for name, (family, measure) in _OF_RISKS.items()
        for expected, (sizes, risks) in _FEW.items()
    },
    **{
        (f"fine_gray, {name} censoring", f"{sizes[0]} against {sizes[1]}"): partial(
            competing_events, sizes=sizes, ends=ends
        )
        for name, ends in (("equal", (4, 4)), ("unequal", (1.5, 8)))
        for sizes in ((15, 150), (500, 500))
    },
    **{
        ("fine_gray, sampled by outcome", f"cohort of {cohort}"): partial(
            sampled_by_outcome, cohort=cohort
        )
        for cohort in (200, 1000)
    },
    **{
        ("fine_gray, sampled in clusters", f"{count} in each arm"): partial(
            sampled_in_clusters, each_arm=count
        )
        for count in (5, 20)
    },
    # 37 rows for 3 parameters, and 64 for 6, are the fewest that have normal limits.
    **{
        (
            f"negative_binomial, alpha {alpha}, mean {cases}",
            f"{rows} rows, {width} parameters",
        ): (partial(gamma_rates, rows=rows, parameters=width, alpha=alpha, cases=cases))
        for alpha, cases in ((0.1, 20), (0.5, 3))
        for rows, width in ((6, 3), (12, 3), (37, 3), (20, 6), (64, 6))
    },
}
"""The model and the size → one study, with the true value of its measure."""

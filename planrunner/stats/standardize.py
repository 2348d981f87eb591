"""Direct standardization, and whether a standardized estimate hangs on one case.

Every stratum that is passed in must hold the groups that its weight needs.

The delta method takes each stratum's variance from its own count. A thin stratum with much weight
and no case then adds no variance at all, though one case there would move the estimate far. So
each estimate is tried with one case more or less, and gets MOVER limits if it leaves its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from planrunner.stats import survey
from planrunner.stats.frequencies import (
    frequency_limits,
    gamma_limits,
    proportion_limits,
    standardized_student,
    weighted_mean,
)
from planrunner.stats.means import MeanTables
from planrunner.stats.mover import mover
from planrunner.stats.numeric import Array, Limits, Normal, quietly, share, total
from planrunner.stats.survey import SurveyTables
from planrunner.stats.tables import Estimator, Tables, count_variance


@quietly
def standardized(t: Tables, measure: Estimator, weights: Array, standard: str = "") -> Normal:
    """Return the measure of the two standardized risks or rates, with its delta-method variance.

        R = Σ w·r / Σ w        var(R) = Σ w²·var(r) / (Σ w)²

    for each group, r being a stratum's risk or rate and w its weight, which counts as fixed. A
    ratio is 0 or infinite where one group has no cases, and NaN where neither has.

    Under a sampling design, weights that come from the sample vary with it, so the name of the
    `standard` matters too.
    """
    if isinstance(t, SurveyTables):
        return survey.standardized(t, measure, standard, weights)[0]
    values, variances = [], []
    for cases, size, spread in zip(t.columns[:2], t.columns[2:], t.variances, strict=True):
        mean, variance = weighted_mean(cases, size, weights, spread)
        values.append(measure.compared(mean))
        variances.append(variance * measure.slope(mean) ** 2)
    if not measure.is_ratio:
        return Normal(
            values[0] - values[1], variances[0] + variances[1], False, t.summary_df(weights)
        )
    variance = variances[0] / values[0] ** 2 + variances[1] / values[1] ** 2
    return Normal(np.log(values[0] / values[1]), variance, is_ratio=True)


def standardized_groups(
    t: Tables, measure: Estimator, weights: Array, standard: str, confidence: float
) -> tuple[Limits, Limits]:
    """Return the standardized risk, rate or mean of the exposed and of the unexposed."""
    if isinstance(t, SurveyTables):
        _, *values = survey.standardized(t, measure, standard, weights)
        both = [frequency_limits(value, measure.basis, confidence) for value in values]
    elif isinstance(t, MeanTables):
        both = [standardized_student(*group, weights, confidence) for group in t.groups]
    else:
        both = [
            gamma_limits(cases, size, weights, confidence)
            if t.on_time
            else standardized_risk(cases, size, weights, confidence, spread)
            for cases, size, spread in zip(t.columns[:2], t.columns[2:], t.variances, strict=True)
        ]
    return both[0], both[1]


def standardized_risk(
    cases: Array, people: Array, weights: Array, confidence: float, spread: Array | None = None
) -> Limits:
    """Return a directly standardized risk, with limits on the logit scale.

    `spread` holds the variances of the cases, if they are not binomial.
    """
    if spread is None:
        spread = count_variance(cases, people, on_time=False)
    return proportion_limits(*weighted_mean(cases, people, weights, spread), confidence)


def lacks_controls(t: Tables, standard: str, weights: Array) -> Array:
    """Return the strata with weight that lack controls by which the formula must divide.

    Where the weight cancels, a stratum weighs in through its cases even without controls.
    """
    own_cases = {"exposed": t.exposed_cases, "unexposed": t.unexposed_cases}.get(standard, 0)
    no_exposed = (t.exposed_non_cases == 0) & (standard != "exposed")
    no_unexposed = (t.unexposed_non_cases == 0) & (standard != "unexposed")
    return np.asarray((weights + own_cases > 0) & (no_exposed | no_unexposed))


def case_control_factors(t: Tables, standard: str, weights: Array) -> tuple[Array, Array]:
    """Return what an exposed and an unexposed case count for.

    That is the standard's controls over the controls of the case's own group.
    """
    ones = np.ones_like(weights)
    return (
        ones if standard == "exposed" else share(weights, t.exposed_non_cases),
        ones if standard == "unexposed" else share(weights, t.unexposed_non_cases),
    )


@quietly
def standardized_case_control(t: Tables, standard: str, weights: Array) -> Normal:
    """Return Miettinen's (1972) standardized odds ratio.

        OR = Σ(a·w/c) / Σ(b·w/d)

    a and b are a stratum's exposed and unexposed cases, c and d its exposed and unexposed controls,
    and w, the `weights`, the controls of the standard population. With the exposed as the standard,
    w/c is 1 even where c is 0, and likewise for the unexposed. The variance is by the delta method,
    over four independent Poisson counts in each stratum, or else that of the sampling design.
    """
    if isinstance(t, SurveyTables):
        return survey.standardized_case_control(t, standard, weights)
    controls = {"exposed": t.exposed_non_cases, "unexposed": t.unexposed_non_cases}
    sums, variance = [], np.zeros(())
    slopes = dict.fromkeys(controls, np.zeros(()))
    of_exposed, of_unexposed = case_control_factors(t, standard, weights)
    for group, cases, factor, sign in (
        ("exposed", t.exposed_cases, of_exposed, 1),
        ("unexposed", t.unexposed_cases, of_unexposed, -1),
    ):
        sums.append(total(cases * factor))
        variance = variance + total(cases * factor**2) / sums[-1] ** 2
        if standard == group:
            continue
        odds = sign * share(cases, controls[group]) / sums[-1][..., None]
        slopes[group] = slopes[group] - odds * factor
        for other in controls:
            if standard in (other, "total"):
                slopes[other] = slopes[other] + odds
    for group, count in controls.items():
        variance = variance + total(count * slopes[group] ** 2)
    return Normal(np.log(sums[0] / sums[1]), variance, is_ratio=True)


@dataclass(frozen=True)
class Shift:
    """The change of one case that takes an estimate furthest beyond its own limits."""

    is_outside: Array
    """Whether any change does. The other fields mean nothing where none does."""
    stratum: Array
    estimate: Array
    in_exposed: Array
    cases: Array
    """+1 or −1."""


def _effect(measure: Estimator) -> Callable[[Array, Array], Array]:
    contrast = np.divide if measure.is_ratio else np.subtract
    return lambda exposed, unexposed: contrast(
        measure.compared(exposed), measure.compared(unexposed)
    )


@quietly
def _furthest(
    t: Tables,
    factors: tuple[Array, Array],
    effect: Callable[[Array, Array], Array],
    limits: Limits,
    is_ratio: bool,
    is_bounded: bool,
) -> Shift:
    """Try one case more and one fewer in every cell, and return the worst change.

    Each group's value is Σ factor × cases. `is_bounded` keeps its cases within its people.
    """
    groups = ((t.exposed_cases, t.exposed_size), (t.unexposed_cases, t.unexposed_size))
    values = [total(f * cases)[..., None] for f, (cases, _) in zip(factors, groups, strict=True)]
    candidates = []
    for group, (cases, size) in enumerate(groups):
        for change in (1, -1):
            value = values[group] + change * factors[group]
            value = np.where(value > 1e-12 * values[group], value, 0.0)
            moved = effect(value, values[1]) if group == 0 else effect(values[0], value)
            possible = (factors[group] > 0) & (cases + change >= 0)
            if is_bounded:
                possible &= cases + change <= size
            candidates.append(np.where(possible, moved, np.nan))
    moved = np.concatenate(candidates, axis=-1)
    scale = np.log if is_ratio else np.asarray
    lower, upper = scale(limits.lower)[..., None], scale(limits.upper)[..., None]
    beyond = np.maximum(lower - scale(moved), scale(moved) - upper)
    beyond = np.where(np.isfinite(beyond), beyond, -np.inf)
    worst = beyond.argmax(axis=-1)
    kind, stratum = np.divmod(worst, t.cases.shape[-1])
    return Shift(
        is_outside=beyond.max(axis=-1) > 0,
        stratum=stratum,
        estimate=np.take_along_axis(moved, worst[..., None], axis=-1)[..., 0],
        in_exposed=kind < 2,
        cases=1 - 2 * (kind % 2),
    )


@quietly
def cohort_shift(t: Tables, measure: Estimator, weights: Array, limits: Limits) -> Shift:
    """Return the worst change to standardized risks or rates. Denominators stay as they are."""
    whole = total(weights)[..., None]
    factors = share(weights, t.exposed_size) / whole, share(weights, t.unexposed_size) / whole
    return _furthest(t, factors, _effect(measure), limits, measure.is_ratio, not t.on_time)


def guarded_limits(
    t: Tables, measure: Estimator, weights: Array, delta: Limits, confidence: float
) -> tuple[Limits, Shift]:
    """Return a cohort's `delta` limits, or MOVER's where they are fragile or missing."""
    shift = cohort_shift(t, measure, weights, delta)
    recovered = mover(*group_limits(t, weights, confidence), measure)
    replaced = shift.is_outside | (np.isnan(delta.lower) & ~np.isnan(delta.estimate))
    return recovered.where(replaced, delta), shift


def case_control_shift(t: Tables, standard: str, weights: Array, limits: Limits) -> Shift:
    """Return the worst change to a standardized odds ratio. The controls stay as they are."""
    factors = case_control_factors(t, standard, weights)
    return _furthest(t, factors, np.divide, limits, is_ratio=True, is_bounded=False)


def group_limits(t: Tables, weights: Array, confidence: float) -> tuple[Limits, Limits]:
    """Return the Fay-Feuer limits of the exposed and the unexposed. Those of a risk stop at 1."""
    most = np.inf if t.on_time else 1.0
    exposed, unexposed = (
        gamma_limits(cases, size, weights, confidence)
        for cases, size in (
            (t.exposed_cases, t.exposed_size),
            (t.unexposed_cases, t.unexposed_size),
        )
    )
    return (
        replace(exposed, upper=np.minimum(exposed.upper, most)),
        replace(unexposed, upper=np.minimum(unexposed.upper, most)),
    )

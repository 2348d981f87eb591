"""MOVER limits for a contrast of weighted or matched groups that rests on few cases."""

import numpy as np

from planrunner.messages import Message
from planrunner.methods.propensity.comparing import ComparedGroups, GroupValues
from planrunner.plan.measures import MEASURES
from planrunner.stats.few_cases import FEW_CASES, has_faded, has_few
from planrunner.stats.frequencies import rate_limits, risk_limits
from planrunner.stats.measures import RISK_RATIO
from planrunner.stats.mover import difference, mover
from planrunner.stats.numeric import Array, Limits, Normal, quietly
from planrunner.stats.propensity.weights import effective_sizes
from planrunner.stats.regression.few_cases import is_nearly_full
from planrunner.stats.survival import Incidence


def why_mover_limits(compared: ComparedGroups, groups: GroupValues, measure: str) -> Message | None:
    """Return the note of a contrast whose normal limits would be too narrow, or else None."""
    basis, is_ratio = MEASURES[measure].basis, MEASURES[measure].is_ratio
    if basis != "mean" and not is_ratio and _has_few(compared, groups):
        return Message("note.few_by_score", fewest=FEW_CASES, on_time=groups.on_time)
    if basis == "risk" and is_ratio and _has_few_non_cases(compared, groups):
        return Message("note.ratio_of_few_by_score", is_at_a_time=bool(compared.sample.risk_at))
    return None


@quietly
def mover_limits(
    compared: ComparedGroups, groups: GroupValues, contrast: Normal, confidence: float
) -> Limits:
    """Return a contrast's limits from each group's score limits, among no more than it is worth.

    The groups count as independent, since few cases say little of their correlation.
    """
    values, on_time = groups.values, groups.on_time
    worth = _worth(compared, on_time)
    if time := _time_of_risks(compared, on_time):
        worth = np.minimum(worth, _worth_at(compared, time))
    least = values * (1 if on_time else 1 - values) / worth
    variances = np.maximum([group.variance for group in compared.each_group(groups)], least)
    df = None if contrast.df is None else float(contrast.df)
    both = (rate_limits if on_time else risk_limits)(values, variances, worth, confidence, df)
    if contrast.is_ratio:
        return mover(both.at(1), both.at(0), RISK_RATIO)
    return difference(both.at(1), both.at(0))


def _time_of_risks(compared: ComparedGroups, on_time: bool) -> float | None:
    return None if on_time else compared.sample.risk_at


def _worth(compared: ComparedGroups, on_time: bool) -> Array:
    """Return the unweighted people, or person-time, that each group is as precise as."""
    sample = compared.sample
    sizes = sample.people * sample.duration if on_time else sample.people
    return effective_sizes(compared.exposed, sample.weights, sizes)


def _worth_at(compared: ComparedGroups, time: float) -> Array:
    """Return the most that each group is worth at a time: someone lost early adds no outcome."""
    exposed, spells = compared.exposed, compared.sample.spells
    most = [Incidence(spells.where(group)).most_worth(time) for group in (~exposed, exposed)]
    known = effective_sizes(exposed, compared.sample.weights, spells.known(time))
    return np.asarray(np.minimum(known, most))


def _counted(compared: ComparedGroups, on_time: bool) -> tuple[Array, Array]:
    """Return each group's cases and people of known outcome, by the time of any risks."""
    sample = compared.sample
    if not (time := _time_of_risks(compared, on_time)):
        return compared.totals(sample.cases), compared.totals(sample.people)
    spells = sample.spells
    return compared.totals(spells.cases * spells.ends_by(time)), compared.totals(spells.known(time))


def _effective(compared: ComparedGroups, groups: GroupValues) -> tuple[Array, Array]:
    """Return the cases, and the people or person-time, that the weighted groups are worth."""
    worth = _worth(compared, groups.on_time)
    # Equal weights must not make 15 cases fewer by rounding.
    return (groups.values * worth).round(6), worth.round(6)


def _has_few(compared: ComparedGroups, groups: GroupValues) -> bool:
    """Return whether a group has few cases or non-cases, as counted or once weighted."""
    both = _counted(compared, groups.on_time), _effective(compared, groups)
    return any(has_few(cases, None if groups.on_time else people) for cases, people in both)


def _has_few_non_cases(compared: ComparedGroups, groups: GroupValues) -> bool:
    """Return whether a group is nearly all cases, as counted or weighted, or was mostly lost."""
    sample, (cases, known) = compared.sample, _counted(compared, on_time=False)
    if not cases.all():
        return False
    if time := sample.risk_at:
        staying, people = map(compared.totals, (sample.spells.staying(time), sample.people))
        # An early case among many has a small variance, which says nothing of the later few.
        is_short_of_cases = (cases < FEW_CASES) & (2 * known < people)
        if (is_short_of_cases | has_faded(staying, known, people)).any():
            return True
    return is_nearly_full(cases, known) or is_nearly_full(*_effective(compared, groups))

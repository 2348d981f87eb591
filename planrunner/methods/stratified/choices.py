"""The homogeneity tests, pooling methods and intervals that a plan's rules choose from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from planrunner.messages import Message
from planrunner.methods.method import Setting
from planrunner.plan.sampling_block import DESIGN_WALD
from planrunner.stats import boundary, homogeneity, intervals, survey
from planrunner.stats.conditional import Conditional
from planrunner.stats.measures import Estimator
from planrunner.stats.numeric import Array, Limits, Statistic, quietly
from planrunner.stats.resampling import resampled_homogeneity
from planrunner.stats.survey import SurveyTables
from planrunner.stats.tables import Tables
from planrunner.stats.timed_risks import RiskTables

Pooled = tuple[Limits, Sequence[Message]]


@dataclass(frozen=True)
class Tested:
    """A homogeneity test's answer. `p_value` replaces the chi-square's, if it is given."""

    statistic: Statistic
    notes: Sequence[Message] = ()
    p_value: Array | None = None
    why: Message | None = None
    """Why there is no test, if there is none and the usual causes do not apply."""


HomogeneityTest = Callable[[Tables, Estimator, Setting], Tested]


@dataclass(frozen=True)
class Pooling:
    """A way to pool strata. The message `pooling.<name>` describes it."""

    pool: Callable[[Tables, Estimator, float], Pooled]
    """It gives the estimate at a level of confidence, with its notes."""
    weights: Callable[[Tables, Estimator], Array]


def _left_out(t: Tables) -> list[Message]:
    count = ((t.size > 0) & ~t.informative).sum()
    return [Message("note.strata_left_out", count=count)] if count else []


def _corrections(t: Tables) -> list[Message]:
    """What the inverse-variance methods did to the strata."""
    count = (t.informative & t.has_zero_cell).sum()
    added = [Message("note.half_added", count=count, on_time=t.on_time)] if count else []
    return [*added, *_left_out(t)]


def _chi_square(
    test: Callable[[Tables, Estimator], Statistic],
    adds_half: bool = False,
) -> HomogeneityTest:
    def tested(t: Tables, measure: Estimator, _setting: Setting) -> Tested:
        return Tested(test(t, measure), _corrections(t) if adds_half else _left_out(t))

    return tested


def _resampled(t: Tables, measure: Estimator, setting: Setting) -> Tested:
    rules = setting.analysis.rules
    found = resampled_homogeneity(t, measure, rules.resamples, rules.seed)
    return Tested(
        Statistic(np.asarray(found.statistic), np.asarray(np.nan)),
        [Message("note.resampled", draws=rules.resamples, seed=rules.seed)],
        np.asarray(found.p_value),
    )


def _design_wald(t: Tables, measure: Estimator, _setting: Setting) -> Tested:
    assert isinstance(t, SurveyTables)
    statistic, used = survey.homogeneity(t, measure)
    count = ((t.size > 0) & ~used).sum()
    why = Message("note.few_strata" if used.sum() < 2 else "note.too_few_df")
    return Tested(
        statistic, [Message("note.strata_unusable", count=count)] if count else [], why=why
    )


TESTS: dict[str, HomogeneityTest] = {
    "woolf": _chi_square(homogeneity.woolf, adds_half=True),
    "wald": _chi_square(homogeneity.wald, adds_half=True),
    "breslow_day": _chi_square(homogeneity.breslow_day),
    "tarone": _chi_square(homogeneity.tarone),
    "likelihood_ratio": _chi_square(homogeneity.likelihood_ratio),
    "resampling": _resampled,
    DESIGN_WALD: _design_wald,
}


def boundary_limits(t: Tables, measure: Estimator, confidence: float) -> tuple[str, Limits] | None:
    """The exact or score interval of a Mantel-Haenszel ratio of 0 or infinity, with its name."""
    if isinstance(t, SurveyTables | RiskTables):
        return None
    if not measure.is_ratio or not np.isinf(measure.mantel_haenszel(t).centre):
        return None
    return boundary.limits(t, measure, confidence)


def _mantel_haenszel(t: Tables, measure: Estimator, confidence: float) -> Pooled:
    if spare := boundary_limits(t, measure, confidence):
        return spare[1], [Message("note.boundary_limit", method=spare[0])]
    return measure.mantel_haenszel(t).settled().limits(confidence), []


def _inverse_variance(t: Tables, measure: Estimator, confidence: float) -> Pooled:
    notes = _corrections(t)
    if (
        not measure.is_ratio
        and measure.basis != "mean"
        and (t.has_both_groups & ~t.informative).any()
    ):
        notes.append(Message("note.biased_difference"))
    return homogeneity.inverse_variance(t, measure).settled().limits(confidence), notes


@quietly
def _inverse_variances(t: Tables, measure: Estimator) -> Array:
    return np.where(t.informative, 1 / measure.wald(t.corrected()).variance, 0.0)


def _conditional(t: Tables, _measure: Estimator, confidence: float) -> Pooled:
    return Conditional(t).limits(confidence) if t.informative.any() else Limits.missing(), []


def _usual_weights(t: Tables, measure: Estimator) -> Array:
    return measure.weights(t)


POOLINGS = {
    "mantel_haenszel": Pooling(_mantel_haenszel, _usual_weights),
    "inverse_variance": Pooling(_inverse_variance, _inverse_variances),
    "conditional_mle": Pooling(_conditional, _usual_weights),
}

LIMITS: dict[str, Callable[[Tables, Estimator, float], Limits]] = {
    "exact": intervals.exact,
    "mid_p": intervals.mid_p,
    "score": intervals.score,
    "test_based": intervals.test_based,
}

"""When Wald's limits are too narrow, for few cases or sparse strata, and the limits that then hold.

The rules look at the counts as they were seen, whatever the kind of table. Plain counts then get
score limits. Weights, clusters and censoring leave no plain counts, so each group's value gets the
score limits of as many people as it is worth, and the contrast gets MOVER limits from those.

Functions of plain tables take many studies at once, so that the calibration tries these very rules.
"""

from dataclasses import dataclass, replace

import numpy as np

from planrunner.stats import frequencies, intervals, standardize, survey
from planrunner.stats.frequencies import rate_limits, risk_limits
from planrunner.stats.mover import difference, mover
from planrunner.stats.numeric import (
    Array,
    Limits,
    Normal,
    Statistic,
    chi_square,
    log_ratio_root,
    quietly,
    roots,
    share,
    t_value,
    total,
    z_value,
)
from planrunner.stats.survey import SurveyTables
from planrunner.stats.tables import SPARSE_BELOW, Estimator, Tables, count_variance
from planrunner.stats.timed_risks import Risks, RiskTables

FEW_CASES = 15
VERY_FEW = 5
"""Below so many non-cases, the variance of a log risk is too small. Without any it is zero."""
TINY_GROUP = 10
"""Among n people, p·(1 − p)/n is short of the variance by one part in n."""
LOPSIDED = 10
"""How many times as large as the smaller group the larger is, in a lopsided table."""
FEWEST_STILL_FOLLOWED = 10
MOST_BIAS = 0.4
"""The bias of an odds ratio, in standard errors, at which 95% limits still cover 93%."""

_ANY_CONFIDENCE = 0.95


def has_few(cases: Array, people: Array | None = None) -> Array:
    """Return whether any group, on the last axis, has under 15 cases or non-cases.

    The counts are unweighted, and of all strata together. Rates have no `people`.
    """
    rarer = cases if people is None else np.minimum(cases, people - cases)
    return np.asarray((rarer < FEW_CASES).any(axis=-1))


def is_nearly_all_cases(cases: Array, people: Array) -> Array:
    """Return where a group has under 5 non-cases, and more cases than non-cases."""
    return np.asarray(people - cases < np.minimum(VERY_FEW, cases))


def has_faded(staying: Array, known: Array, people: Array) -> Array:
    """Return where most of a group were lost, and few are left."""
    return np.asarray((staying < FEWEST_STILL_FOLLOWED) & (2 * known < people))


@quietly
def is_thin(risks: Risks, weights: Array) -> bool:
    """Return whether Greenwood's variance of a group's averaged risk is apt to be too small.

    It is where most were lost and few are left, and in strata of a few people each.
    """
    keep, shares = weights > 0, weights / total(weights)
    staying, known, people = (total(n, keep) for n in (risks.staying, risks.known, risks.people))
    is_faded = has_faded(staying, known, people)
    has_small_strata = (keep.sum() > 1) & (_known_in_a_stratum(risks, shares) < FEW_CASES - 1e-9)
    return bool((is_faded | has_small_strata).any())


def _known_in_a_stratum(risks: Risks, weights: Array) -> Array:
    """Return the people of known outcome in a typical stratum: their harmonic mean, by weights²."""
    return np.asarray(_worth(weights, risks.known) * total(weights**2))


def is_sparse(t: Tables) -> Array:
    """Return whether the typical stratum expects under 5 in its smallest cell."""
    return np.asarray(t.typical_expected_cell() < SPARSE_BELOW)


def _risks_at_a_time(t: Tables) -> Risks | None:
    """Return the unweighted risks behind tables of risks at a time, and else None."""
    unweighted = t.unweighted if isinstance(t, SurveyTables) else t
    return unweighted.risks if isinstance(unweighted, RiskTables) else None


def _seen(t: Tables, keep: Array | bool) -> tuple[Array, Array]:
    """Return each group's cases and size in the strata to `keep`, with groups on the last axis.

    Someone who was lost before the time of a risk is neither a case nor a non-case, so is left out.
    """
    risks = _risks_at_a_time(t)
    columns = (*risks.cases, *risks.known) if risks else t.counts.columns
    a, b, n1, n0 = (total(column, keep) for column in columns)
    return np.stack([a, b], axis=-1), np.stack([n1, n0], axis=-1)


def has_few_cases(t: Tables, keep: Array | bool = True) -> Array:
    """Return whether a group has under 15 cases or non-cases in the strata to `keep`."""
    cases, sizes = _seen(t, keep)
    return has_few(cases, None if t.on_time else sizes)


def needs_other_limits(
    t: Tables, measure: Estimator, keep: Array | bool, is_stratified: bool
) -> Array:
    """Return whether Wald's limits are too narrow for a summary of the strata to `keep`.

    They are for a difference with few cases or sparse strata, and for a risk ratio where a group is
    nearly all cases. For risks at a time, they are also where Greenwood's variance `is_thin`.
    """
    if measure.is_ratio:
        is_narrow = is_nearly_all_cases(*_seen(t, keep)).any(axis=-1) & (measure.basis == "risk")
    else:
        is_narrow = has_few_cases(t, keep) | (is_sparse(t) & is_stratified)
    if risks := _risks_at_a_time(t):
        is_narrow = is_narrow | is_thin(risks, np.where(keep, t.size_weights, 0.0))
    return np.asarray(is_narrow)


def needs_mover_limits(t: Tables, measure: Estimator, weights: Array) -> Array:
    """Return whether Wald's limits are too narrow for an estimate standardized with `weights`."""
    is_small = needs_other_limits(t, measure, weights > 0, is_stratified=True)
    if not (t.has_plain_counts and measure.is_ratio) or t.on_time:
        return is_small
    has_tiny_group = _is_tiny(t.exposed_size, weights) | _is_tiny(t.unexposed_size, weights)
    return np.asarray(is_small | (is_sparse(t) & has_tiny_group))


def _is_tiny(size: Array, weights: Array) -> Array:
    """Return whether a standardized risk varies as with ten people a stratum or fewer."""
    shortfall = share(total(share(weights**2, size**2)), total(share(weights**2, size)))
    return np.asarray(shortfall * TINY_GROUP > 1 - 1e-9)


@dataclass(frozen=True)
class _Averages:
    """Risks or rates averaged over strata: one group's, or the exposed's and the unexposed's."""

    values: Array
    variances: Array
    sizes: Array
    """The people or person-time that a value without a variance is worth."""
    on_time: bool = False
    correlation: float = 0.0
    df: float | None = None

    def limits(self, confidence: float, stretch: float = 1.0) -> Limits:
        """Return each group's score limits. `stretch` multiplies the square of the quantile."""
        score_limits = rate_limits if self.on_time else risk_limits
        variances, sizes = self.variances * stretch, self.sizes / stretch
        return score_limits(self.values, variances, sizes, confidence, self.df)

    def difference(self, confidence: float, stretch: float = 1.0) -> Limits:
        """Return the MOVER limits of the first value less the second."""
        both = self.limits(confidence, stretch)
        limits = difference(both.at(0), both.at(1), self.correlation)
        return Limits(limits.estimate, limits.lower, limits.upper, df=self.df)


def _worth(shares: Array, sizes: Array) -> Array:
    """Return the size of one stratum whose mean is as precise as these shares of several are."""
    return np.asarray(1 / total(share(shares**2, sizes)))


def _of_counts(cases: Array, sizes: Array, weights: Array, on_time: bool) -> _Averages:
    """Return the averages of plain counts, each worth at most (Σ w)² / Σ(w²/N) people.

    That size does not depend on the cases, and so holds where small strata show no variance.
    """
    spread = count_variance(cases, sizes, on_time)
    values, variances = frequencies.weighted_mean(cases, sizes, weights, spread)
    worth = total(weights) ** 2 / total(share(weights**2, sizes))
    values = values if on_time else np.minimum(values, 1)
    least = (values if on_time else values * (1 - values)) / worth
    return _Averages(values, np.maximum(variances, least), worth, on_time)


def _at_a_time(risks: Risks, weights: Array) -> _Averages:
    """Return the averages of risks at a time, each worth at most those whose outcome is known."""
    shares, keep = weights / total(weights), weights > 0
    values = np.minimum(total(shares * risks.values, keep), 1.0)
    sizes = _worth(shares, risks.worth)
    variances = total(shares**2 * risks.variances, keep)
    return _Averages(values, np.maximum(variances, values * (1 - values) / sizes), sizes)


def _least_variances(values: Array, cases: Array, sizes: Array, on_time: bool) -> Array:
    """Return the variances that so many independent cases and non-cases would give.

    A design's variance that comes from few cases is too small just when the estimate is, so it is
    never taken below these: r²/cases for a rate, and (r·(1 − r))²·(1/cases + 1/others) for a risk.
    """
    if on_time:
        return share(values**2, cases)
    of_logit = share(np.ones(1), cases) + share(np.ones(1), sizes - cases)
    return (values * (1 - values)) ** 2 * of_logit


def _decided(risks: Risks, weights: Array) -> Array:
    """Return the factor by which a variance grows if a stratum's last few people decided its risk.

    They all had an event, which leaves no variance to see. The factor is 1 if no stratum ends so.
    """
    return _worth(weights, risks.known) / _worth(weights, risks.worth)


def _shortfall(risks: Risks, weights: Array) -> Array:
    """Return the factor 1 + 1/n for the variance of a group that lost most of its people, else 1.

    A variance that is estimated from n people is short by about one part in n. The late steps of
    such a curve carry most of it, and rest on few: n is those still followed or, if they are fewer,
    those of known outcome in a typical stratum. It is at least 1.
    """
    keep = weights > 0
    staying, known, people = (total(n, keep) for n in (risks.staying, risks.known, risks.people))
    fewest = np.maximum(np.minimum(staying, _known_in_a_stratum(risks, weights)), 1)
    return np.where(2 * known < people, 1 + 1 / fewest, 1.0)


def _under_design(
    t: SurveyTables, measure: Estimator, weights: Array, standard: str | None
) -> _Averages:
    """Return the weighted averages, each worth its people over the larger design effect."""
    values, covariance, df = survey.compared_groups(t, measure, standard, weights)
    values = values if t.on_time else np.clip(values, 0, 1)
    cases, sizes = _seen(t, weights > 0)
    least, risks = _least_variances(values, cases, sizes, t.on_time), _risks_at_a_time(t)
    variances = np.maximum(np.diag(covariance), least * (_decided(risks, weights) if risks else 1))
    if risks:
        variances = variances * _shortfall(risks, weights)
    people = risks.worth if risks else np.array(t.counts.columns[2:])
    worth = _worth(weights / total(weights), people)
    # A ratio's limits take the groups as independent, and its test must agree with them.
    correlation = 0.0 if measure.is_ratio else float(covariance[0, 1] / np.sqrt(variances.prod()))
    # A group without a case shows no design effect, and takes the other's.
    spread = values if t.on_time else values * (1 - values)
    effect = max(share(variances * worth, spread).max(), 1.0)
    return _Averages(values, variances, worth / effect, t.on_time, correlation, df)


def _averages(t: Tables, measure: Estimator, weights: Array, standard: str | None) -> _Averages:
    """Return the exposed's and the unexposed's averages, over the strata that hold both."""
    weights = np.where(t.has_both_groups, weights, 0.0)
    if isinstance(t, SurveyTables):
        return _under_design(t, measure, weights, standard)
    if isinstance(t, RiskTables):
        return _at_a_time(t.risks, weights)
    a, b, n1, n0 = np.broadcast_arrays(*t.columns)
    return _of_counts(np.stack([a, b]), np.stack([n1, n0]), weights, t.on_time)


@quietly
def mover_limits(
    t: Tables, measure: Estimator, weights: Array, confidence: float, standard: str | None = None
) -> Limits:
    """Return the MOVER limits of the contrast of two risks or rates, averaged with `weights`.

    Those are Mantel and Haenszel's, unless they are the weights of a `standard`.
    """
    averages = _averages(t, measure, weights, standard)
    if not measure.is_ratio:
        return averages.difference(confidence)
    both = averages.limits(confidence)
    return mover(both.at(0), both.at(1), measure)


def pooled_limits(
    t: Tables, measure: Estimator, weights: Array, estimate: Array, confidence: float
) -> tuple[str, Limits]:
    """Return the name of the method that holds for a pooled estimate, and its limits."""
    if t.has_plain_counts:
        return "score", intervals.pooled_score(t, measure, weights, estimate, confidence)
    return "mover", mover_limits(t, measure, weights, confidence)


@quietly
def difference_test(t: Tables, measure: Estimator) -> Statistic:
    """Test that the pooled difference is zero, by the squared quantile at which a limit is zero."""
    averages = _averages(t, measure, t.size_weights, None)

    def past_zero(log_stretch: float) -> float:
        limits = averages.difference(_ANY_CONFIDENCE, np.exp(log_stretch))
        return float(-limits.lower if limits.estimate > 0 else limits.upper)

    value = np.exp(log_ratio_root(past_zero)) * t_value(_ANY_CONFIDENCE, averages.df) ** 2
    return Statistic(np.where(value < 1e-20, 0.0, value), np.asarray(1), averages.df)


@quietly
def averaged_risk(
    risks: Risks, weights: Array, confidence: float, sampled: Normal | None = None
) -> Limits:
    """Return one group's risk at a time over some strata, with score limits.

    Under a sampling design, `sampled` is that risk with the design's variance.
    """
    unweighted = _at_a_time(risks, weights)
    if not sampled:
        return unweighted.limits(confidence)
    value, keep = np.clip(sampled.centre, 0, 1), weights > 0
    least = _least_variances(value, total(risks.cases, keep), total(risks.known, keep), False)
    variance = np.maximum(sampled.variance, least * _decided(risks, weights)).reshape(())
    df = None if sampled.df is None else float(sampled.df)
    return replace(risk_limits(value, variance, unweighted.sizes, confidence, df), df=df)


@quietly
def standardized_risk(cases: Array, people: Array, weights: Array, confidence: float) -> Limits:
    """Return one group's standardized risk, with limits on the logit scale unless those fail.

    They do in tiny strata, and with under 5 cases or non-cases in all. It then has score limits.
    """
    usual = standardize.standardized_risk(cases, people, weights, confidence)
    score = _of_counts(cases, people, weights, on_time=False).limits(confidence)
    rarer = np.minimum(total(cases, weights > 0), total(people - cases, weights > 0))
    return score.where(_is_tiny(people, weights) | (rarer < VERY_FEW), usual)


def has_lone_cases(t: Tables, measure: Estimator) -> Array:
    """Return where a group a tenth of the other's size has one or two cases, or non-cases.

    Such a count is far from normal, and score limits and the chi-square make too much of it.
    """
    is_first = t.exposed_size < t.unexposed_size
    cases = np.where(is_first, t.exposed_cases, t.unexposed_cases)
    size = np.minimum(t.exposed_size, t.unexposed_size)
    is_lone = np.isin(cases, (1, 2)) | (np.isin(size - cases, (1, 2)) & (not t.on_time))
    is_lopsided = (size > 0) & (LOPSIDED * size <= t.size - size)
    return np.asarray(is_lone & is_lopsided & (measure.basis in ("risk", "rate")))


def lone_case_limits(t: Tables, measure: Estimator, confidence: float) -> Limits:
    """Return the MOVER limits of each table, from its groups' modified score limits."""
    exposed, unexposed = (
        frequencies.modified_score(cases, size, t.on_time, confidence)
        for cases, size in zip(t.columns[:2], t.columns[2:], strict=True)
    )
    return mover(exposed, unexposed, measure)


@quietly
def has_few_controls(t: Tables, standard: str, weights: Array, error: Array) -> Array:
    """Return whether dividing by small numbers of controls biases a standardized odds ratio.

    A term that is divided by n controls is too large by about one part in n. That does not
    average out over the strata, though the standard `error` of the log ratio shrinks. In sparse
    strata that error is itself unsure, so a bias of over a tenth is too much whatever the error.
    """
    factors = standardize.case_control_factors(t, standard, weights)
    bias = np.zeros(())
    for group, cases, controls, factor, sign in (
        ("exposed", t.exposed_cases, t.exposed_non_cases, factors[0], 1),
        ("unexposed", t.unexposed_cases, t.unexposed_non_cases, factors[1], -1),
    ):
        if group != standard:
            bias = bias + sign * total(share(cases * factor, controls)) / total(cases * factor)
    is_large = is_sparse(t) & (np.abs(bias) * TINY_GROUP > 1 + 1e-9)
    return np.asarray(is_large | (np.abs(bias) > MOST_BIAS * error))


@quietly
def recovered_scores(each: Limits, value: Array | float, confidence: float) -> Array:
    """Return how many standard errors each estimate lies above a value.

    The standard error is recovered from the estimate's limit on that side.
    """
    gap = each.estimate - value
    margin = np.where(gap > 0, each.estimate - each.lower, each.upper - each.estimate)
    return z_value(confidence) * share(gap, margin)


@quietly
def recovered_homogeneity(each: Limits, confidence: float) -> Statistic:
    """Return Woolf's test of several differences, with variances recovered from their limits.

    It is the least sum of squared `recovered_scores` that any common difference leaves.
    """

    def slope(value: Array) -> Array:
        value = np.asarray(value)[..., None]
        return total(share(recovered_scores(each, value, confidence) ** 2, value - each.estimate))

    common = roots(slope, each.estimate.min(), each.estimate.max())
    scores = recovered_scores(each, float(common), confidence)
    return chi_square(total(scores**2), len(scores) - 1)

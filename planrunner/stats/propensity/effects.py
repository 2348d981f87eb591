"""Estimates from two weighted groups, each with the rows' influence (Lunceford and Davidian 2004).

A row's people share their exposure, weight and outcome, and its `sizes` is the sum of their
weights. A row's influence is the slope of the estimate in the log of that sum. Where there are two
values, the unexposed come first.
"""

import numpy as np
from scipy import special

from planrunner.stats.numeric import Array, Normal, quietly
from planrunner.stats.regression import glm
from planrunner.stats.regression.basis import middle
from planrunner.stats.regression.cox import Cox
from planrunner.stats.regression.fit import Fit, NotEstimableError, Obstacle, involves
from planrunner.stats.regression.separation import limiting_signs
from planrunner.stats.survival import Incidence, RiskSets, Spells

_MOST_LEVERAGE = 0.99
"""A person who is fitted exactly has a residual of rounding alone, which must not count."""


def by_group(exposed: Array, values: Array) -> Array:
    """Return a column for the unexposed and one for the exposed, with 0 in the other's rows."""
    return np.array([np.where(exposed, 0.0, values), np.where(exposed, values, 0.0)]).T


def enlarged(influence: Array, leverages: Array) -> Array:
    """Return influence over 1 − leverage, which is about what leaving a person out does (HC3)."""
    return np.asarray(influence / (1 - np.minimum(leverages, _MOST_LEVERAGE))[:, None])


@quietly
def weighted_means(
    exposed: Array, sizes: Array, outcomes: Array, times: Array | float
) -> tuple[Array, Array]:
    """Return each group's risk, rate or mean, and the influence on it.

    With w a row's size, y one person's outcome, and t their person-time for a rate and else 1,

        μ = Σ w·y / Σ w·t,  on which a row's influence is  w·(y − μ·t) / Σ w·t.

    Both are NaN for a group without person-time.
    """
    totals, bases = by_group(exposed, sizes * outcomes), by_group(exposed, sizes * times)
    means = totals.sum(axis=0) / bases.sum(axis=0)
    return means, (totals - means * bases) / bases.sum(axis=0)


def weighted_risks(exposed: Array, spells: Spells, time: float) -> tuple[Array, Array]:
    """Return each group's risk at a time from its weighted curve, and the influence on it.

    The risk is NaN for a group that was not followed so long.
    """
    risks, influence = np.zeros(2), np.zeros((len(exposed), 2), order="F")
    for column, group in enumerate((~exposed, exposed)):
        incidence = Incidence(spells.where(group))
        risks[column], influence[group, column] = incidence.at(time), incidence.influence(time)
    return risks, np.nan_to_num(influence)


def log_hazard_ratio(
    exposed: Array, counted: Spells, weights: Array, strata: Array | None = None
) -> tuple[Normal, Array]:
    """Return the estimate of a weighted Cox model with Efron's ties, and the influence on it.

    The estimate's variance is that of the information, which holds only without weights. With
    `strata`, each has a baseline hazard of its own. Raises NotEstimableError.
    """
    rows = np.flatnonzero(weights > 0)
    cases, others = counted.cases[rows], (counted.people - counted.cases)[rows]
    if not cases.any():
        raise NotEstimableError(Obstacle.NO_CASES)
    at_risk = RiskSets(
        cases * weights[rows], others * weights[rows], counted.exit[rows], counted=cases
    )
    if strata is not None:
        at_risk = at_risk.within(np.arange(len(rows)), strata[rows])
    fit, contrast = Cox(exposed[rows, None].astype(float), at_risk, "efron", rows).fit(), np.ones(1)
    if obstacle := fit.obstacle(contrast):
        raise NotEstimableError(obstacle)
    influence = fit.influence(len(exposed)) @ fit.working(contrast).T
    return fit.estimate(contrast, is_ratio=True), influence


def augmented_means(
    exposed: Array, sizes: Array, outcomes: Array, weights: Array, predicted: Array
) -> tuple[Array, Array, Array]:
    """Return each group's doubly robust mean, the influence on it, and its corrections' part.

    `sizes` leave out the propensity `weights` w, and `predicted` has a column of the predictions m
    of each group's outcome model. With w = 0 in the other group, the mean is that over everyone of

        m + w·(y − m).

    The influence takes w and m as known. The last array is the part of it that is w·(y − m).
    """
    shares = (sizes / sizes.sum())[:, None]
    corrections = by_group(exposed, weights) * (outcomes[:, None] - predicted)
    terms = predicted + corrections
    # Averaging the distances from one term keeps a risk of 1 from passing 1 by rounding.
    means = terms[0] + (shares * (terms - terms[0])).sum(axis=0)
    return means, shares * (terms - means), shares * corrections


def through_outcome_model(
    x: Array, group: Array, sizes: Array, residuals: Array, weights: Array, slopes: Array
) -> tuple[Array, Array]:
    """Return the influence on a doubly robust mean through its outcome model, and the leverages.

    The model is fitted to `group`. With v the `slopes` of its predictions m in their linear
    predictor, I its information and w = 0 in the other group, one person of the group has

        an influence of  xᵀ·I⁻¹·Σ (1 − w)·v·x · (y − m) / n,  and a leverage of  v·xᵀ·I⁻¹·x.
    """
    information = x.T @ (x * (group * sizes * slopes)[:, None])
    reach = x @ np.linalg.pinv(information, 1e-10, hermitian=True)
    moved = reach @ (((1 - np.where(group, weights, 0.0)) * sizes * slopes) @ x)
    influence = np.where(group, sizes * moved * residuals, 0.0) / sizes.sum()
    return influence, np.where(group, slopes * (reach * x).sum(axis=1), 0.0)


def predicted_means(x: Array, group: Array, values: Array, sizes: Array) -> Array:
    """Return everyone's prediction from least squares in one group.

    Raises NotEstimableError if the group has no one like some of the rows.
    """
    fit = glm.linear(x[group], values[group], sizes[group])
    rows = _rows_to_predict(fit, x, group)
    # The fit is of the values' distances from their middle.
    return np.asarray(rows @ (fit.forward @ fit.beta) + middle(values[group, None])[0])


def predicted_risks(x: Array, group: Array, cases: Array, non_cases: Array) -> Array:
    """Return everyone's risk by a logistic model of one group.

    A diverging coefficient takes a risk to 0 or 1. Raises NotEstimableError if the group's data
    leave any row's risk open.
    """
    if not (cases[group].any() and non_cases[group].any()):
        return np.full(len(x), float(cases[group].any()))
    fit = glm.logistic(x[group], cases[group], non_cases[group])
    rows = _rows_to_predict(fit, x, group)
    logits = rows @ (fit.forward @ fit.beta)
    if (endless := involves(rows, fit.drifting)).any():
        separated = endless & group
        observed = rows[separated] * np.where(cases[separated] > 0, 1.0, -1.0)[:, None]
        signs = limiting_signs(fit.drift(rows[endless]), fit.drift(observed))
        if signs is None:
            raise NotEstimableError(Obstacle.SEPARATION)
        logits[endless] = signs * np.inf
    return np.asarray(special.expit(logits))


def _rows_to_predict(fit: Fit, x: Array, group: Array) -> Array:
    """Return everyone's rows of the design matrix, centred as the group's were for the fit."""
    if fit.failure:
        raise NotEstimableError(fit.failure)
    rows = glm.with_intercept(x, fitted_to=x[group])
    if fit.aliased.size and involves(rows, fit.aliased).any():
        raise NotEstimableError(Obstacle.COLLINEARITY)
    return rows

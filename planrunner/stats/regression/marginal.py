"""Regression standardization of a model of risks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from planrunner.stats.design import Design
from planrunner.stats.few_clusters import Adjusted
from planrunner.stats.frequencies import proportion_limits
from planrunner.stats.numeric import Array, Limits, Normal, quietly
from planrunner.stats.regression.fit import Fit, Obstacle, involves
from planrunner.stats.regression.glm import with_intercept
from planrunner.stats.regression.separation import limiting_signs

InverseLink = Callable[[Array], tuple[Array, Array]]
"""Turns linear predictors into risks, and gives the derivatives of those."""


@dataclass(frozen=True)
class MeanRisk:
    """The mean of everyone's predicted risk in one scenario. NaN where there is an obstacle."""

    risk: Array
    slope: Array
    """Its gradient in the fit's working coefficients, for the delta method."""
    obstacle: Obstacle | None = None
    at_limit: bool = False
    """Whether separation makes some predicted risks exactly 0 or 1."""
    by_row: Array | None = None
    """Each row's own part in the mean's error, since the people are a sample too."""

    def limits(self, fit: Fit, confidence: float) -> Limits:
        """Return the risk with its limits, which are made on the logit scale."""
        return proportion_limits(self.risk, _variance(fit, self.slope), confidence, fit.residual_df)


def _variance(fit: Fit, slope: Array) -> Array:
    return np.asarray(slope @ fit.covariance @ slope)


def mean_risk(
    fit: Fit, inverse_link: InverseLink, x: Array, cases: Array, non_cases: Array, scenario: Array
) -> MeanRisk:
    """Return the mean risk by a model fitted to `x`, had the design been `scenario`.

    A diverging coefficient takes a risk to 0 or 1, which leaves the mean finite. The mean is
    unknown only if the data do not say which of the two.
    """
    rows = with_intercept(scenario, fitted_to=x)
    unknown = np.asarray(np.nan), np.full(len(fit.beta), np.nan)
    if involves(rows, fit.aliased).any():
        return MeanRisk(*unknown, Obstacle.COLLINEARITY)
    working = rows @ fit.forward
    eta = working @ fit.beta
    endless = involves(rows, fit.drifting)
    if endless.any():
        observed = with_intercept(x) * np.where(cases > 0, 1.0, -1.0)[:, None]
        separated = observed[involves(observed, fit.drifting)]
        signs = limiting_signs(fit.drift(rows[endless]), fit.drift(separated))
        if signs is None:
            return MeanRisk(*unknown, Obstacle.SEPARATION)
        eta[endless] = signs * np.inf
    people, (risk, steepness) = cases + non_cases, inverse_link(eta)
    mean = np.asarray(np.average(risk, weights=people))
    return MeanRisk(
        risk=mean,
        by_row=people * (risk - mean) / people.sum(),
        slope=(people * steepness) @ working / people.sum(),
        at_limit=bool(endless.any()),
    )


@quietly
def ratio(fit: Fit, exposed: MeanRisk, reference: MeanRisk) -> Normal:
    """Return the ratio of two mean risks, which is NaN if either is zero."""
    slope = exposed.slope / exposed.risk - reference.slope / reference.risk
    centre = np.log(exposed.risk / reference.risk)
    centre = np.where(np.isfinite(centre), centre, np.nan)
    return Normal(centre, _variance(fit, slope), is_ratio=True, df=fit.residual_df)


def difference(fit: Fit, exposed: MeanRisk, reference: MeanRisk) -> Normal:
    """Return the difference of two mean risks."""
    variance = _variance(fit, exposed.slope - reference.slope)
    return Normal(exposed.risk - reference.risk, variance, is_ratio=False, df=fit.residual_df)


def covariance_of(fit: Fit, exposed: MeanRisk, reference: MeanRisk) -> Array:
    """Return the covariance matrix of the two risks."""
    slopes = np.stack([exposed.slope, reference.slope])
    return np.asarray(slopes @ fit.covariance @ slopes.T)


def with_sampled_covariates(
    fit: Fit,
    people: Array,
    design: Design | Adjusted | None,
    exposed: MeanRisk,
    reference: MeanRisk,
) -> tuple[Fit, MeanRisk, MeanRisk]:
    """Make each mean's own error one more coefficient, since the covariates vary too.

    Without a design, that error is the sample covariance of the people's predictions over their
    number, and is independent of the coefficients.
    """
    own = np.column_stack(
        [0 * people if risk.by_row is None else risk.by_row for risk in (exposed, reference)]
    )
    if design:
        covariance = design.covariance(np.column_stack([fit.scores().totals(len(people)), own]))
    else:
        covariance = np.pad(fit.covariance, (0, 2))
        covariance[-2:, -2:] = Design.simple(people).covariance(own)
    return (
        replace(fit, covariance=covariance),
        replace(exposed, slope=np.append(exposed.slope, [1, 0])),
        replace(reference, slope=np.append(reference.slope, [0, 1])),
    )
